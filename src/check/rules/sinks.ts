/** What can go wrong between a query and a sink with a primary key. */

import { tableName } from '../../catalog/connectors/rules.js';
import { type Expr, isCall } from '../../plan/expr.js';
import type { Key } from '../../plan/physical.js';
import { hasKeyWithin, isWithin, primaryKeyOf } from '../../planner/analysis/keys.js';
import { keyColumn } from '../../planner/analysis/lineage.js';
import type { Found, Label, Remedy } from '../found.js';
import { ignoredRetractions } from './dropping-sinks.js';
import { type Graph, is, isUpdating, type Node, the } from './graph.js';
import { capital, keyText } from './words.js';

const MATERIALIZE_OPTION = 'table.exec.sink.upsert-materialize';

/** A sink with a key, and what stands between it and its query. */
interface Writing {
  readonly graph: Graph;
  readonly sink: Node<'sink'>;
  readonly key: Key;
  /** The query's last node. */
  readonly rows: Node;
  readonly materializer?: Node;
  readonly isUnique: boolean;
  /** The values that stand for NULL in a key made of grouping sets, if only they keep it from being unique. */
  readonly fillers: readonly Expr[];
}

const SINK_PARTS: ReadonlySet<string> = new Set(['exchange', 'drop-update-before', 'enforce', 'materialize', 'net']);

export function sinkFaults(graph: Graph): Found[] {
  return graph.all('sink').flatMap((sink) => {
    const key = primaryKeyOf(sink.op);
    if (key.length === 0 || sink.op.accepts === 'append') return ignoredRetractions(graph, sink);
    const parts = graph.upstream(sink, ({ op }) => SINK_PARTS.has(op.kind));
    const [rows] = graph.inputs(parts.at(-1) ?? sink);
    const materializer = parts.find((part) => is(part, 'materialize'));
    const isUnique = hasKeyWithin(rows.uniqueKeys, key);
    const fillers = isUnique ? [] : fillersOf(graph, rows, key);
    const writing = { graph, sink, key, rows, materializer, isUnique, fillers };
    const shared = sharedKey(writing);
    const cost = shared.length > 0 ? [] : materialized(writing);
    return [...shared, ...disorder(writing), ...cost, ...ignoredRetractions(graph, sink)];
  });
}

function fillersOf(graph: Graph, rows: Node, key: Key): Expr[] {
  if (!is(rows, 'calc')) return [];
  const [aggregate] = graph.inputs(rows);
  const expands = graph
    .upstream(aggregate, ({ op }) => !op.kind.endsWith('aggregate'))
    .some((each) => is(each, 'expand'));
  if (!is(aggregate, 'group-aggregate') || !expands) return [];
  const uncast = (expr: Expr): Expr => (isCall(expr, 'CAST') ? uncast(expr.args[0]) : expr);
  const fillers: Expr[] = [];
  const covered = key.flatMap((at) => {
    const expr = uncast(rows.op.exprs[at]);
    const fills = (isCall(expr, 'COALESCE') || isCall(expr, 'IFNULL')) && expr.args[1].kind === 'literal';
    if (fills) fillers.push(expr);
    return keyColumn(fills ? expr.args[0] : rows.op.exprs[at]) ?? [];
  });
  // The last group column is the number of the grouping set, which the fillers stand in for.
  return aggregate.op.groupBy.slice(0, -1).every((_, at) => covered.includes(at)) ? fillers : [];
}

function provedKeysText({ rows, sink }: Writing): string {
  const keys = rows.uniqueKeys.map((key) => keyText(sink, key));
  return keys.length > 0
    ? `the result is proved unique by ${keys.join(' and by ')}`
    : 'no key of the result is proved unique';
}

/** Follows the sink's key upstream. `visit` gets each node with those of its columns that are part of the key. */
function findUpstream(
  { graph, rows, key }: Writing,
  follows: (node: Node) => boolean,
  visit: (node: Node, known: Key) => Label | undefined,
): Label | undefined {
  const known = new Map([[rows, key]]);
  for (const [node, columns] of known) {
    const label = visit(node, columns);
    if (label) return label;
    const origins = graph.origins(node, columns);
    for (const [side, input] of graph.inputs(node).entries()) {
      if (follows(input) && !known.has(input)) known.set(input, origins[side]);
    }
  }
  return undefined;
}

