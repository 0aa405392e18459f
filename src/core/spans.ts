/** How pieces of a text lie to each other, and to its lines. */
import type { Source, Span } from './errors.js';

export const holds = (outer: Span, inner: Span): boolean =>
  outer.source === inner.source && outer.start <= inner.start && inner.end <= outer.end;

export const isSameSpan = (a: Span | undefined, b: Span | undefined): boolean =>
  a !== undefined && b !== undefined && holds(a, b) && holds(b, a);

export const before = (span: Span): Span => ({ ...span, end: span.start });

export const after = (span: Span): Span => ({ ...span, start: span.end });

export const lineStart = ({ text }: Source, at: number): number => (at === 0 ? 0 : text.lastIndexOf('\n', at - 1) + 1);

export function lineAround(source: Source, at: number): Span {
  const end = source.text.indexOf('\n', at);
  return { source, start: lineStart(source, at), end: end === -1 ? source.text.length : end };
}
