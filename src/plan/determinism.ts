/** Whether an expression gives the same value each time it is evaluated for one row. */
import type { Determinism } from '../functions/definition.js';
import { findScalar } from '../functions/registry.js';
import { childrenOf, type Expr } from './expr.js';

/** That of the node itself, whatever its arguments are. */
export function ownDeterminismOf(expr: Expr): Determinism {
  if (expr.kind === 'user-call') return expr.definition.deterministic ? 'deterministic' : 'volatile';
  if (expr.kind !== 'call') return 'deterministic';
  const { determinism = 'deterministic', deterministicWithArguments } = findScalar(expr.name) ?? {};
  return deterministicWithArguments && expr.args.length > 0 ? 'deterministic' : determinism;
}

/** The least deterministic of all the calls in it. */
export function determinismOf(expr: Expr): Determinism {
  let result = ownDeterminismOf(expr);
  for (const child of childrenOf(expr)) {
    const inner = result === 'volatile' ? result : determinismOf(child);
    if (inner !== 'deterministic') result = inner;
  }
  return result;
}

export const isDeterministic = (expr: Expr): boolean => determinismOf(expr) === 'deterministic';

/** The calls in an expression that can give another result each time. */
export function unstableCalls(expr: Expr): Expr[] {
  return ownDeterminismOf(expr) === 'deterministic' ? childrenOf(expr).flatMap(unstableCalls) : [expr];
}

export const callName = (call: Expr): string =>
  call.kind === 'user-call' ? call.definition.name : call.kind === 'call' ? call.name : '';
