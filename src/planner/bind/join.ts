/** The joins of a FROM clause. */
import { invalid, type Span, unsupported } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { isTimestamp, nullable, typeText } from '../../core/types.js';
import { and, call, cast } from '../../plan/build.js';
import { type ColumnRef, conjunctsOf, type Expr, isCall } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { Builder, subqueryVariables } from './builder.js';
import { type CalledTable, correlate } from './correlate.js';
import { dependentJoin } from './decorrelate.js';
import { bindCondition, bindExpression } from './expression.js';
import type { QueryHints } from './hints.js';
import { join, joinedColumns, padsLeft, padsRight, TRUE } from './rels.js';
import { type Binder, findColumn, type Named, type Namespace, type Scope } from './scope.js';
import type { Source } from './source.js';
import { freeVariables, variablesIn } from './variables.js';

export type JoinRight = Source | CalledTable;

type Type = 'inner' | 'left' | 'right' | 'full';

const TYPES = { COMMA: 'inner', CROSS: 'inner', INNER: 'inner', LEFT: 'left', RIGHT: 'right', FULL: 'full' } as const;

export function bindJoin(node: ast.Join, left: Source, right: JoinRight, outer: Scope, hints: QueryHints): Source {
  const type = TYPES[node.type];
  const span = { ...node.span, start: node.right.span.start };
  const both = sideBySide(left.namespace, right.namespace, node);
  const scope: Scope = { binder: outer.binder, parent: outer, namespace: both, clause: 'ON' };
  const shared = sharedColumns(node, left.namespace, right.namespace);
  const condition = node.on ? bindCondition(node.on, scope) : and(shared.map(({ sides }) => call('=', sides, span)));

  // An inner join's subqueries may as well come after it, where they can be semi joins.
  const isLate = (conjunct: Expr): boolean => type === 'inner' && outer.binder.hasSubquery(conjunct);
  const conjuncts = conjunctsOf(condition);
  const on = and(conjuncts.filter((conjunct) => !isLate(conjunct)));
  const asOf = 'asOf' in node.right ? node.right.asOf : undefined;
  let builder: Builder;
  if ('call' in right) {
    builder = joinCall(left.builder, right, type, on, span);
  } else if (asOf) {
    const time = bindAsOf(asOf, left, right, { ...scope, clause: 'FOR SYSTEM_TIME AS OF' });
    builder = joinTemporal(left.builder, right.builder, type, on, time, span);
    if (builder.rel.kind === 'temporal-join')
      builder.rel = { ...builder.rel, hintOptions: hints.lookupOptions(node.right) };
  } else {
    builder = joinTables(left.builder, right.builder, type, on, span);
    const ttlMs = [hints.ttlMs(node.left), hints.ttlMs(node.right)] as const;
    if (builder.rel.kind === 'join' && ttlMs.some((each) => each !== undefined))
      builder.rel = { ...builder.rel, ttlMs };
  }
  builder.filter(and(conjuncts.filter(isLate)), span);

  const pad = (namespace: Namespace, pads: boolean): Namespace => (pads ? padded(namespace) : namespace);
  const { ranges, columns } = sideBySide(
    pad(left.namespace, padsLeft(type)),
    pad(right.namespace, padsRight(type)),
    node,
  );
  const merged = shared.map(({ name, sides }) => {
    const [position] = builder.columnsFor([
      mergedValue(
        sides.map((side) => builder.place(side)),
        type,
        span,
      ),
    ]);
    return { name, value: builder.variableAt(position) };
  });
  const rest = columns.filter(({ name }) => !shared.some((column) => column.name === name));
  return { builder, namespace: { ranges, columns: [...merged, ...rest] } };
}

function sideBySide(left: Namespace, right: Namespace, node: ast.Join): Namespace {
  for (const name of right.ranges.flatMap((range) => range.name.slice(-1))) {
    if (left.ranges.some((range) => range.name.at(-1) === name)) {
      throw invalid(`Two tables of this FROM clause are named '${name}'`, node.right.span, 'give one of them an alias');
    }
  }
  return { ranges: [...left.ranges, ...right.ranges], columns: [...left.columns, ...right.columns] };
}

function padded({ ranges, columns }: Namespace): Namespace {
  const pad = ({ name, value }: Named<ColumnRef>): Named<ColumnRef> => ({
    name,
    value: { ...value, type: nullable(value.type) },
  });
  return { ranges: ranges.map((range) => ({ ...range, columns: range.columns.map(pad) })), columns: columns.map(pad) };
}

/** The columns that USING or NATURAL equates. */
function sharedColumns(node: ast.Join, left: Namespace, right: Namespace): { name: string; sides: Expr[] }[] {
  const isCross = node.type === 'COMMA' || node.type === 'CROSS';
  const conditionCount = [node.natural, node.on, node.using].filter((given) => given).length;
  if (isCross && conditionCount > 0) throw invalid('A CROSS JOIN takes no condition', node.on?.span ?? node.right.span);
  if (conditionCount > 1) throw invalid('A NATURAL join takes no ON or USING', node.on?.span ?? node.right.span);
  if (!isCross && conditionCount === 0) {
    throw invalid('This join needs ON or USING', node.right.span, 'to pair all rows, write CROSS JOIN, or ON TRUE');
  }
  const natural = left.columns.filter(({ name }) => node.natural && right.columns.some((other) => other.name === name));
  const names = node.using ?? natural.map(({ name }) => ({ text: name, span: node.right.span }));
  return names.map(({ text, span }) => ({
    name: text,
    sides: [left, right].map(({ columns }, index) => {
      const matches = columns.filter(({ name }) => name === text);
      if (matches.length === 1) return { ...matches[0].value, span };
      const side = index === 0 ? 'left' : 'right';
      if (matches.length > 1) throw invalid(`The join's ${side} side has several columns named '${text}'`, span);
      throw invalid(
        `The join's ${side} side has no column '${text}'`,
        span,
        didYouMean(
          text,
          columns.map(({ name }) => name),
        ),
      );
    }),
  }));
}

