/** The columns that tell a step's rows apart. A repair needs them to give each retraction its own row's values. */

import { memoized } from '../../core/memo.js';
import { isDeterministic } from '../../plan/determinism.js';
import { columnsOf, type Expr, positions } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import type { Step } from '../physical/step.js';
import type { Target } from '../physical/target.js';
import { uniqueKeysOf, upsertKeysOf } from './keys.js';
import { copiesOf } from './lineage.js';

export function identityOf(step: Step, target: Target): Key {
  const incidental = incidentalOf(step);
  return (
    upsertKeysOf(step, target)[0] ??
    uniqueKeysOf(step)[0] ??
    positions(incidental.length).filter((at) => !incidental[at])
  );
}

/** For each column: true if it comes from metadata, chance or the clock, and so says nothing of which row it is. */
export const incidentalOf: (step: Step) => readonly boolean[] = memoized((step: Step): readonly boolean[] => {
  const { op, inputs } = step;
  const computed = (exprs: readonly Expr[], row: readonly boolean[]): boolean[] =>
    exprs.map((expr) => !isDeterministic(expr) || [...columnsOf(expr)].some((column) => row[column]));
  if (op.kind === 'scan') {
    const stored = [...op.fields.map(() => false), ...op.metadata.map(() => true)];
    return op.computed ? computed(op.computed, stored) : stored;
  }
  const incoming = inputs.flatMap(incidentalOf);
  return op.kind === 'calc'
    ? computed(op.exprs, incoming)
    : copiesOf(step).map((origin) => incoming[origin ?? -1] ?? false);
});
