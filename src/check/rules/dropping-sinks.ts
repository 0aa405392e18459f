/** Sinks whose connector drops changes that the result needs. */
import { tableName } from '../../catalog/connectors/rules.js';
import type { Found } from '../found.js';
import type { Graph, Node } from './graph.js';

/** Each drops a kind of change, unless this option is `false`. */
const DROPPING_SINKS: Readonly<
  Record<string, { readonly option: string; readonly drops: 'UPDATE_BEFORE' | 'DELETE' }>
> = {
  starrocks: { option: 'sink.ignore.update-before', drops: 'UPDATE_BEFORE' },
  doris: { option: 'sink.ignore.update-before', drops: 'UPDATE_BEFORE' },
  clickhouse: { option: 'sink.ignore-delete', drops: 'DELETE' },
};

export function ignoredRetractions(graph: Graph, sink: Node<'sink'>): Found[] {
  const { table } = sink.op;
  const { connector } = table.options;
  if (!Object.hasOwn(DROPPING_SINKS, connector)) return [];
  const { option, drops } = DROPPING_SINKS[connector];
  const isNeeded = drops === 'DELETE' ? sink.changelog.deletes !== 'none' : sink.changelog.updateBefore;
  if (!isNeeded || table.options[option]?.toLowerCase() === 'false') return [];
  const label = `drops each ${drops}`;
  const gone = drops === 'DELETE' ? 'is deleted' : 'an update takes out of the result, or moves to another key,';
  return [
    {
      code: 'sink-ignores-retractions',
      severity: Object.hasOwn(table.options, option) ? 'info' : 'warning',
      message: `The '${connector}' connector drops ${drops}, which this query needs to remove rows`,
      span: sink.span,
      label,
      path: [graph.causeOfChanges(sink), { span: sink.span, text: label }],
      effect: `A row that ${gone} stays in ${tableName(table)}.`,
      help: `Give the table the option '${option}' = 'false'.`,
      remedies: [
        {
          description: `Have it apply each ${drops}`,
          isSure: true,
          safe: false,
          change: { kind: 'table-option', table, key: option, value: 'false' },
        },
      ],
    },
  ];
}
