import type { Span } from '../../core/errors.js';
import type { Expression, Identifier } from './expressions.js';
import type { Hint, Name, Node, Path, Property, Text } from './names.js';
import type { Query } from './queries.js';
import type { TypeSyntax } from './types.js';

/** A statement's span leaves out its semicolon. */
export type Statement =
  | QueryStatement
  | Insert
  | StatementSet
  | Node<'begin-statement-set' | 'end-statement-set'>
  | Explain
  | CompilePlan
  | ExecutePlan
  | CreateTable
  | AlterTable
  | CreateView
  | AlterView
  | CreateFunction
  | AlterFunction
  | CreateDatabase
  | AlterDatabase
  | CreateCatalog
  | AlterCatalog
  | Drop
  | Use
  | Show
  | ShowCreate
  | ShowCurrent
  | Describe
  | SetOption
  | ResetOption
  | Jar
  | DescribeJob
  | StopJob
  | Node<'help' | 'quit' | 'clear'>
  | OtherStatement;

export interface QueryStatement extends Node<'query'> {
  readonly query: Query;
}

export interface Insert extends Node<'insert'> {
  readonly table: Path;
  readonly hints: readonly Hint[];
  readonly overwrite: boolean;
  readonly partition: readonly PartitionValue[];
  /** A column with several parts names a field of a ROW. */
  readonly columns?: readonly Identifier[];
  readonly query: Query;
  readonly onConflict?: { readonly action: 'ERROR' | 'NOTHING' | 'DEDUPLICATE'; readonly span: Span };
}
export interface PartitionValue {
  readonly column: Name;
  /** A literal. Absent for a dynamic partition. */
  readonly value?: Expression;
}

/**
 * `EXECUTE STATEMENT SET BEGIN ... END`. The SQL client's `BEGIN STATEMENT SET; ...; END;` is a series of statements
 * instead, between a `begin-statement-set` and an `end-statement-set`.
 */
export interface StatementSet extends Node<'statement-set'> {
  readonly inserts: readonly Insert[];
}

export type ExplainDetail = 'ESTIMATED_COST' | 'CHANGELOG_MODE' | 'JSON_EXECUTION_PLAN' | 'PLAN_ADVICE';
export interface Explain extends Node<'explain'> {
  readonly details: readonly ExplainDetail[];
  readonly statement: QueryStatement | Insert | StatementSet | CreateTable | ExecutePlan | OtherStatement;
}
export interface CompilePlan extends Node<'compile-plan'> {
  readonly file: Text;
  readonly ifNotExists: boolean;
  /** True for COMPILE AND EXECUTE PLAN. */
  readonly execute: boolean;
  readonly statement: Insert | StatementSet;
}
export interface ExecutePlan extends Node<'execute-plan'> {
  readonly ifExists: boolean;
  readonly file: Text;
}

interface Create<Kind> extends Node<Kind> {
  readonly name: Path;
  readonly ifNotExists: boolean;
}

export interface CreateTable extends Create<'create-table'> {
  readonly temporary: boolean;
  /** For REPLACE TABLE ... AS and CREATE OR REPLACE TABLE ... AS. */
  readonly replace?: 'REPLACE' | 'CREATE OR REPLACE';
  /** In the order written. */
  readonly elements: readonly TableElement[];
  readonly comment?: string;
  readonly distribution?: Distribution;
  readonly partitionedBy: readonly Name[];
  readonly properties: readonly Property[];
  readonly like?: TableLike;
  readonly query?: Query;
}

export type TableElement = ColumnDefinition | ColumnName | KeyConstraint | Watermark;
export type ColumnDefinition = PhysicalColumn | MetadataColumn | ComputedColumn;

interface ColumnNode<Kind> extends Node<Kind> {
  readonly name: Name;
  readonly comment?: string;
}
/** A PRIMARY KEY written on the column is given as a `constraint` element just after it. */
export interface PhysicalColumn extends ColumnNode<'physical'> {
  readonly type: TypeSyntax;
}
export interface MetadataColumn extends ColumnNode<'metadata'> {
  readonly type: TypeSyntax;
  /** The text after FROM. */
  readonly key?: string;
  readonly virtual: boolean;
}
export interface ComputedColumn extends ColumnNode<'computed'> {
  readonly expression: Expression;
}
/** A name alone, which orders the columns of CREATE TABLE ... AS. */
export type ColumnName = ColumnNode<'column-name'>;
export interface KeyConstraint extends Node<'constraint'> {
  readonly name?: Name;
  readonly type: 'PRIMARY KEY' | 'UNIQUE';
  readonly columns: readonly Name[];
  /** False only after NOT ENFORCED. */
  readonly enforced: boolean;
}
export interface Watermark extends Node<'watermark'> {
  readonly column: Path;
  readonly expression: Expression;
}
export interface Distribution {
  readonly algorithm?: 'HASH' | 'RANGE';
  readonly columns: readonly Name[];
  readonly buckets?: number;
  readonly span: Span;
}
export interface TableLike {
  readonly table: Path;
  readonly options: readonly {
    readonly strategy: 'INCLUDING' | 'EXCLUDING' | 'OVERWRITING';
    readonly feature: LikeFeature;
    readonly span: Span;
  }[];
}
export type LikeFeature =
  'ALL' | 'CONSTRAINTS' | 'DISTRIBUTION' | 'GENERATED' | 'METADATA' | 'OPTIONS' | 'PARTITIONS' | 'WATERMARKS';

