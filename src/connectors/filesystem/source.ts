/** Reads a table's files, one after another. */

import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { settingsOf, tableName } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { invalid, type Location, RowkindError } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { hideUrlSecrets } from '../../core/secrets.js';
import type { Row, Value } from '../../core/values.js';
import { baseName, pathOfUrl, schemeOf } from '../../filesystems/file-system.js';
import { type FileSystem, joinPath } from '../../filesystems/index.js';
import { iconv } from '../../filesystems/text.js';
import { Changes, type Decoder, type DecodeSpec, type Format } from '../../formats/format.js';
import { ignoredText, ignoresErrors } from '../../formats/records.js';
import type { ConnectorContext, ReadStatus, SourceOutput, SourceReader, TableRead } from '../../runtime/connector.js';
import { DeadLetters } from './dead-letters.js';
import { IndexedReader } from './indexed-reader.js';
import { partitionTexts, partitionValue } from './partitions.js';
import { SplitReader, type SplitReading } from './split-reader.js';
import {
  fileNameOf,
  isUneven,
  readerOfNewFile,
  remainingSplits,
  type SourcePosition,
  type Split,
  type SplitPosition,
  shareOf,
  sizeOf,
  wholeFile,
} from './splits.js';
import { type DataFile, fileSystemOf, folderOf, formatSpecOf, isFileMetadata, listFiles } from './table.js';

const urlOf = (path: string): string => (schemeOf(path) ? path : resolve(path));

/** For what a shell would have expanded. */
function pathHelp(path: string): string | undefined {
  if (path.startsWith('~/')) return "'~' is not expanded: write the home folder out";
  return /[*?]/.test(path) ? "name the folder, and choose files with 'source.path.regex-pattern'" : undefined;
}

/** The files that a table has now. */
export async function surveyFiles(table: TableSpec, files: FileSystem): Promise<DataFile[]> {
  const { path, 'source.path.regex-pattern': pattern } = table.options;
  const root = await files.stat(path);
  if (!root) {
    const reason = `The table ${tableName(table)} reads ${hideUrlSecrets(urlOf(path))}, which does not exist`;
    throw new RowkindError('io-error', reason, { span: table.span, help: pathHelp(path) });
  }
  const all = root.isFolder
    ? await listFiles(files, path)
    : [{ name: '', sizeBytes: root.sizeBytes, modifiedMs: root.modifiedMs }];
  if (pattern === undefined) return all;
  // As in Flink, it must match the whole absolute path, without scheme and host.
  const wanted = new RegExp(`^(?:${pattern})$`);
  return all.filter(({ name }) => wanted.test(pathOfUrl(joinPath(urlOf(path), name))));
}

export async function openFileSource(
  format: Format,
  read: TableRead,
  context: ConnectorContext,
  positions: readonly SourcePosition[] = [],
  survey?: readonly DataFile[],
): Promise<FileSource> {
  const { table } = read;
  const { encoding, 'source.dead-letter-path': deadPath } = table.options;
  if (encoding !== undefined && !iconv().encodingExists(encoding)) {
    throw invalid(
      `The option 'encoding' is '${encoding}', which is unknown`,
      table.span,
      "use a name such as 'utf-16le', 'gbk' or 'windows-1252'",
    );
  }
  if (!format.isText && !/^utf-?8$/i.test(encoding ?? 'utf-8')) {
    const { format: name } = table.options;
    const help = name === 'raw' ? "set 'raw.charset'" : undefined;
    throw invalid(`The option 'encoding' is for text, but the format '${name}' reads bytes`, table.span, help);
  }
  const files = await fileSystemOf(table, context);
  const deadLetters =
    deadPath === undefined ? undefined : new DeadLetters(await fileSystemOf(table, context, deadPath), deadPath);
  return new FileSource(
    format,
    read,
    context,
    files,
    deadLetters,
    survey ?? (await surveyFiles(table, files)),
    positions,
  );
}

class FileSource implements SourceReader {
  readonly acknowledge?: () => Promise<void>;
  readonly #spec: DecodeSpec;
  readonly #decoder: Decoder;
  readonly #monitorIntervalMs: number | undefined;
  readonly #closing = new AbortController();
  /** The next is last. */
  #queue: Split[];
  #done: string[];
  /** The names of the files that some reader has taken. */
  #known: Set<string>;
  #current: SplitReading | undefined;
  /** Where the current split stood when its last change was emitted. */
  #settled: SplitPosition | undefined;
  #settledAtMs: number;
  /** Adds the values that come from the current file's path. */
  #complete: ((row: Row) => Row) | undefined;
  readonly #changes = new Changes();
  /** True if `changes` only wait for their time. */
  #isDecoded = false;
  #loading: Promise<void> | undefined;
  #watching: Promise<void> | undefined;
  #bytesDone = 0;
  #bytesTotal = 0;
  readonly #noticed = new Set<string>();

