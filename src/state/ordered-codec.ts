/**
 * Rows as bytes that sort as the rows do under `comparatorOf`. No column's bytes are a prefix of another's, so the
 * first columns of a row give a prefix of its bytes. Snapshots hold these bytes: they must not change.
 *
 * A column's first byte is 0 or 255 for NULL, and between them otherwise. A descending column has every bit inverted.
 */
import { Code } from '../core/code.js';
import { type DataType, INT, isTimestamp, rowOf } from '../core/types.js';
import {
  type Exact,
  nanoOfMilli,
  type Row,
  type Timestamp,
  timestampFromParts,
  timestampMillis,
  toExact,
  type Value,
} from '../core/values.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { type Codec, canonicalizerOf } from './codec.js';
import type { Direction } from './state.js';

/** For values that are not NULL. `mask` is 255 where the bytes are inverted, else 0. */
interface Form {
  write(out: ByteWriter, value: never): void;
  read(input: ByteReader, mask: number): Value;
}

/** `write` also takes a row with just the first columns. */
export function compileOrderedCodec(types: readonly DataType[], order: readonly Direction[]): Codec {
  const code = new Code('ordered-codec');
  const columns = types.map((type, i) => {
    const { descending, nullsFirst } = order[i];
    const form = formOf(type);
    const canonical = canonicalizerOf(type);
    const nullByte = nullsFirst ? 0 : 255;
    const write = `${code.bind(form.write)}(out, ${canonical ? `${code.bind(canonical)}(row[${i}])` : `row[${i}]`});`;
    const inverted = `const start = out.length; ${write} ${code.bind(invert)}(out, start);`;
    const any = descending ? inverted : write;
    const small = `if (typeof row[${i}] === 'number' && (row[${i}] | 0) === row[${i}]) ${code.bind(writeInt32)}(out, row[${i}], ${descending ? -1 : 0});`;
    return {
      write: `if (row.length === ${i}) return;
        ${form === INTEGERS ? `${small} else` : ''} if (row[${i}] === null) out.byte(${nullByte});
        else { ${any} }`,
      read: `input.bytes[input.at] === ${nullByte}
        ? (input.at++, null) : ${code.bind(form.read)}(input, ${descending ? 255 : 0})`,
    };
  });
  return code.share(`return {
    write(out, row) { ${columns.map((column) => column.write).join('\n')} },
    read(input) { return ${code.row(columns.map((column) => column.read))}; },
  };`);
}

function invert(out: ByteWriter, start: number): void {
  for (let at = start; at < out.length; at++) out.bytes[at] ^= 255;
}

function formOf(type: DataType): Form {
  if (isTimestamp(type) && 'precision' in type && type.precision > 3) return NANOS;
  switch (type.kind) {
    case 'BOOLEAN':
      return BOOLEANS;
    case 'FLOAT':
    case 'DOUBLE':
      return FLOATS;
    case 'CHAR':
    case 'VARCHAR':
      return STRINGS;
    case 'BINARY':
    case 'VARBINARY':
      return BINARIES;
    case 'ARRAY':
      return listForm([formOf(type.element)]);
    case 'ROW':
      return listForm(type.fields.map((field) => formOf(field.type)));
    case 'MAP':
      return entriesForm(type.key, type.value);
    case 'MULTISET':
      return entriesForm(type.element, INT);
    default:
      return INTEGERS;
  }
}

const NOT_NEGATIVE = 0x80;
const PRESENT = 1;
const END = 0;

/** A byte for sign and size, then the bytes from the highest. A negative `n` is -n-1, inverted. */
function writeInteger(out: ByteWriter, value: Exact): void {
  if (typeof value !== 'number') {
    writeBigInteger(out, value);
    return;
  }
  out.reserve(9);
  const { bytes, length: at } = out;
  const mask = value < 0 ? 255 : 0;
  const magnitude = value < 0 ? -value - 1 : value;
  const low = magnitude | 0;
  const high = magnitude < 2 ** 32 ? 0 : (magnitude / 2 ** 32) | 0;
  const size = high === 0 ? (39 - Math.clz32(low)) >> 3 : (71 - Math.clz32(high)) >> 3;
  bytes[at] = (NOT_NEGATIVE + size) ^ mask;
  for (let i = 0; i < size; i++) bytes[at + size - i] = (i < 4 ? low >> (8 * i) : high >> (8 * i - 32)) ^ mask;
  out.length = at + 1 + size;
}

/** As `writeInteger`, with no loop. `flip` is -1 to invert every bit, else 0. */
function writeInt32(out: ByteWriter, value: number, flip: number): void {
  out.reserve(5);
  const { view, length: at } = out;
  const sign = value >> 31;
  const size = (39 - Math.clz32(value ^ sign)) >> 3;
  view.setInt8(at, (NOT_NEGATIVE + size) ^ sign ^ flip);
  view.setInt32(at + 1, (value ^ flip) << (32 - 8 * size));
  out.length = at + 1 + size;
}

function writeBigInteger(out: ByteWriter, value: bigint): void {
  const mask = value < 0n ? 255 : 0;
  const digits: number[] = [];
  for (let rest = value < 0n ? ~value : value; rest > 0n; rest >>= 8n) digits.push(Number(rest & 255n));
  out.byte((NOT_NEGATIVE + digits.length) ^ mask);
  for (const digit of digits.reverse()) out.byte(digit ^ mask);
}

