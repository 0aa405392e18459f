/** Tables as data. A plan holds all that it needs of a table, and never looks into the catalog again. */
import type { ChangelogMode } from '../core/changelog.js';
import type { Span } from '../core/errors.js';
import type { Options } from '../core/settings.js';
import type { DataType, Field } from '../core/types.js';

/** Catalog, database and object. */
export type QualifiedName = readonly [string, string, string];

export interface MetadataField extends Field {
  /** The connector's name for it. */
  readonly key: string;
  /** A virtual column is read but not written. */
  readonly virtual: boolean;
}

/** What a connector is told of a table. */
export interface TableSpec {
  readonly name: QualifiedName;
  /** With OPTIONS hints applied. May hold secrets: show them only through `hideSecrets`. */
  readonly options: Options;
  /** The columns that the format holds. */
  readonly physical: readonly Field[];
  readonly metadata: readonly MetadataField[];
  /** Names of columns; empty if there is no key. */
  readonly primaryKey: readonly string[];
  readonly partitionedBy: readonly string[];
  /** The CREATE TABLE's name. */
  readonly span?: Span;
}

/** As in `catalog.database.orders`. */
export const fullName = (table: TableSpec): string => table.name.join('.');

export interface SourceTraits {
  readonly changelog: ChangelogMode;
  readonly bounded: boolean;
  /** False for a table that can only be looked up. */
  readonly scan: boolean;
  readonly lookup: boolean;
  /** True if it can leave out fields of ROW columns; all sources can leave out whole columns. */
  readonly nestedProjection: boolean;
  /** True if only one task may read it, which is then the first. */
  readonly singleReader: boolean;
  /** The type in which the connector gives each metadata column; it is then cast to the declared one. */
  readonly metadataTypes: Readonly<Record<string, DataType>>;
}

export interface SinkTraits {
  /**
   * - `append`: inserts only.
   * - `upsert`: needs no UPDATE_BEFORE, and deletes by the primary key.
   * - `retract`: needs every old row in full.
   * - `any`: takes what comes; upserts if it has a key and the query can give them.
   */
  readonly accepts: 'append' | 'upsert' | 'retract' | 'any';
  /** For `upsert` and `any`: true if a delete must hold the whole row. */
  readonly fullDeletes: boolean;
  /** True if only one task may write it, which is then the first. */
  readonly singleWriter: boolean;
  readonly overwrite: boolean;
  /** True if it may take a table that is DISTRIBUTED. None that Rowkind runs does. */
  readonly buckets?: boolean;
  /** As in `SourceTraits`. */
  readonly metadataTypes: Readonly<Record<string, DataType>>;
}

/** What a connector can do with a table. No I/O and no driver. Bad, missing or unknown options throw a RowkindError. */
export interface ConnectorTraits {
  source(table: TableSpec): SourceTraits;
  sink(table: TableSpec): SinkTraits;
}
