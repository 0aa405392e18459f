/** MySQL and MariaDB, through mysql2. */
import type { Socket } from 'node:net';
import mysql from 'mysql2';
import { RowkindError, unsupported } from '../../core/errors.js';
import { isNetworkError } from '../../core/retry.js';
import { Settings } from '../../core/settings.js';
import { quoteIdentifier } from '../../core/types.js';
import { bytesOf, hexOf } from './cells.js';
import {
  type Address,
  type Cell,
  type Cells,
  type Column,
  type Connection,
  connectionLost,
  type Database,
  type Statement,
  type Table,
  type TableName,
  uniqueKeysOf,
} from './database.js';
import { Inbox } from './inbox.js';
import { connectWith, type Tls } from './tls.js';

/** A column as the catalog defines it. */
export interface Definition {
  readonly name: string;
  readonly type: string;
  readonly charset: string | null;
}

export interface MysqlTable extends Table {
  readonly definitions: readonly Definition[];
}

const PAGE_BYTES = 512 * 1024;

/** Strict, so that no value is cut to fit; patient, since a slow job leaves results unread. */
const SESSION = `SET time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES', autocommit = 1,
  net_write_timeout = 86400, wait_timeout = 86400, sql_select_limit = 18446744073709551615`;

/** Too many connections, shutting down, a lock wait or a deadlock, and a session that was ended. */
const PASSING = [1040, 1053, 1152, 1158, 1159, 1160, 1161, 1205, 1213, 1317, 1927, 4031];

export class MysqlConnection implements Connection {
  /** Told when the connection ends, which the driver does not tell every command. */
  onEnd: ((error: unknown) => void) | undefined;
  #ending: unknown;

