/**
 * A snapshot and a log as one changelog, with no lock, no gap and no repeat.
 *
 * The log is followed from the start, and the tables are read beside it, in chunks of keys. At every moment the job has
 * been given the keys up to some bound, exactly as they are at the log's offset:
 * - a change to such a key is passed on;
 * - a change beyond the chunk is dropped, since a later query will see it;
 * - a change within the chunk is applied to the chunk. Once the log has passed all that the chunk's query could have
 *   seen, the chunk is as the table is at that offset. It is then given out, and the bound moves on.
 *
 * So the offset and the bound are all that a checkpoint needs, and no transaction stays open on the server.
 */
import { startupModeOf } from '../../catalog/connectors/cdc.js';
import { settingsOf } from '../../catalog/connectors/rules.js';
import { invalid, RowkindError } from '../../core/errors.js';
import type { Json } from '../../core/values.js';
import type { ConnectorContext, SourceReader, TableRead } from '../../runtime/connector.js';
import { closingOnFailure } from '../closing.js';
import type { Spelling } from '../database/cells.js';
import { type Cells, shownName } from '../database/database.js';
import { Feed, type Page } from '../database/feed.js';
import { Captured, type Output, tableId } from './captured.js';
import { Chunk, type Zone } from './chunk.js';
import type { Change, ChangeLog, Image, LogBatch, LogStream } from './log.js';

const DEFAULT_CHUNK_ROWS = 8096;

interface Position<O> {
  readonly version: 1;
  readonly offset: O;
  /** The tables that are in the snapshot, or whose changes have come. Any other that is there at a restore needs a snapshot. */
  readonly known: readonly string[];
  /** The tables whose snapshot is not complete. The first is being read, and has been given up to the key `bound`. */
  readonly pending: readonly string[];
  readonly bound?: Cells;
}

interface CaptureSetup<O> {
  readonly log: ChangeLog<O>;
  readonly read: TableRead;
  readonly context: ConnectorContext;
  readonly spelling: Spelling;
}

class Capture<O> {
  #stream: LogStream<O> | undefined;
  #open: { readonly chunk: Chunk; readonly isPassed: (offset: O) => boolean } | undefined;
  readonly #known: Set<string>;

  constructor(
    private readonly log: ChangeLog<O>,
    private readonly tables: ReadonlyMap<string, Captured>,
    private readonly chunkRows: number,
    public position: Position<O>,
  ) {
    this.#known = new Set(position.known);
  }

