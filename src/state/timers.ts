/**
 * The timers of one time are a tree of their keys, and the time is that tree's key. The empty key has a tree of the
 * times. Timers tend to share a few times, so the trees are shallow, and firing one time does not disturb the others.
 */
import { DOUBLE } from '../core/types.js';
import type { Row } from '../core/values.js';
import { ROOT } from './blocks/record.js';
import type { BlockTable } from './blocks/table.js';
import { ByteReader } from './bytes.js';
import { type Codec, compileKeyCodec } from './codec.js';
import { Draft } from './collections/entry.js';
import { TreeCollection, type TreeWalk } from './collections/tree.js';
import type { StateLayout } from './layout.js';
import { compileOrderedCodec } from './ordered-codec.js';
import { ASCENDING, type Timers } from './state.js';

export class TimerQueue implements Timers {
  readonly #tree: TreeCollection;
  readonly #timeWalk: TreeWalk;
  readonly #keyWalk: TreeWalk;
  readonly #timeCodec = compileOrderedCodec([DOUBLE], [ASCENDING]);
  readonly #keyCodec: Codec;
  readonly #draft = new Draft();
  readonly #reader = new ByteReader();
  /** The time that is the table's current key, here and below NaN if none. */
  #soughtMs = Number.NaN;
  /** The time whose keys `#keyWalk` is going through, while nothing else has changed them. */
  #walkedMs = Number.NaN;
  /** NaN if it has to be looked up. */
  #earliestMs = Number.NaN;

  constructor(
    private readonly table: BlockTable,
    layout: StateLayout,
  ) {
    this.#keyCodec = compileKeyCodec(layout.key);
    this.#tree = new TreeCollection(table);
    this.#timeWalk = this.#tree.newWalk();
    this.#keyWalk = this.#tree.newWalk();
  }

  add(timeMs: number, key: Row): void {
    if (timeMs === this.#walkedMs) this.#walkedMs = Number.NaN;
    const isNewTime = !this.#seek(timeMs);
    this.#include(this.#draftOf(this.#keyCodec, key));
    if (!isNewTime) return;
    this.#seekTimes();
    this.#include(this.#draftOf(this.#timeCodec, [timeMs]));
    // A time is not an entry of the state.
    this.table.entryCount--;
    if (timeMs < this.#earliestMs) this.#earliestMs = timeMs;
  }

  delete(timeMs: number, key: Row): void {
    if (!this.#seek(timeMs) || !this.#tree.find(this.#draftOf(this.#keyCodec, key))) return;
    if (timeMs === this.#walkedMs) this.#walkedMs = Number.NaN;
    this.#tree.removeFound();
    this.#dropIfEmpty(timeMs);
  }

  earliestMs(): number {
    if (Number.isNaN(this.#earliestMs)) {
      this.#seekTimes();
      this.#timeWalk.rewind();
      const hasTime = this.#timeWalk.next();
      this.#earliestMs = hasTime
        ? (this.#read(this.#timeCodec, this.#timeWalk)[0] as number)
        : Number.POSITIVE_INFINITY;
    }
    return this.#earliestMs;
  }

  fire(timeMs: number, fire: (timeMs: number, key: Row) => void, max = Number.POSITIVE_INFINITY): void {
    const walk = this.#keyWalk;
    for (let fired = 0; fired < max; fired++) {
      const dueMs = this.earliestMs();
      if (dueMs > timeMs || !this.#seek(dueMs)) return;
      if (dueMs !== this.#walkedMs) walk.rewind();
      this.#walkedMs = dueMs;
      walk.next();
      const key = this.#read(this.#keyCodec, walk);
      walk.remove();
      this.#dropIfEmpty(dueMs);
      fire(dueMs, key);
    }
  }

  /** Earliest first. The queue must not be used meanwhile. */
  *all(): Generator<[timeMs: number, key: Row]> {
    this.#seekTimes();
    for (this.#timeWalk.rewind(); this.#timeWalk.next(); this.#seekTimes()) {
      const timeMs = this.#read(this.#timeCodec, this.#timeWalk)[0] as number;
      this.#seek(timeMs);
      for (this.#keyWalk.rewind(); this.#keyWalk.next(); ) yield [timeMs, this.#read(this.#keyCodec, this.#keyWalk)];
    }
  }

  /** True if the time has timers. */
  #seek(timeMs: number): boolean {
    const { table } = this;
    if (timeMs !== this.#soughtMs) {
      this.#soughtMs = timeMs;
      table.key.reset();
      table.key.float64(timeMs + 0);
      table.seek();
    }
    return table.open(ROOT);
  }

  #seekTimes(): void {
    this.#soughtMs = Number.NaN;
    this.table.key.reset();
    this.table.seek();
  }

  #dropIfEmpty(timeMs: number): void {
    if (this.table.open(ROOT)) return;
    this.#seekTimes();
    this.#tree.find(this.#draftOf(this.#timeCodec, [timeMs]));
    this.#tree.removeFound();
    this.table.entryCount++;
    if (timeMs === this.#earliestMs) this.#earliestMs = Number.NaN;
  }

  #read(codec: Codec, { entry }: TreeWalk): Row {
    const { table } = this;
    return codec.read(this.#reader.over(table, table.start + entry.keyAt, table.start + entry.valueAt));
  }

  #include(draft: Draft): void {
    if (!this.#tree.find(draft)) this.#tree.insert(draft);
  }

  #draftOf(codec: Codec, row: Row): Draft {
    const draft = this.#draft;
    draft.reset();
    codec.write(draft, row);
    draft.keyLength = draft.length;
    return draft;
  }
}
