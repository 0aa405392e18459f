/** Plans that Flink's own planner gets wrong. Rowkind's has none of these faults. */

import { tableName } from '../../catalog/connectors/rules.js';
import { immutableColumns } from '../../catalog/promises.js';
import { isUpsert } from '../../core/changelog.js';
import type { DataType } from '../../core/types.js';
import { columnsIn } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import { hasKeyWithin, isWithin, primaryKeyOf } from '../../planner/analysis/keys.js';
import type { Found, Remedy } from '../found.js';
import { type Graph, is, isUpdating, type Node, the } from './graph.js';
import { rekeyings } from './sinks.js';
import { keyText } from './words.js';

export const flinkFaults = (graph: Graph): Found[] => [
  ...graph.all('rank').flatMap((rank) => topOne(graph, rank)),
  ...graph.all('sink').flatMap((sink) => ranksUnderOtherKey(graph, sink)),
  ...graph.nodes.flatMap((node) => droppedUpdateBefore(graph, node)),
  ...graph.all('join').flatMap((join) => miscountedPartners(graph, join)),
];

/** True if the node does the right thing with an update that it was not told to expect. */
function copesWithUpdates(graph: Graph, node: Node): boolean {
  const { op } = node;
  if (op.kind === 'sink')
    return (
      op.accepts !== 'append' &&
      op.accepts !== 'retract' &&
      hasKeyWithin(graph.inputs(node)[0].upsertKeys, primaryKeyOf(op))
    );
  return op.kind === 'exchange' || op.kind === 'enforce' || (op.kind === 'calc' && !op.condition);
}

function topOne(graph: Graph, rank: Node<'rank'>): Found[] {
  if (isUpdating(rank) || rank.op.window || rank.op.origin !== 'rank') return [];
  const victim = graph.downstream(rank).find((node) => !copesWithUpdates(graph, node));
  if (!victim) return [];
  const label = 'replaces its row whenever a better one arrives';
  return [
    {
      code: 'top-one-taken-for-inserts',
      severity: 'error',
      message: `Flink 2.3 takes this Top-1 for insert-only, so ${the(victim)} never takes a replaced row back`,
      span: rank.span,
      label,
      path: [
        { span: rank.span, text: label },
        { span: victim.span, text: 'is planned for inserts only' },
      ],
      effect: `Rows that have been replaced still count in ${graph.resultText(victim)}.`,
      help: 'Order it by one descending expression, or by a time attribute. Flink then plans it as updating.',
      remedies: [...descending(graph, rank), MINI_BATCH],
    },
  ];
}

/** The types whose order negation reverses exactly, each with one that holds its negated minimum. NaN rules DOUBLE out. */
const NEGATED_AS: Partial<Record<DataType['kind'], { readonly wider?: string }>> = {
  TINYINT: { wider: 'INT' },
  SMALLINT: { wider: 'INT' },
  INT: { wider: 'BIGINT' },
  BIGINT: { wider: 'DECIMAL(19, 0)' },
  DECIMAL: {},
};

function descending(graph: Graph, rank: Node<'rank'>): Remedy[] {
  const { orderBy } = rank.op;
  const negated = orderBy.length === 1 && NEGATED_AS[graph.inputs(rank)[0].columns[orderBy[0].column].type.kind];
  if (!negated) return [];
  const change = { kind: 'negate-order', span: rank.span, ...negated } as const;
  return [{ description: 'Write the same order as a descending one', safe: true, change }];
}

const MINI_BATCH: Remedy = {
  description: 'Turn on mini-batches of one row, under which Flink plans it as updating',
  safe: true,
  change: {
    kind: 'set',
    options: {
      'table.exec.mini-batch.enabled': 'true',
      'table.exec.mini-batch.size': '1',
      'table.exec.mini-batch.allow-latency': '1 s',
    },
  },
};

