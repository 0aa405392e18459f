/** The values in a binlog's rows. Each is read as the cell that a query gives for it. */

import { inflateRawSync, inflateSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { unsupported } from '../../../core/errors.js';
import { timestampText } from '../../../core/temporal-text.js';
import { toExact } from '../../../core/values.js';
import { uuidText } from '../../../formats/bytes.js';
import type { Cell } from '../../database/database.js';
import { baseTypeOf, type Definition } from '../../database/mysql.js';
import type { Cursor } from './cursor.js';
import { jsonText } from './json.js';
import { clockText, dateText, dateTimeText, decimalReader, fractionBytes, fractionText } from './packed.js';

/** A column as a table map describes it. */
export interface Stored {
  readonly code: number;
  /** What its type needs to be read, such as a length or a scale. */
  readonly detail: Buffer;
  /** The labels of an ENUM or SET, if the log has them. */
  labels?: readonly Buffer[];
}

type Read = (cursor: Cursor) => Cell;

interface StoredType {
  readonly detailBytes: number;
  /** The catalog's types that are stored so. */
  readonly names: RegExp;
  /** Without a definition, the value is only passed over. */
  reader(stored: Stored, definition: Definition | undefined): Read;
}

const type = (detailBytes: number, names: RegExp, reader: StoredType['reader']): StoredType => ({
  detailBytes,
  names,
  reader,
});

/** Read by its size in the log, so the column may have been widened since. */
function integer(size: number): StoredType {
  return type(0, /^(tiny|small|medium|big)?int$/, (_, definition) => {
    const isUnsigned = definition?.type.includes('unsigned');
    if (size < 8)
      return (cursor) => (isUnsigned ? cursor.integer(size) : cursor.bytes.readIntLE(cursor.skip(size), size));
    return (cursor) => toExact(cursor.bytes[isUnsigned ? 'readBigUInt64LE' : 'readBigInt64LE'](cursor.skip(8)));
  });
}

const unsignedOf = (bytes: Buffer): bigint => BigInt(`0x0${bytes.toString('hex')}`);

const CHARSETS: Readonly<Record<string, string>> = {
  ...{ ucs2: 'utf16be', utf16: 'utf16be', utf32: 'utf32be', ujis: 'eucjp', eucjpms: 'eucjp', macce: 'maccenteuro' },
  latin1: 'cp1252',
};

function textDecoder({ name, charset }: Definition): (bytes: Buffer) => string {
  if (charset === null || charset.startsWith('utf8')) return (bytes) => bytes.toString();
  const encoding = CHARSETS[charset] ?? charset;
  if (!iconv.encodingExists(encoding))
    throw unsupported(`The column '${name}' has the character set ${charset}, which is not supported`);
  const decode = (bytes: Buffer): string => iconv.decode(bytes, encoding, { stripBOM: false });
  // MySQL's latin1 gives the five bytes that Windows leaves out their own code points.
  return charset === 'latin1'
    ? (bytes) => decode(bytes).replace(/\ufffd/g, (_, at) => String.fromCharCode(bytes[at]))
    : decode;
}

function inet6Text(bytes: Buffer): string {
  const host = new URL(`tcp://[${bytes.toString('hex').replace(/.{4}(?=.)/g, '$&:')}]`).hostname.slice(1, -1);
  const mapped = /^::(ffff:)?[\da-f]+:[\da-f]+$/.exec(host);
  return mapped ? `::${mapped[1] ?? ''}${bytes.subarray(12).join('.')}` : host;
}

/** What bytes mean in a column. The log leaves out the zeros that end a value of fixed length. */
function meaningOf(definition: Definition | undefined, fixedLength: number): (bytes: Buffer) => Cell {
  if (!definition) return () => null;
  const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], Math.max(bytes.length, fixedLength));
  const base = baseTypeOf(definition.type);
  if (base === 'uuid') return (bytes) => uuidText(padded(bytes));
  if (base === 'inet4') return (bytes) => padded(bytes).join('.');
  if (base === 'inet6') return (bytes) => inet6Text(padded(bytes));
  if (base === 'json') return jsonText;
  return definition.charset === null ? padded : textDecoder(definition);
}

/** MariaDB's compressed column: a byte that says how, and how many more give the length. */
function inflated(bytes: Buffer): Buffer {
  if (bytes.length === 0 || bytes[0] === 0) return bytes.subarray(1);
  return (bytes[0] & 8 ? inflateRawSync : inflateSync)(bytes.subarray(1 + (bytes[0] & 7)));
}

function counted(
  lengthBytes: number,
  definition: Definition | undefined,
  { fixedLength = 0, isCompressed = false } = {},
): Read {
  const meaning = meaningOf(definition, fixedLength);
  if (isCompressed) return (cursor) => meaning(inflated(cursor.take(cursor.integer(lengthBytes))));
  return (cursor) => meaning(cursor.take(cursor.integer(lengthBytes)));
}

