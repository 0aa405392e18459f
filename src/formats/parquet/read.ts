import { type FileMetaData, parquetMetadataAsync, parquetRead, parquetSchema } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { messageOf, RowkindError } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import { badRecord, type DecodeSpec, type IndexedFile, type RandomAccess } from '../format.js';
import { warnOfAbsent } from '../records.js';
import { childNamed, converterOf, storedName } from './values.js';

export async function openParquet(spec: DecodeSpec, access: RandomAccess): Promise<IndexedFile> {
  if (access.sizeBytes === 0) return { rowsFrom: async () => [] };
  const file = {
    byteLength: access.sizeBytes,
    slice: async (start: number, end = access.sizeBytes) => new Uint8Array(await access.read(start, end)).buffer,
  };
  const annotated = await guarded(() => parquetMetadataAsync(file, { geoparquet: false }));
  const root = await guarded(async () => parquetSchema(annotated));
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
  const metadata = withoutAnnotations(annotated);
  let total = 0;
  const groupEnds = metadata.row_groups.map((group) => {
    total += Number(group.num_rows);
    return total;
  });

  return {
    async rowsFrom(rowStart) {
      const rowEnd = groupEnds.find((end) => end > rowStart);
      if (rowEnd === undefined) return [];
      let stored: unknown[][] = [];
      const onComplete = (rows: unknown[][]): void => {
        stored = rows;
      };
      const parsers = { timestampFromNanoseconds: (nanos: bigint) => nanos };
      const request = { file, metadata, columns, rowStart, rowEnd, compressors, parsers, utf8: false, onComplete };
      await guarded(async () => {
        if (columns.length === 0) stored = new Array(rowEnd - rowStart).fill([]);
        else await parquetRead(request);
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
