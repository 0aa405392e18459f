/** From a slot's messages to changes. */

import { named, type TableName } from '../../database/database.js';
import type { Captured } from '../captured.js';
import { bulkFault, columnGone, type Entry, type Image } from '../log.js';
import { lsnText, type Message, parseLsn, parseMessage, type Relation, type Tuple } from './pgoutput.js';

/** The transactions that were committed before `lsn` have been read, and `skip` changes of the next. */
export interface Place {
  readonly lsn: string;
  readonly skip: number;
}

interface Known {
  readonly relation: Relation;
  /** Missing for a table that is not captured. */
  readonly table?: Captured;
  /** For each captured column, where a tuple has it, or -1. */
  readonly places: readonly number[];
}

export class Decoder {
  #lsn: bigint;
  /** Of the transaction that is open, or comes next: how many changes have come, and how many were read before. */
  #count = 0;
  #skip: number;
  #transaction: { readonly timeMs: number; readonly xid: number } | undefined;
  readonly #relations = new Map<number, Known>();

  constructor(
    from: Place,
    private readonly capturedOf: (oid: number, table: TableName) => Promise<Captured | undefined>,
    private readonly skipsBulkChanges: boolean,
  ) {
    this.#lsn = parseLsn(from.lsn);
    this.#skip = from.skip;
  }

  get place(): Place {
    return { lsn: lsnText(this.#lsn), skip: Math.max(this.#skip, this.#count) };
  }

  /** Also gives the transactions that the entries belong to. */
  async decode(messages: readonly Buffer[]): Promise<{ entries: Entry[]; xids: Set<number> }> {
    const [entries, xids]: [Entry[], Set<number>] = [[], new Set()];
    for (const bytes of messages) {
      const message = parseMessage(bytes);
      if (message.kind === 'begin') {
        this.#transaction = message;
      } else if (message.kind === 'commit') {
        // An older server also sends the transactions that hold nothing for us.
        if (this.#count > 0) [this.#count, this.#skip] = [0, 0];
        this.#transaction = undefined;
        this.#reach(message.lsn);
      } else if (message.kind === 'keepalive') {
        if (!this.#transaction) this.#reach(message.lsn);
      } else if (message.kind === 'relation') {
        this.#relations.set(message.oid, await this.#meet(message.oid, message.relation));
      } else if (message.kind !== 'other' && ++this.#count > this.#skip && this.#transaction) {
        entries.push(...this.#entriesOf(message, this.#transaction.timeMs));
        xids.add(this.#transaction.xid);
      }
    }
    return { entries, xids };
  }

  /** A server that starts decoding further back reports those places too. */
  #reach(lsn: bigint): void {
    if (lsn > this.#lsn) this.#lsn = lsn;
  }

  async #meet(oid: number, relation: Relation): Promise<Known> {
    const table = await this.capturedOf(oid, relation);
    const placeOf = (name: string): number =>
      named([...relation.columns.keys()], name, (i) => relation.columns[i].name) ?? -1;
    return { relation, table, places: table?.columns.map(({ name }) => placeOf(name)) ?? [] };
  }

  #entriesOf(
    message: Extract<Message, { kind: 'insert' | 'update' | 'delete' | 'truncate' }>,
    timeMs: number,
  ): Entry[] {
    if (message.kind === 'truncate') {
      const tables = this.skipsBulkChanges ? [] : message.oids.flatMap((oid) => this.#relations.get(oid)?.table ?? []);
      return tables.map(({ table }) => bulkFault(table, 'TRUNCATE'));
    }
    const { relation, table, places } = this.#relations.get(message.oid) as Known;
    if (!table) return [];
    if (places.includes(-1)) return [columnGone(relation, table.columns[places.indexOf(-1)].name)];
    // Unless it is whole, an old row has only its key, and is left out if that has not changed.
    const old = message.kind === 'insert' ? undefined : ((message.old ?? message.new) as Tuple);
    const before: Image | undefined =
      old && places.map((i) => (message.isWhole || relation.columns[i].isIdentity ? old[i] : undefined));
    const fresh = message.new;
    const after = fresh && places.map((place, i) => (fresh[place] === undefined ? before?.[i] : fresh[place]));
    return [{ table, before, after, timeMs }];
  }
}
