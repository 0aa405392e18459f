/** From files to statements, and from those to plans. */
import type { Engine } from '../api/engine.js';
import { parseScript, type Statement, substitute } from '../api/script.js';
import type { CompiledPlan } from '../api/trace.js';
import { diagnosticOf } from '../core/diagnostic.js';
import { invalid, placed, RowkindError, type Source, type Span } from '../core/errors.js';
import type { CommonFlags } from './command.js';
import { report } from './console.js';
import { readFiles } from './script-files.js';

export const NO_QUERY = 'The script has no INSERT or SELECT.';

/** Reports every syntax error and gives nothing if there is one, so that no script fails halfway for a typo. */
export function parseAll(sources: readonly Source[], flags: CommonFlags): Statement[] | undefined {
  const variables = new Map(Object.entries(flags.var ?? {}));
  const parsed = sources.flatMap((source) => parseScript(substitute(source, variables, report)));
  const errors = parsed.filter((item) => item instanceof RowkindError);
  for (const error of errors) report(diagnosticOf(error));
  return errors.length > 0 ? undefined : (parsed as Statement[]);
}

export async function loadStatements(files: readonly string[], flags: CommonFlags): Promise<Statement[] | undefined> {
  const statements = parseAll(await readFiles(files), flags);
  const quit = statements?.findIndex(({ kind }) => kind === 'quit') ?? -1;
  return quit === -1 ? statements : statements?.slice(0, quit);
}

export function refuseOpenStatementSet(begin: Span | undefined): void {
  if (begin) throw invalid('This statement set has no END, so its INSERT statements did not run', begin);
}

/** The plan of each job in turn, with its statement's place. Nothing is run. */
export async function* plansOf(
  engine: Engine,
  statements: readonly Statement[],
): AsyncGenerator<{ plan: CompiledPlan; span: Span }> {
  for (const statement of statements) {
    const action = await engine.prepare(statement);
    let plan: CompiledPlan | undefined;
    try {
      plan = await engine.planOf(action);
      if (action.kind === 'work') action.planned?.();
    } catch (error) {
      throw placed(error, statement.span);
    }
    if (plan) yield { plan, span: statement.span };
  }
  refuseOpenStatementSet(engine.session.openStatementSet);
}
