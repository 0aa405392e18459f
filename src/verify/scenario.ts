/** One thing to try. Its events say what is wanted, not which changes do it, so any selection of them is valid too. */
import { DELETE, INSERT, isUpsert, type RowKind, UPDATE_AFTER, UPDATE_BEFORE } from '../core/changelog.js';
import type { Row } from '../core/values.js';
import type { Simulation } from '../runtime/job.js';
import { rowIdentity } from './sandbox/rows.js';
import type { Changelogs, TimedChange } from './sandbox/tables.js';
import type { SourceTable } from './subject.js';

export interface Event {
  readonly table: SourceTable;
  /** The time since the event before. */
  readonly gapMs: number;
  /** `put` inserts or updates. `repeat` delivers the table's last `count` changes again. */
  readonly action: 'put' | 'delete' | 'repeat';
  /** Of a `delete`, only the key and the metadata count. */
  readonly row: Row;
  /** Tells the rows of a table without a key apart. */
  readonly slot: number;
  readonly count?: number;
}

export interface Scenario {
  readonly events: readonly Event[];
  readonly parallelism: number;
  /** Left out, the replay clock's fixed order. */
  readonly simulation?: Simulation;
}

export interface InputChange extends TimedChange {
  readonly table: SourceTable;
  readonly isRepeat?: boolean;
}

export const slotOf = ({ table, row, slot }: Pick<Event, 'table' | 'row' | 'slot'>): string =>
  `${table.key.length > 0 ? rowIdentity(row, table.columns, table.key) : slot} ${table.name}`;

/** An event that its table can't take at that point gives no change. */
export function changesOf(events: readonly Event[]): InputChange[] {
  const live = new Map<string, Row>();
  const delivered: InputChange[][] = [];
  let atMs = 0;
  return events.flatMap((event, at): InputChange[] => {
    const { table, action, count = 1 } = event;
    atMs += at > 0 ? event.gapMs : 0;
    if (action === 'repeat') {
      const last = delivered.filter(([first]) => first.table === table).slice(-count);
      return last.flat().map((change) => ({ ...change, atMs, isRepeat: true }));
    }
    const slot = slotOf(event);
    const changes = apply(event, live.get(slot)).map(([kind, row]) => ({ table, atMs, kind, row }));
    if (changes.length === 0) return [];
    if (action === 'delete') live.delete(slot);
    else live.set(slot, changes[changes.length - 1].row);
    delivered.push(changes);
    return changes;
  });
}

function apply({ table, action, row }: Event, old: Row | undefined): [RowKind, Row][] {
  const { changelog, columns, key } = table;
  const change = (kind: RowKind, values: Row): [RowKind, Row] => [
    kind,
    columns.map(({ isOfChange, words }, at) => (isOfChange ? (words?.[kind] ?? row[at]) : values[at])),
  ];
  if (!old) return action === 'put' ? [change(INSERT, row)] : [];
  if (action === 'delete') {
    if (changelog.deletes === 'none') return [];
    const isByKey = changelog.deletes === 'key' && key.length > 0;
    return [change(DELETE, isByKey ? old.map((value, at) => (key.includes(at) ? value : null)) : old)];
  }
  if (!changelog.updateAfter) return [];
  const after = change(
    UPDATE_AFTER,
    columns.map(({ isSteady }, at) => (isSteady ? old : row)[at]),
  );
  return isUpsert(changelog) && !changelog.updateBefore ? [after] : [change(UPDATE_BEFORE, old), after];
}

export function byTable(changes: readonly InputChange[]): Changelogs {
  const names = new Set(changes.map(({ table }) => table.name));
  return new Map([...names].map((name) => [name, changes.filter(({ table }) => table.name === name)]));
}

/** Text that is equal for equal inputs. */
export const identityOfChanges = (changes: readonly InputChange[]): string =>
  JSON.stringify(
    changes.map(({ table, kind, row, atMs }) => [
      table.name,
      kind,
      atMs,
      rowIdentity(row, table.columns, [...row.keys()]),
    ]),
  );

/** An update is one change. */
export const sizeOf = (changes: readonly Pick<TimedChange, 'kind'>[]): number =>
  changes.filter(({ kind }) => kind !== UPDATE_BEFORE).length;

export const comeTogether = (events: readonly Event[]): boolean => events.slice(1).some(({ gapMs }) => gapMs === 0);

export const durationMsOf = (changes: readonly InputChange[]): number => changes.at(-1)?.atMs ?? 0;

/** The tables that change once a row may have been looked up in them. */
export function changingTables(changes: readonly InputChange[]): SourceTable[] {
  const firstMs = changes.find(({ table }) => !table.isLookup)?.atMs ?? Infinity;
  return [...new Set(changes.filter(({ table, atMs }) => atMs > firstMs || !table.isLookup).map(({ table }) => table))];
}
