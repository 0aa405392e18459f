/** Constructors of rows, arrays and maps, access to their parts, and functions of maps. */
import { equalityOf, hasNativeEquality } from '../../core/compare.js';
import { badData, invalid } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import {
  arrayOf,
  type DataType,
  INT,
  isInteger,
  type ListType,
  type MapType,
  mapOf,
  notNull,
  nullable,
  type RowType,
  rowOf,
  withNullable,
} from '../../core/types.js';
import type { Exact, Value } from '../../core/values.js';
import { commonType } from '../coercion.js';
import type { CallSite, Implementation, Operand, ScalarFunction, Signature } from '../definition.js';
import { accepts, anyNullable } from '../signature.js';
import { aMap, anArray, type Entry, elementOf, type List, searchTypes, withoutRepeatedKeys } from './lists.js';
import { entry } from './support.js';

const typesOf = (operands: readonly Operand[]): DataType[] => operands.map(({ type }) => type);

function sharedType(what: string, operands: readonly Operand[]): DataType | undefined {
  const type = commonType(typesOf(operands));
  if (type?.kind === 'NULL')
    throw invalid(`${what} have no type`, undefined, 'give at least one, and CAST it if it is NULL');
  return type;
}

function resolveRow(operands: readonly Operand[]): Signature {
  return { returns: notNull(rowOf(operands.map(({ type }, i) => ({ name: `EXPR$${i}`, type })))) };
}

function resolveArray(operands: readonly Operand[]): Signature | undefined {
  const element = sharedType('The elements of this array', operands);
  return element && { returns: notNull(arrayOf(element)), takes: operands.map(() => element) };
}

function resolveMap(operands: readonly Operand[]): Signature | undefined {
  if (operands.length % 2 === 1) return undefined;
  const key = sharedType(
    'The keys of this map',
    operands.filter((_, i) => i % 2 === 0),
  );
  const value = sharedType(
    'The values of this map',
    operands.filter((_, i) => i % 2 === 1),
  );
  return (
    key && value && { returns: notNull(mapOf(key, value)), takes: operands.map((_, i) => (i % 2 === 0 ? key : value)) }
  );
}

const listLiteral = { implement: (): Implementation => ({ lazy: (args) => `[${args.join(', ')}]` }) };

function mapLiteral({ operands, returns }: CallSite): Implementation {
  const { key } = returns as MapType;
  const keys = operands.filter((_, i) => i % 2 === 0).map(({ value }) => value);
  const areDistinct = hasNativeEquality(key) && !keys.includes(undefined) && new Set(keys).size === keys.length;
  return {
    lazy(args, { bind }) {
      const entries = `[${keys.map((_, i) => `[${args[2 * i]}, ${args[2 * i + 1]}]`).join(', ')}]`;
      return areDistinct ? entries : `${bind(withoutRepeatedKeys(key))}(${entries})`;
    },
  };
}

/** The field that `row[1]` or `row['name']` means. */
function fieldIndex({ fields }: RowType, { value }: Operand): number {
  const names = fields.map(({ name }) => name);
  const index = typeof value === 'string' ? names.indexOf(value) : Number(value) - 1;
  if (value === undefined) throw invalid("A row's field is chosen by a literal name or position");
  if (!fields[index]) throw invalid(`This row has no field ${value}`, undefined, didYouMean(String(value), names));
  return index;
}

function resolveItem([collection, index]: readonly Operand[]): Signature | undefined {
  const { type } = collection;
  if (type.kind === 'ROW') {
    const field = type.fields[fieldIndex(type, index)].type;
    return { returns: withNullable(field, field.nullable || type.nullable) };
  }
  if (type.kind === 'ARRAY') {
    if (!isInteger(index.type) && index.type.kind !== 'NULL') return undefined;
    if (typeof index.value === 'number' && index.value < 1)
      throw invalid(`An array's elements are counted from 1, so it has none at ${index.value}`);
    return { returns: nullable(type.element) };
  }
  if (type.kind !== 'MAP' && type.kind !== 'MULTISET') return undefined;
  const key = searchTypes(type.kind === 'MAP' ? type.key : type.element, index.type);
  if (!key) return undefined;
  const searched = type.kind === 'MAP' ? { ...type, key: key.held } : { ...type, element: key.held };
  return { returns: type.kind === 'MAP' ? nullable(type.value) : INT, takes: [searched, key.sought] };
}

