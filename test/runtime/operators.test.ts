import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import type { Row } from '../../src/core/values.js';
import type { Connector } from '../../src/runtime/connector.js';
import { fold, run } from '../support/run.js';
import { Feed, finish, range, table } from './rig.js';

const ALL = 'I,UB,UA,D';
const ONE_BY_ONE = { 'rowkind.epoch.max-changes': '1' };

/** Gives 1, 2, 3 and so on. */
function counter() {
  let count = 0;
  return { kind: 'scalar', returns: 'INT', deterministic: false, eval: () => ++count } as const;
}

describe('correlate', () => {
  const rows = async (query: string) => (await run(query)).changes.map(([, ...row]) => row);

  test('unnests arrays, rows, maps and multisets', async () => {
    expect(await rows("SELECT x, i FROM (VALUES (ARRAY['a', 'b'])) t(a), UNNEST(a) WITH ORDINALITY u(x, i)")).toEqual([
      ['a', 1],
      ['b', 2],
    ]);
    expect(
      await rows(
        "SELECT x, y FROM (VALUES (ARRAY[ROW(1, 'a'), CAST(NULL AS ROW<x INT, y STRING>)])) t(a), UNNEST(a) u(x, y)",
      ),
    ).toEqual([[1, 'a']]);
    expect(await rows("SELECT k, v FROM (VALUES (MAP['a', 1])) t(m), UNNEST(m) u(k, v)")).toEqual([['a', 1]]);
    expect((await run('SELECT x FROM (SELECT COLLECT(a) m FROM (VALUES (7), (7)) t(a)), UNNEST(m) u(x)')).rows).toEqual(
      [[7], [7]],
    );
  });

  test('numbers the entries of a map in the order of their keys', async () => {
    expect(
      await rows("SELECT k, i FROM (VALUES (MAP['b', 1, 'a', 2])) t(m), UNNEST(m) WITH ORDINALITY u(k, v, i)"),
    ).toEqual([
      ['a', 1],
      ['b', 2],
    ]);
  });

  test('a left join pads a row that gives none', async () => {
    const script = `${table('t', 'id INT, a ARRAY<INT>')} ${table('sink', 'id INT, x INT')}
      INSERT INTO sink SELECT id, x FROM t LEFT JOIN UNNEST(a) u(x) ON TRUE`;
    const { changes } = await finish(script, { t: Feed.of(['+I', 1, []], ['+I', 2, null], ['+I', 3, [5]]) });
    expect(changes).toEqual([
      ['+I', 1, null],
      ['+I', 2, null],
      ['+I', 3, 5],
    ]);
  });
});

describe('enforce', () => {
  const enforce = (column: string, from: string, value: Row[number], options = {}) =>
    finish(
      `${table('t', `c ${from}`)} ${table('sink', `c ${column}`)} INSERT INTO sink SELECT * FROM t`,
      { t: Feed.of(['+I', value]) },
      { options },
    );
  const lengths = (mode: string) => ({ 'table.exec.sink.type-length-enforcer': mode });

  test('a NULL in a NOT NULL column fails the job, or is dropped and reported', async () => {
    await expect(enforce('INT NOT NULL', 'INT', null)).rejects.toThrow(
      /Column 'c' of table 'sink' is NOT NULL, but gets NULL/,
    );
    const { changes, messages } = await enforce('INT NOT NULL', 'INT', null, {
      'table.exec.sink.not-null-enforcer': 'DROP',
    });
    expect([changes, messages('dropped-null').length]).toEqual([[], 1]);
  });

  test('lengths count code points', async () => {
    expect((await enforce('VARCHAR(2)', 'STRING', '😀😀😀', lengths('TRIM_PAD'))).changes).toEqual([['+I', '😀😀']]);
    expect((await enforce('CHAR(3)', 'STRING', 'a', lengths('TRIM_PAD'))).changes).toEqual([['+I', 'a  ']]);
    await expect(enforce('VARCHAR(2)', 'STRING', 'abc', lengths('ERROR'))).rejects.toThrow(/is VARCHAR\(2\)/);
  });

  test('nested values are held to their types only when asked', async () => {
    const nested = (mode: string) => ({ ...lengths('TRIM_PAD'), 'table.exec.sink.nested-constraint-enforcer': mode });
    const check = async (mode: string) =>
      (
        await enforce(
          'ROW<s VARCHAR(1), a ARRAY<VARCHAR(1)>>',
          'ROW<s STRING, a ARRAY<STRING>>',
          ['xy', ['zw']],
          nested(mode),
        )
      ).changes[0][1];
    expect(await check('IGNORE')).toEqual(['xy', ['zw']]);
    expect(await check('ROWS')).toEqual(['x', ['zw']]);
    expect(await check('ROWS_AND_COLLECTIONS')).toEqual(['x', ['z']]);
  });
});

