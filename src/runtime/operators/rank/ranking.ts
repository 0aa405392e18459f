/** The order of a Top-N, and each partition's rows kept in that order. */
import { Code } from '../../../core/code.js';
import { BIGINT, type DataType } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import type { Key, RankOp } from '../../../plan/physical.js';
import { ASCENDING, type Cursor, type SortedState } from '../../../state/state.js';
import { compileComparator, compilePick } from '../../codegen/rows.js';
import type { OperatorContext } from '../../operator.js';
import { InputRows } from '../input-rows.js';

export interface Ranked {
  readonly row: Row;
  /** Orders rows that tie. It counts among those rows only, so no counter needs keeping. */
  readonly turn: number;
}

export class Ranking {
  readonly op: RankOp;
  readonly input: InputRows;
  readonly keyColumns: Key;
  readonly keyTypes: readonly DataType[];
  readonly keyOf: (row: Row) => Row;
  /** Its entry key is the sort columns and the turn. */
  readonly rows: SortedState;
  readonly entryKeyTypes: readonly DataType[];
  readonly compare: (a: Row, b: Row) => number;
  readonly sortValuesOf: (row: Row) => Row;
  readonly entryKeyOf: (row: Row, turn: number) => Row;

  /** Without `mayTie`, no two rows of a partition agree on all sort columns, and every turn is 0. */
  constructor(
    context: OperatorContext<RankOp>,
    readonly mayTie: boolean,
  ) {
    const { op } = context.node;
    const { partitionBy, orderBy, window } = op;
    const input = new InputRows(context);
    const sortColumns = orderBy.map((key) => key.column);
    this.op = op;
    this.input = input;
    this.keyColumns = window ? [...partitionBy, window.startColumn, window.endColumn] : partitionBy;
    this.keyTypes = input.typesOf(this.keyColumns);
    this.keyOf = compilePick(this.keyColumns);
    this.entryKeyTypes = [...input.typesOf(sortColumns), BIGINT];
    this.compare = compileComparator(orderBy, input.types);
    this.sortValuesOf = compilePick(sortColumns);
    const entryKey = [...sortColumns.map((column) => `row[${column}]`), 'turn'];
    const code = new Code('entry-key');
    this.entryKeyOf = code.share(`return (row, turn) => ${code.row(entryKey)};`);
    this.rows = context.state.sorted({
      name: 'rows',
      key: this.keyTypes,
      entryKey: this.entryKeyTypes,
      order: [...orderBy.map(({ descending, nullsFirst }) => ({ descending, nullsFirst })), ASCENDING],
      value: input.types,
      ttlMs: input.ttlMs,
    });
  }

  turnAt(cursor: Cursor): number {
    return this.mayTie ? (cursor.entryKey()[this.op.orderBy.length] as number) : 0;
  }

  /** As `compare`, and rows that tie go by their turns. */
  compareRanked(a: Ranked, b: Ranked): number {
    return this.compare(a.row, b.row) || a.turn - b.turn;
  }

  /** The rank of `row` at `position`, from 0, given the row before it and that one's rank. */
  rankOf(row: Row, position: number, previous: Row | undefined, previousRank: number): number {
    const { function: name } = this.op;
    if (name === 'ROW_NUMBER' || previous === undefined) return position + 1;
    if (this.compare(previous, row) === 0) return previousRank;
    return name === 'RANK' ? position + 1 : previousRank + 1;
  }

  /** The current partition's rows up to the rank `last`. */
  readTop(last: number): Ranked[] {
    const top: Ranked[] = [];
    const stopsAt = this.op.function === 'ROW_NUMBER' ? last : Number.POSITIVE_INFINITY;
    let previous: Row | undefined;
    let rank = 0;
    for (const cursor = this.rows.entries(); top.length < stopsAt && cursor.next(); ) {
      const row = cursor.value();
      rank = this.rankOf(row, top.length, previous, rank);
      if (rank > last) break;
      top.push({ row, turn: this.turnAt(cursor) });
      previous = row;
    }
    return top;
  }

  /** The current partition's row at `position`, from 0. */
  readAt(position: number): Ranked | undefined {
    const cursor = this.rows.entries();
    for (let passed = 0; passed <= position; passed++) if (!cursor.next()) return undefined;
    return { row: cursor.value(), turn: this.turnAt(cursor) };
  }

  /** As `isBeyond`, by the current partition's state. False where that can't tell. */
  isBeyondInState(row: Row): boolean {
    const { last, function: name } = this.op;
    return typeof last === 'number' && name !== 'DENSE_RANK' && this.rows.hasBefore(this.sortValuesOf(row), last);
  }

  /** True if `top`, which holds all rows up to the rank `last`, has no place for `row` or for any row that it ties with. */
  isBeyond(row: Row, top: readonly Ranked[], last: number): boolean {
    // Fewer rows than `last` leave room under any function; DENSE_RANK may have room even with more.
    if (top.length < last || top.length === 0 || this.op.function === 'DENSE_RANK') return false;
    return this.compare(row, top[top.length - 1].row) > 0;
  }
}
