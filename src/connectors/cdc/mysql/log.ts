/** The binlog of MySQL or MariaDB. */
import { randomInt } from 'node:crypto';
import { startupModeOf } from '../../../catalog/connectors/cdc.js';
import { requiredOption, settingsOf } from '../../../catalog/connectors/rules.js';
import { pause } from '../../../core/cancellation.js';
import { invalid, RowkindError, unsupported } from '../../../core/errors.js';
import { causeOf } from '../../../core/retry.js';
import type { ConnectorContext, TableRead } from '../../../runtime/connector.js';
import { closingOnFailure } from '../../closing.js';
import type { Spelling } from '../../database/cells.js';
import type { Table, TableName } from '../../database/database.js';
import { Link } from '../../database/link.js';
import { describe, Mysql, type MysqlConnection, type MysqlTable } from '../../database/mysql.js';
import { Captured, tableId } from '../captured.js';
import { type ChangeLog, type LogBatch, type LogStream, START_ANEW, schemaFault } from '../log.js';
import { addressOf, matcherOf, silenceMsOf, skipsBulkChanges } from '../options.js';
import { Decoder, type Place } from './decoder.js';
import { type Coordinates, compareCoordinates, dump } from './dump.js';
import { type Catalog, type Layouts, Schemas } from './schemas.js';
import {
  cascadeNotices,
  checkLogged,
  checkServer,
  type Flavour,
  findTables,
  isDenied,
  isSystemDatabase,
  lacksPrivilege,
  logEnd,
  visibleEnd,
} from './setup.js';

interface Offset extends Place {
  readonly layouts: Layouts;
}

const FIRST_EVENT = 4;
const DEFAULT_HEARTBEAT_MS = 30_000;
const [CANT_READ_LOG, SAME_SERVER_ID] = [1236, 4052];

export class MysqlLog implements ChangeLog<Offset>, Catalog {
  readonly link: Link<MysqlConnection>;
  readonly matches: (table: TableName) => boolean;
  readonly #serverId: number;
  readonly #captured = new Map<string, Captured>();
  #flavour: Flavour = 'plain';
  /** Queries see all that lies before this. */
  #visible: Coordinates | undefined;

