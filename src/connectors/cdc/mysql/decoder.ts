/** From binlog events to changes. */

import { crc32, inflateSync } from 'node:zlib';
import { RowkindError } from '../../../core/errors.js';
import { shownName, type TableName } from '../../database/database.js';
import { tableId } from '../captured.js';
import { bulkFault, type Change, type Entry, type Fault, START_ANEW } from '../log.js';
import { Cursor } from './cursor.js';
import { type Coordinates, compareCoordinates } from './dump.js';
import type { Schemas } from './schemas.js';
import { effectsOf } from './statements.js';
import { mappedTable, type RowFormat } from './table-map.js';

/**
 * Reading starts again at `file` and `pos`, which no statement or XA transaction spans. If `seen` lies further on, the
 * changes up to there have been given.
 */
export interface Place extends Coordinates {
  readonly seen?: Coordinates;
  /** When `file` was begun, which tells it from a namesake on another server or from before a reset. */
  readonly born?: number;
  /** Until an event is this late, changes are passed over. */
  readonly notBeforeMs?: number;
}

interface Decoded {
  readonly entries: Entry[];
  /** The end of the last event that gave an entry. */
  last?: Coordinates;
}

const HEADER_BYTES = 19;
const EVENT = {
  query: 2,
  rotate: 4,
  format: 15,
  commit: 16,
  tableMap: 19,
  incident: 26,
  heartbeat: 27,
  xaPrepare: 38,
  partialUpdate: 39,
  compressedTransaction: 40,
  newHeartbeat: 41,
  mariadbGtid: 162,
  compressedQuery: 165,
};
/** Each kind of rows event has three types: insert, update and delete. These are the first. */
const ROWS = [
  { first: 23, hasExtra: false, isCompressed: false },
  { first: 30, hasExtra: true, isCompressed: false },
  { first: 166, hasExtra: false, isCompressed: true },
  { first: 169, hasExtra: true, isCompressed: true },
];
const ENDS_STATEMENT = 1;
const MARIADB_BEGINS_XA = 0x40;

/** MariaDB's: a byte that says how many more give the length, then zlib. */
const inflated = (bytes: Buffer): Buffer => inflateSync(bytes.subarray(1 + (bytes[0] & 7)));

const unreadable = (reason: string, remedy: string): RowkindError =>
  new RowkindError('bad-state', reason, { help: `${remedy}, and ${START_ANEW}` });

export class Decoder {
  /** The end of the last event. */
  #at: Coordinates;
  #born: number | undefined;
  #restart: Place;
  /** Set while events come again that have been seen. */
  #seen: Coordinates | undefined;
  #notBeforeMs: number | undefined;
  #hasChecksums = false;
  #isInStatement = false;
  readonly #formats = new Map<number, RowFormat | Fault | undefined>();
  /** An XA transaction is logged when it is prepared, and may yet be rolled back. */
  #preparing: { entries: Entry[]; xid?: string } | undefined;
  readonly #prepared = new Map<string, Entry[]>();
  /** The open transaction's last change, and what that was at each of its savepoints. */
  #lastChange: Change | undefined;
  readonly #savepoints = new Map<string, Change | undefined>();
  #decoded: Decoded = { entries: [] };

