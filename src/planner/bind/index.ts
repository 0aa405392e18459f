/** The binder: from the syntax tree to the logical plan. */
import { invalid } from '../../core/errors.js';
import { distinctNames } from '../../plan/column-names.js';
import type { Column, Expr } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext } from './context.js';
import { bindExpression } from './expression.js';
import { bindQueryIn, statementScope } from './query.js';
import { renamed } from './rels.js';
import { sourceOf } from './source.js';

export { bindInsert } from './insert.js';
export { bindType } from './types.js';

/** The result's columns have distinct names. */
export function bindQuery(query: ast.Query, context: BindContext): Rel {
  const rel = bindQueryIn(query, statementScope(context));
  return renamed(rel, distinctNames(rel.columns));
}

/** An expression over one row of `columns`, as for a computed column or a watermark. */
export function bindScalar(node: ast.Expression, columns: readonly Column[], context: BindContext): Expr {
  const { binder } = statementScope(context);
  const { builder, namespace } = sourceOf(binder, { kind: 'values', columns, rows: [] });
  const expr = bindExpression(node, { binder, namespace, clause: "a table's declaration" });
  if (binder.hasSubquery(expr)) throw invalid("A subquery is not allowed in a table's declaration", node.span);
  return builder.place(expr);
}
