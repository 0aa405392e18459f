/**
 * The running state of a list of aggregate calls, and generated code that works on it. It serves group, window and OVER
 * aggregation alike.
 *
 * An accumulator is one flat row of slots, which its operator stores where it likes, and collections in state under an
 * owner key, which the operator chooses and passes along with it.
 */
import { Code } from '../../core/code.js';
import { placed } from '../../core/errors.js';
import type { DataType } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import type { Bind, FoldScope } from '../../functions/aggregates/definition.js';
import type { Expr } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { KeyList } from '../../state/key-list.js';
import { type Collection, mergeBags } from './accumulator-collections.js';
import {
  type AccumulatorContext,
  type AccumulatorSpec,
  type Feed,
  type Lane,
  Layout,
  type Member,
} from './accumulator-layout.js';
import { ExprWriter } from './expression.js';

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
  /** The owner's leading columns, each call's result, and the trailing values. */
  result(slots: Slots, owner: Row, ...trailing: Value[]): Row;
  /** Frees the collections. */
  clear(owner: Row): void;
}

/** How many columns a result has around those of the calls. */
export interface ResultShape {
  readonly leading?: number;
  readonly trailing?: number;
}

/** How many rows have been added and not retracted. */
export const rowCountOf = (slots: Slots): number => slots[0] as number;

