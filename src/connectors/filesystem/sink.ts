/**
 * Writes a table's files in two phases. `prepare` ends each open file and makes it durable under a hidden name;
 * `commit` renames. A name is unique and is chosen before the file is written, so a commit can be repeated, and
 * never replaces a file.
 */
import { createHash, randomBytes } from 'node:crypto';
import { settingsOf } from '../../catalog/connectors/rules.js';
import type { Batch } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import { type FileSystem, joinPath } from '../../filesystems/index.js';
import type { Encoder, Format } from '../../formats/format.js';
import type { ConnectorContext, SinkOp, SinkProgress, SinkWriter } from '../../runtime/connector.js';
import { hiddenName, PartFile, type PartFileSetup, WorkQueue } from './part-file.js';
import { markPartitions, PartitionTracker, type PendingPartitions } from './partition-commit.js';
import { partitionerOf, partitionValue } from './partitions.js';
import { fileSystemOf, folderOf, formatSpecOf, listFiles } from './table.js';

/** Names are under the table's folder. */
export type Prepared = {
  readonly added: readonly string[];
  /** What an INSERT OVERWRITE removes. */
  readonly replaced: readonly string[];
  readonly partitions?: PendingPartitions;
};

const MAX_OPEN_FILES = 128;
const PART_NAME = /(?:^|\/)\.?part-(\d{13})-\d+-[\da-f]{16}[^/]*$/;

/** Stands in the names of a job's files, so that it knows its own after a crash. */
function jobMark({ jobId }: ConnectorContext): string {
  return (jobId === undefined ? randomBytes(4) : createHash('sha256').update(jobId).digest()).toString('hex', 0, 4);
}

export async function openFileSink(format: Format, sink: SinkOp, context: ConnectorContext): Promise<SinkWriter> {
  const { table } = sink;
  if (sink.overwrite && context.mode !== 'batch') {
    throw invalid('INSERT OVERWRITE needs batch mode', table.span, "SET 'execution.runtime-mode' = 'batch'");
  }
  const files = await fileSystemOf(table, context);
  const root = table.options.path;
  if ((await files.stat(root))?.isFolder === false) {
    throw invalid(`A sink adds files to a folder, but ${root} is a file`, table.span);
  }
  await files.createFolder(root);
  const tracker = table.options['sink.partition-commit.policy.kind'] ? new PartitionTracker(table, files) : undefined;
  if (tracker && context.taskIndex === 0) {
    // An earlier run may have stopped before its partitions were complete.
    for (const { name } of await listFiles(files, root))
      if (PART_NAME.test(name)) tracker.add(folderOf(name), context.now());
  }
  const writer = new FileSink(format, sink, context, files, tracker);
  await writer.encoder.open?.();
  return writer;
}

class FileSink implements SinkWriter {
  readonly #setup: PartFileSetup;
  readonly encoder: Encoder;
  readonly #folderOf: ((row: Row) => string) | undefined;
  /** The columns that go into the file, if the table has partitions. */
  readonly #stored: readonly number[];
  readonly #maxBytes: number;
  readonly #maxAgeMs: number;
  readonly #maxQuietMs: number;
  readonly #open = new Map<string, PartFile>();
  /** All files since the last `prepare`, open ones included. */
  #unprepared: PartFile[] = [];
  readonly #id: string;
  readonly #listedFolders = new Set<string>();
  #sequence = 0;

