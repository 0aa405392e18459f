/** Works out, while planning, what does not depend on the row. */
import { Code } from '../core/code.js';
import { RowkindError } from '../core/errors.js';
import { withNullable } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import { callCode, literalSnippet, scopeOf } from '../functions/call-code.js';
import type { FunctionContext } from '../functions/definition.js';
import { implementationOf, operandOf } from './build.js';
import { determinismOf } from './determinism.js';
import { type Call, type Expr, type Literal, literal, mapChildren } from './expr.js';

/** A longer constant would swell the plan, and is left as the call that makes it. */
const MAX_FOLDED_LENGTH = 65_536;

const isLiteral = (expr: Expr): expr is Literal => expr.kind === 'literal';

/**
 * Dynamic and volatile calls and users' functions stay. So does a call that fails: it fails when a row reaches it, if
 * one ever does.
 */
export function foldConstants(expr: Expr, zone: string): Expr {
  const node = mapChildren(expr, (child) => foldConstants(child, zone));
  if (node.kind === 'field' && isLiteral(node.input)) {
    return literal((node.input.value as Row | null)?.[node.index] ?? null, node.type, node.span);
  }
  if (node.kind !== 'call') return node;
  const isConstant = node.args.every(isLiteral) && node.type.kind !== 'ANY' && determinismOf(node) === 'deterministic';
  const value = isConstant ? evaluate(node, zone) : undefined;
  const isTooLong = (typeof value === 'string' || value instanceof Uint8Array) && value.length > MAX_FOLDED_LENGTH;
  return value === undefined || isTooLong ? simplify(node) : literal(value, node.type, node.span);
}

function unavailable(): never {
  throw new Error('a deterministic function read the clock, chance or the watermark');
}

function evaluate(expr: Call, zone: string): Value | undefined {
  const context: FunctionContext = {
    zone,
    now: unavailable,
    queryTime: unavailable,
    random: unavailable,
    watermark: unavailable,
  };
  const values = expr.args.map((arg) => (arg as Literal).value);
  try {
    const implementation = implementationOf(expr, expr.args.map(operandOf), context);
    if ('lenient' in implementation) return implementation.lenient(...(values as never[]));
    if ('strict' in implementation) return values.includes(null) ? null : implementation.strict(...(values as never[]));
    const code = new Code('constant');
    const temporaries: string[] = [];
    const args = values.map((value) => literalSnippet(value, code));
    const js = callCode(implementation, args, scopeOf(code, temporaries, expr.span));
    return code.build(`${temporaries.map((name) => `let ${name};`).join('')} return ${js};`);
  } catch (error) {
    if (error instanceof RowkindError || error instanceof RangeError) return undefined;
    throw error;
  }
}

function simplify(expr: Call): Expr {
  switch (expr.name) {
    case 'AND':
    case 'OR':
      return simplifyConnective(expr, expr.name === 'OR');
    case 'CASE':
    case 'IF':
      return simplifyBranches(expr);
    case 'COALESCE':
    case 'IFNULL':
      return simplifyCoalesce(expr);
    default:
      return expr;
  }
}

const isValue = (expr: Expr, value: Value): boolean => isLiteral(expr) && expr.value === value;

function simplifyConnective(expr: Call, decisive: boolean): Expr {
  const parts = expr.args.flatMap((arg) => (arg.kind === 'call' && arg.name === expr.name ? arg.args : [arg]));
  if (parts.some((part) => isValue(part, decisive))) return literal(decisive, expr.type, expr.span);
  const args = parts.filter((part) => !isValue(part, !decisive));
  if (args.length <= 1) return args[0] ?? literal(!decisive, expr.type, expr.span);
  return {
    ...expr,
    args,
    type: withNullable(
      expr.type,
      args.some(({ type }) => type.nullable),
    ),
  };
}

function simplifyBranches(expr: Call): Expr {
  const args: Expr[] = [];
  let otherwise = expr.args[expr.args.length - 1];
  for (let i = 0; i + 1 < expr.args.length; i += 2) {
    const [condition, result] = [expr.args[i], expr.args[i + 1]];
    if (isValue(condition, true)) {
      otherwise = result;
      break;
    }
    if (!isLiteral(condition)) args.push(condition, result);
  }
  return args.length === 0 ? otherwise : { ...expr, args: [...args, otherwise] };
}

function simplifyCoalesce(expr: Call): Expr {
  const present = expr.args.filter((arg) => !isValue(arg, null));
  const last = present.findIndex(isLiteral);
  const args = last === -1 ? present : present.slice(0, last + 1);
  return args.length === 1 ? args[0] : { ...expr, args };
}
