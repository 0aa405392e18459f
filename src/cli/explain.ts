import { Engine } from '../api/engine.js';
import { locate, locationText, placed } from '../core/errors.js';
import type { CommonFlags } from './command.js';
import { note, print, report } from './console.js';
import { loadStatements, NO_QUERY, refuseOpenStatementSet } from './scripts.js';

export async function explain(files: readonly string[], flags: CommonFlags): Promise<number> {
  const statements = await loadStatements(files, flags);
  if (!statements) return 1;
  const engine = new Engine({ options: flags.define, notify: report });
  let plans = 0;
  for (const statement of statements) {
    const action = await engine.prepare(statement);
    const plan = await engine.explainAction(action).catch((error: unknown) => {
      throw placed(error, statement.span);
    });
    if (!plan) continue;
    plans++;
    await print(`-- ${locationText(locate(statement.span))}\n${plan.trimEnd()}\n\n`);
  }
  refuseOpenStatementSet(engine.session.openStatementSet);
  if (plans === 0) note(NO_QUERY);
  return 0;
}
