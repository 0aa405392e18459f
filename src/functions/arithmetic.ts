/** `+`, `-`, `*`, `/` and MOD. Integers wrap round, a DECIMAL that overflows is NULL, and floats follow IEEE 754. */
import { divideDecimal, fitPrecision, powerOfTen, rescale } from '../core/decimal.js';
import { badData } from '../core/errors.js';
import {
  addExact,
  addInt64,
  divideTruncated,
  integerBits,
  MAX_SAFE,
  multiplyExact,
  multiplyInt64,
  negateExact,
  remainderExact,
  subtractExact,
  subtractInt64,
  wrapInteger,
} from '../core/exact.js';
import {
  type DataType,
  type DecimalType,
  INT,
  isFloating,
  isInterval,
  isNumeric,
  MAX_DECIMAL_PRECISION,
  scaleOf,
  withNullable,
} from '../core/types.js';
import type { Exact } from '../core/values.js';
import { shownValue } from './cast.js';
import { commonType } from './coercion.js';
import { decimalTypeOf, isExactNumber, productType, quotientType, remainderType, sumType } from './decimal-types.js';
import type { CallSite, Implementation, InlineScope, Operand, ScalarFunction, Signature } from './definition.js';
import { accepts, anyNullable, overloads, parameter, type Resolver } from './signature.js';
import { implementTemporal, resolveTemporal } from './time/arithmetic.js';
import { floatCode } from './value-code.js';

type Operator = '+' | '-' | '*';

/** A bare NULL takes the type of the other side. */
function numberTypes(operands: readonly Operand[]): DataType[] | undefined {
  const known = operands.find(({ type }) => type.kind !== 'NULL')?.type ?? INT;
  const types = operands.map(({ type }) => (type.kind === 'NULL' ? known : type));
  return types.length === 2 && types.every(isNumeric) ? types : undefined;
}

/** Integers and decimals are held alike, so only floats need their arguments cast. */
function numeric(decimalRule: (a: DecimalType, b: DecimalType) => DecimalType): Resolver {
  return (operands) => {
    const types = numberTypes(operands);
    if (!types) return undefined;
    const common = withNullable(commonType(types) as DataType, anyNullable(operands));
    if (common.kind !== 'DECIMAL') return { takes: isFloating(common) ? [common, common] : types, returns: common };
    const returns = decimalRule(decimalTypeOf(types[0]), decimalTypeOf(types[1]));
    return { takes: types, returns: withNullable(returns, returns.nullable || common.nullable) };
  };
}

function resolveRemainder(operands: readonly Operand[]): Signature | undefined {
  const takes = numberTypes(operands);
  if (!takes?.every(isExactNumber)) return undefined;
  const type = remainderType(decimalTypeOf(takes[0]), decimalTypeOf(takes[1]));
  return { takes, returns: withNullable(type.scale === 0 ? takes[1] : type, anyNullable(operands)) };
}

const signed = accepts([parameter((type) => isNumeric(type) || isInterval(type), INT)], ([type]) => type);

/** Wraps a whole number to an INT or a narrower type. */
function narrowedCode(js: string, type: DataType): string {
  const shift = 32 - integerBits(type.kind);
  return shift === 0 ? `(${js}) | 0` : `((${js}) << ${shift}) >> ${shift}`;
}

/** A variable or constant that holds an `Exact`. */
interface ExactAtom {
  readonly js: string;
  /** Known never to be a bigint. */
  readonly isNumber: boolean;
}

/** So many digits always fit a number. */
const SAFE_DIGITS = 15;

function exactAtom(js: string, { type, value }: Operand): ExactAtom {
  return { js, isNumber: typeof value === 'number' || decimalTypeOf(type).precision <= SAFE_DIGITS };
}

const numberTests = (atoms: readonly ExactAtom[]): string[] =>
  atoms.filter((atom) => !atom.isNumber).map((atom) => `typeof ${atom.js} === 'number'`);

/** A product of zero and a negative number is -0, until 0 is added. */
const plainCode = (a: string, operator: Operator, b: string): string =>
  `${a} ${operator} ${b}${operator === '*' ? ' + 0' : ''}`;

