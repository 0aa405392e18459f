import { invalid, type RowkindError, type Source, type Span, tooLarge } from '../../core/errors.js';
import type { Expression, Name, Path, Query } from '../ast.js';
import { RESERVED } from '../keywords.js';
import type { Token } from '../lexer.js';
import { MAX_NESTING } from '../limits.js';
import { syntaxError, unexpectedToken } from './diagnose.js';

/** The two rules that the others recur into. They are handed in, so that the grammar's files import no cycle. */
interface Grammar {
  /** Takes only operators that bind more tightly than `above`. */
  expression(parser: Parser, above?: number): Expression;
  /** `first` is a query in parentheses that has been read already, and that this one starts with. */
  query(parser: Parser, first?: Query): Query;
}

/**
 * A position in one statement's tokens. It only moves forward, so parsing takes linear time. It notes what was tried
 * at the current token, which is what an error says was expected.
 */
export class Parser {
  readonly source: Source;
  readonly #tokens: readonly Token[];
  readonly #grammar: Grammar;
  readonly #last: number;
  readonly #first: number;
  #index: number;
  #nesting = 0;
  #tried: string[] = [];
  #triedBefore: string[] = [];
  /** The first fault that is not one of syntax. It is reported if the rest of the statement parses. */
  fault?: RowkindError;

  /** Reads from `first` up to `last`, which is a semicolon or the end. */
  constructor(source: Source, tokens: readonly Token[], first: number, last: number, grammar: Grammar) {
    this.source = source;
    this.#tokens = tokens;
    this.#first = first;
    this.#index = first;
    this.#last = last;
    this.#grammar = grammar;
  }

  get token(): Token {
    return this.#tokens[this.#index];
  }

  get previous(): Token {
    return this.#tokens[Math.max(this.#index - 1, this.#first)];
  }

  get atEnd(): boolean {
    return this.#index === this.#last;
  }

  peek(ahead = 1): Token {
    return this.#tokens[Math.min(this.#index + ahead, this.#last)];
  }

  next(): Token {
    const { token } = this;
    if (!this.atEnd) this.#index++;
    [this.#tried, this.#triedBefore] = [this.#triedBefore, this.#tried];
    this.#tried.length = 0;
    return token;
  }

  /** True if these keywords or symbols come next. */
  at(key: string, second?: string, third?: string): boolean {
    if (this.token.key !== key) {
      this.#tried.push(key);
      return false;
    }
    return (!second || this.peek().key === second) && (!third || this.peek(2).key === third);
  }

  /** Takes `key` if it comes next, and then requires the `rest`. */
  accept(key: string, ...rest: string[]): boolean {
    if (!this.at(key)) return false;
    this.next();
    for (const word of rest) this.expect(word);
    return true;
  }

  /** Takes the two only if both come next: for a first word that could also be a name. */
  acceptPair(key: string, second: string): boolean {
    return this.at(key, second) && this.accept(key, second);
  }

  acceptOne<const Key extends string>(keys: readonly Key[]): Key | undefined {
    return keys.find((key) => this.accept(key));
  }

  expect(key: string, ...rest: string[]): void {
    if (!this.accept(key, ...rest)) this.fail();
  }

  expectOne<const Key extends string>(keys: readonly Key[]): Key {
    return this.acceptOne(keys) ?? this.fail();
  }

  /** Runs the rule for the next keyword, after taking that keyword. */
  choose<T>(rules: Readonly<Record<string, () => T>>, wanted?: string): T {
    return rules[this.acceptOne(Object.keys(rules)) ?? this.fail(wanted)]();
  }

  /** Refuses the current token. `wanted` says what should be there; by default, the keywords that were tried. */
  fail(wanted?: string, help?: string): never {
    const previous = this.#index > this.#first ? this.previous : undefined;
    const { source, token } = this;
    const tried = this.#tried;
    throw unexpectedToken({
      source,
      token,
      previous,
      next: this.peek(),
      tried,
      triedBefore: this.#triedBefore,
      wanted,
      help,
    });
  }

  refuse(reason: string, span: Span = this.spanOf(this.token), help?: string): never {
    throw syntaxError(reason, span, help);
  }

  /** Notes a fault that Flink finds only after parsing. */
  defer(reason: string, span: Span, help?: string): void {
    this.fault ??= invalid(reason, span, help);
  }

  spanOf({ start, end }: Token): Span {
    return { source: this.source, start, end };
  }

  /** From the start of a token or a span up to the last token taken. */
  since({ start }: { readonly start: number }): Span {
    return { source: this.source, start, end: Math.max(start, this.previous.end) };
  }

  nested<T>(rule: () => T): T {
    if (++this.#nesting > MAX_NESTING) {
      const help = 'move inner queries into a WITH clause, or simplify the expression';
      throw tooLarge(`this is nested more than ${MAX_NESTING} levels deep`, this.spanOf(this.token), help);
    }
    const result = rule();
    this.#nesting--;
    return result;
  }

  expression(above?: number): Expression {
    return this.nested(() => this.#grammar.expression(this, above));
  }

  query(first?: Query): Query {
    return this.nested(() => this.#grammar.query(this, first));
  }

  /** One or more, with commas between. */
  list<T>(item: (parser: Parser) => T): T[] {
    const items = [item(this)];
    while (this.accept(',')) {
      if (this.token.key === ')' || this.token.key === 'FROM') {
        this.refuse(
          `a comma can't come before ${this.token.key === ')' ? "')'" : 'FROM'}`,
          this.spanOf(this.previous),
          'remove it',
        );
      }
      items.push(item(this));
    }
    return items;
  }

  parenthesized<T>(rule: (parser: Parser) => T): T {
    this.expect('(');
    const result = rule(this);
    this.expect(')');
    return result;
  }

  parenthesizedList<T>(item: (parser: Parser) => T, mayBeEmpty = false): T[] {
    return this.parenthesized(() => (mayBeEmpty && this.at(')') ? [] : this.list(item)));
  }

  expressions(): Expression[] {
    return this.list(() => this.expression());
  }

  name(): Name {
    if (!isName(this.token)) this.fail('a name');
    const token = this.next();
    return { text: token.text, span: this.spanOf(token) };
  }

  /** `(a, b)`. */
  names(): Name[] {
    return this.parenthesizedList(() => this.name());
  }

  path(): Path {
    const first = this.token;
    const parts = [this.name().text];
    while (this.token.key === '.' && this.accept('.')) parts.push(this.name().text);
    return { parts, span: this.since(first) };
  }

  integer(): number {
    if (this.token.kind !== 'number' || !/^\d+$/.test(this.token.text)) this.fail('a whole number');
    if (Number(this.token.text) > 2 ** 31 - 1) this.refuse('this number is too large here: the most is 2147483647');
    return Number(this.next().text);
  }
}

export const isName = ({ kind, key }: Token): boolean => kind === 'quoted' || (kind === 'word' && !RESERVED.has(key));
