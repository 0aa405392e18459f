/**
 * How each step must spell its changes. A reader asks for upserts only if its input can give them: each UPDATE_AFTER must
 * then reach the reader, under the same key as the row that it replaces. Otherwise it asks for every old row in full.
 */

import { memoized } from '../../core/memo.js';
import { columnsIn, someExpr } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import { exprsOf } from '../physical/operands.js';
import { type Step, stepsUnder } from '../physical/step.js';
import type { Target } from '../physical/target.js';
import { changesOf, isUpdating } from './changes.js';
import { hasKeyWithin, isWithin, keysHolding, placeKey, primaryKeyOf, upsertKeysOf } from './keys.js';
import { steadyColumnsOf } from './steady-columns.js';

export interface Demand {
  readonly updateBefore: boolean;
  readonly fullDeletes: boolean;
}

const EVERYTHING: Demand = { updateBefore: true, fullDeletes: true };
const WHOLE_UPSERTS: Demand = { updateBefore: false, fullDeletes: true };
const KEYS_ONLY: Demand = { updateBefore: false, fullDeletes: false };

export interface Demands {
  /** All that the step's readers ask of it. */
  readonly output: Demand;
  /** What it asks of each input. */
  readonly inputs: readonly Demand[];
}

export function demandsOf(sinks: readonly Step[], target: Target): ReadonlyMap<Step, Demands> {
  const asked = new Map<Step, Demand>();
  const demands = new Map<Step, Demands>();
  for (const step of stepsUnder(sinks).reverse()) {
    const output = asked.get(step) ?? KEYS_ONLY;
    const inputs = step.inputs.map((input, side) => {
      const demand = inputDemand(step, side, output, target);
      const earlier = asked.get(input) ?? KEYS_ONLY;
      asked.set(input, {
        updateBefore: earlier.updateBefore || demand.updateBefore,
        fullDeletes: earlier.fullDeletes || demand.fullDeletes,
      });
      return demand;
    });
    demands.set(step, { output, inputs });
  }
  return demands;
}

function inputDemand(step: Step, side: number, output: Demand, target: Target): Demand {
  const { op } = step;
  const input = step.inputs[side];
  const passed = (): Demand => {
    if (output.updateBefore) return EVERYTHING;
    const callsUser = exprsOf(op).some((expr) => someExpr(expr, (part) => part.kind === 'user-call'));
    const byKey = upsertKeysOf(input, target).some((key) => isWithin(decidingColumns(step), key));
    return callsUser || !byKey ? WHOLE_UPSERTS : output;
  };
  switch (op.kind) {
    case 'calc':
    case 'lookup-join':
      if (op.repair) return op.repair.kind === 'delete-by-key' && canUpsert(input, target) ? WHOLE_UPSERTS : EVERYTHING;
      return passed();
    case 'enforce':
      return passed();
    case 'join': {
      if (!target.joinRetractsStoredRows) return op.condition && !output.updateBefore ? WHOLE_UPSERTS : passed();
      return upsertsOnJoinKey(input, side === 0 ? op.leftKey : op.rightKey, target) ? KEYS_ONLY : EVERYTHING;
    }
    case 'temporal-join':
      if (side === 0) return output.updateBefore ? EVERYTHING : WHOLE_UPSERTS;
      return upsertsBy(input, op.rightKey, WHOLE_UPSERTS, target);
    case 'normalize':
      return KEYS_ONLY;

    case 'materialize':
      // Matching by whole rows, it would count an update that changes nothing as a second row.
      return op.matchBy.length < input.columns.length ? upsertsBy(input, op.key, WHOLE_UPSERTS, target) : EVERYTHING;
    case 'net':
      return op.matchBy || output.updateBefore ? EVERYTHING : upsertsBy(input, op.key, output, target);
    case 'sink': {
      const upserts = step.sink?.fullDeletes ? WHOLE_UPSERTS : KEYS_ONLY;
      const key = primaryKeyOf(op);
      if (op.accepts === 'upsert' && key.length === 0) return canUpsert(input, target) ? upserts : EVERYTHING;
      return op.accepts === 'retract' || key.length === 0 ? EVERYTHING : upsertsBy(input, key, upserts, target);
    }
    default:
      return EVERYTHING;
  }
}

/** Asks for upserts if no update can move a row from one value of `key` to another. */
function upsertsBy(input: Step, key: Key, upserts: Demand, target: Target): Demand {
  if (!canUpsert(input, target)) return EVERYTHING;
  const keys = upsertKeysOf(input, target).filter((own) => isWithin(own, key));
  if (keys.some((own) => isWithin(key, own))) return upserts;
  return keys.some((own) => isWithin(key, [...own, ...steadyColumnsOf(input)])) ? WHOLE_UPSERTS : EVERYTHING;
}

export const givesUpsertsBy = (step: Step, key: Key, target: Target): boolean =>
  !upsertsBy(step, key, KEYS_ONLY, target).updateBefore;

const canUpsertUnder = memoized((target: Target) => memoized((step: Step): boolean => givesUpserts(step, target)));

const canUpsert = (step: Step, target: Target): boolean => canUpsertUnder(target)(step);

function givesUpserts(step: Step, target: Target): boolean {
  const { op, inputs } = step;
  if (!changesOf(step).updates) return true;
  const keptByKey = (): boolean => {
    const [input] = inputs;
    const deciding = decidingColumns(step);
    if (deciding.length === 0) return true;
    return upsertKeysOf(input, target).some((key) => isWithin(deciding, [...key, ...steadyColumnsOf(input)]));
  };
  switch (op.kind) {
    case 'scan':
      return upsertKeysOf(step, target).length > 0;
    case 'calc':
      if (op.repair) return op.repair.kind === 'delete-by-key';
      return canUpsert(inputs[0], target) && (!op.condition || (target.upsertsThroughKeyFilters && keptByKey()));
    case 'lookup-join':
      if (op.repair) return op.repair.kind === 'delete-by-key';
      return canUpsert(inputs[0], target) && (target.upsertsThroughConditions || keptByKey());
    case 'enforce':
      return canUpsert(inputs[0], target) && op.notNull !== 'drop';
    case 'join':
      if (target.joinRetractsStoredRows) return true;
      return [op.leftKey, op.rightKey].every((joinKey, side) => upsertsOnJoinKey(inputs[side], joinKey, target));
    case 'temporal-join':
      // A row can find a version at one time, and its update none at another.
      return upsertsOnJoinKey(inputs[0], op.leftKey, target) && (op.type === 'left' || target.upsertsThroughConditions);
    case 'rank':
      return placeKey(op, step.columns.length - 1) !== undefined;
    case 'normalize':
    case 'group-aggregate':
    case 'window-aggregate':
    case 'deduplicate':
    case 'materialize':
    case 'net':
      return true;
    default:
      return false;
  }
}

function upsertsOnJoinKey(input: Step, joinKey: Key, target: Target): boolean {
  if (!isUpdating(input)) return true;
  return canUpsert(input, target) && hasKeyWithin(keysHolding(upsertKeysOf(input, target), joinKey), joinKey);
}

/** The input columns that decide whether a row gives a result. */
function decidingColumns({ op, inputs }: Step): number[] {
  const looked =
    op.kind === 'lookup-join' && op.type === 'inner' ? [op.condition, ...op.keys.map((key) => key.value)] : [];
  return columnsIn(op.kind === 'calc' ? [op.condition] : looked).filter((column) => column < inputs[0].columns.length);
}