  constructor(
    from: Place,
    private readonly schemas: Schemas,
    private readonly skipsBulkChanges: boolean,
  ) {
    this.#at = { file: from.file, pos: from.pos };
    this.#restart = { ...this.#at, born: from.born };
    [this.#born, this.#seen, this.#notBeforeMs] = [from.born, from.seen, from.notBeforeMs];
  }

  get place(): Place {
    const seen = this.#seen ?? this.#at;
    return {
      ...this.#restart,
      seen: compareCoordinates(seen, this.#restart) > 0 ? seen : undefined,
      notBeforeMs: this.#notBeforeMs,
    };
  }

  async decode(events: readonly Buffer[]): Promise<Decoded> {
    this.#decoded = { entries: [] };
    for (const event of events) {
      const type = event[4];
      if (type === EVENT.heartbeat || type === EVENT.newHeartbeat) continue;
      if (type === EVENT.format) this.#beginFile(event);
      const body = new Cursor(this.#checked(event, type), HEADER_BYTES);
      if (type === EVENT.rotate) this.#rotate(body);
      else this.#advance(event.readUInt32LE(13));
      const waiting = this.#read(type, body, event.readUInt32LE(0) * 1000);
      if (waiting) await waiting;
      if (this.#seen && compareCoordinates(this.#at, this.#seen) >= 0) this.#seen = undefined;
      if (!this.#isInStatement && !this.#preparing && this.#prepared.size === 0)
        this.#restart = { ...this.#at, born: this.#born };
    }
    return this.#decoded;
  }

  #beginFile(event: Buffer): void {
    const born = event.readUInt32LE(0);
    if (this.#born !== undefined && this.#born !== born) {
      const reason = `The binlog ${this.#at.file} is not the one that this job has read: the log was reset, or this is another server`;
      throw new RowkindError('bad-state', reason, { help: START_ANEW });
    }
    this.#born = born;
    this.#hasChecksums = event[event.length - 5] === 1;
  }

  #checked(event: Buffer, type: number): Buffer {
    if (!this.#hasChecksums) return event;
    const body = event.subarray(0, -4);
    // The server edits a format event as it sends it.
    if (type === EVENT.format || crc32(body) === event.readUInt32LE(body.length)) return body;
    throw new RowkindError('io-error', `The binlog event after ${this.#at.file}:${this.#at.pos} is damaged`);
  }

  #rotate(body: Cursor): void {
    const pos = Number(body.take(8).readBigUInt64LE());
    const file = body.text(body.bytes.length - body.at);
    if (file !== this.#at.file) [this.#at, this.#born] = [{ file, pos }, undefined];
  }

  /** An event that the server makes up ends at 0. Others have only the low 32 bits of their end. */
  #advance(end: number): void {
    const { file, pos } = this.#at;
    if (end !== 0) this.#at = { file, pos: pos + ((end - pos) | 0) };
  }

  #read(type: number, body: Cursor, timeMs: number): Promise<void> | undefined {
    if (type === EVENT.tableMap) return this.#map(body);
    if (type === EVENT.query || type === EVENT.compressedQuery)
      return this.#query(body, type === EVENT.compressedQuery, timeMs);
    const rows = ROWS.find(({ first }) => type >= first && type < first + 3);
    if (rows) this.#rows(body, type - rows.first, rows, timeMs);
    else if (type === EVENT.mariadbGtid && body.bytes[body.at + 12] & MARIADB_BEGINS_XA)
      this.#preparing = { entries: [] };
    else if (type === EVENT.commit) this.#endTransaction();
    else if (type === EVENT.xaPrepare) this.#prepare(body.integer(1) === 1, timeMs);
    else if (type === EVENT.incident)
      throw new RowkindError('bad-state', 'The server has noted that its binlog lacks some changes', {
        help: START_ANEW,
      });
    else if (type === EVENT.compressedTransaction)
      throw unreadable('The binlog holds a compressed transaction', 'set binlog_transaction_compression = OFF');
    else if (type === EVENT.partialUpdate) {
      const format = this.#formats.get(body.integer(6));
      if (format) throw unreadable('The binlog holds only part of a JSON value', "set binlog_row_value_options = ''");
      if (body.integer(2) & ENDS_STATEMENT) this.#endStatement();
    }
    return undefined;
  }

  #map(body: Cursor): Promise<void> | undefined {
    this.#isInStatement = true;
    const table = mappedTable(body);
    const keep = (): undefined => void this.#formats.set(table.id, this.schemas.formatOf(table, body));
    return this.schemas.isUnknown(table) ? this.schemas.define(table, this.#at, true).then(keep) : keep();
  }

  #rows(body: Cursor, sort: number, { hasExtra, isCompressed }: (typeof ROWS)[number], timeMs: number): void {
    const [id, flags] = [body.integer(6), body.integer(2)];
    const format = this.#formats.get(id);
    if (!this.#isInStatement)
      throw new RowkindError('bad-state', `Reading began inside a statement, before ${this.#at.file}:${this.#at.pos}`, {
        help: 'start at the beginning of a transaction',
      });
    if (flags & ENDS_STATEMENT) this.#endStatement();
    if (!format || 'error' in format) {
      if (format) this.#give([format], timeMs);
      return;
    }
    const { table, width, read } = format;
    const [hasBefore, hasAfter] = [sort > 0, sort < 2];
    if (hasExtra) body.skip(body.integer(2) - 2);
    body.packed();
    for (let images = Number(hasBefore) + Number(hasAfter); images > 0; images--) {
      const present = body.take((width + 7) >> 3);
      for (let i = 0; i < width; i++)
        if (!(present[i >> 3] & (1 << (i & 7))))
          throw unreadable(
            `The binlog holds only part of a row of ${shownName(table.table)}`,
            'set binlog_row_image = FULL, in every session',
          );
    }
    const cursor = isCompressed ? new Cursor(inflated(body.bytes.subarray(body.at))) : body;
    const changes: Change[] = [];
    while (!cursor.isAtEnd)
      changes.push({
        table,
        before: hasBefore ? read(cursor) : undefined,
        after: hasAfter ? read(cursor) : undefined,
        timeMs,
      });
    this.#lastChange = changes.at(-1);
    this.#give(changes, timeMs);
  }

  #endStatement(): void {
    this.#isInStatement = false;
    this.#formats.clear();
  }

  #query(body: Cursor, isCompressed: boolean, timeMs: number): Promise<void> | undefined {
    const [, schemaBytes] = [body.skip(8), body.integer(1), body.skip(2), body.skip(body.integer(2))];
    const schema = body.text(schemaBytes);
    const rest = body.bytes.subarray(body.at + 1);
    const sql = (isCompressed ? inflated(rest) : rest).toString();
    const [, control, savepoint] = /^(BEGIN$|COMMIT$|SAVEPOINT|ROLLBACK(?: TO)?) ?(.*)/s.exec(sql) ?? [];
    if (control) return void this.#control(control, savepoint.toLowerCase(), timeMs);
    const [, verb, xid] = /^XA (START|END|COMMIT|ROLLBACK) (\S+)/.exec(sql) ?? [];
    if (verb === undefined) return this.#seen ? undefined : this.#statement(sql, schema, timeMs);
    if (verb === 'START') this.#preparing = { entries: [] };
    else if (verb === 'END' && this.#preparing) this.#preparing.xid = xid;
    else if (verb === 'COMMIT') this.#give(this.#prepared.get(xid) ?? [], timeMs);
    if (verb === 'COMMIT' || verb === 'ROLLBACK') this.#prepared.delete(xid);
    return undefined;
  }

  /** Rows that were rolled back stay in the log if their transaction also wrote to a table that can't roll back. */
  #control(verb: string, savepoint: string, timeMs: number): void {
    const last = this.#lastChange;
    if (verb === 'SAVEPOINT') this.#savepoints.set(savepoint, last);
    else if (verb.startsWith('ROLLBACK') && last && last !== this.#savepoints.get(savepoint) && !this.skipsBulkChanges)
      this.#give([bulkFault(last.table.table, 'A ROLLBACK in a transaction with a MyISAM or temporary table')], timeMs);
    if (savepoint === '') this.#endTransaction();
  }

  #endTransaction(): void {
    this.#lastChange = undefined;
    this.#savepoints.clear();
  }

