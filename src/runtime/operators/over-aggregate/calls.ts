/** The calls of an OVER window, sorted by how they are computed. They read a row of arguments, computed once. */
import type { DataType } from '../../../core/types.js';
import type { Row, Value } from '../../../core/values.js';
import type { Place } from '../../../functions/aggregates/definition.js';
import { findAggregate } from '../../../functions/aggregates/index.js';
import { operandOf } from '../../../plan/build.js';
import { columnRef, type Expr } from '../../../plan/expr.js';
import { exprKey } from '../../../plan/expr-key.js';
import type { OverAggregateOp } from '../../../plan/physical.js';
import type { Frame, OverCall } from '../../../plan/specs.js';
import { type Accumulator, compileAccumulator } from '../../codegen/accumulator.js';
import { compileExpr, compileProjection } from '../../codegen/expression.js';
import { compileComparator, compileConcat, compilePick } from '../../codegen/rows.js';
import type { OperatorContext } from '../../operator.js';
import { InputRows } from '../input-rows.js';

export type OverContext = OperatorContext<OverAggregateOp>;

/** Aggregates that share a frame, and so an accumulator. */
export interface FrameCalls {
  readonly frame: Frame;
  readonly calls: OverCall[];
  /** Among the window's calls. */
  readonly positions: number[];
}

interface RankingCall {
  readonly position: number;
  rank(place: Place): Value;
}

/** LAG or LEAD. */
export interface OffsetCall {
  readonly position: number;
  readonly type: DataType;
  readonly ignoreNulls: boolean;
  /** Negative looks back. */
  stepsOf(args: Row): number | null;
  pick(args: Row): Value;
  fallbackOf(args: Row): Value;
}

export class OverCalls {
  readonly frames: FrameCalls[] = [];
  readonly rankings: RankingCall[] = [];
  readonly offsets: OffsetCall[] = [];
  /** Those whose result can depend on rows that sort after the current one. */
  readonly lookingAhead: OverCall[] = [];
  readonly count: number;
  readonly input: InputRows;
  readonly types: readonly DataType[];
  readonly keyTypes: readonly DataType[];
  readonly argumentTypes: readonly DataType[];
  readonly keyOf: (row: Row) => Row;
  readonly argumentsOf: (row: Row) => Row;
  /** Zero for peers. */
  readonly compare: (a: Row, b: Row) => number;
  readonly withResults: (row: Row, results: Row) => Row;

  constructor(readonly context: OverContext) {
    const { calls, partitionBy, orderBy, time } = context.node.op;
    const exprs: Expr[] = [];
    const toColumn = (expr: Expr): Expr => {
      if (expr.kind === 'literal') return expr;
      const known = exprs.findIndex((other) => exprKey(other) === exprKey(expr));
      return columnRef(known >= 0 ? known : exprs.push(expr) - 1, expr.type);
    };
    calls.forEach((call, position) => {
      this.#add({ ...call, args: call.args.map(toColumn), filter: call.filter && toColumn(call.filter) }, position);
    });
    this.count = calls.length;
    this.input = new InputRows(context);
    this.types = this.input.types;
    this.keyTypes = this.input.typesOf(partitionBy);
    this.argumentTypes = exprs.map(({ type }) => type);
    this.keyOf = compilePick(partitionBy);
    this.argumentsOf = compileProjection(exprs, context);
    const order = orderBy.filter(({ column }) => time?.domain !== 'processing' || column !== time.column);
    this.compare = compileComparator(order, this.types);
    this.withResults = compileConcat(this.types.length, calls.length);
  }

  /** Its owner is the partition's key. */
  accumulatorOf({ calls, frame }: FrameCalls, name: string): Accumulator {
    const retracts = frame.start.kind !== 'unbounded';
    return compileAccumulator({ calls, name, owner: this.keyTypes, retracts, merges: false }, this.context);
  }

  #add(call: OverCall, position: number): void {
    const entry = call.definition ? undefined : findAggregate(call.name);
    let looksAhead: boolean;
    if (entry?.kind === 'ranking') {
      this.rankings.push({ position, rank: entry.implement(call.args.map(operandOf)) });
      looksAhead = entry.readsSize;
    } else if (entry?.kind === 'offset') {
      const offset = this.#offsetCall(call, position, entry.direction);
      this.offsets.push(offset);
      looksAhead = (call.args.length > 1 && call.args[1].kind !== 'literal') || (offset.stepsOf([]) ?? 0) > 0;
    } else {
      const { frame } = call;
      const isSame = (other: FrameCalls): boolean => frameKey(other.frame) === frameKey(frame);
      if (!this.frames.some(isSame)) this.frames.push({ frame, calls: [], positions: [] });
      const shared = this.frames.find(isSame) as FrameCalls;
      shared.calls.push(call);
      shared.positions.push(position);
      looksAhead = offsetOf(frame, 'end') !== 0 || offsetOf(frame, 'start') > 0;
    }
    if (looksAhead) this.lookingAhead.push(call);
  }

  #offsetCall(call: OverCall, position: number, direction: number): OffsetCall {
    const [pick, distanceOf = () => 1, fallbackOf = () => null] = call.args.map((arg) =>
      compileExpr(arg, this.context),
    );
    const stepsOf = (args: Row): number | null => {
      const distance = distanceOf(args);
      return distance === null ? null : direction * Number(distance);
    };
    return { position, type: call.args[0].type, ignoreNulls: call.ignoreNulls === true, stepsOf, pick, fallbackOf };
  }
}

/** An unbounded start is -Infinity, and an unbounded end Infinity. */
export function offsetOf(frame: Frame, side: 'start' | 'end'): number {
  const bound = frame[side];
  if (bound.kind === 'offset') return bound.offset;
  return side === 'start' ? -Infinity : Infinity;
}

const frameKey = (frame: Frame): string => `${frame.unit} ${offsetOf(frame, 'start')} ${offsetOf(frame, 'end')}`;

/** Where the run of peers that begins at `from` ends. */
export function endOfPeers(rows: readonly Row[], from: number, compare: (a: Row, b: Row) => number): number {
  let end = from + 1;
  while (end < rows.length && compare(rows[from], rows[end]) === 0) end++;
  return end;
}

/** Puts the results of a frame's calls among those of all calls. */
export function scatter(result: Row, { positions }: FrameCalls, into: Value[]): void {
  for (let i = 0; i < positions.length; i++) into[positions[i]] = result[i];
}
