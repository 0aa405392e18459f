import { Engine, type ResultRows } from '../api/engine.js';
import type { Statement } from '../api/script.js';
import type { CommonFlags } from './command.js';
import { note, print, report, reportFailure } from './console.js';
import { follow } from './follow.js';
import { showLiveTable } from './live-table.js';
import { printChanges } from './print-changes.js';
import { readStatements } from './prompt.js';
import { loadStatements, parseAll, refuseOpenStatementSet } from './scripts.js';

const HELP = `A statement may take several lines, and ends with a semicolon.

  CREATE TABLE t (n INT) WITH ('connector' = 'datagen');   declare a table
  SELECT n % 3, COUNT(*) FROM t GROUP BY n % 3;            watch a query's rows change
  SHOW TABLES;  DESCRIBE t;  EXPLAIN SELECT ...;  SET;     look around
  SET 'sql-client.execution.result-mode' = 'changelog';    list each change instead
  CLEAR;  QUIT;

Ctrl-C stops a job or drops what you typed. Ctrl-D leaves.
`;

export async function shell(flags: CommonFlags & { readonly init?: readonly string[] }): Promise<number> {
  const engine = new Engine({ options: flags.define, notify: report });
  const interactive = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  let failed = false;

  const printRows = (rows: ResultRows, isQuery: boolean): Promise<boolean> => {
    const { settings } = engine;
    const mode = settings.choice('sql-client.execution.result-mode', ['table', 'changelog', 'tableau']) ?? 'table';
    const isLive = interactive && process.stderr.isTTY && isQuery && mode === 'table';
    return (isLive ? showLiveTable : printChanges)(rows, settings);
  };

  /** False after QUIT. An error or Ctrl-C drops the statements after it. */
  const execute = async (statements: readonly Statement[] | undefined, confirms: boolean): Promise<boolean> => {
    failed ||= !statements;
    try {
      for (const statement of statements ?? []) {
        if (statement.kind === 'quit') return false;
        if (statement.kind === 'help') await print(HELP);
        else if (statement.kind === 'clear') console.clear();
        else {
          const outcome = await engine.execute(statement);
          if ((await follow(outcome, (rows) => printRows(rows, outcome.job !== undefined))) === 'interrupted') break;
          if (confirms && !outcome.rows) note('OK');
        }
      }
    } catch (error) {
      failed = reportFailure(error) !== 0;
    }
    return true;
  };

  await execute(await loadStatements(flags.init ?? [], flags), false);
  if (failed) return 1;
  if (interactive) note('Rowkind SQL shell. Type HELP for help, QUIT to leave.');
  for await (const text of readStatements(interactive)) {
    if (!(await execute(parseAll([{ name: '<shell>', text }], flags), interactive))) break;
  }
  refuseOpenStatementSet(engine.session.openStatementSet);
  return failed && !interactive ? 1 : 0;
}
