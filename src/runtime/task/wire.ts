/**
 * Changes as bytes, on their way to another task. Nothing keeps these bytes, so their form may change freely.
 *
 * Each change is a double for its kind and one for each column: a number as it is, and a string as its length. The
 * strings themselves go in blocks of text, since a call that writes or reads text costs much the same at any length.
 * A NaN stands for the next of the other values, which go as state holds them.
 */
import type { Batch, RowKind } from '../../core/changelog.js';
import { Code } from '../../core/code.js';
import { type DataType, isBinary, isComposite, isFloating, isString } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { ByteReader, ByteWriter } from '../../state/codec.js';
import { PARTIAL } from '../operator.js';

/** A string that is read keeps its block alive, hence the bound. */
const BLOCK_CHARS = 16 * 1024;
/** Where the text begins and where the other values do, in two words. */
const HEADER_DOUBLES = 1;

export interface WireFormat {
  /** Writes the changes at the first `count` of `positions`. */
  write(out: WireWriter, batch: Batch, positions: Int32Array, count: number): void;
  /** Reads `count` changes into `kinds` and `rows`. */
  read(input: WireReader, kinds: RowKind[], rows: Row[], count: number): void;
  /** How many doubles a change has. */
  readonly width: number;
}

/** For a value `v` and its double `d`: the test and the double of a usual value, and the way back. */
function formOf(type: DataType): { isUsual: string; double: string; value: string } {
  if (isString(type)) return { isUsual: 'v !== null', double: '(text += v, v.length)', value: 'input.cut(d | 0)' };
  if (type.kind === 'BOOLEAN') return { isUsual: 'v !== null', double: 'v ? 1 : 0', value: 'd === 1' };
  const isUsual = isComposite(type) || isBinary(type) ? 'false' : "typeof v === 'number' && v === v";
  // V8 is quicker with small integers that have never been doubles.
  const mayBeMinusZero = isFloating(type) || type.kind === 'ANY';
  return { isUsual, double: 'v', value: mayBeMinusZero ? 'd' : '((d | 0) === d ? d | 0 : d)' };
}

export function compileWireFormat(types: readonly DataType[], hasPartials = false): WireFormat {
  const code = new Code('wire');
  const forms = types.map(formOf);
  const width = 1 + types.length;
  const writes = forms.map(
    ({ isUsual, double }, i) =>
      `v = row[${i}]; doubles[at + ${1 + i}] = ${isUsual} ? ${double} : (out.others.value(v), NaN);`,
  );
  const reads = forms.map(({ value }, i) => `(d = doubles[at + ${1 + i}], d === d ? ${value} : input.others.value())`);
  const ifPartial = (statement: string): string => (hasPartials ? `if (doubles[at] === ${PARTIAL}) ${statement}` : '');
  return code.share(`return {
    width: ${width},
    write(out, { kinds, rows }, positions, count) {
      let at = out.claim(count * ${width}), text = '', v;
      const { doubles } = out;
      for (let i = 0; i < count; i++, at += ${width}) {
        const row = rows[positions[i]];
        doubles[at] = kinds[positions[i]];
        ${writes.join('\n')}
        ${ifPartial(`out.others.value(row[${types.length}]);`)}
        if (text.length >= ${BLOCK_CHARS}) { out.text.string(text); text = ''; }
      }
      if (text !== '') out.text.string(text);
    },
    read(input, kinds, rows, count) {
      const { doubles } = input;
      for (let i = 0, at = input.claim(count * ${width}), d; i < count; i++, at += ${width}) {
        kinds[i] = doubles[at] | 0;
        rows[i] = ${code.row(reads)};
        ${ifPartial('rows[i].push(input.others.value());')}
      }
    },
  };`);
}

export class WireWriter {
  doubles = new Float64Array(64);
  readonly text = new ByteWriter();
  readonly others = new ByteWriter();
  #length = HEADER_DOUBLES;

  get sizeBytes(): number {
    return 8 * this.#length + this.text.length + this.others.length;
  }

  /** Gives the position of `count` more doubles. It may replace `doubles`. */
  claim(count: number): number {
    const at = this.#length;
    this.#length += count;
    if (this.#length > this.doubles.length) {
      const doubles = new Float64Array(2 * this.#length);
      doubles.set(this.doubles);
      this.doubles = doubles;
    }
    return at;
  }

  /** Moves all that it has to `into`, which has `sizeBytes` and is aligned for doubles. */
  moveTo(into: Uint8Array): Uint8Array {
    const { text, others } = this;
    const textAt = 8 * this.#length;
    const othersAt = textAt + text.length;
    new Uint32Array(this.doubles.buffer).set([textAt, othersAt]);
    into.set(new Uint8Array(this.doubles.buffer, 0, textAt));
    into.set(new Uint8Array(text.bytes.buffer, 0, text.length), textAt);
    into.set(new Uint8Array(others.bytes.buffer, 0, others.length), othersAt);
    this.#length = HEADER_DOUBLES;
    text.reset();
    others.reset();
    return into;
  }
}

export class WireReader {
  doubles: Float64Array = new Float64Array(0);
  readonly others = new ByteReader();
  readonly #blocks = new ByteReader();
  #at = 0;
  #block = '';
  #blockAt = 0;

  constructor(private readonly format: WireFormat) {}

  open(bytes: Uint8Array): void {
    const header = new Uint32Array(bytes.buffer, bytes.byteOffset, 2);
    this.doubles = new Float64Array(bytes.buffer, bytes.byteOffset, header[0] / 8);
    this.#blocks.open(bytes, header[0], header[1]);
    this.others.over(this.#blocks, header[1], bytes.length);
    this.#at = HEADER_DOUBLES;
  }

  /** The kind of the change that comes after `skipped` more. */
  kindAfter(skipped: number): RowKind {
    return this.doubles[this.#at + skipped * this.format.width] as RowKind;
  }

  /** Gives the position of the next `count` doubles. */
  claim(count: number): number {
    this.#at += count;
    return this.#at - count;
  }

  /** The next string. */
  cut(length: number): string {
    if (this.#blockAt + length > this.#block.length) {
      this.#block = this.#blocks.string() as string;
      this.#blockAt = 0;
    }
    const start = this.#blockAt;
    this.#blockAt = start + length;
    return this.#block.slice(start, start + length);
  }
}
