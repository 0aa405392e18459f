import { describe, expect, test } from 'vitest';
import { Engine } from '../../src/api/engine.js';
import { check } from '../../src/index.js';
import { parseStatement } from '../../src/sql/parse.js';
import { run } from '../support/run.js';

const T = `CREATE TABLE t (
  id INT, name STRING COMMENT 'its name', ts TIMESTAMP(3), file STRING METADATA FROM 'file.path' VIRTUAL,
  later AS id + 1, p AS PROCTIME(), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND, PRIMARY KEY (id) NOT ENFORCED
) WITH ('connector' = 'filesystem', 'path' = '/data', 'format' = 'json');`;

const listed = async (script: string) => (await run(script)).changes.map((change) => change.slice(1));
const firsts = async (script: string) => (await listed(script)).map(([first]) => first);

describe('tables', () => {
  test('DESCRIBE lists columns as Flink does', async () => {
    expect(await listed(`${T} DESCRIBE t`)).toEqual([
      ['id', 'INT', false, 'PRI(id)', null, null, null],
      ['name', 'STRING', true, null, null, null, 'its name'],
      ['ts', 'TIMESTAMP(3) *ROWTIME*', true, null, null, "ts - INTERVAL '1' SECOND", null],
      ['file', 'STRING', true, null, "METADATA FROM 'file.path' VIRTUAL", null, null],
      ['later', 'INT', false, null, 'AS id + 1', null, null],
      ['p', 'TIMESTAMP_LTZ(3) *PROCTIME*', false, null, 'AS PROCTIME()', null, null],
    ]);
  });

  test('SHOW CREATE TABLE makes the same table again', async () => {
    const [created] = await firsts(`${T} SHOW CREATE TABLE t`);
    expect(await listed(`${created}; DESCRIBE t`)).toEqual(await listed(`${T} DESCRIBE t`));
  });

  test('SHOW CREATE TABLE and SET hide secrets', async () => {
    const options = "'connector' = 'jdbc', 'url' = 'jdbc:mysql://me:hunter2@db/x', 'password' = 'hunter2'";
    const shown = await listed(`CREATE TABLE s (a INT) WITH (${options}); SHOW CREATE TABLE s`);
    expect(String(shown)).toContain("'url' = 'jdbc:mysql://me:******@db/x'");
    expect(String(shown)).not.toContain('hunter2');
    expect(await listed("SET 's3.secret-key' = 'hunter2'; SET")).toContainEqual(['s3.secret-key', '******']);
  });

  test('LIKE merges by its strategies', async () => {
    const like = "CREATE TABLE u (z INT) WITH ('format' = 'csv') LIKE t (EXCLUDING GENERATED EXCLUDING WATERMARKS);";
    expect(await firsts(`${T} ${like} DESCRIBE u`)).toEqual(['id', 'name', 'ts', 'file', 'z']);
    expect(String(await firsts(`${T} ${like} SHOW CREATE TABLE u`))).toMatch(/'format' = 'csv',\s+'path' = '\/data'/);
    const overwriting = 'CREATE TABLE u (later AS id + 2) LIKE t (OVERWRITING GENERATED); DESCRIBE u';
    expect((await listed(T + overwriting))[4][4]).toBe('AS id + 2');
  });

  test('AS SELECT creates and fills a table', async () => {
    const script = `CREATE TABLE w (x INT, b BIGINT) WITH ('connector' = 'filesystem', 'path' = '\${DIR}/w', 'format' = 'json')
      AS SELECT 1 AS a, 2 AS b;`;
    expect((await listed(`${script} DESCRIBE w`)).map((row) => row.slice(0, 2).join(' '))).toEqual([
      'x INT',
      'a INT',
      'b BIGINT',
    ]);
    expect(await listed(`${script} SELECT * FROM w`)).toEqual([[null, 1, 2]]);
  });

  test('ALTER TABLE adds, moves, renames and drops columns', async () => {
    const alter = `ALTER TABLE t ADD (q INT FIRST); ALTER TABLE t MODIFY name STRING AFTER p; ALTER TABLE t DROP (later, file);
      ALTER TABLE t RENAME id TO k; ALTER TABLE t RENAME TO u;`;
    expect(await firsts(`${T} ${alter} DESCRIBE u`)).toEqual(['q', 'k', 'ts', 'p', 'name']);
    expect((await listed(`${T} ${alter} DESCRIBE u`))[1][3]).toBe('PRI(k)');
  });

  test.each([
    ['CREATE TABLE e (a INT, a INT)', /'a' is declared twice/],
    ['CREATE TABLE e (a INT PRIMARY KEY)', /must be NOT ENFORCED/],
    ['CREATE TABLE e (key1 INT, PRIMARY KEY (key2) NOT ENFORCED)', /did you mean 'key1'/],
    ['CREATE TABLE e (a INT, b AS a, PRIMARY KEY (b) NOT ENFORCED)', /'b' is a computed column/],
    ['CREATE TABLE e (a TIMESTAMP(6), WATERMARK FOR a AS a)', /precision 0 to 3/],
    ['CREATE TABLE t (a INT)', /already exists/],
    ['CREATE TABLE e (later AS 5) LIKE t', /OVERWRITING GENERATED/],
    ['ALTER TABLE t RENAME id TO k', /used by the computed column 'later'/],
    ['ALTER TABLE t DROP ts', /used by the watermark/],
    ['CREATE TEMPORARY TABLE t (a INT); DROP TABLE t', /use DROP TEMPORARY TABLE/],
    ['DROP VIEW t', /use DROP TABLE/],
    ['CREATE VIEW v AS SELECT id FROM t; ALTER VIEW v AS SELECT id FROM v', /in terms of itself/],
    ['DROP DATABASE default_database', /in use/],
    ["CREATE CATALOG h WITH ('type' = 'hive')", /'hive' is not supported/],
    ["CREATE FUNCTION f AS 'com.example.F'", /is in JAVA/],
    ['DELETE FROM t', /DELETE is not supported/],
  ])('refuses %s', async (statement, message) => {
    await expect(run(T + statement)).rejects.toThrow(message);
  });
});

