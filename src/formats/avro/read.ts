/** SQL values from Avro's binary encoding, for any schema that the data was written with. Fields are found by name. */

import { isUtf8 } from 'node:buffer';
import { truncateTimestamp } from '../../core/calendar.js';
import { fitPrecision, rescale } from '../../core/decimal.js';
import { wrapInteger } from '../../core/exact.js';
import {
  type DataType,
  type Field,
  isBinary,
  isInteger,
  isString,
  isTimestamp,
  nullable,
  typeText,
} from '../../core/types.js';
import { type Exact, type Json, timestampFromNanos, type Value } from '../../core/values.js';
import { ByteReader, ByteWriter, signedInteger } from '../bytes.js';
import { badRecord } from '../format.js';
import { missingValue } from '../records.js';
import { type Spelling, textReaderOf, unreadable } from '../scalars.js';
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

export type Read<T = Value> = (input: ByteReader) => T;

/** Where a value goes. */
interface Target {
  readonly type: DataType;
  /** Names the column in messages; empty for the whole record. */
  readonly path: string;
  readonly spelling: Spelling;
  /** The schema that the table states, which has the defaults of fields that the data lacks. */
  readonly stated?: Schema;
}

/** Beyond one for each byte that is left. Only nulls and empty records take no bytes. */
const MAX_EMPTY_ITEMS = 65_536;

/** Calls `readItem` for each item of an array or a map, which come in blocks. */
function eachItem(input: ByteReader, readItem: Read<unknown>): void {
  let left = input.end - input.at + MAX_EMPTY_ITEMS;
  for (let count = input.varint(); count !== 0; count = input.varint()) {
    if (count < 0) input.varlong();
    left -= Math.abs(count);
    if (left < 0) throw badRecord('The record has more items than bytes');
    for (let i = Math.abs(count); i > 0; i--) readItem(input);
  }
}

export function itemsOf<T>(input: ByteReader, readItem: Read<T>): T[] {
  const items: T[] = [];
  eachItem(input, () => items.push(readItem(input)));
  return items;
}

function choiceOf<T>(choices: readonly T[], input: ByteReader): T {
  const index = input.varint();
  if (index >= 0 && index < choices.length) return choices[index];
  throw badRecord(`The record chooses number ${index} of a union or enum of ${choices.length}`);
}

const MAX_DEPTH = 500;

function skip(schema: Schema, input: ByteReader, depth = 0): unknown {
  if (depth > MAX_DEPTH) throw badRecord(`The record is nested more than ${MAX_DEPTH} deep`);
  switch (schema.kind) {
    case 'record':
      return schema.fields.map((field) => skip(field.schema, input, depth + 1));
    case 'union':
      return skip(choiceOf(schema.branches, input), input, depth);
    case 'array':
      return eachItem(input, () => skip(schema.of, input, depth + 1));
    case 'map':
      return eachItem(input, () => [input.skip(input.varint()), skip(schema.of, input, depth + 1)]);
    case 'string':
    case 'bytes':
      return input.skip(input.varint());
    case 'int':
    case 'long':
    case 'enum':
      return input.varlong();
    default:
      return input.skip({ null: 0, boolean: 1, float: 4, double: 8, fixed: schema.size }[schema.kind]);
  }
}

function readString(input: ByteReader): string {
  const length = input.varint();
  const text = input.text(length);
  if (!text.includes('\ufffd') || isUtf8(input.bytes.subarray(input.at - length, input.at))) return text;
  throw badRecord('The record has a string that is not valid UTF-8');
}

function bytesReader({ kind, size }: Leaf): Read<Buffer> | undefined {
  if (kind === 'fixed') return (input) => input.slice(size);
  return kind === 'bytes' ? (input) => input.slice(input.varint()) : undefined;
}

