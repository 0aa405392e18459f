/** What the functions of arrays and of maps share. */
import { comparatorOf, hasNativeEquality } from '../../core/compare.js';
import { type DataType, isBinary, isFloating, isInteger, isString, type ListType } from '../../core/types.js';
import type { Value } from '../../core/values.js';
import { commonType } from '../coercion.js';
import type { Parameter } from '../signature.js';

export type List = readonly Value[];
export type Entry = readonly [Value, Value];

export const anArray: Parameter = (type) => (type.kind === 'ARRAY' ? type : undefined);
export const aMap: Parameter = (type) => (type.kind === 'MAP' ? type : undefined);
export const elementOf = (list: DataType): DataType => (list as ListType).element;

/** The types in which to look for a value among others. Nothing is cast that compares as it is. */
export function searchTypes(
  held: DataType,
  sought: DataType,
): { readonly held: DataType; readonly sought: DataType } | undefined {
  if ([isString, isBinary, isInteger].some((test) => test(held) && test(sought))) return { held, sought };
  const common = commonType([held, sought]);
  return common && { held: common, sought: common };
}

/** Gives equal values of `type` one key for a `Set` or a `Map`. Each call starts afresh. */
export function keyMaker(type: DataType): () => (value: Value) => unknown {
  const asItIs = (value: Value): unknown => value;
  if (hasNativeEquality(type) || isFloating(type)) return () => asItIs;
  const compare = comparatorOf(type);
  return () => {
    // The key is the first equal value that was seen.
    const seen: Value[] = [];
    return (value) => {
      let low = 0;
      for (let high = seen.length; low < high; ) {
        const middle = (low + high) >> 1;
        const order = compare(seen[middle], value);
        if (order === 0) return seen[middle];
        if (order < 0) low = middle + 1;
        else high = middle;
      }
      seen.splice(low, 0, value);
      return value;
    };
  };
}

/** A repeated key keeps its first place. */
export function withoutRepeatedKeys(
  keyType: DataType,
  winner: 'first' | 'last' = 'last',
): (entries: readonly Entry[]) => Entry[] {
  const makeKeys = keyMaker(keyType);
  return (entries) => {
    const keyOf = makeKeys();
    const kept = new Map<unknown, Entry>();
    for (const entry of entries) {
      const key = keyOf(entry[0]);
      if (winner === 'last' || !kept.has(key)) kept.set(key, entry);
    }
    return [...kept.values()];
  };
}
