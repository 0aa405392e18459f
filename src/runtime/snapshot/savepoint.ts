/** A savepoint is a folder with one manifest and the state files that it names. It depends on nothing else. */
import { RowkindError } from '../../core/errors.js';
import type { Folder } from './folder.js';
import { type Manifest, manifestText, readManifest } from './manifest.js';

const MANIFEST = '_metadata';
const STATE_FILE = /^state-[0-9a-f]{8}-\d+$/;

async function findSavepoint(folder: Folder): Promise<Manifest | undefined> {
  return (await folder.names()).includes(MANIFEST) ? readManifest(folder, MANIFEST) : undefined;
}

export async function readSavepoint(folder: Folder): Promise<Manifest> {
  const manifest = await findSavepoint(folder);
  if (manifest) return manifest;
  const help = `name the folder that was given to --stop-with-savepoint; it holds a file '${MANIFEST}'`;
  throw new RowkindError('bad-state', `There is no savepoint in ${folder.shown()}`, { help });
}

/** Its windows are closed and its watermarks at their end, so every row that came next would be late. */
export function drainedFault(folder: Folder): RowkindError {
  const reason = `The savepoint in ${folder.shown()} was written WITH DRAIN, which ends a job for good`;
  return new RowkindError('bad-state', reason, { help: 'to resume a job later, stop it without WITH DRAIN' });
}

/** For tools that only read: a savepoint, or else the newest checkpoint in a job's folder. */
export async function findSnapshot(folder: Folder): Promise<Manifest> {
  const names = await folder.names();
  const checkpoint = names
    .filter((name) => /^checkpoint-\d+$/.test(name))
    .sort()
    .at(-1);
  return checkpoint && !names.includes(MANIFEST) ? readManifest(folder, checkpoint) : readSavepoint(folder);
}

/** Fails now, and not after all the work, if the folder can't be written or holds a savepoint that must stay. */
export async function claimSavepoint(folder: Folder, mayReplace: (manifest: Manifest) => boolean): Promise<void> {
  const existing = await findSavepoint(folder);
  if (existing && !mayReplace(existing)) {
    const help = 'resume from it with --from-savepoint, remove it, or name another folder';
    throw new RowkindError('bad-state', `${folder.shown()} already holds a savepoint`, { help });
  }
  await folder.write('.probe', '');
  await folder.remove(['.probe']);
}

/** Its files never have the names of an earlier savepoint's, which stays whole until the manifest is replaced. */
export const savepointPrefix = (id: string): string => `state-${id.slice(0, 8)}`;

export function writeSavepoint(folder: Folder, manifest: Manifest): Promise<void> {
  return folder.write(MANIFEST, manifestText(manifest));
}

/** Removes the state files that the folder's manifest, if it has one, does not name. */
export async function cleanSavepoint(folder: Folder): Promise<void> {
  const needed = (await findSavepoint(folder))?.chains.flat() ?? [];
  await folder.remove((await folder.names()).filter((name) => STATE_FILE.test(name) && !needed.includes(name)));
}
