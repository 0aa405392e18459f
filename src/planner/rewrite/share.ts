/** Makes equal subplans one, so that they run once. Two calls that depend on chance or the clock are never equal. */

import { isDeterministic } from '../../plan/determinism.js';
import { exprsOf } from '../physical/operands.js';
import { rewriteSteps, type Step } from '../physical/step.js';

export function shareSubplans(roots: readonly Step[]): Step[] {
  const ids = new Map<Step, number>();
  const known = new Map<string, Step>();
  return rewriteSteps(roots, (step) => {
    const { op, inputs, ttlMs, insertOnly } = step;
    const repeats = op.kind === 'scan' || exprsOf(op).every(isDeterministic);
    const key = repeats ? JSON.stringify([op, inputs.map((input) => ids.get(input)), ttlMs, insertOnly], exactly) : '';
    const twin = known.get(key);
    if (twin) return twin;
    if (repeats) known.set(key, step);
    ids.set(step, ids.size);
    return step;
  });
}

/** Leaves out spans, and keeps apart the values that JSON has no spelling for. */
function exactly(key: string, value: unknown): unknown {
  if (key === 'span' && typeof value === 'object') return undefined;
  if (Object.is(value, -0)) return { number: '-0' };
  const unspellable = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return unspellable ? { number: String(value) } : value;
}
