/** The columns that no update changes, besides the keys: constants, and what the user declared immutable. */

import { immutableColumns } from '../../catalog/promises.js';
import { memoized } from '../../core/memo.js';
import { isDeterministic } from '../../plan/determinism.js';
import { columnsOf, type Expr, positions } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import type { Step } from '../physical/step.js';
import { isWithin } from './keys.js';

export const steadyColumnsOf: (step: Step) => Key = memoized(({ op, inputs }: Step): Key => {
  switch (op.kind) {
    case 'scan': {
      const declared = immutableColumns(op.table);
      const read = [...op.fields, ...op.metadata];
      const steady = positions(read.length).filter((index) => declared.includes(read[index].name));
      return op.computed ? steadyAmong(op.computed, steady) : steady;
    }
    case 'calc':
      return steadyAmong(op.exprs, steadyColumnsOf(inputs[0]));
    case 'normalize':
    case 'lookup-join':
    case 'enforce':
      return steadyColumnsOf(inputs[0]);
    default:
      return [];
  }
});

function steadyAmong(exprs: readonly Expr[], steady: Key): Key {
  return positions(exprs.length).filter((at) => isDeterministic(exprs[at]) && isWithin(columnsOf(exprs[at]), steady));
}
