/** Counts, sums, averages and variances. */
import { decimalFromDouble, divideDecimal, fitPrecision } from '../../core/decimal.js';
import { addExact, divideTruncated, subtractExact, wrapInteger } from '../../core/exact.js';
import {
  arrayOf,
  BIGINT,
  type DataType,
  DOUBLE,
  decimal,
  isFloating,
  MAX_DECIMAL_PRECISION,
  notNull,
  rowOf,
  scaleOf,
  withNullable,
} from '../../core/types.js';
import { toExact, type Value } from '../../core/values.js';
import type { FunctionDoc } from '../definition.js';
import { accepts, aNumber, anything, type Resolver } from '../signature.js';
import { floatCode } from '../value-code.js';
import type { Aggregation, Bind, FoldPart, FoldScope, GroupFunction, Slot } from './definition.js';
import { HUGE, mergeSpills, productError, roundedSum, scaledDeviation, spillValue } from './exact-sum.js';

/** Counts the rows in which none of these arguments is NULL. */
export function countFold(reads: readonly number[]): FoldPart {
  return {
    kind: 'fold',
    name: 'count',
    reads,
    slots: [{ type: notNull(BIGINT), initial: '0' }],
    add: ({ slots: [count] }) => `${count}++;`,
    retract: ({ slots: [count] }) => `${count}--;`,
    merge: ({ slots: [count] }, [other]) => `${count} += ${other};`,
  };
}

/** It never overflows, so a sum that is too large for a while is right again once rows are retracted. */
const integerSum: FoldPart = {
  kind: 'fold',
  name: 'sum',
  reads: [0],
  slots: [{ type: notNull(decimal(MAX_DECIMAL_PRECISION, 0)), initial: '0' }],
  add: ({ slots: [sum], args: [value], bind }) => `${sum} = ${bind(addExact)}(${sum}, ${value});`,
  retract: ({ slots: [sum], args: [value], bind }) => `${sum} = ${bind(subtractExact)}(${sum}, ${value});`,
  merge: ({ slots: [sum], bind }, [other]) => `${sum} = ${bind(addExact)}(${sum}, ${other});`,
};

const SPILL = rowOf(
  [BIGINT, BIGINT, BIGINT, arrayOf(DOUBLE), arrayOf(DOUBLE)].map((type, i) => ({ name: `f${i}`, type })),
);
const EXACT_SUM_SLOTS: readonly Slot[] = [
  { type: notNull(DOUBLE), initial: '0' },
  { type: notNull(DOUBLE), initial: '0' },
  { type: SPILL, initial: 'null' },
];

/** Two error-free additions; see exact-sum.ts. */
function addTerm({ slots: [high, low, spill], bind }: FoldScope, term: string, sign: number): string {
  return `{
    const term = ${term};
    if (Math.abs(term) < ${HUGE}) {
      const x = ${sign} * term, sum = ${high} + x, xPart = sum - ${high};
      const error = (${high} - (sum - xPart)) + (x - xPart);
      const errors = ${low} + error, errorPart = errors - ${low};
      const rest = (${low} - (errors - errorPart)) + (error - errorPart);
      ${high} = sum;
      ${low} = errors;
      if (rest !== 0) ${spill} = ${bind(spillValue)}(${spill}, rest, 1);
    } else ${spill} = ${bind(spillValue)}(${spill}, term, ${sign});
  }`;
}

/** The exact sum of the doubles that `termsOf` makes of each value. */
function floatFold(name: string, termsOf: (value: string, bind: Bind) => readonly string[]): FoldPart {
  const change = (scope: FoldScope, sign: number): string =>
    termsOf(`Number(${scope.args[0]})`, scope.bind)
      .map((term) => addTerm(scope, term, sign))
      .join('\n');
  return {
    kind: 'fold',
    name,
    reads: [0],
    slots: EXACT_SUM_SLOTS,
    add: (scope) => change(scope, 1),
    retract: (scope) => change(scope, -1),
    merge: (scope, [high, low, spill]) =>
      `${addTerm(scope, high, 1)} ${addTerm(scope, low, 1)}
      if (${spill} !== null) ${scope.slots[2]} = ${scope.bind(mergeSpills)}(${scope.slots[2]}, ${spill});`,
  };
}

const floatSum = floatFold('float-sum', (value) => [value]);
const squareSum = floatFold('square-sum', (x, bind) => [`${x} * ${x}`, `${bind(productError)}(${x}, ${x})`]);

/** `onEmpty` is a JS expression. */
function sumOf(type: DataType, onEmpty: string): Aggregation {
  return {
    parts: [countFold([0]), isFloating(type) ? floatSum : integerSum],
    result([[count], sum], bind) {
      const total = isFloating(type)
        ? floatCode(`${bind(roundedSum)}(${sum})`, type)
        : type.kind === 'DECIMAL'
          ? `${bind(fitPrecision)}(${sum}, ${type.precision})`
          : `${bind(wrapInteger)}(${sum}, ${bind(type.kind)})`;
      return `${count} !== 0 ? ${total} : ${onEmpty}`;
    },
  };
}

function averageOf(type: DataType, returns: DataType): Aggregation {
  return {
    parts: [countFold([0]), isFloating(type) ? floatSum : integerSum],
    result([[count], sum], bind) {
      const quotient = (): string =>
        `${bind(divideDecimal)}(${sum}, ${scaleOf(type)}, ${count}, 0, ${scaleOf(returns)})`;
      const mean = isFloating(type)
        ? floatCode(`${bind(roundedSum)}(${sum}) / ${count}`, type)
        : type.kind === 'DECIMAL'
          ? `${bind(fitPrecision)}(${quotient()}, ${MAX_DECIMAL_PRECISION})`
          : `${bind(divideTruncated)}(${sum}, ${count})`;
      return `${count} !== 0 ? ${mean} : null`;
    },
  };
}

