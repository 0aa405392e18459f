/**
 * The bound plan: what a query means, with names and types resolved and subqueries turned into joins.
 * It says nothing of changelogs, time attributes or state. A view that is used twice may be one shared object.
 */
import type { SinkTraits, SourceTraits, TableSpec } from '../catalog/table.js';
import type { Span } from '../core/errors.js';
import type { Options } from '../core/settings.js';
import type { AggregateCall, Column, Expr, SortKey } from './expr.js';
import type { JoinType, MatchSpec, OnConflict, OperationCode, OverCall, TableCall, WindowShape } from './specs.js';

interface Node<Kind> {
  readonly kind: Kind;
  readonly columns: readonly Column[];
  /** The clause that made the node. */
  readonly span?: Span;
}
interface Unary<Kind> extends Node<Kind> {
  readonly input: Rel;
}
interface Binary<Kind> extends Node<Kind> {
  readonly left: Rel;
  readonly right: Rel;
}

/** The table's physical columns, then its metadata columns. A project above adds the computed ones. */
export interface Scan extends Node<'scan'> {
  readonly table: TableSpec;
  readonly traits: SourceTraits;
}

/** Its expressions read no column. */
export interface Values extends Node<'values'> {
  readonly rows: readonly (readonly Expr[])[];
}

/** WATERMARK FOR. It stands right above a scan, or above the project that completes one. */
export interface Watermark extends Unary<'watermark'> {
  readonly timeColumn: number;
  readonly watermark: Expr;
}

export interface Project extends Unary<'project'> {
  readonly exprs: readonly Expr[];
}

export interface Filter extends Unary<'filter'> {
  readonly condition: Expr;
}

/** Left columns, then right columns; a semi or anti join has only the left ones. */
export interface Join extends Binary<'join'> {
  readonly type: JoinType;
  readonly condition: Expr;
  /** From STATE_TTL hints: left and right. */
  readonly ttlMs?: readonly [number | undefined, number | undefined];
}

/** FOR SYSTEM_TIME AS OF: a lookup join or a join on a versioned table, as `time` and `right` decide. */
export interface TemporalJoin extends Binary<'temporal-join'> {
  readonly type: 'inner' | 'left';
  readonly condition: Expr;
  /** A column of the left row. */
  readonly timeColumn: number;
  /** Of the LOOKUP hint for this table. */
  readonly hintOptions?: Options;
}

/** Input columns, then the call's. `condition` is over both. */
export interface Correlate extends Unary<'correlate'> {
  readonly type: 'inner' | 'left';
  readonly call: TableCall;
  readonly condition?: Expr;
}

/** One output row for each projection; how GROUPING SETS begin. The last column is a literal, distinct in each. */
export interface Expand extends Unary<'expand'> {
  readonly projections: readonly (readonly Expr[])[];
}

/** The group columns, then the calls; with `window`, then also window start, end and time. */
export interface Aggregate extends Unary<'aggregate'> {
  readonly groupBy: readonly number[];
  readonly calls: readonly AggregateCall[];
  /** The older `GROUP BY TUMBLE(...)` form. */
  readonly window?: { readonly shape: WindowShape; readonly timeColumn: number };
  /** From a STATE_TTL hint. */
  readonly ttlMs?: number;
}

/** A window table function: input columns, then window_start, window_end and window_time. */
export interface Window extends Unary<'window'> {
  readonly shape: WindowShape;
  readonly timeColumn: number;
  /** For SESSION. */
  readonly partitionBy: readonly number[];
}

/** Input columns, then the calls. Windows that differ in partition or order are stacked nodes. */
export interface Over extends Unary<'over'> {
  readonly partitionBy: readonly number[];
  readonly orderBy: readonly SortKey[];
  readonly calls: readonly OverCall[];
}

/** ORDER BY, LIMIT, or both. */
export interface Sort extends Unary<'sort'> {
  readonly orderBy: readonly SortKey[];
  readonly offset: number;
  readonly limit?: number;
}

/** UNION ALL of inputs with the same types. The other set operations are bound as aggregates and joins. */
export interface Union extends Node<'union'> {
  readonly inputs: readonly Rel[];
}

export interface Match extends Unary<'match'> {
  readonly spec: MatchSpec;
}

/**
 * `to-changelog` turns each change into an insert: the operation's code, then the input columns.
 * `from-changelog` reads the kind from `operationColumn`, and drops that column. Its codes have UPDATE_BEFORE
 * if they have UPDATE_AFTER.
 */
export interface ChangelogConversion extends Unary<'to-changelog' | 'from-changelog'> {
  readonly operationColumn: number;
  readonly codes: readonly OperationCode[];
  /** For `from-changelog`: what an unknown or NULL code does. */
  readonly onUnknown?: 'fail' | 'skip';
}

export type Rel =
  | Scan
  | Values
  | Watermark
  | Project
  | Filter
  | Join
  | TemporalJoin
  | Correlate
  | Expand
  | Aggregate
  | Window
  | Over
  | Sort
  | Union
  | Match
  | ChangelogConversion;

/**
 * The root of a bound statement. `input` has the table's physical columns, then its metadata columns that are not
 * virtual, cast to their types but not yet held to NOT NULL or to lengths. A SELECT writes to the `collect` connector.
 */
export interface Insert {
  readonly input: Rel;
  readonly table: TableSpec;
  readonly traits: SinkTraits;
  readonly onConflict?: OnConflict;
  readonly overwrite: boolean;
  readonly staticPartition: Options;
  /** The INSERT's column list, as positions in `input`. */
  readonly targetColumns?: readonly number[];
  readonly span?: Span;
}

export function inputsOf(rel: Rel): readonly Rel[] {
  if ('input' in rel) return [rel.input];
  if ('left' in rel) return [rel.left, rel.right];
  return rel.kind === 'union' ? rel.inputs : [];
}
