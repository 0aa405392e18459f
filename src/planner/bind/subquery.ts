/** Turns the subqueries of expressions into joins. */
import type { Span } from '../../core/errors.js';
import { BOOLEAN, nullable } from '../../core/types.js';
import { and, call, or } from '../../plan/build.js';
import { determinismOf } from '../../plan/determinism.js';
import { type AggregateCall, conjunctsOf, type Expr, literal } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';
import { dependentJoin } from './decorrelate.js';
import { aggregate, distinct, filter, join, project, refTo, TRUE, UNIT } from './rels.js';
import { applyBindings, type Bindings, freeVariables, shift } from './variables.js';

export type Subquery = ScalarSubquery | SomeSubquery;

interface ScalarSubquery {
  readonly kind: 'scalar';
  readonly rel: Rel;
  readonly span: Span;
}

/** TRUE if `test` is TRUE for some row, else NULL if it is NULL for some row. EXISTS, IN, SOME and NOT ALL are this. */
interface SomeSubquery {
  readonly kind: 'some';
  readonly rel: Rel;
  /** Over the subquery's row, and variables. */
  readonly test: Expr;
  /** If `test` is a single comparison: its operands. */
  readonly operands?: { readonly outer: Expr; readonly inner: Expr };
  readonly span: Span;
}

/** A plan with more columns, and an expression over them. */
interface Attached {
  readonly rel: Rel;
  readonly value: Expr;
}

/** The subquery's value for each row of `left`. With `onlyTruth`, NULL may be given as FALSE. */
export function attachSubquery(left: Rel, subquery: Subquery, bindings: Bindings, onlyTruth: boolean): Attached {
  if (subquery.kind === 'scalar') return attachScalar(left, subquery, bindings);
  const { test, operands, span } = subquery;
  let rel = left;
  const exists = (condition: Expr): Expr => {
    const marks = distinct(project(filter(subquery.rel, conjunctsOf(condition)), [TRUE]), span);
    rel = dependentJoin(rel, marks, 'left', TRUE, bindings, span);
    return call('IS NOT NULL', [refTo(rel, rel.columns.length - 1)], span);
  };
  const found = exists(test);
  if (onlyTruth || !test.type.nullable) return { rel, value: found };

  const doubts: Expr[] = [];
  if (operands) {
    const { outer, inner } = operands;
    if (outer.type.nullable) doubts.push(and([isNull(applyBindings(outer, bindings)), exists(TRUE)]));
    if (inner.type.nullable) doubts.push(exists(isNull(inner)));
  }
  if (doubts.length === 0) doubts.push(exists(isNull(test)));
  return { rel, value: call('CASE', [found, TRUE, or(doubts), literal(null, BOOLEAN), literal(false, BOOLEAN)], span) };
}

/** The rows of `left` for which the subquery is TRUE, or if `negated`, FALSE. */
export function filterBySubquery(left: Rel, subquery: SomeSubquery, negated: boolean, bindings: Bindings): Rel {
  const { rel, operands, span } = subquery;
  const lift = (expr: Expr): Expr => applyBindings(shift(expr, left.columns.length), bindings);
  const test = lift(subquery.test);
  if (!negated || !test.type.nullable) return dependentJoin(left, rel, negated ? 'anti' : 'semi', test, bindings, span);

  if (!operands || freeVariables(rel).size > 0) {
    const possible = conjunctsOf(test).map((part) => (part.type.nullable ? call('IS NOT FALSE', [part], span) : part));
    return dependentJoin(left, rel, 'anti', and(possible), bindings, span);
  }
  // The first join keeps its hash key. The second, for the NULLs, has at most two rows on its right.
  const unmatched = join(left, rel, 'anti', test, span);
  const nullness = distinct(project(rel, [isNull(operands.inner)]), span);
  return join(unmatched, nullness, 'anti', or([lift(refTo(nullness, 0)), isNull(lift(operands.outer))]), span);
}

const isNull = (expr: Expr): Expr => call('IS NULL', [expr], expr.span);

function attachScalar(left: Rel, { rel, span }: ScalarSubquery, bindings: Bindings): Attached {
  if (rel.kind === 'project' && rel.input === UNIT && determinismOf(rel.exprs[0]) === 'deterministic') {
    return { rel: left, value: applyBindings(rel.exprs[0], bindings) };
  }
  const type = nullable(rel.columns[0].type);
  const only: AggregateCall = { name: 'SINGLE_VALUE', args: [refTo(rel, 0)], distinct: false, type, span };
  const single = hasAtMostOneRow(rel) ? rel : aggregate(rel, [], [only], span);
  const joined = dependentJoin(left, single, 'left', TRUE, bindings, span);
  return { rel: joined, value: refTo(joined, left.columns.length) };
}

function hasAtMostOneRow(rel: Rel): boolean {
  if (rel.kind === 'values') return rel.rows.length <= 1;
  if (rel.kind === 'aggregate') return rel.groupBy.length === 0 && !rel.window;
  if (rel.kind === 'sort' && rel.limit !== undefined && rel.limit <= 1) return true;
  return (rel.kind === 'project' || rel.kind === 'filter' || rel.kind === 'sort') && hasAtMostOneRow(rel.input);
}
