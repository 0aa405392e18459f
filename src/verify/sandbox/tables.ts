/** The tables of a sandboxed job. */
import type { TableSpec } from '../../catalog/table.js';
import { shortNames } from '../../check/found.js';
import { type ChangelogMode, isInsertOnly, type RowKind } from '../../core/changelog.js';
import type { Field } from '../../core/types.js';
import type { Row } from '../../core/values.js';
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

/** All that the inserts are made of, each once. */
export function relsOf(inserts: readonly Insert[]): Set<Rel> {
  const rels = new Set(inserts.map(({ input }) => input));
  for (const rel of rels) for (const input of inputsOf(rel)) rels.add(input);
  return rels;
}

/** Also those that the plan does without. */
export function inputTablesOf(inserts: readonly Insert[], { nodes }: CompiledPlan): InputTable[] {
  const namesOf = (kind: 'scan' | 'lookup-join'): string[] =>
    nodes.flatMap(({ op }) => (op.kind === kind ? nameOf(op.table) : []));
  const [scanned, lookedUp] = [namesOf('scan'), namesOf('lookup-join')];
  const tables = new Map<string, InputTable>();
  for (const rel of relsOf(inserts)) {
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
