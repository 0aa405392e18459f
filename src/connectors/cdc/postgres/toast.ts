/**
 * Postgres leaves a large value out of an update that does not change it. Under full replica identity the old row has
 * it. Otherwise it is read from the table. That may be newer than the update, but then a later change says so too.
 */

import type { Cells, Column } from '../../database/database.js';
import type { Link } from '../../database/link.js';
import { hasAnyKey, MAX_KEYS, selectFrom, statement } from '../../database/sql.js';
import type { Captured } from '../captured.js';
import type { Change, Entry, Image } from '../log.js';

const isIncomplete = (entry: Entry): entry is Change & { after: Image } =>
  'after' in entry && entry.after?.includes(undefined) === true;

export async function completed(
  entries: readonly Entry[],
  link: Link,
  untilVisible: () => Promise<void>,
): Promise<readonly Entry[]> {
  const incomplete = entries.filter(isIncomplete);
  if (incomplete.length === 0) return entries;
  await untilVisible();
  const current = new Map<Captured, Map<string, Cells>>();
  for (const table of new Set(incomplete.map((change) => change.table))) {
    const images = incomplete.filter((change) => change.table === table).map(({ after }) => after);
    current.set(table, await rowsOf(table, images, link));
  }
  return entries.flatMap((entry): Entry[] => {
    if (!isIncomplete(entry)) return [entry];
    const { table, before, after } = entry;
    const row = current.get(table)?.get(table.identify(after));
    if (row) return [{ ...entry, after: after.map((cell, i) => (cell === undefined ? row[i] : cell)) }];
    // The row is gone, and a later change will say so. All that counts now is a key that it left.
    return before && table.identify(before) !== table.identify(after) ? [{ ...entry, after: undefined }] : [];
  });
}

async function rowsOf(table: Captured, images: readonly Image[], link: Link): Promise<Map<string, Cells>> {
  const rows = new Map<string, Cells>();
  for (const keys = images.map((image) => table.keyOf(image)); keys.length > 0; ) {
    const select = statement(link.database, (bind) => {
      return `${selectFrom(table.table.sql, table.columns)} WHERE ${hasAnyKey(table.key as readonly Column[], keys.splice(0, MAX_KEYS), bind)}`;
    });
    for (const cells of await link.query(select)) rows.set(table.identify(cells), cells);
  }
  return rows;
}
