/** LIKE and SIMILAR TO. */

import { badData } from '../../core/errors.js';
import { remembering } from '../../core/memo.js';
import { BOOLEAN } from '../../core/types.js';
import type { Implementation, Operand, ScalarFunction } from '../definition.js';
import { accepts, aString } from '../signature.js';
import { characterCount, widthAt } from './characters.js';
import { compileRegex } from './regex/regex.js';
import { checking, entry, literalText } from './support.js';

type Matcher = (text: string) => boolean;
/** What stands between two `%`: pieces of text, with one `_` between each two. */
type Segment = readonly string[];

/** Calls `visit` with each character of the pattern. An empty `escaper` is none. */
function readPattern(
  pattern: string,
  escaper: string,
  specials: string,
  visit: (character: string, isEscaped: boolean) => void,
): void {
  if (characterCount(escaper) > 1) throw badData(`ESCAPE takes one character, but got ${characterCount(escaper)}`);
  const characters = [...pattern];
  for (let i = 0; i < characters.length; i++) {
    const isEscaped = characters[i] === escaper;
    if (isEscaped && !(++i < characters.length && (specials + escaper).includes(characters[i]))) {
      throw badData(
        `In this pattern, the escape character ${escaper} must come before itself or one of ${[...specials].join(' ')}`,
      );
    }
    visit(characters[i], isEscaped);
  }
}

function segmentsOf(pattern: string, escaper: string): Segment[] {
  const segments = [['']];
  readPattern(pattern, escaper, '%_', (character, isEscaped) => {
    const pieces = segments[segments.length - 1];
    if (character === '%' && !isEscaped) segments.push(['']);
    else if (character === '_' && !isEscaped) pieces.push('');
    else pieces[pieces.length - 1] += character;
  });
  return segments;
}

/** Where the segment ends if it starts at `from`, or -1. */
function matchAt(segment: Segment, text: string, from: number): number {
  let at = from;
  for (let i = 0; i < segment.length; i++) {
    if (i > 0) {
      if (at >= text.length) return -1;
      at += widthAt(text, at);
    }
    if (!text.startsWith(segment[i], at)) return -1;
    at += segment[i].length;
  }
  return at;
}

/** Where the first occurrence ends that starts at `from` or later, and ends at `minEnd` or later; or -1. */
function search(segment: Segment, text: string, from: number, minEnd: number): number {
  for (let at = from; at <= text.length; at += widthAt(text, at)) {
    at = text.indexOf(segment[0], at);
    if (at === -1) break;
    const end = matchAt(segment, text, at);
    if (end >= minEnd) return end;
  }
  return -1;
}

/** Taking each segment's first occurrence is never wrong, so nothing is tried twice. */
export function likeMatcher(pattern: string, escaper = ''): Matcher {
  const [first, ...middle] = segmentsOf(pattern, escaper);
  const last = middle.pop();
  if (!last) return (text) => matchAt(first, text, 0) === text.length;
  return (text) => {
    let at = matchAt(first, text, 0);
    for (let i = 0; i < middle.length && at !== -1; i++) at = search(middle[i], text, at, 0);
    if (at === -1) return false;
    if (last.length === 1) return text.length - last[0].length >= at && text.endsWith(last[0]);
    return search(last, text, at, text.length) !== -1;
  };
}

/** The string method that does all of a simple pattern's work. */
function inlineLike(pattern: string, escaper: string): Implementation | undefined {
  const segments = segmentsOf(pattern, escaper);
  if (segments.some((pieces) => pieces.length > 1)) return undefined;
  const shape = segments.map(([piece]) => (piece === '' ? '' : 'x')).join('%');
  const method = { x: 'equals', 'x%': 'startsWith', '%x': 'endsWith', '%x%': 'includes' }[shape];
  const part = segments.flat().join('');
  if (method === 'equals') return { inline: ([text], { bind }) => `(${text} === ${bind(part)})` };
  return method ? { inline: ([text], { bind }) => `${text}.${method}(${bind(part)})` } : undefined;
}

const NAMED_CLASSES: Readonly<Record<string, string>> = {
  ALPHA: '\\p{Alpha}',
  UPPER: '\\p{Upper}',
  LOWER: '\\p{Lower}',
  DIGIT: '\\d',
  SPACE: ' ',
  WHITESPACE: '\\s',
  ALNUM: '\\p{Alnum}',
};

/** SQL's patterns are regular expressions in which `%` and `_` are wildcards, and `\` and `$` mean themselves. */
function similarMatcher(pattern: string, escaper = ''): Matcher {
  let source = '';
  let inClass = 0;
  readPattern(pattern, escaper, '[]()|^-+*_%?{}', (character, isEscaped) => {
    if (isEscaped || character === '\\' || character === '$' || character === '&') {
      source += `\\x{${(character.codePointAt(0) as number).toString(16)}}`;
      return;
    }
    inClass = Math.max(0, inClass + Number(character === '[') - Number(character === ']'));
    source += inClass > 0 ? character : character === '%' ? '(?s:.*)' : character === '_' ? '(?s:.)' : character;
  });
  const named = source.replace(/\[:(\w+):\]/g, (all, name: string) => NAMED_CLASSES[name.toUpperCase()] ?? all);
  const regex = compileRegex(`\\A(?:${named})\\z`);
  return (text) => regex.find(text, 0) !== null;
}

/** The pattern and the escape character, if both are literals. */
function literalPattern([, pattern, escaper]: readonly Operand[]): [string, string] | undefined {
  const parts = [literalText(pattern), escaper ? literalText(escaper) : ''];
  return parts.includes(undefined) ? undefined : (parts as [string, string]);
}

function patternOperator(
  name: string,
  summary: string,
  matcherOf: typeof likeMatcher,
  inline?: typeof inlineLike,
): ScalarFunction {
  const resolve = checking(accepts([aString, aString], BOOLEAN, { optional: [aString] }), (operands) => {
    const known = literalPattern(operands);
    if (known) matcherOf(...known);
  });
  const implement: ScalarFunction['implement'] = ({ operands }) => {
    const known = literalPattern(operands);
    if (known) return inline?.(...known) ?? { strict: matcherOf(...known) };
    const matchers = remembering((escaper) => remembering((pattern) => matcherOf(pattern, escaper)));
    return { strict: (text: string, pattern: string, escaper = '') => matchers(escaper)(pattern)(text) };
  };
  return entry(`string [NOT] ${name} pattern [ESCAPE character]`, summary, resolve, { implement }, { name });
}

export const LIKE_FUNCTIONS: readonly ScalarFunction[] = [
  patternOperator(
    'LIKE',
    'Whether the whole string matches: `%` is any text, and `_` any one character. Nothing escapes by default.',
    likeMatcher,
    inlineLike,
  ),
  patternOperator(
    'SIMILAR TO',
    'As LIKE, with the alternatives, repetitions, groups and classes of regular expressions.',
    similarMatcher,
  ),
];
