/** Between text, bytes and digits. */
import { createRequire } from 'node:module';
import { badData } from '../../core/errors.js';
import { remembering } from '../../core/memo.js';
import { BYTES, STRING } from '../../core/types.js';
import type { Exact } from '../../core/values.js';
import { bufferOf } from '../../core/values.js';
import type { Implementation, ScalarFunction } from '../definition.js';
import { aBinary, accepts, anInteger, aString, oneOf, type Resolver } from '../signature.js';
import { checking, entry, literalText } from './support.js';

/** A copy, since a small Buffer would keep a whole pool alive. */
const asBytes = (buffer: Buffer): Uint8Array => new Uint8Array(buffer);

interface Charset {
  encode(text: string): Buffer;
  decode(bytes: Buffer): string;
}

function charsetOf(name: string): Charset {
  const key = name.toUpperCase().replace(/[-_]/g, '');
  if (key === 'UTF8') return { encode: (text) => Buffer.from(text), decode: (bytes) => bytes.toString() };
  const iconv: typeof import('iconv-lite') = createRequire(import.meta.url)('iconv-lite');
  if (!iconv.encodingExists(name) || ['BASE64', 'HEX', 'BINARY'].includes(key)) {
    throw badData(
      'Unknown character set',
      'some that are known: UTF-8, UTF-16, UTF-16BE, UTF-16LE, US-ASCII, ISO-8859-1, GBK',
    );
  }
  if (key === 'UTF16' || key === 'UTF32') {
    // In Java these are big-endian unless a byte order mark says otherwise, and only UTF-16 is written with one.
    return {
      encode: (text) => iconv.encode(text, `${key}BE`, { addBOM: key === 'UTF16' && text !== '' }),
      decode: (bytes) => iconv.decode(bytes, bytes[0] === 0xff && bytes[1] === 0xfe ? `${key}LE` : `${key}BE`),
    };
  }
  const isUnicode = /^UTF|^GB18030/.test(key);
  return {
    // One `?` for a character that the set lacks, even if it takes two units.
    encode: (text) => iconv.encode(isUnicode ? text : text.replace(/[\u{10000}-\u{10ffff}]/gu, '?'), name),
    decode: (bytes) => iconv.decode(bytes, name, { stripBOM: false }),
  };
}

function encode(): Implementation {
  const charsets = remembering(charsetOf);
  return { strict: (text: string, name: string) => asBytes(charsets(name).encode(text)) };
}

function decode(): Implementation {
  const charsets = remembering(charsetOf);
  return { strict: (bytes: Uint8Array, name: string) => charsets(name).decode(bufferOf(bytes)) };
}

const withCharset = (resolve: Resolver): Resolver =>
  checking(resolve, (operands) => charsetOf(literalText(operands[1]) ?? 'UTF-8'));

const toBase64 = (value: string | Uint8Array): string =>
  (typeof value === 'string' ? Buffer.from(value) : bufferOf(value)).toString('base64');

function fromBase64(value: string | Uint8Array): string {
  const text = typeof value === 'string' ? value : bufferOf(value).toString('latin1');
  const padding = text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0;
  const fits = padding === 0 ? text.length % 4 !== 1 : text.length % 4 === 0;
  if (!fits || /[^A-Za-z\d+/]/.test(text.slice(0, text.length - padding)))
    throw badData('FROM_BASE64 got a value that is not Base64');
  return Buffer.from(text, 'base64').toString();
}

/** A negative number as its 64 bits. */
const digits = (value: Exact, radix: number): string =>
  (value < 0 ? BigInt.asUintN(64, BigInt(value)) : value).toString(radix);

const hex = (value: Exact | string): string =>
  (typeof value === 'string' ? Buffer.from(value).toString('hex') : digits(value, 16)).toUpperCase();

/** As in Flink, the odd digit at the start of a text counts as 0. */
function unhex(text: string): Uint8Array | null {
  if (/[^\da-f]/i.test(text)) return null;
  return asBytes(Buffer.from(text.length % 2 === 0 ? text : `00${text.slice(1)}`, 'hex'));
}

export const ENCODING_FUNCTIONS: readonly ScalarFunction[] = [
  entry(
    'ENCODE(string, charset)',
    "The string's bytes in a character set, such as 'UTF-8'.",
    withCharset(accepts([aString, aString], BYTES)),
    { implement: encode },
  ),
  entry(
    'DECODE(bytes, charset)',
    'The string that the bytes mean in a character set.',
    withCharset(accepts([aBinary, aString], STRING)),
    { implement: decode },
  ),
  entry('TO_BASE64(string or bytes)', 'In Base64.', accepts([oneOf(aString, aBinary)], STRING), toBase64),
  entry(
    'FROM_BASE64(string or bytes)',
    'The UTF-8 string that the Base64 means. Anything else fails the job.',
    accepts([oneOf(aString, aBinary)], STRING),
    fromBase64,
  ),
  entry(
    'BIN(integer)',
    'In binary digits; a negative number as its 64 bits.',
    accepts([anInteger], STRING),
    (value: Exact) => digits(value, 2),
  ),
  entry(
    'HEX(integer or string)',
    "A number, or a string's UTF-8 bytes, in hexadecimal digits.",
    accepts([oneOf(anInteger, aString)], STRING),
    hex,
  ),
  entry(
    'UNHEX(string)',
    'The bytes that the hexadecimal digits mean; NULL for other text.',
    accepts([aString], BYTES, { nullable: true }),
    unhex,
  ),
];
