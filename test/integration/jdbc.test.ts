import { once } from 'node:events';
import { chmodSync, chownSync, readFileSync, statSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { run } from '../support/run.js';
import { BRANDS, jdbcTable, SOON, servers, startJob, values } from './database-support.js';
import type { DatabaseServer } from './servers/mysql-family.js';
import { execute, freePorts, HOST, PASSWORD } from './servers/support.js';

const serverOf = servers();
const numbers = (count: number, perSecond = 1e8) => `CREATE TABLE numbers (id INT, pt AS PROCTIME()) WITH (
  'connector' = 'datagen', 'rows-per-second' = '${perSecond}',
  'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${count}');\n`;

/**
 * Stands before a server, and cuts the connection at the first COMMIT: before the server gets it, or before it answers.
 * The client hears of that only after `meanwhile`. Gives the URL to use.
 */
async function cuttingProxy({ url, port }: DatabaseServer, when: 'before' | 'after', meanwhile = async () => {}) {
  const state = { commits: 0 };
  const proxy = createServer((client) => {
    const server = connect(port, HOST);
    let isDoomed = false;
    let isCut = false;
    const cut = async () => {
      if (isCut) return;
      isCut = true;
      if (isDoomed) await meanwhile();
      for (const socket of [client, server]) socket.destroy();
    };
    client.on('data', (bytes) => {
      isDoomed = bytes.includes('COMMIT') && state.commits++ === 0;
      if (isDoomed && when === 'before') cut();
      else server.write(bytes);
    });
    server.on('data', (bytes) => (isDoomed ? cut() : client.write(bytes)));
    for (const socket of [client, server]) socket.on('error', cut).on('close', cut);
  }).listen(0, HOST);
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  const plain = url.includes('postgres') ? 'sslmode=disable' : 'useSSL=false&allowPublicKeyRetrieval=true';
  return { url: `${url.replace(`:${port}`, `:${(proxy.address() as AddressInfo).port}`)}?${plain}`, state };
}

describe.each(BRANDS)('%s', (brand) => {
  const isPostgres = brand === 'postgres';

  test('keeps every value exact, both ways', async () => {
    const server = await serverOf(brand);
    const columns = [
      ['BOOLEAN', 'BOOLEAN', 'TRUE'],
      ['BIGINT', 'BIGINT', '-9223372036854775807'],
      ['DECIMAL(38, 10)', 'DECIMAL(38, 10)', '1234567890123456789012345678.0123456789'],
      ['FLOAT', isPostgres ? 'REAL' : 'FLOAT', 'CAST(1.2345678 AS FLOAT)'],
      ['DOUBLE', 'DOUBLE PRECISION', '1.2345678901234567E-300'],
      ['STRING', 'TEXT', "'it''s \\ 😀 ? $1'"],
      ['BYTES', isPostgres ? 'BYTEA' : 'BLOB', "x'00ff275c'"],
      ['DATE', 'DATE', "DATE '1000-02-03'"],
      ['TIME(3)', 'TIME(3)', "TIME '23:59:59.123'"],
      ['TIMESTAMP(6)', isPostgres ? 'TIMESTAMP' : 'DATETIME(6)', "TIMESTAMP '1969-12-31 23:59:59.000001'"],
      [
        'TIMESTAMP_LTZ(6)',
        isPostgres ? 'TIMESTAMPTZ' : 'TIMESTAMP(6) NULL',
        "CAST(TIMESTAMP '2026-01-31 08:00:00.123456' AS TIMESTAMP_LTZ(6))",
      ],
      ...(isPostgres
        ? [
            ['ARRAY<STRING>', 'TEXT[]', "ARRAY['a,b', 'NULL', NULL, '\"\\{', '']"],
            ['ARRAY<ARRAY<INT>>', 'INT[][]', 'ARRAY[ARRAY[1, 2], ARRAY[3, 4]]'],
          ]
        : []),
    ];
    const list = (part: number) => columns.map((column, i) => `c${i} ${column[part]}`).join();
    await server.query(`CREATE TABLE exact (${list(1)})`);
    const zone = "SET 'table.local-time-zone' = 'Asia/Shanghai';";
    const select = `SELECT ${columns.map((column) => column[2]).join()}`;
    const { rows } = await run(
      `${zone} ${jdbcTable(server, 'exact', list(0))} INSERT INTO exact ${select}; SELECT * FROM exact`,
    );
    expect(rows).toEqual((await run(`${zone} ${select}`)).rows);
    const seconds = isPostgres ? 'EXTRACT(EPOCH FROM c10)' : 'UNIX_TIMESTAMP(c10)';
    expect(await server.query(`SELECT CONCAT(c1), CONCAT(${seconds}) FROM exact`)).toEqual([
      ['-9223372036854775807', '1769817600.123456'],
    ]);
  });

  test('upserts, deletes and looks up by keys that a double would confuse', async () => {
    const server = await serverOf(brand);
    const odd = isPostgres ? '"a?""b"' : '`a?"b`';
    await server.query(`CREATE TABLE keyed (k DECIMAL(20, 0), ${odd} VARCHAR(9), v INT, PRIMARY KEY (k, ${odd}))`);
    const schema = 'k DECIMAL(20, 0), `a?"b` STRING, v INT, PRIMARY KEY (k, `a?"b`) NOT ENFORCED';
    const [one, two] = ['9007199254740992', '9007199254740993'];
    const write = (...changes: unknown[][]) =>
      run(`${jdbcTable(server, 'keyed', schema)} INSERT INTO keyed SELECT * FROM log`, {
        tables: { log: { schema, columns: ['k', 'a?"b', 'v'], changes, mode: 'I,UB,UA,D' } },
      });
    await write(['+I', one, "'", 1], ['+I', two, "'", 2]);
    await write(['-D', one, "'", 1], ['-U', two, "'", 2], ['+U', two, "'", 3]);
    const probes = {
      schema: 'k DECIMAL(20, 0), pt AS PROCTIME()',
      columns: ['k'],
      changes: [
        ['+I', one],
        ['+I', two],
      ],
    };
    const script = `${jdbcTable(server, 'keyed', schema)} SELECT v FROM probes p LEFT JOIN keyed FOR SYSTEM_TIME AS OF pt ON p.k = keyed.k`;
    expect((await run(script, { tables: { probes } })).changes).toEqual([
      ['+I', null],
      ['+I', 3],
    ]);
  });

  test.each([
    ['before', 'at-least-once'],
    ['after', 'at-least-once'],
    ['before', 'exactly-once'],
    ['after', 'exactly-once'],
  ] as const)('loses no appended row when the connection is cut %s the commit (%s)', async (when, guarantee) => {
    const server = await serverOf(brand);
    const { url, state } = await cuttingProxy(server, when);
    const name = `cut_${when}_${guarantee.replaceAll('-', '_')}`;
    // The table already looks as if the commit had gone through.
    const insert = `INSERT INTO ${name} VALUES (1), (2), (2)`;
    await server.query(`CREATE TABLE ${name} (id INT); ${insert}`);
    const { notices } = await run(`SET 'execution.checkpointing.interval' = '1 h';
      SET 'execution.checkpointing.dir' = '\${DIR}';
      ${jdbcTable(server, name, 'id INT', { url, 'sink.delivery-guarantee': guarantee })} ${insert}`);
    const copies = when === 'after' && !isPostgres ? 3 : 2;
    const counts = await server.query(`SELECT COUNT(*) FROM ${name} GROUP BY id ORDER BY id`);
    expect(counts.flat().map(Number)).toEqual([copies, 2 * copies]);
    expect(state.commits).toBe(when === 'after' && isPostgres ? 1 : 2);
    expect(notices.filter(({ code }) => code === 'commit-in-doubt')).toHaveLength(isPostgres ? 0 : 1);
  });

  test('a scan, a lookup and a sink ride out a restart', async () => {
    const server = await serverOf(brand);
    await server.query('CREATE TABLE wide (id INT PRIMARY KEY, pad TEXT)');
    await server.query('CREATE TABLE copied (id INT)');
    await server.query(`INSERT INTO wide VALUES ${values(40_000, (i) => `${i}, REPEAT('x', 1000)`)}`);
    const wide = jdbcTable(server, 'wide', 'id INT, pad STRING');
    const scan = await startJob(`${wide} SELECT id, CHAR_LENGTH(pad) FROM wide`);
    const copy = await startJob(`${wide} ${numbers(3000, 500)} ${jdbcTable(server, 'copied', 'id INT')}
      INSERT INTO copied SELECT w.id FROM numbers n JOIN wide FOR SYSTEM_TIME AS OF pt w ON n.id = w.id`);
    scan.gate = expect
      .poll(() => server.query('SELECT 1 FROM copied LIMIT 1'), SOON)
      .toHaveLength(1)
      .then(() => server.restart());
    await Promise.all([scan.gate, scan.done, copy.done]);
    expect(scan.changes.map(([, id]) => id)).toEqual(Array.from({ length: 40_000 }, (_, i) => i + 1));
    const [all, distinct] = (await server.query('SELECT COUNT(*), COUNT(DISTINCT id) FROM copied'))[0].map(Number);
    expect(distinct).toBe(3000);
    // The restart may fall into a commit.
    if (isPostgres || !copy.notices.includes('commit-in-doubt')) expect(all).toBe(3000);
  });

  test('says what is wrong, and never the password', async () => {
    const server = await serverOf(brand);
    const [closed] = await freePorts(1);
    await server.query('CREATE TABLE narrow (s VARCHAR(2))');
    const failure = (options: Record<string, string>) =>
      run(`${jdbcTable(server, 'narrow', 's STRING', options)} INSERT INTO narrow VALUES ('long')`).catch(
        (error) => error,
      );
    const errors = [
      await failure({ url: `${server.url.replace(`:${server.port}`, `:${closed}`)}?password=${PASSWORD}` }),
      await failure({ password: `not-${PASSWORD}` }),
      await failure({ 'table-name': 'missing' }),
      await failure({}),
      await failure({ url: `${server.url}?${isPostgres ? 'sslmode=verify-full' : 'sslMode=VERIFY_CA'}` }),
    ];
    expect(errors).toMatchObject([
      { code: 'io-error', reason: expect.stringMatching(`Can't reach .* at ${HOST}:${closed}`) },
      { code: 'io-error', reason: expect.stringMatching(/denied|authentication failed/) },
      { code: 'invalid-query', reason: expect.stringContaining("no table 'missing'") },
      { code: 'bad-data', reason: expect.stringContaining('too long') },
      { code: 'io-error', reason: expect.stringMatching(/does not support|self-signed/) },
    ]);
    expect(errors.join()).not.toContain(PASSWORD);
  });
});

test("Postgres loses no row when it crashes in a commit, and gives that transaction's id to another", async () => {
  const server = await serverOf('postgres');
  await server.query('CREATE TABLE crashed (id INT)');
  const [[folder]] = await server.query('SHOW data_directory');
  const { url } = await cuttingProxy(server, 'before', async () => {
    // This ends the server without writing out its log.
    process.kill(Number.parseInt(readFileSync(join(folder, 'postmaster.pid'), 'utf8'), 10), 'SIGQUIT');
    await server.restart();
    for (let i = 0; i < 3; i++) await server.query('SELECT txid_current()');
  });
  await run(`${jdbcTable(server, 'crashed', 'id INT', { url })} INSERT INTO crashed VALUES (1)`);
  expect(await server.query('SELECT id FROM crashed')).toEqual([[1]]);
});

/** Makes a certificate that is its own authority, and a key that the owner of `folder` can read. */
async function certificate(folder: string, name: string, subject: string) {
  const [cert, key] = ['crt', 'key'].map((ending) => join(folder, `${name}.${ending}`));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ');
  const names = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${subject}`];
  await execute('openssl', [...request, ...names, '-out', cert, '-keyout', key]);
  const { uid, gid } = statSync(folder);
  chownSync(key, uid, gid);
  chmodSync(key, 0o600);
  return { cert, key };
}

test.each(['postgres', 'mysql'] as const)("%s is verified by its certificate's authority and name", async (brand) => {
  const [server, isPostgres] = [await serverOf(brand), brand === 'postgres'];
  await server.query('CREATE TABLE guarded AS SELECT 1 AS id');
  const [[folder]] = await server.query(isPostgres ? 'SHOW data_directory' : 'SELECT @@datadir');
  const right = await certificate(folder, 'right', `IP:${HOST}`);
  const misnamed = await certificate(folder, 'misnamed', 'DNS:localhost');
  const serve = async ({ cert, key }: typeof right) => {
    if (!isPostgres)
      return server.query(`SET GLOBAL ssl_ca = '${cert}', GLOBAL ssl_cert = '${cert}', GLOBAL ssl_key = '${key}';
        ALTER INSTANCE RELOAD TLS`);
    for (const setting of ['ssl = on', `ssl_cert_file = '${cert}'`, `ssl_key_file = '${key}'`])
      await server.query(`ALTER SYSTEM SET ${setting}`);
    return server.restart();
  };
  const read = (checks: 'authority' | 'name', { cert }: typeof right) => {
    const tls = isPostgres
      ? `sslmode=${checks === 'name' ? 'verify-full' : 'verify-ca'}&sslrootcert=${cert}`
      : `sslMode=${checks === 'name' ? 'VERIFY_IDENTITY' : 'VERIFY_CA'}&sslCa=${cert}`;
    return run(`${jdbcTable(server, 'guarded', 'id INT', { url: `${server.url}?${tls}` })} SELECT * FROM guarded`).then(
      ({ rows }) => rows,
      ({ code, reason }) => `${code}: ${reason}`,
    );
  };
  await serve(right);
  const outcomes = [await read('name', right), await read('authority', misnamed)];
  await serve(misnamed);
  expect([...outcomes, await read('authority', misnamed), await read('name', misnamed)]).toEqual([
    [[1]],
    expect.stringMatching(/^io-error: .*self-signed/),
    [[1]],
    expect.stringMatching(/^io-error: .*does not match/),
  ]);
});

test("Postgres gets the URL's options", async () => {
  const server = await serverOf('postgres');
  await server.query(
    `CREATE SCHEMA other; CREATE TABLE twin AS SELECT 1 AS id; CREATE TABLE other.twin AS SELECT 2 AS id`,
  );
  const twin = jdbcTable(server, 'twin', 'id INT', { url: `${server.url}?options=-c%20search_path=other` });
  expect((await run(`${twin} SELECT * FROM twin`)).rows).toEqual([[2]]);
});
