/**
 * Takes a script's statements one by one, without any I/O. DDL and SET change the session; a query is bound and handed
 * back as an `Action`. Running a script and checking one differ only in what they do with the actions.
 */
import type { SinkTraits } from '../../catalog/table.js';
import { invalid, type Span, unreachable, unsupported } from '../../core/errors.js';
import type { Options } from '../../core/settings.js';
import type { Insert, Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { bindInsert, bindQuery } from '../bind/index.js';
import {
  alterCatalog,
  alterDatabase,
  changeFunction,
  createCatalog,
  createDatabase,
  dropContainer,
  use,
} from './catalog-ddl.js';
import { canonicalKey, checkOption } from './options.js';
import { alterRelation, createTable, createTableAs, createView, dropRelation } from './relation-ddl.js';
import { Scope, type SessionHost } from './scope.js';
import { describe, type Listing, optionListing, show, textListing } from './show.js';
import { showCreate } from './show-create.js';

/** One job's bound statements. */
export interface Work {
  readonly kind: 'work';
  readonly inserts: readonly Insert[];
  /** True for a SELECT, whose one insert goes to the `collect` connector. */
  readonly isQuery: boolean;
  /** For CREATE TABLE ... AS: creates the table. Call it once the job has been planned. */
  readonly planned?: () => void;
}

export type Action =
  | { readonly kind: 'done' }
  | ({ readonly kind: 'listing' } & Listing)
  | Work
  | { readonly kind: 'explain'; readonly details: readonly ast.ExplainDetail[]; readonly of: Work | ast.ExecutePlan }
  | { readonly kind: 'compile-plan'; readonly statement: ast.CompilePlan; readonly work: Work }
  | ast.ExecutePlan
  | ast.DescribeJob
  | ast.StopJob
  | { readonly kind: 'show-jobs' };

const DONE: Action = { kind: 'done' };
const COLLECT: SinkTraits = {
  accepts: 'retract',
  fullDeletes: true,
  singleWriter: true,
  overwrite: false,
  metadataTypes: {},
};

const listing = (rows: Listing): Action => ({ kind: 'listing', ...rows });

/** The work of a SELECT. */
export function queryWork(input: Rel, span?: Span): Work {
  const physical = input.columns.map(({ name, type }) => ({ name, type }));
  const name = ['rowkind', 'results', 'collect'] as const;
  const table = { name, options: { connector: 'collect' }, physical, metadata: [], primaryKey: [], partitionedBy: [] };
  const insert: Insert = { input, table, traits: COLLECT, overwrite: false, staticPartition: {}, span };
  return { kind: 'work', inserts: [insert], isQuery: true };
}

export class Session {
  readonly scope: Scope;
  /** What RESET goes back to. */
  readonly #initialOptions: Options;
  #statementSet?: { readonly span: Span; readonly inserts: Insert[] };

  constructor(host: SessionHost, options: Options = {}) {
    this.scope = new Scope(host, options);
    this.scope.options = {};
    for (const [key, value] of Object.entries(options)) this.set(key, value);
    this.#initialOptions = this.scope.options;
  }

  /** The BEGIN STATEMENT SET that still waits for its END. */
  get openStatementSet(): Span | undefined {
    return this.#statementSet?.span;
  }

  set(key: string, value: string, span?: Span): void {
    const warning = checkOption(key, value, span);
    if (warning) this.scope.host.notify(warning);
    this.scope.options = { ...this.scope.options, [canonicalKey(key)]: value };
  }

  /** A statement that throws has changed nothing. */
  apply(statement: ast.Statement): Action {
    const { scope } = this;
    if (this.#statementSet) return this.#continueStatementSet(statement, this.#statementSet.inserts);
    switch (statement.kind) {
      case 'query':
      case 'insert':
      case 'statement-set':
        return this.#bind(statement);
      case 'create-table':
        if (statement.query) return this.#createTableAs(statement, statement.query) ?? DONE;
        createTable(scope, statement);
        return DONE;
      case 'explain':
        return { kind: 'explain', details: statement.details, of: this.#explained(statement.statement) };
      case 'compile-plan':
        return { kind: 'compile-plan', statement, work: this.#bind(statement.statement) };
      case 'execute-plan':
      case 'describe-job':
      case 'stop-job':
        return statement;
      case 'show':
        return statement.objects === 'JOBS' ? { kind: 'show-jobs' } : listing(show(scope, statement));
      case 'show-create':
        return listing(textListing(['result'], [[showCreate(scope, statement)]]));
      case 'show-current': {
        const name = scope.home[statement.object === 'CATALOG' ? 0 : 1];
        return listing(textListing([`current ${statement.object.toLowerCase()} name`], [[name]]));
      }
      case 'describe':
        return listing(describe(scope, statement));
      case 'set':
        if (!statement.property) return listing(optionListing(scope.options));
        this.set(statement.property.key, statement.property.value, statement.property.span);
        return DONE;
      default:
        this.#change(statement);
        return DONE;
    }
  }

  #change(statement: Exclude<ast.Statement, { kind: Answered }>): unknown {
    const { scope } = this;
    switch (statement.kind) {
      case 'begin-statement-set':
        this.#statementSet = { span: statement.span, inserts: [] };
        return undefined;
      case 'end-statement-set':
        throw invalid('END has no BEGIN STATEMENT SET before it', statement.span);
      case 'reset':
        return this.#reset(statement.key && canonicalKey(statement.key.value));
      case 'create-view':
        return createView(scope, statement);
      case 'alter-table':
      case 'alter-view':
        return alterRelation(scope, statement);
      case 'create-function':
      case 'alter-function':
        return changeFunction(scope, statement);
      case 'create-database':
        return createDatabase(scope, statement);
      case 'alter-database':
        return alterDatabase(scope, statement);
      case 'create-catalog':
        return createCatalog(scope, statement);
      case 'alter-catalog':
        return alterCatalog(scope, statement);
      case 'use':
        return use(scope, statement);
      case 'drop':
        return DROP[statement.object](scope, statement);
      case 'add-jar':
      case 'remove-jar': {
        const message = 'A JAR has no effect: Rowkind has its own connectors and runs no Java';
        return scope.host.notify({ severity: 'info', code: 'jar-ignored', message, span: statement.span });
      }
      case 'help':
      case 'quit':
      case 'clear':
        return scope.host.refuse(
          unsupported(`${statement.kind.toUpperCase()} works only in the shell`, statement.span),
        );
      case 'other':
        return scope.host.refuse(unsupported(`${statement.title} is not supported`, statement.span));
      default:
        return unreachable(statement);
    }
  }

  #reset(key: string | undefined): void {
    const isReset = ([other]: readonly [string, string]): boolean => key === undefined || other === key;
    const kept = Object.entries(this.scope.options).filter((entry) => !isReset(entry));
    this.scope.options = Object.fromEntries([...kept, ...Object.entries(this.#initialOptions).filter(isReset)]);
  }

  #bind(statement: ast.QueryStatement | ast.Insert | ast.StatementSet): Work {
    const context = this.scope.bindContext();
    if (statement.kind === 'query') return queryWork(bindQuery(statement.query, context), statement.span);
    const inserts = statement.kind === 'insert' ? [statement] : statement.inserts;
    return { kind: 'work', inserts: inserts.map((insert) => bindInsert(insert, context)), isQuery: false };
  }

  #createTableAs(statement: ast.CreateTable, query: ast.Query): Work | undefined {
    const outcome = createTableAs(this.scope, statement, query);
    return outcome && { kind: 'work', inserts: [outcome.insert], isQuery: false, planned: outcome.create };
  }

  #explained(statement: ast.Explain['statement']): Work | ast.ExecutePlan {
    if (statement.kind === 'execute-plan') return statement;
    if (statement.kind === 'other') throw unsupported(`${statement.title} is not supported`, statement.span);
    if (statement.kind !== 'create-table') return this.#bind(statement);
    const work = statement.query && this.#createTableAs(statement, statement.query);
    if (!work) throw invalid('This CREATE TABLE runs no query, so it has no plan', statement.span);
    return work;
  }

  #continueStatementSet(statement: ast.Statement, inserts: Insert[]): Action {
    if (statement.kind === 'insert') {
      inserts.push(bindInsert(statement, this.scope.bindContext()));
      return DONE;
    }
    if (statement.kind !== 'end-statement-set') {
      throw invalid('A statement set holds only INSERT statements', statement.span, 'close it first, with END');
    }
    this.#statementSet = undefined;
    return inserts.length > 0 ? { kind: 'work', inserts, isQuery: false } : DONE;
  }
}

/** The statements that `apply` answers itself. */
type Answered =
  | 'query'
  | 'insert'
  | 'statement-set'
  | 'create-table'
  | 'explain'
  | 'compile-plan'
  | 'execute-plan'
  | 'describe-job'
  | 'stop-job'
  | 'show'
  | 'show-create'
  | 'show-current'
  | 'describe'
  | 'set';

const DROP: Record<ast.Drop['object'], (scope: Scope, drop: ast.Drop) => void> = {
  TABLE: dropRelation,
  VIEW: dropRelation,
  FUNCTION: changeFunction,
  DATABASE: dropContainer,
  CATALOG: dropContainer,
};
