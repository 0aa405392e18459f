// Aggregation before an exchange must change nothing but the number of changes that cross it.
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { Capture, type Change, Feed, finish, range, soon, start, table } from './rig.js';

const COLUMNS = 'k STRING, n BIGINT, d DOUBLE, s STRING, ts TIMESTAMP(3)';
const CALLS = `COUNT(*), SUM(n), AVG(d), STDDEV_POP(d), MAX(s), MIN(ts), COUNT(s) FILTER (WHERE d > 0),
  COUNT(DISTINCT s), SUM(DISTINCT n % 5) FILTER (WHERE d > 0), COUNT(DISTINCT n % 5)`;
const RESULTS =
  'a BIGINT, b BIGINT, c DOUBLE, d DOUBLE, e STRING, f TIMESTAMP(3), g BIGINT, h BIGINT, i BIGINT, j BIGINT';

/** One row in twenty is up to eight seconds behind. */
function rowsOf(count: number, keys = 3): Change[] {
  const random = seededRandom(7);
  const below = (limit: number) => Math.floor(random() * limit);
  return range(count).map((i) => [
    '+I',
    below(20) === 0 ? null : `k${below(keys)}`,
    below(50) === 0 ? 2n ** 60n : below(1000),
    (random() - 0.5) * 10 ** below(20),
    below(9) === 0 ? null : `é${below(6)}`,
    10_000 + 5 * i - (below(20) === 0 ? below(8000) : 0),
  ]);
}

const grouped = (calls = CALLS, results = RESULTS) => `${table('t', COLUMNS)}
  ${table('sink', `k STRING, ${results}`, 'I,UB,UA,D')}
  INSERT INTO sink SELECT k, ${calls} FROM t GROUP BY k`;

const windowed = (window: string) => `${table('t', `${COLUMNS}, WATERMARK FOR ts AS ts - INTERVAL '1' SECOND`)}
  ${table('sink', `k STRING, w TIMESTAMP(3), ${RESULTS}`)}
  INSERT INTO sink SELECT k, window_end, ${CALLS} FROM TABLE(${window}) GROUP BY k, window_start, window_end`;

/** In the simulator, where all tasks share the test's connectors. */
async function outcome(script: string, rows: Change[], options: Record<string, string>, seed = 1) {
  const { changes, job, plan } = await finish(script, { t: Feed.of(...rows) }, { options, simulation: { seed } });
  const copies = new Map<string, number>();
  for (const [kind, ...row] of changes) {
    const text = row.map(String).join('|');
    copies.set(text, (copies.get(text) ?? 0) + (String(kind).startsWith('+') ? 1 : -1));
  }
  const { rowsIn, incidents } = job.metrics().nodes[plan.nodes.findIndex(({ op }) => op.kind.endsWith('-aggregate'))];
  return { table: [...copies].filter(([, count]) => count !== 0).sort(), late: incidents['late-row'] ?? 0, rowsIn };
}

const THREE = { 'parallelism.default': '3' };
const WINDOWS = [
  "TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '2' SECOND)",
  "HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '6' SECOND)",
  "CUMULATE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' SECOND, INTERVAL '4' SECOND)",
];

test.each(
  [grouped(), ...WINDOWS.map(windowed)].flatMap((script) => ['streaming', 'batch'].map((mode) => [mode, script])),
)('partials give the result and the late rows of one task: %s %#', async (mode, script) => {
  const [rows, options] = [rowsOf(4000), { 'execution.runtime-mode': mode }];
  const alone = await outcome(script, rows, options);
  expect(alone.late > 0).toBe(mode === 'streaming' && script.includes('window'));
  for (const seed of [1, 2]) {
    const { rowsIn, ...combined } = await outcome(script, rows, { ...options, ...THREE }, seed);
    expect(combined).toEqual({ table: alone.table, late: alone.late });
    expect(rowsIn).toBeLessThan(rows.length);
  }
});

test.each([
  ['the order of rows counts', grouped('LAST_VALUE(n)', 'n BIGINT'), {}],
  ['a DISTINCT argument may expire', grouped('COUNT(DISTINCT s)', 'n BIGINT'), { 'table.exec.state.ttl': '1 d' }],
  ['one phase is asked for', grouped(), { 'table.optimizer.agg-phase-strategy': 'ONE_PHASE' }],
])('every row crosses the exchange if %s', async (_, script, options) => {
  expect((await outcome(script, rowsOf(500), { ...THREE, ...options })).rowsIn).toBe(500);
});

