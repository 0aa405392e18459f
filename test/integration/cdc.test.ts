import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Engine } from '../../src/api/engine.js';
import { parseScript } from '../../src/api/script.js';
import { askedSinks, startTrace } from '../../src/api/trace.js';
import { fold, inFolder } from '../support/run.js';
import {
  BRANDS,
  type Brand,
  cdcTable,
  type Options,
  SOON,
  servers,
  startJob,
  startWriter,
  values,
} from './database-support.js';

const serverOf = servers();
const KEYED = 'id INT, v INT, PRIMARY KEY (id) NOT ENFORCED';

/** A table `name (id, v)` with the row (1, 1), and a way to read it. */
async function simple(brand: Brand, name: string) {
  const server = await serverOf(brand);
  await server.query(`CREATE TABLE ${name} (id INT PRIMARY KEY, v INT)`);
  if (brand === 'postgres') await server.query(`ALTER TABLE ${name} REPLICA IDENTITY FULL`);
  await server.query(`INSERT INTO ${name} VALUES (1, 1)`);
  const script = (options: Options = {}) => `${cdcTable(server, name, KEYED, options)} SELECT * FROM ${name}`;
  const follow = async (options: Options = {}) => {
    const job = await startJob(script(options));
    await job.reaches([[1, 1]]);
    return job;
  };
  /** Stops a job, does something, and resumes it. */
  const resumeAfter = <T>(
    meanwhile: () => Promise<unknown>,
    use: (job: Awaited<ReturnType<typeof follow>>) => Promise<T>,
  ) =>
    inFolder(async (folder) => {
      const first = await startJob(script());
      await first.reaches([[1, 1]]);
      await first.result.stopWithSavepoint(folder);
      await meanwhile();
      return use(await startJob(script(), { 'execution.state-recovery.path': folder }, first.changes));
    });
  return { server, script, follow, resumeAfter };
}

const failsWith = (job: { done: Promise<unknown> }, reason: string, help: string) =>
  expect(job.done).rejects.toMatchObject({
    reason: expect.stringContaining(reason),
    help: expect.stringContaining(help),
  });