/** The step nearest to the sink that can give several rows for one key. */
function causeOfSharing(writing: Writing): Label | undefined {
  const { graph } = writing;
  return findUpstream(
    writing,
    () => true,
    (node, known) => {
      const { op, span, uniqueKeys } = node;
      if (op.kind === 'scan') {
        const { primaryKey } = op.table;
        const fact = primaryKey.length > 0 ? `is keyed by (${primaryKey.join(', ')})` : 'declares no key';
        return { span, text: `${tableName(op.table)} ${fact}` };
      }
      if (op.kind === 'group-aggregate' || op.kind === 'window-aggregate' || op.kind === 'deduplicate')
        return { span, text: `one row for each ${op.kind === 'window-aggregate' ? 'group and window' : 'of these'}` };
      const origins = graph.origins(node, known);
      const losesKey = graph.inputs(node).some((input, side) => hasKeyWithin(input.uniqueKeys, origins[side]));
      if (!losesKey || hasKeyWithin(uniqueKeys, known)) return undefined;
      return {
        span,
        text: op.kind === 'union' ? 'each branch can give the same key' : 'can give several rows for one',
      };
    },
  );
}

function sharedKey(writing: Writing): Found[] {
  const { graph, sink, key, rows, isUnique, fillers } = writing;
  const { table, onConflict } = sink.op;
  if (isUnique || onConflict || fillers.length > 0) return [];
  // To let the newest event of each key win is a common wish.
  const copiesEvents = [rows, ...graph.upstream(rows)].every(
    (node) => !isUpdating(node) && ['scan', 'values', 'calc', 'exchange', 'union'].includes(node.op.kind),
  );
  const label = `keeps one row for each ${keyText(sink, key)}`;
  const cause = causeOfSharing(writing);
  return [
    {
      code: 'sink-key-not-unique',
      severity: copiesEvents ? 'info' : 'warning',
      message: `Several live rows can share the key ${keyText(sink, key)} of ${tableName(table)}: ${provedKeysText(writing)}`,
      span: sink.span,
      label,
      path: cause && [cause, { span: sink.span, text: label }],
      effect: `${tableName(table)} shows whichever of them came last.${afterDeleteText(writing)}`,
      help: "Make the sink's key one that is unique in the result, or aggregate or deduplicate by it. If the data keeps it unique, declare the keys that show so.",
      remedies: [
        ...rekeyings(sink, rows),
        { ...onConflictClause(sink), description: 'If the newest row should win, say so', safe: false },
      ],
    },
  ];
}

/** One remedy for each key that is unique in `rows`. */
export function rekeyings(sink: Node<'sink'>, rows: Node): Remedy[] {
  const { table } = sink.op;
  return rows.uniqueKeys
    .filter((key) => key.length > 0)
    .map((key) => ({
      description: `Key ${tableName(table)} by ${keyText(sink, key)}, which is unique in the result, here and in the target system`,
      safe: false,
      change: { kind: 'primary-key', table, columns: key.map((at) => sink.columns[at].name) },
    }));
}

function afterDeleteText({ rows, materializer }: Writing): string {
  if (!isUpdating(rows)) return materializer ? ' A materializer keeps them all in state.' : '';
  return materializer
    ? ' A materializer keeps the others in state, and brings one back when that one is deleted.'
    : ' Deleting any of them deletes the key, though others are live.';
}

export function onConflictClause({ span }: Pick<Node, 'span'>): Remedy {
  const description = 'Let the newest row of each key win, as Flink 1.20 does';
  return { description, safe: true, change: { kind: 'on-conflict', sink: span } };
}

/** The step that spreads the changes of one sink key among tasks. */
function causeOfDisorder(writing: Writing): Label | undefined {
  const { graph, sink, rows } = writing;
  const spread = findUpstream(writing, isUpdating, (node, known) => {
    const origins = graph.origins(node, known);
    for (const [side, input] of graph.inputs(node).entries()) {
      if (!is(input, 'exchange') || !isUpdating(input) || input.op.by === 'single') continue;
      const { by } = input.op;
      if (isWithin(by, origins[side])) continue;
      const text = `an update of ${keyText(input, by)} sends the old row and the new one to different tasks of ${the(node)}`;
      return { span: node.span, text };
    }
    return undefined;
  });
  if (!hasKeyWithin(rows.upsertKeys, writing.key)) return spread;
  const { table } = sink.op;
  const writers = Number(table.options['sink.parallelism'] ?? graph.plan.parallelism);
  const isDealtOut = graph.isFlink && graph.settings.text('table.exec.sink.keyed-shuffle')?.toUpperCase() === 'NONE';
  if (!isDealtOut || writers <= 1 || writers === graph.plan.parallelism) return undefined;
  return { span: table.span ?? sink.span, text: `changes are dealt out in turn to ${writers} writers` };
}

