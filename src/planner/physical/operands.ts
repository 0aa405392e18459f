/** The one place that knows where each operation keeps its column numbers and expressions. */
import { unreachable } from '../../core/errors.js';
import { type AggregateCall, columnsOf, type Expr, mapCall, remapColumns, type SortKey } from '../../plan/expr.js';
import type { AttachedWindow, JoinSpec, Key, Operation, RetractionRepair, TimeSpec } from '../../plan/physical.js';
import { type MatchExpr, type MatchSpec, type MatchTerm, mapTableCall } from '../../plan/specs.js';

interface OperandMap {
  /** A column number of the first input. */
  readonly column: (index: number) => number;
  /** A column number of the second input. */
  readonly rightColumn: (index: number) => number;
  /** An expression over the first input's row, followed by the second's or by what the operation adds. */
  readonly expr: (expr: Expr) => Expr;
  /** An expression over some other row, such as the one that a scan or a lookup reads. */
  readonly innerExpr: (expr: Expr) => Expr;
}

const same = <T>(value: T): T => value;

function mapOperands(op: Operation, map: OperandMap): Operation {
  const expr = (value: Expr): Expr => map.expr(value);
  const inner = (value: Expr): Expr => map.innerExpr(value);
  const key = (columns: Key): Key => columns.map((column) => map.column(column));
  const order = (keys: readonly SortKey[]): SortKey[] => keys.map((by) => ({ ...by, column: map.column(by.column) }));
  const time = (spec: TimeSpec, column = map.column): TimeSpec => ({ ...spec, column: column(spec.column) });
  const window = (spec: AttachedWindow, column = map.column): AttachedWindow => ({
    ...spec,
    startColumn: column(spec.startColumn),
    endColumn: column(spec.endColumn),
  });
  const call = <Call extends AggregateCall>(value: Call): Call => mapCall(value, expr);
  const join = <Join extends JoinSpec>(spec: Join): Join => ({
    ...spec,
    leftKey: key(spec.leftKey),
    rightKey: spec.rightKey.map((column) => map.rightColumn(column)),
    condition: spec.condition && expr(spec.condition),
  });
  const repair = (value: RetractionRepair | undefined): RetractionRepair | undefined =>
    value?.kind === 'remember' ? { ...value, key: key(value.key) } : value;

  switch (op.kind) {
    case 'scan': {
      const watermark = op.watermark && { ...op.watermark, expr: inner(op.watermark.expr) };
      return { ...op, computed: op.computed?.map(inner), watermark };
    }
    case 'values':
      return { ...op, rows: op.rows.map((row) => row.map(inner)) };
    case 'exchange':
      return op.by === 'single' ? op : { ...op, by: key(op.by) };
    case 'calc':
      return {
        ...op,
        condition: op.condition && expr(op.condition),
        exprs: op.exprs.map(expr),
        repair: repair(op.repair),
      };
    case 'correlate': {
      const condition = op.condition && expr(op.condition);
      return { ...op, call: mapTableCall(op.call, expr), condition, repair: repair(op.repair) };
    }
    case 'expand':
      return { ...op, projections: op.projections.map((projection) => projection.map(expr)) };
    case 'normalize':
      return { ...op, key: key(op.key), condition: op.condition && expr(op.condition) };
    case 'join':
      return join(op);
    case 'interval-join':
    case 'temporal-join':
      return { ...join(op), leftTime: time(op.leftTime), rightTime: time(op.rightTime, map.rightColumn) };
    case 'window-join':
      return { ...join(op), leftWindow: window(op.leftWindow), rightWindow: window(op.rightWindow, map.rightColumn) };
    case 'lookup-join':
      return {
        ...op,
        keys: op.keys.map(({ field, value }) => ({ field, value: expr(value) })),
        found: { condition: op.found.condition && inner(op.found.condition), exprs: op.found.exprs.map(inner) },
        condition: op.condition && expr(op.condition),
        repair: repair(op.repair),
      };
    case 'group-aggregate':
      return { ...op, groupBy: key(op.groupBy), calls: op.calls.map(call) };
    case 'window-assign':
      return { ...op, time: time(op.time), partitionBy: key(op.partitionBy) };
    case 'window-aggregate':
      return {
        ...op,
        window: {
          ...op.window,
          ...(op.window.kind === 'assigned' ? { time: time(op.window.time) } : window(op.window)),
        },
        groupBy: key(op.groupBy),
        calls: op.calls.map(call),
      };
    case 'over-aggregate': {
      const ordered = { partitionBy: key(op.partitionBy), orderBy: order(op.orderBy), time: op.time && time(op.time) };
      return { ...op, ...ordered, calls: op.calls.map(call) };
    }
    case 'rank':
      return {
        ...op,
        partitionBy: key(op.partitionBy),
        orderBy: order(op.orderBy),
        last: typeof op.last === 'object' ? { column: map.column(op.last.column) } : op.last,
        window: op.window && window(op.window),
      };
    case 'deduplicate':
      return { ...op, key: key(op.key), time: time(op.time) };
    case 'sort':
      return { ...op, orderBy: order(op.orderBy), time: op.time && time(op.time) };
    case 'match': {
      const spec = { ...op.spec, partitionBy: key(op.spec.partitionBy), orderBy: order(op.spec.orderBy) };
      return { ...op, spec: mapMatchExprs(spec, map, call), time: time(op.time) };
    }
    case 'to-changelog':
      return { ...op, partitionBy: key(op.partitionBy) };
    case 'from-changelog':
      return { ...op, operationColumn: map.column(op.operationColumn), partitionBy: key(op.partitionBy) };

    case 'materialize':
      return { ...op, key: key(op.key), matchBy: key(op.matchBy) };
    case 'net':
      return { ...op, key: key(op.key), matchBy: op.matchBy && key(op.matchBy) };
    case 'union':
    case 'settle':
    case 'drop-update-before':
    case 'enforce':
    case 'sink':
      return op;
    default:
      return unreachable(op);
  }
}