describe('changelog conversions', () => {
  test('TO_CHANGELOG shows every change', async () => {
    const script = `${table('t', 'a INT', ALL)} ${table('sink', 'op STRING, a INT')} INSERT INTO sink SELECT * FROM TO_CHANGELOG(input => TABLE t)`;
    const { changes } = await finish(script, { t: Feed.of(['+I', 1], ['-U', 1], ['+U', 2], ['-D', 2]) });
    expect(changes.map(([, op]) => op)).toEqual(['INSERT', 'UPDATE_BEFORE', 'UPDATE_AFTER', 'DELETE']);
  });

  test('FROM_CHANGELOG refuses a code that it does not know', async () => {
    const script = `${table('t', 'op STRING, a INT')} ${table('sink', 'a INT', ALL)} INSERT INTO sink SELECT * FROM FROM_CHANGELOG(input => TABLE t)`;
    expect((await finish(script, { t: Feed.of(['+I', 'INSERT', 1], ['+I', 'DELETE', 1]) })).changes).toEqual([
      ['+I', 1],
      ['-D', 1],
    ]);
    await expect(finish(script, { t: Feed.of(['+I', 'MERGE', 1]) })).rejects.toThrow(
      /does not know the operation 'MERGE'/,
    );
  });
});

/** A table of (k, v), whose rows for a key `find` decides. `asked` has the keys of each call. */
function lookupTable(kind: 'sync' | 'async', find: (key: number, atMs: number) => unknown[]) {
  const asked: number[][] = [];
  const connector: Connector = {
    openLookup: async ({ fields }, _, { replayAtMs }) => {
      const rowsOf = ([k]: Row) =>
        find(k as number, replayAtMs()).map((v) => fields.map(({ name }) => (name === 'k' ? k : v)) as Row);
      const findAll = (keys: readonly Row[]) => {
        asked.push(keys.map(([k]) => k as number));
        return keys.map(rowsOf);
      };
      const close = async () => undefined;
      return kind === 'sync'
        ? { kind, close, find: (key) => findAll([key])[0] }
        : { kind, close, findAll: async (keys) => findAll(keys) };
    },
  };
  return { connector, asked };
}