export function compileAccumulator(spec: AccumulatorSpec & ResultShape, context: AccumulatorContext): Accumulator {
  const code = new Code('accumulator');
  const layout = new Layout(spec, context, code);
  const writer = new AccumulatorWriter(layout, code, context, spec);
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

type Change = 'add' | 'retract';
/** Gives the variable or constant that holds an expression's value. */
type Names = (expr: Expr) => string;

const slotsOf = (member: Member, of = 'slots'): string[] => member.slots.map((i) => `${of}[${i}]`);
const when = (tests: readonly string[], body: string): string =>
  tests.length > 0 ? `if (${tests.join(' && ')}) { ${body} }` : body;
const presenceOf = (args: readonly Expr[], names: Names): string[] => args.map((arg) => `${names(arg)} !== null`);
const each = <T>(items: Iterable<T>, write: (item: T, index: number) => string): string =>
  [...items].map(write).join('\n');

class AccumulatorWriter {
  readonly #sets = new Map<Feed, string>();
  readonly #bind: Bind = (value) => this.code.bind(value);

  constructor(
    private readonly layout: Layout,
    private readonly code: Code,
    private readonly context: AccumulatorContext,
    private readonly spec: AccumulatorSpec & ResultShape,
  ) {
    for (const feed of layout.feeds.values()) if (feed.distinct) this.#sets.set(feed, layout.openSet(feed));
  }

  /** Each argument and filter is computed once, first. */
  change(change: Change): string {
    const writer = new ExprWriter(this.code, this.context, (index) => `row[${index}]`);
    const variables = new Map<string, string>();
    const definitions: string[] = [];
    const names: Names = (expr) => {
      const key = exprKey(expr);
      if (!variables.has(key)) {
        variables.set(key, this.code.name('value'));
        definitions.push(`const ${variables.get(key)} = ${writer.value(expr)};`);
      }
      return variables.get(key) as string;
    };
    const passes = ({ filter }: Lane): string => (filter ? `${names(filter)} === true` : 'true');
    const body = each(this.layout.feeds.values(), (feed) =>
      feed.distinct
        ? this.#changeDistinct(feed, change, names, passes)
        : each(feed.lanes.values(), (lane) => when([passes(lane)], this.#changeLane(lane, change, names))),
    );
    return `${writer.declarations()}\n${definitions.join('\n')}\n${body}`;
  }

  /** For each growing set, a function that passes an entry to the lanes to which it is new. */
  counters(): string {
    return each(this.#deferredFeeds(), (feed, i) => {
      const names = this.#entryNames(feed);
      const steps = each(feed.lanes.values(), (lane, bit) =>
        when([`(lanes & ${1 << bit}) !== 0`], this.#changeLane(lane, 'add', names)),
      );
      return `function count${i}({ slots, owner, entry }, lanes) { ${steps} }`;
    });
  }

  settle(): string {
    return each(this.#deferredFeeds(), (feed, i) => `${this.#sets.get(feed)}.settle(count${i});`);
  }

  merge(): string {
    return each(this.layout.feeds.values(), (feed) => {
      if (feed.distinct) return this.#mergeDistinct(feed);
      const members = [...feed.lanes.values()].flatMap((lane) => [...lane.members.values()]);
      return each(members, (member) =>
        member.part.kind === 'bag'
          ? `${this.#bind(mergeBags)}(${member.bag}, owner, otherOwner);`
          : (member.part.merge?.(this.#scope(member, []), slotsOf(member, 'other')) as string),
      );
    });
  }

  result(): string {
    const { calls, leading = 0, trailing = 0 } = this.spec;
    const results = this.layout.outputs.map(({ aggregation, members }, i) => {
      const parts = members.map((member) =>
        member.part.kind === 'bag' ? [`${member.bag}.at(owner)`] : slotsOf(member),
      );
      return `(call = ${i}, ${aggregation.result(parts, this.#bind)})`;
    });
    const before = Array.from({ length: leading }, (_, i) => `owner[${i}]`);
    const after = Array.from({ length: trailing }, (_, i) => `trailing${i}`);
    return `result(${['slots', 'owner', ...after]}) {
      let call = 0;
      try { return ${this.code.row([...before, ...results, ...after])}; }
      catch (error) { throw ${this.#bind(placed)}(error, ${this.#bind(calls)}[call].span); }
    }`;
  }

  #scope(member: Member, args: readonly string[]): FoldScope {
    return { slots: slotsOf(member), args, bag: `${member.bag}.at(owner)`, bind: this.#bind };
  }

  #changeLane(lane: Lane, change: Change, names: Names): string {
    return each(lane.members.values(), (member) => {
      const scope = this.#scope(member, member.args.map(names));
      const bagChange =
        change === 'add'
          ? `${scope.bag}.add([${scope.args}], 1);`
          : `if (!${scope.bag}.retract([${scope.args}])) matched = false;`;
      const body = member.part.kind === 'bag' ? bagChange : (member.part[change]?.(scope) as string);
      return when(member.part.keepsNulls ? [] : presenceOf(member.args, names), body);
    });
  }

  /** A lane sees a row only when its count leaves or reaches zero. Without retractions, counts past one don't matter. */
  #changeDistinct(feed: Feed, change: Change, names: Names, passes: (lane: Lane) => string): string {
    const { args, keepsNulls } = feed.distinct as NonNullable<Feed['distinct']>;
    const lanes = [...feed.lanes.values()];
    const tests = [`(${lanes.map(passes).join(' || ')})`, ...(keepsNulls ? [] : presenceOf(args, names))];
    const [set, entry] = [this.#sets.get(feed), `[${args.map(names)}]`];
    if (this.layout.isDeferred(feed)) {
      const bits = lanes.map((lane, i) => `(${passes(lane)} ? ${1 << i} : 0)`).join(' | ');
      return when(tests, `${set}.meet(${entry}, ${bits}, slots, owner, ownerNumber);`);
    }
    const steps = each(lanes, (lane, i) => {
      const members = this.#changeLane(lane, change, names);
      return change === 'add'
        ? `if (${passes(lane)} && counts[${i}]++ === 0) { isChanged = true; ${members} }`
        : `if (${passes(lane)}) { if (counts[${i}] === 0) matched = false; else if (--counts[${i}] === 0) { ${members} } }`;
    });
    const write =
      change === 'add'
        ? 'if (isChanged) set.put(counts);'
        : `if (${lanes.map((_, i) => `counts[${i}] === 0`).join(' && ')}) set.delete(); else set.put(counts);`;
    return when(
      tests,
      `const set = ${set}.at(owner), counts = set.get(${entry}) ?? [${lanes.map(() => 0)}];
      let isChanged = ${this.spec.retracts};
      ${steps}
      ${write}`,
    );
  }

  #deferredFeeds(): Feed[] {
    return [...this.layout.feeds.values()].filter((feed) => this.layout.isDeferred(feed));
  }

  /** For code that has only `entry`, the arguments by which the feed is distinct. */
  #entryNames(feed: Feed): Names {
    const keys = (feed.distinct?.args ?? []).map(exprKey);
    return (expr) => (expr.kind === 'literal' ? this.#bind(expr.value) : `entry[${keys.indexOf(exprKey(expr))}]`);
  }

  #mergeDistinct(feed: Feed): string {
    const names = this.#entryNames(feed);
    const lanes = [...feed.lanes.values()];
    const steps = each(
      lanes,
      (lane, i) => `if (more[${i}] > 0 && counts[${i}] === 0) { ${this.#changeLane(lane, 'add', names)} }
      counts[${i}] += more[${i}];`,
    );
    const set = this.#sets.get(feed);
    return `for (const [entry, more] of ${set}.at(otherOwner).copy()) {
      const set = ${set}.at(owner), counts = set.get(entry) ?? [${lanes.map(() => 0)}];
      ${steps}
      set.put(counts);
    }`;
  }
}
