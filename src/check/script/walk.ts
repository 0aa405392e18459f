/** Takes a script through a session, past whatever fails, and gathers its jobs. */
import { PLAIN_SINK } from '../../catalog/connectors/defaults.js';
import type { TableSpec } from '../../catalog/table.js';
import { caught, invalid, RowkindError, type Source, type Span } from '../../core/errors.js';
import type { Options, Settings } from '../../core/settings.js';
import { ZONE_OPTION } from '../../core/settings.js';
import { isSameSpan } from '../../core/spans.js';
import type { Insert } from '../../plan/logical.js';
import type { TargetName } from '../../plan/physical.js';
import { canonicalKey } from '../../planner/session/options.js';
import type { SessionHost } from '../../planner/session/scope.js';
import { Session } from '../../planner/session/session.js';
import type * as ast from '../../sql/ast.js';
import { type Found, foundError, foundNotice } from '../found.js';
import { Blame } from './blame.js';
import { AssumingTraits, type ConnectorSetup } from './connectors.js';
import { badDirectives, declaredOptions } from './directives.js';
import type { Entry } from './entries.js';
import { extensionsIn } from './extensions.js';
import { type ScriptFile, UNKNOWN_VALUE } from './file.js';
import { describeFunction, type FunctionSetup, opaqueFunction } from './functions.js';
import { pathOf } from './syntax.js';

export interface Setup extends Pick<ConnectorSetup, 'runs'>, Pick<FunctionSetup, 'peekFunction'> {
  readonly target: TargetName;
  /** A bad value throws. */
  readonly options: Options;
  readonly variables: ReadonlyMap<string, string>;
  /** The text of a local file; empty if it can't be read. */
  readonly peekFile?: (path: string) => string;
}

export interface ParsedFile {
  readonly file: ScriptFile;
  readonly entries: readonly Entry[];
}

export interface Job {
  /** Its place among the script's jobs, those that fail included. */
  readonly ordinal: number;
  readonly span: Span;
  readonly inserts: readonly Insert[];
  readonly settings: Settings;
  /** True if it reads a table whose changelog mode is a guess. */
  readonly restsOnGuess: boolean;
  /** The SET that gave each option its value. */
  readonly setters: ReadonlyMap<string, ast.Property>;
}

const JOB_KINDS: ReadonlySet<string> = new Set(['query', 'insert', 'statement-set', 'explain', 'compile-plan']);
const SHELL_KINDS: ReadonlySet<string> = new Set(['help', 'quit', 'clear']);

export class Walk {
  readonly found: Found[] = [];
  readonly jobs: Job[] = [];
  /** Those that parse, in order. */
  readonly statements: ast.Statement[] = [];
  jobCount = 0;

  readonly #session: Session;
  readonly #isFlink: boolean;
  readonly #blame: Blame;
  readonly #targets = new Map<Span, Span>();
  readonly #declaredIn = new Map<string, Source>();
  #setters = new Map<string, ast.Property>();
  #openSet?: { span: Span; readonly inserts: Insert[] };
  #hasGuessed = false;
  #file: ScriptFile;
  #entry: Pick<Entry, 'span' | 'directives'>;

