/** The session options that Rowkind knows, and what a SET of any other does. */
import { count, duration, flag, oneOf, only, type Rule, size, text } from '../../catalog/connectors/rules.js';
import { invalid, type Span, unsupported } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { Settings } from '../../core/settings.js';
import { didYouMean } from '../../core/suggest.js';
import { findTimeZone } from '../../core/time-zone.js';

const zone: Rule = (settings, key) => {
  const id = settings.required(key);
  if (id === 'default' || findTimeZone(id)) return;
  throw invalid(`Unknown time zone '${id}'`, settings.span, "use a name such as 'Europe/Berlin', or 'GMT+08:00'");
};

const instant: Rule = (settings, key) => {
  const value = settings.required(key);
  if (/^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/.test(value) && !Number.isNaN(Date.parse(value))) return;
  throw invalid(`The option '${key}' must be an instant such as '2026-01-01T00:00:00Z'`, settings.span);
};

const noExpansionStrategy: Rule = (settings, key) => {
  if (settings.required(key).trim() === '') return;
  const help = 'name the columns: SELECT * always gives the metadata columns too';
  throw unsupported(`The option '${key}' is not supported`, settings.span, help);
};

const HONOURED: Readonly<Record<string, Rule>> = {
  'parallelism.default': count(1),
  'pipeline.name': text,
  'execution.runtime-mode': oneOf('streaming', 'batch', 'automatic'),
  'execution.checkpointing.interval': duration,
  'execution.checkpointing.dir': text,
  'execution.checkpointing.num-retained': count(1),
  'execution.state-recovery.path': text,
  'execution.state-recovery.ignore-unclaimed-state': flag,
  'restart-strategy.type': text,
  'state.backend.type': oneOf('hashmap', 'rocksdb', 'disk', 'forst', 'filesystem', 'jobmanager', 'memory'),
  'table.local-time-zone': zone,
  'table.sql-dialect': only('default'),
  'table.display.max-column-width': count(4),
  'table.dynamic-table-options.enabled': flag,
  'table.column-expansion-strategy': noExpansionStrategy,
  'table.legacy-nested-row-nullability': only('false'),
  'table.plan.force-recompile': flag,
  'table.exec.legacy-cast-behaviour': only('DISABLED'),
  'table.exec.resource.default-parallelism': count(-1),
  'table.exec.sort.default-limit': only('-1'),
  '__table.exec.sort.non-temporal.enabled__': flag,
  'table.exec.state.ttl': duration,
  'table.exec.source.idle-timeout': duration,
  'table.exec.source.cdc-events-duplicate': flag,
  'table.exec.sink.not-null-enforcer': oneOf('ERROR', 'DROP'),
  'table.exec.sink.type-length-enforcer': oneOf('IGNORE', 'TRIM_PAD', 'ERROR'),
  'table.exec.sink.nested-constraint-enforcer': oneOf('IGNORE', 'ROWS', 'ROWS_AND_COLLECTIONS'),
  'table.exec.sink.upsert-materialize': oneOf('AUTO', 'NONE', 'FORCE'),
  'table.exec.sink.keyed-shuffle': oneOf('AUTO', 'NONE', 'FORCE'),
  'table.exec.sink.require-on-conflict': flag,
  'table.exec.emit.early-fire.enabled': flag,
  'table.exec.emit.early-fire.delay': duration,
  'table.exec.emit.late-fire.enabled': flag,
  'table.exec.emit.late-fire.delay': duration,
  'table.exec.emit.allow-lateness': duration,
  'table.optimizer.agg-phase-strategy': oneOf('AUTO', 'ONE_PHASE', 'TWO_PHASE'),
  'table.optimizer.non-deterministic-update.strategy': oneOf('RESOLVE', 'TRY_RESOLVE', 'IGNORE'),
  'rowkind.clock': oneOf('system', 'replay'),
  'rowkind.replay.start': instant,
  'rowkind.plan-as': oneOf('rowkind', 'flink-1.20', 'flink-2.3'),
  'rowkind.simulation.seed': count(0),
  'rowkind.simulation.crashes': count(0),
  'rowkind.epoch.max-changes': count(1),
  'rowkind.stop-with-savepoint': text,
  'rowkind.extensions': text,
  'rowkind.upgrade.reread': flag,
  'rowkind.metrics.port': count(0),
  'rowkind.metrics.host': text,
  'rowkind.sink.commit-interval': duration,
  'rowkind.state.cache-size': size,
};

