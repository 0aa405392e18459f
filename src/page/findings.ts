import type { Finding } from '../server/page/protocol.js';
import { button, fill, h } from './dom.js';
import type { Editor } from './editor.js';
import { countText } from './text.js';

const SEVERITIES = ['error', 'warning', 'info'];

/** The worst first. Those that only inform are folded away. */
export function showFindings(host: HTMLElement, findings: readonly Finding[], editor: Editor, engine: string): void {
  editor.underline(findings);
  const checked = editor.text;
  const sorted = findings.toSorted((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  const item = (finding: Finding): HTMLElement => {
    const { severity, code, message, line, effect, help, fix } = finding;
    const title = h(
      'span',
      '',
      h('span', 'severity', severity),
      h('code', '', code),
      h('span', 'line', `line ${line}`),
    );
    const applyFix = (): void => void (fix && editor.text === checked && editor.apply(fix.edits));
    return h(
      'li',
      severity,
      button(title, () => editor.select(finding, { focus: true }), { class: 'plain' }),
      h('p', '', message),
      h('p', 'muted', effect ?? help),
      fix && button(`Fix: ${fix.description}`, applyFix, { class: 'small' }),
    );
  };
  const faults = sorted.filter(({ severity }) => severity !== 'info');
  const notes = sorted.slice(faults.length);
  const open = host.querySelector('details')?.open;
  fill(
    host,
    faults.length > 0 ? h('ul', '', ...faults.map(item)) : h('p', 'clean', `No errors or warnings for ${engine}.`),
    notes.length > 0 &&
      h('details', { open }, h('summary', '', countText(notes.length, 'note')), h('ul', '', ...notes.map(item))),
  );
}
