/** Aggregates whose result holds, or depends on, all of their values. */
import { badData, invalid } from '../../core/errors.js';
import { arrayOf, type DataType, DOUBLE, isNumeric, multisetOf, STRING, withNullable } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { jsonWriterOf, objectText, presentKey } from '../library/json/write.js';
import { checking } from '../library/support.js';
import {
  aBigint,
  accepts,
  aDouble,
  anything,
  aString,
  aSymbol,
  oneOf,
  type Parameter,
  type Resolver,
} from '../signature.js';
import type { AggregateSite, Aggregation, Bag, BagPart, FoldPart, GroupFunction } from './definition.js';
import { byArrival } from './picks.js';

function fromBag(bag: Omit<BagPart, 'kind'>, read: (bag: Bag) => Value): Aggregation {
  return { parts: [{ kind: 'bag', ...bag }], result: ([[values]], bind) => `${bind(read)}(${values})` };
}

/** What `map` makes of each of the bag's entries, in order. */
function listOf<T>(bag: Bag, map: (args: Row, copies: number) => T): T[] {
  const list: T[] = [];
  bag.forEach((args, copies) => {
    list.push(map(args, copies));
  });
  return list;
}

const firstArgument = (args: Row): Value => args[0];

function concatenation({ operands, retracts }: AggregateSite): Aggregation {
  const separator = operands.length > 1 ? String(operands[1].value ?? '') : ',';
  if (retracts) {
    return fromBag({ order: 'arrival', reads: [0] }, (bag) => {
      const texts = listOf(bag, firstArgument);
      return texts.length > 0 ? texts.join(separator) : null;
    });
  }
  const append = (text: string | null, more: string): string => (text === null ? more : text + separator + more);
  const fold: FoldPart = {
    kind: 'fold',
    name: `concatenation ${separator}`,
    reads: [0],
    slots: [{ type: STRING, initial: 'null' }],
    add: ({ slots: [text], args: [value], bind }) => `${text} = ${bind(append)}(${text}, ${value});`,
    merge: ({ slots: [text], bind }, [other]) => `if (${other} !== null) ${text} = ${bind(append)}(${text}, ${other});`,
  };
  return { parts: [fold], result: ([[text]]) => text };
}

function jsonObject({ operands: [onNull, , { type }], zone }: AggregateSite): Aggregation {
  const write = jsonWriterOf(type, zone);
  return fromBag({ order: 'value', reads: [1, 2], keepsNulls: true }, (bag) => {
    const members: [string, string][] = [];
    let lastKey: Value = null;
    bag.forEach(([key, value], copies) => {
      const name = presentKey(key);
      if (name === lastKey || copies > 1) throw badData(`JSON_OBJECTAGG got the key '${name}' twice`);
      lastKey = name;
      if (value !== null || onNull.value === 'NULL') members.push([name, write(value)]);
    });
    return objectText(members);
  });
}

/** The last argument must have a JSON form. */
const resolveJson = (...parameters: Parameter[]): Resolver =>
  checking(accepts([aSymbol, ...parameters], STRING, { nullable: false }), (operands) =>
    jsonWriterOf(operands[parameters.length].type, 'UTC'),
  );

function checkFraction(fraction: Value): number {
  if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1) return fraction;
  throw badData(`The percentage of PERCENTILE must be between 0.0 and 1.0, but is ${fraction}`);
}

function percentile(bag: Bag, fractions: Value): Value {
  const values: number[] = [];
  const countsUpTo: number[] = [];
  let count = 0;
  bag.forEach(([value, frequency = 1], copies) => {
    if (Number(frequency) <= 0) return;
    count += Number(frequency) * copies;
    values.push(value as number);
    countsUpTo.push(count);
  });
  const valueAt = (position: number): number => values[countsUpTo.findIndex((upTo) => upTo > position)];
  const interpolate = (fraction: Value): number => {
    const position = checkFraction(fraction) * (count - 1);
    const [below, above] = [Math.floor(position), Math.ceil(position)];
    const [low, high] = [valueAt(below), valueAt(above)];
    return low === high ? low : (above - position) * low + (position - below) * high;
  };
  if (count === 0 || fractions === null) return null;
  if (!Array.isArray(fractions)) return interpolate(fractions);
  return fractions.length > 0 ? fractions.map(interpolate) : null;
}

