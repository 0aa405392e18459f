/**
 * HOP and CUMULATE. A row goes into one slice, whatever the number of its windows, and a window is the merge of the
 * slices that have rows. A slice is freed when its last window closes. CUMULATE keeps the merge in its first slice.
 *
 * In state, a slice has a timer for its first open window, and each window sets one for the next while a slice lives on.
 */
import type { RowKind } from '../../../core/changelog.js';
import type { Row } from '../../../core/values.js';
import { ASCENDING, NUMBER, type SortedState } from '../../../state/state.js';
import type { Accumulator, Slots } from '../../codegen/accumulator.js';
import type { Pane } from '../aggregation.js';
import { CachedKey, type Finder, WindowCache } from '../window-cache.js';
import type { WindowGrid } from '../window-grid.js';
import type { Windows, WindowTask } from './windows.js';

interface Slice extends Pane {
  readonly startMs: number;
}

class Group extends CachedKey {
  /** By start. All that it has, if it lives in the cache alone. */
  slices: Slice[] = [];
  /** The slice of its last row. */
  last: Slice | undefined = undefined;
}

/** A group with more is left to the tree that state has. */
const MAX_CACHED_SLICES = 128;

export class SlicedWindows implements Windows {
  readonly closer: WindowCache<Group>;
  readonly #accumulator: Accumulator;
  /** By start. */
  readonly #slices: SortedState;
  readonly #find: Finder<Group>;
  /** The slice of the last row, which the next is likely to share. */
  #sliceStartMs = Number.NaN;
  #lastEndMs = Number.NaN;

  constructor(
    private readonly task: WindowTask,
    private readonly grid: WindowGrid,
    private readonly timeOf: (row: Row) => number,
  ) {
    const { context, keyTypes: key, input } = task;
    this.#accumulator = task.accumulator([...key, NUMBER], true);
    const value = this.#accumulator.types;
    this.#slices = context.state.sorted({ name: 'slices', key, entryKey: [NUMBER], order: [ASCENDING], value });
    this.closer = new WindowCache(context, task.progress, {
      types: key,
      width: key.length,
      byWindow: false,
      mayLinger: task.mayLinger,
      store: (group, dueMs) => this.#store(group, dueMs),
      close: (group, endMs) => this.#closeCached(group, endMs),
      closeStored: (endMs, key) => this.#closeStored(endMs, key),
    });
    this.#find = this.closer.finder(input.types, context.node.op.groupBy);
  }

  apply(row: Row, kind: RowKind): void {
    const { task, grid } = this;
    const { closedEndMs } = task.progress;
    const timeMs = this.timeOf(row);
    if (!(timeMs >= this.#sliceStartMs && timeMs < this.#sliceStartMs + grid.sliceMs)) {
      this.#sliceStartMs = grid.sliceStartOf(timeMs);
      this.#lastEndMs = grid.lastEndOf(timeMs);
    }
    const lastEndMs = this.#lastEndMs;
    if (!(lastEndMs > timeMs)) return;
    if (lastEndMs <= closedEndMs) {
      task.reportLate(row, kind);
      return;
    }
    const isMerged = grid.isCumulative && this.#sliceStartMs + grid.stepMs <= closedEndMs;
    const startMs = isMerged ? grid.startOf(lastEndMs) : this.#sliceStartMs;
    const group = this.#find(row, 0);
    const slice = group?.last?.startMs === startMs ? group.last : this.#sliceOf(group, row, startMs);
    task.change(this.#accumulator, slice, row, kind);
  }

  #sliceOf(found: Group | undefined, row: Row, startMs: number): Slice {
    const { closer } = this;
    const isCrowded = found !== undefined && found.slices.length >= MAX_CACHED_SLICES;
    if (isCrowded) closer.evict(found);
    const dueMs = this.#firstOpenEndOf(startMs);
    const group = found && !isCrowded ? found : this.#open(this.task.keyOf(row), dueMs);
    const { slices, owner: key } = group;
    let at = slices.length;
    while (at > 0 && slices[at - 1].startMs > startMs) at--;
    if (at > 0 && slices[at - 1].startMs === startMs) group.last = slices[at - 1];
    else {
      let stored: Row | undefined;
      if (group.due === undefined) {
        this.#slices.seek(key);
        stored = this.#slices.get([startMs]);
        if (stored === undefined) closer.timers.add(dueMs, key);
      } else if (dueMs < group.due.timeMs) closer.schedule(group, dueMs);
      group.last = this.#slice(key, startMs, stored ? this.#accumulator.load(stored) : this.#accumulator.create());
      if (at === slices.length) slices.push(group.last);
      else slices.splice(at, 0, group.last);
      closer.resize(group, slices.length);
    }
    return group.last;
  }

  #open(key: Row, dueMs: number): Group {
    const group = new Group(key, 0);
    const isAlone = !this.closer.mayHaveStored() || this.#takeFromState(group);
    this.closer.add(group);
    if (!isAlone) return group;
    const first = group.slices.at(0);
    this.closer.schedule(group, first ? Math.min(dueMs, this.#firstOpenEndOf(first.startMs)) : dueMs);
    return group;
  }

  /** Without this, a busy group would stay in state for ever after a snapshot. False if it is better off there. */
  #takeFromState(group: Group): boolean {
    const state = this.#slices;
    state.seek(group.owner);
    if (state.isEmpty()) return true;
    // Only a watermark tells which of its windows have closed.
    if (!this.closer.isRoomy || this.task.progress.closedEndMs === -Infinity) return false;
    let count = 0;
    for (const cursor = state.entries(); cursor.next(); ) if (++count > MAX_CACHED_SLICES / 2) return false;
    for (const cursor = state.entries(); cursor.next(); )
      group.slices.push(
        this.#slice(group.owner, cursor.entryKey()[0] as number, this.#accumulator.load(cursor.value())),
      );
    state.clear();
    group.size = count;
    return true;
  }

  #store({ owner: key, slices }: Group, dueMs: number | undefined): void {
    const { timers } = this.closer;
    this.#slices.seek(key);
    if (dueMs !== undefined) timers.add(dueMs, key);
    for (const { startMs, slots } of slices) {
      this.#slices.put([startMs], this.#accumulator.save(slots));
      if (dueMs !== undefined && startMs >= dueMs) timers.add(this.grid.firstEndAfter(startMs), key);
    }
    slices.length = 0;
  }

