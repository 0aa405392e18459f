/** What the aggregating operators have in common. */
import { isInsertOnly } from '../../core/changelog.js';
import type { Row } from '../../core/values.js';
import type { Timers } from '../../state/state.js';
import type { Slots } from '../codegen/accumulator.js';
import type { Operator, OperatorContext } from '../operator.js';

/** An accumulator in use. */
export interface Pane {
  readonly owner: Row;
  slots: Slots;
}

/** For the row of a PARTIAL change. */
export const partialOf = (row: Row): Slots => row[row.length - 1] as Slots;

export const hasUpdatingInput = (context: OperatorContext): boolean => !isInsertOnly(context.inputs[0].changelog);

/** `operator`, which also wakes for `timers` in processing time. */
export function withWakeUps(operator: Operator, timers: Timers, fire: (timeMs: number, key: Row) => void): Operator {
  return {
    ...operator,
    wakeAtMs: () => Math.min(timers.earliestMs(), operator.wakeAtMs?.() ?? Infinity),
    onProcessingTime(nowMs) {
      operator.onProcessingTime?.(nowMs);
      timers.fire(nowMs, fire);
    },
  };
}
