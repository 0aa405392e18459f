import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { RowkindError, TableEnvironment, type TableResult } from '../../src/index.js';
import { inFolder, run } from '../support/run.js';

const rowsOf = async (result: Promise<TableResult>) => {
  const rows = [];
  for await (const { row } of (await result).collect()) rows.push(row);
  return rows;
};
const ENDLESS = "CREATE TABLE g (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000')";

describe('results', () => {
  test('values are exact', async () => {
    const sql = `SELECT 9007199254740993 AS big, CAST(2 AS BIGINT) AS small, CAST(1.5 AS DECIMAL(38, 10)) AS d,
      TIMESTAMP '2026-01-02 03:04:05.123456789' AS t, TO_TIMESTAMP_LTZ(1500, 3) AS i, MAP['a', ARRAY[1]] AS m,
      CAST(ROW(1) AS ROW<x INT>) AS r, 1 AS \`__proto__\``;
    const [row] = await rowsOf(TableEnvironment.create().executeSql(sql));
    expect(Object.entries(row)).toEqual([
      ['big', 9007199254740993n],
      ['small', 2],
      ['d', '1.5000000000'],
      ['t', '2026-01-02 03:04:05.123456789'],
      ['i', '1970-01-01T00:00:01.500Z'],
      ['m', new Map([['a', [1]]])],
      ['r', { x: 1 }],
      ['__proto__', 1],
    ]);
  });

  test('can be read after waiting, but only once', async () => {
    const env = TableEnvironment.create();
    await env.executeSql(
      "CREATE TABLE g (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '40000', 'rows-per-second' = '100000000')",
    );
    const result = await env.executeSql('SELECT n FROM g');
    await result.wait();
    expect(await rowsOf(Promise.resolve(result))).toHaveLength(40_000);
    await expect(rowsOf(Promise.resolve(result))).rejects.toThrow(/only once/);
  });

  test('leaving the loop cancels an endless job', async () => {
    const env = TableEnvironment.create({ 'parallelism.default': 2 });
    await env.executeSql(ENDLESS);
    for await (const _ of (await env.executeSql('SELECT n FROM g')).collect()) break;
    expect(await rowsOf(env.executeSql('SHOW JOBS'))).toMatchObject([{ status: 'CANCELED' }]);
  });

  test('STOP JOB ends an INSERT', async () => {
    const env = TableEnvironment.create();
    await env.executeSql(ENDLESS);
    const result = await env.executeSql("CREATE TABLE b WITH ('connector' = 'blackhole') AS SELECT n FROM g");
    const [job] = await rowsOf(env.executeSql('SHOW JOBS'));
    await env.executeSql(`STOP JOB '${job['job id']}'`);
    await result.wait();
    expect(await rowsOf(env.executeSql('SHOW JOBS'))).toMatchObject([{ status: 'FINISHED' }]);
  });

  test('a failure at run time rejects with its place', async () => {
    const error = await rowsOf(
      TableEnvironment.create().executeSql("SELECT\n  CAST(s AS INT) FROM (VALUES ('x')) AS v(s)"),
    ).catch((e) => e);
    expect(error).toBeInstanceOf(RowkindError);
    expect(error).toMatchObject({ code: 'bad-data', location: { line: 2, column: 3 } });
  });
});

const FUNCTIONS = `
  import { isMainThread } from 'node:worker_threads';
  export const onMain = { kind: 'scalar', returns: 'BOOLEAN', eval: (_: number): boolean => isMainThread };
  export const words = { kind: 'table', returns: 'ROW<word STRING, size INT>',
    *eval(text: string) { for (const word of text.split(' ')) yield { word, size: word.length }; } };
  export const product = { kind: 'aggregate', takes: ['DOUBLE'], returns: 'DOUBLE', createAccumulator: () => 1,
    accumulate: (p: number, x: number) => p * x, retract: (p: number, x: number) => p / x, getValue: (p: number) => p };`;

