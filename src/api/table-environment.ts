import { RETRACT, UPSERT } from '../core/changelog.js';
import { diagnosticText } from '../core/diagnostic.js';
import { invalid, locate } from '../core/errors.js';
import type { Notice as SpannedNotice } from '../core/notice.js';
import { asOptions } from '../core/settings.js';
import { createPlanView } from '../planner/session/relation-ddl.js';
import type { Describe } from '../sql/ast.js';
import { parseStatement } from '../sql/parse.js';
import { CompiledPlan, PlanReference } from './compiled-plan.js';
import { Engine } from './engine.js';
import type { FunctionDefinition } from './function-definition.js';
import { bindQuerySql } from './table/binding.js';
import type { AnyIterable, Columns, InputRow, NameOf, RowOf } from './table/row-types.js';
import { createTableSql, type Schema } from './table/schema.js';
import { iterableRel, valuesRel } from './table/sources.js';
import { pathSql } from './table/sql-text.js';
import { StatementSet } from './table/statement-set.js';
import { Table } from './table/table.js';
import { type Change, type ExecuteOptions, type ResultRow, TableResult } from './table-result.js';

/** A warning or a note: a misspelled option, a repair, late rows, a retraction that matched nothing. */
export interface Notice {
  readonly severity: 'info' | 'warning';
  readonly code: string;
  readonly message: string;
  readonly help?: string;
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
}

export interface EnvironmentHooks {
  /** If left out, notices are printed to standard error. */
  readonly onNotice?: (notice: Notice) => void;
}

/** @internal */
export function notifierOf({ onNotice }: EnvironmentHooks): (notice: SpannedNotice) => void {
  return ({ span, ...notice }) => {
    if (onNotice) onNotice({ ...notice, ...(span && locate(span)) });
    else process.stderr.write(`${diagnosticText({ ...notice, span })}\n`);
  };
}

/** A session: its options, tables, views and functions, and the jobs that it starts. */
export class TableEnvironment {
  readonly #engine: Engine;

  private constructor(options: Parameters<typeof asOptions>[0] = {}, hooks: EnvironmentHooks = {}) {
    this.#engine = new Engine({ options: asOptions(options), notify: notifierOf(hooks) });
  }

  /** `options` are those of SET, and are what RESET goes back to. */
  static create(
    options: Readonly<Record<string, string | number | boolean>> = {},
    hooks: EnvironmentHooks = {},
  ): TableEnvironment {
    return new TableEnvironment(options, hooks);
  }

  /** Runs any one statement. It resolves once the statement's job has been started, not when that ends. */
  async executeSql<Row = ResultRow>(statement: string, options?: ExecuteOptions): Promise<TableResult<Row>> {
    if (typeof statement !== 'string') throw invalid('executeSql takes a statement as a string');
    return new TableResult(await this.#engine.execute(parseStatement({ name: '<sql>', text: statement })), options);
  }

  /** A query in SQL, to build on or to run. */
  sqlQuery<Row = ResultRow>(query: string): Table<Row> {
    return new Table(this.#engine, bindQuerySql(this.#engine, query));
  }

  /** A table or view by its name. */
  from<Row = ResultRow>(name: string): Table<Row> {
    return this.sqlQuery(`SELECT * FROM ${pathSql(name)}`);
  }

  /** Constant rows. Their columns' types are taken from their values. */
  fromValues<Row extends object>(
    rows: readonly Row[],
  ): Table<{ [Name in keyof Row]: Row[Name] extends Date ? string : Row[Name] }> {
    return new Table(this.#engine, valuesRel(this.#engine, rows));
  }

  /** Rows from an array, a generator, a stream or any other iterable. The table ends when that does. */
  fromIterable<const C extends Columns, Key extends NameOf<C> = never>(
    rows: AnyIterable<InputRow<RowOf<NoInfer<C>>>>,
    schema: Schema<C, Key, NameOf<C>>,
  ): Table<RowOf<C, Key>> {
    return new Table(this.#engine, iterableRel(this.#engine, rows, schema));
  }

  /** As `fromIterable`, for changes. With `upsert` there is no `-U`, and a `-D` needs only the primary key. */
  fromChangelog<const C extends Columns, Key extends NameOf<C> = never>(
    changes: AnyIterable<Change<Partial<InputRow<RowOf<NoInfer<C>>>>>>,
    schema: Schema<C, Key, NameOf<C>> & { readonly upsert?: boolean },
  ): Table<RowOf<C, Key>> {
    if (schema.upsert && !schema.primaryKey?.length) throw invalid('Upserts need a primary key');
    return new Table(this.#engine, iterableRel(this.#engine, changes, schema, schema.upsert ? UPSERT : RETRACT));
  }

  /** CREATE TEMPORARY TABLE. Gives a way to read the table with its columns' types known. */
  createTemporaryTable<const C extends Columns, Key extends NameOf<C> = never>(
    name: string,
    schema: Schema<C, Key, NameOf<C>>,
    options: Readonly<Record<string, string | number | boolean>>,
  ): { read(): Table<RowOf<C, Key>> } {
    this.#engine.session.apply(parseStatement({ name: '<table>', text: createTableSql(name, schema, options) }));
    return { read: () => this.from(name) };
  }

  /** Lets SQL read a table that the program has built. */
  createTemporaryView<Row>(name: string, table: Table<Row>): void {
    const { name: path } = parseStatement({ name: '<table>', text: `DESCRIBE ${pathSql(name)}` }) as Describe;
    createPlanView(this.#engine.session.scope, path, table.relIn(this.#engine));
  }

  /** The plan of an INSERT or a statement set, which can be stored, edited and run later. */
  compilePlanSql(statement: string): CompiledPlan {
    const parsed = parseStatement({ name: '<sql>', text: String(statement) });
    if (parsed.kind !== 'insert' && parsed.kind !== 'statement-set')
      throw invalid('Only an INSERT or a statement set can be compiled', parsed.span);
    const action = this.#engine.session.apply(parsed);
    if (action.kind !== 'work') throw invalid('A statement set is still open', parsed.span);
    return new CompiledPlan(this.#engine, this.#engine.compile(action));
  }

  /** Its secrets are those of this session's tables. */
  async loadPlan(reference: PlanReference): Promise<CompiledPlan> {
    if (!(reference instanceof PlanReference)) throw invalid('loadPlan takes a PlanReference');
    return new CompiledPlan(this.#engine, await reference.loadInto(this.#engine));
  }

  createStatementSet(): StatementSet {
    return new StatementSet(this.#engine);
  }

  /**
   * Makes a function callable from SQL. It can't leave this thread, so a job that calls it runs all its tasks here;
   * one that CREATE FUNCTION loads from a file runs on worker threads too.
   */
  createTemporaryFunction(name: string, definition: FunctionDefinition): void {
    this.#engine.registerFunction(name, definition);
  }
}
