/** A job's script, rewritten to read and write changelog files. It holds none of the original's addresses or secrets. */
import type { TableSpec } from '../catalog/table.js';
import { isInsertOnly, modeOptionText } from '../core/changelog.js';
import { type Span, spanText } from '../core/errors.js';
import { hideSqlSecrets } from '../core/secrets.js';
import type { Options } from '../core/settings.js';
import { isSameSpan } from '../core/spans.js';
import { quoteIdentifier, quoteText, typeText } from '../core/types.js';
import type * as ast from '../sql/ast.js';
import { lex, type Token } from '../sql/lexer.js';
import type { SandboxJob } from './sandbox/job.js';
import type { SandboxScript } from './sandbox/script.js';
import type { SandboxTable } from './sandbox/tables.js';
import type { Scenario } from './scenario.js';

interface Places {
  /** Where a table's changes are read, or written. */
  input(table: string): string;
  output(table: string): string;
  /** What a JavaScript function's `AS` must say there. */
  module(statement: ast.CreateFunction | ast.AlterFunction): string;
}

/** The options that can change a result. */
const KEPT_OPTIONS = /^(table\.(?!resources|catalog)|execution\.runtime-mode|rowkind\.(replay|epoch))/;
const KEPT_TABLE_OPTIONS = /^(rowkind\.(lookup\.static|immutable-columns)|(scan|sink)\.parallelism)$/;
const DECLARATIONS = /^((create|alter)-(view|database|function)|use|drop)$/;

export function replayScript(script: SandboxScript, job: SandboxJob, { simulation }: Scenario, places: Places): string {
  const { plan, bound } = job;
  const options: Options = {
    ...Object.fromEntries(Object.entries(bound.options).filter(([key]) => KEPT_OPTIONS.test(key))),
    'parallelism.default': String(plan.parallelism),
    'rowkind.clock': 'replay',
    ...(plan.target !== 'rowkind' && { 'rowkind.plan-as': plan.target }),
    ...(simulation && { 'rowkind.simulation.seed': String(simulation.seed) }),
    ...(simulation?.crashes && { 'rowkind.simulation.crashes': String(simulation.crashes) }),
  };
  const { source, start, end } = bound.span;
  const last = script.statements.findIndex(({ span }) => span.source === source && span.end === end);
  const rewriter = new Rewriter(script, job, places);
  const statements = script.statements.slice(0, last + 1).flatMap((statement) => {
    const isOwn = statement.span.source === source && statement.span.start >= start;
    return rewriter.text(statement, isOwn) ?? [];
  });
  const sets = Object.entries(options).map(([key, value]) => `SET ${quoteText(key)} = ${quoteText(value)};`);
  return `${[sets.join('\n'), ...statements.map((text) => `${hideSqlSecrets(text)};`)].join('\n\n')}\n`;
}

const withText = (options: Options): string =>
  `WITH (\n${Object.entries(options)
    .map(([key, value]) => `  ${quoteText(key)} = ${quoteText(value)}`)
    .join(',\n')}\n)`;

const withoutOptionHints = (text: string): string =>
  text.replace(/\/\*\+\s*OPTIONS\s*\(('[^']*'|[^')])*\)\s*\*\//gi, '');

class Rewriter {
  constructor(
    private readonly script: SandboxScript,
    private readonly job: SandboxJob,
    private readonly places: Places,
  ) {}

  /** Nothing for a statement that the job does not need. `isOwn`: it is the job's. */
  text(statement: ast.Statement, isOwn: boolean): string | undefined {
    const text = withoutOptionHints(spanText(statement.span));
    switch (statement.kind) {
      case 'create-table':
        return statement.query && !isOwn ? this.#madeTable(statement) : this.#table(statement);
      case 'alter-table':
        return statement.change.kind === 'set' || statement.change.kind === 'reset' ? undefined : text;
      case 'create-catalog':
        return `CREATE CATALOG ${spanText(statement.name.span)} WITH ('type' = 'generic_in_memory')`;
      case 'create-function':
      case 'alter-function':
        if (statement.language !== 'JAVASCRIPT') return undefined;
        return text.replace(spanText(statement.className.span), () => quoteText(this.places.module(statement)));
      default:
        return isOwn || DECLARATIONS.test(statement.kind) ? text : undefined;
    }
  }

  #table(create: ast.CreateTable): string {
    const { span, name, like } = create;
    const { start, end } = withClauseOf(create);
    // What LIKE would hand down was meant for another connector.
    const rest = like
      ? `LIKE ${spanText(like.table.span)} (${likeOptions(like)})`
      : withoutOptionHints(spanText({ ...span, start: end })).trim();
    return `${spanText({ ...span, end: start }).trimEnd()} ${withText(this.#options(name))} ${rest}`.trimEnd();
  }

  /** One that an earlier job creates from its query. */
  #madeTable({ name }: ast.CreateTable): string | undefined {
    const spec = this.script.jobs.flatMap(({ outputs }) => outputs).find(isDeclaredBy(name))?.spec;
    return spec && `CREATE TABLE ${spanText(name.span)} (${schemaText(spec)}) ${withText(this.#options(name))}`;
  }

  #options(name: ast.Path): Options {
    const input = this.job.inputs.find(isDeclaredBy(name));
    const output = this.job.outputs.find(isDeclaredBy(name));
    const table = input ?? output;
    const file = { connector: 'filesystem', format: 'changelog-json' };
    if (!table) return { ...file, path: this.places.input(name.parts.join('.')) };
    const takes =
      isInsertOnly(table.changelog) && table.key.length === 0 ? 'I' : table.key.length > 0 ? 'I,UA,D' : 'I,UB,UA,D';
    return {
      ...file,
      path: input ? this.places.input(table.name) : this.places.output(table.name),
      'changelog-json.changelog-mode': !input ? takes : input.isLookup ? 'I,UB,UA,D' : modeOptionText(input.changelog),
      ...Object.fromEntries(Object.entries(table.spec.options).filter(([key]) => KEPT_TABLE_OPTIONS.test(key))),
    };
  }
}

const isDeclaredBy =
  (name: ast.Path) =>
  ({ spec }: SandboxTable): boolean =>
    isSameSpan(spec.span, name.span);

/** Where it stands, or would stand. */
function withClauseOf({ span, properties, like, query }: ast.CreateTable): Pick<Span, 'start' | 'end'> {
  const tail = like?.table.span ?? query?.span;
  const head = lex(span.source).tokens.filter(({ start }) => start >= span.start && start < (tail?.start ?? span.end));
  const end = tail ? (head.findLast(({ key }) => key === 'LIKE' || key === 'AS') as Token).start : span.end;
  const keyword = head.findLast(({ key, start }) => key === 'WITH' && start < (properties[0]?.span.start ?? 0));
  return { start: keyword?.start ?? end, end };
}

function likeOptions({ options }: ast.TableLike): string {
  const kept = options.filter(({ feature }) => feature !== 'OPTIONS').map(({ span }) => spanText(span));
  return [...kept, 'EXCLUDING OPTIONS'].join(' ');
}

function schemaText({ physical, primaryKey }: TableSpec): string {
  const key = primaryKey.length > 0 ? [`PRIMARY KEY (${primaryKey.map(quoteIdentifier).join(', ')}) NOT ENFORCED`] : [];
  return [...physical.map(({ name, type }) => `${quoteIdentifier(name)} ${typeText(type)}`), ...key].join(', ');
}
