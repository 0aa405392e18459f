/**
 * Aggregation before an exchange. Rows of one group, and of one slice of a window, leave as a single PARTIAL change, so a
 * hot key costs its task little. No row waits in a combiner past its epoch, and the DISTINCT arguments that it remembers
 * may be forgotten at any time, so plans and snapshots know nothing of it.
 */
import { type Batch, isInsertOnly, type RowKind } from '../../core/changelog.js';
import { placed } from '../../core/errors.js';
import { type Row, type Timestamp, timestampMillis } from '../../core/values.js';
import type { CompiledPlan, GroupAggregateOp, PlanNode, WindowAggregateOp } from '../../plan/physical.js';
import { compileKeyCodec } from '../../state/codec.js';
import { KeyList, type KeyWriter } from '../../state/key-list.js';
import { compilePartial, mayCombine, type Partial } from '../codegen/partial.js';
import { compileConcat } from '../codegen/rows.js';
import { type OperatorContext, PARTIAL } from '../operator.js';
import { InputRows } from '../operators/input-rows.js';
import { WindowGrid } from '../operators/window-grid.js';
import { clockOf } from '../operators/window-progress.js';
import type { WindowClock } from '../operators/window-time.js';
import type { Mark } from './watermarks.js';

export type AggregateOp = GroupAggregateOp | WindowAggregateOp;

/** The aggregate that can take partials from `exchange`, if that is its only reader. */
export function aggregateAfter({ nodes, mode }: CompiledPlan, exchange: PlanNode): PlanNode<AggregateOp> | undefined {
  const [reader, ...others] = nodes.filter(({ inputs }) => inputs.includes(exchange.id));
  if (exchange.op.kind !== 'exchange' || !isInsertOnly(exchange.changelog) || !reader || others.length > 0)
    return undefined;
  const { op } = reader;
  const fits =
    op.kind === 'group-aggregate' ? reader.mayNet || mode === 'batch' : op.kind === 'window-aggregate' && isSliced(op);
  return fits && mayCombine((op as AggregateOp).calls) ? (reader as PlanNode<AggregateOp>) : undefined;
}

const isSliced = ({ window, firing }: WindowAggregateOp): boolean =>
  !firing && window.kind === 'assigned' && window.shape.kind !== 'session' && window.time.domain !== 'processing';

/** Which slice a row is in. No window begins or ends inside one. */
class Slicer {
  /** The slices that end at or before this have been closed by a watermark that was sent. */
  closedEndMs = -Infinity;
  startMs = Number.NaN;
  endMs = Number.NaN;
  /** False in the gap between two hopping windows. */
  #hasWindow = false;

  constructor(
    private readonly grid: WindowGrid,
    readonly clock: WindowClock,
    private readonly column: number,
  ) {}

  /** Moves to the row's slice. False if the row has no window or may be late, which is for the aggregate to judge. */
  seek(row: Row): boolean {
    const time = row[this.column] as Timestamp | null;
    if (time === null) return false;
    const timeMs = this.clock.wallClockMs(timestampMillis(time));
    if (!(timeMs >= this.startMs && timeMs < this.endMs)) {
      this.startMs = this.grid.sliceStartOf(timeMs);
      this.endMs = this.startMs + this.grid.sliceMs;
      this.#hasWindow = this.grid.lastEndOf(timeMs) > timeMs;
    }
    return this.#hasWindow && this.endMs > this.closedEndMs;
  }
}

function slicerOf(context: OperatorContext<AggregateOp>): Slicer | undefined {
  const { op } = context.node;
  if (op.kind !== 'window-aggregate' || op.window.kind !== 'assigned' || op.window.shape.kind === 'session')
    return undefined;
  return new Slicer(new WindowGrid(op.window.shape), clockOf(context, op.window.time), op.window.time.column);
}

/** More groups than this would not stay in the processor's cache. */
const MAX_GROUPS = 1 << 13;
/** It judges by this many rows whether it pays, which takes so many rows for each change that leaves. */
const TRIAL_ROWS = 8192;
const MIN_ROWS_PER_CHANGE = 3;
/** After each trial in a row that does not pay, it rests twice as long. */
const FIRST_REST_ROWS = 4 * TRIAL_ROWS;
const MAX_REST_ROWS = 256 * TRIAL_ROWS;