/** No job has more rows than this many digits count. */
const ROW_COUNT_DIGITS = 16;
const MIN_MEAN_SCALE = 6;

/** The argument's type, but a DECIMAL is widened. It is nullable too if `wholeDigits` of them may overflow. */
function widening(minScale: number, wholeDigits: (digits: number) => number, alwaysNullable = false): Resolver {
  return (operands) => {
    const type = operands.length === 1 ? aNumber(operands[0].type) : undefined;
    if (!type) return undefined;
    const nullable = alwaysNullable || type.nullable;
    if (type.kind !== 'DECIMAL') return { takes: [type], returns: withNullable(type, nullable) };
    const scale = Math.max(type.scale, minScale);
    const overflows = wholeDigits(type.precision - type.scale) + scale > MAX_DECIMAL_PRECISION;
    return { takes: [type], returns: withNullable(decimal(MAX_DECIMAL_PRECISION, scale), nullable || overflows) };
  };
}

/** As CAST does it. */
function fromDouble(type: DataType): (value: number) => Value {
  if (type.kind === 'DECIMAL') {
    return (value) => {
      const exact = decimalFromDouble(value, type.scale);
      return exact === undefined ? null : fitPrecision(exact, type.precision);
    };
  }
  if (isFloating(type)) return type.kind === 'FLOAT' ? Math.fround : (value) => value;
  const max = type.kind === 'BIGINT' ? 2n ** 63n - 1n : 2n ** 31n - 1n;
  return (value) => wrapInteger(toExact(value > max ? max : BigInt(Math.trunc(value))), type.kind);
}

function spread(names: readonly string[], of: 'sample' | 'population', root: boolean): GroupFunction {
  const [name, ...aliases] = names;
  const lost = of === 'sample' ? 1 : 0;
  const doc: FunctionDoc = {
    syntax: `${name}([DISTINCT] number)`,
    summary: `The ${root ? 'standard deviation' : 'variance'} of a ${of}, in the argument's type.`,
  };
  return {
    kind: 'aggregate',
    name,
    aliases,
    doc,
    resolve: widening(MIN_MEAN_SCALE, (digits) => (root ? digits : 2 * digits) + 1, of === 'sample'),
    implement: ({ operands, returns }) => ({
      parts: [countFold([0]), floatSum, squareSum],
      result([[count], values, squares], bind) {
        const divisor = `${count} * (${count} - ${lost}) * 1e${2 * scaleOf(operands[0].type)}`;
        const variance = `${bind(scaledDeviation)}(${count}, [${values}], [${squares}]) / (${divisor})`;
        return `${count} > ${lost} ? ${bind(fromDouble(returns))}(${root ? `Math.sqrt(${variance})` : variance}) : null`;
      },
    }),
  };
}

const counting: GroupFunction['implement'] = ({ operands }) => ({
  parts: [countFold(operands.map((_, i) => i))],
  result: ([[count]]) => count,
});

const resolveSum = widening(0, (digits) => digits + ROW_COUNT_DIGITS);

export const SUMS: readonly GroupFunction[] = [
  {
    kind: 'aggregate',
    name: 'COUNT',
    doc: { syntax: 'COUNT(* | [DISTINCT] value, ...)', summary: 'The number of rows in which no argument is NULL.' },
    definedOnEmpty: true,
    resolve: accepts([], BIGINT, { rest: anything, nullable: false }),
    implement: counting,
  },
  {
    kind: 'aggregate',
    name: 'APPROX_COUNT_DISTINCT',
    doc: { syntax: 'APPROX_COUNT_DISTINCT(value)', summary: 'The same as COUNT(DISTINCT value), and so exact.' },
    definedOnEmpty: true,
    distinct: 'always',
    resolve: accepts([anything], BIGINT, { nullable: false }),
    implement: counting,
  },
  {
    kind: 'aggregate',
    name: 'SUM',
    doc: {
      syntax: 'SUM([DISTINCT] number)',
      summary:
        'The total. An integer wraps round on overflow, a DECIMAL becomes NULL, and a float is rounded only once.',
    },
    resolve: resolveSum,
    implement: ({ returns }) => sumOf(returns, 'null'),
  },
  {
    kind: 'aggregate',
    name: '$SUM0',
    doc: { syntax: '$SUM0([DISTINCT] number)', summary: 'As SUM, but 0 where there is nothing to add.' },
    definedOnEmpty: true,
    resolve: (operands) => resolveSum(operands.map(({ type }) => ({ type: notNull(aNumber(type) ?? type) }))),
    implement: ({ returns }) => sumOf(returns, '0'),
  },
  {
    kind: 'aggregate',
    name: 'AVG',
    doc: { syntax: 'AVG([DISTINCT] number)', summary: 'The mean. That of integers is an integer, cut towards zero.' },
    resolve: widening(MIN_MEAN_SCALE, (digits) => digits),
    implement: ({ operands, returns }) => averageOf(operands[0].type, returns),
  },
  spread(['VAR_POP'], 'population', false),
  spread(['VAR_SAMP', 'VARIANCE'], 'sample', false),
  spread(['STDDEV_POP'], 'population', true),
  spread(['STDDEV_SAMP', 'STDDEV'], 'sample', true),
];
