/** Errors, notices and findings as a compiler prints them. */
import { type Location, locate, locationText, type RowkindError, type Source, type Span } from './errors.js';
import { memoized } from './memo.js';
import type { Severity } from './notice.js';
import { hideSqlSecrets } from './secrets.js';
import { lineAround } from './spans.js';
import { displayWidth, printable } from './terminal-text.js';

export interface Diagnostic {
  readonly severity: Severity;
  readonly code: string;
  readonly message: string;
  readonly span?: Span;
  /** Used if there is no span. */
  readonly location?: Location;
  readonly help?: string;
}

/** Colours a piece of text by its role. */
export type Paint = (role: Severity | 'frame' | 'strong', text: string) => string;

export const unpainted: Paint = (_, text) => text;
export const MAX_EXCERPT_WIDTH = 140;

/** A source's text without its secrets. Spans still fit. */
export const shownText = memoized(({ text }: Source) => hideSqlSecrets(text));

export function headline({ severity, code, message }: Diagnostic, paint: Paint): string {
  return `${paint(severity, `${severity}[${code}]`)}: ${paint('strong', message.split('\n').map(printable).join('\n'))}`;
}

export const placeLine = (location: Location, paint: Paint, arrow = '-->'): string =>
  `${paint('frame', `  ${arrow}`)} ${printable(locationText(location))}`;

export function diagnosticOf({ code, reason, span, location, help }: RowkindError): Diagnostic {
  return { severity: 'error', code, message: reason, span, location, help };
}

export function diagnosticText(diagnostic: Diagnostic, paint = unpainted): string {
  const { severity, span, location, help } = diagnostic;
  const lines = [headline(diagnostic, paint)];
  if (location) lines.push(placeLine(location, paint));
  if (span) {
    const place = placeLine(locate(span), paint);
    if (!lines.includes(place)) lines.push(place);
    lines.push(...excerpt(span, (marks) => paint(severity, marks), paint));
  }
  if (help) lines.push(`${paint('frame', '  help:')} ${help}`);
  return lines.join('\n');
}

/** The span's first line, with the span underlined and secrets hidden. `mark` gets the carets, and may add a label. */
export function excerpt(span: Span, mark: (carets: string) => string, paint = unpainted): string[] {
  const text = shownText(span.source);
  const { line } = locate(span);
  const { start: lineStart, end: lineEnd } = lineAround(span.source, span.start);
  const isLong = lineEnd - lineStart > MAX_EXCERPT_WIDTH;
  const from = isLong ? Math.max(lineStart, span.start - MAX_EXCERPT_WIDTH / 2) : lineStart;
  const to = Math.min(lineEnd, from + MAX_EXCERPT_WIDTH);
  const piece = (start: number, end: number): string =>
    printable(text.slice(start, end).replaceAll('\t', '  ').replace(/\r$/, ''));

  const lead = from > lineStart ? '…' : '';
  const carets = '^'.repeat(Math.max(1, displayWidth(piece(span.start, Math.min(span.end, to)))));
  const gutter = String(line).padStart(4);
  return [
    `${paint('frame', `${gutter} |`)} ${lead}${piece(from, to)}${to < lineEnd ? '…' : ''}`,
    `${paint('frame', `${' '.repeat(gutter.length)} |`)} ${' '.repeat(displayWidth(lead + piece(from, span.start)))}${mark(carets)}`,
  ];
}
