/** The physical plan while it is being shaped: a graph of operations without exchanges, changelog modes or ids. */
import type { SinkTraits, SourceTraits } from '../../catalog/table.js';
import type { Span } from '../../core/errors.js';
import { and } from '../../plan/build.js';
import { type Column, columnRef, type Expr } from '../../plan/expr.js';
import type { CalcOp, Operation } from '../../plan/physical.js';

export interface Step<Op extends Operation = Operation> {
  readonly op: Op;
  readonly inputs: readonly Step[];
  readonly columns: readonly Column[];
  readonly span?: Span;
  /** On a scan. */
  readonly source?: SourceTraits;
  /** On a sink. */
  readonly sink?: SinkTraits;
  /** From STATE_TTL hints, for each input. */
  readonly ttlMs?: readonly (number | undefined)[];
  /** True for an operation that could update its result, but is planned to emit only final rows. */
  readonly insertOnly?: boolean;
  /** On a join: the non-deterministic calls that a repair took out of its condition, and gave to its inputs. */
  readonly movedCalls?: readonly Expr[];
}

export function isStep<Kind extends Operation['kind']>(
  step: Step,
  kind: Kind,
): step is Step<Extract<Operation, { kind: Kind }>> {
  return step.op.kind === kind;
}

export const refsTo = (columns: readonly Column[]): Expr[] => columns.map(({ type }, index) => columnRef(index, type));

/** The conjuncts as one condition, if there are any. */
export const allOf = (conjuncts: readonly Expr[]): Expr | undefined => (conjuncts.length ? and(conjuncts) : undefined);

export function calc(
  input: Step,
  exprs: readonly Expr[],
  columns: readonly Column[],
  { condition, span }: { readonly condition?: Expr; readonly span?: Span } = {},
): Step<CalcOp> {
  return { op: { kind: 'calc', condition, exprs }, inputs: [input], columns, span };
}

export function filter(input: Step, conjuncts: readonly Expr[], span?: Span): Step {
  if (conjuncts.length === 0) return input;
  return calc(input, refsTo(input.columns), input.columns, { condition: allOf(conjuncts), span });
}

export function pick(input: Step, indexes: readonly number[], columns = indexes.map((at) => input.columns[at])): Step {
  if (indexes.length === input.columns.length && indexes.every((at, position) => at === position)) return input;
  return calc(
    input,
    indexes.map((at) => columnRef(at, input.columns[at].type)),
    columns,
  );
}

/** Appends a column for each expression. */
export function extend(input: Step, exprs: readonly Expr[]): Step {
  if (exprs.length === 0) return input;
  const added = exprs.map(({ type, span }, index) => ({ name: `$f${input.columns.length + index}`, type, span }));
  return calc(input, [...refsTo(input.columns), ...exprs], [...input.columns, ...added]);
}

/** Every step under the roots, once, with inputs before their readers. */
export function stepsUnder(roots: readonly Step[]): Step[] {
  const ordered = new Set<Step>();
  const visit = (step: Step): void => {
    if (ordered.has(step)) return;
    step.inputs.forEach(visit);
    ordered.add(step);
  };
  roots.forEach(visit);
  return [...ordered];
}

/** How many times each step is read. Being a root counts as once. */
export function readerCounts(roots: readonly Step[]): Map<Step, number> {
  const counts = new Map<Step, number>();
  const read = [...roots, ...stepsUnder(roots).flatMap((step) => step.inputs)];
  for (const step of read) counts.set(step, (counts.get(step) ?? 0) + 1);
  return counts;
}

/** Rebuilds the graph from its sources up. `change` gets each step on its new inputs, and the step as it was. */
export function rewriteSteps(roots: readonly Step[], change: (step: Step, original: Step) => Step): Step[] {
  const rewritten = new Map<Step, Step>();
  const current = (step: Step): Step => rewritten.get(step) ?? step;
  for (const step of stepsUnder(roots)) {
    const moved = step.inputs.some((input) => current(input) !== input);
    rewritten.set(step, change(moved ? { ...step, inputs: step.inputs.map(current) } : step, step));
  }
  return roots.map(current);
}