describe('user functions', () => {
  const withFunctions = (script: string, setup = {}) =>
    inFolder((folder) => {
      writeFileSync(join(folder, 'f.ts'), FUNCTIONS);
      const create = ['onMain', 'words', 'product'].map(
        (name) => `CREATE FUNCTION ${name} AS '${folder}/f.ts#${name}' LANGUAGE JAVASCRIPT;`,
      );
      return run(create.join('') + script, setup);
    });

  test('from a TypeScript file run on worker threads', async () => {
    const changes = Array.from({ length: 40 }, (_, n) => ['+I', n]);
    const { rows } = await withFunctions(
      'SELECT DISTINCT onMain(c + n) FROM (SELECT n, COUNT(*) AS c FROM t GROUP BY n)',
      {
        tables: { t: { schema: 'n INT', columns: ['n'], changes } },
        options: { 'parallelism.default': '2' },
      },
    );
    expect(rows).toEqual([[false], [true]]);
  });

  test('give rows, and aggregate over updates', async () => {
    const changes = [
      ['+I', 'a bcd'],
      ['+I', 'ef'],
      ['+I', 'ghij'],
      ['-D', 'ef'],
    ];
    const { rows } = await withFunctions('SELECT product(size), MAX(word) FROM t, LATERAL TABLE(words(s))', {
      tables: { t: { schema: 's STRING', columns: ['s'], changes } },
      options: { 'rowkind.epoch.max-changes': '1' },
    });
    expect(rows).toEqual([[12, 'ghij']]);
  });

  test('of the program keep their closures, at any parallelism', async () => {
    const env = TableEnvironment.create({ 'parallelism.default': 2 }, { onNotice: () => {} });
    const rates = new Map([['EUR', '1.10']]);
    env.createTemporaryFunction('rate', {
      kind: 'scalar',
      returns: 'DECIMAL(4, 2)',
      eval: (c: string) => rates.get(c),
    });
    expect(await rowsOf(env.executeSql("SELECT rate(c) * 2 AS r FROM (VALUES ('EUR'), ('YEN')) AS v(c)"))).toEqual([
      { r: '2.20' },
      { r: null },
    ]);
  });

  test.each([
    [
      () => {
        throw new TypeError('no luck');
      },
      /Function 'f' failed: no luck/,
    ],
    [() => 'seven', /must be INT, but is the string seven/],
    [() => 2 ** 31, /must be INT, but is the number 2147483648/],
    [async () => 1, /must be synchronous/],
  ])('that misbehave fail the job with the cause', async (body, message) => {
    const env = TableEnvironment.create();
    env.createTemporaryFunction('f', { kind: 'scalar', returns: 'INT', eval: body });
    const error = await rowsOf(env.executeSql('SELECT f(1)')).catch((e) => e);
    expect(error).toBeInstanceOf(RowkindError);
    expect(error.message).toMatch(message);
  });
});

test('a job does not go back to a checkpoint in the middle of an iterable', () =>
  inFolder(async (folder) => {
    const env = TableEnvironment.create(
      {
        'execution.checkpointing.interval': '10 ms',
        'execution.checkpointing.dir': join(folder, 'checkpoints'),
        'restart-strategy.type': 'fixed-delay',
        'restart-strategy.fixed-delay.delay': '1 ms',
      },
      { onNotice() {} },
    );
    const out = join(folder, 'out');
    const sink = env.createTemporaryTable(
      'o',
      { columns: { n: 'INT' } },
      { connector: 'filesystem', path: out, format: 'csv' },
    );
    let attempts = 0;
    const items = {
      async *[Symbol.asyncIterator]() {
        yield { n: 1 };
        if (attempts++ > 0) return;
        await expect.poll(() => existsSync(out) && readdirSync(out).join(), { timeout: 20_000 }).toMatch(/^part/);
        throw new Error('lost');
      },
    };
    const result = await env.fromIterable(items, { columns: { n: 'INT' } }).executeInsert('o');
    const outcome = await result.wait().catch((error) => error.reason);
    expect([outcome, await rowsOf(sink.read().execute())]).toEqual([expect.stringContaining('wound back'), [{ n: 1 }]]);
  }));
