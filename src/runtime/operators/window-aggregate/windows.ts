/** What each way of keeping windows offers, and what it is given. */
import { INSERT, isRetraction, type RowKind } from '../../../core/changelog.js';
import type { DataType } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { WindowAggregateOp } from '../../../plan/physical.js';
import { type Accumulator, compileAccumulator, rowCountOf } from '../../codegen/accumulator.js';
import { isFlat } from '../../lingering.js';
import { type OperatorContext, PARTIAL } from '../../operator.js';
import { hasUpdatingInput, type Pane, partialOf } from '../aggregation.js';
import { InputRows } from '../input-rows.js';
import { compileOwnKey } from '../window-cache.js';
import type { Closer, WindowProgress } from '../window-progress.js';

export interface Windows {
  readonly closer: Closer;
  /** Puts the change in those of its windows that are open. It is late if it has windows, and none of them is. */
  apply(row: Row, kind: RowKind): void;
}

/** The owner of each pane begins with its group's key. */
export class WindowTask {
  readonly input: InputRows;
  readonly keyTypes: readonly DataType[];
  readonly keyOf: (row: Row) => Row;
  /** True if an accumulator is small, whatever its rows. */
  readonly mayLinger: boolean;

  constructor(
    readonly context: OperatorContext<WindowAggregateOp>,
    readonly progress: WindowProgress,
  ) {
    const { groupBy, calls } = context.node.op;
    this.input = new InputRows(context);
    this.keyTypes = this.input.typesOf(groupBy);
    this.keyOf = compileOwnKey(this.input.types, groupBy);
    this.mayLinger = calls.every(
      (call) => !call.definition && call.args.every(({ type }) => isFlat(type) || call.name === 'COUNT'),
    );
  }

  accumulator(owner: readonly DataType[], merges: boolean): Accumulator {
    const { context } = this;
    const shape = { leading: this.keyTypes.length, trailing: 3 };
    const retracts = hasUpdatingInput(context);
    return compileAccumulator(
      { calls: context.node.op.calls, name: 'window', owner, retracts, merges, ...shape },
      context,
    );
  }

  /**
   * As in Flink, a retraction counts even where nothing was added: a change feed may stamp a delete with its own time,
   * and sums and counts are then each window's net change.
   */
  change(accumulator: Accumulator, { slots, owner }: Pane, row: Row, kind: RowKind): void {
    if (kind === PARTIAL) accumulator.absorb(slots, partialOf(row));
    else if (!isRetraction(kind)) accumulator.add(slots, owner, row);
    else if (!accumulator.retract(slots, owner, row) || rowCountOf(slots) < 0)
      this.input.report('unmatched-retraction', row);
  }

  /** A partial is late only if its sender has been idle. */
  reportLate(row: Row, kind: RowKind): void {
    for (let left = kind === PARTIAL ? rowCountOf(partialOf(row)) : 1; left > 0; left--)
      this.input.report('late-row', row);
  }

  /** A window without rows has no result. */
  result(accumulator: Accumulator, { slots, owner }: Pane, startMs: number, endMs: number): Row | undefined {
    if (rowCountOf(slots) === 0) return undefined;
    return accumulator.result(slots, owner, startMs, endMs, this.progress.clock.windowTimeMs(endMs));
  }

  emit(accumulator: Accumulator, pane: Pane, startMs: number, endMs: number): void {
    const result = this.result(accumulator, pane, startMs, endMs);
    if (result !== undefined) this.context.output.emit(INSERT, result);
  }
}
