// A real Flink cluster: its gateway's answers beside ours, and `rowkind run --flink-gateway` on it.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { runOnFlink } from '../../src/index.js';
import { changesHere, changesOn, QUIET, startRun, watched } from '../remote/support.js';
import { call, connect, ENDLESS, EVERY_TYPE, NOWHERE, numbers, testServer, until } from '../server/support.js';
import { fold, inFolder, run } from '../support/run.js';
import { startFlink } from './servers/flink.js';
import { startKafka } from './servers/kafka.js';
import { fetchJars, installed } from './servers/support.js';

let flink;
beforeAll(async () => {
  flink = await startFlink();
});
afterAll(() => flink?.remove());

afterEach(({ task }) => {
  if (task.result?.state !== 'fail') return;
  for (const log of ['taskmanager.log', 'jobmanager.log'])
    console.error(`${log}:\n${readFileSync(join(flink.folder, log), 'utf8').slice(-3000)}`);
});

describe("our gateway answers as Flink's does", () => {
  /** Without what is made up anew each time. Numbers stay as they were written. */
  const comparable = (text: string) =>
    JSON.parse(
      text
        .replace(/[\da-f]{8}-[-\da-f]{27}|[\da-f]{32}/g, 'ID')
        .replace(/result\/\d+/, 'result/N')
        .replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.E+-]*)/g, (whole, number) => (number ? `"#${number}"` : whole)),
    );

  async function compare(talk: (url: string) => Promise<unknown[]>) {
    const [theirs, ours] = [await talk(flink.url), await talk((await testServer()).url)];
    expect(ours).toEqual(theirs);
  }

  test('in every page of a result', () =>
    compare(async (url) => {
      const answers = [];
      const client = await connect(url, { 'table.local-time-zone': 'Europe/Berlin' });
      const statements = [
        [EVERY_TYPE, '?rowFormat=PLAIN_TEXT'],
        ...[
          EVERY_TYPE,
          ENDLESS,
          NOWHERE,
          'SHOW TABLES',
          'DESCRIBE endless',
          'SHOW CURRENT DATABASE',
          "SET 'pipeline.name' = 'a'",
        ].map((sql) => [sql]),
        ...['BEGIN STATEMENT SET', 'INSERT INTO nowhere VALUES (1)', 'END'].map((sql) => [sql]),
      ];
      for (const [statement, query] of statements)
        for await (const { text } of client.pages(await client.submit(statement), query))
          answers.push(comparable(text));
      answers.push((await client.pages(await client.submit('SHOW JOBS')).next()).value!.json.results.columns);
      await client.close();
      return answers;
    }));

  test('about a job that is described, drained and stopped', () =>
    compare((url) =>
      inFolder(async (folder) => {
        const client = await connect(url, { 'execution.checkpointing.savepoint-dir': `file://${folder}/saved` });
        const id = await client.run(
          ENDLESS.replace(
            'endless (n BIGINT',
            'timed (n BIGINT, ts AS TO_TIMESTAMP_LTZ(n, 3), WATERMARK FOR ts AS ts',
          ).replace('1000000000', '100000'),
          `CREATE TABLE days (d DATE) WITH ('connector' = 'filesystem', 'path' = '${folder}/out', 'format' = 'csv')`,
          `INSERT INTO days SELECT CAST(window_start AS DATE)
           FROM TABLE(TUMBLE(TABLE timed, DESCRIPTOR(ts), INTERVAL '1' DAY)) GROUP BY window_start, window_end`,
        );
        const [path] = await until(async () => {
          const stopping = client.rows(`STOP JOB '${id}' WITH SAVEPOINT WITH DRAIN`);
          return (await stopping.catch((error) => void expect(error.message).toMatch(/running|initializing/)))?.[0];
        });
        await client.reaches(id, 'FINISHED');
        const { results } = (await client.pages(await client.submit(`DESCRIBE JOB '${id}'`)).next()).value!.json;
        await client.close();
        const [[described, , status]] = results.data.map(({ fields }) => fields);
        return [path.includes('/saved/savepoint-'), results.columns, described === id, status];
      }),
    ));

  test.each(['v1', 'v2', 'v3', 'v4'])('in the status of each request of %s', (version) =>
    compare(async (url) => {
      const client = await connect(url, {}, version);
      const [good, bad] = [await client.submit('SHOW CATALOGS'), await client.submit('SELECT FROM')];
      await client.pages(good).next();
      await expect(client.pages(bad).next()).rejects.toThrow(/^500/);
      const requests = [
        ['GET', `/${version}/api_versions`],
        ['POST', `/${version}/sessions`, '{'],
        ['GET', `/${version}/sessions/nope`],
        ['POST', `${client.path}/heartbeat`],
        ['POST', `${client.path}/configure-session`, { statement: 'USE default_database' }],
        ['POST', `${client.path}/configure-session`, { statement: 'SELECT 1' }],
        ['POST', `${client.path}/statements`, { statement: 'SELECT 1', executionTimeout: 5 }],
        ...[0, 0, 5, 'x', 1, 1].map((token) => ['GET', `${good}/result/${token}`]),
        ...[good, bad].flatMap((operation) => [
          ['GET', `${operation}/status`],
          ['POST', `${operation}/cancel`],
          ['DELETE', `${operation}/close`],
          ['GET', `${operation}/status`],
        ]),
        ['DELETE', client.path],
        ['DELETE', client.path],
      ];
      const answers = [];
      for (const [method, path, body] of requests) {
        const { status, text, json } = await call(url, method, path, body);
        answers.push([method, comparable(`"${path}"`), status, status === 200 ? comparable(text) : Object.keys(json)]);
      }
      return answers;
    }),
  );
});

