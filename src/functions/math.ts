/** Mathematical functions. */
import { decimalToDouble, fitPrecision, powerOfTen, quickUnits, rescale } from '../core/decimal.js';
import { badData } from '../core/errors.js';
import { addExact, divideRounded, divideTruncated, multiplyExact, remainderExact, wrapInteger } from '../core/exact.js';
import {
  type DataType,
  type DecimalType,
  DOUBLE,
  decimal,
  INT,
  isFloating,
  isInterval,
  isNumeric,
  MAX_DECIMAL_PRECISION,
  nullable,
} from '../core/types.js';
import type { Exact } from '../core/values.js';
import { negatedCode } from './arithmetic.js';
import { wholeDigits } from './decimal-types.js';
import type { CallSite, Implementation, Operand, ScalarFunction } from './definition.js';
import { accepts, aDouble, aNumber, anInt, overloads, parameter, type Resolver } from './signature.js';
import { implementTimeRounding, resolveTimeRounding } from './time/rounding.js';

/** `syntax` names the arguments; `write` gives the JS. */
function onDoubles(syntax: string, summary: string, write: (...args: string[]) => string): ScalarFunction {
  return {
    name: syntax.slice(0, syntax.indexOf('(')),
    doc: { syntax, summary },
    resolve: accepts(Array(write.length).fill(aDouble), DOUBLE),
    implement: () => ({ inline: (args) => write(...args) }),
  };
}

const native = (name: string, summary: string): ScalarFunction =>
  onDoubles(`${name}(number)`, summary, (x) => `Math.${name.toLowerCase()}(${x})`);

/** V8 can be off in the last bit, which shows where the answer is a round number, such as 10^-5. */
function power(base: number, exponent: number): number {
  if (!Number.isInteger(base) || !Number.isInteger(exponent) || Math.abs(exponent) > 400) return base ** exponent;
  if (base === 10) return Number(`1e${exponent}`);
  return exponent < 0 && Number.isSafeInteger(base ** -exponent) ? 1 / base ** -exponent : base ** exponent;
}

/** The next whole number in `direction`. A fraction leaves room for the digit that a carry adds. */
function wholeNumber(name: string, direction: 1 | -1, summary: string): ScalarFunction {
  return {
    name,
    aliases: direction === 1 ? ['CEILING'] : [],
    doc: { syntax: `${name}(number), ${name}(time TO unit)`, summary },
    resolve: overloads(
      accepts([aNumber], ([type]) => (type.kind === 'DECIMAL' ? decimal(type.precision, 0) : type)),
      resolveTimeRounding,
    ),
    implement(site) {
      const { type } = site.operands[0];
      if (!isNumeric(type)) return implementTimeRounding(site, direction);
      if (isFloating(type)) return { inline: ([x]) => `Math.${name.toLowerCase()}(${x})` };
      if (type.kind !== 'DECIMAL') return { lazy: ([x]) => x };
      const unit = powerOfTen(type.scale);
      return {
        strict(value: Exact) {
          const whole = divideTruncated(value, unit);
          return Math.sign(Number(remainderExact(value, unit))) === direction ? addExact(whole, direction) : whole;
        },
      };
    },
  };
}

/** `undefined` unless the number of places is known while planning. */
const placesOf = (operands: readonly Operand[]): number | undefined =>
  operands.length === 1 ? 0 : typeof operands[1].value === 'number' ? operands[1].value : undefined;

function roundedType(type: DecimalType, places: number | undefined): DecimalType {
  if (places === undefined || places >= type.scale) return type;
  const scale = Math.max(places, 0);
  return decimal(Math.min(wholeDigits(type) + 1 + scale, MAX_DECIMAL_PRECISION), scale);
}

const resolveRounding: Resolver = (operands) => {
  const places = placesOf(operands);
  const returns = ([type]: readonly DataType[]): DataType =>
    type.kind === 'DECIMAL' ? roundedType(type, places) : type;
  const signature = accepts([aNumber], returns, { optional: [anInt] })(operands);
  const { type } = operands[0] ?? { type: INT };
  // Rounding up can add a digit, for which such a type has no room.
  const mayOverflow =
    type.kind === 'DECIMAL' && (places === undefined || (places < 0 && wholeDigits(type) === MAX_DECIMAL_PRECISION));
  return signature && mayOverflow ? { ...signature, returns: nullable(signature.returns) } : signature;
};

