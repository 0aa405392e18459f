/** Functions that look into strings, or split them. */

import { badData } from '../../core/errors.js';
import { parseDouble } from '../../core/float.js';
import { remembering } from '../../core/memo.js';
import {
  arrayOf,
  BOOLEAN,
  type DataType,
  INT,
  isFloating,
  isInteger,
  isString,
  mapOf,
  STRING,
} from '../../core/types.js';
import type { Exact, Value } from '../../core/values.js';
import type { CallSite, Implementation, ScalarFunction } from '../definition.js';
import { aBinary, accepts, anInteger, anything, aString, oneOf, overloads } from '../signature.js';
import { advance, characterCount, reversed, widthAt } from './characters.js';
import { compileRegex, splitByRegex } from './regex/regex.js';
import { entry } from './support.js';

function locate(needle: string, text: string, start: Exact = 1): number {
  if (needle === '') return 1;
  const at = text.indexOf(needle, start > 1 ? advance(text, 0, Number(start) - 1) : 0);
  return at === -1 ? 0 : characterCount(text.slice(0, at)) + 1;
}

function instr(text: string, needle: string, start: Exact = 1, nth: Exact = 1): number {
  if (nth < 1) throw badData(`INSTR counts occurrences from 1, but got ${nth}`);
  if (start === 0) return 0;
  if (start < 0) {
    const fromEnd = instr(reversed(text), reversed(needle), -start, nth);
    return fromEnd && characterCount(text) + 2 - fromEnd - characterCount(needle);
  }
  if (needle === '') return 1;
  let at = text.indexOf(needle, advance(text, 0, Number(start) - 1));
  for (let found = 1; found < nth && at !== -1; found++) at = text.indexOf(needle, at + widthAt(text, at));
  return at === -1 ? 0 : characterCount(text.slice(0, at)) + 1;
}

function affix(method: 'startsWith' | 'endsWith'): Pick<ScalarFunction, 'implement'> {
  const ofBytes = (bytes: Uint8Array, part: Uint8Array): boolean => {
    const from = method === 'startsWith' ? 0 : bytes.length - part.length;
    return part.length <= bytes.length && part.every((byte, i) => bytes[from + i] === byte);
  };
  return {
    implement: ({ operands }) =>
      isString(operands[0].type) ? { inline: ([text, part]) => `${text}.${method}(${part})` } : { strict: ofBytes },
  };
}

/** Makes no part but the one that is asked for. */
function splitIndex(text: string, separator: string, index: Exact): string | null {
  if (index < 0 || text === '') return null;
  if (separator === '') return text.split(/[^\S\u00a0\u2007\u202f\ufeff]/)[Number(index)] ?? null;
  let from = 0;
  for (let skipped = 0; skipped < index; skipped++) {
    const at = text.indexOf(separator, from);
    if (at === -1) return null;
    from = at + separator.length;
  }
  const end = text.indexOf(separator, from);
  return end === -1 ? text.slice(from) : text.slice(from, end);
}

function splitIndexByCode(text: string, code: Exact, index: Exact): string | null {
  return code >= 1 && code <= 255 ? splitIndex(text, String.fromCharCode(Number(code)), index) : null;
}

const split = (text: string, separator: string): string[] =>
  separator === '' || text === '' ? [...text] : text.split(separator);

function stringToMap(): Implementation {
  const regexOf = remembering(compileRegex);
  const strict = (text: string, pairSeparator = ',', valueSeparator = '='): Value => {
    const pairs = splitByRegex(regexOf(pairSeparator), text);
    while (pairs.at(-1) === '') pairs.pop();
    const entries = new Map<string, string | null>();
    for (const pair of pairs) {
      const [key, value = null] = splitByRegex(regexOf(valueSeparator), pair, 2);
      entries.set(key, value);
    }
    return [...entries];
  };
  return { strict };
}

/** A test of a string. A value of another type passes if that type does. */
function classifier(
  testOf: () => (text: string) => boolean,
  passes: (type: DataType) => boolean,
): Pick<ScalarFunction, 'implement'> {
  const implement = ({ operands: [{ type }] }: CallSite): Implementation => {
    const test = isString(type) ? testOf() : (): boolean => passes(type);
    return { lenient: (value: string | null) => value !== null && test(value) };
  };
  return { implement };
}

function allOf(category: string): (text: string) => boolean {
  const other = new RegExp(`\\P{${category}}`, 'u');
  return (text) => text !== '' && !other.test(text);
}

const affixing = overloads(accepts([aString, aString], BOOLEAN), accepts([aBinary, aBinary], BOOLEAN));
const classifying = accepts([anything], BOOLEAN, { nullable: false });
const locating = accepts([aString, aString], INT, { optional: [anInteger] });
const STRING_MAP = mapOf(STRING, STRING);

export const SEARCH_FUNCTIONS: readonly ScalarFunction[] = [
  entry(
    'POSITION(needle IN string [FROM start])',
    'Where the needle first occurs, counted from 1; 0 if it does not.',
    locating,
    locate,
  ),
  entry('LOCATE(needle, string [, start])', 'As POSITION.', locating, locate),
  entry(
    'INSTR(string, needle [, start [, nth]])',
    'Where the needle occurs for the nth time; 0 if it does not. A negative start searches back from the end.',
    accepts([aString, aString], INT, { optional: [anInteger, anInteger] }),
    instr,
  ),
  entry(
    'STARTSWITH(value, prefix)',
    'Whether a string, or bytes, start with the prefix.',
    affixing,
    affix('startsWith'),
  ),
  entry('ENDSWITH(value, suffix)', 'Whether a string, or bytes, end with the suffix.', affixing, affix('endsWith')),
  entry(
    'SPLIT(string, separator)',
    'An array of the parts between the separators; of the characters, if the separator is empty.',
    accepts([aString, aString], arrayOf(STRING)),
    split,
  ),
  entry(
    'SPLIT_INDEX(string, separator, index)',
    'The part at the index, counted from 0; NULL if there is none. The separator may be a character code.',
    accepts([aString, oneOf(aString, anInteger), anInteger], STRING, { nullable: true }),
    { implement: ({ operands }) => ({ strict: isString(operands[1].type) ? splitIndex : splitIndexByCode }) },
  ),
  entry(
    'STR_TO_MAP(string [, pair_separator, value_separator])',
    "A map of the pairs in the string. The separators, by default ',' and '=', are regular expressions.",
    overloads(accepts([aString], STRING_MAP), accepts([aString, aString, aString], STRING_MAP)),
    { implement: stringToMap },
  ),
  entry(
    'IS_DECIMAL(value)',
    'Whether it is a string that reads as a number, or an integer or floating-point number.',
    classifying,
    classifier(
      () => (text) => parseDouble(text.trim()) !== undefined,
      (type) => isInteger(type) || isFloating(type),
    ),
  ),
  entry(
    'IS_DIGIT(value)',
    'Whether it is a string of digits, or an integer.',
    classifying,
    classifier(() => allOf('Nd'), isInteger),
  ),
  entry(
    'IS_ALPHA(value)',
    'Whether it is a string of letters.',
    classifying,
    classifier(
      () => allOf('L'),
      () => false,
    ),
  ),
];
