/**
 * Leaves out each column that nothing reads, down to the scans. A step with several readers gives what they need
 * between them, and each reader that would store or send the others' columns gets a calc that picks its own.
 */

import { isStaticLookup } from '../../catalog/promises.js';
import { isDeterministic } from '../../plan/determinism.js';
import { columnsIn, columnsOf, type Expr, positions, remapColumns } from '../../plan/expr.js';
import type { LookupJoinOp, Operation, ScanOp, TableRead } from '../../plan/physical.js';
import { isUpdating } from '../analysis/changes.js';
import { identityOf, incidentalOf } from '../analysis/identity.js';
import { copiesOf } from '../analysis/lineage.js';
import { callsOf, columnsRead, exprsOf, renumber } from '../physical/operands.js';
import type { Planning } from '../physical/planning.js';
import { pick, type Step, stepsUnder } from '../physical/step.js';

/** A step without the outputs that nobody needs. Its operation still numbers its inputs' columns as they were. */
interface Trimmed {
  readonly op: Operation;
  /** The output columns that are left, by their old numbers. */
  readonly kept: readonly number[];
  /** For each input, the columns that it needs. */
  readonly needs: readonly (readonly number[])[];
}

const ascending = (columns: Iterable<number>): number[] => [...new Set(columns)].sort((a, b) => a - b);
const among = <T>(items: readonly T[], indexes: readonly number[]): T[] => indexes.map((index) => items[index]);

function placeIn(kept: readonly number[]): (column: number) => number {
  const places = new Map(kept.map((column, place) => [column, place]));
  return (column) => places.get(column) ?? -1;
}

export function pruneColumns(roots: readonly Step[], planning: Planning): Step[] {
  const steps = stepsUnder(roots);
  const needed = new Map(
    steps.map((step) => [step, new Set(roots.includes(step) ? positions(step.columns.length) : [])]),
  );
  const trims = new Map<Step, Trimmed>();
  for (const step of steps.toReversed()) {
    const trimmed = trim(step, ascending(needed.get(step) ?? []), planning);
    trims.set(step, trimmed);
    step.inputs.forEach((input, side) => {
      for (const column of trimmed.needs[side]) needed.get(input)?.add(column);
    });
  }
  const rebuilt = new Map<Step, Step>();
  for (const step of steps) {
    const { op, kept, needs } = trims.get(step) as Trimmed;
    const picksItself = op.kind === 'calc' || op.kind === 'expand';
    const given = step.inputs.map((input) => (trims.get(input) as Trimmed).kept);
    const layouts = picksItself ? given : needs;
    const inputs = step.inputs.map((input, side) =>
      pick(rebuilt.get(input) as Step, layouts[side].map(placeIn(given[side]))),
    );
    const [left, right] = layouts.map(placeIn);
    const moved = left ? renumber(op, [step.inputs[0].columns.length, layouts[0].length], left, right) : op;
    const idle = op.kind === 'over-aggregate' && op.calls.length === 0;
    rebuilt.set(step, idle ? inputs[0] : { ...step, op: moved, inputs, columns: among(step.columns, kept) });
  }
  return roots.map((root) => rebuilt.get(root) as Step);
}

function trim(step: Step, needed: readonly number[], planning: Planning): Trimmed {
  const { inputs } = step;
  if (step.op.kind === 'scan') return trimScan(step, step.op, needed, planning);
  if (step.op.kind === 'union') return { op: step.op, kept: needed, needs: inputs.map(() => needed) };
  const width = inputs[0]?.columns.length ?? 0;
  const { op, made } = withoutUnneeded(step, needed, width);
  const origins = copiesOf(step);
  const projects = op.kind === 'calc' || op.kind === 'expand' || op.kind === 'values';
  const idle = op.kind === 'over-aggregate' && op.calls.length === 0;
  const read = new Set([
    ...(idle ? [] : columnsRead(op, width)),
    ...(projects ? [] : needed.flatMap((column) => origins[column] ?? [])),
    ...(mayBeRepaired(step, op, planning) ? inputs : []).flatMap((input, side) =>
      identityOf(input, planning.target).map((column) => side * width + column),
    ),
  ]);
  const needs = inputs.map((input, side) =>
    positions(input.columns.length).filter((at) => read.has(side * width + at)),
  );
  const copied = projects ? [] : positions(origins.length).filter((column) => read.has(origins[column] ?? -1));
  return { op, kept: ascending([...copied, ...made]), needs };
}

