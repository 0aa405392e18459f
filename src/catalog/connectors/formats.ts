/** What each format can do. A format's options stand under its name, as in `json.ignore-parse-errors`. */
import { type ChangelogMode, INSERT_ONLY, RETRACT, UPSERT } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import {
  arrayOf,
  type DataType,
  type Field,
  INT,
  isComposite,
  mapOf,
  STRING,
  timestampLtz,
  typeText,
} from '../../core/types.js';
import type { SinkTraits, TableSpec } from '../table.js';
import type { MetadataKeys } from './metadata.js';
import { flag, oneOf, only, pattern, prefixed, type Rules, settingsOf, size, text, unknownName } from './rules.js';

/** A format as one table uses it. */
export interface FormatTraits {
  readonly name: string;
  /** With their prefix. */
  readonly rules: Rules;
  readonly changelog: ChangelogMode;
  readonly accepts: SinkTraits['accepts'];
  readonly nestedProjection: boolean;
  readonly metadata: MetadataKeys;
  /** True if it holds metadata of any key and type, both ways. */
  readonly anyMetadata: boolean;
  /** True if its schemas are kept in a registry. */
  readonly hasRegistry?: boolean;
}

interface Definition extends Partial<Omit<FormatTraits, 'name'>> {
  /** What depends on the table. May refuse it. */
  readonly forTable?: (table: TableSpec, prefix: string) => Partial<FormatTraits> | undefined;
}

const ESCAPES = new Map(Object.entries({ '\\t': '\t', '\\\\': '\\', '\\b': '\b', '\\f': '\f' }));

/** One character, or a Java escape such as `\t` or `\u0001`. */
export function characterOption(settings: Settings, key: string): string | undefined {
  const written = settings.text(key);
  if (written === undefined) return undefined;
  const hex = /^\\u([\da-f]{4})$/i.exec(written)?.[1];

  const value = hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES.get(written) ?? written);
  if (value.length === 1 && value !== '\n' && value !== '\r') return value;
  throw invalid(`The option '${key}' must be one character within a line, but is '${written}'`, settings.span);
}

const KIND_NAMES = ['I', 'UB', 'UA', 'D'];

/** The kinds that a table holds, if it says so. */
export function changelogModeOption(settings: Settings, key: string): ChangelogMode | undefined {
  const written = settings.text(key);
  if (written === undefined) return undefined;
  const kinds = written.split(',').map((kind) => kind.trim().toUpperCase());
  const [updateBefore, updateAfter] = [kinds.includes('UB'), kinds.includes('UA')];
  if (kinds.some((kind) => !KIND_NAMES.includes(kind)) || (updateBefore && !updateAfter)) {
    throw invalid(`The option '${key}' must be 'I', 'I,UA,D' or 'I,UB,UA,D', but is '${written}'`, settings.span);
  }
  if (updateAfter) return updateBefore ? RETRACT : UPSERT;
  return { updateBefore, updateAfter, deletes: kinds.includes('D') ? 'full' : 'none' };
}

export function acceptsOf({ updateBefore, updateAfter, deletes }: ChangelogMode): SinkTraits['accepts'] {
  if (updateAfter && !updateBefore) return 'upsert';
  return updateAfter || deletes !== 'none' ? 'retract' : 'append';
}

function refuseTogether(table: TableSpec, one: string, other: string): void {
  const settings = settingsOf(table);
  if (settings.boolean(one) && (settings.text(other) ?? 'false').toLowerCase() !== 'false') {
    throw invalid(`The options '${one}' and '${other}' exclude each other`, table.span);
  }
}

const TEXT_RULES: Rules = { 'ignore-parse-errors': flag, 'date-order': oneOf('day-first', 'month-first') };

const JSON_RULES: Rules = {
  ...TEXT_RULES,
  'timestamp-format.standard': oneOf('SQL', 'ISO-8601'),
  'map-null-key.mode': oneOf('FAIL', 'DROP', 'LITERAL'),
  'map-null-key.literal': text,
  'encode.decimal-as-plain-number': flag,
  'encode.ignore-null-fields': flag,
};

