/** Binds expressions. Columns, and the results of subqueries, aggregates and OVER calls, come out as variables. */
import { invalid, type Span, spanText, unreachable, unsupported } from '../../core/errors.js';
import { ZONE_OPTION } from '../../core/settings.js';
import { BOOLEAN, binary, char, NULL, nullable, STRING, SYMBOL, typeText, withNullable } from '../../core/types.js';
import { findAggregate, isOverOnly } from '../../functions/aggregates/index.js';
import { findScalar } from '../../functions/registry.js';
import { and, call, cast, not, or, tryCast, writtenCast } from '../../plan/build.js';
import { type AggregateCall, columnsOf, type Expr, literal } from '../../plan/expr.js';
import { foldConstants } from '../../plan/fold.js';
import type * as ast from '../../sql/ast.js';
import {
  fitUserCall,
  isAggregateCall,
  MATCH_FUNCTIONS,
  refuseModifiers,
  refuseNamedArguments,
  resolveAggregate,
  unknownFunction,
  userFunctionOf,
  writtenName,
} from './functions.js';
import { intervalLiteral, numberLiteral, typedLiteral } from './literals.js';
import { refsTo, TRUE } from './rels.js';
import { findColumn, resolveColumn, type Scope, selectFields, unknownColumn } from './scope.js';
import type { Subquery } from './subquery.js';
import { identifiersIn } from './syntax.js';
import { bindType } from './types.js';

/** Functions that may be written without parentheses, and then name their column. */
export const NILADIC = ['PI', 'CURRENT_DATE', 'CURRENT_TIME', 'CURRENT_TIMESTAMP', 'LOCALTIME', 'LOCALTIMESTAMP'];

