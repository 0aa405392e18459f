/**
 * Common connectors that Rowkind does not run, described so that `check` can judge scripts that use them.
 * Their options differ from release to release, so only those that decide a trait are read.
 */
import { type ChangelogMode, INSERT_ONLY, RETRACT, UPSERT } from '../../core/changelog.js';
import type { ConnectorTraits, SinkTraits, SourceTraits, TableSpec } from '../table.js';
import { notReadable, notWritable, PLAIN_SINK, PLAIN_SOURCE } from './defaults.js';
import { valueFormat } from './kafka.js';
import { metadataTypes } from './metadata.js';
import { settingsOf } from './rules.js';

type Describe<Traits> = (table: TableSpec) => Partial<Traits>;

/** Metadata columns have the types that they declare, and buckets are taken, unless a description says otherwise. */
function connector(source: Describe<SourceTraits>, sink: Describe<SinkTraits>): ConnectorTraits {
  return {
    source: (table) => ({ ...PLAIN_SOURCE, metadataTypes: metadataTypes(table, 'read', {}, true), ...source(table) }),
    sink: (table) => ({
      ...PLAIN_SINK,
      buckets: true,
      metadataTypes: metadataTypes(table, 'write', {}, true),
      ...sink(table),
    }),
  };
}

const hasKey = (table: TableSpec): boolean => table.primaryKey.length > 0;
const option = (table: TableSpec, key: string): string | undefined => settingsOf(table).text(key)?.toLowerCase();

const appends: Describe<SinkTraits> = () => ({ accepts: 'append' });
const upserts: Describe<SinkTraits> = () => ({ accepts: 'upsert' });
const upsertsByKey: Describe<SinkTraits> = (table) => ({ accepts: hasKey(table) ? 'upsert' : 'append' });
const snapshots: Describe<SourceTraits> = () => ({ bounded: true, lookup: true });
const lookupOnly: Describe<SourceTraits> = () => ({ scan: false, lookup: true });

/** A message queue holds what its format does. */
const queue = connector(
  (table) => ({ changelog: valueFormat(table).changelog }),
  (table) => ({ accepts: valueFormat(table).accepts, fullDeletes: true }),
);

function cdc(changelogOf: (table: TableSpec) => ChangelogMode = () => RETRACT): ConnectorTraits {
  const source: Describe<SourceTraits> = (table) => ({
    changelog: changelogOf(table),
    bounded: option(table, 'scan.startup.mode') === 'snapshot',
  });
  return connector(source, notWritable);
}

function paimonChangelog(table: TableSpec): ChangelogMode {
  if (!hasKey(table) || option(table, 'merge-engine') === 'first-row') return INSERT_ONLY;
  return (option(table, 'changelog-producer') ?? 'none') === 'none' ? UPSERT : RETRACT;
}

function hudiChangelog(table: TableSpec): ChangelogMode {
  if (option(table, 'read.streaming.enabled') !== 'true') return INSERT_ONLY;
  return option(table, 'changelog.enabled') === 'true' || option(table, 'cdc.enabled') === 'true'
    ? RETRACT
    : INSERT_ONLY;
}

const elasticsearch = connector(lookupOnly, upserts);
const hbase = connector(snapshots, upserts);

export const EXTERNAL: Readonly<Record<string, ConnectorTraits>> = {
  pulsar: queue,
  kinesis: queue,
  rabbitmq: queue,
  firehose: connector(notReadable, appends),

  mongodb: connector(snapshots, upsertsByKey),
  clickhouse: connector(snapshots, upsertsByKey),
  doris: connector(snapshots, upserts),
  starrocks: connector(snapshots, upserts),
  'hbase-1.4': hbase,
  'hbase-2.2': hbase,
  'hbase-2.6': hbase,
  'elasticsearch-6': elasticsearch,
  'elasticsearch-7': elasticsearch,
  'elasticsearch-8': elasticsearch,
  opensearch: connector(notReadable, upserts),
  'opensearch-2': connector(notReadable, upserts),
  dynamodb: connector(notReadable, upserts),
  redis: connector(lookupOnly, upserts),

  'mongodb-cdc': cdc((table) => (option(table, 'scan.full-changelog') === 'true' ? RETRACT : UPSERT)),
  'tidb-cdc': cdc(() => UPSERT),
  'oracle-cdc': cdc(),
  'sqlserver-cdc': cdc(),
  'db2-cdc': cdc(),
  'oceanbase-cdc': cdc(),
  'vitess-cdc': cdc(),

  paimon: connector(
    (table) => ({ changelog: paimonChangelog(table), lookup: true }),
    (table) => ({
      accepts: !hasKey(table) ? 'append' : option(table, 'changelog-producer') === 'input' ? 'retract' : 'upsert',
      overwrite: true,
    }),
  ),
  fluss: connector((table) => ({ changelog: hasKey(table) ? RETRACT : INSERT_ONLY, lookup: true }), upsertsByKey),
  iceberg: connector(
    (table) => ({ bounded: option(table, 'streaming') !== 'true' }),
    () => ({ accepts: 'any', fullDeletes: true, overwrite: true }),
  ),
  hudi: connector(
    (table) => ({
      changelog: hudiChangelog(table),
      bounded: option(table, 'read.streaming.enabled') !== 'true',
      lookup: true,
    }),
    (table) => ({ accepts: option(table, 'changelog.enabled') === 'true' ? 'retract' : 'upsert', overwrite: true }),
  ),
  delta: connector((table) => ({ bounded: option(table, 'mode') !== 'streaming' }), appends),
  hive: connector(
    (table) => ({ bounded: option(table, 'streaming-source.enable') !== 'true', lookup: true }),
    () => ({ overwrite: true }),
  ),

  faker: connector((table) => ({ bounded: option(table, 'number-of-rows') !== undefined, lookup: true }), notWritable),
};
