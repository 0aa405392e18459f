/** Words a syntax error. No message repeats a string, nor what a stray quote may have cut out of one. */
import { RowkindError, type Source, type Span } from '../../core/errors.js';
import { nearest } from '../../core/suggest.js';
import { RESERVED, STRUCTURAL } from '../keywords.js';
import type { Token } from '../lexer.js';

export const A_VALUE = 'a value in single quotes';
export const STRAY_QUOTE_HELP =
  "a quote may be missing before this; one inside a string is written twice, as in 'it''s'";
export const DECLARE_FILE_HELP = "declare a file first, with CREATE TABLE ... WITH ('connector' = 'filesystem', ...)";
export const STATEMENT_END = 'the end of the statement';

interface Surprise {
  readonly source: Source;
  readonly token: Token;
  readonly previous?: Token;
  readonly next: Token;
  /** The keywords and symbols that would have fitted at `token`, and at `previous`. */
  readonly tried: readonly string[];
  readonly triedBefore: readonly string[];
  readonly wanted?: string;
  readonly help?: string;
}

export function syntaxError(reason: string, span: Span, help?: string): RowkindError {
  return new RowkindError('syntax-error', reason, { span, help });
}

const MOST_CHOICES = 8;
const NAME_PLACES = ['a name', 'an expression', 'a table'];
const STATEMENT_STARTS = ['SELECT', 'INSERT', 'CREATE', 'DROP', 'ALTER', 'SET', 'USE', 'SHOW', 'EXPLAIN', 'EXECUTE'];

export function unexpectedToken(surprise: Surprise): RowkindError {
  const { source, token, previous, next } = surprise;
  const spanOf = ({ start, end }: Token): Span => ({ source, start, end });
  const span = spanOf(token);
  if (token.kind === 'error') return syntaxError(token.text, span, token.help);

  const wanted = surprise.wanted ?? choices(surprise.tried);
  const touchesString =
    (previous?.kind === 'string' && previous.end === token.start) ||
    (next.start === token.end && source.text[next.start] === "'");
  if (token.kind !== 'end' && token.kind !== 'symbol' && touchesString) {
    return syntaxError(`expected ${wanted}`, span, STRAY_QUOTE_HELP);
  }
  if (wanted === A_VALUE) return syntaxError(`expected ${wanted}`, span, surprise.help);

  if (isMeantAsName(surprise, wanted)) {
    return syntaxError(`${token.key} is a reserved word`, span, `to use it as a name, write \`${token.text}\``);
  }
  const mayBeOfString =
    previous?.kind === 'string' && token.kind !== 'symbol' && token.kind !== 'end' && !RESERVED.has(token.key);
  const reason = mayBeOfString ? `expected ${wanted}` : `expected ${wanted}, found ${describe(token)}`;
  const help = surprise.help ?? suggestion(token, surprise.tried) ?? habitHelp(surprise);
  // A misspelled keyword often passes for an alias, so that the next token takes the blame.
  const earlier =
    !help &&
    previous &&
    surprise.triedBefore.includes('AS') &&
    suggestion(previous, [...surprise.triedBefore, ...surprise.tried]);
  if (earlier) return syntaxError(`unexpected ${describe(previous)}`, spanOf(previous), earlier);
  return syntaxError(reason, span, help);
}

function isMeantAsName({ token, previous, next, tried }: Surprise, wanted: string): boolean {
  if (!RESERVED.has(token.key) || next.key === 'BY') return false;
  const endsItem = next.kind === 'end' || [',', ')', ';', 'FROM'].includes(next.key);
  if (STRUCTURAL.has(token.key)) return previous?.key === '.' || (wanted === 'a name' && endsItem);
  return NAME_PLACES.includes(wanted) || (tried.includes('AS') && tried.includes(',') && endsItem);
}

function choices(tried: readonly string[]): string {
  const keys = [...new Set(tried)];
  // After a whole clause nearly anything may follow, and what closes the enclosing form, tried last, says most.
  const all = keys.length > MOST_CHOICES && !isKeyword(keys[keys.length - 1]) ? keys.filter(isCloser) : keys;
  const texts = (all.length > 0 ? all : keys).map((key) => (isKeyword(key) ? key : `'${key}'`));
  return texts.length > 1 ? `${texts.slice(0, -1).join(', ')} or ${texts.at(-1)}` : texts[0];
}

const isKeyword = (key: string): boolean => /^[A-Z]/.test(key);
const isCloser = (key: string): boolean => [',', ')', ']', '>', ';', '*/'].includes(key);

function describe({ kind, text, key }: Token): string {
  if (kind === 'end' || key === ';') return STATEMENT_END;
  if (kind === 'string') return 'a string';
  if (kind === 'bare') return 'more text';
  if (kind === 'quoted') return `\`${text}\``;
  return RESERVED.has(key) ? key : `'${text}'`;
}

function suggestion(token: Token, tried: readonly string[]): string | undefined {
  if (token.kind !== 'word' || token.text.length < 3 || RESERVED.has(token.key) || tried.includes(token.key))
    return undefined;
  const keyword = nearest(token.text, tried.filter(isKeyword));
  return keyword && `did you mean ${keyword}?`;
}

/** For what other dialects allow, and other common slips. */
function habitHelp({ token, previous, next, wanted }: Surprise): string | undefined {
  if (wanted === STATEMENT_END && STATEMENT_STARTS.includes(token.key)) {
    return "end the statement before this one with ';'";
  }
  if (token.key === '/*+') return "a hint goes just after SELECT, or just after a table's name";
  if (token.key === ':' && next.key === ':') return 'write CAST(value AS type)';
  if (token.key === '=' && previous?.key === '=') return "compare with a single '='";
  if (token.key === '>' && previous?.key === '<=') return 'write IS NOT DISTINCT FROM';
  if (previous?.key === 'TOP' && token.kind === 'number') return 'write LIMIT and the number at the end of the query';
  if (wanted === 'a table' && token.kind === 'string') return DECLARE_FILE_HELP;
  if (token.key === '^') return 'write POWER(base, exponent)';
  if (previous?.key === 'REGEXP' || token.key === 'REGEXP') return 'write REGEXP(text, pattern)';
  if (token.key === 'SEMI' || token.key === 'ANTI') return 'write WHERE [NOT] EXISTS (...)';
  if (token.key === '-' && previous?.kind === 'word' && previous.end === token.start) {
    return 'a name with a hyphen goes in `backticks`';
  }
  return undefined;
}
