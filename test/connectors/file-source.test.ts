import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { PART_BYTES } from '../../src/connectors/filesystem/splits.js';
import { loadConnector } from '../../src/connectors/index.js';
import { MAX_RECORD_BYTES } from '../../src/formats/format.js';
import { type TableSetup, tableOf } from '../formats/support.js';
import { inFolder, run } from '../support/run.js';
import { contextOf, namesIn, openReader, readAll, readInRuns, writeFiles } from './support.js';

const fileTable = (path: string, format: string, schema: string, { options, ...setup }: TableSetup = {}) =>
  tableOf(schema, { ...setup, options: { connector: 'filesystem', path, format, ...options } });
const range = (count: number) => [...Array(count).keys()];
const ids = (changes: any[][]) => changes.map((change) => change[1]);
const change = (op: string, id: number, v?: string, at?: number) => `${JSON.stringify({ op, data: { id, v }, at })}\n`;

test('reads files in name order, into folders, and leaves hidden ones out', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { 'p-10': '3', 'p-9': '2', 'a/b': '1', '.h': '9', _SUCCESS: '9', '_tmp/x': '9', empty: '' });
    expect(ids(await readAll(fileTable(folder, 'csv', 'id INT')))).toEqual([1, 2, 3]);
    expect(ids(await readAll(fileTable(`file://${folder}/p-9`, 'csv', 'id INT')))).toEqual([2]);
    const options = { 'source.path.regex-pattern': '/.*/p-\\d+' };
    expect(ids(await readAll(fileTable(folder, 'csv', 'id INT', { options })))).toEqual([2, 3]);
    await expect(readAll(fileTable(`${folder}/none`, 'csv', 'id INT'))).rejects.toThrow(
      `${folder}/none, which does not exist`,
    );
  }));

test('gives partition columns and file metadata', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { 'p=a%2Fb/x': '1\n', 'p=__DEFAULT_PARTITION__/y': '22\n' });
    const setup = { partitionedBy: ['p'], metadata: '`file.name` STRING, `file.size` BIGINT, `file.path` STRING' };
    expect(await readAll(fileTable(folder, 'csv', 'p STRING, id INT', setup))).toEqual([
      ['+I', null, 22, 'y', 3, `${folder}/p=__DEFAULT_PARTITION__/y`],
      ['+I', 'a/b', 1, 'x', 2, `${folder}/p=a%2Fb/x`],
    ]);
  }));

// Long enough that the first character beyond ASCII comes after the first read.
const COUNT = 12_000;
const nameOf = (id: number, word: string) => (id < 10_000 ? 'a name in plain ASCII letters' : word);
const csvOf = (word: string) =>
  `name,id\n${range(COUNT)
    .map((id) => `${nameOf(id, word)},${id}\n`)
    .join('')}`;
const arrayOf = (word: string) => JSON.stringify(range(COUNT).map((id) => ({ id, name: nameOf(id, word) })));

test.each<[string, string, string, (word: string) => string | Buffer]>([
  ['UTF-8', 'csv', 'José 😀', csvOf],
  ['a byte-order mark', 'csv', 'José', (word) => `\ufeff${csvOf(word)}`],
  ['UTF-16', 'csv', '北京 😀', (word) => iconv.encode(`\ufeff${csvOf(word)}`, 'utf-16le')],
  ['UTF-16 without a mark', 'json', 'José', (word) => iconv.encode(arrayOf(word), 'utf-16be')],
  ['Windows-1252', 'csv', 'José 5 €', (word) => iconv.encode(csvOf(word), 'windows-1252')],
  ['GBK', 'csv', '北京', (word) => iconv.encode(csvOf(word), 'gbk')],
  ['gzip', 'csv', 'José', (word) => gzipSync(csvOf(word))],
  ['one JSON array', 'json', 'José', arrayOf],
])('a file with %s is read once, across restarts', (_, format, word, contentOf) =>
  inFolder(async (folder) => {
    writeFiles(folder, { data: contentOf(word) });
    const runs = await readInRuns(fileTable(folder, format, 'id INT, name STRING'), [
      [1, 3],
      [2, 10_500],
      [1, 0],
      [1, 1497],
      [1, Infinity],
    ]);
    expect(runs.flat().join()).toBe(
      range(COUNT)
        .map((id) => ['+I', id, nameOf(id, word)])
        .join(),
    );
  }),
);

test('an unclear encoding is refused by line, and an option settles it', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { data: iconv.encode('a\nМосква\n', 'windows-1251') });
    await expect(readAll(fileTable(folder, 'csv', 's STRING'))).rejects.toThrow(/data:2: .*\nhelp: .*'encoding'/);
    expect(ids(await readAll(fileTable(folder, 'csv', 's STRING', { options: { encoding: 'cp1251' } })))).toEqual([
      'a',
      'Москва',
    ]);
  }));

