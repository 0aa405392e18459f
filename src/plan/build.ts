/** Makes expressions: checks their arguments, inserts the casts that these need, and works out their types. */
import { caught, invalid, placing, RowkindError, type Span } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import {
  ANY,
  BOOLEAN,
  type DataType,
  holdsKind,
  isNumeric,
  isString,
  isTimestamp,
  NULL,
  nullable,
  sameType,
  typeText,
} from '../core/types.js';
import { converterOf } from '../functions/cast.js';
import { canCast, castResultType } from '../functions/coercion.js';
import type { FunctionContext, Implementation, Operand, ScalarFunction, Signature } from '../functions/definition.js';
import { findScalar, scalarNames } from '../functions/registry.js';
import { determinismOf } from './determinism.js';
import { type Call, conjunctsOf, type Expr, type Literal, literal, sizeOf } from './expr.js';

export function operandOf(expr: Expr): Operand {
  return expr.kind === 'literal' ? { type: expr.type, value: expr.value } : { type: expr.type };
}

/** Calls a built-in function or operator. `name` is in upper case. The result may be another form of the call. */
export function call(name: string, args: readonly Expr[], span?: Span): Expr {
  const definition = findScalar(name);
  if (!definition) throw invalid(`Unknown function ${name}`, span, didYouMean(name, scalarNames()));
  if (args.some(({ type }) => holdsKind(type, 'ANY'))) {
    return { kind: 'call', name: definition.name, args, type: guessType(definition, args), span };
  }
  const { takes, returns, constant } = resolve(definition, name, args, span);
  if (constant !== undefined) return literal(constant, returns, span);
  const taken = args.map((arg, i) => (takes?.[i] ? cast(arg, takes[i], arg.span ?? span) : arg));
  const mayOverflow = taken.some((arg, i) => arg.type.nullable && !args[i].type.nullable);
  return spelledOut({
    kind: 'call',
    name: definition.name,
    args: taken,
    type: mayOverflow ? nullable(returns) : returns,
    span,
  });
}

function resolve(definition: ScalarFunction, name: string, args: readonly Expr[], span?: Span): Signature {
  const signature = placing(span, () => definition.resolve(args.map(operandOf)));
  if (signature) return signature;
  const types = args.map((arg) =>
    arg.kind === 'literal' && arg.type.kind === 'SYMBOL' ? arg.value : typeText(nullable(arg.type)),
  );
  const reason = `Cannot apply ${/^\w/.test(name) ? name : `'${name}'`} to ${args.length > 0 ? `(${types.join(', ')})` : 'no arguments'}`;
  if (name === '+' && args.some(({ type }) => isString(type)))
    throw invalid(reason, span, 'to join strings, write a || b');
  throw invalid(reason, span, definition.doc && `it is written ${definition.doc.syntax}`);
}

/** The type of a call on values that can't be seen into: known only where the arguments' types hardly bear on it. */
function guessType(definition: ScalarFunction, args: readonly Expr[]): DataType {
  const operands = args.map((arg) => (holdsKind(arg.type, 'ANY') ? { type: NULL } : operandOf(arg)));
  const signature = caught(() => definition.resolve(operands));
  const returns = signature instanceof RowkindError ? undefined : signature?.returns;
  return returns && (returns.kind === 'BOOLEAN' || isString(returns) || isTimestamp(returns)) ? returns : ANY;
}

/** Spelling out repeats arguments, so without a bound a nest of such calls would double at each level. */
const MAX_REPEATED_NODES = 100;

/** Says with plainer calls what the planner would otherwise have to know as a form of its own. */
function spelledOut(expr: Call): Expr {
  const { name, args, span } = expr;
  if (name === '+' && args.length === 1) return args[0];
  if (!name.startsWith('BETWEEN') || sizeOf(expr) > MAX_REPEATED_NODES || determinismOf(expr) === 'volatile')
    return expr;
  const within = (low: Expr, high: Expr): Expr =>
    and([call('>=', [args[0], low], span), call('<=', [args[0], high], span)], span);
  return name === 'BETWEEN' ? within(args[1], args[2]) : or([within(args[1], args[2]), within(args[2], args[1])], span);
}

/** The result is nullable only if it can be NULL, whatever `type` says. A cast that changes no type is left out. */
export function cast(expr: Expr, type: DataType, span?: Span): Expr {
  if (sameType(expr.type, type) || type.kind === 'ANY') return expr;
  checkCast(expr, type, span);
  const returns = castResultType(expr.type, type);
  return castLiteral(expr, returns, span) ?? { kind: 'call', name: 'CAST', args: [expr], type: returns, span };
}

/** A CAST that a user wrote. One of a timestamp to its own type stays, since that is how a time attribute is made plain. */
export function writtenCast(expr: Expr, type: DataType, span?: Span): Expr {
  if (expr.kind === 'literal' || !isTimestamp(type) || !sameType(expr.type, type)) return cast(expr, type, span);
  return { kind: 'call', name: 'CAST', args: [expr], type: expr.type, span };
}

export function tryCast(expr: Expr, type: DataType, span?: Span): Expr {
  checkCast(expr, type, span);
  return { kind: 'call', name: 'TRY_CAST', args: [expr], type: nullable(castResultType(expr.type, type)), span };
}

function checkCast({ type: from, span: operandSpan }: Expr, to: DataType, span: Span | undefined): void {
  if (canCast(from, to)) return;
  let help: string | undefined;
  if (isNumeric(from) && isTimestamp(to)) help = 'use TO_TIMESTAMP_LTZ(number, precision)';
  if (isTimestamp(from) && isNumeric(to)) help = 'use UNIX_TIMESTAMP(CAST(timestamp AS STRING))';
  throw invalid(`Cannot cast ${typeText(nullable(from))} to ${typeText(nullable(to))}`, span ?? operandSpan, help);
}

/** Casts at once if the session's zone plays no part. A cast that fails is left for the run, which may never reach it. */
function castLiteral(expr: Expr, type: DataType, span: Span | undefined): Literal | undefined {
  if (expr.kind !== 'literal') return undefined;
  if (expr.value === null) return literal(null, type, span ?? expr.span);
  if (holdsKind(expr.type, 'TIMESTAMP_LTZ') || holdsKind(type, 'TIMESTAMP_LTZ')) return undefined;
  try {
    return literal(converterOf(expr.type, type, 'UTC')(expr.value as never), type, span ?? expr.span);
  } catch (error) {
    if (error instanceof RowkindError || error instanceof RangeError) return undefined;
    throw error;
  }
}

/** TRUE if there are none. */
export function and(exprs: readonly Expr[], span?: Span): Expr {
  const parts = exprs.flatMap(conjunctsOf);
  return parts.length > 1 ? call('AND', parts, span) : (parts[0] ?? literal(true, BOOLEAN, span));
}

/** FALSE if there are none. */
export function or(exprs: readonly Expr[], span?: Span): Expr {
  return exprs.length > 1 ? call('OR', exprs, span) : (exprs[0] ?? literal(false, BOOLEAN, span));
}

export const not = (expr: Expr, span?: Span): Expr => call('NOT', [expr], span ?? expr.span);

export function implementationOf(expr: Call, operands: readonly Operand[], context: FunctionContext): Implementation {
  const definition = findScalar(expr.name);
  if (!definition) throw new RowkindError('bad-state', `The plan calls an unknown function, ${expr.name}`);
  return definition.implement({ operands, returns: expr.type, context });
}
