import { Engine } from '../api/engine.js';
import type { Statement } from '../api/script.js';
import type { CommonFlags } from './command.js';
import { note, report } from './console.js';
import { follow } from './follow.js';
import { printChanges, printJsonLines } from './print-changes.js';
import { loadStatements, NO_QUERY, refuseOpenStatementSet } from './scripts.js';

export interface RunFlags extends CommonFlags {
  readonly format: 'table' | 'jsonl';
  readonly fromSavepoint?: string;
  readonly stopWithSavepoint?: string;
  readonly reread?: boolean;
  readonly allowStateLoss?: boolean;
  readonly flinkGateway?: string;
  readonly force?: boolean;
  readonly detach?: boolean;
}

export async function run(files: readonly string[], flags: RunFlags): Promise<number> {
  const statements = await loadStatements(files, flags);
  if (!statements) return 1;
  const engine = new Engine({ options: optionsOf(flags), notify: report });
  const hasRun = await runStatements(engine, statements, flags.format);
  if (!hasRun && !statements.some(({ kind }) => kind.endsWith('-plan'))) note(NO_QUERY);
  return 0;
}

export function optionsOf(flags: Omit<RunFlags, 'format'>): Record<string, string> {
  const options: Record<string, string> = { ...flags.define };
  if (flags.fromSavepoint) options['execution.state-recovery.path'] = flags.fromSavepoint;
  if (flags.stopWithSavepoint) options['rowkind.stop-with-savepoint'] = flags.stopWithSavepoint;
  if (flags.reread) options['rowkind.upgrade.reread'] = 'true';
  if (flags.allowStateLoss) options['execution.state-recovery.ignore-unclaimed-state'] = 'true';
  return options;
}

/** Each job to its end. A signal skips the rest. False if no statement gave rows or a job. */
export async function runStatements(
  engine: Engine,
  statements: readonly Statement[],
  format: RunFlags['format'],
): Promise<boolean> {
  const printer = format === 'jsonl' ? printJsonLines : printChanges;
  let hasRun = false;
  for (const statement of statements) {
    const outcome = await engine.execute(statement);
    hasRun ||= Boolean(outcome.rows ?? outcome.job);
    if ((await follow(outcome, (rows) => printer(rows, engine.settings))) === 'interrupted') return true;
  }
  refuseOpenStatementSet(engine.session.openStatementSet);
  return hasRun;
}
