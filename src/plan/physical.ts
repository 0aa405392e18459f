/**
 * The compiled plan: all that the runtime needs, as plain data that survives `structuredClone`.
 * Column numbers in an operation refer to its input, unless they say otherwise.
 */
import type { MetadataField, SinkTraits, TableSpec } from '../catalog/table.js';
import type { ChangelogMode } from '../core/changelog.js';
import type { Span } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import type { Options } from '../core/settings.js';
import type { Field } from '../core/types.js';
import type { AggregateCall, Column, Expr, SortKey } from './expr.js';
import type { JoinType, MatchSpec, OnConflict, OperationCode, OverCall, TableCall, WindowShape } from './specs.js';

export type TargetName = 'rowkind' | 'flink-1.20' | 'flink-2.3';

/** A set of columns. The empty key means at most one row. */
export type Key = readonly number[];

export interface CompiledPlan {
  readonly target: TargetName;
  readonly mode: 'streaming' | 'batch';
  readonly parallelism: number;
  /** The session's options. */
  readonly options: Options;
  /** Inputs come before their readers, and a node's id is its position. A node may have several readers. */
  readonly nodes: readonly PlanNode[];
  /** What EXPLAIN PLAN_ADVICE shows. */
  readonly advice?: readonly Advice[];
}

export interface Advice extends Notice {
  readonly node: number;
}

export interface PlanNode<Op extends Operation = Operation> {
  readonly id: number;
  readonly op: Op;
  readonly inputs: readonly number[];
  readonly columns: readonly Column[];
  /** What the node must emit. Without UPDATE_BEFORE here, it leaves that out. */
  readonly changelog: ChangelogMode;
  /** Unique in the result at the end of each epoch. */
  readonly uniqueKeys: readonly Key[];
  /** Unique keys whose changes also come in order. */
  readonly upsertKeys: readonly Key[];
  /** True if the node runs on the first task only. Its inputs then do too, or are `single` exchanges. */
  readonly singleton: boolean;
  /**
   * The key of each of a node's states begins with the operation's key (group, join or partition columns).
   * These are the positions in it by which the input is spread among tasks, in hashing order.
   */
  readonly spreadBy?: readonly number[];
  /** One entry for each input whose state a TTL can expire; 0 is no TTL. */
  readonly state?: readonly { readonly name: string; readonly ttlMs: number }[];
  /**
   * True if the node may hold its output back and emit only each key's net change at the end of an epoch.
   * False under a Flink target, and wherever a reader can tell the difference, as TO_CHANGELOG can.
   */
  readonly mayNet: boolean;
  readonly span?: Span;
}

/**
 * - `event`: by the column's value and the watermark. A TIMESTAMP_LTZ column is cut into windows in the session's zone.
 * - `processing`: by the clock; the column's value is not read.
 * - `batch`: by the column's value; nothing is late, and results come at the end of input, which has no watermarks.
 */
export interface TimeSpec {
  readonly domain: 'event' | 'processing' | 'batch';
  readonly column: number;
}

/** What a source is asked for: `fields`, then `metadata`. */
export interface TableRead {
  readonly table: TableSpec;
  /** Some physical columns, in the table's order. With `nestedProjection`, their ROW types may be cut down too. */
  readonly fields: readonly Field[];
  /** In the connector's own types. */
  readonly metadata: readonly MetadataField[];
  /** True if the order in which the rows are read can't change the job's final result. */
  readonly anyOrder?: boolean;
}

export interface ScanOp extends TableRead {
  readonly kind: 'scan';
  /** False for a source that never ends. */
  readonly bounded: boolean;
  /** No more rows than this are needed: each task may end its reading once it has emitted that many. */
  readonly limit?: number;
  /** If present, the output is these expressions over the row that was read. */
  readonly computed?: readonly Expr[];
  /** Over the output. `eager`: a reader can tell when it advances, as CURRENT_WATERMARK can, so each advance must be sent at once. */
  readonly watermark?: { readonly timeColumn: number; readonly expr: Expr; readonly eager: boolean };
}

export interface ValuesOp {
  readonly kind: 'values';
  readonly rows: readonly (readonly Expr[])[];
}

export interface ExchangeOp {
  readonly kind: 'exchange';
  /** The columns to hash. Equal values of one type go to one task. `single` sends all to the first task. */
  readonly by: Key | 'single';
}

/**
 * How a calc, correlate or lookup join whose result can differ from call to call treats retractions.
 * - `remember`: keeps what each input row gave, under the input columns `key`, and retracts just that. Rows with an
 *   equal key are a stack. Only the output columns `columns` are kept, and how many rows there were; the rest are
 *   computed again, and the condition is not. `columns` has all that a correlate or lookup join adds.
 * - `delete-by-key`: no state. Its output is upserts: a delete always goes through, an UPDATE_BEFORE as a delete, and an
 *   update that gives no row becomes a delete. Columns that can't be computed for such a delete are NULL.
 */
export type RetractionRepair =
  | { readonly kind: 'remember'; readonly key: Key; readonly columns: readonly number[] }
  | { readonly kind: 'delete-by-key' };