type ExactOperation = (a: Exact, b: Exact) => Exact;
const UNBOUNDED = { '+': addExact, '-': subtractExact, '*': multiplyExact };
const WRAPPING = { '+': addInt64, '-': subtractInt64, '*': multiplyInt64 };

/** Works in numbers, and calls `slow` only if an operand or the result is too large for one. */
function exactCode(a: ExactAtom, operator: Operator, b: ExactAtom, slow: ExactOperation, scope: InlineScope): string {
  const result = scope.temporary();
  const tests = [
    ...numberTests([a, b]),
    `(${result} = ${plainCode(a.js, operator, b.js)}) <= ${MAX_SAFE}`,
    `${result} >= -${MAX_SAFE}`,
  ];
  return `(${tests.join(' && ')} ? ${result} : ${scope.bind(slow)}(${a.js}, ${b.js}))`;
}

function decimalOperation(operator: Operator, operands: readonly Operand[], returns: DecimalType): Implementation {
  const [left, right] = operands.map(({ type }) => decimalTypeOf(type));
  const scale = operator === '*' ? left.scale + right.scale : Math.max(left.scale, right.scale);
  const shifts = operator === '*' ? [0, 0] : [scale - left.scale, scale - right.scale];
  return {
    inline(args, scope) {
      const setUp: string[] = [];
      const [a, b] = args.map((js, i): ExactAtom => {
        const atom = exactAtom(js, operands[i]);
        if (shifts[i] === 0) return atom;
        const factor = { js: scope.bind(powerOfTen(shifts[i])), isNumber: shifts[i] <= SAFE_DIGITS };
        const isNumber = [left, right][i].precision + shifts[i] <= SAFE_DIGITS;
        const held = scope.temporary();
        setUp.push(
          `${held} = ${isNumber ? `${js} * ${factor.js}` : exactCode(atom, '*', factor, multiplyExact, scope)}`,
        );
        return { js: held, isNumber };
      });
      let js =
        returns.precision <= SAFE_DIGITS
          ? plainCode(a.js, operator, b.js)
          : exactCode(a, operator, b, UNBOUNDED[operator], scope);
      if (returns.scale !== scale) js = `${scope.bind(rescale)}(${js}, ${scale}, ${returns.scale})`;
      if (returns.precision === MAX_DECIMAL_PRECISION) js = `${scope.bind(fitPrecision)}(${js}, ${returns.precision})`;
      return [...setUp, js].join(', ');
    },
  };
}

function binary(operator: Operator, site: CallSite): Implementation {
  const { operands, returns } = site;
  if (!isNumeric(returns)) return implementTemporal(operator, site);
  if (returns.kind === 'DECIMAL') return decimalOperation(operator, operands, returns);
  return {
    inline([a, b], scope) {
      if (isFloating(returns)) return floatCode(`${a} ${operator} ${b}`, returns);
      if (returns.kind !== 'BIGINT')
        return narrowedCode(operator === '*' ? `Math.imul(${a}, ${b})` : `${a} ${operator} ${b}`, returns);
      return exactCode(exactAtom(a, operands[0]), operator, exactAtom(b, operands[1]), WRAPPING[operator], scope);
    },
  };
}

export function negatedCode(js: string, type: DataType, scope: InlineScope): string {
  if (isFloating(type)) return `-${js}`;
  if (isInterval(type)) return `0 - ${js}`;
  if (type.kind === 'DECIMAL') return `${scope.bind(negateExact)}(${js})`;
  return type.kind === 'BIGINT' ? `${scope.bind(subtractInt64)}(0, ${js})` : narrowedCode(`0 - ${js}`, type);
}

/** Fails, naming the dividend, if the divisor is zero. */
function dividing(
  { operands, context }: CallSite,
  write: (a: string, b: string, scope: InlineScope) => string,
): Implementation {
  const fail = (dividend: Exact): never => {
    throw badData(
      `Division by zero: ${shownValue(dividend, operands[0].type, context.zone)} / 0`,
      'NULLIF(divisor, 0) makes the result NULL instead',
    );
  };
  const mayBeZero = !operands[1].value;
  return {
    inline: ([a, b], scope) =>
      `${mayBeZero ? `${b} === 0 ? ${scope.guard(fail)}(${a}) : ` : ''}(${write(a, b, scope)})`,
  };
}

