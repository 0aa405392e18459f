import { type Source, type Span, tooLarge } from '../core/errors.js';
import { MAX_NAME_CHARACTERS, MAX_SCRIPT_CHARACTERS, MAX_SCRIPT_TOKENS } from './limits.js';

type TokenKind =
  | 'word'
  /** A name in backticks. */
  | 'quoted'
  | 'string'
  | 'number'
  | 'symbol'
  /** The key or value of a SET or RESET without quotes. */
  | 'bare'
  /** What can't be read. Its text says why. */
  | 'error'
  | 'end';

export interface Token {
  readonly kind: TokenKind;
  /** Without quotes, and with doubled quotes undone. */
  readonly text: string;
  /** What the grammar matches: a word in upper case, or a symbol. Empty for the rest. */
  readonly key: string;
  readonly start: number;
  readonly end: number;
  /** Before a string, in upper case: X, U&, E, N or a character set such as _UTF8. */
  readonly prefix?: string;
  readonly help?: string;
}

interface Lexed {
  /** Closed by one `end`. */
  readonly tokens: readonly Token[];
  /** With their markers. Hints are not among them. */
  readonly comments: readonly Span[];
  /** True if the text stops inside a string or a comment. */
  readonly unfinished: boolean;
}

/** Throws only if the text is too large. */
export function lex(source: Source): Lexed {
  if (source.text.length > MAX_SCRIPT_CHARACTERS) {
    const span = { source, start: 0, end: 0 };
    throw tooLarge(`a script may have at most ${MAX_SCRIPT_CHARACTERS} characters`, span, LOAD_DATA_HELP);
  }
  return new Lexer(source).run();
}

