/** A SQLite file, through libsql. */
import { existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import Driver from 'libsql';
import type { TableSpec } from '../../catalog/table.js';
import { type DataType, isBinary, isFloating, isInteger } from '../../core/types.js';
import { ioError } from '../../filesystems/file-system.js';
import {
  type Cell,
  type Cells,
  type Column,
  type Connection,
  type Database,
  doubleQuoted,
  type Statement,
  type Table,
  uniqueKeysOf,
} from './database.js';

const PAGE_ROWS = 2048;

class SqliteConnection implements Connection {
  constructor(private readonly driver: Driver.Database) {}

  async query(statement: Statement | string): Promise<Cells[]> {
    const { text, parameters = [] } = typeof statement === 'string' ? { text: statement } : statement;
    const prepared = this.driver.prepare(text);
    const values = parameters.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell) : cell));
    if (!prepared.reader) {
      // A prepared COMMIT that a reader has held up keeps its lock until it is collected, and shuts out the next try.
      if (values.length === 0) this.driver.exec(text);
      else prepared.run(values);
      return [];
    }
    const rows = prepared.raw().safeIntegers().all(values) as (Cell | ArrayBuffer)[][];
    return rows.map((row) => row.map((cell) => (cell instanceof ArrayBuffer ? new Uint8Array(cell) : cell)));
  }

  /** Reads a copy, since an open result would lock out writers, and the job itself may be one. */
  async *stream({ text, parameters }: Statement): AsyncGenerator<Cells[]> {
    await this.query({ text: `CREATE TEMP TABLE "rowkind result" AS ${text}`, parameters });
    for (let after = 0; ; after += PAGE_ROWS) {
      const page = await this.query(`SELECT * FROM temp."rowkind result" WHERE _rowid_ > ${after} LIMIT ${PAGE_ROWS}`);
      if (page.length === 0) break;
      yield page;
    }
    await this.query('DROP TABLE temp."rowkind result"');
  }

  close(): void {
    // The driver keeps the file open until its statements are collected, and with it a transaction's locks.
    if (this.driver.inTransaction) this.driver.exec('ROLLBACK');
    this.driver.close();
  }
}

/** By SQLite's rules of affinity. */
function kindOf(type: string): Column['kind'] {
  if (/INT/i.test(type)) return 'exact';
  if (/CHAR|CLOB|TEXT/i.test(type)) return 'text';
  if (/BLOB|^$|^ANY$/i.test(type)) return 'other';
  return /REAL|FLOA|DOUB/i.test(type) ? 'float' : 'exact';
}

/** A numeric column would round a long decimal. */
function columnTypeOf(type: DataType): string {
  if (isInteger(type) || type.kind === 'BOOLEAN') return 'INTEGER';
  if (type.kind === 'DECIMAL' && type.precision <= 15) return 'NUMERIC';
  return isFloating(type) ? 'REAL' : isBinary(type) ? 'BLOB' : 'TEXT';
}

export class Sqlite implements Database {
  readonly dialect = 'sqlite';
  readonly label: string;

  /** With `written`, the file and that table are made if they are missing. */
  constructor(
    private readonly path: string,
    private readonly written?: TableSpec,
  ) {
    this.label = `The SQLite file ${path}`;
  }

  async connect(): Promise<Connection> {
    // The driver would take some other names for the address of a server.
    const path = resolve(this.path);
    if (this.written) mkdirSync(dirname(path), { recursive: true });
    else if (!existsSync(path)) throw ioError('open', this.path, 'there is no such SQLite file');
    const driver = new Driver(path);
    driver.exec('PRAGMA busy_timeout = 100; PRAGMA temp_store = FILE');
    return new SqliteConnection(driver);
  }

  isPassing(error: unknown): boolean {
    return /^SQLITE_(BUSY|LOCKED)/.test(String((error as { code?: unknown }).code));
  }

  isBadData(error: unknown): boolean {
    return /^SQLITE_(CONSTRAINT|MISMATCH|TOOBIG)/.test(String((error as { code?: unknown }).code));
  }

  async find(connection: Connection, name: string): Promise<Table | undefined> {
    const query = (text: string): Promise<Cells[]> => connection.query({ text, parameters: [name] });
    const sortOf = async (): Promise<Cell | undefined> =>
      (
        await query("SELECT type FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')")
      )[0]?.[0];
    if (this.written && !(await sortOf())) await connection.query(creation(name, this.written));
    const sort = await sortOf();
    if (!sort) return undefined;
    const columns = (await query('SELECT name, type FROM pragma_table_xinfo(?)')).map(([name, type]): Column => {
      const [sql, kind] = [doubleQuoted(String(name)), kindOf(String(type))];
      const column = { name: String(name), type: String(type), kind, sql, ordered: sql };
      if (kind !== 'text') return { ...column, selected: sql, typed: (same) => same };
      // The driver would end a text at its first NUL.
      const selected = `iif(instr(${sql}, char(0)), CAST(${sql} AS BLOB), ${sql})`;
      return { ...column, selected, typed: (expression) => `CAST(${expression} AS TEXT)` };
    });
    // A primary key may hold NULL, unless it is the row id, which has no index.
    const primary =
      await query(`SELECT '', name, NOT "notnull" AND EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk')
      FROM pragma_table_info(?1) WHERE pk > 0 ORDER BY pk`);
    const others = await query(`SELECT i.name, p.name, NOT c."notnull" FROM pragma_index_list(?1) i
      JOIN pragma_index_info(i.name) p LEFT JOIN pragma_table_xinfo(?1) c ON c.cid = p.cid
      WHERE i."unique" AND NOT i.partial ORDER BY i.seq, p.seqno`);
    const uniqueKeys = uniqueKeysOf([...primary, ...others], columns);
    return { schema: '', name, sql: doubleQuoted(name), isView: sort === 'view', columns, uniqueKeys };
  }

  bind(cell: Cell, _: Column, parameters: Cell[]): string {
    parameters.push(cell);
    return '?';
  }
}

function creation(name: string, { physical, primaryKey }: TableSpec): string {
  const parts = physical.map(
    ({ name, type }) => `${doubleQuoted(name)} ${columnTypeOf(type)}${type.nullable ? '' : ' NOT NULL'}`,
  );
  if (primaryKey.length > 0) parts.push(`PRIMARY KEY (${primaryKey.map(doubleQuoted).join(', ')})`);
  return `CREATE TABLE IF NOT EXISTS ${doubleQuoted(name)} (${parts.join(', ')})`;
}