describe.each(BRANDS)('%s', (brand) => {
  const isPostgres = brand === 'postgres';

  test('gives each change once, through writers, savepoints inside the snapshot, and a restart', async () => {
    const server = await serverOf(brand);
    // The server sorts these keys otherwise than JavaScript does.
    const text = isPostgres ? 'TEXT COLLATE "en-x-icu"' : 'VARCHAR(9) COLLATE utf8mb4_unicode_ci';
    const name = (i: number) => `'${['a', 'B', 'é', 'Z', '_'][i % 5]}${i % 3}'`;
    await server.query(`CREATE TABLE busy (name ${text}, n INT, v INT, PRIMARY KEY (name, n))`);
    if (isPostgres) await server.query('ALTER TABLE busy REPLICA IDENTITY FULL');
    await server.query(`INSERT INTO busy VALUES ${values(3000, (i) => `${name(i)}, ${i}, 0`)}`);
    const write = (random: (below: number) => number) => {
      const n = random(3000);
      return [
        `UPDATE busy SET v = v + 1 WHERE n BETWEEN ${n} AND ${n + 40}`,
        `UPDATE busy SET name = ${name(random(15))} WHERE n = ${n}`,
        `DELETE FROM busy WHERE n = ${n}`,
        `INSERT INTO busy VALUES (${name(n)}, ${3001 + random(1e6)}, 0)`,
      ][random(4)];
    };
    const writers = [1, 2].map((seed) => startWriter(server, write, seed));
    const schema = 'name STRING, n INT, v INT, PRIMARY KEY (name, n) NOT ENFORCED';
    const script = `${cdcTable(server, 'busy', schema, { 'scan.incremental.snapshot.chunk.size': 25 })} SELECT * FROM busy`;
    await inFolder(async (folder) => {
      const changes: unknown[][] = [];
      const saving = { 'rowkind.stop-with-savepoint': join(folder, 'saved') };
      const resuming = { 'execution.state-recovery.path': join(folder, 'saved') };
      const inserts = () => changes.filter(([kind]) => kind === '+I').length;
      for (const options of [saving, { ...saving, ...resuming }]) {
        const [job, before] = [await startJob(script, options, changes), inserts()];
        await Promise.race([job.done, expect.poll(inserts, { ...SOON, interval: 5 }).toBeGreaterThan(before + 200)]);
        await job.result.stop();
        await job.done;
      }
      expect(fold(changes).length).toBeLessThan(2500);
      const job = await startJob(script, resuming, changes);
      const before = inserts();
      await Promise.race([job.done, expect.poll(inserts, { ...SOON, interval: 5 }).toBeGreaterThan(before + 200)]);
      await server.restart();
      await Promise.race([job.done, expect.poll(inserts, SOON).toBeGreaterThan(3000)]);
      for (const writer of writers) expect(await writer.stop()).toBeGreaterThan(10);
      await job.reaches(await server.query('SELECT * FROM busy'));
    });
  });

  test('stops and resumes inside a large transaction, which a slow reader leaves on the server', async () => {
    const { server, script } = await simple(brand, 'bulky');
    await inFolder(async (folder) => {
      const first = await startJob(script(), { 'rowkind.stop-with-savepoint': folder });
      await first.reaches([[1, 1]]);
      const gate = { resolve() {} };
      first.gate = new Promise((resolve) => Object.assign(gate, { resolve }));
      await server.query(`INSERT INTO bulky VALUES ${values(200_000, (i) => `${i + 1}, 0`)}`);
      await expect.poll(() => first.changes.length, SOON).toBeGreaterThan(1);
      const stopping = first.result.stop();
      gate.resolve();
      await Promise.all([stopping, first.done]);
      expect(first.changes.length).toBeLessThan(150_000);
      const second = await startJob(script(), { 'execution.state-recovery.path': folder }, first.changes);
      await server.query('DELETE FROM bulky WHERE id = 1');
      await Promise.race([second.done, expect.poll(() => second.changes.at(-1), SOON).toEqual(['-D', 1, 1])]);
      expect(second.changes).toHaveLength(200_002);
      expect(new Set(second.changes.map(([, id]) => id)).size).toBe(200_001);
    });
  });

  test('reads the tables of a pattern, with metadata', async () => {
    const server = await serverOf(brand);
    for (const name of ['shard_1', 'shard_2', 'shard_x']) await simple(brand, name);
    const keys = ['database_name', 'table_name', 'row_kind', 'meta.op_type'];
    const metadata = keys.map((key, i) => `m${i} STRING METADATA FROM '${key}' VIRTUAL`);
    const table = cdcTable(server, 'shards', `id INT, v INT, op_ts TIMESTAMP_LTZ(3) METADATA VIRTUAL, ${metadata}`, {
      'table-name': 'shard_[0-9]+',
      'scan.read-changelog-as-append-only.enabled': 'true',
    });
    const job = await startJob(`${table} SELECT m0, m1, m2, m3, v, op_ts > NOW() - INTERVAL '1' HOUR FROM shards`);
    const row = (...rest: unknown[]) => [server.database, ...rest];
    const snapshot = [row('shard_1', '+I', 'INSERT', 1, false), row('shard_2', '+I', 'INSERT', 1, false)];
    await job.reaches(snapshot);
    for (const sql of ['DELETE FROM shard_x', 'UPDATE shard_1 SET v = 2', 'DELETE FROM shard_2'])
      await server.query(sql);
    await job.reaches([
      ...snapshot,
      row('shard_1', '-U', 'UPDATE', 1, true),
      row('shard_1', '+U', 'UPDATE', 2, true),
      row('shard_2', '-D', 'DELETE', 1, true),
    ]);
  });

  test('ends after a snapshot, or takes none', async () => {
    const { server, script } = await simple(brand, 'modes');
    const snapshot = await startJob(script({ 'scan.startup.mode': 'snapshot' }));
    await snapshot.done;
    expect(snapshot.changes).toEqual([['+I', 1, 1]]);
    if (isPostgres)
      expect(await server.query("SELECT FROM pg_replication_slots WHERE slot_name = 'modes'")).toEqual([]);
    const latest = await startJob(script({ 'scan.startup.mode': 'latest-offset' }));
    let id = 1;
    await expect
      .poll(() => server.query(`INSERT INTO modes VALUES (${++id}, 0)`).then(() => latest.changes.length), SOON)
      .toBeGreaterThan(0);
    expect(latest.changes.map(([, , v]) => v)).not.toContain(1);
  });

  test('follows added columns, and stops at a lost one', async () => {
    const { server, follow } = await simple(brand, 'altered');
    const job = await follow();
    await server.query(`ALTER TABLE altered ADD COLUMN extra INT ${isPostgres ? '' : 'AFTER id'}`);
    await server.query('UPDATE altered SET v = 2, extra = 7');
    await job.reaches([[1, 2]]);
    await server.query('ALTER TABLE altered DROP COLUMN v');
    await server.query('UPDATE altered SET extra = 8');
    await failsWith(job, "altered has changed: the log has no column 'v'", 'make CREATE TABLE match');
  });

  test('stops at a TRUNCATE, unless it is told to go on', async () => {
    const { server, follow } = await simple(brand, 'emptied');
    const [strict, lax] = [
      await follow(),
      await follow({ 'debezium.skipped.operations': 't', 'slot.name': isPostgres ? 'lax' : undefined }),
    ];
    await server.query('TRUNCATE TABLE emptied');
    await server.query('INSERT INTO emptied VALUES (2, 2)');
    await failsWith(strict, 'TRUNCATE has changed', 'debezium.skipped.operations');
    await lax.reaches([
      [1, 1],
      [2, 2],
    ]);
  });

  test('says so when the log that it needs is gone', async () => {
    const { server, resumeAfter } = await simple(brand, 'purged');
    const purge = async () => {
      if (isPostgres) {
        await server.query('UPDATE purged SET v = 2');
        const advance = "SELECT pg_replication_slot_advance('purged', pg_current_wal_lsn())";
        return expect.poll(() => server.query(advance), SOON).toHaveLength(1);
      }
      await server.query('FLUSH BINARY LOGS');
      const [[file]] = await server.query('SHOW MASTER STATUS');
      // A reader that has left may still hold the old file.
      const remaining = () =>
        server.query(`FLUSH BINARY LOGS; PURGE BINARY LOGS TO '${file}'`).then(() => server.query('SHOW BINARY LOGS'));
      await expect.poll(async () => (await remaining())[0][0], SOON).toBe(file);
    };
    await resumeAfter(purge, (job) =>
      failsWith(job, isPostgres ? 'has moved past' : 'no longer has the binlog', 'start the job anew'),
    );
  });
});

