/** The files that a command is given: reading them, and rewriting them for `--fix` and `--update`. */
import { isUtf8 } from 'node:buffer';
import { chmod, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { ScriptSource } from '../api/check-tool.js';
import { filesIn, readScript } from '../api/script.js';
import { messageOf, RowkindError, type Source } from '../core/errors.js';
import { note } from './console.js';
import { looksLikeSql, PIPE_EXAMPLE } from './mistakes.js';

async function readOne(file: string): Promise<Source> {
  if (file === '-' && process.stdin.isTTY) note('Reading the script from the keyboard. Ctrl-D ends it.');
  return readScript(file).catch((error: unknown) => {
    if (!looksLikeSql(file)) throw error;
    // Not quoted, since it may hold a password.
    throw new RowkindError('io-error', "SQL was given where a file's name belongs", {
      help: `send it to standard input, as in: ${PIPE_EXAMPLE}`,
    });
  });
}

export function readFiles(files: readonly string[]): Promise<Source[]> {
  return Promise.all(files.map(readOne));
}

/** A file that is named twice, or named and in a folder, is read the first time. */
export async function readFilesAndFolders(paths: readonly string[]): Promise<ScriptSource[]> {
  const sources = new Map<string, ScriptSource>();
  for (const path of paths) {
    const isFolder = path !== '-' && (await stat(path).catch(() => undefined))?.isDirectory();
    const files = isFolder ? await filesIn(path, /\.sql$/i) : [path];
    if (files.length === 0) throw new RowkindError('io-error', `The folder '${path}' holds no .sql file`);
    for (const file of files) {
      if (!sources.has(resolve(file))) sources.set(resolve(file), { ...(await readOne(file)), standsAlone: isFolder });
    }
  }
  return [...sources.values()];
}

/** Keeps the file's byte-order mark and mode, and replaces it in one step. */
export async function writeScript({ name, text }: ScriptSource): Promise<void> {
  let draft: string | undefined;
  try {
    const path = await realpath(name);
    const old = await readFile(path);
    if (!isUtf8(old) || old.includes(0)) throw new Error('it is not UTF-8');
    draft = `${path}.${process.pid}.tmp`;
    await writeFile(draft, `${old.toString('utf8', 0, 3) === '\ufeff' ? '\ufeff' : ''}${text}`, { mode: 0o600 });
    await chmod(draft, (await stat(path)).mode);
    await rename(draft, path);
  } catch (error) {
    if (draft) await rm(draft, { force: true });
    throw new RowkindError('io-error', `Can't rewrite '${name}': ${messageOf(error)}`);
  }
}
