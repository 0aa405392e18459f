import type { Span } from '../../core/errors.js';
import type { Name, Node, Path } from './names.js';
import type { OrderItem, Query, TableRef } from './queries.js';
import type { IntervalQualifier, TypeSyntax } from './types.js';

/**
 * `a`, `t.a` or `t.a.field`. A function called without parentheses, such as CURRENT_TIMESTAMP, is a `call`; PI, which
 * is not reserved, is an identifier.
 */
export interface Identifier extends Node<'identifier'> {
  readonly parts: readonly string[];
}
/** `*` or `t.*`, in a select list or as an argument. */
export interface Star extends Node<'star'> {
  readonly qualifier: readonly string[];
}
/** `.field` after anything but an identifier, as in `a[1].field`. */
export interface FieldSelection extends Node<'field'> {
  readonly input: Expression;
  readonly field: Name;
}

export type NullLiteral = Node<'null'>;
/** UNKNOWN has the value null. */
export interface BooleanLiteral extends Node<'boolean'> {
  readonly value: boolean | null;
}
export interface NumberLiteral extends Node<'number'> {
  /** As written, as in `12`, `.5` or `1e-3`. A minus sign just before the number is part of it. */
  readonly text: string;
}
export interface StringLiteral extends Node<'string'> {
  readonly value: string;
}
export interface BinaryLiteral extends Node<'binary'> {
  readonly value: Uint8Array;
}
/** As in `DATE '2020-01-01'`. The text is not checked. */
export interface TypedLiteral extends Node<'typed-literal'> {
  readonly type: 'DATE' | 'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ' | 'DECIMAL';
  readonly text: string;
}
/** `INTERVAL -'1:30' HOUR TO MINUTE`. The text is not checked, and may have a sign of its own. */
export interface IntervalLiteral extends Node<'interval'> {
  readonly negative: boolean;
  readonly text: string;
  readonly qualifier: IntervalQualifier;
  /** What to multiply by: 7 for WEEK, whose qualifier says DAY; 3 for QUARTER, whose qualifier says MONTH; else 1. */
  readonly multiplier: number;
}
/** Keywords as an argument, in upper case with single spaces. See special-forms.ts. */
export interface SymbolLiteral extends Node<'symbol'> {
  readonly value: string;
}
/** `?`. */
export type Parameter = Node<'parameter'>;

/** A function, an aggregate, an operator or special syntax. See special-forms.ts. */
export interface Call extends Node<'call'> {
  /** In upper case, and with its qualifier if it has one: such a name is never a built-in's. */
  readonly name: string;
  /** The name as written. Present only for `name(a, b)`, which may mean a user's function. */
  readonly path?: Path;
  /** COUNT(*) has one `star`. */
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly filter?: Expression;
  readonly withinGroup?: readonly OrderItem[];
  readonly nullTreatment?: 'IGNORE' | 'RESPECT';
  /** `OVER w` is a specification with only a base. */
  readonly over?: WindowSpec;
}

export interface WindowSpec {
  /** A window of the WINDOW clause that this one extends. */
  readonly base?: Name;
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly OrderItem[];
  readonly frame?: WindowFrame;
  readonly span: Span;
}
export interface WindowFrame {
  readonly unit: 'ROWS' | 'RANGE';
  readonly start: FrameBound;
  /** The current row, if no end is written. */
  readonly end: FrameBound;
  readonly span: Span;
}
export type FrameBound =
  | Node<'unbounded-preceding' | 'current-row' | 'unbounded-following'>
  | (Node<'preceding' | 'following'> & { readonly offset: Expression });

export interface Cast extends Node<'cast'> {
  readonly input: Expression;
  readonly type: TypeSyntax;
  /** True for TRY_CAST. */
  readonly safe: boolean;
}
/** A type as an argument: JSON_VALUE's and JSON_QUERY's RETURNING. It stands for `CAST(NULL AS type)`. */
export interface TypeArgument extends Node<'type'> {
  readonly type: TypeSyntax;
}

/** `(SELECT ...)` as a value. */
export interface ScalarSubquery extends Node<'subquery'> {
  readonly query: Query;
}
/** `ARRAY(SELECT ...)`, `MULTISET(SELECT ...)` or `MAP(SELECT ...)`. */
export interface CollectionSubquery extends Node<'collection-subquery'> {
  readonly collection: 'ARRAY' | 'MULTISET' | 'MAP';
  readonly query: Query;
}
/** NOT EXISTS and NOT IN are a call of NOT around these nodes. */
export interface Exists extends Node<'exists'> {
  readonly query: Query;
}
/** `(a, b) IN ...` has a call of ROW as its input. */
export interface InList extends Node<'in-list'> {
  readonly input: Expression;
  readonly list: readonly Expression[];
}
export interface InSubquery extends Node<'in-subquery'> {
  readonly input: Expression;
  readonly query: Query;
}
export type ComparisonOperator = '=' | '<>' | '<' | '<=' | '>' | '>=';
/** `a > ALL (SELECT ...)`. ANY is SOME. Over a list of values it is parsed as an AND or OR of comparisons. */
export interface Quantified extends Node<'quantified'> {
  readonly input: Expression;
  readonly operator: ComparisonOperator;
  readonly quantifier: 'SOME' | 'ALL';
  readonly query: Query;
}

/** `name => value`. */
export interface NamedArgument extends Node<'named-argument'> {
  readonly name: Name;
  readonly value: Expression;
}
/** `TABLE t PARTITION BY k`. A query in parentheses is a `subquery`, unless PARTITION BY or ORDER BY follows it. */
export interface TableArgument extends Node<'table-argument'> {
  readonly table: TableRef;
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly OrderItem[];
}
/** `MODEL m`. */
export interface ModelArgument extends Node<'model-argument'> {
  readonly name: Path;
}
export interface Descriptor extends Node<'descriptor'> {
  readonly columns: readonly Name[];
}
/** DEFAULT in place of an argument. */
export type DefaultArgument = Node<'default'>;

export type Expression =
  | Identifier
  | Star
  | FieldSelection
  | NullLiteral
  | BooleanLiteral
  | NumberLiteral
  | StringLiteral
  | BinaryLiteral
  | TypedLiteral
  | IntervalLiteral
  | SymbolLiteral
  | Parameter
  | Call
  | Cast
  | TypeArgument
  | ScalarSubquery
  | CollectionSubquery
  | Exists
  | InList
  | InSubquery
  | Quantified
  | NamedArgument
  | TableArgument
  | ModelArgument
  | Descriptor
  | DefaultArgument;
