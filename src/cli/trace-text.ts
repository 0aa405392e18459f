/** A row's story, as `rowkind trace` prints it. */
import type { Story, ToldChange } from '../api/trace.js';
import { excerpt } from '../core/diagnostic.js';
import { locate, locationText, type Span } from '../core/errors.js';
import { printable } from '../core/terminal-text.js';
import { colorsFor, paintFor } from './console.js';

export function storyText(
  { sink, chapters, status, rows, lastWrite, reasons }: Story,
  key: readonly (readonly string[])[],
): string {
  const { bold, dim, green, red, yellow } = colorsFor(process.stdout);
  const paint = paintFor(process.stdout);
  const place = (span: Span | undefined): string => (span ? printable(locationText(locate(span))) : '');
  const changeText = ({ kind, row }: ToldChange): string =>
    `${(kind[0] === '+' ? green : red)(kind)} ${printable(row)}`;
  const table = chapters.map(({ cause, span, changes, steps }, at) => [
    { label: `#${at + 1} ${printable(cause)}`, span, texts: changes.map(changeText), isTitle: true },
    ...steps.map(({ operator, span, changes, remarks }) => {
      const said = remarks.map(({ reason, text }) => `${yellow(reasonText(reason))}: ${printable(text)}`);
      const texts = [...said, ...changes.map(changeText)];
      const shown = texts.length > 0 ? texts : [dim('no change')];
      return { label: `   ${operator}`, span: remarks[0]?.span ?? span, texts: shown, isTitle: false };
    }),
  ]);
  const widest = (texts: readonly string[]): number => texts.reduce((most, text) => Math.max(most, text.length), 0);
  const labelWidth = widest(table.flat().flatMap(({ label, texts }) => (texts.length > 0 ? label : [])));
  const placeWidth = widest(table.flat().map(({ span }) => place(span)));
  const lines = table.flatMap((entries) => [
    ...entries.flatMap(({ label, span, texts, isTitle }) => {
      if (texts.length === 0) return bold(label);
      const lead = `${(isTitle ? bold : String)(label.padEnd(labelWidth))}  ${dim(place(span).padEnd(placeWidth))}  `;
      return texts.map((text, i) => (i === 0 ? lead : ' '.repeat(labelWidth + placeWidth + 4)) + text);
    }),
    '',
  ]);

  const subject = printable(`${key.map((pair) => pair.join('=')).join(', ')} in ${sink}`);
  const verdict = { present: green('is there'), stale: red('is stale'), missing: red('is missing') }[status];
  const by = lastWrite ? `${status === 'missing' ? 'Removed' : 'Last written'} in #${lastWrite}.` : '';
  lines.push(bold(`${subject} ${verdict}.`) + (by && ` ${by}`), ...rows.map((row) => `  ${printable(row)}`));
  if (chapters.length === 0) lines.push('No change that was read leads to this key.');
  for (const { reason, text, span, chapter, count } of reasons) {
    const more = count > 1 ? `, and ${count - 1} more like it` : '';
    lines.push('', `${paint('warning', reasonText(reason))} in #${chapter}${more}: ${printable(text)}`);
    if (span) lines.push(`${paint('frame', '  -->')} ${place(span)}`, ...excerpt(span, yellow, paint));
  }
  return `${lines.join('\n')}\n`;
}

const reasonText = (reason: string): string => reason.replace('no-partner', 'no join partner');