  constructor(readonly driver: mysql.Connection) {
    driver.on('error', (error) => this.#end(error));
  }

  get socket(): Socket {
    return (this.driver as unknown as { stream: Socket }).stream;
  }

  query(statement: Statement | string): Promise<Cells[]> {
    return new Promise((resolve, reject) => {
      if (this.#ending) throw this.#ending;
      this.onEnd = reject;
      this.driver.query(typeof statement === 'string' ? statement : statement.text, (error, rows) =>
        error ? reject(error) : resolve(Array.isArray(rows) ? (rows as unknown as Cells[]) : []),
      );
    });
  }

  async *stream({ text }: Statement): AsyncGenerator<Cells[]> {
    if (this.#ending) throw this.#ending;
    const inbox = new Inbox<Cells>(this.driver, PAGE_BYTES);
    this.onEnd = (error) => inbox.end(error);
    this.driver
      .query(text)
      .on('result', (row) => inbox.push(row as unknown as Cells, bytesOf(row as unknown as Cells)))
      .on('error', this.onEnd)
      .on('end', () => inbox.end());
    for (let page = await inbox.take(); page.length > 0; page = await inbox.take()) yield page;
  }

  close(): void {
    this.#end(connectionLost());
    // Saying goodbye keeps a warning out of the server's log.
    this.driver.end(() => {});
    this.socket.destroySoon();
  }

  #end(error: unknown): void {
    this.#ending ??= error;
    this.onEnd?.(this.#ending);
  }
}

function tlsOf({ properties }: Address): Tls {
  const settings = new Settings(properties);
  const store = Object.keys(properties).find((key) => /KeyStoreUrl$/.test(key));
  if (store)
    throw unsupported(
      `The property '${store}' names a Java key store`,
      undefined,
      'name PEM files with sslCa, sslCert and sslKey',
    );
  const modes = ['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'] as const;
  const older = (): (typeof modes)[number] => {
    if (settings.boolean('useSSL') === false) return 'DISABLED';
    if (settings.boolean('verifyServerCertificate')) return 'VERIFY_CA';
    return settings.boolean('requireSSL') ? 'REQUIRED' : 'PREFERRED';
  };
  const mode = (settings.choice('sslMode', modes) ?? older()).toLowerCase().replace('_', '-') as Tls['mode'];
  return { mode, ca: settings.text('sslCa'), cert: settings.text('sslCert'), key: settings.text('sslKey') };
}

export class Mysql implements Database<MysqlConnection> {
  readonly dialect = 'mysql';
  readonly label: string;

  constructor(private readonly address: Address) {
    this.label = `MySQL at ${address.host}:${address.port}`;
  }

  connect(): Promise<MysqlConnection> {
    const { host, port, database, user, password, timeoutMs, properties } = this.address;
    const tls = tlsOf(this.address);
    return connectWith(
      tls,
      async (ssl) => {
        const options = {
          ...{ host, port, database, user, password, connectTimeout: timeoutMs, keepAliveInitialDelay: 30_000 },
          ...{ supportBigNumbers: true, dateStrings: true, jsonStrings: true, rowsAsArray: true },
          ssl: ssl && { ...ssl, verifyIdentity: tls.mode === 'verify-identity' },
          allowPublicKeyRetrieval: new Settings(properties).boolean('allowPublicKeyRetrieval'),
          charset: 'UTF8MB4_GENERAL_CI',
          flags: ['-LOCAL_FILES'],
        };
        const connection = new MysqlConnection(mysql.createConnection(options));
        // The driver gives TLS no name for an IP address, and Node would then hold the certificate against `localhost`.
        // It passes on neither `servername` nor `checkServerIdentity`, and a check of ours would come after the password.
        Object.assign(connection.socket, { _host: host });
        await connection.query(SESSION).catch((error) => {
          connection.close();
          throw error;
        });
        return connection;
      },
      (error) => 'code' in error && error.code === 'HANDSHAKE_NO_SSL_SUPPORT',
    );
  }

  isPassing(error: unknown): boolean {
    const { code, errno = 0, message } = error as mysql.QueryError;
    const isLost = code === 'PROTOCOL_CONNECTION_LOST' || /closed state|socket disconnected/.test(message);
    return isLost || isNetworkError(error) || PASSING.includes(errno);
  }

  isBadData(error: unknown): boolean {
    return /^(2[23]|01)/.test(String((error as mysql.QueryError).sqlState));
  }

  async find(connection: Connection, name: string): Promise<MysqlTable | undefined> {
    const [, schema, rest] = /^([^.]*)\.(.*)$/s.exec(name) ?? [];
    const { database } = this.address;
    const own = database ? await describe(connection, { schema: database, name }) : undefined;
    return own ?? (schema === undefined ? undefined : describe(connection, { schema, name: rest }));
  }

  /** The driver binds on the client anyway, and would also replace a `?` inside a name. */
  bind(cell: Cell, column: Column): string {
    if (cell === null) return 'NULL';
    if (cell instanceof Uint8Array) return `x'${hexOf(cell)}'`;
    if (typeof cell === 'number' && !Number.isFinite(cell))
      throw new RowkindError('bad-data', `MySQL can't hold ${cell} in the column '${column.name}'`);
    // A number that is compared with text, either way round, is first rounded to a double.
    const text = String(cell);
    const isNumeric = (column.kind === 'exact' || column.kind === 'float') && /^-?\d+(\.\d+)?(e[-+]?\d+)?$/.test(text);
    if (!isNumeric) return literal(text);
    return column.kind === 'float' && !text.includes('e') ? `${text}e0` : text;
  }
}

/** Means the same whether or not the session takes a backslash as an escape. */
const literal = (text: string): string =>
  /[\\\0]/.test(text) ? `_utf8mb4 x'${Buffer.from(text).toString('hex')}'` : `'${text.replaceAll("'", "''")}'`;

export const baseTypeOf = (type: string): string => /^\w+/.exec(type)?.[0] ?? '';

function kindOf({ type, charset }: Definition): Column['kind'] {
  const base = baseTypeOf(type);
  if (/^((tiny|small|medium|big)?int|decimal|bit|year)$/.test(base)) return 'exact';
  if (base === 'float' || base === 'double') return 'float';
  if (base === 'datetime' || base === 'timestamp') return base === 'datetime' ? 'clock' : 'instant';
  if (/^(date|time|json|uuid|inet\d)$/.test(base)) return 'other';
  return charset === null ? 'bytes' : 'text';
}

const CASTS: Readonly<Record<string, string>> = {
  ...{ date: 'DATE', time: 'TIME(6)', datetime: 'DATETIME(6)', timestamp: 'DATETIME(6)' },
  ...{ uuid: 'UUID', inet4: 'INET4', inet6: 'INET6' },
};

function columnOf(definition: Definition, collation: Cell = null): Column {
  const { name, type, charset } = definition;
  const [sql, base, kind] = [quoteIdentifier(name), baseTypeOf(type), kindOf(definition)];
  let selected = sql;
  // The server sends only six digits of a FLOAT.
  if (kind === 'float') selected = `${sql} + 0e0`;
  else if (base === 'bit' || type.includes('zerofill')) selected = `${sql} + 0`;
  else if (kind === 'bytes' && !/binary|blob/.test(base)) selected = `CAST(${sql} AS BINARY)`;
  return {
    name,
    type,
    kind,
    sql,
    selected,
    // An ENUM sorts by its number, but compares as text.
    ordered: base === 'enum' || base === 'set' ? `CONCAT(${sql})` : sql,
    typed(expression) {
      if (Object.hasOwn(CASTS, base)) return `CAST(${expression} AS ${CASTS[base]})`;
      if (kind !== 'text' || collation === null) return expression;
      return `CONVERT(${expression} USING ${quoteIdentifier(String(charset))}) COLLATE ${quoteIdentifier(String(collation))}`;
    },
  };
}

export async function describe(connection: Connection, wanted: TableName): Promise<MysqlTable | undefined> {
  const from = async (view: string, columns: string, rest = ''): Promise<Cells[]> => {
    const rows = await connection.query(`SELECT ${columns} FROM information_schema.${view}
      WHERE TABLE_SCHEMA = ${literal(wanted.schema)} AND TABLE_NAME = ${literal(wanted.name)} ${rest}`);
    return rows.map((row) => row.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell).toString() : cell)));
  };
  const rows = await from(
    'COLUMNS',
    'COLUMN_NAME, COLUMN_TYPE, CHARACTER_SET_NAME, COLLATION_NAME',
    'ORDER BY ORDINAL_POSITION',
  );
  if (rows.length === 0) return undefined;
  const definitions = rows.map(([name, type, charset]) => ({ name, type, charset }) as Definition);
  const columns = definitions.map((definition, i) => columnOf(definition, rows[i][3]));
  const parts = await from(
    'STATISTICS',
    "INDEX_NAME, COLUMN_NAME, NULLABLE = 'YES'",
    "AND NON_UNIQUE = 0 ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX",
  );
  const [found] = (await from('TABLES', 'TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE')) as string[][];
  if (!found) return undefined;
  const [schema, name, sort] = found;
  const sql = `${quoteIdentifier(schema)}.${quoteIdentifier(name)}`;
  return { schema, name, sql, isView: sort === 'VIEW', columns, definitions, uniqueKeys: uniqueKeysOf(parts, columns) };
}