/** Each value is given by the snapshot and then taken back by the log, which must spell it alike. */
async function expectAlike(brand: Brand, name: string, columns: string[][]) {
  const server = await serverOf(brand);
  const list = (typeOf: (column: string[]) => string) => columns.map((column, i) => `c${i} ${typeOf(column)}`).join();
  await server.query(`CREATE TABLE ${name} (id INT PRIMARY KEY, ${list(([type]) => type)})`);
  if (brand === 'postgres') await server.query(`ALTER TABLE ${name} REPLICA IDENTITY FULL`);
  await server.query(
    `INSERT INTO ${name} VALUES (1, ${columns.map((column) => column[1])}), (2, ${columns.map(() => 'NULL')})`,
  );
  const table = cdcTable(server, name, `id INT, ${list((column) => column[3] ?? 'STRING')}`, {
    'server-time-zone': 'Asia/Shanghai',
  });
  const job = await startJob(`${table} SELECT id, ${columns.map((_, i) => `CAST(c${i} AS STRING)`)} FROM ${name}`);
  await Promise.race([job.done, expect.poll(() => job.changes, SOON).toHaveLength(2)]);
  await server.query(`DELETE FROM ${name}`);
  await Promise.race([job.done, expect.poll(() => job.changes, SOON).toHaveLength(4)]);
  const [given, nulls, ...taken] = job.changes.map(([, , ...row]) => row);
  expect(given).toEqual(columns.map((column, i) => (column[2] === undefined ? given[i] : column[2])));
  expect(taken).toEqual([given, nulls]);
}

