import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConnector } from '../../src/connectors/index.js';
import { RETRACT, ROW_KIND_TEXT } from '../../src/core/changelog.js';
import { type TableSetup, tableOf } from '../formats/support.js';
import { inFolder, run } from '../support/run.js';
import { contextOf, namesIn, readAll, writeFiles } from './support.js';

async function sinkOf(path: string, { options, ...setup }: TableSetup = {}, context = contextOf(), overwrite = false) {
  const table = tableOf('id INT, p STRING', {
    ...setup,
    options: { connector: 'filesystem', path, format: 'changelog-json', ...options },
  });
  const op = { kind: 'sink', table, accepts: 'retract', overwrite, staticPartition: {} } as const;
  const connector = await loadConnector(table);
  const writer = await connector.openSink!(op, RETRACT, context);
  return {
    table,
    writer,
    write: (...changes: any[][]) =>
      writer.write({
        length: changes.length,
        kinds: changes.map(([op]) => ROW_KIND_TEXT.indexOf(op)) as any,
        rows: changes.map(([, ...row]) => row),
      }),
    prepare: async (watermarkMs = -Infinity, isFinal = false) =>
      JSON.parse(JSON.stringify(await writer.prepare({ watermarkMs, isFinal }))),
    commit: (...prepared: any[]) => connector.commit!(op, prepared, context),
    abort: (...prepared: any[]) => connector.abort!(op, prepared, context),
    recover: () => connector.recover!(op, context),
  };
}

test('nothing is visible before the commit, and a second commit adds nothing', () =>
  inFolder(async (folder) => {
    const sink = await sinkOf(folder);
    await sink.commit(await sink.prepare());
    expect(namesIn(folder)).toEqual([]);
    sink.write(['+I', 1, 'a']);
    const prepared = await sink.prepare();
    sink.write(['+I', 2, 'never prepared']);
    await sink.writer.close();
    expect(await readAll(sink.table)).toEqual([]);
    await sink.commit(prepared);
    await sink.commit(prepared);
    expect(await readAll(sink.table)).toEqual([['+I', 1, 'a']]);
    expect(namesIn(folder)).toHaveLength(1);
  }));

test("an abort and a recovery remove the job's hidden files, and no other job's", () =>
  inFolder(async (folder) => {
    const [mine, other] = await Promise.all(['mine', 'other'].map((jobId) => sinkOf(folder, {}, contextOf({ jobId }))));
    for (const sink of [mine, other]) sink.write(['+I', 1, 'a']);
    await mine.abort(await mine.prepare());
    await other.prepare();
    const others = namesIn(folder);
    expect(others).toHaveLength(1);
    mine.write(['+I', 2, 'prepared']);
    await mine.prepare();
    mine.write(['+I', 3, 'open']);
    await mine.writer.endEpoch();
    expect(namesIn(folder)).toHaveLength(3);
    await mine.recover();
    expect(namesIn(folder)).toEqual(others);
    await mine.writer.close();
  }));

test('later files sort after earlier ones, even after one from the future', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { 'part-9000000000000-7-0123456789abcdef': '{"op":"+I","data":{"id":0,"p":""}}' });
    const changes = Array.from({ length: 13 }, (_, id) => ['+I', id, '']);
    for (const batch of [changes.slice(1, 12), changes.slice(12)]) {
      const sink = await sinkOf(folder, {
        options: { 'sink.rolling-policy.file-size': '1 b', 'sink.compression': 'gzip' },
      });
      sink.write(...batch);
      await sink.commit(await sink.prepare());
      expect(await readAll(sink.table)).toEqual(changes.slice(0, namesIn(folder).length));
    }
    expect(namesIn(folder)).toHaveLength(13);
  }));

test('rolls a file that is old', () =>
  inFolder(async (folder) => {
    let nowMs = 0;
    const sink = await sinkOf(
      folder,
      { options: { 'sink.rolling-policy.rollover-interval': '1 s' } },
      contextOf({ now: () => nowMs }),
    );
    for (nowMs of [0, 500, 1000, 1100]) {
      sink.write(['+I', nowMs, '']);
      await sink.writer.endEpoch();
    }
    expect((await sink.prepare()).added).toHaveLength(2);
  }));

test('writes more partitions than it keeps open, and no value leaves the folder', () =>
  inFolder(async (folder) => {
    const sink = await sinkOf(folder, { partitionedBy: ['p'] });
    const changes = ['../x', 'a/b c:é=%', null, ...Array(130).keys(), 0].map((p, id) => [
      '+I',
      id,
      p === null ? p : `${p}`,
    ]);
    sink.write(...changes);
    await sink.commit(await sink.prepare());
    expect(namesIn(folder)).toEqual(
      expect.arrayContaining(['p=..%2Fx', 'p=a%2Fb c%3Aé%3D%25', 'p=__DEFAULT_PARTITION__']),
    );
    expect((await readAll(sink.table)).sort((a, b) => a[1] - b[1])).toEqual(changes);
  }));

