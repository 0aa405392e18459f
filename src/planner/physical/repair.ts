/**
 * Repairs non-deterministic updates at their source, so that a retraction cancels exactly what was emitted.
 * Each round repairs the culprits that have no other one above them; the plan is then analysed again, until it is clean.
 */

import { isDeterministic, unstableCalls } from '../../plan/determinism.js';
import { columnRef, conjunctsOf, type Expr, mapChildren, positions } from '../../plan/expr.js';
import type {
  CalcOp,
  CorrelateOp,
  JoinOp,
  Key,
  LookupJoinOp,
  RetractionRepair,
  TemporalJoinOp,
} from '../../plan/physical.js';
import type { Determinism } from '../analysis/determinism.js';
import type { Hazard } from '../analysis/hazard.js';
import { isWithin, upsertKeysOf, widenedKeysOf } from '../analysis/keys.js';
import { shifted, sideOf, split } from '../rewrite/conditions.js';
import type { Assembly } from './assemble.js';
import { acrossWidened, onWidened } from './join-condition.js';
import type { Planning } from './planning.js';
import { allOf, calc, extend, filter, refsTo, rewriteSteps, type Step, stepsUnder } from './step.js';

type Repairable = CalcOp | CorrelateOp | LookupJoinOp;

const isRepairable = (step: Step | undefined): step is Step<Repairable> =>
  step?.op.kind === 'calc' || step?.op.kind === 'correlate' || step?.op.kind === 'lookup-join';

const withRepair = (step: Step, repair: RetractionRepair): Step => ({
  ...step,
  op: { ...(step.op as Repairable), repair },
});

/** Remembers `columns`, and all that a lookup or table function adds, for each input row. */
function remembering(step: Step<Repairable>, columns: Key, stableInputs: Key, { target }: Planning): RetractionRepair {
  const [input] = step.inputs;
  const { op } = step;
  const width = input.columns.length;
  const earlier = op.repair?.kind === 'remember' ? op.repair.columns : [];
  const added = op.kind === 'calc' ? [] : positions(step.columns.length - width, width);
  const kept = [...new Set([...earlier, ...columns, ...added])].sort((a, b) => a - b);
  const widened = target.resolves ? widenedKeysOf(input, target).find((key) => isWithin(key, stableInputs)) : undefined;
  return { kind: 'remember', key: upsertKeysOf(input, target)[0] ?? widened ?? stableInputs, columns: kept };
}

/** The node that is to repair a hazard: its culprit's, or the calc right after a culprit that can't remember. */
function siteOf({ culprit, path }: Hazard, { steps }: Assembly): number {
  if (isRepairable(steps[culprit.node])) return culprit.node;
  const next = path.slice(1).find((hop) => steps[hop.node]);
  return next && steps[next.node]?.op.kind === 'calc' ? next.node : culprit.node;
}

interface Round {
  readonly queries: readonly Step[];
  /** The hazards that were dealt with. If there are none, and yet hazards remain, those can't be repaired. */
  readonly progress: boolean;
}

