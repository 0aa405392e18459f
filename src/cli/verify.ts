import { join } from 'node:path';
import { findingText } from '../api/check-tool.js';
import type { VerifyOptions } from '../api/verify.js';
import { storyText, verifyTexts } from '../api/verify-tool.js';
import type { Notice } from '../core/notice.js';
import type { CommonFlags } from './command.js';
import { note, paintFor, print, report, showTransient } from './console.js';
import { readFiles } from './script-files.js';

export interface VerifyFlags extends CommonFlags, Pick<VerifyOptions, 'flink' | 'seed' | 'out'> {
  readonly budget?: number;
  readonly format: 'text' | 'json';
}

export async function verify(paths: readonly string[], flags: VerifyFlags): Promise<number> {
  const { flink, seed, out, budget: budgetMs, format } = flags;
  const { var: variables, define: options } = flags;
  const sources = await readFiles(paths);
  const paint = paintFor(process.stdout);
  // What is assumed of a connector bears on the result. Repairs do not.
  const notify = (notice: Notice): void => {
    if (notice.severity !== 'info' || notice.code === 'unsupported') report(notice);
    searching();
  };
  let percent = 0;
  const searching = (): void => showTransient(process.stderr.isTTY ? [`Searching… ${percent}%`] : []);
  const onProgress = (share: number): void => {
    if (Math.floor(100 * share) === percent) return;
    percent = Math.floor(100 * share);
    searching();
  };
  const jobs = [];
  searching();
  for await (const { result, found, folder } of verifyTexts(
    sources,
    { flink, seed, out, budgetMs, variables, options, onProgress },
    notify,
  )) {
    showTransient([]);
    const parts = [storyText(result, paint), ...(found ? [findingText(found, paint)] : [])];
    if (format === 'text') await print(`${jobs.length > 0 ? '\n' : ''}${parts.join('\n\n')}\n`);
    if (folder) note(`\nTo replay it: rowkind run ${join(folder, 'job.sql')}\nAs a test:    rowkind test ${folder}`);
    jobs.push(result);
    searching();
  }
  showTransient([]);
  if (format === 'json') await print(`${JSON.stringify({ jobs }, null, 2)}\n`);
  else if (jobs.length === 0) note('The script runs no query, so there is nothing to verify.');
  return jobs.some(({ counterexample }) => counterexample) ? 1 : 0;
}
