/** Digests, Java's hash codes, and random identifiers. */

import { badData } from '../../core/errors.js';
import { char, type DataType, INT, isBinary, isComposite, isString, isTimestamp, varchar } from '../../core/types.js';
import { type Exact, nanoOfMilli, type Timestamp, timestampMillis } from '../../core/values.js';
import type { CallSite, Implementation, ScalarFunction } from '../definition.js';
import { aBinary, accepts, anInteger, aString, oneOf, parameter } from '../signature.js';
import { checking, entry } from './support.js';

const aMessage = oneOf(aString, aBinary);

/** node:crypto takes milliseconds to load, so only a job that needs it does. */
function digester(): (algorithm: string, message: string | Uint8Array) => string {
  return process.getBuiltinModule('node:crypto').hash;
}

function digest(name: string, hexDigits: number): ScalarFunction {
  const implement = (): Implementation => {
    const hash = digester();
    return { strict: (message: string) => hash(name, message) };
  };
  return entry(
    `${name}(string or bytes)`,
    `The digest, as ${hexDigits} hexadecimal digits.`,
    accepts([aMessage], char(hexDigits)),
    { implement },
  );
}

function sha2Name(bits: Exact): string {
  if (![224, 256, 384, 512].includes(Number(bits))) throw badData(`SHA2 makes 224, 256, 384 or 512 bits, not ${bits}`);
  return `SHA${bits}`;
}

function sha2(): Implementation {
  const hash = digester();
  return { strict: (message: string, bits: Exact) => hash(sha2Name(bits), message) };
}

function stringHash(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return Math.abs(hash) | 0;
}

function longHash(value: Exact): number {
  if (typeof value === 'number') return (value | 0) ^ Math.floor(value / 2 ** 32);
  return Number(BigInt.asIntN(32, value ^ (value >> 32n)));
}

/** That of a BigDecimal: of its magnitude's 32-bit words, then its sign and scale. */
function decimalHash(value: Exact, scale: number): number {
  const magnitude = BigInt(value < 0 ? -value : value);
  let hash = 0;
  for (let shift = 160n; shift >= 0n; shift -= 32n)
    hash = (Math.imul(hash, 31) + Number(BigInt.asIntN(32, magnitude >> shift))) | 0;
  return (Math.imul(value < 0 ? -hash : hash, 31) + scale) | 0;
}

function javaHashOf(type: DataType): (value: never) => number {
  if (isString(type)) return stringHash;
  if (isTimestamp(type))
    return (value: Timestamp) => (Math.imul(longHash(timestampMillis(value)), 31) + nanoOfMilli(value)) | 0;
  if (type.kind === 'DECIMAL') return (value: Exact) => decimalHash(value, type.scale);
  if (type.kind === 'BOOLEAN') return (value: boolean) => (value ? 1231 : 1237);
  if (type.kind === 'BIGINT' || type.kind === 'INTERVAL_MILLIS') return longHash;
  if (type.kind !== 'DOUBLE' && type.kind !== 'FLOAT') return (value: number) => value;
  const view = new DataView(new ArrayBuffer(8));
  return (value: number) => {
    if (type.kind === 'FLOAT') view.setFloat32(0, value);
    else view.setFloat64(0, value);
    return view.getInt32(0) ^ view.getInt32(4);
  };
}

function uuid({ context }: CallSite): Implementation {
  const hex = (digits: number): string =>
    Math.floor(context.random() * 16 ** digits)
      .toString(16)
      .padStart(digits, '0');
  return {
    strict: () =>
      `${hex(8)}-${hex(4)}-4${hex(3)}-${'89ab'[Math.floor(context.random() * 4)]}${hex(3)}-${hex(6)}${hex(6)}`,
  };
}

export const HASH_FUNCTIONS: readonly ScalarFunction[] = [
  digest('MD5', 32),
  digest('SHA1', 40),
  digest('SHA224', 56),
  digest('SHA256', 64),
  digest('SHA384', 96),
  digest('SHA512', 128),
  entry(
    'SHA2(string or bytes, bits)',
    'As SHA224, SHA256, SHA384 or SHA512.',
    checking(accepts([aMessage, anInteger], varchar(128)), ([, { value }]) => sha2Name((value ?? 256) as Exact)),
    { implement: sha2 },
  ),
  entry(
    'HASH_CODE(value)',
    "Java's hash code; for a string, its absolute value.",
    accepts([parameter((type) => !isComposite(type) && !isBinary(type), INT)], INT),
    { implement: ({ operands }) => ({ strict: javaHashOf(operands[0].type) }) },
  ),
  entry(
    'UUID()',
    'A random UUID of version 4.',
    accepts([], char(36)),
    { implement: uuid },
    { determinism: 'volatile' },
  ),
];