describe.each(['sync', 'async'] as const)('a %s lookup join', (kind) => {
  const script = (
    join: string,
    hint = '',
  ) => `${table('t', 'k INT, p AS PROCTIME()')} ${table('d', 'k INT, v INT')} ${table('sink', 'k INT, v INT')}
    INSERT INTO sink SELECT ${hint} t.k, v FROM t ${join} d FOR SYSTEM_TIME AS OF t.p ON t.k = d.k AND v <> 22`;
  const keys = (...values: (number | null)[]) => Feed.of(...values.map((k) => ['+I', k]));

  test('keeps the order, and never asks for NULL', async () => {
    const d = lookupTable(kind, (k) => range(k).map((i) => k * 10 + i + 1));
    const { changes } = await finish(script('LEFT JOIN'), { t: keys(2, 0, null, 1, 2), d });
    expect(changes.map(([, ...row]) => row)).toEqual([
      [2, 21],
      [0, null],
      [null, null],
      [1, 11],
      [2, 21],
    ]);
    expect(d.asked).toEqual(kind === 'sync' ? [[2], [0], [1], [2]] : [[2, 0, 1]]);
  });

  test('retries misses on the clock of the job', async () => {
    const hint =
      "/*+ LOOKUP('table'='d', 'retry-predicate'='lookup_miss', 'retry-strategy'='fixed_delay', 'fixed-delay'='10 s', 'max-attempts'='3') */";
    const d = lookupTable(kind, (k, atMs) => (atMs >= k * 10_000 ? [atMs] : []));
    const { changes } = await finish(
      script('JOIN', hint),
      { t: keys(3, 4, 0), d },
      { options: { 'rowkind.clock': 'replay' } },
    );
    expect(changes).toEqual([
      ['+I', 3, 30_000],
      ['+I', 0, 0],
    ]);
  });

  test("fails if its retries outlast the hint's timeout, unless it answers at once", async () => {
    const hint = `/*+ LOOKUP('table'='d', 'timeout'='25 s', 'retry-predicate'='lookup_miss', 'retry-strategy'='fixed_delay',
      'fixed-delay'='10 s', 'max-attempts'='3') */`;
    const d = lookupTable(kind, (k, atMs) => (atMs >= k * 10_000 ? [k] : []));
    const find = (k: number) =>
      finish(script('JOIN', hint), { t: keys(k), d }, { options: { 'rowkind.clock': 'replay' } });
    expect((await find(2)).changes).toEqual([['+I', 2, 2]]);
    if (kind === 'sync') expect((await find(3)).changes).toEqual([['+I', 3, 3]]);
    else await expect(find(3)).rejects.toThrow(/A lookup in 'd' took more than 25000 ms/);
  });

  test.runIf(kind === 'async')('fails after the timeout if no answer comes', async () => {
    const silent = { kind: 'async', findAll: () => new Promise<never>(() => {}), close: async () => {} } as const;
    const tables = { t: keys(1), d: { connector: { openLookup: async () => silent } } };
    const hint = "/*+ LOOKUP('table'='d', 'timeout'='20 ms') */";
    await expect(finish(script('JOIN', hint), tables)).rejects.toThrow(/took more than 20 ms/);
  });

  test('does not let a watermark overtake a row', async () => {
    const windowed = `${table('t', 'k INT, ts TIMESTAMP(3), p AS PROCTIME(), WATERMARK FOR ts AS ts')} ${table('d', 'k INT, v INT')} ${table('sink', 'n INT')}
      CREATE VIEW j AS SELECT ts, v FROM t JOIN d FOR SYSTEM_TIME AS OF t.p ON t.k = d.k;
      INSERT INTO sink SELECT SUM(v) FROM TUMBLE(TABLE j, DESCRIPTOR(ts), INTERVAL '1' SECOND) GROUP BY window_start, window_end`;
    const t = Feed.of(['+I', 1, 0], ['+I', 2, 1500], ['+I', 4, 10], ['+I', 8, 1600]);
    expect((await finish(windowed, { t, d: lookupTable(kind, (k) => [k]) })).changes).toEqual([
      ['+I', 1],
      ['+I', 10],
    ]);
  });
});

describe('repairs', () => {
  test('equal rows retract what each of them gave', async () => {
    const script = `${table('t', 'a INT', ALL)} ${table('sink', 'a INT, n INT', ALL)} INSERT INTO sink SELECT a, tick() FROM t`;
    const t = Feed.of(['+I', 7], ['+I', 7], ['+I', 7], ['-D', 7], ['-U', 7], ['+U', 8], ['-D', 7], ['-D', 8]);
    const { changes, stateEntries } = await finish(script, { t }, { functions: { tick: counter() } });
    expect(changes.map(([kind, , n]) => `${kind}${n}`).join(' ')).toBe('+I1 +I2 +I3 -D3 -U2 +U4 -D1 -D4');
    expect(stateEntries).toBe(0);
  });

  test('with the key of the sink, no state is needed: an update that fails the filter deletes', async () => {
    const script = `${table('t', 'id INT PRIMARY KEY NOT ENFORCED, a INT', ALL)} ${table('sink', 'id INT PRIMARY KEY NOT ENFORCED, q INT', 'I,UA,D')}
      INSERT INTO sink SELECT id, 6 / a FROM t WHERE tick() < 3 AND a <> 0`;
    const t = Feed.of(['+I', 1, 2], ['+I', 2, 3], ['-U', 1, 2], ['+U', 1, 0]);
    const { changes, stateEntries } = await finish(
      script,
      { t },
      { functions: { tick: counter() }, options: ONE_BY_ONE },
    );
    expect(changes.map(([kind, id]) => `${kind}${id}`).join(' ')).toBe('+I1 +I2 -D1');
    expect(stateEntries).toBe(0);
  });

  const QUERIES = [
    'SELECT a, RAND_INTEGER(9) FROM t WHERE RAND() < 0.7',
    'SELECT a, x FROM t LEFT JOIN LATERAL TABLE(few(a)) u(x) ON TRUE',
    'SELECT a, v FROM t JOIN d FOR SYSTEM_TIME AS OF t.p ON t.a = d.k',
    'SELECT v, CAST(COUNT(*) AS INT) FROM t LEFT JOIN d FOR SYSTEM_TIME AS OF t.p ON t.a = d.k AND RAND() < 0.8 GROUP BY v',
  ];
  test.each(QUERIES)('deleting every input row leaves no row and no state: %s', async (query) => {
    let emitted = 0;
    for (const seed of range(12)) {
      const random = seededRandom(seed);
      const some = () => range(Math.floor(random() * 3)).map(() => Math.floor(random() * 4));
      const live: number[] = [];
      const changes = range(60).map(() => {
        if (live.length > 0 && random() < 0.4) return ['-D', ...live.splice(random() * live.length, 1)];
        return ['+I', live[live.push(Math.floor(random() * 5)) - 1]];
      });
      const tables = {
        t: Feed.of(...changes, ...live.map((a) => ['-D', a])),
        d: lookupTable(seed % 2 ? 'sync' : 'async', some),
      };
      const script = `${table('t', 'a INT, p AS PROCTIME()', ALL)} ${table('d', 'k INT, v INT')} ${table('sink', 'a INT, b INT', ALL)} INSERT INTO sink ${query}`;
      const functions = { few: { kind: 'table', returns: 'INT', deterministic: false, eval: some } } as const;
      const result = await finish(script, tables, {
        functions,
        simulation: { seed },
        options: { 'parallelism.default': String(1 + (seed % 3)) },
      });
      emitted += result.changes.length;
      expect(
        [fold(result.changes), result.stateEntries, result.messages('unmatched-retraction')],
        `seed ${seed}`,
      ).toEqual([[], 0, []]);
    }
    expect(emitted).toBeGreaterThan(100);
  });
});