describe('a DISTRIBUTED table', () => {
  const FILES = "WITH ('connector' = 'filesystem', 'path' = '${DIR}/d', 'format' = 'json')";
  const D = `CREATE TABLE d (a INT) DISTRIBUTED BY HASH (a) INTO 4 BUCKETS ${FILES};`;

  test.each([
    `${D} INSERT INTO d VALUES (1)`,
    `${D} EXPLAIN INSERT INTO d VALUES (1)`,
    `${D} CREATE TABLE e LIKE d; INSERT INTO e VALUES (1)`,
    `CREATE TABLE d DISTRIBUTED BY (a) ${FILES} AS SELECT 1 AS a`,
    "CREATE TABLE d (a INT) DISTRIBUTED INTO 4 BUCKETS WITH ('connector' = 'blackhole'); INSERT INTO d VALUES (1)",
  ])("can't be written: %s", (script) =>
    expect(run(script)).rejects.toMatchObject({
      code: 'invalid-query',
      reason: expect.stringContaining('DISTRIBUTED'),
    }),
  );

  test('is read, and is written once its distribution is dropped', async () => {
    const script = `${D} ALTER TABLE d DROP DISTRIBUTION; INSERT INTO d VALUES (1);
      ALTER TABLE d ADD DISTRIBUTION BY (a); SELECT * FROM d`;
    expect(await firsts(script)).toEqual([1]);
  });

  test.each([
    ['blackhole', ['invalid-query']],
    ['fluss', []],
    ['unheard-of', []],
  ])('is refused by check only if its connector is known to lack buckets: %s', async (connector, codes) => {
    const script = `CREATE TABLE d (a INT) DISTRIBUTED BY (a) WITH ('connector' = '${connector}'); INSERT INTO d VALUES (1)`;
    const { findings } = await check(script, { flink: '2.3' });
    expect(findings.filter(({ severity }) => severity === 'error').map(({ code }) => code)).toEqual(codes);
  });
});

