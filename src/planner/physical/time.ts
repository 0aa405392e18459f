/** What the operations that go by time ask of their input. */

import { fullName } from '../../catalog/table.js';
import { invalid, type RowkindError, type Span } from '../../core/errors.js';
import type { AttachedWindow, TimeSpec } from '../../plan/physical.js';
import { causeOfChanges, changesOf, isUpdating } from '../analysis/changes.js';
import { timeAttributesOf } from '../analysis/time-attributes.js';
import type { Planning } from './planning.js';
import type { Step } from './step.js';

/** In batch mode no column is a time attribute. */
export function timeAttribute(input: Step, column: number, { batch }: Planning): TimeSpec | undefined {
  const attribute = batch ? undefined : timeAttributesOf(input)[column];
  return attribute && !attribute.lapsed ? { domain: attribute.domain, column } : undefined;
}

/** As `requireTime`, for the clauses that also take an attribute that has lapsed. Rows that are late by it are dropped. */
export function requireAnyTime(...parameters: Parameters<typeof requireTime>): TimeSpec {
  const [input, column, , , { batch }] = parameters;
  const attribute = batch ? undefined : timeAttributesOf(input)[column];
  return attribute ? { domain: attribute.domain, column } : requireTime(...parameters);
}

/** `clause` names what needs the time, as in `TUMBLE`. */
export function requireTime(
  input: Step,
  column: number,
  clause: string,
  span: Span | undefined,
  planning: Planning,
): TimeSpec {
  const time = planning.batch ? { domain: 'batch' as const, column } : timeAttribute(input, column, planning);
  if (time) return time;
  throw invalid(
    `${clause} needs a time attribute, but '${input.columns[column].name}' is an ordinary column`,
    span,
    'Use a column with a WATERMARK, or a PROCTIME() column. An expression, a GROUP BY or a regular join makes an ordinary column of it.',
  );
}

export function requireEventTimeWindow(window: AttachedWindow, clause: string, span: Span | undefined): void {
  if (window.domain !== 'processing') return;
  throw invalid(`${clause} cannot use processing-time windows`, span, 'Cut the windows by a column with a WATERMARK.');
}

export function requireInserts(input: Step, clause: string, span: Span | undefined): void {
  if (!isUpdating(input)) return;
  throw changesRefused(input, clause, span, 'Apply it to an insert-only table, or before the step that updates rows.');
}

/** Points at the SQL that makes the changes, which `reader` can't take. */
export function changesRefused(input: Step, reader: string, span: Span | undefined, help: string): RowkindError {
  const { updates, deletes } = changesOf(input);
  const kinds = [updates && 'update', deletes && 'delete'].filter(Boolean).join(' and ');
  const cause = causeOfChanges(input);
  return invalid(
    `${reader} doesn't support consuming ${kinds} changes, which come from ${causeText(cause)}`,
    cause.span ?? span,
    help,
  );
}

function causeText({ op }: Step): string {
  switch (op.kind) {
    case 'scan':
      return `the changelog of table '${fullName(op.table)}'`;
    case 'group-aggregate':
      return op.calls.length ? 'an aggregation without a window' : 'a DISTINCT or GROUP BY without a window';
    case 'window-aggregate':
      return 'a window that fires early or late';
    case 'join':
      return op.type === 'anti' ? 'a NOT IN or NOT EXISTS' : `a ${op.type.toUpperCase()} JOIN`;
    case 'rank':
      return op.origin === 'rank' ? 'a Top-N' : 'an ORDER BY with a LIMIT';
    case 'deduplicate':
      return `a deduplication that keeps the ${op.keep} row`;
    case 'over-aggregate':
      return 'an OVER window that revises earlier rows';
    default:
      return 'FROM_CHANGELOG';
  }
}