export function repairRound(
  queries: readonly Step[],
  assembly: Assembly,
  determinism: Determinism,
  planning: Planning,
): Round {
  const { plan, steps, demands } = assembly;
  const inQueries = new Set(stepsUnder(queries));
  const changes = new Map<Step, (current: Step) => Step>();
  const remember = (id: number, step: Step<Repairable>, columns: Key): void => {
    const stable = determinism.stableColumns[plan.nodes[id].inputs[0]];
    const repair = remembering(step, columns, stable, planning);
    if (JSON.stringify(repair) !== JSON.stringify(step.op.repair))
      changes.set(step, (current) => withRepair(current, repair));
  };

  // Deleting by key is tried first, and stands only if all readers then turn out to take upserts.
  steps.forEach((step, id) => {
    if (isRepairable(step) && step.op.repair?.kind === 'delete-by-key' && demands.get(step)?.output.updateBefore)
      remember(id, step, []);
  });

  const sites = new Map<number, Hazard[]>();
  for (const hazard of changes.size ? [] : determinism.hazards) {
    const site = siteOf(hazard, assembly);
    sites.set(site, [...(sites.get(site) ?? []), hazard]);
  }
  for (const [id, hazards] of [...sites].sort(([a], [b]) => a - b)) {
    const step = steps[id];
    if (!step || !inQueries.has(step) || stepsUnder(step.inputs).some((above) => changes.has(above))) continue;
    if (isRepairable(step)) {
      const columns = hazards.flatMap(({ path }) => path.find((hop) => hop.node === id)?.column ?? []);
      const byKey = !step.op.repair && columns.length === 0 && upsertKeysOf(step, planning.target).length > 0;
      if (byKey) changes.set(step, (current) => withRepair(current, { kind: 'delete-by-key' }));
      else remember(id, step, columns);
    } else if (step.op.kind !== 'join' && step.op.kind !== 'temporal-join') {
      changes.set(step, (current) => calc(current, refsTo(current.columns), current.columns, { span: current.span }));
    } else if (withStableCondition(step)) {
      changes.set(step, (current) => withStableCondition(current) ?? current);
    }
  }
  const repaired = rewriteSteps(queries, (step, original) => changes.get(original)?.(step) ?? step);
  return { queries: repaired, progress: changes.size > 0 };
}

/**
 * Takes the non-deterministic calls out of a join's condition, into calcs that later rounds can repair. An inner join is
 * filtered afterwards. In any other, each call is made once for each row of the side that it reads; that leaves no way
 * for a call that reads both.
 */
function withStableCondition(join: Step): Step | undefined {
  const op = join.op as JoinOp | TemporalJoinOp;
  const [stable, unstable] = split(conjunctsOf(op.condition), isDeterministic);
  if (op.type === 'inner') return filter({ ...join, op: { ...op, condition: allOf(stable) } }, unstable, join.span);
  const [left, right] = join.inputs;
  const width = left.columns.length;
  const sides = new Map<Expr, string>();
  for (const conjunct of unstable) {
    const home = sideOf(conjunct, width) === 'right' ? 'right' : 'left';
    for (const call of unstableCalls(conjunct))
      sides.set(call, sideOf(call, width) === 'none' ? home : sideOf(call, width));
  }
  if ([...sides.values()].includes('both')) return undefined;
  const [onLeft, onRight] = split([...sides.keys()], (call) => sides.get(call) === 'left');
  const inputs = [
    extend(left, onLeft),
    extend(
      right,
      onRight.map((call) => shifted(call, -width)),
    ),
  ];
  const rightEnd = inputs[0].columns.length + right.columns.length;
  const rewritten = (expr: Expr): Expr => {
    if (onLeft.includes(expr)) return columnRef(width + onLeft.indexOf(expr), expr.type, expr.span);
    if (onRight.includes(expr)) return columnRef(rightEnd + onRight.indexOf(expr), expr.type, expr.span);
    return expr.kind === 'column' ? acrossWidened(expr, left, inputs[0]) : mapChildren(expr, rewritten);
  };
  const condition = allOf([...stable, ...unstable].map(rewritten));
  return onWidened({ ...join, op: { ...op, condition }, movedCalls: [...sides.keys()] }, inputs);
}

/** Gives the lookup joins with these node ids the materializer that Flink's TRY_RESOLVE adds. */
export function materializeLookups(
  queries: readonly Step[],
  { steps }: Assembly,
  ids: ReadonlySet<number>,
  planning: Planning,
): Step[] {
  const lookups = new Set([...ids].map((id) => steps[id]));
  return rewriteSteps(queries, (step, original) =>
    lookups.has(original) && isRepairable(step)
      ? withRepair(step, remembering(step, [], positions(step.inputs[0].columns.length), planning))
      : step,
  );
}
