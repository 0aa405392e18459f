/**
 * Moves accumulators from one list of aggregate calls to another. Calls are formulas over parts, such as a count and a
 * sum, so a new list can go on from an old one that has all of its parts: AVG(x) from SUM(x), COUNT(*) from any.
 */
import { isInsertOnly } from '../core/changelog.js';
import { Code } from '../core/code.js';
import type { DataType } from '../core/types.js';
import type { Row } from '../core/values.js';
import type { BagPart } from '../functions/aggregates/definition.js';
import { type Expr, replaceColumns } from '../plan/expr.js';
import type { GroupAggregateOp, PlanNode, WindowAggregateOp } from '../plan/physical.js';
import { compileAccumulator } from '../runtime/codegen/accumulator.js';
import { type AccumulatorSpec, Layout, type Member } from '../runtime/codegen/accumulator-layout.js';
import type { StateEntry } from '../state/backend.js';
import { type Bench, type StoredState, stateNamed } from './bench.js';
import { mapped } from './iterables.js';
import { bare, derive, heldKeyOf, type Relation, type Term, widens } from './terms.js';

export type AggregateNode = PlanNode<GroupAggregateOp | WindowAggregateOp>;

export interface Aggregate {
  readonly node: AggregateNode;
  readonly input: PlanNode;
  readonly rows: Relation;
}

/** The states whose values begin with an accumulator's slots. */
const SLOT_STATES: readonly string[] = ['groups', 'windows', 'slices', 'sessions'];
const RESULTS = 'results';

function specOf({ node: { op }, input }: Omit<Aggregate, 'rows'>): AccumulatorSpec {
  const retracts = !isInsertOnly(input.changelog);
  const isGroup = op.kind === 'group-aggregate';
  const owner = op.groupBy.map((column) => input.columns[column].type);
  const name = isGroup ? 'group' : 'window';
  return { calls: op.calls, name, owner, retracts, merges: false, onlyGrows: isGroup && !retracts };
}

/** A bag, or a set of distinct values with a count for each of `lanes`. */
interface Collection {
  readonly state: string;
  readonly args: readonly DataType[];
  readonly lanes?: readonly string[];
  readonly order?: BagPart['order'];
}

/** An accumulator's parts, by what they mean. */
class Parts {
  readonly slotTypes: readonly DataType[];
  /** For each slot. */
  readonly slots: string[] = [];
  readonly collections = new Map<string, Collection>();
  /** For each call. */
  readonly needs: readonly (readonly string[])[];
  /** For each part: the types of the values that it is fed. */
  readonly fed = new Map<string, readonly DataType[]>();

  constructor(aggregate: Aggregate, bench: Bench) {
    const spec = specOf(aggregate);
    const code = new Code('parts');
    const layout = new Layout(spec, { ...bench.context, state: bench.scratchStore() }, code);
    const termOf = (expr: Expr): Term => replaceColumns(expr, ({ index }) => aggregate.rows.columns[index]);
    const spell = (expr: Expr): string => heldKeyOf(termOf(expr));
    const typesOf = (args: readonly Expr[]): DataType[] => args.map(({ type }) => type);
    const bags = layout.collections.map((bag) => code.bind(bag));
    const needs = new Map<Member, string[]>();
    let states = bags.length;
    for (const { distinct, lanes } of layout.feeds.values()) {
      // Without retractions, collections keep less.
      const feed = JSON.stringify(distinct ? [distinct.keepsNulls, distinct.args.map(spell), spec.retracts] : []);
      const filters = [...lanes.values()].map(({ filter }) => (filter ? spell(filter) : ''));
      if (distinct)
        this.collections.set(feed, {
          state: `${spec.name}-distinct-${states++}`,
          args: typesOf(distinct.args),
          lanes: filters,
        });
      for (const [lane, { members }] of [...lanes.values()].entries()) {
        for (const member of members.values()) {
          const { part, args, slots, bag } = member;
          const name = part.kind === 'bag' ? [part.order, spec.retracts] : [part.name, part.bag !== undefined];
          const key = JSON.stringify([feed, filters[lane], name, part.keepsNulls === true, args.map(spell)]);
          if (part.kind === 'bag')
            this.collections.set(key, {
              state: `${spec.name}-values-${bags.indexOf(bag)}`,
              args: typesOf(args),
              order: part.order,
            });
          for (const [i, slot] of slots.entries()) this.slots[slot] = `${key}${i}`;
          const keys = part.kind === 'bag' ? [key] : slots.map((slot) => this.slots[slot]);
          const values = [...args, ...(distinct?.args ?? [])].map((arg) => bare(termOf(arg)));
          for (const each of keys) this.fed.set(each, typesOf(values));
          needs.set(member, keys);
        }
      }
    }
    this.slotTypes = layout.slots.map(({ type }) => type);
    this.needs = layout.outputs.map(({ members }) => members.flatMap((member) => needs.get(member) ?? []));
  }

