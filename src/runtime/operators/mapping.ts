/**
 * What calc, correlate and lookup join share: each input row gives some output rows, and a retraction must take back
 * just those. If the same row may give other rows the second time, a `RetractionRepair` says how.
 *
 * State, for `remember` only: for each key, the kept columns of what its newest row gave. Older rows with an equal key
 * wait below it in a second state, so the usual row costs one entry and a long stack still costs O(1).
 */
import { DELETE, isRetraction, isUpsert, type RowKind, UPDATE_AFTER, UPDATE_BEFORE } from '../../core/changelog.js';
import { Code } from '../../core/code.js';
import { arrayOf, BIGINT, notNull, rowOf } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { columnRef, type Expr } from '../../plan/expr.js';
import type { RetractionRepair } from '../../plan/physical.js';
import type { KeyedState } from '../../state/state.js';
import { compileJoinCondition, ExprWriter } from '../codegen/expression.js';
import { compileConcat, compileEquality, compilePick } from '../codegen/rows.js';
import type { Operator, OperatorContext } from '../operator.js';
import { InputRows } from './input-rows.js';
import { Lookahead } from './lookahead.js';
import { inputOptions } from './row-loop.js';

export const NO_ROWS: readonly Row[] = [];

interface Mapping {
  /** The output rows that `row` gives now. Under a repair, it is never called for a retraction. */
  produce(row: Row): readonly Row[];
  /** The first output columns, over the input row. A repair computes those that it does not keep from these. */
  readonly exprs: readonly Expr[];
  /** An output row that has the key of whatever `row` gave. */
  tombstone(row: Row): Row;
}

type ApplyChange = (kind: RowKind, row: Row) => void;

export function mappingOperator(
  context: OperatorContext,
  repair: RetractionRepair | undefined,
  mapping: Mapping,
): Operator {
  if (repair?.kind === 'remember') {
    const { top, apply } = remembering(context, repair, mapping);
    const { types } = new InputRows(context);
    const ahead = new Lookahead(types, repair.key, [top]);
    const isSameKey = compileEquality(types, repair.key);
    return {
      process(batch): void {
        const { length, kinds, rows } = batch;
        for (let i = 0; i < length; i++) {
          top.seekAt(ahead.keys, ahead.keyAt(batch, i));
          const isUpdate =
            kinds[i] === UPDATE_BEFORE &&
            i + 1 < length &&
            kinds[i + 1] === UPDATE_AFTER &&
            isSameKey(rows[i], rows[i + 1]);
          apply(kinds[i], rows[i], isUpdate);
          if (isUpdate) apply(UPDATE_AFTER, rows[++i]);
        }
      },
    };
  }
  const apply = changeMapper(context, repair, mapping);
  return {
    process({ length, kinds, rows }): void {
      for (let i = 0; i < length; i++) apply(kinds[i], rows[i]);
    },
  };
}

export function changeMapper(
  context: OperatorContext,
  repair: RetractionRepair | undefined,
  mapping: Mapping,
): ApplyChange {
  if (repair?.kind === 'remember') {
    const { top, apply } = remembering(context, repair, mapping);
    const keyOf = compilePick(repair.key);
    return (kind, row) => {
      top.seek(keyOf(row));
      apply(kind, row);
    };
  }
  const { output } = context;
  if (!repair) {
    return (kind, row) => {
      for (const produced of mapping.produce(row)) output.emit(kind, produced);
    };
  }
  return (kind, row) => {
    const rows = isRetraction(kind) ? NO_ROWS : mapping.produce(row);
    for (const produced of rows) output.emit(kind, produced);
    if (rows.length === 0 && (isRetraction(kind) || kind === UPDATE_AFTER)) output.emit(DELETE, mapping.tombstone(row));
  };
}

/** The mapping of a join of each input row with the rows that `partners` gives for it. */
export function joinMapping(
  context: OperatorContext,
  { type, condition }: { readonly type: 'inner' | 'left'; readonly condition?: Expr },
  partners: (row: Row) => readonly Row[],
): Mapping {
  const left = context.inputs[0].columns;
  const nulls = context.node.columns.slice(left.length).map(() => null);
  const concat = compileConcat(left.length, nulls.length);
  const matches = condition && compileJoinCondition(condition, left.length, context, inputOptions(context));
  return {
    produce(row): readonly Row[] {
      const rows: Row[] = [];
      for (const partner of partners(row)) if (!matches || matches(row, partner)) rows.push(concat(row, partner));
      if (type === 'left' && rows.length === 0) rows.push(concat(row, nulls));
      return rows;
    },
    exprs: left.map((column, i) => columnRef(i, column.type)),
    tombstone: (row) => concat(row, nulls),
  };
}