describe('a script on the cluster', { timeout: 120_000 }, () => {
  test('gives the values that it gives here, also in the hour that comes twice', async () => {
    const options = { 'table.local-time-zone': 'Europe/Berlin' };
    const query = `${EVERY_TYPE}, TO_TIMESTAMP_LTZ(1792888200500, 3) AS earlier, CAST(TO_TIMESTAMP_LTZ(0, 3) AS STRING) AS shown`;
    expect(await changesOn(flink.url, `RESET; ${query}`, { options })).toEqual(await changesHere(query, options));
  });

  test('has each Top-1 that Flink gets wrong put right', async () => {
    const BIDS = `CREATE VIEW bids AS SELECT * FROM (VALUES (1, 'c', 7), (1, 'a', CAST(-2147483648 AS BIGINT)), (1, 'b', 5)) AS t(id, name, price)`;
    const count = (order: string) =>
      `SELECT COUNT(*), MAX(name) FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY id ORDER BY ${order}) AS n FROM bids) WHERE n = 1`;
    const bare = await connect(flink.url);
    await bare.run(BIDS);
    expect((await bare.rows(count('price'))).at(-1)).toEqual([2, 'c']);
    await bare.close();
    for (const order of ['price', 'name'])
      expect(fold(await changesOn(flink.url, `${BIDS}; ${count(order)}`)), order).toEqual([[1, 'a']]);
  });

  test('is planned with the TTLs that it has here', async () => {
    const script = `${numbers(1)}; EXPLAIN SELECT /*+ STATE_TTL('numbers' = '2h') */ n, COUNT(*) FROM numbers GROUP BY n; SET`;
    const changes = await changesOn(flink.url, script, { options: { 'table.exec.state.ttl': '1 h' } });
    expect(changes[0][1]).toMatch(/stateTtlHints=.*2h/);
    expect(changes).toContainEqual(['+I', 'table.exec.state.ttl', '1 h']);
  });

  test('has a lookup planned to remember what it found', async () => {
    const coordinates = ['core', 'postgres'].map((part) => `org.apache.flink:flink-connector-jdbc-${part}:4.0.0-2.0`);
    const jars = await installed('flink-connector-jdbc-4.0.0', (folder) =>
      fetchJars(folder, coordinates, { alone: true }),
    );
    // It is only explained, so neither server is asked.
    const script = `${readdirSync(jars)
      .map((name) => `ADD JAR '${join(jars, name)}';`)
      .join('')}
      CREATE TABLE orders (id INT, customer INT, pt AS PROCTIME()) WITH ('connector' = 'kafka', 'topic' = 'orders',
        'properties.bootstrap.servers' = '127.0.0.1:1', 'scan.startup.mode' = 'earliest-offset', 'format' = 'debezium-json');
      CREATE TABLE customers (id INT, city STRING) WITH ('connector' = 'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1:1/shop', 'table-name' = 'c');
      EXPLAIN SELECT city, COUNT(*) FROM orders JOIN customers FOR SYSTEM_TIME AS OF pt AS c ON customer = c.id GROUP BY city`;
    expect((await changesOn(flink.url, script))[0][1]).toMatch(/LookupJoin.*upsertMaterialize=\[true\]/);
  });

  test('says why Flink refused it, or why its job failed', async () => {
    const failure = (script: string) =>
      changesOn(flink.url, `${numbers(1)}; ${NOWHERE};\n${script}`, { force: true }).catch((error) => error.message);
    expect(await failure('SELECT nope FROM numbers')).toBe("<sql>:3:1: Flink: Column 'nope' not found in any table");
    expect(await failure('INSERT INTO nowhere SELECT 1 / (n - 1) FROM numbers')).toMatch(
      /^<sql>:3:1: The job \w{32} failed on Flink: .*zero/,
    );
    expect(await failure('SELECT MAP[1, 2]')).toContain('CAST such a column to STRING');
  });

  test('stops with a savepoint at Ctrl-C, leaves no session, and resumes', () =>
    inFolder(async (folder) => {
      const { url, seen } = await watched(flink.url);
      const script = `CREATE TABLE incoming (n INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/in', 'format' = 'csv',
          'source.monitor-interval' = '200 ms');
        CREATE TABLE kept (n INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/out', 'format' = 'csv');
        INSERT INTO kept SELECT * FROM incoming`;
      for (const name of ['in', 'out']) mkdirSync(join(folder, name));
      const files = () => readdirSync(join(folder, 'out'));
      writeFileSync(join(folder, 'in/a'), '1\n');
      const running = startRun(url, script, '--stop-with-savepoint', join(folder, 'saved'));
      await running.prints(/Job \w{32} is RUNNING/);
      await until(() => files().length === 1);
      running.interrupt();
      const { status, stderr } = await running.ended;
      expect([status, seen.sessions, stderr]).toEqual([0, 0, expect.stringContaining('is FINISHED')]);

      writeFileSync(join(folder, 'in/b'), '2\n');
      const options = { 'execution.state-recovery.path': /Savepoint written to (\S+)/.exec(stderr)![1] };
      for await (const { job } of runOnFlink(script, { gateway: url, options, ...QUIET })) {
        await until(() => files().length === 2);
        await job!.stop(join(folder, 'saved'));
      }
      expect(
        files()
          .map((name) => readFileSync(join(folder, 'out', name), 'utf8'))
          .sort(),
      ).toEqual(['1\n', '2\n']);
    }));

  test('has its query cancelled at Ctrl-C', async () => {
    const { url, seen } = await watched(flink.url);
    const running = startRun(url, `${ENDLESS.replace('1000000000', '100000')}; SELECT * FROM endless`);
    const [, id] = await running.prints(/Job (\w{32})/);
    await running.prints(/\| \+I \| +1 \|/);
    running.interrupt();
    expect([(await running.ended).status, seen.sessions]).toEqual([0, 0]);
    await (await connect(flink.url)).reaches(id, 'CANCELED');
  });

  test('leaves the TaskManager alive when its queries are given up at once', async () => {
    const managers = async () => (await (await fetch(`${flink.restUrl}/taskmanagers`)).json()).taskmanagers;
    const [{ id }] = await managers();
    const script = `${ENDLESS.replace('1000000000', '100000')}; SELECT * FROM endless WHERE n < 0`;
    const bare = await connect(flink.url);
    for (let round = 0; round < 5; round++) {
      let job;
      for await ({ job } of runOnFlink(script, { gateway: flink.url, ...QUIET })) break;
      await bare.reaches(job.id, 'CANCELED');
    }
    expect(await managers()).toMatchObject([{ id }]);
  });

  test('leaves the same table in Kafka as it does here', async () => {
    const kafka = await startKafka();
    onTestFinished(() => kafka.remove());
    const upserts = (
      name: string,
      columns: string,
      more = '',
    ) => `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'upsert-kafka',
      'topic' = '${name}', 'properties.bootstrap.servers' = '${kafka.address}', 'key.format' = 'json', 'value.format' = 'json' ${more});`;
    const BOUNDED = ", 'scan.bounded.mode' = 'latest-offset', 'properties.group.id' = 'test'";
    const ORDERS = 'id INT, customer INT, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED';
    const CUSTOMERS = 'customer INT, city STRING, PRIMARY KEY (customer) NOT ENFORCED';
    const RESULT = 'id INT, city STRING, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED';
    for (const topic of ['orders', 'customers', 'here', 'there']) await kafka.createTopic(topic, 2);

    // Orders change their customer and amount, some are deleted, and customers move.
    const orders = Array.from({ length: 600 }, (_, i) => [
      i % 11 === 0 ? '-D' : '+U',
      i % 200,
      (i * 7) % 13,
      `${i}.25`,
    ]);
    const customers = Array.from({ length: 30 }, (_, i) => ['+U', i % 12, `city ${i % 5}`]);
    const tables = {
      order_log: { schema: ORDERS, columns: ['id', 'customer', 'amount'], changes: orders, mode: 'I,UA,D' },
      customer_log: { schema: CUSTOMERS, columns: ['customer', 'city'], changes: customers, mode: 'I,UA,D' },
    };
    await run(
      `${upserts('orders', ORDERS)} ${upserts('customers', CUSTOMERS)}
       INSERT INTO orders SELECT * FROM order_log; INSERT INTO customers SELECT * FROM customer_log`,
      { tables, options: { 'rowkind.epoch.max-changes': '1' } },
    );
    const JOIN = 'SELECT o.id, c.city, o.amount FROM orders o JOIN customers c ON o.customer = c.customer';
    const job = (
      sink: string,
    ) => `${upserts('orders', ORDERS, BOUNDED)} ${upserts('customers', CUSTOMERS, BOUNDED)} ${upserts(sink, RESULT)}
      SET 'parallelism.default' = '2'; INSERT INTO ${sink} ${JOIN}`;
    await run(job('here'));
    const { status, stderr } = await startRun(flink.url, job('there')).ended;
    expect([status, stderr]).toEqual([0, expect.stringContaining('on-conflict-required')]);

    const tableIn = async (topic: string) =>
      (await run(`${upserts(topic, RESULT, BOUNDED)} SELECT * FROM ${topic}`)).rows;
    const { rows: expected } = await run(JOIN.replace('orders', 'order_log').replace('customers', 'customer_log'), {
      tables,
    });
    expect(expected.length).toBeGreaterThan(100);
    expect([await tableIn('here'), await tableIn('there')]).toEqual([expected, expected]);
  });
});
