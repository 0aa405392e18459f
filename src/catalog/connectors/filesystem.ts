import { invalid, unsupported } from '../../core/errors.js';
import { BIGINT, isComposite, notNull, STRING, timestampLtz, typeText } from '../../core/types.js';
import type { ConnectorTraits, TableSpec } from '../table.js';
import { PLAIN_SINK, PLAIN_SOURCE } from './defaults.js';
import { type FormatTraits, formatTraits } from './formats.js';
import { type MetadataKeys, metadataTypes } from './metadata.js';
import {
  checkOptions,
  count,
  duration,
  flag,
  javaClass,
  oneOf,
  only,
  pattern,
  type Rule,
  type Rules,
  requiredOption,
  settingsOf,
  size,
  tableName,
  text,
} from './rules.js';

export const FILE_METADATA: MetadataKeys = {
  'file.path': notNull(STRING),
  'file.name': notNull(STRING),
  'file.size': notNull(BIGINT),
  'file.modification-time': notNull(timestampLtz(3)),
};

const commitPolicy: Rule = (settings, key) => {
  const kinds = settings.required(key).split(',');
  const other = kinds.find((kind) => kind.trim().toLowerCase() !== 'success-file');
  if (other !== undefined) {
    throw unsupported(`The option '${key}' is supported only as 'success-file', not '${other}'`, settings.span);
  }
};

const interval: Rule = (settings, key) => {
  if (settings.durationMs(key) === 0) throw invalid(`The option '${key}' must be more than 0`, settings.span);
};

const RULES: Rules = {
  path: text,
  format: text,
  encoding: text,
  'partition.default-name': text,
  'source.monitor-interval': interval,
  'source.path.regex-pattern': pattern,
  'source.dead-letter-path': text,
  'sink.compression': oneOf('none', 'gzip'),
  'sink.rolling-policy.file-size': size,
  'sink.rolling-policy.rollover-interval': duration,
  'sink.rolling-policy.inactivity-interval': duration,
  'sink.partition-commit.trigger': oneOf('process-time', 'partition-time'),
  'sink.partition-commit.delay': duration,
  'sink.partition-commit.watermark-time-zone': text,
  'sink.partition-commit.policy.kind': commitPolicy,
  'sink.partition-commit.policy.class': javaClass,
  'sink.partition-commit.policy.class.parameters': javaClass,
  'sink.partition-commit.success-file.name': text,
  'partition.time-extractor.kind': only('default'),
  'partition.time-extractor.class': javaClass,
  'partition.time-extractor.timestamp-pattern': text,
  'partition.time-extractor.timestamp-formatter': text,
  's3.access-key': text,
  's3.access.key': text,
  's3.secret-key': text,
  's3.secret.key': text,
  's3.session-token': text,
  's3.session.token': text,
  's3.anonymous': flag,
  's3.region': text,
  's3.endpoint': text,
  's3.endpoint.region': text,
  's3.path.style.access': flag,
  's3.path-style-access': flag,
  'hdfs.webhdfs.address': text,
  'hdfs.user': text,
  'hdfs.delegation-token': text,

  // These only tune Flink.
  'source.report-statistics': oneOf('NONE', 'ALL'),
  'sink.rolling-policy.check-interval': duration,
  'sink.shuffle-by-partition.enable': flag,
  'auto-compaction': flag,
  'compaction.file-size': size,
  'compaction.parallelism': count(1),
  'compaction.small-files.avg-size': size,
};

function checked(table: TableSpec): FormatTraits {
  const path = requiredOption(table, 'path');
  if (path.trim() === '') throw invalid(`The option 'path' of the table ${tableName(table)} is empty`, table.span);
  requiredOption(table, 'format');
  const format = formatTraits(table, 'format');
  checkOptions(table, { ...RULES, ...format.rules });
  const nested = table.physical.find(({ name, type }) => table.partitionedBy.includes(name) && isComposite(type));
  if (nested) throw invalid(`Files can't be partitioned by '${nested.name}', a ${typeText(nested.type)}`, table.span);
  return format;
}

export const FILESYSTEM: ConnectorTraits = {
  source(table) {
    const { changelog, nestedProjection, metadata, anyMetadata } = checked(table);
    return {
      ...PLAIN_SOURCE,
      changelog,
      nestedProjection,
      bounded: settingsOf(table).text('source.monitor-interval') === undefined,
      lookup: true,
      singleReader: settingsOf(table).integer('scan.parallelism') === 1,
      metadataTypes: metadataTypes(table, 'read', { ...metadata, ...FILE_METADATA }, anyMetadata),
    };
  },
  sink(table) {
    const { accepts, anyMetadata } = checked(table);
    const written = metadataTypes(table, 'write', {}, anyMetadata);
    if (!/^utf-?8$/i.test(table.options.encoding ?? 'utf-8')) {
      throw unsupported(
        `Files are written as UTF-8, but the option 'encoding' is '${table.options.encoding}'`,
        table.span,
      );
    }
    const singleWriter = settingsOf(table).integer('sink.parallelism') === 1;
    return { ...PLAIN_SINK, accepts, singleWriter, fullDeletes: true, overwrite: true, metadataTypes: written };
  },
};