/** Adding and dropping partitions is an `other` statement. */
export interface AlterTable extends Node<'alter-table'> {
  readonly name: Path;
  readonly ifExists: boolean;
  readonly change: TableChange;
}
export type TableChange =
  | PropertyChange
  | { readonly kind: 'rename'; readonly to: Path }
  | { readonly kind: 'rename-column'; readonly from: Path; readonly to: Path }
  | { readonly kind: 'add' | 'modify'; readonly elements: readonly PlacedElement[] }
  | { readonly kind: 'add-distribution' | 'modify-distribution'; readonly distribution: Distribution }
  | { readonly kind: 'drop-columns'; readonly columns: readonly Path[] }
  | { readonly kind: 'drop-constraint'; readonly name: Name }
  | { readonly kind: 'drop-primary-key' | 'drop-watermark' | 'drop-distribution' };
export type PropertyChange =
  | { readonly kind: 'set'; readonly properties: readonly Property[] }
  | { readonly kind: 'reset'; readonly keys: readonly Text[] };
export interface PlacedElement {
  readonly element: ColumnDefinition | KeyConstraint | Watermark;
  /** FIRST, or the column after AFTER. */
  readonly position?: 'FIRST' | Path;
}

export interface CreateView extends Create<'create-view'> {
  readonly temporary: boolean;
  readonly orReplace: boolean;
  readonly columns?: readonly Name[];
  readonly comment?: string;
  readonly query: Query;
}
export interface AlterView extends Node<'alter-view'> {
  readonly name: Path;
  readonly change: { readonly kind: 'rename'; readonly to: Path } | { readonly kind: 'query'; readonly query: Query };
}

interface FunctionDefinition {
  readonly temporary: boolean;
  /** True for TEMPORARY SYSTEM. */
  readonly system: boolean;
  readonly className: Text;
  readonly language?: 'JAVA' | 'SCALA' | 'PYTHON' | 'SQL' | 'JAVASCRIPT';
}
export interface CreateFunction extends Create<'create-function'>, FunctionDefinition {
  /** USING JAR or USING ARTIFACT. */
  readonly resources: readonly Text[];
  readonly properties: readonly Property[];
}
export interface AlterFunction extends Node<'alter-function'>, FunctionDefinition {
  readonly name: Path;
  readonly ifExists: boolean;
}

export interface CreateDatabase extends Create<'create-database'> {
  readonly comment?: string;
  readonly properties: readonly Property[];
}
export interface AlterDatabase extends Node<'alter-database'> {
  readonly name: Path;
  readonly properties: readonly Property[];
}
/** A catalog's name has one part. */
export interface CreateCatalog extends Create<'create-catalog'> {
  readonly comment?: string;
  readonly properties: readonly Property[];
}
export interface AlterCatalog extends Node<'alter-catalog'> {
  readonly name: Path;
  readonly change: PropertyChange | { readonly kind: 'comment'; readonly comment: string };
}

export interface Drop extends Node<'drop'> {
  readonly object: 'TABLE' | 'VIEW' | 'FUNCTION' | 'DATABASE' | 'CATALOG';
  readonly name: Path;
  readonly ifExists: boolean;
  readonly temporary: boolean;
  readonly system: boolean;
  readonly cascade: boolean;
}
export interface Use extends Node<'use'> {
  readonly object: 'CATALOG' | 'DATABASE';
  readonly name: Path;
}

export interface Show extends Node<'show'> {
  readonly objects:
    | 'CATALOGS'
    | 'DATABASES'
    | 'TABLES'
    | 'VIEWS'
    | 'COLUMNS'
    | 'FUNCTIONS'
    | 'USER FUNCTIONS'
    | 'PROCEDURES'
    | 'MODELS'
    | 'CONNECTIONS'
    | 'MATERIALIZED TABLES'
    | 'MODULES'
    | 'FULL MODULES'
    | 'JARS'
    | 'JOBS';
  /** After FROM or IN. */
  readonly from?: Path;
  readonly like?: { readonly pattern: string; readonly negated: boolean; readonly ignoreCase: boolean };
}
export interface ShowCreate extends Node<'show-create'> {
  readonly object: 'TABLE' | 'VIEW' | 'CATALOG';
  readonly name: Path;
}
export interface ShowCurrent extends Node<'show-current'> {
  readonly object: 'CATALOG' | 'DATABASE';
}
export interface Describe extends Node<'describe'> {
  /** TABLE covers views. */
  readonly object: 'TABLE' | 'CATALOG' | 'DATABASE' | 'FUNCTION';
  readonly name: Path;
  readonly extended: boolean;
}

/** SET alone lists the options. */
export interface SetOption extends Node<'set'> {
  readonly property?: Property;
}
/** RESET alone resets them all. */
export interface ResetOption extends Node<'reset'> {
  readonly key?: Text;
}
export interface Jar extends Node<'add-jar' | 'remove-jar'> {
  readonly file: Text;
}
export interface DescribeJob extends Node<'describe-job'> {
  readonly job: Text;
}
export interface StopJob extends Node<'stop-job'> {
  readonly job: Text;
  readonly withSavepoint: boolean;
  readonly withDrain: boolean;
}

/** A statement of Flink's whose syntax is checked, but of which the tree keeps little. */
export interface OtherStatement extends Node<'other'> {
  /** Its keywords, as in `CREATE MATERIALIZED TABLE`, `DELETE` or `LOAD MODULE`. */
  readonly title: string;
  /** What it acts on. */
  readonly name?: Path;
  /** The query of a materialized table or a model. */
  readonly query?: Query;
}
