/**
 * ORDER BY without LIMIT. Rows wait in sorted state. Sorted first by a time attribute, they leave as that time passes,
 * and a row that comes after a later one has left is late. Otherwise they leave at the end of input.
 */

import { INSERT, isRetraction } from '../../core/changelog.js';
import { BIGINT } from '../../core/types.js';
import { rowText } from '../../core/value-text.js';
import type { Row } from '../../core/values.js';
import type { SortOp } from '../../plan/physical.js';
import { ASCENDING, NUMBER } from '../../state/state.js';
import { compileEquality, compilePick } from '../codegen/rows.js';
import type { Operator, OperatorContext } from '../operator.js';
import { TimeClock } from './time-clock.js';

export function createSort(context: OperatorContext<SortOp>): Operator {
  const { output, state } = context;
  const { time, orderBy } = context.node.op;
  const types = context.node.columns.map(({ type }) => type);
  const clock = new TimeClock(context, time?.domain ?? 'batch');
  const timeColumn = clock.domain === 'batch' ? undefined : time?.column;
  const keys = orderBy.filter(({ column }) => column !== timeColumn);
  const keyOf = compilePick(keys.map(({ column }) => column));
  const isSame = compileEquality(types);

  const timers = state.timers({ name: 'due', key: [] });
  /** By time (0 without one), by the other sort columns, and by arrival. */
  const waiting = state.sorted({
    name: 'rows',
    key: [],
    entryKey: [NUMBER, ...keys.map(({ column }) => types[column]), NUMBER],
    order: [ASCENDING, ...keys, ASCENDING],
    value: types,
  });
  const progress = state.value({ name: 'progress', key: [], value: [NUMBER, BIGINT] });
  let arrivals = 0;
  let emittedMs: number | null = null;

  function release(timeMs: number): void {
    for (const cursor = waiting.entries(); cursor.next() && (cursor.entryKey()[0] as number) <= timeMs; ) {
      output.emit(INSERT, cursor.value());
      cursor.remove();
    }
    emittedMs = timeMs;
  }

  function retract(row: Row): void {
    for (const cursor = waiting.entries([0, ...keyOf(row)]); cursor.next(); ) {
      if (!isSame(cursor.value(), row)) continue;
      cursor.remove();
      return;
    }
    context.report('unmatched-retraction', () => rowText(row, types, context.functions.zone));
  }

  function add(row: Row): void {
    const timeMs = timeColumn === undefined ? 0 : clock.timeOf(row, timeColumn);
    if (clock.domain === 'event' && emittedMs !== null && timeMs <= emittedMs) {
      context.report('late-row', () => rowText(row, types, context.functions.zone));
      return;
    }
    waiting.put([timeMs, ...keyOf(row), arrivals++], row);
    timers.add(timeMs, []);
  }

  const driven = clock.drive(timers, release);
  return {
    ...driven,
    open() {
      waiting.seek([]);
      progress.seek([]);
      [arrivals, emittedMs] = (progress.get() ?? [0, null]) as [number, number | null];
      return driven.open?.();
    },
    process({ length, kinds, rows }) {
      for (let i = 0; i < length; i++) (isRetraction(kinds[i]) ? retract : add)(rows[i]);
    },
    endEpoch() {
      if (clock.passedMs === Infinity) progress.delete();
      else if (arrivals > 0) progress.put([arrivals, emittedMs]);
    },
  };
}
