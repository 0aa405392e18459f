/** Java's date and time patterns, such as `yyyy-MM-dd HH:mm`, split into their parts. */
import { badData, type RowkindError } from '../../core/errors.js';

/**
 * Flink's functions use two Java classes that read the same letters in slightly different ways:
 * `modern` is DateTimeFormatter, and `legacy` is SimpleDateFormat.
 */
export type Dialect = 'modern' | 'legacy';

export interface PatternField {
  readonly kind: 'field';
  readonly letter: string;
  /** How often the letter is repeated. */
  readonly count: number;
}

export type PatternPart =
  | PatternField
  | { readonly kind: 'text'; readonly text: string }
  /** `[...]`, in the modern dialect. */
  | { readonly kind: 'optional'; readonly parts: readonly PatternPart[] };

/** The modern letters, by how often each may be repeated. */
const MODERN_LETTERS: Readonly<Record<string, number>> = {
  aFW: 1,
  dhHkKmswV: 2,
  D: 3,
  zO: 4,
  GMLQqEecXxZ: 5,
  S: 9,
  yuYAnN: 19,
};
const LEGACY_LETTERS = 'GyYMLwWDdFEuaHkKhmsSzZX';
const MAX_NESTING = 16;

const TOKEN = /([A-Za-z])\1*|'((?:[^']|'')*)'|[\s\S]/g;

export function badPattern(pattern: string, reason: string, help?: string): RowkindError {
  return badData(`Cannot use the time pattern '${pattern}': ${reason}`, help);
}

function checkField(pattern: string, { letter, count }: PatternField, dialect: Dialect): void {
  const maxCount =
    dialect === 'legacy'
      ? LEGACY_LETTERS.includes(letter) && Infinity
      : Object.entries(MODERN_LETTERS).find(([letters]) => letters.includes(letter))?.[1];
  if (!maxCount) {
    throw badPattern(
      pattern,
      `it has the unknown letter ${letter}`,
      `put plain letters in quotes, as in ''${letter}''`,
    );
  }
  if (count > maxCount) throw badPattern(pattern, `it has too many of the letter ${letter}`);
}

export function parsePattern(pattern: string, dialect: Dialect): PatternPart[] {
  const open: PatternPart[][] = [[]];
  for (const [token, letter, quoted] of pattern.matchAll(TOKEN)) {
    const parts = open[open.length - 1];
    if (letter) {
      const field: PatternField = { kind: 'field', letter, count: token.length };
      checkField(pattern, field, dialect);
      parts.push(field);
    } else if (token === "'") {
      throw badPattern(pattern, 'a quote is not closed');
    } else if (dialect === 'modern' && token === '[') {
      if (open.length > MAX_NESTING) throw badPattern(pattern, 'its brackets are nested too deeply');
      open.push([]);
      parts.push({ kind: 'optional', parts: open[open.length - 1] });
    } else if (dialect === 'modern' && token === ']') {
      if (open.length === 1) throw badPattern(pattern, 'a ] has no [ before it');
      open.pop();
    } else {
      parts.push({ kind: 'text', text: quoted === undefined ? token : quoted.replaceAll("''", "'") || "'" });
    }
  }
  return open[0];
}

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** The English words for a field's values, from the first on; `undefined` if the field is written as a number. */
export function wordsOf({ letter, count }: PatternField, dialect: Dialect): readonly string[] | undefined {
  const isNarrow = count === 5 && dialect === 'modern';
  const sized = (words: readonly string[]): string[] =>
    words.map((word) => word.slice(0, isNarrow ? 1 : count < 4 ? 3 : undefined));
  if (letter === 'a') return ['AM', 'PM'];
  if (letter === 'G') return count < 4 || dialect === 'legacy' ? ['BC', 'AD'] : sized(['Before Christ', 'Anno Domini']);
  if (letter === 'E') return sized(WEEKDAYS);
  if (count < 3) return undefined;
  if (letter === 'M' || letter === 'L') return sized(MONTHS);
  if (letter === 'e' || letter === 'c') return sized(WEEKDAYS);
  if (letter !== 'Q' && letter !== 'q') return undefined;
  return count === 3 ? ['Q1', 'Q2', 'Q3', 'Q4'] : sized(['1st', '2nd', '3rd', '4th'].map((nth) => `${nth} quarter`));
}

export const isZoneLetter = (letter: string): boolean => 'VzOXxZ'.includes(letter);
