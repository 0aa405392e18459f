/** Finds the parts that a list of calls needs, shares those that are the same, and gives each its slots or its state. */
import type { Code } from '../../core/code.js';
import type { DataType } from '../../core/types.js';
import type { Aggregation, GroupFunction, Part, Slot } from '../../functions/aggregates/definition.js';
import { findAggregate } from '../../functions/aggregates/index.js';
import { countFold } from '../../functions/aggregates/sums.js';
import { operandOf } from '../../plan/build.js';
import type { AggregateCall, Expr } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import { KeyList } from '../../state/key-list.js';
import type { StateStore } from '../../state/state.js';
import type { LoadedAggregate } from '../user-function.js';
import { type Collection, DistinctSet, openBag } from './accumulator-collections.js';
import { type Abilities, userAggregation } from './accumulator-user.js';
import type { ExprContext } from './expression.js';
import { GrowingSet, MAX_LANES } from './growing-set.js';

/** An `OperatorContext` fits. */
export interface AccumulatorContext extends ExprContext {
  readonly state: StateStore;
}

export interface AccumulatorSpec extends Abilities {
  readonly calls: readonly AggregateCall[];
  /** Begins the names of its states. */
  readonly name: string;
  /** The types of an owner: the key under which one accumulator's collections are kept. */
  readonly owner: readonly DataType[];
  readonly ttlMs?: number;
  /** Only if it neither retracts nor merges, and is never cleared. See `Accumulator.settle`. */
  readonly onlyGrows?: boolean;
}

export interface Member {
  readonly part: Part;
  /** Those that the part reads. */
  readonly args: readonly Expr[];
  /** A fold's positions in the accumulator. */
  readonly slots: readonly number[];
  /** The name under which generated code sees the part's bag, if it is or has one. */
  readonly bag: string;
}

/** The parts that are fed the same rows. A bag comes before a fold that uses it. */
export interface Lane {
  readonly filter?: Expr;
  readonly members: Map<string, Member>;
}

/** Lanes that take every row, or with `distinct`, each row of those arguments once. */
export interface Feed {
  readonly distinct?: { readonly args: readonly Expr[]; readonly keepsNulls: boolean };
  readonly lanes: Map<string, Lane>;
}

export class Layout {
  readonly slots: Slot[] = [];
  readonly feeds = new Map<string, Feed>();
  readonly collections: Collection[] = [];
  readonly owners = new KeyList();
  /** For each call. */
  readonly outputs: { readonly aggregation: Aggregation; readonly members: readonly Member[] }[];

  #states = 0;

  constructor(
    private readonly spec: AccumulatorSpec,
    private readonly context: AccumulatorContext,
    private readonly code: Code,
  ) {
    // The first slot counts the rows.
    this.#member(this.#lane(), countFold([]), []);
    this.outputs = spec.calls.map((call) => {
      const entry = call.definition ? undefined : (findAggregate(call.name) as GroupFunction);
      const aggregation = this.#implement(call, entry);
      const isDistinct = entry?.distinct ? entry.distinct === 'always' : call.distinct;
      const varying = call.args.filter((arg) => arg.kind !== 'literal');
      const keepsNulls = aggregation.parts.some((part) => part.keepsNulls);
      const lane = this.#lane(call.filter, isDistinct ? { args: varying, keepsNulls } : undefined);
      return { aggregation, members: aggregation.parts.map((part) => this.#member(lane, part, call.args)) };
    });
  }

  distinctFeeds(): Feed[] {
    return [...this.feeds.values()].filter((feed) => feed.distinct);
  }

  /** Gives the name under which generated code sees the feed's set. */
  openSet(feed: Feed): string {
    const types = (feed.distinct?.args ?? []).map(({ type }) => type);
    const of = [this.context.state, this.#stateSpec('distinct'), types, feed.lanes.size] as const;
    if (!this.isDeferred(feed)) return this.#keep(new DistinctSet(...of));
    return this.code.bind(new GrowingSet(...of, this.owners));
  }

  /** True if the feed's set is a GrowingSet. */
  isDeferred({ distinct, lanes }: Feed): boolean {
    return distinct !== undefined && this.spec.onlyGrows === true && lanes.size <= MAX_LANES;
  }

  #implement(call: AggregateCall, entry: GroupFunction | undefined): Aggregation {
    if (call.definition) {
      const loaded = this.context.userFunction(call.definition) as LoadedAggregate;
      return userAggregation(JSON.stringify(call.definition.origin), loaded, call.args.length, this.spec, (value) =>
        this.code.bind(value),
      );
    }
    return (entry as GroupFunction).implement({
      operands: call.args.map(operandOf),
      returns: call.type,
      zone: this.context.functions.zone,
      retracts: this.spec.retracts,
      ignoreNulls: call.ignoreNulls === true,
    });
  }

  #lane(filter?: Expr, distinct?: Feed['distinct']): Lane {
    const feedKey = distinct ? JSON.stringify([distinct.keepsNulls, distinct.args.map(exprKey)]) : '';
    const feed = shared(this.feeds, feedKey, () => ({ distinct, lanes: new Map() }));
    return shared(feed.lanes, filter ? exprKey(filter) : '', () => ({ filter, members: new Map() }));
  }

  #member(lane: Lane, part: Part, callArgs: readonly Expr[]): Member {
    const args = part.reads.map((position) => callArgs[position]);
    const name = part.kind === 'fold' ? part.name : part.order;
    const key = JSON.stringify([part.kind, name, part.keepsNulls === true, args.map(exprKey)]);
    return shared(lane.members, key, () => {
      if (part.kind === 'bag') {
        const types = args.map(({ type }) => type);
        const bag = openBag(this.context.state, this.#stateSpec('values'), part, types, this.spec.retracts);
        return { part, args, slots: [], bag: this.#keep(bag) };
      }
      const bag = part.bag ? this.#member(lane, part.bag, callArgs).bag : '';
      return { part, args, slots: part.slots.map((slot) => this.slots.push(slot) - 1), bag };
    });
  }

  #stateSpec(kind: string): { name: string; key: readonly DataType[]; ttlMs?: number } {
    const { name, owner, ttlMs } = this.spec;
    return { name: `${name}-${kind}-${this.#states++}`, key: owner, ttlMs };
  }

  #keep(collection: Collection): string {
    this.collections.push(collection);
    return this.code.bind(collection);
  }
}

function shared<T>(known: Map<string, T>, key: string, make: () => T): T {
  const value = known.get(key) ?? make();
  known.set(key, value);
  return value;
}
