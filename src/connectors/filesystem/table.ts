/** What reading and writing a filesystem table share. */
import { FILE_METADATA } from '../../catalog/connectors/filesystem.js';
import { formatPrefix } from '../../catalog/connectors/formats.js';
import { settingsOf } from '../../catalog/connectors/rules.js';
import type { MetadataField, TableSpec } from '../../catalog/table.js';
import { Settings } from '../../core/settings.js';
import { ioError } from '../../filesystems/file-system.js';
import { type FileSystem, joinPath, openFileSystem } from '../../filesystems/index.js';
import type { FormatSpec } from '../../formats/format.js';
import type { ConnectorContext } from '../../runtime/connector.js';

/** A table's own options win over the session's. */
export function fileSystemOf(
  table: TableSpec,
  context: ConnectorContext,
  url = table.options.path,
): Promise<FileSystem> {
  return openFileSystem(
    url,
    new Settings({ ...context.settings.options, ...table.options }, table.span),
    context.signal,
  );
}

export const isFileMetadata = ({ key }: MetadataField): boolean => Object.hasOwn(FILE_METADATA, key);

/** Partition columns stand in a file's path, not in the file. */
export function formatSpecOf(table: TableSpec, metadata: readonly MetadataField[], zone: string): FormatSpec {
  return {
    table,
    settings: settingsOf(table),
    prefix: formatPrefix(table, 'format'),
    columns: table.physical.filter(({ name }) => !table.partitionedBy.includes(name)),
    metadata,
    zone,
  };
}

/** `name` is the path under the table's folder; empty if the table is this one file. */
export type DataFile = { readonly name: string; readonly sizeBytes: number; readonly modifiedMs: number };

const MAX_FOLDER_DEPTH = 32;

/** All files under `folder`, in name order, whose names `wanted` matches: by default, those that are not hidden. */
export async function listFiles(files: FileSystem, root: string, folder = '', wanted = /^[^._]/): Promise<DataFile[]> {
  const path = joinPath(root, folder);
  if (folder.split('/').length > MAX_FOLDER_DEPTH) {
    throw ioError('list', path, `folders are nested more than ${MAX_FOLDER_DEPTH} deep`);
  }
  // A partition column's name may begin with an underscore.
  const entries = (await files.list(path)).filter(({ name, isFolder }) =>
    isFolder ? !/^(\.|_[^=]*$)/.test(name) : wanted.test(name),
  );
  const found: DataFile[][] = [];
  for (const { name, isFolder, sizeBytes, modifiedMs } of inNameOrder(entries)) {
    const inner = folder === '' ? name : `${folder}/${name}`;
    found.push(isFolder ? await listFiles(files, root, inner, wanted) : [{ name: inner, sizeBytes, modifiedMs }]);
  }
  return found.flat();
}

/** Digits count as a number, so `part-9` comes before `part-10`. */
function inNameOrder<T extends { readonly name: string }>(entries: readonly T[]): T[] {
  const keyOf = (name: string): string => `${name.replace(/\d+/g, (digits) => digits.padStart(24, '0'))}\0${name}`;
  const keyed = entries.map((entry) => ({ entry, key: keyOf(entry.name) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ entry }) => entry);
}

export const folderOf = (name: string): string => name.slice(0, Math.max(name.lastIndexOf('/'), 0));
