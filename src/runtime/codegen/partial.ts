/**
 * A partial sums up some rows of one group before an exchange, in the slots of the group's accumulator. It has no state.
 * A row that may be new to a DISTINCT call is left out of it, so the accumulator's sets see all that they need to.
 */
import { Code } from '../../core/code.js';
import type { DataType } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { findAggregate } from '../../functions/aggregates/index.js';
import { operandOf } from '../../plan/build.js';
import { isDeterministic } from '../../plan/determinism.js';
import type { AggregateCall } from '../../plan/expr.js';
import { compileKeyCodec } from '../../state/codec.js';
import { KeyList, type KeyWriter } from '../../state/key-list.js';
import { type AccumulatorContext, Layout } from './accumulator-layout.js';
import { AccumulatorWriter } from './accumulator-writer.js';
import { LanesMet, MAX_LANES } from './growing-set.js';

export interface Partial {
  /** True if it remembers arguments, which is right only while the accumulator forgets none. */
  readonly remembers: boolean;
  create(): unknown[];
  /** False if the row must reach the accumulator itself. `group` is a number that no other group has. */
  add(slots: unknown[], row: Row, group: number): boolean;
  /** Due before the groups are numbered anew. */
  forget(): void;
}

/** True if the calls give the same over partials, in any order, as over their rows. */
export function mayCombine(calls: readonly AggregateCall[]): boolean {
  return calls.filter((call) => call.filter).length < MAX_LANES && calls.every(isFolded);
}

function isFolded({ definition, name, args, filter, type }: AggregateCall): boolean {
  const entry = definition ? undefined : findAggregate(name);
  if (entry?.kind !== 'aggregate' || entry.readsOrder) return false;
  if (![...args, ...(filter ? [filter] : [])].every(isDeterministic)) return false;
  const site = { operands: args.map(operandOf), returns: type, zone: 'UTC', retracts: false, ignoreNulls: false };
  return entry.implement(site).parts.every((part) => part.kind === 'fold' && part.merge && !part.bag);
}

/** Few enough to stay in the processor's cache. */
const MAX_SEEN = 1 << 14;

/** The arguments that one DISTINCT feed has let through lately. */
class Seen {
  readonly #keys = new KeyList();
  readonly #met = new LanesMet();
  readonly #writeArgs: KeyWriter;

  constructor(args: readonly DataType[]) {
    this.#writeArgs = compileKeyCodec(args).write;
  }

  isNew(group: number, args: Row, lanes: number): boolean {
    const keys = this.#keys;
    if (keys.count === MAX_SEEN) this.forget();
    keys.bytes.uint32(group);
    return this.#met.meet(keys.numberOf(this.#writeArgs, args), lanes);
  }

  forget(): void {
    this.#met.forget(this.#keys);
  }
}

/** For calls that `mayCombine`. */
export function compilePartial(calls: readonly AggregateCall[], context: AccumulatorContext): Partial {
  const code = new Code('partial');
  const spec = { calls, name: 'partial', owner: [], retracts: false, merges: false };
  const layout = new Layout(spec, context, code);
  const feeds = layout.distinctFeeds();
  const seen = feeds.map(({ distinct }) => code.bind(new Seen((distinct?.args ?? []).map(({ type }) => type))));
  const writer = new AccumulatorWriter(layout, code, context, spec, new Map(feeds.map((feed, i) => [feed, seen[i]])));
  return code.build(`return {
    remembers: ${feeds.length > 0},
    create() { return ${code.row(layout.slots.map((slot) => slot.initial))}; },
    add(slots, row, group) { ${writer.addToPartial()} },
    forget() { ${seen.map((name) => `${name}.forget();`).join(' ')} },
  };`);
}
