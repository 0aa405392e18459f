/** Values to and from cells. What does not fit the declared type is an error, never a guess. */
import { RowkindError, unsupported } from '../../core/errors.js';
import { instantTimestamp, localTimestamp, timeZoneOf } from '../../core/time-zone.js';
import {
  type DataType,
  type Field,
  isBinary,
  isComposite,
  isFloating,
  isInteger,
  isString,
  isTimestamp,
  timestampLtz,
  typeText,
} from '../../core/types.js';
import { bufferOf, type Exact, type Row, type Timestamp, type Value } from '../../core/values.js';
import { excerpt } from '../../formats/format.js';
import { scalarWriterOf, textReaderOf } from '../../formats/scalars.js';
import { arrayText, parseArray } from './array-text.js';
import { type Cell, type Cells, type Column, type Database, shownName, type TableName } from './database.js';

type Present = NonNullable<Cell>;
/** Gives `undefined` for a cell that is no value of the type. */
type Reader = (cell: Present) => Value | undefined;

export interface Spelling {
  readonly dialect: Database['dialect'];
  /** The zone of the database's wall clocks. */
  readonly zone: string;
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
export const hexOf = (bytes: Uint8Array): string => bufferOf(bytes).toString('hex');

function textOf(cell: Present): string | undefined {
  if (typeof cell !== 'object') return String(cell);
  try {
    return utf8.decode(cell);
  } catch {
    return undefined;
  }
}

function checkType({ name, type }: Field, { dialect }: Spelling): void {
  let element = type;
  while (element.kind === 'ARRAY' && dialect === 'postgres') element = element.element;
  if (!isComposite(element)) return;
  const help = 'declare it STRING; only Postgres has arrays';
  throw unsupported(`The column '${name}' is ${typeText(type)}, which the database has no type for`, undefined, help);
}

function readerOf(type: DataType, column: Column, spelling: Spelling): Reader {
  if (type.kind === 'ARRAY') {
    const element = readerOf(type.element, column, spelling);
    const read = (items: unknown): Value | undefined => {
      if (!Array.isArray(items)) return undefined;
      // The reader of an inner array takes the items that are parsed already.
      const values = items.map((item) => (item === null ? (type.element.nullable ? null : undefined) : element(item)));
      return values.includes(undefined) ? undefined : (values as Row);
    };
    return (cell) => read(typeof cell === 'string' ? parseArray(cell) : cell);
  }
  const bits = spelling.dialect === 'mysql' && /^bit\((\d+)\)/.exec(column.type)?.[1];
  if (isBinary(type) && bits) {
    const digits = 2 * Math.ceil(Number(bits) / 8);
    return (cell) => new Uint8Array(Buffer.from(BigInt(String(cell)).toString(16).padStart(digits, '0'), 'hex'));
  }
  if (isBinary(type)) {
    const isHex = spelling.dialect === 'postgres' && column.kind === 'bytes';
    return (cell) => {
      if (cell instanceof Uint8Array) return new Uint8Array(cell);
      if (typeof cell !== 'string') return undefined;
      return new Uint8Array(isHex ? Buffer.from(cell.slice(2), 'hex') : Buffer.from(cell));
    };
  }
  const parse = textParserOf(type, column, spelling);
  const read: Reader = (cell) => {
    const text = typeof cell === 'string' ? cell : textOf(cell);
    return text === undefined ? undefined : parse(text);
  };
  if (type.kind === 'INT') return (cell) => (typeof cell === 'number' && cell === (cell | 0) ? cell | 0 : read(cell));
  if (type.kind === 'BIGINT') return (cell) => (Number.isSafeInteger(cell) ? (cell as number) + 0 : read(cell));
  if (isFloating(type) && column.kind === 'float' && spelling.dialect !== 'sqlite')
    return type.kind === 'FLOAT' ? (cell) => Math.fround(Number(cell)) : Number;
  // A query and a log spell one float differently.
  return column.kind === 'float' && spelling.dialect === 'mysql' ? (cell) => read(Number(cell)) : read;
}

/** MySQL's way to say that there is no date. */
const ZERO_DATE = /^0000-00-00/;

function textParserOf(
  type: DataType,
  column: Column,
  { dialect, zone }: Spelling,
): (text: string) => Value | undefined {
  const isInstant = column.kind === 'instant';
  if (isString(type)) return (text) => text;
  let parse = textReaderOf(type, { prefix: '', zone: isInstant ? 'UTC' : zone });
  if (type.kind === 'BOOLEAN' && column.kind === 'exact') {
    const word = parse;
    return (text) => (/^-?\d+$/.test(text) ? Number(text) !== 0 : word(text));
  }
  if (type.kind === 'TIMESTAMP' && isInstant) {
    const [instantOf, timeZone] = [
      textReaderOf(timestampLtz(type.precision), { prefix: '', zone: 'UTC' }),
      timeZoneOf(zone),
    ];
    parse = (text) => {
      const instant = instantOf(text);
      return instant === undefined ? undefined : localTimestamp(instant as Timestamp, timeZone);
    };
  }
  if (dialect !== 'mysql' || !(isTimestamp(type) || type.kind === 'DATE')) return parse;
  return (text) => parse(text) ?? (ZERO_DATE.test(text) ? null : undefined);
}

/** Reads the first cells as `fields`. A cell that is `undefined` is not known, and is read as NULL. */
export function rowReaderOf(
  table: TableName,
  fields: readonly Field[],
  columns: readonly Column[],
  spelling: Spelling,
): (cells: readonly (Cell | undefined)[]) => Value[] {
  for (const field of fields) checkType(field, spelling);
  const readers = fields.map(({ type }, i) => readerOf(type, columns[i], spelling));
  const misfit = (i: number, cell: Cell): RowkindError => {
    const { name, type } = fields[i];
    const shown = cell instanceof Uint8Array ? `x'${excerpt(hexOf(cell))}'` : `'${excerpt(String(cell))}'`;
    const reason = `The column '${name}' is ${typeText(type)}, but ${shownName(table)} has ${cell === null ? 'NULL' : shown}`;
    return new RowkindError('bad-data', reason, { help: `declare a type that holds its ${columns[i].type}` });
  };
  return (cells) => {
    const row: Value[] = [];
    for (let i = 0; i < readers.length; i++) {
      const cell = cells[i];
      const value = cell === null || cell === undefined ? null : readers[i](cell);
      if (cell !== undefined && (value === undefined || (value === null && !fields[i].type.nullable)))
        throw misfit(i, cell);
      row.push(value as Value);
    }
    return row;
  };
}

function writerOf(type: DataType, column: Column, spelling: Spelling): (value: never) => Present {
  const textWriterOf = (of: DataType) => scalarWriterOf(of, { separator: ' ', decimals: 'scaled' });
  if (type.kind === 'ARRAY') {
    const element = writerOf(type.element, column, spelling);
    const isNested = type.element.kind === 'ARRAY';
    return (items: Row) =>
      arrayText(
        items.map((item) => (item === null ? null : element(item as never))),
        isNested,
      );
  }
  if (isString(type) || isBinary(type)) return (value) => value;
  if (isInteger(type)) return (value: Exact) => BigInt(value);
  if (isFloating(type) && column.kind !== 'text') {
    // A FLOAT goes into a wider column by its digits, as 1.1 and not 1.100000023841858.
    const write = textWriterOf(type);
    const isWidened = type.kind === 'FLOAT' && !/^(float|real)\b/.test(column.type);
    return isWidened ? (value) => Number(write(value)) : (value) => value;
  }
  if (type.kind === 'BOOLEAN') return column.kind === 'text' ? String : (value: boolean) => (value ? 1n : 0n);
  const timeZone = timeZoneOf(spelling.zone);
  const clockText = textWriterOf({ kind: 'TIMESTAMP', nullable: true, precision: 9 }) as (value: Timestamp) => string;
  if (type.kind === 'TIMESTAMP' && column.kind === 'instant')
    return (value) => clockText(instantTimestamp(value, timeZone));
  if (type.kind === 'TIMESTAMP_LTZ' && column.kind === 'instant') return clockText;
  if (type.kind === 'TIMESTAMP_LTZ' && column.kind === 'clock')
    return (value) => clockText(localTimestamp(value, timeZone));
  const write = textWriterOf(type);
  const isRounded = spelling.dialect === 'sqlite' && type.kind === 'DECIMAL' && /exact|float/.test(column.kind);
  return isRounded ? (value) => withinDouble(write(value), column) : write;
}

/** SQLite turns digits that go into a numeric column into a 64-bit integer or a double. */
function withinDouble(digits: string, column: Column): string {
  const isLong =
    column.kind === 'exact' && /^-?\d+$/.test(digits) && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits);
  if (isLong || digits.replace(/\D/g, '').replace(/^0+|0+$/g, '').length <= 15) return digits;
  const reason = `SQLite would round ${digits} in the ${column.type} column '${column.name}'`;
  throw new RowkindError('bad-data', reason, { help: 'a TEXT column keeps every digit' });
}

export function rowWriterOf(
  fields: readonly Field[],
  columns: readonly Column[],
  spelling: Spelling,
): (row: Row) => Cells {
  for (const field of fields) checkType(field, spelling);
  const writers = fields.map(({ type }, i) => writerOf(type, columns[i], spelling));
  return (row) => writers.map((write, i) => (row[i] === null ? null : write(row[i] as never)));
}

/** Equal for cells, or scalar values, that are equal. */
export function identityOf(cells: readonly (Value | undefined)[], at: readonly number[]): string {
  let identity = '';
  for (const i of at) {
    const cell = cells[i];
    const text =
      cell instanceof Uint8Array
        ? hexOf(cell)
        : Array.isArray(cell)
          ? identityOf(cell, [...cell.keys()])
          : String(cell);
    identity += cell === null ? '-' : `${text.length}:${text}`;
  }
  return identity;
}

/** Roughly what the cells take in a statement or in memory. */
export function bytesOf(cells: Cells): number {
  let bytes = 0;
  for (const cell of cells) bytes += typeof cell === 'string' || cell instanceof Uint8Array ? 16 + cell.length : 16;
  return bytes;
}
