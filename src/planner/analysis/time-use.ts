/** What an operation needs of time, and so of everything above it in the flow. */
import { isCall, someExpr } from '../../plan/expr.js';
import type { Operation, TimeSpec } from '../../plan/physical.js';
import { exprsOf } from '../physical/operands.js';
import { type Step, stepsUnder } from '../physical/step.js';

export function timeDomainOf(op: Operation): TimeSpec['domain'] | undefined {
  switch (op.kind) {
    case 'interval-join':
    case 'temporal-join':
      return op.leftTime.domain;
    case 'window-join':
      return op.leftWindow.domain;
    case 'window-aggregate':
      return op.window.kind === 'assigned' ? op.window.time.domain : op.window.domain;
    case 'rank':
      return op.window?.domain;
    default:
      return 'time' in op ? op.time?.domain : undefined;
  }
}

export const callsCurrentWatermark = ({ op }: Step): boolean =>
  exprsOf(op).some((expr) => someExpr(expr, (part) => isCall(part, 'CURRENT_WATERMARK')));

export function readsWatermark(step: Step): boolean {
  const { op } = step;
  if (callsCurrentWatermark(step)) return true;
  if (timeDomainOf(op) !== 'event') return false;
  if (op.kind === 'deduplicate') return step.insertOnly === true;
  return op.kind !== 'window-assign' || op.shape.kind === 'session';
}

/** The steps whose rows reach one that passes the test. */
export function stepsFeeding(roots: readonly Step[], test: (step: Step) => boolean): Set<Step> {
  const readers = stepsUnder(roots).filter(test);
  return new Set(stepsUnder(readers.flatMap((step) => step.inputs)));
}
