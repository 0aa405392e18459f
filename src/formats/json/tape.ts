/**
 * The fast way to read JSON records: WebAssembly checks a run of them and notes their values on a tape, from which
 * generated code builds rows. It never words a fault: a record that it can't read is left to `compileReader`.
 */
import { MILLIS_PER_DAY } from '../../core/calendar.js';
import { Code } from '../../core/code.js';
import { nativeText } from '../../core/native-text.js';
import type { Row, Value } from '../../core/values.js';
import { validDays } from '../temporal.js';
import { compileReader, type ObjectShape, type Shape } from './reader.js';
import type { JsonScanner } from './scanner.js';
import {
  ABSENT,
  NULL,
  PLAIN,
  placesOf,
  readingOf,
  type Scan,
  SLOT_BYTES,
  scanSource,
  slotBytesOf,
  WIDE,
} from './tape-scan.js';
import { TAPE_BYTES } from './tokens.js';
import { instantiate } from './wasm.js';

/** An array of objects would be scanned once to be skipped, and again to be read. */
export function suitsTape(shape: Shape): shape is ObjectShape {
  const hasNoList = (part: Shape | undefined): boolean =>
    part?.kind === 'object'
      ? part.members.every((member) => hasNoList(member.shape))
      : part?.kind !== 'array' || part.element.kind !== 'object';
  return shape.kind === 'object' && slotBytesOf(shape) < TAPE_BYTES / 4 && hasNoList(shape);
}

/** Reads the value that the scan has left at this slot. */
type OtherReader = (word: number) => Value;
type Builder = (word: number, text: string, others: readonly OtherReader[]) => Row;

export class Tape {
  readonly #scan: Scan;
  readonly #build: Builder;
  readonly #others: OtherReader[] = [];
  readonly #recordBytes: number;
  /** The strings of the records on the tape, one after another. */
  #text = '';

  constructor(
    readonly scanner: JsonScanner,
    shape: ObjectShape,
  ) {
    const { memory, tapeAt, stringsAt } = scanner;
    this.#scan = instantiate<{ scan: Scan }>(
      'scan-json',
      scanSource(shape, tapeAt + TAPE_BYTES, stringsAt),
      memory,
    ).scan;
    this.#recordBytes = SLOT_BYTES + slotBytesOf(shape);
    this.#build = new BuilderWriter(scanner, this.#others).build(shape);
  }

  /** Scans at most `max` records from where the scanner stands, and gives their number. */
  fill(max: number): number {
    const { at, length, tapeAt, stringsAt, bytes, view } = this.scanner;
    const room = Math.min(max * this.#recordBytes, TAPE_BYTES - this.#recordBytes);
    const tapeEnd = this.#scan(at, length, tapeAt, tapeAt + room);
    this.#text = nativeText(bytes).latin1Slice(stringsAt + 4, stringsAt + 4 + view.getInt32(stringsAt, true));
    return (tapeEnd - tapeAt) / this.#recordBytes;
  }

  /** Where the record after the `index`th starts. */
  endOf(index: number): number {
    return this.scanner.tapeWords[(index * this.#recordBytes) >> 2];
  }

  /** Throws, or leaves a fault with the scanner, if the record does not fit the shape. */
  record(index: number): Row {
    return this.#build((index * this.#recordBytes + SLOT_BYTES) >> 2, this.#text, this.#others);
  }
}

const MISFIT = new Error('the record does not fit its shape');

/** Neighbouring values tend to share their day, so each column keeps its last. */
class LastDay {
  spelled = -1;
  days = 0;

  /** False if there is no such day. */
  learn(spelled: number): boolean {
    const days = validDays(Math.floor(spelled / 10_000), Math.floor(spelled / 100) % 100, spelled % 100);
    if (days === undefined) return false;
    this.spelled = spelled;
    this.days = days;
    return true;
  }
}

/** Generated code finds a slot by the position `at` of its object's among the tape's words. */
class BuilderWriter {
  readonly #code = new Code('build-rows');
  readonly #definitions: string[] = [];
  readonly #names = new Map<Shape, string>();

  constructor(
    private readonly scanner: JsonScanner,
    private readonly others: OtherReader[],
  ) {}

  build(shape: ObjectShape): Builder {
    const name = this.#object(shape);
    return this.#code.share(`const words = ${this.#code.bind(this.scanner.tapeWords)};
      const doubles = new Float64Array(words.buffer, words.byteOffset, words.length / 2);
      ${this.#definitions.join('\n')}
      return ${name};`);
  }

  #object(shape: ObjectShape): string {
    const known = this.#names.get(shape);
    if (known) return known;
    const name = this.#code.name('object');
    this.#names.set(shape, name);
    const misfit = this.#code.bind(MISFIT);
    const read = placesOf(shape).flatMap(({ shape, offset }) => (shape ? [{ member: shape, word: offset / 4 }] : []));
    const steps = read.map(({ member, word }, i) => {
      const lacking = shape.absent === 'undefined' ? `(tag === ${ABSENT} ? undefined : null)` : 'null';
      return `tag = words[at + ${word}];
        const v${i} = ${this.#usual(member, word)} : tag <= ${NULL} ? ${lacking} : others[${this.others.push(this.#otherReader(member)) - 1}](at + ${word});
        ${shape.absent === 'error' ? `if (tag === ${ABSENT}) throw ${misfit};` : ''}
        ${member.column.type.nullable ? '' : `if (v${i} === null) throw ${misfit};`}`;
    });
    this.#definitions.push(`const ${name} = (at, text, others) => {
      let tag;
      ${steps.join('\n')}
      return ${this.#code.row(read.map((_, i) => `v${i}`))};
    };`);
    return name;
  }

  /** The `test ? value` of a conditional, for what the scan has read itself. */
  #usual(shape: Shape, word: number): string {
    const [low, high] = [2, 3].map((i) => `words[at + ${word + i}]`);
    const double = `doubles[(at >> 1) + ${word / 2 + 1}]`;
    const isPlain = `tag === ${PLAIN}`;
    const reading = readingOf(shape);
    switch (reading) {
      case 'object':
        return `${isPlain} ? ${this.#object(shape as ObjectShape)}(at + ${word}, text, others)`;
      case 'string':
        return `${isPlain} ? text.slice(${low}, ${high})`;
      case 'integer':
      case 'decimal':
        return `${isPlain} ? ${low} : tag === ${WIDE} ? ${double}`;
      case 'double':
        return `tag === ${WIDE} ? ${shape.column.type.kind === 'FLOAT' ? `Math.fround(${double})` : double}`;
      case 'boolean':
        return `${isPlain} ? ${low} === 1`;
      case 'date':
      case 'timestamp': {
        const day = this.#code.name('day');
        this.#definitions.push(`const ${day} = new ${this.#code.bind(LastDay)}();`);
        const value = reading === 'date' ? `${day}.days` : `${day}.days * ${MILLIS_PER_DAY} + ${high}`;
        return `${isPlain} && (${low} === ${day}.spelled || ${day}.learn(${low})) ? ${value}`;
      }
      default:
        return 'false ? null';
    }
  }

  #otherReader(shape: Shape): OtherReader {
    const { scanner } = this;
    let read: ((scanner: JsonScanner) => Value) | undefined;
    return function readOther(word) {
      read ??= compileReader(shape);
      scanner.at = scanner.tapeWords[word + 1];
      return read(scanner);
    };
  }
}