test.each(
  [
    [gzipSync('1\n'.repeat(100)).subarray(0, 20), 'gzip data is damaged'],
    [Buffer.from('PK\x03\x04....'), 'a zip archive or a spreadsheet'],
    [
      Buffer.concat([Buffer.from('1\n'), Buffer.alloc(MAX_RECORD_BYTES + 1, 'x')]),
      'data:2: The record is longer than 64 MB',
    ],
  ].map(([content, message]) => ({ content, message })),
)('refuses a file of which it says "$message"', ({ content, message }) =>
  inFolder(async (folder) => {
    writeFiles(folder, { data: content });
    await expect(readAll(fileTable(folder, 'csv', 's STRING'))).rejects.toThrow(message as string);
  }),
);

test('resumes at any parallelism, with each file in order', () =>
  inFolder(async (folder) => {
    writeFiles(
      folder,
      Object.fromEntries(
        range(5).map((file) => [
          `f${file}`,
          range(10)
            .map((i) => `${file * 10 + i}\n`)
            .join(''),
        ]),
      ),
    );
    const read = ids(
      (
        await readInRuns(fileTable(folder, 'csv', 'id INT'), [
          [3, 4],
          [1, 2],
          [2, 9],
          [4, 1],
          [2, Infinity],
        ])
      ).flat(),
    );
    expect(read.toSorted((a, b) => Math.floor(a / 10) - Math.floor(b / 10))).toEqual(range(50));
  }));

test('after a restart, reads files added since, and keeps counting lines', () =>
  inFolder(async (folder) => {
    const table = fileTable(folder, 'csv', 'id INT');
    writeFiles(folder, { b: '1\n2\n' });
    const first = await openReader(table);
    await first.take(1);
    await first.reader.close();
    writeFiles(folder, { a: '3\n' });
    expect(ids(await (await openReader(table, contextOf(), [first.reader.position()])).take())).toEqual([2, 3]);
    writeFiles(folder, { b: '1\nx\n' });
    await expect((await openReader(table, contextOf(), [first.reader.position()])).take()).rejects.toThrow('b:2:');
    writeFiles(folder, { b: '' });
    await expect((await openReader(table, contextOf(), [first.reader.position()])).take()).rejects.toThrow('shorter');
  }));

test('splits a large file among readers where order does not matter', () =>
  inFolder(async (folder) => {
    // Lines of 4 KB end just where a part does.
    const count = (2.5 * PART_BYTES) / 4096;
    const lineOf = (id: number) => `${`{"id":${id}}`.padEnd(id < count / 2 ? 4095 : 4000)}\n`;
    const text = range(count).map(lineOf).join('');
    const table = fileTable(folder, 'json', 'id INT');
    writeFiles(folder, { data: text });
    const runs = await readInRuns(
      table,
      [
        [2, 100],
        [1, 5000],
        [3, Infinity],
      ],
      true,
    );
    expect(runs[1].length).toBe(100);
    expect(ids(runs.flat()).sort((a, b) => a - b)).toEqual(range(count));
    expect((await readInRuns(table, [[2, 100]]))[1]).toEqual([]);
    writeFiles(folder, { data: `${text}{"id":"x"}` });
    await expect(readInRuns(table, [[2, Infinity]], true)).rejects.toThrow(`data:${count + 1}:`);
  }));

test('never stops between the halves of an update', () =>
  inFolder(async (folder) => {
    writeFiles(folder, {
      data: change('-U', 1, 'x'.repeat(200_000)) + change('+U', 1, 'y'.repeat(200_000)) + change('+I', 2),
    });
    const runs = await readInRuns(fileTable(folder, 'changelog-json', 'id INT'), [
      [1, 1],
      [1, 1],
    ]);
    expect(runs).toEqual([
      [
        ['-U', 1],
        ['+U', 1],
      ],
      [['+I', 2]],
    ]);
  }));

test('under the replay clock, a change waits for its time', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { a: change('+I', 1) + change('+I', 2, '', 50), b: change('+I', 3) + change('+I', 4, '', 70) });
    let atMs = 0;
    const table = fileTable(folder, 'changelog-json', 'id INT');
    const context = contextOf({ replay: true, replayAtMs: () => atMs });
    const first = await openReader(table, context);
    expect([ids(await first.take()), first.reader.nextAtMs!()]).toEqual([[1], 50]);
    await first.reader.close();
    const { reader, take } = await openReader(table, context, [first.reader.position()]);
    atMs = 50;
    expect([ids(await take()), reader.nextAtMs!()]).toEqual([[2, 3], 70]);
    await reader.close();
  }));

