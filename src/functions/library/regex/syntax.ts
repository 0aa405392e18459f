/** Reads Java's regular expressions into a tree in which flags, escapes and classes are all resolved. */
import { badData, tooLarge, unsupported } from '../../../core/errors.js';
import { type CharSet, complement, EVERYTHING, intersection, range, ranges, union, withBothCases } from './char-set.js';
import { BLOCK_PREFIX, namedClass, shorthandClass, VERTICAL_SPACE } from './classes.js';

export type RegexNode =
  | { readonly kind: 'set'; readonly set: CharSet }
  /** `source` is a JS pattern that matches no text, in constant time. */
  | { readonly kind: 'assertion'; readonly source: string }
  | { readonly kind: 'sequence' | 'choice'; readonly items: readonly RegexNode[] }
  | { readonly kind: 'group'; readonly item: RegexNode; readonly index: number }
  | {
      readonly kind: 'repeat';
      readonly item: RegexNode;
      readonly min: number;
      readonly max: number;
      readonly greedy: boolean;
    }
  | { readonly kind: 'atomic'; readonly item: RegexNode }
  | { readonly kind: 'look'; readonly item: RegexNode; readonly behind: boolean; readonly negated: boolean }
  | { readonly kind: 'backreference'; readonly index: number; readonly fold?: 'ascii' | 'unicode' };

export interface RegexTree {
  readonly root: RegexNode;
  readonly groupCount: number;
}

const MAX_PATTERN_CHARACTERS = 100_000;
const MAX_NESTING = 100;

/** Throws `bad-data` for a pattern that Java refuses too. */
export function parseRegex(pattern: string): RegexTree {
  if (pattern.length > MAX_PATTERN_CHARACTERS) {
    throw tooLarge(`A regular expression may have at most ${MAX_PATTERN_CHARACTERS} characters`);
  }
  return new RegexReader(pattern).read();
}

/** The fewest and most characters that a node can match. */
export function widthOf(node: RegexNode): readonly [min: number, max: number] {
  switch (node.kind) {
    case 'set':
      return [1, 1];
    case 'sequence':
      return node.items.map(widthOf).reduce((a, b) => [a[0] + b[0], a[1] + b[1]], [0, 0]);
    case 'choice':
      return node.items.map(widthOf).reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
    case 'repeat': {
      const [min, max] = widthOf(node.item);
      return [min * node.min, max === 0 || node.max === 0 ? 0 : max * node.max];
    }
    case 'group':
    case 'atomic':
      return widthOf(node.item);
    default:
      return [0, node.kind === 'backreference' ? Infinity : 0];
  }
}

const WORD = '[\\p{L}\\p{Nd}_]';
const CONTROLS: Readonly<Record<string, number>> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const assertion = (source: string): RegexNode => ({ kind: 'assertion', source });
const setNode = (set: CharSet): RegexNode => ({ kind: 'set', set });
const codeOf = (character: string): number => character.codePointAt(0) as number;

/** Spells out `\Q...\E`, so that the reader need not know of it. */
function withoutQuotes(pattern: string): string {
  return pattern.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (all, quoted?: string) =>
    quoted === undefined ? all : [...quoted].map((character) => `\\x{${codeOf(character).toString(16)}}`).join(''),
  );
}

class RegexReader {
  readonly #text: string;
  readonly #names = new Map<string, number>();
  #at = 0;
  #flags = '';
  #groupCount = 0;
  #depth = 0;

  constructor(pattern: string) {
    this.#text = withoutQuotes(pattern);
  }

  read(): RegexTree {
    const root = this.#choice();
    if (this.#at < this.#text.length) this.#fail("a ')' closes nothing");
    return { root, groupCount: this.#groupCount };
  }

  #fail(reason: string): never {
    throw badData(`Invalid regular expression: ${reason}`);
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  /** The next character that counts, without taking it; empty at the end. */
  #peek(): string {
    if (this.#flags.includes('x')) while (this.#take(/[ \t-\r]+|#.*/y));
    return this.#at < this.#text.length ? String.fromCodePoint(this.#text.codePointAt(this.#at) as number) : '';
  }

  #next(): string {
    const character = this.#peek();
    this.#at += character.length;
    return character;
  }

  #accept(character: string): boolean {
    return this.#peek() === character && this.#next() !== '';
  }

