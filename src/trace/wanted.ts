/**
 * Carries "the rows with this key" from a sink back to the sources. It goes by what a row would become, and not only by
 * what it did become, so it also finds the rows that never arrived.
 */
import { RowkindError } from '../core/errors.js';
import { type Row, timestampMillis, type Value } from '../core/values.js';
import { isDeterministic } from '../plan/determinism.js';
import { columnsOf, type Expr, positions } from '../plan/expr.js';
import type { CompiledPlan, JoinSpec, Key, PlanNode, TimeSpec } from '../plan/physical.js';
import type { WindowShape } from '../plan/specs.js';
import { copiesOf } from '../planner/analysis/lineage.js';
import { compileExpr, type ExprContext } from '../runtime/codegen/expression.js';
import { WindowGrid } from '../runtime/operators/window-grid.js';
import { WindowClock } from '../runtime/operators/window-time.js';
import type { Step } from './recording.js';
import { keyText } from './rows.js';

/** `holds` reads only `columns`. */
export interface Test {
  readonly columns: Key;
  holds(row: Row): boolean;
}

/** All must hold. */
type Filter = readonly Test[];

export interface Wanted {
  emittedBy(node: number, row: Row): boolean;
  receivedBy(node: number, input: number, row: Row): boolean;
}

/** What a row of one input tells of the output rows that it could go into. */
interface Reach {
  /** For each output column, the input columns that decide it, if they alone do. */
  readonly sources: readonly (Key | undefined)[];
  outputs(row: Row): readonly Row[];
}

const passes = (filter: Filter, row: Row): boolean => filter.every((test) => test.holds(row));

/** Without `stepsOf`, as before a run, the answer has every row that might turn out to be wanted. */
export function wantedFor(
  plan: CompiledPlan,
  sink: number,
  key: Filter,
  context: ExprContext,
  stepsOf?: (node: number) => readonly Step[],
): Wanted {
  const emitted = plan.nodes.map(({ id }): Filter[] => (id === sink ? [key] : []));
  const received = plan.nodes.map(({ inputs }) => inputs.map((): Filter[] => []));
  for (const node of plan.nodes.toReversed()) {
    const reaches = emitted[node.id].length > 0 ? node.inputs.map((_, at) => reachOf(node, at, plan, context)) : [];
    for (const filter of emitted[node.id]) {
      for (const [input, carried] of carry(node, filter, reaches, stepsOf?.(node.id)).entries()) {
        if (!carried) continue;
        received[node.id][input].push(carried);
        emitted[node.inputs[input]].push(carried);
      }
    }
  }
  return {
    emittedBy: (node, row) => emitted[node].some((filter) => passes(filter, row)),
    receivedBy: (node, input, row) => received[node][input].some((filter) => passes(filter, row)),
  };
}

/** For each input, a filter; none if nothing can be said of it. */
function carry(
  { op }: PlanNode,
  filter: Filter,
  reaches: readonly Reach[],
  steps: readonly Step[] | undefined,
): (Filter | undefined)[] {
  const carried = reaches.map((reach) => filter.flatMap((test) => through(test, reach) ?? []));
  if (!steps || filter.length === 0) return carried;
  // A value that the node makes itself, such as a count or a rank, is known only from the rows that had it.
  if (filter.some((test) => reaches.every((reach) => !through(test, reach)))) {
    const rows = steps.flatMap((step) => step.emitted.map(({ row }) => row)).filter((row) => passes(filter, row));
    for (const [input, reach] of rows.length > 0 ? reaches.entries() : []) {
      const known = positions(reach.sources.length).filter((column) => reach.sources[column]);
      carried[input].push(through(among(rows, known, known), reach) as Test);
    }
  }
  if ('leftKey' in op) return withPartners(op, carried, steps);
  return carried.map((tests) => (tests.length > 0 ? tests : undefined));
}

/** A side that the filter says nothing of is wanted as the partner of the other. */
function withPartners(op: JoinSpec, sides: readonly Filter[], steps: readonly Step[]): (Filter | undefined)[] {
  const keys = [op.leftKey, op.rightKey];
  const seeds = sides.map((filter, side) =>
    steps
      .flatMap((step) => (step.input === side && filter.length > 0 ? step.received.map(({ row }) => row) : []))
      .filter((row) => passes(filter, row)),
  );
  return sides.map((filter, side) => {
    const isPartner = among(seeds[1 - side], keys[1 - side], keys[side]);
    if (filter.length === 0) return seeds[1 - side].length > 0 ? [isPartner] : undefined;
    // Where the key is spread over both sides, it is the pairs that count, if there are any.
    const isOwn = (test: Test): boolean => !test.columns.every((column) => keys[1 - side].includes(column));
    return sides[1 - side].some(isOwn) && seeds[side].some(isPartner.holds) ? [...filter, isPartner] : filter;
  });
}

