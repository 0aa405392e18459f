/** What a test feeds to a table. */

import {
  DELETE,
  INSERT,
  isInsertOnly,
  isRetraction,
  modeOptionText,
  ROW_KIND_TEXT,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../core/changelog.js';
import { Settings } from '../../core/settings.js';
import type { Row } from '../../core/values.js';
import { Changes } from '../../formats/format.js';
import { format } from '../../formats/json/changelog.js';
import { located } from '../../formats/records.js';
import { rowIdentity } from '../../verify/sandbox/rows.js';
import type { InputTable, TimedChange } from '../sandbox.js';
import { readScript } from '../script.js';
import { type Entry, entriesOf } from './entries.js';
import type { Written } from './value.js';

export async function givenTo(
  table: InputTable,
  list: Written,
  pathOf: (name: string) => string,
  zone: string,
): Promise<TimedChange[]> {
  if (list.isText) return readChanges(pathOf(list.text('A path')), table, zone);
  const entries = entriesOf(list, table, zone);
  for (const entry of entries) checkEntry(entry, table);
  return asTableGives(entries, table, (entry) => entry.named.every((column) => table.key.includes(column)));
}

function checkEntry({ kind, row, written }: Entry, { name, columns, key, changelog, isLookup }: InputTable): void {
  if (kind !== INSERT && isInsertOnly(changelog) && !isLookup) {
    throw written.fault(`Table '${name}' holds only inserts, but this change is ${ROW_KIND_TEXT[kind]}`);
  }
  const isNeeded = (at: number): boolean => !isRetraction(kind) || key.length === 0 || key.includes(at);
  const lacking = columns.find(({ type }, at) => !type.nullable && row[at] === null && isNeeded(at));
  if (lacking) throw written.fault(`The row needs a value for '${lacking.name}', which is NOT NULL`);
}

/**
 * For a table with a key, turns upserts into the changes that its connector would give: an update gets the old row
 * before it if the table retracts, and a retraction that `isKeyOnly` gets the rest of that row.
 */
export function asTableGives<Change extends TimedChange>(
  changes: readonly Change[],
  { columns, key, changelog }: InputTable,
  isKeyOnly: (change: Change) => boolean,
): TimedChange[] {
  if (key.length === 0) return [...changes];
  const rows = new Map<string, Row>();
  const identityOf = ({ row }: TimedChange): string => rowIdentity(row, columns, key);
  return changes.flatMap((change, at): TimedChange[] => {
    const { kind, row, atMs } = change;
    const old = rows.get(identityOf(change));
    if (!isRetraction(kind)) {
      rows.set(identityOf(change), row);
      const needsBefore = kind === UPDATE_AFTER && old && changelog.updateBefore;
      return needsBefore ? [{ kind: UPDATE_BEFORE, row: old, atMs }, change] : [change];
    }
    rows.delete(identityOf(change));
    const whole = old && isKeyOnly(change) && changelog.deletes !== 'key' ? old : row;
    if (kind === DELETE || changelog.updateBefore) return [{ kind, row: whole, atMs }];
    const isReplaced = at + 1 < changes.length && identityOf(changes[at + 1]) === identityOf(change);
    return isReplaced ? [] : [{ kind: DELETE, row: whole, atMs }];
  });
}

/** A changelog-json file is taken just as it is. */
async function readChanges(path: string, table: InputTable, zone: string): Promise<TimedChange[]> {
  const { spec, changelog, isLookup } = table;
  const mode = isLookup ? {} : { 'changelog-mode': modeOptionText(changelog) };
  const decoder = format.decoder({
    table: spec,
    settings: new Settings(isInsertOnly(changelog) || !changelog.updateBefore ? (mode as Record<string, string>) : {}),
    prefix: '',
    columns: spec.physical,
    fields: spec.physical,
    metadata: spec.metadata,
    zone,
    ignored: () => undefined,
    notify: () => undefined,
  });
  const out = new Changes();
  const changes: TimedChange[] = [];
  for (const [at, line] of (await readScript(path)).text.split(/\r\n?|\n/).entries()) {
    try {
      if (line.trim()) decoder.message(Buffer.from(line), out);
    } catch (error) {
      throw located(error, { file: path, line: at + 1 });
    }
    const atMs = Math.max(out.atMs, changes.at(-1)?.atMs ?? 0);
    for (let i = changes.length; i < out.length; i++) changes.push({ kind: out.kinds[i], row: out.rows[i], atMs });
  }
  return changes;
}
