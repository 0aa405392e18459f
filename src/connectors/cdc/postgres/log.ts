/** Postgres's log, through a logical replication slot. */
import { startupModeOf } from '../../../catalog/connectors/cdc.js';
import { requiredOption, settingsOf } from '../../../catalog/connectors/rules.js';
import { pause } from '../../../core/cancellation.js';
import { invalid, type RowkindError, unsupported } from '../../../core/errors.js';
import type { ConnectorContext, TableRead } from '../../../runtime/connector.js';
import { closingOnFailure } from '../../closing.js';
import type { Spelling } from '../../database/cells.js';
import { type Connection, doubleQuoted, shownName, type Table, type TableName } from '../../database/database.js';
import { Link } from '../../database/link.js';
import { Postgres } from '../../database/postgres.js';
import { Captured, tableId } from '../captured.js';
import { bulkFault, type ChangeLog, type LogBatch, type LogStream, wrongSetting } from '../log.js';
import { addressOf, matcherOf, skipsBulkChanges } from '../options.js';
import { Decoder, type Place } from './decoder.js';
import { lsnText, parseLsn } from './pgoutput.js';
import {
  checkPartitions,
  checkServer,
  checkSlot,
  createSlot,
  findSlot,
  findTables,
  hasPublication,
  isSlotName,
  publish,
  type SourceTable,
  unpublished,
  untilFree,
} from './setup.js';
import { SlotStream } from './slot-stream.js';
import { completed } from './toast.js';

interface Offset extends Place {
  readonly publication: string;
  /** Which of the two this job made, and so may drop. */
  readonly made: { readonly slot: boolean; readonly publication: boolean };
  /** The published tables by their oids, to notice one that is dropped or replaced. */
  readonly tables: Readonly<Record<string, TableName>>;
}

const DEBEZIUM_PUBLICATION = 'dbz_publication';
/** Well within the server's default `wal_sender_timeout`. */
const MAX_HEARTBEAT_MS = 10_000;
const DROP_PATIENCE_MS = 10_000;

export class PostgresLog implements ChangeLog<Offset> {
  readonly link: Link;
  readonly #replication: Postgres;
  readonly #slot: string;
  readonly #heartbeatMs: number;
  readonly #movesSlot: boolean;
  readonly #matches: (schema: string, name: string) => boolean;
  readonly #captured = new Map<string, Captured | undefined>();
  #own: Pick<Offset, 'publication' | 'made'> | undefined;
  #stream: SlotStream | undefined;

