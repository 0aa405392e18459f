/** What the user is told of a plan: each repair with its cost, the hazards that are left, and why a materializer is there. */

import { callName } from '../../plan/determinism.js';
import { columnsIn } from '../../plan/expr.js';
import type { Advice, CompiledPlan, PlanNode, RetractionRepair } from '../../plan/physical.js';
import { determinismOfPlan } from '../analysis/determinism.js';
import { type Culprit, culpritText, type Hazard, hazardText } from '../analysis/hazard.js';
import type { Assembly } from './assemble.js';
import { STRATEGY_OPTION } from './planning.js';

export interface Repair {
  readonly node: number;
  /** `call-per-row`: a call in an outer, semi or anti join's condition is made for each row, and not for each pair. */
  readonly repair: RetractionRepair | { readonly kind: 'call-per-row' };
  /** What would go wrong without it. */
  readonly hazards: readonly Hazard[];
}

export function repairsOf({ plan, steps }: Assembly): Repair[] {
  const moves = steps.flatMap((step, node): Repair[] => {
    const hazards = step?.movedCalls?.map((call): Hazard => {
      const culprit = { kind: 'function', name: callName(call), node, span: call.span } as const;
      return { culprit, path: [], node, harm: 'presence' };
    });
    return hazards ? [{ node, repair: { kind: 'call-per-row' }, hazards }] : [];
  });
  return [...retractionRepairsOf(plan), ...moves];
}

function retractionRepairsOf(plan: CompiledPlan): Repair[] {
  const repairs = plan.nodes.flatMap(({ id, op }) =>
    'repair' in op && op.repair ? [{ node: id, repair: op.repair }] : [],
  );
  if (repairs.length === 0) return [];
  const nodes = plan.nodes.map((node) =>
    'repair' in node.op ? { ...node, op: { ...node.op, repair: undefined } } : node,
  );
  const { hazards } = determinismOfPlan({ ...plan, nodes });
  const firstRepair = ({ path }: Hazard): number | undefined =>
    path.find((hop) => repairs.some(({ node }) => node === hop.node))?.node;
  return repairs.map((repair) => ({
    ...repair,
    hazards: hazards.filter((hazard) => firstRepair(hazard) === repair.node),
  }));
}

const namesOf = ({ columns }: PlanNode, key: readonly number[]): string => key.map((at) => columns[at].name).join(', ');

export function repairAdvice({ nodes }: CompiledPlan, { node, repair, hazards }: Repair): Advice {
  const culprits =
    [...new Set(hazards.map(({ culprit }) => culpritText(culprit)))].join(' and ') || 'a non-deterministic value';
  const first = hazards.at(0);
  const { op } = nodes[node];
  const tested = columnsIn([op.kind === 'calc' ? op.condition : undefined]);
  const filters = hazards.some(
    ({ culprit, path }) =>
      culprit.kind === 'metadata' &&
      tested.includes(path[path.findIndex((hop) => hop.node === node) - 1]?.column ?? -1),
  );
  return {
    node,
    severity: 'info',
    code: 'non-deterministic-update-repaired',
    message: `Repaired: ${culprits} could make a retraction miss its row. ${costText(nodes, node, repair)}`,
    span: first?.culprit.span ?? nodes[node].span,
    help: filters
      ? `Deletes get through this filter. To drop them on purpose, filter the rows of TO_CHANGELOG, or SET '${STRATEGY_OPTION}' = 'IGNORE'.`
      : repair.kind === 'remember' && first
        ? cheaperWay(first.culprit)
        : undefined,
  };
}

function costText(nodes: readonly PlanNode[], id: number, repair: Repair['repair']): string {
  if (repair.kind === 'call-per-row')
    return 'The call is now made once for each row as it reaches the join, which stores the result with the row.';
  if (repair.kind === 'delete-by-key')
    return 'Deletes always go through, and an update that gives no row becomes one. This takes no state.';
  const kept = repair.columns.length ? namesOf(nodes[id], repair.columns) : 'whether it passed';
  return `For each live row, state keeps ${kept} by (${namesOf(nodes[nodes[id].inputs[0]], repair.key)}), until the row is retracted.`;
}

function cheaperWay({ kind }: Culprit): string {
  if (kind === 'function') return 'To do without this state, use a value that the row itself holds.';
  if (kind === 'metadata')
    return "If the column never changes for a row, name it in the table option 'rowkind.immutable-columns'.";
  return "If the table never changes, give it the option 'rowkind.lookup.static' = 'true'.";
}

export function hazardAdvice(plan: CompiledPlan, hazard: Hazard): Advice {
  const { culprit } = hazard;
  return {
    node: culprit.node,
    severity: 'warning',
    code: `non-deterministic-${culprit.kind}`,
    message: `${hazardText(plan, hazard)}.`,
    span: culprit.span,
    help: `Rowkind repairs it under SET '${STRATEGY_OPTION}' = 'RESOLVE'.`,
  };
}

export function materializerAdvice({ nodes }: CompiledPlan): Advice[] {
  return nodes.flatMap((node): Advice[] => {
    if (node.op.kind !== 'materialize') return [];
    const input = nodes[node.inputs[0]];
    const keys = input.uniqueKeys.map((key) => `(${namesOf(input, key)})`);
    const message =
      `A materializer keeps every live row of each sink key (${namesOf(node, node.op.key)}). ` +
      (keys.length
        ? `The result is proved unique by ${keys.join(' and by ')}.`
        : 'The result has no key that is proved unique.');
    return [{ node: node.id, severity: 'info', code: 'sink-materializer', message, span: node.span }];
  });
}
