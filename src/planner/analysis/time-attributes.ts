/** Which columns are time attributes: those that windows, interval joins and time orders can go by. */

import { memoized } from '../../core/memo.js';
import { type Expr, isCall } from '../../plan/expr.js';
import type { TimeSpec } from '../../plan/physical.js';
import type { MatchExpr } from '../../plan/specs.js';
import { callsOf } from '../physical/operands.js';
import type { Step } from '../physical/step.js';
import { copiesOf } from './lineage.js';

interface TimeAttribute {
  readonly domain: 'event' | 'processing';
  /**
   * True after a regular join or an aggregate, which emit rows of any age. As in Flink, only the older window form and
   * FOR SYSTEM_TIME AS OF still go by such a column.
   */
  readonly lapsed: boolean;
}
type Attributes = readonly (TimeAttribute | undefined)[];

const ATTRIBUTES = {
  event: { domain: 'event', lapsed: false },
  processing: { domain: 'processing', lapsed: false },
  batch: undefined,
} as const satisfies Record<TimeSpec['domain'], TimeAttribute | undefined>;

const PICKS_A_VALUE = /^(MIN|MAX|FIRST_VALUE|LAST_VALUE)$/;

const lapse = (attribute: TimeAttribute | undefined): TimeAttribute | undefined =>
  attribute && { ...attribute, lapsed: true };

export const timeAttributesOf: (step: Step) => Attributes = memoized((step: Step): Attributes => {
  const { op, columns, inputs } = step;
  const incoming = inputs.flatMap(timeAttributesOf);
  const copied = copiesOf(step).map((origin) => incoming[origin ?? -1]);
  const ofExpr = (expr: Expr): TimeAttribute | undefined => {
    if (expr.kind === 'column') return incoming[expr.index];
    return isCall(expr, 'PROCTIME') ? ATTRIBUTES.processing : undefined;
  };
  const aggregated = (): Attributes => {
    const { first, calls } = callsOf(op, 0);
    return copied.map((attribute, at) => {
      const call = calls[at - first];
      return lapse(call && PICKS_A_VALUE.test(call.name) ? ofExpr(call.args[0]) : attribute);
    });
  };
  switch (op.kind) {
    case 'scan':
      return columns.map((_, at) => (at === op.watermark?.timeColumn ? ATTRIBUTES.event : undefined));
    case 'calc':
      return op.exprs.map(ofExpr);
    case 'union':
      return copied.map((first, at) => {
        const all = inputs.map((input) => timeAttributesOf(input)[at]);
        if (all.some((attribute) => attribute?.domain !== first?.domain)) return undefined;
        return all.find((attribute) => attribute?.lapsed) ?? first;
      });
    case 'join':
      return copied.map(lapse);
    case 'temporal-join':
      return copied.map((attribute, at) => (at < inputs[0].columns.length ? attribute : lapse(attribute)));
    case 'group-aggregate':
      return aggregated();
    case 'window-assign':
      return copied.with(-1, ATTRIBUTES[op.time.domain]);
    case 'window-aggregate':
      return aggregated().with(
        -1,
        ATTRIBUTES[op.window.kind === 'assigned' ? op.window.time.domain : op.window.domain],
      );
    case 'match':
      return [...op.spec.partitionBy.map(() => undefined), ...op.spec.measures.map(measuredTime)];
    default:
      return copied;
  }
});

function measuredTime({ expr, terms }: MatchExpr): TimeAttribute | undefined {
  const kind = expr.kind === 'column' ? terms[expr.index].kind : undefined;
  if (kind === 'rowtime') return ATTRIBUTES.event;
  return kind === 'proctime' ? ATTRIBUTES.processing : undefined;
}
