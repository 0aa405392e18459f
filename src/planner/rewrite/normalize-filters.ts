/**
 * Moves a filter into the ChangelogNormalize under it. That keeps only the rows that pass, and retracts just what it
 * emitted, so the filter needs no UPDATE_BEFORE, and no repair even if it depends on chance.
 */

import { isDeterministic } from '../../plan/determinism.js';
import { columnsOf, conjunctsOf, type Expr } from '../../plan/expr.js';
import { isWithin } from '../analysis/keys.js';
import type { Planning } from '../physical/planning.js';
import { allOf, isStep, readerCounts, rewriteSteps, type Step } from '../physical/step.js';
import { split } from './conditions.js';

export function moveFiltersIntoNormalize(roots: readonly Step[], { target, repairs }: Planning): readonly Step[] {
  if (!target.tunesNormalize) return roots;
  const counts = readerCounts(roots);
  return rewriteSteps(roots, (step, original) => {
    const [input] = step.inputs;
    if (!isStep(step, 'calc') || !isStep(input, 'normalize') || counts.get(original.inputs[0]) !== 1) return step;
    // A filter on the key works on upserts, and then the normalizer may not be needed at all.
    const mustMove = (c: Expr): boolean => !isWithin(columnsOf(c), input.op.key) || (repairs && !isDeterministic(c));
    const conjuncts = conjunctsOf(step.op.condition);
    if (!conjuncts.some(mustMove)) return step;
    const [moved, kept] = split(conjuncts, (c) => mustMove(c) || isDeterministic(c));
    const condition = allOf([...conjunctsOf(input.op.condition), ...moved]);
    return {
      ...step,
      op: { ...step.op, condition: allOf(kept) },
      inputs: [{ ...input, op: { ...input.op, condition } }],
    };
  });
}