interface Held {
  readonly group: number;
  /** Stands for all its rows where the key and the time are read. */
  readonly first: Row;
  readonly slots: unknown[];
}

export class Combiner {
  readonly #partial: Partial;
  readonly #slicer: Slicer | undefined;
  readonly #groups = new KeyList();
  readonly #writeKey: KeyWriter;
  readonly #withSlots: (row: Row, slots: Row) => Row;
  /** With a TTL, the aggregate may forget a DISTINCT argument at any time. */
  readonly #isUnsafe: boolean;
  /** By group. */
  #slots: (unknown[] | undefined)[] = [];
  #held: Held[] = [];
  #earliestEndMs = Infinity;
  #triedRows = 0;
  #sentChanges = 0;
  #restRows = 0;
  #nextRestRows = FIRST_REST_ROWS;

  constructor(
    private readonly context: OperatorContext<AggregateOp>,
    private readonly send: (batch: Batch) => void,
  ) {
    const { groupBy, calls } = context.node.op;
    const { types, ttlMs } = new InputRows(context);
    this.#partial = compilePartial(calls, context);
    this.#slicer = slicerOf(context);
    this.#writeKey = compileKeyCodec(types, groupBy).write;
    this.#withSlots = compileConcat(types.length, 1);
    this.#isUnsafe = ttlMs > 0 && this.#partial.remembers;
  }

  process(batch: Batch): void {
    if (this.#restRows > 0 || this.#isUnsafe) {
      this.#restRows -= batch.length;
      this.send(batch);
      return;
    }
    const rows: Row[] = [];
    try {
      for (let i = 0; i < batch.length; i++) if (!this.#take(batch.rows[i])) rows.push(batch.rows[i]);
    } catch (error) {
      throw placed(error, this.context.node.span);
    }
    this.#triedRows += batch.length;
    this.#sentChanges += rows.length;
    if (rows.length > 0) this.send({ length: rows.length, kinds: batch.kinds, rows });
    if (this.#groups.count >= MAX_GROUPS) this.flush();
  }

  /** Due before the mark is sent. */
  before(mark: Mark): void {
    const slicer = this.#slicer;
    if (!slicer) return;
    if (mark !== 'idle') slicer.closedEndMs = slicer.clock.closedEndMs(mark);
    if (mark === 'idle' || slicer.closedEndMs >= this.#earliestEndMs) this.flush();
  }

  /** Due before the epoch ends. */
  flush(): void {
    const held = this.#held;
    const rows = held.map(({ first, slots }) => this.#withSlots(first, [slots] as Row));
    for (const { group } of held) this.#slots[group] = undefined;
    this.#held = [];
    this.#earliestEndMs = Infinity;
    this.#sentChanges += rows.length;
    if (this.#triedRows >= TRIAL_ROWS) this.#judge();
    if (this.#groups.count >= MAX_GROUPS || !this.#partial.remembers) {
      this.#groups.clear();
      this.#slots = [];
      this.#partial.forget();
    }
    if (rows.length > 0) this.send({ length: rows.length, kinds: Array<RowKind>(rows.length).fill(PARTIAL), rows });
  }

  /** False if the row must leave as it is. */
  #take(row: Row): boolean {
    const slicer = this.#slicer;
    const groups = this.#groups;
    if (slicer) {
      if (!slicer.seek(row)) return false;
      groups.bytes.float64(slicer.startMs);
    }
    const group = groups.numberOf(this.#writeKey, row);
    if (group === this.#slots.length) this.#slots.push(undefined);
    const known = this.#slots[group];
    const slots = known ?? this.#partial.create();
    if (!this.#partial.add(slots, row, group)) return false;
    if (known) return true;
    this.#slots[group] = slots;
    this.#held.push({ group, first: row, slots });
    if (slicer && slicer.endMs < this.#earliestEndMs) this.#earliestEndMs = slicer.endMs;
    return true;
  }

  #judge(): void {
    const pays = this.#triedRows >= MIN_ROWS_PER_CHANGE * this.#sentChanges;
    this.#restRows = pays ? 0 : this.#nextRestRows;
    this.#nextRestRows = pays ? FIRST_REST_ROWS : Math.min(2 * this.#nextRestRows, MAX_REST_ROWS);
    this.#triedRows = 0;
    this.#sentChanges = 0;
  }
}
