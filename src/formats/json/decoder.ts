/** The decoder of every format whose records are JSON objects. The formats differ only in their `Envelope`. */
import { withNullable } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { badRecord, type Changes, type Decoder, type DecodeSpec, excerpt, type Input } from '../format.js';
import { endOfLines, ignoresErrors, LINE_FEED, refuse, windowBytes } from '../records.js';
import { spellingOf } from '../scalars.js';
import { Documents, firstKeys } from './documents.js';
import { compileReader, membersOf, objectOf, type Shape, type ShapeOptions } from './reader.js';
import { type JsonScanner, scannerFor } from './scanner.js';
import { suitsTape, Tape } from './tape.js';
import { CLOSE_ARRAY, OPEN_ARRAY, OPEN_OBJECT } from './tokens.js';

export interface Envelope {
  /** An object. */
  readonly shape: Shape;
  /** Emits the changes that a record stands for. */
  unpack(record: Row, out: Changes): void;
  /** True if a record may be `null`, and then means nothing. */
  readonly hasTombstones?: boolean;
  /** Is shown the keys of each file's first record. */
  inspect?(keys: readonly string[]): void;
  /** Is asked before a record is read, since one that it refuses may not fit the table. */
  readonly filter?: { readonly shape: Shape; accepts(values: Row): boolean };
}

export const shapeOptions = (spec: DecodeSpec): ShapeOptions => ({ ...spellingOf(spec), absent: 'null' });

/** The table's columns. Whether those may be NULL depends on the kind of change, so `unpack` checks that. */
export function rowShape(
  path: string,
  { fields, columns }: DecodeSpec,
  options: ShapeOptions,
  absent = options.absent,
): Shape {
  const read = fields.map(({ name, type }) => ({ name, type: withNullable(type, true) }));
  return objectOf(path, membersOf('', read, columns, options), { ...options, absent });
}

/** Making a tape takes a few milliseconds, which a small input would not earn back. */
const RECORDS_BEFORE_TAPE = 1000;

export class JsonDecoder implements Decoder {
  readonly #read: (scanner: JsonScanner) => Value;
  readonly #readFiltered: ((scanner: JsonScanner) => Value) | undefined;
  readonly #isLenient: boolean;
  #documents: Documents | undefined;
  #tape: Tape | undefined;
  /** How many more records are read before the tape is tried, and how many that was when it last failed. */
  #untaped = RECORDS_BEFORE_TAPE;
  #lastUntaped = 0;

  constructor(
    private readonly spec: DecodeSpec,
    private readonly envelope: Envelope,
  ) {
    this.#read = compileReader(envelope.shape);
    this.#readFiltered = envelope.filter && compileReader(envelope.filter.shape);
    this.#isLenient = ignoresErrors(spec);
  }

  message(bytes: Buffer, out: Changes): void {
    const scanner = this.#load(bytes, 0, bytes.length, true);
    const tape = this.#tapeFor(scanner);
    const count = tape ? this.#fill(tape, 1) : 0;
    if (!tape || count === 0 || tape.endOf(0) < scanner.length || this.#unpack(tape, 0, 1, out, Infinity) === 0) {
      scanner.at = 0;
      this.#record(scanner, out, true);
    }
  }

  begin(input: Input): boolean {
    this.#documents = Documents.of(input);
    const keys = this.envelope.inspect && firstKeys(input);
    if (keys) this.envelope.inspect?.(keys);
    return this.#documents === undefined;
  }

  run(input: Input, out: Changes, max: number): void {
    const documents = this.#documents;
    if (documents) {
      for (let end = 0; out.length < max; documents.pass(input, end)) {
        end = documents.next(input);
        if (end === -1) return;
        this.message(input.bytes.subarray(input.at, end), out);
      }
      return;
    }
    const scanner = this.#load(input.bytes, input.at, endOfLines(input, windowBytes(max - out.length)), false);
    while (scanner.at < scanner.length && out.length < max) {
      const tape = this.#tapeFor(scanner);
      const count = tape ? this.#fill(tape, max - out.length) : 0;
      let next = 0;
      do {
        const taken = tape ? this.#unpack(tape, next, count, out, max) : 0;
        input.line += taken;
        next += taken;
        if ((count > 0 && next === count) || out.length >= max) break;
        this.#record(scanner, out, false);
        input.line++;
      } while (++next < count);
    }
    input.at += Math.min(scanner.at, scanner.length);
  }

