/** Where a query's answer may depend on the order in which its rows came. */
import type { CompiledPlan, Key, Operation, TimeSpec } from '../plan/physical.js';
import { aggregatesInOrder } from '../planner/analysis/order.js';
import type { Observer } from '../runtime/observer.js';
import { rowIdentity } from './sandbox/rows.js';

/** For an operation that puts rows in order: the columns that place a row, and its time if that does too. */
function placingOf(op: Operation): { readonly columns: Key; readonly time?: TimeSpec } | undefined {
  if (op.kind === 'deduplicate') return { columns: op.key, time: op.time };
  const isNumbering = op.kind === 'over-aggregate' || (op.kind === 'rank' && op.function === 'ROW_NUMBER');
  const spec = op.kind === 'match' ? op.spec : isNumbering ? op : undefined;
  if (!spec) return undefined;
  const columns = [...spec.partitionBy, ...spec.orderBy.map(({ column }) => column)];
  return { columns, time: 'time' in op ? op.time : undefined };
}

export const mayTie = ({ nodes }: CompiledPlan): boolean =>
  nodes.some((node) => placingOf(node.op) !== undefined || aggregatesInOrder(node));

/** Calls `tied` if two rows that differ have one place in an order. */
export function tieObserver(tied: () => void): Observer {
  return ({ node, inputs, functions }) => {
    const placing = placingOf(node.op);
    if (!placing) return undefined;
    const { columns } = inputs[0];
    const { time } = placing;
    const by = time && time.domain !== 'processing' ? [...placing.columns, time.column] : placing.columns;
    const holders = new Map<string, string>();
    return {
      received({ length, rows }): void {
        for (const row of Array.from({ length }, (_, at) => rows[at])) {
          const place = `${rowIdentity(row, columns, by)} ${time?.domain === 'processing' ? functions.now() : ''}`;
          const whole = rowIdentity(row, columns, [...columns.keys()]);
          if ((holders.get(place) ?? whole) !== whole) tied();
          holders.set(place, whole);
        }
      },
    };
  };
}
