/** Tells whether two expressions are the same. */

import { nullable, typeText } from '../core/types.js';
import { valueText } from '../core/value-text.js';
import { childrenOf, type Expr, type Literal } from './expr.js';

const keys = new WeakMap<Expr, string>();

/** The same for two expressions that are written alike, wherever they stand. */
export function exprKey(expr: Expr): string {
  let key = keys.get(expr);
  if (key === undefined) {
    key = `${headKey(expr)}(${childrenOf(expr).map(exprKey).join(',')})`;
    keys.set(expr, key);
  }
  return key;
}

/** Strings are quoted at any depth, so that no two values are written alike. */
function literalKey({ value, type }: Literal): string {
  if (!Array.isArray(value)) return value === null ? 'NULL' : JSON.stringify(valueText(value, type, 'UTC'));
  return JSON.stringify(value, (_, part) =>
    typeof part === 'bigint' || typeof part === 'number' ? `#${Object.is(part, -0) ? '-0' : part}` : part,
  );
}

function headKey(expr: Expr): string {
  if (expr.kind === 'column' || expr.kind === 'field') return `${expr.kind === 'column' ? '$' : '.'}${expr.index}`;
  if (expr.kind === 'user-call') return JSON.stringify([expr.definition.name, expr.definition.origin]);
  const type = typeText(nullable(expr.type));
  if (expr.kind === 'literal') return `${literalKey(expr)}:${type}`;
  return expr.name.endsWith('CAST') ? `${expr.name}:${type}` : expr.name;
}
