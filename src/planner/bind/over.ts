/** Calls with OVER, and the WINDOW clause. */
import { decimalToDouble } from '../../core/decimal.js';
import { invalid } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { isInteger, isNumeric, nullable, typeText } from '../../core/types.js';
import type { Exact } from '../../core/values.js';
import { isPoint } from '../../functions/time/units.js';
import { type ColumnRef, callExprs, type Expr, mapCall } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { Frame, FrameBound, OverCall } from '../../plan/specs.js';
import type * as ast from '../../sql/ast.js';
import type { Builder } from './builder.js';
import { bindAggregateCall, bindConstant, bindDurationMs, bindExpression } from './expression.js';
import { aggregateKey, userFunctionOf } from './functions.js';
import { sortKeyOf } from './order.js';
import { callColumns } from './rels.js';
import type { Scope } from './scope.js';
import { variablesIn } from './variables.js';

/** The calls that share a partitioning and an order. */
interface OverWindow {
  readonly partitionBy: readonly Expr[];
  readonly orderBy: readonly ast.OrderItem[];
  readonly keys: readonly Expr[];
  readonly calls: Map<string, { readonly call: OverCall; readonly variable: ColumnRef }>;
}

const RANKS = ['ROW_NUMBER', 'RANK', 'DENSE_RANK', 'PERCENT_RANK', 'CUME_DIST'];

const BOUNDS_IN_ORDER = ['unbounded-preceding', 'preceding', 'current-row', 'following', 'unbounded-following'];
const UNBOUNDED: FrameBound = { kind: 'unbounded' };
const CURRENT: FrameBound = { kind: 'offset', offset: 0 };

/** Collects the OVER calls of one SELECT. */
export class OverWindows {
  readonly #named = new Map<string, ast.WindowSpec>();
  readonly #windows = new Map<string, OverWindow>();
  readonly #results = new Set<number>();

