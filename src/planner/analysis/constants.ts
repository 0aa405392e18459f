/** The columns that have one value in all of a step's rows, and so add nothing to a key. */

import { memoized } from '../../core/memo.js';
import { isFloating } from '../../core/types.js';
import { conjunctsOf, type Expr, positions } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import type { Step } from '../physical/step.js';
import { comparisonOf } from '../rewrite/conditions.js';
import { keyColumn } from './lineage.js';

const constantColumnsOf: (step: Step) => Key = memoized((step: Step): Key => {
  const { op } = step;
  if (op.kind !== 'calc') return [];
  const given = constantInputsOf(step);
  return positions(op.exprs.length).filter(
    (at) => op.exprs[at].kind === 'literal' || given.includes(keyColumn(op.exprs[at]) ?? -1),
  );
});

/** The same for the input rows that a step takes: a calc's condition may fix more columns. */
export function constantInputsOf({ op, inputs: [input] }: Step): Key {
  return [...constantColumnsOf(input), ...(op.kind === 'calc' ? conjunctsOf(op.condition).flatMap(fixedColumn) : [])];
}

function fixedColumn(conjunct: Expr): number[] {
  const comparison = comparisonOf(conjunct, (operand) => operand.kind !== 'literal');
  // 0.0 equals -0.0, but they are two values.
  const column =
    comparison?.operator === '=' && !isFloating(comparison.subject.type) ? keyColumn(comparison.subject) : undefined;
  return column === undefined ? [] : [column];
}
