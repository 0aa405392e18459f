/**
 * Calls that look only backwards, computed as a partition's rows come in order. All that is known of the earlier rows
 * is a `Progress`, and for bounded frames the arguments of the rows that are still inside one.
 */
import { ANY, arrayOf, type DataType } from '../../../core/types.js';
import type { Row, Value } from '../../../core/values.js';
import { type MapState, NUMBER } from '../../../state/state.js';
import type { Accumulator, Slots } from '../../codegen/accumulator.js';
import { type FrameCalls, type OffsetCall, type OverCalls, offsetOf, scatter } from './calls.js';

interface Progress {
  rows: number;
  peerRuns: number;
  /** For each frame, its accumulator and the number of its first row. */
  readonly slots: Slots[];
  readonly firstRows: number[];
  /** For each LAG, the last values. */
  readonly lagged: Value[][];
}

/** Of a stored `Progress`. */
export const PROGRESS_TYPES: readonly DataType[] = [NUMBER, NUMBER, ANY, arrayOf(NUMBER), ANY];

interface Lane {
  readonly calls: FrameCalls;
  readonly accumulator: Accumulator;
  readonly isRange: boolean;
  /** In rows or milliseconds; may be Infinity. */
  readonly reach: number;
}

export class RunningEvaluator {
  /** True if a `Progress` is all there is, so that one can go on from an older one. */
  readonly isResumable: boolean;
  /** After this long without a row, a partition starts afresh anyway. May be Infinity. */
  readonly memoryMs: number;
  readonly hasTimeRange: boolean;
  readonly #lanes: readonly Lane[];
  /** By row number: the arguments, and then the time. */
  readonly #history?: MapState;

  constructor(private readonly calls: OverCalls) {
    this.#lanes = calls.frames.map((frame, i) => ({
      calls: frame,
      accumulator: calls.accumulatorOf(frame, `running-${i}`),
      isRange: frame.frame.unit === 'range',
      reach: -offsetOf(frame.frame, 'start'),
    }));
    const bounded = this.#lanes.filter(({ reach }) => reach < Infinity);
    if (bounded.length > 0) {
      const value = [...calls.argumentTypes, NUMBER];
      this.#history = calls.context.state.map({ name: 'history', key: calls.keyTypes, entryKey: [NUMBER], value });
    }
    this.isResumable = !this.#history && this.#lanes.every(({ accumulator }) => !accumulator.hasCollections);
    this.hasTimeRange = bounded.some(({ isRange }) => isRange);
    const counts = calls.rankings.length + calls.offsets.length > 0;
    this.memoryMs = Math.max(
      counts ? Infinity : 0,
      ...this.#lanes.map((lane) => (lane.isRange ? lane.reach : Infinity)),
    );
  }

  /** With no `stored` row, the progress before a partition's first row. */
  load(stored: Row | undefined): Progress {
    if (stored === undefined) {
      const slots = this.#lanes.map(({ accumulator }) => accumulator.create());
      return { rows: 0, peerRuns: 0, slots, firstRows: slots.map(() => 0), lagged: this.calls.offsets.map(() => []) };
    }
    const [rows, peerRuns, saved, firstRows, lagged] = stored as [number, number, Row[], number[], Value[][]];
    const slots = this.#lanes.map(({ accumulator }, i) => accumulator.load(saved[i]));
    return { rows, peerRuns, slots, firstRows, lagged };
  }

  /** To be written at once. */
  save({ rows, peerRuns, slots, firstRows, lagged }: Progress): Row {
    return [rows, peerRuns, this.#lanes.map(({ accumulator }, i) => accumulator.save(slots[i])), firstRows, lagged];
  }

  clear(key: Row): void {
    for (const { accumulator } of this.#lanes) accumulator.clear(key);
    this.#history?.seek(key);
    this.#history?.clear();
  }

  /** Takes the next run of peers, and gives the results for each. */
  step(key: Row, progress: Progress, peers: readonly Row[], timeMs: number): Row[] {
    const { calls } = this;
    const args = peers.map((row) => calls.argumentsOf(row));
    const results = peers.map(() => Array<Value>(calls.count).fill(null));
    const firstPeer = progress.rows;
    progress.rows += peers.length;
    this.#history?.seek(key);
    for (let i = 0; i < args.length; i++) this.#history?.put([firstPeer + i], [...args[i], timeMs]);
    const keptFrom = this.#firstNeeded(progress);
    this.#lanes.forEach((lane, i) => {
      if (lane.isRange) this.#stepRange(i, key, progress, args, results, timeMs);
      else this.#stepRows(i, key, progress, args, results);
    });
    for (let row = keptFrom, end = this.#firstNeeded(progress); row < end; row++) this.#history?.delete([row]);

    const { rows, peerRuns } = progress;
    const place = { index: firstPeer, firstPeer, endOfPeers: rows, peerRuns, partitionSize: rows };
    for (let i = 0; i < args.length; i++, place.index++) {
      for (const { position, rank } of calls.rankings) results[i][position] = rank(place);
      for (let j = 0; j < calls.offsets.length; j++) {
        results[i][calls.offsets[j].position] = lag(calls.offsets[j], progress.lagged[j], args[i]);
      }
    }
    progress.peerRuns++;
    return results;
  }

  #firstNeeded({ firstRows }: Progress): number {
    return this.#lanes.reduce(
      (first, { reach }, i) => (reach < Infinity ? Math.min(first, firstRows[i]) : first),
      Infinity,
    );
  }

  #stepRange(lane: number, key: Row, progress: Progress, args: Row[], results: Value[][], timeMs: number): void {
    const { accumulator, reach, calls } = this.#lanes[lane];
    const slots = progress.slots[lane];
    for (; reach < Infinity; progress.firstRows[lane]++) {
      const oldest = this.#history?.get([progress.firstRows[lane]]) as Row;
      if ((oldest[oldest.length - 1] as number) >= timeMs - reach) break;
      accumulator.retract(slots, key, oldest);
    }
    for (const row of args) accumulator.add(slots, key, row);
    const result = accumulator.result(slots, key);
    for (const into of results) scatter(result, calls, into);
  }

  #stepRows(lane: number, key: Row, progress: Progress, args: Row[], results: Value[][]): void {
    const { accumulator, reach, calls } = this.#lanes[lane];
    const slots = progress.slots[lane];
    for (let i = 0, index = progress.rows - args.length; i < args.length; i++, index++) {
      if (index - progress.firstRows[lane] > reach) {
        accumulator.retract(slots, key, this.#history?.get([progress.firstRows[lane]++]) as Row);
      }
      accumulator.add(slots, key, args[i]);
      scatter(accumulator.result(slots, key), calls, results[i]);
    }
  }
}

function lag(call: OffsetCall, last: Value[], args: Row): Value {
  const steps = call.stepsOf(args);
  const value = call.pick(args);
  if (steps === null) return null;
  if (steps === 0) return value;
  const result = last.length === -steps ? last[0] : call.fallbackOf(args);
  if ((value !== null || !call.ignoreNulls) && last.push(value) > -steps) last.shift();
  return result;
}
