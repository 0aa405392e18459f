/** Postgres, through pg. All values travel as text. */
import type { Socket } from 'node:net';
import pg from 'pg';
import { messageOf } from '../../core/errors.js';
import { isNetworkError } from '../../core/retry.js';
import { Settings } from '../../core/settings.js';
import { quoteText } from '../../core/types.js';
import { cellText } from './array-text.js';
import {
  type Address,
  type Cell,
  type Cells,
  type Column,
  type Connection,
  type Database,
  doubleQuoted,
  named,
  type Statement,
  type Table,
  uniqueKeysOf,
} from './database.js';
import { connectWith, type Tls } from './tls.js';

const PAGE_ROWS = 2048;

/** These decide how values are spelled, in results and in the log. */
const SESSION = `SET TimeZone = 'UTC'; SET DateStyle = 'ISO'; SET IntervalStyle = 'postgres'; SET bytea_output = 'hex';
  SET extra_float_digits = 3; SET standard_conforming_strings = on; SET idle_in_transaction_session_timeout = 0`;

/** A broken connection, a conflict of transactions, too many connections, and a server that stops or starts. */
const PASSING = /^(08|40001|40P01|53300|57P0[1235])/;

const MODES = {
  disable: 'disabled',
  allow: 'preferred',
  prefer: 'preferred',
  require: 'required',
  'verify-ca': 'verify-ca',
  'verify-full': 'verify-identity',
} as const;

export class PostgresConnection implements Connection {
  constructor(readonly client: pg.Client) {}

  get socket(): Socket {
    return this.client.connection.stream as Socket;
  }

  async query(statement: Statement | string): Promise<Cells[]> {
    const { text, parameters = [] } = typeof statement === 'string' ? { text: statement } : statement;
    const values = parameters.map((cell) => (cell === null ? null : cellText(cell)));
    return (await this.client.query({ text, values, rowMode: 'array' })).rows;
  }

  async *stream({ text, parameters }: Statement): AsyncGenerator<Cells[]> {
    await this.query('BEGIN READ ONLY');
    await this.query({ text: `DECLARE result NO SCROLL CURSOR FOR ${text}`, parameters });
    const fetch = (): Promise<Cells[]> => this.query(`FETCH ${PAGE_ROWS} FROM result`);
    for (let page = await fetch(); page.length > 0; page = await fetch()) yield page;
    await this.query('COMMIT');
  }

  close(): void {
    this.client.end().catch(() => {});
    this.socket.destroySoon();
  }
}

function tlsOf({ properties }: Address): Tls {
  const settings = new Settings(properties);
  const given = settings.choice('sslmode', Object.keys(MODES) as (keyof typeof MODES)[]);
  const mode = MODES[given ?? (/^(true)?$/i.test(properties.ssl ?? 'false') ? 'verify-full' : 'prefer')];
  return { mode, ca: settings.text('sslrootcert'), cert: settings.text('sslcert'), key: settings.text('sslkey') };
}

export class Postgres implements Database<PostgresConnection> {
  readonly dialect = 'postgres';
  readonly label: string;

  /** With `replicates`, its connections can stream a slot. */
  constructor(
    private readonly address: Address,
    private readonly replicates = false,
  ) {
    this.label = `Postgres at ${address.host}:${address.port}`;
  }

