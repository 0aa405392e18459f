// avsc, an independent implementation of Avro, writes what is read here and reads what is written.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import avsc from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { notNull, rowOf } from '../../src/core/types.js';
import { readerOf } from '../../src/formats/avro/read.js';
import { parseSchema } from '../../src/formats/avro/schema.js';
import { messageWriter, writerOf } from '../../src/formats/avro/write.js';
import { ByteReader } from '../../src/formats/bytes.js';
import { readInRuns } from '../connectors/support.js';
import { inFolder, run } from '../support/run.js';
import { anyValueOf, codec, fieldsOf, SCALARS, tableOf } from './support.js';

const record = (fields: Record<string, unknown>, name = 'r') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const typeOf = (schema: object) => avsc.Type.forSchema(schema as never, { wrapUnions: false });
const rowType = (columns: string) => notNull(rowOf(fieldsOf(columns)));
const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });

function read(columns: string, schema: object, bytes: Buffer, stated?: object) {
  const [written, given] = [schema, stated].map((json) => json && parseSchema(JSON.stringify(json)));
  const target = { type: rowType(columns), path: '', spelling: { prefix: '', zone: 'UTC' }, stated: given };
  return readerOf(written!, target)(new ByteReader(bytes));
}
const readValue = (column: string, type: unknown, v: unknown) =>
  read(`v ${column}`, record({ v: type }), typeOf(record({ v: type })).toBuffer({ v }))![0];
const write = (columns: string, schema: object, row: any[]) =>
  messageWriter(writerOf(parseSchema(JSON.stringify(schema)), { type: rowType(columns), path: '' }))(row);

// Nanoseconds in 64 bits reach only from 1677 to 2262.
const EVERY_TYPE = `${SCALARS.replace(/, tn .*/, '')}, a ARRAY<ROW<x INT NOT NULL, y ARRAY<STRING>>>, p MAP<STRING, DECIMAL(20, 3)>`;

test('every value comes back exactly, and damage is a bad record', async () => {
  const { types, encoder, message } = await codec('avro', EVERY_TYPE);
  const { encode } = encoder();
  const rows = fc.tuple(...types.map(anyValueOf));
  fc.assert(
    fc.property(rows, fc.nat(), fc.nat(255), (row, place, byte) => {
      const bytes = Buffer.from(encode(0, row));
      expect(message(bytes)).toEqual([['+I', ...row]]);
      expect(() => message(bytes.subarray(0, place % bytes.length))).toThrow('ends in the middle');
      bytes[place % bytes.length] = byte;
      try {
        message(bytes);
      } catch (error) {
        expect(error.code).toBe('bad-data');
      }
    }),
    { seed: 7, numRuns: 300 },
  );
});

test('timestamps keep their fraction, or are refused', async () => {
  const { encoder, message } = await codec('avro', 'micro TIMESTAMP(6), nano TIMESTAMP_LTZ(9)');
  const row = [-1000n, 1_700_000_000_123_456_789n];
  expect(message(encoder().encode(0, row))).toEqual([['+I', ...row]]);
  expect(() => encoder().encode(0, [null, Date.parse('9999-01-01')])).toThrow("'nano' has a value out of range");
});

test('a message gives the columns that are asked for, and warns of bytes beyond the table', async () => {
  const whole = 'id INT, place ROW<x INT, y STRING>, tags MAP<STRING, ARRAY<INT>>, name STRING';
  const bytes = (await codec('avro', whole)).encoder().encode(0, [1, [2, 'y'], [['k', [3]]], 'n']);
  const some = await codec('avro', whole, { read: 'place ROW<y STRING>, name STRING' });
  expect([some.message(bytes), some.notices]).toEqual([[['+I', ['y'], 'n']], []]);
  const short = await codec('avro', 'id INT');
  expect([short.message(bytes), short.notices]).toEqual([[['+I', 1]], ['avro-schema']]);
  const lenient = await codec('avro', whole, { options: { 'ignore-parse-errors': 'true' } });
  expect([lenient.message(Buffer.of(9)), lenient.ignored.length]).toEqual([[], 1]);
});

