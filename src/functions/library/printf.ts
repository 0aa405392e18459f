/** PRINTF, after Java's Formatter. As in Flink, a format that does not fit its arguments gives NULL. */
import { unsupported } from '../../core/errors.js';
import { integerBits } from '../../core/exact.js';
import { remembering } from '../../core/memo.js';
import { timestampText } from '../../core/temporal-text.js';
import { type DataType, isFloating, isInteger, isTimestamp, STRING } from '../../core/types.js';
import { presentTextWriterOf } from '../../core/value-text.js';
import type { Exact, Timestamp, Value } from '../../core/values.js';
import type { CallSite, Implementation, ScalarFunction } from '../definition.js';
import { accepts, anything, aString } from '../signature.js';
import { wellFormed } from './characters.js';
import { checking, checkLength, entry, literalText } from './support.js';

interface Specifier {
  /** From 0; -1 for `%%` and `%n`. */
  readonly argument: number;
  readonly flags: string;
  readonly width: number;
  readonly precision?: number;
  /** In lower case. */
  readonly conversion: string;
  readonly isUpper: boolean;
}

/** The flags that each conversion takes, and `.` if it takes a precision. */
const ALLOWED: Readonly<Record<string, string>> = {
  s: '-.',
  b: '-.',
  c: '-',
  d: '-+ 0,(',
  o: '-#0',
  x: '-#0',
  e: '-#+ 0(.',
  f: '-#+ 0,(.',
  g: '-+ 0,(.',
  '%': '-',
  n: '',
};
const MAX_PRECISION = 10_000;

function parseFormat(format: string): (string | Specifier)[] | undefined {
  const parts: (string | Specifier)[] = [];
  const pattern = /([^%]+)|%(?:([1-9]\d{0,8})\$)?([-#+ 0,(<]{0,8})(\d{0,9})(?:\.(\d{1,9}))?([a-zA-Z%])|./gs;
  let [next, last] = [0, -1];
  for (const [, text, position, written, width, precision, letter] of format.matchAll(pattern)) {
    if (text !== undefined) {
      parts.push(text);
      continue;
    }
    if (letter === undefined || 'DOFN'.includes(letter)) return undefined;
    const conversion = letter.toLowerCase();
    if ('tha'.includes(conversion)) {
      throw unsupported(
        `PRINTF's conversion %${letter} is not supported`,
        undefined,
        conversion === 't' ? 'use DATE_FORMAT' : undefined,
      );
    }
    const flags = written.replace('<', '');
    const used = flags + (precision === undefined ? '' : '.');
    if (![...used].every((flag) => ALLOWED[conversion]?.includes(flag)) || !(conversion in ALLOWED)) return undefined;
    if (/(.).*\1|-.*0|0.*-|\+.* | .*\+/.test(flags) || (/[-0]/.test(flags) && width === '')) return undefined;
    const takesValue = conversion !== '%' && conversion !== 'n';
    if (takesValue && !written.includes('<')) last = position ? Number(position) - 1 : next++;
    if (takesValue && last === -1) return undefined;
    checkLength('PRINTF', Number(width));
    const digits = precision === undefined ? undefined : Number(precision);
    parts.push({
      argument: takesValue ? last : -1,
      flags,
      width: Number(width),
      precision: digits,
      conversion,
      isUpper: conversion !== letter,
    });
  }
  return parts;
}

/** Flink passes a value as it holds it: a DATE is a number of days, and a timestamp has no zone. */
function plainText(value: Value, type: DataType): string {
  if (isTimestamp(type)) return timestampText(value as Timestamp, 9, 'T').replace(/(?::00\.0{9}|\.0{9}|0{6}|000)$/, '');
  if (type.kind === 'BOOLEAN' || bitsOf(type)) return String(value);
  return presentTextWriterOf(type, 'UTC', 'hex')(value as never);
}

/** 0 for a type that is not held as an integer. */
function bitsOf(type: DataType): number {
  if (isInteger(type)) return integerBits(type.kind);
  return type.kind === 'INTERVAL_MILLIS' ? 64 : ['DATE', 'TIME', 'INTERVAL_MONTHS'].includes(type.kind) ? 32 : 0;
}

function signed(digits: string, isNegative: boolean, { flags, width }: Specifier, prefix = ''): string {
  const inParentheses = isNegative && flags.includes('(');
  const before = prefix + (inParentheses ? '(' : isNegative ? '-' : (/[+ ]/.exec(flags)?.[0] ?? ''));
  const after = inParentheses ? ')' : '';
  const grouped = flags.includes(',')
    ? digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','))
    : digits;
  return before + (flags.includes('0') ? grouped.padStart(width - before.length - after.length, '0') : grouped) + after;
}

