/**
 * Values as bytes. Each begins with a tag, so it can be read without its type and no value's bytes are a prefix of
 * another's. Snapshots hold these bytes: docs/state.md describes them, and they must not change.
 */
import { RowkindError } from '../core/errors.js';
import { nativeText } from '../core/native-text.js';
import type { Exact, Value } from '../core/values.js';
import { SHORT_CHARS, shortText } from './short-text.js';

const NULL = 0;
const FALSE = 1;
const TRUE = 2;
const INT32 = 3;
const FLOAT64 = 4;
const NAN = 5;
const BIG_POSITIVE = 6;
const BIG_NEGATIVE = 7;
const SHORT_ASCII = 8;
const LONG_ASCII = 9;
const UTF16 = 10;
const BINARY = 11;
const LIST = 12;
/** This tag and those above it stand for 0, 1, 2 and so on. */
const ZERO = 16;
const TAGGED_INTEGERS = 256 - ZERO;
/** For the audit. */
// biome-ignore format: a line for each would only repeat the above
export const TAGS = {
  NULL, FALSE, TRUE, INT32, FLOAT64, NAN, BIG_POSITIVE, BIG_NEGATIVE, SHORT_ASCII, LONG_ASCII, UTF16, BINARY, LIST, ZERO,
} as const;

/** A call into Buffer's native code costs as much as writing this many characters one by one. */
const LOOP_CHARS = 24;
/** One native call decodes this much, and later strings are cut from it. They keep it alive, hence the bound. */
const WINDOW_BYTES = 4096;
/** Above this, a native copy beats a loop: between two buffers, and within one. */
const LOOP_COPY_BYTES = 256;
const LOOP_REPEAT_BYTES = 48;
const MAX_BYTES = 2 ** 31 - 1;