/** True of a row whose `columns` are the columns `from` of one of `rows`. */
function among(rows: readonly Row[], from: Key, columns: Key): Test {
  const keys = new Set(rows.map((row) => keyText(row, from)));
  return { columns, holds: (row) => keys.has(keyText(row, columns)) };
}

function through({ columns, holds }: Test, { sources, outputs }: Reach): Test | undefined {
  if (!columns.every((column) => sources[column])) return undefined;
  return {
    columns: [...new Set(columns.flatMap((column) => sources[column] ?? []))],
    holds: (row) => outputs(row).some(holds),
  };
}

function reachOf(node: PlanNode, input: number, plan: CompiledPlan, context: ExprContext): Reach {
  const { op, columns } = node;
  if (op.kind === 'calc') return computing([op.exprs], context);
  if (op.kind === 'expand') return computing(op.projections, context);
  const inputs = node.inputs.map((id) => plan.nodes[id]);
  let origins = copiesOf({ op, columns, inputs });
  if ('leftKey' in op) {
    const width = inputs[0].columns.length;
    const [own, other] = input === 0 ? [op.leftKey, op.rightKey] : [op.rightKey, op.leftKey];
    origins = positions(columns.length).map((at) => {
      const [side, column] = at < width ? [0, at] : [1, at - width];
      return side === input ? column : own[other.indexOf(column)];
    });
  }
  const copying: Reach = {
    sources: origins.map((column) => (column === undefined ? undefined : [column])),
    outputs: (row) => [origins.map((column) => (column === undefined ? null : row[column]))],
  };
  const window = op.kind === 'window-assign' ? op : op.kind === 'window-aggregate' ? op.window : undefined;
  if (window?.kind === 'attached') {
    const { startColumn, endColumn } = window;
    return withBounds(copying, [startColumn, endColumn], (row) => [[row[startColumn], row[endColumn]]]);
  }
  return window ? inWindows(copying, window, inputs[0], context.functions.zone) : copying;
}

/** Nothing if the expression fails: the row may be one that a filter shields it from. */
export function evaluator(expr: Expr, context: ExprContext): (row: Row) => Value {
  let evaluate: ((row: Row) => Value) | undefined;
  return (row) => {
    if (expr.kind === 'column') return row[expr.index];
    try {
      evaluate ??= compileExpr(expr, context, { partialRows: true });
      return evaluate(row);
    } catch (error) {
      if (error instanceof RowkindError) return null;
      throw error;
    }
  };
}

function computing(projections: readonly (readonly Expr[])[], context: ExprContext): Reach {
  const sources = projections[0].map((_, at) => {
    const exprs = projections.map((projection) => projection[at]);
    return exprs.every(isDeterministic) ? exprs.flatMap((expr) => [...columnsOf(expr)]) : undefined;
  });
  const evaluators = projections.map((exprs) =>
    exprs.map((expr, at) => (sources[at] ? evaluator(expr, context) : () => null)),
  );
  return { sources, outputs: (row) => evaluators.map((columns) => columns.map((evaluate) => evaluate(row))) };
}

function inWindows(
  copying: Reach,
  { shape, time }: { readonly shape: WindowShape; readonly time: TimeSpec },
  input: PlanNode,
  zone: string,
): Reach {
  if (shape.kind === 'session' || time.domain === 'processing') return copying;
  const grid = new WindowGrid(shape);
  const clock = new WindowClock(input.columns[time.column].type.kind === 'TIMESTAMP_LTZ', zone);
  return withBounds(copying, [time.column], (row) => {
    if (row[time.column] === null) return [];
    const timeMs = clock.wallClockMs(timestampMillis(row[time.column] as number));
    const windows: Row[] = [];
    for (let endMs = grid.firstEndAfter(timeMs); endMs <= grid.lastEndOf(timeMs); endMs += grid.stepMs) {
      windows.push([grid.startOf(endMs), endMs]);
    }
    return windows;
  });
}

/** For an output that ends with a window's start, end and time. */
function withBounds({ sources, outputs }: Reach, from: Key, boundsOf: (row: Row) => readonly Row[]): Reach {
  const start = sources.length - 3;
  return {
    sources: [...sources.slice(0, start), from, from, undefined],
    outputs: (row) => boundsOf(row).map((bounds) => [...outputs(row)[0].slice(0, start), ...bounds, null]),
  };
}
