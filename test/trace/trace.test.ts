import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { asBystander } from '../../src/api/bystander.js';
import { Engine } from '../../src/api/engine.js';
import { parseScript } from '../../src/api/script.js';
import { askedSinks, startTrace } from '../../src/api/trace.js';
import { spanText } from '../../src/core/errors.js';
import { rowkind } from '../support/cli.js';
import { inFolder } from '../support/run.js';

type Line = [op: string, data: object, at?: number];

/** Each table is `[columns, changes]`. A table of inserts alone is declared as one. */
function traceOf(tables: Record<string, [string, Line[]]>, sql: string, key: object, { seed, target }: any = {}) {
  return inFolder(async (folder) => {
    let text = "SET 'rowkind.clock' = 'replay';";
    for (const [name, [columns, lines]] of Object.entries(tables)) {
      const path = join(folder, name);
      writeFileSync(path, lines.map(([op, data, at]) => `${JSON.stringify({ op, data, at })}\n`).join(''));
      const mode = lines.every(([op]) => op === '+I') ? 'I' : 'I,UB,UA,D';
      text += `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}',
        'format' = 'changelog-json', 'changelog-json.changelog-mode' = '${mode}');`;
    }
    const engine = new Engine({ notify() {}, target });
    let action: any;
    for (const statement of parseScript({ name: 'job.sql', text: text + sql })) {
      if (statement instanceof Error) throw statement;
      action = await engine.prepare(statement);
    }
    const plan = engine.compile(action);
    const question = { key: Object.entries(key).map(([column, value]) => [column, String(value)] as const) };
    const { job, stories } = startTrace(plan, askedSinks([plan], question)[0], question, { notify() {}, seed });
    await job.done;
    const [story] = stories();
    return {
      ...story,
      causes: story.chapters.map(({ cause }) => cause),
      why: story.reasons.map(({ reason, text }) => `${reason}: ${text}`),
    };
  });
}

const inserts = (...rows: object[]): Line[] => rows.map((row) => ['+I', row]);
const keyed = (columns: string) =>
  `CREATE TABLE o (${columns}, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'filesystem', 'path' = 'never', 'format' = 'changelog-json');`;
const TTL = "SET 'table.exec.state.ttl' = '1 s';";

test('a filter is blamed by the one part of it that failed, through a computed key', async () => {
  const t = inserts({ id: 1, n: 5 }, { id: 2, n: -1 }, { id: 3, n: 7 });
  const story = await traceOf({ t: ['id INT, n INT', t] }, 'SELECT id * 10 AS k FROM t WHERE id < 9 AND n > 0', {
    k: 20,
  });
  expect([story.status, story.causes]).toEqual(['missing', ['t, change 2']]);
  expect(story.why).toEqual(['filtered: n > 0 is not true for (n=-1)']);
  expect(spanText(story.reasons[0].span!)).toBe('n > 0');
});

const ORDERS: [string, Line[]] = ['id INT, c INT', inserts({ id: 1, c: 7 }, { id: 2, c: 8 }, { id: 3, c: null })];
const CUSTOMERS: [string, Line[]] = ['c INT, name STRING', [['+I', { c: 7, name: 'Ann' }, 5000]]];
const JOIN = 'SELECT id, name FROM orders JOIN customers USING (c)';

test.each([
  [1, 'present', ['orders, change 1', 'customers, change 1'], []],
  [2, 'missing', ['orders, change 2'], ['no-partner: for (id=2, c=8), customers gave no row with c=8']],
  [3, 'missing', ['orders, change 3'], ['no-partner: for (id=3, c=NULL), the join key is NULL, which equals nothing']],
  [4, 'missing', [], []],
])('a join tells of order %i and its partner alone', async (id, status, causes, why) => {
  expect(await traceOf({ orders: ORDERS, customers: CUSTOMERS }, JOIN, { id })).toMatchObject({ status, causes, why });
});

test('a partner that was filtered before the join is found, and so is a failed join condition', async () => {
  const tables = { orders: ORDERS, customers: CUSTOMERS };
  expect((await traceOf(tables, `${JOIN} WHERE name <> 'Ann'`, { id: 1 })).why).toEqual([
    expect.stringMatching(/^no-partner/),
    "filtered: name <> 'Ann' is not true for (name=Ann)",
  ]);
  const sql = 'SELECT id, name FROM orders o LEFT JOIN customers u ON o.c = u.c AND id > CHAR_LENGTH(name)';
  const padded = await traceOf(tables, sql, { id: 1 });
  expect(padded.rows).toEqual(['id=1, name=NULL']);
  expect(padded.why.at(-1)).toContain('meets id > CHAR_LENGTH(name)');
});

