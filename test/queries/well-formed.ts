import { sameType, typeText } from '../../src/core/types.js';
import { type Column, childrenOf, type Expr } from '../../src/plan/expr.js';
import { inputsOf, type Rel } from '../../src/plan/logical.js';
import { openExprs } from '../../src/planner/bind/variables.js';

/** Throws unless every column reference is to a column of its node's input, and is truthful about its type. */
export function assertWellFormed(rel: Rel, seen = new Set<Rel>()): void {
  if (seen.has(rel)) return;
  seen.add(rel);
  const row = rel.kind === 'correlate' ? rel.columns : inputsOf(rel).flatMap(({ columns }) => columns);
  const trustsNulls = rel.kind !== 'correlate';
  const check = (expr: Expr, column: Column | undefined, strict: boolean) => {
    if (column && sameType(expr.type, column.type) && (!strict || expr.type.nullable || !column.type.nullable)) return;
    throw new Error(`a ${rel.kind} takes ${column ? typeText(column.type) : 'no column'} for ${typeText(expr.type)}`);
  };
  const visit = (expr: Expr) => {
    if (expr.kind === 'column') check(expr, row[expr.index], trustsNulls);
    childrenOf(expr).forEach(visit);
  };
  openExprs(rel).forEach(visit);
  if (rel.kind === 'union') {
    for (const { columns } of rel.inputs) {
      for (const [index, { type }] of rel.columns.entries())
        check({ kind: 'column', index, type }, columns[index], true);
    }
  }
  for (const input of inputsOf(rel)) assertWellFormed(input, seen);
}