test("marks a partition once every writer's watermark has passed it, also after a restart", () =>
  inFolder(async (folder) => {
    const options = {
      'sink.partition-commit.policy.kind': 'success-file',
      'sink.partition-commit.trigger': 'partition-time',
      'sink.partition-commit.delay': '1 d',
      'partition.time-extractor.timestamp-formatter': 'yyyyMMdd',
    };
    const open = (taskIndex: number) => sinkOf(folder, { partitionedBy: ['p'], options }, contextOf({ taskIndex }));
    const marked = () => namesIn(folder).filter((name) => existsSync(join(folder, name, '_SUCCESS')));
    const [a, b] = [await open(0), await open(1)];
    const day = 86_400_000;
    a.write(['+I', 1, '19700101'], ['+I', 2, '19700102']);
    await a.commit(await a.prepare(day + 1), await b.prepare(day));
    expect(marked()).toEqual([]);
    await a.commit(await a.prepare(day + 1), await b.prepare(3 * day));
    expect(marked()).toEqual(['p=19700101']);
    const resumed = await open(0);
    await resumed.commit(await resumed.prepare(0, true));
    expect(marked()).toEqual(['p=19700101', 'p=19700102']);
    expect(() => resumed.write(['+I', 3, 'May'])).toThrow("'May', which is not a time");
  }));

test('joins the halves of an update on request, and loses no lone half', () =>
  inFolder(async (folder) => {
    const sink = await sinkOf(folder, {
      options: { format: 'debezium-json', 'debezium-json.encode.update-as-one': 'true' },
    });
    sink.write(['-U', 1, 'a'], ['+U', 1, 'b'], ['-U', 2, 'a'], ['+I', 3, 'a'], ['-U', 4, 'a']);
    await sink.commit(await sink.prepare());
    expect(readFileSync(join(folder, namesIn(folder)[0]), 'utf8').match(/(?<="op":")./g)).toEqual(['u', 'd', 'c', 'd']);
  }));

test('an overwrite that is stopped early replaces nothing', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { old: '' });
    const sink = await sinkOf(folder, {}, contextOf({ mode: 'batch' }), true);
    sink.write(['+I', 1, 'a']);
    await sink.commit(await sink.prepare());
    await sink.writer.close();
    expect(namesIn(folder)).toEqual(['old']);
  }));

test('INSERT OVERWRITE replaces the partitions that it writes or names', async () => {
  const { rows } = await run(`
    SET 'execution.runtime-mode' = 'batch';
    CREATE TABLE t (id INT, p STRING) PARTITIONED BY (p) WITH ('connector' = 'filesystem', 'path' = '\${DIR}/t', 'format' = 'csv');
    INSERT INTO t VALUES (1, 'a'), (2, 'b'), (3, 'c');
    INSERT OVERWRITE t SELECT id + 10, p FROM t WHERE p = 'a';
    INSERT OVERWRITE t PARTITION (p = 'b') SELECT id FROM t WHERE id < 0;
    SELECT * FROM t;`);
  expect(rows).toEqual([
    [11, 'a'],
    [3, 'c'],
  ]);
});

test('a failed job leaves its folder empty', () =>
  inFolder(async (folder) => {
    writeFiles(folder, { in: `${'1\n'.repeat(100_000)}x\n` });
    const table = (name: string) =>
      `CREATE TABLE \`${name}\` (id INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/${name}', 'format' = 'csv');`;
    await expect(run(`${table('in')} ${table('out')} INSERT INTO \`out\` SELECT * FROM \`in\`;`)).rejects.toThrow(
      'in:100001:',
    );
    expect(namesIn(join(folder, 'out'))).toEqual([]);
  }));

const fileTable = (name: string, schema: string, path: string, format: string, more = '') =>
  `CREATE TABLE ${name} (${schema}) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}' ${more});`;

test.each(['avro', 'parquet'])('%s is not put into gzip, from which nothing would read it', async (format) => {
  const declared = fileTable('t', 'n INT', '${DIR}/t', format, ", 'sink.compression' = 'gzip'");
  await expect(run(`${declared} INSERT INTO t VALUES (1)`)).rejects.toThrow("'sink.compression'");
});

test.each(['avro', 'parquet'])("%s gets the digits of a timestamp's type, though text gave more", (format) =>
  inFolder(async (folder) => {
    writeFiles(folder, { 'in/a': '1969-12-31 23:59:59.123456789\n2026-01-01 00:00:00.123456789\n' });
    const { rows } = await run(`${fileTable('given', 't TIMESTAMP(6)', `${folder}/in`, 'csv')}
      ${fileTable('kept', 't TIMESTAMP(6)', `${folder}/out`, format)}
      INSERT INTO kept SELECT * FROM given; SELECT * FROM kept`);
    expect(rows).toEqual([['1969-12-31 23:59:59.123456'], ['2026-01-01 00:00:00.123456']]);
  }),
);
