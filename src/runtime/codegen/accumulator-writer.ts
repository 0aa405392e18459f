/** Writes the statements of an accumulator's methods. They see its `slots`, its `owner`, and a `row` or `other` slots. */
import type { Code } from '../../core/code.js';
import { placed } from '../../core/errors.js';
import type { Bind, FoldScope } from '../../functions/aggregates/definition.js';
import type { Expr } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import { mergeBags } from './accumulator-collections.js';
import type { AccumulatorContext, AccumulatorSpec, Feed, Lane, Layout, Member } from './accumulator-layout.js';
import { ExprWriter } from './expression.js';

/** How many columns a result has around those of the calls. */
export interface ResultShape {
  readonly leading?: number;
  readonly trailing?: number;
}

type Change = 'add' | 'retract';
/** Gives the variable or constant that holds an expression's value. */
type Names = (expr: Expr) => string;

const slotsOf = (member: Member, of = 'slots'): string[] => member.slots.map((i) => `${of}[${i}]`);
const when = (tests: readonly string[], body: string): string =>
  tests.length > 0 ? `if (${tests.join(' && ')}) { ${body} }` : body;
const passes = ({ filter }: Lane, names: Names): string => (filter ? `${names(filter)} === true` : 'true');
const presenceOf = (args: readonly Expr[], names: Names): string[] => args.map((arg) => `${names(arg)} !== null`);
const each = <T>(items: Iterable<T>, write: (item: T, index: number) => string): string =>
  [...items].map(write).join('\n');

export class AccumulatorWriter {
  readonly #bind: Bind = (value) => this.code.bind(value);

  /** `sets` has the name under which generated code sees the set of each DISTINCT feed. */
  constructor(
    private readonly layout: Layout,
    private readonly code: Code,
    private readonly context: AccumulatorContext,
    private readonly spec: AccumulatorSpec & ResultShape,
    private readonly sets: ReadonlyMap<Feed, string>,
  ) {}

  change(change: Change): string {
    return this.#overRow((names) =>
      each(this.layout.feeds.values(), (feed) =>
        feed.distinct ? this.#changeDistinct(feed, change, names) : this.#changePlain(feed, change, names),
      ),
    );
  }

  /** The body of `Partial.add`. */
  addToPartial(): string {
    return this.#overRow((names) => {
      const meetings = each(this.layout.distinctFeeds(), (feed) => {
        const { tests, entry, lanes } = this.#arrivalAt(feed, names);
        return when([...tests, `${this.sets.get(feed)}.isNew(group, ${entry}, ${lanes})`], 'isNew = true;');
      });
      return `let isNew = false;
        ${meetings}
        if (isNew) return false;
        ${each(this.#plainFeeds(), (feed) => this.#changePlain(feed, 'add', names))}
        return true;`;
    });
  }

  absorb(): string {
    return each(this.#plainFeeds(), (feed) => this.#mergePlain(feed));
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
    return each(this.#deferredFeeds(), (feed, i) => `${this.sets.get(feed)}.settle(count${i});`);
  }

  merge(): string {
    return each(this.layout.feeds.values(), (feed) =>
      feed.distinct ? this.#mergeDistinct(feed) : this.#mergePlain(feed),
    );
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

  /** Each argument and filter that `write` names is computed once, first. */
  #overRow(write: (names: Names) => string): string {
    const writer = new ExprWriter(this.code, this.context, (index) => `row[${index}]`);
    const variables = new Map<string, string>();
    const definitions: string[] = [];
    const body = write((expr) => {
      const key = exprKey(expr);
      if (!variables.has(key)) {
        variables.set(key, this.code.name('value'));
        definitions.push(`const ${variables.get(key)} = ${writer.value(expr)};`);
      }
      return variables.get(key) as string;
    });
    return `${writer.declarations()}\n${definitions.join('\n')}\n${body}`;
  }

  #plainFeeds(): Feed[] {
    return [...this.layout.feeds.values()].filter((feed) => !feed.distinct);
  }

  #changePlain(feed: Feed, change: Change, names: Names): string {
    return each(feed.lanes.values(), (lane) => when([passes(lane, names)], this.#changeLane(lane, change, names)));
  }

  #mergePlain(feed: Feed): string {
    const members = [...feed.lanes.values()].flatMap((lane) => [...lane.members.values()]);
    return each(members, (member) =>
      member.part.kind === 'bag'
        ? `${this.#bind(mergeBags)}(${member.bag}, owner, otherOwner);`
        : (member.part.merge?.(this.#scope(member, []), slotsOf(member, 'other')) as string),
    );
  }

  /** When a row reaches a DISTINCT feed, with which arguments, and the bits of the lanes that let it through. */
  #arrivalAt(feed: Feed, names: Names): { tests: string[]; entry: string; lanes: string } {
    const { args, keepsNulls } = feed.distinct as NonNullable<Feed['distinct']>;
    const passed = [...feed.lanes.values()].map((lane) => passes(lane, names));
    return {
      tests: [`(${passed.join(' || ')})`, ...(keepsNulls ? [] : presenceOf(args, names))],
      entry: `[${args.map(names)}]`,
      lanes: passed.map((test, i) => `(${test} ? ${1 << i} : 0)`).join(' | '),
    };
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
  #changeDistinct(feed: Feed, change: Change, names: Names): string {
    const { tests, entry, lanes: bits } = this.#arrivalAt(feed, names);
    const set = this.sets.get(feed);
    if (this.layout.isDeferred(feed)) return when(tests, `${set}.meet(${entry}, ${bits}, slots, owner, ownerNumber);`);
    const lanes = [...feed.lanes.values()];
    const steps = each(lanes, (lane, i) => {
      const members = this.#changeLane(lane, change, names);
      return change === 'add'
        ? `if (${passes(lane, names)} && counts[${i}]++ === 0) { isChanged = true; ${members} }`
        : `if (${passes(lane, names)}) { if (counts[${i}] === 0) matched = false; else if (--counts[${i}] === 0) { ${members} } }`;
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
    return this.layout.distinctFeeds().filter((feed) => this.layout.isDeferred(feed));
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
    const set = this.sets.get(feed);
    return `for (const [entry, more] of ${set}.at(otherOwner).copy()) {
      const set = ${set}.at(owner), counts = set.get(entry) ?? [${lanes.map(() => 0)}];
      ${steps}
      set.put(counts);
    }`;
  }
}
