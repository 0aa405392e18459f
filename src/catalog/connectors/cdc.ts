/** The 'mysql-cdc' and 'postgres-cdc' connectors: Flink CDC's options, and what they can do. */
import { type ChangelogMode, INSERT_ONLY, RETRACT, UPSERT } from '../../core/changelog.js';
import { unsupported } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import { notNull, STRING, timestampLtz } from '../../core/types.js';
import type { ConnectorTraits, TableSpec } from '../table.js';
import { notWritable, PLAIN_SOURCE } from './defaults.js';
import { type MetadataKeys, metadataTypes } from './metadata.js';
import {
  checkOptions,
  count,
  duration,
  flag,
  oneOf,
  only,
  prefixed,
  type Rule,
  type Rules,
  settingsOf,
  text,
} from './rules.js';

const changesRows: Rule = (settings, key) => {
  throw unsupported(`The option '${key}' is not supported`, settings.span, 'filter or change the rows in the query');
};

/** Most of Debezium's options tune it, or choose a spelling that the declared types decide here. */
const DEBEZIUM: Rules = prefixed('debezium.', {
  'snapshot.mode': oneOf('initial', 'initial_only', 'never', 'schema_only', 'no_data'),
  'skipped.operations': oneOf('t', 'none'),
  'snapshot.select.statement.overrides*': changesRows,
  'column.*': changesRows,
  'table.exclude.list': changesRows,
  'table.include.list': changesRows,
  '*': text,
});

const COMMON: Rules = {
  hostname: text,
  port: count(1),
  username: text,
  password: text,
  'database-name': text,
  'table-name': text,
  'server-time-zone': text,
  'connect.timeout': duration,
  'connect.max-retries': count(0),
  'connection.pool.size': count(1),
  'scan.incremental.snapshot.chunk.size': count(1),
  'scan.read-changelog-as-append-only.enabled': flag,
  'scan.incremental.*': text,
  'scan.snapshot.fetch.size': count(1),
  'scan.newly-added-table.enabled': flag,
  'chunk-meta.group.size': count(1),
  'chunk-key.even-distribution.factor.*': text,
  'split-key.even-distribution.factor.*': text,
  ...DEBEZIUM,
};

const MYSQL: Rules = {
  ...COMMON,
  'server-id': text,
  'heartbeat.interval': duration,
  'jdbc.properties.*': text,
  'scan.startup.mode': oneOf('initial', 'snapshot', 'latest-offset', 'earliest-offset', 'specific-offset', 'timestamp'),
  'scan.startup.timestamp-millis': count(0),
  ...prefixed('scan.startup.specific-offset.', {
    file: text,
    pos: count(0),
    'gtid-set': text,
    'skip-events': only('0'),
    'skip-rows': only('0'),
  }),
  'scan.parse.online.schema.changes.enabled': flag,
  'use.legacy.json.format': only('false'),
};

const POSTGRES: Rules = {
  ...COMMON,
  'schema-name': text,
  'slot.name': text,
  'decoding.plugin.name': text,
  'changelog-mode': oneOf('all', 'upsert'),
  'heartbeat.interval.ms': duration,
  'scan.startup.mode': oneOf('initial', 'snapshot', 'latest-offset', 'committed-offset'),
  'scan.lsn-commit.checkpoints-num-delay': count(0),
  'scan.include-partitioned-tables.enabled': only('true'),
};

const NAME = notNull(STRING);
const METADATA: MetadataKeys = {
  database_name: NAME,
  table_name: NAME,
  op_ts: notNull(timestampLtz(3)),
  row_kind: NAME,
  'meta.op_type': NAME,
};

type StartupMode =
  'initial' | 'snapshot' | 'latest-offset' | 'earliest-offset' | 'committed-offset' | 'specific-offset' | 'timestamp';

/** For options that have been checked. */
export function startupModeOf(settings: Settings): StartupMode {
  const lower = (key: string): string | undefined => settings.text(key)?.trim().toLowerCase();
  const oldest = lower('connector') === 'mysql-cdc' ? 'earliest-offset' : 'committed-offset';
  const ofDebezium = { initial: 'initial', initial_only: 'snapshot', never: oldest }[
    lower('debezium.snapshot.mode') ?? 'initial'
  ];
  return (lower('scan.startup.mode') ?? ofDebezium ?? 'latest-offset') as StartupMode;
}

export function cdcChangelogOf(table: TableSpec): ChangelogMode {
  const settings = settingsOf(table);
  if (settings.boolean('scan.read-changelog-as-append-only.enabled')) return INSERT_ONLY;
  return settings.choice('changelog-mode', ['all', 'upsert']) === 'upsert' ? UPSERT : RETRACT;
}

function traits(rules: Rules, metadata: MetadataKeys): ConnectorTraits {
  return {
    source(table) {
      checkOptions(table, rules);
      return {
        ...PLAIN_SOURCE,
        changelog: cdcChangelogOf(table),
        bounded: startupModeOf(settingsOf(table)) === 'snapshot',
        singleReader: true,
        metadataTypes: metadataTypes(table, 'read', metadata),
      };
    },
    sink: notWritable,
  };
}

export const MYSQL_CDC = traits(MYSQL, METADATA);
export const POSTGRES_CDC = traits(POSTGRES, { ...METADATA, schema_name: NAME });
