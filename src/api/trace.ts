/** Runs a job under an observer, and tells the story of one key of its sinks. */

import { getHeapStatistics } from 'node:v8';
import { equalityOf } from '../core/compare.js';
import { invalid, RowkindError } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { ZONE_OPTION } from '../core/settings.js';
import { didYouMean } from '../core/suggest.js';
import { isNumeric } from '../core/types.js';
import { textWriterOf } from '../core/value-text.js';
import type { CompiledPlan, PlanNode, SinkOp } from '../plan/physical.js';
import type { ExprContext } from '../runtime/codegen/expression.js';
import type { Job, Plugins } from '../runtime/job.js';
import { startJob } from '../runtime/start.js';
import { Recording } from '../trace/recording.js';
import { type Story, sinkName, storyOf } from '../trace/story.js';
import { type Test, type Wanted, wantedFor } from '../trace/wanted.js';
import { besideDeployed } from './bystander.js';
import { fromJs } from './js-values.js';
import { createPlugins } from './plugins.js';

export type { Story, ToldChange } from '../trace/story.js';
export type { CompiledPlan };

interface TraceQuestion {
  /** Column names, and values as text. */
  readonly key: readonly (readonly [column: string, value: string])[];
  readonly sink?: string;
}

interface TraceSetup {
  readonly notify: (notice: Notice) => void;
  /** Runs the job in the simulator. */
  readonly seed?: number;
  /** Without it, what goes to a sink is dropped. */
  readonly write?: boolean;
}

type Sink = PlanNode<SinkOp>;

const MAX_HEAP_SHARE = 0.7;
const ROWS_PER_HEAP_CHECK = 50_000;

const sinksOf = ({ nodes }: CompiledPlan): Sink[] => nodes.filter((node): node is Sink => node.op.kind === 'sink');

/** For each plan, the sinks that the question is about. Refuses one that is about none. */
export function askedSinks(plans: readonly CompiledPlan[], { key, sink }: TraceQuestion): Sink[][] {
  const all = plans.flatMap(sinksOf);
  if (all.length === 0) throw invalid('The script has no INSERT or SELECT to trace');
  const named = all.filter(({ op }) => sink === undefined || sinkName(op) === sink);
  const names = [...new Set(all.map(({ op }) => sinkName(op)))];
  if (named.length === 0)
    throw invalid(`The script does not write '${sink}'`, undefined, `it writes ${names.join(', ')}`);
  const asked = named.filter(({ columns }) => key.every(([column]) => columns.some(({ name }) => name === column)));
  if (asked.length === 0) {
    const columns = new Set(named.flatMap((node) => node.columns.map(({ name }) => name)));
    const unknown = key.find(([column]) => !columns.has(column))?.[0];
    const help = (unknown && didYouMean(unknown, columns)) ?? `the columns are ${[...columns].join(', ')}`;
    const reason = unknown ? `No sink has a column '${unknown}'` : 'No sink has all the columns of the key';
    throw invalid(reason, undefined, help);
  }
  return plans.map((plan) => sinksOf(plan).filter((node) => asked.includes(node)));
}

/** The tables that a plan reads or writes. */
export function tablesOf({ nodes }: CompiledPlan, use: 'read' | 'written'): string[] {
  const kinds = use === 'read' ? ['scan', 'lookup-join'] : ['sink'];
  return nodes.flatMap(({ op }) => ('table' in op && kinds.includes(op.kind) ? [op.table.name[2]] : []));
}

/** `stories` tells what has happened so far, so it also serves a job that was stopped or has failed. */
export function startTrace(
  given: CompiledPlan,
  sinks: readonly Sink[],
  { key }: TraceQuestion,
  { notify, seed, write }: TraceSetup,
): { job: Job; stories(): Story[] } {
  const plain = besideDeployed(given);
  const plan = { ...plain, options: { ...plain.options, 'rowkind.epoch.max-changes': '1' } };
  const zone = given.options[ZONE_OPTION];
  const tests = sinks.map((sink) => key.map(([column, value]) => keyTest(sink, column, value, zone)));
  let candidates: Wanted[] | undefined;
  let rows = 0;
  const recording: Recording = new Recording(plan, (node, row) => {
    if (++rows % ROWS_PER_HEAP_CHECK === 0) checkHeap();
    candidates ??= sinks.map(({ id }, at) => wantedFor(plan, id, tests[at], recording.context as ExprContext));
    return candidates.some((wanted) => wanted.emittedBy(node, row));
  });
  const real = createPlugins(undefined, plan.options);
  const plugins: Plugins = {
    ...real,
    async connector(table) {
      const isSink = sinksOf(plan).some(({ op }) => op.table === table);
      const isDropped = table.options.connector === 'collect' || (isSink && !write);
      if (!isDropped) return real.connector(table);
      const { openSink } = await real.connector({ ...table, options: { connector: 'blackhole' } });
      if (table.options.connector === 'collect' || !tablesOf(plan, 'read').includes(table.name[2])) return { openSink };
      const { survey, openSource, openLookup } = await real.connector(table);
      return { survey, openSource, openLookup, openSink };
    },
  };
  const simulation = seed === undefined ? undefined : { seed };
  return {
    job: startJob(plan, { plugins, workerPath: '', notify, simulation, isQuery: true, observer: recording.observer }),
    stories() {
      const { context } = recording;
      return context ? sinks.map((sink, at) => storyOf(recording, sink, tests[at], context)) : [];
    },
  };
}

/** A value is written as results show it, or in any other way that gives the same value. */
function keyTest({ columns }: Sink, name: string, text: string, zone: string): Test {
  const column = columns.findIndex((candidate) => candidate.name === name);
  const { type } = columns[column];
  const shown = textWriterOf(type, zone);
  const isFloat = type.kind === 'FLOAT' || type.kind === 'DOUBLE';
  const isZoned = type.kind === 'TIMESTAMP_LTZ' && !text.endsWith('Z');
  const isParsed =
    text !== 'NULL' && (isNumeric(type) || ['DATE', 'TIME', 'TIMESTAMP', 'TIMESTAMP_LTZ'].includes(type.kind));
  if (!isParsed) {
    const spelled = type.kind === 'BOOLEAN' ? text.toUpperCase() : text;
    return { columns: [column], holds: (row) => shown(row[column]) === spelled };
  }
  const value = fromJs(type, `The key's '${name}'`)(isFloat && !Number.isNaN(Number(text)) ? Number(text) : text);
  const [equals, local] = [equalityOf(type), textWriterOf(type, 'UTC')(value)];
  return { columns: [column], holds: (row) => (isZoned ? shown(row[column]) === local : equals(row[column], value)) };
}

function checkHeap(): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used < MAX_HEAP_SHARE * limit) return;
  throw new RowkindError('limit-exceeded', 'The trace has more steps than fit in memory', {
    help: 'trace a part of the input, or give Node more memory with NODE_OPTIONS=--max-old-space-size=MB',
  });
}
