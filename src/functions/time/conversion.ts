/** Between points in time, text and counts since 1970. */
import {
  daysFromCivil,
  daysOfMillis,
  MILLIS_PER_DAY,
  MILLIS_PER_SECOND,
  truncateTimestamp,
} from '../../core/calendar.js';
import { decimalFromDouble, powerOfTen } from '../../core/decimal.js';
import { caught, invalid, RowkindError } from '../../core/errors.js';
import { divideTruncated, multiplyExact } from '../../core/exact.js';
import { remembering } from '../../core/memo.js';
import { parseDate, parseTimestamp } from '../../core/temporal-text.js';
import { findTimeZone, instantTimestamp, type TimeZone, timeZoneOf } from '../../core/time-zone.js';
import {
  BIGINT,
  type ClockType,
  DATE,
  type DataType,
  isFloating,
  isString,
  isTimestamp,
  STRING,
  scaleOf,
  timestamp,
  timestampLtz,
} from '../../core/types.js';
import { type Exact, type Timestamp, timestampFromNanos, timestampMillis } from '../../core/values.js';
import { converterOf } from '../cast.js';
import type { Implementation, Operand, ScalarFunction } from '../definition.js';
import { accepts, aNumber, anInt, anInteger, aString, oneOf, overloads, parameter } from '../signature.js';
import type { Dialect } from './pattern.js';
import { compileFormatter } from './pattern-format.js';
import { compileParser, type ParsedTime } from './pattern-parse.js';

const DEFAULT_PATTERN = 'yyyy-MM-dd HH:mm:ss';

/** A literal pattern is compiled now, so that a bad one stops the job before it starts. */
function compiled<T>(pattern: Operand | undefined, compile: (pattern: string) => T): (pattern: string) => T {
  const known = pattern ? pattern.value : DEFAULT_PATTERN;
  if (typeof known !== 'string') return remembering(compile);
  const result = compile(known);
  return () => result;
}

function formatters(
  pattern: Operand | undefined,
  dialect: Dialect,
  zone?: TimeZone,
): (pattern: string) => (value: Timestamp) => string {
  return compiled(pattern, (text) => compileFormatter(text, dialect, zone));
}

/** SimpleDateFormat takes the later of two instants that a clock shows alike. */
function laterInstant(localMs: number, zone: TimeZone): number {
  const offsetMs = zone.offsetMs(localMs + MILLIS_PER_DAY);
  return zone.offsetMs(localMs - offsetMs) === offsetMs ? localMs - offsetMs : zone.toInstant(localMs);
}

/** Reads milliseconds since 1970 in the legacy dialect; `zone` is for text that names none. */
function instantReader(pattern: string): (text: string, zone: TimeZone) => number | undefined {
  const parse = compileParser(pattern, 'legacy');
  return (text, zone) => {
    const parsed = parse(text);
    return parsed && laterInstant(timestampMillis(parsed.local), parsed.zone ?? zone);
  };
}

/** As in Flink, text in the standard form is read whatever the pattern says, and a bad pattern matches nothing. */
function timestampReader(pattern: string): (text: string) => ParsedTime | undefined {
  const parse = caught(() => compileParser(pattern, 'modern'));
  if (parse instanceof RowkindError) return () => undefined;
  return (text) => {
    const parsed = parse(text);
    const local = parsed ? undefined : parseTimestamp(text.trim(), 9, true);
    return local === undefined ? parsed : { local };
  };
}

const MIN_MILLIS = daysFromCivil(0, 1, 1) * MILLIS_PER_DAY;
const MAX_MILLIS = daysFromCivil(10_000, 1, 1) * MILLIS_PER_DAY - 1;

