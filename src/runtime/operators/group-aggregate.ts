/**
 * GROUP BY without a window. State is one accumulator for each group that has rows.
 *
 * A group is read from state when an epoch first touches it. It is written a few rows later, while its place is still in
 * the processor's cache, and only if it changes after that, again when the epoch ends. Its result as it was read is the
 * row that readers hold, so comparing that with the new result gives the net change. In batch mode nothing is emitted
 * before the end of input.
 */
import { type Batch, INSERT, isRetraction } from '../../core/changelog.js';
import type { Row } from '../../core/values.js';
import type { GroupAggregateOp } from '../../plan/physical.js';
import type { KeyList } from '../../state/key-list.js';
import { type ListState, PREFETCH_KEYS, type ValueState } from '../../state/state.js';
import { type Accumulator, compileAccumulator, rowCountOf } from '../codegen/accumulator.js';
import { compileEquality, compilePick } from '../codegen/rows.js';
import { type Operator, type OperatorContext, PARTIAL } from '../operator.js';
import { hasUpdatingInput, type Pane, partialOf } from './aggregation.js';
import { ChangeWriter } from './change-writer.js';
import { InputRows } from './input-rows.js';
import { Lookahead } from './lookahead.js';

/** Its owner is its key. */
interface Group extends Pane {
  /** What readers hold for the group. */
  emitted: Row | undefined;
  /** Since its last change. */
  isWritten: boolean;
  isEmitted: boolean;
}

/** With more groups than this in use, they are let go before the epoch ends. Streaming then nets less. */
const MAX_GROUPS = { batch: 1 << 16, streaming: 1 << 19 };

export const createGroupAggregate = (context: OperatorContext<GroupAggregateOp>): Operator =>
  new GroupAggregate(context);

class GroupAggregate implements Operator {
  readonly #input: InputRows;
  readonly #writer: ChangeWriter;
  readonly #accumulator: Accumulator;
  readonly #groups: ValueState;
  /** Each group's last result, if its accumulator can't be trusted to give the same again. */
  readonly #results?: ValueState;
  /** In batch mode, the keys of all groups. */
  readonly #allKeys?: ListState;
  /** The keys of the groups in use, and by their numbers those groups. */
  readonly #keys: KeyList;
  #touched: Group[] = [];
  readonly #ahead: Lookahead;
  readonly #keyOf: (row: Row) => Row;
  readonly #isSameResult: (a: Row, b: Row) => boolean;
  /** With a TTL, an unchanged result is sent again, so that it does not expire downstream while it lives here. */
  readonly #repeatsResults: boolean;

