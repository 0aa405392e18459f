/** What capturing needs of a database's log. `O` is a place in that log, as JSON. */
import { RowkindError } from '../../core/errors.js';
import { type Cell, shownName, type Table, type TableName } from '../database/database.js';
import type { Link } from '../database/link.js';
import type { Captured } from './captured.js';

/** A row's cells, for the columns of its `Captured`. One that the log does not hold is `undefined`. */
export type Image = readonly (Cell | undefined)[];

/** An insert has no `before`, and a delete no `after`. */
export interface Change {
  readonly table: Captured;
  readonly before?: Image;
  readonly after?: Image;
  readonly timeMs: number;
}

/** Something was done to a table that the log does not give row by row. Harmless only if none of it has been read. */
export interface Fault {
  readonly table: TableName;
  readonly error: RowkindError;
  /** If so, it is also harmless to a job without a snapshot that has had no row of the table. */
  readonly onlyRemoves?: boolean;
}

export type Entry = Change | Fault;

export interface LogBatch<O> {
  /** May be empty, when only other tables have changed. */
  readonly entries: readonly Entry[];
  /** Following the log from here gives exactly what comes after these entries. */
  readonly offset: O;
  /** A server logs a commit a moment before queries see it. Resolves once they see all these entries. */
  untilVisible(): Promise<void>;
}

export interface LogStream<O> {
  next(): Promise<LogBatch<O>>;
  close(): void;
}

export interface ChangeLog<O> {
  /** For queries. */
  readonly link: Link;
  /** Checks the server, and finds the tables. A new offset has before it only what queries can see. */
  start(saved: O | undefined): Promise<{ readonly tables: readonly Table[]; readonly offset: O }>;
  /** Fails with the driver's error if the connection does, and is then called again. */
  follow(offset: O): Promise<LogStream<O>>;
  /** Gives a test for the offsets that lie past all that queries have seen so far. */
  mark(): Promise<(offset: O) => boolean>;
  /** What lies before the offset will not be asked for again. */
  release?(offset: O): void;
  /** With `isOver`, no job can go on from where this one stands. */
  close(isOver: boolean): Promise<void>;
}

export const START_ANEW = 'start the job anew, without its checkpoints or savepoint, so that it takes a new snapshot';

export function bulkFault(table: TableName, statement: string): Fault {
  const reason = `${statement} has changed ${shownName(table)}, and the log does not say which rows`;
  const help = `${START_ANEW}; or, to go on as if nothing had happened, set 'debezium.skipped.operations' = 't'`;
  return {
    table,
    error: new RowkindError('bad-state', reason, { help }),
    onlyRemoves: /TRUNCATE|DROP|REPLACE/.test(statement),
  };
}

export function schemaFault(table: TableName, what: string, help: string): Fault {
  return {
    table,
    error: new RowkindError('bad-state', `The schema of ${shownName(table)} has changed: ${what}`, { help }),
  };
}

export const columnGone = (table: TableName, column: string): Fault =>
  schemaFault(table, `the log has no column '${column}'`, `make CREATE TABLE match the table, and ${START_ANEW}`);

export const wrongSetting = (reason: string, help: string): RowkindError =>
  new RowkindError('io-error', reason, { help });
