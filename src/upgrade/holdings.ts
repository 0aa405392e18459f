/** The rows that each kind of operator holds in its state. This is the one place that knows how they are laid out. */
import { isInsertOnly } from '../core/changelog.js';
import type { Row } from '../core/values.js';
import { call } from '../plan/build.js';
import type { JoinOp, PlanNode } from '../plan/physical.js';
import { digest } from '../plan/state-names.js';
import type { StateEntry } from '../state/backend.js';
import { type AggregateNode, resultsOf } from './accumulators.js';
import { type Bench, type StoredState, stateNamed } from './bench.js';
import { mapped } from './iterables.js';
import { definitionOf, waitsForWatermark } from './meaning.js';
import type { Relation, Term } from './terms.js';

/** A node with what its inputs and its output mean. */
export interface Meant {
  readonly node: PlanNode;
  readonly inputNodes: readonly PlanNode[];
  readonly inputs: readonly Relation[];
  readonly output: Relation;
}

export interface Holding {
  /** The saved node that it comes from. */
  readonly holder: PlanNode;
  readonly relation: Relation;
  /** The holder's input that they are rows of; left out for its output. */
  readonly input?: number;
  /** The `roleOf` the operator whose input this is. Fed to another with that role, its rows leave every tie as it was. */
  readonly role?: string;
  /**
   * Set if rows that can't matter to that role any more are gone. It then serves only that role, up to the rank `last`,
   * and only whole keys can be filtered out.
   */
  readonly winners?: { readonly key: readonly number[]; readonly last: number };
  /** They may have more values after their columns. */
  rows(): Iterable<Row>;
}

/** As `definitionOf`, but the same for any range of ranks. */
export function roleOf({ node, inputs }: Pick<Meant, 'node' | 'inputs'>): string {
  const op = node.op.kind === 'rank' ? { ...node.op, first: 1, last: 1, outputRank: false } : node.op;
  return digest(definitionOf({ ...node, op }, inputs));
}

export function lastRankOf({ op }: PlanNode): number {
  return op.kind !== 'rank' ? 1 : typeof op.last === 'number' ? op.last : Infinity;
}

/** The filters that a join's input implicitly has: a row that can't match, and is not emitted alone, is not kept. */
export function joinFiltersOf(op: JoinOp, side: number, { columns }: Relation): Term[] {
  const isAlone = side === 0 ? op.type !== 'inner' && op.type !== 'right' : op.type === 'right' || op.type === 'full';
  const key = (side === 0 ? op.leftKey : op.rightKey).map((column) => columns[column]);
  const strict = key.filter(({ type }, i) => !isAlone && type.nullable && !op.nullSafe[i]);
  return strict.map((term) => call('IS NOT NULL', [term]));
}

