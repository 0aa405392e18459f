/**
 * The one interface between operators and what they remember. Rows go in and come out; in between they are bytes.
 * TTL, metrics, snapshots, rescaling and backends all live behind it.
 *
 * Keys are equal as GROUP BY has it: NULL equals NULL, and a hash is never taken for an identity.
 * Each handle has a current key, set by `seek`, so a key is encoded and found once however often it is then used.
 */
import { BIGINT, type DataType, notNull } from '../core/types.js';
import type { Row } from '../core/values.js';
import type { KeyList } from './key-list.js';

export interface StateSpec {
  /** Distinct within its node, and stable across releases: savepoints store it. */
  readonly name: string;
  /** Begins with the operation's key; see `PlanNode.spreadBy`. */
  readonly key: readonly DataType[];
  readonly value: readonly DataType[];
  /** An entry is gone this long after it was last written. 0 or left out: never. */
  readonly ttlMs?: number;
}

export interface Direction {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export const ASCENDING: Direction = { descending: false, nullsFirst: true };
/** The type of an operator's own counts and times. */
export const NUMBER: DataType = notNull(BIGINT);

export interface MapSpec extends StateSpec {
  readonly entryKey: readonly DataType[];
}

export interface SortedSpec extends MapSpec {
  /** One for each column of `entryKey`. */
  readonly order: readonly Direction[];
}

/** How many keys one `prefetch` looks at. */
export const PREFETCH_KEYS = 128;

export interface KeyedState {
  seek(key: Row): void;
  /** As `seek`, by the key's number. */
  seekAt(keys: KeyList, key: number): void;
  /**
   * A hint that up to PREFETCH_KEYS keys, from the number `from` on, will be sought soon.
   * In a large state, most of a lookup is waiting for memory, and this does the waiting for many keys at once.
   */
  prefetch(keys: KeyList, from: number): void;
  /** As `prefetch`, for the keys whose numbers are in `numbers`, from the position `from` on. */
  prefetchSome(keys: KeyList, numbers: readonly number[], from: number): void;
}

/** One row for each key. */
export interface ValueState extends KeyedState {
  /** A fresh array, which the caller may change. */
  get(): Row | undefined;
  put(value: Row): void;
  delete(): void;
}

/** Walks the entries of one key. Starts before the first. Only its own methods may change the state meanwhile. */
export interface Cursor {
  next(): boolean;
  entryKey(): Row;
  value(): Row;
  update(value: Row): void;
  remove(): void;
}

/** Rows for each key, in order of arrival. Adding one is O(1). A cursor's entry keys are empty. */
export interface ListState extends KeyedState {
  add(value: Row): void;
  isEmpty(): boolean;
  clear(): void;
  /** The handle reuses its cursor. */
  entries(): Cursor;
  backlog(keys: KeyList): Backlog;
}

/** A faster way to add many rows to a list state, under the keys of one KeyList. They are not in the state yet. */
export interface Backlog {
  readonly sizeBytes: number;
  add(key: number, value: Row): void;
  /** Makes `key` the state's current key, and adds the rows that wait for it. */
  seek(key: number): void;
  /** Adds all that wait. Due before the keys are cleared, and before the epoch ends. */
  flush(): void;
}

/** A map for each key, with O(1) access to an entry. The order of a walk is not promised. */
export interface MapState extends KeyedState {
  get(entryKey: Row): Row | undefined;
  put(entryKey: Row, value: Row): void;
  /** True if it was there. */
  delete(entryKey: Row): boolean;
  /** As `put` and `delete`, for the entry key of a `get` that was the last call: it is not looked for again. */
  putAfterGet(value: Row): void;
  deleteAfterGet(): void;
  isEmpty(): boolean;
  clear(): void;
  /** The handle reuses its cursor. */
  entries(): Cursor;
}

/** A map for each key, kept in order, with O(log n) access to an entry. */
export interface SortedState extends MapState {
  /** In order, from the first entry that is not before `from`, which may be just the first columns of an entry key. */
  entries(from?: Row): Cursor;
  /** In reverse, from the last entry that is not after `from`. */
  entriesReversed(from?: Row): Cursor;
  /** True if at least `count` entries are before `from`. It is O(count), but decodes none. Ends a walk. */
  hasBefore(from: Row, count: number): boolean;
}

/** A set of (time, key), taken out in order of time. */
export interface Timers {
  add(timeMs: number, key: Row): void;
  delete(timeMs: number, key: Row): void;
  /** Infinity if there is none. */
  earliestMs(): number;
  /**
   * Removes the timers up to and at `timeMs`, earliest first, calling `fire` for each, but for no more than `max`.
   * `fire` may add and delete.
   */
  fire(timeMs: number, fire: (timeMs: number, key: Row) => void, max?: number): void;
}

/** What one operator on one task declares its state with. It comes back filled if the job is restored. */
export interface StateStore {
  value(spec: StateSpec): ValueState;
  list(spec: StateSpec): ListState;
  map(spec: MapSpec): MapState;
  sorted(spec: SortedSpec): SortedState;
  timers(spec: Pick<StateSpec, 'name' | 'key'>): Timers;
}