  constructor(
    private readonly read: TableRead,
    private readonly context: ConnectorContext,
    private readonly spelling: Spelling,
  ) {
    const { table } = read;
    const address = {
      ...addressOf(table, 5432, ['debezium.database.']),
      database: requiredOption(table, 'database-name'),
    };
    const [isSchema, isTable] = [matcherOf(table, 'schema-name'), matcherOf(table, 'table-name')];
    this.#matches = (schema, name) => isSchema(schema) && isTable(name);
    this.#slot = settingsOf(table).text('debezium.slot.name') ?? requiredOption(table, 'slot.name');
    if (!isSlotName(this.#slot))
      throw invalid("The option 'slot.name' takes only small letters, digits and _, and at most 63", table.span);
    this.#heartbeatMs = Math.min(settingsOf(table).durationMs('heartbeat.interval.ms') || Infinity, MAX_HEARTBEAT_MS);
    this.#movesSlot = settingsOf(table).boolean('debezium.flush.lsn.source') ?? true;
    this.#replication = new Postgres(address, true);
    this.link = new Link(new Postgres(address), context);
  }

  async start(saved: Offset | undefined): Promise<{ tables: readonly Table[]; offset: Offset }> {
    const settings = settingsOf(this.read.table);
    const tables = await this.link.run(async (connection) => {
      await checkServer(connection);
      return findTables(connection, this.#matches);
    });
    if (tables.length === 0) {
      const pattern = `${settings.text('schema-name')}.${settings.text('table-name')}`;
      throw invalid(`${this.link.database.label} has no table that matches '${pattern}'`, settings.span);
    }
    for (const table of tables) this.#captured.set(tableId(table), this.#capture(table));
    return { tables, offset: await this.link.run((connection) => this.#subscribe(connection, tables, saved)) };
  }

  async follow(from: Offset): Promise<LogStream<Offset>> {
    const stream = await this.#open(from);
    this.#stream = stream;
    const capturedOf = (oid: number, name: TableName) => this.#capturedOf(from.tables[oid] ?? name);
    const decoder = new Decoder(from, capturedOf, skipsBulkChanges(this.read.table));
    let checkedMs = performance.now();
    const next = async (): Promise<LogBatch<Offset>> => {
      if (performance.now() - checkedMs >= this.#heartbeatMs) {
        await this.link.run((connection) => this.#checkTables(connection, from));
        checkedMs = performance.now();
      }
      const { entries, xids } = await decoder.decode(await stream.take());
      const untilVisible = (): Promise<void> => this.#untilVisible(xids);
      return {
        entries: await completed(entries, this.link, untilVisible),
        offset: { ...from, ...decoder.place },
        untilVisible,
      };
    };
    return { next, close: () => stream.close() };
  }

  async mark(): Promise<(offset: Offset) => boolean> {
    const end = await this.link.run(logEnd);
    return ({ lsn }) => parseLsn(lsn) >= end;
  }

  release({ lsn }: Offset): void {
    if (this.#movesSlot) this.#stream?.release(parseLsn(lsn));
  }

  /** A slot that nobody reads makes the server keep its log until the disk is full. */
  async close(isOver: boolean): Promise<void> {
    this.link.close();
    const settings = settingsOf(this.read.table);
    const keepsPlace = this.#movesSlot && startupModeOf(settings) === 'committed-offset';
    const isDisposable = isOver && this.#own?.made.slot && !keepsPlace;
    if (!this.#own || !(isDisposable || settings.boolean('debezium.slot.drop.on.stop'))) return;
    const { publication, made } = this.#own;
    // The job's own signal has ended its work by now.
    const link = new Link(this.#replication, { signal: AbortSignal.timeout(DROP_PATIENCE_MS), notify() {} }, 0);
    try {
      await link.query(`DROP_REPLICATION_SLOT ${doubleQuoted(this.#slot)} WAIT`);
      if (made.publication && !settings.text('debezium.publication.name'))
        await link.query(`DROP PUBLICATION ${doubleQuoted(publication)}`);
    } catch {
      const message = `The slot '${this.#slot}' may be left on the server, which then keeps its log`;
      this.context.notify({
        severity: 'warning',
        code: 'slot-left',
        message,
        help: `run SELECT pg_drop_replication_slot('${this.#slot}')`,
      });
    } finally {
      link.close();
    }
  }

  async #subscribe(connection: Connection, tables: readonly SourceTable[], saved: Offset | undefined): Promise<Offset> {
    const settings = settingsOf(this.read.table);
    await untilFree(connection, this.#slot, this.link.signal);
    if (saved) {
      await checkSlot(connection, this.#slot, parseLsn(saved.lsn));
      await this.#checkTables(connection, saved);
    }
    await checkPartitions(
      connection,
      tables.map(({ oid }) => oid),
    );
    const isShared = (await unpublished(connection, DEBEZIUM_PUBLICATION, tables)).length === 0;
    const usual = isShared ? DEBEZIUM_PUBLICATION : `rowkind_${this.#slot}`.slice(0, 63);
    const publication = saved?.publication ?? settings.text('debezium.publication.name') ?? usual;
    let lsn = await findSlot(connection, this.#slot);
    const made = { slot: lsn === undefined, publication: !(await hasPublication(connection, publication)) };
    if (made.publication && !made.slot) throw this.#publicationMissing(publication);
    await publish(
      connection,
      publication,
      tables,
      settings.text('debezium.publication.autocreate.mode') !== 'disabled',
    );
    this.#own ??= { publication, made: saved?.made ?? made };
    const byOid = Object.fromEntries(tables.map(({ oid, schema, name }) => [oid, { schema, name }]));
    if (saved) return { ...saved, tables: byOid };
    if (lsn === undefined) lsn = await createSlot(connection, this.#slot);
    else if (startupModeOf(settings) === 'latest-offset') lsn = await logEnd(connection);
    return { ...this.#own, tables: byOid, lsn: lsnText(lsn), skip: 0 };
  }

  /** The log says nothing of a table that is dropped or leaves the publication: its changes just end. */
  async #checkTables(connection: Connection, { publication, tables }: Offset): Promise<void> {
    await checkPartitions(connection, Object.keys(tables));
    if (skipsBulkChanges(this.read.table)) return;
    const wanted = Object.entries(tables).map(([oid, name]) => ({ ...name, oid }));
    const [gone] = await unpublished(
      connection,
      publication,
      wanted.filter(({ schema, name }) => this.#matches(schema, name)),
    );
    if (gone) throw bulkFault(gone, 'A DROP, a RENAME or an ALTER PUBLICATION').error;
  }

  async #open({ lsn, publication }: Offset): Promise<SlotStream> {
    await this.link.run(async (connection) => {
      await untilFree(connection, this.#slot, this.link.signal);
      await checkSlot(connection, this.#slot, parseLsn(lsn));
    });
    const stream = new SlotStream(await this.#replication.connect(), this.#heartbeatMs);
    await closingOnFailure(stream, () => stream.start(this.#slot, publication, parseLsn(lsn)));
    return stream;
  }

  #capture(table: SourceTable): Captured {
    const captured = new Captured(table, this.read, this.spelling);
    const generated = captured.columns.find(({ name }) => table.generated.includes(name));
    if (generated)
      throw unsupported(
        `The column '${generated.name}' of ${shownName(table)} is generated, so the log leaves it out`,
        undefined,
        'compute it in the query',
      );
    if (captured.neededColumns.some(({ name }) => !table.identity.includes(name))) {
      const message = `Postgres does not log the old rows of ${shownName(table)}, so an update or a delete will stop this job`;
      this.context.notify({ severity: 'warning', code: 'replica-identity', message, help: captured.identityRemedy });
    }
    return captured;
  }

  /** A publication of all tables also gives those that are made later. */
  async #capturedOf(name: TableName): Promise<Captured | undefined> {
    const id = tableId(name);
    if (!this.#captured.has(id) && this.#matches(name.schema, name.name)) {
      const [table] = await this.link.run((connection) =>
        findTables(connection, (schema, name) => tableId({ schema, name }) === id),
      );
      this.#captured.set(id, table && this.#capture(table));
    }
    return this.#captured.get(id);
  }

  async #untilVisible(xids: ReadonlySet<number>): Promise<void> {
    for (; ; await pause(10, this.link.signal)) {
      const [[snapshot]] = await this.link.query('SELECT txid_current_snapshot()');
      // The log has only the low 32 bits of an id.
      const [, next, ...running] = String(snapshot)
        .split(/[:,]/)
        .filter(Boolean)
        .map((id) => Number(BigInt.asUintN(32, BigInt(id))));
      if ([...xids].every((xid) => ((xid - next) | 0) < 0 && !running.includes(xid))) return;
    }
  }

  #publicationMissing(name: string): RowkindError {
    const help = `name the publication that it was made for with 'debezium.publication.name', or run SELECT pg_drop_replication_slot('${this.#slot}')`;
    return wrongSetting(
      `The slot '${this.#slot}' is there, but not the publication '${name}', which must be older than it`,
      help,
    );
  }
}

/** A commit of our own, so that the log is flushed and the stream gets there even while nobody else writes. */
async function logEnd(connection: Connection): Promise<bigint> {
  const [[lsn]] = await connection.query(
    "SELECT pg_logical_emit_message(true, 'rowkind', ''), set_config('synchronous_commit', 'local', true)",
  );
  return parseLsn(String(lsn));
}
