/** The 'jdbc' connector: its options, and what it can do. */
import { invalid } from '../../core/errors.js';
import type { ConnectorTraits, TableSpec } from '../table.js';
import { PLAIN_SINK, PLAIN_SOURCE } from './defaults.js';
import { metadataTypes } from './metadata.js';
import {
  checkOptions,
  count,
  duration,
  flag,
  oneOf,
  prefixed,
  type Rules,
  settingsOf,
  tableName,
  text,
} from './rules.js';

const PARTITION: Rules = prefixed('scan.partition.', {
  column: text,
  num: count(1),
  'lower-bound': count(-Infinity),
  'upper-bound': count(-Infinity),
});

const RULES: Rules = {
  url: text,
  'table-name': text,
  username: text,
  password: text,

  'connection.max-retry-timeout': duration,
  ...PARTITION,

  ...prefixed('lookup.', {
    cache: oneOf('NONE', 'PARTIAL'),
    'partial-cache.max-rows': count(1),
    'partial-cache.expire-after-write': duration,
    'partial-cache.expire-after-access': duration,
    'partial-cache.cache-missing-key': flag,
    'cache.max-rows': count(-1),
    'cache.ttl': duration,
    'cache.caching-missing-key': flag,
    'max-retries': count(0),
  }),
  'sink.buffer-flush.max-rows': count(0),
  'sink.buffer-flush.interval': duration,
  'sink.max-retries': count(0),
  'sink.delivery-guarantee': oneOf('exactly-once', 'at-least-once'),
  // These only tune Flink.
  driver: text,
  'compatible-mode': text,
  'scan.fetch-size': count(-Infinity),
  'scan.auto-commit': flag,
  'filter.handling.policy': oneOf('always', 'never'),
};

function check(table: TableSpec): void {
  checkOptions(table, RULES);
  const lacking = Object.keys(PARTITION).filter((key) => !Object.hasOwn(table.options, key));
  if (lacking.length > 0 && lacking.length < Object.keys(PARTITION).length) {
    const reason = `The table ${tableName(table)} has some of the 'scan.partition' options, but not '${lacking[0]}'`;
    throw invalid(reason, table.span, 'give all four, or none');
  }
}

export const JDBC: ConnectorTraits = {
  source(table) {
    check(table);
    const traits = { bounded: true, lookup: true, singleReader: true };
    return { ...PLAIN_SOURCE, ...traits, metadataTypes: metadataTypes(table, 'read', {}) };
  },
  sink(table) {
    check(table);
    return {
      ...PLAIN_SINK,
      accepts: table.primaryKey.length > 0 ? 'upsert' : 'append',
      singleWriter: settingsOf(table).integer('sink.parallelism') === 1 || /^jdbc:sqlite:/i.test(table.options.url),
      metadataTypes: metadataTypes(table, 'write', {}),
    };
  },
};
