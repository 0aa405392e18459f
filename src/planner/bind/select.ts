/** One SELECT. All its expressions are bound first; then its clauses are stacked in the order that SQL runs them. */
import { invalid, spanText } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { unusedName } from '../../plan/column-names.js';
import { type Column, type Expr, mapChildren, positions } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { aggregateOwner, bindCondition, bindExpression, NILADIC } from './expression.js';
import { bindFrom } from './from.js';
import { isAggregateCall } from './functions.js';
import { Grouping } from './grouping.js';
import { QueryHints } from './hints.js';
import { bindSortKeys, sorted } from './order.js';
import { OverWindows } from './over.js';
import { aggregate, materialize, project, refTo } from './rels.js';
import { findColumn, findRange, type Named, type Namespace, type Scope, selectFields } from './scope.js';
import { someNode, windowExpressions } from './syntax.js';

type Output = Named & Pick<Column, 'span'>;

/** `ordered` is the ORDER BY and LIMIT that follow it. */
export function bindSelect(select: ast.Select, outer: Scope, ordered?: ast.Ordered): Rel {
  const { binder } = outer;
  const hints = new QueryHints(select.hints, binder.context);
  const { builder: rows, namespace } = bindFrom(select.from, outer, hints);
  hints.checkTables();
  const aliases = select.items.flatMap(({ alias }) => alias?.text ?? []);
  const input: Scope = { binder, parent: outer, namespace, aliases };
  if (select.where) rows.filter(bindCondition(select.where, { ...input, clause: 'WHERE' }), select.where.span);

  const grouping = isGrouped(select, ordered, input) ? new Grouping(select, input) : undefined;
  const groups = grouping?.scope ?? input;
  const having = select.having && bindCondition(select.having, { ...groups, clause: 'HAVING' });
  const windows = new OverWindows(select.windows);
  const scope: Scope = { ...groups, over: (...given) => windows.bind(...given), clause: 'SELECT' };
  const outputs = bindItems(select, scope, namespace);
  const qualify = select.qualify && bindCondition(select.qualify, { ...scope, outputs, clause: 'QUALIFY' });
  const sortKeys = ordered ? bindSortKeys(ordered, scope, outputs) : [];

  const ttlMs = hints.ttlMs(select.from);
  const builder = grouping?.build(rows, ttlMs) ?? rows;
  if (having) builder.filter(having, select.having?.span);
  windows.build(builder);
  if (qualify) builder.filter(qualify, select.qualify?.span);

  const exprs = outputs.map(({ value }) => value);
  if (select.distinct) {
    const placed = builder.placeAll(exprs);
    const projected = project(builder.rel, placed, outputs, select.span);
    const rel = {
      ...aggregate(projected, positions(exprs.length), [], select.span),
      ttlMs: grouping ? undefined : ttlMs,
    };
    if (!ordered) return rel;
    const keyed = materialize(
      rel,
      sortKeys.map((key) => overSelected(key, exprs, rel)),
    );
    return sorted(keyed.rel, ordered, keyed.indexes, outputs.length);
  }
  const keyColumns = sortKeys.map((key) => {
    const found = indexIn(exprs, key);
    return found === -1 ? exprs.push(key) - 1 : found;
  });
  const placed = builder.placeAll(exprs);
  const rel = project(builder.rel, placed, outputs, select.span);
  return ordered ? sorted(rel, ordered, keyColumns, outputs.length) : rel;
}

const indexIn = (exprs: readonly Expr[], wanted: Expr): number =>
  exprs.findIndex((expr) => exprKey(expr) === exprKey(wanted));

/** Makes `key` an expression over `rel`, whose columns are `selected`. */
function overSelected(key: Expr, selected: readonly Expr[], rel: Rel): Expr {
  const index = indexIn(selected, key);
  if (index !== -1) return refTo(rel, index);
  if (key.kind === 'column') throw invalid('With DISTINCT, ORDER BY can read only what is selected', key.span);
  return mapChildren(key, (child) => overSelected(child, selected, rel));
}

function isGrouped(select: ast.Select, ordered: ast.Ordered | undefined, scope: Scope): boolean {
  if (select.groupBy || select.having) return true;
  const nodes = [
    ...[...select.items, ...(ordered?.orderBy ?? [])].map(({ expression }) => expression),
    ...select.windows.flatMap(({ spec }) => windowExpressions(spec)),
    ...(select.qualify ? [select.qualify] : []),
  ];
  const isOwn = (node: ast.Expression): boolean =>
    node.kind === 'call' && isAggregateCall(node, scope) && aggregateOwner(node, scope) === scope;
  return nodes.some((node) => someNode(node, isOwn));
}

function bindItems({ items, from }: ast.Select, scope: Scope, namespace: Namespace): Output[] {
  const outputs: Output[] = [];
  const taken = new Set<string>();
  const add = (name: string, value: Expr, span: Output['span']): void => {
    outputs.push({ name, value, span });
    taken.add(name);
  };
  for (const { expression, alias, span } of items) {
    if (expression.kind !== 'star') {
      add(alias?.text ?? implicitName(expression) ?? `EXPR$${outputs.length}`, bindExpression(expression, scope), span);
    } else if (!from) {
      throw invalid('SELECT * needs a FROM clause', span);
    } else {
      for (const { name, value } of starColumns(expression, scope, namespace)) {
        const grouped = scope.grouped?.({ ...value, span }, name);
        add(unusedName(name, taken), grouped ?? value, value.span);
      }
    }
  }
  return outputs;
}

function implicitName(node: ast.Expression): string | undefined {
  if (node.kind === 'identifier') return node.parts.at(-1);
  return node.kind === 'call' && !node.path && node.args.length === 0 && NILADIC.includes(node.name)
    ? spanText(node.span)
    : undefined;
}

function starColumns({ qualifier, span }: ast.Star, scope: Scope, namespace: Namespace): readonly Named[] {
  if (qualifier.length === 0) return namespace.columns;
  const range = findRange(namespace, qualifier);
  if (range) return range.columns;
  const row = findColumn({ ...scope, parent: undefined }, { kind: 'identifier', parts: qualifier, span })?.value;
  if (row?.type.kind === 'ROW')
    return row.type.fields.map(({ name }) => ({ name, value: selectFields(row, [name], span) }));
  const name = qualifier.join('.');
  if (row) throw invalid(`'${name}' is neither a table nor a ROW`, span);
  throw invalid(
    `Table '${name}' not found`,
    span,
    didYouMean(
      name,
      namespace.ranges.flatMap((each) => each.name.slice(-1)),
    ),
  );
}
