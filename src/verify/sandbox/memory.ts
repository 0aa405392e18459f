/** One connector that stands in for all others, for one run: it reads given changes, and keeps what is written. */
import type { TableSpec } from '../../catalog/table.js';
import { UPDATE_BEFORE } from '../../core/changelog.js';
import type { Json, Row } from '../../core/values.js';
import type {
  Connector,
  ConnectorContext,
  Lookup,
  ReadStatus,
  SinkOp,
  SinkWriter,
  SourceReader,
  TableRead,
} from '../../runtime/connector.js';
import { LiveRows, rowIdentity } from './rows.js';
import { type Changelogs, type InputTable, nameOf, type TimedChange } from './tables.js';

interface Written extends TimedChange {
  readonly table: string;
  /** Counts across all writers. */
  readonly serial: number;
}

/** From a row of all of a table's columns to the row that is asked for. */
function pickerOf({ table, fields, metadata }: TableRead): (row: Row) => Row {
  const names = [...table.physical, ...table.metadata].map(({ name }) => name);
  const places = [...fields, ...metadata].map(({ name }) => names.indexOf(name));
  return (row) => places.map((place) => row[place]);
}

export class MemoryConnector implements Connector {
  readonly #prepared: Written[][] = [];
  readonly #committed = new Set<number>();
  #serial = 0;

  constructor(
    private readonly tables: readonly InputTable[],
    private readonly given: Changelogs,
  ) {}

  /** What has been committed, in the order in which it was written. */
  written(name: string): TimedChange[] {
    return [...this.#committed]
      .flatMap((id) => this.#prepared[id].filter(({ table }) => table === name))
      .sort((a, b) => a.serial - b.serial)
      .map(({ kind, row, atMs }) => ({ kind, row, atMs }));
  }

  /** A table is one split, which the first task reads, as it would a single file. */
  async openSource(read: TableRead, context: ConnectorContext, positions: readonly Json[] = []): Promise<SourceReader> {
    const changes = context.taskIndex === 0 ? this.#changesOf(read.table) : [];
    const pick = pickerOf(read);
    let next = (positions[context.taskIndex] ?? 0) as number;
    return {
      read(output, max): ReadStatus {
        // As a file's reader, it does not look ahead. The simulator then makes the same choices for both.
        for (let count = 0; count < max || changes[next - 1].kind === UPDATE_BEFORE; count++) {
          if (next === changes.length) return 'end';
          const { kind, row, atMs } = changes[next];
          const endsUpdate = count > 0 && changes[next - 1].kind === UPDATE_BEFORE;
          if (!endsUpdate && atMs > context.replayAtMs()) return 'idle';
          output.emit(kind, pick(row));
          next++;
        }
        return 'more';
      },
      available: async () => undefined,
      nextAtMs: () => changes[next]?.atMs ?? Infinity,
      position: () => next,
      close: async () => undefined,
    };
  }

  async openLookup(read: TableRead, keyFields: readonly number[], context: ConnectorContext): Promise<Lookup> {
    const changes = this.#changesOf(read.table);
    const live = new LiveRows(this.tables.find(({ name }) => name === nameOf(read.table)) as InputTable);
    const pick = pickerOf(read);
    const keyColumns = keyFields.map((field) => read.fields[field]);
    let applied = 0;
    return {
      kind: 'sync',
      find(key): Row[] {
        for (; applied < changes.length && changes[applied].atMs <= context.replayAtMs(); applied++)
          live.apply(changes[applied].kind, changes[applied].row);
        const wanted = rowIdentity(key, keyColumns, [...keyColumns.keys()]);
        return live.rows.map(pick).filter((row) => rowIdentity(row, read.fields, keyFields) === wanted);
      },
      close: async () => undefined,
    };
  }

  async openSink(sink: SinkOp, _: unknown, context: ConnectorContext): Promise<SinkWriter> {
    const table = nameOf(sink.table);
    const pending: Written[] = [];
    return {
      write: ({ length, kinds, rows }) => {
        const atMs = context.replayAtMs();
        for (let i = 0; i < length; i++)
          pending.push({ table, serial: this.#serial++, kind: kinds[i], row: rows[i], atMs });
      },
      endEpoch: () => undefined,
      prepare: async () => this.#prepared.push(pending.splice(0)) - 1,
      close: async () => undefined,
    };
  }

  async commit(_: SinkOp, prepared: readonly Json[]): Promise<void> {
    for (const id of prepared) this.#committed.add(id as number);
  }

  #changesOf(table: TableSpec): readonly TimedChange[] {
    return this.given.get(nameOf(table)) ?? [];
  }
}