const AVRO_RULES: Rules = { 'ignore-parse-errors': flag };

const REGISTRY_RULES: Rules = {
  ...AVRO_RULES,
  url: text,
  subject: text,
  schema: text,
  'schema-registry.url': text,
  'schema-registry.subject': text,
  'basic-auth.credentials-source': only('USER_INFO'),
  'basic-auth.user-info': text,
  'bearer-auth.credentials-source': only('STATIC_TOKEN'),
  'bearer-auth.token': text,
  'ssl.keystore.location': text,
  'ssl.keystore.password': text,
  'ssl.truststore.location': text,
  'ssl.truststore.password': text,
  'properties.*': text,
};

const CDC: Definition = { changelog: RETRACT, accepts: 'retract', nestedProjection: true };
const DEBEZIUM: Definition = {
  ...CDC,
  rules: { 'encode.update-as-one': flag, 'changelog-mode': changelogModeOption },
  forTable: (table, prefix) => ({
    changelog: changelogModeOption(settingsOf(table), `${prefix}changelog-mode`) ?? RETRACT,
  }),
};
const INSTANT = timestampLtz(3);

function checkCsvType(table: TableSpec, name: string, type: DataType): void {
  const parts = type.kind === 'ROW' ? type.fields.map((field) => field.type) : type.kind === 'ARRAY' && [type.element];
  if (!isComposite(type) || (parts && !parts.some(isComposite))) return;
  throw invalid(`The csv format can't hold the column '${name}', which is ${typeText(type)}`, table.span);
}

const PARQUET_TUNING = [
  'batch-size',
  'page.*',
  'dictionary.*',
  'enable.dictionary',
  'writer.*',
  'validation',
  'write.int64.timestamp',
  'timestamp.time.unit',
];

/** Known to `check`, with any options, but not run. */
const EXTERNAL_FORMATS: Record<string, Definition> = {
  protobuf: {},
  orc: {},
  'ogg-json': { ...CDC, anyMetadata: true },
};

