/** Functions of regular expressions. As in Flink, a pattern that is not valid gives NULL, and fails no job. */
import { RowkindError } from '../../core/errors.js';
import { remembering } from '../../core/memo.js';
import { arrayOf, BOOLEAN, INT, STRING } from '../../core/types.js';
import type { Exact, Value } from '../../core/values.js';
import type { ScalarFunction } from '../definition.js';
import { accepts, anInteger, aString, type Resolver } from '../signature.js';
import { compileRegex, findNext, type Regex } from './regex/regex.js';
import { checking, checkLength, entry, literalText } from './support.js';

export function regexIfValid(pattern: string): Regex | undefined {
  try {
    return compileRegex(pattern);
  } catch (error) {
    if (error instanceof RowkindError && error.code === 'bad-data') return undefined;
    throw error;
  }
}

function regexFunction(
  syntax: string,
  summary: string,
  resolve: Resolver,
  evaluate: (regex: Regex, text: string, more: never) => Value,
  ifInvalid: Value = null,
): ScalarFunction {
  const implement: ScalarFunction['implement'] = ({ operands }) => {
    const known = literalText(operands[1]);
    const regex = known === undefined ? undefined : regexIfValid(known);
    if (regex) return { strict: (text: string, _: string, more: never) => evaluate(regex, text, more) };
    const regexOf = remembering(regexIfValid);
    const strict = (text: string, pattern: string, more: never): Value => {
      const each = regexOf(pattern);
      return each ? evaluate(each, text, more) : ifInvalid;
    };
    return { strict };
  };
  const checked = checking(resolve, (operands) => regexIfValid(literalText(operands[1]) ?? ''));
  return entry(syntax, summary, checked, { implement });
}

function extract(regex: Regex, text: string, group: Exact = 0): string | null {
  return regex.find(text, 0)?.[Number(group)] ?? null;
}

function extractAll(regex: Regex, text: string, group: Exact = 1): Value {
  if (group < 0 || group > regex.groupCount) return null;
  const parts: Value[] = [];
  for (let match = regex.find(text, 0); match; match = findNext(regex, text, match))
    parts.push(match[Number(group)] ?? null);
  return parts;
}

function count(regex: Regex, text: string): number {
  let total = 0;
  for (let match = regex.find(text, 0); match; match = findNext(regex, text, match)) total++;
  return total;
}

function replace(regex: Regex, text: string, replacement: string): string {
  let result = '';
  let from = 0;
  for (let match = regex.find(text, 0); match; match = findNext(regex, text, match)) {
    checkLength('REGEXP_REPLACE', result.length + replacement.length);
    result += text.slice(from, match.index) + replacement;
    from = match.index + match[0].length;
  }
  return result + text.slice(from);
}

const textAndPattern = [aString, aString];
const nullable = true;

export const REGEXP_FUNCTIONS: readonly ScalarFunction[] = [
  regexFunction(
    'REGEXP(string, pattern)',
    'Whether the pattern matches some part; FALSE if it is not valid.',
    accepts(textAndPattern, BOOLEAN),
    (regex, text) => regex.find(text, 0) !== null,
    false,
  ),
  regexFunction(
    'REGEXP_COUNT(string, pattern)',
    'The number of matches.',
    accepts(textAndPattern, INT, { nullable }),
    count,
  ),
  regexFunction(
    'REGEXP_EXTRACT(string, pattern [, group])',
    'A group of the first match, by default all of it; NULL if there is none.',
    accepts(textAndPattern, STRING, { optional: [anInteger], nullable }),
    extract,
  ),
  regexFunction(
    'REGEXP_EXTRACT_ALL(string, pattern [, group])',
    'An array with a group, by default the first, of each match; NULL if the pattern has no such group.',
    accepts(textAndPattern, arrayOf(STRING), { optional: [anInteger], nullable }),
    extractAll,
  ),
  regexFunction(
    'REGEXP_INSTR(string, pattern)',
    'Where the first match starts, counted from 1; 0 if there is none.',
    accepts(textAndPattern, INT, { nullable }),
    (regex, text) => (regex.find(text, 0)?.index ?? -1) + 1,
  ),
  regexFunction(
    'REGEXP_SUBSTR(string, pattern)',
    'The first match; NULL if there is none.',
    accepts(textAndPattern, STRING, { nullable }),
    extract,
  ),
  regexFunction(
    'REGEXP_REPLACE(string, pattern, replacement)',
    'Replaces each match. The replacement is plain text: $1 is not a group.',
    accepts([...textAndPattern, aString], STRING, { nullable }),
    replace,
  ),
];
