/** Takes a script through a session in which any connector will do, and gathers its jobs. */
import type { ConnectorTraits, TableSpec } from '../../catalog/table.js';
import { AssumingTraits } from '../../check/script/connectors.js';
import { declaredOptions } from '../../check/script/directives.js';
import { type Entry, entriesOf } from '../../check/script/entries.js';
import { ScriptFile } from '../../check/script/file.js';
import { type FunctionStatement, opaqueFunction } from '../../check/script/functions.js';
import { invalid, placed, RowkindError, type Source, type Span } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { type Options, ZONE_OPTION } from '../../core/settings.js';
import type { DataType } from '../../core/types.js';
import type { UserFunction } from '../../functions/definition.js';
import type { TargetName } from '../../plan/physical.js';
import { Session } from '../../planner/session/session.js';
import type { Plugins } from '../../runtime/job.js';
import type * as ast from '../../sql/ast.js';
import { SandboxJob } from './job.js';

interface SandboxSetup {
  readonly target: TargetName;
  readonly options: Options;
  readonly variables: ReadonlyMap<string, string>;
  readonly notify: (notice: Notice) => void;
  /** Loads a function that is written in JavaScript. */
  readonly describeFunction: (statement: FunctionStatement) => Promise<UserFunction>;
  readonly userFunction: Plugins['userFunction'];
}

export interface SandboxScript {
  /** All spans are in texts whose placeholders are filled. This leads from one to the user's own text. */
  readonly original: (span: Span) => Span;
  readonly statements: readonly ast.Statement[];
  readonly jobs: readonly SandboxJob[];
}

/** Throws at the first statement that fails. A placeholder needs a value only where the query depends on it. */
export async function openScript(sources: readonly Source[], setup: SandboxSetup): Promise<SandboxScript> {
  const { target, notify, userFunction } = setup;
  const files = sources.map((source) => new ScriptFile(source, setup.variables));
  const original = (span: Span): Span => files.find(({ source }) => source === span.source)?.toOriginal(span) ?? span;
  const statements: ast.Statement[] = [];
  const jobs: SandboxJob[] = [];
  let described: UserFunction | undefined;
  const session: Session = new Session(
    {
      connectors: anyConnector(
        notify,
        () => session.scope.options['execution.runtime-mode']?.toLowerCase() === 'batch',
      ),
      notify,
      describeFunction: ({ name, language = 'JAVA', className }) =>
        described ?? opaqueFunction(name.parts[name.parts.length - 1], language, className.value),
      refuse: (error) => {
        throw error;
      },
    },
    { [ZONE_OPTION]: 'UTC', ...setup.options },
  );

  const apply = async (statement: ast.Statement): Promise<void> => {
    const isFunction = statement.kind === 'create-function' || statement.kind === 'alter-function';
    described = isFunction && statement.language === 'JAVASCRIPT' ? await setup.describeFunction(statement) : undefined;
    const begin = session.openStatementSet;
    const action = session.apply(statement);
    statements.push(statement);
    if (action.kind !== 'work') return;
    const span = begin?.source === statement.span.source ? { ...statement.span, start: begin.start } : statement.span;
    const { options } = session.scope.settings;
    jobs.push(new SandboxJob({ span, inserts: action.inserts, options, target, userFunction }, notify));
    action.planned?.();
  };

  for (const file of files) {
    for (const entry of entriesOf(file.source)) {
      try {
        const statement = statementOf(entry);
        if (statement.kind === 'quit') return { original, statements, jobs };
        await apply(statement);
      } catch (error) {
        throw forUnsetVariable(error, file) ?? placed(error, entry.span);
      }
    }
  }
  if (session.openStatementSet) throw invalid('This statement set has no END', session.openStatementSet);
  return { original, statements, jobs };
}

/** With what its comments declare. */
function statementOf({ parsed, directives }: Entry): ast.Statement {
  if (parsed instanceof RowkindError) throw parsed;
  if (parsed.kind !== 'create-table') return parsed;
  return { ...parsed, properties: [...parsed.properties, ...declaredOptions(directives)] };
}

function forUnsetVariable(error: unknown, file: ScriptFile): RowkindError | undefined {
  if (!(error instanceof RowkindError) || error.span?.source !== file.source) return undefined;
  const [unset] = file.unset(error.span);
  return (
    unset && invalid(`\${${unset.name}} has no value`, file.toOriginal(unset.span), `pass --var ${unset.name}=VALUE`)
  );
}

/** Each connector's own changelog mode, or what `check` assumes of it, with rows as they are declared. */
function anyConnector(notify: (notice: Notice) => void, isBatch: () => boolean): ConnectorTraits {
  const told = new Set<string>();
  const assumed = new AssumingTraits({
    isFlink: true,
    isBatch,
    runs: () => true,
    guessed: () => {},
    spanOf: (table) => table.span as Span,
    report({ code, message, span, help }) {
      if (!told.has(message))
        notify({ severity: code === 'unsupported' ? 'info' : 'warning', code, message, span, help });
      told.add(message);
    },
  });
  const declared = ({ metadata }: TableSpec): Record<string, DataType> =>
    Object.fromEntries(metadata.map(({ name, type }) => [name, type]));
  return {
    source: (table) => ({ ...assumed.source(table), nestedProjection: false, metadataTypes: declared(table) }),
    sink: (table) => ({ ...assumed.sink(table), metadataTypes: declared(table) }),
  };
}