/** `count` units of 10^-digits seconds. NULL outside the years 0 to 9999. */
function instantOfCount(count: Exact, digits: number, precision: number): Timestamp | null {
  if (digits <= 3) {
    const millis = multiplyExact(count, powerOfTen(3 - digits));
    return millis >= MIN_MILLIS && millis <= MAX_MILLIS ? millis : null;
  }
  const nanos =
    digits <= 9 ? multiplyExact(count, powerOfTen(9 - digits)) : divideTruncated(count, powerOfTen(digits - 9));
  if (nanos < MIN_MILLIS * 1e6 || nanos >= (MAX_MILLIS + 1) * 1e6) return null;
  return truncateTimestamp(timestampFromNanos(BigInt(nanos)), precision);
}

function checkedDigits(digits: number): number {
  if (digits >= 0 && digits <= 9) return digits;
  throw invalid(`The precision of TO_TIMESTAMP_LTZ must be from 0 to 9, but is ${digits}`);
}

function instantFromNumber(type: DataType, precision: number): Implementation {
  const scale = scaleOf(type);
  if (!isFloating(type))
    return { strict: (count: Exact, digits = 3) => instantOfCount(count, checkedDigits(digits) + scale, precision) };
  return {
    strict(count: number, digits = 3) {
      const nanos = decimalFromDouble(count, 9 - checkedDigits(digits));
      return nanos === undefined ? null : instantOfCount(nanos, 9, precision);
    },
  };
}

function instantFromText(pattern: Operand | undefined, precision: number): Implementation {
  // Only this form fails on bad text in Flink. UTC's wall clock is the instant itself.
  if (!pattern) return { strict: converterOf(STRING, timestamp(precision), 'UTC') };
  const readers = compiled(pattern, timestampReader);
  return {
    strict(text: string, patternText: string, zoneId = 'UTC') {
      const parsed = readers(patternText)(text);
      const zone = parsed?.zone ?? findTimeZone(zoneId);
      return parsed && zone ? truncateTimestamp(instantTimestamp(parsed.local, zone), precision) : null;
    },
  };
}

/** At least 3, and as many digits as a literal precision says, or as there are S at the end of a literal pattern. */
function instantType(_: readonly DataType[], [, second, zone]: readonly Operand[]): DataType {
  if (typeof zone?.value === 'string') timeZoneOf(zone.value);
  const { value } = second ?? {};
  const digits =
    typeof value === 'string'
      ? /S{0,9}$/.exec(value)?.[0].length
      : typeof value === 'number'
        ? checkedDigits(value)
        : 0;
  return timestampLtz(Math.max(3, digits ?? 0));
}

/** What UNIX_TIMESTAMP gives in Flink for text that it can't read. */
const UNREADABLE_SECONDS = -(2n ** 63n);
/** Some 140,000 years. */
const MAX_SECONDS = 2 ** 42;

const optionalPattern = { optional: [aString], nullable: true };