const aDoubleArray: Parameter = (type) =>
  type.kind === 'ARRAY' && isNumeric(type.element)
    ? withNullable(arrayOf(withNullable(DOUBLE, type.element.nullable)), type.nullable)
    : undefined;

const resolvePercentile = accepts(
  [aDouble, oneOf(aDouble, aDoubleArray)],
  ([, fraction]): DataType => (fraction.kind === 'ARRAY' ? arrayOf(DOUBLE) : DOUBLE),
  { optional: [aBigint], nullable: true },
);
const resolveListagg = accepts([aString], STRING, { optional: [aString] });

export const COLLECTIONS: readonly GroupFunction[] = [
  {
    kind: 'aggregate',
    name: 'LISTAGG',
    readsOrder: true,
    doc: {
      syntax: 'LISTAGG([DISTINCT] string [, separator])',
      summary: "The strings in order of arrival, joined by a literal separator: ',' by default.",
    },
    resolve(operands) {
      const signature = resolveListagg(operands);
      if (signature && operands.length > 1 && operands[1].value === undefined)
        throw invalid('The separator of LISTAGG must be a literal');
      return signature;
    },
    implement: concatenation,
  },
  {
    kind: 'aggregate',
    name: 'COLLECT',
    doc: { syntax: 'COLLECT([DISTINCT] value)', summary: 'A MULTISET of the values that are not NULL.' },
    definedOnEmpty: true,
    resolve: accepts([anything], ([type]) => multisetOf(type), { nullable: false }),
    implement: () =>
      fromBag({ order: 'value', reads: [0] }, (bag) => listOf(bag, ([value], copies) => [value, copies])),
  },
  {
    kind: 'aggregate',
    name: 'ARRAY_AGG',
    readsOrder: true,
    doc: {
      syntax: 'ARRAY_AGG([DISTINCT] value [IGNORE NULLS | RESPECT NULLS])',
      summary: 'An ARRAY of the values in order of arrival, or NULL if there are none.',
    },
    takesNullTreatment: true,
    resolve: accepts([anything], ([type]) => arrayOf(type)),
    implement: ({ ignoreNulls }) =>
      fromBag({ order: 'arrival', reads: [0], keepsNulls: !ignoreNulls }, (bag) => {
        const values = listOf(bag, firstArgument);
        return values.length > 0 ? values : null;
      }),
  },
  {
    kind: 'aggregate',
    name: 'JSON_ARRAYAGG',
    readsOrder: true,
    doc: {
      syntax: 'JSON_ARRAYAGG(value [NULL ON NULL | ABSENT ON NULL])',
      summary: 'A JSON array of the values in order of arrival. NULLs are absent by default.',
    },
    definedOnEmpty: true,
    resolve: resolveJson(anything),
    implement({ operands: [onNull, { type }], zone }) {
      const write = jsonWriterOf(type, zone);
      return fromBag(
        { order: 'arrival', reads: [1], keepsNulls: onNull.value === 'NULL' },
        (bag) => `[${listOf(bag, ([value]) => write(value)).join(',')}]`,
      );
    },
  },
  {
    kind: 'aggregate',
    name: 'JSON_OBJECTAGG',
    doc: {
      syntax: 'JSON_OBJECTAGG([KEY] key VALUE value [NULL ON NULL | ABSENT ON NULL])',
      summary: 'A JSON object with its keys in order. A NULL key or a repeated one fails the job.',
    },
    definedOnEmpty: true,
    resolve: resolveJson(aString, anything),
    implement: jsonObject,
  },
  {
    kind: 'aggregate',
    name: 'PERCENTILE',
    doc: {
      syntax: 'PERCENTILE(number, percentage | ARRAY[percentage, ...] [, frequency])',
      summary: 'The exact percentile, interpolated, for a percentage from 0 to 1. A row counts `frequency` times.',
    },
    resolve: resolvePercentile,
    implement(site) {
      const [fractions] = byArrival('first', { ...site, operands: [site.operands[1]], retracts: false }).parts;
      return {
        parts: [
          { kind: 'bag', order: 'value', reads: site.operands.length > 2 ? [0, 2] : [0] },
          // The percentage is the same in every row.
          { ...(fractions as FoldPart), name: 'constant', reads: [1], retract: () => '' },
        ],
        result: ([[values], [held]], bind) => `${bind(percentile)}(${values}, ${held})`,
      };
    },
  },
];
