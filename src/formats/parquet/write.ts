/** Writes rows as Parquet, a group at a time, with the annotations that other readers go by. */

import { gzipSync } from 'node:zlib';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { truncateTimestamp } from '../../core/calendar.js';
import { RowkindError, unsupported } from '../../core/errors.js';
import { type ClockType, type DataType, type DecimalType, INT, notNull, typeText } from '../../core/types.js';
import { type Exact, type Row, type Timestamp, timestampNanos, type Value } from '../../core/values.js';
import type { FileEncoder, FormatSpec } from '../format.js';

/** Rows wait as JavaScript values until their group is written, so a group is smaller than Flink's 128 MB. */
const GROUP_BYTES = 16 * 1024 * 1024;
const MAX_GROUP_ROWS = 100_000;

type SchemaElement = ParquetWriter['schema'][number];

interface Column {
  /** Depth first. */
  readonly schema: SchemaElement[];
  /** To what the library takes. */
  convert(value: Value): unknown;
}

type Leaf = [Omit<SchemaElement, 'name'>, ((value: never) => unknown)?];

function decimalLeaf({ precision, scale }: DecimalType): Leaf {
  const annotation = { converted_type: 'DECIMAL', logical_type: { type: 'DECIMAL', precision, scale } } as const;
  const sizeBytes = Math.ceil(((10n ** BigInt(precision)).toString(2).length + 1) / 8);
  const stored =
    precision <= 9
      ? { type: 'INT32' as const }
      : precision <= 18
        ? { type: 'INT64' as const }
        : { type: 'FIXED_LEN_BYTE_ARRAY' as const, type_length: sizeBytes };
  return [{ ...stored, ...annotation, precision, scale }, (value: Exact) => BigInt(value)];
}

function timestampLeaf(type: ClockType, name: string): Leaf {
  const [unit, digits] =
    type.precision <= 3
      ? (['MILLIS', 3] as const)
      : type.precision <= 6
        ? (['MICROS', 6] as const)
        : (['NANOS', 9] as const);
  const nanos = 10n ** BigInt(9 - digits);
  const convert = (value: Timestamp): bigint => {
    const units = timestampNanos(truncateTimestamp(value, digits)) / nanos;
    if (BigInt.asIntN(64, units) === units) return units;
    const reason = `Parquet holds nanoseconds only for the years 1678 to 2261, and the column '${name}' is outside them`;
    throw new RowkindError('bad-data', reason, { help: 'cast it to TIMESTAMP(6)' });
  };
  return [
    { type: 'INT64', logical_type: { type: 'TIMESTAMP', unit, isAdjustedToUTC: type.kind === 'TIMESTAMP_LTZ' } },
    convert,
  ];
}

function leafOf(type: DataType, name: string): Leaf {
  switch (type.kind) {
    case 'BOOLEAN':
    case 'FLOAT':
    case 'DOUBLE':
      return [{ type: type.kind }];
    case 'TINYINT':
      return [{ type: 'INT32', converted_type: 'INT_8' }];
    case 'SMALLINT':
      return [{ type: 'INT32', converted_type: 'INT_16' }];
    case 'INT':
      return [{ type: 'INT32' }];
    case 'BIGINT':
      return [{ type: 'INT64' }, (value: Exact) => BigInt(value)];
    case 'DECIMAL':
      return decimalLeaf(type);
    case 'CHAR':
    case 'VARCHAR':
      return [{ type: 'BYTE_ARRAY', converted_type: 'UTF8' }];
    case 'BINARY':
    case 'VARBINARY':
      return [{ type: 'BYTE_ARRAY' }];
    case 'DATE':
      return [{ type: 'INT32', converted_type: 'DATE' }];
    case 'TIME':
      return [{ type: 'INT32', logical_type: { type: 'TIME', unit: 'MILLIS', isAdjustedToUTC: false } }];
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return timestampLeaf(type, name);
    default:
      throw unsupported(`The parquet format can't hold the column '${name}', which is ${typeText(type)}`);
  }
}

