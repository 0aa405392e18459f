/** Typed expressions over one input row. A join's row is its left row followed by its right row. */
import type { Span } from '../core/errors.js';
import type { DataType } from '../core/types.js';
import type { Value } from '../core/values.js';
import type { UserFunction } from '../functions/definition.js';

interface Node<Kind> {
  readonly kind: Kind;
  readonly type: DataType;
  readonly span?: Span;
}

export interface ColumnRef extends Node<'column'> {
  readonly index: number;
}
export interface Literal extends Node<'literal'> {
  readonly value: Value;
}
/** A field of a ROW; NULL if the ROW is. */
export interface FieldAccess extends Node<'field'> {
  readonly input: Expr;
  readonly index: number;
}
/** A built-in function or operator. CAST and TRY_CAST have one argument and cast to `type`. */
export interface Call extends Node<'call'> {
  readonly name: string;
  readonly args: readonly Expr[];
}
export interface UserCall extends Node<'user-call'> {
  readonly definition: UserFunction;
  readonly args: readonly Expr[];
}

export type Expr = ColumnRef | Literal | FieldAccess | Call | UserCall;

export interface Column {
  readonly name: string;
  readonly type: DataType;
  /** The user's text that made the column. */
  readonly span?: Span;
}

export interface SortKey {
  readonly column: number;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** An aggregate, or a ranking or offset function of an OVER window. */
export interface AggregateCall {
  /** A built-in's name in upper case, or the user function's. COUNT(*) is COUNT with no arguments. */
  readonly name: string;
  readonly definition?: UserFunction;
  readonly args: readonly Expr[];
  readonly distinct: boolean;
  readonly filter?: Expr;
  readonly ignoreNulls?: boolean;
  readonly type: DataType;
  readonly span?: Span;
}

export const columnRef = (index: number, type: DataType, span?: Span): ColumnRef => ({
  kind: 'column',
  index,
  type,
  span,
});

export function literal(value: Value, type: DataType, span?: Span): Literal {
  return { kind: 'literal', value, type: { ...type, nullable: value === null }, span };
}

export function childrenOf(expr: Expr): readonly Expr[] {
  if (expr.kind === 'call' || expr.kind === 'user-call') return expr.args;
  return expr.kind === 'field' ? [expr.input] : [];
}

export function mapChildren(expr: Expr, map: (child: Expr) => Expr): Expr {
  if (expr.kind === 'call' || expr.kind === 'user-call') return { ...expr, args: expr.args.map((arg) => map(arg)) };
  return expr.kind === 'field' ? { ...expr, input: map(expr.input) } : expr;
}

export function someExpr(expr: Expr, test: (node: Expr) => boolean): boolean {
  return test(expr) || childrenOf(expr).some((child) => someExpr(child, test));
}

export function replaceColumns(expr: Expr, replace: (column: ColumnRef) => Expr): Expr {
  return expr.kind === 'column' ? replace(expr) : mapChildren(expr, (child) => replaceColumns(child, replace));
}

export function remapColumns(expr: Expr, map: (index: number) => number): Expr {
  return replaceColumns(expr, (column) => ({ ...column, index: map(column.index) }));
}

export function columnsOf(expr: Expr, into = new Set<number>()): Set<number> {
  if (expr.kind === 'column') into.add(expr.index);
  for (const child of childrenOf(expr)) columnsOf(child, into);
  return into;
}

/** The parts that AND joins. */
export function conjunctsOf(expr: Expr | undefined): Expr[] {
  if (!expr || (expr.kind === 'literal' && expr.value === true)) return [];
  return expr.kind === 'call' && expr.name === 'AND' ? expr.args.flatMap(conjunctsOf) : [expr];
}

export const sizeOf = (expr: Expr): number => childrenOf(expr).reduce((size, child) => size + sizeOf(child), 1);

/** The numbers of `count` columns in a row. */
export const positions = (count: number, first = 0): number[] => Array.from({ length: count }, (_, at) => first + at);

export const isCall = <Name extends string>(expr: Expr, name: Name): expr is Call & { readonly name: Name } =>
  expr.kind === 'call' && expr.name === name;

export const columnsIn = (exprs: readonly (Expr | undefined)[]): number[] =>
  exprs.flatMap((expr) => (expr ? [...columnsOf(expr)] : []));

export const callExprs = ({ args, filter }: AggregateCall): readonly Expr[] => (filter ? [...args, filter] : args);

export function mapCall<T extends AggregateCall>(call: T, map: (expr: Expr) => Expr): T {
  return { ...call, args: call.args.map(map), filter: call.filter && map(call.filter) };
}
