/** When rows are equal, and the rows that changes add up to. */
import { isRetraction, type RowKind } from '../../core/changelog.js';
import type { DataType, Field } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import type { SandboxTable, TimedChange } from './tables.js';

/** Text that is equal for equal values. `float` may round. */
export function identityOf(value: Value, type: DataType, float: (value: number) => string = String): string {
  if (value === null) return 'null';
  const inner = (part: Value, partType: DataType): string => identityOf(part, partType, float);
  switch (type.kind) {
    case 'ROW':
      return `(${type.fields.map((field, at) => inner((value as Row)[at], field.type))})`;
    case 'ARRAY':
      return `[${(value as Row).map((element) => inner(element, type.element))}]`;
    case 'MAP':
      return `{${(value as Row[]).map(([key, item]) => `${inner(key, type.key)}=${inner(item, type.value)}`).sort()}}`;
    case 'MULTISET':
      return `{${(value as Row[]).map(([element, count]) => `${inner(element, type.element)}=${count}`).sort()}}`;
    case 'FLOAT':
    case 'DOUBLE':
      return float(value as number);
    default:
      return typeof value === 'string' ? JSON.stringify(value) : String(value);
  }
}

/** Text that is equal for rows that agree in the columns `by`. */
export const rowIdentity = (row: Row, columns: readonly Field[], by: readonly number[]): string =>
  by.map((at) => identityOf(row[at], columns[at].type)).join();

/** What a table holds after the changes so far. */
export class LiveRows {
  /** Retractions of rows that a table without a key did not hold. */
  readonly strays: Row[] = [];
  readonly #byIdentity = new Map<string, Row[]>();
  readonly #by: readonly number[];

  constructor(
    private readonly table: Pick<SandboxTable, 'columns' | 'key'>,
    changes: Iterable<Pick<TimedChange, 'kind' | 'row'>> = [],
  ) {
    this.#by = table.key.length > 0 ? table.key : [...table.columns.keys()];
    for (const { kind, row } of changes) this.apply(kind, row);
  }

  /** In the order in which they were last written; equal rows stand together. */
  get rows(): Row[] {
    return [...this.#byIdentity.values()].flat();
  }

  apply(kind: RowKind, row: Row): void {
    const identity = rowIdentity(row, this.table.columns, this.#by);
    const isKeyed = this.table.key.length > 0;
    const copies = isKeyed ? [] : (this.#byIdentity.get(identity) ?? []);
    if (!isRetraction(kind)) copies.push(row);
    else if (!copies.pop() && !isKeyed) this.strays.push(row);
    this.#byIdentity.delete(identity);
    if (copies.length > 0) this.#byIdentity.set(identity, copies);
  }
}
