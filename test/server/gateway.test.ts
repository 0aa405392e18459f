import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { describe, expect, test, vi } from 'vitest';
import { parseScript } from '../../src/api/script.js';
import {
  MAX_OPERATIONS_PER_SESSION,
  MAX_PAGE_CHANGES,
  MAX_REQUEST_BYTES,
  MAX_RUNNING_JOBS,
} from '../../src/server/limits.js';
import { fold, inFolder } from '../support/run.js';
import { call, connect, ENDLESS, EVERY_TYPE, NOWHERE, numbers, testServer, until } from './support.js';

async function session(properties = {}, setup = {}) {
  const server = await testServer(setup);
  return { server, url: server.url, client: await connect(server.url, properties) };
}

describe('results', () => {
  test.each(['v1', 'v2', 'v3', 'v4'])('%s runs a query, and gives its changes', async (version) => {
    const { url } = await testServer();
    const client = await connect(url, { 'rowkind.epoch.max-changes': 1 }, version);
    await client.run(numbers(2));
    expect(await client.changes('SELECT COUNT(*) FROM numbers GROUP BY n > 0;')).toEqual([
      { kind: 'INSERT', fields: [1] },
      { kind: 'UPDATE_BEFORE', fields: [1] },
      { kind: 'UPDATE_AFTER', fields: [2] },
    ]);
    const configured = await call(url, 'POST', `${client.path}/configure-session`, { statement: 'RESET' });
    expect(configured.status).toBe(version === 'v1' ? 404 : 200);
  });

  test('every type is exact in JSON and in PLAIN_TEXT', async () => {
    const { client } = await session({ 'table.local-time-zone': 'Europe/Berlin' });
    const { value } = await client.pages(await client.submit(EVERY_TYPE)).next();
    expect(value!.text).toContain(
      '[true,1,2,9007199254740993,1.1,1.0E10,"NaN",1E+2,12345678901234567890123456.123456789012,"é\\"",null,"Cv8=",' +
        '"2026-01-02","03:04:05.678","2026-01-02T03:04:00","2026-01-02T03:04:05.123456789","2026-10-25T02:30:00.5Z",' +
        '["1970-01-01T01:00:01.5Z"],14,86400000,[1,null],{"a":1.5},{"EXPR$0":1,"EXPR$1":"x"}]',
    );
    const [plain] = await client.rows(EVERY_TYPE, { query: '?rowFormat=PLAIN_TEXT' });
    expect(plain.slice(7, 12)).toEqual([
      '100.0000000000',
      '12345678901234567890123456.123456789012',
      'é"',
      null,
      "x'0aff'",
    ]);
    expect(plain.slice(-5)).toEqual(['+1-02', '+1 00:00:00.000', '[1, NULL]', '{a=1.50}', '(1, x)']);
  });

  test('pages are bounded, lose nothing, and only the latest can be fetched again', async () => {
    const { url, client } = await session();
    await client.run(numbers(60_000));
    const operation = await client.submit('SELECT n FROM numbers');
    const seen = [];
    for await (const { json: page } of client.pages(operation)) {
      expect(page.results.data.length).toBeLessThanOrEqual(MAX_PAGE_CHANGES);
      for (const { fields } of page.results.data) seen.push(fields[0]);
      const again = page.nextResultUri?.replace(/\d+(?=\?)/, (token) => token - 1);
      if (again) expect((await call(url, 'GET', again)).json).toEqual(page);
    }
    expect(seen).toEqual(Array.from({ length: 60_000 }, (_, i) => i + 1));
    expect((await call(url, 'GET', `${operation}/result/0`)).status).toBe(500);
  });

  test('a page of wide rows ends early', async () => {
    const { client } = await session();
    await client.run(numbers(12));
    const lengths = [];
    for await (const { json: page } of client.pages(await client.submit("SELECT n, REPEAT('x', 1000000) FROM numbers")))
      lengths.push(page.results.data.length);
    expect([Math.max(...lengths) <= 5, lengths.reduce((a, b) => a + b)]).toEqual([true, 12]);
  });

  test('a query waits for a client that does not read', async () => {
    const { server, client } = await session();
    await client.run(numbers(1_000_000_000));
    await client.begin('SELECT n FROM numbers');
    const [first] = server.jobs.all();
    // In the time that this takes, a query that did not wait would get as far.
    await (await connect(server.url)).run(numbers(1_000_000), 'SELECT MAX(n) FROM numbers');
    expect([first.status, first.metrics().rowsWritten < 100_000]).toEqual(['RUNNING', true]);
  });

  test('bad SQL is taken, and fails at its result with its place', async () => {
    const { url, client } = await session();
    const operation = await client.submit('SELECT nope FROM (VALUES (1)) AS t(n)');
    await expect(client.pages(operation).next()).rejects.toThrow(/^500: error\[invalid-query\].*nope.*\n.*<sql>:1:8/);
    expect((await call(url, 'GET', `${operation}/status`)).json).toEqual({ status: 'ERROR' });
    await expect(client.run('EXECUTE STATEMENT SET BEGIN INSERT INTO t VALUES (1);')).rejects.toThrow(
      'Encountered "<EOF>"',
    );
    await expect(client.run('SELECT 1 +;')).rejects.not.toThrow('<EOF>');
  });
});

