/**
 * The keys that a window operator has on the heap, and their timers.
 *
 * A key that has nothing in state lives here alone: it has its timer here too, and closes without a visit to state.
 * Any other key is only cached here. Its timers are in state, and it is written back before one of them fires.
 */
import { Code } from '../../core/code.js';
import { equalityOf, hasNativeEquality } from '../../core/compare.js';
import type { DataType } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { compileKeyHasher, hashPair, KEY_GROUP_BITS } from '../../state/hash.js';
import type { Timers } from '../../state/state.js';
import { compilePick } from '../codegen/rows.js';
import { detacherOf, type Lingerer, MAX_LINGERING } from '../lingering.js';
import type { OperatorContext } from '../operator.js';
import type { Closer, WindowProgress } from './window-progress.js';

export class CachedKey {
  hash = 0;
  next: this | undefined = undefined;
  /** The key's first column, which is mostly all of it, without the way through an array. */
  readonly first: Value;
  /** Its timer, if it lives here alone. */
  due: Moment | undefined = undefined;
  /** How many entries it stands for; 0 once it has left the cache. */
  size = 1;

  /** `owner` is its key in state. `endMs` is 0 unless the cache is `byWindow`. */
  constructor(
    readonly owner: Row,
    readonly endMs: number,
  ) {
    this.first = owner.length > 0 ? owner[0] : null;
  }
}

/** The keys that were due at one time, in order of arrival. */
interface Moment {
  readonly timeMs: number;
  readonly keys: CachedKey[];
}

export interface CacheSpec<Key> {
  /** Of an owner. */
  readonly types: readonly DataType[];
  /** How many of an owner's columns tell keys apart, together with `endMs`. */
  readonly width: number;
  /** True if a key belongs to one window, and its only timer is at that window's end. */
  readonly byWindow: boolean;
  /** False if what a key holds is of unknown size, so that it must go to state with each epoch. */
  readonly mayLinger: boolean;
  /** Writes the key to state, with the timer at `dueMs` if it lived here alone. */
  store(key: Key, dueMs: number | undefined): void;
  /** The timer of a key that lives here alone has fired. It must be removed, or scheduled again. */
  close(key: Key, timeMs: number): void;
  closeStored(timeMs: number, owner: Row): void;
}

/** Picks a key that may be kept for long. */
export function compileOwnKey(types: readonly DataType[], columns: readonly number[]): (row: Row) => Row {
  const [pick, detach] = [compilePick(columns), detacherOf(columns.map((column) => types[column]))];
  return (row) => detach(pick(row));
}

export type Finder<Key> = (row: Row, endMs: number) => Key | undefined;

/** The keys that it has may still grow. */
const FULL = MAX_LINGERING / 2;
const FIRST_BUCKETS = 64;
const SPILLED_AT_ONCE = 128;
const CLOSED_AT_ONCE = 512;

export class WindowCache<Key extends CachedKey> implements Closer, Lingerer {
  /** Those in state. */
  readonly timers: Timers;
  size = 0;
  buckets = new Array<Key | undefined>(FIRST_BUCKETS).fill(undefined);
  readonly #lingers: boolean;
  readonly #hashOf: (owner: Row) => number;
  readonly #findOwner: Finder<Key>;
  #count = 0;
  /** The keys that this epoch has added. */
  #arrivals: Key[] = [];
  #sweptTo = 0;
  #moments = new Map<number, Moment>();
  /** A binary heap, the earliest first. */
  #queue: Moment[] = [];
  #lastMoment: Moment | undefined;
  /** Has left the queue, and has had so many of its keys closed. */
  #closing: Moment | undefined;
  #closedKeys = 0;
  /** How many more keys this call of `fire` may close. */
  #left = 0;