const LOAD_DATA_HELP = 'read large data from a file, with the filesystem connector';
const SPACE = /[ \t\n\r\f\uFEFF]+/y;
const LINE = /[^\n\r]*/y;
const ASCII_WORD = /[A-Za-z_$][\w$]*/y;
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y;
const STRING_PREFIX = /(?:[XNE]|U&|_[A-Z][\w-]{0,30})(?=')/iy;
const SYMBOL = /<>|<=|>=|!=|=>|\|\||[-+*/%=<>(),.;:?[\]{}|^]/y;
const BARE_KEY = /[^\s';=]+/y;
const BARE_VALUE = /[^\s';][^\n\r;]*/y;
const VARIABLE = /\$\{[\w.:-]{1,100}\}/y;
/** Compiled on first use: Unicode classes are slow to build. */
let unicodeWord: RegExp | undefined;

class Lexer {
  readonly #source: Source;
  readonly #text: string;
  readonly #tokens: Token[] = [];
  readonly #comments: Span[] = [];
  #at = 0;
  #inHint = false;
  #unfinished = false;

  constructor(source: Source) {
    this.#source = source;
    this.#text = source.text;
  }

  run(): Lexed {
    while (this.#skipBlanks()) {
      if (this.#tokens.length >= MAX_SCRIPT_TOKENS) {
        const span = { source: this.#source, start: this.#at, end: this.#at };
        throw tooLarge(`a script may have at most ${MAX_SCRIPT_TOKENS} tokens`, span, LOAD_DATA_HELP);
      }
      if (!this.#bareOption()) this.#token();
    }
    const end = this.#tokens.at(-1)?.end ?? 0;
    this.#tokens.push({ kind: 'end', text: '', key: '', start: end, end });
    return { tokens: this.#tokens, comments: this.#comments, unfinished: this.#unfinished };
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    return pattern.test(this.#text) ? this.#text.slice(this.#at, pattern.lastIndex) : undefined;
  }

  #push(kind: TokenKind, text: string, key: string, end: number): void {
    this.#tokens.push({ kind, text, key, start: this.#at, end });
    this.#at = end;
  }

  #fail(text: string, end: number, help?: string): void {
    this.#tokens.push({ kind: 'error', text, key: '', start: this.#at, end, help });
    this.#at = end;
  }

  /** `resumeAt` is past the token, whose span marks only the opening. */
  #unclosed(what: string, resumeAt: number, help?: string): void {
    this.#fail(`this ${what} is never closed`, this.#at + 1, help);
    this.#at = resumeAt;
  }

  /** False at the end of the text. */
  #skipBlanks(): boolean {
    const text = this.#text;
    for (;;) {
      this.#at += this.#match(SPACE)?.length ?? 0;
      const start = this.#at;
      if (text.startsWith('--', start) || text.startsWith('//', start)) {
        this.#at += this.#match(LINE)?.length ?? 0;
      } else if (text.startsWith('/*', start) && text[start + 2] !== '+') {
        const close = text.indexOf('*/', start + 2);
        if (close === -1) {
          this.#unfinished = true;
          this.#unclosed('comment', text.length);
          return false;
        }
        this.#at = close + 2;
      } else return start < text.length;
      this.#comments.push({ source: this.#source, start, end: this.#at });
    }
  }

  /** The SQL client's `SET key = value`, whose value may hold what would otherwise open a comment. */
  #bareOption(): boolean {
    const tokens = this.#tokens;
    const last = tokens[tokens.length - 1]?.key;
    if (last === '=' && tokens[tokens.length - 2]?.kind === 'bare') {
      const value = this.#match(BARE_VALUE)?.split(/\s--/, 1)[0].trimEnd();
      if (value) this.#push('bare', value, '', this.#at + value.length);
      return !!value;
    }
    if ((last !== 'SET' && last !== 'RESET') || (tokens.length > 1 && tokens[tokens.length - 2].key !== ';'))
      return false;
    const key = this.#match(BARE_KEY);
    if (key) this.#push('bare', key, '', this.#at + key.length);
    return !!key;
  }

  #token(): void {
    const text = this.#text;
    const at = this.#at;
    const first = text[at];
    if (first === "'") this.#string('');
    else if (first === '`') this.#quotedName();
    else if (first === '"') this.#doubleQuoted();
    else if (text.startsWith(this.#inHint ? '*/' : '/*+', at)) {
      const marker = this.#inHint ? '*/' : '/*+';
      this.#inHint = !this.#inHint;
      this.#push('symbol', marker, marker, at + marker.length);
    } else if (!this.#number() && !this.#symbol() && !this.#word()) this.#stray();
  }

  #number(): boolean {
    const number = this.#match(NUMBER);
    if (number) this.#push('number', number, '', this.#at + number.length);
    return !!number;
  }

  #symbol(): boolean {
    const symbol = this.#match(SYMBOL);
    if (symbol === ';') this.#inHint = false;
    if (symbol) this.#push('symbol', symbol, symbol, this.#at + symbol.length);
    return !!symbol;
  }

  #word(): boolean {
    const prefix = this.#match(STRING_PREFIX);
    const variable = this.#match(VARIABLE);
    if (prefix) this.#string(prefix.toUpperCase());
    else if (variable) {
      const help = `give it one with --var ${variable.slice(2, -1)}=VALUE`;
      this.#fail(`the variable ${variable} has no value`, this.#at + variable.length, help);
    } else {
      let word = this.#match(ASCII_WORD);
      if (this.#text.charCodeAt(this.#at + (word?.length ?? 0)) > 127) {
        // biome-ignore lint/complexity/useRegexLiterals: a literal would be checked when the module loads
        unicodeWord ??= new RegExp('[\\p{L}_$][\\p{L}\\p{M}\\p{Nd}_$]{0,999}', 'uy');
        word = this.#match(unicodeWord);
      }
      if (!word) return false;
      this.#name('word', word, word.toUpperCase(), this.#at + word.length);
    }
    return true;
  }

  #name(kind: TokenKind, name: string, key: string, end: number): void {
    if (name.length > MAX_NAME_CHARACTERS) this.#fail(`a name may have at most ${MAX_NAME_CHARACTERS} characters`, end);
    else this.#push(kind, name, key, end);
  }

  /** The position of the quote that closes the one at `open`, or -1. */
  #closing(open: number, backslashes = false): number {
    const text = this.#text;
    const quote = text[open];
    for (let at = open + 1; at < text.length; at++) {
      if (backslashes && text[at] === '\\') at++;
      else if (text[at] === quote && text[++at] !== quote) return at - 1;
    }
    return -1;
  }

  #string(prefix: string): void {
    const open = this.#at + prefix.length;
    const close = this.#closing(open, prefix === 'E');
    if (close === -1) {
      this.#unfinished = true;
      this.#unclosed('string', this.#text.length, "a quote inside a string is written twice, as in 'it''s'");
      return;
    }
    const text = this.#text.slice(open + 1, close).replaceAll("''", "'");
    this.#tokens.push({ kind: 'string', text, key: '', start: this.#at, end: close + 1, prefix });
    this.#at = close + 1;
  }

  /** As `#closing`, for quotes that end with their line. */
  #closingOnLine(): number {
    const text = this.#text;
    const quote = text[this.#at];
    for (let at = this.#at + 1; at < text.length && text[at] !== '\n' && text[at] !== '\r'; at++) {
      if (text[at] === quote && text[++at] !== quote) return at - 1;
      if (text[at] === '\n') break;
    }
    return -1;
  }

  #quotedName(): void {
    const close = this.#closingOnLine();
    if (close === -1) this.#unclosed('backtick', this.#at + 1);
    else if (close === this.#at + 1) this.#fail('a name may not be empty', close + 1);
    else this.#name('quoted', this.#text.slice(this.#at + 1, close).replaceAll('``', '`'), '', close + 1);
  }

  #doubleQuoted(): void {
    const help = "write a string in 'single quotes', and a name in `backticks`";
    this.#fail('Flink SQL has no use for double quotes', Math.max(this.#closingOnLine(), this.#at) + 1, help);
  }

  #stray(): void {
    const code = this.#text.codePointAt(this.#at) as number;
    const character = String.fromCodePoint(code);
    const codeText = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
    const shown = code > 32 && code < 127 ? `'${character}'` : codeText;
    this.#fail(`unexpected character ${shown}`, this.#at + character.length, strayHelp(character));
  }
}

function strayHelp(character: string): string | undefined {
  if (/\s|\u200b/.test(character)) return 'it looks like a space, but is none: replace it with one';
  if ('‘’“”'.includes(character)) return "write a string in straight 'single quotes'";
  if ('，；（）'.includes(character)) return `write the ASCII character '${character.normalize('NFKC')}'`;
  if (character === '#') return 'a comment starts with --';
  if (character === '&') return 'write AND';
  return character === '!' ? 'write NOT' : undefined;
}
