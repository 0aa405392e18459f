/** A job as the search sees it: what may happen to each of its tables, and which lengths of time matter. */

import { immutableColumns, isStaticLookup } from '../catalog/promises.js';
import { MILLIS_PER_DAY } from '../core/calendar.js';
import { type ChangelogMode, isInsertOnly, isUpsert, RETRACT, ROW_KIND_TEXT } from '../core/changelog.js';
import { Settings } from '../core/settings.js';
import { type DataType, isString } from '../core/types.js';
import { ownDeterminismOf } from '../plan/determinism.js';
import { childrenOf, type Expr } from '../plan/expr.js';
import type { CompiledPlan } from '../plan/physical.js';
import { PLACE_METADATA } from '../planner/analysis/determinism.js';
import { timeDomainOf } from '../planner/analysis/time-use.js';
import { exprsOf } from '../planner/physical/operands.js';
import { virtualStartMs } from '../runtime/clock.js';
import { storedOrigin } from './flow.js';
import { type Hint, hintsOf } from './hints.js';
import type { SandboxJob } from './sandbox/job.js';
import { type InputTable, nameOf } from './sandbox/tables.js';

export interface SourceColumn {
  readonly name: string;
  readonly type: DataType;
  readonly hint: Hint;
  /** False if the job can't tell its values apart. */
  readonly matters: boolean;
  /** True if no update changes it. */
  readonly isSteady: boolean;
  /** True if it describes the change and not the row, so that a retraction has a value of its own. */
  readonly isOfChange: boolean;
  /** For metadata that says what a change does: its value for each row kind. */
  readonly words?: readonly string[];
  /** For a column that event time is made from: how far it may lag without being late. */
  readonly lagMs?: number;
}

export interface SourceTable extends InputTable {
  readonly columns: readonly SourceColumn[];
  /** True for a table that does not change while it is looked up. */
  readonly isStatic: boolean;
  /** True if it may deliver its last changes again. */
  readonly mayRepeat: boolean;
}

export interface Subject {
  readonly job: SandboxJob;
  readonly tables: readonly SourceTable[];
  readonly startMs: number;
  /** The usual time between two changes. */
  readonly stepMs: number;
  /** Longer pauses that could make a difference, shortest first. */
  readonly jumpsMs: readonly number[];
  /** The lengths of time that the query names. */
  readonly spansMs: readonly number[];
  /** The shortest TTL; Infinity if there is none. */
  readonly ttlMs: number;
  /** True if the seed decides values that may be small enough to meet by chance. */
  readonly drawsLots: boolean;
  readonly parallelisms: readonly number[];
}

/** More tasks than this bring no new orders among a dozen changes. */
const MAX_PARALLELISM = 8;

export function subjectOf(job: SandboxJob): Subject {
  const { plan } = job;
  const settings = new Settings(plan.options);
  const hints = hintsOf(job.bound.inserts);
  const tables = job.inputs.map((table): SourceTable => {
    // Whatever a connector gives to a scan, the table behind a lookup can change in any way.
    const changelog = table.isLookup ? RETRACT : table.changelog;
    const read = namesRead(plan, table.name);
    const steady = immutableColumns(table.spec);
    const columns = table.columns.map(({ name, type }, at): SourceColumn => {
      const origin = storedOrigin(table.name, at);
      const hint = hints.of(origin);
      const key = table.spec.metadata[at - table.spec.physical.length]?.key;
      const isSteady = table.key.includes(at) || steady.includes(name) || PLACE_METADATA.test(key ?? '');
      const isOfChange = key !== undefined && !isSteady && !table.isLookup;
      const words = isOfChange && !isInsertOnly(changelog) && isString(type) ? wordsOf(key, hint) : undefined;
      const matters = read.has(name) || table.key.includes(at);
      return { name, type, hint, matters, isSteady, isOfChange, words, lagMs: hints.eventTimes.get(origin) };
    });
    const isStatic = table.isLookup && isStaticLookup(table.spec);
    return { ...table, columns, changelog, isStatic, mayRepeat: mayRepeat(table, changelog, settings) };
  });

  const ttlsMs = plan.nodes.flatMap(({ state = [] }) => state.flatMap(({ ttlMs }) => ttlMs || []));
  const ttlMs = Math.min(...ttlsMs);
  // No number of steps adds up to just the TTL, where a real clock could go either way.
  const stepMs = Math.max(1, Math.min(1000, Math.floor(ttlMs * 0.3)));
  const calls = openCalls(plan);
  const readsClock =
    calls.some((name) => !/^(RAND|UUID)/.test(name)) || plan.nodes.some(({ op }) => timeDomainOf(op) === 'processing');
  const byClock = readsClock ? [...hints.spansMs.map((ms) => 2 * ms), MILLIS_PER_DAY, 40 * MILLIS_PER_DAY] : [];
  const jumps = [...byClock, ...ttlsMs.flatMap((ms) => [Math.floor(ms * 0.6), 2 * ms])];
  const given = settings.integer('parallelism.default', 1);
  return {
    job,
    tables,
    startMs: virtualStartMs(settings),
    stepMs,
    jumpsMs: [...new Set(jumps)].filter((ms) => ms > stepMs).sort((a, b) => a - b),
    spansMs: hints.spansMs,
    ttlMs,
    drawsLots: calls.some((name) => name.startsWith('RAND')),
    parallelisms: given === undefined ? [1, 3] : [Math.min(given, MAX_PARALLELISM)],
  };
}

function namesRead({ nodes }: CompiledPlan, table: string): Set<string> {
  const reads = nodes.flatMap(({ op }) => ('fields' in op && nameOf(op.table) === table ? op : []));
  return new Set(reads.flatMap(({ fields, metadata }) => [...fields, ...metadata].map(({ name }) => name)));
}

/** The names of the functions in a plan that are not deterministic. */
function openCalls({ nodes }: CompiledPlan): string[] {
  const namesIn = (expr: Expr): string[] => {
    const own = expr.kind === 'call' && ownDeterminismOf(expr) !== 'deterministic' ? [expr.name] : [];
    return [...own, ...childrenOf(expr).flatMap(namesIn)];
  };
  return nodes.flatMap(({ op }) => exprsOf(op).flatMap(namesIn));
}

/** A CDC connector reads its log once, and a file is what it is. A queue in between may get a change twice. */
function mayRepeat({ spec, key, isLookup }: InputTable, changelog: ChangelogMode, settings: Settings): boolean {
  if (isLookup || isInsertOnly(changelog)) return false;
  if (settings.boolean('table.exec.source.cdc-events-duplicate') && key.length > 0) return true;
  const { connector, format = spec.options['value.format'] } = spec.options;
  return connector !== 'filesystem' && (format !== undefined || isUpsert(changelog));
}

/** By row kind. */
const SPELLINGS = [
  /^(\+?i|c|insert|create)$/i,
  /^(-u|update_before)$/i,
  /^(\+?u|update(_after)?)$/i,
  /^(-?d|delete)$/i,
];

/** The query's own spelling, where it has one. */
function wordsOf(key: string, { constants }: Hint): string[] | undefined {
  const texts = constants.flatMap(({ value }) => (typeof value === 'string' ? value : []));
  const named = SPELLINGS.map((spelling) => texts.find((text) => spelling.test(text)));
  if (!named.some(Boolean) && !/(^|[._-])(op|operation|kind|event|action)([._-]?type)?$/i.test(key)) return undefined;
  const usual = key === 'row_kind' ? ROW_KIND_TEXT : ['insert', named[2] ?? 'update', 'update', 'delete'];
  return usual.map((word, kind) => named[kind] ?? word);
}