test('a lookup that came too early', async () => {
  const sql = 'SELECT id, name FROM orders o JOIN customers FOR SYSTEM_TIME AS OF o.p u ON o.c = u.c';
  const story = await traceOf({ orders: [`${ORDERS[0]}, p AS PROCTIME()`, ORDERS[1]], customers: CUSTOMERS }, sql, {
    id: 1,
  });
  expect(story.why).toEqual([expect.stringContaining('customers had no row with c=7')]);
});

test('a partner that has expired', async () => {
  const story = await traceOf({ orders: ORDERS, customers: CUSTOMERS }, TTL + JOIN, { id: 1 });
  expect(story.status).toBe('missing');
  expect(story.why).toContain('expired: its partner (id=1, c=7) is forgotten after 5 s, since the TTL is 1 s');
});

test('a group that has expired is stale', async () => {
  const t: Line[] = [0, 500, 3000].map((at) => ['+I', { k: 'a' }, at]);
  const story = await traceOf({ t: ['k STRING', t] }, `${TTL} SELECT k, COUNT(*) AS n FROM t GROUP BY k`, { k: 'a' });
  expect(story).toMatchObject({ status: 'stale', reasons: [{ reason: 'expired', chapter: 3 }] });
});

test('a late row, among the rows of one window only', async () => {
  const t = inserts(...['00:10', '01:10', '00:20', '01:20'].map((time) => ({ ts: `2026-01-01 00:${time}` })));
  const sql = `SELECT window_start, COUNT(*) AS n FROM TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' MINUTE)
    GROUP BY window_start, window_end`;
  const columns = 'ts TIMESTAMP(3), WATERMARK FOR ts AS ts';
  const story = await traceOf({ t: [columns, t] }, sql, { window_start: '2026-01-01 00:00:00' });
  expect(story.causes).toEqual(['t, change 1', 'the watermark reaches 2026-01-01 00:01:10.000', 't, change 3']);
  expect(story.rows).toEqual(['window_start=2026-01-01 00:00:00.000, n=1']);
  expect(story.why).toEqual([expect.stringMatching(/^late: .*00:00:20.* had reached 2026-01-01 00:01:10.000/)]);
});

test.each([
  [{ id: 1 }, ['outranked: after (id=2, n=9), (id=1, n=5) is outside the rank 1 by n DESC']],
  [{ id: 3 }, ['outranked: (id=3, n=1) is outside the rank 1 by n DESC']],
  [{ id: 2 }, []],
])('Top-N tells what became of %o', async (key, why) => {
  const t = inserts({ id: 1, n: 5 }, { id: 2, n: 9 }, { id: 3, n: 1 });
  expect((await traceOf({ t: ['id INT, n INT', t] }, 'SELECT * FROM t ORDER BY n DESC LIMIT 1', key)).why).toEqual(why);
});

