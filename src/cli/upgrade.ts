import { Engine } from '../api/engine.js';
import { assessUpgrade, type UpgradeReport } from '../api/snapshot-tool.js';
import { invalid, locate, locationText, type Span } from '../core/errors.js';
import { printable } from '../core/terminal-text.js';
import type { CommonFlags } from './command.js';
import { colorsFor, note, print, report } from './console.js';
import { optionsOf } from './run.js';
import { loadStatements, plansOf } from './scripts.js';

export interface UpgradeFlags extends CommonFlags {
  readonly savepoint: string;
  readonly reread?: boolean;
  readonly format: 'text' | 'json';
}

interface JobReport extends UpgradeReport {
  readonly span: Span;
}

/** Fails if a job would lose state. */
export async function upgrade(files: readonly string[], flags: UpgradeFlags): Promise<number> {
  const statements = await loadStatements(files, flags);
  if (!statements) return 1;
  const engine = new Engine({ options: optionsOf(flags), notify: report });
  const jobs: JobReport[] = [];
  for await (const { plan, span } of plansOf(engine, statements))
    jobs.push({ ...(await assessUpgrade(engine, plan, flags.savepoint)), span });
  if (jobs.length === 0) throw invalid('The script has no job');

  if (flags.format === 'json') await print(`${JSON.stringify({ jobs: jobs.map(jsonOf) }, null, 2)}\n`);
  else for (const job of jobs) await printJob(job);
  return jobs.some(({ verdicts }) => verdicts.some(({ fate }) => fate === 'lost')) ? 1 : 0;
}

function jsonOf({ span, verdicts, help }: JobReport): object {
  return {
    ...locate(span),
    verdicts: verdicts.map(({ span, ...rest }) => ({ ...rest, ...(span && locate(span)) })),
    help,
  };
}

async function printJob({ span, verdicts, help }: JobReport): Promise<void> {
  const { red, yellow, green } = colorsFor(process.stdout);
  const width = Math.max(...verdicts.map(({ fate }) => fate.length));
  const lines = verdicts.map(({ fate, subject, reason, span: at }) => {
    const color = fate === 'lost' ? red : fate === 'uncorrected' ? yellow : green;
    const place = at ? ` (${locationText({ ...locate(at), column: undefined })})` : '';
    return `${color(fate.padEnd(width))}  ${printable(`${subject}${place}: ${reason}`)}\n`;
  });
  await print(`-- ${locationText(locate(span))}\n${lines.join('')}`);
  if (help) note(`help: ${help}`);
}
