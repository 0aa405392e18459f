/** The ways out of a non-deterministic update. */

import { tableName } from '../../catalog/connectors/rules.js';
import { isTimestamp } from '../../core/types.js';
import { type Culprit, decidesPresence, type Hazard } from '../../planner/analysis/hazard.js';
import { STRATEGY_OPTION } from '../../planner/physical/planning.js';
import type { Remedy } from '../found.js';
import { type Graph, is, isQuery, type Node } from './graph.js';
import { rekeyings } from './sinks.js';
import { NORMALIZE_CDC } from './sources.js';
import { sqlName } from './words.js';

interface WaysOut {
  readonly help: string;
  readonly remedies: readonly Remedy[];
}

export function waysOut(graph: Graph, hazard: Hazard): WaysOut {
  const { kind, node } = hazard.culprit;
  const { help, remedies } = BY_CULPRIT[kind](graph, hazard, graph.nodes[node]);
  return { help, remedies: [...repairByDefault(graph), ...remedies, ...keyForSink(graph, hazard)] };
}

const BY_CULPRIT: Record<Culprit['kind'], (graph: Graph, hazard: Hazard, site: Node) => WaysOut> = {
  function: (graph, hazard, site) => ({
    help: decidesPresence(hazard)
      ? 'Decide by values that the row holds, or leave this condition to whoever reads the result.'
      : 'Use a value that the row holds, or let the target system fill this one in.',
    remedies: decidesPresence(hazard) ? [] : storedValues(graph, hazard.culprit, site),
  }),
  metadata: (_, { culprit }, site) => ({
    help:
      "Leave the column out, or have retractions built from each key's last row. If it never changes for a row, " +
      `say so above the table with '-- rowkind: immutable ${culprit.name}'.`,
    remedies: is(site, 'scan') && site.op.table.primaryKey.length > 0 ? [NORMALIZE_CDC] : [],
  }),
  lookup(graph, _, site) {
    const help =
      'Read the table as a changelog and use a regular join, which also follows its changes. If the table never ' +
      "changes, say so above it with '-- rowkind: static'.";
    if (!is(site, 'lookup-join')) return { help, remedies: [] };
    const { table } = site.op;
    const remember: Remedy = {
      description: 'Have the lookup remember what it found, which takes state for each live row',
      safe: true,
      change: { kind: 'set', options: { [STRATEGY_OPTION]: 'TRY_RESOLVE' } },
    };
    const promise: Remedy = {
      description: `If ${tableName(table)} never changes while the job runs, say so`,
      safe: false,
      change: { kind: 'declare', table, declaration: 'static' },
    };
    return { help, remedies: graph.isFlink ? [remember, promise] : [promise] };
  },
};

function repairByDefault({ isFlink }: Graph): Remedy[] {
  const change = { kind: 'set', options: { [STRATEGY_OPTION]: 'RESOLVE' } } as const;
  return isFlink ? [] : [{ description: 'Let Rowkind repair it', safe: true, change }];
}

const READS_CLOCK = /^(NOW|CURRENT_(ROW_)?TIMESTAMP|LOCALTIMESTAMP|CURRENT_DATE|PROCTIME)$/;

/** Stand-ins for a call, made of the columns of the tables that its node reads. */
function storedValues(graph: Graph, { name, span }: Culprit, site: Node): Remedy[] {
  if (!span) return [];
  return graph.scans(site).flatMap(({ op: { table } }): Remedy[] => {
    const replace = (text: string, description: string): Remedy[] => [
      { description, safe: false, change: { kind: 'replace', span, text } },
    ];
    if (name === 'UUID' && table.primaryKey.length > 0) {
      const parts = table.primaryKey.map((column) => `CAST(${sqlName(column)} AS STRING)`);
      return replace(`MD5(${parts.join(" || '|' || ")})`, `Derive the id from the key of ${tableName(table)}`);
    }
    const times = READS_CLOCK.test(name) ? table.physical.filter(({ type }) => isTimestamp(type)) : [];
    const time = times.find((field) => /updat|modif|chang/i.test(field.name)) ?? times.at(0);
    if (!time) return [];
    const text = name === 'CURRENT_DATE' ? `CAST(${sqlName(time.name)} AS DATE)` : sqlName(time.name);
    return replace(text, `Use a time that ${tableName(table)} holds`);
  });
}

/** A sink without a key can be given the query's, and then no longer compares whole rows. */
function keyForSink(graph: Graph, hazard: Hazard): Remedy[] {
  const sink = graph.nodes[hazard.node];
  if (!is(sink, 'sink') || hazard.harm !== 'row' || isQuery(sink.op.table) || sink.op.table.primaryKey.length > 0)
    return [];
  return rekeyings(sink, graph.inputs(sink)[0]);
}
