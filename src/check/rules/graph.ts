/** What the rules ask of a plan, and what they call its nodes. */
import { tableName } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { isInsertOnly } from '../../core/changelog.js';
import type { Span } from '../../core/errors.js';
import { Settings } from '../../core/settings.js';
import type { CompiledPlan, Key, Operation, PlanNode } from '../../plan/physical.js';
import { nodeText } from '../../planner/analysis/hazard.js';
import { keyCopiesOf } from '../../planner/analysis/lineage.js';
import type { Label } from '../found.js';

export type Node<Kind extends Operation['kind'] = Operation['kind']> = PlanNode<Extract<Operation, { kind: Kind }>> & {
  readonly span: Span;
};

/** A plan in which every node has a span, and knows its readers. */
export class Graph {
  readonly nodes: readonly Node[];
  readonly settings: Settings;
  readonly #readers: Node[][];

  constructor(
    readonly plan: CompiledPlan,
    spanOf: (node: PlanNode) => Span,
  ) {
    this.nodes = plan.nodes.map((node) => ({ ...node, span: spanOf(node) }));
    this.settings = new Settings(plan.options);
    this.#readers = this.nodes.map(() => []);
    for (const node of this.nodes) for (const input of node.inputs) this.#readers[input].push(node);
  }

  get isFlink(): boolean {
    return this.plan.target !== 'rowkind';
  }

  all<Kind extends Operation['kind']>(kind: Kind): Node<Kind>[] {
    return this.nodes.filter((node) => is(node, kind));
  }

  inputs(node: Node): Node[] {
    return node.inputs.map((id) => this.nodes[id]);
  }

  readers(node: Node): Node[] {
    return this.#readers[node.id];
  }

  /** The nodes that feed this one, nearest first. Does not go through a node that fails `follows`, nor give it. */
  upstream(node: Node, follows?: (node: Node) => boolean): Node[] {
    return reached(node, (each) => this.inputs(each), follows);
  }

  downstream(node: Node, follows?: (node: Node) => boolean): Node[] {
    return reached(node, (each) => this.readers(each), follows);
  }

  /** The node itself if it is a scan, and the scans that feed it. */
  scans(node: Node): Node<'scan'>[] {
    return [node, ...this.upstream(node)].filter((each) => is(each, 'scan'));
  }

  /** Where the node's changes end up, as in `'orders'`. */
  resultText(node: Node): string {
    const sink = [node, ...this.downstream(node)].find((each) => is(each, 'sink'));
    return !sink || isQuery(sink.op.table) ? 'the result' : tableName(sink.op.table);
  }

  /** The columns of each input that the node's `columns` repeat. */
  origins(node: Node, columns: Key): Key[] {
    const inputs = this.inputs(node);
    const copies = keyCopiesOf({ op: node.op, columns: node.columns, inputs });
    const across = columns.flatMap((column) => copies[column] ?? []);
    if (node.op.kind === 'union') return inputs.map(() => across);
    const width = inputs[0]?.columns.length ?? 0;
    return [across.filter((at) => at < width), across.filter((at) => at >= width).map((at) => at - width)];
  }

  /** Where the retractions that reach or leave this node begin. */
  causeOfChanges(node: Node): Label {
    const cause =
      [node, ...this.upstream(node, isUpdating)].find((each) => !this.inputs(each).some(isUpdating)) ?? node;
    const text = is(cause, 'scan')
      ? `${tableName(cause.op.table)} has updates and deletes`
      : `${the(cause)} updates its rows`;
    return { span: cause.span, text };
  }
}

function reached(start: Node, next: (node: Node) => Node[], follows: (node: Node) => boolean = () => true): Node[] {
  const seen = new Set([start]);
  for (const node of seen) for (const other of next(node)) if (follows(other)) seen.add(other);
  return [...seen].slice(1);
}

export const is = <Kind extends Operation['kind']>(node: Node, kind: Kind): node is Node & Node<Kind> =>
  node.op.kind === kind;

export const isUpdating = (node: PlanNode): boolean => !isInsertOnly(node.changelog);

/** True for the table that stands for a SELECT's result. */
export const isQuery = (table: TableSpec): boolean => table.options.connector === 'collect';

const NOUNS: Partial<Record<Operation['kind'], string>> = {
  normalize: 'the ChangelogNormalize',
  deduplicate: 'the deduplication',
  'interval-join': 'the interval join',
  'window-join': 'the window join',
  'temporal-join': 'the temporal join',
  'from-changelog': 'FROM_CHANGELOG',
  calc: 'the filter',
  correlate: 'the table function',
  match: 'MATCH_RECOGNIZE',
  sort: 'ORDER BY',
  union: 'the union',
};

/** The node as a user would call it, as in `the join`. */
export function the(node: PlanNode): string {
  const { op } = node;
  if (op.kind === 'sink') return isQuery(op.table) ? "the result's reader" : `the sink ${tableName(op.table)}`;
  return NOUNS[op.kind] ?? nodeText(node).replace(/^an? /, 'the ');
}