  #closeCached(group: Group, endMs: number): void {
    const { slices } = group;
    this.#close(endMs, group.owner, slices);
    group.last = slices.at(-1);
    if (slices.length === 0) {
      this.closer.remove(group);
      return;
    }
    this.closer.resize(group, slices.length);
    const { startMs } = slices[0];
    this.closer.schedule(group, startMs < endMs ? endMs + this.grid.stepMs : this.grid.firstEndAfter(startMs));
  }

  #closeStored(endMs: number, key: Row): void {
    const { grid } = this;
    const keptFromMs = grid.isCumulative ? Infinity : grid.startOf(endMs) + grid.stepMs;
    const slices: Slice[] = [];
    this.#slices.seek(key);
    for (const cursor = this.#slices.entries(); cursor.next(); ) {
      const startMs = cursor.entryKey()[0] as number;
      if (startMs >= endMs) break;
      slices.push(this.#slice(key, startMs, this.#accumulator.load(cursor.value())));
      if (startMs < keptFromMs) cursor.remove();
    }
    if (slices.length > 0) this.#close(endMs, key, slices);
    if (slices.length === 0) return;
    if (grid.isCumulative) this.#slices.put([slices[0].startMs], this.#accumulator.save(slices[0].slots));
    this.closer.timers.add(endMs + grid.stepMs, key);
  }

  /** Emits a window, and leaves in `slices` those that live on. */
  #close(endMs: number, key: Row, slices: Slice[]): void {
    const { grid } = this;
    const accumulator = this.#accumulator;
    const startMs = grid.startOf(endMs);
    const hasFirst = grid.isCumulative && slices[0].startMs === startMs;
    // A hopping window's collections have an owner that no slice has.
    const window = hasFirst
      ? slices[0]
      : this.#slice(key, grid.isCumulative ? startMs : startMs - 1, accumulator.create());
    const keptFromMs = grid.isCumulative ? endMs : startMs + grid.stepMs;
    let freed = Number(hasFirst);
    for (let i = freed; i < slices.length && slices[i].startMs < endMs; i++) {
      const slice = slices[i];
      accumulator.merge(window.slots, window.owner, slice.slots, slice.owner);
      if (slice.startMs >= keptFromMs) continue;
      accumulator.clear(slice.owner);
      freed++;
    }
    this.task.emit(accumulator, window, startMs, endMs);
    for (; freed > 0; freed--) slices.shift();
    if (grid.isCumulative && endMs < grid.lastEndOf(startMs)) slices.unshift(window);
    else accumulator.clear(window.owner);
  }

  #firstOpenEndOf(startMs: number): number {
    return this.grid.firstEndAfter(Math.max(startMs, this.task.progress.closedEndMs));
  }

  /** Without collections, only the key's columns of an owner are ever read. */
  #slice(key: Row, startMs: number, slots: Slots): Slice {
    return { startMs, owner: this.#accumulator.hasCollections ? [...key, startMs] : key, slots };
  }
}
