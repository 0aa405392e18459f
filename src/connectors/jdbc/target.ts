/** From a table's options to the database's own table. */
import { requiredOption, settingsOf } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { invalid, unsupported } from '../../core/errors.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import { closingOnFailure } from '../closing.js';
import type { Spelling } from '../database/cells.js';
import { type Address, CONNECT_TIMEOUT_MS, type Database, type Table } from '../database/database.js';
import { Link } from '../database/link.js';

export interface Target {
  /** The caller's to close. */
  readonly link: Link;
  readonly table: Table;
  readonly spelling: Spelling;
  /** Another link to the same database. */
  newLink(): Link;
}

const FORMS = 'jdbc:mysql://HOST:PORT/DATABASE, jdbc:postgresql://HOST:PORT/DATABASE or jdbc:sqlite:FILE';

function addressOf(spec: TableSpec, defaultPort: number): Address {
  const settings = settingsOf(spec);
  try {
    const url = new URL(settings.required('url').trim().slice('jdbc:'.length));
    if (url.hostname === '' || url.hostname.includes(',')) throw new Error('not one host');
    // A `+` is part of a zone or a password here, and no space.
    const properties = Object.fromEntries(new URLSearchParams(url.search.replaceAll('+', '%2B')));
    const part = (text: string): string | undefined => decodeURIComponent(text) || undefined;
    return {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || defaultPort,
      database: part(url.pathname.slice(1)),
      user: settings.text('username') ?? properties.user ?? part(url.username),
      password: settings.text('password') ?? properties.password ?? part(url.password),
      timeoutMs: CONNECT_TIMEOUT_MS,
      properties,
    };
  } catch {
    throw invalid("The option 'url' must name one server", spec.span, `write ${FORMS}`);
  }
}

async function databaseOf(spec: TableSpec, isWritten: boolean): Promise<{ database: Database; zone?: string }> {
  const [, scheme = '', rest] = /^\s*jdbc:(\w+):(.*)$/is.exec(requiredOption(spec, 'url')) ?? [];
  if (/^sqlite$/i.test(scheme)) {
    const path = rest.replace(/^file:|\?.*$/g, '');
    if (path === '' || path === ':memory:') throw invalid("The option 'url' must name a SQLite file", spec.span);
    return { database: new (await import('../database/sqlite.js')).Sqlite(path, isWritten ? spec : undefined) };
  }
  if (/^postgresql$/i.test(scheme))
    return { database: new (await import('../database/postgres.js')).Postgres(addressOf(spec, 5432)) };
  if (!/^(mysql|mariadb)$/i.test(scheme))
    throw unsupported(
      `The option 'url' names ${scheme ? `the database '${scheme}', which is not supported` : 'no database'}`,
      spec.span,
      `write ${FORMS}`,
    );
  const address = addressOf(spec, 3306);
  const zone = address.properties.connectionTimeZone ?? address.properties.serverTimezone;
  const database = new (await import('../database/mysql.js')).Mysql(address);
  return { database, zone: /^(LOCAL|SERVER)$/.test(zone) ? undefined : zone };
}

/** Lends the target to `open`, and closes its link if that fails. */
export async function openTarget<T>(
  spec: TableSpec,
  use: 'scan' | 'lookup' | 'sink',
  context: ConnectorContext,
  open: (target: Target) => T | Promise<T>,
): Promise<T> {
  const name = requiredOption(spec, 'table-name');
  const { database, zone = context.zone } = await databaseOf(spec, use === 'sink');
  const settings = settingsOf(spec);
  const patienceMs =
    settings.integer(`${use}.max-retries`) === 0 ? 0 : settings.durationMs('connection.max-retry-timeout');
  const newLink = (): Link => new Link(database, context, patienceMs);
  const link = newLink();
  return closingOnFailure(link, async () => {
    const table = await link.run((connection) => database.find(connection, name));
    if (!table) throw invalid(`${database.label} has no table '${name}' that this user may see`, spec.span);
    return open({ link, table, spelling: { dialect: database.dialect, zone }, newLink });
  });
}