function item({ operands: [{ type }, index] }: CallSite): Implementation {
  if (type.kind === 'ROW') return { inline: ([row]) => `${row}[${fieldIndex(type, index)}]` };
  if (type.kind === 'ARRAY')
    return { strict: (list: List, at: Exact) => (at >= 1 && at <= list.length ? list[Number(at) - 1] : null) };
  const equals = equalityOf(type.kind === 'MAP' ? type.key : elementOf(type));
  return {
    strict(entries: readonly Entry[], key: Value) {
      for (let i = 0; i < entries.length; i++) if (equals(entries[i][0], key)) return entries[i][1];
      return null;
    },
  };
}

function resolveCardinality(operands: readonly Operand[]): Signature | undefined {
  const fits = operands.length === 1 && ['ARRAY', 'MAP', 'MULTISET', 'NULL'].includes(operands[0].type.kind);
  return fits ? { returns: withNullable(INT, anyNullable(operands)) } : undefined;
}

function cardinality({ operands }: CallSite): Implementation {
  if (operands[0].type.kind !== 'MULTISET') return { inline: ([list]) => `${list}.length` };
  return { strict: (entries: readonly Entry[]) => entries.reduce((total, [, count]) => total + (count as number), 0) };
}

function onlyElement(list: List): Value {
  if (list.length > 1) throw badData(`ELEMENT takes an array of at most one element, but got ${list.length}`);
  return list[0] ?? null;
}

function mapFromArrays({ returns }: CallSite): Implementation {
  const distinct = withoutRepeatedKeys((returns as MapType).key);
  return {
    strict(keys: List, values: List) {
      if (keys.length !== values.length)
        throw badData(`MAP_FROM_ARRAYS got ${keys.length} keys, but ${values.length} values`);
      return distinct(keys.map((key, i) => [key, values[i]]));
    },
  };
}

function resolveMapUnion(operands: readonly Operand[]): Signature | undefined {
  const type = commonType(typesOf(operands));
  return type?.kind === 'MAP' ? { returns: type, takes: operands.map(() => type) } : undefined;
}

/** As in Flink, a later map's entries come first. */
function mapUnion({ returns }: CallSite): Implementation {
  const distinct = withoutRepeatedKeys((returns as MapType).key, 'first');
  return { strict: (...maps: (readonly Entry[])[]) => distinct(maps.reverse().flat()) };
}

const ofMap = (returns: (map: MapType) => DataType): ScalarFunction['resolve'] =>
  accepts([aMap], ([map]) => arrayOf(returns(map as MapType)));
const entryType = ({ key, value }: MapType): DataType =>
  rowOf([
    { name: 'key', type: key },
    { name: 'value', type: value },
  ]);

export const COLLECTION_FUNCTIONS: readonly ScalarFunction[] = [
  entry('ROW(field, ...)', 'A row. Two or more fields need only the parentheses.', resolveRow, listLiteral),
  entry('ARRAY[element, ...]', 'An array.', resolveArray, listLiteral),
  entry('MAP[key, value, ...]', 'A map. Of a repeated key, the last value counts.', resolveMap, {
    implement: mapLiteral,
  }),
  entry(
    'collection[index or key]',
    "An array's element, counted from 1, or a map's value; NULL if there is none.",
    resolveItem,
    { implement: item },
    { name: 'ITEM' },
  ),
  entry('CARDINALITY(collection)', 'The number of elements or entries.', resolveCardinality, {
    implement: cardinality,
  }),
  entry(
    'ELEMENT(array)',
    'The only element; NULL if there is none. More than one fails the job.',
    accepts([anArray], ([list]) => (list as ListType).element, { nullable: true }),
    onlyElement,
  ),
  entry(
    'MAP_KEYS(map)',
    'An array of the keys.',
    ofMap(({ key }) => key),
    (entries: readonly Entry[]) => entries.map(([key]) => key),
  ),
  entry(
    'MAP_VALUES(map)',
    'An array of the values.',
    ofMap(({ value }) => value),
    (entries: readonly Entry[]) => entries.map(([, value]) => value),
  ),
  entry(
    'MAP_ENTRIES(map)',
    'An array of rows with the fields key and value.',
    ofMap(entryType),
    (entries: readonly Entry[]) => entries,
  ),
  entry(
    'MAP_FROM_ARRAYS(keys, values)',
    'A map of two arrays, which must be of one length.',
    accepts([anArray, anArray], ([keys, values]) => mapOf(elementOf(keys), elementOf(values))),
    { implement: mapFromArrays },
  ),
  entry(
    'MAP_UNION(map, ...)',
    'The entries of all the maps. Of a repeated key, the last value counts.',
    resolveMapUnion,
    { implement: mapUnion },
  ),
];
