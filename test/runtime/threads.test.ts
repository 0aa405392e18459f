// These start worker threads, which run dist/worker.js.
import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { threadId } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { RowkindError, spanText } from '../../src/core/errors.js';
import { fold, inFolder, run } from '../support/run.js';
import { fileTable, readChanges, writeRows } from './files.js';
import { Feed, finish, range, table } from './rig.js';

const at = (parallelism: number, options = {}) => ({
  options: { 'parallelism.default': String(parallelism), ...options },
});

/** Declares `thread(x)`, which tells the thread that calls it. */
function threadFunction(folder: string) {
  const module = join(folder, 'thread.mjs');
  writeFileSync(
    module,
    `import { threadId } from 'node:worker_threads';
    export const thread = { kind: 'scalar', returns: 'INT', eval: () => threadId };`,
  );
  return `CREATE FUNCTION thread AS '${module}#thread' LANGUAGE JAVASCRIPT;`;
}

test('rows of every type reach the task of their key, on another thread', () =>
  inFolder(async (folder) => {
    for (const file of range(2))
      writeRows(
        join(folder, 'in'),
        `${file}`,
        range(3000).map((i) => ({ k: i % 50, s: `é${i}` })),
      );
    const query = `SELECT k, COUNT(*) n, MAX(s), SUM(CAST(k AS DECIMAL(38, 10)) * 1000000000000), LAST_VALUE(MAP[k, ARRAY[1.5e0]])
      FROM t GROUP BY k`;
    const script = `${fileTable('t', 'k INT, s STRING', join(folder, 'in'))}
      ${threadFunction(folder)}`;
    const expected = (await run(`${script} ${query}`)).rows;
    expect(expected).toHaveLength(50);
    expect((await run(`${script} ${query}`, at(3, { 'rowkind.epoch.max-changes': '100' }))).rows).toEqual(expected);
    const threads = await run(
      `${script} SELECT DISTINCT thread(n) FROM (SELECT k, COUNT(*) n FROM t GROUP BY k)`,
      at(3),
    );
    expect(threads.rows).toHaveLength(3);
  }));

test('which rows are late does not depend on the threads', () =>
  inFolder(async (folder) => {
    const time = (ms: number) => new Date(ms).toISOString().replace('T', ' ').slice(0, -1);
    for (const file of range(2))
      writeRows(
        join(folder, 'in'),
        `${file}`,
        range(2000).map((i) => ({ k: i % 7, ts: time(9000 + i * 50 - ((i * (37 + file)) % 60) * 50) })),
      );
    const script = `${fileTable('t', 'k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts', join(folder, 'in'))}
      SELECT k, window_start, COUNT(*) FROM TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' SECOND) GROUP BY k, window_start, window_end`;
    const first = await run(script, at(2, { 'rowkind.epoch.max-changes': '64' }));
    expect(first.notices.at(-1)?.message).toMatch(/In all, \d{3,} late rows/);
    for (const _ of range(3))
      expect((await run(script, at(2, { 'rowkind.epoch.max-changes': '64' }))).rows).toEqual(first.rows);
  }));

test('an error on a worker comes back whole, and leaves no file behind', () =>
  inFolder(async (folder) => {
    writeRows(
      join(folder, 'in'),
      'a',
      range(100).map((i) => ({ s: `${i}` })),
    );
    writeRows(join(folder, 'in'), 'b', [{ s: '1' }, { s: 'one' }]);
    const script = `${fileTable('t', 's STRING', join(folder, 'in'))} ${fileTable('o', 'n INT', join(folder, 'out'))}
      INSERT INTO o SELECT CAST(s AS INT) FROM t`;
    const error = await run(script, at(2, { 'rowkind.epoch.max-changes': '1' })).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RowkindError);
    expect([error.code, spanText(error.span)]).toEqual(['bad-data', 'CAST(s AS INT)']);
    expect(readdirSync(join(folder, 'out'))).toEqual([]);
  }));

test('more tasks than threads share them', () =>
  inFolder(async (folder) => {
    writeRows(
      join(folder, 'in'),
      'a',
      range(500).map((i) => ({ k: i % 100 })),
    );
    const script = `${fileTable('t', 'k INT', join(folder, 'in'))} SELECT CAST(SUM(n * n) AS INT) FROM (SELECT COUNT(*) n FROM t GROUP BY k)`;
    expect((await run(script, at(70))).rows).toEqual([[2500]]);
    await expect(run(script, at(257))).rejects.toMatchObject({ code: 'limit-exceeded' });
  }));

test('a function of the calling program keeps all tasks on its thread, and says so', async () => {
  const script = `${table('t', 'a INT')} ${table('sink', 'n BIGINT', 'I,UB,UA,D')} INSERT INTO sink SELECT COUNT(*) FROM t GROUP BY half(a)`;
  const functions = { half: { kind: 'scalar', returns: 'INT', eval: (a: number) => a >> 1 } } as const;
  const { changes, messages } = await finish(
    script,
    { t: Feed.of(...range(5).map((a) => ['+I', a])) },
    { functions, ...at(4) },
  );
  expect(fold(changes)).toEqual([[1], [2], [2]]);
  expect(messages('single-thread')).toEqual([expect.stringContaining("'half'")]);
});

test('the process ends when its jobs have', () =>
  inFolder((folder) => {
    const program = `import { TableEnvironment } from '${pathToFileURL('dist/index.js')}';
      const env = TableEnvironment.create({ 'parallelism.default': '2' });
      await env.executeSql(${JSON.stringify(fileTable('o', 'n INT', folder))});
      for (const n of [1, 2]) await (await env.executeSql('INSERT INTO o VALUES (' + n + ')')).wait();
      process.on('beforeExit', () => console.log('idle'));
      setTimeout(() => console.log('kept alive'), 5000).unref();`;
    expect(execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' })).toBe('idle\n');
    expect(readChanges(folder)).toEqual([
      ['+I', 1],
      ['+I', 2],
    ]);
  }));

test('a job with several tasks leaves the calling thread free, unless its rows go to the caller', () =>
  inFolder(async (folder) => {
    for (const file of range(2)) writeRows(join(folder, 'in'), `${file}`, [{ k: file }]);
    const script = `${fileTable('t', 'k INT', join(folder, 'in'))} ${fileTable('o', 'n INT', join(folder, 'out'))}
      ${threadFunction(folder)}`;
    await run(`${script} INSERT INTO o SELECT thread(k) FROM t`, at(2));
    const written = (await run(`${script} SELECT n FROM o`)).rows.flat();
    expect(new Set([...written, threadId]).size).toBe(3);
    expect((await run(`${script} SELECT thread(k) FROM t`, at(2))).rows.flat()).toContain(threadId);
  }));
