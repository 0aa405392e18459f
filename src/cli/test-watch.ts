/** `rowkind test --watch`. Each round is a process of its own, since Node never loads a user function's file twice. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { filesOf, findTestFiles, TestFile } from '../api/sql-tests/file.js';
import { note } from './console.js';
import type { TestFlags } from './test.js';

/** Polling also works where change events don't: in containers, on network drives, and with editors that rename. */
const POLL_MS = 400;
const CODE = /\.(sql|[cm]?[jt]s)$/i;

export async function watchTests(paths: readonly string[], flags: TestFlags): Promise<number> {
  await findTestFiles(paths);
  const pairs = (flag: string, given: TestFlags['var'] = {}): string[] =>
    Object.entries(given).flatMap((pair) => [flag, pair.join('=')]);
  const args = [
    ...pairs('--define', flags.define),
    ...pairs('--var', flags.var),
    ...(flags.name === undefined ? [] : ['--name', flags.name]),
    ...(flags.junit === undefined ? [] : ['--junit', flags.junit]),
    ...(flags.update ? ['--update'] : []),
  ];
  const named = new Map<string, { stamp: string; files: string[] }>();
  for (;;) {
    const before = await fingerprint(paths, named);
    await once(
      spawn(process.execPath, [process.argv[1], 'test', ...args, '--', ...paths], { stdio: 'inherit' }),
      'exit',
    );
    note('Waiting for changes. Press Ctrl-C to end.\n');
    while ((await fingerprint(paths, named)) === before) await sleep(POLL_MS);
  }
}

/** Changes if a test file does, or a file that one names, or code beside those. `named` saves reading a test file again. */
async function fingerprint(
  paths: readonly string[],
  named: Map<string, { stamp: string; files: string[] }>,
): Promise<string> {
  const watched = new Set<string>();
  for (const path of await findTestFiles(paths).catch(() => [])) {
    const stamp = await stampOf(path);
    if (named.get(path)?.stamp !== stamp) {
      const files = await TestFile.read(path)
        .then(({ tests }) => tests.flatMap(filesOf))
        .catch(() => []);
      named.set(path, { stamp, files });
    }
    for (const file of [path, ...(named.get(path)?.files ?? [])]) watched.add(resolve(file));
  }
  for (const folder of new Set([...watched].map(dirname))) {
    for (const name of await readdir(folder).catch(() => [])) if (CODE.test(name)) watched.add(join(folder, name));
  }
  return (await Promise.all([...watched].map(stampOf))).join('\n');
}

async function stampOf(path: string): Promise<string> {
  const stats = await stat(path).catch(() => undefined);
  return `${path} ${stats?.mtimeMs} ${stats?.size}`;
}
