/** GROUP BY: a window aggregate if it groups by a window, and otherwise an updating one. */
import { invalid, type Span } from '../../core/errors.js';
import { notNull, timestamp, timestampLtz } from '../../core/types.js';
import { cast } from '../../plan/build.js';
import { isDeterministic } from '../../plan/determinism.js';
import {
  type AggregateCall,
  callExprs,
  columnRef,
  columnsOf,
  type Expr,
  literal,
  mapCall,
  positions,
} from '../../plan/expr.js';
import type { Aggregate } from '../../plan/logical.js';
import type { WindowAggregateOp, WindowAssignOp } from '../../plan/physical.js';
import { hasKeyWithin, isWithin, uniqueKeysOf } from '../analysis/keys.js';
import { carried, copiesOf } from '../analysis/lineage.js';
import { type WindowProperties, windowAmong, windowOf } from '../analysis/windows.js';
import { exprsOf } from './operands.js';
import type { Planning } from './planning.js';
import { calc, extend, isStep, pick, refsTo, type Step, stepsUnder } from './step.js';
import { requireAnyTime } from './time.js';

/** Gives arguments that depend on chance or the clock a calc of their own, which can be repaired as any other. */
export function withStableArguments<Call extends AggregateCall>(input: Step, calls: readonly Call[]): [Step, Call[]] {
  const hoisted: Expr[] = [];
  const stable = (expr: Expr): Expr =>
    isDeterministic(expr) ? expr : columnRef(input.columns.length + hoisted.push(expr) - 1, expr.type, expr.span);
  const rewritten = calls.map((call) => mapCall(call, stable));
  return [extend(input, hoisted), rewritten];
}

export function lowerAggregate(rel: Aggregate, source: Step, planning: Planning): Step {
  const { groupBy, columns, span } = rel;
  const [input, calls] = withStableArguments(source, rel.calls);
  if (rel.window) {
    const { shape, timeColumn } = rel.window;
    const time = requireAnyTime(input, timeColumn, `GROUP BY ${shape.kind.toUpperCase()}`, span, planning);
    const firing = firingOf(planning, span);
    if (firing && shape.kind === 'session') throw invalid('A SESSION window cannot fire early or late', span);
    const window = { kind: 'assigned', shape, time } as const;
    return {
      op: { kind: 'window-aggregate', window, groupBy, calls, legacy: true, firing },
      inputs: [input],
      columns,
      span,
    };
  }
  const windowed = windowAggregate({ ...rel, calls }, input, planning);
  if (windowed) return windowed;
  const mayElide =
    planning.target.elidesGroupsOfLookups || !stepsUnder([input]).some(({ op }) => op.kind === 'lookup-join');
  const isByKey = groupBy.length > 0 && hasKeyWithin(uniqueKeysOf(input), groupBy);
  if (isByKey && mayElide && calls.every(isItsArgumentAlone)) {
    const refs = refsTo(input.columns);
    return calc(
      input,
      [...groupBy.map((at) => refs[at]), ...calls.map(({ args, type }) => cast(args[0], type))],
      columns,
      { span },
    );
  }
  const rowWhenEmpty = groupBy.length === 0 && (planning.batch || planning.target.rowWhenEmpty);
  const op = { kind: 'group-aggregate', groupBy, calls, rowWhenEmpty } as const;
  return { op, inputs: [input], columns, span, ttlMs: [rel.ttlMs], insertOnly: planning.batch };
}

/** True for a call whose result over a single row is its argument. Groups by a unique key need no state for it. */
const isItsArgumentAlone = ({ name, definition, filter }: AggregateCall): boolean =>
  !definition && !filter && (name === 'SUM' || name === 'MIN' || name === 'MAX');

function firingOf({ settings, batch }: Planning, span: Span | undefined): WindowAggregateOp['firing'] {
  const delayMs = (when: 'early' | 'late'): number | undefined => {
    const option = `table.exec.emit.${when}-fire`;
    if (batch || !settings.boolean(`${option}.enabled`)) return undefined;
    const delay = settings.durationMs(`${option}.delay`);
    if (delay === undefined) throw invalid(`'${option}.enabled' is on, so '${option}.delay' must be set`, span);
    return delay;
  };
  const [earlyDelayMs, lateDelayMs] = [delayMs('early'), delayMs('late')];
  if (earlyDelayMs === undefined && lateDelayMs === undefined) return undefined;
  const latenessMs =
    settings.durationMs('table.exec.emit.allow-lateness') ?? settings.durationMs('table.exec.state.ttl');
  return { earlyDelayMs, lateDelayMs, latenessMs: lateDelayMs === undefined ? 0 : (latenessMs ?? 0) };
}

