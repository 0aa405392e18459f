/** Whether a step's result can have rows updated or deleted. How those changes are spelled is `demand.ts`'s matter. */
import { type ChangelogMode, DELETE, UPDATE_AFTER, UPDATE_BEFORE } from '../../core/changelog.js';
import { memoized } from '../../core/memo.js';
import type { ChangelogConversionOp } from '../../plan/physical.js';
import type { Step } from '../physical/step.js';

interface Changes {
  readonly updates: boolean;
  readonly deletes: boolean;
}

const NONE: Changes = { updates: false, deletes: false };
const ALL: Changes = { updates: true, deletes: true };

export const isUpdating = (step: Step): boolean => changesOf(step).updates || changesOf(step).deletes;

/** The mode of a step whose changes come from outside, and so are spelled as they come. */
export function givenMode({ op, source }: Step): ChangelogMode | undefined {
  return op.kind === 'from-changelog' ? modeOfCodes(op) : source?.changelog;
}

function modeOfCodes({ codes }: ChangelogConversionOp): ChangelogMode {
  const has = (kind: number): boolean => codes.some((code) => code.rowKind === kind);
  return { updateBefore: has(UPDATE_BEFORE), updateAfter: has(UPDATE_AFTER), deletes: has(DELETE) ? 'full' : 'none' };
}

export const changesOf: (step: Step) => Changes = memoized((step: Step): Changes => {
  const { op, inputs } = step;
  const given = givenMode(step);
  if (given) return { updates: given.updateAfter || given.updateBefore, deletes: given.deletes !== 'none' };
  if (step.insertOnly) return NONE;
  const incoming: Changes = {
    updates: inputs.some((input) => changesOf(input).updates),
    deletes: inputs.some((input) => changesOf(input).deletes),
  };
  const updating = incoming.updates || incoming.deletes;
  switch (op.kind) {
    case 'calc':
    case 'correlate':
    case 'lookup-join':
      return op.repair?.kind === 'delete-by-key' ? { ...incoming, deletes: true } : incoming;
    case 'normalize':
      return { updates: true, deletes: incoming.deletes || op.condition !== undefined };
    case 'join':
      if (op.type !== 'inner' && (op.type !== 'semi' || isUpdating(inputs[1]))) return ALL;
      // An update can cost a row its partners.
      return incoming.updates ? ALL : incoming;
    case 'temporal-join':
      return changesOf(inputs[0]);
    case 'group-aggregate':
      return { updates: true, deletes: updating };
    case 'window-assign':
      return op.shape.kind === 'session' ? NONE : incoming;
    case 'window-aggregate':
      return op.firing ? { updates: true, deletes: updating } : NONE;
    case 'over-aggregate':
      return op.time ? NONE : { updates: true, deletes: updating };
    case 'rank':
      return op.window || (op.origin === 'limit' && !updating) ? NONE : ALL;
    case 'deduplicate':
      return { updates: true, deletes: false };
    case 'materialize':
      return updating || op.onConflict === 'deduplicate' ? ALL : NONE;
    case 'net':
      return ALL;
    case 'settle':
    case 'to-changelog':
    case 'sink':
      return NONE;
    default:
      return incoming;
  }
});

/** The step nearest to the sources that brings updates or deletes into an updating step's result. */
export function causeOfChanges(step: Step): Step {
  const inputs = step.op.kind === 'temporal-join' ? step.inputs.slice(0, 1) : step.inputs;
  const updating = inputs.find(isUpdating);
  return updating ? causeOfChanges(updating) : step;
}