  constructor(
    private readonly format: Format,
    private readonly request: TableRead,
    private readonly context: ConnectorContext,
    private readonly files: FileSystem,
    private readonly deadLetters: DeadLetters | undefined,
    survey: readonly DataFile[],
    positions: readonly SourcePosition[],
  ) {
    const { table, fields, metadata, anyOrder } = request;
    const { taskIndex, taskCount } = context;
    this.#spec = {
      ...formatSpecOf(
        table,
        metadata.filter((field) => !isFileMetadata(field)),
        context.zone,
      ),
      fields: fields.filter(({ name }) => !table.partitionedBy.includes(name)),
      ignored: (error, record, isDropped) => this.#ignored(error, record, isDropped),
      notify: (notice) => this.#notify(notice),
    };
    this.#decoder = format.decoder(this.#spec);
    if (deadLetters) this.acknowledge = () => deadLetters.flush();
    this.#monitorIntervalMs = settingsOf(table).durationMs('source.monitor-interval');
    // A part does not know its lines' numbers, which each ignored record is reported with.
    const maySplit = anyOrder === true && isUneven(survey, taskCount) && !context.replay && !ignoresErrors(this.#spec);
    const splits = remainingSplits(survey, positions, maySplit);
    this.#queue = shareOf(splits, taskIndex, taskCount).reverse();
    this.#bytesTotal = this.#queue.reduce((sum, split) => sum + sizeOf(split), 0);
    this.#done = taskIndex === 0 ? positions.flatMap(({ done }) => done) : [];
    this.#known = new Set([
      ...survey.map(({ name }) => name),
      ...positions.flatMap(({ done }) => done.map(fileNameOf)),
    ]);
    this.#settledAtMs =
      positions.length === taskCount ? positions[taskIndex].atMs : Math.max(0, ...positions.map(({ atMs }) => atMs));
    this.#changes.atMs = this.#settledAtMs;
  }

  read(output: SourceOutput, max: number): ReadStatus {
    const changes = this.#changes;
    for (let count = 0; count < max; ) {
      if (this.#loading) return 'loading';
      const current = this.#current;
      if (!current) {
        if (this.#queue.length === 0) return this.#monitorIntervalMs === undefined ? 'end' : 'idle';
        this.#begin(output);
      } else if (this.#isDecoded || this.#decode(current, this.context.replay ? 1 : max - count)) {
        if (changes.length > 0 && changes.atMs > this.context.replayAtMs()) return 'idle';
        count += Math.max(changes.length, 1);
        this.#emit(current, output);
        if (current.isDone) this.#end(current, output);
        else if (this.deadLetters?.isFull) this.#load(this.deadLetters.flush());
      }
    }
    return 'more';
  }

  available(): Promise<void> {
    if (this.#loading) return this.#loading;
    if (this.#current || this.#queue.length > 0 || this.#monitorIntervalMs === undefined) return Promise.resolve();
    this.#watching ??= this.#watch(this.#monitorIntervalMs);
    return this.#watching;
  }

  nextAtMs(): number {
    return this.#current || this.#queue.length > 0 ? this.#changes.atMs : Infinity;
  }

  position(): SourcePosition {
    const begun = [this.#settled, ...this.#queue.map(({ resume }) => resume)].filter((split) => split !== undefined);
    return { done: [...this.#done], begun, atMs: this.#settledAtMs };
  }

  progress(): { bytesRead: number; bytesTotal: number } {
    const bytesRead = this.#bytesDone + (this.#current?.input.bytesRead ?? 0);
    return { bytesRead: Math.min(bytesRead, this.#bytesTotal), bytesTotal: this.#bytesTotal };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled([this.#loading, this.#watching]);
    await this.#current?.input.close();
    await this.deadLetters?.flush();
  }

  /** False if it must wait. */
  #decode(current: SplitReading, max: number): boolean {
    let waiting: Promise<void> | undefined;
    try {
      waiting = current.decode(this.#changes, max);
    } catch (error) {
      waiting = Promise.reject(error);
    }
    if (waiting) this.#load(waiting, current);
    this.#isDecoded = waiting === undefined;
    return this.#isDecoded;
  }

  #emit(current: SplitReading, output: SourceOutput): void {
    const { kinds, rows, length, atMs } = this.#changes;
    const complete = this.#complete;
    for (let i = 0; i < length; i++) output.emit(kinds[i], complete ? complete(rows[i]) : rows[i]);
    this.#changes.clear();
    this.#isDecoded = false;
    this.#settled = current.position();
    this.#settledAtMs = atMs;
  }

  /** If `work` fails, the reader stays at `loading`, and `available` rejects. */
  #load(work: Promise<void>, reader?: SplitReading): void {
    this.#loading = work.then(
      () => {
        this.#loading = undefined;
      },
      async (error) => Promise.reject(reader ? await reader.located(error) : error),
    );
    this.#loading.catch(() => {});
  }

  #begin(output: SourceOutput, before?: Promise<void>): void {
    const split = this.#queue.pop() as Split;
    const { options } = this.request.table;
    const path = joinPath(options.path, split.file.name);
    const onGuess = (encoding: string): void => {
      const message = `The file is not UTF-8, and is read as ${encoding}`;
      this.#notify({
        severity: 'warning',
        code: 'guessed-encoding',
        message,
        help: "set the option 'encoding' to be sure",
      });
    };
    const { openFile } = this.format;
    const reader = openFile
      ? new IndexedReader(this.files, path, split, (file) => openFile(this.#spec, file))
      : new SplitReader(this.files, path, split, this.#decoder, {
          isText: this.format.isText,
          encoding: options.encoding,
          onGuess,
        });
    this.#current = reader;
    this.#settled = split.resume;
    output.split(split.id);
    const open = async (): Promise<void> => {
      await before;
      this.#complete = completerOf(this.request, split.file, this.context.zone);
      await reader.open();
    };
    this.#load(open(), reader);
  }

  /** The next split is made active first, so that the watermark is never without one to hold it. */
  #end({ split, input }: SplitReading, output: SourceOutput): void {
    this.#done.push(split.id);
    this.#bytesDone += sizeOf(split);
    this.#current = this.#settled = undefined;
    const closing = input.close().then(() => (this.#queue.length === 0 ? this.deadLetters?.flush() : undefined));
    if (this.#queue.length > 0) this.#begin(output, closing);
    else this.#load(closing);
    output.endSplit(split.id);
  }

  async #watch(intervalMs: number): Promise<void> {
    const { taskIndex, taskCount } = this.context;
    const { signal } = this.#closing;
    while (this.#queue.length === 0) {
      await sleep(Math.min(intervalMs, 2 ** 31 - 1), undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      const files = await surveyFiles(this.request.table, this.files);
      const added = files.filter(
        (file) => !this.#known.has(file.name) && readerOfNewFile(file, taskCount) === taskIndex,
      );
      // A file that is gone is forgotten, so that memory and snapshots stay as small as the folder.
      this.#known = new Set(files.map(({ name }) => name));
      this.#done = this.#done.filter((id) => this.#known.has(fileNameOf(id)));
      this.#queue = added.map(wholeFile).reverse();
      this.#bytesTotal += added.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    }
    this.#watching = undefined;
  }

  #location(): Location {
    return (this.#current as SplitReading).location();
  }

  #ignored(error: RowkindError, record: Uint8Array, isDropped: boolean): void {
    const location = this.#location();
    this.context.skipped(() => ignoredText(location, error, isDropped));
    this.deadLetters?.add(location, error, record, isDropped);
  }

  /** Each kind is said once, of the first file. */
  #notify(notice: Notice): void {
    if (this.#noticed.has(notice.code)) return;
    this.#noticed.add(notice.code);
    this.context.notify({ ...notice, message: `${this.#location().file}: ${notice.message}` });
  }
}

function completerOf(
  { table, fields, metadata }: TableRead,
  file: DataFile,
  zone: string,
): ((row: Row) => Row) | undefined {
  const path = joinPath(urlOf(table.options.path), file.name);
  const partition = partitionTexts(folderOf(path));
  const ofFile: Readonly<Record<string, Value>> = {
    'file.path': pathOfUrl(path),
    'file.name': baseName(path),
    'file.size': file.sizeBytes,
    'file.modification-time': file.modifiedMs,
  };
  const fixed = [
    ...fields.map((field) =>
      table.partitionedBy.includes(field.name)
        ? partitionValue(table, field, partition.get(field.name), zone)
        : undefined,
    ),
    ...metadata.map((field) => (isFileMetadata(field) ? ofFile[field.key] : undefined)),
  ];
  if (fixed.every((value) => value === undefined)) return undefined;
  return (row) => {
    const whole: Value[] = [];
    let next = 0;
    for (const value of fixed) whole.push(value === undefined ? row[next++] : value);
    return whole;
  };
}