  constructor(
    context: OperatorContext,
    progress: WindowProgress,
    private readonly spec: CacheSpec<Key>,
  ) {
    const columns = Array.from({ length: spec.width }, (_, i) => i);
    this.timers = progress.timers(spec.types);
    this.#hashOf = compileKeyHasher(spec.types, columns);
    this.#findOwner = this.finder(spec.types, columns);
    this.#lingers = spec.mayLinger && context.linger !== undefined;
    if (this.#lingers) context.linger?.(this);
  }

  /** True while a new key can expect to stay. */
  get isRoomy(): boolean {
    return this.#lingers && this.size < FULL;
  }

  /** Finds a key by `columns` of a row of `types`. */
  finder(types: readonly DataType[], columns: readonly number[]): Finder<Key> {
    const code = new Code('find-window');
    const tests = columns.map((column, i) => {
      const [a, b] = [i === 0 ? 'key.first' : `key.owner[${i}]`, `row[${column}]`];
      return hasNativeEquality(types[column]) ? `${a} === ${b}` : `${code.bind(equalityOf(types[column]))}(${a}, ${b})`;
    });
    if (this.spec.byWindow) tests.push('key.endMs === endMs');
    return code.build(`return function find(row, endMs) {
      const hash = ${code.bind(hashPair)}(${code.bind(compileKeyHasher(types, columns))}(row), endMs | 0);
      const { buckets } = ${code.bind(this)};
      let key = buckets[(hash >>> ${KEY_GROUP_BITS}) & (buckets.length - 1)];
      while (key !== undefined && !(${['key.hash === hash', ...tests].join(' && ')})) key = key.next;
      return key;
    };`);
  }

  /** False if no key in state has a timer at or before `timeMs`, which saves looking for it. */
  mayHaveStored(timeMs = Number.MAX_VALUE): boolean {
    return this.timers.earliestMs() <= timeMs;
  }

  add(key: Key): Key {
    if (2 * ++this.#count > this.buckets.length) this.#grow();
    key.hash = hashPair(this.#hashOf(key.owner), key.endMs | 0);
    this.#link(key);
    this.#arrivals.push(key);
    this.size += key.size;
    return key;
  }

  resize(key: Key, size: number): void {
    this.size += size - key.size;
    key.size = size;
  }

  /** Sets or moves the timer of a key that lives here alone. */
  schedule(key: Key, timeMs: number): void {
    const last = this.#lastMoment;
    const moment = last?.timeMs === timeMs ? last : (this.#moments.get(timeMs) ?? this.#addMoment(timeMs));
    this.#lastMoment = key.due = moment;
    moment.keys.push(key);
  }

  remove(key: Key): void {
    const bucket = this.#bucketOf(key);
    let before = this.buckets[bucket] as Key;
    if (before === key) this.buckets[bucket] = key.next;
    else {
      while (before.next !== key) before = before.next as Key;
      before.next = key.next;
    }
    key.due = key.next = undefined;
    this.#count--;
    this.size -= key.size;
    key.size = 0;
  }

  evict(key: Key): void {
    this.spec.store(key, key.due?.timeMs);
    this.remove(key);
  }

  spill(): boolean {
    const { buckets } = this;
    for (let left = Math.min(this.#count, SPILLED_AT_ONCE); left > 0; ) {
      const key = buckets[this.#sweptTo];
      if (key === undefined) this.#sweptTo = (this.#sweptTo + 1) & (buckets.length - 1);
      else {
        this.evict(key);
        left--;
      }
    }
    if (this.#count > 0) return false;
    this.#arrivals = [];
    this.#moments.clear();
    this.#queue.length = 0;
    this.#lastMoment = undefined;
    if (buckets.length > 16 * FIRST_BUCKETS) this.buckets = new Array(FIRST_BUCKETS).fill(undefined);
    this.#sweptTo = 0;
    return true;
  }

  /** One epoch may hold any number of rows. */
  endBatch(): void {
    if (this.size > 2 * MAX_LINGERING) while (!this.spill());
  }

  /** A full cache keeps the keys that it has, which costs less than to swap them for new ones. */
  endEpoch(): void {
    const arrivals = this.#arrivals;
    if (arrivals.length === 0) return;
    this.#arrivals = [];
    if (this.isRoomy) return;
    const moments = new Set<Moment>();
    for (const key of arrivals) {
      if (key.due) moments.add(key.due);
      if (key.size > 0) this.evict(key);
    }
    for (const { keys } of moments) while (keys.at(-1)?.size === 0) keys.pop();
    if (this.#count === 0) this.spill();
    else if (this.#queue.length > 2 * MAX_LINGERING) this.#dropDeadMoments();
  }

  earliestMs(): number {
    return Math.min(this.timers.earliestMs(), this.#queue.length > 0 ? this.#queue[0].timeMs : Infinity);
  }

  fire(closedEndMs: number): boolean {
    for (this.#left = CLOSED_AT_ONCE; this.#left > 0; this.#left--) {
      const moment = this.#closing;
      if (moment && this.#closedKeys < moment.keys.length) {
        const key = moment.keys[this.#closedKeys++];
        if (key.due === moment) this.spec.close(key as Key, moment.timeMs);
        continue;
      }
      this.#closing = undefined;
      const timeMs = this.earliestMs();
      if (timeMs > closedEndMs || timeMs === Infinity) return true;
      // State goes first: a timer there may be one that a key has left behind, which only shows while that key is here.
      if (this.mayHaveStored(timeMs)) this.timers.fire(timeMs, this.#fireStored, this.#left);
      else this.#takeEarliest();
    }
    return false;
  }

  readonly #fireStored = (timeMs: number, owner: Row): void => {
    this.#left--;
    const key = this.#count > 0 ? this.#findOwner(owner, this.spec.byWindow ? timeMs : 0) : undefined;
    if (key?.due) return;
    if (key) this.evict(key);
    this.spec.closeStored(timeMs, owner);
  };

  #takeEarliest(): void {
    const queue = this.#queue;
    const [moment] = queue;
    const last = queue.pop() as Moment;
    let at = 0;
    for (let child = 1; child < queue.length; at = child, child = 2 * at + 1) {
      if (child + 1 < queue.length && queue[child + 1].timeMs < queue[child].timeMs) child++;
      if (queue[child].timeMs >= last.timeMs) break;
      queue[at] = queue[child];
    }
    if (last !== moment) queue[at] = last;
    this.#moments.delete(moment.timeMs);
    this.#lastMoment = undefined;
    this.#closing = moment;
    this.#closedKeys = 0;
  }

  /** A sorted array is a heap too. */
  #dropDeadMoments(): void {
    const live = this.#queue.filter((moment) => moment.keys.some((key) => key.due === moment));
    this.#queue = live.sort((a, b) => a.timeMs - b.timeMs);
    this.#moments = new Map(live.map((moment) => [moment.timeMs, moment]));
    this.#lastMoment = undefined;
  }

  #addMoment(timeMs: number): Moment {
    const moment = { timeMs, keys: [] };
    this.#moments.set(timeMs, moment);
    const queue = this.#queue;
    let at = queue.length;
    for (; at > 0 && queue[(at - 1) >> 1].timeMs > timeMs; at = (at - 1) >> 1) queue[at] = queue[(at - 1) >> 1];
    queue[at] = moment;
    return moment;
  }

  /** The low bits of a key's hash chose its task, so they are much alike here. */
  #bucketOf(key: Key): number {
    return (key.hash >>> KEY_GROUP_BITS) & (this.buckets.length - 1);
  }

  #link(key: Key): void {
    const bucket = this.#bucketOf(key);
    key.next = this.buckets[bucket];
    this.buckets[bucket] = key;
  }

  #grow(): void {
    const old = this.buckets;
    this.buckets = new Array(4 * old.length).fill(undefined);
    for (let key of old) {
      for (let next = key; key !== undefined; key = next) {
        next = key.next;
        this.#link(key);
      }
    }
  }
}
