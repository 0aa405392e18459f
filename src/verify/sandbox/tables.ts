/** The tables of a sandboxed job, and the rows that their changes add up to. */
import type { TableSpec } from '../../catalog/table.js';
import { shortNames } from '../../check/found.js';
import { type ChangelogMode, isInsertOnly, isRetraction, type RowKind } from '../../core/changelog.js';
import type { DataType, Field } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { type Insert, inputsOf, type Rel } from '../../plan/logical.js';
import type { CompiledPlan } from '../../plan/physical.js';

export interface TimedChange {
  readonly kind: RowKind;
  /** A value for each of its table's `columns`. */
  readonly row: Row;
  /** On the replay clock. */
  readonly atMs: number;
}

/** By table name. Each table's changes are in order, so `atMs` never falls. */
export type Changelogs = ReadonlyMap<string, readonly TimedChange[]>;

export interface SandboxTable {
  /** Qualified only outside the default database. The rows of a SELECT are `result`. */
  readonly name: string;
  readonly spec: TableSpec;
  /** The physical columns, then the metadata columns that are read or written, in their declared types. */
  readonly columns: readonly Field[];
  /** The columns by which a change replaces or deletes a row. Empty if whole rows are added and retracted. */
  readonly key: readonly number[];
  readonly changelog: ChangelogMode;
}

export interface InputTable extends SandboxTable {
  /** True if the job only looks rows up in it. */
  readonly isLookup: boolean;
}

export const nameOf = ({ name, options }: TableSpec): string =>
  options.connector === 'collect' ? 'result' : shortNames(name.join('.'));

const keyOf = ({ physical, primaryKey }: TableSpec): number[] =>
  primaryKey.map((name) => physical.findIndex((field) => field.name === name));

/** Also those that the plan does without. */
export function inputTablesOf(inserts: readonly Insert[], { nodes }: CompiledPlan): InputTable[] {
  const namesOf = (kind: 'scan' | 'lookup-join'): string[] =>
    nodes.flatMap(({ op }) => (op.kind === kind ? nameOf(op.table) : []));
  const [scanned, lookedUp] = [namesOf('scan'), namesOf('lookup-join')];
  const tables = new Map<string, InputTable>();
  const rels = new Set<Rel>(inserts.map(({ input }) => input));
  for (const rel of rels) {
    for (const input of inputsOf(rel)) rels.add(input);
    if (rel.kind !== 'scan') continue;
    const { table: spec, traits } = rel;
    const name = nameOf(spec);
    const isLookup = lookedUp.includes(name) && !scanned.includes(name);
    const columns = [...spec.physical, ...spec.metadata];
    tables.set(name, { name, spec, columns, key: keyOf(spec), changelog: traits.changelog, isLookup });
  }
  return [...tables.values()].sort((a, b) => (a.spec.span?.start ?? 0) - (b.spec.span?.start ?? 0));
}

/** A table that several statements write is listed once. */
export function outputTablesOf({ nodes }: CompiledPlan): SandboxTable[] {
  const tables = new Map<string, SandboxTable>();
  for (const { op, changelog } of nodes) {
    if (op.kind !== 'sink') continue;
    const { table: spec, accepts } = op;
    const name = nameOf(spec);
    if (tables.has(name) && isInsertOnly(changelog)) continue;
    const columns = [...spec.physical, ...spec.metadata.filter(({ virtual }) => !virtual)];
    const key = accepts === 'upsert' || accepts === 'any' ? keyOf(spec) : [];
    tables.set(name, { name, spec, columns, key, changelog });
  }
  return [...tables.values()];
}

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