function mapMatchExprs(spec: MatchSpec, map: OperandMap, call: (call: AggregateCall) => AggregateCall): MatchSpec {
  const term = (value: MatchTerm): MatchTerm => {
    if (value.kind === 'aggregate') return { ...value, call: call(value.call) };
    return 'value' in value ? { ...value, value: map.expr(value.value) } : value;
  };
  const whole = ({ terms, expr }: MatchExpr): MatchExpr => ({ terms: terms.map(term), expr: map.innerExpr(expr) });
  return {
    ...spec,
    define: spec.define.map((definition) => ({ ...definition, condition: whole(definition.condition) })),
    measures: spec.measures.map(whole),
  };
}

export function mapExprs<Op extends Operation>(op: Op, map: (expr: Expr) => Expr): Op {
  return mapOperands(op, { column: same, rightColumn: same, expr: map, innerExpr: map }) as Op;
}

export function exprsOf(op: Operation): Expr[] {
  const exprs: Expr[] = [];
  mapExprs(op, (expr) => {
    exprs.push(expr);
    return expr;
  });
  return exprs;
}

/**
 * Moves an operation to other inputs. `left` and `right` give each column's new number in its input; the first input
 * had `width` columns, and now has `newWidth`. What a correlate or lookup join adds counts as a second input.
 */
export function renumber<Op extends Operation>(
  op: Op,
  [width, newWidth]: readonly [number, number],
  left: (index: number) => number,
  right: (index: number) => number = same,
): Op {
  const across = (index: number): number => (index < width ? left(index) : newWidth + right(index - width));
  const expr = (value: Expr): Expr => remapColumns(value, across);
  return mapOperands(op, { column: left, rightColumn: right, expr, innerExpr: same }) as Op;
}

/** The columns that the operation itself reads, numbered across its inputs, of which the first has `width`. */
export function columnsRead(op: Operation, width: number): Set<number> {
  const read = new Set<number>();
  const note = (offset: number) => (index: number) => {
    read.add(offset + index);
    return index;
  };
  const expr = (value: Expr): Expr => {
    columnsOf(value, read);
    return value;
  };
  mapOperands(op, { column: note(0), rightColumn: note(width), expr, innerExpr: same });
  return read;
}

/** The aggregate calls that make the operation's columns from `first` on. */
export function callsOf(op: Operation, inputWidth: number): { first: number; calls: readonly AggregateCall[] } {
  if (op.kind === 'over-aggregate') return { first: inputWidth, calls: op.calls };
  const grouped = op.kind === 'group-aggregate' || op.kind === 'window-aggregate';
  return grouped ? { first: op.groupBy.length, calls: op.calls } : { first: 0, calls: [] };
}