describe('sessions', () => {
  test('statements begin in order, and executionConfig holds for one', async () => {
    const { url, client } = await session({ 'table.local-time-zone': 'UTC', 's3.secret-key': 'hush' });
    await client.submit('CREATE VIEW v AS SELECT CAST(TO_TIMESTAMP_LTZ(0, 0) AS STRING)');
    const executionConfig = { 'table.local-time-zone': 'Asia/Tokyo' };
    expect((await client.rows('SELECT * FROM v', { executionConfig }))[0][0]).toMatch('09:00:00');
    expect(await client.run('SELECT * FROM v')).toMatch('00:00:00');
    const { properties } = (await call(url, 'GET', client.path)).json;
    expect(properties).toEqual({ 'table.local-time-zone': 'UTC', 's3.secret-key': '******' });
    await expect((await connect(url)).run('SELECT * FROM v')).rejects.toThrow("'v'");
  });

  test("the server's init script, options and variables hold in each", async () => {
    const init = parseScript({ name: 'init.sql', text: 'CREATE VIEW v AS SELECT 7' });
    const { client } = await session(
      {},
      { init, options: { 'pipeline.name': 'ours' }, variables: new Map([['N', '3']]) },
    );
    expect(await client.rows('SELECT *, ${N} FROM v')).toEqual([[7, 3]]);
    expect((await client.rows('SHOW JOBS'))[0][1]).toBe('ours');
    await expect(testServer({ init: parseScript({ name: 'init.sql', text: 'SELECT 1' }) })).rejects.toThrow(
      'init.sql:1:1',
    );
  });

  test('complete-statement offers tables', async () => {
    const { url, client } = await session();
    await client.run(NOWHERE, numbers(1));
    const body = JSON.stringify({ statement: 'SELECT * FROM no WHERE', position: 16 });
    const response = await new Promise((resolve) =>
      request(`${url}${client.path}/complete-statement`, { headers: { 'content-length': body.length } }, resolve).end(
        body,
      ),
    );
    expect(await json(response)).toEqual({ candidates: ['nowhere'] });
  });

  test('one expires when idle, with its queries; heartbeats keep another', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    try {
      const { server, url, client } = await session();
      const other = await connect(url);
      await client.run(ENDLESS, NOWHERE, 'INSERT INTO nowhere SELECT * FROM endless');
      await client.begin('SELECT * FROM endless');
      for (let minutes = 0; minutes < 12; minutes += 4) {
        vi.setSystemTime(Date.now() + 4 * 60_000);
        expect((await call(url, 'POST', `${other.path}/heartbeat`)).status).toBe(200);
      }
      await until(() => server.jobs.running().length === 1);
      expect((await other.rows('SHOW JOBS')).map((row) => row[2])).toEqual(['CANCELED', 'RUNNING']);
      await expect(client.run('SELECT 1')).rejects.toThrow('does not exist');
    } finally {
      vi.useRealTimers();
    }
  });
});

