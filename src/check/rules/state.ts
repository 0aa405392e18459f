/** State that a TTL takes away too early, and state that nothing ever takes away. */

import { tableName } from '../../catalog/connectors/rules.js';
import { durationText } from '../../core/settings.js';
import type { Found, Remedy } from '../found.js';
import { type Graph, is, isUpdating, type Node, the } from './graph.js';
import { capital, keyText } from './words.js';

const TTL_OPTION = 'table.exec.state.ttl';

/** A TTL of 0 never ends. */
const ttlText = (ms: number): string => (Number.isFinite(ms) ? durationText(ms) : '0 s');

/** How long each input's state lives; for ever without a TTL. */
const lifetimesMs = ({ state = [] }: Node): number[] => state.map(({ ttlMs }) => ttlMs || Number.POSITIVE_INFINITY);

export const stateFaults = (graph: Graph): Found[] =>
  graph.nodes
    .filter((node) => node.state)
    .flatMap((node) => [...expiry(graph, node), ...order(graph, node), ...growth(graph, node)]);

const keeper = (node: Node): string => (is(node, 'calc') ? 'the repair of a non-deterministic update' : the(node));

function keptFor(ms: number, { span }: Node): Remedy[] {
  const ttl = ttlText(ms);
  const how = Number.isFinite(ms) ? `for ${ttl}` : 'for good';
  return [
    { description: `Keep this state ${how}`, safe: false, change: { kind: 'ttl-hint', span, ttl } },
    {
      description: `Keep this job's state ${how}`,
      safe: false,
      change: { kind: 'set', options: { [TTL_OPTION]: ttl } },
    },
  ];
}

/** What the node holds, what becomes of the result once that has expired, and what needs no TTL. */
function holding(graph: Graph, node: Node): { holds: string; effect: string; instead: string } {
  const { op } = node;
  const result = graph.resultText(node);
  const lateDelete = `A delete that comes later finds nothing, and its row stays in ${result}.`;
  const retractions = graph.inputs(node).some(isUpdating) ? ' Retractions of what it forgot are lost.' : '';
  const keep = 'keep it for as long as a row can still change';
  switch (op.kind) {
    case 'join':
      return {
        holds: 'every row of both inputs',
        effect: `A partner that comes later finds no match, so a row of ${result} is ${op.type === 'inner' ? 'missing' : 'missing or wrong'}. Being matched does not renew a row.${retractions}`,
        instead: 'bound the wait with an interval, window or temporal join',
      };
    case 'group-aggregate':
      return {
        holds: 'every group',
        effect: `The next row of a quiet group starts it again from nothing, and overwrites the real figures in ${result}.${retractions}`,
        instead: 'aggregate by window',
      };
    case 'over-aggregate':
      return {
        holds: 'every partition',
        effect: `The running figures of a quiet partition start again from nothing in ${result}.`,
        instead: 'bound the frame with RANGE INTERVAL ... PRECEDING',
      };
    case 'rank':
    case 'deduplicate':
      return {
        holds: 'the leading rows of every partition',
        effect: `The next row of a quiet partition counts as its first, and the old one is never retracted from ${result}.`,
        instead: 'rank or deduplicate within a window',
      };
    case 'normalize':
      return {
        holds: 'the last row of every key',
        effect: `An update that comes later counts as a new row. ${lateDelete}`,
        instead: keep,
      };
    default:
      return { holds: 'every live row', effect: lateDelete, instead: keep };
  }
}

/** True if the node would emit the same upserts with its state as without. */
function canForget({ op, changelog }: Node, [input]: readonly Node[]): boolean {
  if (op.kind === 'materialize') return !isUpdating(input) && op.onConflict === 'deduplicate';
  return op.kind === 'deduplicate' && op.keep === 'last' && op.time.domain === 'processing' && !changelog.updateBefore;
}

