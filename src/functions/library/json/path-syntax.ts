/** Reads the JSON paths that Flink takes, which are Jayway's: wildcards, scans, slices, filters and functions. */
import { tooLarge, unsupported } from '../../../core/errors.js';
import type { Regex } from '../regex/regex.js';
import { regexIfValid } from '../regexps.js';
import { JsonNumber, type JsonTree, unescaped } from './tree.js';

export type Step =
  | { readonly kind: 'keys'; readonly keys: readonly string[] }
  | { readonly kind: 'indexes'; readonly indexes: readonly number[] }
  | { readonly kind: 'slice'; readonly from?: number; readonly to?: number }
  | { readonly kind: 'wildcard' }
  /** `..`: the next step is taken from every level. */
  | { readonly kind: 'scan' }
  | { readonly kind: 'filter'; readonly test: Test }
  | { readonly kind: 'function'; readonly name: string };

export interface Steps {
  /** In a filter: true after `@`, false after `$`. */
  readonly isRelative: boolean;
  readonly steps: readonly Step[];
}

export type Term = { readonly path: Steps } | { readonly value: JsonTree } | { readonly regex: Regex };
export type Test =
  | { readonly kind: 'all' | 'any'; readonly tests: readonly Test[] }
  | { readonly kind: 'not'; readonly test: Test }
  | { readonly kind: 'exists'; readonly term: Term }
  | { readonly kind: 'compare'; readonly operator: string; readonly left: Term; readonly right: Term };

export interface JsonPath extends Steps {
  readonly isLax: boolean;
}

const FUNCTIONS = ['length', 'size', 'min', 'max', 'sum', 'avg', 'stddev', 'keys', 'first', 'last'];
const MAX_PARTS = 500;

class BrokenPath extends Error {}

/** `undefined` if it is no path. */
export function parsePath(text: string): JsonPath | undefined {
  const mode = /^\s*(strict|lax)\s+/i.exec(text);
  const path = text.slice(mode?.[0].length).trim();
  const reader = new PathReader(/^[$@]/.test(path) ? path : `$.${path}`);
  try {
    const steps = reader.steps();
    return reader.atEnd ? { ...steps, isLax: mode?.[1].toLowerCase() === 'lax' } : undefined;
  } catch (error) {
    if (error instanceof BrokenPath) return undefined;
    throw error;
  }
}

class PathReader {
  readonly #text: string;
  #at = 0;
  #parts = 0;
  #filters = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get atEnd(): boolean {
    return this.#at === this.#text.length;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #require(pattern: RegExp): RegExpExecArray {
    const match = this.#take(pattern);
    if (!match) throw new BrokenPath();
    return match;
  }

  #count(): void {
    if (++this.#parts > MAX_PARTS) throw tooLarge(`A JSON path may have at most ${MAX_PARTS} parts`);
  }

  steps(): Steps {
    const isRelative = this.#require(/[$@]/y)[0] === '@';
    const steps: Step[] = [];
    for (;;) {
      const dots = this.#take(/\.\.?/y)?.[0];
      if (dots === '..') steps.push({ kind: 'scan' });
      if (this.#take(/\[ */y)) steps.push(this.#bracket());
      else if (dots) steps.push(this.#member());
      else return { isRelative, steps };
      this.#count();
    }
  }

  #member(): Step {
    if (this.#take(/\*/y)) return { kind: 'wildcard' };
    const [name] = this.#require(this.#filters > 0 ? /[^.[(\s)<>=!&|]+/y : /[^.[( ]+/y);
    if (!this.#take(/\(/y)) return { kind: 'keys', keys: [name] };
    if (!FUNCTIONS.includes(name) || !this.#take(/\)/y)) {
      throw unsupported(
        `The function ${name}(...) is not supported in a JSON path`,
        undefined,
        `these are, without arguments: ${FUNCTIONS.join(', ')}`,
      );
    }
    return { kind: 'function', name };
  }

  #bracket(): Step {
    const step = this.#selector();
    this.#require(/ *\]/y);
    return step;
  }

  #selector(): Step {
    if (this.#take(/\*/y)) return { kind: 'wildcard' };
    if (this.#take(/\? *(?=\()/y)) {
      this.#filters++;
      const test = this.#simpleTest();
      this.#filters--;
      return { kind: 'filter', test };
    }
    const slice = this.#take(/(-?\d+)? *: *(-?\d+)?/y);
    if (slice)
      return {
        kind: 'slice',
        from: slice[1] ? Number(slice[1]) : undefined,
        to: slice[2] ? Number(slice[2]) : undefined,
      };
    if (/['"]/.test(this.#text.charAt(this.#at))) return { kind: 'keys', keys: this.#list(() => this.#string()) };
    return { kind: 'indexes', indexes: this.#list(() => Number(this.#require(/-?\d+/y)[0])) };
  }

  #list<T>(item: () => T, separator = / *, */y): T[] {
    const items = [item()];
    while (this.#take(separator)) items.push(item());
    return items;
  }

  #string(): string {
    const [, , text] = this.#require(/(['"])((?:\\.|(?!\1)[^\\])*)\1/sy);
    return unescaped(text.replaceAll("\\'", "'")) ?? text;
  }

  #simpleTest(): Test {
    this.#count();
    if (this.#take(/ *!/y)) return { kind: 'not', test: this.#simpleTest() };
    if (this.#take(/ *\(/y)) {
      const all = (): Test => ({ kind: 'all', tests: this.#list(() => this.#simpleTest(), / *&&/y) });
      const tests = this.#list(all, / *\|\|/y);
      this.#require(/ *\)/y);
      return { kind: 'any', tests };
    }
    const left = this.#term();
    const operator = this.#take(
      / *([=!]==?|=~|[<>]=?|nin|in|subsetof|anyof|noneof|contains|size|empty)/iy,
    )?.[1].toLowerCase();
    return operator ? { kind: 'compare', operator, left, right: this.#term() } : { kind: 'exists', term: left };
  }

  #term(): Term {
    this.#take(/ */y);
    if (/[$@]/.test(this.#text.charAt(this.#at))) return { path: this.steps() };
    const pattern = this.#take(/\/((?:\\.|[^\\/])*)\/([imsuxU]*)/y);
    if (!pattern) return { value: this.#value() };
    const regex = regexIfValid(`(?${pattern[2]})\\A(?:${pattern[1]})\\z`);
    if (!regex) throw new BrokenPath();
    return { regex };
  }

  #value(): JsonTree {
    if (/['"]/.test(this.#text.charAt(this.#at))) return this.#string();
    if (this.#take(/\[ *\]/y)) return [];
    if (this.#take(/\[ */y)) {
      this.#count();
      const items = this.#list(() => this.#value());
      this.#require(/ *\]/y);
      return items;
    }
    const [word] = this.#require(/true|false|null|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/y);
    return word === 'null' ? null : /^[tf]/.test(word) ? word === 'true' : new JsonNumber(word);
  }
}