  #prepare(isCommit: boolean, timeMs: number): void {
    this.#endTransaction();
    const { entries = [], xid = '' } = this.#preparing ?? {};
    this.#preparing = undefined;
    if (isCommit) this.#give(entries, timeMs);
    else if (entries.length > 0) this.#prepared.set(xid, entries);
  }

  async #statement(sql: string, session: string, timeMs: number): Promise<void> {
    for (const effect of effectsOf(sql, session)) {
      if (effect.kind === 'defines') {
        await this.schemas.define(effect.table, this.#at, effect.movesColumns);
      } else if (effect.kind === 'writes') {
        if (this.schemas.matches(effect.table)) this.#give([statementFault(effect.table)], timeMs);
      } else if (!this.skipsBulkChanges) {
        const { schema, name, statement } = effect;
        // Some servers take a name in any letter case.
        const hit = (table: TableName): boolean =>
          tableId(table).toLowerCase() === tableId({ schema, name: name ?? table.name }).toLowerCase();
        this.#give(
          this.schemas
            .tables()
            .filter(hit)
            .map((table) => bulkFault(table, statement)),
          timeMs,
        );
      }
    }
  }

  #give(entries: readonly Entry[], timeMs: number): void {
    if (timeMs >= (this.#notBeforeMs ?? 0)) this.#notBeforeMs = undefined;
    if (!this.#preparing && (this.#seen || this.#notBeforeMs !== undefined || entries.length === 0)) return;
    for (const entry of entries) (this.#preparing ?? this.#decoded).entries.push(entry);
    if (!this.#preparing) this.#decoded.last = this.#at;
  }
}

const statementFault = (table: TableName): Fault => ({
  table,
  error: unreadable(
    `A change to ${shownName(table)} was logged as a statement, without its rows`,
    'set binlog_format = ROW, in every session',
  ),
});
