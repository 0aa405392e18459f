/** Values as text: as CAST to STRING writes them, and as results and messages show them. */
import { decimalText } from './decimal.js';
import { doubleText, floatText } from './float.js';
import { dateText, dayTimeText, monthsText, timestampText, timeText } from './temporal-text.js';
import { localTimestamp, timeZoneOf } from './time-zone.js';
import { type DataType, INT } from './types.js';
import type { Exact, Row, Timestamp, Value } from './values.js';
import { bufferOf } from './values.js';

type TextWriter = (value: Value) => string;

/** How bytes are written: `hex` as `x'0aff'`, for people; `utf8` decoded, as CAST does. */
type BytesStyle = 'hex' | 'utf8';

/** NULL is written as `NULL`. `zone` is the one that a TIMESTAMP_LTZ is shown in. */
export function textWriterOf(type: DataType, zone: string, bytes: BytesStyle = 'hex'): TextWriter {
  const write = presentTextWriterOf(type, zone, bytes);
  return (value) => (value === null ? 'NULL' : write(value as never));
}

export const valueText = (value: Value, type: DataType, zone: string): string => textWriterOf(type, zone)(value);

/** As in `(1, foo, NULL)`. */
export function rowText(row: Row, types: readonly DataType[], zone: string): string {
  return `(${types.map((type, i) => valueText(row[i], type, zone)).join(', ')})`;
}

/** For a value that is not NULL. */
export function presentTextWriterOf(type: DataType, zone: string, bytes: BytesStyle): (value: never) => string {
  const inner = (part: DataType): TextWriter => textWriterOf(part, zone, bytes);
  switch (type.kind) {
    case 'BOOLEAN':
      return (value: boolean) => (value ? 'TRUE' : 'FALSE');
    case 'FLOAT':
      return floatText;
    case 'DOUBLE':
      return doubleText;
    case 'DECIMAL':
      return (value: Exact) => decimalText(value, type.scale);
    case 'BINARY':
    case 'VARBINARY':
      if (bytes === 'utf8') return (value: Uint8Array) => bufferOf(value).toString('utf8');
      return (value: Uint8Array) => `x'${bufferOf(value).toString('hex')}'`;
    case 'DATE':
      return dateText;
    case 'TIME':
      return (value: number) => timeText(value, type.precision);
    case 'TIMESTAMP':
      return (value: Timestamp) => timestampText(value, type.precision);
    case 'TIMESTAMP_LTZ': {
      const timeZone = timeZoneOf(zone);
      return (value: Timestamp) => timestampText(localTimestamp(value, timeZone), type.precision);
    }
    case 'INTERVAL_MONTHS':
      return monthsText;
    case 'INTERVAL_MILLIS':
      return dayTimeText;
    case 'ARRAY': {
      const element = inner(type.element);
      return (value: Row) => `[${value.map(element).join(', ')}]`;
    }
    case 'ROW': {
      const fields = type.fields.map((field) => inner(field.type));
      return (value: Row) => `(${fields.map((write, i) => write(value[i])).join(', ')})`;
    }
    case 'MAP':
      return entriesWriter(inner(type.key), inner(type.value));
    case 'MULTISET':
      return entriesWriter(inner(type.element), inner(INT));
    default:
      return String;
  }
}

function entriesWriter(key: TextWriter, value: TextWriter): (entries: readonly Row[]) => string {
  return (entries) => `{${entries.map((entry) => `${key(entry[0])}=${value(entry[1])}`).join(', ')}}`;
}

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((text) => [text, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((text) => [text, false] as const),
]);

/** Letter case is free. */
export const parseBoolean = (text: string): boolean | undefined => BOOLEANS.get(text.toLowerCase());