describe('jobs', () => {
  test('cancel, close and the end of the session each end a query', async () => {
    const { url, client } = await session();
    const watcher = await connect(url);
    await client.run(ENDLESS);
    const [a, b, c] = await Promise.all([1, 2, 3].map(() => client.begin('SELECT * FROM endless')));
    expect((await call(url, 'POST', `${a.operation}/cancel`)).json).toEqual({ status: 'CANCELED' });
    expect((await call(url, 'GET', a.next)).text).toContain('cancelled');
    expect((await call(url, 'DELETE', `${b.operation}/close`)).json).toEqual({ status: 'CLOSED' });
    await Promise.all([a, b].map(({ id }) => watcher.reaches(id, 'CANCELED')));
    expect(await watcher.statusOf(c.id)).toBe('RUNNING');
    await client.close();
    await watcher.reaches(c.id, 'CANCELED');
  });

  test('an INSERT outlives its session, stops with a savepoint from another, and resumes', () =>
    inFolder(async (folder) => {
      const { server, url, client } = await session();
      const tables = [
        ENDLESS,
        `CREATE TABLE kept (n BIGINT) WITH ('connector' = 'filesystem', 'path' = '${folder}/out', 'format' = 'csv')`,
      ];
      const INSERT = 'INSERT INTO kept SELECT * FROM endless';
      const hasWritten = () => until(() => server.jobs.all()[0].metrics().rowsWritten > 0);
      const id = await client.run(...tables, INSERT);
      await client.close();
      await hasWritten();

      const other = await connect(url);
      const STOP = `STOP JOB '${id}' WITH SAVEPOINT`;
      await expect(other.run(STOP)).rejects.toThrow('execution.checkpointing.savepoint-dir');
      const savepoint = await other.run(`SET 'execution.checkpointing.savepoint-dir' = '${folder}/saved'`, STOP);
      expect([existsSync(join(savepoint, '_metadata')), await other.statusOf(id)]).toEqual([true, 'FINISHED']);
      await expect(other.run(STOP)).rejects.toThrow('No running job');

      const resumed = await other.run(...tables, `SET 'execution.state-recovery.path' = '${savepoint}'`, INSERT);
      await hasWritten();
      expect(await other.run(`STOP JOB '${resumed}'`)).toBe('OK');
      const files = readdirSync(join(folder, 'out')).filter((name) => !/^[._]/.test(name));
      const written = files.flatMap((name) =>
        readFileSync(join(folder, 'out', name), 'utf8')
          .trim()
          .split('\n'),
      );
      expect(files.length).toBeGreaterThan(1);
      expect(written.map(Number).sort((x, y) => x - y)).toEqual(written.map((_, i) => i + 1));
    }));

  test('WITH DRAIN closes the open windows, and ends the job for good', () =>
    inFolder(async (folder) => {
      const { server, client } = await session();
      const INSERT = `INSERT INTO counts SELECT COUNT(*) FROM TABLE(TUMBLE(TABLE timed, DESCRIPTOR(ts), INTERVAL '1' DAY))
        GROUP BY window_start, window_end`;
      const id = await client.run(
        ENDLESS.replace('endless (n BIGINT', 'timed (n BIGINT, ts AS TO_TIMESTAMP_LTZ(n, 3), WATERMARK FOR ts AS ts'),
        `CREATE TABLE counts (n BIGINT) WITH ('connector' = 'filesystem', 'path' = '${folder}/out', 'format' = 'csv')`,
        `SET 'execution.checkpointing.savepoint-dir' = '${folder}/saved'`,
        INSERT,
      );
      const { metrics } = server.jobs.all()[0];
      await until(() => metrics().rowsRead > 0);
      const savepoint = await client.run(`STOP JOB '${id}' WITH SAVEPOINT WITH DRAIN`);
      const written = readdirSync(join(folder, 'out')).map((name) => readFileSync(join(folder, 'out', name), 'utf8'));
      expect([written, await client.statusOf(id)]).toEqual([[`${metrics().rowsRead}\n`], 'FINISHED']);
      await expect(
        client.run(`SET 'execution.state-recovery.path' = '${savepoint}'`, "SET 'table.dml-sync' = 'true'", INSERT),
      ).rejects.toThrow('was written WITH DRAIN');
    }));

  test("a statement's own options are not the session's, also while it is being carried out", () =>
    inFolder(async (folder) => {
      const { url, client } = await session();
      const [file, begun, gate] = ['f.mjs', 'begun', 'gate'].map((name) => join(folder, name));
      writeFileSync(
        file,
        `import { existsSync, writeFileSync } from 'node:fs';
         writeFileSync(${JSON.stringify(begun)}, '');
         while (!existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 10));
         export const f = { kind: 'scalar', returns: 'INT', eval: () => 1 };`,
      );
      await client.run("SET 'table.local-time-zone' = 'UTC'");
      const executionConfig = { 'table.local-time-zone': 'Asia/Tokyo' };
      const creating = client.rows(`CREATE FUNCTION f AS '${file}#f' LANGUAGE JAVASCRIPT`, { executionConfig });
      await until(() => existsSync(begun));
      const { properties } = (await call(url, 'GET', client.path)).json;
      writeFileSync(gate, '');
      await creating;
      expect(properties['table.local-time-zone']).toBe('UTC');
    }));

  test("DESCRIBE JOB gives one job's line of SHOW JOBS", async () => {
    const { client } = await session();
    const INSERT = 'INSERT INTO nowhere SELECT * FROM endless';
    const id = await client.run(ENDLESS, NOWHERE, INSERT);
    await client.run(INSERT);
    expect(await client.rows(`DESCRIBE JOB '${id}'`)).toEqual((await client.rows('SHOW JOBS')).slice(1));
    await expect(client.run("DESC JOB 'nope'")).rejects.toThrow("No job has the id 'nope'");
  });

  test('under table.dml-sync an INSERT gives its failure; without, the log does', async () => {
    const { server, client } = await session();
    const BAD = "INSERT INTO nowhere SELECT CAST('x' || CAST(n AS STRING) AS BIGINT) FROM numbers";
    await client.reaches(await client.run(NOWHERE, numbers(1), BAD), 'FAILED');
    expect(server.failures).toMatchObject([{ code: 'bad-data' }]);
    await expect(client.run("SET 'table.dml-sync' = 'true'", BAD)).rejects.toThrow('x1');
  });

  test('fifty clients at once get right answers, while others fail', () =>
    inFolder(async (folder) => {
      const { server, url, client: bystander } = await session();
      const standing = await bystander.run(ENDLESS, NOWHERE, 'INSERT INTO nowhere SELECT * FROM endless');
      const file = join(folder, 'f.mjs');
      writeFileSync(
        file,
        "export const f = { kind: 'scalar', returns: 'INT', eval() { throw new Error('broken'); } };",
      );
      const good = Array.from({ length: 50 }, async (_, i) => {
        const client = await connect(url);
        const count = 2000 + 2 * i;
        await client.run(numbers(count));
        const changes = await client.changes('SELECT MOD(n, 2), SUM(n) FROM numbers GROUP BY MOD(n, 2)');
        const rows = fold(changes.map(({ kind, fields }) => [/BEFORE|DELETE/.test(kind) ? '-' : '+', ...fields]));
        expect(rows).toEqual([
          [0, (count / 2) * (count / 2 + 1)],
          [1, (count / 2) ** 2],
        ]);
        await client.close();
      });
      const bad = Array.from({ length: 10 }, async (_, i) => {
        const client = await connect(url);
        await client.run(numbers(2000), `CREATE FUNCTION f AS '${file}#f' LANGUAGE JAVASCRIPT`);
        const query = `SELECT ${i % 2 ? 'f(n)' : 'n / (n - 1500)'} FROM numbers`;
        await expect(client.run(query)).rejects.toThrow(i % 2 ? 'broken' : /zero/);
        expect(await client.run('SELECT 1')).toBe(1);
      });
      await Promise.all([...good, ...bad]);
      expect([await bystander.statusOf(standing), server.failures]).toEqual(['RUNNING', []]);
    }));
});