const FORMATS: Record<string, Definition> = {
  json: {
    rules: { ...JSON_RULES, 'fail-on-missing-field': flag, 'decode.json-parser.enabled': flag },
    nestedProjection: true,
    forTable: (table, prefix) =>
      void refuseTogether(table, `${prefix}fail-on-missing-field`, `${prefix}ignore-parse-errors`),
  },
  'changelog-json': {
    rules: { ...JSON_RULES, 'changelog-mode': changelogModeOption },
    nestedProjection: true,
    anyMetadata: true,
    forTable(table, prefix) {
      const declared = changelogModeOption(settingsOf(table), `${prefix}changelog-mode`);
      const written = declared ?? (table.primaryKey.length > 0 ? UPSERT : RETRACT);
      return { changelog: declared ?? RETRACT, accepts: acceptsOf(written) };
    },
  },
  'debezium-json': {
    ...DEBEZIUM,
    rules: { ...JSON_RULES, ...DEBEZIUM.rules, 'schema-include': flag },
    metadata: {
      schema: STRING,
      'ingestion-timestamp': INSTANT,
      'source.timestamp': INSTANT,
      'source.database': STRING,
      'source.schema': STRING,
      'source.table': STRING,
      'source.properties': mapOf(STRING, STRING),
    },
  },
  'canal-json': {
    ...CDC,
    rules: { ...JSON_RULES, 'database.include': pattern, 'table.include': pattern },
    metadata: {
      database: STRING,
      table: STRING,
      'sql-type': mapOf(STRING, INT),
      'pk-names': arrayOf(STRING),
      'ingestion-timestamp': INSTANT,
      'event-timestamp': INSTANT,
    },
  },
  'maxwell-json': {
    ...CDC,
    rules: JSON_RULES,
    metadata: {
      database: STRING,
      table: STRING,
      'primary-key-columns': arrayOf(STRING),
      'ingestion-timestamp': INSTANT,
    },
  },
  csv: {
    rules: {
      ...TEXT_RULES,
      'field-delimiter': characterOption,
      'quote-character': characterOption,
      'escape-character': characterOption,
      'array-element-delimiter': characterOption,
      'disable-quote-character': flag,
      'allow-comments': flag,
      'null-literal': text,
      'write-bigdecimal-in-scientific-notation': flag,
      'trim-spaces': flag,
      'ignore-trailing-unmappable': flag,
      'allow-trailing-comma': flag,
      'fail-on-missing-columns': flag,
      'empty-string-as-null': flag,
      'ignore-first-line': flag,
      header: flag,
      'decimal-separator': oneOf('.', ','),
    },
    forTable(table, prefix) {
      refuseTogether(table, `${prefix}disable-quote-character`, `${prefix}quote-character`);
      for (const { name, type } of table.physical) checkCsvType(table, name, type);
      return undefined;
    },
  },
  parquet: {
    rules: {
      compression: oneOf('UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD', 'LZ4', 'LZ4_RAW', 'BROTLI', 'LZO'),
      'block.size': size,
      'utc-timezone': flag,
      // These only tune Flink, or choose among ways to write a timestamp, which is always an INT64 here.
      ...Object.fromEntries(PARQUET_TUNING.map((key) => [key, text])),
    },
    forTable(table) {
      if (table.options.connector === 'kafka' || table.options.connector === 'upsert-kafka')
        throw invalid('The parquet format is for files, not for messages', table.span);
      return undefined;
    },
  },
  raw: {
    rules: { charset: text, endianness: oneOf('big-endian', 'little-endian') },
  },

  avro: {
    rules: {
      ...AVRO_RULES,
      encoding: only('binary'),
      codec: oneOf('null', 'deflate', 'snappy', 'zstandard'),
      'timestamp_mapping.legacy': flag,
    },
    nestedProjection: true,
  },
  'avro-confluent': { rules: REGISTRY_RULES, nestedProjection: true, hasRegistry: true },
  'debezium-avro-confluent': { ...DEBEZIUM, rules: { ...REGISTRY_RULES, ...DEBEZIUM.rules }, hasRegistry: true },

  ...EXTERNAL_FORMATS,
};

export function addFormatTraits(name: string, traits: Definition): void {
  FORMATS[name] = traits;
}

const RAW_KINDS = /CHAR|BINARY|BOOLEAN|INT$|FLOAT|DOUBLE/;

/** The type of the one column that the raw format holds. */
export function rawType({ span }: TableSpec, columns: readonly Field[]): DataType {
  if (columns.length !== 1) throw invalid(`The raw format holds one column, but is given ${columns.length}`, span);
  const [{ name, type }] = columns;
  if (RAW_KINDS.test(type.kind)) return type;
  throw invalid(`The raw format can't hold the column '${name}', which is ${typeText(type)}`, span);
}

/** The options of the format that `key` names stand under this, as in `value.json.`. */
export const formatPrefix = (table: TableSpec, key: string): string =>
  `${key.slice(0, -'format'.length)}${table.options[key]}.`;

/** `key` is the option that names the format, such as `format` or `value.format`. The table has it. */
export function formatTraits(table: TableSpec, key: string): FormatTraits {
  const name = table.options[key];
  if (!Object.hasOwn(FORMATS, name)) throw unknownName('format', name, table, FORMATS, EXTERNAL_FORMATS);
  const prefix = formatPrefix(table, key);
  const { forTable, rules = { '*': text }, ...fixed } = FORMATS[name];
  return {
    name,
    rules: prefixed(prefix, rules),
    changelog: INSERT_ONLY,
    accepts: 'append',
    nestedProjection: false,
    metadata: {},
    anyMetadata: false,
    ...fixed,
    ...forTable?.(table, prefix),
  };
}