/** A Top-N that numbers its rows updates each place, whichever row holds it. Flink takes that for upserts by the row's key. */
function ranksUnderOtherKey(graph: Graph, sink: Node<'sink'>): Found[] {
  const key = primaryKeyOf(sink.op);
  if (key.length === 0 || !isUpsert(sink.changelog)) return [];
  let [node, known]: [Node, Key] = [sink, key];
  while (!is(node, 'rank') && node.inputs.length === 1 && (node === sink || !node.state))
    [node, known] = [graph.inputs(node)[0], graph.origins(node, known)[0]];
  if (!is(node, 'rank') || !node.op.outputRank || !isUpsert(node.changelog) || known.includes(node.columns.length - 1))
    return [];
  const { table } = sink.op;
  const label = 'sends the new row of each place, and not the one that left it';
  return [
    {
      code: 'update-before-dropped',
      severity: 'error',
      message: `Flink updates this Top-N by place, but ${tableName(table)} is keyed by ${keyText(sink, key)}`,
      span: node.span,
      label,
      path: [
        { span: node.span, text: label },
        { span: sink.span, text: `applies each change to ${keyText(sink, key)}` },
      ],
      effect: `A row that drops out stays in ${tableName(table)}, and one that moves up can be deleted.`,
      help: 'Key the sink by the partition and the row number, or leave the row number out.',
      remedies: rekeyings(sink, graph.inputs(sink)[0]),
    },
  ];
}

/** For each input, the columns by which a row of it can lose its match. */
function decidingColumns({ op }: Node, width: number): number[][] {
  if (op.kind !== 'join' && op.kind !== 'lookup-join') return [];
  if (op.type !== 'inner') return [];
  const read = columnsIn([op.condition, ...(op.kind === 'join' ? [] : op.keys.map((key) => key.value))]);
  return [read.filter((at) => at < width), read.filter((at) => at >= width).map((at) => at - width)];
}

function droppedUpdateBefore(graph: Graph, node: Node): Found[] {
  const inputs = graph.inputs(node);
  if (!isUpsert(node.changelog) || inputs.length === 0) return [];
  const deciding = decidingColumns(node, inputs[0].columns.length);
  for (const [side, input] of inputs.entries()) {
    if (!isUpsert(input.changelog) || !deciding[side]) continue;
    const declared = graph.scans(input).flatMap(({ op }) => immutableColumns(op.table));
    const changing = deciding[side].filter((at) => !declared.includes(input.columns[at].name));
    if (changing.length === 0 || input.upsertKeys.some((key) => isWithin(changing, key))) continue;
    const name = input.columns[changing.find((at) => !input.upsertKeys[0]?.includes(at)) ?? changing[0]].name;
    const label = `an update of '${name}' can cost a row its match`;
    const owner = graph.scans(input).find(({ op }) => op.fields.some((field) => field.name === name))?.op.table;
    return [
      {
        code: 'update-before-dropped',
        // A row seldom comes to refer to one that does not exist.
        severity: 'condition' in node.op && node.op.condition ? 'warning' : 'info',
        message: `Flink sends ${the(node)} no UPDATE_BEFORE, so an update that finds no match removes nothing`,
        span: node.span,
        label,
        path: [graph.causeOfChanges(input), { span: node.span, text: label }],
        effect: `The row stays in ${graph.resultText(node)} with its old values.`,
        help: is(node, 'join')
          ? 'Write the outcome of the condition to a column, and filter when the result is read.'
          : 'Use a LEFT JOIN, and filter when the result is read.',
        remedies: owner && [
          {
            description: `If '${name}' never changes, say so`,
            safe: false,
            change: { kind: 'declare', table: owner, declaration: `immutable ${name}` },
          },
        ],
      },
    ];
  }
  return [];
}

/** A join counts the partners of a row that it may emit alone. Without its UPDATE_BEFORE, an update counts as one more. */
function miscountedPartners(graph: Graph, join: Node<'join'>): Found[] {
  const { type } = join.op;
  const isCounted = [type === 'right' || type === 'full', type !== 'inner' && type !== 'right'];
  const input = graph.inputs(join).find(({ changelog }, side) => {
    return isCounted[side] && changelog.updateAfter && !changelog.updateBefore && changelog.deletes !== 'none';
  });
  if (!input) return [];
  const label = 'takes an update of a partner for one more partner';
  const result = graph.resultText(join);
  return [
    {
      code: 'update-before-dropped',
      severity: 'warning',
      message: `Flink sends ${the(join)} no UPDATE_BEFORE, so it does not notice when an updated row was the last match`,
      span: join.span,
      label,
      path: [graph.causeOfChanges(input), { span: join.span, text: label }],
      effect: `Once a partner has been updated and then deleted, the row that it matched ${type === 'semi' ? 'stays in' : 'is missing from'} ${result}.`,
      help: 'Write to a sink that takes retractions, or mark such rows as deleted and keep them.',
    },
  ];
}
