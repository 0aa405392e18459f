/** Dates, times, timestamps and intervals as CAST writes and reads them. A parser gives `undefined` for bad text. */
import {
  dayOf,
  daysFromCivil,
  daysInMonth,
  daysOfMillis,
  MILLIS_PER_DAY,
  MILLIS_PER_HOUR,
  MILLIS_PER_MINUTE,
  MILLIS_PER_SECOND,
  monthOf,
  nanoOfSecond,
  truncateTimestamp,
  yearOf,
} from './calendar.js';
import { type Timestamp, timestampFromParts, timestampMillis } from './values.js';

export const twoDigits = (value: number): string => (value < 10 ? `0${value}` : `${value}`);

export function padDigits(value: number, width: number): string {
  return value < 0 ? `-${padDigits(-value, width)}` : String(value).padStart(width, '0');
}

// Neighbouring rows mostly fall on one day.
let lastDays = 0;
let lastDateText = '1970-01-01';

export function dateText(days: number): string {
  if (days !== lastDays) {
    lastDateText = `${padDigits(yearOf(days), 4)}-${twoDigits(monthOf(days))}-${twoDigits(dayOf(days))}`;
    lastDays = days;
  }
  return lastDateText;
}

const COLON = 58;
const tens = (value: number): number => 48 + ((value / 10) | 0);
const ones = (value: number): number => 48 + (value % 10);

function clockText(millisOfDay: number): string {
  const seconds = (millisOfDay / MILLIS_PER_SECOND) | 0;
  const [hour, minute, second] = [(seconds / 3600) | 0, ((seconds / 60) | 0) % 60, seconds % 60];
  return String.fromCharCode(
    tens(hour),
    ones(hour),
    COLON,
    tens(minute),
    ones(minute),
    COLON,
    tens(second),
    ones(second),
  );
}

/** A fraction loses its last zeros, but keeps one digit: `11:22:33.0`. */
export function timeText(millis: number, precision: number): string {
  if (precision === 0) return clockText(millis);
  const fraction = padDigits(millis % MILLIS_PER_SECOND, 3).slice(0, precision);
  return `${clockText(millis)}.${fraction.replace(/0+$/, '') || '0'}`;
}

/** With exactly `precision` digits of the second. */
export function timestampText(value: Timestamp, precision: number, separator = ' '): string {
  const millis = timestampMillis(value);
  const days = daysOfMillis(millis);
  const millisOfDay = millis - days * MILLIS_PER_DAY;
  const text = dateText(days) + separator + clockText(millisOfDay);
  if (precision === 0) return text;
  if (precision === 3) return `${text}.${padDigits((millisOfDay | 0) % MILLIS_PER_SECOND, 3)}`;
  return `${text}.${padDigits(nanoOfSecond(value), 9).slice(0, precision)}`;
}

/** As in `+8-10`. */
export function monthsText(months: number): string {
  const size = Math.abs(months);
  return `${months < 0 ? '-' : '+'}${Math.floor(size / 12)}-${twoDigits(size % 12)}`;
}

/** As in `+10 00:12:00.000`. */
export function dayTimeText(millis: number): string {
  const size = Math.abs(millis);
  const fraction = padDigits(size % MILLIS_PER_SECOND, 3);
  return `${millis < 0 ? '-' : '+'}${daysOfMillis(size)} ${clockText(size % MILLIS_PER_DAY)}.${fraction}`;
}

function validDays(year: number, month: number, day: number): number | undefined {
  const valid = year <= 9999 && month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
  return valid ? daysFromCivil(year, month, day) : undefined;
}

function validMillis(hour: number, minute: number, second: number): number | undefined {
  if (hour > 23 || minute > 59 || second > 59) return undefined;
  return hour * MILLIS_PER_HOUR + minute * MILLIS_PER_MINUTE + second * MILLIS_PER_SECOND;
}