type Divide = (a: Exact, b: Exact) => Exact;

/** More places than any DOUBLE has on either side of the point. */
const MAX_PLACES = 400;

/** Makes the last `digits` digits zero. */
function clearDigits(value: Exact, digits: number, divide: Divide): Exact {
  if (digits <= 0) return value;
  const unit = powerOfTen(Math.min(digits, MAX_PLACES));
  return multiplyExact(divide(value, unit), unit);
}

/** Works on the shortest digits that spell the double, so 1.005 rounds to 1.01. */
function roundDouble(value: number, places: number, divide: Divide): number {
  if (!Number.isFinite(value) || places > MAX_PLACES) return value;
  const units = quickUnits(value, places, divide === divideRounded ? 0.5 : 0);
  if (units !== undefined) return decimalToDouble(units, places);
  const [mantissa, exponent] = value.toExponential().split('e');
  const digits = BigInt(mantissa.replace('.', ''));
  const scale = (mantissa.split('.')[1]?.length ?? 0) - Number(exponent);
  return Number(`${clearDigits(digits, scale - places, divide)}e${-scale}`);
}

function implementRounding({ operands: [{ type }], returns }: CallSite, divide: Divide): Implementation {
  if (type.kind === 'DOUBLE') return { strict: (value: number, places = 0) => roundDouble(value, places, divide) };
  if (type.kind === 'FLOAT')
    return { strict: (value: number, places = 0) => Math.fround(roundDouble(value, places, divide)) };
  if (type.kind !== 'DECIMAL')
    return { strict: (value: Exact, places = 0) => wrapInteger(clearDigits(value, -places, divide), type.kind) };
  const { precision, scale } = returns as DecimalType;
  return {
    strict: (value: Exact, places = 0) =>
      fitPrecision(rescale(clearDigits(value, type.scale - places, divide), type.scale, scale), precision),
  };
}

/** java.util.Random, so that a seed gives the numbers that it gives in Flink. */
class SeededRandom {
  #state: bigint;

  constructor(seed: number) {
    this.#state = BigInt.asUintN(48, BigInt(seed) ^ 0x5deece66dn);
  }

  #bits(count: number): number {
    this.#state = BigInt.asUintN(48, this.#state * 0x5deece66dn + 11n);
    return Number(this.#state >> BigInt(48 - count));
  }