function columnOf(name: string, type: DataType): Column {
  const column = (
    own: Omit<SchemaElement, 'name'>,
    inner: SchemaElement[],
    present?: (value: never) => unknown,
  ): Column => ({
    schema: [{ ...own, name, repetition_type: type.nullable ? 'OPTIONAL' : 'REQUIRED' }, ...inner],
    convert(value) {
      if (value === null && !type.nullable)
        throw new RowkindError('bad-data', `Parquet can't hold a NULL as '${name}'`);
      return value === null || !present ? value : present(value as never);
    },
  });
  const repeated = (group: string, parts: Column[]): SchemaElement[] => [
    { name: group, repetition_type: 'REPEATED', num_children: parts.length },
    ...parts.flatMap(({ schema }) => schema),
  ];
  if (type.kind === 'ROW') {
    const fields = type.fields.map((field) => columnOf(field.name, field.type));
    const convert = (row: Row): unknown =>
      Object.fromEntries(type.fields.map((field, i) => [field.name, fields[i].convert(row[i])]));
    return column(
      { num_children: fields.length },
      fields.flatMap(({ schema }) => schema),
      convert,
    );
  }
  if (type.kind === 'ARRAY') {
    const element = columnOf('element', type.element);
    return column({ converted_type: 'LIST', num_children: 1 }, repeated('list', [element]), (items: Row) =>
      items.map(element.convert),
    );
  }
  if (type.kind === 'MAP' || type.kind === 'MULTISET') {
    const key = columnOf('key', notNull(type.kind === 'MAP' ? type.key : type.element));
    const value = columnOf('value', type.kind === 'MAP' ? type.value : notNull(INT));
    const convert = (entries: Row[]): unknown =>
      entries.map(([k, v]) => ({ key: key.convert(k), value: value.convert(v) }));
    return column({ converted_type: 'MAP', num_children: 1 }, repeated('key_value', [key, value]), convert);
  }
  const [element, convert] = leafOf(type, name);
  return column(element, [], convert);
}

function roughBytes(value: Value): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 4 + value.length;
  return Array.isArray(value) ? value.reduce((sum: number, part) => sum + roughBytes(part), 0) : 8;
}

export class ParquetEncoder implements FileEncoder {
  readonly #columns: readonly Column[];
  readonly #bytes = new ByteWriter();
  readonly #writer: ParquetWriter;
  readonly #groupBytes: number;
  #waiting: unknown[][];
  #waitingBytes = 0;

  constructor({ columns, settings, prefix }: FormatSpec) {
    this.#columns = columns.map(({ name, type }) => columnOf(name, type));
    this.#waiting = columns.map(() => []);
    this.#groupBytes = Math.min(settings.sizeBytes(`${prefix}block.size`) ?? GROUP_BYTES, GROUP_BYTES);
    const codec = settings.text(`${prefix}compression`)?.trim().toUpperCase() ?? 'SNAPPY';
    if (!['UNCOMPRESSED', 'SNAPPY', 'GZIP'].includes(codec))
      throw unsupported(
        `Parquet can't be written with ${codec}`,
        settings.span,
        `set '${prefix}compression' to SNAPPY, GZIP or UNCOMPRESSED`,
      );
    this.#writer = new ParquetWriter({
      writer: this.#bytes,
      schema: [{ name: 'rowkind', num_children: columns.length }, ...this.#columns.flatMap(({ schema }) => schema)],
      codec: codec as ParquetWriter['codec'],
      compressors: { GZIP: (bytes) => gzipSync(bytes) },
    });
  }

  add(row: Row): Uint8Array | undefined {
    for (let i = 0; i < this.#columns.length; i++) this.#waiting[i].push(this.#columns[i].convert(row[i]));
    this.#waitingBytes += roughBytes(row);
    if (this.#waitingBytes < this.#groupBytes && this.#waiting[0].length < MAX_GROUP_ROWS) return undefined;
    this.#writeGroup();
    return this.#take();
  }

  finish(): Uint8Array {
    this.#writeGroup();
    this.#writer.finish();
    return this.#take();
  }

  #writeGroup(): void {
    const columnData = this.#columns.map(({ schema }, i) => ({ name: schema[0].name, data: this.#waiting[i] }));
    this.#writer.write({ columnData, rowGroupSize: MAX_GROUP_ROWS });
    this.#waiting = this.#columns.map(() => []);
    this.#waitingBytes = 0;
  }

  /** The writer's `offset` goes on counting the whole file. */
  #take(): Uint8Array {
    const bytes = new Uint8Array(this.#bytes.getBuffer());
    this.#bytes.index = 0;
    return bytes;
  }
}