/** An aggregate that groups by both bounds of a window function's window. */
function windowAggregate(rel: Aggregate, input: Step, planning: Planning): Step | undefined {
  const { calls, span } = rel;
  const attached = windowAmong(input, rel.groupBy);
  const properties = windowOf(input);
  if (!attached || !properties) return undefined;
  const { starts, ends, times } = properties;
  const bounds = [starts, ends, times];
  const groupBy = rel.groupBy.filter((column) => !bounds.flat().includes(column));
  const base = { kind: 'window-aggregate', groupBy, calls, legacy: false } as const;
  const readsBounds = calls.flatMap(callExprs).some((expr) => readsAny(expr, properties));
  const rows = readsBounds ? undefined : beforeWindows(input);
  const fuses = rows && (properties.shape.kind !== 'session' || sameColumns(rows.partitionBy, groupBy));
  // Rows that are given their window by the clock may reach the aggregate after that window has closed.
  if (!fuses && attached.domain === 'processing') return undefined;
  if (firingOf(planning, span)) {
    const help =
      'Use the GROUP BY TUMBLE(...) form, or turn off table.exec.emit.early-fire.enabled and late-fire.enabled.';
    throw invalid('An aggregate over a window table function cannot fire early or late', span, help);
  }
  const op: WindowAggregateOp = fuses
    ? {
        ...base,
        window: {
          kind: 'assigned',
          shape: rows.assign.shape,
          time: { ...rows.assign.time, column: input.columns.length },
        },
      }
    : { ...base, window: { kind: 'attached', ...attached } };
  const boundColumns = [attached.startColumn, attached.endColumn].map((column) => input.columns[column]);
  const columns = [
    ...groupBy.map((column) => rel.columns[rel.groupBy.indexOf(column)]),
    ...rel.columns.slice(rel.groupBy.length),
    ...boundColumns,
    { name: 'window_time', type: attached.zoned ? notNull(timestampLtz(3)) : notNull(timestamp(3)) },
  ];
  const placeOf = (column: number): number => {
    const bound = bounds.findIndex((holders) => holders.includes(column));
    return bound < 0 ? groupBy.indexOf(column) : columns.length - 3 + bound;
  };
  const step = { op, inputs: [fuses ? rows.step : input], columns, span };
  return pick(step, [...rel.groupBy.map(placeOf), ...positions(calls.length, groupBy.length)], [...rel.columns]);
}

const sameColumns = (a: readonly number[], b: readonly number[]): boolean => isWithin(a, b) && isWithin(b, a);

function readsAny(expr: Expr, { starts, ends, times }: WindowProperties): boolean {
  const read = columnsOf(expr);
  return [...starts, ...ends, ...times].some((column) => read.has(column));
}

interface RowsBeforeWindows {
  /** Has the same columns, with NULL for the window's bounds, and then the time that the window goes by. */
  readonly step: Step;
  readonly assign: WindowAssignOp;
  /** Where a session's partition columns are now; -1 for one that is gone. */
  readonly partitionBy: readonly number[];
}

/** The step without the window function under it, if what lies between only passes the window's bounds on. */
function beforeWindows(step: Step): RowsBeforeWindows | undefined {
  const [input] = step.inputs;
  if (isStep(step, 'window-assign')) {
    const blanks = step.columns.slice(-3).map(({ type }) => literal(null, type));
    const refs = refsTo(input.columns);
    const columns = [...step.columns, input.columns[step.op.time.column]];
    const rows = calc(input, [...refs, ...blanks, refs[step.op.time.column]], columns);
    return { step: rows, assign: step.op, partitionBy: step.op.partitionBy };
  }
  const { op } = step;
  const properties = input && windowOf(input);
  if ((op.kind !== 'calc' && op.kind !== 'expand') || !properties) return undefined;
  const rows = beforeWindows(input);
  if (!rows || exprsOf(op).some((expr) => expr.kind !== 'column' && readsAny(expr, properties))) return undefined;
  const time = refsTo(rows.step.columns)[input.columns.length];
  const columns = [...step.columns, rows.step.columns[input.columns.length]];
  const origins = copiesOf(step);
  const partitionBy = rows.partitionBy.map((column) => carried(origins, [column])[0] ?? -1);
  if (op.kind === 'calc') {
    return {
      ...rows,
      partitionBy,
      step: calc(rows.step, [...op.exprs, time], columns, { condition: op.condition, span: step.span }),
    };
  }
  // An expand's last column must stay last.
  const last = step.columns.length - 1;
  const swapped = [...positions(last), last + 1, last];
  const projections = op.projections.map((projection) => projection.toSpliced(last, 0, time));
  const expanded = {
    ...step,
    op: { ...op, projections },
    inputs: [rows.step],
    columns: swapped.map((at) => columns[at]),
  };
  return { ...rows, partitionBy, step: pick(expanded, swapped) };
}
