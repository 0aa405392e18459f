/** The `${NAME}` placeholders of a script, which are filled in before it is parsed. */
import type { Source, Span } from '../core/errors.js';

export interface Placeholder {
  readonly name: string;
  readonly span: Span;
  /** The quote that it stands in, if any. */
  readonly quote?: string;
}

/** The slashes of a URL, which a SET may leave unquoted, open no comment. */
const COMMENT_OR_QUOTE = /(?:--|(?<![:/])\/\/)[^\n]*|\/\*(?!\+).*?(?:\*\/|$)|'[^']*'?|`[^`]*`?|\$\{[\w.:-]+\}/gs;
const PLACEHOLDER = /\$\{([\w.:-]+)\}/g;

/** In order, and without those in comments. */
export function placeholdersOf(source: Source): Placeholder[] {
  if (!source.text.includes('${')) return [];
  return [...source.text.matchAll(COMMENT_OR_QUOTE)].flatMap(({ 0: piece, index: pieceStart }) => {
    const [first] = piece;
    if (first === '-' || first === '/') return [];
    return [...piece.matchAll(PLACEHOLDER)].map(({ 0: whole, 1: name, index }) => ({
      name,
      span: { source, start: pieceStart + index, end: pieceStart + index + whole.length },
      quote: first === '$' ? undefined : first,
    }));
  });
}

/** Inside quotes a value stays text: its own quotes are doubled. */
export const filling = ({ quote }: Placeholder, value: string): string =>
  quote ? value.replaceAll(quote, quote + quote) : value;
