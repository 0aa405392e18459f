/** What a script can't show of its sources: repeats, missing old rows, and history that is gone. */

import { tableName } from '../../catalog/connectors/rules.js';
import type { Options } from '../../core/settings.js';
import type { Found, Remedy } from '../found.js';
import { type Graph, is, type Node, the } from './graph.js';

export const NORMALIZE_CDC: Remedy = {
  description: "Build retractions from each key's last row, which takes state for each row of every CDC table",
  safe: false,
  change: { kind: 'set', options: { 'table.exec.source.cdc-events-duplicate': 'true' } },
};

export const sourceFaults = (graph: Graph): Found[] =>
  graph.all('scan').flatMap((scan) => [...trustedChanges(graph, scan), ...history(graph, scan)]);

const formatOf = (options: Options): string => options['value.format'] ?? options.format ?? '';

const accumulates = ({ op }: Node): boolean => ['group-aggregate', 'join', 'rank', 'over-aggregate'].includes(op.kind);

function trustedChanges(graph: Graph, scan: Node<'scan'>): Found[] {
  if (!scan.changelog.updateBefore) return [];
  const { table } = scan.op;
  const name = tableName(table);
  const format = formatOf(table.options);
  const readers = graph.downstream(scan, (node) => node.changelog.updateBefore && !is(node, 'normalize'));
  const takers = [scan, ...readers].flatMap((node) => graph.readers(node));

  const found: Found[] = [];
  const counter = takers.find(
    (node) => accumulates(node) || (is(node, 'materialize') && node.op.matchBy.length === node.columns.length),
  );
  // A CDC connector reads the database's log exactly once. A format stands for a queue or files in between.
  if (counter && format) {
    found.push({
      code: 'source-may-repeat',
      severity: 'info',
      message: `If ${name} delivers a change twice, ${the(counter)} applies it twice`,
      span: scan.span,
      path: [
        { span: scan.span, text: 'CDC tools repeat changes after a restart' },
        { span: counter.span, text: "can't tell a repeat from a new change" },
      ],
      effect: `The figures or rows in ${graph.resultText(counter)} stay wrong from then on.`,
      help: "Unless its writer delivers exactly once, give it a PRIMARY KEY and SET 'table.exec.source.cdc-events-duplicate' = 'true'.",
      remedies: [NORMALIZE_CDC],
    });
  }
  const mayLack = table.options.connector === 'postgres-cdc' || format.startsWith('debezium');
  if (mayLack && readers.length > 0) {
    found.push({
      code: 'source-may-lack-before',
      severity: 'info',
      message: `This query needs the old row of each change to ${name}, which Postgres does not log by default`,
      span: scan.span,
      effect: 'The job fails at the first update, or retracts rows whose columns are NULL.',
      help: 'If it is a Postgres table, run ALTER TABLE ... REPLICA IDENTITY FULL there.',
    });
  }
  return found;
}

const QUEUES = ['kafka', 'pulsar', 'kinesis', 'rabbitmq'];

function history(graph: Graph, scan: Node<'scan'>): Found[] {
  const { table } = scan.op;
  const { connector, 'scan.startup.mode': start = '' } = table.options;
  const startsLate = /^(latest|timestamp|specific)/i.test(start);
  if (!startsLate && !QUEUES.includes(connector)) return [];
  const reader = graph.downstream(scan).find((node) => accumulates(node) || is(node, 'deduplicate'));
  // A topic of upserts is compacted, not cut off.
  if (!reader || connector === 'upsert-kafka') return [];
  const name = tableName(table);
  const lacks = startsLate ? `is not read from its beginning` : 'holds only what its retention has kept';
  return [
    {
      code: 'source-history-may-be-gone',
      severity: 'info',
      message: `${name} ${lacks}, but ${the(reader)} depends on all of its history`,
      span: scan.span,
      effect: `A job that starts without a savepoint writes other values to ${graph.resultText(reader)} than the one before it.`,
      help: 'Restart from a savepoint, or keep the whole history and read it from its start.',
    },
  ];
}
