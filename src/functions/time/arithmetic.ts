/** Moving a point in time, and measuring from one to another. A TIMESTAMP_LTZ counts in UTC here, as in Flink. */
import { addMillis, addMonths, daysOfMillis, floorMod, MILLIS_PER_DAY, monthOf, yearOf } from '../../core/calendar.js';
import { badData, invalid } from '../../core/errors.js';
import { divideTruncated, multiplyExact, wrapInteger } from '../../core/exact.js';
import {
  BIGINT,
  BOOLEAN,
  type DataType,
  INT,
  isInteger,
  isInterval,
  isTimestamp,
  timestamp,
  withNullable,
} from '../../core/types.js';
import {
  compareTimestamps,
  type Exact,
  type Timestamp,
  timestampFromNanos,
  timestampMillis,
  timestampNanos,
  toExact,
  type Value,
} from '../../core/values.js';
import { commonType } from '../coercion.js';
import type { CallSite, Implementation, Operand, ScalarFunction, Signature } from '../definition.js';
import { accepts, anInteger, anyNullable, aSymbol, parameter } from '../signature.js';
import { aPoint, aPointOrInterval, isPoint, MILLIS_PER_UNIT, MONTHS_PER_UNIT, unitOf } from './units.js';

type Shift = (point: never, amount: number) => Timestamp;

/** Half of what a number holds exactly, so that a point moved by it stays exact. Some 140,000 years. */
const MAX_SPAN_MS = 2 ** 52;
const MAX_SPAN_MONTHS = 1_700_000;

function spanOf(count: Exact, each: number, kind: DataType['kind']): number {
  const span = multiplyExact(count, each);
  const max = kind === 'INTERVAL_MONTHS' ? MAX_SPAN_MONTHS : MAX_SPAN_MS;
  if (span <= max && span >= -max) return span as number;
  throw badData(`An interval of ${span} ${kind === 'INTERVAL_MONTHS' ? 'months' : 'milliseconds'} is out of range`);
}

function addMonthsToTimestamp(point: Timestamp, months: number): Timestamp {
  const days = daysOfMillis(timestampMillis(point));
  return addMillis(point, (addMonths(days, months) - days) * MILLIS_PER_DAY);
}

/** A DATE moves by whole days only, and a TIME goes round the clock. */
function shiftOf(point: DataType, by: DataType['kind']): Shift {
  if (by === 'INTERVAL_MONTHS') {
    if (point.kind === 'TIME') return (time: number) => time;
    return point.kind === 'DATE' ? addMonths : addMonthsToTimestamp;
  }
  if (point.kind === 'TIME') return (time: number, millis) => floorMod(time + millis, MILLIS_PER_DAY);
  return point.kind === 'DATE' ? (days: number, millis) => days + Math.trunc(millis / MILLIS_PER_DAY) : addMillis;
}

export function resolveTemporal(operator: '+' | '-' | '*', operands: readonly Operand[]): Signature | undefined {
  if (operands.length !== 2) return undefined;
  const [a, b] = operands.map(({ type }) => type);
  const fits = (first: DataType, second: DataType): boolean => {
    if (operator === '*') return isInterval(first) && (isInteger(second) || second.kind === 'NULL');
    return isInterval(second) && (isPoint(first) || first.kind === second.kind);
  };
  const returns = fits(a, b) ? a : operator !== '-' && fits(b, a) ? b : undefined;
  if (!returns && operator === '-' && isPoint(a) && isPoint(b)) {
    throw invalid('Cannot subtract one point in time from another', undefined, 'use TIMESTAMPDIFF(unit, from, to)');
  }
  return returns && { returns: withNullable(returns, anyNullable(operands)) };
}

export function implementTemporal(operator: '+' | '-' | '*', { operands, returns }: CallSite): Implementation {
  const mainAt = operands[0].type.kind === returns.kind ? 0 : 1;
  const by = operands[1 - mainAt].type.kind;
  return {
    inline(args, scope) {
      const [main, other] = [args[mainAt], args[1 - mainAt]];
      if (operator === '*')
        return `${scope.guard((count: Exact, each: number) => spanOf(count, each, returns.kind))}(${other}, ${main})`;
      const isMillis =
        isTimestamp(returns) && 'precision' in returns && returns.precision <= 3 && by === 'INTERVAL_MILLIS';
      if (isMillis || isInterval(returns)) return `${main} ${operator} ${other}`;
      return `${scope.bind(shiftOf(returns, by))}(${main}, 0 ${operator} ${other})`;
    },
  };
}

const ADDED_UNITS = [
  'YEAR',
  'QUARTER',
  'MONTH',
  'WEEK',
  'DAY',
  'HOUR',
  'MINUTE',
  'SECOND',
  'MILLISECOND',
  'MICROSECOND',
  'NANOSECOND',
];
const FRACTION_DIGITS: Readonly<Record<string, number>> = { MILLISECOND: 3, MICROSECOND: 6, NANOSECOND: 9 };

const nanosPerUnit = (unit: string): bigint => 10n ** BigInt(9 - FRACTION_DIGITS[unit]);

/** The type grows to hold the unit. */
function addedType(unit: string, point: DataType): DataType {
  const digits = FRACTION_DIGITS[unit] ?? 0;
  if (point.kind === 'DATE')
    return digits > 0 || MILLIS_PER_UNIT[unit] < MILLIS_PER_DAY ? timestamp(Math.max(6, digits)) : point;
  if (point.kind === 'TIME' && digits > 3) throw invalid(`A TIME has no ${unit}`);
  return 'precision' in point ? { ...point, precision: Math.max(point.precision, digits) } : point;
}

