import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import Sqlite from 'libsql';
import { describe, expect, test } from 'vitest';
import { connectorOf } from '../../src/connectors/jdbc/index.js';
import { LookupCache } from '../../src/connectors/jdbc/lookup-cache.js';
import { Settings } from '../../src/core/settings.js';
import { INT, STRING } from '../../src/core/types.js';
import { inFolder, run } from '../support/run.js';

/** Lends a SQLite file that `setup` has filled. */
const withFile = <T>(setup: string, use: (file: ReturnType<typeof fileIn>) => Promise<T>) =>
  inFolder((folder) => {
    const file = fileIn(folder);
    file.execute(setup);
    return use(file);
  });

function fileIn(folder: string) {
  const path = join(folder, 'test.db');
  const open = <T>(use: (database: Sqlite.Database) => T) => {
    const database = new Sqlite(path);
    const result = use(database);
    database.close();
    return result;
  };
  return {
    folder,
    path,
    url: `jdbc:sqlite:${path}`,
    table: (name: string, schema: string, more = '', remote = name) =>
      `CREATE TABLE ${name} (${schema}) WITH ('connector' = 'jdbc', 'url' = 'jdbc:sqlite:${path}', 'table-name' = '${remote}' ${more});`,
    execute: (sql: string) => open((database) => void database.exec(sql)),
    rows: (sql: string) => open((database) => database.prepare(sql).raw().all()),
  };
}

const KEYED = 'id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED';
const PEOPLE = `CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE);
  INSERT INTO people VALUES (1, 'ann'), (2, 'bob'), (3, NULL), (4, 'Ann');`;

describe('values', () => {
  test('come back exactly from a table that the sink makes', () =>
    withFile('', async (file) => {
      const schema = `b BOOLEAN, t TINYINT, n BIGINT, small DECIMAL(15, 4), wide DECIMAL(38, 10), f FLOAT, d DOUBLE, s STRING,
        y BYTES, dt DATE, tm TIME(3), ts TIMESTAMP(9), ltz TIMESTAMP_LTZ(6)`;
      const values = `SELECT TRUE, CAST(-128 AS TINYINT), -9223372036854775807, 99999999999.9999,
        1234567890123456789012345678.0123456789, CAST(1.1 AS FLOAT), 1.7976931348623157E308, 'it''s 😀' || CHR(0) || '?', x'00ff',
        DATE '0001-02-03', TIME '23:59:59.123', TIMESTAMP '2026-01-31 12:00:00.123456789',
        CAST(TIMESTAMP '1969-12-31 23:59:59.000001' AS TIMESTAMP_LTZ(6))`;
      const zone = "SET 'table.local-time-zone' = 'Asia/Shanghai';";
      const { rows } = await run(`${zone} ${file.table('t', schema)} INSERT INTO t ${values}; SELECT * FROM t`);
      expect(rows).toEqual((await run(`${zone} ${values}`)).rows);
    }));

  test.each([
    ['n INT', "The column 'n' is INT, but t has '3000000000'"],
    ['s INT', "The column 's' is INT, but t has 'many'"],
    ['z INT NOT NULL', "The column 'z' is INT NOT NULL, but t has NULL"],
    ['y STRING', "The column 'y' is STRING, but t has x'ff'"],
    ['nope INT', "The table t has no column 'nope'"],
    ['s ARRAY<INT>', 'which the database has no type for'],
  ])('that do not fit %s are refused', (schema, reason) =>
    withFile("CREATE TABLE t (n, s, z, y); INSERT INTO t VALUES (3000000000, 'many', NULL, x'ff')", (file) =>
      expect(run(`${file.table('t', schema)} SELECT * FROM t`)).rejects.toThrow(reason),
    ),
  );

  test('are not rounded by a numeric column', () =>
    withFile('CREATE TABLE t (d DECIMAL(30, 2))', (file) =>
      expect(run(`${file.table('t', 'd DECIMAL(30, 2)')} INSERT INTO t VALUES (1234567890123456.78)`)).rejects.toThrow(
        'would round',
      ),
    ));

  test('and names stay text', () =>
    withFile(PEOPLE, async (file) => {
      const hostile = `x"); DROP TABLE people; --?`;
      const table = file.table('t', `\`${hostile}\` STRING, PRIMARY KEY (\`${hostile}\`) NOT ENFORCED`, '', hostile);
      const { rows } = await run(`${table} INSERT INTO t VALUES ('''); DROP TABLE people; --'); SELECT * FROM t`);
      expect(rows).toEqual([["'); DROP TABLE people; --"]]);
      expect(file.rows('SELECT COUNT(*) FROM people')).toEqual([[4]]);
    }));
});

