/** Applies edits to a text, and finds the way back from the result. */
import type { Source, Span } from '../core/errors.js';
import type { Edit } from './found.js';

/** `text`, which is laid out as `source` is, after those of the edits that are in `source`. They must not overlap. */
export function applyEdits(source: Source, edits: readonly Edit[], text = source.text): string {
  const own = edits.filter(({ span }) => span.source === source).sort((a, b) => a.span.start - b.span.start);
  const pieces = own.map((edit, at) => text.slice(own[at - 1]?.span.end ?? 0, edit.span.start) + edit.text);
  return pieces.join('') + text.slice(own.at(-1)?.span.end ?? 0);
}

const origins = new WeakMap<Source, { readonly source: Source; readonly edits: readonly Edit[] }>();

/** `source` after those of the edits that are in it; the same object if there are none. */
export function edited<S extends Source>(source: S, edits: readonly Edit[]): S {
  const own = edits.filter(({ span }) => span.source === source).sort((a, b) => a.span.start - b.span.start);
  if (own.length === 0) return source;
  const result = { ...source, text: applyEdits(source, own) };
  origins.set(result, { source, edits: own });
  return result;
}

/** Where a span stood before any call of `edited`. Text that an edit put there stands for what it replaced. */
export function unedited(span: Span): Span {
  const origin = origins.get(span.source);
  if (!origin) return span;
  const back = (offset: number, side: 'start' | 'end'): number => {
    let at = offset;
    for (const { span: replaced, text } of origin.edits) {
      if (at <= replaced.start) break;
      if (at < replaced.start + text.length) return replaced[side];
      at += replaced.end - replaced.start - text.length;
    }
    return at;
  };
  return unedited({ source: origin.source, start: back(span.start, 'start'), end: back(span.end, 'end') });
}