describe('limits and bad requests', () => {
  test('sessions', async () => {
    const { url, client } = await session({}, { options: { 'sql-gateway.session.max-num': '1' } });
    await expect(connect(url)).rejects.toThrow(/^429.*sql-gateway.session.max-num/);
    await client.close();
    expect(await (await connect(url)).run('SELECT 1')).toBe(1);
  });

  test('running jobs', async () => {
    const { client } = await session();
    await client.run(ENDLESS.replace("'200'", "'1'"), NOWHERE);
    const ids = [];
    for (let i = 0; i < MAX_RUNNING_JOBS; i++) ids.push(await client.run('INSERT INTO nowhere SELECT * FROM endless'));
    await expect(client.run('SELECT 1')).rejects.toThrow('limit-exceeded');
    expect(await client.run(`STOP JOB '${ids[0]}'`, 'SELECT 1')).toBe(1);
  });

  test('spent operations make room, and unread ones do not', async () => {
    const { url, client } = await session();
    for (let i = 0; i <= MAX_OPERATIONS_PER_SESSION; i++) await client.run('SHOW TABLES');
    const unread = [];
    for (let i = 0; i < MAX_OPERATIONS_PER_SESSION; i++) unread.push(await client.submit(`SELECT ${i}`));
    await expect(client.submit('SELECT 1')).rejects.toThrow(/^429/);
    await call(url, 'DELETE', `${unread[1]}/close`);
    expect(await client.run('SELECT 1')).toBe(1);
    expect((await client.pages(unread[0]).next()).value!.json.results.data[0].fields).toEqual([0]);
  });

  test('each gets its status and a reason', async () => {
    const { server, url, client } = await session();
    const operation = await client.submit('SHOW TABLES');
    const statements = `${client.path}/statements`;
    const cases = [
      [413, 'POST', statements, { statement: 'x'.repeat(MAX_REQUEST_BYTES) }],
      [400, 'POST', statements, '{"statement": '],
      [400, 'POST', statements, { statement: 1 }],
      [400, 'POST', '/v4/sessions', { properties: { a: {} } }],
      [400, 'GET', '/v4/sessions/nope'],
      [400, 'GET', `${operation}/result/x`],
      [400, 'GET', `${operation}/result/0?rowFormat=XML`],
      [404, 'GET', '/v5/info'],
      [500, 'POST', '/v4/sessions', { properties: { 'parallelism.default': 'many' } }],
      [500, 'POST', statements, { statement: 'SELECT 1', executionTimeout: 5 }],
      [500, 'POST', `${client.path}/configure-session`, { statement: 'SELECT 1' }],
      [500, 'POST', `${client.path}/scripts`, {}],
    ] as const;
    for (const [status, method, path, body] of cases)
      expect(await call(url, method, path, body), path).toMatchObject({
        status,
        json: { errors: [expect.any(String)] },
      });
    expect(server.failures).toEqual([]);
  });
});
