/** A finding while it is worked on: with spans, and with its fix as an intention that is not yet an edit. */
import type { TableSpec } from '../catalog/table.js';
import type { RowkindError, Span } from '../core/errors.js';
import type { Notice, Severity } from '../core/notice.js';
import type { Options } from '../core/settings.js';
import { type FindingCode, isFindingCode } from './codes.js';

export interface Label {
  readonly span: Span;
  readonly text: string;
}

/** Puts `text` in the place of `span`. */
export type Edit = Label;

export type Change =
  | { readonly kind: 'replace'; readonly span: Span; readonly text: string }
  /** For this job only. */
  | { readonly kind: 'set'; readonly options: Options }
  | { readonly kind: 'on-conflict'; readonly sink: Span }
  | { readonly kind: 'primary-key'; readonly table: TableSpec; readonly columns: readonly string[] }
  | { readonly kind: 'table-option'; readonly table: TableSpec; readonly key: string; readonly value: string }
  /** A `rowkind:` comment on the table. */
  | { readonly kind: 'declare'; readonly table: TableSpec; readonly declaration: string }
  /** A STATE_TTL hint for the join or aggregate at `span`. */
  | { readonly kind: 'ttl-hint'; readonly span: Span; readonly ttl: string }
  /** Orders the Top-N at `span` by its negated column, descending. It is first cast to `wider`, so that it can't overflow. */
  | { readonly kind: 'negate-order'; readonly span: Span; readonly wider?: string };

interface Described {
  readonly description: string;
  /** True if the query means the same afterwards, and the fix rests on no promise about the data. */
  readonly safe: boolean;
}

export interface Remedy extends Described {
  readonly change: Change;
  /** True if it can't fail, and so needs no second check. */
  readonly isSure?: boolean;
}

export interface Fix extends Described {
  readonly edits: readonly Edit[];
}

export interface Found {
  readonly code: FindingCode;
  readonly severity: Severity;
  readonly message: string;
  readonly span: Span;
  /** Said under `span`. */
  readonly label?: string;
  /** In the order in which changes flow. May hold `span`. */
  readonly path?: readonly Label[];
  /** What the user would see. */
  readonly effect?: string;
  readonly help?: string;
  /** The best first. The first that is shown to work becomes `fix`. */
  readonly remedies?: readonly Remedy[];
  readonly fix?: Fix;
}

export const shortNames = (text: string): string => text.replaceAll('default_catalog.default_database.', '');

export function foundError({ code, reason, span, help }: RowkindError, fallback: Span): Found {
  const known = isFindingCode(code) ? code : 'invalid-query';
  return {
    code: known,
    severity: 'error',
    message: shortNames(reason),
    span: span ?? fallback,
    help,
  };
}

export function foundNotice({ code, span, ...rest }: Notice, fallback: Span): Found {
  return { ...rest, code: isFindingCode(code) ? code : 'unsupported', span: span ?? fallback };
}

/** With each of its spans put through `move`. */
export function relocated(found: Found, move: (span: Span) => Span): Found {
  const moved = ({ span, text }: Label): Label => ({ span: move(span), text });
  const { span, path, fix } = found;
  return { ...found, span: move(span), path: path?.map(moved), fix: fix && { ...fix, edits: fix.edits.map(moved) } };
}
