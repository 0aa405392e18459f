import type { Span } from '../../core/errors.js';
import type { Call, Expression, WindowSpec } from './expressions.js';
import type { Hint, Name, Node, Path } from './names.js';

/** `TABLE t` is parsed as `SELECT * FROM t`. Parentheses leave no node. */
export type Query = Select | Values | SetOperation | With | Ordered;

export interface Select extends Node<'select'> {
  readonly hints: readonly Hint[];
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from?: TableRef;
  readonly where?: Expression;
  readonly groupBy?: readonly GroupItem[];
  /** True for GROUP BY DISTINCT, which drops repeated grouping sets. */
  readonly groupDistinct: boolean;
  readonly having?: Expression;
  readonly windows: readonly { readonly name: Name; readonly spec: WindowSpec }[];
  readonly qualify?: Expression;
}
export interface SelectItem {
  readonly expression: Expression;
  readonly alias?: Name;
  readonly span: Span;
}

export type GroupItem =
  /** `a`, `(a, b)` or `()`. */
  | (Node<'group'> & { readonly expressions: readonly Expression[] })
  /** The items of a ROLLUP or CUBE are all `group`s. */
  | (Node<'rollup' | 'cube' | 'grouping-sets'> & { readonly items: readonly GroupItem[] });

export interface Values extends Node<'values'> {
  /** `(1, 2)` and `ROW(1, 2)` are rows of two fields; any other expression is a row of one. */
  readonly rows: readonly { readonly fields: readonly Expression[]; readonly span: Span }[];
}

/** A chain of one operator is one node, to be read from the left. */
export interface SetOperation extends Node<'set-operation'> {
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly all: boolean;
  readonly inputs: readonly Query[];
}

export interface With extends Node<'with'> {
  readonly recursive: boolean;
  readonly tables: readonly { readonly name: Name; readonly columns?: readonly Name[]; readonly query: Query }[];
  /** Holds the ORDER BY and LIMIT that follow. */
  readonly body: Query;
}

/** ORDER BY, LIMIT, OFFSET or FETCH. The keys of a `select` input may use that SELECT's FROM. */
export interface Ordered extends Node<'ordered'> {
  readonly input: Query;
  readonly orderBy: readonly OrderItem[];
  /** A `number` or a `parameter`. */
  readonly offset?: Expression;
  readonly limit?: Expression;
}
export interface OrderItem {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nulls?: 'FIRST' | 'LAST';
  readonly span: Span;
}

export type TableRef = NamedTable | DerivedTable | TableFunction | Unnest | Join | MatchRecognize | Pivot | Sample;

export interface Alias {
  readonly name: Name;
  readonly columns?: readonly Name[];
}
interface Aliased<Kind> extends Node<Kind> {
  readonly alias?: Alias;
}

export interface NamedTable extends Aliased<'table'> {
  readonly name: Path;
  readonly hints: readonly Hint[];
  /** FOR SYSTEM_TIME AS OF. */
  readonly asOf?: Expression;
}
export interface DerivedTable extends Aliased<'derived'> {
  readonly query: Query;
  readonly lateral: boolean;
}
/** `TABLE(f(...))`, or `f(...)` alone. Window functions such as TUMBLE too. */
export interface TableFunction extends Aliased<'table-function'> {
  readonly call: Call;
  readonly lateral: boolean;
}
export interface Unnest extends Aliased<'unnest'> {
  readonly args: readonly Expression[];
  readonly withOrdinality: boolean;
}
export interface Join extends Aliased<'join'> {
  readonly type: 'COMMA' | 'CROSS' | 'INNER' | 'LEFT' | 'RIGHT' | 'FULL';
  readonly natural: boolean;
  readonly left: TableRef;
  readonly right: TableRef;
  /** Whether the join's type needs or allows a condition is not checked. */
  readonly on?: Expression;
  readonly using?: readonly Name[];
}
/** TABLESAMPLE. */
export interface Sample extends Aliased<'sample'> {
  readonly input: TableRef;
}

/** PIVOT or UNPIVOT. The binder refuses both, so only the input is kept. */
export interface Pivot extends Aliased<'pivot'> {
  readonly input: TableRef;
}

export interface MatchRecognize extends Aliased<'match'> {
  readonly input: TableRef;
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly OrderItem[];
  readonly measures: readonly { readonly expression: Expression; readonly alias: Name }[];
  readonly allRows: boolean;
  /** Absent if not written. */
  readonly afterMatch?: AfterMatch;
  readonly pattern: Pattern;
  /** `^` and `$` around the pattern. */
  readonly anchoredStart: boolean;
  readonly anchoredEnd: boolean;
  readonly within?: Expression;
  readonly subsets: readonly { readonly name: Name; readonly variables: readonly Name[] }[];
  readonly definitions: readonly { readonly variable: Name; readonly condition: Expression }[];
}
export type AfterMatch =
  | Node<'past-last-row' | 'to-next-row'>
  /** `SKIP TO a` is `to-last`. */
  | (Node<'to-first' | 'to-last'> & { readonly variable: Name });

export type Pattern =
  | (Node<'variable'> & { readonly name: string })
  | (Node<'sequence' | 'alternation' | 'permute'> & { readonly items: readonly Pattern[] })
  /** `max` is Infinity if there is no bound. */
  | (Node<'repeat'> & { readonly item: Pattern; readonly min: number; readonly max: number; readonly greedy: boolean })
  /** `{- a -}`. */
  | (Node<'exclusion'> & { readonly item: Pattern });
