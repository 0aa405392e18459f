/**
 * Joins a plan to a subquery that reads its columns.
 *
 * The subquery is rewritten, from its leaves up, as "the rows of an ordinary plan that pass some conditions on the
 * outer row". Those conditions then become the join's. Filters and projections only pass them up, so the usual
 * subquery ends as one plain join. An aggregate, a limit or an OVER window needs its input split by outer row: an
 * equality gives the key for that. Failing one, the input is joined with the distinct values of the outer columns,
 * their domain, which always works.
 */
import { type RowkindError, type Span, tooLarge, unsupported } from '../../core/errors.js';
import { BIGINT, notNull, nullable } from '../../core/types.js';
import { and, call } from '../../plan/build.js';
import {
  type AggregateCall,
  type ColumnRef,
  columnRef,
  conjunctsOf,
  type Expr,
  literal,
  mapCall,
  positions,
  replaceColumns,
  sizeOf,
} from '../../plan/expr.js';
import type { Aggregate, Correlate, Expand, Join, Over, Rel, Sort, TemporalJoin, Union } from '../../plan/logical.js';
import { type JoinType, mapTableCall, type OverCall } from '../../plan/specs.js';
import { type Closed, type Open, OuterRow } from './outer-row.js';
import {
  aggregate,
  append,
  callColumns,
  filter,
  join,
  joinedColumns,
  keepsRight,
  materialize,
  nullSafeEqual,
  project,
  refsTo,
  refTo,
  TRUE,
  UNIT,
  union,
} from './rels.js';
import { applyBindings, type Bindings, isVariable, openExprs, shift, substitute } from './variables.js';

/** Nested subqueries can multiply a plan, and stacked projections an expression. */
const MAX_CORRELATED_NODES = 1000;
const MAX_CORRELATED_TERMS = 100_000;

/** How much has been rewritten for one join, the joins inside it included. */
interface Work {
  nodeCount: number;
}

const NULL_WITHOUT_ROWS = ['SUM', 'AVG', 'MIN', 'MAX', 'FIRST_VALUE', 'LAST_VALUE', 'SINGLE_VALUE'];

/** As `join`, but `right` may read the variables in `bindings`, which are over `left`. Not for right and full joins. */
export function dependentJoin(
  left: Rel,
  right: Rel,
  type: JoinType,
  condition: Expr,
  bindings: Bindings,
  span?: Span,
  work: Work = { nodeCount: 0 },
): Rel {
  const decorrelator = new Decorrelator(new OuterRow(left, bindings, span), work);
  if (!decorrelator.isCorrelated(right)) return join(left, right, type, condition, span);

  const extra = conjunctsOf(condition);
  const { rel, exprs, conjuncts, padded } =
    type === 'left' && extra.length > 0 ? decorrelator.rows(right) : decorrelator.open(right);
  const width = left.columns.length;
  const lift = (expr: Expr): Expr => applyBindings(shift(expr, width), bindings);
  const row = [...refsTo(left), ...exprs.map(lift)];
  const matches = conjuncts.map(lift);
  const wanted = extra.map((conjunct) => substitute(conjunct, row));
  const columns = joinedColumns(left.columns, right.columns, type);
  const finish = (joined: Rel): Rel => project(joined, row.slice(0, columns.length), columns, span);

  if (padded) {
    const passes = type === 'anti' ? [call('IS NOT TRUE', [and(wanted)], span)] : wanted;
    return finish(filter(join(left, rel, 'left', and(matches), span), passes, span));
  }
  const all = [...matches, ...wanted];
  if (rel === UNIT && (type === 'inner' || (type === 'left' && all.length === 0)))
    return finish(filter(left, all, span));
  if (type !== 'left') {
    const joined = join(left, rel, type, and(all), span);
    return keepsRight(type) ? finish(joined) : joined;
  }
  // What is computed above the join must be NULL where the join found nothing.
  const joined = join(left, append(rel, [TRUE]), type, and(all), span);
  const found = call('IS NOT NULL', [refTo(joined, joined.columns.length - 1)]);
  const outputs = exprs.map((expr, index) =>
    expr.kind === 'column' && !isVariable(expr)
      ? refTo(joined, width + expr.index)
      : call('CASE', [found, retyped(row[width + index], joined), literal(null, expr.type)], expr.span),
  );
  return project(joined, [...refsTo(left), ...outputs], columns, span);
}

