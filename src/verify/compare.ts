/** Holds a sink's rows against the right ones. */
import type { Row } from '../core/values.js';
import { identityOf, rowIdentity } from './sandbox/rows.js';
import type { SandboxTable } from './sandbox/tables.js';

export interface Difference {
  /** What the sink should hold. Of rows that share a key any will do, and this has the sink's own choice if it is one. */
  readonly expected: readonly Row[];
  readonly extra: readonly Row[];
  readonly missing: readonly Row[];
}

/** Sums in another order differ in their last digits. The odd factor keeps round numbers away from the rounding's edge. */
const roughly = (value: number): string => (Math.abs(value) < 1e-5 ? '0' : (value * 1.00000314).toPrecision(5));

export const roughIdentity = (row: Row, { columns }: SandboxTable, by: readonly number[]): string =>
  by.map((at) => identityOf(row[at], columns[at].type, roughly)).join();

/** `result` is the query's, in which keys may repeat. Only the columns `sure` are compared. */
export function compare(
  table: SandboxTable,
  sure: readonly number[],
  actual: readonly Row[],
  result: readonly Row[],
): Difference {
  const identity = (row: Row): string => roughIdentity(row, table, sure);
  const without = (rows: readonly Row[], others: readonly Row[]): Row[] => {
    const left = others.map(identity);
    return rows.filter((row) => {
      const at = left.indexOf(identity(row));
      return at === -1 || left.splice(at, 1).length === 0;
    });
  };
  const isKeySure = table.key.every((column) => sure.includes(column));
  let expected = result;
  if (table.key.length > 0 && isKeySure) {
    const held = new Set(actual.map(identity));
    const heldLast = [...result].sort((a, b) => Number(held.has(identity(a))) - Number(held.has(identity(b))));
    expected = [...new Map(heldLast.map((row) => [rowIdentity(row, table.columns, table.key), row])).values()];
  }
  // Rows whose keys are drawn by chance may overwrite each other.
  return { expected, extra: without(actual, expected), missing: isKeySure ? without(expected, actual) : [] };
}