const nanosOfFraction = (digits: string | undefined): number =>
  digits ? Number(digits.padEnd(9, '0').slice(0, 9)) : 0;

const DATE_TEXT = /^ ?(\d+)(?:-(\d+)(?:-(\d+))?)?(?: |$)/;

/** `yyyy[-M[-d]]`. Whatever follows a space, such as a time, is ignored. */
export function parseDate(text: string): number | undefined {
  const match = DATE_TEXT.exec(text);
  return match ? validDays(Number(match[1]), Number(match[2] ?? 1), Number(match[3] ?? 1)) : undefined;
}

const TIME_TEXT = /^(\d{1,2})(?::(\d{1,2})(?::(\d{1,2})(?:\.(\d*))?)?)?$/;

/** `H[:m[:s[.fraction]]]`. Digits past the millisecond are dropped. */
export function parseTime(text: string): number | undefined {
  const match = TIME_TEXT.exec(text);
  if (!match) return undefined;
  const millis = validMillis(Number(match[1]), Number(match[2] ?? 0), Number(match[3] ?? 0));
  return millis === undefined ? undefined : millis + Math.floor(nanosOfFraction(match[4]) / 1e6);
}

/** NaN unless all are digits. */
function digitsAt(text: string, start: number, end: number): number {
  let value = 0;
  for (let i = start; i < end; i++) {
    const digit = text.charCodeAt(i) - 48;
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : Number.NaN;
  }
  return value;
}

/** A valid `yyyy-MM-dd HH:mm:ss` with up to three digits more, which is what most text is; else NaN. */
function usualMillis(text: string): number {
  const { length } = text;
  if (length !== 19 && (length < 21 || length > 23 || text[19] !== '.')) return Number.NaN;
  if (text[4] !== '-' || text[7] !== '-' || text[10] !== ' ' || text[13] !== ':' || text[16] !== ':') return Number.NaN;
  const days = validDays(digitsAt(text, 0, 4), digitsAt(text, 5, 7), digitsAt(text, 8, 10)) ?? Number.NaN;
  const millis = validMillis(digitsAt(text, 11, 13), digitsAt(text, 14, 16), digitsAt(text, 17, 19)) ?? Number.NaN;
  return days * MILLIS_PER_DAY + millis + digitsAt(text, 20, length) * (length === 23 ? 1 : length === 22 ? 10 : 100);
}

const TIMESTAMP_TEXT = /^(\d{4})-(\d\d?)-(\d\d?)(?: (\d\d?):(\d\d?):(\d\d?)(?:\.(\d{0,9}))?)?$/;

/**
 * `yyyy-M-d[ H:m:s[.fraction]]`. Digits past `precision` are dropped. Flink's casts and functions are `forgiving`:
 * a day up to 31 that the month lacks is its last, and 24:00:00 is the next midnight.
 */
export function parseTimestamp(text: string, precision: number, forgiving = false): Timestamp | undefined {
  const usual = usualMillis(text);
  if (!Number.isNaN(usual)) return truncateTimestamp(usual, precision);
  const match = TIMESTAMP_TEXT.exec(text);
  if (!match) return undefined;
  const [year, month, day] = [Number(match[1]), Number(match[2]), Number(match[3])];
  const days = validDays(year, month, forgiving && day <= 31 ? Math.min(day, daysInMonth(year, month)) : day);
  let millis = match[4] ? validMillis(Number(match[4]), Number(match[5]), Number(match[6])) : 0;
  if (millis === undefined && forgiving && / 24:[0:.]+$/.test(text)) millis = MILLIS_PER_DAY;
  if (days === undefined || millis === undefined) return undefined;
  return truncateTimestamp(timestampAt(days * MILLIS_PER_DAY + millis, nanosOfFraction(match[7])), precision);
}

/** `nanos` may be any part of a second. */
export function timestampAt(millis: number, nanos: number): Timestamp {
  return timestampFromParts(millis + Math.floor(nanos / 1e6), nanos % 1e6);
}
