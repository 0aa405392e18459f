/** Reading and writing binary records: big-endian integers, and the zigzag varints that Avro and Kafka share. */
import { type Exact, toExact } from '../core/values.js';
import { badRecord } from './format.js';

const TWO_32 = 2 ** 32;
/** A double holds the zigzag form of an integer below this. */
const MAX_QUICK = 2 ** 52;
/** And so does a positive 32-bit integer. */
const MAX_SMALL = 2 ** 30;

/** Up to this length, a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 32;

/** Never reads past `end`: that is a bad record. */
export class ByteReader {
  constructor(
    public bytes: Buffer,
    public at = 0,
    public end = bytes.length,
  ) {}

  /** Moves over `length` bytes, and gives where they start. */
  skip(length: number): number {
    const start = this.at;
    if (!(length >= 0 && start + length <= this.end)) throw badRecord('The record ends in the middle of a value');
    this.at = start + length;
    return start;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  int16(): number {
    return this.bytes.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  /** Rounded, if it is not a safe integer. */
  int64(): number {
    return this.int32() * TWO_32 + (this.int32() >>> 0);
  }

  /** A view, not a copy. */
  slice(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  text(length: number): string {
    return this.bytes.toString('utf8', this.skip(length), this.at);
  }

  varlong(): Exact {
    let byte = this.byte();
    let low = byte & 0x7f;
    for (let shift = 7; byte > 0x7f && shift < 28; shift += 7) {
      byte = this.byte();
      low |= (byte & 0x7f) << shift;
    }
    if (byte <= 0x7f) return (low >>> 1) ^ -(low & 1);
    let high = 0;
    for (let unit = 1; byte > 0x7f; unit *= 128) {
      if (unit > 2 ** 35) throw badRecord('The record has a number of more than 64 bits');
      byte = this.byte();
      high += (byte & 0x7f) * unit;
    }
    if (high < 2 ** 25) {
      const half = high * 2 ** 27 + (low >>> 1);
      return low & 1 ? -half - 1 : half;
    }
    const half = BigInt.asUintN(63, (BigInt(high) << 27n) + BigInt(low >>> 1));
    return toExact(low & 1 ? -half - 1n : half);
  }

  /** For a length or an index, which its user checks. */
  varint(): number {
    return Number(this.varlong());
  }
}

/** Big-endian two's complement, as Avro and Parquet hold a decimal's digits. */
export function signedInteger(bytes: Buffer): Exact {
  if (bytes.length > 6) return toExact(BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`)));
  return bytes.length === 0 ? 0 : bytes.readIntBE(0, bytes.length);
}

export const uuidText = (bytes: Buffer): string =>
  bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

export function varintLength(value: number): number {
  let length = 1;
  for (let limit = 64; value >= limit || value < -limit; limit *= 128) length++;
  return length;
}

export const byteLengthOf = (data: string | Uint8Array): number =>
  typeof data === 'string' ? Buffer.byteLength(data) : data.length;

export class ByteWriter {
  bytes: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafe(capacity);
  }

  /** Adds `length` bytes for the caller to fill, and gives where they start. `bytes` may be another buffer then. */
  reserve(length: number): number {
    const start = this.length;
    if (start + length > this.bytes.length) {
      const old = this.bytes;
      this.bytes = Buffer.allocUnsafe(Math.max(2 * old.length, start + length));
      old.copy(this.bytes, 0, 0, start);
    }
    this.length = start + length;
    return start;
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.bytes[at] = value;
  }

  int16(value: number): void {
    const at = this.reserve(2);
    this.bytes.writeInt16BE(value, at);
  }

  int32(value: number): void {
    const at = this.reserve(4);
    this.bytes.writeInt32BE(value, at);
  }

  int64(value: number): void {
    this.int32(Math.floor(value / TWO_32));
    this.int32(value | 0);
  }

  varlong(value: Exact): void {
    if (typeof value === 'number' && Math.abs(value) < MAX_SMALL) {
      let rest = (value << 1) ^ (value >> 31);
      for (; rest > 0x7f; rest >>= 7) this.byte(rest | 0x80);
      this.byte(rest);
    } else this.#wideVarlong(value);
  }

  #wideVarlong(value: Exact): void {
    if (typeof value === 'number' && Math.abs(value) < MAX_QUICK) {
      let rest = value < 0 ? -2 * value - 1 : 2 * value;
      for (; rest > 0x7f; rest = Math.floor(rest / 128)) this.byte((rest & 0x7f) | 0x80);
      this.byte(rest);
      return;
    }
    let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    this.byte(Number(rest));
  }

  /** A string is written as UTF-8. */
  raw(data: string | Uint8Array, length = byteLengthOf(data)): void {
    const at = this.reserve(length);
    const { bytes } = this;
    if (typeof data !== 'string') bytes.set(data, at);
    else if (length !== data.length) bytes.write(data, at, length);
    else if (length > SHORT_TEXT) bytes.write(data, at, length, 'latin1');
    else for (let i = 0; i < length; i++) bytes[at + i] = data.charCodeAt(i);
  }

  /** After its length, as a varint. */
  sized(data: string | Uint8Array, length = byteLengthOf(data)): void {
    this.varlong(length);
    this.raw(data, length);
  }

  /** A view of what has been written. */
  written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
