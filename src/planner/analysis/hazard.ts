/** What the determinism analysis finds, as data, and how it is put in words. */

import { fullName } from '../../catalog/table.js';
import type { Span } from '../../core/errors.js';
import type { CompiledPlan, PlanNode } from '../../plan/physical.js';

/** Something that can give a row one value, and its retraction another. */
export interface Culprit {
  readonly kind: 'function' | 'metadata' | 'lookup';
  /** Of the function, the metadata column, or the table that is looked up. */
  readonly name: string;
  readonly node: number;
  readonly span?: Span;
  /** For a lookup: true if changed values don't matter, but only rows that join or leave the table. */
  readonly membershipOnly?: boolean;
}

/** A node that the culprit's effect passes. */
export interface Hop {
  readonly node: number;
  /** The output column that can differ. Left out if it is whether the row is there at all. */
  readonly column?: number;
}

/**
 * Why a retraction must equal its row at some node.
 * - `key`: the column is part of the key by which the node groups, joins, partitions or upserts.
 * - `row`: the node finds what to retract by comparing whole rows.
 * - `operand`: an aggregate or a join condition reads the column.
 * - `presence`: the retraction may not arrive at all, or arrive for a row that never did.
 */
export type Harm = 'key' | 'row' | 'operand' | 'presence';

export interface Hazard {
  readonly culprit: Culprit;
  /** From the culprit's node to the input of the node that is harmed. Empty for a join's own condition. */
  readonly path: readonly Hop[];
  /** Where the harm is done. */
  readonly node: number;
  readonly harm: Harm;
}

/** True if what can differ is whether the row is there at all. */
export const decidesPresence = ({ path }: Hazard): boolean => path.at(-1)?.column === undefined;

export function culpritText({ kind, name }: Culprit): string {
  if (kind === 'function') return `the non-deterministic function ${name}`;
  return kind === 'metadata' ? `the metadata column '${name}'` : `the lookup of '${name}'`;
}

/** The node as a user would call it. */
export function nodeText({ op }: PlanNode): string {
  switch (op.kind) {
    case 'sink':
      return `the sink '${fullName(op.table)}'`;
    case 'net':
      return 'the sink';
    case 'materialize':
      return "the sink's materializer";
    case 'group-aggregate':
      return 'an aggregation';
    case 'window-aggregate':
    case 'window-assign':
      return 'a window';
    case 'over-aggregate':
      return 'an OVER window';
    case 'rank':
      return op.origin === 'rank' ? 'a Top-N' : 'a LIMIT';
    case 'join':
    case 'temporal-join':
      return 'a join';
    case 'lookup-join':
      return 'a lookup join';
    default:
      return 'a later step';
  }
}

/** One sentence: the culprit, what it can change, and where that does harm. */
export function hazardText({ nodes }: CompiledPlan, { culprit, path, node, harm }: Hazard): string {
  const subject = culpritText(culprit).replace(/^t/, 'T');
  const place = nodeText(nodes[node]);
  const last = path.at(-1);
  if (!last) return `${subject} in a join's condition can match a row but not its retraction`;
  if (last.column === undefined)
    return `${subject} can let a row through to ${place} but not its retraction, or the reverse`;
  const use = { key: 'is keyed by it', row: 'retracts by whole rows', operand: 'computes with it', presence: '' }[harm];
  const { name } = nodes[last.node].columns[last.column];
  return `${subject} can give '${name}' another value in a retraction than in its row, and ${place} ${use}`;
}
