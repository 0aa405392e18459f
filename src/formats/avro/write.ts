/** SQL values in Avro's binary encoding, for a schema that is derived from the table or given by it. */

import { truncateTimestamp } from '../../core/calendar.js';
import { fitPrecision, rescale } from '../../core/decimal.js';
import { invalid, type Span } from '../../core/errors.js';
import { wrapInteger } from '../../core/exact.js';
import { type DataType, type Field, isBinary, isInteger, isString, isTimestamp, typeText } from '../../core/types.js';
import { type Exact, type Row, type Timestamp, timestampNanos, toExact, type Value } from '../../core/values.js';
import { ByteWriter } from '../bytes.js';
import { badRecord, excerpt } from '../format.js';
import {
  branchesOf,
  isLeaf,
  type Leaf,
  mapValueOf,
  type RecordSchema,
  type Schema,
  schemaText,
  unitNanos,
} from './schema.js';

export type Write<T = Value> = (output: ByteWriter, value: T) => void;

/** Where a value comes from. `path` names the column in messages, and is empty for the whole record. */
interface Origin {
  readonly type: DataType;
  readonly path: string;
  readonly span?: Span;
}

function refuse({ path }: Origin, what: string): never {
  throw badRecord(`The column '${path}' has ${what}, which its Avro schema can't hold`);
}

/** Two's complement, big-endian, in at least `minLength` bytes and otherwise as few as Java's BigInteger takes. */
function signedBytes(digits: Exact, minLength: number): Buffer {
  const value = BigInt(digits);
  const bits = (value < 0n ? ~value : value).toString(2).length + 1;
  const length = Math.max(minLength, Math.ceil(bits / 8));
  return Buffer.from(
    BigInt.asUintN(8 * length, value)
      .toString(16)
      .padStart(2 * length, '0'),
    'hex',
  );
}

function bytesWriter({ kind, size }: Leaf, origin: Origin): Write<Uint8Array> | undefined {
  if (kind === 'bytes') return (output, bytes) => output.sized(bytes);
  if (kind !== 'fixed') return undefined;
  return (output, bytes) => (bytes.length === size ? output.raw(bytes) : refuse(origin, `${bytes.length} bytes`));
}

function integerWriter(leaf: Leaf, origin: Origin): Write<never> | undefined {
  const { type } = origin;
  const kind = leaf.kind === 'int' ? 'INT' : 'BIGINT';
  const write: Write<Exact> = (output, value) =>
    output.varlong(wrapInteger(value, kind) === value ? value : refuse(origin, 'a value out of range'));
  if (isInteger(type) || (type.kind === 'DATE' && (leaf.logical ?? 'date') === 'date')) return write;
  const unit = unitNanos(leaf, type.kind === 'TIME' ? 'time' : 'timestamp');
  if (!unit || !(type.kind === 'TIME' || isTimestamp(type))) return undefined;
  // A value that was read from text may have more digits than its type. Only those may be dropped.
  const digits = Math.max(9 - Math.log10(unit), 'precision' in type ? type.precision : 0);
  return (output, value: Timestamp) => {
    if (unit === 1e6 && typeof value === 'number') return write(output, value);
    const nanos = timestampNanos(truncateTimestamp(value, digits));
    write(output, nanos % BigInt(unit) === 0n ? toExact(nanos / BigInt(unit)) : refuse(origin, 'a finer fraction'));
  };
}

function leafWriter(leaf: Leaf, origin: Origin): Write<never> | undefined {
  const { type } = origin;
  const { kind, symbols } = leaf;
  if (kind === 'int' || kind === 'long') return integerWriter(leaf, origin);
  if (kind === 'boolean' && type.kind === 'BOOLEAN') return (output, value) => output.byte(Number(value));
  if (kind === 'string' && isString(type)) return (output, value) => output.sized(value);
  if (kind === 'enum' && isString(type)) {
    return (output, value: string) =>
      output.varlong(symbols.includes(value) ? symbols.indexOf(value) : refuse(origin, `'${excerpt(value)}'`));
  }
  if ((kind === 'float' || kind === 'double') && (type.kind === 'FLOAT' || type.kind.toLowerCase() === kind)) {
    const [size, method] = kind === 'float' ? ([4, 'writeFloatLE'] as const) : ([8, 'writeDoubleLE'] as const);
    return (output, value) => {
      const at = output.reserve(size);
      output.bytes[method](value, at);
    };
  }
  const write = bytesWriter(leaf, origin);
  if (isBinary(type)) return write;
  if (!write || type.kind !== 'DECIMAL' || leaf.logical !== 'decimal' || leaf.scale < type.scale) return undefined;
  return (output, value: Exact) => {
    const digits = fitPrecision(rescale(value, type.scale, leaf.scale), Math.min(leaf.precision, 76));
    write(output, signedBytes(digits ?? refuse(origin, 'a value out of range'), leaf.size));
  };
}

