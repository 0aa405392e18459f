/** All that is wrong with one job's plan. */
import type { RowkindError, Span } from '../core/errors.js';
import { isSameSpan } from '../core/spans.js';
import type { CompiledPlan, PlanNode } from '../plan/physical.js';
import { determinismOfPlan } from '../planner/analysis/determinism.js';
import type { PlanAnalysis } from '../planner/compile.js';
import { STRATEGY_OPTION } from '../planner/physical/planning.js';
import { type Found, foundError } from './found.js';
import { nonDeterministicUpdates } from './rules/determinism.js';
import { flinkFaults } from './rules/flink-faults.js';
import { Graph } from './rules/graph.js';
import { onConflictClause, sinkFaults } from './rules/sinks.js';
import { sourceFaults } from './rules/sources.js';
import { stateFaults } from './rules/state.js';
import { timeFaults } from './rules/time.js';

/** For a plan without its script, such as an edited file. `spanOf` says where a node stands. */
export function findingsOfPlan(plan: CompiledPlan, spanOf: (node: PlanNode) => Span): Found[] {
  const hazards = plan.mode === 'batch' ? [] : determinismOfPlan(plan).hazards;
  return findingsOfAnalysis({ plan, hazards, repairs: [], refusals: [] }, spanOf);
}

export function findingsOfAnalysis(analysis: PlanAnalysis, spanOf: (node: PlanNode) => Span): Found[] {
  const graph = new Graph(analysis.plan, spanOf);
  if (graph.plan.mode === 'batch') return sinkFaults(graph);
  return [
    ...nonDeterministicUpdates(graph, analysis),
    ...(graph.isFlink ? flinkFaults(graph) : []),
    ...sinkFaults(graph),
    ...stateFaults(graph),
    ...timeFaults(graph),
    ...sourceFaults(graph),
  ];
}

/** Nothing if one of `others` explains the refusal already. */
export function foundRefusal(refusal: RowkindError, span: Span, others: readonly Found[]): Found[] {
  const found = { ...foundError(refusal, span), span };
  if (refusal.code === 'on-conflict-required') {
    const change = { kind: 'set', options: { 'table.exec.sink.require-on-conflict': 'false' } } as const;
    const remedies = [
      { ...onConflictClause(found), isSure: true },
      { description: 'Let the newest row of each key win', safe: true, change },
    ];
    return [{ ...found, effect: 'The job does not start.', remedies }];
  }
  if (refusal.code !== 'non-deterministic-update') return [found];
  if (others.some((other) => other.severity === 'error' && isSameSpan(other.span, span))) return [];
  return [
    {
      ...found,
      message: `TRY_RESOLVE refuses this query. ${refusal.reason.replace(/\.?\n.*/s, '')}`,
      effect: 'The job does not start, though no retraction would go wrong here.',
      help: `Use a value that the row holds, or leave '${STRATEGY_OPTION}' at its default.`,
    },
  ];
}