/** The operation without the columns of its own making that are not needed, and those that it still makes. */
function withoutUnneeded(
  step: Step,
  needed: readonly number[],
  width: number,
): { op: Operation; made: readonly number[] } {
  const { op } = step;
  const origins = copiesOf(step);
  const own = positions(origins.length).filter((column) => origins[column] === undefined);
  switch (op.kind) {
    case 'values':
      return { op: { ...op, rows: op.rows.map((row) => among(row, needed)) }, made: needed };
    case 'calc':
      return { op: { ...op, exprs: among(op.exprs, needed) }, made: needed };
    case 'expand': {
      const made = ascending([...needed, origins.length - 1]);
      return { op: { ...op, projections: op.projections.map((projection) => among(projection, made)) }, made };
    }
    case 'group-aggregate':
    case 'window-aggregate':
    case 'over-aggregate': {
      const { first, calls } = callsOf(op, width);
      const unneeded = positions(calls.length, first).filter((column) => !needed.includes(column));
      const left = calls.filter((_, index) => !unneeded.includes(first + index));
      return { op: { ...op, calls: left } as Operation, made: own.filter((column) => !unneeded.includes(column)) };
    }
    case 'rank':
      return needed.includes(width) ? { op, made: own } : { op: { ...op, outputRank: false }, made: [] };
    case 'lookup-join':
      return trimLookup(op, needed, width);
    default:
      return { op, made: own };
  }
}

function mayBeRepaired(step: Step, op: Operation, { repairs }: Planning): boolean {
  if (!repairs || !isUpdating(step)) return false;
  if (op.kind === 'lookup-join' && !isStaticLookup(op.table)) return true;
  if (op.kind === 'correlate' && op.call.kind === 'user' && !op.call.definition.deterministic) return true;
  return !exprsOf(op).every(isDeterministic);
}

/** The part of a table that is read, by positions in its fields followed by its metadata. */
function readOnly<Read extends TableRead>(read: Read, columns: readonly number[]): Read {
  return {
    ...read,
    fields: read.fields.filter((_, index) => columns.includes(index)),
    metadata: read.metadata.filter((_, index) => columns.includes(read.fields.length + index)),
  };
}

function trimScan(step: Step, op: ScanOp, needed: readonly number[], planning: Planning): Trimmed {
  const { computed, watermark } = op;
  const storedFor = (columns: readonly number[]): number[] =>
    ascending(computed ? columnsIn(among(computed, columns)) : columns);
  const wanted = [...needed, ...(watermark ? [watermark.timeColumn, ...columnsOf(watermark.expr)] : [])];
  if (planning.repairs && isUpdating(step) && needed.some((column) => incidentalOf(step)[column])) {
    wanted.push(...identityOf(step, planning.target));
  }
  const kept = ascending(wanted);
  const stored = storedFor(kept);
  const trimmed: ScanOp = {
    ...readOnly(op, stored),
    computed: computed && among(computed, kept).map((expr) => remapColumns(expr, placeIn(stored))),
    watermark: watermark && {
      ...watermark,
      timeColumn: kept.indexOf(watermark.timeColumn),
      expr: remapColumns(watermark.expr, placeIn(kept)),
    },
  };
  return { op: trimmed, kept, needs: [] };
}

function trimLookup(op: LookupJoinOp, needed: readonly number[], width: number): { op: Operation; made: number[] } {
  const made = ascending([...needed, ...columnsIn([op.condition])]).filter((column) => column >= width);
  const exprs = made.map((column) => op.found.exprs[column - width]);
  const stored = ascending([...op.keys.map((key) => key.field), ...columnsIn([op.found.condition, ...exprs])]);
  const overStored = (expr: Expr): Expr => remapColumns(expr, placeIn(stored));
  const trimmed: LookupJoinOp = {
    ...readOnly(op, stored),
    keys: op.keys.map(({ field, value }) => ({ field: stored.indexOf(field), value })),
    found: { condition: op.found.condition && overStored(op.found.condition), exprs: exprs.map(overStored) },
    condition: op.condition && remapColumns(op.condition, (at) => (at < width ? at : width + made.indexOf(at))),
  };
  return { op: trimmed, made };
}
