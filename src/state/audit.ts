/**
 * Checks restored blocks against their layout, so that handles and codecs can trust every byte. A checksum only shows
 * that a file is as someone sealed it. This takes all that the codecs can write, and does not ask what values mean.
 */
import { type DataType, DOUBLE } from '../core/types.js';
import { blockLengthOf, blockStartOf, KEY_AT, partOf, ROOT } from './blocks/record.js';
import type { BlockTable } from './blocks/table.js';
import { ByteReader, type Memory, TAGS, viewOf } from './bytes.js';
import { methodOf } from './codec.js';
import { BRANCH, Entry, FIRST_ENTRY_AT, isBranch, LEAF } from './collections/entry.js';
import type { StateLayout } from './layout.js';
import { compileOrderedCodec } from './ordered-codec.js';
import { ASCENDING, type Direction } from './state.js';

const { NULL, FALSE, TRUE, INT32, FLOAT64, NAN, BIG_POSITIVE, BIG_NEGATIVE } = TAGS;
const { SHORT_ASCII, LONG_ASCII, UTF16, BINARY, LIST, ZERO } = TAGS;

const WORD_BYTES = 4;
const TIME_BYTES = 8;
const MAX_NESTING = 2000;
/** Reading a bigint takes the square of its length. */
const MAX_BIG_WORDS = 2 ** 14;
/** A map may keep its buckets for a while after its entries have gone. */
const MAX_SPARE_BUCKETS = 2 ** 22;
const FAULT = Number.POSITIVE_INFINITY;

/** True if the bytes from `at` up to `end` are just one row. */
type RowTest = (memory: Memory, at: number, end: number) => boolean;

export class StateAudit {
  readonly #isKey: RowTest;
  readonly #isEntryKey: RowTest;
  readonly #isValue: RowTest;
  readonly #isTime: RowTest | undefined;
  readonly #isTree: boolean;
  readonly #entry = new Entry();
  /** The keys that have had a branch as their root, in latin1. */
  readonly #branching = new Set<string>();

  constructor(private readonly layout: StateLayout) {
    const { kind, key, entryKey, order, value, isStamped } = layout;
    const isTimers = kind === 'timers';
    this.#isTree = isTimers || kind === 'sorted';
    this.#isKey = isTimers ? (_, at, end) => end === at || end === at + TIME_BYTES : tagged(key);
    this.#isEntryKey = kind === 'sorted' ? ordered(entryKey, order) : tagged(isTimers ? key : entryKey);
    this.#isValue = tagged(value, isStamped ? TIME_BYTES : 0);
    this.#isTime = isTimers ? ordered([DOUBLE], [ASCENDING]) : undefined;
  }

  hasSoundKey(run: Memory, record: number): boolean {
    return partOf(run.view, record) >= ROOT && this.#isKey(run, record + KEY_AT, blockStartOf(run.view, record));
  }