describe.each(['mariadb', 'mysql'] as const)('%s', (brand) => {
  const DOUBLES =
    '1.0, 1e14, 1e15, 1.5e15, 1234567890123456.7, 1e21, 1e-5, 1e-15, 1.5e-15, 1e-16, 1.2345678901234567e-7, -0.0, 12345678901234567e3';
  const COLUMNS: any[][] = [
    ['TINYINT(1)', '2', 'TRUE', 'BOOLEAN'],
    ['TINYINT UNSIGNED', '255', '255', 'SMALLINT'],
    ['MEDIUMINT', '-8388608', '-8388608', 'INT'],
    ['INT(6) ZEROFILL', '12', '12'],
    ['BIGINT', '-9223372036854775808', '-9223372036854775808', 'BIGINT'],
    ['BIGINT UNSIGNED', '18446744073709551615', '18446744073709551615', 'DECIMAL(20, 0)'],
    [
      'DECIMAL(38, 10)',
      '-1000000000000000000000000001.0000000001',
      '-1000000000000000000000000001.0000000001',
      'DECIMAL(38, 10)',
    ],
    ['DECIMAL(4, 4)', '0.05', '0.0500'],
    ['FLOAT', '1.2345678', '1.2345678', 'FLOAT'],
    ['DOUBLE', '1.2345678901234567e-300', '1.2345678901234568E-300', 'DOUBLE'],
    ['DOUBLE(8, 2)', '1.1', '1.1'],
    ['BIT(1)', '1', 'TRUE', 'BOOLEAN'],
    ['BIT(64)', '~0', '18446744073709551615'],
    ['BIT(9)', '97', '\0a', 'BYTES'],
    ['YEAR', '0', '0', 'INT'],
    ['DATE', "'9999-12-31'", '9999-12-31', 'DATE'],
    ['TIME(3)', "'23:59:59.012'", '23:59:59.012', 'TIME(3)'],
    ['TIME(5)', "'-838:00:00.00001'", '-838:00:00.00001'],
    ['DATETIME(6)', "'1000-01-01 00:00:00.000001'", '1000-01-01 00:00:00.000001', 'TIMESTAMP(6)'],
    ['DATETIME(1)', "'2026-01-31 23:59:59.5'", '2026-01-31 23:59:59.5'],
    ['TIMESTAMP(3) NULL', 'FROM_UNIXTIME(1.001)', '1970-01-01 00:00:01.001', 'TIMESTAMP_LTZ(3)'],
    ['TIMESTAMP NULL', 'FROM_UNIXTIME(1)', '1970-01-01 08:00:01', 'TIMESTAMP(0)'],
    ['CHAR(100)', "'😀 '", '😀'],
    ['VARCHAR(9) CHARACTER SET latin1', "_latin1 x'80e981'", '€é\u0081'],
    ['TEXT CHARACTER SET gbk', "'汉字'", '汉字'],
    ['MEDIUMTEXT', "REPEAT('long', 20000)"],
    ['BINARY(4)', "x'61'", 'a\0\0\0', 'BYTES'],
    ['POINT', 'POINT(1, 2)', undefined, 'BYTES'],
    ["ENUM('a,b', 'it''s')", "'it''s'", "it's"],
    ["SET('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i')", "'i,a'", 'a,i'],
    [
      'JSON',
      `'{"10": [${DOUBLES}], "9": [18446744073709551615, -70000, true, null], "__proto__": "\\\\u0001\\\\n\\\\"é/\\\\u007f"}'`,
    ],
    [
      'JSON',
      "JSON_ARRAY(1.50, DATE '2026-01-31', TIME '-01:02:03', TIMESTAMP '2026-01-31 01:02:03.4', REPEAT('x', 70000), 70000)",
    ],
    ...(brand === 'mysql'
      ? [['JSON', "JSON_ARRAY(CAST(REPEAT('x', 57) AS BINARY), CAST(REPEAT('x', 130) AS BINARY))"]]
      : [
          ['UUID', "'123e4567-e89b-12d3-a456-426655440000'", '123e4567-e89b-12d3-a456-426655440000'],
          ['INET6', "'2001:db8::1:0'", '2001:db8::1:0'],
          ['TEXT COMPRESSED', "REPEAT('a', 500)", 'a'.repeat(500)],
        ]),
  ];

  test('gives every type alike from the snapshot and the log', () => expectAlike(brand, 'types', COLUMNS));

  test('reads a log with names, without checksums, or compressed', async () => {
    const server = await serverOf(brand);
    const set = (settings: string[]) => server.query(`SET ${settings.map((setting) => `GLOBAL ${setting}`)}`);
    const compresses = (is: string) => (brand === 'mariadb' ? [`log_bin_compress = ${is}`] : []);
    await set(['binlog_row_metadata = FULL', 'binlog_checksum = NONE', ...compresses('ON')]);
    await expectAlike(brand, 'named_types', COLUMNS).finally(() =>
      set(['binlog_row_metadata = DEFAULT', 'binlog_checksum = CRC32', ...compresses('OFF')]),
    );
  });

  test('reads keys of types that sort in their own way', async () => {
    const server = await serverOf(brand);
    const id = brand === 'mariadb' ? 'UUID' : 'CHAR(36)';
    await server.query(`CREATE TABLE odd (e ENUM('z', 'a'), t DATETIME(3), u ${id}, v INT, PRIMARY KEY (e, t, u));
      INSERT INTO odd VALUES ${values(300, (i) => `${1 + (i % 2)}, FROM_UNIXTIME(${i % 3}.5), UUID(), ${i}`)}`);
    const writer = startWriter(server, (random) => `UPDATE odd SET v = v + 1, u = UUID() WHERE v % 50 = ${random(50)}`);
    const table = cdcTable(server, 'odd', 'e STRING, u STRING, v INT', { 'scan.incremental.snapshot.chunk.size': 7 });
    const job = await startJob(`${table} SELECT * FROM odd`);
    await Promise.race([job.done, expect.poll(() => fold(job.changes).length, SOON).toBe(300)]);
    await writer.stop();
    await job.reaches(await server.query('SELECT e, u, v FROM odd'));
  });

  test('reads a backlog by the schema of its time', async () => {
    const { server, resumeAfter } = await simple(brand, 'behind');
    const backlog = `UPDATE behind SET v = 2; ALTER TABLE behind ADD x INT, MODIFY v BIGINT; UPDATE behind SET v = 3, x = 0; FLUSH BINARY LOGS;
      ALTER TABLE behind MODIFY x INT FIRST; UPDATE behind SET v = 4`;
    await resumeAfter(
      () => server.query(backlog),
      (job) => job.reaches([[1, 4]]),
    );
  });

  test('gives an XA transaction when it commits, and never one that is rolled back', async () => {
    const { server, script } = await simple(brand, 'shared');
    const prepare = (id: number) =>
      server.query(`XA START 'x${id}'; INSERT INTO shared VALUES (${id}, 0); XA END 'x${id}'; XA PREPARE 'x${id}'`);
    await inFolder(async (folder) => {
      const first = await startJob(script(), { 'rowkind.stop-with-savepoint': folder });
      await first.reaches([[1, 1]]);
      for (const id of [2, 3]) await prepare(id);
      await server.query('UPDATE shared SET v = 2 WHERE id = 1');
      await first.reaches([[1, 2]]);
      await first.result.stop();
      await server.query("XA ROLLBACK 'x2'; XA COMMIT 'x3'");
      await (await startJob(script(), { 'execution.state-recovery.path': folder }, first.changes)).reaches([
        [1, 2],
        [3, 0],
      ]);
    });
  });

  test('passes no row that was rolled back for one that stays', async () => {
    const { server, follow } = await simple(brand, 'undone');
    const job = await follow();
    const undo = (other: string) => `SAVEPOINT s; INSERT INTO undone VALUES (2, 2); ${other} ROLLBACK TO s; COMMIT`;
    await server.query(`BEGIN; UPDATE undone SET v = 2; ${undo('')}`);
    await job.reaches([[1, 2]]);
    // With GTIDs, MySQL refuses such a transaction.
    if (brand === 'mysql') return;
    await server.query('CREATE TABLE lasting (id INT) ENGINE = MyISAM');
    await server.query(`BEGIN; UPDATE undone SET v = 3; ${undo('INSERT INTO lasting VALUES (0);')}`);
    await failsWith(job, 'A ROLLBACK', 'start the job anew');
  });

  test('starts at a given place, and meets tables that are made later', async () => {
    const { server, script } = await simple(brand, 'placed');
    const [[file, pos]] = await server.query('SHOW MASTER STATUS');
    await server.query('INSERT INTO placed VALUES (2, 2)');
    const place = { 'scan.startup.specific-offset.file': file, 'scan.startup.specific-offset.pos': pos };
    const job = await startJob(script({ 'table-name': 'placed.*', 'scan.startup.mode': 'specific-offset', ...place }));
    await job.reaches([[2, 2]]);
    await server.query('CREATE TABLE placed_too (v INT, id INT PRIMARY KEY); INSERT INTO placed_too VALUES (4, 3)');
    await job.reaches([
      [2, 2],
      [3, 4],
    ]);
    await server.query('SET TIMESTAMP = 2000000000; INSERT INTO placed VALUES (5, 5)');
    await (await startJob(script({ 'scan.startup.mode': 'timestamp', 'scan.startup.timestamp-millis': 2e12 }))).reaches(
      [[5, 5]],
    );
  });

  test('names the setting that is wrong, on the server or in a session', async () => {
    const { server, script, follow } = await simple(brand, 'unset');
    await server.query('SET GLOBAL binlog_format = MIXED');
    await failsWith(await startJob(script()), 'binlog_format = MIXED', "SET GLOBAL binlog_format = 'ROW'").finally(() =>
      server.query('SET GLOBAL binlog_format = ROW'),
    );
    for (const [name, value] of [
      ['binlog_row_image', 'MINIMAL'],
      ['binlog_format', 'STATEMENT'],
    ]) {
      const job = await follow();
      await server.query(`SET ${name} = ${value}; UPDATE unset SET v = 2; UPDATE unset SET v = 1`);
      await failsWith(job, 'shop.unset', `set ${name}`);
    }
    await server.query("CREATE USER guest IDENTIFIED BY 'guest'; GRANT SELECT ON *.* TO guest");
    await failsWith(
      await startJob(script({ username: 'guest', password: 'guest' })),
      'may not read the binlog',
      'REPLICATION SLAVE',
    );
  });

  test('does not take a reset log for the one that it has read', async () => {
    const server = await serverOf(brand);
    const reset = () => server.query('SELECT SLEEP(1); RESET MASTER');
    await reset();
    const { resumeAfter } = await simple(brand, 'reborn');
    const refill = () =>
      reset().then(() => server.query(`INSERT INTO reborn VALUES ${values(500, (i) => `${i + 1}, 0`)}`));
    await resumeAfter(refill, (job) =>
      expect(job.done).rejects.toMatchObject({ code: 'bad-state', help: expect.stringContaining('anew') }),
    );
  });
});