/** `holder` differs from the node if its states have been migrated. */
export function holdingsOf(
  meant: Meant,
  states: () => readonly StoredState[],
  bench: Bench,
  holder = meant.node,
): Holding[] {
  const { node, inputNodes, inputs, output } = meant;
  const { op } = node;
  const isLive = ({ writtenMs = Infinity }: StateEntry, input = 0): boolean =>
    writtenMs + (holder.state?.[input].ttlMs || Infinity) > bench.clockMs;
  const find = (name: string): StoredState => stateNamed(states(), name);
  const entries = (name: string, input = 0): Iterable<StateEntry> =>
    mapped(find(name).entries(), (entry) => (isLive(entry, input) ? entry : undefined));
  const values = (all: Iterable<StateEntry>): Iterable<Row> => mapped(all, ({ value }) => value);
  const ofInput = (rows: Holding['rows'], key?: readonly number[]): Holding[] => [
    {
      holder,
      relation: inputs[0],
      input: 0,
      role: roleOf(meant),
      winners: key && { key, last: lastRankOf(node) },
      rows,
    },
  ];
  const onlyInserts = inputNodes.map(({ changelog }) => isInsertOnly(changelog));

  switch (op.kind) {
    case 'normalize':
      return [{ holder, relation: output, rows: () => values(entries('rows')) }];
    case 'group-aggregate': {
      const aggregate = { node: node as AggregateNode, input: inputNodes[0] };
      return [{ holder, relation: output, rows: () => resultsOf(aggregate, states(), bench, isLive) }];
    }
    case 'join':
      return (['left', 'right'] as const).map((name, side) => {
        const input = inputs[side];
        const hasIdentity = !onlyInserts[side] && Boolean(op.matchBy?.[side]);
        const filters = hasIdentity ? input.filters : [...input.filters, ...joinFiltersOf(op, side, input)];
        const isCounted = (): boolean => !hasIdentity && find(name).layout.kind === 'map';
        const rows = (): Iterable<Row> => (isCounted() ? copiesOf : values)(entries(name, side));
        return { holder, relation: { ...input, filters }, input: side, role: roleOf(meant), rows };
      });
    case 'rank': {
      if (op.window || (op.origin === 'limit' && onlyInserts[0])) return [];
      const rows = (): Iterable<Row> =>
        values(op.laterWins ? byKey(entries('rows'), (all) => all.reverse()) : entries('rows'));
      return ofInput(rows, onlyInserts[0] && typeof op.last === 'number' ? op.partitionBy : undefined);
    }
    case 'deduplicate':
      return node.changelog.updateBefore && !waitsForWatermark(node)
        ? ofInput(() => values(entries('winners')), op.key)
        : [];
    case 'materialize':
      return ofInput(
        function* () {
          const inTurn = (all: StateEntry[]): StateEntry[] =>
            all.sort((a, b) => Number(a.entryKey[0]) - Number(b.entryKey[0]));
          const parts = [byKey(entries('losers'), inTurn), entries('winners')];
          for (const part of op.onConflict === 'deduplicate' ? parts : parts.reverse()) yield* values(part);
        },
        onlyInserts[0] ? op.key : undefined,
      );
    default:
      return [];
  }
}

/** The states of `saved` that `node`, which means the same, does without: an OVER's record of a TTL that is now off. */
export function statesSpareIn(node: PlanNode, saved: PlanNode): readonly string[] {
  const isTurnedOff = saved.state?.[0].ttlMs && !node.state?.[0].ttlMs;
  return node.op.kind === 'over-aggregate' && isTurnedOff ? ['deadlines', 'expiry'] : [];
}

/** For each input, the state whose values begin with its rows, in an operator that waits for time. */
export function waitingStatesOf(node: PlanNode, [input]: readonly PlanNode[]): readonly string[] | undefined {
  const { op } = node;
  const onlyInserts = input && isInsertOnly(input.changelog);
  if (op.kind === 'interval-join' || op.kind === 'window-join') return ['left', 'right'];
  if (op.kind === 'temporal-join' && onlyInserts) return ['left', 'versions'];
  if (op.kind === 'match' || (onlyInserts && (op.kind === 'sort' || (op.kind === 'rank' && op.window))))
    return ['rows'];
  return waitsForWatermark(node) ? ['waiting'] : undefined;
}

/** A counted row's value ends with its copies and its partners, and begins with the row if its key is not exact. */
function* copiesOf(entries: Iterable<StateEntry>): Generator<Row> {
  for (const { entryKey, value } of entries)
    for (let left = value.at(-2) as number; left > 0; left--) yield value.length > 2 ? value : entryKey;
}

/** Each key's entries, in the order that `arrange` gives them. */
function* byKey(entries: Iterable<StateEntry>, arrange: (all: StateEntry[]) => StateEntry[]): Generator<StateEntry> {
  let run: StateEntry[] = [];
  for (const entry of entries) {
    if (run.length > 0 && run[0].key !== entry.key) {
      yield* arrange(run);
      run = [];
    }
    run.push(entry);
  }
  yield* arrange(run);
}
