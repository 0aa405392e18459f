/** A script's plans, as a reader wants to see them drawn. */
import { rangeOf } from '../../check/finding.js';
import { shortNames } from '../../check/found.js';
import { opaqueFunction } from '../../check/script/functions.js';
import { changelogModeText } from '../../core/changelog.js';
import type { Source } from '../../core/errors.js';
import { hideUrlSecrets } from '../../core/secrets.js';
import { durationText } from '../../core/settings.js';
import { distinctNames } from '../../plan/column-names.js';
import { describeNode } from '../../plan/explain-node.js';
import { columnsText, label } from '../../plan/explain-parts.js';
import type { CompiledPlan, PlanNode } from '../../plan/physical.js';
import type { ShownNode } from '../../verify/result.js';
import { openScript } from '../../verify/sandbox/script.js';
import { nameOf } from '../../verify/sandbox/tables.js';
import type { CheckOptions } from '../check.js';
import { setupFor } from '../check-tool.js';
import { peekFunction } from '../function-peek.js';

export interface GraphNode extends ShownNode {
  /** The one thing that tells it from others of its kind, such as its table or condition. */
  readonly subject: string;
  readonly attributes: readonly (readonly [name: string, value: string])[];
  /** As in `id` or `shop, day`. Unique, and their changes come in order. */
  readonly upsertKeys: readonly string[];
  /** What frees its state, if it keeps any. */
  readonly state?: string;
  /** How it keeps retractions right, if the planner had to see to that. */
  readonly repair?: string;
  readonly advice: readonly string[];
}

export interface Graph {
  readonly sinks: readonly string[];
  readonly nodes: readonly GraphNode[];
}

const SUBJECTS = ['window', 'where', 'groupBy', 'key', 'distribution', 'invocation', 'orderBy', 'select'];
const FREED_BY_TIME = ['window-aggregate', 'window-join', 'interval-join', 'temporal-join', 'match', 'sort'];

const shown = (text: string): string => hideUrlSecrets(shortNames(text));

/** Connects to nothing, and runs no user function's file. */
export async function graphsOf(sources: readonly Source[], given: CheckOptions): Promise<Graph[]> {
  const { original, jobs } = await openScript(sources, {
    ...setupFor(given),
    notify: () => undefined,
    async describeFunction(statement) {
      const name = statement.name.parts.join('.');
      const { origin, ...assumed } = opaqueFunction(name, 'JAVASCRIPT', statement.className.value);
      return { ...assumed, ...peekFunction(statement), origin: { kind: 'host', id: name } };
    },
    userFunction: () => Promise.reject(new Error('a graph runs nothing')),
  });
  return jobs.map(({ plan, outputs }) => ({
    sinks: outputs.map(({ name }) => name),
    nodes: plan.nodes.map((node) => ({ ...graphNode(node, plan), range: node.span && rangeOf(original(node.span)) })),
  }));
}

function graphNode(node: PlanNode, { nodes, advice = [] }: CompiledPlan): GraphNode {
  const { id, op, inputs, changelog, upsertKeys } = node;
  const [name, described] = describeNode(node, nodes);
  const columns = distinctNames(node.columns);
  const attributes = Object.entries(described).flatMap(([key, value]): [string, string][] =>
    value === undefined || value === false ? [] : [[key, shown(String(value))]],
  );
  const subject = SUBJECTS.flatMap((wanted) => attributes.find(([key]) => key === wanted)?.[1] ?? [])[0];
  const repair = 'repair' in op ? op.repair?.kind.replaceAll('-', ' ') : undefined;
  return {
    id,
    inputs,
    name,
    text: shown(label(name, described)),
    columns,
    changelogMode: changelogModeText(changelog),
    subject: 'table' in op ? nameOf(op.table) : (subject ?? '').replace(/^=\((\w+), (\w+)\)$/, '$1 = $2'),
    attributes,
    upsertKeys: upsertKeys.map((key) => columnsText(key, columns) ?? 'one row'),
    state: stateText(node),
    repair: repair ?? (op.kind === 'net' && op.matchBy ? 'undoes disorder' : undefined),
    advice: advice
      .filter(({ node }) => node === id)
      .map(({ message, help }) => shown(`${message} ${help ?? ''}`.trim())),
  };
}

function stateText({ op, state }: PlanNode): string | undefined {
  if (!state) return FREED_BY_TIME.includes(op.kind) || op.kind === 'rank' ? 'freed by time' : undefined;
  return [...new Set(state.map(({ ttlMs }) => (ttlMs > 0 ? `TTL ${durationText(ttlMs)}` : 'no TTL')))].join(', ');
}
