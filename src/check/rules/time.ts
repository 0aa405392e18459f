/** Results that wait for time, or depend on it. */

import { tableName } from '../../catalog/connectors/rules.js';
import { isStaticLookup } from '../../catalog/promises.js';
import { ownDeterminismOf } from '../../plan/determinism.js';
import { conjunctsOf, type Expr, someExpr } from '../../plan/expr.js';
import { timeDomainOf } from '../../planner/analysis/time-use.js';
import type { Found } from '../found.js';
import { type Graph, is, type Node, the } from './graph.js';
import { capital } from './words.js';

const IDLE_OPTION = 'table.exec.source.idle-timeout';

export const timeFaults = (graph: Graph): Found[] => [
  ...graph.all('temporal-join').flatMap((join) => stall(graph, join)),
  ...graph.nodes.flatMap((node) => [...ageFilters(graph, node), ...processingTime(graph, node)]),
];

function stall(graph: Graph, join: Node): Found[] {
  const idlesEverywhere = /[1-9]/.test(graph.settings.text(IDLE_OPTION) ?? '');
  const quiet = graph
    .scans(graph.inputs(join)[1])
    .find(({ op }) => !op.bounded && !Object.hasOwn(op.table.options, 'scan.watermark.idle-timeout'));
  if (idlesEverywhere || !quiet) return [];
  const name = tableName(quiet.op.table);
  return [
    {
      code: 'temporal-join-stall',
      severity: 'info',
      message: `The temporal join emits nothing for as long as ${name} has no new rows`,
      span: join.span,
      label: "holds each row until both inputs' watermarks have passed its time",
      effect: `${capital(graph.resultText(join))} stops changing, and the waiting rows pile up in state.`,
      help: 'Set an idle timeout, or have the table send heartbeats. A version that arrives after the timeout may be too late.',
      remedies: [
        {
          description: 'Go on without an input that has been quiet for a minute',
          safe: false,
          isSure: true,
          change: { kind: 'set', options: { [IDLE_OPTION]: '1 min' } },
        },
      ],
    },
  ];
}

/** True if the condition compares something of the row with the clock. */
function comparesWithClock(condition: Expr): boolean {
  return someExpr(
    condition,
    (part) =>
      part.kind === 'call' &&
      /^([<>]=?|BETWEEN)$/.test(part.name) &&
      someExpr(part, (each) => ownDeterminismOf(each) === 'dynamic') &&
      someExpr(part, (each) => each.kind === 'column'),
  );
}

function ageFilters(graph: Graph, node: Node): Found[] {
  const condition = 'condition' in node.op ? conjunctsOf(node.op.condition).find(comparesWithClock) : undefined;
  if (!condition) return [];
  return [
    {
      code: 'filter-never-ages-out',
      severity: 'info',
      message: 'This condition is tested once, when a row arrives, and not again as time passes',
      span: condition.span ?? node.span,
      effect: `A row that passed stays in ${graph.resultText(node)}, however old it gets.`,
      help: 'That is fine for skipping old rows. For a moving range, use a HOP window, or filter when the result is read.',
    },
  ];
}

function processingTime(graph: Graph, node: Node): Found[] {
  const found = {
    code: 'processing-time',
    severity: 'info',
    span: node.span,
    effect: `A replay, a restart or a backlog gives other rows in ${graph.resultText(node)}.`,
  } as const;
  if (is(node, 'lookup-join') && !isStaticLookup(node.op.table)) {
    const message = `The lookup sees ${tableName(node.op.table)} as it is when each row arrives`;
    return [{ ...found, message, help: 'For repeatable results, join a versioned table AS OF an event time.' }];
  }
  const isByClock = (each: Node): boolean => timeDomainOf(each.op) === 'processing';
  if (!isByClock(node) || graph.upstream(node).some(isByClock)) return [];
  const message = `${capital(the(node))} goes by when rows arrive, not by a time that they hold`;
  return [{ ...found, message, help: 'For repeatable results, use a column with a WATERMARK.' }];
}
