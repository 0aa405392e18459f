/** The file that makes a snapshot complete, and says what it holds. docs/checkpoints.md describes it. */
import { createHash } from 'node:crypto';
import { RowkindError } from '../../core/errors.js';
import { parseShaped, type Shape } from '../../core/shape.js';
import type { Json } from '../../core/values.js';
import type { CompiledPlan } from '../../plan/physical.js';
import { planFromJson } from '../../plan/stored/index.js';
import { verifySnapshot } from '../../state/backend.js';
import type { NodeProgress } from '../task/host.js';
import type { Folder } from './folder.js';

export interface SavedNode extends NodeProgress {
  /** What the state files call it. */
  readonly name: string;
  readonly stateEntries: number;
  /** For a sink: what may not have been committed yet. */
  readonly prepared?: readonly Json[];
}

export interface Manifest {
  readonly id: string;
  /** The name of the checkpoint folder that the job has, or would have. */
  readonly job: string;
  /** How many restores lie behind it. */
  readonly generation: number;
  /** On the job's clock: when its first run began, and the moment of the snapshot. */
  readonly beganMs: number;
  readonly clockMs: number;
  /** True if the input had ended for good. A checkpoint then has no state files. */
  readonly isFinished: boolean;
  /** For each task, its state files: a full one, then deltas. */
  readonly chains: readonly (readonly string[])[];
  /** By node of `plan`. */
  readonly nodes: readonly SavedNode[];
  /** As in a plan file. It is read only if the job has changed. */
  readonly plan: Json;
}

/** A savepoint or a checkpoint. */
export interface Saved {
  readonly folder: Folder;
  readonly manifest: Manifest;
}

const isTime = (timeMs: unknown): boolean => typeof timeMs === 'number' && !Number.isNaN(timeMs);

/** Connectors answer for their positions and for what they prepared, and the plan's reader for the plan. */
const SHAPE: Shape = {
  id: 'string',
  job: 'string',
  generation: Number.isSafeInteger,
  beganMs: Number.isFinite,
  clockMs: Number.isFinite,
  isFinished: 'boolean',
  chains: [['string']],
  nodes: [
    {
      name: 'string',
      stateEntries: 'number',
      watermarkMs: isTime,
      positions: Array.isArray,
      splits: [{ 0: 'string', 1: isTime }],
      prepared: (prepared) => prepared === undefined || Array.isArray(prepared),
    },
  ],
  plan: { nodes: Array.isArray },
};

const FORMAT_VERSION = 1;
const HEADER = /^rowkind-snapshot (\d+) ([0-9a-f]{64})\n/;
const FLINK_MAGIC = '4960672d';

/** A file that is not what was written. Unlike other failures, it may be got round by an older checkpoint. */
export class Damage extends RowkindError {
  constructor(reason: string, file: string | undefined) {
    super('bad-state', reason, { location: file === undefined ? undefined : { file } });
  }
}

/**
 * For a failure of whatever works on a snapshot's contents. Their form has been checked, but values that were edited
 * can still break what an operator counts on. That can't be told from a bug, so the error says both, and keeps the stack.
 */
export function blamedOn(source: string, error: unknown): unknown {
  if (error instanceof RowkindError || !(error instanceof Error)) return error;
  const place = /^\s+(at .*)/m.exec(error.stack ?? '')?.[1] ?? error.name;
  const help = `if its files were edited, put them back. If not, this is a bug in Rowkind: please report it (${place})`;
  const blamed = new RowkindError('bad-state', `Can't go on from ${source}: ${error.message}`, { help });
  return Object.assign(blamed, { cause: error });
}

const checksum = (text: string): string => createHash('sha256').update(text).digest('hex');

export const jsonText = (value: unknown): string => JSON.stringify(value, tagged);

export function manifestText(manifest: Manifest): string {
  const body = `${jsonText(manifest)}\n`;
  return `rowkind-snapshot ${FORMAT_VERSION} ${checksum(body)}\n${body}`;
}

export async function readManifest(folder: Folder, name: string): Promise<Manifest> {
  const bytes = await folder.read(name);
  const location = { file: folder.shown(name) };
  if (bytes.toString('hex', 0, 4) === FLINK_MAGIC) {
    throw new RowkindError('bad-state', "This savepoint was written by Flink, whose state Rowkind can't read", {
      location,
    });
  }
  const text = bytes.toString();
  const [header = '', version, sum] = HEADER.exec(text) ?? [];
  if (Number(version) > FORMAT_VERSION) {
    const reason = `This snapshot has format version ${version}, and this release reads up to ${FORMAT_VERSION}`;
    throw new RowkindError('bad-state', reason, {
      location,
      help: 'use the release of Rowkind that wrote it, or a later one',
    });
  }
  const body = text.slice(header.length);
  if (sum !== checksum(body)) throw new Damage('This snapshot is damaged: its checksum is wrong', location.file);
  const manifest = parseShaped<Manifest>(body, SHAPE, untagged);
  if (manifest && manifest.nodes.length === (manifest.plan as { nodes: Json[] }).nodes.length) return manifest;
  throw new Damage('This snapshot is damaged: its manifest is not well formed', location.file);
}

/** Reads all state files through, so that damage is found before anything is committed on the snapshot's word. */
export async function verifyFiles(folder: Folder, { chains }: Manifest): Promise<void> {
  const names = new Set(await folder.names());
  for (const name of chains.flat()) {
    if (!names.has(name)) throw new Damage('This snapshot is damaged: the file is missing', folder.shown(name));
    try {
      await verifySnapshot(folder.file(name));
    } catch (error) {
      throw error instanceof RowkindError && error.code === 'bad-state'
        ? new Damage(error.reason, error.location?.file)
        : error;
    }
  }
}

/** It has no spans, no secrets and no options but its time zone. */
export function planOf({ folder, manifest }: Saved): CompiledPlan {
  return planFromJson(manifest.plan, folder.shown());
}

/** JSON has no bigints, bytes or infinities, so they become objects with one key that starts with `$`. */
function tagged(this: object, key: string, value: unknown): unknown {
  // A Buffer has been through its `toJSON` by now.
  const original: unknown = Reflect.get(this, key);
  if (original instanceof Uint8Array) return { $bytes: Buffer.from(original).toString('base64') };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: '-0' };
  return typeof value === 'number' && !Number.isFinite(value) ? { $number: String(value) } : value;
}

function untagged(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const { $bytes, $bigint, $number } = value as Record<string, unknown>;
  if (typeof $bytes === 'string') return new Uint8Array(Buffer.from($bytes, 'base64'));
  if (typeof $bigint === 'string') return BigInt($bigint);
  return typeof $number === 'string' ? Number($number) : value;
}