test('watches a folder, gives each new file to one reader, and forgets files that are gone', () =>
  inFolder(async (folder) => {
    const path = join(folder, 'in');
    const table = fileTable(path, 'csv', 'id INT', { options: { 'source.monitor-interval': '1 ms' } });
    writeFiles(path, { old: '100' });
    const readers = await Promise.all(
      [0, 1].map((taskIndex) => openReader(table, contextOf({ taskIndex, taskCount: 2 }))),
    );
    const takeAll = async () =>
      ids((await Promise.all(readers.map(({ take }) => take()))).flat()).sort((a, b) => a - b);
    expect(await takeAll()).toEqual([100]);
    writeFiles(folder, Object.fromEntries(range(8).map((id) => [`new/f${id}`, `${id}`])));
    renameSync(join(folder, 'new'), join(path, 'new'));
    rmSync(join(path, 'old'));
    await Promise.all(readers.map(({ reader }) => reader.available()));
    expect(await takeAll()).toEqual(range(8));
    expect(readers.flatMap(({ reader }) => (reader.position() as any).done).sort()).toEqual(
      range(8).map((id) => `new/f${id}`),
    );
    await Promise.all(readers.flatMap(({ reader }) => [reader.available(), reader.close()]));
  }));

test('reports ignored records, and keeps them as dead letters', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { in: '{"id":1}\n{"id":\n{"id":3}\n' });
    const dead = join(folder, 'dead');
    const context = contextOf();
    const options = { 'json.ignore-parse-errors': 'true', 'source.dead-letter-path': dead };
    const { take } = await openReader(fileTable(join(folder, 'in'), 'json', 'id INT', { options }), context);
    expect(ids(await take())).toEqual([1, 3]);
    expect(context.notices).toEqual([expect.stringContaining('in:2: This is not JSON')]);
    expect(JSON.parse(readFileSync(join(dead, namesIn(dead)[0]), 'utf8'))).toMatchObject({
      line: 2,
      record: '{"id":',
      dropped: true,
    });
  }));

test.each([
  ['upserts', ['id'], 'I,UA,D', change('+U', 1, 'b', 10) + change('-D', 2, undefined, 20)],
  ['retractions', [], 'I,UB,UA,D', change('-U', 1, 'a', 10) + change('+U', 1, 'b') + change('-D', 2, 'a', 20)],
])('a lookup sees %s up to the replay clock', (_, primaryKey, mode, later) =>
  inFolder(async (folder) => {
    writeFiles(folder, { data: change('+I', 1, 'a') + change('+I', 2, 'a') + later });
    const table = fileTable(folder, 'changelog-json', 'id INT, v STRING', {
      primaryKey,
      options: { 'changelog-json.changelog-mode': mode },
    });
    let atMs = 0;
    const context = contextOf({ replay: true, replayAtMs: () => atMs });
    const lookup: any = await (await loadConnector(table)).openLookup!(
      { table, fields: [table.physical[1]], metadata: [] },
      [0],
      context,
    );
    const seen = [0, 10, 20].map((time) => {
      atMs = time;
      return [...lookup.find(['a']), ...lookup.find(['b'])].join();
    });
    expect(seen).toEqual(['a,a', 'a,b', 'b']);
    await lookup.close();
  }),
);

test('a lookup follows a watched folder', () =>
  inFolder(async (folder) => {
    const table = fileTable(folder, 'csv', 'a INT, b STRING', { options: { 'source.monitor-interval': '1 ms' } });
    const lookup: any = await (await loadConnector(table)).openLookup!(
      { table, fields: table.physical, metadata: [] },
      [1, 0],
      contextOf(),
    );
    expect(lookup.find(['x', 1])).toEqual([]);
    writeFiles(folder, { data: '1,x\n1,y\n' });
    await expect.poll(() => lookup.find(['x', 1]), { timeout: 30_000 }).toEqual([[1, 'x']]);
    await lookup.close();
  }));

test("a format that reads bytes refuses an 'encoding', which it would ignore", () =>
  inFolder(async (folder) => {
    writeFiles(folder, { a: iconv.encode('né', 'latin1') });
    const read = (options: Record<string, string>) => readAll(fileTable(folder, 'raw', 's STRING', { options }));
    await expect(read({ encoding: 'latin1' })).rejects.toThrow("'raw.charset'");
    expect(await read({ 'raw.charset': 'latin1' })).toEqual([['+I', 'né']]);
  }));

test('says that ~ is no home folder in a path', async () => {
  await expect(readAll(fileTable('~/none', 'csv', 'id INT'))).rejects.toThrow("'~' is not expanded");
});

test('a lookup keeps one dead letter of a bad record, though each task reads it', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { 'd/a': '{"id": 1}\nbad\n' });
    const script = `CREATE TABLE d (id INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/d', 'format' = 'json',
        'json.ignore-parse-errors' = 'true', 'source.dead-letter-path' = '${folder}/dead');
      SELECT d.id FROM t JOIN d FOR SYSTEM_TIME AS OF t.pt ON t.id = d.id`;
    const { rows } = await run(script, {
      tables: { t: { schema: 'id INT, pt AS PROCTIME()', columns: ['id'], changes: [['+I', 1]] } },
      options: { 'parallelism.default': '3' },
      simulation: { seed: 1 },
    });
    expect([rows, namesIn(`${folder}/dead`).length]).toEqual([[[1]], 1]);
  }));