  #nested<T>(read: () => T): T {
    if (++this.#depth > MAX_NESTING) {
      throw tooLarge(`A regular expression may be nested at most ${MAX_NESTING} levels deep`);
    }
    const result = read();
    this.#depth--;
    return result;
  }

  #choice(): RegexNode {
    const items = [this.#sequence()];
    while (this.#accept('|')) items.push(this.#sequence());
    return items.length === 1 ? items[0] : { kind: 'choice', items };
  }

  #sequence(): RegexNode {
    const items: RegexNode[] = [];
    while (!['', '|', ')'].includes(this.#peek())) {
      const flags = this.#take(/\(\?([idmsuxU]*)(?:-([idmsuxU]*))?\)/y);
      if (flags) this.#setFlags(flags);
      else items.push(this.#repeated(this.#atom()));
    }
    return items.length === 1 ? items[0] : { kind: 'sequence', items };
  }

  #setFlags([, on, off = '']: RegExpExecArray): void {
    this.#flags = [...new Set(this.#flags + on)].filter((flag) => !off.includes(flag)).join('');
  }

  #repeated(item: RegexNode): RegexNode {
    let [min, max] = [0, Infinity];
    if (this.#accept('+')) min = 1;
    else if (this.#accept('?')) max = 1;
    else if (this.#peek() === '{') {
      const [, low, high = low] = this.#take(/\{(\d{1,9})(?:,(\d{0,9}))?\}/y) ?? this.#fail("a '{' starts no count");
      [min, max] = [Number(low), high === '' ? Infinity : Number(high)];
      if (max < min) this.#fail('a count is out of order');
    } else if (!this.#accept('*')) return item;
    const greedy = !this.#accept('?');
    const repeat: RegexNode = { kind: 'repeat', item, min, max, greedy };
    return greedy && this.#accept('+') ? { kind: 'atomic', item: repeat } : repeat;
  }

  #atom(): RegexNode {
    // Java lets a count follow nothing.
    if (this.#peek() === '{') return { kind: 'sequence', items: [] };
    const character = this.#next();
    switch (character) {
      case '(':
        return this.#nested(() => this.#group());
      case '[':
        return setNode(this.#class());
      case '.':
        if (this.#flags.includes('s')) return setNode(EVERYTHING);
        return setNode(complement(ranges(this.#flags.includes('d') ? '\n\n' : '\n\n\r\r\x85\x85\u2028\u2029')));
      case '^':
        return assertion(
          this.#flags.includes('m') ? `(?:^|(?<=${this.#lineBreak()}))${this.#notWithinBreak()}(?!$)` : '^',
        );
      case '$':
        return this.#lineEnd(this.#flags.includes('m'));
      case '\\':
        return this.#escape();
      default:
        if ('*+?'.includes(character)) this.#fail(`a '${character}' has nothing to repeat`);
        return setNode(this.#cased(range(codeOf(character))));
    }
  }

  #lineBreak(): string {
    return this.#flags.includes('d') ? '\\n' : '[\\n\\r\\x85\\u2028\\u2029]';
  }

  #notWithinBreak(): string {
    return this.#flags.includes('d') ? '' : '(?!(?<=\\r)\\n)';
  }

  /** Unless `anyLine`, the end of the text or of its last line. */
  #lineEnd(anyLine: boolean): RegexNode {
    const rest = anyLine ? this.#lineBreak() : `(?:${this.#flags.includes('d') ? '' : '\\r\\n|'}${this.#lineBreak()})$`;
    return assertion(`(?=$|${rest})${this.#notWithinBreak()}`);
  }

  #fold(): 'ascii' | 'unicode' | undefined {
    if (!this.#flags.includes('i')) return undefined;
    return /u/i.test(this.#flags) ? 'unicode' : 'ascii';
  }

  #cased(set: CharSet): CharSet {
    return this.#fold() ? withBothCases(set, this.#fold() === 'unicode') : set;
  }

  #group(): RegexNode {
    const outerFlags = this.#flags;
    const flags = this.#take(/\?([idmsuxU]*)(?:-([idmsuxU]*))?:/y);
    if (flags) this.#setFlags(flags);
    const marker = flags ? ':' : this.#take(/\?(<?[=!]|>)/y)?.[1];
    const index = marker ? 0 : ++this.#groupCount;
    const name = marker ? undefined : this.#take(/\?<([a-zA-Z][a-zA-Z\d]*)>/y)?.[1];
    if (name && this.#names.has(name)) this.#fail('two groups have one name');
    if (name) this.#names.set(name, index);
    const item = this.#choice();
    if (!this.#accept(')')) this.#fail("a '(' is never closed");
    this.#flags = outerFlags;
    if (!marker) return { kind: 'group', item, index };
    if (marker === ':') return item;
    return marker === '>'
      ? { kind: 'atomic', item }
      : { kind: 'look', item, behind: marker[0] === '<', negated: marker.endsWith('!') };
  }

  #escape(): RegexNode {
    const letter = this.#take(/[bBAzZRGX]/y)?.[0];
    if (letter === 'b') return assertion(`(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`);
    if (letter === 'B') return assertion(`(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`);
    if (letter === 'A' || letter === 'z') return assertion(letter === 'A' ? '^' : '$');
    if (letter === 'Z') return this.#lineEnd(false);
    if (letter === 'R') {
      return {
        kind: 'choice',
        items: [{ kind: 'sequence', items: [setNode(range(13)), setNode(range(10))] }, setNode(VERTICAL_SPACE)],
      };
    }
    if (letter) throw unsupported(`Regular expressions with \\${letter} are not supported`);
    const index = this.#referencedGroup();
    if (index !== undefined) return { kind: 'backreference', index, fold: this.#fold() };
    const meaning = this.#escapedCharacters();
    return setNode(typeof meaning === 'number' ? this.#cased(range(meaning)) : meaning);
  }

  /** A number takes further digits only while it names a group that has been opened. */
  #referencedGroup(): number | undefined {
    const name = this.#take(/k<(\w*)>/y)?.[1];
    if (name !== undefined) return this.#names.get(name) ?? this.#fail('a backreference names no group');
    let digits = this.#take(/[1-9]/y)?.[0];
    if (digits === undefined) return undefined;
    while (/\d/.test(this.#text.charAt(this.#at)) && Number(digits + this.#text[this.#at]) <= this.#groupCount)
      digits += this.#text[this.#at++];
    return Number(digits);
  }

  /** What follows a backslash, in a class or outside: one code point, or a class. */
  #escapedCharacters(): number | CharSet {
    const octal = this.#take(/0([0-3][0-7]{2}|[0-7]{1,2})/y);
    if (octal) return Number.parseInt(octal[1], 8);
    const pair = this.#take(/u([dD][89abAB][\da-fA-F]{2})\\u([dD][c-fC-F][\da-fA-F]{2})/y);
    if (pair) return codeOf(String.fromCharCode(Number.parseInt(pair[1], 16), Number.parseInt(pair[2], 16)));
    const hex = this.#take(/x([\da-fA-F]{2})|x\{([\da-fA-F]+)\}|u([\da-fA-F]{4})/y);
    if (hex) {
      const code = Number.parseInt(hex[1] ?? hex[2] ?? hex[3], 16);
      return code <= 0x10ffff ? code : this.#fail('a code point is too large');
    }
    const control = this.#take(/c(.)/sy);
    if (control) return codeOf(control[1]) ^ 64;
    const property = this.#take(/([pP])(?:\{([^}]{1,80})\}|([A-Z]))/y);
    if (property) return this.#property(property[2] ?? property[3], property[1] === 'P');
    const character = this.#take(/./suy)?.[0] ?? this.#fail('it ends with a backslash');
    if (character === 'N') throw unsupported('Regular expressions with \\N{...} are not supported');
    if (!/[a-zA-Z\d]/.test(character)) return codeOf(character);
    return (
      CONTROLS[character] ??
      shorthandClass(character, this.#flags.includes('U')) ??
      this.#fail(`\\${character} means nothing here`)
    );
  }

  #property(name: string, negated: boolean): CharSet {
    const set = namedClass(name, this.#flags.includes('U'));
    if (!set && BLOCK_PREFIX.test(name)) {
      throw unsupported(
        `The Unicode block ${name} is not supported`,
        undefined,
        'name a script, as in \\p{IsHan}, or write a range',
      );
    }
    if (!set) this.#fail(`there is no class of characters named ${name}`);
    // A class that reaches past ASCII ignores case there too, even without the flag `u`.
    const cased = this.#fold() ? withBothCases(set, set[set.length - 1] > 128) : set;
    return negated ? complement(cased) : cased;
  }

  /** From just after `[`. */
  #class(): CharSet {
    const negated = this.#take(/\^/y) !== null;
    const sides: CharSet[][] = [[]];
    for (let first = true; first || !this.#accept(']'); first = false) {
      if (this.#peek() === '') this.#fail("a '[' is never closed");
      if (this.#take(/&&/y)) sides.push([]);
      else sides[sides.length - 1].push(this.#accept('[') ? this.#nested(() => this.#class()) : this.#classItem());
    }
    const set = sides
      .filter((side) => side.length > 0)
      .map(union)
      .reduce(intersection, EVERYTHING);
    return negated ? complement(set) : set;
  }

  #classItem(): CharSet {
    const member = (): number | CharSet => (this.#accept('\\') ? this.#escapedCharacters() : codeOf(this.#next()));
    const first = member();
    if (typeof first !== 'number') return first;
    if (!this.#take(/-(?![[\]]|$)/y)) return this.#cased(range(first));
    const last = member();
    if (typeof last !== 'number' || !(last >= first)) this.#fail('a range is out of order');
    return this.#cased(range(first, last));
  }
}