test('mysql without GTIDs takes a snapshot beside writers', async () => {
  const { server, script } = await simple('mysql', 'plain');
  const setModes = (...modes: string[]) =>
    server.query(modes.map((mode) => `SET GLOBAL gtid_mode = ${mode}`).join(';'));
  await setModes('ON_PERMISSIVE', 'OFF_PERMISSIVE', 'OFF');
  await server.query(`INSERT INTO plain VALUES ${values(200, (i) => `${i + 1}, 0`)}`);
  const writer = startWriter(server, (random) => `UPDATE plain SET v = v + 1 WHERE id % 9 = ${random(9)}`);
  const job = await startJob(script({ 'scan.incremental.snapshot.chunk.size': 25 }));
  await Promise.race([job.done, expect.poll(() => fold(job.changes).length, SOON).toBe(201)]);
  await writer.stop();
  await job.reaches(await server.query('SELECT * FROM plain'));
});

describe('postgres', () => {
  const LARGE = "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 500) i)";

  test('gives every type alike from the snapshot and the log', () =>
    expectAlike('postgres', 'types', [
      ['BOOLEAN', 'true', 'TRUE', 'BOOLEAN'],
      ['BIGINT', '9007199254740993', '9007199254740993', 'BIGINT'],
      [
        'NUMERIC',
        '-1000000000000000000000000001.0000000001',
        '-1000000000000000000000000001.0000000001',
        'DECIMAL(38, 10)',
      ],
      ['REAL', '1.2345678', '1.2345678', 'FLOAT'],
      ['FLOAT8', "'-Infinity'", '-Infinity', 'DOUBLE'],
      ['TEXT', "U&'\\FEFF😀'", '\ufeff😀'],
      ['BYTEA', "'\\x6100'", 'a\0', 'BYTES'],
      ['TIMESTAMP', "'0001-01-01 00:00:00.000001'", '0001-01-01 00:00:00.000001', 'TIMESTAMP(6)'],
      ['TIMESTAMPTZ', "'2026-01-31 08:00:00.123456+08'", '2026-01-31 00:00:00.123456', 'TIMESTAMP_LTZ(6)'],
      ['JSONB', `'{"n": 9007199254740993}'`, '{"n": 9007199254740993}'],
      ['INT[]', "'[0:2]={1,NULL,3}'", '[1, NULL, 3]', 'ARRAY<INT>'],
      ['INTERVAL', "'1 day'", '1 day'],
      ['TEXT', LARGE],
    ]));

  test.each(['FULL', 'DEFAULT'])('keeps an unchanged large value under replica identity %s', async (identity) => {
    const server = await serverOf('postgres');
    const name = `toast_${identity.toLowerCase()}`;
    await server.query(`CREATE TABLE ${name} (id INT PRIMARY KEY, v INT, body TEXT); ALTER TABLE ${name} REPLICA IDENTITY ${identity};
      INSERT INTO ${name} VALUES (1, 0, ${LARGE}), (2, 0, ${LARGE}), (3, 0, 'small')`);
    const mode = { 'changelog-mode': identity === 'FULL' ? 'all' : 'upsert' };
    const table = cdcTable(
      server,
      name,
      'id INT, v INT NOT NULL, body STRING NOT NULL, PRIMARY KEY (id) NOT ENFORCED',
      mode,
    );
    const job = await startJob(`${table} SELECT id, v, CHAR_LENGTH(body) FROM ${name}`);
    await job.reaches([
      [1, 0, 16000],
      [2, 0, 16000],
      [3, 0, 5],
    ]);
    await server.query(
      `UPDATE ${name} SET v = 1; UPDATE ${name} SET id = id + 10 WHERE id < 3; DELETE FROM ${name} WHERE id IN (12, 3)`,
    );
    await job.reaches([[11, 1, 16000]]);
    expect(job.notices).toEqual([]);
  });

  test('warns of a table without old rows, and stops when it needs one', async () => {
    const { server, follow } = await simple('postgres', 'keys_only');
    await server.query('ALTER TABLE keys_only REPLICA IDENTITY DEFAULT');
    const job = await follow();
    expect(job.notices).toEqual(['replica-identity']);
    await server.query('UPDATE keys_only SET v = 2');
    await failsWith(job, 'the log lacks its old values', 'REPLICA IDENTITY FULL');
  });

  test('notices a table that is replaced, while it runs or while it is stopped', async () => {
    const replace = (name: string) => `DROP TABLE ${name}; CREATE TABLE ${name} (id INT PRIMARY KEY, v INT)`;
    const { server, follow } = await simple('postgres', 'swapped');
    const job = await follow({ 'heartbeat.interval.ms': 100 });
    await server.query(replace('swapped'));
    await failsWith(job, 'A DROP', 'start the job anew');
    const { resumeAfter } = await simple('postgres', 'remade');
    await resumeAfter(
      () => server.query(replace('remade')),
      (job) => failsWith(job, 'A DROP', 'start the job anew'),
    );
  });

  test('publishes no table whose writers would then fail', async () => {
    const server = await serverOf('postgres');
    await server.query('CREATE TABLE nameless (id INT, v INT); INSERT INTO nameless VALUES (1, 1)');
    await failsWith(
      await startJob(`${cdcTable(server, 'nameless', KEYED)} SELECT * FROM nameless`),
      'no replica identity',
      'primary key',
    );
    await server.query('UPDATE nameless SET v = 2');
  });

  test('reads a partitioned table as one', async () => {
    const server = await serverOf('postgres');
    await server.query(`CREATE TABLE parted (id INT PRIMARY KEY, v INT) PARTITION BY RANGE (id);
      CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10); CREATE TABLE parted_rest PARTITION OF parted DEFAULT;
      INSERT INTO parted VALUES (1, 1), (11, 1)`);
    const job = await startJob(
      `${cdcTable(server, 'parted', KEYED, { 'table-name': 'parted.*', 'changelog-mode': 'upsert' })} SELECT * FROM parted`,
    );
    await job.reaches([
      [1, 1],
      [11, 1],
    ]);
    await server.query('UPDATE parted SET id = id + 20, v = 2');
    await job.reaches([
      [21, 2],
      [31, 2],
    ]);
    await server.query('ALTER TABLE parted REPLICA IDENTITY FULL');
    const whole = await startJob(`${cdcTable(server, 'parted', KEYED, { 'slot.name': 'whole' })} SELECT * FROM parted`);
    await failsWith(whole, "lacks its table's full replica identity", 'ALTER TABLE parted_');
  });

  test('lets the server discard its log while only other tables change, and shares no slot', async () => {
    const { server, script } = await simple('postgres', 'quiet');
    await inFolder(async (folder) => {
      const insert = `CREATE TABLE nowhere (${KEYED}) WITH ('connector' = 'blackhole');\n${script().replace('SELECT', 'INSERT INTO nowhere SELECT')}`;
      const job = await startJob(insert, {
        'execution.checkpointing.interval': '100 ms',
        'execution.checkpointing.dir': folder,
      });
      const slot = (condition: string) =>
        server.query(`SELECT FROM pg_replication_slots WHERE slot_name = 'quiet' AND ${condition}`);
      await expect.poll(() => slot('active'), SOON).toHaveLength(1);
      await server.query('CREATE TABLE loud AS SELECT generate_series(1, 1000)');
      const [[end]] = await server.query('SELECT pg_current_wal_lsn()');
      await expect.poll(() => slot(`confirmed_flush_lsn >= '${end}'`), SOON).toHaveLength(1);
      await failsWith(await startJob(script()), "The slot 'quiet' is in use", 'slot.name');
      await job.result.cancel();
    });
  });

  test("a trace moves no job's slot, and leaves none of its own", async () => {
    const { server, script } = await simple('postgres', 'traced');
    const brisk = { 'heartbeat.interval.ms': 200 };
    const resuming = script({ ...brisk, 'debezium.snapshot.mode': 'never' });
    const slots = (column: string) =>
      server.query(`SELECT ${column} FROM pg_replication_slots WHERE slot_name ~ 'trace' ORDER BY slot_name`);
    /** Lets a trace see an insert, and go on for long enough to tell the server of it. */
    const trace = async (sql: string, id: number) => {
      const engine = new Engine({ notify() {} });
      let action: any;
      for (const statement of parseScript({ name: 'job.sql', text: sql }))
        action = await engine.prepare(statement as any);
      const [plan, question] = [engine.compile(action), { key: [['id', `${id}`] as const] }];
      const { job, stories } = startTrace(plan, askedSinks([plan], question)[0], question, { notify() {} });
      await expect.poll(() => slots('active'), SOON).toContainEqual([true]);
      await server.query(`INSERT INTO traced VALUES (${id}, 0)`);
      await expect.poll(() => stories()[0]?.status, SOON).toBe('present');
      const [[seen]] = await server.query('SELECT now()::text');
      const replies = `SELECT FROM pg_stat_replication JOIN pg_replication_slots ON pid = active_pid
        WHERE slot_name ~ 'trace' AND reply_time > '${seen}'::timestamptz + '2 s'`;
      await expect.poll(() => server.query(replies), SOON).toHaveLength(1);
      job.stop();
      await job.done;
    };
    await trace(resuming, 2);
    expect(await slots('slot_name')).toEqual([]);

    const job = await startJob(resuming);
    await expect.poll(() => slots('active'), SOON).toEqual([[true]]);
    await job.result.stop();
    await trace(script({ ...brisk, 'scan.startup.mode': 'committed-offset' }), 3);
    await (await startJob(resuming)).reaches([[3, 0]]);
  });

  test('names the setting that is wrong', async () => {
    const { server, script } = await simple('postgres', 'unset');
    await server.query("CREATE USER guest PASSWORD 'guest'");
    const asGuest = () => startJob(script({ username: 'guest', password: 'guest' }));
    await failsWith(await asGuest(), "may not read Postgres's log", 'ALTER ROLE "guest" REPLICATION');
    await server.query('ALTER ROLE guest REPLICATION');
    await failsWith(await asGuest(), 'No publication', 'CREATE PUBLICATION');
  });
});