function mergedValue([left, right]: readonly Expr[], type: Type, span: Span): Expr {
  const either = call('COALESCE', [left, right], span);
  return type === 'full' ? either : cast(type === 'right' ? right : left, either.type, span);
}

function joinCall(left: Builder, called: CalledTable, type: Type, on: Expr, span: Span): Builder {
  if (type !== 'inner' && type !== 'left') throw lateralError(span);
  const rel = correlate(left, called, type);
  if (type === 'inner') {
    left.filter(on, span);
  } else if (conjunctsOf(on).length > 0) {
    if (left.binder.hasSubquery(on)) throw subqueryError('a table function', span);
    left.rel = { ...rel, condition: left.place(on) };
  }
  return left;
}

/** Flink takes the right side's processing time too, which is the same clock. */
function bindAsOf(node: ast.Expression, left: Source, right: Source, scope: Scope): Expr {
  const ofLeft: Scope = { ...scope, namespace: left.namespace };
  if (node.kind !== 'identifier' || findColumn(ofLeft, node)) return bindExpression(node, ofLeft);
  const column = right.builder.place(bindExpression(node, scope));
  const { rel } = right.builder;
  const table = rel.kind === 'watermark' ? rel.input : rel;
  const value = table.kind === 'project' && column.kind === 'column' ? table.exprs[column.index] : undefined;
  if (value && isCall(value, 'PROCTIME')) return { ...value, span: node.span };
  throw invalid("FOR SYSTEM_TIME AS OF needs a time of the join's left side", node.span);
}

function joinTemporal(left: Builder, right: Builder, type: Type, on: Expr, time: Expr, span: Span): Builder {
  if (type !== 'inner' && type !== 'left') throw invalid('FOR SYSTEM_TIME AS OF needs an inner or a left join', span);
  if (left.binder.hasSubquery(on)) throw subqueryError('FOR SYSTEM_TIME AS OF', span);
  if (left.bindings(freeVariables(right.rel).values()).size > 0) {
    throw unsupported("A table with FOR SYSTEM_TIME AS OF can't read the join's left side", span, 'move that into ON');
  }
  if (!isTimestamp(time.type) && time.type.kind !== 'ANY') {
    throw invalid(
      `FOR SYSTEM_TIME AS OF needs a time attribute, but this is ${typeText(nullable(time.type))}`,
      time.span,
    );
  }
  if (variablesIn([time]).size === 0 && !isCall(time, 'PROCTIME')) {
    throw unsupported('FOR SYSTEM_TIME AS OF a fixed time is not supported', time.span);
  }
  const [timeColumn] = left.columnsFor([time]);
  const builder = beside(left, right);
  const condition = builder.place(on);
  const columns = joinedColumns(left.rel.columns, right.rel.columns, type);
  builder.rel = { kind: 'temporal-join', type, left: left.rel, right: right.rel, condition, timeColumn, columns, span };
  return builder;
}

function joinTables(left: Builder, right: Builder, type: Type, on: Expr, span: Span): Builder {
  const isLateral = left.bindings(freeVariables(right.rel).values()).size > 0;
  if (isLateral && padsLeft(type)) throw lateralError(span);
  const { binder } = left;
  const spanning: ColumnRef[] = [];
  for (const variable of variablesIn([on]).values()) {
    if (!binder.subqueries.has(variable.index)) continue;
    const reads = (side: Builder): boolean => readsFrom(binder, variable, side);
    if (reads(left) && reads(right)) spanning.push(variable);
    else {
      const side = reads(right) ? right : left;
      side.assign(variable, side.columnsFor([variable])[0]);
    }
  }
  if (spanning.length === 0) return joined(left, right, type, on, span);

  // A subquery that reads both sides: the condition filters the padded side, for each row of the other.
  if (type === 'full')
    throw unsupported("A subquery in a FULL join's condition can't read both sides", spanning[0].span);
  const [kept, other] = type === 'right' ? [right, left] : [left, right];
  other.filter(on, span);
  return joined(kept, other, 'left', TRUE, span);
}

function readsFrom(binder: Binder, { index }: ColumnRef, side: Builder): boolean {
  const subquery = binder.subqueries.get(index);
  return (
    side.positions.has(index) ||
    (!!subquery && subqueryVariables(subquery).some((each) => readsFrom(binder, each, side)))
  );
}

function joined(left: Builder, right: Builder, type: Type, on: Expr, span: Span): Builder {
  const bindings = left.bindings(freeVariables(right.rel).values());
  const builder = beside(left, right);
  builder.rel = dependentJoin(left.rel, right.rel, type, builder.place(on), bindings, span);
  return builder;
}

/** A builder for the row that a join's condition sees. */
function beside(left: Builder, right: Builder): Builder {
  const product: Rel = join(left.rel, right.rel, 'inner', TRUE);
  const builder = new Builder(left.binder, product);
  for (const [variable, position] of left.positions) builder.positions.set(variable, position);
  for (const [variable, position] of right.positions)
    builder.positions.set(variable, left.rel.columns.length + position);
  return builder;
}

function lateralError(span: Span): Error {
  return invalid("A RIGHT or FULL join's right side can't read its left side", span);
}

function subqueryError(partner: string, span: Span): Error {
  return unsupported(`A subquery is not supported in the condition of a LEFT join with ${partner}`, span);
}
