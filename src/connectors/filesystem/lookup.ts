/** Looks rows up in the table that a folder's changes add up to. It is held in memory. */
import { FILESYSTEM } from '../../catalog/connectors/filesystem.js';
import { isInsertOnly, isRetraction, type RowKind } from '../../core/changelog.js';
import { equalityOf } from '../../core/compare.js';
import { type Field, isComposite, rowOf } from '../../core/types.js';
import { textWriterOf } from '../../core/value-text.js';
import type { Row } from '../../core/values.js';
import type { Format } from '../../formats/format.js';
import type { ConnectorContext, Lookup, SourceOutput, TableRead } from '../../runtime/connector.js';
import { openFileSource } from './source.js';

const NONE: readonly Row[] = [];
const READ_CHANGES = 4096;

type KeyOf = (row: Row) => unknown;

/** Gives something that a Map can compare. `types` are those of the key, whose values a row has at `columns`. */
function keyOf(types: readonly Field[], columns: readonly number[]): KeyOf {
  const parts = types.map(({ type }, i): KeyOf => {
    const text = textWriterOf(type, 'UTC');
    const isObject = isComposite(type) || type.kind.endsWith('BINARY');
    return isObject ? (row) => text(row[columns[i]]) : (row) => row[columns[i]];
  });
  if (parts.length === 1) return parts[0];
  return (row) =>
    parts
      .map((part) => part(row))
      .map((value) => `${typeof value === 'string' ? value.length : typeof value}:${value}`)
      .join();
}

class Index {
  readonly #byKey = new Map<unknown, Row[]>();
  /** The rows that are live, if the table updates them by a primary key. */
  readonly #byPrimaryKey = new Map<unknown, Row>();

  constructor(
    private readonly keyOfRow: KeyOf,
    private readonly primaryKeyOf: KeyOf | undefined,
    private readonly isEqual: (a: Row, b: Row) => boolean,
  ) {}

  find(key: unknown): readonly Row[] {
    return this.#byKey.get(key) ?? NONE;
  }

  apply(kind: RowKind, row: Row): void {
    if (this.primaryKeyOf) {
      const primaryKey = this.primaryKeyOf(row);
      const old = this.#byPrimaryKey.get(primaryKey);
      if (old) this.#remove(old, (other) => other === old);
      if (isRetraction(kind)) this.#byPrimaryKey.delete(primaryKey);
      else this.#byPrimaryKey.set(primaryKey, row);
    } else if (isRetraction(kind)) this.#remove(row, (other) => this.isEqual(other, row));
    if (isRetraction(kind)) return;
    const key = this.keyOfRow(row);
    const rows = this.#byKey.get(key);
    if (rows) rows.push(row);
    else this.#byKey.set(key, [row]);
  }

  #remove(row: Row, matches: (other: Row) => boolean): void {
    const key = this.keyOfRow(row);
    const rows = this.#byKey.get(key) ?? [];
    const index = rows.findIndex(matches);
    if (index !== -1) rows.splice(index, 1);
    if (rows.length === 0) this.#byKey.delete(key);
  }
}

export async function openFileLookup(
  format: Format,
  { table, fields: wanted, metadata }: TableRead,
  keyFields: readonly number[],
  context: ConnectorContext,
): Promise<Lookup> {
  const primaryKey = isInsertOnly(FILESYSTEM.source(table).changelog) ? [] : table.primaryKey;
  const named = (fields: readonly Field[], name: string): Field | undefined =>
    fields.find((field) => field.name === name);
  const fields = table.physical.flatMap((field) =>
    primaryKey.includes(field.name) ? field : (named(wanted, field.name) ?? []),
  );
  const columnOf = (name: string): number => fields.findIndex((field) => field.name === name);
  const keyOver = (names: readonly string[]): KeyOf =>
    keyOf(
      names.map((name) => fields[columnOf(name)]),
      names.map(columnOf),
    );
  const keyTypes = keyFields.map((field) => wanted[field]);
  const index = new Index(
    keyOver(keyTypes.map(({ name }) => name)),
    primaryKey.length > 0 ? keyOver(primaryKey) : undefined,
    equalityOf(rowOf(fields)),
  );
  const keyOfProbe = keyOf(keyTypes, [...keyTypes.keys()]);
  const shown = [...wanted.map(({ name }) => columnOf(name)), ...metadata.map((_, i) => fields.length + i)];

  // Every task reads the whole table. Under the replay clock, a change is applied once its time has come.
  const alone = {
    ...context,
    taskIndex: 0,
    taskCount: 1,
    replayAtMs: () => Infinity,
    skipped: context.taskIndex === 0 ? context.skipped : () => {},
  };
  // Only the first reports bad records, or each would be counted and kept several times.
  const { 'source.dead-letter-path': _, ...quiet } = table.options;
  const own = context.taskIndex === 0 ? table : { ...table, options: quiet };
  const source = await openFileSource(format, { table: own, fields, metadata }, alone);
  const future: { atMs: number; kind: RowKind; row: Row }[] = [];
  let applied = 0;
  const output: SourceOutput = {
    emit: (kind, row) =>
      context.replay ? future.push({ atMs: source.nextAtMs(), kind, row }) : index.apply(kind, row),
    split() {},
    endSplit() {},
  };
  const drain = async (): Promise<'idle' | 'end'> => {
    for (;;) {
      const status = source.read(output, READ_CHANGES);
      if (status === 'idle' || status === 'end' || isClosed) return status === 'idle' ? status : 'end';
      await (status === 'loading' ? source.available() : new Promise(setImmediate));
    }
  };
  let isClosed = false;
  let failure: unknown;
  const follow = async (): Promise<void> => {
    do await source.available();
    while (!isClosed && (await drain()) === 'idle');
  };
  try {
    if ((await drain()) === 'idle')
      follow().catch((error) => {
        failure = error;
      });
  } catch (error) {
    await source.close();
    throw error;
  }

  return {
    kind: 'sync',
    find(key) {
      if (failure) throw failure;
      for (; applied < future.length && future[applied].atMs <= context.replayAtMs(); applied++) {
        index.apply(future[applied].kind, future[applied].row);
      }
      const rows = index.find(keyOfProbe(key));
      return fields.length === wanted.length ? rows : rows.map((row) => shown.map((column) => row[column]));
    },
    close() {
      isClosed = true;
      return source.close();
    },
  };
}