const contextOf = (options = {}, jobId?: string): any => ({
  settings: new Settings(options),
  signal: new AbortController().signal,
  zone: 'UTC',
  jobId,
  notify() {},
});
const specOf = (url: string, primaryKey: string[] = []): any => ({
  name: ['c', 'd', 't'],
  options: { url, 'table-name': 't' },
  physical: [
    { name: 'id', type: INT },
    { name: 'name', type: STRING },
  ],
  primaryKey,
});

describe('a scan', () => {
  test('sees the table as it was, though the job writes to it', () =>
    withFile(PEOPLE, async (file) => {
      await run(
        `${file.table('people', KEYED)} INSERT INTO people SELECT id + 10, name FROM people ON CONFLICT DO DEDUPLICATE`,
      );
      expect(file.rows('SELECT id FROM people').flat()).toEqual([1, 2, 3, 4, 11, 12, 13, 14]);
    }));

  test('keeps to the bounds of its partitions, and counts without columns', () =>
    withFile(PEOPLE, async (file) => {
      const bounds = Object.entries({ column: 'id', num: 2, 'lower-bound': 2, 'upper-bound': 3 });
      const more = bounds.map(([key, value]) => `, 'scan.partition.${key}' = '${value}'`).join('');
      const { rows } = await run(`${file.table('people', 'ID INT', more)} SELECT COUNT(*) FROM people`);
      expect(rows.flat().map(Number)).toEqual([2]);
    }));

  async function readSome(url: string, pages: number, position?: any) {
    const table = specOf(url);
    const reader = await connectorOf().openSource!(
      { table, fields: table.physical, metadata: [] },
      contextOf(),
      position && [position],
    );
    const ids: unknown[] = [];
    const output: any = { emit: (_: number, row: unknown[]) => ids.push(row[0]) };
    try {
      for (let left = pages; left > 0; ) {
        const before = ids.length;
        if (reader.read(output, 1) === 'end') break;
        if (ids.length > before) left--;
        else await reader.available();
      }
      return { ids, position: reader.position() };
    } finally {
      await reader.close();
    }
  }
  const filled = (key: string) => `CREATE TABLE t (id INTEGER ${key}, name TEXT);
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) INSERT INTO t SELECT i, 'x' FROM n`;

  test.each(['PRIMARY KEY', ''])('goes on from its position (%s)', (key) =>
    withFile(filled(key), async (file) => {
      const first = await readSome(file.url, 1);
      expect(first.ids.length).toBeLessThan(5000);
      file.execute(key ? 'DELETE FROM t WHERE id < 5' : '');
      const rest = await readSome(file.url, Infinity, first.position);
      expect([...first.ids, ...rest.ids]).toEqual(Array.from({ length: 5000 }, (_, i) => i + 1));
    }),
  );

  test('refuses to go on in a changed table without a key', () =>
    withFile(filled(''), async (file) => {
      const { position } = await readSome(file.url, 1);
      file.execute('DELETE FROM t WHERE id = 5');
      await expect(readSome(file.url, Infinity, position)).rejects.toThrow('no longer begins with the same rows');
    }));
});

