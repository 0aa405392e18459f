/**
 * Windows that also give results before they close (early firing), and take rows for a while after (late firing).
 * Each has its own accumulator and the row that it last emitted, which the next result updates. It is freed when the
 * allowed lateness has passed.
 */

import type { RowKind } from '../../../core/changelog.js';
import { BIGINT, nullable, rowOf } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { WindowAggregateOp } from '../../../plan/physical.js';
import { NUMBER, type Timers, type ValueState } from '../../../state/state.js';
import type { Accumulator } from '../../codegen/accumulator.js';
import { compileKeyCache, type KeyCache } from '../../codegen/key-cache.js';
import { compileEquality } from '../../codegen/rows.js';
import type { Pane } from '../aggregation.js';
import { ChangeWriter } from '../change-writer.js';
import type { WindowGrid } from '../window-grid.js';
import type { Closer } from '../window-progress.js';
import type { Windows, WindowTask } from './windows.js';

type Firing = NonNullable<WindowAggregateOp['firing']>;

interface FiringPane extends Pane {
  readonly endMs: number;
  emitted: Row | undefined;
  /** The processing time of its next or latest periodic result. */
  dueMs: number | null;
  isDueNow: boolean;
}

export class FiringWindows implements Windows {
  readonly closer: Closer = {
    earliestMs: () => this.timers.earliestMs(),
    fire: (closedEndMs) => {
      if (this.timers.earliestMs() > closedEndMs) return true;
      this.flush();
      this.timers.fire(closedEndMs, (timeMs, owner) => this.close(timeMs, owner));
      return true;
    },
    endBatch: () => this.#touched.isFull() && this.flush(),
    endEpoch: () => this.flush(),
  };
  readonly timers: Timers;
  /** In processing time. */
  readonly wakeUps: Timers;
  readonly #accumulator: Accumulator;
  /** Under the group's key and the end: the slots, `emitted` and `dueMs`. */
  readonly #state: ValueState;
  readonly #touched: KeyCache<FiringPane>;
  readonly #writer: ChangeWriter;
  readonly #isSame: (a: Row, b: Row) => boolean;

  constructor(
    private readonly task: WindowTask,
    private readonly grid: WindowGrid,
    private readonly timeOf: (row: Row) => number,
    private readonly firing: Firing,
  ) {
    const { state, node } = task.context;
    const owner = [...task.keyTypes, NUMBER];
    this.#accumulator = task.accumulator(owner, false);
    const result = nullable(rowOf(node.columns.map(({ name, type }) => ({ name, type }))));
    this.#state = state.value({
      name: 'firing-windows',
      key: owner,
      value: [...this.#accumulator.types, result, BIGINT],
    });
    this.timers = task.progress.timers(owner);
    this.wakeUps = state.timers({ name: 'wake-ups', key: owner });
    this.#touched = compileKeyCache(task.input.types, node.op.groupBy, (row, endMs) =>
      this.#load([...task.keyOf(row), endMs]),
    );
    this.#writer = new ChangeWriter(task.context.output, node.changelog);
    this.#isSame = compileEquality(node.columns.map(({ type }) => type));
  }

  apply(row: Row, kind: RowKind): void {
    const { task, grid, firing } = this;
    const { closedEndMs } = task.progress;
    const timeMs = this.timeOf(row);
    const lastEndMs = grid.lastEndOf(timeMs);
    const freedEndMs = closedEndMs - firing.latenessMs;
    if (lastEndMs > timeMs && lastEndMs <= freedEndMs) task.input.report('late-row', row);
    for (let endMs = grid.firstEndAfter(Math.max(timeMs, freedEndMs)); endMs <= lastEndMs; endMs += grid.stepMs) {
      const pane = this.#touched.get(row, endMs);
      task.change(this.#accumulator, pane, row, kind);
      const delayMs = endMs > closedEndMs ? firing.earlyDelayMs : (firing.lateDelayMs ?? 0);
      if (delayMs === 0) pane.isDueNow = true;
      else if (delayMs !== undefined) this.#schedule(pane, delayMs);
    }
    if (!task.context.node.mayNet) this.flush();
  }

  flush(): void {
    this.#touched.drain(this.#store);
  }

  /** Called at the window's end, and again when its lateness is over. */
  close(timeMs: number, owner: Row): void {
    const pane = this.#load(owner);
    this.#fire(pane);
    if (pane.dueMs !== null) this.wakeUps.delete(pane.dueMs, owner);
    pane.dueMs = null;
    if (timeMs < pane.endMs + this.firing.latenessMs) this.#store(pane);
    else {
      this.#state.delete();
      this.#accumulator.clear(owner);
    }
  }

  wake(owner: Row): void {
    this.flush();
    this.#state.seek(owner);
    if (this.#state.get() !== undefined) this.#store({ ...this.#load(owner), isDueNow: true });
  }

  /** Results keep the rhythm that the first row set. */
  #schedule(pane: FiringPane, delayMs: number): void {
    const nowMs = this.task.context.functions.now();
    const dueMs = pane.dueMs ?? nowMs + delayMs;
    if (pane.dueMs !== null && dueMs > nowMs) return;
    pane.dueMs = dueMs + Math.ceil(Math.max(nowMs - dueMs, 0) / delayMs) * delayMs;
    this.wakeUps.add(pane.dueMs, pane.owner);
  }

  #fire(pane: FiringPane): void {
    const result = this.task.result(this.#accumulator, pane, this.grid.startOf(pane.endMs), pane.endMs);
    if (pane.emitted && result && this.#isSame(pane.emitted, result)) return;
    this.#writer.write(pane.emitted, result);
    pane.emitted = result;
  }

  #load(owner: Row): FiringPane {
    const endMs = owner[owner.length - 1] as number;
    this.#state.seek(owner);
    const stored = this.#state.get();
    if (stored === undefined) {
      if (endMs > this.task.progress.closedEndMs) this.timers.add(endMs, owner);
      this.timers.add(endMs + this.firing.latenessMs, owner);
      return { owner, endMs, slots: this.#accumulator.create(), emitted: undefined, dueMs: null, isDueNow: false };
    }
    const [emitted, dueMs] = stored.slice(-2) as [Row | null, number | null];
    const slots = this.#accumulator.load(stored.slice(0, -2));
    return { owner, endMs, slots, emitted: emitted ?? undefined, dueMs, isDueNow: false };
  }

  readonly #store = (pane: FiringPane): void => {
    if (pane.isDueNow) this.#fire(pane);
    this.#state.seek(pane.owner);
    this.#state.put([...this.#accumulator.save(pane.slots), pane.emitted ?? null, pane.dueMs]);
  };
}
