/** Avro's files: a header with the schema, then blocks of records, each followed by the file's marker. */

import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { messageOf, RowkindError, unsupported } from '../../core/errors.js';
import { bufferOf, type Row } from '../../core/values.js';
import { ByteReader, ByteWriter } from '../bytes.js';
import { type Codec, loadCodec, UNCOMPRESSED } from '../compression.js';
import {
  badRecord,
  type DecodeSpec,
  excerpt,
  type FileEncoder,
  type IndexedFile,
  MAX_RECORD_BYTES,
  type RandomAccess,
} from '../format.js';
import { warnOfAbsent } from '../records.js';
import { rowReader } from './messages.js';
import { itemsOf } from './read.js';
import { branchesOf, parseSchema } from './schema.js';
import type { Write } from './write.js';

const MAGIC = Buffer.from('Obj\x01');
const MARKER_BYTES = 16;
/** Two varints: a block's count of records, and its size. */
const MAX_HEAD_BYTES = 20;
const BLOCK_BYTES = 64_000;
const READ_BYTES = 1024 * 1024;

/** Each block ends with the CRC-32 of its plain bytes. */
async function checkedSnappy(): Promise<Codec> {
  const { compress, decompress } = await loadCodec('snappy');
  return {
    compress: (bytes) => Buffer.concat([compress(bytes), checksumOf(bytes)]),
    decompress(bytes) {
      const plain = decompress(bytes.subarray(0, -4));
      if (checksumOf(plain).equals(bytes.subarray(-4))) return plain;
      throw new Error('its checksum is wrong');
    },
  };
}

function checksumOf(bytes: Buffer): Buffer {
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(crc32(bytes));
  return checksum;
}

export async function blockCodec(name: string): Promise<Codec> {
  if (name === 'null') return UNCOMPRESSED;
  if (name === 'snappy') return checkedSnappy();
  if (name === 'deflate' || name === 'zstandard') return loadCodec(name === 'deflate' ? name : 'zstd');
  const help = 'the codecs are null, deflate, snappy and zstandard';
  throw unsupported(`Avro's codec '${excerpt(name)}' is not supported`, undefined, help);
}

export function fileEncoder(schema: string, write: Write, codecName: string, codec: Codec): FileEncoder {
  const marker = randomBytes(MARKER_BYTES);
  const block = new ByteWriter();
  let count = 0;
  let output = new ByteWriter();
  output.raw(MAGIC);
  output.varlong(2);
  for (const text of ['avro.schema', schema, 'avro.codec', codecName]) output.sized(text);
  output.byte(0);
  output.raw(marker);

  function finish(): Buffer {
    if (count > 0) {
      output.varlong(count);
      output.sized(codec.compress(block.written()));
      output.raw(marker);
    }
    const bytes = output.written();
    [output, count, block.length] = [new ByteWriter(), 0, 0];
    return bytes;
  }
  return {
    add(row) {
      write(block, row);
      count++;
      return block.length >= BLOCK_BYTES ? finish() : undefined;
    },
    finish,
  };
}

/** Reads a file forwards, in few large pieces. */
class Pieces {
  #piece: Buffer = Buffer.alloc(0);
  #startByte = 0;

  constructor(private readonly file: RandomAccess) {}

  /** Has fewer bytes only at the end of the file. */
  async at(startByte: number, length: number): Promise<ByteReader> {
    const { sizeBytes } = this.file;
    const endByte = Math.min(startByte + length, sizeBytes);
    if (endByte > this.#startByte + this.#piece.length) {
      this.#startByte = startByte;
      const wanted = Math.min(Math.max(endByte, startByte + READ_BYTES), sizeBytes);
      this.#piece = bufferOf(await this.file.read(startByte, wanted));
    }
    return new ByteReader(this.#piece.subarray(startByte - this.#startByte, endByte - this.#startByte));
  }
}

async function headerOf(
  pieces: Pieces,
  length = READ_BYTES,
): Promise<{ notes: Map<string, string>; marker: Buffer; end: number }> {
  const input = await pieces.at(0, length);
  if (!input.bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw badRecord('The file is not an Avro container file');
  try {
    input.skip(MAGIC.length);
    const notes = new Map(
      itemsOf(input, (): [string, string] => [input.text(input.varint()), input.text(input.varint())]),
    );
    return { notes, marker: Buffer.from(input.slice(MARKER_BYTES)), end: input.at };
  } catch {
    if (input.end === length && length < MAX_RECORD_BYTES) return headerOf(pieces, 4 * length);
    throw badRecord("The file's Avro header is damaged or cut short");
  }
}

export async function openContainer(spec: DecodeSpec, file: RandomAccess): Promise<IndexedFile> {
  if (file.sizeBytes === 0) return { rowsFrom: async () => [] };
  const pieces = new Pieces(file);
  const { notes, marker, end } = await headerOf(pieces);
  const schema = parseSchema(notes.get('avro.schema') ?? '');
  const read = rowReader(schema, spec);
  const held = branchesOf(schema).flatMap((branch) => (branch.kind === 'record' ? branch.fields : []));
  const absent = spec.fields.filter(({ name }) => held.every((field) => field.name !== name));
  warnOfAbsent(spec, absent, held);
  const codec = await blockCodec(notes.get('avro.codec') ?? 'null');
  /** Of the next block. */
  let [startByte, firstRow] = [end, 0];

  const damaged = (cause: string): Error => badRecord(`The block at byte ${startByte} is damaged: ${cause}`);

  /** Without `records` if all of them come before `rowNumber`. */
  async function nextBlock(rowNumber: number): Promise<{ count: number; records?: ByteReader }> {
    try {
      const head = await pieces.at(startByte, MAX_HEAD_BYTES);
      const [count, size] = [head.varint(), head.varint()];
      const endByte = startByte + head.at + size + MARKER_BYTES;
      if (count < 0 || size < 0 || count > MAX_RECORD_BYTES || size > 16 * MAX_RECORD_BYTES)
        throw new Error('its size is wrong');
      if (endByte > file.sizeBytes) throw new Error('the file ends within it');
      let records: ByteReader | undefined;
      if (firstRow + count > rowNumber) {
        const { bytes } = await pieces.at(startByte + head.at, size + MARKER_BYTES);
        if (!bytes.subarray(size).equals(marker)) throw new Error("it does not end with the file's marker");
        records = new ByteReader(codec.decompress(bytes.subarray(0, size)));
      }
      startByte = endByte;
      return { count, records };
    } catch (error) {
      if (error instanceof RowkindError && error.code !== 'bad-data') throw error;
      throw damaged(messageOf(error));
    }
  }

  return {
    async rowsFrom(rowNumber) {
      while (startByte < file.sizeBytes) {
        const { count, records } = await nextBlock(rowNumber);
        const rows: Row[] = [];
        try {
          while (records && rows.length < count) rows.push(read(records) as Row);
        } catch (error) {
          if (!(error instanceof RowkindError)) throw error;
          throw badRecord(`Record ${firstRow + rows.length + 1}: ${error.reason}`, error.help);
        }
        firstRow += count;
        if (records && records.at < records.end) throw badRecord(`There are stray bytes after record ${firstRow}`);
        if (records) return rows.slice(rowNumber - (firstRow - count));
      }
      return [];
    },
  };
}
