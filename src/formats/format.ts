/** The contract between a format and the connectors that use it: for one message, and for a run of a file. */
import type { MetadataField, TableSpec } from '../catalog/table.js';
import type { Batch, Emitter, RowKind } from '../core/changelog.js';
import { badData, type RowkindError } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import type { Settings } from '../core/settings.js';
import type { Field } from '../core/types.js';
import type { NodeBuffer, Row } from '../core/values.js';

/** No record is longer. */
export const MAX_RECORD_BYTES = 64 * 1024 * 1024;

export interface FormatSpec {
  readonly table: TableSpec;
  readonly settings: Settings;
  /** What the format's options begin with, such as `value.json.`. They have been checked. */
  readonly prefix: string;
  /** All the columns that a record holds. */
  readonly columns: readonly Field[];
  /** The format's own metadata, which follows the columns in each row. */
  readonly metadata: readonly MetadataField[];
  readonly zone: string;
  /** For a format that needs one, from a connector that has messages. */
  readonly registry?: SchemaRegistry;
}

/** Knows Avro schemas by number. */
export interface SchemaRegistry {
  /** The schema's text, after those of the schemas that it refers to; undefined if there is none. */
  schemaOf(id: number): Promise<readonly string[] | undefined>;
  /** Gives the schema's id. */
  register(subject: string, schema: string): Promise<number>;
}

export interface DecodeSpec extends FormatSpec {
  /** The columns to give, in their order. ROW types may be cut down, if the format's traits allow that. */
  readonly fields: readonly Field[];
  /** Under `ignore-parse-errors`, gets each bad record. `isDropped` is false if only a value became NULL. */
  ignored(error: RowkindError, record: Uint8Array, isDropped: boolean): void;
  notify(notice: Notice): void;
}

/** Always of one kind to V8, which would otherwise compile anew what has met only the other. */
const rowsFor = (count: number): Row[] => new Array(count + 1).fill(NO_ROW);
const NO_ROW: Row = [];

/** What a decoder fills. */
export class Changes implements Batch, Emitter {
  length = 0;
  readonly kinds: RowKind[] = [];
  rows: Row[] = rowsFor(0);
  /** The last `at` that a record gave: its time under the replay clock. */
  atMs = 0;

  emit(kind: RowKind, row: Row): void {
    this.kinds[this.length] = kind;
    this.rows[this.length++] = row;
  }

  /** Storing new rows costs less in an array that is new too. */
  clear(): void {
    this.rows = rowsFor(this.length);
    this.length = 0;
  }
}

/** The part of a file that is in memory. Text is UTF-8 here, without a byte-order mark. */
export interface Input {
  readonly bytes: NodeBuffer;
  /** Where the next record starts. */
  at: number;
  readonly end: number;
  /** True if the file ends at `end`. */
  readonly isLast: boolean;
  /** The line that `at` is on. */
  line: number;
}

/** A bad record is a RowkindError without a place, or goes to `ignored`. At that moment `input.line` is its line. */
export interface Decoder {
  message(bytes: NodeBuffer, out: Changes): void;
  /** Gives a promise if `message` can't take these bytes before it resolves, as when their schema must be fetched. */
  awaits?(bytes: NodeBuffer): Promise<void> | undefined;
  /**
   * Learns a file's layout from its start, and moves `at` past what is not data. It is called for each file, also if
   * reading then goes on further in. True if every line is a record of its own, so that the file can be split.
   */
  begin(input: Input): boolean;
  /** Decodes some whole records, and stops once `out` holds `max` changes. If `at` stays, it needs more bytes. */
  run(input: Input, out: Changes, max: number): void;
}

export interface Encoder {
  /** Is awaited before the first record. */
  open?(): Promise<void>;
  /** What a file begins with. */
  readonly header?: string;
  /** What follows each record in a file. */
  readonly separator: string;
  /** Gives one record. `before` is given only to an encoder that `joinsUpdates`, with an UPDATE_AFTER. */
  encode(kind: RowKind, row: Row, before?: Row): string | Uint8Array;
  /** True if it wants an UPDATE_BEFORE and the UPDATE_AFTER that follows it in one call. */
  readonly joinsUpdates?: boolean;
  /** For a format whose files are more than a run of records. A file then goes through this, not through `encode`. */
  file?(): FileEncoder;
}

/** Writes one file of inserts. */
export interface FileEncoder {
  /** Gives the file's next bytes, if any are ready. */
  add(row: Row): Uint8Array | undefined;
  finish(): Uint8Array;
}

export interface RandomAccess {
  readonly sizeBytes: number;
  read(startByte: number, endByte: number): Promise<Uint8Array>;
}

/** A file that has an index, and is read a group of rows at a time. */
export interface IndexedFile {
  /** The rows from the one of this number to the end of its group. None only at the end of the file. */
  rowsFrom(rowNumber: number): Promise<Row[]>;
}

export interface Format {
  /** False if a file's bytes must reach the decoder as they are. */
  readonly isText: boolean;
  decoder(spec: DecodeSpec): Decoder;
  encoder(spec: FormatSpec): Encoder;
  /** For a format whose files can't be read from start to end. A file then goes through this, not the decoder. */
  openFile?(spec: DecodeSpec, file: RandomAccess): Promise<IndexedFile>;
}

/** What a decoder throws. The connector gives it its place. */
export const badRecord = badData;

/** Enough of a value to recognise it by. */
export function excerpt(text: string): string {
  const shown = text.length > 60 ? `${text.slice(0, 57)}...` : text;
  return shown.replace(/\p{Cc}/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