function readInteger(input: ByteReader, columnMask: number): Exact {
  const first = input.byte();
  const isNegative = (first ^ columnMask) < NOT_NEGATIVE;
  const mask = isNegative ? columnMask ^ 255 : columnMask;
  const size = (first ^ mask) - NOT_NEGATIVE;
  if (size <= 6) {
    let magnitude = 0;
    for (let i = 0; i < size; i++) magnitude = magnitude * 256 + (input.byte() ^ mask);
    return isNegative ? -magnitude - 1 : magnitude;
  }
  let magnitude = 0n;
  for (let i = 0; i < size; i++) magnitude = (magnitude << 8n) | BigInt(input.byte() ^ mask);
  return toExact(isNegative ? ~magnitude : magnitude);
}

const INTEGERS: Form = { write: writeInteger, read: readInteger };

const NANOS: Form = {
  write(out: ByteWriter, value: Timestamp): void {
    writeInteger(out, timestampMillis(value));
    writeInteger(out, nanoOfMilli(value));
  },
  read: (input, mask) => timestampFromParts(readInteger(input, mask) as number, readInteger(input, mask) as number),
};

const BOOLEANS: Form = {
  write: (out, value: boolean) => writeInteger(out, Number(value)),
  read: (input, mask) => readInteger(input, mask) === 1,
};

const bits = new DataView(new ArrayBuffer(8));

/** IEEE bits with the sign flipped, and all the rest too if it was negative. NaN is above Infinity. */
const FLOATS: Form = {
  write(out: ByteWriter, value: number): void {
    out.byte(PRESENT);
    out.reserve(8);
    bits.setFloat64(0, value);
    const isNan = Number.isNaN(value);
    const flip = value < 0 ? -1 : 0;
    out.view.setInt32(out.length, isNan ? -1 : bits.getInt32(0) ^ (flip | (1 << 31)));
    out.view.setInt32(out.length + 4, isNan ? -1 : bits.getInt32(4) ^ flip);
    out.length += 8;
  },
  read(input: ByteReader, mask: number): number {
    const inverted = mask === 0 ? 0 : -1;
    const high = input.view.getInt32(input.at + 1) ^ inverted;
    const flip = high < 0 ? 0 : -1;
    bits.setInt32(0, high ^ (flip | (1 << 31)));
    bits.setInt32(4, input.view.getInt32(input.at + 5) ^ inverted ^ flip);
    input.at += 9;
    return bits.getFloat64(0);
  },
};

const WIDE_UNIT = 0x80;

/** A unit below 127 is one more than itself; any other is 128 and two bytes, with surrogates moved to the top. */
function writeUnit(out: ByteWriter, unit: number): void {
  if (unit + 1 < WIDE_UNIT) {
    out.byte(unit + 1);
    return;
  }
  const rank = unit < 0xd800 ? unit : unit < 0xe000 ? unit + 0x2000 : unit - 0x800;
  out.byte(WIDE_UNIT);
  out.byte(rank >> 8);
  out.byte(rank & 255);
}

function readUnits(input: ByteReader, mask: number): number[] {
  const units: number[] = [];
  input.at++;
  for (let first = input.byte() ^ mask; first !== END && input.at <= input.end; first = input.byte() ^ mask) {
    const rank = first === WIDE_UNIT ? ((input.byte() ^ mask) << 8) | (input.byte() ^ mask) : first - 1;
    units.push(rank < 0xd800 ? rank : rank < 0xf800 ? rank + 0x800 : rank - 0x2000);
  }
  return units;
}

const MAX_ARGUMENTS = 4096;

const STRINGS: Form = {
  write(out: ByteWriter, text: string): void {
    out.byte(PRESENT);
    for (let i = 0; i < text.length; i++) writeUnit(out, text.charCodeAt(i));
    out.byte(END);
  },
  read(input: ByteReader, mask: number): string {
    const units = readUnits(input, mask);
    if (units.length <= MAX_ARGUMENTS) return String.fromCharCode(...units);
    let text = '';
    for (let i = 0; i < units.length; i += MAX_ARGUMENTS) {
      text += String.fromCharCode(...units.slice(i, i + MAX_ARGUMENTS));
    }
    return text;
  },
};

const BINARIES: Form = {
  write(out: ByteWriter, bytes: Uint8Array): void {
    out.byte(PRESENT);
    for (const byte of bytes) writeUnit(out, byte);
    out.byte(END);
  },
  read: (input, mask) => Uint8Array.from(readUnits(input, mask)),
};

const NULL_ITEM = 1;
const ITEM = 2;

/** The last of `items` also serves all later positions. */
function listForm(items: readonly Form[]): Form {
  const formAt = (i: number): Form => items[Math.min(i, items.length - 1)];
  return {
    write(out: ByteWriter, list: Row): void {
      out.byte(PRESENT);
      for (let i = 0; i < list.length; i++) {
        out.byte(list[i] === null ? NULL_ITEM : ITEM);
        if (list[i] !== null) formAt(i).write(out, list[i] as never);
      }
      out.byte(END);
    },
    read(input: ByteReader, mask: number): Row {
      const list: Value[] = [];
      input.at++;
      for (let mark = input.byte() ^ mask; mark !== END && input.at <= input.end; mark = input.byte() ^ mask) {
        list.push(mark === NULL_ITEM ? null : formAt(list.length).read(input, mask));
      }
      return list;
    },
  };
}

function entriesForm(key: DataType, value: DataType): Form {
  return listForm([formOf(rowOf([key, value].map((type) => ({ name: '', type }))))]);
}
