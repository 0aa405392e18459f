/** CAST and TRY_CAST. coercion.ts says which casts there are. */
import { daysOfMillis, floorMod, MILLIS_PER_DAY, truncateTimestamp } from '../core/calendar.js';
import { equalityOf } from '../core/compare.js';
import {
  decimalFromDouble,
  decimalToDouble,
  fitPrecision,
  parseDecimal,
  powerOfTen,
  rescale,
} from '../core/decimal.js';
import { badData } from '../core/errors.js';
import { divideTruncated, parseInteger, wrapInteger } from '../core/exact.js';
import { parseDouble } from '../core/float.js';
import { parseDate, parseTime, parseTimestamp } from '../core/temporal-text.js';
import { instantTimestamp, localTimestamp, timeZoneOf } from '../core/time-zone.js';
import {
  type DataType,
  type DecimalType,
  isBinary,
  isFloating,
  isInteger,
  isString,
  MAX_LENGTH,
  nullable,
  partsOf,
  type SizedType,
  scaleOf,
  typeText,
} from '../core/types.js';
import { parseBoolean, presentTextWriterOf } from '../core/value-text.js';
import { type Exact, type Row, type Timestamp, timestampMillis, toExact, type Value } from '../core/values.js';
import { isFreeCast } from './coercion.js';
import type { CallSite, Implementation, ScalarFunction } from './definition.js';

/** Takes a value that is not NULL. */
type Converter = (value: never) => Value;
/** Gives `undefined` for a value that can't be cast, so that TRY_CAST pays for no exception. */
type Attempt = (value: never) => Value | undefined;

const MAX_SHOWN_LENGTH = 100;