function recordWriter({ fields }: RecordSchema, columns: readonly Field[], origin: Origin): Write<Row> {
  const pathOf = (name: string): string => (origin.path ? `${origin.path}.${name}` : name);
  const unplaced = columns.find(({ name }) => !fields.some((field) => field.name === name));
  if (unplaced) throw invalid(`The Avro schema has no field for the column '${pathOf(unplaced.name)}'`, origin.span);
  const steps = fields.map(({ name, schema }): Write<Row> => {
    const column = columns.findIndex((field) => field.name === name);
    if (column !== -1) {
      const write = writerOf(schema, { ...origin, type: columns[column].type, path: pathOf(name) });
      return (output, row) => write(output, row[column]);
    }
    const choice = nullChoiceOf(schema);
    if (choice !== -1) return (output) => output.varlong(choice);
    throw invalid(`The table has no column for the Avro field '${pathOf(name)}', which can't be null`, origin.span);
  });
  return (output, row) => {
    for (const step of steps) step(output, row);
  };
}

/** For a value that is not NULL. Undefined if the schema, which is not a union, can't hold the type. */
function branchWriter(schema: Schema, origin: Origin): Write<never> | undefined {
  const { type } = origin;
  if (isLeaf(schema)) return leafWriter(schema, origin);
  if (schema.kind === 'record') return type.kind === 'ROW' ? recordWriter(schema, type.fields, origin) : undefined;
  const held = schema.kind === 'map' ? mapValueOf(type) : type.kind === 'ARRAY' && type.element;
  if (!held || schema.kind === 'union') return undefined;
  const write = writerOf(schema.of, { ...origin, type: held });
  const writeEntry: Write<Row> = (output, [key, value]) => {
    output.sized((key as string | null) ?? refuse(origin, 'a NULL key'));
    write(output, value);
  };
  const writeItem = (schema.kind === 'array' ? write : writeEntry) as Write;
  return (output, items: Row) => {
    if (items.length > 0) output.varlong(items.length);
    for (const item of items) writeItem(output, item);
    output.byte(0);
  };
}

const nullChoiceOf = (schema: Schema): number =>
  schema.kind === 'union' ? schema.branches.findIndex(({ kind }) => kind === 'null') : -1;

/** Of a union, a value takes the first branch that can hold its type. */
export function writerOf(schema: Schema, origin: Origin): Write {
  const { type, path, span } = origin;
  const isUnion = schema.kind === 'union';
  const nullChoice = nullChoiceOf(schema);
  for (const [choice, branch] of branchesOf(schema).entries()) {
    const write = branchWriter(branch, origin);
    if (!write) continue;
    return (output, value) => {
      if (value === null) return output.varlong(nullChoice === -1 ? refuse(origin, 'a NULL') : nullChoice);
      if (isUnion) output.varlong(choice);
      write(output, value as never);
    };
  }
  const subject = path ? `The column '${path}' is ${typeText(type)}` : 'A row must be a record';
  throw invalid(`${subject}, but the Avro schema has ${schemaText(schema)} there`, span);
}

/** Gives each value's bytes, after those of `prefix`, in memory of their own. */
export function messageWriter(write: Write): (value: Value, prefix?: Uint8Array) => Buffer {
  const output = new ByteWriter();
  return (value, prefix) => {
    output.length = 0;
    if (prefix) output.raw(prefix);
    write(output, value);
    return Buffer.from(output.written());
  };
}