  constructor(
    format: Format,
    private readonly sink: SinkOp,
    private readonly context: ConnectorContext,
    files: FileSystem,
    private readonly tracker: PartitionTracker | undefined,
  ) {
    const { table } = sink;
    const settings = settingsOf(table);
    const isGzip = settings.choice('sink.compression', ['none', 'gzip']) === 'gzip';
    const metadata = table.metadata.filter(({ virtual }) => !virtual);
    this.#setup = { files, root: table.options.path, queue: new WorkQueue(), isGzip };
    this.encoder = format.encoder(formatSpecOf(table, metadata, context.zone));
    if (isGzip && this.encoder.file) {
      const reason = `The option 'sink.compression' would hide the ${table.options.format} files from their readers`;
      throw invalid(reason, table.span, 'leave it out: the format compresses its own blocks');
    }
    this.#folderOf = table.partitionedBy.length > 0 ? partitionerOf(table) : undefined;
    this.#stored = [...table.physical, ...metadata].flatMap(({ name }, i) =>
      table.partitionedBy.includes(name) ? [] : [i],
    );
    this.#id = jobMark(context) + randomBytes(4).toString('hex');
    this.#maxBytes = settings.sizeBytes('sink.rolling-policy.file-size') ?? 128 * 1024 * 1024;
    this.#maxAgeMs = settings.durationMs('sink.rolling-policy.rollover-interval') ?? 30 * 60_000;
    this.#maxQuietMs = settings.durationMs('sink.rolling-policy.inactivity-interval') ?? 30 * 60_000;
  }

  write({ length, kinds, rows }: Batch): void {
    const nowMs = this.context.now();
    for (let i = 0; i < length; i++) {
      const folder = this.#folderOf ? this.#folderOf(rows[i]) : '';
      const file = this.#open.get(folder) ?? this.#begin(folder, nowMs);
      file.write(kinds[i], this.#folderOf ? this.#withoutPartition(rows[i]) : rows[i]);
      file.writtenMs = nowMs;
      if (file.sizeBytes >= this.#maxBytes) this.#roll(folder);
    }
  }

  endEpoch(): Promise<void> | undefined {
    const nowMs = this.context.now();
    for (const [folder, { createdMs, writtenMs }] of this.#open) {
      if (nowMs - createdMs >= this.#maxAgeMs || nowMs - writtenMs >= this.#maxQuietMs) this.#roll(folder);
    }
    return this.#setup.queue.idle();
  }

  async prepare(progress: SinkProgress): Promise<Prepared> {
    // Half a result must not replace a table.
    if (this.sink.overwrite && !progress.isFinal) return { added: [], replaced: [] };
    for (const folder of this.#open.keys()) this.#roll(folder);
    await this.#setup.queue.idle();
    const added = this.#unprepared.map(({ name }) => name as string);
    const replaced = this.sink.overwrite ? await this.#replaced(added) : [];
    const partitions = await this.tracker?.pending(progress, this.context.now());
    this.#unprepared = [];
    return { added, replaced, partitions };
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#setup.queue.idle()]);
    await Promise.allSettled(this.#unprepared.splice(0).map((file) => file.discard()));
  }

  #withoutPartition(row: Row): Row {
    return this.#stored.map((column) => row[column]);
  }

  #begin(folder: string, nowMs: number): PartFile {
    if (this.#open.size === MAX_OPEN_FILES) {
      this.#roll([...this.#open].reduce((a, b) => (b[1].writtenMs < a[1].writtenMs ? b : a))[0]);
    }
    this.tracker?.add(folder, nowMs);
    const file = new PartFile(this.#setup, this.encoder, nowMs, () => this.#nextName(folder));
    this.#open.set(folder, file);
    this.#unprepared.push(file);
    return file;
  }

  #roll(folder: string): void {
    this.#open.get(folder)?.finish();
    this.#open.delete(folder);
  }

  /** The number is the time, or more if a file has that already: a clock that is set back does not change the order. */
  async #nextName(folder: string): Promise<string> {
    const { files, root, isGzip } = this.#setup;
    if (!this.#listedFolders.has(folder)) {
      this.#listedFolders.add(folder);
      for (const { name } of await files.list(joinPath(root, folder))) {
        this.#sequence = Math.max(this.#sequence, Number(PART_NAME.exec(name)?.[1] ?? 0));
      }
    }
    this.#sequence = Math.max(this.#sequence + 1, Date.now());
    const name = `part-${this.#sequence}-${this.context.taskIndex}-${this.#id}${isGzip ? '.gz' : ''}`;
    return folder === '' ? name : `${folder}/${name}`;
  }

  /** As in Flink: the partitions that get rows, or the one that the statement names in full. */
  async #replaced(added: readonly string[]): Promise<string[]> {
    const { table, staticPartition } = this.sink;
    const folders = new Set(added.map(folderOf));
    if (table.partitionedBy.every((name) => Object.hasOwn(staticPartition, name))) {
      const row = table.physical.map((field) =>
        table.partitionedBy.includes(field.name)
          ? partitionValue(table, field, staticPartition[field.name], this.context.zone)
          : null,
      );
      folders.add(this.#folderOf?.(row) ?? '');
    }
    const old = await Promise.all([...folders].map((folder) => listFiles(this.#setup.files, this.#setup.root, folder)));
    return old.flat().map(({ name }) => name);
  }
}

export async function commitFiles(
  { table }: SinkOp,
  prepared: readonly Prepared[],
  context: ConnectorContext,
): Promise<void> {
  const files = await fileSystemOf(table, context);
  const path = (name: string): string => joinPath(table.options.path, name);
  // A hidden file that is gone has been committed before.
  for (const name of prepared.flatMap(({ added }) => added).sort())
    await files.rename(path(hiddenName(name)), path(name));
  for (const name of new Set(prepared.flatMap(({ replaced }) => replaced))) await files.remove(path(name));
  await markPartitions(
    table,
    files,
    prepared.flatMap(({ partitions }) => partitions ?? []),
  );
}

/** Removes the hidden files that this job wrote before a crash, and that no checkpoint came to name. */
export async function removeLeftovers({ table }: SinkOp, context: ConnectorContext): Promise<void> {
  const files = await fileSystemOf(table, context);
  const own = new RegExp(`^\\.+part-\\d+-\\d+-${jobMark(context)}`);
  for (const { name } of await listFiles(files, table.options.path, '', own))
    await files.remove(joinPath(table.options.path, name));
}

export async function abortFiles(
  { table }: SinkOp,
  prepared: readonly Prepared[],
  context: ConnectorContext,
): Promise<void> {
  const files = await fileSystemOf(table, context);
  for (const name of prepared.flatMap(({ added }) => added))
    await files.remove(joinPath(table.options.path, hiddenName(name)));
}