  constructor(declared: ast.Select['windows']) {
    for (const { name, spec } of declared) {
      if (this.#named.has(name.text)) throw invalid(`The window '${name.text}' is declared twice`, name.span);
      this.#named.set(name.text, this.#completed(spec));
    }
  }

  bind(node: ast.Call, over: ast.WindowSpec, outer: Scope): Expr {
    const scope: Scope = { ...outer, over: undefined, clause: 'another OVER call' };
    const spec = this.#completed(over);
    const partitionBy = spec.partitionBy.map((key) => bindExpression(key, scope));
    const keys = spec.orderBy.map(({ expression }) => bindExpression(expression, scope));
    if (RANKS.includes(node.name) && !userFunctionOf(node, scope)) {
      if (keys.length === 0) throw invalid(`${node.name} needs an ORDER BY in its window`, spec.span);
      if (spec.frame) throw invalid(`${node.name} takes no ROWS or RANGE`, spec.frame.span);
    }
    const frame = frameOf(spec, keys, node.name, scope);
    const holdsCurrentRow = offsetOf(frame.start, -1) <= 0 && offsetOf(frame.end, 1) >= 0;
    const call: OverCall = { ...bindAggregateCall(node, scope, !holdsCurrentRow), frame };
    if (
      [...variablesIn([...partitionBy, ...keys, ...callExprs(call)]).keys()].some((index) => this.#results.has(index))
    ) {
      throw invalid("An OVER call can't use the result of another", node.span, 'compute that one in a subquery');
    }

    const order = spec.orderBy.map((item, at) => [exprKey(keys[at]), sortKeyOf(item, 0)]);
    const windowKey = JSON.stringify([partitionBy.map(exprKey), order]);
    const window = this.#windows.get(windowKey) ?? { partitionBy, orderBy: spec.orderBy, keys, calls: new Map() };
    this.#windows.set(windowKey, window);
    const callKey = JSON.stringify([aggregateKey(call), frame]);
    const { variable } = window.calls.get(callKey) ?? { variable: scope.binder.variable(call.type, node.span) };
    window.calls.set(callKey, { call, variable });
    this.#results.add(variable.index);
    return variable;
  }

  /** Adds a column for each call. */
  build(builder: Builder): void {
    for (const window of this.#windows.values()) {
      const indexes = builder.columnsFor([...window.partitionBy, ...window.keys]);
      const partitionBy = [...new Set(indexes.slice(0, window.partitionBy.length))];
      const orderBy = window.orderBy.map((item, at) => sortKeyOf(item, indexes[window.partitionBy.length + at]));
      const entries = [...window.calls.values()];
      const calls = entries.map(({ call }) => mapCall(call, (expr) => builder.place(expr)));
      const input = builder.rel;
      const columns = [...input.columns, ...callColumns(calls, input.columns.length)];
      builder.rel = { kind: 'over', input, partitionBy, orderBy, calls, columns, span: calls[0].span };
      for (const [at, { variable }] of entries.entries()) builder.assign(variable, input.columns.length + at);
    }
  }

  #completed(spec: ast.WindowSpec): ast.WindowSpec {
    if (!spec.base) return spec;
    const { text, span } = spec.base;
    const base = this.#named.get(text);
    if (!base) throw invalid(`Window '${text}' not found`, span, didYouMean(text, this.#named.keys()));
    const repeats =
      spec.partitionBy.length > 0 || (spec.orderBy.length > 0 && base.orderBy.length > 0) || (spec.frame && base.frame);
    if (repeats) throw invalid(`This window may only add an order or a frame that '${text}' lacks`, spec.span);
    return { ...base, orderBy: [...base.orderBy, ...spec.orderBy], frame: spec.frame ?? base.frame, span: spec.span };
  }
}

function offsetOf(bound: FrameBound, sign: 1 | -1): number {
  return bound.kind === 'offset' ? bound.offset : sign * Infinity;
}

function frameOf({ frame }: ast.WindowSpec, keys: readonly Expr[], name: string, scope: Scope): Frame {
  if (!frame) {
    return {
      unit: name === 'ROW_NUMBER' ? 'rows' : 'range',
      start: UNBOUNDED,
      end: keys.length > 0 ? CURRENT : UNBOUNDED,
    };
  }
  const boundOf = (bound: ast.FrameBound): FrameBound => {
    if (!('offset' in bound)) return bound.kind === 'current-row' ? CURRENT : UNBOUNDED;
    const distance = frame.unit === 'ROWS' ? rowsOf(bound.offset, scope) : rangeOf(bound.offset, keys, scope);
    return { kind: 'offset', offset: bound.kind === 'preceding' ? 0 - distance : distance };
  };

  const [from, to] = [BOUNDS_IN_ORDER.indexOf(frame.start.kind), BOUNDS_IN_ORDER.indexOf(frame.end.kind)];
  if (from > to || from === BOUNDS_IN_ORDER.length - 1 || to === 0)
    throw invalid('This frame ends before it starts', frame.span);
  return { unit: frame.unit === 'ROWS' ? 'rows' : 'range', start: boundOf(frame.start), end: boundOf(frame.end) };
}

function rowsOf(node: ast.Expression, scope: Scope): number {
  const expr = bindConstant(node, scope);
  if (expr.kind === 'literal' && isInteger(expr.type) && Number(expr.value ?? -1) >= 0) return Number(expr.value);
  throw invalid('ROWS needs a constant whole number, 0 or more', node.span);
}

function rangeOf(node: ast.Expression, keys: readonly Expr[], scope: Scope): number {
  if (keys.length !== 1) throw invalid('RANGE with an offset needs exactly one key in ORDER BY', node.span);
  const [{ type }] = keys;
  const expr = bindConstant(node, scope);
  if (isPoint(type) || (type.kind === 'ANY' && !isNumeric(expr.type)))
    return bindDurationMs(node, scope, 'A RANGE over time');
  if (!isNumeric(type) && type.kind !== 'ANY') {
    throw invalid(
      `RANGE with an offset needs a number or a time in ORDER BY, not ${typeText(nullable(type))}`,
      node.span,
    );
  }
  if (expr.kind !== 'literal' || !isNumeric(expr.type) || expr.value === null) {
    throw invalid('A RANGE over numbers must be a constant number', node.span);
  }
  return expr.type.kind === 'DECIMAL' ? decimalToDouble(expr.value as Exact, expr.type.scale) : Number(expr.value);
}
