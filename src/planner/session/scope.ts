import { Catalogs, Namespace, qualifiedText } from '../../catalog/catalog.js';
import type { ConnectorTraits, QualifiedName } from '../../catalog/table.js';
import { invalid, type RowkindError, type Span, tooLarge, unsupported } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { type Options, Settings, ZONE_OPTION } from '../../core/settings.js';
import { didYouMean } from '../../core/suggest.js';
import type { UserFunction } from '../../functions/definition.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { DECLARE_FILE_HELP } from '../../sql/grammar/diagnose.js';
import type { BindContext, BoundTable, Relation } from '../bind/context.js';
import { bindQuery } from '../bind/index.js';
import { renamed } from '../bind/rels.js';
import { refuseRepeats } from './table-bind.js';
import type { TableDraft } from './table-draft.js';

const MAX_VIEW_DEPTH = 100;

let machineZone: string | undefined;

function systemZone(): string {
  machineZone ??= Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC';
  return machineZone;
}

export interface TableEntry {
  readonly kind: 'table';
  readonly draft: TableDraft;
  readonly table: BoundTable;
}

/** A view is bound again at each use, so it follows changes to its tables, as in Flink. */
export interface ViewEntry {
  readonly kind: 'view';
  readonly query: ast.Query;
  readonly columns?: readonly ast.Name[];
  readonly comment?: string;
  /** The catalog and database that were current when it was created. */
  readonly home: readonly [string, string];
}

/** A view that a program built, with no SQL behind it. */
interface PlanEntry {
  readonly kind: 'plan';
  readonly rel: Rel;
}

export type RelationEntry = TableEntry | ViewEntry | PlanEntry;

/** What a session asks of whoever drives it. */
export interface SessionHost {
  readonly connectors: ConnectorTraits;
  notify(notice: Notice): void;
  /** What CREATE FUNCTION or ALTER FUNCTION names. */
  describeFunction(statement: ast.CreateFunction | ast.AlterFunction): UserFunction;
  /** Told of valid Flink that Rowkind can't do. If it returns, the session goes on as if it had been done. */
  refuse(error: RowkindError): void;
}

/** All that a statement can refer to: options, tables, views and functions. */
export class Scope {
  readonly catalogs: Catalogs;
  readonly relations = new Namespace<RelationEntry>();
  /** Function names are in lower case. */
  readonly functions = new Namespace<UserFunction>();
  readonly systemFunctions = new Map<string, UserFunction>();

  constructor(
    readonly host: SessionHost,
    public options: Options,
  ) {
    const { 'table.builtin-catalog-name': catalog, 'table.builtin-database-name': database } = options;
    this.catalogs = new Catalogs(catalog ?? 'default_catalog', database ?? 'default_database');
  }

  /** The options as a plan gets them: the time zone is named even if it is the machine's, and one key has the parallelism. */
  get settings(): Settings {
    const zone = this.options[ZONE_OPTION] ?? 'default';
    // As in Flink, the option for tables outranks the general one.
    const parallelism = Number(this.options['table.exec.resource.default-parallelism']);
    return new Settings({
      ...this.options,
      [ZONE_OPTION]: zone === 'default' ? systemZone() : zone,
      ...(parallelism > 0 && { 'parallelism.default': String(parallelism) }),
    });
  }

  get home(): readonly [string, string] {
    return this.catalogs.qualifyDatabase([]);
  }

  qualify({ parts, span }: ast.Path, home = this.home): QualifiedName {
    return this.catalogs.qualify([...home.slice(0, Math.max(3 - parts.length, 0)), ...parts], span);
  }

  functionName(path: ast.Path, home = this.home): QualifiedName {
    const [catalog, database, name] = this.qualify(path, home);
    return [catalog, database, name.toLowerCase()];
  }

  relation(path: ast.Path, home = this.home): RelationEntry {
    const name = this.qualify(path, home);
    const entry = this.relations.get(name);
    if (entry) return entry;
    const shown = path.parts.join('.');
    if (this.catalogs.all.get(name[0])?.external) {
      const help = 'declare it in the script with CREATE TABLE';
      throw unsupported(`Table '${shown}' is in the catalog '${name[0]}', which Rowkind can't read`, path.span, help);
    }
    const near = this.relations.names(name.slice(0, 2)).map((other) => other[2]);
    const elsewhere = this.relations.names([]).find((other) => other[2] === name[2]);
    const help = didYouMean(name[2], near) ?? (elsewhere && `did you mean ${qualifiedText(elsewhere)}?`);
    const isFileName = /\.(csv|tsv|jsonl?|parquet|avro)$/i.test(shown);
    throw invalid(`Table or view '${shown}' does not exist`, path.span, isFileName ? DECLARE_FILE_HELP : help);
  }

  /** For one statement. All its uses of a view share one plan. */
  bindContext(): BindContext {
    return this.#context(this.home, new Map(), []);
  }

  bindView(view: ViewEntry): Rel {
    return this.#bindView(view, new Map(), []);
  }

  #bindView(view: ViewEntry, bound: Map<ViewEntry, Rel>, open: readonly ViewEntry[]): Rel {
    const { query, home, columns } = view;
    if (open.includes(view)) throw invalid('This view is defined in terms of itself', query.span);
    if (open.length >= MAX_VIEW_DEPTH) {
      throw tooLarge(`Views nest more than ${MAX_VIEW_DEPTH} deep`, query.span);
    }
    const rel =
      bound.get(view) ?? withListedNames(bindQuery(query, this.#context(home, bound, [...open, view])), columns);
    bound.set(view, rel);
    return rel;
  }

  #context(home: readonly [string, string], bound: Map<ViewEntry, Rel>, open: readonly ViewEntry[]): BindContext {
    return {
      settings: this.settings,
      connectors: this.host.connectors,
      currentCatalog: home[0],
      currentDatabase: home[1],
      relation: (parts: readonly string[], span: Span): Relation => {
        const entry = this.relation({ parts, span }, home);
        if (entry.kind === 'table') return entry;
        return { kind: 'view', rel: entry.kind === 'plan' ? entry.rel : this.#bindView(entry, bound, open) };
      },
      userFunction: (parts) => this.userFunction(parts, home),
      userFunctionNames: () => this.userFunctionNames(home),
      notify: (notice) => this.host.notify(notice),
    };
  }

  userFunction(parts: readonly string[], home = this.home): UserFunction | undefined {
    if (parts.length > 3) return undefined;
    const name = parts[parts.length - 1].toLowerCase();
    const system = parts.length === 1 ? this.systemFunctions.get(name) : undefined;
    return system ?? this.functions.get([parts.at(-3) ?? home[0], parts.at(-2) ?? home[1], name]);
  }

  userFunctionNames(database: readonly string[]): string[] {
    return [...this.systemFunctions.keys(), ...this.functions.names(database).map((name) => name[2])];
  }
}

function withListedNames(input: Rel, names: readonly ast.Name[] | undefined): Rel {
  if (!names) return input;
  refuseRepeats(names, 'is listed twice');
  if (names.length !== input.columns.length) {
    throw invalid(`The view lists ${names.length} columns, but its query gives ${input.columns.length}`, names[0].span);
  }
  return renamed(
    input,
    names.map(({ text }) => text),
  );
}