function labelsOf({ labels }: Stored, definition: Definition | undefined): string[] {
  if (!definition) return [];
  if (labels) return labels.map(textDecoder(definition));
  const escapes: Record<string, string> = { "''": "'", '\\\\': '\\', '\\0': '\0', '\\n': '\n', '\\r': '\r' };
  return [...definition.type.matchAll(/'((?:[^']|'')*)'/g)].map(([, label]) =>
    label.replace(/''|\\[\\0nr]/g, (pair) => escapes[pair]),
  );
}

export const [ENUM, SET, CHAR] = [247, 248, 254];
const VARYING = /^var(char|binary)$/;
const LARGE = /text$|blob$/;
const varyingLength = ({ detail }: Stored): number => (detail.readUInt16LE() > 255 ? 2 : 1);

const TYPES: Readonly<Record<number, StoredType>> = {
  1: integer(1),
  2: integer(2),
  9: integer(3),
  3: integer(4),
  8: integer(8),
  4: type(1, /^float$/, () => (cursor) => cursor.bytes.readFloatLE(cursor.skip(4))),
  5: type(1, /^double$/, () => (cursor) => cursor.bytes.readDoubleLE(cursor.skip(8))),
  246: type(2, /^decimal$/, ({ detail }) => decimalReader(detail[0], detail[1])),
  16: type(
    2,
    /^bit$/,
    ({ detail }) =>
      (cursor) =>
        toExact(unsignedOf(cursor.take(detail[1] + Math.sign(detail[0])))),
  ),
  13: type(0, /^year$/, () => (cursor) => {
    const years = cursor.integer(1);
    return years && 1900 + years;
  }),
  10: type(0, /^date$/, () => (cursor) => {
    const packed = cursor.integer(3);
    return dateText(packed >> 9, (packed >> 5) & 15, packed & 31);
  }),
  17: type(1, /^timestamp$/, ({ detail: [digits] }) => (cursor) => {
    const seconds = cursor.bigEndian(4);
    const whole = seconds === 0 ? dateTimeText(0) : timestampText(seconds * 1000, 0);
    return whole + fractionText(cursor.bigEndian(fractionBytes(digits)), digits);
  }),
  18: type(
    1,
    /^datetime$/,
    ({ detail: [digits] }) =>
      (cursor) =>
        dateTimeText(cursor.bigEndian(5) - 2 ** 39) + fractionText(cursor.bigEndian(fractionBytes(digits)), digits),
  ),
  19: type(1, /^time$/, ({ detail: [digits] }) => (cursor) => {
    const unit = 256 ** fractionBytes(digits);
    const signed = cursor.bigEndian(3 + fractionBytes(digits)) - 2 ** 23 * unit;
    const size = Math.abs(signed);
    return `${signed < 0 ? '-' : ''}${clockText(Math.floor(size / unit))}${fractionText(size % unit, digits)}`;
  }),
  15: type(2, VARYING, (stored, definition) => counted(varyingLength(stored), definition)),
  141: type(2, VARYING, (stored, definition) => counted(varyingLength(stored), definition, { isCompressed: true })),
  252: type(1, LARGE, ({ detail }, definition) => counted(detail[0], definition)),
  140: type(1, LARGE, ({ detail }, definition) => counted(detail[0], definition, { isCompressed: true })),
  245: type(1, /^json$/, ({ detail }, definition) => counted(detail[0], definition)),
  242: type(1, /^vector$/, ({ detail }, definition) => counted(detail[0], definition)),
  255: type(1, /^geom|point|linestring|polygon/, ({ detail }, definition) => counted(detail[0], definition)),
  [CHAR]: type(2, /^(char|binary|uuid|inet\d)$/, ({ detail }, definition) => {
    // Two more bits of the length hide in the first byte.
    const fixedLength = (((detail[0] & 0x30) ^ 0x30) << 4) | detail[1];
    return counted(fixedLength > 255 ? 2 : 1, definition, { fixedLength });
  }),
  [ENUM]: type(2, /^enum$/, (stored, definition) => {
    const labels = ['', ...labelsOf(stored, definition)];
    return (cursor) => labels[cursor.integer(stored.detail[1])] ?? null;
  }),
  [SET]: type(2, /^set$/, (stored, definition) => {
    const labels = labelsOf(stored, definition);
    return (cursor) => {
      const bits = cursor.take(stored.detail[1]);
      return labels.filter((_, i) => bits[i >> 3] & (1 << (i & 7))).join();
    };
  }),
};

/** `undefined` for a type that is not supported, such as a time in the format from before MySQL 5.6. */
export function readStored(code: number, details: Cursor): Stored | undefined {
  if (!TYPES[code]) return undefined;
  const detail = details.take(TYPES[code].detailBytes);
  return { code: code === CHAR && (detail[0] === ENUM || detail[0] === SET) ? detail[0] : code, detail };
}

export const isStoredAs = (definition: Definition, { code }: Stored): boolean =>
  TYPES[code].names.test(baseTypeOf(definition.type));

export const cellReader = (stored: Stored, definition: Definition | undefined): Read =>
  TYPES[stored.code].reader(stored, definition);
