/**
 * The DISTINCT arguments of accumulators that only grow. Such a set is never walked, so each entry is a key of its own
 * in state, found in one step. Arguments wait until `settle`, which looks up many at a time. Those met lately are not
 * looked up again.
 */
import type { DataType } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { compileKeyCodec } from '../../state/codec.js';
import { grown, KeyList, type KeyWriter } from '../../state/key-list.js';
import { NUMBER, PREFETCH_KEYS, type StateSpec, type StateStore, type ValueState } from '../../state/state.js';

/** A set of lanes is the bits of a number. */
export const MAX_LANES = 30;

const MAX_RECENT_KEYS = 4000;

/** Arguments that some lanes have not met lately. */
export interface Arrival {
  readonly key: number;
  readonly lanes: number;
  readonly entry: Row;
  readonly slots: unknown;
  readonly owner: Row;
}

/** For each key of a KeyList, the lanes that it has been met in. */
export class LanesMet {
  #lanes: Int32Array = new Int32Array(0);

  /** True if `key` has not been met in all of `lanes` before. */
  meet(key: number, lanes: number): boolean {
    if (key === this.#lanes.length) this.#lanes = grown(this.#lanes, 2 * key + 2);
    if ((lanes & ~this.#lanes[key]) === 0) return false;
    this.#lanes[key] |= lanes;
    return true;
  }

  forget(keys: KeyList): void {
    this.#lanes.fill(0, 0, keys.count);
    keys.clear();
  }
}

export class GrowingSet {
  /** For each lane, more than 0 if it has counted the entry. */
  readonly #state: ValueState;
  readonly #writeArgs: KeyWriter;
  readonly #keys = new KeyList();
  readonly #met = new LanesMet();
  #arrivals: Arrival[] = [];
  /** The keys before this one have been looked up. */
  #settledKeys = 0;
  readonly #maxKeys: number;
  readonly #counts: number[];

  constructor(
    store: StateStore,
    spec: Omit<StateSpec, 'value'>,
    args: readonly DataType[],
    laneCount: number,
    private readonly owners: KeyList,
  ) {
    this.#state = store.value({ ...spec, key: [...spec.key, ...args], value: Array(laneCount).fill(NUMBER) });
    this.#writeArgs = compileKeyCodec(args).write;
    // An entry that may expire has to be looked up again.
    this.#maxKeys = spec.ttlMs ? 0 : MAX_RECENT_KEYS;
    this.#counts = Array(laneCount).fill(0);
  }

  meet(entry: Row, lanes: number, slots: unknown, owner: Row, ownerNumber: number): void {
    const key = this.#keys.numberUnder(this.owners, ownerNumber, this.#writeArgs, entry);
    if (this.#met.meet(key, lanes)) this.#arrivals.push({ key, lanes, entry, slots, owner });
  }

  /** Calls `count` for each arrival, in order, with the lanes to which it is new, if there are any. */
  settle(count: (arrival: Arrival, newLanes: number) => void): void {
    const keys = this.#keys;
    const state = this.#state;
    const arrivals = this.#arrivals;
    for (let i = 0, prefetched = this.#settledKeys; i < arrivals.length; i++) {
      const { key, lanes } = arrivals[i];
      if (key === prefetched) {
        state.prefetch(keys, key);
        prefetched += PREFETCH_KEYS;
      }
      state.seekAt(keys, key);
      const known = lanesOf(state.get());
      if ((lanes & ~known) === 0) continue;
      state.put(this.#countsOf(known | lanes));
      count(arrivals[i], lanes & ~known);
    }
    if (arrivals.length > 0) this.#arrivals = [];
    if (keys.count > this.#maxKeys) this.#met.forget(keys);
    this.#settledKeys = keys.count;
  }

  #countsOf(lanes: number): Row {
    const counts = this.#counts;
    for (let lane = 0; lane < counts.length; lane++) counts[lane] = (lanes >> lane) & 1;
    return counts;
  }
}

function lanesOf(counts: Row | undefined): number {
  let lanes = 0;
  for (let lane = 0; counts !== undefined && lane < counts.length; lane++) if (counts[lane] !== 0) lanes |= 1 << lane;
  return lanes;
}
