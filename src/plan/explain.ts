/** EXPLAIN, in Flink's sections. The physical plan leaves out the sink's own parts, which the execution plan shows. */
import { changelogModeText } from '../core/changelog.js';
import { hideUrlSecrets } from '../core/secrets.js';
import { durationText } from '../core/settings.js';
import { distinctNames } from './column-names.js';
import { logicalText } from './explain-logical.js';
import { describeNode, sinkPartsOf } from './explain-node.js';
import { type Attributes, label, treeText } from './explain-parts.js';
import type { Insert } from './logical.js';
import type { Advice, CompiledPlan, PlanNode } from './physical.js';

interface ExplainOptions {
  /** Shows each node's changelog mode and upsert keys. */
  readonly changelogMode?: boolean;
  readonly advice?: boolean;
  /** The statements that the plan was compiled from. Without them there is no syntax tree. */
  readonly inserts?: readonly Insert[];
}

export function explainPlan(plan: CompiledPlan, { changelogMode, advice, inserts }: ExplainOptions = {}): string {
  const { nodes } = plan;
  const sinks = nodes.filter((node) => node.op.kind === 'sink');
  const advised = advice ? (plan.advice ?? []) : [];
  const withParts = (node: PlanNode): PlanNode[] =>
    node.op.kind === 'sink' ? [node, ...sinkPartsOf(node, nodes)] : [node];
  const physical = treeText(
    sinks,
    (node) => (withParts(node).at(-1) ?? node).inputs.map((id) => nodes[id]),
    (node) => {
      const numbers = advised.flatMap((item, at) => (withParts(node).some(({ id }) => id === item.node) ? at + 1 : []));
      return nodeText(node, nodes, {
        advice: numbers.join(', ') || undefined,
        ...(changelogMode && changelogAttributes(node)),
      });
    },
  );
  const execution = treeText(sinks, inputsIn(nodes), (node) => nodeText(node, nodes, stateAttributes(node)));
  const sections = [
    ...(inserts ? [['Abstract Syntax Tree', logicalText(inserts)]] : []),
    advice
      ? ['Optimized Physical Plan With Advice', `${physical}\n\n${adviceText(advised)}`]
      : ['Optimized Physical Plan', physical],
    ['Optimized Execution Plan', execution],
  ];
  return hideUrlSecrets(sections.map(([title, text]) => `== ${title} ==\n${text}\n`).join('\n'));
}

/** A node and all that feeds it, with changelog modes and upsert keys. */
export function planTreeText({ nodes }: CompiledPlan, root: number): string {
  return hideUrlSecrets(
    treeText([nodes[root]], inputsIn(nodes), (node) => nodeText(node, nodes, changelogAttributes(node))),
  );
}

const inputsIn =
  (nodes: readonly PlanNode[]) =>
  (node: PlanNode): PlanNode[] =>
    node.inputs.map((id) => nodes[id]);

function nodeText(node: PlanNode, nodes: readonly PlanNode[], more: Attributes): string {
  const [name, attributes] = describeNode(node, nodes);
  return label(name, { ...attributes, ...more });
}

function changelogAttributes({ op, changelog, columns, upsertKeys }: PlanNode): Attributes {
  if (op.kind === 'sink') return { changelogMode: 'NONE' };
  const names = distinctNames(columns);
  const keys = upsertKeys.map((key) => `[${key.map((column) => names[column]).join(', ')}]`);
  return { changelogMode: changelogModeText(changelog), upsertKeys: keys.join(', ') || undefined };
}

function stateAttributes({ state = [] }: PlanNode): Attributes {
  const expiring = state.filter(({ ttlMs }) => ttlMs > 0);
  return { stateTtl: expiring.map(({ name, ttlMs }) => `${name}=${durationText(ttlMs)}`).join(', ') || undefined };
}

function adviceText(advice: readonly Advice[]): string {
  const lines = advice.map(
    ({ severity, message, help }, at) =>
      `advice[${at + 1}]: [${severity.toUpperCase()}] ${message}${help ? ` ${help}` : ''}`,
  );
  return lines.join('\n') || 'No available advice...';
}