export const TIME_CONVERSION_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: 'DATE_FORMAT',
    doc: { syntax: 'DATE_FORMAT(timestamp or string, pattern)', summary: 'The timestamp as text, by a Java pattern.' },
    resolve: accepts([oneOf(parameter(isTimestamp, timestamp(3)), aString), aString], STRING, { nullable: true }),
    implement({ operands: [{ type }, pattern], context }) {
      const zone = timeZoneOf(context.zone);
      if (!isString(type)) {
        const formatter = formatters(pattern, 'modern', type.kind === 'TIMESTAMP_LTZ' ? zone : undefined);
        return { strict: (value: Timestamp, patternText: string) => formatter(patternText)(value) };
      }
      const [read, formatter] = [instantReader(DEFAULT_PATTERN), formatters(pattern, 'legacy', zone)];
      return {
        strict(text: string, patternText: string) {
          const millis = read(text, zone);
          return millis === undefined ? null : formatter(patternText)(millis);
        },
      };
    },
  },
  {
    name: 'TO_DATE',
    doc: { syntax: 'TO_DATE(string [, pattern])', summary: 'The date that the text spells, or NULL.' },
    resolve: accepts([aString], DATE, optionalPattern),
    implement({ operands: [, pattern] }) {
      if (!pattern) return { strict: (text: string) => parseDate(text) ?? null };
      const [readers, utc] = [compiled(pattern, instantReader), timeZoneOf('UTC')];
      return {
        strict(text: string, patternText: string) {
          const millis = readers(patternText)(text, utc);
          return millis === undefined ? null : daysOfMillis(millis);
        },
      };
    },
  },
  {
    name: 'TO_TIMESTAMP',
    doc: { syntax: 'TO_TIMESTAMP(string [, pattern])', summary: 'The TIMESTAMP(3) that the text spells, or NULL.' },
    resolve: accepts([aString], timestamp(3), optionalPattern),
    implement({ operands: [, pattern] }) {
      if (!pattern) return { strict: (text: string) => parseTimestamp(text, 3, true) ?? null };
      const readers = compiled(pattern, timestampReader);
      return {
        strict(text: string, patternText: string) {
          const parsed = readers(patternText)(text);
          return parsed ? timestampMillis(parsed.local) : null;
        },
      };
    },
  },
  {
    name: 'TO_TIMESTAMP_LTZ',
    doc: {
      syntax: 'TO_TIMESTAMP_LTZ(number [, precision]), TO_TIMESTAMP_LTZ(string [, pattern [, zone]])',
      summary:
        'The instant so many units after 1970 (precision 0 is seconds; 3, the default, milliseconds), or the one that the text spells (in UTC by default).',
    },
    resolve: overloads(
      accepts([aString], instantType, { optional: [aString, aString], nullable: true }),
      accepts([aNumber], instantType, { optional: [anInt], nullable: true }),
    ),
    implement({ operands: [{ type }, second], returns }) {
      const { precision } = returns as ClockType;
      return isString(type) ? instantFromText(second, precision) : instantFromNumber(type, precision);
    },
  },
  {
    name: 'FROM_UNIXTIME',
    doc: {
      syntax: 'FROM_UNIXTIME(seconds [, pattern])',
      summary: "The instant so many seconds after 1970, as text in the session's zone.",
    },
    resolve: accepts([anInteger], STRING, optionalPattern),
    implement({ operands: [, pattern], context }) {
      const formatter = formatters(pattern, 'legacy', timeZoneOf(context.zone));
      return {
        strict: (seconds: Exact, patternText: string) =>
          seconds > MAX_SECONDS || seconds < -MAX_SECONDS
            ? null
            : formatter(patternText)(Number(seconds) * MILLIS_PER_SECOND),
      };
    },
  },
  {
    name: 'UNIX_TIMESTAMP',
    doc: {
      syntax: 'UNIX_TIMESTAMP([string [, pattern]])',
      summary:
        "Seconds since 1970: now, or at the time that the text spells in the session's zone. The least BIGINT if it spells none.",
    },
    determinism: 'volatile',
    deterministicWithArguments: true,
    resolve: accepts([], BIGINT, { optional: [aString, aString] }),
    implement({ operands, context }) {
      if (operands.length === 0) return { strict: () => Math.floor(context.now() / MILLIS_PER_SECOND) };
      const [readers, zone] = [compiled(operands[1], instantReader), timeZoneOf(context.zone)];
      return {
        strict(text: string, patternText: string) {
          const millis = readers(patternText)(text, zone);
          return millis === undefined ? UNREADABLE_SECONDS : divideTruncated(millis, MILLIS_PER_SECOND);
        },
      };
    },
  },
  {
    name: 'CONVERT_TZ',
    doc: {
      syntax: 'CONVERT_TZ(string, from_zone, to_zone)',
      summary: "A time such as '2020-01-31 10:00:00' on another zone's clock, or NULL. An unknown zone counts as UTC.",
    },
    resolve: accepts([aString, aString, aString], STRING, { nullable: true }),
    implement() {
      const [read, format] = [instantReader(DEFAULT_PATTERN), compileFormatter(DEFAULT_PATTERN, 'legacy')];
      const zoneOf = (id: string): TimeZone => findTimeZone(id) ?? timeZoneOf('UTC');
      return {
        strict(text: string, from: string, to: string) {
          const millis = read(text, zoneOf(from));
          return millis === undefined ? null : format(zoneOf(to).toLocal(millis));
        },
      };
    },
  },
];
