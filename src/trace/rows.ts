/** Rows by their keys, and as text. */

import { isUpsert } from '../core/changelog.js';
import { valueText } from '../core/value-text.js';
import type { Row, Value } from '../core/values.js';
import { type Column, positions } from '../plan/expr.js';
import type { CompiledPlan, Key, PlanNode } from '../plan/physical.js';
import { primaryKeyOf } from '../planner/analysis/keys.js';

/** Equal for rows of one type that are equal in `columns`, or else in all. */
export function keyText(row: Row, columns?: Key): string {
  return (columns ? columns.map((column) => row[column]) : row).map(partText).join();
}

function partText(value: Value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  return Array.isArray(value) ? `[${keyText(value)}]` : `${value};`;
}

/** As in `id=1, name=Ann`. */
export function fieldsText(
  row: Row,
  columns: readonly Column[],
  zone: string,
  shown = positions(columns.length),
): string {
  return shown.map((at) => `${columns[at].name}=${valueText(row[at], columns[at].type, zone)}`).join(', ');
}

/** For a sink that replaces and deletes rows by a key. */
export function upsertKeyOf({ op }: PlanNode): Key | undefined {
  const upserts = op.kind === 'sink' && op.table.primaryKey.length > 0 && ['upsert', 'any'].includes(op.accepts);
  return upserts ? primaryKeyOf(op) : undefined;
}

/** The columns by which a node gathers its input's rows, and the output columns that repeat them. */
export function groupingOf({ op, inputs }: PlanNode, plan: CompiledPlan): { input: Key; output: Key } | undefined {
  const same = (key: Key): { input: Key; output: Key } => ({ input: key, output: key });
  switch (op.kind) {
    case 'group-aggregate':
    case 'window-aggregate':
      return { input: op.groupBy, output: positions(op.groupBy.length) };
    case 'match':
      return { input: op.spec.partitionBy, output: positions(op.spec.partitionBy.length) };
    case 'net':
    case 'normalize':
    case 'deduplicate':
    case 'materialize':
      return same(op.key);
    case 'rank':
    case 'over-aggregate':
      return same(op.partitionBy);
    case 'lookup-join':
      return same(positions(plan.nodes[inputs[0]].columns.length));
    default:
      return undefined;
  }
}

/** The rows that a node's changes add up to, each with something that the caller keeps for it. */
export class LiveRows<Entry> {
  readonly #byIdentity = new Map<string, Entry[]>();
  /** Among upserts a key names a row. Otherwise all columns do, and a row can be there several times. */
  readonly #key: Key | undefined;

  constructor({ changelog, upsertKeys }: PlanNode) {
    this.#key = isUpsert(changelog) ? upsertKeys[0] : undefined;
  }

  /** Gives the entry that it replaces. */
  add(row: Row, entry: Entry): Entry | undefined {
    const replaced = this.#key && this.remove(row);
    const identity = keyText(row, this.#key);
    this.#byIdentity.get(identity)?.push(entry) ?? this.#byIdentity.set(identity, [entry]);
    return replaced;
  }

  remove(row: Row): Entry | undefined {
    const identity = keyText(row, this.#key);
    const entries = this.#byIdentity.get(identity);
    if (entries?.length === 1) this.#byIdentity.delete(identity);
    return entries?.pop();
  }

  entries(): Entry[] {
    return [...this.#byIdentity.values()].flat();
  }
}
