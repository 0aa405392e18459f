/**
 * OVER by a time attribute. A row is emitted once, when time has passed it, and so when no earlier row can follow.
 * In processing time that is at once, unless a RANGE has to wait for the rest of the millisecond.
 */

import { INSERT } from '../../../core/changelog.js';
import { unsupported } from '../../../core/errors.js';
import { BIGINT } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { TimeSpec } from '../../../plan/physical.js';
import { NUMBER } from '../../../state/state.js';
import type { Operator } from '../../operator.js';
import { TimeClock } from '../time-clock.js';
import { endOfPeers, type OverCalls } from './calls.js';
import { Expiry } from './expiry.js';
import { PROGRESS_TYPES, RunningEvaluator } from './running.js';

const LAST_TIME = PROGRESS_TYPES.length;
const FREE_AT = LAST_TIME + 1;
/** A partition outlives its range by up to this share of it, so that its timer seldom has to move. */
const SLACK = 0.5;

export function overByTime(calls: OverCalls, time: TimeSpec): Operator {
  const { context, input, keyTypes: key } = calls;
  const { state, output } = context;
  for (const { name, span } of calls.lookingAhead) {
    const help = 'end the frame at CURRENT ROW, or use LAG by a constant distance, or run in batch mode';
    throw unsupported(`In streaming mode, ${name} over a time attribute can't look past the current row`, span, help);
  }
  const evaluator = new RunningEvaluator(calls);
  const { memoryMs } = evaluator;
  const clock = new TimeClock(context, time.domain);
  const waits = time.domain === 'event' || evaluator.hasTimeRange;
  const isBounded = calls.frames.some(({ frame }) => frame.start.kind !== 'unbounded');

  const partitions = state.value({ name: 'partitions', key, value: [...PROGRESS_TYPES, NUMBER, BIGINT] });
  const waiting = state.list({ name: 'waiting', key: [...key, NUMBER], value: calls.types });
  const timers = state.timers({ name: 'due', key });
  const expiry = input.ttlMs > 0 && memoryMs === Infinity ? new Expiry(calls, free) : undefined;

  function free(partition: Row): void {
    partitions.seek(partition);
    partitions.delete();
    evaluator.clear(partition);
  }

  /** `rows` are all that the partition has at `timeMs`, in order. */
  function advance(partition: Row, rows: readonly Row[], timeMs: number): void {
    expiry?.touch(partition);
    partitions.seek(partition);
    const stored = partitions.get();
    const progress = evaluator.load(stored);
    for (let from = 0; from < rows.length; ) {
      const peers = rows.length === 1 ? rows : rows.slice(from, endOfPeers(rows, from, calls.compare));
      const results = evaluator.step(partition, progress, peers, timeMs);
      for (let i = 0; i < peers.length; i++) output.emit(INSERT, calls.withResults(peers[i], results[i]));
      from += peers.length;
    }
    let freeAtMs = (stored?.[FREE_AT] ?? null) as number | null;
    if (memoryMs < Infinity && (freeAtMs === null || freeAtMs <= timeMs + memoryMs)) {
      freeAtMs = timeMs + Math.floor(memoryMs * (1 + SLACK)) + 1;
      timers.add(freeAtMs, partition);
    }
    partitions.put([...evaluator.save(progress), timeMs, freeAtMs]);
  }

  function fire(timeMs: number, partition: Row): void {
    const rows: Row[] = [];
    waiting.seek([...partition, timeMs]);
    for (const cursor = waiting.entries(); cursor.next(); ) rows.push(cursor.value());
    if (rows.length > 0) {
      waiting.clear();
      advance(partition, rows.sort(calls.compare), timeMs);
      return;
    }
    partitions.seek(partition);
    if (partitions.get()?.[FREE_AT] === timeMs) free(partition);
  }

  /** As in Flink, a bounded frame takes a row behind the watermark if its own partition has not moved past it. */
  function isLate(partition: Row, timeMs: number): boolean {
    if (time.domain !== 'event' || timeMs > clock.passedMs) return false;
    partitions.seek(partition);
    return !isBounded || timeMs <= ((partitions.get()?.[LAST_TIME] ?? -Infinity) as number);
  }

  const operator: Operator = {
    ...clock.drive(timers, fire),
    process({ length, rows }) {
      for (let i = 0; i < length; i++) {
        const row = rows[i];
        const partition = calls.keyOf(row);
        const timeMs = clock.timeOf(row, time.column);
        if (!waits) advance(partition, [row], timeMs);
        else if (isLate(partition, timeMs)) input.report('late-row', row);
        else {
          waiting.seek([...partition, timeMs]);
          waiting.add(row);
          timers.add(timeMs, partition);
        }
      }
    },
  };
  return expiry?.around(operator) ?? operator;
}
