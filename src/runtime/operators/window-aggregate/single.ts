/** Each row is in one window: TUMBLE, or rows that carry their window. State is an accumulator for each. */
import type { RowKind } from '../../../core/changelog.js';
import type { Row } from '../../../core/values.js';
import { NUMBER, type ValueState } from '../../../state/state.js';
import type { Accumulator, Slots } from '../../codegen/accumulator.js';
import type { Pane } from '../aggregation.js';
import { CachedKey, type Finder, WindowCache } from '../window-cache.js';
import type { Windows, WindowTask } from './windows.js';

export interface Bounds {
  /** NaN if the row has no window. */
  endOf(row: Row): number;
  startOf(row: Row, endMs: number): number;
  /** The start's, if that tells windows with one end apart. */
  readonly columns: readonly number[];
}

class Window extends CachedKey implements Pane {
  constructor(
    owner: Row,
    endMs: number,
    public slots: Slots,
  ) {
    super(owner, endMs);
  }
}

export class SingleWindows implements Windows {
  readonly closer: WindowCache<Window>;
  readonly #accumulator: Accumulator;
  /** Under the group's key, the start and the end. */
  readonly #state: ValueState;
  readonly #find: Finder<Window>;

  constructor(
    private readonly task: WindowTask,
    private readonly bounds: Bounds,
  ) {
    const { context, keyTypes, input } = task;
    const types = [...keyTypes, NUMBER, NUMBER];
    const columns = [...context.node.op.groupBy, ...bounds.columns];
    this.#accumulator = task.accumulator(types, false);
    this.#state = context.state.value({ name: 'windows', key: types, value: this.#accumulator.types });
    this.closer = new WindowCache(context, task.progress, {
      types,
      width: columns.length,
      byWindow: true,
      mayLinger: task.mayLinger,
      store: ({ owner, slots }, dueMs) => {
        this.#state.seek(owner);
        this.#state.put(this.#accumulator.save(slots));
        if (dueMs !== undefined) this.closer.timers.add(dueMs, owner);
      },
      close: (window, endMs) => {
        this.closer.remove(window);
        this.#close(window, endMs);
      },
      closeStored: (endMs, owner) => {
        const slots = this.#stored(owner) as Slots;
        this.#state.delete();
        this.#close({ owner, slots }, endMs);
      },
    });
    this.#find = this.closer.finder(input.types, columns);
  }

  apply(row: Row, kind: RowKind): void {
    const { task } = this;
    const endMs = this.bounds.endOf(row);
    if (endMs > task.progress.closedEndMs)
      task.change(this.#accumulator, this.#find(row, endMs) ?? this.#open(row, endMs), row, kind);
    else if (!Number.isNaN(endMs)) task.reportLate(row, kind);
  }

  #open(row: Row, endMs: number): Window {
    const { closer } = this;
    const owner = this.task.keyOf(row).concat(this.bounds.startOf(row, endMs), endMs);
    const stored = closer.mayHaveStored(endMs) ? this.#stored(owner) : undefined;
    const window = closer.add(new Window(owner, endMs, stored ?? this.#accumulator.create()));
    if (stored === undefined) closer.schedule(window, endMs);
    return window;
  }

  #stored(owner: Row): Slots | undefined {
    this.#state.seek(owner);
    const stored = this.#state.get();
    return stored && this.#accumulator.load(stored);
  }

  #close(pane: Pane, endMs: number): void {
    this.task.emit(this.#accumulator, pane, pane.owner[pane.owner.length - 2] as number, endMs);
    this.#accumulator.clear(pane.owner);
  }
}