  /** There must be a file. With `onlyJob`, other jobs' queries are skipped. */
  constructor(
    files: readonly ParsedFile[],
    setup: Setup,
    readonly onlyJob?: number,
  ) {
    const isFlink = setup.target !== 'rowkind';
    const report = (found: Found): void => this.#report(found);
    this.#isFlink = isFlink;
    this.#file = files[0].file;
    this.#entry = { span: { source: this.#file.source, start: 0, end: 0 }, directives: [] };
    const host: SessionHost = {
      connectors: new AssumingTraits({
        ...setup,
        isFlink,
        report,
        guessed: () => {
          this.#hasGuessed = true;
        },
        isBatch: () => this.#session.scope.options['execution.runtime-mode']?.toLowerCase() === 'batch',
        spanOf: (table, key) => this.#optionSpan(table, key),
      }),
      notify: (notice) => report(foundNotice(notice, this.#entry.span)),
      describeFunction: (statement) =>
        describeFunction(statement, this.#entry.directives, { ...setup, isFlink, report }),
      refuse: (error) => report(foundError(error, this.#entry.span)),
    };
    // No finding depends on the zone, and asking for the machine's is slow.
    this.#session = new Session(host, { [ZONE_OPTION]: 'UTC', ...setup.options });
    this.#session.scope.systemFunctions.set(UNKNOWN_VALUE, opaqueFunction(UNKNOWN_VALUE, 'SQL', UNKNOWN_VALUE));
    this.#blame = new Blame(this.#session.scope, isFlink);
    for (const file of files) this.#readFile(file);
    this.#closeSet();
  }

  /** The CREATE TABLE of a table. */
  declarationOf({ span }: TableSpec): ast.CreateTable | undefined {
    return this.statements.find(
      (each): each is ast.CreateTable => each.kind === 'create-table' && isSameSpan(each.name.span, span),
    );
  }

  /** The name of the table that the statement at `span` writes. */
  targetOf(span: Span): Span | undefined {
    return this.#targets.get(span);
  }

  #optionSpan(table: TableSpec, key: string | undefined): Span {
    const property = this.declarationOf(table)?.properties.findLast((each) => each.key === key);
    return property?.span ?? table.span ?? this.#entry.span;
  }

  #readFile({ file, entries }: ParsedFile): void {
    const { scope } = this.#session;
    const [options, home, setters, jobCount] = [scope.options, scope.home, this.#setters, this.jobCount];
    this.#file = file;
    for (const entry of entries) {
      this.#entry = entry;
      this.found.push(...badDirectives(entry));
      if (entry.parsed instanceof RowkindError) this.#fail(entry.parsed, entry.guessedNames);
      else this.#read(entry.parsed);
    }
    if (!file.original.standsAlone) return;
    this.#closeSet();
    if (this.jobCount === jobCount) return;
    [scope.options, this.#setters] = [options, setters];
    [scope.catalogs.currentCatalog, scope.catalogs.currentDatabase] = home;
  }

  #read(statement: ast.Statement): void {
    const { kind, span } = statement;
    this.statements.push(statement);
    if (this.#isFlink) this.found.push(...extensionsIn(statement));
    this.#blame.see(statement);
    if (this.#openSet && kind === 'end-statement-set') {
      if (span.source === this.#openSet.span.source) this.#openSet.span = { ...span, start: this.#openSet.span.start };
    } else if (this.#openSet && kind !== 'insert') {
      this.#fail(invalid('A statement set holds only INSERT statements', span, 'close it first, with END'), []);
    }
    if (kind !== 'insert') this.#closeSet();
    if (!this.#openSet) this.#hasGuessed = false;
    if (kind === 'begin-statement-set') this.#openSet = { span, inserts: [] };
    else if (this.#openSet) this.#openSet.inserts.push(...this.#bindWanted(statement));
    else if (JOB_KINDS.has(kind)) this.#addJob(span, this.#bindWanted(statement));
    else if (statement.kind === 'set' && statement.property) this.#set(statement.property);
    else if (kind !== 'end-statement-set' && !SHELL_KINDS.has(kind)) this.#declare(statement);
  }

  #closeSet(): void {
    if (this.#openSet) this.#addJob(this.#openSet.span, this.#openSet.inserts);
    this.#openSet = undefined;
  }

  #addJob(span: Span, inserts: readonly Insert[]): void {
    const ordinal = this.jobCount++;
    if (inserts.length === 0 || (this.onlyJob ?? ordinal) !== ordinal) return;
    const { settings } = this.#session.scope;
    this.jobs.push({ ordinal, span, inserts, settings, restsOnGuess: this.#hasGuessed, setters: this.#setters });
  }

  #bindWanted(statement: ast.Statement): Insert[] {
    return (this.onlyJob ?? this.jobCount) === this.jobCount ? this.#bind(statement) : [];
  }

  /** Each INSERT on its own, so that one's fault hides nothing of the others. */
  #bind(statement: ast.Statement): Insert[] {
    if (statement.kind === 'statement-set') return statement.inserts.flatMap((insert) => this.#bind(insert));
    if (statement.kind === 'compile-plan') return this.#bind(statement.statement);
    if (statement.kind === 'explain' && JOB_KINDS.has(statement.statement.kind)) return this.#bind(statement.statement);
    if (statement.kind === 'insert') this.#targets.set(statement.span, statement.table.span);
    const action = caught(() => this.#session.apply(statement));
    if (!(action instanceof RowkindError)) {
      const work = action.kind === 'explain' ? action.of : action;
      return work.kind === 'work' ? [...work.inserts] : [];
    }
    this.#fail(action, [], statement);
    return statement.kind === 'insert' && isSameSpan(action.span, statement.table.span)
      ? this.#bindAlone(statement.query)
      : [];
  }

  /** A query whose sink is not known, as if that sink asked nothing of it. */
  #bindAlone(query: ast.Query): Insert[] {
    const action = caught(() => this.#session.apply({ kind: 'query', query, span: query.span }));
    if (action instanceof RowkindError || action.kind !== 'work') return [];
    return action.inserts.map((insert) => ({ ...insert, traits: { ...PLAIN_SINK, accepts: 'upsert' } }));
  }

  #set(property: ast.Property): void {
    const { key, value, span } = property;
    const outcome = caught(() => this.#session.set(key, value, span));
    if (!(outcome instanceof RowkindError)) this.#setters = new Map(this.#setters).set(canonicalKey(key), property);
    // Flink takes more values than Rowkind for the options of its cluster, such as class names.
    else if (!this.#isFlink || /^(table\.|execution\.runtime-mode)/.test(key)) this.#fail(outcome, []);
  }

  #declare(written: ast.Statement): void {
    const statement = this.#redeclared(written.kind === 'create-table' ? this.#completed(written) : written);
    const name = pathOf(statement)?.parts.at(-1);
    const action = caught(() => this.#session.apply(statement));
    if (statement.kind === 'reset') this.#setters = new Map();
    if (statement.kind === 'other') {
      if (name && statement.title.startsWith('CREATE')) this.#blame.mark(name, true);
      if (statement.query) this.#addJob(statement.span, this.#bindAlone(statement.query));
    } else if (!(action instanceof RowkindError)) {
      if (name && statement.kind.startsWith('create-')) this.#blame.mark(name, false);
      if (action.kind !== 'work') return;
      action.planned?.();
      this.#targets.set(statement.span, pathOf(statement)?.span ?? statement.span);
      this.#addJob(statement.span, action.inserts);
    } else {
      this.#fail(action, name && /^(create|alter|use)/.test(statement.kind) ? [name] : [], statement);
      if (statement.kind === 'use') this.#enter(statement);
    }
  }

  /** Goes on in a catalog or database that the script did not create, as in one that can't be seen into. */
  #enter({ object, name: { parts } }: ast.Use): void {
    const { catalogs } = this.#session.scope;
    const [catalog, database] =
      object === 'CATALOG' ? [parts[0], 'default'] : catalogs.qualifyDatabase(parts.slice(-2));
    if (!catalogs.all.has(catalog)) catalogs.add(catalog, { options: {}, defaultDatabase: database, external: true });
    catalogs.catalog(catalog).databases.set(database, { options: {} });
    [catalogs.currentCatalog, catalogs.currentDatabase] = [catalog, database];
  }

  /** With what its comments declare, and with its catalog's type for a connector if it names none. */
  #completed(create: ast.CreateTable): ast.CreateTable {
    const { scope } = this.#session;
    const { span } = create.name;
    const catalog = scope.catalogs.all.get(create.name.parts.at(-3) ?? scope.home[0]);
    const value = catalog?.external && !create.like ? catalog.options.type : undefined;
    const implied = value ? [{ key: 'connector', value, span, keySpan: span }] : [];
    return { ...create, properties: [...implied, ...create.properties, ...declaredOptions(this.#entry.directives)] };
  }

  /** A file that stands alone replaces what another file declared under the same name. */
  #redeclared(statement: ast.Statement): ast.Statement {
    if (!('ifNotExists' in statement) || statement.kind === 'compile-plan') return statement;
    const { kind, name, span } = statement;
    const isRelation = kind === 'create-table' || kind === 'create-view';
    const key = `${isRelation ? 'relation' : kind} ${name.parts.at(-1)}`;
    const earlier = this.#declaredIn.get(key);
    this.#declaredIn.set(key, span.source);
    if (!this.#file.original.standsAlone || !earlier || earlier === span.source) return statement;
    const { scope } = this.#session;
    caught(() => {
      for (const temporary of [true, false]) {
        if (isRelation) scope.relations.delete(scope.qualify(name), temporary);
        else if (kind === 'create-function') scope.functions.delete(scope.functionName(name), temporary);
      }
      if (kind === 'create-function') scope.systemFunctions.delete(scope.functionName(name)[2]);
    });
    return { ...statement, ifNotExists: true };
  }

  /** `declares` is what the statement should have declared. */
  #fail(error: RowkindError, declares: readonly string[], statement?: ast.Statement): void {
    const found = foundError(error, statement?.span ?? this.#entry.span);
    const follows = statement && this.#blame.follows(found, statement);
    if (!follows) this.#report(this.#blame.excused(found, this.#entry.span, this.#file));
    for (const name of declares) this.#blame.mark(name, true);
  }

  #report(found: Found): void {
    if (!this.#isFlink) this.found.push(found);
    else if (found.code !== 'jar-ignored') this.found.push(forFlink(found));
  }
}

/** What Rowkind can't do is no fault in a script for Flink. */
export const forFlink = (found: Found): Found =>
  found.code === 'unsupported' ? { ...found, severity: 'info' } : found;