function disorder(writing: Writing): Found[] {
  const { graph, sink, key, rows, materializer, fillers } = writing;
  const isDealtOut = hasKeyWithin(rows.upsertKeys, key);
  if (!isUpdating(rows) || (materializer && !isDealtOut) || fillers.length > 0) return [];
  const cause = causeOfDisorder(writing);
  if (!cause) return [];
  const name = tableName(sink.op.table);
  const label = 'applies changes in the order in which they arrive';
  const found = {
    code: 'changelog-disorder',
    message: `Changes of one key ${keyText(sink, key)} can overtake each other on their way to ${name}`,
    span: sink.span,
    label,
    path: [graph.causeOfChanges(rows), cause, { span: sink.span, text: label }],
  } as const;
  if (!graph.isFlink) {
    const effect = "Repaired: the sink gets each key's net change for an epoch. This takes no state.";
    return [{ ...found, severity: 'info', effect, help: 'Nothing needs to be done.' }];
  }
  const isParallel = isDealtOut || graph.plan.parallelism > 1;
  const lost = `a retraction that arrives after the new row deletes it, and a live row is missing from ${name}.`;
  const [option, description] = isDealtOut
    ? ['table.exec.sink.keyed-shuffle', 'Send all changes of one key to one writer']
    : [MATERIALIZE_OPTION, "Turn the sink's materializer on, which takes state for each live row"];
  return [
    {
      ...found,
      severity: isParallel ? 'error' : 'info',
      effect: isParallel ? capital(lost) : `Nothing at parallelism 1. Above it, ${lost}`,
      help: isDealtOut
        ? `Leave '${option}' at AUTO.`
        : `Leave '${option}' at AUTO, unless the sink is keyed by the columns that the query joins or groups by.`,
      remedies: [{ description, safe: isParallel, change: { kind: 'set', options: { [option]: 'AUTO' } } }],
    },
  ];
}

function materialized(writing: Writing): Found[] {
  const { graph, sink, key, rows, materializer, isUnique, fillers } = writing;
  if (!materializer) return [];
  const found = {
    code: 'sink-materializer',
    severity: 'info',
    span: sink.span,
    effect: 'The result is right, but each change reads and writes state that grows with the result.',
  } as const;
  const start = `A materializer keeps every live row for ${tableName(sink.op.table)}, because`;
  const setTo = (value: string, description: string): Remedy[] => [
    { description, safe: false, change: { kind: 'set', options: { [MATERIALIZE_OPTION]: value } } },
  ];
  if (fillers.length > 0) {
    const text = 'gives the same key for a total, for NULL, and for a real value that equals the filler';
    return [
      {
        ...found,
        message: `${start} filling in NULL hides the key of the grouping sets`,
        path: [{ span: fillers[0].span ?? rows.span, text }],
        help: 'It is needless only if no real value is NULL or equals the filler.',
        remedies: setTo('NONE', 'If none does, turn it off'),
      },
    ];
  }
  if (hasKeyWithin(graph.isFlink ? rows.upsertKeys : rows.uniqueKeys, key)) {
    const help = "The changes of each key come in order, so it isn't needed.";
    return [
      {
        ...found,
        message: `${start} '${MATERIALIZE_OPTION}' is FORCE`,
        help,
        remedies: setTo('AUTO', 'Leave it to the planner'),
      },
    ];
  }
  if (!isUnique) {
    const help = "Make the sink's key one that is unique in the result, or aggregate or deduplicate by it.";
    return [
      { ...found, message: `${start} rows can share the key ${keyText(sink, key)}: ${provedKeysText(writing)}`, help },
    ];
  }
  const cause = causeOfDisorder(writing);
  const help = 'It is not needed if the sink is keyed by the columns that the query joins or groups by.';
  const message = `${start} Flink can't prove that the changes of one key ${keyText(sink, key)} stay in order`;
  return [{ ...found, message, path: cause && [cause], help }];
}