function retyped(expr: Expr, rel: Rel): Expr {
  return replaceColumns(expr, (ref) => (isVariable(ref) ? ref : { ...ref, type: rel.columns[ref.index].type }));
}

class Decorrelator {
  readonly #opened = new Map<Rel, Open>();

  constructor(
    readonly outer: OuterRow,
    readonly work: Work,
  ) {}

  isCorrelated(rel: Rel): boolean {
    return this.outer.variablesOf(rel).length > 0;
  }

  open(rel: Rel): Open {
    if (!this.isCorrelated(rel)) return { rel, exprs: refsTo(rel), conjuncts: [] };
    const known = this.#opened.get(rel);
    if (known) return known;
    if (++this.work.nodeCount > MAX_CORRELATED_NODES) throw this.#tooLarge();
    const open = this.#open(rel);
    const terms = [...open.exprs, ...open.conjuncts].reduce((count, expr) => count + sizeOf(expr), 0);
    if (terms > MAX_CORRELATED_TERMS) throw this.#tooLarge();
    this.#opened.set(rel, open);
    return open;
  }

  /** As `open`, but never `padded`. */
  rows(rel: Rel): Open {
    const open = this.open(rel);
    return open.padded ? this.outer.close(open, []) : open;
  }

  #tooLarge(): RowkindError {
    return tooLarge(
      'Too much of this subquery reads the enclosing query',
      this.outer.span,
      'write some of it as joins',
    );
  }

  #open(node: Rel): Open {
    switch (node.kind) {
      case 'project':
        return this.#project(this.open(node.input), node.exprs);
      case 'filter':
        return this.#filter(this.rows(node.input), node.condition, node.span);
      case 'join':
        if (node.type === 'inner') return this.#innerJoin(node);
        return node.type === 'right' || node.type === 'full' ? this.#paddingJoin(node) : this.#extension(node);
      case 'temporal-join':
      case 'correlate':
        return this.#extension(node);
      case 'aggregate':
        return node.groupBy.length > 0 || node.window ? this.#aggregate(node) : this.#globalAggregate(node);
      case 'expand':
        return this.#expand(node);
      case 'over':
        return this.#over(node);
      case 'sort':
        return this.#limit(node);
      case 'union':
        return this.#union(node);
      default:
        throw unsupported(
          "The input of this clause can't read columns of an enclosing query",
          node.span ?? this.outer.span,
        );
    }
  }

  #project(input: Open, projection: readonly Expr[]): Open {
    const exprs = projection.map((expr) => substitute(expr, input.exprs));
    if (input.padded || input.rel === UNIT) return { ...input, exprs };
    const local = exprs.filter((expr) => !this.outer.readsOuter(expr));
    const { rel, indexes } = materialize(input.rel, local);
    const moved = exprs.map((expr) => (this.outer.readsOuter(expr) ? expr : refTo(rel, indexes[local.indexOf(expr)])));
    return { rel, exprs: moved, conjuncts: input.conjuncts };
  }

  #filter({ rel, exprs, conjuncts }: Open, condition: Expr, span: Span | undefined): Open {
    const parts = conjunctsOf(substitute(condition, exprs));
    const local = parts.filter((part) => !this.outer.readsOuter(part));
    const correlated = parts.filter((part) => this.outer.readsOuter(part));
    return { rel: filter(rel, local, span), exprs, conjuncts: [...conjuncts, ...correlated] };
  }

  #innerJoin(node: Join): Open {
    const [left, right] = [this.rows(node.left), this.rows(node.right)];
    const shifted = (expr: Expr): Expr => shift(expr, left.rel.columns.length);
    const product = {
      rel: { ...join(left.rel, right.rel, 'inner', TRUE, node.span), ttlMs: node.ttlMs },
      exprs: [...left.exprs, ...right.exprs.map(shifted)],
      conjuncts: [...left.conjuncts, ...right.conjuncts.map(shifted)],
    };
    return this.#filter(product, node.condition, node.span);
  }

  /** A node that treats each left row by itself. Once that row holds the outer values, the rest depends on it alone. */
  #extension(node: Join | TemporalJoin | Correlate): Open {
    const input = node.kind === 'correlate' ? node.input : node.left;
    const added = node.kind === 'correlate' ? node.columns.slice(input.columns.length) : node.right.columns;
    const addedAt = (first: number): Expr[] =>
      added.map(({ type, span }, index) => columnRef(first + index, type, span));
    const open = this.rows(input);
    const own = openExprs(node).map((expr) => substitute(expr, [...open.exprs, ...addedAt(0)]));
    const needed = [
      ...this.outer.variablesIn(own),
      ...(node.kind === 'join' ? this.outer.variablesOf(node.right) : []),
    ];
    const left: Closed = needed.length > 0 ? this.outer.close(open, needed) : { ...open, values: new Map() };
    const width = left.rel.columns.length;
    const resolve = (expr: Expr): Expr =>
      applyBindings(substitute(expr, [...left.exprs, ...addedAt(width)]), left.values);
    const columns = joinedColumns(left.rel.columns, added, node.type);
    let rel: Rel;
    if (node.kind === 'join') {
      rel = dependentJoin(left.rel, node.right, node.type, resolve(node.condition), left.values, node.span, this.work);
    } else if (node.kind === 'correlate') {
      const condition = node.condition && resolve(node.condition);
      rel = { ...node, input: left.rel, call: mapTableCall(node.call, resolve), condition, columns };
    } else {
      const time = left.exprs[node.timeColumn];
      if (time.kind !== 'column' || isVariable(time)) {
        throw unsupported("FOR SYSTEM_TIME AS OF can't take its time from an enclosing query", node.span);
      }
      rel = { ...node, left: left.rel, timeColumn: time.index, condition: resolve(node.condition), columns };
    }
    return { rel, exprs: [...left.exprs, ...refsTo(rel).slice(width)], conjuncts: left.conjuncts };
  }

  /** A right or full join: each side is given the outer values, and only rows with the same ones are joined. */
  #paddingJoin(node: Join): Open {
    const variables = this.outer.variablesOf(node);
    const [left, right] = [node.left, node.right].map((side) => this.#withValues(side, variables));
    const sides = [refsTo(left), refsTo(right).map((ref) => shift(ref, left.columns.length))];
    const [leftValues, rightValues] = sides.map((side) => side.slice(-variables.length));
    const row = sides.flatMap((side) => side.slice(0, -variables.length));
    const values = new Map(variables.map(({ index }, at) => [index, leftValues[at]]));
    const same = leftValues.map((value, at) => nullSafeEqual(value, rightValues[at]));
    const condition = and([applyBindings(substitute(node.condition, row), values), ...same]);
    const rel = join(left, right, node.type, condition, node.span);
    const conjuncts = variables.map((variable, at) => {
      const either = [leftValues[at], rightValues[at]].map((value) => retyped(value, rel));
      return nullSafeEqual(call('COALESCE', either), variable);
    });
    return { rel, exprs: row.map((ref) => retyped(ref, rel)), conjuncts };
  }

  #union(node: Union): Open {
    const variables = this.outer.variablesOf(node);
    const inputs = node.inputs.map((input) => this.#withValues(input, variables));
    const rel = union(inputs, node.span);
    const width = node.columns.length;
    const conjuncts = variables.map((variable, at) => nullSafeEqual(refTo(rel, width + at), variable));
    return { rel, exprs: refsTo(rel).slice(0, width), conjuncts };
  }

  #aggregate(node: Aggregate): Open {
    const input = this.outer.keyed(this.rows(node.input), node);
    const calls = node.calls.map((each) => mapCall(each, input.resolve));
    const columns = [...input.keys.map((key) => input.rel.columns[key]), ...node.columns];
    const rel: Rel = { ...node, input: input.rel, groupBy: [...input.keys, ...node.groupBy], calls, columns };
    return { rel, exprs: refsTo(rel).slice(input.keys.length), conjuncts: input.conjuncts(rel, 0) };
  }

  /** It has a row for each outer row, also for one that no input row belongs to. */
  #globalAggregate(node: Aggregate): Open {
    const isCount = ({ name, definition }: AggregateCall): boolean => !definition && name === 'COUNT';
    const isNull = ({ name, definition }: AggregateCall): boolean => !definition && NULL_WITHOUT_ROWS.includes(name);
    if (node.calls.every((each) => isCount(each) || isNull(each))) {
      const grouped = this.#aggregate(node);
      const exprs = grouped.exprs.map((expr, index) => {
        const padded = { ...expr, type: nullable(expr.type) };
        return isCount(node.calls[index]) ? call('COALESCE', [padded, literal(0, BIGINT)], expr.span) : padded;
      });
      return { ...grouped, exprs, padded: true };
    }
    // The value for no rows is not known here. So each group gets at least a row of NULLs, which the calls skip.
    const input = this.outer.keyed(this.rows(node.input), node);
    const marked = append(input.rel, [TRUE]);
    const conjuncts = input.conjuncts(marked, node.input.columns.length);
    const closed = this.outer.close({ rel: marked, exprs: [], conjuncts, padded: true }, []);
    const isReal = call('IS NOT NULL', [refTo(closed.rel, marked.columns.length - 1)]);
    const calls = node.calls
      .map((each) => mapCall(each, (expr) => retyped(input.resolve(expr), closed.rel)))
      .map((each) => ({ ...each, filter: and([isReal, ...conjunctsOf(each.filter)]) }));
    const rel = aggregate(closed.rel, positions(closed.values.size, marked.columns.length), calls, node.span);
    return {
      rel,
      exprs: refsTo(rel).slice(closed.values.size),
      conjuncts: closed.conjuncts.map((conjunct) => shift(conjunct, -marked.columns.length)),
    };
  }

  #expand(node: Expand): Open {
    const input = this.outer.keyed(this.rows(node.input), node);
    const keys = input.keys.map((key) => refTo(input.rel, key));
    const projections = node.projections.map((projection) => [...keys, ...projection]);
    const columns = [...input.keys.map((key) => input.rel.columns[key]), ...node.columns];
    const rel: Rel = { ...node, input: input.rel, projections, columns };
    return { rel, exprs: refsTo(rel).slice(keys.length), conjuncts: input.conjuncts(rel, 0) };
  }

  #over(node: Over): Open {
    const input = this.outer.keyed(this.rows(node.input), node);
    const width = node.input.columns.length;
    const rel: Rel = {
      ...node,
      input: input.rel,
      partitionBy: [...input.keys, ...node.partitionBy],
      calls: node.calls.map((each) => mapCall(each, input.resolve)),
      columns: [...input.rel.columns, ...node.columns.slice(width)],
    };
    const exprs = refsTo(rel).filter(({ index }) => !input.keys.includes(index));
    return { rel, exprs, conjuncts: input.conjuncts(rel, width) };
  }

  /** A limit for each outer row is a Top-N. */
  #limit({ input, orderBy, offset, limit, span }: Sort): Open {
    const type = notNull(BIGINT);
    const frame = { unit: 'rows', start: { kind: 'unbounded' }, end: { kind: 'offset', offset: 0 } } as const;
    const calls: OverCall[] = [{ name: 'ROW_NUMBER', args: [], distinct: false, type, frame, span }];
    const columns = [...input.columns, ...callColumns(calls, input.columns.length)];
    const ranked = this.#over({ kind: 'over', input, partitionBy: [], orderBy, calls, columns, span });
    const rank = columnRef(input.columns.length, type, span);
    const bounds = [
      ...(offset > 0 ? [call('>', [rank, literal(offset, BIGINT)], span)] : []),
      ...(limit === undefined ? [] : [call('<=', [rank, literal(offset + limit, BIGINT)], span)]),
    ];
    return { ...this.#filter(ranked, and(bounds), span), exprs: ranked.exprs.slice(0, -1) };
  }

  /** The rows of `rel` for every outer row, each followed by the values of `variables` that it is for. */
  #withValues(rel: Rel, variables: readonly ColumnRef[]): Rel {
    const { rel: closed, exprs, values } = this.outer.close(this.open(rel), variables);
    return project(closed, [...exprs, ...variables.map((variable) => applyBindings(variable, values))]);
  }
}