describe('a lookup', () => {
  const probe = (type: string, keys: unknown[]) => ({
    probes: { schema: `k ${type}, pt AS PROCTIME()`, columns: ['k'], changes: keys.map((key) => ['+I', key]) },
  });
  const JOIN = 'SELECT k, id FROM probes LEFT JOIN people FOR SYSTEM_TIME AS OF pt ON';

  test('matches only equal keys, whatever the collation', () =>
    withFile(PEOPLE, async (file) => {
      const tables = probe('STRING', ['ann', 'BOB', null]);
      const { changes } = await run(`${file.table('people', KEYED)} ${JOIN} k = name`, { tables });
      expect(changes.map(([, ...row]) => row)).toEqual([
        ['ann', 1],
        ['BOB', null],
        [null, null],
      ]);
    }));

  test('takes more keys than one statement does, of several columns', () =>
    withFile(PEOPLE, async (file) => {
      const tables = probe(
        'INT',
        Array.from({ length: 3000 }, (_, i) => 2999 - i),
      );
      const cache = ", 'lookup.cache' = 'PARTIAL', 'lookup.partial-cache.max-rows' = '10'";
      const { rows } = await run(`${file.table('people', KEYED, cache)} ${JOIN} k = id AND name = 'bob'`, { tables });
      expect(rows).toHaveLength(3000);
      expect(rows.filter(([, id]) => id !== null)).toEqual([[2, 2]]);
    }));

  test('answers from its cache until that expires', () =>
    withFile("CREATE TABLE t (id INT, name TEXT); INSERT INTO t VALUES (1, 'old')", async (file) => {
      const table = specOf(file.url);
      Object.assign(table.options, { 'lookup.cache.max-rows': '10', 'lookup.cache.ttl': '5 s' });
      let nowMs = 0;
      const context = { ...contextOf(), now: () => nowMs };
      const lookup: any = await connectorOf().openLookup!(
        { table, fields: table.physical, metadata: [] },
        [0],
        context,
      );
      const before = await lookup.findAll([[1], [2]]);
      file.execute("UPDATE t SET name = 'new'; INSERT INTO t VALUES (2, 'new')");
      expect([before, await lookup.findAll([[1], [2]])]).toEqual(Array(2).fill([[[1, 'old']], []]));
      nowMs = 5000;
      expect(await lookup.findAll([[1], [2]])).toEqual([[[1, 'new']], [[2, 'new']]]);
      await lookup.close();
    }));

  test('drops the key that was used longest ago', () => {
    const cache = new LookupCache({ maxRows: 2, afterWriteMs: Infinity, afterAccessMs: Infinity, keepsMisses: false });
    for (const key of ['a', 'b']) cache.set(key, [[key]], 0);
    cache.get('a', 1);
    cache.set('c', [['c']], 2);
    cache.set('miss', [], 2);
    cache.trim(2);
    expect(['a', 'b', 'c', 'miss'].filter((key) => cache.get(key, 3))).toEqual(['a', 'c']);
  });
});

