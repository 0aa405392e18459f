// Runs dist/cli.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { fold, inFolder } from '../support/run.js';
import { fileTable, readChanges, writeRows } from './files.js';
import { range } from './rig.js';

const [KILLS, ROWS, KEYS] = [20, 8000, 97];

test('a job on two threads that is killed 20 times writes each change exactly once', { timeout: 600_000 }, () =>
  inFolder(async (folder) => {
    const path = (name: string) => join(folder, name);
    for (const file of range(2))
      writeRows(
        path('in'),
        `${file}`,
        range(ROWS / 2).map((i) => ({ id: 2 * i + file })),
      );
    // Until the kills are done, each row takes a while, so that the input outlasts them on any machine.
    writeFileSync(
      path('slow.mjs'),
      `export const slow = { kind: 'scalar', returns: 'INT', eval(id) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(process.env.DELAY_MS));
      return id;
    } };`,
    );
    writeFileSync(
      path('job.sql'),
      `SET 'parallelism.default' = '2'; SET 'rowkind.epoch.max-changes' = '4';
      SET 'execution.checkpointing.interval' = '10 ms'; SET 'execution.checkpointing.dir' = '${path('checkpoints')}';
      CREATE FUNCTION slow AS '${path('slow.mjs')}#slow' LANGUAGE JAVASCRIPT;
      ${fileTable('t', 'id INT', path('in'))} ${fileTable('copy', 'id INT', path('copy'))}
      ${fileTable('totals', 'k INT, n BIGINT, total INT', path('totals'), 'I,UB,UA,D')}
      EXECUTE STATEMENT SET BEGIN
        INSERT INTO copy SELECT slow(id) FROM t;
        INSERT INTO totals SELECT id % ${KEYS}, COUNT(*), SUM(id) FROM t GROUP BY id % ${KEYS};
      END;`,
    );
    const launch = (delayMs: number) =>
      spawn(process.execPath, ['dist/cli.js', 'run', path('job.sql')], {
        stdio: 'ignore',
        env: { ...process.env, DELAY_MS: `${delayMs}` },
      });
    const visibleFiles = () =>
      existsSync(path('copy')) ? readdirSync(path('copy')).filter((name) => name[0] !== '.').length : 0;

    const random = seededRandom(20);
    for (const kill of range(KILLS)) {
      const child = launch(20);
      const exit = once(child, 'exit');
      // Most die after they have committed something, and the rest at some point of starting up.
      const target = visibleFiles() + (kill % 5 === 4 ? 0 : 3);
      while (visibleFiles() < target && child.exitCode === null) await sleep(5);
      await sleep(random() * (kill % 5 === 4 ? 400 : 100));
      child.kill('SIGKILL');
      expect(await exit).toEqual([null, 'SIGKILL']);
    }
    expect(readChanges(path('copy')).length).toBeGreaterThan(KILLS);
    expect(await once(launch(0), 'exit')).toEqual([0, null]);

    expect(
      readChanges(path('copy'))
        .map(([, id]) => id as number)
        .sort((a, b) => a - b),
    ).toEqual(range(ROWS));
    const groups = range(KEYS).map((k) => range(ROWS).filter((id) => id % KEYS === k));
    const totals = groups.map((ids, k) => ['+I', k, ids.length, ids.reduce((a, b) => a + b)]);
    expect(fold(readChanges(path('totals')))).toEqual(fold(totals));
    expect([...readdirSync(path('copy')), ...readdirSync(path('totals'))].filter((name) => name[0] === '.')).toEqual(
      [],
    );
  }),
);