  connect(): Promise<PostgresConnection> {
    const { host, port, database, user, password, timeoutMs, properties } = this.address;
    const tls = tlsOf(this.address);
    const path = properties.currentSchema;
    return connectWith(
      tls,
      async (ssl) => {
        const client = new pg.Client({
          ...{ host, port, database, user, connectionTimeoutMillis: timeoutMs },
          ...{ keepAlive: true, keepAliveInitialDelayMillis: 30_000 },
          ...(this.replicates && { replication: 'database' }),
          // As a function, so that the driver does not look for one in files or the environment.
          password: () => password ?? '',
          ssl: ssl ? { ...ssl, ...(tls.mode === 'verify-ca' && { checkServerIdentity: () => undefined }) } : false,
          options: properties.options,
          application_name: properties.ApplicationName ?? 'rowkind',
          types: { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig,
        });
        // Whatever uses the connection next is told.
        client.on('error', () => {});
        const connection = new PostgresConnection(client);
        try {
          await client.connect();
          await client.query(SESSION);
          if (path) await client.query(`SELECT set_config('search_path', ${quoteText(path)}, false)`);
          return connection;
        } catch (error) {
          connection.close();
          throw error;
        }
      },
      (error) => error.message.includes('does not support SSL'),
    );
  }

  isPassing(error: unknown): boolean {
    if (error instanceof pg.DatabaseError) return PASSING.test(String(error.code));
    return isNetworkError(error) || /terminated|timeout expired|not queryable/i.test(messageOf(error));
  }

  isBadData(error: unknown): boolean {
    return error instanceof pg.DatabaseError && /^2[123]/.test(String(error.code));
  }

  /** Flink's users quote a name that has capitals, so quotes are passed over. */
  async find(connection: Connection, name: string): Promise<Table | undefined> {
    const rows = await connection.query({
      text: `SELECT c.oid, spelling FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace,
        unnest(ARRAY[CASE WHEN pg_table_is_visible(c.oid) THEN c.relname::text END, n.nspname || '.' || c.relname]) spelling
        WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND lower(spelling) IN (lower($1), lower($2))`,
      parameters: [name, name.replaceAll('"', '')],
    });
    const spelled = (text: string): Cells | undefined => named(rows, text, ([, spelling]) => String(spelling));
    const found = spelled(name) ?? spelled(name.replaceAll('"', ''));
    return found && describe(connection, String(found[0]));
  }

  bind(cell: Cell, column: Column, parameters: Cell[]): string {
    // Left to take the column's type, a BIGINT that is looked up in an INT column could fail.
    const isWhole = typeof cell === 'bigint' && column.kind === 'exact' && !column.type.endsWith(']');
    return `$${parameters.push(cell)}${isWhole ? '::int8' : ''}`;
  }
}

/** By the name of a type, of a domain's base type, or of an array's element type. */
const KINDS: Readonly<Record<string, Column['kind']>> = {
  ...{ int2: 'exact', int4: 'exact', int8: 'exact', numeric: 'exact', float4: 'float', float8: 'float' },
  ...{ text: 'text', varchar: 'text', bpchar: 'text', bytea: 'bytes', timestamp: 'clock', timestamptz: 'instant' },
};

export async function describe(connection: Connection, oid: string): Promise<Table> {
  const query = (text: string): Promise<Cells[]> => connection.query({ text, parameters: [oid] });
  const [[schema, name, relkind]] = (await query(
    'SELECT nspname, relname, relkind FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = $1',
  )) as string[][];
  const rows = (await query(`SELECT attname, format_type(atttypid, atttypmod), coalesce(b.typname, t.typname),
      (SELECT format('%I.%I', nspname, collname) FROM pg_collation c JOIN pg_namespace n ON n.oid = collnamespace
        WHERE c.oid = attcollation)
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_type b ON b.oid = t.typbasetype
    WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`)) as string[][];
  const columns = rows.map(([name, type, base, collation]): Column => {
    const [sql, element] = [doubleQuoted(name), base.replace(/^_/, '')];
    const typed = (expression: string): string => `${expression}::${type}${collation ? ` COLLATE ${collation}` : ''}`;
    return {
      name,
      type,
      kind: Object.hasOwn(KINDS, element) ? KINDS[element] : 'other',
      sql,
      selected: sql,
      ordered: sql,
      typed,
    };
  });
  // The log names rows by the replica identity, so that comes first.
  const parts = await query(`SELECT indexrelid, attname, (NOT attnotnull)::int
    FROM pg_index CROSS JOIN unnest(indkey) WITH ORDINALITY AS part(number, place)
    LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number
    WHERE indrelid = $1 AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND place <= indnkeyatts
    ORDER BY indisreplident DESC, indisprimary DESC, indexrelid, place`);
  const sql = `${doubleQuoted(schema)}.${doubleQuoted(name)}`;
  return { schema, name, sql, isView: /[vf]/.test(relkind), columns, uniqueKeys: uniqueKeysOf(parts, columns) };
}