  async *pages(endsWithSnapshot: boolean): AsyncGenerator<Page<Position<O>>> {
    while (this.position.pending.length > 0 || !endsWithSnapshot) {
      const output: Output = { kinds: [], rows: [] };
      const { pending, bound, offset } = this.position;
      if (pending.length > 0 && !this.#open) {
        const chunk = await Chunk.read(this.tables.get(pending[0]) as Captured, bound, this.chunkRows, this.log.link);
        this.#open = { chunk, isPassed: await this.log.mark() };
      }
      if (this.#open?.isPassed(offset)) this.#giveOut(this.#open.chunk, output);
      else await this.#sift(await this.onStream((stream) => stream.next()), output);
      yield { ...output, position: this.position };
    }
  }

  /** A stream that fails is opened again, at the last offset. */
  onStream<T>(use: (stream: LogStream<O>) => Promise<T>): Promise<T> {
    const { log } = this;
    return log.link.retry(async () => {
      try {
        this.#stream ??= await log.follow(this.position.offset);
        log.link.signal.throwIfAborted();
        return await use(this.#stream);
      } catch (error) {
        this.closeStream();
        throw error;
      }
    });
  }

  closeStream(): void {
    this.#stream?.close();
    this.#stream = undefined;
  }

  #giveOut(chunk: Chunk, output: Output): void {
    for (const after of chunk.rows()) chunk.table.emit({ after, timeMs: 0 }, output);
    const { pending } = this.position;
    this.position = { ...this.position, pending: chunk.last ? pending : pending.slice(1), bound: chunk.last };
    this.#open = undefined;
  }

  async #sift({ entries, offset, untilVisible }: LogBatch<O>, output: Output): Promise<void> {
    const { pending, bound } = this.position;
    const untouched = new Set(pending.slice(bound ? 1 : 0));
    const changes: Change[] = [];
    for (const entry of entries) {
      if (!('error' in entry)) {
        changes.push(entry);
        this.#known.add(entry.table.id);
        continue;
      }
      const id = tableId(entry.table);
      if (!untouched.has(id) && (this.#known.has(id) || !entry.onlyRemoves)) throw entry.error;
      if (id === pending[0]) this.#open = undefined;
    }
    const chunk = this.#open?.chunk;
    const own = changes.filter(({ table }) => table.id === chunk?.table.id);
    const zoneInChunk = await chunk?.zonesOf(
      own.flatMap(({ before, after }) => [before, after]).filter((image) => image !== undefined),
    );
    let areAllGiven = changes.length === entries.length;

    for (const { table, before, after, timeMs } of changes) {
      const zoneOf = (image: Image | undefined): Zone | undefined => {
        if (image && zoneInChunk && table.id === chunk?.table.id) return zoneInChunk(image);
        return image && (untouched.has(table.id) ? 'beyond' : 'given');
      };
      const [from, to] = [zoneOf(before), zoneOf(after)];
      if (from === 'chunk') chunk?.delete(before as Image);
      if (to === 'chunk') chunk?.put(after as Image);
      areAllGiven &&= (from ?? 'given') === 'given' && (to ?? 'given') === 'given';
      // An update that crosses the bound is a delete or an insert to the job.
      table.emit(
        { before: from === 'given' ? before : undefined, after: to === 'given' ? after : undefined, timeMs },
        output,
      );
    }
    // The log never gives these again, so no later query may miss them.
    if (!areAllGiven) await untilVisible();
    const known = this.#known.size > this.position.known.length ? [...this.#known] : this.position.known;
    this.position = { ...this.position, offset, known };
  }
}

export function openCapture<O>(setup: CaptureSetup<O>, saved: Json | undefined): Promise<SourceReader> {
  const { log, read, context, spelling } = setup;
  const settings = settingsOf(read.table);
  const mode = startupModeOf(settings);
  const before = saved === undefined ? undefined : positionOf<O>(saved);
  return closingOnFailure({ close: () => log.close(!before) }, async () => {
    const { tables: found, offset } = await log.start(before?.offset);
    const tables = new Map(found.map((table) => [tableId(table), new Captured(table, read, spelling)]));
    const { known = [], pending = [], bound } = before ?? {};
    const met = new Set(known);
    const added = mode === 'initial' || mode === 'snapshot' ? [...tables.keys()].filter((id) => !met.has(id)) : [];
    const position: Position<O> = {
      version: 1,
      offset,
      known: [...known, ...added],
      pending: [...pending, ...added],
      bound,
    };
    for (const id of position.pending) checkReadable(id, tables.get(id));
    const chunkRows = settings.integer('scan.incremental.snapshot.chunk.size') ?? DEFAULT_CHUNK_ROWS;
    const capture = new Capture(log, tables, chunkRows, position);
    log.link.signal.addEventListener('abort', () => capture.closeStream());
    await capture.onStream(async () => {});
    return readerOf(capture, log, {
      isKept: context.jobId !== undefined || Boolean(before),
      ends: mode === 'snapshot',
    });
  });
}

function positionOf<O>(saved: Json): Position<O> {
  const position = saved as unknown as Position<O>;
  if (position.version === 1) return position;
  throw new RowkindError('bad-state', "This table's place in the log was saved by a later release of Rowkind");
}

/** `isKept`: the job has checkpoints, or came from a savepoint, and so may go back to an earlier place. */
function readerOf<O>(
  capture: Capture<O>,
  log: ChangeLog<O>,
  { isKept, ends }: { isKept: boolean; ends: boolean },
): SourceReader {
  let isOver = !isKept;
  const feed: SourceReader = new Feed(capture.pages(ends), capture.position, 'idle', () => log.close(isOver));
  if (!log.release) return feed;
  feed.acknowledge = async (at) => {
    const { offset, pending } = positionOf<O>(at);
    log.release?.(offset);
    isOver = ends && pending.length === 0;
  };
  if (isKept) return feed;
  // Nothing can ask for what has been read, and the server must not keep it for ever.
  const timer = setInterval(() => log.release?.(positionOf<O>(feed.position()).offset), 1000).unref();
  log.link.signal.addEventListener('abort', () => clearInterval(timer));
  return feed;
}

function checkReadable(id: string, captured: Captured | undefined): void {
  if (!captured) {
    const name = (JSON.parse(id) as string[]).join('.');
    throw invalid(`The table ${name} is gone, and its snapshot was not complete`, undefined, 'start the job anew');
  }
  if (captured.key) return;
  const help =
    "give it a primary key, or declare one for columns that are unique and never NULL; 'scan.startup.mode' = 'latest-offset' needs none";
  throw invalid(`The table ${shownName(captured.table)} has no key, which a snapshot is read by`, undefined, help);
}
