/**
 * What `kafka` and `upsert-kafka` can do. Only the options that decide a trait are read here, so that `check` takes
 * scripts for other releases and vendors, and those without an address. The connector checks the rest when it opens.
 */
import { UPSERT } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import { BIGINT, BYTES, INT, mapOf, notNull, STRING, timestampLtz } from '../../core/types.js';
import type { ConnectorTraits, TableSpec } from '../table.js';
import { PLAIN_SINK, PLAIN_SOURCE } from './defaults.js';
import { type FormatTraits, formatTraits } from './formats.js';
import { metadataTypes } from './metadata.js';
import { requiredOption, settingsOf, tableName } from './rules.js';

const WRITABLE = { topic: STRING, headers: mapOf(STRING, BYTES), timestamp: timestampLtz(3) };

export const KAFKA_METADATA = {
  topic: notNull(WRITABLE.topic),
  headers: notNull(WRITABLE.headers),
  timestamp: notNull(WRITABLE.timestamp),
  partition: notNull(INT),
  offset: notNull(BIGINT),
  'leader-epoch': INT,
  'timestamp-type': notNull(STRING),
};

export type KafkaMetadataKey = keyof typeof KAFKA_METADATA;

export const isUpsertKafka = (table: TableSpec): boolean => table.options.connector === 'upsert-kafka';

export const valueFormatKey = (table: TableSpec): string =>
  Object.hasOwn(table.options, 'value.format') ? 'value.format' : 'format';

/** Of any message queue's table. */
export function valueFormat(table: TableSpec): FormatTraits {
  const key = valueFormatKey(table);
  requiredOption(table, key);
  return formatTraits(table, key);
}

function checkedFormat(table: TableSpec): FormatTraits {
  const format = valueFormat(table);
  const hasKey = table.primaryKey.length > 0;
  if (isUpsertKafka(table) && !hasKey) {
    throw invalid(`The 'upsert-kafka' table ${tableName(table)} needs a PRIMARY KEY`, table.span);
  }
  if (!isUpsertKafka(table) && hasKey && format.accepts === 'append') {
    const reason = `The 'kafka' table ${tableName(table)} can't have a PRIMARY KEY with the format '${format.name}'`;
    throw invalid(reason, table.span, "use the connector 'upsert-kafka'");
  }
  return format;
}

export const KAFKA: ConnectorTraits = {
  source(table) {
    const format = checkedFormat(table);
    const ofValue = Object.entries(format.metadata).map(([key, type]) => [`value.${key}`, type]);
    const keys = { ...KAFKA_METADATA, ...Object.fromEntries(ofValue) };
    return {
      ...PLAIN_SOURCE,
      changelog: isUpsertKafka(table) ? UPSERT : format.changelog,
      bounded: (table.options['scan.bounded.mode']?.trim().toLowerCase() ?? 'unbounded') !== 'unbounded',
      nestedProjection: format.nestedProjection && !Object.hasOwn(table.options, 'key.format'),
      singleReader: settingsOf(table).integer('scan.parallelism') === 1,
      metadataTypes: metadataTypes(table, 'read', keys, format.anyMetadata),
    };
  },
  sink(table) {
    const { accepts } = checkedFormat(table);
    return {
      ...PLAIN_SINK,
      accepts: isUpsertKafka(table) ? 'upsert' : accepts,
      // A tombstone needs only the key, unless the row also says which topic it goes to.
      fullDeletes: !isUpsertKafka(table) || table.metadata.some(({ key, virtual }) => key === 'topic' && !virtual),
      singleWriter: settingsOf(table).integer('sink.parallelism') === 1,
      metadataTypes: metadataTypes(table, 'write', WRITABLE),
    };
  },
};
