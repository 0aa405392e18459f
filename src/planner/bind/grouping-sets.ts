/** What a GROUP BY clause groups by, with ROLLUP, CUBE and GROUPING SETS spelled out. */
import { type Span, tooLarge } from '../../core/errors.js';
import { INT, notNull } from '../../core/types.js';
import { and } from '../../plan/build.js';
import { type AggregateCall, callExprs, conjunctsOf, type Expr, literal, mapCall } from '../../plan/expr.js';
import type { Aggregate, Expand, Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { aggregate, append, materialize, nullableColumn, refsTo, refTo, TRUE, union } from './rels.js';

/** The numbers of its keys, in ascending order. */
export type GroupingSet = readonly number[];

const MAX_SETS = 4096;

/** `keyOf` numbers the expressions.  */
export function groupingSets(
  items: readonly ast.GroupItem[],
  distinct: boolean,
  keyOf: (node: ast.Expression) => number,
): GroupingSet[] {
  const setsOf = (item: ast.GroupItem): GroupingSet[] => {
    if (item.kind === 'group') return [item.expressions.map(keyOf)];
    const parts = item.items.map(setsOf);
    if (item.kind === 'cube')
      return product(
        parts.map((part) => [...part, []]),
        item.span,
      );
    const sets = parts.flat();
    checkCount(sets.length, item.span);
    if (item.kind === 'grouping-sets') return sets;
    return [...sets.map((_, dropped) => sets.slice(0, sets.length - dropped).flat()), []];
  };
  const sets = product(items.map(setsOf), items[0]?.span).map((set) => [...new Set(set)].sort((a, b) => a - b));
  return distinct ? [...new Map(sets.map((set) => [set.join(), set])).values()] : sets;
}

function product(factors: readonly (readonly GroupingSet[])[], span: Span | undefined): GroupingSet[] {
  checkCount(
    factors.reduce((count, factor) => count * factor.length, 1),
    span,
  );
  return factors.reduce<GroupingSet[]>(
    (sets, factor) => sets.flatMap((set) => factor.map((more) => [...set, ...more])),
    [[]],
  );
}

function checkCount(count: number, span: Span | undefined): void {
  if (count > MAX_SETS) throw tooLarge(`GROUP BY has more than ${MAX_SETS} grouping sets`, span);
}

/**
 * Its columns are the keys, the set's number if there are several sets, and the calls. With `totalsOfNothing`, a set
 * without keys has its row even if the input is empty, as an aggregate without GROUP BY has.
 */
export function aggregateBySets(
  input: Rel,
  keys: readonly number[],
  sets: readonly GroupingSet[],
  calls: readonly AggregateCall[],
  totalsOfNothing: boolean,
  span: Span | undefined,
): Aggregate {
  if (sets.length === 1) return aggregate(input, keys, calls, span);
  const totals = [...sets.keys()].filter((number) => totalsOfNothing && sets[number].length === 0);
  if (totals.length === 0) {
    const { rel, groupBy } = expand(input, keys, sets, span);
    return aggregate(rel, groupBy, calls, span);
  }
  // Each total gets one more row, all NULL, which keeps its group alive. The calls skip it.
  const operands = calls.flatMap(callExprs).filter(({ kind }) => kind !== 'literal');
  const computed = materialize(input, operands);
  const marked = append(computed.rel, [TRUE]);
  const { rel: real, groupBy } = expand(marked, keys, sets, span);
  const blanks = real.columns.slice(0, -1).map(nullableColumn);
  const rows = totals.map((number) => [...blanks.map(({ type }) => literal(null, type)), literal(number, INT)]);
  const all = union([real, { kind: 'values', rows, columns: [...blanks, ...real.columns.slice(-1)], span }], span);
  const isReal = refTo(all, marked.columns.length - 1);
  const moved = (expr: Expr): Expr =>
    expr.kind === 'literal' ? expr : { ...refTo(all, computed.indexes[operands.indexOf(expr)]), span: expr.span };
  const skipping = calls
    .map((call) => mapCall(call, moved))
    .map((call) => ({ ...call, filter: and([isReal, ...conjunctsOf(call.filter)]) }));
  return aggregate(all, groupBy, skipping, span);
}

/** Each row once for each set, followed by the keys that some set leaves out, and the set's number. */
function expand(
  input: Rel,
  keys: readonly number[],
  sets: readonly GroupingSet[],
  span: Span | undefined,
): { rel: Expand; groupBy: number[] } {
  const row = refsTo(input);
  const optional = [...keys.keys()].filter((key) => sets.some((set) => !set.includes(key)));
  const projections = sets.map((set, number) => [
    ...row,
    ...optional.map((key) => (set.includes(key) ? row[keys[key]] : literal(null, row[keys[key]].type))),
    literal(number, INT),
  ]);
  const columns = [
    ...input.columns,
    ...optional.map((key) => nullableColumn(input.columns[keys[key]])),
    { name: '$e', type: notNull(INT), span },
  ];
  const groupBy = keys.map((column, key) => (optional.includes(key) ? row.length + optional.indexOf(key) : column));
  return { rel: { kind: 'expand', input, projections, columns, span }, groupBy: [...groupBy, columns.length - 1] };
}
