import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { type VerifyOptions, verify } from '../../src/index.js';
import { inFolder, run } from '../support/run.js';

const TABLES = `
  SET 'table.exec.sink.require-on-conflict' = 'false';
  CREATE TABLE orders (id INT, shop INT, amount DECIMAL(8, 2), state STRING, pt AS PROCTIME(),
    PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'mysql-cdc', 'password' = 'hunter2');
  CREATE TABLE shops (id INT, city STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'mysql-cdc');
  CREATE TABLE places (id INT, city STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'jdbc');
  CREATE TABLE wide (id INT, city STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'jdbc');
`;
const JOINED = 'INSERT INTO wide SELECT o.id, city FROM orders o JOIN shops s ON shop = s.id';
const LOOKED_UP =
  'SELECT city, COUNT(*) FROM orders JOIN places FOR SYSTEM_TIME AS OF pt p ON shop = p.id GROUP BY city';
const COUNTED = 'SELECT shop, COUNT(*) AS n FROM orders GROUP BY shop';
const TTL = "SET 'table.exec.state.ttl' = '1 h';";
const DISORDER = "SET 'parallelism.default' = '2'; SET 'table.exec.sink.upsert-materialize' = 'NONE';";
const FLINK = { flink: '2.3' } as const;

const verified = async (sql: string, options: VerifyOptions = {}) =>
  (await verify(TABLES + sql, { budgetMs: 200, ...options })).jobs[0];
const found = async (sql: string, options: VerifyOptions = {}) =>
  (await verified(sql, { budgetMs: 5000, options: { 'parallelism.default': '1' }, ...options })).counterexample!;
const kinds = ({ changes }) => changes.map(({ kind }) => kind).join(' ');

describe.each([
  ['a clock in an update', 'SELECT id, NOW() FROM orders', 'non-deterministic-function', 2],
  ['a filter by chance', 'SELECT id FROM orders WHERE RAND() < 0.5', 'non-deterministic-function', 2],
  ['a lookup that changes', LOOKED_UP, 'non-deterministic-lookup', 4],
  ['disorder', `${DISORDER} ${JOINED}`, 'changelog-disorder', 4],
  [
    'an outer join that miscounts its partners',
    'INSERT INTO wide SELECT o.id, city FROM orders o LEFT JOIN shops s ON o.id = s.id',
    'update-before-dropped',
    4,
  ],
  [
    'a join that passes on a retraction without its row',
    'SELECT o.id, u, city FROM (SELECT *, UUID() AS u FROM orders) o JOIN shops s ON shop = s.id',
    'non-deterministic-function',
    3,
  ],
])('%s', (_, sql, code, size) => {
  test('goes wrong on Flink, with the fewest changes', async () => {
    const { changes, finding } = await found(sql, FLINK);
    expect(changes.filter(({ kind }) => kind !== '-U')).toHaveLength(size);
    expect(finding?.code).toBe(code);
  });

  test('goes right on Rowkind', async () => {
    const { counterexample, explored } = await verified(sql);
    expect(counterexample).toBeUndefined();
    expect(explored.compared).toBeGreaterThan(10);
  });
});

test("the query's constants are met", async () => {
  const sql = "SELECT id, NOW() FROM orders WHERE state LIKE 'paid%' AND amount > 999.5 AND shop IN (17, 42)";
  const [{ row }] = (await found(sql, FLINK)).changes;
  expect(row.slice(1)).toEqual([expect.stringMatching(/^(17|42)$/), '1000.50', "'paid'"]);
});

test('the story of a TTL', async () => {
  const { rendered } = await verified(`${TTL}\n${COUNTED}`, { budgetMs: 400 });
  expect(rendered.split('\n\nwarning[ttl-loses-rows]')[0]).toMatchInlineSnapshot(`
    "<sql>:9: On Rowkind, 2 changes leave a row in 'result' that should not be there.

      0 s  orders      +I  id=1 shop=1
             → result  +I  shop=1 n=1
      2 h  orders      -D  id=1 shop=1

      result       shop  n
      holds        1     1
      should hold  (nothing)

      State expires on the way: the shortest TTL is 1 h."
  `);
});

test("Flink 2.3's materializer expires only under LEGACY", async () => {
  const sql = `${TTL} SET 'table.exec.sink.upsert-materialize' = 'FORCE'; INSERT INTO wide SELECT * FROM shops`;
  expect((await verified(sql, FLINK)).counterexample).toBeUndefined();
  const options = { 'table.exec.sink.upsert-materialize-strategy.type': 'LEGACY' };
  expect((await verified(sql, { ...FLINK, options })).counterexample?.finding?.code).toBe('ttl-loses-rows');
});

test('a TTL that a comment accepts is not outlasted', async () => {
  const { counterexample, explored } = await verified(`${TTL}\n-- rowkind: ignore ttl-loses-rows\n${COUNTED}`);
  expect([counterexample, explored.expiries]).toEqual([undefined, 0]);
});

test('a queue may repeat a change, which a normalizer absorbs', async () => {
  const sql = `CREATE TABLE t (id INT, n INT, PRIMARY KEY (id) NOT ENFORCED)
    WITH ('connector' = 'kafka', 'format' = 'debezium-json'); SELECT SUM(n) FROM t`;
  const { changes, finding } = await found(sql, { budgetMs: 400 });
  expect([changes.map(({ isRepeat }) => isRepeat), finding?.code]).toEqual([[undefined, true], 'source-may-repeat']);
  const safe = await verified(sql, { options: { 'table.exec.source.cdc-events-duplicate': 'true' } });
  expect(safe.counterexample).toBeUndefined();
  expect(safe.explored.redeliveries).toBeGreaterThan(0);
});