/** Memory, seen both ways. `view` spans the same bytes as `bytes`. */
export interface Memory {
  readonly bytes: Buffer;
  readonly view: DataView;
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The two ranges must not overlap. */
export function copyBytes(from: DataView, fromAt: number, to: DataView, toAt: number, length: number): void {
  if (length > LOOP_COPY_BYTES) {
    const source = new Uint8Array(from.buffer, from.byteOffset + fromAt, length);
    new Uint8Array(to.buffer, to.byteOffset + toAt, length).set(source);
    return;
  }
  if (length < 4) {
    for (let i = 0; i < length; i++) to.setUint8(toAt + i, from.getUint8(fromAt + i));
    return;
  }
  // The last word may overlap the one before.
  const last = length - 4;
  for (let i = 0; i < last; i += 4) to.setInt32(toAt + i, from.getInt32(fromAt + i, true), true);
  to.setInt32(toAt + last, from.getInt32(fromAt + last, true), true);
}

/** Compares `length` unsigned bytes of each. */
export function compareRanges(a: DataView, aAt: number, b: DataView, bAt: number, length: number): number {
  let i = 0;
  while (i + 4 <= length && a.getInt32(aAt + i, true) === b.getInt32(bAt + i, true)) i += 4;
  for (; i < length; i++) {
    const difference = a.getUint8(aAt + i) - b.getUint8(bAt + i);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** As `compareRanges(...) === 0`, but quicker. */
export function equalRanges(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  if (length < 4) return compareRanges(a, aAt, b, bAt, length) === 0;
  const last = length - 4;
  for (let i = 0; i < last; i += 4) if (a.getInt32(aAt + i, true) !== b.getInt32(bAt + i, true)) return false;
  return a.getInt32(aAt + last, true) === b.getInt32(bAt + last, true);
}

/** A buffer that grows. `bytes` and `view` are replaced when it does. */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacityBytes = 64) {
    this.bytes = Buffer.allocUnsafeSlow(capacityBytes);
    this.view = viewOf(this.bytes);
  }

  reset(): void {
    this.length = 0;
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.#grow(this.length + count);
  }

  /** What was written, in memory of its own. */
  copy(): Buffer {
    const copy = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(copy, 0, 0, this.length);
    return copy;
  }

  byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** Four bytes, the lowest first. */
  uint32(value: number): void {
    this.reserve(4);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  /** Eight bytes, the lowest first. */
  float64(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  /** Bytes as they are. */
  range(from: DataView, at: number, length: number): void {
    this.reserve(length);
    copyBytes(from, at, this.view, this.length, length);
    this.length += length;
  }

  /** Bytes that it already holds, once more. */
  repeat(at: number, length: number): void {
    this.reserve(length);
    if (length > LOOP_REPEAT_BYTES) this.bytes.copyWithin(this.length, at, at + length);
    else copyBytes(this.view, at, this.view, this.length, length);
    this.length += length;
  }

  /** Any number but -0, which needs `value`. The highest byte is first, so that near keys lie together on disk. */
  number(value: Exact | null): void {
    if (typeof value !== 'number') {
      this.#nullOrBig(value);
      return;
    }
    this.reserve(9);
    const at = this.length;
    if ((value | 0) !== value) {
      this.#float(value);
    } else if (value >= 0 && value < TAGGED_INTEGERS) {
      this.bytes[at] = ZERO + value;
      this.length = at + 1;
    } else {
      this.bytes[at] = INT32;
      this.view.setInt32(at + 1, value);
      this.length = at + 5;
    }
  }

  string(text: string | null): void {
    if (text === null) {
      this.byte(NULL);
      return;
    }
    const count = text.length;
    this.reserve(count + 9);
    const { bytes, length: at } = this;
    const start = at + (count < 256 ? 2 : 5);
    let isAscii: boolean;
    if (count <= LOOP_CHARS) {
      let seen = 0;
      for (let i = 0; i < count; i++) {
        const unit = text.charCodeAt(i);
        seen |= unit;
        bytes[start + i] = unit;
      }
      isAscii = seen < 0x80;
    } else {
      // With room for one more character of any size, only ASCII comes to a byte for each.
      isAscii = nativeText(bytes).utf8Write(text, start, count + 4) === count;
    }
    if (!isAscii) {
      this.#utf16(text);
      return;
    }
    bytes[at] = count < 256 ? SHORT_ASCII : LONG_ASCII;
    if (count < 256) bytes[at + 1] = count;
    else this.view.setUint32(at + 1, count, true);
    this.length = start + count;
  }

  value(value: Value): void {
    if (typeof value === 'string') this.string(value);
    else if (typeof value === 'boolean') this.byte(value ? TRUE : FALSE);
    else if (Object.is(value, -0)) this.#float(-0);
    else if (value === null || typeof value !== 'object') this.number(value);
    else if (value instanceof Uint8Array) this.#binary(value);
    else {
      this.byte(LIST);
      this.number(value.length);
      for (let i = 0; i < value.length; i++) this.value(value[i]);
    }
  }

  #float(value: number): void {
    this.reserve(9);
    if (Number.isNaN(value)) {
      this.bytes[this.length++] = NAN;
    } else {
      this.bytes[this.length] = FLOAT64;
      this.view.setFloat64(this.length + 1, value);
      this.length += 9;
    }
  }

  #nullOrBig(value: bigint | null): void {
    if (value === null) {
      this.byte(NULL);
      return;
    }
    let rest = value < 0n ? -value : value;
    const words: number[] = [];
    for (; rest > 0n; rest >>= 32n) words.push(Number(BigInt.asUintN(32, rest)));
    this.byte(value < 0n ? BIG_NEGATIVE : BIG_POSITIVE);
    this.number(words.length);
    for (const word of words.reverse()) this.uint32(word);
  }

  /** Unlike UTF-8, this keeps a lone surrogate. */
  #utf16(text: string): void {
    this.byte(UTF16);
    this.uint32(text.length);
    this.reserve(text.length * 2);
    this.length += nativeText(this.bytes).ucs2Write(text, this.length, text.length * 2);
  }

