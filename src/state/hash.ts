/**
 * Hashes of keys, and the tasks that they lead to. Snapshots depend on both, so neither may change between releases.
 * The mixing steps are MurmurHash3's.
 */
import { Code } from '../core/code.js';
import { hasNativeEquality } from '../core/compare.js';
import { type DataType, isString } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import { ByteWriter } from './bytes.js';
import { canonicalizerOf } from './codec.js';

export const KEY_GROUP_BITS = 12;
/** Keys fall into this many groups, and each task has a run of them. So it also bounds the useful parallelism. */
const KEY_GROUPS = 1 << KEY_GROUP_BITS;

export function taskOf(hash: number, parallelism: number): number {
  return ((hash & (KEY_GROUPS - 1)) * parallelism) >> KEY_GROUP_BITS;
}

/** A 32-bit hash of `columns` of a row of `types`. Equal values hash alike, whatever their length or nullability. */
export function compileKeyHasher(types: readonly DataType[], columns: readonly number[]): (row: Row) => number {
  const code = new Code('hash');
  const steps = columns.map((column) => {
    const type = types[column];
    const canonical = canonicalizerOf(type);
    const value = canonical ? `${code.bind(canonical)}(row[${column}])` : `row[${column}]`;
    const isScalar = hasNativeEquality(type) && type.kind !== 'ANY';
    return `hash = ${code.bind(isString(type) ? mixString : isScalar ? mixScalar : mixValue)}(hash, ${value});`;
  });
  return code.share(`return (row) => { let hash = 0; ${steps.join(' ')} return ${code.bind(finish)}(hash); };`);
}

export function hashBytes(view: DataView, at: number, length: number): number {
  let hash = length;
  const end = at + length;
  for (; at + 4 <= end; at += 4) hash = mix(hash, view.getInt32(at, true));
  // The bytes that are left, the first as the highest.
  if (length >= 4) return finish(mix(hash, view.getInt32(end - 4) & ~(-1 << (8 * (length & 3)))));
  let tail = 0;
  for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
  return finish(mix(hash, tail));
}

/** A hash of a hash and a number. */
export const hashPair = (hash: number, word: number): number => finish(mix(hash, word));

function mix(hash: number, word: number): number {
  let k = Math.imul(word, 0xcc9e2d51);
  k = Math.imul((k << 15) | (k >>> 17), 0x1b873593) ^ hash;
  return (Math.imul((k << 13) | (k >>> 19), 5) + 0xe6546b64) | 0;
}

function finish(hash: number): number {
  let h = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35);
  return h ^ (h >>> 16);
}

const NULL_WORD = 0x5bd1e995;

function mixScalar(hash: number, value: Value): number {
  if (typeof value !== 'number') return value === null ? mix(hash, NULL_WORD) : mixValue(hash, value);
  const low = value | 0;
  return low === value ? mix(hash, low) : mix(mix(hash, low), Math.floor(value / 2 ** 32) | 0);
}

function mixString(hash: number, text: string | null): number {
  if (text === null) return mix(hash, NULL_WORD);
  let h = hash;
  let i = 0;
  for (; i + 1 < text.length; i += 2) h = mix(h, text.charCodeAt(i) | (text.charCodeAt(i + 1) << 16));
  return mix(h, (i < text.length ? text.charCodeAt(i) : 0) | (text.length << 16));
}

let scratch: ByteWriter | undefined;

function mixValue(hash: number, value: Value): number {
  if (value === null) return mix(hash, NULL_WORD);
  scratch ??= new ByteWriter();
  scratch.reset();
  scratch.value(value);
  return mix(hash, hashBytes(scratch.view, 0, scratch.length));
}
