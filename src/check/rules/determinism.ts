/** Puts the planner's non-deterministic updates in words: the culprit, and its way to the harm. */

import type { Span } from '../../core/errors.js';
import { holds, isSameSpan } from '../../core/spans.js';
import { type Culprit, decidesPresence, type Hazard } from '../../planner/analysis/hazard.js';
import type { PlanAnalysis } from '../../planner/compile.js';
import { repairAdvice } from '../../planner/physical/advice.js';
import { type Found, type Label, shortNames } from '../found.js';
import { waysOut } from './determinism-remedies.js';
import { type Graph, is, isUpdating, type Node, the } from './graph.js';
import { columnText, quoted } from './words.js';

/** One finding for each culprit, at the first place where it does harm. */
export function nonDeterministicUpdates(
  graph: Graph,
  { hazards, repairs, refusals }: Omit<PlanAnalysis, 'plan'>,
): Found[] {
  const refused = (found: Found): Found | undefined =>
    refusals.some(({ code, span }) => code === 'non-deterministic-update' && isSameSpan(span, found.span))
      ? { ...found, severity: 'error', effect: `The job is refused. If it ran: ${found.effect}` }
      : undefined;
  const left = hazards.map((hazard) => describe(graph, hazard)).map((found) => refused(found) ?? found);
  const repaired = repairs.flatMap((repair) => {
    const { message, help } = repairAdvice(graph.plan, repair);
    return repair.hazards.map((hazard): Found => {
      const found = describe(graph, hazard);
      return (
        refused(found) ?? {
          ...found,
          severity: 'info',
          effect: shortNames(message),
          help: graph.isFlink ? found.help : (help ?? 'Nothing needs to be done.'),
          remedies: [],
        }
      );
    });
  });
  const all = [...left, ...repaired];
  return all.filter((found, at) => all.findIndex(({ span }) => isSameSpan(span, found.span)) === at);
}

function describe(graph: Graph, hazard: Hazard): Found {
  const { culprit } = hazard;
  const site = graph.nodes[culprit.node];
  const span = culprit.span ?? site.span;
  const harmed = graph.nodes[hazard.node];
  const name = culprit.kind === 'function' ? quoted(span, culprit.name) : culprit.name.replace(/.*\./, '');
  const subject = { function: name, metadata: `The metadata column '${name}'`, lookup: `The lookup of '${name}'` };
  const fault = decidesPresence(hazard)
    ? 'can let a row through but not its retraction'
    : 'can give a retraction another value than its row';
  const label = culpritLabel(culprit);

  return {
    code: `non-deterministic-${culprit.kind}`,
    // Rows of a looked-up table often change, but seldom go.
    severity: culprit.membershipOnly ? 'info' : 'error',
    message: `${subject[culprit.kind]} ${fault}, and ${the(harmed)} needs the two to match`,
    span,
    label,
    path: pathOf(graph, hazard, { span, text: label }),
    effect: effectOf(graph, hazard),
    ...waysOut(graph, hazard),
  };
}

function culpritLabel({ kind, membershipOnly }: Culprit): string {
  if (kind === 'function') return 'evaluated anew for each retraction';
  if (kind === 'metadata') return 'describes the change, not the row';
  return `looked up anew for each retraction, when the row may ${membershipOnly ? 'have come or gone' : 'have changed'}`;
}

function pathOf(graph: Graph, hazard: Hazard, culprit: Label): Label[] {
  const harm = { span: graph.nodes[hazard.node].span, text: harmText(graph, hazard) };
  const cause = graph.causeOfChanges(graph.nodes[hazard.culprit.node]);
  const steps = [{ ...culprit, node: hazard.culprit.node }];
  const isShown = (span: Span): boolean =>
    [...steps, harm].some((step) => holds(span, step.span) || holds(step.span, span));
  for (const [at, { node: id, column }] of hazard.path.entries()) {
    const { op, columns, span: whole } = graph.nodes[id];
    // A column that is only handed on keeps the span of its declaration.
    const carrier = column !== undefined && op.kind === 'calc' ? columns[column] : undefined;
    const decides = column === undefined && hazard.path[at - 1]?.column !== undefined;
    const span = decides ? (('condition' in op ? op.condition?.span : undefined) ?? whole) : carrier?.span;
    const text = carrier ? `passed on as '${carrier.name}'` : 'decides whether the row passes';
    if (span && !isShown(span) && !isDeclaration(graph, span)) steps.push({ span, text, node: id });
  }
  const loss = hazard.harm === 'row' ? lossOfKey(graph, graph.nodes[hazard.node]) : undefined;
  if (loss && !isSameSpan(loss.span, culprit.span)) steps.push(loss);
  return [cause, ...steps.sort((a, b) => a.node - b.node).map(({ span, text }) => ({ span, text })), harm];
}

const isDeclaration = ({ nodes }: Graph, span: Span): boolean =>
  nodes.some(
    ({ op, columns }) =>
      (op.kind === 'scan' || op.kind === 'lookup-join') && columns.some((column) => column.span === span),
  );

/** The join that leaves a node without an upsert key, so that it must compare whole rows. */
function lossOfKey(graph: Graph, harmed: Node): (Label & { node: number }) | undefined {
  const hadKey = (input: Node): boolean =>
    (is(input, 'exchange') ? graph.inputs(input)[0] : input).upsertKeys.length > 0;
  const join = graph
    .upstream(harmed, (node) => isUpdating(node) && node.upsertKeys.length === 0)
    .find((node) => node.op.kind.endsWith('join') && graph.inputs(node).some(hadKey));
  if (!join || !is(harmed, 'materialize')) return undefined;
  return { span: join.span, node: join.id, text: 'after this join no key identifies the changes of a row' };
}

function harmText(graph: Graph, hazard: Hazard): string {
  const node = graph.nodes[hazard.node];
  const last = hazard.path.at(-1);
  if (!last) return "the join's condition is evaluated for both";
  if (last.column === undefined) return `${the(node)} never hears that the row is gone`;
  const column = columnText(graph.nodes[last.node].columns[last.column], "'");
  if (hazard.harm === 'key') return `${the(node)} is keyed by ${column}`;
  if (hazard.harm === 'operand') return `${the(node)} computes with ${column}`;
  return `${the(node)} finds what to retract by the whole row, ${column} included`;
}

function effectOf(graph: Graph, hazard: Hazard): string {
  const node = graph.nodes[hazard.node];
  const result = graph.resultText(node);
  const { harm } = hazard;
  switch (node.op.kind) {
    case 'group-aggregate':
    case 'window-aggregate':
      if (harm === 'key')
        return `A row is taken from a group that it never joined: ${result} keeps groups that should be gone.`;
      if (harm === 'operand')
        return `The aggregate takes back another value than it was given, so the figures in ${result} drift.`;
      return `The figures in ${result} go on counting rows that were deleted or updated, or lose rows that they never counted.`;
    case 'join':
    case 'temporal-join':
      return `The join keeps a row that was deleted or updated, so its old matches stay in ${result}.`;
    case 'rank':
    case 'over-aggregate':
      return `A row that was deleted or updated keeps its place in ${result}, and displaces live ones.`;
    default:
      if (harm === 'key') return `A delete goes to another key than its row did, so ${result} keeps every old version.`;
      return `A row that was deleted or updated stays in ${result} for good.`;
  }
}