describe('an unmatched retraction is reported with its cause', () => {
  const cause = async (query: string, changes: unknown[][], options = {}) => {
    const { notices } = await run(query, {
      tables: { t: { schema: 'a INT', columns: ['a'], changes } },
      options: { 'rowkind.clock': 'replay', ...options },
    });
    return notices.find(({ code }) => code === 'unmatched-retraction')?.message;
  };
  const COUNT = 'SELECT a, COUNT(*) FROM t GROUP BY a';

  test('a source that repeats', async () => {
    const message = await cause(
      COUNT,
      [
        [0, '+I', 1],
        [1, '-D', 1],
        [2, '-D', 1],
      ],
      { 'table.exec.state.ttl': '1 h' },
    );
    expect(message).toMatch(/\(1\)\. Cause: table 't' repeated this change/);
  });

  test('only the input of a join that it came from', async () => {
    const changes = [
      ['+I', 1],
      ['-D', 1],
    ];
    const tables = {
      x: { schema: 'a INT', columns: ['a'], changes },
      y: { schema: 'a INT', columns: ['a'], changes: [...changes, ['-D', 1]] },
    };
    const { notices } = await run('SELECT * FROM x JOIN y ON x.a = y.a', { tables });
    expect(notices.map(({ message }) => message)).toEqual([expect.stringMatching(/Cause: table 'y' repeated[^;]*$/)]);
  });

  test('a TTL that has had time to pass', async () => {
    expect(
      await cause(
        COUNT,
        [
          [0, '+I', 1],
          [5000, '-D', 1],
        ],
        { 'table.exec.state.ttl': '1 s' },
      ),
    ).toMatch(/Cause: the row expired after its TTL of 1000 ms$/);
  });

  test('a function that is not repaired', async () => {
    const query = 'SELECT u, COUNT(*) FROM (SELECT UUID() AS u FROM t) GROUP BY u';
    const message = await cause(
      query,
      [
        [0, '+I', 1],
        [1, '-D', 1],
      ],
      { 'table.optimizer.non-deterministic-update.strategy': 'IGNORE' },
    );
    expect(message).toMatch(/Cause: UUID at test.sql:1:33 can differ/);
  });
});

test('an outer window join pads each copy of a row that reaches it twice', async () => {
  const source = (name: string) => table(name, 'k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts');
  const windows = (name: string) =>
    `SELECT k, window_start, window_end FROM TABLE(TUMBLE(TABLE ${name}, DESCRIPTOR(ts), INTERVAL '1' SECOND))`;
  const script = `${source('a')} ${source('b')} ${table('sink', 'l INT, r INT')}
    CREATE VIEW w AS ${windows('b')};
    INSERT INTO sink SELECT l.k, r.k FROM (${windows('a')}) l RIGHT JOIN (SELECT * FROM w UNION ALL SELECT * FROM w) r
    ON l.k = r.k AND l.window_start = r.window_start AND l.window_end = r.window_end`;
  const { changes, plan } = await finish(script, { a: Feed.of(['+I', 1, 10]), b: Feed.of(['+I', 2, 10]) });
  expect(plan.nodes.map(({ op }) => op.kind)).toContain('window-join');
  expect(changes).toEqual(range(2).map(() => ['+I', null, 2]));
});
