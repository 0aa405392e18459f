/** Adds rows to the current partition's order, and takes them out, each in O(log n). */
import { isInsertOnly } from '../../../core/changelog.js';
import { INT } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { RankOp } from '../../../plan/physical.js';
import { compileKeyHasher } from '../../../state/hash.js';
import { ASCENDING, type KeyedState, type SortedState } from '../../../state/state.js';
import { compileEquality } from '../../codegen/rows.js';
import type { OperatorContext } from '../../operator.js';
import type { Ranked, Ranking } from './ranking.js';

const NOTHING: Row = [];

export class RowOrder {
  readonly states: readonly KeyedState[];
  /** Where rows may tie, this finds one without a search: its hash, then its entry key. */
  readonly #places: SortedState | undefined;
  readonly #hash: (row: Row) => number;
  readonly #matches: (a: Row, b: Row) => boolean;

  constructor(
    context: OperatorContext<RankOp>,
    private readonly ranking: Ranking,
  ) {
    const { input, keyTypes: key } = ranking;
    const { types, ttlMs } = input;
    this.#hash = compileKeyHasher(types, input.allColumns);
    this.#matches = compileEquality(types);
    if (ranking.mayTie && !isInsertOnly(context.inputs[0].changelog)) {
      const entryKey = [INT, ...ranking.entryKeyTypes];
      const order = entryKey.map(() => ASCENDING);
      this.#places = context.state.sorted({ name: 'places', key, entryKey, order, value: [], ttlMs });
    }
    this.states = this.#places ? [ranking.rows, this.#places] : [ranking.rows];
  }

  /** Gives the row's turn. Where rows can't tie, it replaces one that has its place. */
  add(row: Row): number {
    const { ranking } = this;
    const turn = ranking.mayTie ? this.#turnFor(row) : 0;
    const entryKey = ranking.entryKeyOf(row, turn);
    ranking.rows.put(entryKey, row);
    this.#places?.put([this.#hash(row), ...entryKey], NOTHING);
    return turn;
  }

  /** Gives the turn that the row had. If it is not there, that is reported. */
  remove(row: Row): number | undefined {
    const { rows, entryKeyOf, input } = this.ranking;
    const turn = this.#places
      ? this.#removeByPlace(this.#places, row)
      : rows.delete(entryKeyOf(row, 0))
        ? 0
        : undefined;
    if (turn === undefined) input.report('unmatched-retraction', row);
    return turn;
  }

  /** The row that comes next after `ranked`, or last before it. `ranked` need not be there. */
  beside(ranked: Ranked, side: 'after' | 'before'): Ranked | undefined {
    const { ranking } = this;
    const from = ranking.entryKeyOf(ranked.row, ranked.turn);
    const cursor = side === 'after' ? ranking.rows.entries(from) : ranking.rows.entriesReversed(from);
    while (cursor.next()) {
      const found = { row: cursor.value(), turn: ranking.turnAt(cursor) };
      if (ranking.compareRanked(found, ranked) !== 0) return found;
    }
    return undefined;
  }

  clear(): void {
    this.ranking.rows.clear();
    this.#places?.clear();
  }

  #turnFor(row: Row): number {
    const { ranking } = this;
    const { laterWins } = ranking.op;
    const sortValues = ranking.sortValuesOf(row);
    const cursor = laterWins ? ranking.rows.entries(sortValues) : ranking.rows.entriesReversed(sortValues);
    if (!cursor.next() || ranking.compare(cursor.value(), row) !== 0) return 0;
    return ranking.turnAt(cursor) + (laterWins ? -1 : 1);
  }

  #removeByPlace(places: SortedState, row: Row): number | undefined {
    const { rows } = this.ranking;
    const hash = this.#hash(row);
    for (const cursor = places.entries([hash]); cursor.next(); ) {
      const place = cursor.entryKey();
      if (place[0] !== hash) break;
      const entryKey = place.slice(1);
      const old = rows.get(entryKey);
      if (old === undefined || !this.#matches(old, row)) continue;
      cursor.remove();
      rows.deleteAfterGet();
      return entryKey[entryKey.length - 1] as number;
    }
    return undefined;
  }
}
