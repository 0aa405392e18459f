/** A finding as a compiler would print it. */
import {
  excerpt,
  headline,
  MAX_EXCERPT_WIDTH,
  type Paint,
  placeLine,
  shownText,
  unpainted,
} from '../core/diagnostic.js';
import { locate, type Span } from '../core/errors.js';
import { isSameSpan, lineAround } from '../core/spans.js';
import { printable, truncated } from '../core/terminal-text.js';
import { applyEdits } from './edited.js';
import type { Edit, Fix, Found, Label } from './found.js';

const WIDTH = 116;
const NOTE_INDENT = '     = ';

export function findingText(found: Found, paint = unpainted): string {
  const { span, effect, help, fix } = found;
  const note = (name: string, text: string | undefined): string[] =>
    text
      ? [
          `${paint('frame', NOTE_INDENT)}${paint('strong', `${name}:`)} ${wrapped(printable(text), NOTE_INDENT.length + name.length + 2)}`,
        ]
      : [];
  return [
    headline(found, paint),
    placeLine(locate(span), paint),
    ...underlines(found, paint),
    ...note('effect', effect),
    ...note('help', help),
    ...note(fix?.safe ? 'fix (--fix applies it)' : 'fix', fix?.description),
    ...(fix ? fixLines(fix, span, paint) : []),
  ].join('\n');
}

function wrapped(text: string, indent: number): string {
  const line = new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?= |$)|\\S+`, 'g');
  return (text.match(line) ?? []).join(`\n${' '.repeat(indent)}`);
}

/** The path's steps, in the order in which changes flow. Steps on one line share it. */
function underlines({ span, label = '', path = [], severity }: Found, paint: Paint): string[] {
  const numbered = path.map(
    (step, at): Label => ({ ...step, text: path.length > 1 ? `${at + 1}. ${step.text}` : step.text }),
  );
  const labels = numbered.some((step) => isSameSpan(step.span, span)) ? numbered : [{ span, text: label }, ...numbered];
  const lines: string[] = [];
  let shown = { source: span.source, code: '' };
  for (const each of labels) {
    const isMain = isSameSpan(each.span, span);
    const mark = (carets: string): string =>
      paint(
        isMain ? severity : 'frame',
        `${isMain ? carets : '-'.repeat(carets.length)} ${printable(each.text)}`.trimEnd(),
      );
    const [code, marks] = excerpt(each.span, mark, paint);
    if (each.span.source !== shown.source) lines.push(placeLine(locate(each.span), paint, ':::'));
    if (each.span.source !== shown.source || code !== shown.code) lines.push(code);
    lines.push(marks);
    shown = { source: each.span.source, code };
  }
  return lines;
}

/** Each line that the fix changes or adds, as it would then read. */
function fixLines({ edits }: Fix, main: Span, paint: Paint): string[] {
  const byLine = new Map<string, { whole: Span; edits: Edit[] }>();
  for (const edit of edits) {
    const { source, start, end } = edit.span;
    const whole = { ...lineAround(source, start), end: lineAround(source, end).end };
    const key = `${source.name}:${whole.start}`;
    byLine.set(key, { whole, edits: [...(byLine.get(key)?.edits ?? []), edit] });
  }
  return [...byLine.values()].flatMap(({ whole, edits: own }) => {
    const { source } = whole;
    const shown = shownText(source);
    const old = shown.slice(whole.start, whole.end).split(/\r?\n|\r$/);
    const changed = applyEdits(source, own, shown);
    const text = changed.slice(whole.start, changed.length - (shown.length - whole.end));
    const first = locate(whole).line;
    const lines = text.split(/\r?\n|\r$/).flatMap((line, at) => {
      if (old.includes(line)) return [];
      const piece = around(printable(line.replaceAll('\t', '  ')), at === 0 ? own[0].span.start - whole.start : 0);
      return `${paint('frame', `${String(first + at).padStart(4)} +`)} ${piece}`;
    });
    return source === main.source ? lines : [placeLine(locate(whole), paint, ':::'), ...lines];
  });
}

function around(line: string, column: number): string {
  const from = line.length > MAX_EXCERPT_WIDTH ? Math.max(0, column - MAX_EXCERPT_WIDTH / 2) : 0;
  return truncated(`${from > 0 ? '…' : ''}${line.slice(from)}`, MAX_EXCERPT_WIDTH);
}