test.each<[string, unknown, unknown, unknown]>([
  ['BIGINT', 'int', -5, -5],
  ['DOUBLE', 'float', 0.5, 0.5],
  ['STRING', { type: 'enum', name: 'e', symbols: ['A', 'B'] }, 'B', 'B'],
  ['STRING', ['string', 'null'], null, null],
  ['BYTES', { type: 'fixed', name: 'f', size: 2 }, Buffer.of(1, 2), Uint8Array.of(1, 2)],
  ['DECIMAL(10, 3)', logical('bytes', 'decimal', { precision: 5, scale: 2 }), Buffer.of(0xff, 0x7f), -1290],
  ['DECIMAL(10, 2)', 'string', '1.5', 150],
  ['TIME(3)', logical('long', 'time-micros'), 1_500_000, 1500],
  ['TIMESTAMP(3)', 'long', 12, 12],
  ['TIMESTAMP(3)', logical('long', 'local-timestamp-micros'), -1, -1],
  ['TIMESTAMP(6)', { type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 1001, 1_001_000n],
  ['TIMESTAMP_LTZ(3)', 'string', '1970-01-01T01:00:01+01:00', 1000],
])('%s is read from %j', (column, type, value, expected) => {
  expect(readValue(column, type, value)).toEqual(expected);
});

test.each<[string, unknown, unknown, string]>([
  ['INT', 'string', '1', "'v' is INT, but the Avro schema has string there"],
  ['INT', 'long', 2 ** 31, 'too large'],
  ['INT', ['int', 'string'], 'x', 'has string there'],
  ['FLOAT', 'double', 0.1, 'has double there'],
  ['INT NOT NULL', ['null', 'int'], null, "'v' is NOT NULL"],
  ['DATE', logical('long', 'timestamp-millis'), 1, 'has timestamp-millis there'],
  ['STRING', 'bytes', Buffer.of(0xff), 'not valid UTF-8'],
])('%s is refused from %j', (column, type, value, message) => {
  expect(() => readValue(column, type, value)).toThrow(message);
});

test('fields are found by name, and one that is missing has the stated default or is NULL', () => {
  const schema = record({ next: ['null', 'r'], b: 'string', a: 'int' });
  const bytes = typeOf(schema).toBuffer({ next: { next: null, b: 'inner', a: 0 }, b: 'outer', a: 1 });
  expect(read('a INT, c STRING, b STRING', schema, bytes)).toEqual([1, null, 'outer']);
  const stated = { ...schema, fields: [{ name: 'c', type: 'string', default: 'none' }] };
  expect(read('c STRING NOT NULL', schema, bytes, stated)).toEqual(['none']);
  expect(() => read('c STRING NOT NULL', schema, bytes)).toThrow("'c' is NOT NULL");
});

test('a given schema is written as it is', () => {
  const price = logical('fixed', 'decimal', { name: 'price', size: 3, precision: 6, scale: 3 });
  const size = { type: 'enum', name: 'size', symbols: ['S', 'L'] };
  const schema = record({ note: ['string', 'null'], price, size, id: ['null', 'string', 'long'] });
  const columns = 'id INT, size STRING, price DECIMAL(5, 1)';
  const expected = { note: null, price: Buffer.of(0xff, 0xff, 0x9c), size: 'L', id: 7 };
  expect({ ...typeOf(schema).fromBuffer(write(columns, schema, [7, 'L', -1])) }).toEqual(expected);
  expect(() => write(columns, schema, [7, 'M', 1])).toThrow("'size' has 'M'");
  expect(() => write(columns, schema, [7, null, 1])).toThrow("'size' has a NULL");
  expect(() => write(`${columns}, more INT`, schema, [])).toThrow("no field for the column 'more'");
  expect(() => write('id INT', schema, [])).toThrow("no column for the Avro field 'price'");
});

const filesAt = (path: string, options = '') =>
  `CREATE TABLE t (id INT, name STRING) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'avro' ${options});`;
const COUNT = 20_000;
const fill = (path: string, codec: string) => `${filesAt(path, `, 'avro.codec' = '${codec}'`)}
  CREATE TABLE n (id INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
    'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${COUNT}');
  INSERT INTO t SELECT id, 'name ' || CAST(id AS STRING) FROM n;`;
const ALL = Array.from({ length: COUNT }, (_, i) => [i + 1, `name ${i + 1}`]);

test.each(['null', 'deflate', 'snappy', 'zstandard'])('a file of %s blocks is resumed within a block', (name) =>
  inFolder(async (folder) => {
    await run(fill(folder, name));
    const table = tableOf('id INT, name STRING', {
      options: { connector: 'filesystem', path: folder, format: 'avro' },
    });
    const runs = await readInRuns(table, [
      [1, 12_345],
      [1, Infinity],
    ]);
    expect(runs.flat().map((change) => change.slice(1))).toEqual(ALL);
  }),
);

test('files are exchanged with another implementation, and damage is named', () =>
  inFolder(async (folder) => {
    await run(fill(folder, 'deflate'));
    const path = join(folder, readdirSync(folder)[0]);
    const theirs = await Readable.from([readFileSync(path)])
      .pipe(new avsc.streams.BlockDecoder())
      .toArray();
    expect(theirs.map(({ id, name }) => [id, name])).toEqual(ALL);

    const encoder = new avsc.streams.BlockEncoder(typeOf(record({ name: 'string', more: 'double', id: 'int' })), {
      codec: 'deflate',
    });
    const bytes = await buffer(Readable.from([{ name: 'a', more: 1, id: 2 }]).pipe(encoder));
    const select = (content: Buffer) => {
      writeFileSync(path, content);
      return run(`${filesAt(path)} SELECT * FROM t;`);
    };
    expect((await select(bytes)).rows).toEqual([[2, 'a']]);
    await expect(select(bytes.subarray(0, -3))).rejects.toThrow(/part-.*is damaged: the file ends within it/);
    await expect(select(Buffer.from('{"id": 1}'))).rejects.toThrow('not an Avro container file');
  }));

test('a column that a file lacks, or spells otherwise, is said to be NULL', async () => {
  const table = (name: string, columns: string) =>
    `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '\${DIR}/a', 'format' = 'avro');`;
  const { rows, notices } = await run(`${table('w', 'ID INT, n INT')} ${table('r', 'id INT, n INT')}
    INSERT INTO w VALUES (1, 2); SELECT * FROM r`);
  expect([rows, notices]).toMatchObject([[[null, 2]], [{ code: 'missing-column', help: 'it has ID, n' }]]);
});