function expiry(graph: Graph, node: Node): Found[] {
  const lifetimes = lifetimesMs(node);
  if (!lifetimes.some(Number.isFinite) || canForget(node, graph.inputs(node))) return [];
  const { holds, effect, instead } = holding(graph, node);
  const forgets =
    lifetimes.length === 1
      ? `${holds.replace(/^every/, 'a').replace(/every (\w+)$/, 'a $1')} ${ttlText(lifetimes[0])} after its last change`
      : lifetimes
          .flatMap((ms, side) => (Number.isFinite(ms) ? `a ${side ? 'right' : 'left'} row after ${ttlText(ms)}` : []))
          .join(' and ');
  return [
    {
      code: 'ttl-loses-rows',
      severity: 'warning',
      message: `${capital(keeper(node))} forgets ${forgets}, though later rows may need it`,
      span: node.span,
      label: 'its state expires',
      effect,
      help: `Make the TTL longer than any wait that can occur, or ${instead}.`,
      remedies: keptFor(Number.POSITIVE_INFINITY, node),
    },
  ];
}

function order(graph: Graph, node: Node): Found[] {
  const lifetimes = lifetimesMs(node);
  for (const [side, input] of graph.inputs(node).entries()) {
    const feeders = [input, ...graph.upstream(input)].filter((each) => each.state);
    // State that is kept for good matters here only if it is later retracted.
    const outlives = (ms: number): boolean => ms > lifetimes[side] && (Number.isFinite(ms) || isUpdating(input));
    const feeder = feeders.find((each) => lifetimesMs(each).some(outlives));
    if (!feeder) continue;
    const longestMs = Math.max(...feeders.flatMap(lifetimesMs).filter(outlives));
    const feederMs = Math.max(...lifetimesMs(feeder));
    const remembers = Number.isFinite(feederMs) ? `for ${ttlText(feederMs)}` : 'for good';
    const label = `forgets after ${ttlText(lifetimes[side])}`;
    return [
      {
        code: 'ttl-order',
        severity: 'warning',
        message: `${capital(keeper(node))} ${label}, but ${keeper(feeder)} that feeds it remembers ${remembers}`,
        span: node.span,
        label,
        path: [
          { span: feeder.span, text: `remembers ${remembers}` },
          { span: node.span, text: label },
        ],
        effect: `It gets changes for rows that it has forgotten, so ${graph.resultText(node)} goes wrong sooner than the longer TTL suggests.`,
        help: 'Give each step a TTL at least as long as those of the steps that feed it.',
        remedies: keptFor(longestMs, node),
      },
    ];
  }
  return [];
}

/** True if the node's state does not grow with its input. */
function isBounded(graph: Graph, node: Node): boolean {
  const { op } = node;
  if (op.kind === 'over-aggregate')
    return (
      op.time !== undefined &&
      (op.partitionBy.length === 0 ||
        op.calls.every(({ frame }) => frame.unit === 'range' && frame.start.kind === 'offset'))
    );
  if (graph.inputs(node).some(isUpdating)) return false;
  if (op.kind === 'group-aggregate') return op.groupBy.length === 0 && !op.calls.some((call) => call.distinct);
  if (op.kind === 'rank') return op.partitionBy.length === 0 && op.last !== undefined;
  return op.kind === 'deduplicate' && op.key.length === 0;
}

function growth(graph: Graph, node: Node): Found[] {
  // A materializer and a repair have findings of their own.
  if (is(node, 'materialize') || 'repair' in node.op || isBounded(graph, node)) return [];
  const lifetimes = lifetimesMs(node);
  const inputs = graph.inputs(node);
  const endless = inputs
    .flatMap((input, side) => (Number.isFinite(lifetimes[side]) ? [] : graph.scans(input)))
    .find(({ op }) => !op.bounded);
  if (!endless) return [];
  const { holds, instead } = holding(graph, node);
  const by = is(node, 'group-aggregate') && node.op.groupBy.length > 0 ? ` ${keyText(inputs[0], node.op.groupBy)}` : '';
  return [
    {
      code: 'unbounded-state',
      severity: 'info',
      message: `${capital(the(node))} keeps ${holds}${by}, and ${tableName(endless.op.table)} never ends`,
      span: node.span,
      effect: 'State, checkpoints and recovery time grow with every new key.',
      help: is(node, 'normalize')
        ? 'That is fine if old keys get deleted. It is not needed for a plain copy into a sink with the same key.'
        : `That is fine if there are few keys. Otherwise ${instead}, or set '${TTL_OPTION}' and accept what it loses.`,
    },
  ];
}
