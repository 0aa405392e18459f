/** A file cut into statements, each with the `rowkind:` comments that belong to it. */
import { RowkindError, type Source, type Span, spanText } from '../../core/errors.js';
import { holds, lineAround } from '../../core/spans.js';
import type { Statement } from '../../sql/ast.js';
import { lex, type Token } from '../../sql/lexer.js';
import { commentsOf, parseScript } from '../../sql/parse.js';

/** `-- rowkind: WORD a, b`. What follows the list is free text. */
export interface Directive {
  readonly word: string;
  readonly args: readonly string[];
  readonly span: Span;
  /** The statement that it stands above; or, inside one, its own line or the next. */
  readonly covers: Span;
}

export interface Entry {
  readonly parsed: Statement | RowkindError;
  readonly span: Span;
  readonly directives: Directive[];
  /** For a statement that does not parse: the names that it seems to declare or change. */
  readonly guessedNames: readonly string[];
}

const ITEM = '(?:`[^`]*`|[^\\s,`]+)';
const DIRECTIVE = new RegExp(`^(?:--|//|/\\*)\\s*rowkind:\\s*(\\S*)[ \\t]*(${ITEM}(?:\\s*,\\s*${ITEM})*)?`, 'i');

export function entriesOf(source: Source): Entry[] {
  let tokens: readonly Token[] | undefined;
  const entries = parseScript(source).map((parsed): Entry => {
    if (!(parsed instanceof RowkindError)) return { parsed, span: parsed.span, directives: [], guessedNames: [] };
    const at = parsed.span ?? { source, start: 0, end: 0 };
    if (parsed.code === 'limit-exceeded' && at.start === at.end)
      return { parsed, span: at, directives: [], guessedNames: [] };
    tokens ??= lex(source).tokens;
    const own = tokensAround(tokens, at.start);
    const span = { source, start: own[0]?.start ?? at.start, end: own.at(-1)?.end ?? at.end };
    return { parsed, span, directives: [], guessedNames: declaredNames(own) };
  });
  for (const comment of /rowkind:/i.test(source.text) ? commentsOf(source) : []) attach(comment, entries);
  return entries;
}

/** The tokens between the semicolons around an offset. */
function tokensAround(tokens: readonly Token[], offset: number): readonly Token[] {
  let [low, high] = [0, tokens.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (tokens[middle].start < offset) low = middle + 1;
    else high = middle;
  }
  while (low > 0 && tokens[low - 1].key !== ';') low--;
  while (tokens[high].key !== ';' && tokens[high].kind !== 'end') high++;
  return tokens.slice(low, high);
}

const OBJECTS = ['TABLE', 'VIEW', 'FUNCTION', 'DATABASE', 'CATALOG'];

function declaredNames(tokens: readonly Token[]): string[] {
  // A slip in a keyword hides the name. It still stands before the columns, or before AS.
  const body = tokens.findIndex(({ key }) => key === '(' || key === 'AS');
  const isQuery = ['INSERT', 'SELECT', 'WITH', 'EXPLAIN', 'EXECUTE'].includes(tokens[0]?.key);
  return tokens.flatMap(({ key, text }, at) => {
    if (!OBJECTS.includes(key)) return at === body - 1 && !isQuery ? text : [];
    let name = at + 1;
    while (['IF', 'NOT', 'EXISTS'].includes(tokens[name]?.key)) name++;
    while (tokens[name + 1]?.key === '.') name += 2;
    return tokens[name]?.text ?? [];
  });
}

const BLANKS_AND_COMMENTS = /(?:\s|--.*|\/\/.*|\/\*(?!\+)[\s\S]*?\*\/)*/y;

function attach(comment: Span, entries: readonly Entry[]): void {
  const match = DIRECTIVE.exec(spanText(comment).replace(/\*\/$/, ''));
  if (!match) return;
  const { source } = comment;
  const line = lineAround(source, comment.start);
  const previous = entries.findLast(({ span }) => span.start < comment.start);
  const endsLine =
    source.text.slice(line.start, comment.start).trim() !== '' && previous && previous.span.end > line.start;
  const isInside = previous !== undefined && holds(previous.span, comment);
  const entry = isInside || endsLine ? previous : (entries.find(({ span }) => span.start > comment.start) ?? previous);
  if (!entry) return;
  BLANKS_AND_COMMENTS.lastIndex = comment.end;
  const next = comment.end + (BLANKS_AND_COMMENTS.exec(source.text)?.[0].length ?? 0);
  const inserts =
    !(entry.parsed instanceof RowkindError) && entry.parsed.kind === 'statement-set' ? entry.parsed.inserts : [];
  const below = [entry, ...inserts].find(({ span }) => span.start === next)?.span ?? lineAround(source, next);
  const args = (match[2]?.match(new RegExp(ITEM, 'g')) ?? []).map((item) => item.replaceAll('`', ''));
  entry.directives.push({ word: match[1].toLowerCase(), args, span: comment, covers: endsLine ? line : below });
}