describe('a sink', () => {
  const changes = [
    ['+I', 1, 'a'],
    ['-D', 1, 'a'],
    ['+I', 1, 'b'],
    ['+I', 2, 'c'],
    ['-U', 2, 'c'],
    ['+U', 2, 'd'],
    ['+I', 3, 'e'],
    ['-D', 3, 'e'],
    ['-D', 4, 'Ann'],
  ];
  const tables = { log: { schema: KEYED, columns: ['id', 'name'], changes } };

  test.each([false, true])("leaves each key's last change (checkpoints: %s)", (hasCheckpoints) =>
    withFile(PEOPLE, async (file) => {
      const dir = join(file.folder, 'checkpoints');
      const options = hasCheckpoints
        ? { 'execution.checkpointing.interval': '1 s', 'execution.checkpointing.dir': dir }
        : {};
      await run(`${file.table('people', KEYED)} INSERT INTO people SELECT * FROM log`, { tables, options });
      expect(file.rows('SELECT * FROM people')).toEqual([
        [1, 'b'],
        [2, 'd'],
      ]);
      if (hasCheckpoints) expect(readdirSync(join(dir, 'jdbc-spool'))).toEqual([]);
    }),
  );

  test('needs a unique index for its key', () =>
    withFile('CREATE TABLE t (id, name)', (file) =>
      expect(run(`${file.table('t', KEYED)} INSERT INTO t SELECT * FROM log`, { tables })).rejects.toThrow(
        'no unique index on (id)',
      ),
    ));

  test('writes all of a batch or none', () =>
    withFile("CREATE TABLE t (id, name CHECK (name <> 'bad'))", async (file) => {
      const script = `${file.table('t', 'id INT, name STRING')} INSERT INTO t VALUES (1, 'good'), (2, 'bad')`;
      await expect(run(script)).rejects.toMatchObject({ code: 'bad-data' });
      expect(file.rows('SELECT * FROM t')).toEqual([]);
    }));

  test('commits what version 1 has spooled', () =>
    withFile("CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO t VALUES (1, 'a')", async (file) => {
      mkdirSync(join(file.folder, 'jdbc-spool/old'), { recursive: true });
      writeFileSync(
        join(file.folder, 'jdbc-spool/old/0'),
        '/w9vIgdkZWxldGVzQQFBAVoQAQAAAAAAAAAkAAEkAAEiBHJvd3NBAUECWhACAAAAAAAAACIBYiQAAiQAAXsC',
        'base64',
      );
      const spooled = { version: 1, id: 'old', pieces: 1, columns: ['id', 'name'], key: ['id'] };
      const context = contextOf({ 'execution.checkpointing.dir': file.folder }, 'job');
      await connectorOf().commit!({ table: specOf(file.url, ['id']) } as any, [spooled], context);
      expect(file.rows('SELECT * FROM t')).toEqual([[2, 'b']]);
    }));

  test.each([
    ['this release', {}],
    ['one that sampled rows', { samples: [{ cells: [1n, 'x'], count: 1 }] }],
  ])('appends again, and warns, after %s crashed in a commit', (_, receipt) =>
    withFile("CREATE TABLE t (id INT, name TEXT); INSERT INTO t VALUES (1, 'x')", async (file) => {
      const [connector, sink]: any[] = [connectorOf(), { table: specOf(file.url) }];
      const codes: string[] = [];
      const context = contextOf({ 'execution.checkpointing.dir': file.folder }, 'job');
      context.notify = ({ code }: any) => codes.push(code);
      const writer = await connector.openSink(sink, undefined, context);
      writer.write({ length: 1, kinds: [0], rows: [[1, 'x']] });
      const spooled = await writer.prepare();
      writeFileSync(join(file.folder, 'jdbc-spool', spooled.id, 'receipt'), serialize(receipt));
      await connector.commit(sink, [spooled], context);
      expect([file.rows('SELECT id FROM t').flat(), codes]).toEqual([[1, 1], ['commit-in-doubt']]);
    }),
  );

  test('appends once, beside an equal row, when a reader holds up its commit', () =>
    withFile("CREATE TABLE t (id INT, name TEXT); INSERT INTO t VALUES (1, 'x')", async (file) => {
      const reader = new Sqlite(file.path);
      reader.exec('BEGIN; SELECT * FROM t');
      const codes: string[] = [];
      const context = contextOf();
      context.notify = ({ code }: any) => {
        if (codes.push(code) === 1) reader.exec('COMMIT');
      };
      const table = specOf(file.url);
      table.options['connection.max-retry-timeout'] = '10 s';
      const writer: any = await connectorOf().openSink!({ table } as any, undefined as any, context);
      writer.write({ length: 1, kinds: [0], rows: [[1, 'x']] });
      await writer.endEpoch();
      await writer.close();
      reader.close();
      expect([file.rows('SELECT id FROM t').flat(), codes]).toEqual([[1, 1], ['server-retry']]);
    }));

  test('with checkpoints appends once, and only what a checkpoint holds', () =>
    withFile('', async (file) => {
      const [connector, sink]: any[] = [connectorOf(), { table: specOf(file.url) }];
      const context = contextOf({ 'execution.checkpointing.dir': file.folder }, 'job');
      const writer = await connector.openSink(sink, undefined, context);
      const prepare = (id: number) => {
        writer.write({ length: 1, kinds: [0], rows: [[id, 'x']] });
        return writer.prepare();
      };
      const [kept] = [await prepare(1), await prepare(2)];
      expect(file.rows('SELECT * FROM t')).toEqual([]);
      for (const _ of ['before a crash', 'after it']) await connector.commit(sink, [kept], context);
      await connector.recover(sink, context);
      expect(file.rows('SELECT * FROM t')).toEqual([[1, 'x']]);
      expect(readdirSync(join(file.folder, 'jdbc-spool'))).toEqual([]);
    }));
});

test.each([
  ["'url' = 'jdbc:sqlite:${DIR}/none.db'", 'there is no such SQLite file'],
  ["'url' = 'jdbc:oracle:thin:ann/hunter2@db'", "the database 'oracle', which is not supported"],
  ["'url' = 'jdbc:mysql://a,b/db?password=hunter2'", 'must name one server'],
  ["'url' = 'jdbc:sqlite:x', 'lookup.cach' = 'NONE'", "did you mean 'lookup.cache'"],
  ["'url' = 'jdbc:sqlite:x', 'scan.partition.num' = '2'", 'give all four'],
])('refuses %s', async (options, reason) => {
  const script = `CREATE TABLE t (a INT) WITH ('connector' = 'jdbc', 'table-name' = 't', ${options}); SELECT * FROM t`;
  const { message } = await run(script).catch((error) => error);
  expect(message).toContain(reason);
  expect(message).not.toContain('hunter2');
});
