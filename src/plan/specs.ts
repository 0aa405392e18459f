/** Parts that logical and physical nodes share. */

import type { RowKind } from '../core/changelog.js';
import type { Span } from '../core/errors.js';
import type { DataType } from '../core/types.js';
import type { UserFunction } from '../functions/definition.js';
import type { AggregateCall, Expr, SortKey } from './expr.js';

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';

export type WindowShape =
  | { readonly kind: 'tumble'; readonly sizeMs: number; readonly offsetMs: number }
  | { readonly kind: 'hop'; readonly sizeMs: number; readonly slideMs: number; readonly offsetMs: number }
  | { readonly kind: 'cumulate'; readonly sizeMs: number; readonly stepMs: number; readonly offsetMs: number }
  | { readonly kind: 'session'; readonly gapMs: number };

export type FrameBound =
  | { readonly kind: 'unbounded' }
  /**
   * Rows, or the sort column's own units (milliseconds for time), from the current row in sort order:
   * negative is PRECEDING, 0 is CURRENT ROW, positive is FOLLOWING.
   */
  | { readonly kind: 'offset'; readonly offset: number };

export interface Frame {
  readonly unit: 'rows' | 'range';
  readonly start: FrameBound;
  readonly end: FrameBound;
}

export interface OverCall extends AggregateCall {
  readonly frame: Frame;
}

/** Gives rows for each input row. */
export type TableCall =
  /** An ARRAY's element (its fields, if it is a ROW), a MAP's key and value, or a MULTISET's element for each copy. */
  | { readonly kind: 'unnest'; readonly collection: Expr; readonly ordinality: boolean }
  /** That many rows without columns; for INTERSECT ALL and EXCEPT ALL. */
  | { readonly kind: 'replicate'; readonly count: Expr }
  | { readonly kind: 'user'; readonly definition: UserFunction; readonly args: readonly Expr[]; readonly span?: Span };

export function tableCallExprs(call: TableCall): readonly Expr[] {
  return call.kind === 'user' ? call.args : [call.kind === 'unnest' ? call.collection : call.count];
}

export function mapTableCall(call: TableCall, map: (expr: Expr) => Expr): TableCall {
  if (call.kind === 'user') return { ...call, args: call.args.map(map) };
  return call.kind === 'unnest' ? { ...call, collection: map(call.collection) } : { ...call, count: map(call.count) };
}

export type OnConflict = 'error' | 'nothing' | 'deduplicate';

/** How TO_CHANGELOG and FROM_CHANGELOG spell row kinds. */
export interface OperationCode {
  readonly code: string;
  readonly rowKind: RowKind;
}

export interface PatternElement {
  readonly variable: string;
  readonly min: number;
  /** No bound if left out. */
  readonly max?: number;
  readonly greedy: boolean;
}

/**
 * A value taken from the rows of a match. Its expressions are over an input row.
 * `variable` left out means all rows of the match; in DEFINE, the row being tested counts as matched.
 */
export type MatchTerm =
  | { readonly kind: 'first' | 'last'; readonly variable?: string; readonly offset: number; readonly value: Expr }
  | { readonly kind: 'aggregate'; readonly variable?: string; readonly call: AggregateCall }
  | { readonly kind: 'rowtime' | 'proctime' | 'classifier'; readonly type: DataType };

/** `expr` is over a row with one column for each of `terms`. */
export interface MatchExpr {
  readonly terms: readonly MatchTerm[];
  readonly expr: Expr;
}

/** MATCH_RECOGNIZE. Its output is the partition columns, then the measures. */
export interface MatchSpec {
  readonly partitionBy: readonly number[];
  readonly orderBy: readonly SortKey[];
  readonly pattern: readonly PatternElement[];
  readonly withinMs?: number;
  /** A variable that is not listed matches any row. */
  readonly define: readonly { readonly variable: string; readonly condition: MatchExpr }[];
  readonly measures: readonly MatchExpr[];
  readonly skip:
    | { readonly kind: 'past-last-row' | 'to-next-row' }
    | { readonly kind: 'to-first' | 'to-last'; readonly variable: string };
}