describe('names', () => {
  test('SHOW DATABASES FROM takes a catalog, and nothing inside one', async () => {
    expect(await firsts('SHOW DATABASES FROM default_catalog')).toEqual(['default_database']);
    await expect(run('SHOW DATABASES FROM default_catalog.b')).rejects.toThrow("'default_catalog.b' does not exist");
  });

  test('a temporary view hides a permanent one until it is dropped', async () => {
    const both = 'CREATE VIEW v AS SELECT 1 AS a; CREATE TEMPORARY VIEW v AS SELECT 2 AS a;';
    expect(await firsts(`${both} SELECT * FROM v`)).toEqual([2]);
    expect(await firsts(`${both} DROP TEMPORARY VIEW v; SELECT * FROM v`)).toEqual([1]);
  });

  test('a view reads from the database in which it was written', async () => {
    const script = `CREATE VIEW base AS SELECT 1 AS a; CREATE VIEW top1 (b) AS SELECT a FROM base;
      CREATE DATABASE other; USE other; CREATE VIEW base AS SELECT 2 AS a;`;
    expect(await firsts(`${script} SELECT b FROM default_database.top1`)).toEqual([1]);
    expect(await firsts(`${script} SHOW TABLES`)).toEqual(['base']);
    expect(await firsts(`${script} SHOW TABLES FROM default_database LIKE 't%'`)).toEqual(['top1']);
    await expect(run(`${script} USE default_database; DROP DATABASE other`)).rejects.toThrow(/CASCADE/);
    expect(await firsts(`${script} USE default_database; DROP DATABASE other CASCADE; SHOW DATABASES`)).toEqual([
      'default_database',
    ]);
  });
});

describe('options', () => {
  test('SET takes quoted and bare forms, and RESET goes back to the initial value', async () => {
    const script =
      "SET parallelism.default = 2; SET 'table.local-time-zone' = 'Asia/Tokyo'; RESET 'table.local-time-zone'; SET";
    expect(await listed(script)).toEqual([
      ['parallelism.default', '2'],
      ['table.local-time-zone', 'UTC'],
    ]);
  });

  test.each([
    [3, 3],
    [-1, 2],
  ])("with 'table.exec.resource.default-parallelism' at %i, a plan has %i tasks", async (forTables, tasks) => {
    const options = { 'parallelism.default': '2', 'table.exec.resource.default-parallelism': String(forTables) };
    const engine = new Engine({ options, notify() {} });
    const plan = await engine.planOf(await engine.prepare(parseStatement({ name: 'q', text: 'SELECT 1' })));
    expect(plan?.parallelism).toBe(tasks);
  });

  test('an option that would change the columns of * is refused', async () => {
    const set = "SET 'table.column-expansion-strategy' = 'EXCLUDE_DEFAULT_VIRTUAL_METADATA_COLUMNS'";
    await expect(run(set)).rejects.toMatchObject({ code: 'unsupported' });
  });

  test('a misspelled option gets a warning, and one that only tunes Flink none', async () => {
    const { notices } = await run(`SET 'table.exec.state.tll' = '1 s'; SET 'execution.checkpointing.intervall' = '1 s';
      SET 'table.exec.mini-batch.enabled' = 'true'; SET 'taskmanager.memory.process.size' = '1g'`);
    expect(notices.map(({ help }) => help)).toEqual([
      "did you mean 'table.exec.state.ttl'?",
      "did you mean 'execution.checkpointing.interval'?",
    ]);
  });

  test('a bad or unsupported value is refused by name', async () => {
    await expect(run("SET 'table.exec.state.ttl' = 'soon'")).rejects.toThrow(
      /'table.exec.state.ttl' must be a duration/,
    );
    await expect(run("SET 'table.sql-dialect' = 'hive'")).rejects.toThrow(/'table.sql-dialect' is supported only as/);
  });
});

test('a statement set is one job that reads its source once', async () => {
  const { metrics } = await run(
    `CREATE TABLE a (n INT) WITH ('connector' = 'blackhole'); CREATE TABLE b (n BIGINT) WITH ('connector' = 'blackhole');
     BEGIN STATEMENT SET; INSERT INTO a SELECT n FROM s; INSERT INTO b SELECT m FROM s WHERE n > 1; END;`,
    {
      tables: {
        s: {
          schema: 'n INT, m INT',
          columns: ['n', 'm'],
          changes: [
            ['+I', 1, 5],
            ['+I', 2, 6],
          ],
        },
      },
    },
  );
  expect(metrics).toMatchObject({ rowsRead: 2, rowsWritten: 3 });
});

test('ALTER VIEW ... AS keeps the comment', async () => {
  const [shown] = await firsts(
    "CREATE VIEW v COMMENT 'one' AS SELECT 1 AS a; ALTER VIEW v AS SELECT 2 AS b; SHOW CREATE VIEW v",
  );
  expect(shown).toContain("COMMENT 'one'\nAS SELECT 2 AS b");
});
