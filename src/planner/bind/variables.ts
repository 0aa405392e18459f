/**
 * While a statement is bound, a column is a variable: a column reference with a negative index, unique in the
 * statement. A `Builder` replaces the variables that it knows by positions. One that is left over in a plan belongs to
 * an enclosing query, and is removed when the plan is joined to that query. None leaves the binder.
 */
import { unreachable } from '../../core/errors.js';
import { type ColumnRef, callExprs, childrenOf, type Expr, replaceColumns } from '../../plan/expr.js';
import { inputsOf, type Rel } from '../../plan/logical.js';
import { tableCallExprs } from '../../plan/specs.js';

/** Variables by their index. */
type Variables = ReadonlyMap<number, ColumnRef>;

/** What variables stand for, by their index. */
export type Bindings = ReadonlyMap<number, Expr>;

export const isVariable = ({ index }: ColumnRef): boolean => index < 0;

export function variablesIn(exprs: readonly Expr[], into = new Map<number, ColumnRef>()): Variables {
  for (const expr of exprs) {
    if (expr.kind === 'column' && isVariable(expr)) into.set(expr.index, expr);
    variablesIn(childrenOf(expr), into);
  }
  return into;
}

export function applyBindings(expr: Expr, bindings: Bindings): Expr {
  return replaceColumns(expr, (column) => {
    const value = bindings.get(column.index);
    return value ? { ...value, span: column.span ?? value.span } : column;
  });
}

/** Replaces each reference to a position by the expression for that position. */
export function substitute(expr: Expr, row: readonly Expr[]): Expr {
  return replaceColumns(expr, (column) => (isVariable(column) ? column : row[column.index]));
}

export function shift(expr: Expr, by: number): Expr {
  return replaceColumns(expr, (column) => (isVariable(column) ? column : { ...column, index: column.index + by }));
}

const freeByRel = new WeakMap<Rel, Variables>();

/** The columns of enclosing queries that `rel` reads. */
export function freeVariables(rel: Rel): Variables {
  // Not by recursion: a long chain of WITH queries makes a plan of any depth.
  for (const pending = [rel]; pending.length > 0; ) {
    const node = pending[pending.length - 1];
    const unknown = inputsOf(node).filter((input) => !freeByRel.has(input));
    for (const input of unknown) pending.push(input);
    if (unknown.length > 0) continue;
    pending.pop();
    if (freeByRel.has(node)) continue;
    const inherited = inputsOf(node).flatMap((input) => [...(freeByRel.get(input) ?? [])]);
    freeByRel.set(node, variablesIn(openExprs(node), new Map(inherited)));
  }
  return freeByRel.get(rel) as Variables;
}

/** The node's own expressions that can hold a variable. */
export function openExprs(rel: Rel): readonly Expr[] {
  switch (rel.kind) {
    case 'project':
      return rel.exprs;
    case 'filter':
    case 'join':
    case 'temporal-join':
      return [rel.condition];
    case 'correlate':
      return [...tableCallExprs(rel.call), ...(rel.condition ? [rel.condition] : [])];
    case 'aggregate':
    case 'over':
      return rel.calls.flatMap(callExprs);
    case 'scan':
    case 'values':
    case 'watermark':
    case 'expand':
    case 'window':
    case 'sort':
    case 'union':
    case 'match':
    case 'to-changelog':
    case 'from-changelog':
      return [];
    default:
      return unreachable(rel);
  }
}
