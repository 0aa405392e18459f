import { MILLIS_PER_DAY, MILLIS_PER_HOUR, MILLIS_PER_MINUTE, MILLIS_PER_SECOND } from './calendar.js';
import { invalid, type Span } from './errors.js';

export type Options = Readonly<Record<string, string>>;

export const ZONE_OPTION = 'table.local-time-zone';

/** A program may give numbers and booleans. */
export const asOptions = (given: Readonly<Record<string, unknown>>): Options =>
  Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)]));

const MILLIS_PER_UNIT: readonly (readonly [RegExp, number])[] = [
  [/^(|ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, MILLIS_PER_SECOND],
  [/^(m|mins?|minutes?)$/, MILLIS_PER_MINUTE],
  [/^(h|hours?)$/, MILLIS_PER_HOUR],
  [/^(d|days?)$/, MILLIS_PER_DAY],
  [/^(µs|micros?|microseconds?)$/, 1e-3],
  [/^(ns|nanos?|nanoseconds?)$/, 1e-6],
];

/** Flink's durations, such as `10 s` or `1h`, in milliseconds. */
export function parseDurationMs(text: string): number | undefined {
  const [, amount, unit] = /^\s*(\d+)\s*(\S*)\s*$/.exec(text.toLowerCase()) ?? [];
  const factor = amount && MILLIS_PER_UNIT.find(([pattern]) => pattern.test(unit))?.[1];
  return factor ? Math.floor(Number(amount) * factor) : undefined;
}

const WRITTEN_UNITS = [
  ['d', MILLIS_PER_DAY],
  ['h', MILLIS_PER_HOUR],
  ['min', MILLIS_PER_MINUTE],
  ['s', MILLIS_PER_SECOND],
] as const;

/** The reverse of `parseDurationMs`, in the largest unit that needs no fraction. */
export function durationText(ms: number): string {
  const [unit, size] = WRITTEN_UNITS.find(([, unitMs]) => ms !== 0 && ms % unitMs === 0) ?? ['ms', 1];
  return `${ms / size} ${unit}`;
}

/** Flink's memory sizes, such as `64 mb` or `1g`. */
function parseSizeBytes(text: string): number | undefined {
  const match = /^\s*(\d+)\s*(?:b|bytes|([kmgt])(?:b|[a-z]{3}bytes)?)?\s*$/.exec(text.toLowerCase());
  return match ? Number(match[1]) * 1024 ** (match[2] ? 'kmgt'.indexOf(match[2]) + 1 : 0) : undefined;
}

/** Typed reading of a session's, table's or hint's options. A bad value is refused by name, at `span`. */
export class Settings {
  constructor(
    readonly options: Options,
    readonly span?: Span,
  ) {}

  text(key: string): string | undefined {
    return Object.hasOwn(this.options, key) ? this.options[key] : undefined;
  }

  required(key: string): string {
    const text = this.text(key);
    if (text === undefined) throw invalid(`The option '${key}' is required`, this.span);
    return text;
  }

  boolean(key: string): boolean | undefined {
    const choice = this.choice(key, ['true', 'false']);
    return choice && choice === 'true';
  }

  integer(key: string, min = 0): number | undefined {
    const parse = (text: string) => (/^\s*[-+]?\d+\s*$/.test(text) && Number(text) >= min ? Number(text) : undefined);
    return this.#read(key, `a whole number, ${min} or more`, parse);
  }

  durationMs(key: string): number | undefined {
    return this.#read(key, "a duration such as '500 ms', '10 s' or '1 h'", parseDurationMs);
  }

  sizeBytes(key: string): number | undefined {
    return this.#read(key, "a size such as '64 mb'", parseSizeBytes);
  }

  /** Letter case is free; the result is spelled as in `choices`. */
  choice<const T extends string>(key: string, choices: readonly T[]): T | undefined {
    const parse = (text: string) => choices.find((choice) => choice.toLowerCase() === text.trim().toLowerCase());
    return this.#read(key, `one of ${choices.join(', ')}`, parse);
  }

  #read<T>(key: string, expected: string, parse: (text: string) => T | undefined): T | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const value = parse(text);
    if (value === undefined) throw invalid(`The option '${key}' must be ${expected}, but is '${text}'`, this.span);
    return value;
  }
}
