/** FOR SYSTEM_TIME AS OF: a lookup join by processing time, and a join on a versioned table by event time. */

import { fullName } from '../../catalog/table.js';
import { invalid } from '../../core/errors.js';
import { type DataType, isFloating, isString, sameType } from '../../core/types.js';
import { tryCast } from '../../plan/build.js';
import { isDeterministic } from '../../plan/determinism.js';
import { type Expr, literal, replaceColumns } from '../../plan/expr.js';
import type { Rel, Scan, TemporalJoin } from '../../plan/logical.js';
import type { LookupJoinOp } from '../../plan/physical.js';
import { findsOneRow, isWithin, uniqueKeysOf } from '../analysis/keys.js';
import { keyColumn } from '../analysis/lineage.js';
import { timeAttributesOf } from '../analysis/time-attributes.js';
import { atomsOf, comparisonOf, isNeverTrue, shifted, sideOf, split } from '../rewrite/conditions.js';
import { equalityOf, keyedJoin } from './join-condition.js';
import { wholeTable } from './lower-scan.js';
import type { Planning } from './planning.js';
import { allOf, calc, refsTo, type Step } from './step.js';
import { requireAnyTime } from './time.js';

export function lowerTemporalJoin(rel: TemporalJoin, lower: (rel: Rel) => Step, planning: Planning): Step {
  const left = lower(rel.left);
  if (timeAttributesOf(left)[rel.timeColumn]?.domain === 'processing') return lookupJoin(rel, left);
  if (planning.batch) throw invalid('In batch mode, FOR SYSTEM_TIME AS OF takes only a processing time', rel.span);
  return versionedJoin(rel, left, lower(rel.right), planning);
}

function versionedJoin(rel: TemporalJoin, left: Step, right: Step, planning: Planning): Step {
  const { type, columns, span } = rel;
  const leftTime = requireAnyTime(left, rel.timeColumn, 'FOR SYSTEM_TIME AS OF', span, planning);
  const rightTime = {
    domain: 'event',
    column: timeAttributesOf(right).findIndex((attribute) => attribute?.domain === 'event'),
  } as const;
  if (rightTime.column < 0 || uniqueKeysOf(right).length === 0) {
    const lacks = rightTime.column < 0 ? 'an event-time attribute' : 'a primary key';
    const help = 'Give the table a PRIMARY KEY and a WATERMARK, or join a view that deduplicates it by event time.';
    throw invalid(`An event-time temporal join needs a versioned table, but this one lacks ${lacks}`, span, help);
  }
  const [a, b] = [left.columns[leftTime.column], right.columns[rightTime.column]];
  if (a.type.kind !== b.type.kind) {
    throw invalid(
      `The times of a temporal join must have one type, but '${a.name}' is ${a.type.kind} and '${b.name}' is ${b.type.kind}`,
      span,
    );
  }
  const conjuncts = atomsOf(rel.condition);
  const equalities = conjuncts.flatMap((conjunct) => equalityOf(conjunct, left.columns.length) ?? []);
  const equated = equalities.map((equality) => keyColumn(equality.right) ?? -1);
  const primaryKey = uniqueKeysOf(right).find((key) => isWithin(key, equated));
  if (!primaryKey) {
    const names = uniqueKeysOf(right)[0].map((column) => right.columns[column].name);
    throw invalid(
      `A temporal join's condition must equate the versioned table's whole primary key (${names.join(', ')})`,
      span,
    );
  }
  const keys = primaryKey.map((column) => equalities[equated.indexOf(column)]);
  const others = conjuncts.filter((conjunct) => !keys.some((key) => key.conjunct === conjunct));
  return keyedJoin({ type, inputs: [left, right], keys, others, columns }, (spec) => ({
    op: { kind: 'temporal-join', ...spec, leftTime, rightTime },
    span,
  }));
}

/** A table as filters and projections leave it. Both are over the row that is read. */
interface LookedUp {
  readonly scan: Scan;
  readonly conjuncts: readonly Expr[];
  readonly exprs: readonly Expr[];
}

const inlined = (expr: Expr, exprs: readonly Expr[]): Expr => replaceColumns(expr, ({ index }) => exprs[index]);