/** `fast` if both operands are numbers, else a call of `slow`. */
function whenNumbers(atoms: readonly ExactAtom[], fast: string, slow: ExactOperation, scope: InlineScope): string {
  const tests = numberTests(atoms);
  return tests.length === 0
    ? fast
    : `${tests.join(' && ')} ? ${fast} : ${scope.bind(slow)}(${atoms[0].js}, ${atoms[1].js})`;
}

const divideInt64 = (a: Exact, b: Exact): Exact => wrapInteger(divideTruncated(a, b), 'BIGINT');

function quotient(site: CallSite): Implementation {
  const { operands, returns } = site;
  if (isFloating(returns)) return { inline: ([a, b]) => floatCode(`${a} / ${b}`, returns) };
  return dividing(site, (a, b, scope) => {
    if (returns.kind === 'DECIMAL') {
      const [left, right] = operands.map(({ type }) => scaleOf(type));
      const exact = `${scope.bind(divideDecimal)}(${a}, ${left}, ${b}, ${right}, ${returns.scale})`;
      return `${scope.bind(fitPrecision)}(${exact}, ${returns.precision})`;
    }
    if (returns.kind !== 'BIGINT') return narrowedCode(`${a} / ${b}`, returns);
    return whenNumbers(
      [exactAtom(a, operands[0]), exactAtom(b, operands[1])],
      `Math.trunc(${a} / ${b}) + 0`,
      divideInt64,
      scope,
    );
  });
}

function remainder(site: CallSite): Implementation {
  const { operands } = site;
  const [left, right] = operands.map(({ type }) => scaleOf(type));
  return dividing(site, (a, b, scope) => {
    if (left !== right) {
      const scale = Math.max(left, right);
      const aligned = (x: Exact, y: Exact): Exact => remainderExact(rescale(x, left, scale), rescale(y, right, scale));
      return `${scope.bind(aligned)}(${a}, ${b})`;
    }
    // `%` is quick on 32-bit integers, and slow on other numbers.
    const fast = `((${a} | 0) === ${a} && (${b} | 0) === ${b} ? ${a} % ${b} | 0 : ${a} - Math.trunc(${a} / ${b}) * ${b} + 0)`;
    return whenNumbers([exactAtom(a, operands[0]), exactAtom(b, operands[1])], fast, remainderExact, scope);
  });
}

export const ARITHMETIC_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: '+',
    doc: { syntax: 'number + number, time + interval, interval + interval', summary: 'The sum.' },
    resolve: overloads(numeric(sumType), signed, (operands) => resolveTemporal('+', operands)),
    implement: (site) => (site.operands.length === 1 ? { lazy: ([value]) => value } : binary('+', site)),
  },
  {
    name: '-',
    doc: {
      syntax: 'number - number, time - interval, interval - interval, -number',
      summary: 'The difference, or the negation.',
    },
    resolve: overloads(numeric(sumType), signed, (operands) => resolveTemporal('-', operands)),
    implement: (site) =>
      site.operands.length === 1
        ? { inline: ([value], scope) => negatedCode(value, site.returns, scope) }
        : binary('-', site),
  },
  {
    name: '*',
    doc: { syntax: 'number * number, interval * integer', summary: 'The product.' },
    resolve: overloads(numeric(productType), (operands) => resolveTemporal('*', operands)),
    implement: (site) => binary('*', site),
  },
  {
    name: '/',
    doc: { syntax: 'number / number', summary: 'The quotient; that of two integers is rounded towards zero.' },
    resolve: numeric(quotientType),
    implement: quotient,
  },
  {
    name: 'MOD',
    aliases: ['%'],
    doc: {
      syntax: 'MOD(integer or decimal, integer or decimal)',
      summary: 'The remainder, with the sign of the first.',
    },
    resolve: resolveRemainder,
    implement: remainder,
  },
];
