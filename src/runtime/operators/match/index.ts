/**
 * MATCH_RECOGNIZE. By event time, rows wait for the watermark and are then matched in order; by processing time they
 * are matched as they come. A partition keeps its rows only from the start of its oldest attempt.
 */

import { INSERT } from '../../../core/changelog.js';
import { ANY } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { MatchOp } from '../../../plan/physical.js';
import { ASCENDING, NUMBER } from '../../../state/state.js';
import { compileComparator, compilePick } from '../../codegen/rows.js';
import type { Operator, OperatorContext } from '../../operator.js';
import { InputRows } from '../input-rows.js';
import { TimeBuffer } from '../time-buffer.js';
import { TimeClock } from '../time-clock.js';
import type { Attempt } from './attempt.js';
import { Matcher, type Search } from './matcher.js';
import { compileMatchExpr } from './terms.js';

interface Timed {
  readonly timeMs: number;
  readonly row: Row;
}

export function createMatch(context: OperatorContext<MatchOp>): Operator {
  const { output, state } = context;
  const { spec, time } = context.node.op;
  const input = new InputRows(context);
  const key = input.typesOf(spec.partitionBy);
  const keyOf = compilePick(spec.partitionBy);
  const compare = compileComparator(spec.orderBy, input.types);
  const clock = new TimeClock(context, time.domain);

  const timers = state.timers({ name: 'due', key });
  const waiting = new TimeBuffer(state, 'waiting', key, input.types);
  const rows = state.sorted({ name: 'rows', key, entryKey: [NUMBER], order: [ASCENDING], value: input.types });
  /** The next row's number, the open attempts and the complete ones. */
  const searches = state.value({ name: 'searches', key, value: [NUMBER, ANY, ANY] });

  const decoded = new Map<number, Row>();
  const rowAt = (index: number): Row => {
    const row = decoded.get(index) ?? (rows.get([index]) as Row);
    decoded.set(index, row);
    return row;
  };
  const measures = spec.measures.map((measure, i) => compileMatchExpr(measure, `measure-${i}`, rowAt, context));
  const accepts = spec.pattern.map(({ variable }, i) => {
    const condition = spec.define.find((definition) => definition.variable === variable)?.condition;
    const evaluate = condition && compileMatchExpr(condition, `define-${i}`, rowAt, context);
    return (attempt: Attempt): boolean => !evaluate || evaluate(attempt) === true;
  });
  const matcher = new Matcher(spec, accepts, context.node.span);

  function match(partition: Row, arrived: readonly Timed[], untilMs: number): void {
    rows.seek(partition);
    searches.seek(partition);
    const [next, open, complete] = (searches.get() ?? [0, [], []]) as [number, Attempt[], Attempt[]];
    const search: Search = { open, complete };
    const emitReady = (): void => {
      for (let found = matcher.take(search); found; found = matcher.take(search)) {
        const attempt = found;
        output.emit(INSERT, [...partition, ...measures.map((measure) => measure(attempt))]);
      }
    };
    arrived.forEach(({ row, timeMs }, i) => {
      decoded.set(next + i, row);
      matcher.advance(search, next + i, timeMs);
      emitReady();
    });
    matcher.expire(search, untilMs);
    emitReady();

    // At the end of input nothing more can complete.
    const oldest = untilMs === Infinity ? undefined : search.open[0];
    const keepFrom = oldest?.[0] ?? Infinity;
    for (const cursor = rows.entries(); cursor.next() && (cursor.entryKey()[0] as number) < keepFrom; ) cursor.remove();
    for (let i = Math.max(keepFrom - next, 0); i < arrived.length; i++) rows.put([next + i], arrived[i].row);
    decoded.clear();
    if (!oldest) searches.delete();
    else {
      searches.put([next + arrived.length, search.open, search.complete]);
      if (spec.withinMs !== undefined) timers.add(oldest[1] + spec.withinMs, partition);
    }
  }

  function release(_timeMs: number, partition: Row): void {
    waiting.seek(partition);
    const due = waiting.take(Math.min(clock.passedMs, Number.MAX_SAFE_INTEGER));
    match(partition, time.domain === 'processing' ? due : due.sort((a, b) => compare(a.row, b.row)), clock.passedMs);
  }

  function add(row: Row): void {
    const partition = keyOf(row);
    // In batch mode the order may be by any column, and only WITHIN reads a time.
    const timeMs = time.domain === 'batch' && spec.withinMs === undefined ? 0 : clock.timeOf(row, time.column);
    if (time.domain === 'processing' && spec.orderBy.length === 1) match(partition, [{ row, timeMs }], timeMs);
    else if (time.domain === 'event' && timeMs <= clock.passedMs) input.report('late-row', row);
    else {
      waiting.seek(partition);
      waiting.add(timeMs, row);
      timers.add(timeMs, partition);
    }
  }

  return {
    ...clock.drive(timers, release),
    process(batch) {
      for (let i = 0; i < batch.length; i++) add(batch.rows[i]);
    },
  };
}