test.each([
  ['ties', 'SELECT id FROM orders ORDER BY shop LIMIT 1'],
  [
    'ties that few orders settle another way',
    `SELECT m, n FROM (SELECT m, ROW_NUMBER() OVER (ORDER BY k) AS n FROM (
       SELECT k, ROW_NUMBER() OVER (PARTITION BY v ORDER BY k) AS m FROM (SELECT 0 * id AS k, city AS v FROM places))
     WHERE m <= 9) WHERE n <= 9`,
  ],
  ['rows that share the sink key', 'INSERT INTO wide SELECT COALESCE(shop, 0), state FROM orders'],
  ['an order of arrival', 'SELECT shop, LISTAGG(state) FROM orders GROUP BY shop'],
  ['a load time', 'INSERT INTO wide SELECT id, CAST(NOW() AS STRING) FROM orders'],
  ['an aggregate over nothing', 'SELECT COUNT(*), AVG(CAST(amount AS DOUBLE) / 3) FROM orders'],
  [
    'windows',
    `CREATE TABLE e (k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '5' SECOND) WITH ('connector' = 'datagen');
     SELECT k, window_end, COUNT(*) FROM TABLE(HOP(TABLE e, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '4' SECOND))
     GROUP BY k, window_start, window_end`,
  ],
  [
    'the last row by processing time',
    `CREATE TABLE e (k INT, v INT, pt AS PROCTIME()) WITH ('connector' = 'datagen');
     SELECT k, v FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY pt DESC) AS n FROM e) WHERE n = 1`,
  ],
])('no false alarm for %s', async (_, sql) => {
  const { counterexample, explored } = await verified(sql, FLINK);
  expect(counterexample).toBeUndefined();
  expect(Math.min(explored.compared, explored.reachedSink)).toBeGreaterThan(explored.runs / 3);
});

test('progress rises over all jobs, to 1', async () => {
  const shares: number[] = [];
  await verify(`${TABLES}${COUNTED};\n${COUNTED}`, { budgetMs: 200, onProgress: (share) => shares.push(share) });
  expect([shares[0], shares.at(-1), shares]).toEqual([0, 1, shares.toSorted((a, b) => a - b)]);
  expect([shares.some((share) => share > 0 && share < 0.5), shares.includes(0.5)]).toEqual([true, true]);
});

test('a seed and a budget decide the whole result, also beside other work', async () => {
  const alone = await verified(JOINED, { seed: 3 });
  const [beside, other] = await Promise.all([verified(JOINED, { seed: 3 }), verified(JOINED, { seed: 4 })]);
  expect(beside).toEqual(alone);
  expect(other.explored).not.toEqual(alone.explored);
  expect(alone.explored.crashes).toBeGreaterThan(0);
});

test('the steps lead from the sources to what the sink got', async () => {
  const counterexample = await found(LOOKED_UP, FLINK);
  const { nodes, steps, sink, changes } = JSON.parse(JSON.stringify(counterexample));
  const emittedBy = (name) => steps.filter(({ node }) => nodes[node].name === name).flatMap(({ emitted }) => emitted);
  expect(emittedBy('Sink')).toEqual(sink.written.map(({ kind, row }) => ({ kind, row })));
  expect(kinds({ changes: emittedBy('TableSourceScan') })).toBe(
    kinds({ changes: changes.filter(({ table }) => table === 'orders') }),
  );
});

describe('the folder', () => {
  test.each([
    ['a lookup', `CREATE TABLE made WITH ('connector' = 'print') AS ${LOOKED_UP.replace('(*)', '(*) AS n')}`],
    ['disorder', `${DISORDER} BEGIN STATEMENT SET; ${JOINED}; END`],
    [
      'hints and LIKE',
      `CREATE TABLE more WITH ('table-name' = 'x') LIKE orders; ALTER TABLE more SET ('port' = '1');
       INSERT INTO wide SELECT id, state FROM more /*+ OPTIONS('port' = '2') */ WHERE RAND() < 0.5`,
    ],
  ])('replays %s as told, and holds no secret', (_, sql) =>
    inFolder(async (out) => {
      const { sink } = await found(sql, { ...FLINK, out });
      const script = readFileSync(join(out, 'job.sql'), 'utf8');
      expect(script).not.toContain('hunter2');
      await run(script);
      const folder = join(out, 'sinks', sink.table);
      const lines = readdirSync(folder).flatMap((file) => readFileSync(join(folder, file), 'utf8').trim().split('\n'));
      const shown = (value) => (typeof value === 'string' ? `'${value}'` : String(value));
      const replayed = lines
        .map((line) => JSON.parse(line))
        .map(({ op, data }) => [op, Object.values(data).map(shown)]);
      expect(replayed.sort()).toEqual(sink.written.map(({ kind, row }) => [kind, row]).sort());
    }),
  );

  test("never takes the place of a user's file", () =>
    inFolder(async (out) => {
      writeFileSync(join(out, 'job.sql'), 'SELECT 1');
      await expect(found(LOOKED_UP, { ...FLINK, out })).rejects.toThrow("it has a 'job.sql' that verify did not write");
      expect(readdirSync(out)).toEqual(['job.sql']);
    }));
});

test('wrong arguments and a signal end it', async () => {
  await expect(verified(COUNTED, { seed: 1.5 })).rejects.toThrow('The seed must be a whole number');
  await expect(verified(COUNTED, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'cancelled' });
});
