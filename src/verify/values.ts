/** The few values that a column takes. Those of one type are the same in all tables, so that rows meet. */
import { daysOfMillis, MILLIS_PER_DAY, truncateTimestamp } from '../core/calendar.js';
import { decimalFromDouble, fitPrecision } from '../core/decimal.js';
import { parseInteger } from '../core/exact.js';
import { type DataType, isNumeric, isString, isTimestamp } from '../core/types.js';
import { valueText } from '../core/value-text.js';
import { type Timestamp, timestampMillis, type Value } from '../core/values.js';
import type { Literal } from '../plan/expr.js';
import type { Hint } from './hints.js';
import { identityOf } from './sandbox/rows.js';

const NUMBERS = [1, 2, 3, 0, -1];
const WORDS = ['a', 'b', 'c', '', 'A'];
const OFFSETS_MS = [0, 1000, 2000, -40 * MILLIS_PER_DAY, 40 * MILLIS_PER_DAY];
const MAX_CONSTANTS = 24;

interface Pool {
  /** The plainest first. Never empty. */
  readonly plain: readonly Value[];
  /** Those that the query compares the column with, and their neighbours. */
  readonly constants: readonly Value[];
}

/** For a type that has no parts. `startMs` is where the clock begins. */
export function poolOf(type: DataType, hint: Hint, startMs: number): Pool {
  const distinct = (values: readonly (Value | undefined)[]): Value[] => {
    const present = values.filter((value) => value !== undefined && value !== null);
    return [...new Map(present.map((value) => [identityOf(value, type), value])).values()];
  };
  const plain = distinct(plainValues(type, hint, startMs));
  const constants = distinct(hint.constants.flatMap((constant) => valuesNear(constant, type, hint)));
  return { plain: plain.length > 0 ? plain : [null], constants: constants.slice(0, MAX_CONSTANTS) };
}

function plainValues(type: DataType, hint: Hint, startMs: number): (Value | undefined)[] {
  const times = (unitMs = 1): (Value | undefined)[] =>
    OFFSETS_MS.map((offsetMs, at) => timeAs(startMs + offsetMs * (at < 3 ? unitMs : 1), type, hint));
  if (isNumeric(type)) return hint.epochUnitMs ? times() : NUMBERS.map((number) => numberAs(number, type));
  if (isString(type) && hint.timePattern) return times(hint.timePattern.includes('ss') ? 1 : 86_400);
  if (type.kind === 'CHAR' && !hint.isNumeral) return WORDS.map((word) => word.repeat(type.length) || undefined);
  if (isString(type)) return (hint.isNumeral ? NUMBERS.map(String) : WORDS).map((text) => textAs(text, type, hint));
  switch (type.kind) {
    case 'BOOLEAN':
      return [true, false];
    case 'BINARY':
    case 'VARBINARY':
      return [97, 98, 99].map((byte) => new Uint8Array(type.kind === 'BINARY' ? type.length : 1).fill(byte));
    case 'DATE':
      return times(86_400);
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return times();
    default:
      return /^(TIME|INTERVAL)/.test(type.kind) ? [1000, 2000, 3000] : [];
  }
}

function valuesNear({ value, type: from }: Literal, type: DataType, hint: Hint): (Value | undefined)[] {
  if (isNumeric(from)) {
    const number = Number(valueText(value, from, 'UTC'));
    if (isNumeric(type)) return [number, number + 1, number - 1].map((near) => numberAs(near, type));
    return hint.isNumeral && isString(type) ? [textAs(String(number), type, hint)] : [];
  }
  if (isString(from) && isString(type)) {
    const text = value as string;
    const isReadAs = hint.isNumeral || hint.timePattern || hint.jsonPaths.includes(text);
    return isReadAs ? [] : [textAs(text.replaceAll('%', ''), type, hint)];
  }
  if (from.kind === 'DATE' || isTimestamp(from)) {
    const timeMs = from.kind === 'DATE' ? (value as number) * MILLIS_PER_DAY : timestampMillis(value as Timestamp);
    const stepMs = type.kind === 'DATE' ? MILLIS_PER_DAY : 1000;
    const isTime = type.kind === 'DATE' || isTimestamp(type) || hint.timePattern || hint.epochUnitMs;
    return isTime ? [0, stepMs, -stepMs].map((offsetMs) => timeAs(timeMs + offsetMs, type, hint)) : [];
  }
  return from.kind === type.kind ? [value] : [];
}

function numberAs(number: number, type: DataType): Value | undefined {
  if (!Number.isFinite(number)) return undefined;
  switch (type.kind) {
    case 'DECIMAL': {
      const unscaled = decimalFromDouble(number, type.scale);
      return unscaled === undefined ? undefined : fitPrecision(unscaled, type.precision);
    }
    case 'FLOAT':
      return Math.fround(number);
    case 'DOUBLE':
      return number;
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return parseInteger(String(Math.trunc(number)), type.kind);
    default:
      return undefined;
  }
}

/** For a column that is read as JSON, a document that has `text` at each path. */
function textAs(text: string, type: DataType, { jsonPaths }: Hint): Value | undefined {
  const whole =
    jsonPaths.length > 0
      ? documentText(
          jsonPaths.map((path) => path.match(/(?<=\.)\w+/g) ?? []),
          text,
        )
      : text;
  return 'length' in type && whole.length > type.length ? undefined : whole;
}

function documentText(paths: readonly (readonly string[])[], text: string): string {
  const names = [...new Set(paths.flatMap((path) => path[0] ?? []))];
  const below = (name: string): (readonly string[])[] =>
    paths.filter(([first]) => first === name).map((path) => path.slice(1));
  if (names.length === 0) return JSON.stringify(text);
  return `{${names.map((name) => `${JSON.stringify(name)}:${documentText(below(name), text)}`)}}`;
}

/** An instant, in the form in which the column holds times. Undefined if it can't hold one. */
export function timeAs(timeMs: number, type: DataType, { timePattern, epochUnitMs }: Hint): Value | undefined {
  if (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') return truncateTimestamp(timeMs, type.precision);
  if (type.kind === 'DATE') return daysOfMillis(timeMs);
  if (isNumeric(type)) return numberAs(Math.floor(timeMs / (epochUnitMs ?? 1000)), type);
  if (!isString(type) || !timePattern) return undefined;
  const [yyyy, MM, dd, HH, mm, ss, SSS] = new Date(timeMs).toISOString().split(/\D/);
  const parts: Record<string, string> = { yyyy, MM, dd, HH, mm, ss, SSS, "'": '' };
  return timePattern.replace(/yyyy|MM|dd|HH|mm|ss|SSS|'/g, (part) => parts[part]);
}