test('where few rows share a key it stops trying, and the result is the same', async () => {
  const [script, hot] = [grouped('COUNT(*), COUNT(DISTINCT s)', 'a BIGINT, b BIGINT'), rowsOf(3000)];
  const rows = [...rowsOf(20_000, 1e6), ...hot];
  const { table, rowsIn } = await outcome(script, rows, THREE);
  expect(table).toEqual((await outcome(script, rows, {})).table);
  expect(rowsIn).toBeGreaterThan(rows.length - hot.length / 5);
});

test('a crash loses no row that was summed up, and counts none twice', async () => {
  const [script, rows] = [windowed(WINDOWS[1]), rowsOf(1500)];
  const sorted = async (options: Record<string, string>, crashes: number) =>
    (await finish(script, { t: Feed.of(...rows) }, { options, simulation: { seed: 3, crashes } })).changes
      .map(String)
      .sort();
  expect(await sorted(THREE, 4)).toEqual(await sorted({}, 0));
});

test('a failure in an argument has its place', async () => {
  const failing = outcome(grouped('SUM(CAST(s AS INT))', 'n INT'), rowsOf(50), THREE);
  await expect(failing).rejects.toMatchObject({ code: 'bad-data', span: expect.anything() });
});

test('a partial does not wait for more input', async () => {
  const [t, sink] = [new Feed().push(...rowsOf(10, 1).map((row) => row.with(1, 'k'))), new Capture()];
  const script = grouped('COUNT(*)', 'n BIGINT');
  const { job } = await start(script, { t, sink }, { options: THREE, simulation: { seed: 1 } });
  await soon(() => expect(sink.changes.at(-1)?.slice(1)).toEqual(['k', 10]));
  t.end();
  await job.done;
});

test('a row between two windows is not evaluated', async () => {
  const script = `${table('t', "s STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND")}
    ${table('sink', 'w TIMESTAMP(3), n INT')}
    INSERT INTO sink SELECT window_end, SUM(CAST(s AS INT))
    FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '4' SECOND, INTERVAL '2' SECOND)) GROUP BY window_start, window_end`;
  const rows = range(80).map((i) => ['+I', i % 40 < 20 ? '1' : 'no number', 100 * i]);
  const expected = [
    ['2000|20', 1],
    ['6000|20', 1],
  ];
  expect((await outcome(script, rows, {})).table).toEqual(expected);
  expect((await outcome(script, rows, THREE)).table).toEqual(expected);
});

test.each([
  "TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '40' MINUTE)",
  "HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '20' MINUTE, INTERVAL '1' HOUR)",
])('partials give the result of one task while the clocks are put back: %s', async (window) => {
  const script = windowed(window)
    .replace('ts TIMESTAMP(3)', 'ts TIMESTAMP_LTZ(3)')
    .replace('f TIMESTAMP', 'f TIMESTAMP_LTZ');
  const startMs = Date.parse('2025-10-25T23:00:00Z');
  const rows = rowsOf(1500).map((row) => row.with(5, startMs + 2000 * ((row[5] as number) - 10_000)));
  const options = { 'table.local-time-zone': 'Europe/Berlin' };
  const alone = await outcome(script, rows, options);
  const { rowsIn, ...combined } = await outcome(script, rows, { ...options, ...THREE });
  expect(combined).toEqual({ table: alone.table, late: alone.late });
  expect(rowsIn).toBeLessThan(rows.length);
});

test.each([28, 29, 30, 33])(
  'grouping sets over %i filters of one DISTINCT give the result of one task',
  async (count) => {
    const calls = range(count).map((i) => `COUNT(DISTINCT s) FILTER (WHERE n > ${30 * i})`);
    const script = grouped(`COUNT(DISTINCT s), ${calls.join(' + ')}`, 'a BIGINT, b BIGINT').replace(
      /BY k$/,
      'BY ROLLUP (k)',
    );
    const rows = rowsOf(600);
    expect((await outcome(script, rows, THREE)).table).toEqual((await outcome(script, rows, {})).table);
  },
);

test.each(WINDOWS)('in batch mode, rows without a time are dropped as by one task: %s', async (window) => {
  const script = windowed(window).replace(/, WATERMARK .*SECOND/, '');
  const rows = rowsOf(600).map((row, i) => (i % 7 === 0 ? row.with(5, null) : row));
  const options = { 'execution.runtime-mode': 'batch' };
  const { table } = await outcome(script, rows, options);
  expect(table.length).toBeGreaterThan(0);
  expect((await outcome(script, rows, { ...options, ...THREE })).table).toEqual(table);
});