const OPPOSITE = { '=': '<>', '<>': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;

export function bindExpression(node: ast.Expression, scope: Scope): Expr {
  const intercepted = scope.intercept?.(node, scope);
  if (intercepted) return intercepted;
  const { span } = node;
  switch (node.kind) {
    case 'identifier':
      return bindIdentifier(node, scope);
    case 'field':
      return selectFields(bindExpression(node.input, scope), [node.field.text], span);
    case 'null':
      return literal(null, NULL, span);
    case 'boolean':
      return literal(node.value, BOOLEAN, span);
    case 'number':
      return numberLiteral(node.text, span);
    case 'string':
      return literal(node.value, char(node.value.length), span);
    case 'binary':
      return literal(node.value, binary(node.value.length), span);
    case 'typed-literal':
      return typedLiteral(node);
    case 'interval':
      return intervalLiteral(node);
    case 'symbol':
      return literal(node.value, SYMBOL, span);
    case 'type':
      return literal(null, bindType(node.type), span);
    case 'cast':
      return (node.safe ? tryCast : writtenCast)(bindExpression(node.input, scope), bindType(node.type), span);
    case 'call':
      return bindCall(node, scope);
    case 'in-list':
      return bindInList(node, scope);
    case 'subquery':
      return bindScalarSubquery(node, scope);
    case 'exists':
      return subqueryVariable({ kind: 'some', rel: scope.binder.subquery(node.query, scope), test: TRUE, span }, scope);
    case 'in-subquery':
      return bindSome(node, '=', scope);
    case 'quantified':
      if (node.quantifier === 'SOME') return bindSome(node, node.operator, scope);
      return not(bindSome(node, OPPOSITE[node.operator], scope), span);
    case 'collection-subquery':
      throw invalid(`${node.collection} can't be made from a query`, span, 'use ARRAY_AGG or COLLECT in the subquery');
    case 'parameter':
      throw invalid("A statement can't have parameters", span);
    case 'star':
    case 'named-argument':
    case 'table-argument':
    case 'model-argument':
    case 'descriptor':
    case 'default':
      throw invalid(`'${spanText(span)}' is not allowed here`, span);
    default:
      return unreachable(node);
  }
}

export function bindCondition(node: ast.Expression, scope: Scope): Expr {
  const expr = bindExpression(node, scope);
  if (expr.type.kind === 'BOOLEAN') return expr;
  if (expr.type.kind === 'NULL' || expr.type.kind === 'ANY') return cast(expr, BOOLEAN, node.span);
  throw invalid(`${scope.clause} needs a condition, but this is ${typeText(nullable(expr.type))}`, node.span);
}

/** The expression, as a literal if it is constant. */
export function bindConstant(node: ast.Expression, scope: Scope): Expr {
  return folded(bindExpression(node, scope), scope);
}

export function folded(expr: Expr, { binder }: Scope): Expr {
  if (expr.kind === 'literal' || columnsOf(expr).size > 0) return expr;
  return foldConstants(expr, binder.context.settings.text(ZONE_OPTION) ?? 'UTC');
}

/** A constant interval of days, hours, minutes or seconds. */
export function bindDurationMs(node: ast.Expression, scope: Scope, subject: string): number {
  const expr = bindConstant(node, scope);
  if (expr.kind === 'literal' && expr.type.kind === 'INTERVAL_MILLIS' && expr.value !== null) return Number(expr.value);
  const help = "write it as in INTERVAL '10' MINUTE; months and years are not allowed, since their length varies";
  throw invalid(`${subject} must be a constant interval`, node.span, help);
}

/** `scope` is the one of the rows that are aggregated. */
export function bindAggregateCall(node: ast.Call, scope: Scope, maySeeNoRows: boolean): AggregateCall {
  const isCountAll = node.name === 'COUNT' && !node.distinct && node.args.length === 1 && isPlainStar(node.args[0]);
  if (!findAggregate(node.name) && !findScalar(node.name) && !userFunctionOf(node, scope))
    throw unknownFunction(node, scope);
  if (node.name === 'COUNT' && node.args.length === 0)
    throw invalid('COUNT needs an argument', node.span, 'write COUNT(*)');
  const args = isCountAll ? [] : bindArguments(node, scope).map((arg) => folded(arg, scope));
  const filter = node.filter && bindCondition(node.filter, { ...scope, clause: 'FILTER' });
  return resolveAggregate(node, scope, { args, filter, maySeeNoRows });
}

const isPlainStar = (node: ast.Expression): boolean => node.kind === 'star' && node.qualifier.length === 0;

export function bindArguments(node: ast.Call, scope: Scope): Expr[] {
  refuseNamedArguments(node);
  return node.args.map((arg) => bindExpression(arg, scope));
}

/** An aggregate belongs to the innermost query whose columns it reads. */
export function aggregateOwner(node: ast.Call, scope: Scope): Scope {
  const owners = identifiersIn(node).map((identifier) => findColumn(scope, identifier)?.scope ?? scope);
  for (let at: Scope | undefined = scope; at; at = at.parent) if (owners.includes(at)) return at;
  return scope;
}

function bindIdentifier(node: ast.Identifier, scope: Scope): Expr {
  const column = resolveColumn(scope, node);
  if (column) return column;
  const name = node.parts.join('.').toUpperCase();
  if (NILADIC.includes(name)) return call(name, [], node.span);
  throw unknownColumn(scope, node);
}

function bindCall(node: ast.Call, scope: Scope): Expr {
  const { name, span } = node;
  if (node.over) {
    if (scope.over) return scope.over(node, node.over, scope);
    const help = 'compute it in a subquery, or filter by it with QUALIFY';
    throw invalid(`OVER is not allowed in ${scope.clause}`, span, help);
  }
  if (isAggregateCall(node, scope)) return bindOwnedAggregate(node, scope);

  const user = userFunctionOf(node, scope);
  const isDatabase = !user && name === 'CURRENT_DATABASE' && node.args.length === 0;
  if (!user && !isDatabase && !findScalar(name)) throw misplacedOrUnknown(node, scope);
  refuseModifiers(node);
  if (isDatabase) return literal(scope.binder.context.currentDatabase, STRING, span);
  if (!user) return call(name, bindArguments(node, scope), span);
  if (user.kind === 'table') {
    const help = `call it in FROM, as in FROM t, LATERAL TABLE(${writtenName(node)}(...))`;
    throw invalid(`${writtenName(node)} is a table function`, span, help);
  }
  return { kind: 'user-call', ...fitUserCall(node, user, bindArguments(node, scope)), type: user.returns, span };
}

function bindOwnedAggregate(node: ast.Call, scope: Scope): Expr {
  const owner = aggregateOwner(node, scope);
  if (owner.aggregate) return owner.aggregate(node);
  const entry = findAggregate(node.name);
  if (entry && isOverOnly(entry)) throw invalid(`${node.name} needs an OVER clause`, node.span);
  if (owner !== scope) {
    const reason = `${writtenName(node)} reads only columns of an enclosing query, which is not grouped here`;
    throw invalid(reason, node.span);
  }
  const help = scope.clause === 'WHERE' ? 'filter groups with HAVING' : undefined;
  throw invalid(`The aggregate ${writtenName(node)} is not allowed in ${scope.clause}`, node.span, help);
}

function misplacedOrUnknown(node: ast.Call, scope: Scope): Error {
  const { name, span } = node;
  const window = /^(TUMBLE|HOP|SESSION)(_START|_END|_ROWTIME|_PROCTIME)?$/.exec(name);
  if (window?.[2]) return invalid(`${name} needs a GROUP BY ${window[1]}(...) with the same arguments`, span);
  if (window) return invalid(`${name} is allowed only in GROUP BY, or in FROM as a table function`, span);
  if (MATCH_FUNCTIONS.includes(name)) {
    return invalid(`${name} is allowed only in MATCH_RECOGNIZE, and not inside another such function`, span);
  }
  if (['PARSE_JSON', 'TRY_PARSE_JSON', 'OBJECT_OF', 'OBJECT_UPDATE'].includes(name) || name.startsWith('BITMAP_')) {
    return unsupported(`The function ${name} is not supported`, span);
  }
  return unknownFunction(node, scope, ['CURRENT_DATABASE']);
}

const isRow = (node: ast.Expression): node is ast.Call => node.kind === 'call' && node.name === 'ROW';

/** `(a, b)` is compared field by field, so that a NULL in it makes the result NULL. */
function bindFields(node: ast.Expression, scope: Scope): Expr[] {
  return (isRow(node) ? node.args : [node]).map((field) => bindExpression(field, scope));
}

function compareFields(operator: string, left: readonly Expr[], right: readonly Expr[], span: Span): Expr {
  if (left.length !== right.length) {
    throw invalid(`${left.length} value(s) can't be compared with ${right.length}`, span);
  }
  const comparisons = left.map((field, index) => call(operator, [field, right[index]], span));
  if (comparisons.length === 1 || operator === '=') return and(comparisons);
  if (operator === '<>') return or(comparisons);
  throw invalid(`Rows can't be compared with ${operator} here`, span);
}

function bindInList({ input, list, span }: ast.InList, scope: Scope): Expr {
  const values = [input, ...list];
  if (!values.every(isRow))
    return call(
      'IN',
      values.map((value) => bindExpression(value, scope)),
      span,
    );
  const left = bindFields(input, scope);
  return or(
    list.map((item) => compareFields('=', left, bindFields(item, scope), span)),
    span,
  );
}

function bindScalarSubquery({ query, span }: ast.ScalarSubquery, scope: Scope): Expr {
  const rel = scope.binder.subquery(query, scope);
  if (rel.columns.length !== 1) {
    throw invalid(`A subquery that is used as a value must have one column, but this has ${rel.columns.length}`, span);
  }
  return subqueryVariable({ kind: 'scalar', rel, span }, scope);
}

function bindSome({ input, query, span }: ast.InSubquery | ast.Quantified, operator: string, scope: Scope): Expr {
  const outer = bindFields(input, scope);
  const rel = scope.binder.subquery(query, scope);
  const inner = refsTo(rel);
  const test = compareFields(operator, outer, inner, span);
  const operands = inner.length === 1 ? { outer: outer[0], inner: inner[0] } : undefined;
  return subqueryVariable({ kind: 'some', rel, test, operands, span }, scope);
}

function subqueryVariable(subquery: Subquery, { binder }: Scope): Expr {
  const type =
    subquery.kind === 'some'
      ? withNullable(BOOLEAN, subquery.test.type.nullable)
      : nullable(subquery.rel.columns[0].type);
  const variable = binder.variable(type, subquery.span);
  binder.subqueries.set(variable.index, subquery);
  return variable;
}