function integerText(value: Exact, bits: number, specifier: Specifier): string {
  const { conversion, flags } = specifier;
  if (conversion === 'd') return signed(String(value).replace('-', ''), value < 0, specifier);
  const digits = BigInt.asUintN(bits, BigInt(value)).toString(conversion === 'x' ? 16 : 8);
  return signed(digits, false, specifier, !flags.includes('#') ? '' : conversion === 'x' ? '0x' : '0');
}

/** Java rounds a double's shortest digits, half up, and not its exact value. */
function fixed(digits: string, exponent: number, places: number): string {
  const all = digits.replace('.', '');
  const kept = exponent + 1 + places;
  const whole = BigInt(kept > 0 ? all.slice(0, kept).padEnd(kept, '0') : 0) + (all[kept] >= '5' ? 1n : 0n);
  const text = whole.toString().padStart(places + 1, '0');
  return places === 0 ? text : `${text.slice(0, -places)}.${text.slice(-places)}`;
}

function floatingText(value: number, specifier: Specifier): string {
  const isNegative = value < 0 || Object.is(value, -0);
  if (Number.isNaN(value)) return 'NaN';
  if (!Number.isFinite(value)) return signed('Infinity', isNegative, { ...specifier, width: 0 });
  const { conversion, flags } = specifier;
  const precision = Math.min(specifier.precision ?? 6, MAX_PRECISION);
  const places = conversion === 'g' ? Math.max(precision - 1, 0) : precision;
  const [digits, written] = Math.abs(value).toExponential().split('e');
  const point = places === 0 && flags.includes('#') ? '.' : '';
  if (conversion === 'f') return signed(fixed(digits, Number(written), places) + point, isNegative, specifier);
  const carries = fixed(digits, 0, places).startsWith('10');
  const exponent = Number(written) + Number(carries);
  if (conversion === 'g' && exponent >= -4 && exponent <= places) {
    return signed(fixed(digits, Number(written), places - exponent), isNegative, specifier);
  }
  const power = `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
  return signed(fixed(carries ? '1' : digits, 0, places) + point + power, isNegative, specifier);
}

function converted(value: Value, type: DataType, specifier: Specifier): string | undefined {
  const { conversion, precision } = specifier;
  if (conversion === 'b') return String(value !== null && value !== false).slice(0, precision);
  if (value === null) return 'null'.slice(0, precision);
  if (conversion === 's') return wellFormed(plainText(value, type).slice(0, precision));
  if ('efg'.includes(conversion)) return isFloating(type) ? floatingText(value as number, specifier) : undefined;
  const bits = bitsOf(type);
  if (conversion !== 'c') return bits ? integerText(value as Exact, bits, specifier) : undefined;
  const code = value as number;
  return bits && bits < 64 && code >= 0 && code <= 0x10ffff ? wellFormed(String.fromCodePoint(code)) : undefined;
}

function printf({ operands }: CallSite): Implementation {
  const formats = remembering(parseFormat);
  const lenient = (format: string | null, ...values: Value[]): string | null => {
    const parts = format === null ? undefined : formats(format);
    if (!parts) return null;
    let result = '';
    for (const part of parts) {
      if (typeof part === 'string') {
        result += part;
        continue;
      }
      const { argument, width } = part;
      if (argument >= values.length) return null;
      const text =
        argument === -1
          ? part.conversion === 'n'
            ? '\n'
            : '%'
          : converted(values[argument], operands[argument + 1].type, part);
      if (text === undefined) return null;
      checkLength('PRINTF', result.length + width);
      const padded = part.flags.includes('-') ? text.padEnd(width) : text.padStart(width);
      result += part.isUpper ? padded.toUpperCase() : padded;
    }
    return result;
  };
  return { lenient };
}

export const PRINTF: ScalarFunction = entry(
  'PRINTF(format, value, ...)',
  'Formats as Java does, with %s, %b, %c, %d, %o, %x, %e, %f, %g, %n and %%. NULL if the format does not fit the values; %f takes no DECIMAL.',
  checking(accepts([aString], STRING, { rest: anything, nullable: true }), ([format]) =>
    parseFormat(literalText(format) ?? ''),
  ),
  { implement: printf },
);