  double(): number {
    return (this.#bits(26) * 2 ** 27 + this.#bits(27)) / 2 ** 53;
  }

  below(bound: number): number {
    if ((bound & (bound - 1)) === 0) return Math.floor(this.#bits(31) / (2 ** 31 / bound));
    for (;;) {
      const bits = this.#bits(31);
      if (bits - (bits % bound) + bound <= 2 ** 31) return bits % bound;
    }
  }
}

/** A literal seed starts one sequence for all rows; any other starts a new one for each. */
function generatorOf({ value }: Operand): (seed: number) => SeededRandom {
  if (typeof value !== 'number') return (seed) => new SeededRandom(seed);
  const generator = new SeededRandom(value);
  return () => generator;
}

function positive(bound: number): number {
  if (bound > 0) return bound;
  throw badData(`The bound of RAND_INTEGER must be positive, but is ${bound}`);
}

export const MATH_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'ABS',
    doc: { syntax: 'ABS(number)', summary: 'The absolute value.' },
    resolve: accepts([parameter((type) => isNumeric(type) || isInterval(type), INT)], ([type]) => type),
    implement: ({ returns }) => ({
      inline: ([x], scope) =>
        isFloating(returns) ? `Math.abs(${x})` : `${x} < 0 ? ${negatedCode(x, returns, scope)} : ${x}`,
    }),
  },
  {
    name: 'SIGN',
    doc: { syntax: 'SIGN(number)', summary: "-1, 0 or 1, in the number's type." },
    resolve: accepts([aNumber], ([type]) =>
      type.kind === 'DECIMAL' && wholeDigits(type) === 0 ? decimal(type.precision + 1, type.scale) : type,
    ),
    implement({ returns }) {
      if (returns.kind !== 'DECIMAL') return { inline: ([x]) => `Math.sign(Number(${x}))` };
      return { strict: (value: Exact) => rescale(Math.sign(Number(value)), 0, returns.scale) };
    },
  },
  wholeNumber('FLOOR', -1, 'Rounds down, to a whole number or to the start of a unit of time.'),
  wholeNumber('CEIL', 1, 'Rounds up, to a whole number or to the start of a unit of time. Also CEILING.'),
  {
    name: 'ROUND',
    doc: { syntax: 'ROUND(number [, places])', summary: 'Rounds to so many places, a half away from zero.' },
    resolve: resolveRounding,
    implement: (site) => implementRounding(site, divideRounded),
  },
  {
    name: 'TRUNCATE',
    doc: { syntax: 'TRUNCATE(number [, places])', summary: 'Drops the digits past so many places.' },
    resolve: resolveRounding,
    implement: (site) => implementRounding(site, divideTruncated),
  },
  {
    name: 'POWER',
    doc: { syntax: 'POWER(base, exponent)', summary: 'The base raised to the exponent.' },
    resolve: accepts([aDouble, aDouble], DOUBLE),
    implement: () => ({ strict: power }),
  },
  native('SQRT', 'The square root.'),
  native('EXP', 'e raised to the number.'),
  onDoubles('LN(number)', 'The natural logarithm.', (x) => `Math.log(${x})`),
  native('LOG10', 'The logarithm to base 10.'),
  onDoubles('LOG2(number)', 'The logarithm to base 2.', (x) => `Math.log(${x}) / Math.LN2`),
  {
    name: 'LOG',
    doc: { syntax: 'LOG([base,] number)', summary: 'The logarithm; the natural one if no base is given.' },
    resolve: accepts([aDouble], DOUBLE, { optional: [aDouble] }),
    implement: () => ({
      inline: (args) =>
        args
          .map((x) => `Math.log(${x})`)
          .reverse()
          .join(' / '),
    }),
  },
  native('SIN', 'The sine of an angle in radians.'),
  native('COS', 'The cosine of an angle in radians.'),
  native('TAN', 'The tangent of an angle in radians.'),
  onDoubles('COT(number)', 'The cotangent of an angle in radians.', (x) => `1 / Math.tan(${x})`),
  native('ASIN', 'The arc sine, in radians.'),
  native('ACOS', 'The arc cosine, in radians.'),
  native('ATAN', 'The arc tangent, in radians.'),
  onDoubles('ATAN2(y, x)', 'The angle of the point (x, y), in radians.', (y, x) => `Math.atan2(${y}, ${x})`),
  native('SINH', 'The hyperbolic sine.'),
  native('COSH', 'The hyperbolic cosine.'),
  native('TANH', 'The hyperbolic tangent.'),
  onDoubles('DEGREES(number)', 'Radians as degrees.', (x) => `${x} * ${180 / Math.PI}`),
  onDoubles('RADIANS(number)', 'Degrees as radians.', (x) => `${x} * ${Math.PI / 180}`),
  onDoubles('PI()', 'The double nearest to pi.', () => 'Math.PI'),
  onDoubles('E()', 'The double nearest to e.', () => 'Math.E'),
  {
    name: 'RAND',
    doc: { syntax: 'RAND([seed])', summary: 'A random double from 0 up to 1.' },
    determinism: 'volatile',
    resolve: accepts([], DOUBLE, { optional: [anInt] }),
    implement({ operands, context }) {
      if (operands.length === 0) return { strict: () => context.random() };
      const generator = generatorOf(operands[0]);
      return { strict: (seed: number) => generator(seed).double() };
    },
  },
  {
    name: 'RAND_INTEGER',
    doc: { syntax: 'RAND_INTEGER([seed,] bound)', summary: 'A random integer from 0 up to the bound.' },
    determinism: 'volatile',
    resolve: accepts([anInt], INT, { optional: [anInt] }),
    implement({ operands, context }) {
      if (operands.length === 1) return { strict: (bound: number) => Math.floor(context.random() * positive(bound)) };
      const generator = generatorOf(operands[0]);
      return { strict: (seed: number, bound: number) => generator(seed).below(positive(bound)) };
    },
  },
];
