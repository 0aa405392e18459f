import { caught, RowkindError, type Source, type Span } from '../core/errors.js';
import type { Expression, Statement, TypeSyntax } from './ast.js';
import { STATEMENT_END, STRAY_QUOTE_HELP, syntaxError } from './grammar/diagnose.js';
import { expression } from './grammar/expressions.js';
import { Parser } from './grammar/parser.js';
import { query } from './grammar/queries.js';
import { statement } from './grammar/statements.js';
import { dataType } from './grammar/types.js';
import { lex, type Token } from './lexer.js';
import { checkTreeSize } from './limits.js';

/** Each statement in order, or the first thing that is wrong with it. */
export function parseScript(source: Source): (Statement | RowkindError)[] {
  const lexed = caught(() => lex(source));
  if (lexed instanceof RowkindError) return [lexed];
  const results = ranges(lexed.tokens).map((range) => caught(() => parse(source, lexed.tokens, range, statement)));
  // Past a stray quote, strings are read as SQL. Errors there would be noise, and could repeat a password.
  const stray = results.findIndex((result) => result instanceof RowkindError && result.help === STRAY_QUOTE_HELP);
  return results.filter((result, i) => stray === -1 || i <= stray || !(result instanceof RowkindError));
}

/** Exactly one statement, with or without its semicolon. */
export function parseStatement(source: Source): Statement {
  const [first, second] = parseScript(source);
  if (!first) throw syntaxError('there is no statement', { source, start: 0, end: 0 });
  if (first instanceof RowkindError) throw first;
  if (second instanceof RowkindError) throw second;
  if (second) throw syntaxError('expected one statement, found more', second.span, 'run them one at a time');
  return first;
}

export const parseType = (text: string): TypeSyntax => parseWhole({ name: '<type>', text }, dataType);

export const parseExpression = (source: Source): Expression => parseWhole(source, (p) => p.expression());

/** Where the comments are, markers included. Hints are not among them. */
export function commentsOf(source: Source): readonly Span[] {
  const lexed = caught(() => lex(source));
  return lexed instanceof RowkindError ? [] : lexed.comments;
}

/** True if `text` ends with a semicolon that ends a statement, so that a shell can run it. */
export function isComplete(text: string): boolean {
  const lexed = caught(() => lex({ name: '<sql>', text }));
  if (lexed instanceof RowkindError) return true;
  const { tokens, unfinished } = lexed;
  return !unfinished && tokens.at(-2)?.key === ';' && ranges(tokens).at(-1)?.last !== tokens.length - 1;
}

/** A statement's tokens. `last` is its semicolon, or the end. */
interface Range {
  readonly first: number;
  readonly last: number;
}

/** Cuts at semicolons, before any parsing, so that one statement's fault never spreads to the next. */
function ranges(tokens: readonly Token[]): Range[] {
  const result: Range[] = [];
  let first = 0;
  let inSet = false;
  for (const [at, { key, kind }] of tokens.entries()) {
    if (key === 'BEGIN' && tokens[at - 1]?.key === 'SET' && tokens[at - 2]?.key === 'STATEMENT') inSet = true;
    // A set goes on until its END. If that is missing, another kind of statement ends it.
    if (key === ';' && inSet) inSet = tokens[at - 1].key !== 'END' || endsCase(tokens, at - 1);
    if (key === ';' && inSet && OUTSIDE_SETS.includes(tokens[at + 1].key)) inSet = false;
    if (kind !== 'end' && (key !== ';' || inSet)) continue;
    if (at > first) result.push({ first, last: at });
    first = at + 1;
  }
  return result;
}

const OUTSIDE_SETS = ['CREATE', 'DROP', 'ALTER', 'SET', 'USE', 'SHOW', 'EXPLAIN', 'EXECUTE'];

/** True if the END at `end` closes a CASE. */
function endsCase(tokens: readonly Token[], end: number): boolean {
  let open = 0;
  for (let at = end - 1; at >= 0 && tokens[at].key !== ';'; at--) {
    open += tokens[at].key === 'CASE' ? 1 : tokens[at].key === 'END' ? -1 : 0;
  }
  return open > 0;
}

function parse<T extends { readonly span: Span }>(
  source: Source,
  tokens: readonly Token[],
  { first, last }: Range,
  rule: (p: Parser) => T,
): T {
  const p = new Parser(source, tokens, first, last, { expression, query });
  const result = rule(p);
  if (!p.atEnd) p.fail(STATEMENT_END);
  if (p.fault) throw p.fault;
  checkTreeSize(result, last - first);
  return result;
}

function parseWhole<T extends { readonly span: Span }>(source: Source, rule: (p: Parser) => T): T {
  const { tokens } = lex(source);
  return parse(source, tokens, { first: 0, last: tokens.length - 1 }, rule);
}