type Remember = Extract<RetractionRepair, { kind: 'remember' }>;

/** `top` must be at the key of the row that is applied. `isUpdate` promises that a row with that key is added next. */
function remembering(
  context: OperatorContext,
  repair: Remember,
  mapping: Mapping,
): { top: KeyedState; apply(kind: RowKind, row: Row, isUpdate?: boolean): void } {
  const { node, output } = context;
  const [input] = context.inputs;
  const inputRows = new InputRows(context);
  const memory = memoryOf(context, repair);
  const rebuild = compileRebuild(context, repair.columns, mapping.exprs);
  const replaces = isUpsert(input.changelog);

  const apply = (kind: RowKind, row: Row, isUpdate = false): void => {
    if (isRetraction(kind)) {
      const kept = memory.pop(row, isUpdate && !replaces);
      if (kept) for (let i = 0; i < kept.length; i++) output.emit(kind, rebuild(row, kept[i]));
      else if (!replaces) inputRows.report('unmatched-retraction', row);
      return;
    }
    const rows = mapping.produce(row);
    const replaced = (replaces && memory.pop(row, true)) || NO_ROWS;
    memory.push(row, rows);
    // Upserts say nothing of the row that they replace, so what it gave goes here, unless one row overwrites one.
    const overwrites = replaced.length === 1 && rows.length === 1;
    if (!overwrites || node.changelog.updateBefore) {
      for (let i = 0; i < replaced.length; i++)
        output.emit(overwrites ? UPDATE_BEFORE : DELETE, rebuild(row, replaced[i]));
    }
    for (let i = 0; i < rows.length; i++) output.emit(kind, rows[i]);
  };
  return { top: memory.top, apply };
}

/** A stack of results for each key. `top` must be at the key of the input row that is given. */
interface Memory {
  readonly top: KeyedState;
  /** Keeps the repair's columns of `rows`. */
  push(row: Row, rows: readonly Row[]): void;
  /** `isReplaced` promises a `push` next, which then overwrites the entry in its place. */
  pop(row: Row, isReplaced: boolean): readonly Row[] | undefined;
}

function memoryOf({ node, inputs, state }: OperatorContext, repair: Remember): Memory {
  const key = repair.key.map((column) => inputs[0].columns[column].type);
  const result = arrayOf(
    rowOf(repair.columns.map((column, i) => ({ name: `f${i}`, type: node.columns[column].type }))),
  );
  const [depthType, ttlMs] = [notNull(BIGINT), node.state?.[0]?.ttlMs];
  const top = state.value({ name: 'results', key, value: [result, depthType], ttlMs });
  const below = state.map({ name: 'older-results', key, entryKey: [depthType], value: [result], ttlMs });
  const keyOf = compilePick(repair.key);
  const keep = compilePick(repair.columns);
  /** The entry that waits to be overwritten. */
  let vacant: Row | undefined;
  /** A repair of a filter alone keeps just the number of rows, which an update seldom changes. */
  const isSame = (entry: Row, rows: readonly Row[]): boolean =>
    repair.columns.length === 0 && !ttlMs && (entry[0] as Row).length === rows.length;
  return {
    top,
    push(row, rows): void {
      if (vacant) {
        if (!isSame(vacant, rows)) top.put([rows.map(keep), vacant[1]]);
        vacant = undefined;
        return;
      }
      const older = top.get();
      if (older) {
        below.seek(keyOf(row));
        below.put([older[1]], [older[0]]);
      }
      top.put([rows.map(keep), older ? (older[1] as number) + 1 : 0]);
    },
    pop(row, isReplaced): readonly Row[] | undefined {
      const newest = top.get();
      if (!newest) return undefined;
      if (isReplaced) {
        vacant = newest;
        return newest[0] as readonly Row[];
      }
      const depth = (newest[1] as number) - 1;
      let older: Row | undefined;
      if (depth >= 0) {
        below.seek(keyOf(row));
        older = below.get([depth]);
        below.delete([depth]);
      }
      if (older) top.put([older[0], depth]);
      else top.delete();
      return newest[0] as readonly Row[];
    },
  };
}

/** Makes an output row from an input row and the values that were kept for it. */
function compileRebuild(
  context: OperatorContext,
  keptColumns: readonly number[],
  exprs: readonly Expr[],
): (row: Row, kept: Row) => Row {
  const code = new Code('rebuild');
  const writer = new ExprWriter(code, context, (index) => `row[${index}]`, inputOptions(context));
  const values = context.node.columns.map((_, column) =>
    keptColumns.includes(column) ? `kept[${keptColumns.indexOf(column)}]` : writer.value(exprs[column]),
  );
  return code.build(`return function rebuild(row, kept) { ${writer.declarations()} return ${code.row(values)}; };`);
}
