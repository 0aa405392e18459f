import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
} from 'hyparquet';
import { getSchemaPath } from 'hyparquet/src/schema.js';
import { compressors } from 'hyparquet-compressors';
import { messageOf, RowkindError } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import { badRecord, type DecodeSpec, type IndexedFile, type RandomAccess } from '../format.js';
import { warnOfAbsent } from '../records.js';
import { checkPages } from './pages.js';
import { childNamed, converterOf, storedName } from './values.js';

export async function openParquet(spec: DecodeSpec, access: RandomAccess): Promise<IndexedFile> {
  if (access.sizeBytes === 0) return { rowsFrom: async () => [] };
  const file = {
    byteLength: access.sizeBytes,
    slice: async (start: number, end = access.sizeBytes) => new Uint8Array(await access.read(start, end)).buffer,
  };
  const annotated = await guarded(() => parquetMetadataAsync(file, { geoparquet: false }));
  const [root, metadata] = await guarded(
    async () => [parquetSchema(annotated), withoutAnnotations(annotated)] as const,
  );
  if (!metadata.row_groups.every(hasItsRows)) throw badRecord('The file is damaged: a group lacks rows');
  const nodes = spec.fields.map(({ name }) => childNamed(root, name));
  const absent = spec.fields.filter((_, i) => !nodes[i]);
  warnOfAbsent(
    spec,
    absent,
    root.children.map(({ element }) => element),
  );
  const converters = spec.fields.map((field, i) => converterOf(nodes[i], field.type, field.name, spec));
  const columns = [...new Set(nodes.flatMap((node) => (node ? [storedName(node.element.name)] : [])))];
  const places = nodes.map((node) => (node ? columns.indexOf(storedName(node.element.name)) : -1));
  let total = 0;
  const groupEnds = metadata.row_groups.map((group) => {
    total += Number(group.num_rows);
    return total;
  });

  return {
    async rowsFrom(rowStart) {
      const at = groupEnds.findIndex((end) => end > rowStart);
      if (at === -1) return [];
      const [group, rowEnd] = [metadata.row_groups[at], groupEnds[at]];
      let stored: unknown[][] = [];
      const onComplete = (rows: unknown[][]): void => {
        stored = rows;
      };
      const parsers = { timestampFromNanoseconds: (nanos: bigint) => nanos };
      const request = { metadata, columns, rowStart, rowEnd, compressors, parsers, utf8: false, onComplete };
      await guarded(async () => {
        if (columns.length === 0) stored = new Array(rowEnd - rowStart).fill([]);
        else await parquetRead({ ...request, file: checked(file, metadata, group, columns) });
        if (stored.length !== rowEnd - rowStart) throw new Error('a group lacks rows');
      });
      return stored.map((values, i): Row => {
        try {
          return converters.map((convert, column) => convert(values[places[column]]));
        } catch (error) {
          const reason = error instanceof RowkindError ? error.reason : 'The file is damaged';
          throw badRecord(`${reason}, in row ${rowStart + i + 1}`);
        }
      });
    },
  };
}

const hasItsRows = ({ num_rows: rows, columns }: RowGroup): boolean =>
  rows >= 0 && columns.every(({ meta_data: column }) => !column || column.num_values >= rows);

/** Looks over the group's `columns` as they pass on their way to the library, which asks for each one whole. */
function checked(
  file: AsyncBuffer,
  { schema }: FileMetaData,
  group: RowGroup,
  columns: readonly string[],
): AsyncBuffer {
  // Faults of the footer must show now: once it has asked for bytes, the library would leave their promises unhandled.
  const chunks = group.columns.flatMap(({ meta_data: column }) => {
    if (!column || !columns.includes(column.path_in_schema[0])) return [];
    const from = Number(column.dictionary_page_offset || column.data_page_offset);
    const length = Number(column.total_compressed_size);
    if (!(from >= 0 && length > 0 && from + length <= file.byteLength)) throw new Error('a column lies outside it');
    return [{ column, from, length, path: getSchemaPath(schema, column.path_in_schema) }];
  });
  return {
    byteLength: file.byteLength,
    async slice(start, end = file.byteLength) {
      const bytes = await file.slice(start, end);
      for (const { column, from, length, path } of chunks) {
        if (from >= start && from + length <= end)
          checkPages(new Uint8Array(bytes, from - start, length), column, path, compressors);
      }
      return bytes;
    },
  };
}

/** The library then gives values as they are stored, and lists and maps as the plain groups that they are. */
function withoutAnnotations(metadata: FileMetaData): FileMetaData {
  return {
    ...metadata,
    schema: metadata.schema.map(({ converted_type, logical_type, name, ...plain }) => ({
      ...plain,
      name: storedName(name),
    })),
    row_groups: metadata.row_groups.map((group) => ({
      ...group,
      columns: group.columns.map(({ meta_data, ...chunk }) => ({
        ...chunk,
        meta_data: meta_data && { ...meta_data, path_in_schema: meta_data.path_in_schema.map(storedName) },
      })),
    })),
  };
}

async function guarded<T>(read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof RowkindError) throw error;
    throw badRecord(`The file is not Parquet, or is damaged (${messageOf(error)})`);
  }
}