  /** True if it has that part of `other`, and all that it was fed fits there. */
  serves(other: Parts, key: string): boolean {
    const wanted = other.fed.get(key) as readonly DataType[];
    return this.fed.get(key)?.every((type, i) => widens(type, wanted[i])) ?? false;
  }
}

/** What turns the states of `from` into those of `to`, which has the same groups; or what `from` lacks. */
export function accumulatorMigration(
  from: Aggregate,
  to: Aggregate,
  bench: Bench,
): ((states: readonly StoredState[]) => StoredState[]) | string {
  const keysOf = ({ node, rows }: Aggregate): Relation => ({
    ...rows,
    columns: node.op.groupBy.map((column) => rows.columns[column]),
  });
  const keys = derive(keysOf(to), keysOf(from), [...from.node.op.groupBy.keys()]);
  if (typeof keys === 'string') return keys;
  const [old, parts] = [new Parts(from, bench), new Parts(to, bench)];
  const lacking = parts.needs.findIndex((needs) => !needs.every((key) => old.serves(parts, key)));
  if (lacking !== -1) return `does not hold what ${to.node.op.calls[lacking].name} needs`;

  const keyWidth = from.node.op.groupBy.length;
  const keyTypes = keys.exprs.map(({ type }) => type);
  const slots = parts.slots.map((key) => old.slots.indexOf(key));
  const rekeyed = ({ layout, entries }: StoredState): StoredState => ({
    layout: { ...layout, key: [...keyTypes, ...layout.key.slice(keyWidth)] },
    entries() {
      const keyOf = bench.deriver(keys);
      return mapped(entries(), (entry) => {
        const key = keyOf(entry.key);
        return key && { ...entry, key: [...key, ...entry.key.slice(keyWidth)] };
      });
    },
  });
  const migrate = (state: StoredState): StoredState[] => {
    const { name, kind } = state.layout;
    if (kind === 'timers') return [state];
    if (SLOT_STATES.includes(name)) {
      const rest = <T>(values: readonly T[]): T[] => values.slice(old.slots.length);
      const value = [...parts.slotTypes, ...rest(state.layout.value)];
      return [reshaped(state, { value }, (held) => [...slots.map((slot) => held[slot]), ...rest(held)])];
    }
    return [...parts.collections].flatMap(([key, collection]) => {
      const source = old.collections.get(key) as Collection;
      return name === source.state || name === `${source.state}-index`
        ? [movedCollection(state, source, collection)]
        : [];
    });
  };
  return (states) => states.flatMap((state) => migrate(rekeyed(state)));
}

export function reshaped(
  { layout, entries }: StoredState,
  changes: Partial<StoredState['layout']>,
  change: (value: Row) => Row | undefined,
): StoredState {
  const map = (entry: StateEntry): StateEntry | undefined => {
    const value = change(entry.value);
    return value && { ...entry, value };
  };
  return { layout: { ...layout, ...changes }, entries: () => mapped(entries(), map) };
}

/** The arguments are held alike in both, so only their types change. */
function movedCollection(state: StoredState, from: Collection, { state: name, args, lanes }: Collection): StoredState {
  const { layout } = state;
  const begun = (types: readonly DataType[]): DataType[] => [...args, ...types.slice(args.length)];
  if (!lanes) {
    const isByArrival = from.order === 'arrival' && layout.name === from.state;
    const types = isByArrival ? { value: args } : { entryKey: begun(layout.entryKey) };
    return reshaped(state, { ...types, name: layout.name.replace(from.state, name) }, (value) => value);
  }
  const picks = lanes.map((lane) => (from.lanes as readonly string[]).indexOf(lane));
  const types =
    layout.kind === 'value'
      ? { key: [...layout.key.slice(0, layout.key.length - args.length), ...args] }
      : { entryKey: args };
  return reshaped(state, { ...types, name, value: picks.map((lane) => layout.value[lane]) }, (counts) =>
    picks.some((lane) => counts[lane] !== 0) ? picks.map((lane) => counts[lane]) : undefined,
  );
}

/** The rows that a GROUP BY with these states has emitted. `isLive` tells the entries that have not expired. */
export function* resultsOf(
  aggregate: Omit<Aggregate, 'rows'>,
  states: readonly StoredState[],
  bench: Bench,
  isLive: (entry: StateEntry) => boolean,
): Generator<Row> {
  const spec = { ...specOf(aggregate), leading: aggregate.node.op.groupBy.length };
  const named = (name: string): StoredState | undefined => states.find(({ layout }) => layout.name === name);
  const [groups, results] = [stateNamed(states, 'groups'), named(RESULTS)];
  const state = bench.filledStore(states.filter((other) => other !== groups));
  const accumulator = compileAccumulator(spec, { ...bench.context, state });
  const remembered = results && state.value(results.layout);
  for (const entry of groups.entries()) {
    if (!isLive(entry)) continue;
    remembered?.seek(entry.key);
    yield remembered?.get() ?? accumulator.result(accumulator.load(entry.value), entry.key);
  }
}
