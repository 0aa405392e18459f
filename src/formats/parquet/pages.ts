/**
 * Pages seldom have a checksum, and the library believes each count in them: one damaged byte can have it fill the heap
 * with a run of two billion values. So counts are checked first. Any other damage it reports itself.
 */
import type { ColumnMetaData, Compressors, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import { readVarInt } from 'hyparquet/src/thrift.js';

/** Writers fill up their last run. */
const MAX_PADDING_VALUES = 65_536;
const LENGTH_BYTES = 4;
const RUN_ENCODINGS: readonly string[] = ['RLE', 'PLAIN_DICTIONARY', 'RLE_DICTIONARY'];

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;

function insist(holds: boolean): void {
  if (!holds) throw new Error('a count in a page is wrong');
}

/** `chunk` is one column of a row group, and `path` leads to it from the schema's root. Throws a plain Error. */
export function checkPages(chunk: Uint8Array, column: ColumnMetaData, path: SchemaTree[], codecs: Compressors): void {
  const widths = [getMaxRepetitionLevel(path), getMaxDefinitionLevel(path)].map((level) => 32 - Math.clz32(level));
  const reader = { view: viewOf(chunk), offset: 0 };
  for (let left = Number(column.num_values); left > 0 && reader.offset < chunk.length - 1; ) {
    const header = parquetHeader(reader);
    const { compressed_page_size: size, uncompressed_page_size: plainSize, data_page_header_v2: second } = header;
    insist(isCount(size) && isCount(plainSize));
    const page = chunk.subarray(reader.offset, reader.offset + size);
    reader.offset += size;
    if (header.type === 'DICTIONARY_PAGE') insist((header.dictionary_page_header?.num_values ?? 0) <= 8 * plainSize);
    const data = header.type === 'DATA_PAGE' ? header.data_page_header : header.type === 'DATA_PAGE_V2' && second;
    if (!data) continue;
    const count = data.num_values;
    insist(isCount(count) && count <= left);
    left -= count;

    const hasRuns = RUN_ENCODINGS.includes(data.encoding);
    let values: Uint8Array;
    if (second && data === second) {
      const { repetition_levels_byte_length: first, definition_levels_byte_length: next, num_nulls: nulls } = second;
      insist([first, next, nulls].every(isCount) && nulls <= count);
      for (const [i, start] of [0, first].entries()) if (widths[i]) checkRuns(page.subarray(start), widths[i], count);
      values = page.subarray(first + next);
      if (hasRuns && second.is_compressed !== false && plainSize > first + next)
        values = decompressPage(values, plainSize - first - next, column.codec, codecs);
    } else {
      values = decompressPage(page, plainSize, column.codec, codecs);
      for (const width of widths.filter(Boolean)) {
        checkRuns(values.subarray(LENGTH_BYTES), width, count);
        values = values.subarray(LENGTH_BYTES + viewOf(values).getUint32(0, true));
      }
    }
    if (!hasRuns) continue;
    const isFlags = data === second ? data.encoding === 'RLE' : column.type === 'BOOLEAN';
    checkRuns(values.subarray(isFlags ? LENGTH_BYTES : 1), isFlags ? 1 : values[0], count);
  }
}

/** Runs of one value, and runs of groups of eight packed values, each `width` bits wide. */
function checkRuns(bytes: Uint8Array, width: number, count: number): void {
  const reader = { view: viewOf(bytes), offset: 0 };
  for (let left = count; left > 0 && reader.offset < bytes.length; ) {
    const head = readVarInt(reader);
    const [isPacked, length] = [head & 1, head >>> 1];
    left -= isPacked ? 8 * length : length;
    insist(left >= -MAX_PADDING_VALUES);
    reader.offset += isPacked ? Math.max(1, length * width) : (width + 7) >> 3;
  }
}
