/** Functions that join, cut, pad and change strings. */

import { remembering } from '../../core/memo.js';
import { char, type DataType, INT, MAX_LENGTH, type SizedType, STRING, varchar } from '../../core/types.js';
import type { Exact } from '../../core/values.js';
import { commonType } from '../coercion.js';
import type { Implementation, ScalarFunction } from '../definition.js';
import { aBinary, accepts, anInteger, aString, aSymbol, overloads, sameAsFirst } from '../signature.js';
import { advance, characterCount, reversed, wellFormed, widthAt } from './characters.js';
import { checkLength, entry, lenient } from './support.js';

const lengthOf = (type: DataType): number => (type as SizedType).length;
const partOfFirst = ([type]: readonly DataType[]): DataType => varchar(lengthOf(type));
const joinedLength = (a: DataType, b: DataType): number => Math.min(lengthOf(a) + lengthOf(b), MAX_LENGTH);
const joinedType = ([a, b]: readonly DataType[]): DataType =>
  (a.kind === 'CHAR' && b.kind === 'CHAR' ? char : varchar)(joinedLength(a, b));

const joinAll = (...parts: string[]): string => parts.reduce((a, b) => a + b);

/** Only a result that may be too long for JS takes the way on which that is reported. */
const concatenation = {
  implement: (): Implementation => ({
    inline: (args, { guard }) =>
      `${args.map((arg) => `${arg}.length`).join(' + ')} < ${2 ** 28} ? ${args.join(' + ')} : ${guard(joinAll)}(${args.join(', ')})`,
  }),
};

function concatWithSeparator(separator: string | null, ...parts: (string | null)[]): string | null {
  return separator === null ? null : parts.filter((part) => part !== null).join(separator);
}

/** 0 counts as 1, and a negative start counts from the end. */
function substring(text: string, start: Exact, length: Exact = MAX_LENGTH): string | null {
  if (length < 0) return null;
  const skipped = start >= 0 ? Math.max(Number(start) - 1, 0) : characterCount(text) + Number(start);
  if (skipped < 0) return '';
  const from = advance(text, 0, skipped);
  return text.slice(from, advance(text, from, Number(length)));
}

const left = (text: string, count: Exact): string => (count > 0 ? text.slice(0, advance(text, 0, Number(count))) : '');

function right(text: string, count: Exact): string {
  return text.slice(advance(text, 0, Math.max(characterCount(text) - Number(count), 0)));
}

/** As in Flink, a length below 1 drops the rest of the text. */
function overlay(text: string, replacement: string, start: Exact, length: Exact = replacement.length): string {
  if (start < 1 || start > text.length) return text;
  const rest = length > 0 ? text.slice(Number(start) - 1 + Number(length)) : '';
  return wellFormed(text.slice(0, Number(start) - 1) + replacement + rest);
}

function padder(name: 'LPAD' | 'RPAD'): (text: string, length: Exact, padding: string) => string | null {
  return (text, exactLength, padding) => {
    const length = Number(exactLength);
    if (length < 0 || padding === '') return null;
    checkLength(name, length);
    if (length <= text.length) return wellFormed(text.slice(0, length));
    return wellFormed(name === 'LPAD' ? text.padStart(length, padding) : text.padEnd(length, padding));
  };
}

function repeat(text: string, count: Exact): string {
  checkLength('REPEAT', text.length * Number(count));
  return count > 0 && text !== '' ? text.repeat(Number(count)) : '';
}

function trimStart(text: string, characters = ' '): string {
  let at = 0;
  while (at < text.length) {
    const width = widthAt(text, at);
    if (!characters.includes(text.slice(at, at + width))) break;
    at += width;
  }
  return text.slice(at);
}

function trimEnd(text: string, characters = ' '): string {
  let end = text.length;
  while (end > 0) {
    const width = end > 1 ? widthAt(text, end - 2) : 1;
    if (!characters.includes(text.slice(end - width, end))) break;
    end -= width;
  }
  return text.slice(0, end);
}

const trimBoth = (text: string, characters = ' '): string => trimEnd(trimStart(text, characters), characters);

function trim(side: string, characters: string, text: string): string {
  return (side === 'BOTH' ? trimBoth : side === 'LEADING' ? trimStart : trimEnd)(text, characters);
}

function replace(text: string, search: string, replacement: string): string {
  if (!text.includes(search)) return text;
  const parts = search === '' ? ['', ...text, ''] : text.split(search);
  checkLength('REPLACE', text.length + (parts.length - 1) * (replacement.length - search.length));
  return parts.join(replacement);
}

function translator(): (text: string | null, from: string | null, to: string | null) => string | null {
  const tables = remembering((from) =>
    remembering((to) => {
      const targets = [...to];
      // Reversed, so that a character's first place counts.
      return new Map([...from].map((character, i) => [character, targets[i] ?? ''] as const).reverse());
    }),
  );
  return (text, from, to) => {
    if (!text || !from) return text;
    const table = tables(from)(to ?? '');
    let result = '';
    for (const character of text) result += table.get(character) ?? character;
    return result;
  };
}

const initCap = (text: string): string =>
  text.replace(/[A-Za-z0-9]+/g, (word) => word[0].toUpperCase() + word.slice(1).toLowerCase());