  constructor(private readonly context: OperatorContext<GroupAggregateOp>) {
    const { node, state } = context;
    const { groupBy, calls } = node.op;
    this.#input = new InputRows(context);
    this.#writer = new ChangeWriter(context.output, node.changelog);
    const { types, ttlMs } = this.#input;
    const resultTypes = node.columns.map(({ type }) => type);
    const key = this.#input.typesOf(groupBy);
    const retracts = hasUpdatingInput(context);
    const spec = { calls, name: 'group', owner: key, ttlMs, retracts, merges: false, leading: key.length };
    this.#accumulator = compileAccumulator({ ...spec, onlyGrows: !retracts && context.mode === 'streaming' }, context);
    this.#keys = this.#accumulator.owners;
    this.#groups = state.value({ name: 'groups', key, value: this.#accumulator.types, ttlMs });
    if (context.mode === 'batch' && !retracts) this.#allKeys = state.list({ name: 'keys', key: [], value: key });
    else if (!this.#accumulator.isReplayable)
      this.#results = state.value({ name: 'results', key, value: resultTypes, ttlMs });
    this.#keyOf = compilePick(groupBy);
    this.#ahead = new Lookahead(types, groupBy, [this.#groups, ...this.#accumulator.collections], this.#keys);
    const callColumns = calls.map((_, i) => key.length + i);
    this.#isSameResult = compileEquality(resultTypes, callColumns);
    this.#repeatsResults = ttlMs > 0 && node.changelog.updateAfter;
  }

  open(): void {
    this.#allKeys?.seek([]);
    if (!this.context.node.op.rowWhenEmpty || this.context.restored) return;
    this.#touched.push(this.#loadAt(this.#keys.numberOf(this.#ahead.write, []), []));
  }

  process(batch: Batch): void {
    const touched = this.#touched;
    const emitsEachChange = !this.context.node.mayNet && !this.#allKeys;
    for (let from = 0; from < batch.length; from += PREFETCH_KEYS) {
      const end = Math.min(from + PREFETCH_KEYS, batch.length);
      const firstNew = touched.length;
      for (let i = from; i < end; i++) {
        const key = this.#take(batch, i);
        if (emitsEachChange) this.#finishGroups(key, key + 1);
      }
      this.#writeGroups(firstNew, touched.length);
    }
    if (touched.length >= MAX_GROUPS[this.context.mode]) this.endEpoch();
  }

  endEpoch(): void {
    if (this.#touched.length === 0) return;
    this.#finishGroups(0, this.#touched.length);
    this.#keys.clear();
    this.#touched = [];
  }

  finish(): void {
    if (!this.#allKeys) return;
    this.endEpoch();
    for (const cursor = this.#allKeys.entries(); cursor.next(); cursor.remove()) {
      const key = cursor.value();
      this.#groups.seek(key);
      this.context.output.emit(INSERT, this.#accumulator.result(this.#load(key).slots, key));
      this.#accumulator.clear(key);
      this.#groups.delete();
    }
  }

  /** Gives the number of the row's key. */
  #take(batch: Batch, i: number): number {
    const row = batch.rows[i];
    const key = this.#ahead.keyAt(batch, i);
    if (key === this.#touched.length) this.#touched.push(this.#loadAt(key, row));
    const group = this.#touched[key];
    group.isWritten = false;
    group.isEmitted = false;
    if (isRetraction(batch.kinds[i])) this.#retract(group, row);
    else if (batch.kinds[i] === PARTIAL) this.#accumulator.absorb(group.slots, partialOf(row));
    else this.#accumulator.add(group.slots, group.owner, row, key);
    return key;
  }

  /** The last row takes all of the group's state with it. */
  #retract(group: Group, row: Row): void {
    const accumulator = this.#accumulator;
    const { slots, owner } = group;
    if (rowCountOf(slots) === 0 || !accumulator.retract(slots, owner, row))
      this.#input.report('unmatched-retraction', row);
    if (rowCountOf(slots) > 0) return;
    accumulator.clear(owner);
    group.slots = accumulator.create();
  }

  #loadAt(key: number, row: Row): Group {
    this.#groups.seekAt(this.#keys, key);
    return this.#load(this.#keyOf(row));
  }

  /** `groups` is at this key. */
  #load(owner: Row): Group {
    const accumulator = this.#accumulator;
    const stored = this.#groups.get();
    const slots = stored === undefined ? accumulator.create() : accumulator.load(stored);
    let emitted: Row | undefined;
    if (this.#allKeys) {
      if (stored === undefined) this.#allKeys.add(owner);
    } else if (stored !== undefined) {
      this.#results?.seek(owner);
      emitted = this.#results?.get() ?? accumulator.result(slots, owner);
    }
    return { owner, slots, emitted, isWritten: false, isEmitted: false };
  }

  #isGone({ slots }: Group): boolean {
    return rowCountOf(slots) === 0 && !this.context.node.op.rowWhenEmpty;
  }

  #writeGroups(from: number, end: number): void {
    this.#accumulator.settle();
    for (let key = from; key < end; key++) {
      const group = this.#touched[key];
      if (group.isWritten) continue;
      group.isWritten = true;
      this.#groups.seekAt(this.#keys, key);
      if (this.#isGone(group)) this.#groups.delete();
      else this.#groups.put(this.#accumulator.save(group.slots));
    }
  }

  #finishGroups(from: number, end: number): void {
    this.#writeGroups(from, end);
    if (this.#allKeys) return;
    for (let key = from; key < end; key++) if (!this.#touched[key].isEmitted) this.#emit(key);
  }

  #emit(key: number): void {
    const group = this.#touched[key];
    const { emitted } = group;
    const result = this.#isGone(group) ? undefined : this.#accumulator.result(group.slots, group.owner);
    group.isEmitted = true;
    if (emitted && result && !this.#repeatsResults && this.#isSameResult(emitted, result)) return;
    this.#results?.seekAt(this.#keys, key);
    if (result) this.#results?.put(result);
    else this.#results?.delete();
    group.emitted = result;
    this.#writer.write(emitted, result);
  }
}