export interface CalcOp {
  readonly kind: 'calc';
  readonly condition?: Expr;
  readonly exprs: readonly Expr[];
  readonly repair?: RetractionRepair;
}

export interface CorrelateOp {
  readonly kind: 'correlate';
  readonly type: 'inner' | 'left';
  readonly call: TableCall;
  /** Over the output. */
  readonly condition?: Expr;
  readonly repair?: RetractionRepair;
}

export interface ExpandOp {
  readonly kind: 'expand';
  readonly projections: readonly (readonly Expr[])[];
}

export interface UnionOp {
  readonly kind: 'union';
}

export interface DropUpdateBeforeOp {
  readonly kind: 'drop-update-before';
}

/** ChangelogNormalize: keeps each key's last row, and so gives a full, exact changelog for upserts or repeats. */
export interface NormalizeOp {
  readonly kind: 'normalize';
  readonly key: Key;
  /** A row that fails it counts as a delete. */
  readonly condition?: Expr;
}

export interface JoinSpec {
  readonly type: JoinType;
  /** Pairs of columns with the same type, each in its own input. */
  readonly leftKey: Key;
  readonly rightKey: Key;
  /** For each pair: true if NULL matches NULL. */
  readonly nullSafe: readonly boolean[];
  /** The rest of the condition, over the left row followed by the right row. */
  readonly condition?: Expr;
}

/** An updating input without UPDATE_BEFORE has an upsert key inside its join key. */
export interface JoinOp extends JoinSpec {
  readonly kind: 'join';
  /**
   * For each input, columns that tell its live rows apart among those with one join key, if it has any: an upsert key
   * from before the exchange. A retraction finds its row by them, and its other columns may differ from the row's.
   */
  readonly matchBy?: readonly (Key | null)[];
}

export interface IntervalJoinOp extends JoinSpec {
  readonly kind: 'interval-join';
  readonly leftTime: TimeSpec;
  readonly rightTime: TimeSpec;
  /** Rows match if right + lowerMs <= left <= right + upperMs. */
  readonly lowerMs: number;
  readonly upperMs: number;
}

/** The join key leaves the window's bounds out. */
export interface WindowJoinOp extends JoinSpec {
  readonly kind: 'window-join';
  readonly leftWindow: AttachedWindow;
  readonly rightWindow: AttachedWindow;
}

/** An event-time join on a versioned table, whose primary key is `rightKey`. */
export interface TemporalJoinOp extends JoinSpec {
  readonly kind: 'temporal-join';
  readonly leftTime: TimeSpec;
  readonly rightTime: TimeSpec;
}

export interface LookupJoinOp extends TableRead {
  readonly kind: 'lookup-join';
  readonly type: 'inner' | 'left';
  /** `field` is a position in `fields`; `value` is over the input row and has that field's type. */
  readonly keys: readonly { readonly field: number; readonly value: Expr }[];
  /** Applied to each row that is found; the output is the input row followed by `exprs`. */
  readonly found: { readonly condition?: Expr; readonly exprs: readonly Expr[] };
  /** Over the output. */
  readonly condition?: Expr;
  /** From the LOOKUP hint: async, retries and so on. */
  readonly hintOptions: Options;
  readonly repair?: RetractionRepair;
}

/** The group columns, then the calls. */
export interface GroupAggregateOp {
  readonly kind: 'group-aggregate';
  readonly groupBy: Key;
  readonly calls: readonly AggregateCall[];
  /** With no group columns: true if an empty input still gives its one row. */
  readonly rowWhenEmpty: boolean;
}

/** Rows that already carry their window. It closes when time reaches its end less 1 ms. */
export interface AttachedWindow {
  readonly domain: TimeSpec['domain'];
  readonly startColumn: number;
  readonly endColumn: number;
  /** True if the bounds are wall-clock times in the session's zone, while time itself is an instant. */
  readonly zoned: boolean;
}

/** Input columns, then window_start, window_end and window_time. */
export interface WindowAssignOp {
  readonly kind: 'window-assign';
  readonly shape: WindowShape;
  readonly time: TimeSpec;
  readonly partitionBy: Key;
}

/** The group columns, the calls, then window start, end and time. */
export interface WindowAggregateOp {
  readonly kind: 'window-aggregate';
  readonly window:
    | { readonly kind: 'assigned'; readonly shape: WindowShape; readonly time: TimeSpec }
    | ({ readonly kind: 'attached' } & AttachedWindow);
  readonly groupBy: Key;
  readonly calls: readonly AggregateCall[];
  /** True for the `GROUP BY TUMBLE(...)` form, which Flink calls GroupWindowAggregate. */
  readonly legacy: boolean;
  /** Early and late firing; the output then updates. A delay of 0 fires for each row. */
  readonly firing?: { readonly earlyDelayMs?: number; readonly lateDelayMs?: number; readonly latenessMs: number };
}