/** The first byte of the UTF-8 form, as a signed byte. */
const ascii = (text: string): number => (text === '' ? 0 : Buffer.from(text.slice(0, 2)).readInt8(0));

const chr = (code: Exact): string =>
  code < 0 ? '' : String.fromCharCode(typeof code === 'number' ? code % 256 : Number(code % 256n));

const method = (name: string): Pick<ScalarFunction, 'implement'> => ({
  implement: () => ({ inline: ([text]) => `${text}.${name}()` }),
});

const trimming = accepts([aString], partOfFirst, { optional: [aString] });
const padding = accepts([aString, anInteger, aString], STRING, { nullable: true });

export const STRING_FUNCTIONS: readonly ScalarFunction[] = [
  entry('a || b', 'Joins two strings.', accepts([aString, aString], joinedType), concatenation, { name: '||' }),
  entry(
    'CONCAT(string, ...)',
    'Joins strings; NULL if any is.',
    accepts([aString], STRING, { rest: aString }),
    concatenation,
  ),
  entry(
    'CONCAT_WS(separator, string, ...)',
    'Joins the strings that are not NULL, with the separator between them.',
    accepts([aString], STRING, { rest: aString }),
    lenient(concatWithSeparator),
  ),
  entry('CHAR_LENGTH(string)', 'The number of characters.', accepts([aString], INT), characterCount, {
    aliases: ['CHARACTER_LENGTH'],
  }),
  entry('UPPER(string)', 'In upper case.', accepts([aString], sameAsFirst), method('toUpperCase')),
  entry('LOWER(string)', 'In lower case.', accepts([aString], sameAsFirst), method('toLowerCase')),
  entry(
    'INITCAP(string)',
    'Each run of ASCII letters and digits with only its first in upper case.',
    accepts([aString], sameAsFirst),
    initCap,
  ),
  entry(
    'SUBSTRING(string FROM start [FOR length])',
    'A part, counted from 1, or from the end if start is negative. NULL if length is negative. Commas may stand for FROM and FOR.',
    accepts([aString, anInteger], partOfFirst, { optional: [anInteger], nullable: true }),
    substring,
  ),
  entry(
    'SUBSTR(string, start [, length])',
    'As SUBSTRING.',
    accepts([aString, anInteger], partOfFirst, { optional: [anInteger], nullable: true }),
    substring,
  ),
  entry('LEFT(string, count)', 'The first characters.', accepts([aString, anInteger], partOfFirst), left),
  entry('RIGHT(string, count)', 'The last characters.', accepts([aString, anInteger], partOfFirst), right),
  entry(
    'OVERLAY(string PLACING replacement FROM start [FOR length])',
    'Replaces a part, by default one as long as the replacement.',
    accepts([aString, aString, anInteger], ([a, b]) => varchar(joinedLength(a, b)), { optional: [anInteger] }),
    overlay,
  ),
  entry(
    'TRIM([BOTH | LEADING | TRAILING] [characters] FROM string)',
    'Without the given characters, by default spaces, at its ends. Also TRIM(string).',
    accepts([aSymbol, aString, aString], (types) => varchar(lengthOf(types[2]))),
    trim,
  ),
  entry(
    'LTRIM(string [, characters])',
    'Without the characters, by default spaces, at its start.',
    trimming,
    trimStart,
  ),
  entry('RTRIM(string [, characters])', 'Without the characters, by default spaces, at its end.', trimming, trimEnd),
  entry(
    'BTRIM(string [, characters])',
    'Without the characters, by default spaces, at both ends.',
    accepts([aString], STRING, { optional: [aString] }),
    trimBoth,
  ),
  entry(
    'LPAD(string, length, padding)',
    'Padded at the start, or cut, to the length. NULL if that is negative or the padding empty.',
    padding,
    padder('LPAD'),
  ),
  entry('RPAD(string, length, padding)', 'As LPAD, but padded at the end.', padding, padder('RPAD')),
  entry('REPEAT(string, count)', 'The string, count times over.', accepts([aString, anInteger], STRING), repeat),
  entry('REVERSE(string)', 'The characters in reverse order.', accepts([aString], STRING), reversed),
  entry(
    'REPLACE(string, search, replacement)',
    'Replaces each occurrence.',
    accepts([aString, aString, aString], STRING),
    replace,
  ),
  entry(
    'TRANSLATE(string, from, to)',
    'Replaces each character of from by the one at its place in to, or removes it if to is too short.',
    accepts([aString, aString, aString], STRING),
    { implement: () => ({ lenient: translator() }) },
    { aliases: ['TRANSLATE3'] },
  ),
  entry(
    'ASCII(string)',
    'The first UTF-8 byte, as a signed number; 0 for an empty string.',
    accepts([aString], INT),
    ascii,
  ),
  entry(
    'CHR(integer)',
    'The character whose code is the integer modulo 256; empty if it is negative.',
    accepts([anInteger], STRING),
    chr,
  ),
  entry(
    'ELT(index, value, ...)',
    'The string or bytes at the index, counted from 1; NULL if there is none.',
    overloads(
      ...[aString, aBinary].map((value) =>
        accepts([anInteger, value], (types) => commonType(types.slice(1)), { rest: value, nullable: true }),
      ),
    ),
    lenient((index: Exact | null, ...values: string[]) => values[Number(index) - 1] ?? null),
  ),
];