  #load(bytes: Buffer, start: number, end: number, isMessage: boolean): JsonScanner {
    const scanner = scannerFor(end - start);
    scanner.load(bytes, start, end, isMessage);
    scanner.isLenient = this.#isLenient;
    scanner.fault = undefined;
    return scanner;
  }

  /** Undefined if the next record is to be read without one. */
  #tapeFor(scanner: JsonScanner): Tape | undefined {
    if (this.#untaped-- > 0) return undefined;
    this.#untaped = 0;
    if (this.#tape?.scanner === scanner) return this.#tape;
    const { shape, filter } = this.envelope;
    if (filter || !suitsTape(shape)) this.#untaped = Infinity;
    else this.#tape = new Tape(scanner, shape);
    return this.#tape;
  }

  /** Where the tape keeps failing, it is tried less and less often. */
  #fill(tape: Tape, max: number): number {
    const count = tape.fill(max);
    this.#untaped = count > 0 ? 0 : this.#lastUntaped;
    this.#lastUntaped = count > 0 ? 0 : Math.min(2 * this.#lastUntaped + 1, RECORDS_BEFORE_TAPE);
    return count;
  }

  /**
   * Unpacks the tape's records from `start` to `end`, until `out` holds `max` changes, and gives their number.
   * It stops before one that has anything wrong with it: reading that again will say what.
   */
  #unpack(tape: Tape, start: number, end: number, out: Changes, max: number): number {
    const { scanner } = tape;
    const { envelope } = this;
    const { at } = scanner;
    let next = start;
    let { length } = out;
    try {
      for (; next < end && length < max; next++, length = out.length) {
        envelope.unpack(tape.record(next), out);
        if (scanner.fault !== undefined) break;
      }
    } catch {}
    scanner.at = next > start ? tape.endOf(next - 1) : at;
    scanner.fault = undefined;
    out.length = length;
    return next - start;
  }

  #record(scanner: JsonScanner, out: Changes, isMessage: boolean): void {
    const start = scanner.at;
    const { length } = out;
    try {
      if (scanner.bytes[start] === OPEN_OBJECT) this.#object(scanner, out);
      else this.#unusualRecord(scanner, out);
      scanner.endRecord();
    } catch (error) {
      out.length = length;
      scanner.at = (isMessage ? scanner.length : scanner.bytes.indexOf(LINE_FEED, start)) + 1;
      // A value that did not fit is the cause of whatever came of its being NULL.
      refuse(
        this.spec,
        this.#isLenient ? (scanner.fault ?? error) : error,
        scanner.bytes.subarray(start, scanner.at - 1),
      );
      scanner.fault = undefined;
    }
    if (scanner.fault === undefined) return;
    this.spec.ignored(scanner.fault, scanner.bytes.subarray(start, scanner.at - 1), false);
    scanner.fault = undefined;
  }

  #object(scanner: JsonScanner, out: Changes): void {
    if (this.#readFiltered) {
      const start = scanner.at;
      if (!this.envelope.filter?.accepts(this.#readFiltered(scanner) as Row)) return;
      scanner.at = start;
    }
    this.envelope.unpack(this.#read(scanner) as Row, out);
  }

  /** A blank line, an indented record, or an array of records. */
  #unusualRecord(scanner: JsonScanner, out: Changes): void {
    const first = scanner.skipSpace();
    if (first === LINE_FEED) return;
    if (first !== OPEN_ARRAY) this.#element(scanner, out);
    else
      for (let more = scanner.enter(CLOSE_ARRAY); more; more = scanner.hasMore(CLOSE_ARRAY))
        this.#element(scanner, out);
  }

  #element(scanner: JsonScanner, out: Changes): void {
    const start = scanner.at;
    if (scanner.bytes[start] === OPEN_OBJECT) {
      this.#object(scanner, out);
      return;
    }
    scanner.skip();
    const text = scanner.bytes.toString('utf8', start, scanner.at);
    if (text !== 'null' || !this.envelope.hasTombstones) {
      throw badRecord(`A record must be a JSON object, but this is '${excerpt(text)}'`);
    }
  }
}
