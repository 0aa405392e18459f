/** Generated functions between rows and bytes. Any column may hold NULL, as those of a delete by key do. */
import { Code } from '../core/code.js';
import { comparatorOf } from '../core/compare.js';
import { type DataType, INT, isBinary, isComposite, isFloating, isString } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import type { ByteReader, ByteWriter } from './bytes.js';

export { ByteReader, ByteWriter } from './bytes.js';

export interface Codec {
  write(out: ByteWriter, row: Row): void;
  /** A fresh array. */
  read(input: ByteReader): Row;
}

/** Keeps values exactly. With `columns`, it writes just those of a row of `types`, and reads a row of just those. */
export function compileCodec(types: readonly DataType[], columns?: readonly number[]): Codec {
  return compile('codec', types, columns ?? types.map((_, i) => i), false);
}

/** Gives the same bytes exactly to rows that are equal as GROUP BY has it. `columns` is as above. */
export function compileKeyCodec(types: readonly DataType[], columns?: readonly number[]): Codec {
  return compile('key-codec', types, columns ?? types.map((_, i) => i), true);
}

function compile(label: string, types: readonly DataType[], columns: readonly number[], isKey: boolean): Codec {
  const code = new Code(label);
  const writes = columns.map((column) => {
    const canonical = isKey && canonicalizerOf(types[column]);
    const value = canonical ? `${code.bind(canonical)}(row[${column}])` : `row[${column}]`;
    return `out.${methodOf(types[column])}(${value});`;
  });
  const reads = columns.map((column) => `input.${isFloating(types[column]) ? 'number' : methodOf(types[column])}()`);
  return code.share(`return {
    write(out, row) { ${writes.join(' ')} },
    read(input) { return ${code.row(reads)}; },
  };`);
}

export function methodOf(type: DataType): 'number' | 'string' | 'value' {
  if (isString(type)) return 'string';
  const isUntyped = type.kind === 'ANY' || type.kind === 'NULL' || type.kind === 'SYMBOL';
  const isOther = isUntyped || isComposite(type) || isBinary(type) || isFloating(type) || type.kind === 'BOOLEAN';
  return isOther ? 'value' : 'number';
}

type Canonicalizer = (value: Value) => Value;

const same: Canonicalizer = (value) => value;

/**
 * Maps equal values to one of them: -0 to 0, and a map to its entries in order. Undefined if the type has no two
 * values that are equal but can be told apart, so that a key gives back just what was put in.
 */
export function canonicalizerOf(type: DataType): Canonicalizer | undefined {
  switch (type.kind) {
    case 'FLOAT':
    case 'DOUBLE':
      return (value) => (value === 0 ? 0 : value);
    case 'ARRAY': {
      const element = canonicalizerOf(type.element);
      return element && ((value) => value && (value as Row).map(element));
    }
    case 'ROW': {
      const fields = type.fields.map((field) => canonicalizerOf(field.type) ?? same);
      if (fields.every((field) => field === same)) return undefined;
      return (value) => value && (value as Row).map((field, i) => fields[i](field));
    }
    case 'MAP':
      return entriesCanonicalizer(type.key, type.value);
    case 'MULTISET':
      return entriesCanonicalizer(type.element, INT);
    default:
      return undefined;
  }
}

function entriesCanonicalizer(keyType: DataType, valueType: DataType): Canonicalizer {
  const [key, value] = [keyType, valueType].map((type) => canonicalizerOf(type) ?? same);
  const compare = comparatorOf(keyType);
  return (entries) =>
    entries && (entries as readonly Row[]).map((e) => [key(e[0]), value(e[1])]).sort((a, b) => compare(a[0], b[0]));
}