  hasSoundBlock(run: Memory, record: number): boolean {
    const { view, bytes } = run;
    const [start, length] = [blockStartOf(view, record), blockLengthOf(view, record)];
    if (length === 0) return true;
    const { kind } = this.layout;
    if (bytes[start] === LEAF) {
      const isKey = (start === record + KEY_AT && this.#isTime) || this.#isEntryKey;
      const count = this.#countEntries(run, start, FIRST_ENTRY_AT, length, isKey, this.#isValue);
      return kind === 'value' ? count === 1 : count > 0;
    }
    if (bytes[start] !== BRANCH || kind === 'value') return false;
    const isRoot = partOf(view, record) === ROOT;
    if (isRoot) this.#branching.add(bytes.toString('latin1', record + KEY_AT, start));
    if (this.#isTree) return this.#countEntries(run, start, 1 + WORD_BYTES, length, () => true, isPart) > 0;
    const words = (length - 1) / WORD_BYTES;
    return isRoot && (kind === 'map' ? words === 2 : Number.isInteger(words) && words > 0);
  }

  /** Once all blocks are in `table`: true if each branch leads to blocks that exist, and to none twice. */
  isLinkedUp(table: BlockTable): boolean {
    for (const text of this.#branching) {
      const key = Buffer.from(text, 'latin1');
      table.seekBytes(viewOf(key), 0, key.length);
      if (!table.open(ROOT) || !isBranch(table)) continue;
      if (!(this.layout.kind === 'map' ? hasSoundBuckets(table) : this.#reachesEachOnce(table))) return false;
    }
    return true;
  }

  /** -1 if they are not well formed. */
  #countEntries(run: Memory, start: number, from: number, length: number, isKey: RowTest, isValue: RowTest): number {
    const entry = this.#entry;
    let count = 0;
    for (let at = from; at < length; at = entry.end, count++) {
      try {
        entry.read(run.view, start, at);
      } catch {
        return -1;
      }
      const { keyAt, valueAt, end } = entry;
      if (valueAt < keyAt || end < valueAt || end > length) return -1;
      if (!isKey(run, start + keyAt, start + valueAt) || !isValue(run, start + valueAt, start + end)) return -1;
    }
    return count;
  }

  #reachesEachOnce(table: BlockTable): boolean {
    const parts = new Set([ROOT]);
    for (const part of parts) {
      if (!table.open(part)) return false;
      if (!isBranch(table)) continue;
      for (const child of this.#childrenOf(table)) {
        if (child < ROOT || parts.has(child)) return false;
        parts.add(child);
      }
    }
    return true;
  }

  *#childrenOf({ view, start, length }: BlockTable): Generator<number> {
    const entry = this.#entry;
    for (let at = this.#isTree ? 1 + WORD_BYTES : 1; at < length; at += WORD_BYTES) {
      if (this.#isTree) {
        entry.read(view, start, at);
        at = entry.valueAt;
      }
      yield view.getInt32(start + at, true);
    }
  }
}

const isPart: RowTest = (_, at, end) => end - at === WORD_BYTES;

function hasSoundBuckets({ view, start, entryCount }: BlockTable): boolean {
  const [buckets, count] = [view.getInt32(start + 1, true), view.getInt32(start + 1 + WORD_BYTES, true)];
  return count > 0 && count <= entryCount && buckets > 1 && buckets <= count + MAX_SPARE_BUCKETS;
}

function ordered(types: readonly DataType[], order: readonly Direction[]): RowTest {
  if (order.length !== types.length) return () => false;
  const codec = compileOrderedCodec(types, order);
  const reader = new ByteReader();
  return (memory, at, end) => {
    try {
      codec.read(reader.over(memory, at, end));
      return reader.at === end;
    } catch {
      return false;
    }
  };
}

/** Passes over the values without decoding them. */
function tagged(types: readonly DataType[], tailBytes = 0): RowTest {
  const methods = types.map(methodOf);
  return (memory, start, end) => {
    let at = start;
    for (const method of methods) {
      if (at >= end) return false;
      const tag = memory.bytes[at];
      if (method !== 'value' && tag !== NULL && method !== methodOfTag(tag)) return false;
      at = endOfValue(memory, at, end, 0);
    }
    return at + tailBytes === end;
  };
}

function methodOfTag(tag: number): ReturnType<typeof methodOf> {
  if (tag >= ZERO || (tag >= INT32 && tag <= BIG_NEGATIVE)) return 'number';
  return tag >= SHORT_ASCII && tag <= UTF16 ? 'string' : 'value';
}

/** Past `end` if the value at `at` is not well formed. */
function endOfValue(memory: Memory, at: number, end: number, depth: number): number {
  if (at >= end) return FAULT;
  const { bytes, view } = memory;
  const tag = bytes[at];
  if (tag >= ZERO || tag === NULL || tag === FALSE || tag === TRUE || tag === NAN) return at + 1;
  if (tag === INT32) return at + 5;
  if (tag === FLOAT64) return at + 9;
  if (at + 2 > end) return FAULT;
  if (tag === SHORT_ASCII) return at + 2 + bytes[at + 1];
  if (tag === LONG_ASCII || tag === UTF16)
    return at + 5 > end ? FAULT : at + 5 + view.getUint32(at + 1, true) * (tag === UTF16 ? 2 : 1);

  // The others begin with a tagged count.
  const isSmall = bytes[at + 1] >= ZERO;
  let next = at + (isSmall ? 2 : 6);
  if (next > end || (!isSmall && bytes[at + 1] !== INT32)) return FAULT;
  const count = isSmall ? bytes[at + 1] - ZERO : view.getUint32(at + 2);
  if (tag === BINARY) return next + count;
  if (tag === BIG_POSITIVE || tag === BIG_NEGATIVE) return count > MAX_BIG_WORDS ? FAULT : next + count * WORD_BYTES;
  if (tag !== LIST || depth === MAX_NESTING) return FAULT;
  for (let i = 0; i < count && next <= end; i++) next = endOfValue(memory, next, end, depth + 1);
  return next;
}
