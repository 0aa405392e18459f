import type { CheckOptions } from '../api/check.js';
import { checkScript, type Found, findingOf, findingText, fixScript, setupFor } from '../api/check-tool.js';
import { countText } from '../core/terminal-text.js';
import { githubText, sarifText } from './check-formats.js';
import type { CommonFlags } from './command.js';
import { note, paintFor, print } from './console.js';
import { readFilesAndFolders, writeScript } from './script-files.js';

export interface CheckFlags extends CommonFlags, Pick<CheckOptions, 'flink'> {
  readonly format: 'text' | 'json' | 'sarif' | 'github';
  readonly strict?: boolean;
  readonly quiet?: boolean;
  readonly fix?: boolean;
}

export async function check(paths: readonly string[], flags: CheckFlags): Promise<number> {
  const { var: variables, define: options } = flags;
  const setup = setupFor({ flink: flags.flink, variables, options });
  const sources = await readFilesAndFolders(paths);
  if (!flags.fix) return report(checkScript(sources, setup), flags);
  const fixed = fixScript(sources, setup);
  const changed = fixed.sources.filter((source) => !sources.includes(source));
  for (const source of changed) await writeScript(source);
  note(`Applied ${countText(fixed.fixed.length, 'fix', 'fixes')} to ${countText(changed.length, 'file')}.`);
  return report(fixed.found, flags);
}

/** Prints findings, and gives the exit status. */
async function report(all: readonly Found[], { format, quiet, strict }: CheckFlags): Promise<number> {
  const shown = quiet ? all.filter(({ severity }) => severity !== 'info') : all;
  const [errors, warnings, infos] = ['error', 'warning', 'info'].map(
    (each) => all.filter(({ severity }) => severity === each).length,
  );
  if (format === 'text') {
    const paint = paintFor(process.stdout);
    for (const found of shown) await print(`${findingText(found, paint)}\n\n`);
  } else {
    const findings = shown.map(findingOf);
    const text = { json: () => `${JSON.stringify({ findings }, null, 2)}\n`, sarif: sarifText, github: githubText };
    await print(text[format](findings));
  }
  if (format === 'text' || format === 'github') {
    const fixable = all.filter(({ fix }) => fix?.safe).length;
    const counts = `${countText(errors, 'error')}, ${countText(warnings, 'warning')}, ${infos} for information.`;
    note(all.length === 0 ? 'No findings.' : `${counts}${fixable > 0 ? ` --fix can fix ${fixable}.` : ''}`);
  }
  return errors > 0 || (strict && warnings > 0) ? 1 : 0;
}