/** For integers and decimals: their digits. */
function digitsReader(leaf: Leaf): Read<Exact> | undefined {
  if (leaf.kind === 'int' || leaf.kind === 'long') return (input) => input.varlong();
  const read = leaf.logical === 'decimal' && bytesReader(leaf);
  return read ? (input) => signedInteger(read(input)) : undefined;
}

function numberReader(leaf: Leaf, { type, path }: Target): Read | undefined {
  const tooLarge = (): never => {
    throw badRecord(`The column '${path}' is ${typeText(nullable(type))}, but has a value that is too large`);
  };
  const digits = digitsReader(leaf);
  const scale = leaf.logical === 'decimal' ? leaf.scale : 0;
  if (type.kind === 'FLOAT' || type.kind === 'DOUBLE') {
    if (leaf.kind === 'float') return (input) => input.bytes.readFloatLE(input.skip(4));
    if (leaf.kind === 'double' && type.kind === 'DOUBLE') return (input) => input.bytes.readDoubleLE(input.skip(8));
    const round = type.kind === 'FLOAT' ? Math.fround : Number;
    return digits && scale === 0 ? (input) => round(Number(digits(input))) : undefined;
  }
  if (!digits) return undefined;
  if (type.kind === 'DECIMAL')
    return (input) => fitPrecision(rescale(digits(input), scale, type.scale), type.precision) ?? tooLarge();
  if (isInteger(type) || (type.kind === 'DATE' && (leaf.logical ?? 'date') === 'date')) {
    const kind = type.kind === 'DATE' ? 'INT' : type.kind;
    if (scale !== 0) return undefined;
    return (input) => {
      const value = digits(input);
      return wrapInteger(value, kind) === value ? value : tooLarge();
    };
  }
  const unit = unitNanos(leaf, type.kind === 'TIME' ? 'time' : 'timestamp');
  if (unit && type.kind === 'TIME') {
    return (input) => {
      const millis = Math.floor(input.varint() / (1e6 / unit));
      return millis >= 0 && millis < 86_400_000 ? millis : tooLarge();
    };
  }
  if (!unit || !isTimestamp(type) || !('precision' in type)) return undefined;
  return (input) => {
    const count = input.varlong();
    const value = unit === 1e6 && typeof count === 'number' ? count : timestampFromNanos(BigInt(count) * BigInt(unit));
    return typeof value === 'number' && Math.abs(value) > 8.64e15
      ? tooLarge()
      : truncateTimestamp(value, type.precision);
  };
}

function leafReader(leaf: Leaf, target: Target): Read | undefined {
  const { type, path, spelling } = target;
  if (leaf.kind === 'boolean') return type.kind === 'BOOLEAN' ? (input) => input.byte() !== 0 : undefined;
  if (leaf.kind === 'enum') return isString(type) ? (input) => choiceOf(leaf.symbols, input) : undefined;
  if (isString(type))
    return leaf.kind === 'string' || (leaf.kind === 'bytes' && !leaf.logical) ? readString : undefined;
  if (isBinary(type)) {
    const read = bytesReader(leaf.kind === 'string' ? { ...leaf, kind: 'bytes' } : leaf);
    return read && ((input) => Uint8Array.from(read(input)));
  }
  if (leaf.kind !== 'string') return numberReader(leaf, target);
  // Debezium writes instants as text, and decimals too on request.
  if (!isTimestamp(type) && type.kind !== 'DECIMAL') return undefined;
  const parse = textReaderOf(type, spelling);
  return (input) => {
    const text = readString(input);
    const value = parse(text);
    if (value === undefined) throw unreadable(path, type, text, spelling);
    return value;
  };
}

