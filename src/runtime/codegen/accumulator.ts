/**
 * The running state of a list of aggregate calls, and generated code that works on it. It serves group, window and OVER
 * aggregation alike.
 *
 * An accumulator is one flat row of slots, which its operator stores where it likes, and collections in state under an
 * owner key, which the operator chooses and passes along with it.
 */
import { Code } from '../../core/code.js';
import type { DataType } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import type { KeyList } from '../../state/key-list.js';
import type { Collection } from './accumulator-collections.js';
import { type AccumulatorContext, type AccumulatorSpec, Layout } from './accumulator-layout.js';
import { AccumulatorWriter, type ResultShape } from './accumulator-writer.js';
import { mayCombine } from './partial.js';

/** An accumulator's row while it is in use. Only generated code looks inside. */
export type Slots = unknown[];

export interface Accumulator {
  /** Of a stored row. */
  readonly types: readonly DataType[];
  /** True if there is anything for `clear` to free. */
  readonly hasCollections: boolean;
  /** For its operator to number owners with. */
  readonly owners: KeyList;
  /** For prefetching by owner. */
  readonly collections: readonly Collection[];
  /** True if the same slots always give the same result. */
  readonly isReplayable: boolean;
  create(): Slots;
  /** May take `stored` over. */
  load(stored: Row): Slots;
  /** To be written at once, since it may change with the slots. */
  save(slots: Slots): Row;
  /** `ownerNumber`, in `owners`, is needed if the spec `onlyGrows`. */
  add(slots: Slots, owner: Row, row: Row, ownerNumber?: number): void;
  /** If the spec `onlyGrows`, DISTINCT calls lag behind `add` until this is called. */
  settle(): void;
  /** Only if the spec `retracts`. False if a collection shows that the row was never added. */
  retract(slots: Slots, owner: Row, row: Row): boolean;
  /** Only if the spec `merges`. Takes in another accumulator, of later rows, which stays as it is. */
  merge(slots: Slots, owner: Row, other: Slots, otherOwner: Row): void;
  /** Only if the calls `mayCombine`, and the spec does not retract. Takes in the slots of a partial. */
  absorb(slots: Slots, partial: Slots): void;
  /** The owner's leading columns, each call's result, and the trailing values. */
  result(slots: Slots, owner: Row, ...trailing: Value[]): Row;
  /** Frees the collections. */
  clear(owner: Row): void;
}

/** How many rows have been added and not retracted. */
export const rowCountOf = (slots: Slots): number => slots[0] as number;

export function compileAccumulator(spec: AccumulatorSpec & ResultShape, context: AccumulatorContext): Accumulator {
  const code = new Code('accumulator');
  const layout = new Layout(spec, context, code);
  const sets = new Map(layout.distinctFeeds().map((feed) => [feed, layout.openSet(feed)]));
  const writer = new AccumulatorWriter(layout, code, context, spec, sets);
  const takesPartials = !spec.retracts && mayCombine(spec.calls);
  const convert = (method: 'save' | 'restore'): string => {
    if (!layout.slots.some((slot) => slot.codec)) return 'slots';
    return `[${layout.slots.map(({ codec }, i) => (codec ? `${code.bind(codec)}.${method}(slots[${i}])` : `slots[${i}]`))}]`;
  };
  const methods = code.build<
    Omit<Accumulator, 'types' | 'hasCollections' | 'owners' | 'collections' | 'isReplayable'>
  >(`${writer.counters()}
  return {
    settle() { ${writer.settle()} },
    create() { return ${code.row(layout.slots.map((slot) => slot.initial))}; },
    load(slots) { return ${convert('restore')}; },
    save(slots) { return ${convert('save')}; },
    add(slots, owner, row, ownerNumber) { ${writer.change('add')} },
    ${spec.retracts ? `retract(slots, owner, row) { let matched = true; ${writer.change('retract')} return matched; },` : ''}
    ${spec.merges ? `merge(slots, owner, other, otherOwner) { ${writer.merge()} },` : ''}
    ${takesPartials ? `absorb(slots, other) { ${writer.absorb()} },` : ''}
    ${writer.result()},
    clear(owner) { ${layout.collections.map((collection) => `${code.bind(collection)}.at(owner).clear();`).join(' ')} },
  };`);
  const readsBags = layout.outputs.some(({ members }) => members.some(({ part }) => part.kind === 'bag'));
  return {
    ...methods,
    types: layout.slots.map((slot) => slot.type),
    hasCollections: layout.collections.length > 0,
    owners: layout.owners,
    collections: layout.collections,
    isReplayable: !readsBags && !spec.calls.some((call) => call.definition),
  };
}