  constructor(
    private readonly read: TableRead,
    private readonly context: ConnectorContext,
    private readonly spelling: Spelling,
  ) {
    const { table } = read;
    const { properties, ...address } = addressOf(table, 3306, ['debezium.database.', 'jdbc.properties.']);
    const sslMode = properties['ssl.mode'] && { sslMode: properties['ssl.mode'] };
    const [isDatabase, isTable] = [matcherOf(table, 'database-name'), matcherOf(table, 'table-name')];
    this.matches = ({ schema, name }) => isDatabase(schema) && isTable(name) && !isSystemDatabase(schema);
    const serverId = settingsOf(table).text('server-id') ?? String(randomInt(2 ** 30, 2 ** 32));
    this.#serverId = Number(/^\s*(\d+)\s*(-\s*\d+\s*)?$/.exec(serverId)?.[1]);
    if (!(this.#serverId > 0 && this.#serverId < 2 ** 32))
      throw invalid(
        `The option 'server-id' must be a number or a range, such as '5400-5404', but is '${serverId}'`,
        table.span,
      );
    this.link = new Link<MysqlConnection>(
      new Mysql({ ...address, properties: { ...sslMode, ...properties } }),
      context,
    );
  }

  async start(saved: Offset | undefined): Promise<{ tables: readonly Table[]; offset: Offset }> {
    const { link, matches } = this;
    const settings = settingsOf(this.read.table);
    this.#flavour = await link.run(checkServer);
    // A table that is made in between is then met twice, which is better than never.
    const place = saved ?? (await this.#firstPlace());
    const tables = await link.run((connection) => findTables(connection, matches));
    if (tables.length === 0) {
      const pattern = `${settings.text('database-name')}.${settings.text('table-name')}`;
      throw invalid(
        `${link.database.label} has no table that matches '${pattern}' and that this user may see`,
        settings.span,
      );
    }
    await link.run((connection) => checkLogged(connection, tables));
    for (const notice of await link.run((connection) => cascadeNotices(connection, matches)))
      this.context.notify(notice);
    for (const table of tables) this.#captured.set(tableId(table), new Captured(table, this.read, this.spelling));
    const layouts = Object.fromEntries(tables.map((table) => [tableId(table), { columns: table.definitions }]));
    return { tables, offset: { ...place, layouts: { ...layouts, ...saved?.layouts } } };
  }

  async follow(from: Offset): Promise<LogStream<Offset>> {
    const heartbeatMs = settingsOf(this.read.table).durationMs('heartbeat.interval') || DEFAULT_HEARTBEAT_MS;
    const connection = await this.link.database.connect();
    return closingOnFailure(connection, async () => {
      const inbox = await dump(connection, from, this.#serverId, heartbeatMs);
      const take = (): Promise<Buffer[]> =>
        inbox.take(silenceMsOf(heartbeatMs)).catch((error) => this.#explain(error, from));
      const schemas = new Schemas(from.layouts, this);
      const decoder = new Decoder(from, schemas, skipsBulkChanges(this.read.table));
      // The first answer says if the server will give its log at all.
      let events: Buffer[] | undefined = await take();
      const next = async (): Promise<LogBatch<Offset>> => {
        const decoded = await decoder.decode(events ?? (await take()));
        events = undefined;
        return {
          entries: decoded.entries,
          offset: { ...decoder.place, layouts: schemas.layouts },
          untilVisible: () => this.#untilVisible(decoded.last),
        };
      };
      return { next, close: () => connection.close() };
    });
  }

  async mark(): Promise<(offset: Offset) => boolean> {
    const end = await this.link.run(logEnd);
    return (offset) => compareCoordinates(offset.seen ?? offset, end) >= 0;
  }

  async close(): Promise<void> {
    this.link.close();
  }

  async describe(name: TableName, at: Coordinates): Promise<MysqlTable | undefined> {
    await this.#untilVisible(at);
    const table = await this.link.run((connection) => describe(connection, name));
    if (!table || this.#captured.has(tableId(table))) return table;
    try {
      this.#captured.set(tableId(table), new Captured(table, this.read, this.spelling));
      return table;
    } catch (error) {
      throw error instanceof RowkindError
        ? schemaFault(name, error.reason, "make 'table-name' leave it out").error
        : error;
    }
  }

  captured(table: TableName): Captured | undefined {
    return this.#captured.get(tableId(table));
  }

  async #firstPlace(): Promise<Place> {
    const { link } = this;
    const { table } = this.read;
    const settings = settingsOf(table);
    const mode = startupModeOf(settings);
    if (mode === 'specific-offset') {
      const key = (name: string): string => `scan.startup.specific-offset.${name}`;
      if (settings.text(key('gtid-set')) !== undefined && settings.text(key('file')) === undefined)
        throw unsupported(
          `The option '${key('gtid-set')}' is not supported`,
          table.span,
          `give '${key('file')}' and '${key('pos')}'`,
        );
      const pos = Math.max(FIRST_EVENT, Number(requiredOption(table, key('pos'))));
      if (pos >= 2 ** 32) throw invalid(`The option '${key('pos')}' lies past the end of any binlog`, table.span);
      return { file: requiredOption(table, key('file')), pos };
    }
    if (mode === 'earliest-offset' || mode === 'timestamp') {
      const [[file]] = await link.query('SHOW BINARY LOGS');
      // The log counts whole seconds.
      const notBeforeMs =
        mode === 'timestamp'
          ? Math.floor(Number(requiredOption(table, 'scan.startup.timestamp-millis')) / 1000) * 1000
          : undefined;
      return { file: String(file), pos: FIRST_EVENT, notBeforeMs };
    }
    return mode === 'latest-offset' ? link.run(logEnd) : this.#visibleEnd();
  }

  #visibleEnd(): Promise<Coordinates> {
    return this.link.run((connection) => visibleEnd(connection, this.#flavour, this.link.signal));
  }

  async #untilVisible(place: Coordinates | undefined): Promise<void> {
    for (
      let tries = 0;
      place && compareCoordinates(this.#visible ?? { file: place.file, pos: 0 }, place) < 0;
      tries++
    ) {
      if (tries > 0) await pause(10, this.link.signal);
      this.#visible = await this.#visibleEnd();
    }
  }

  #explain(error: unknown, { file, pos }: Place): never {
    const { errno } = error as { errno?: number };
    const cause = causeOf(error);
    if (isDenied(error)) throw lacksPrivilege();
    if (errno === SAME_SERVER_ID || /same server_(uuid|id)/i.test(cause)) {
      const help = "give each job, and each table in it, a 'server-id' of its own, or leave the option out";
      throw new RowkindError('io-error', `Another reader of the binlog has the server id ${this.#serverId}`, { help });
    }
    if (errno !== CANT_READ_LOG) throw error;
    const isPurged = /Could not find first log file|purged/i.test(cause);
    const reason = isPurged
      ? `The server no longer has the binlog ${file}, which this job needs`
      : `The server can't give its binlog from ${file}:${pos}: ${cause}`;
    throw new RowkindError('bad-state', reason, {
      help: isPurged ? `raise binlog_expire_logs_seconds, and ${START_ANEW}` : START_ANEW,
    });
  }
}
