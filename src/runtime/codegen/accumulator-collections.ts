/**
 * The parts of an accumulator that grow with the input. They live in map and sorted state under the accumulator's
 * key (its owner), so a change costs the same however large they are.
 */
import type { DataType } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import type { Bag, BagPart } from '../../functions/aggregates/definition.js';
import type { KeyList } from '../../state/key-list.js';
import {
  ASCENDING,
  type Cursor,
  type KeyedState,
  type MapState,
  NUMBER,
  type SortedState,
  type StateSpec,
  type StateStore,
} from '../../state/state.js';
import { compileEquality } from './rows.js';

type Spec = Omit<StateSpec, 'value'>;

export interface Collection extends Pick<KeyedState, 'prefetch'> {
  /** An owner is never changed, so the same array is the same key. */
  at(owner: Row): this;
  clear(): void;
}

abstract class Owned<State extends MapState> implements Collection {
  #owner?: Row;

  constructor(protected readonly state: State) {}

  at(owner: Row): this {
    if (owner !== this.#owner) {
      this.#owner = owner;
      this.seek(owner);
    }
    return this;
  }

  prefetch(owners: KeyList, from: number): void {
    this.state.prefetch(owners, from);
  }

  protected seek(owner: Row): void {
    this.state.seek(owner);
  }

  clear(): void {
    this.state.clear();
  }
}

/** For each distinct row of arguments, how often each FILTER has let it through. */
export class DistinctSet extends Owned<MapState> {
  constructor(store: StateStore, spec: Spec, args: readonly DataType[], filters: number) {
    super(store.map({ ...spec, entryKey: args, value: Array(filters).fill(NUMBER) }));
  }

  get(args: Row): Row | undefined {
    return this.state.get(args);
  }

  /** For the arguments of the last `get`, as is `delete`. */
  put(counts: Row): void {
    this.state.putAfterGet(counts);
  }

  delete(): void {
    this.state.deleteAfterGet();
  }

  copy(): [args: Row, counts: Row][] {
    const entries: [Row, Row][] = [];
    for (const cursor = this.state.entries(); cursor.next(); ) entries.push([cursor.entryKey(), cursor.value()]);
    return entries;
  }
}

export interface StoredBag extends Bag, Collection {
  add(args: Row, copies: number): void;
  /** False if no such row is there. */
  retract(args: Row): boolean;
}

class ValueBag extends Owned<SortedState> implements StoredBag {
  constructor(store: StateStore, spec: Spec, args: readonly DataType[]) {
    super(store.sorted({ ...spec, entryKey: args, order: args.map(() => ASCENDING), value: [NUMBER] }));
  }

  add(args: Row, copies: number): void {
    const held = this.state.get(args);
    this.state.putAfterGet([held === undefined ? copies : (held[0] as number) + copies]);
  }

  retract(args: Row): boolean {
    const held = this.state.get(args);
    if (held === undefined) return false;
    if (held[0] === 1) this.state.deleteAfterGet();
    else this.state.putAfterGet([(held[0] as number) - 1]);
    return true;
  }

  first(): Value {
    return nextKey(this.state.entries());
  }

  last(): Value {
    return nextKey(this.state.entriesReversed());
  }

  forEach(visit: (args: Row, copies: number) => void): void {
    for (const cursor = this.state.entries(); cursor.next(); ) visit(cursor.entryKey(), cursor.value()[0] as number);
  }
}

const nextKey = (cursor: Cursor): Value => (cursor.next() ? cursor.entryKey()[0] : null);
const nextValue = (cursor: Cursor): Value => (cursor.next() ? cursor.value()[0] : null);

/** Rows by their number of arrival. A retraction takes the oldest equal row, which an index finds. */
class ArrivalBag extends Owned<SortedState> implements StoredBag {
  readonly #index?: SortedState;
  readonly #isSame: (a: Row, b: Row) => boolean;

  constructor(store: StateStore, spec: Spec, args: readonly DataType[], retracts: boolean) {
    super(store.sorted({ ...spec, entryKey: [NUMBER], order: [ASCENDING], value: args }));
    const entryKey = [...args, NUMBER];
    const order = entryKey.map(() => ASCENDING);
    if (retracts) this.#index = store.sorted({ ...spec, name: `${spec.name}-index`, entryKey, order, value: [] });
    this.#isSame = compileEquality(args);
  }

  protected override seek(owner: Row): void {
    super.seek(owner);
    this.#index?.seek(owner);
  }

  override clear(): void {
    super.clear();
    this.#index?.clear();
  }

  add(args: Row): void {
    const arrival = ((nextKey(this.state.entriesReversed()) as number | null) ?? 0) + 1;
    this.state.put([arrival], args);
    this.#index?.put([...args, arrival], []);
  }

  retract(args: Row): boolean {
    const cursor = this.#index?.entries(args);
    const found = cursor?.next() && cursor.entryKey();
    if (!found || !this.#isSame(found, args)) return false;
    cursor?.remove();
    return this.state.delete([found[args.length]]);
  }

  first(): Value {
    return nextValue(this.state.entries());
  }

  last(): Value {
    return nextValue(this.state.entriesReversed());
  }

  forEach(visit: (args: Row, copies: number) => void): void {
    for (const cursor = this.state.entries(); cursor.next(); ) visit(cursor.value(), 1);
  }
}

export function openBag(
  store: StateStore,
  spec: Spec,
  { order }: BagPart,
  args: readonly DataType[],
  retracts: boolean,
): StoredBag {
  return order === 'value' ? new ValueBag(store, spec, args) : new ArrivalBag(store, spec, args, retracts);
}

/** Adds the rows of `other` to those of `owner`. */
export function mergeBags(bag: StoredBag, owner: Row, other: Row): void {
  const entries: [Row, number][] = [];
  bag.at(other).forEach((args, copies) => {
    entries.push([args, copies]);
  });
  bag.at(owner);
  for (const [args, copies] of entries) bag.add(args, copies);
}