  #binary(value: Uint8Array): void {
    this.byte(BINARY);
    this.number(value.length);
    this.reserve(value.length);
    this.bytes.set(value, this.length);
    this.length += value.length;
  }

  #grow(neededBytes: number): void {
    if (neededBytes > MAX_BYTES) throw new RowkindError('limit-exceeded', 'A row or a batch of rows is over 2 GB');
    const bytes = Buffer.allocUnsafeSlow(Math.min(Math.max(neededBytes, this.bytes.length * 2), MAX_BYTES));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

/** Reads what a ByteWriter wrote. What it gives shares no memory with the bytes. */
export class ByteReader {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.bytes);
  at = 0;
  end = 0;
  #window = '';
  #windowStart = 0;
  #windowEnd = 0;

  /** The bytes must not change until the next `open`. */
  open(bytes: Uint8Array, at = 0, end = bytes.length): this {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return this.over({ bytes: buffer, view: viewOf(buffer) }, at, end);
  }

  /** As `open`, but allocates nothing. */
  over(memory: Memory, at: number, end: number): this {
    this.bytes = memory.bytes;
    this.view = memory.view;
    this.at = at;
    this.end = end;
    this.#windowEnd = 0;
    return this;
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  uint32(): number {
    this.at += 4;
    return this.view.getUint32(this.at - 4, true);
  }

  float64(): number {
    this.at += 8;
    return this.view.getFloat64(this.at - 8, true);
  }

  number(): Exact | null {
    const at = this.at;
    const tag = this.bytes[at];
    if (tag >= ZERO) {
      this.at = at + 1;
      return tag - ZERO;
    }
    if (tag === INT32) {
      this.at = at + 5;
      return this.view.getInt32(at + 1);
    }
    if (tag === FLOAT64) {
      this.at = at + 9;
      return this.view.getFloat64(at + 1);
    }
    return this.value() as Exact | null;
  }

  string(): string | null {
    const at = this.at;
    if (this.bytes[at] !== SHORT_ASCII) return this.value() as string | null;
    return this.#ascii(at + 2, this.bytes[at + 1]);
  }

  value(): Value {
    const tag = this.bytes[this.at];
    if (tag >= ZERO || tag === INT32 || tag === FLOAT64) return this.number();
    this.at++;
    switch (tag) {
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case NAN:
        return Number.NaN;
      case BIG_POSITIVE:
      case BIG_NEGATIVE: {
        let magnitude = 0n;
        for (let words = this.number() as number; words > 0; words--) {
          magnitude = (magnitude << 32n) | BigInt(this.uint32());
        }
        return tag === BIG_NEGATIVE ? -magnitude : magnitude;
      }
      case SHORT_ASCII:
      case LONG_ASCII: {
        const count = tag === SHORT_ASCII ? this.byte() : this.uint32();
        return this.#ascii(this.at, count);
      }
      case UTF16: {
        const length = this.uint32() * 2;
        this.at += length;
        return nativeText(this.bytes).ucs2Slice(this.at - length, this.at);
      }
      case BINARY: {
        const length = this.number() as number;
        this.at += length;
        return new Uint8Array(this.bytes.subarray(this.at - length, this.at));
      }
      case LIST: {
        const list: Value[] = [];
        for (let count = this.number() as number; count > 0; count--) list.push(this.value());
        return list;
      }
      default:
        throw new Error(`no value has the tag ${tag}`);
    }
  }

  #ascii(start: number, count: number): string {
    const end = start + count;
    this.at = end;
    const { bytes } = this;
    if (count <= SHORT_CHARS && start + SHORT_CHARS <= bytes.length) return shortText(bytes, this.view, start, count);
    if (end > this.#windowEnd || start < this.#windowStart) {
      this.#windowStart = start;
      this.#windowEnd = Math.max(end, Math.min(this.end, start + WINDOW_BYTES));
      this.#window = nativeText(bytes).latin1Slice(start, this.#windowEnd);
    }
    return this.#window.slice(start - this.#windowStart, end - this.#windowStart);
  }
}