/** Older spellings, each stored under today's. */
const RENAMED: Readonly<Record<string, string>> = {
  'execution.savepoint.path': 'execution.state-recovery.path',
  'execution.savepoint.ignore-unclaimed-state': 'execution.state-recovery.ignore-unclaimed-state',
  'state.checkpoints.dir': 'execution.checkpointing.dir',
  'state.checkpoints.num-retained': 'execution.checkpointing.num-retained',
  'state.backend': 'state.backend.type',
  'restart-strategy': 'restart-strategy.type',
  'sql-client.display.max-column-width': 'table.display.max-column-width',
};

/** Options that only tune Flink's execution, by their common beginning. They are accepted and change no result. */
const TUNING: Readonly<Record<string, string>> = {
  table:
    'dml-sync builtin-catalog-name builtin-database-name catalog-modification.listeners resources.download-dir ' +
    'rtas-ctas.atomicity-enabled plan.compile.catalog-objects plan.restore.catalog-objects',
  'table.exec':
    'mini-batch.enabled mini-batch.allow-latency mini-batch.size sink.rowtime-inserter disabled-operators ' +
    'sort.max-num-file-handles sort.async-merge-enabled window-agg.buffer-size-limit operator-fusion-codegen.enabled ' +
    'rank.topn-cache-size simplify-operator-name-enabled unbounded-over.version interval-join.min-cleanup-interval',
  'table.optimizer':
    'join.broadcast-threshold distinct-agg.split.enabled distinct-agg.split.bucket-num ' +
    'reuse-sub-plan-enabled reuse-source-enabled reuse-sink-enabled reuse-optimize-block-with-digest-enabled ' +
    'join-reorder-enabled bushy-join-reorder-threshold multiple-input-enabled dynamic-filtering.enabled ' +
    'sql2rel.project-merge.enabled union-all-as-breakpoint-enabled multi-join.enabled incremental-agg-enabled ' +
    'ptf.max-tables delta-join.strategy adaptive-broadcast-join.strategy',
};

/** Whole families that tune Flink, configure its cluster, or are read by a file system or restart strategy. */
const FAMILIES = new RegExp(
  `^(${[
    'table\\.exec\\.(resource|spill-compression|local-hash-agg|async-[a-z-]+|deduplicate|uid|delta-join|hive)',
    'table\\.exec\\.sink\\.upsert-materialize-strategy',
    'table\\.(generated-code|optimizer\\.(source|runtime-filter|skewed-join-optimization))',
    'execution\\.(checkpointing|buffer-timeout|batch|batch-shuffle-mode|target|attached|state-recovery|savepoint-restore-mode)',
    'state\\.(backend\\.[a-z-]+|savepoints|checkpoint-storage|changelog|storage)',
    'pipeline|restart-strategy|sql-client|sql-gateway|taskmanager|jobmanager|cluster|rest|yarn|kubernetes|akka|pekko',
    'metrics|env|classloader|heartbeat|high-availability|security|python|slot|web|io|fs|s3|hdfs',
  ].join('|')})(\\.|$)`,
);

function knownKeys(): string[] {
  const tuning = Object.entries(TUNING).flatMap(([start, ends]) => ends.split(' ').map((end) => `${start}.${end}`));
  return [...Object.keys(HONOURED), ...Object.keys(RENAMED), ...tuning];
}

export const canonicalKey = (key: string): string => (Object.hasOwn(RENAMED, key) ? RENAMED[key] : key);

/** Throws if the value is bad or can't be honoured. Gives a warning if the key is unknown. */
export function checkOption(key: string, value: string, span?: Span): Notice | undefined {
  const name = canonicalKey(key);
  if (Object.hasOwn(HONOURED, name)) {
    HONOURED[name](new Settings({ [name]: value }, span), name);
    return undefined;
  }
  const known = knownKeys();
  if (known.includes(name)) return undefined;
  // A family can't hide a slip in the name of an option that matters.
  const inFamily = FAMILIES.test(name);
  const near = didYouMean(name, inFamily ? known.filter((other) => Math.abs(other.length - name.length) < 2) : known);
  if (inFamily && !near) return undefined;
  const longer = known.find((other) => other.startsWith(`${name}.`) || other.endsWith(`.${name}`));
  const help = near ?? (longer && `did you mean '${longer}'?`);
  return { severity: 'warning', code: 'unknown-option', message: `Unknown option '${key}' has no effect`, span, help };
}
