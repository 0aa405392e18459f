/** Wires the tools over savepoints to a session, for `rowkind upgrade` and `rowkind state`. */
import { notWritable, PLAIN_SOURCE } from '../catalog/connectors/defaults.js';
import { INSERT } from '../core/changelog.js';
import { type DataType, nullable, typeText } from '../core/types.js';
import type { Row } from '../core/values.js';
import type { CompiledPlan } from '../plan/physical.js';
import type { SourceReader, TableRead } from '../runtime/connector.js';
import { Folder } from '../runtime/snapshot/folder.js';
import { jsonText, type Saved } from '../runtime/snapshot/manifest.js';
import { findSnapshot } from '../runtime/snapshot/savepoint.js';
import { parseStatement } from '../sql/parse.js';
import { type StateTable, tablesOf } from '../upgrade/contents.js';
import { reportUpgrade, type UpgradeReport } from '../upgrade/index.js';
import type { Engine } from './engine.js';
import { createPlugins } from './plugins.js';
import { createTableSql } from './table/schema.js';

export type { UpgradeReport };

const plugins = createPlugins();

/** `url` is a savepoint, or one job's checkpoint folder. */
async function openSnapshot({ settings }: Engine, url: string): Promise<Saved> {
  const folder = await Folder.open(url, { plugins, settings });
  return { folder, manifest: await findSnapshot(folder) };
}

export async function assessUpgrade(engine: Engine, plan: CompiledPlan, url: string): Promise<UpgradeReport> {
  return reportUpgrade(plan, await openSnapshot(engine, url), plugins);
}

/** Declares the snapshot's tables in the session, and gives their names. */
export async function declareState(engine: Engine, url: string): Promise<string[]> {
  const tables = await tablesOf(await openSnapshot(engine, url), engine.settings, plugins);
  const source = { ...PLAIN_SOURCE, bounded: true, singleReader: true };
  for (const table of tables) {
    const connector = engine.connectors.addAnonymous({
      traits: { source: () => source, sink: notWritable },
      connector: { openSource: (read) => readerOf(table, read) },
    });
    const columns = Object.fromEntries(table.columns.map(({ name, type }) => [name, declarable(type)]));
    const text = createTableSql(table.name, { columns }, { connector });
    await engine.execute(parseStatement({ name: '<state>', text }));
  }
  return tables.map(({ name }) => name);
}

/** State has types that no table can have, such as a user function's accumulator. They are shown as JSON. */
const isShownAsJson = (type: DataType): boolean =>
  /\b(ANY|SYMBOL|INTERVAL|(?<!NOT )NULL)\b/.test(typeText(type).replace(/`[^`]*`/g, ''));

/** A key or an accumulator may hold NULL where its column never does. */
const declarable = (type: DataType): string => (isShownAsJson(type) ? 'STRING' : typeText(nullable(type)));

async function readerOf(table: StateTable, { fields }: TableRead): Promise<SourceReader> {
  const places = fields.map((field) => table.columns.findIndex(({ name }) => name === field.name));
  const asJson = places.map((place) => isShownAsJson(table.columns[place].type));
  const pick = (row: Row): Row => places.map((at, i) => (asJson[i] && row[at] !== null ? jsonText(row[at]) : row[at]));
  const opened = await table.open();
  const rows = opened.rows[Symbol.iterator]();
  return {
    read(output, max) {
      for (let left = max; left > 0; left--) {
        const next = rows.next();
        if (next.done) return 'end';
        output.emit(INSERT, pick(next.value));
      }
      return 'more';
    },
    available: async () => undefined,
    position: () => null,
    async close() {
      rows.return?.();
      opened.close();
    },
  };
}