function lookedUp(rel: Rel): LookedUp | undefined {
  if (rel.kind === 'scan') return { scan: rel, conjuncts: [], exprs: wholeTable(rel).declared };
  if (rel.kind !== 'watermark' && rel.kind !== 'project' && rel.kind !== 'filter') return undefined;
  const below = lookedUp(rel.input);
  if (!below || rel.kind === 'watermark') return below;
  if (rel.kind === 'project') return { ...below, exprs: rel.exprs.map((expr) => inlined(expr, below.exprs)) };
  return { ...below, conjuncts: [...below.conjuncts, ...atomsOf(inlined(rel.condition, below.exprs))] };
}

function lookupJoin(rel: TemporalJoin, left: Step): Step {
  const { type, columns, span } = rel;
  const table = lookedUp(rel.right);
  if (!table?.scan.traits.lookup) {
    const what = table ? `Table '${fullName(table.scan.table)}'` : 'A query with joins or aggregates';
    const help = 'Join AS OF an event time instead, or use a regular join.';
    throw invalid(`${what} cannot be looked up, as FOR SYSTEM_TIME AS OF a processing time asks`, span, help);
  }
  const width = left.columns.length;
  if (isNeverTrue(rel.condition)) {
    const nulls = columns.slice(width).map((column) => literal(null, column.type));
    return calc(left, [...refsTo(left.columns), ...nulls], columns, {
      condition: type === 'inner' ? rel.condition : undefined,
      span,
    });
  }
  const { read } = wholeTable(table.scan);
  const keys: LookupJoinOp['keys'][number][] = [];
  /** Notes a conjunct that gives a stored field's value. True if finding the row by it is all that it asks. */
  const becomesKey = (
    conjunct: Expr,
    isField: (operand: Expr) => boolean,
    stored: (operand: Expr) => Expr,
  ): boolean => {
    const comparison = comparisonOf(conjunct, isField);
    if (comparison?.operator !== '=' || sideOf(comparison.other, width) === 'both' || !isDeterministic(conjunct))
      return false;
    const subject = stored(comparison.subject);
    const field = keyColumn(subject);
    if (field === undefined || field >= read.fields.length || keys.some((key) => key.field === field)) return false;
    keys.push({ field, value: asKey(comparison.other, read.fields[field].type) });
    return subject.kind === 'column';
  };
  const overStored = (expr: Expr): Expr => inlined(shifted(expr, -width), table.exprs);
  const onRight = (expr: Expr): boolean => sideOf(expr, width) === 'right';
  const own = table.conjuncts.filter(
    (c) =>
      !becomesKey(
        c,
        (operand) => operand.kind !== 'literal',
        (operand) => operand,
      ),
  );
  const rest = atomsOf(rel.condition).filter((conjunct) => !becomesKey(conjunct, onRight, overStored));
  if (keys.length === 0) {
    throw invalid(
      `A lookup join's condition must equate a stored column of '${fullName(read.table)}' with a value`,
      span,
    );
  }
  const [onFound, others] = split(rest, (conjunct) => onRight(conjunct) && isDeterministic(overStored(conjunct)));
  const op: LookupJoinOp = {
    kind: 'lookup-join',
    ...read,
    type,
    keys: keys.sort((a, b) => a.field - b.field),
    found: { condition: allOf([...own, ...onFound.map(overStored)]), exprs: table.exprs },
    condition: allOf(others),
    hintOptions: rel.hintOptions ?? {},
  };
  const step = { op, inputs: [left], columns, span };
  return type === 'inner' && findsOneRow(op) ? withKeysFromInput(step) : step;
}

/** The key of a row that is found is the value that it was sought by, which may be a key of the input. */
function withKeysFromInput(step: Step<LookupJoinOp>): Step {
  const { op, inputs, columns } = step;
  const exprs = refsTo(columns).map((column, at) => {
    const found = op.found.exprs[at - inputs[0].columns.length];
    const sought = found?.kind === 'column' ? op.keys.find((key) => key.field === found.index)?.value : undefined;
    return sought?.kind === 'column' && sameType(sought.type, column.type) && !isFloating(column.type)
      ? sought
      : column;
  });
  return calc(step, exprs, columns);
}

/** A value that doesn't fit the field finds no row, or one that the condition then rejects. */
const asKey = (value: Expr, type: DataType): Expr =>
  sameType(value.type, type) || (isString(value.type) && isString(type)) ? value : tryCast(value, type);