/** The value of a field that the data lacks. A default is JSON, so it is put into the binary encoding and read back. */
function absentValue(schema: Schema | undefined, fallback: Json | undefined, target: Target): Value {
  if (!schema || fallback === undefined || fallback === null) {
    if (target.type.nullable) return null;
    throw missingValue(target.path);
  }
  const present = branchesOf(schema).find(({ kind }) => kind !== 'null') ?? schema;
  const output = new ByteWriter();
  const { kind } = present;
  if (kind === 'enum') output.varlong(present.symbols.indexOf(String(fallback)));
  else if (kind === 'string') output.sized(String(fallback));
  else if (kind === 'bytes') output.sized(Buffer.from(String(fallback), 'latin1'));
  else if (kind === 'boolean') output.byte(Number(fallback));
  else if ((kind === 'int' || kind === 'long') && Number.isSafeInteger(fallback)) output.varlong(Number(fallback));
  else if (kind === 'float') output.bytes.writeFloatLE(Number(fallback), output.reserve(4));
  else if (kind === 'double') output.bytes.writeDoubleLE(Number(fallback), output.reserve(8));
  else if ((kind === 'array' || kind === 'map') && Object.keys(fallback).length === 0) output.byte(0);
  else throw badRecord(`The record lacks '${target.path}', whose default is of a kind that is not supported`);
  return readerOf(present, target)(new ByteReader(output.written()));
}

function recordReader({ fields }: RecordSchema, wanted: readonly Field[], target: Target): Read {
  const statedFields = target.stated && branchesOf(target.stated).find((branch) => branch.kind === 'record')?.fields;
  const steps = fields.map(({ schema }): [number, Read<unknown>] => [-1, (input) => skip(schema, input)]);
  const absent = wanted.map(({ name, type }, column) => {
    const stated = statedFields?.find((field) => field.name === name);
    const inner = { ...target, type, path: target.path ? `${target.path}.${name}` : name, stated: stated?.schema };
    const index = fields.findIndex((field) => field.name === name);
    if (index === -1) return absentValue(stated?.schema, stated?.default, inner);
    steps[index] = [column, readerOf(fields[index].schema, inner)];
    return null;
  });
  const [columns, reads] = [steps.map(([column]) => column), steps.map(([, read]) => read)];
  return (input) => {
    const row = absent.slice();
    for (let i = 0; i < reads.length; i++) {
      const value = reads[i](input);
      if (columns[i] !== -1) row[columns[i]] = value as Value;
    }
    return row;
  };
}

/** Undefined if the schema, which is not a union, can't hold the target's type. */
function branchReader(schema: Schema, target: Target): Read | undefined {
  const { type, path } = target;
  if (schema.kind === 'null') {
    return () => {
      if (type.nullable) return null;
      throw path ? missingValue(path) : badRecord('The record is null');
    };
  }
  if (isLeaf(schema)) return leafReader(schema, target);
  if (schema.kind === 'record') return type.kind === 'ROW' ? recordReader(schema, type.fields, target) : undefined;
  const held = schema.kind === 'map' ? mapValueOf(type) : type.kind === 'ARRAY' && type.element;
  if (!held || schema.kind === 'union') return undefined;
  const stated = target.stated && branchesOf(target.stated).find((branch) => 'of' in branch)?.of;
  const read = readerOf(schema.of, { ...target, type: held, stated });
  const readItem: Read = schema.kind === 'array' ? read : (input) => [readString(input), read(input)];
  return (input) => itemsOf(input, readItem);
}

/** Throws a bad record if no value of the schema fits the target. A branch that does not fit is refused when it comes. */
export function readerOf(schema: Schema, target: Target): Read {
  const { path, type } = target;
  const mismatch = (found: Schema): never => {
    const subject = path ? `The column '${path}' is ${typeText(nullable(type))}` : 'A row must be a record';
    throw badRecord(`${subject}, but the Avro schema has ${schemaText(found)} there`);
  };
  if (schema.kind !== 'union') return branchReader(schema, target) ?? mismatch(schema);
  const { branches } = schema;
  const found = branches.map((branch) => branchReader(branch, target));
  if (found.includes(undefined) && !found.some((read, i) => read && branches[i].kind !== 'null')) mismatch(schema);
  const reads = found.map((read, i): Read => read ?? (() => mismatch(branches[i])));
  return (input) => choiceOf(reads, input)(input);
}