/** A value as an error message shows it: quoted if it is a string, and cut short if it is long. */
export function shownValue(value: Value, type: DataType, zone: string): string {
  const text = presentTextWriterOf(type, zone, 'hex')(value as never);
  const short = text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}...` : text;
  return isString(type) ? `'${short}'` : short;
}

/** Throws for a value that can't be cast. A number that is too large for a DECIMAL becomes NULL. */
export function converterOf(from: DataType, to: DataType, zone: string): Converter {
  const attempt = attemptOf(from, to, zone);
  return (value) => {
    const result = attempt(value);
    if (result !== undefined) return result;
    throw badData(
      `Cannot cast ${shownValue(value, from, zone)} to ${typeText(nullable(to))}`,
      'TRY_CAST gives NULL for such a value',
    );
  };
}

const unchanged = (value: Value): Value => value;

function attemptOf(from: DataType, to: DataType, zone: string): Attempt {
  if (isFreeCast(from, to)) return unchanged;
  switch (to.kind) {
    case 'BOOLEAN':
      return isString(from) ? parseBoolean : (value: Exact) => value !== 0;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return toInteger(from, to.kind);
    case 'DECIMAL':
      return toDecimal(from, to);
    case 'DOUBLE':
      return toDouble(from);
    case 'FLOAT':
      return andThen(toDouble(from), Math.fround);
    case 'CHAR':
    case 'VARCHAR':
      return toText(from, to, zone);
    case 'BINARY':
    case 'VARBINARY':
      return (value: string | Uint8Array) => fitBytes(isBinary(from) ? (value as Uint8Array) : Buffer.from(value), to);
    case 'DATE':
      if (isString(from)) return parseDate;
      return andThen(toWallClock(from, zone), (value: Timestamp) => daysOfMillis(timestampMillis(value)));
    case 'TIME':
      return andThen(isString(from) ? parseRoundedTime : toWallClock(from, zone), (value: Timestamp) =>
        truncateTimestamp(floorMod(timestampMillis(value), MILLIS_PER_DAY), to.precision),
      );
    case 'TIMESTAMP':
      return andThen(toWallClock(from, zone), (value: Timestamp) => truncateTimestamp(value, to.precision));
    case 'TIMESTAMP_LTZ':
      return andThen(toInstant(from, zone), (value: Timestamp) => truncateTimestamp(value, to.precision));
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
      return (value: Exact) => (typeof value === 'number' ? value : undefined);
    default:
      return toComposite(from, to, zone);
  }
}

function andThen(first: Attempt, second: Attempt): Attempt {
  return (value) => {
    const step = first(value);
    return step === undefined ? undefined : second(step as never);
  };
}

/** Flink rounds the text of a time to the millisecond. */
function parseRoundedTime(text: string): number | undefined {
  const millis = parseTime(text.trim());
  return millis !== undefined && /\.\d{3}[5-9]/.test(text) ? millis + 1 : millis;
}

function toInteger(from: DataType, kind: string): Attempt {
  if (isString(from)) return (text: string) => parseInteger(text.trim(), kind);
  if (isFloating(from))
    return kind === 'BIGINT' ? doubleToInt64 : (value: number) => wrapInteger(doubleToInt32(value), kind);
  if (from.kind !== 'DECIMAL') return isInteger(from) ? (value: Exact) => wrapInteger(value, kind) : Number;
  const unit = powerOfTen(from.scale);
  return (value: Exact) => wrapInteger(divideTruncated(value, unit), kind);
}

// As in Java, a double stops at the ends of the range, and NaN becomes 0.
const doubleToInt32 = (value: number): number => Math.max(-(2 ** 31), Math.min(value, 2 ** 31 - 1)) | 0;

function doubleToInt64(value: number): Exact {
  if (!(Math.abs(value) > Number.MAX_SAFE_INTEGER)) return Math.trunc(value) || 0;
  return toExact(value >= 2 ** 63 ? 2n ** 63n - 1n : BigInt(Math.max(value, -(2 ** 63))));
}

function toDecimal(from: DataType, { precision, scale }: DecimalType): Attempt {
  const fit = (value: Exact): Exact | null => fitPrecision(value, precision);
  if (isString(from)) {
    return andThen(
      (text: string) => parseDecimal(text.trim(), scale),
      (value: Exact) => fit(value) ?? undefined,
    );
  }
  if (isFloating(from)) return andThen((value: number) => decimalFromDouble(value, scale), fit);
  if (from.kind === 'BOOLEAN') return (value: boolean) => fit(value ? powerOfTen(scale) : 0);
  const fromScale = scaleOf(from);
  return (value: Exact) => fit(rescale(value, fromScale, scale));
}

function toDouble(from: DataType): Attempt {
  if (isString(from)) return (text: string) => parseDouble(text.trim());
  return from.kind === 'DECIMAL' ? (value: Exact) => decimalToDouble(value, from.scale) : Number;
}

function toText(from: DataType, to: SizedType, zone: string): Attempt {
  const write = presentTextWriterOf(from, zone, 'utf8');
  return to.length === MAX_LENGTH ? write : (value) => fitText(write(value), to);
}

/** Cuts to the type's length, counted in code points; pads a CHAR with spaces. */
export function fitText(text: string, { kind, length }: SizedType): string {
  if (kind === 'VARCHAR' && text.length <= length) return text;
  let end = 0;
  let count = 0;
  for (; count < length && end < text.length; count++) end += (text.codePointAt(end) as number) > 0xffff ? 2 : 1;
  return kind === 'CHAR' && count < length ? text + ' '.repeat(length - count) : text.slice(0, end);
}

/** Cuts to the type's length; pads a BINARY with zeros. */
export function fitBytes(bytes: Uint8Array, { kind, length }: SizedType): Uint8Array {
  if (bytes.length > length) return bytes.subarray(0, length);
  if (kind === 'VARBINARY' || bytes.length === length) return bytes;
  const padded = new Uint8Array(length);
  padded.set(bytes);
  return padded;
}

/** To a TIMESTAMP of full precision. A TIME falls on 1970-01-01. */
export function toWallClock(from: DataType, zone: string): (value: never) => Timestamp | undefined {
  if (isString(from)) return (text: string) => parseTimestamp(text, 9, true);
  if (from.kind === 'DATE') return (days: number) => days * MILLIS_PER_DAY;
  if (from.kind !== 'TIMESTAMP_LTZ') return (value: Timestamp) => value;
  const timeZone = timeZoneOf(zone);
  return (value: Timestamp) => localTimestamp(value, timeZone);
}

function toInstant(from: DataType, zone: string): Attempt {
  if (from.kind === 'TIMESTAMP_LTZ') return unchanged;
  const timeZone = timeZoneOf(zone);
  return andThen(toWallClock(from, zone), (value: Timestamp) => instantTimestamp(value, timeZone));
}

/** The last of `attempts` also serves all later positions. */
function eachPart(attempts: readonly Attempt[]): (values: Row) => Value[] | undefined {
  return (values) => {
    const results = values.map((value, i) =>
      value === null ? null : attempts[Math.min(i, attempts.length - 1)](value as never),
    );
    return results.every((result) => result !== undefined) ? results : undefined;
  };
}

function toComposite(from: DataType, to: DataType, zone: string): Attempt {
  const [sources, targets] = [partsOf(from), partsOf(to)];
  const attempts = targets.map((target, i) => attemptOf(sources[i], target, zone));
  if (to.kind === 'ARRAY' || to.kind === 'ROW') return eachPart(attempts);
  const entries = eachPart([eachPart(to.kind === 'MAP' ? attempts : [attempts[0], unchanged])]);
  if (attempts[0] === unchanged) return entries;
  return andThen(entries, (cast: Row[]) => mergeEntries(cast, targets[0], to.kind === 'MULTISET'));
}

/** Keys that differed may be equal once cast. The later value wins, or the counts add up. */
function mergeEntries(entries: readonly Row[], keyType: DataType, addsCounts: boolean): Row[] {
  const isEqual = equalityOf(keyType);
  const merged = new Map<Value, Value>();
  for (const [cast, value] of entries) {
    const key = typeof cast === 'object' ? ([...merged.keys()].find((known) => isEqual(known, cast)) ?? cast) : cast;
    merged.set(key, addsCounts ? Number(merged.get(key) ?? 0) + Number(value) : value);
  }
  return [...merged];
}

/** The casts that are common in hot paths, and can't fail. */
function inlineCast({ operands: [{ type: from }], returns: to }: CallSite): Implementation | undefined {
  if (isFreeCast(from, to)) return { lazy: ([value]) => value };
  if (from.kind === 'BIGINT' && to.kind === 'DOUBLE') return { inline: ([value]) => `Number(${value})` };
  if (from.kind !== 'BIGINT' || to.kind !== 'INT') return undefined;
  return {
    inline: ([value], scope) =>
      `typeof ${value} === 'number' ? ${value} | 0 : ${scope.bind(wrapInteger)}(${value}, 'INT')`,
  };
}

// A cast's type is no argument, so `cast` and `tryCast` in plan/build.ts make these calls, and nothing resolves them.
export const CAST_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'CAST',
    doc: { syntax: 'CAST(value AS type)', summary: 'The value in another type. Fails if it has none there.' },
    resolve: () => undefined,
    implement: (site) =>
      inlineCast(site) ?? { strict: converterOf(site.operands[0].type, site.returns, site.context.zone) },
  },
  {
    name: 'TRY_CAST',
    doc: { syntax: 'TRY_CAST(value AS type)', summary: 'As CAST, but NULL where that fails.' },
    resolve: () => undefined,
    implement(site) {
      const attempt = attemptOf(site.operands[0].type, site.returns, site.context.zone);
      return inlineCast(site) ?? { strict: (value: never) => attempt(value) ?? null };
    },
  },
];