/** Input columns, then the calls. Without `time`, a streaming result is revised as rows arrive. */
export interface OverAggregateOp {
  readonly kind: 'over-aggregate';
  readonly partitionBy: Key;
  readonly orderBy: readonly SortKey[];
  readonly time?: TimeSpec;
  readonly calls: readonly OverCall[];
}

/**
 * Top-N, and ORDER BY with LIMIT, and LIMIT alone. Input columns, then the rank if `outputRank`.
 * Rows that tie stay in order of arrival.
 */
export interface RankOp {
  readonly kind: 'rank';
  /** The clause it stands for, which names it in EXPLAIN. */
  readonly origin: 'rank' | 'sort-limit' | 'limit';
  readonly function: 'ROW_NUMBER' | 'RANK' | 'DENSE_RANK';
  readonly partitionBy: Key;
  readonly orderBy: readonly SortKey[];
  /** The ranks to keep, from 1, both included. `last` may be a column, or left out for no bound. */
  readonly first: number;
  readonly last?: number | { readonly column: number };
  readonly outputRank: boolean;
  /** Window Top-N and window deduplication: ranks in each window, emitted once when it closes. */
  readonly window?: AttachedWindow;
  /** For a descending order by a time attribute: of rows that tie, the later one wins. */
  readonly laterWins?: boolean;
  /** An upsert key from before the exchange that lies within the partition and sort columns: no two live rows tie. */
  readonly matchBy?: Key;
}

/** The first or last row of each key by a time attribute, over inserts. */
export interface DeduplicateOp {
  readonly kind: 'deduplicate';
  readonly key: Key;
  readonly keep: 'first' | 'last';
  /** If the node is insert-only by event time, a row waits for the watermark. */
  readonly time: TimeSpec;
}

/** With `time`, rows leave in order as time passes; without, all leave at the end of input. */
export interface SortOp {
  readonly kind: 'sort';
  readonly orderBy: readonly SortKey[];
  readonly time?: TimeSpec;
}

export interface MatchOp {
  readonly kind: 'match';
  readonly spec: MatchSpec;
  readonly time: TimeSpec;
}

/** See `ChangelogConversion` in logical.ts. */
export interface ChangelogConversionOp {
  readonly kind: 'to-changelog' | 'from-changelog';
  readonly operationColumn: number;
  readonly codes: readonly OperationCode[];
  /** No query gives it a column, but plan files have the field. */
  readonly partitionBy: Key;
  readonly onUnknown?: 'fail' | 'skip';
}

/** Batch mode only: holds an updating input until it ends, then emits the rows that are left as inserts, in any order. */
export interface SettleOp {
  readonly kind: 'settle';
}

/** Holds rows to the sink's NOT NULL columns and lengths. */
export interface EnforceOp {
  readonly kind: 'enforce';
  readonly table: TableSpec;
  readonly notNull: 'error' | 'drop';
  readonly length: 'ignore' | 'trim-pad' | 'error';
  readonly nested: 'ignore' | 'rows' | 'rows-and-collections';
}

/** SinkUpsertMaterializer: keeps the live rows of each sink key, and emits upserts for the one that wins. */
export interface MaterializeOp {
  readonly kind: 'materialize';
  readonly key: Key;
  /** The columns by which a retraction finds its row: an upsert key, or else all. */
  readonly matchBy: Key;
  /** `deduplicate`: the newest row wins. `nothing`: the oldest. `error`: two live rows at an epoch's end fail the job. */
  readonly onConflict: OnConflict;
}

/**
 * Emits each key's net change at the end of an epoch, so that an update stays an update. Keeps nothing between epochs.
 * With `matchBy`, changes of one key may arrive in any order: an add and a retraction that agree on these columns
 * cancel. Without, they are in order, and the last one counts. If its `changelog` has UPDATE_BEFORE, so does its input.
 */
export interface NetOp {
  readonly kind: 'net';
  readonly key: Key;
  readonly matchBy?: Key;
  /** True if, even among upserts, an INSERT means that its key was absent. */
  readonly exactInserts?: boolean;
}

/** Its input has the table's physical columns, then its metadata columns that are not virtual. */
export interface SinkOp {
  readonly kind: 'sink';
  readonly table: TableSpec;
  readonly accepts: SinkTraits['accepts'];
  readonly onConflict?: OnConflict;
  readonly overwrite: boolean;
  readonly staticPartition: Options;
  readonly targetColumns?: readonly number[];
}

export type Operation =
  | ScanOp
  | ValuesOp
  | ExchangeOp
  | CalcOp
  | CorrelateOp
  | ExpandOp
  | UnionOp
  | DropUpdateBeforeOp
  | NormalizeOp
  | JoinOp
  | IntervalJoinOp
  | WindowJoinOp
  | TemporalJoinOp
  | LookupJoinOp
  | GroupAggregateOp
  | WindowAssignOp
  | WindowAggregateOp
  | OverAggregateOp
  | RankOp
  | DeduplicateOp
  | SortOp
  | MatchOp
  | ChangelogConversionOp
  | SettleOp
  | EnforceOp
  | MaterializeOp
  | NetOp
  | SinkOp;
