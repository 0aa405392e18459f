/** Which columns hold the bounds of the window that a window table function put each row in. */

import { memoized } from '../../core/memo.js';
import type { AttachedWindow, TimeSpec } from '../../plan/physical.js';
import type { WindowShape } from '../../plan/specs.js';
import type { Step } from '../physical/step.js';
import { carried, copiesOf } from './lineage.js';

export interface WindowProperties {
  readonly shape: WindowShape;
  readonly domain: TimeSpec['domain'];
  readonly zoned: boolean;
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly times: readonly number[];
}

export const windowOf: (step: Step) => WindowProperties | undefined = memoized((step: Step) => {
  const { op, columns, inputs } = step;
  const bounds = { starts: [columns.length - 3], ends: [columns.length - 2], times: [columns.length - 1] };
  const assigned = (shape: WindowShape, time: TimeSpec): WindowProperties => {
    const zoned = inputs[0].columns[time.column].type.kind === 'TIMESTAMP_LTZ';
    return { shape, domain: time.domain, zoned, ...bounds };
  };
  switch (op.kind) {
    case 'window-assign':
      return assigned(op.shape, op.time);
    case 'window-aggregate': {
      if (op.legacy) return undefined;
      if (op.window.kind === 'assigned') return assigned(op.window.shape, op.window.time);
      const attached = windowOf(inputs[0]);
      return attached && { ...attached, ...bounds };
    }
    case 'union': {
      const [first, ...others] = inputs.map((input) => JSON.stringify(windowOf(input)));
      return others.every((other) => other === first) ? windowOf(inputs[0]) : undefined;
    }
    case 'rank':
      return op.window && passedOn(step, [0]);
    case 'window-join':
      return passedOn(step, [0, 1]);
    case 'calc':
    case 'expand':
    case 'correlate':
    case 'lookup-join':
      return passedOn(step, [0]);
    default:
      return undefined;
  }
});

function passedOn(step: Step, sides: readonly number[]): WindowProperties | undefined {
  const window = windowOf(step.inputs[0]);
  const origins = copiesOf(step);
  const carry = (bound: 'starts' | 'ends' | 'times'): number[] =>
    sides.flatMap((side) => {
      const columns = windowOf(step.inputs[side])?.[bound] ?? [];
      return carried(
        origins,
        columns.map((column) => column + side * step.inputs[0].columns.length),
      );
    });
  return window && { ...window, starts: carry('starts'), ends: carry('ends'), times: carry('times') };
}

/** The window, if `columns` has both of its bounds. */
export function windowAmong(step: Step, columns: readonly number[]): AttachedWindow | undefined {
  const window = windowOf(step);
  const startColumn = columns.find((column) => window?.starts.includes(column));
  const endColumn = columns.find((column) => window?.ends.includes(column));
  if (!window || startColumn === undefined || endColumn === undefined) return undefined;
  return { domain: window.domain, zoned: window.zoned, startColumn, endColumn };
}
