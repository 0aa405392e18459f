/** JSON's syntax, read from bytes. Whatever moves over text also checks it. */
import { isUtf8 } from 'node:buffer';
import type { RowkindError } from '../../core/errors.js';
import { badRecord, excerpt } from '../format.js';
import { CARRIAGE_RETURN, LINE_FEED, notUtf8 } from '../records.js';
import { createStringSearch } from './simd.js';
import { createMemory, type Memory } from './wasm.js';

export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const POINT = 0x2e;
export const ZERO = 0x30;
const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const TAB = 0x09;
const PLUS = 0x2b;

// Four letters each, as little-endian words.
export const NULL_WORD = 0x6c6c756e;
export const TRUE_WORD = 0x65757274;
export const FALS_WORD = 0x736c6166;
export const LETTER_E = 0x65;

export const isDigit = (byte: number): boolean => (byte - ZERO) >>> 0 < 10;
export const isExponent = (byte: number): boolean => (byte | 0x20) === LETTER_E;

const MAX_DEPTH = 1000;
/** Reads of whole words may reach this far past the end. */
const PADDING_BYTES = 64;
export const TAPE_BYTES = 32 * 1024;
const ESCAPE = /^(?:["\\/bfnrt]|u[\dA-Fa-f]{4})/;

/** A method starts at a token's first byte, and leaves `at` just after its last. */
export class JsonTokens {
  at = 0;
  /** The window of input. A line feed follows it, at which every scan stops. */
  bytes: Buffer;
  view: DataView;
  length = 0;
  /** Holds the window, the tape, some zeros, and room for the window's strings. */
  readonly memory: Memory;
  readonly tapeAt: number;
  readonly tapeWords: Int32Array;
  readonly stringsAt: number;
  private knownText: string | undefined = undefined;
  /** False if a line feed ends the record. */
  private isMultiline = false;
  private endOfText: (at: number) => number;
  protected endOfAscii: (at: number) => number;

  constructor(readonly capacityBytes: number) {
    this.tapeAt = (Math.ceil(capacityBytes / PADDING_BYTES) + 1) * PADDING_BYTES;
    this.stringsAt = this.tapeAt + TAPE_BYTES + PADDING_BYTES;
    this.memory = createMemory(this.stringsAt + this.tapeAt);
    this.bytes = Buffer.from(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    this.tapeWords = new Int32Array(this.memory.buffer, this.tapeAt, TAPE_BYTES / 4);
    const search = createStringSearch(this.memory);
    this.endOfText = search.endOfText;
    this.endOfAscii = search.endOfAscii;
  }

  load(source: Buffer, start: number, end: number, isMultiline: boolean): void {
    this.length = end - start;
    this.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, this.length));
    this.bytes[this.length] = LINE_FEED;
    this.knownText = undefined;
    this.isMultiline = isMultiline;
    this.at = 0;
  }

  /** The window with a character for each byte: a slice of it is right wherever the bytes are ASCII. */
  protected get text(): string {
    this.knownText ??= this.bytes.toString('latin1', 0, this.length);
    return this.knownText;
  }

  /** Moves to the next token, and gives its first byte. */
  skipSpace(): number {
    for (const { bytes } = this; ; this.at++) {
      const byte = bytes[this.at];
      if (byte > SPACE) return byte;
      const isSpace = byte === SPACE || byte === TAB || byte === CARRIAGE_RETURN;
      if (!isSpace && !(byte === LINE_FEED && this.isMultiline && this.at < this.length)) return byte;
    }
  }

  /** Moves over `count` bytes that are known to be good, and on to the next token. */
  advance(count: number): void {
    this.at += count;
    if (this.bytes[this.at] <= SPACE) this.skipSpace();
  }

  /** Enters an object or array. True if it has a first member; false if it has ended already. */
  enter(closer: number): boolean {
    this.advance(1);
    if (this.bytes[this.at] !== closer) return true;
    this.at++;
    return false;
  }

  /** After a member: true if another follows, false if the object or array has ended. */
  hasMore(closer: number): boolean {
    let byte = this.bytes[this.at];
    if (byte <= SPACE) byte = this.skipSpace();
    if (byte === COMMA) {
      this.advance(1);
      return true;
    }
    if (byte !== closer) throw this.malformed(closer === CLOSE_OBJECT ? "',' or '}'" : "',' or ']'");
    this.at++;
    return false;
  }

  /** Reads a key and its colon. */
  key(): string {
    if (this.bytes[this.at] !== QUOTE) throw this.malformed('a key in double quotes');
    const key = this.quoted();
    this.colon();
    return key;
  }

  private colon(): void {
    if (this.skipSpace() !== COLON) throw this.malformed("':'");
    this.advance(1);
  }

  quoted(): string {
    const start = this.at + 1;
    const end = this.endOfAscii(start);
    if (this.bytes[end] !== QUOTE) return this.unusualString();
    this.at = end + 1;
    return this.text.slice(start, end);
  }

  private unusualString(): string {
    const start = this.at;
    const hasEscapes = this.skipString();
    const literal = this.textFrom(start);
    return hasEscapes ? JSON.parse(literal) : literal.slice(1, -1);
  }

  /** What has been read since `start`. */
  protected textFrom(start: number): string {
    const text = this.bytes.toString('utf8', start, this.at);
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at))) throw notUtf8();
    return text;
  }

  /** True if it has escapes. */
  private skipString(): boolean {
    const end = this.endOfText(this.at + 1);
    if (this.bytes[end] !== QUOTE) return this.skipEscapes(end);
    this.at = end + 1;
    return false;
  }

  private skipEscapes(from: number): true {
    for (this.at = from; this.bytes[this.at] === BACKSLASH; this.at = this.endOfText(this.at + 1)) {
      this.at++;
      if (!ESCAPE.test(this.text.slice(this.at, this.at + 5))) throw this.malformed('an escape such as \\n or \\u00e9');
    }
    if (this.bytes[this.at] !== QUOTE) throw this.malformed("the string's closing quote");
    this.at++;
    return true;
  }

  /** Moves over any value. */
  skip(depth = 0): void {
    const byte = this.bytes[this.at];
    if (byte === QUOTE) this.skipString();
    else if (isDigit(byte) || byte === MINUS) this.skipNumber();
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.skipMembers(byte + 2, depth);
    else this.skipWord();
  }

  private skipMembers(closer: number, depth: number): void {
    if (depth === MAX_DEPTH) throw badRecord(`The JSON is nested more than ${MAX_DEPTH} deep`);
    for (let more = this.enter(closer); more; more = this.hasMore(closer)) {
      if (closer === CLOSE_OBJECT) {
        if (this.bytes[this.at] !== QUOTE) throw this.malformed('a key in double quotes');
        this.skipString();
        this.colon();
      }
      this.skip(depth + 1);
    }
  }

  private skipNumber(): void {
    const { bytes } = this;
    if (bytes[this.at] === MINUS) this.at++;
    if (bytes[this.at] === ZERO) this.at++;
    else this.skipDigits();
    if (bytes[this.at] === POINT) {
      this.at++;
      this.skipDigits();
    }
    if (isExponent(bytes[this.at])) {
      this.at += bytes[this.at + 1] === MINUS || bytes[this.at + 1] === PLUS ? 2 : 1;
      this.skipDigits();
    }
  }

  private skipDigits(): void {
    const { bytes } = this;
    let { at } = this;
    while (isDigit(bytes[at])) at++;
    if (at === this.at) throw this.malformed('a digit');
    this.at = at;
  }

  private skipWord(): void {
    const word = this.view.getInt32(this.at, true);
    if (word === NULL_WORD || word === TRUE_WORD) this.at += 4;
    else if (word === FALS_WORD && this.bytes[this.at + 4] === LETTER_E) this.at += 5;
    else throw this.malformed('a value');
  }

  /** After a record: moves past the end of its line, or of its message. */
  endRecord(): void {
    if (this.bytes[this.at] !== LINE_FEED || this.isMultiline) {
      if (this.skipSpace() !== LINE_FEED) throw this.malformed('the end of the record');
    }
    this.at++;
  }

  malformed(expected: string): RowkindError {
    const ahead = this.bytes.toString('utf8', this.at, Math.min(this.at + 20, this.length)).split(/\r?\n|\r$/)[0];
    const found = ahead === '' ? 'the end of the line' : `'${excerpt(ahead)}'`;
    return badRecord(`This is not JSON: expected ${expected}, but found ${found}`);
  }
}
