/** Makes one calc of two where no work and no chance is repeated by it, and drops calcs that do nothing. */

import { isDeterministic } from '../../plan/determinism.js';
import { childrenOf, conjunctsOf, type Expr, replaceColumns, sizeOf } from '../../plan/expr.js';
import type { CalcOp } from '../../plan/physical.js';
import { exprsOf } from '../physical/operands.js';
import { allOf, calc, isStep, readerCounts, rewriteSteps, type Step } from '../physical/step.js';
import { isTrivial } from './conditions.js';

/** Keeps a long chain of projections from becoming one expression that is too deep to compile. */
const MAX_INLINED_SIZE = 200;

export function mergeCalcs(roots: readonly Step[]): Step[] {
  const counts = readerCounts(roots);
  const shared = new Set<Step>();
  return rewriteSteps(roots, (step, original) => {
    let merged = step;
    while (isStep(merged, 'calc')) {
      const [input] = merged.inputs;
      if (!isStep(input, 'calc') || !mayMerge(merged, input, shared.has(input))) break;
      if (shared.has(input)) shared.add(input.inputs[0]);
      merged = merge(merged, input);
    }
    const result = isIdentity(merged) ? withoutCalc(merged, shared) : merged;
    if (counts.get(original) !== 1) shared.add(result);
    return result;
  });
}

function isIdentity(step: Step): boolean {
  if (!isStep(step, 'calc') || step.op.repair || conjunctsOf(step.op.condition).length > 0) return false;
  const { exprs } = step.op;
  return (
    exprs.length === step.inputs[0].columns.length && exprs.every((e, at) => e.kind === 'column' && e.index === at)
  );
}

/** The calc's input, which takes the user's names for the columns that had made-up ones. */
function withoutCalc({ inputs: [input], columns }: Step, shared: ReadonlySet<Step>): Step {
  if (shared.has(input)) return input;
  const named = input.columns.map((column, at) =>
    column.name.startsWith('$') ? { ...column, name: columns[at].name } : column,
  );
  return { ...input, columns: named };
}

function mayMerge(outer: Step<CalcOp>, inner: Step<CalcOp>, shared: boolean): boolean {
  if (outer.op.repair || inner.op.repair) return false;
  if (shared) {
    // Each reader takes its own copy of a table's computed columns, so that it computes only those it needs.
    const completesTable = inner.inputs[0].op.kind === 'scan' || inner.inputs[0].op.kind === 'normalize';
    const cheap = !inner.op.condition && (completesTable || inner.op.exprs.every(isTrivial));
    if (!cheap || !inner.op.exprs.every(isDeterministic)) return false;
  }
  const uses = inner.op.exprs.map(() => 0);
  const count = (expr: Expr): void => {
    if (expr.kind === 'column') uses[expr.index]++;
    else childrenOf(expr).forEach(count);
  };
  exprsOf(outer.op).forEach(count);
  return inner.op.exprs.every(
    (expr, at) => uses[at] === 0 || isTrivial(expr) || (uses[at] === 1 && sizeOf(expr) <= MAX_INLINED_SIZE),
  );
}

function merge(outer: Step<CalcOp>, inner: Step<CalcOp>): Step {
  const inline = (expr: Expr): Expr =>
    replaceColumns(expr, ({ index, span }) => {
      const inlined = inner.op.exprs[index];
      return inlined.span ? inlined : { ...inlined, span };
    });
  const condition = allOf([...conjunctsOf(inner.op.condition), ...conjunctsOf(outer.op.condition).map(inline)]);
  return calc(inner.inputs[0], outer.op.exprs.map(inline), outer.columns, {
    condition,
    span: outer.span ?? inner.span,
  });
}