test.each([
  [
    'SELECT id FROM t QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY p DESC) = 1',
    /^outranked: after \(id=2.*not its key's last row/,
  ],
  [
    'SELECT id FROM t WHERE NOT EXISTS (SELECT 1 FROM t u WHERE u.id = t.id + 1)',
    /^filtered: after .*\(id=1.* has a match/,
  ],
])('a row that a later one pushes out of %s', async (sql, why) => {
  const t = inserts({ id: 1, k: 'a' }, { id: 2, k: 'a' });
  const story = await traceOf({ t: ['id INT, k STRING, p AS PROCTIME()', t] }, sql, { id: 1 });
  expect(story).toMatchObject({ status: 'missing', why: [expect.stringMatching(why)] });
});

test("a trace takes nothing that is a deployed job's", () => {
  const deployed = { 'properties.enable.auto.commit': 'true', 'server-id': '7', 'slot.name': 'job', topic: 't' };
  expect(asBystander(deployed)).toEqual({ 'slot.name': expect.stringMatching(/^rowkind_trace_\w+$/), topic: 't' });
  const resuming = { 'scan.startup.mode': 'committed-offset', 'slot.name': 'job' };
  expect(asBystander({ ...resuming, 'debezium.slot.drop.on.stop': 'true' })).toEqual({
    ...resuming,
    'debezium.flush.lsn.source': 'false',
  });
  const hybrid = { 'live.debezium.snapshot.mode': 'never', 'live.debezium.slot.name': 'job' };
  expect(asBystander(hybrid)).toEqual({ ...hybrid, 'live.debezium.flush.lsn.source': 'false' });
});

test('a key that the query computes leads back to the rows that made it', async () => {
  const t = inserts({ k: 'a' }, { k: 'b' }, { k: 'a' });
  const story = await traceOf({ t: ['k STRING', t] }, 'SELECT k, COUNT(*) AS n FROM t GROUP BY k', { n: 2 });
  expect(story.causes).toEqual(['t, change 1', 't, change 3']);
});

test.each([
  ['inserts', []],
  ['updates', [['-D', { id: 5, v: 'x' }]] as Line[]],
])('a row that another with its key overwrites, among %s', async (_, more) => {
  const t = [...inserts({ id: 1, v: 'a' }, { id: 1, v: 'b' }), ...more];
  const sql = `${keyed('id INT, v STRING')} INSERT INTO o SELECT * FROM t`;
  const story = await traceOf({ t: ['id INT, v STRING', t] }, sql, { id: 1 });
  expect(story.rows).toEqual(['id=1, v=b']);
  expect(story.why).toEqual([expect.stringMatching(/^overwritten: \(id=1, v=b\) \w+ \(id=1, v=a\)/)]);
});

test('a retraction that overtakes a newer row, under Flink without a materializer', async () => {
  const orders: Line[] = [['+I', { id: 1, c: 1 }, 10]];
  for (let c = 1; c < 4; c++) orders.push(['-U', { id: 1, c }, 10 + c], ['+U', { id: 1, c: c + 1 }]);
  const tables = {
    orders: ['id INT PRIMARY KEY NOT ENFORCED, c INT', orders] as [string, Line[]],
    customers: [
      'c INT PRIMARY KEY NOT ENFORCED, name STRING',
      inserts(...[1, 2, 3, 4].map((c) => ({ c, name: `n${c}` }))),
    ] as [string, Line[]],
  };
  const sql = `SET 'parallelism.default' = '4'; SET 'table.exec.sink.upsert-materialize' = 'NONE';
    ${keyed('id INT, name STRING')} INSERT INTO o ${JOIN}`;
  const outcomes = new Set<string>();
  for (let seed = 0; seed < 12; seed++) {
    const { status, reasons } = await traceOf(tables, sql, { id: 1 }, { seed, target: 'flink-2.3' });
    if (status === 'missing') expect(reasons.map(({ reason }) => reason)).toContain('overtaken');
    outcomes.add(status);
    expect(await traceOf(tables, sql, { id: 1 }, { seed })).toMatchObject({
      status: 'present',
      rows: ['id=1, name=n4'],
    });
  }
  expect(outcomes).toContain('missing');
});

test('a retraction that NOW() has changed leaves a stale row under Flink, and none under Rowkind', async () => {
  const t: Line[] = [
    ['+I', { id: 1 }, 0],
    ['-D', { id: 1 }, 1000],
  ];
  const run = (target?: string) =>
    traceOf({ t: ['id INT', t] }, 'SELECT id, NOW() AS seen FROM t', { id: 1 }, { target });
  expect(await run('flink-2.3')).toMatchObject({ status: 'stale', reasons: [{ reason: 'unmatched', chapter: 2 }] });
  expect(await run()).toMatchObject({ status: 'missing', lastWrite: 2, reasons: [] });
});

test('the command points at the SQL, and refuses a key that fits no sink', () => {
  const trace = (...args: string[]) => rowkind(['trace', 'examples/orders/job.sql', ...args]);
  const { status, stdout } = trace('--key', 'name=Hill Cycles');
  expect(status).toBe(0);
  expect(stdout).toMatch(/name=Hill Cycles in \w+ is there[\s\S]*filtered in #4[\s\S]*job\.sql:\d+:7\n.*WHERE/);
  expect(stdout).not.toContain('Bakery');
  expect(trace('--key', 'nmae=x')).toMatchObject({ status: 1, stderr: expect.stringContaining("did you mean 'name'") });
  expect(trace('--key', 'total=much').stderr).toContain('must be DECIMAL');
  expect(trace().status).toBe(2);
});

test('nothing is written without --write, and JSON holds no script text', () =>
  inFolder((cwd) => {
    const input = `SET 'execution.checkpointing.interval' = '1 s'; SET 'execution.checkpointing.dir' = 'checkpoints';
      SET 's3.secret-key' = 'hunter2'; ${keyed('id INT')} INSERT INTO o VALUES (1);`;
    const { stdout } = rowkind(['trace', '-', '--key', 'id=1', '--format', 'json'], { input, cwd });
    expect(JSON.parse(stdout).stories).toMatchObject([{ sink: 'o', status: 'present', rows: ['id=1'] }]);
    expect(stdout).not.toContain('hunter2');
    expect(readdirSync(cwd)).toEqual([]);
    rowkind(['trace', '-', '--key', 'id=1', '--write'], { input, cwd });
    expect(existsSync(join(cwd, 'never'))).toBe(true);
  }));
