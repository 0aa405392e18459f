/** Constructors that work out a node's columns, and leave out a node that would do nothing. */
import type { Span } from '../../core/errors.js';
import { BOOLEAN, nullable, withNullable } from '../../core/types.js';
import { and, call } from '../../plan/build.js';
import {
  type AggregateCall,
  type Column,
  type ColumnRef,
  columnRef,
  type Expr,
  literal,
  positions,
} from '../../plan/expr.js';
import type { Aggregate, Join, Project, Rel, Union } from '../../plan/logical.js';
import type { JoinType } from '../../plan/specs.js';
import { isVariable } from './variables.js';

/** One row without columns: what a SELECT without FROM reads. */
export const UNIT: Rel = { kind: 'values', columns: [], rows: [[]] };

export const TRUE: Expr = literal(true, BOOLEAN);

export const nullSafeEqual = (a: Expr, b: Expr): Expr => call('IS NOT DISTINCT FROM', [a, b], a.span);

export function refTo({ columns }: Rel, index: number): ColumnRef {
  return columnRef(index, columns[index].type, columns[index].span);
}

export const refsTo = (rel: Rel): ColumnRef[] => rel.columns.map((_, index) => refTo(rel, index));

export const nullableColumn = (column: Column): Column => ({ ...column, type: nullable(column.type) });

/** Where `named` has no entry, a plain copy keeps its name and span, and anything else is `$f` and its position. */
export function project(
  input: Rel,
  exprs: readonly Expr[],
  named: readonly Pick<Column, 'name' | 'span'>[] = [],
  span?: Span,
): Project {
  const columns = exprs.map((expr, index): Column => {
    const origin = named[index] ?? (expr.kind === 'column' ? input.columns[expr.index] : undefined);
    return { name: origin?.name ?? `$f${index}`, type: expr.type, span: origin?.span ?? expr.span };
  });
  return { kind: 'project', input, exprs, columns, span: span ?? input.span };
}

export function append(input: Rel, exprs: readonly Expr[]): Rel {
  return exprs.length === 0 ? input : project(input, [...refsTo(input), ...exprs]);
}

/** Appends those of `exprs` that are not plain columns, and says where each one is. */
export function materialize(input: Rel, exprs: readonly Expr[]): { rel: Rel; indexes: number[] } {
  const added: Expr[] = [];
  const indexes = exprs.map((expr) =>
    expr.kind === 'column' && !isVariable(expr) ? expr.index : input.columns.length + added.push(expr) - 1,
  );
  return { rel: append(input, added), indexes };
}

export function renamed(input: Rel, names: readonly string[]): Rel {
  if (names.every((name, index) => name === input.columns[index].name)) return input;
  const named = input.columns.map(({ span }, index) => ({ name: names[index], span }));
  return input.kind === 'project'
    ? project(input.input, input.exprs, named, input.span)
    : project(input, refsTo(input), named);
}

export function filter(input: Rel, conjuncts: readonly Expr[], span?: Span): Rel {
  if (conjuncts.length === 0) return input;
  return { kind: 'filter', input, condition: and(conjuncts), columns: input.columns, span: span ?? conjuncts[0].span };
}

export const padsLeft = (type: JoinType): boolean => type === 'right' || type === 'full';
export const padsRight = (type: JoinType): boolean => type === 'left' || type === 'full';
export const keepsRight = (type: JoinType): boolean => type !== 'semi' && type !== 'anti';

export function joinedColumns(left: readonly Column[], right: readonly Column[], type: JoinType): readonly Column[] {
  if (!keepsRight(type)) return left;
  return [
    ...(padsLeft(type) ? left.map(nullableColumn) : left),
    ...(padsRight(type) ? right.map(nullableColumn) : right),
  ];
}

export function join(left: Rel, right: Rel, type: JoinType, condition: Expr, span?: Span): Join {
  return {
    kind: 'join',
    left,
    right,
    type,
    condition,
    columns: joinedColumns(left.columns, right.columns, type),
    span,
  };
}

export function callColumns(calls: readonly AggregateCall[], first: number): Column[] {
  return calls.map(({ type, span }, index) => ({ name: `$f${first + index}`, type, span }));
}

export function aggregate(
  input: Rel,
  groupBy: readonly number[],
  calls: readonly AggregateCall[],
  span?: Span,
): Aggregate {
  const columns = [...groupBy.map((index) => input.columns[index]), ...callColumns(calls, groupBy.length)];
  return { kind: 'aggregate', input, groupBy, calls, columns, span };
}

export const distinct = (input: Rel, span?: Span): Rel => aggregate(input, positions(input.columns.length), [], span);

/** The inputs' types may differ in nullability. */
export function union(inputs: readonly Rel[], span?: Span): Union {
  const columns = inputs[0].columns.map((column, index) => {
    const mayBeNull = inputs.some((input) => input.columns[index].type.nullable);
    return { ...column, type: withNullable(column.type, mayBeNull) };
  });
  return { kind: 'union', inputs, columns, span };
}