function implementAdd({ operands, returns }: CallSite): Implementation {
  const unit = operands[0].value as string;
  if (FRACTION_DIGITS[unit] > 3) {
    const each = nanosPerUnit(unit);
    return {
      strict: (_: string, count: Exact, point: Timestamp) =>
        timestampFromNanos(timestampNanos(point) + BigInt(count) * each),
    };
  }
  const by = unit in MONTHS_PER_UNIT ? 'INTERVAL_MONTHS' : 'INTERVAL_MILLIS';
  const each = MONTHS_PER_UNIT[unit] ?? MILLIS_PER_UNIT[unit];
  const shift = shiftOf(returns, by);
  return { strict: (_: string, count: Exact, point: never) => shift(point, spanOf(count, each, by)) };
}

/** Whole months, rounded towards zero. From January 31 to the last day of February is one. */
function monthsBetween(fromMs: number, toMs: number): number {
  if (toMs < fromMs) return 0 - monthsBetween(toMs, fromMs);
  const [from, to] = [daysOfMillis(fromMs), daysOfMillis(toMs)];
  const months = (yearOf(to) - yearOf(from)) * 12 + monthOf(to) - monthOf(from);
  return addMonthsToTimestamp(fromMs, months) > toMs ? months - 1 : months;
}

/** The type in which points of different types are measured against each other. */
function measuredType(points: readonly DataType[]): DataType | undefined {
  return commonType(points.map((type) => (isTimestamp(type) ? type : timestamp(3))));
}

function differenceIn(unit: string): (from: Timestamp, to: Timestamp) => Exact {
  if (FRACTION_DIGITS[unit] > 3) {
    const each = nanosPerUnit(unit);
    return (from, to) => toExact((timestampNanos(to) - timestampNanos(from)) / each);
  }
  const each = MONTHS_PER_UNIT[unit] ?? MILLIS_PER_UNIT[unit];
  if (unit in MONTHS_PER_UNIT)
    return (from, to) => divideTruncated(monthsBetween(timestampMillis(from), timestampMillis(to)), each);
  return (from, to) => divideTruncated(timestampMillis(to) - timestampMillis(from), each);
}

/** Casts all the points among the arguments to one timestamp type. */
function measuring(signature: Signature | undefined): Signature | undefined {
  const takes = signature?.takes as readonly DataType[] | undefined;
  const type = takes && measuredType(takes.filter(isPoint));
  return signature && type && { ...signature, takes: takes.map((taken) => (isPoint(taken) ? type : taken)) };
}

const anInterval = parameter(isInterval, INT);

function implementOverlaps({ operands }: CallSite): Implementation {
  const [firstEnd, secondEnd] = [0, 2].map((at): ((start: never, end: never) => Timestamp) => {
    const { type } = operands[at + 1];
    return isInterval(type) ? shiftOf(operands[at].type, type.kind) : (_, end) => end;
  });
  const inOrder = (a: Timestamp, b: Timestamp): Timestamp[] => (compareTimestamps(a, b) <= 0 ? [a, b] : [b, a]);
  return {
    strict(a: never, b: never, c: never, d: never): Value {
      const [first, second] = [inOrder(a, firstEnd(a, b)), inOrder(c, secondEnd(c, d))];
      return compareTimestamps(first[1], second[0]) >= 0 && compareTimestamps(second[1], first[0]) >= 0;
    },
  };
}

export const TIME_ARITHMETIC_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'TIMESTAMPADD',
    doc: { syntax: 'TIMESTAMPADD(unit, integer, time)', summary: 'The date, time or timestamp, so many units later.' },
    resolve(operands) {
      const signature = accepts([aSymbol, anInteger, aPoint], ([, , point]) =>
        addedType(unitOf(operands[0], ADDED_UNITS), point),
      )(operands);
      return signature && { ...signature, takes: [undefined, signature.takes?.[1], signature.returns] };
    },
    implement: implementAdd,
  },
  {
    name: 'TIMESTAMPDIFF',
    doc: {
      syntax: 'TIMESTAMPDIFF(unit, from, to)',
      summary: 'The number of whole units from one date, time or timestamp to another.',
    },
    resolve: (operands) =>
      measuring(
        accepts([aSymbol, aPoint, aPoint], () => (unitOf(operands[0], ADDED_UNITS) === 'NANOSECOND' ? BIGINT : INT))(
          operands,
        ),
      ),
    implement({ operands, returns }) {
      const difference = differenceIn(operands[0].value as string);
      return { strict: (_: string, from: Timestamp, to: Timestamp) => wrapInteger(difference(from, to), returns.kind) };
    },
  },
  {
    name: '$INTERVAL_BETWEEN',
    resolve: (operands) => measuring(accepts([aPoint, aPoint, anInterval], (types) => types[2])(operands)),
    implement({ returns }) {
      const difference = differenceIn(returns.kind === 'INTERVAL_MONTHS' ? 'MONTH' : 'MILLISECOND');
      return { strict: (to: Timestamp, from: Timestamp) => difference(from, to) };
    },
  },
  {
    name: 'OVERLAPS',
    doc: {
      syntax: '(start, end or interval) OVERLAPS (start, end or interval)',
      summary: 'Whether the two periods share an instant, their ends included.',
    },
    resolve: (operands) => measuring(accepts([aPoint, aPointOrInterval, aPoint, aPointOrInterval], BOOLEAN)(operands)),
    implement: implementOverlaps,
  },
];
