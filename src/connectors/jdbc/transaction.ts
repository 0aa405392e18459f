/**
 * Writes to a table, all or nothing. A connection or the process can be lost while the server commits. Upserts are then
 * just repeated. So are appended rows, with a warning, unless the database can say for certain how that commit ended.
 */
import { pause } from '../../core/cancellation.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import { bytesOf } from '../database/cells.js';
import { type Cells, type Column, type Connection, shownName } from '../database/database.js';
import { hasAnyKey, insertInto, MAX_KEYS, statement } from '../database/sql.js';
import type { Writes } from './batch.js';
import type { Target } from './target.js';

/** Stands for a commit that was begun. Only Postgres can be asked about one; for the others it is empty. */
export interface Receipt {
  /** The transaction's. */
  readonly id?: string;
  readonly era?: string;
}

export interface Transaction {
  /** May be called again. */
  writes(): Iterable<Writes> | AsyncIterable<Writes>;
  /** That of an earlier process, which may have committed these writes. */
  readonly receipt?: Receipt;
  /** Called just before each commit that must not be repeated. */
  keep?(receipt: Receipt): Promise<unknown>;
}

/** SQLite takes 32,766 values in a statement, and an old MySQL 4 MB. */
const MAX_VALUES = 30_000;
const MAX_BYTES = 512 * 1024;

function* slices(rows: readonly Cells[]): Generator<readonly Cells[]> {
  for (let start = 0, end = 0; start < rows.length; start = end) {
    const last = Math.min(rows.length, start + Math.min(MAX_KEYS, Math.floor(MAX_VALUES / rows[0].length)));
    for (let bytes = 0; end < last && bytes < MAX_BYTES; end++) bytes += bytesOf(rows[end]);
    yield rows.slice(start, end);
  }
}

const eras = new WeakMap<Connection, string | undefined>();

/**
 * After a crash or a failover, Postgres may give a lost transaction's id to another. Both change the time since which it
 * has kept statistics, so within one such era an id means one transaction.
 */
async function eraOf(connection: Connection): Promise<string | undefined> {
  if (!eras.has(connection)) {
    const [[since]] = await connection.query('SELECT EXTRACT(EPOCH FROM stats_reset) FROM pg_stat_bgwriter');
    eras.set(connection, since?.toString());
  }
  return eras.get(connection);
}

export class TableWriter {
  constructor(
    private readonly target: Target,
    private readonly columns: readonly Column[],
    private readonly key: readonly Column[],
    private readonly notify: ConnectorContext['notify'],
  ) {}

  apply({ writes, receipt: earlier, keep }: Transaction): Promise<void> {
    const { link, table } = this.target;
    const { database } = link;
    let receipt = earlier;
    return link.run(async (connection) => {
      const outcome = receipt && (await this.#outcomeOf(connection, receipt));
      if (outcome === 'committed') return;
      if (outcome === 'unknown') this.#warnOfRepeat();
      receipt = undefined;
      await connection.query(database.dialect === 'sqlite' ? 'BEGIN IMMEDIATE' : 'BEGIN');
      for await (const { deletes, rows } of writes()) {
        for (const keys of slices(deletes))
          await connection.query(
            statement(database, (bind) => `DELETE FROM ${table.sql} WHERE ${hasAnyKey(this.key, keys, bind)}`),
          );
        for (const some of slices(rows))
          await connection.query(insertInto(database, table, this.columns, this.key, some));
      }
      if (this.key.length === 0) {
        const begun = await this.#receiptOf(connection);
        await keep?.(begun);
        // SQLite has no connection to lose. Its COMMIT is tried again only if a lock refused it, which leaves no doubt.
        if (database.dialect !== 'sqlite') receipt = begun;
      }
      await connection.query('COMMIT');
    });
  }

  async #receiptOf(connection: Connection): Promise<Receipt> {
    if (this.target.link.database.dialect !== 'postgres') return {};
    const [[id]] = await connection.query('SELECT txid_current()');
    return { id: String(id), era: await eraOf(connection) };
  }

  async #outcomeOf(connection: Connection, { id, era }: Receipt): Promise<'committed' | 'aborted' | 'unknown'> {
    const { link } = this.target;
    if (id === undefined || link.database.dialect !== 'postgres') return 'unknown';
    const isSameEra = era !== undefined && era === (await eraOf(connection));
    const text = 'SELECT CASE WHEN $1::int8 < txid_current() THEN txid_status($1) END';
    for (;;) {
      const [[status]] = await connection.query({ text, parameters: [id] });
      if (status === 'aborted') return status;
      if (!isSameEra) return 'unknown';
      if (status !== 'in progress') return status === 'committed' ? status : 'unknown';
      await pause(50, link.signal);
    }
  }

  #warnOfRepeat(): void {
    const message = `A commit to ${shownName(this.target.table)} was cut off, and the database can't say whether it went through. Its rows are written again, and may be there twice`;
    this.notify({ severity: 'warning', code: 'commit-in-doubt', message, help: 'a PRIMARY KEY rules that out' });
  }
}
