/** Reads one task's share of a table's partitions. Each partition is a split, with a watermark of its own. */

import { settingsOf } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { pause } from '../../core/cancellation.js';
import type { Location, RowkindError } from '../../core/errors.js';
import { causeOf } from '../../core/retry.js';
import { ignoredText, located } from '../../formats/records.js';
import type { ConnectorContext, ReadStatus, SourceOutput, SourceReader, TableRead } from '../../runtime/connector.js';
import { closingOnFailure } from '../closing.js';
import { Cluster } from './cluster.js';
import { RecordDecoder } from './decode.js';
import { Feed } from './feed.js';
import { Fetcher, type FetchSetup } from './fetcher.js';
import { type Layout, layoutOf } from './layout.js';
import { commitOffsets, earliest, endOf, type Finder, type PlaceOffset, startOf } from './offsets.js';
import { clusterSetupOf, MAX_TIMER_MS, ON_LOSS, property, topicsOf } from './options.js';
import { type Place, placeId } from './protocol/wire.js';
import { Waiters } from './waiters.js';

/** The next offset of each partition that the reader has. */
export type KafkaPosition = { readonly offsets: readonly PlaceOffset[] };

const DISCOVERY_INTERVAL_MS = 5 * 60_000;
const LAST_COMMIT_TIMEOUT_MS = 5000;

/** A topic's partitions go round the readers, from one that its name picks. */
function readerOf({ topic, partition }: Place, readerCount: number): number {
  const first = [...topic].reduce((hash, character) => (hash * 31 + character.charCodeAt(0)) % 0x7fffffff, 0);
  return (first + partition) % readerCount;
}

function fetchSetupOf(table: TableSpec): FetchSetup {
  const settings = settingsOf(table);
  const isolation = settings.choice('properties.isolation.level', ['read_uncommitted', 'read_committed']);
  return {
    committedOnly: isolation === 'read_committed',
    maxWaitMs: property(settings, 'fetch.max.wait.ms', 500),
    minBytes: property(settings, 'fetch.min.bytes', 1),
    maxBytes: property(settings, 'fetch.max.bytes', 16 * 1024 * 1024),
    partitionBytes: property(settings, 'max.partition.fetch.bytes', 1024 * 1024),
    skipsLost: settings.choice('scan.on-lost-offset', ON_LOSS) === 'skip',
  };
}

export async function openKafkaSource(
  read: TableRead,
  context: ConnectorContext,
  positions: readonly KafkaPosition[] = [],
): Promise<SourceReader> {
  const { table } = read;
  const layout = await layoutOf(table, context);
  const cluster = new Cluster(await clusterSetupOf(table), context);
  return closingOnFailure(cluster, async () => {
    const source = new KafkaSource(read, layout, context, cluster);
    await source.open(positions);
    return source;
  });
}

class KafkaSource implements SourceReader {
  readonly acknowledge?: SourceReader['acknowledge'];
  readonly #table: TableSpec;
  readonly #waiters = new Waiters();
  readonly #fetcher: Fetcher;
  readonly #decoder: RecordDecoder;
  readonly #end: Finder | undefined;
  readonly #group: string | undefined;
  /** Those that the output has not heard of yet. */
  #added: Feed[] = [];
  /** Those that it has, until they end. The next to be read is first. */
  readonly #open: Feed[] = [];
  /** True if the table has partitions, but none for this reader. */
  #isSpare = false;
  /** True if discovery has something to tell the output. */
  #hasNews = false;
  /** The one being read, and the offset there. */
  #feed: Feed | undefined;
  #offset = -1;
  /** While the decoder fetches a schema, nothing is read. */
  #decoderWait: Promise<void> | undefined;
  #committing: Promise<void> = Promise.resolve();
  /** The latest that the group is to have. */
  #uncommitted: readonly PlaceOffset[] = [];
  #hasWarnedOfCommit = false;
  #commitsItself = false;

  constructor(
    read: TableRead,
    layout: Layout,
    private readonly context: ConnectorContext,
    private readonly cluster: Cluster,
  ) {
    const { table } = read;
    this.#table = table;
    this.#fetcher = new Fetcher(cluster, fetchSetupOf(table), this.#waiters, context.notify);
    this.#decoder = new RecordDecoder(read, layout, {
      ignored: (error, _, isDropped) => context.skipped(() => ignoredText(this.#location(), error, isDropped)),
      notify: context.notify,
    });
    this.#end = endOf(table);
    this.#group = table.options['properties.group.id'] || undefined;
    if (this.#group && settingsOf(table).boolean('properties.commit.offsets.on.checkpoint') !== false)
      this.acknowledge = (position) => this.#commit(position as KafkaPosition);
  }

  /** A partition that a snapshot does not know is newer than the job, so all of it is read. */
  async open(positions: readonly KafkaPosition[]): Promise<void> {
    const start = startOf(this.#table);
    await this.#discover(positions.length > 0 ? earliest : start, positions);
    const settings = settingsOf(this.#table);
    const intervalMs = settings.durationMs('scan.topic-partition-discovery.interval') ?? DISCOVERY_INTERVAL_MS;
    if (!this.#end && intervalMs > 0) this.#repeat(intervalMs, () => this.#discover(earliest));
    this.#commitsItself = !this.context.jobId && settings.boolean('properties.enable.auto.commit') === true;
    if (this.#commitsItself)
      this.#repeat(property(settings, 'auto.commit.interval.ms', 5000), () => this.#commit(this.position()));
  }

  read(output: SourceOutput, max: number): ReadStatus {
    // Each holds the watermark back from now on, also while it has no records.
    for (const feed of this.#added) {
      output.split(feed.id);
      this.#open.push(feed);
    }
    this.#added = [];
    if (this.#isSpare) output.rest?.();
    this.#hasNews = false;
    const open = this.#open;
    let left = max;
    for (let turns = open.length; turns > 0 && left > 0 && !this.#decoderWait; turns--) {
      const feed = open.shift() as Feed;
      left -= this.#readFeed(feed, output, left);
      if (feed.hasEnded) output.endSplit(feed.id);
      else open.push(feed);
    }
    if (left <= 0) return 'more';
    return this.#end && open.length === 0 ? 'end' : 'idle';
  }

  async available(): Promise<void> {
    await this.#decoderWait;
    this.#decoderWait = undefined;
    await this.#waiters.until(() => this.#hasNews || this.#open.some(({ chunks }) => chunks.length > 0));
  }

  position(): KafkaPosition {
    return { offsets: this.#fetcher.feeds.map(({ topic, partition, offset }) => ({ topic, partition, offset })) };
  }

  pendingRecords(): number {
    const pending = ({ offset, latestOffset, endOffset }: Feed): number =>
      Math.max(0, Math.min(latestOffset, endOffset) - offset);
    return this.#fetcher.feeds.reduce((sum, feed) => sum + pending(feed), 0);
  }

  async close(): Promise<void> {
    const timer = setTimeout(() => this.cluster.close(), LAST_COMMIT_TIMEOUT_MS);
    if (this.#commitsItself) this.#commit(this.position());
    await this.#committing;
    clearTimeout(timer);
    this.cluster.close();
  }

  /** Gives the number of records. */
  #readFeed(feed: Feed, output: SourceOutput, max: number): number {
    let count = 0;
    this.#feed = feed;
    try {
      for (; count < max; count++) {
        this.#offset = feed.offset;
        const record = feed.peek();
        if (!record) break;
        if (count === 0) output.split(feed.id);
        this.#offset = record.offset;
        this.#decoderWait = this.#decoder.decode(record, feed, output);
        // `available` gives its failure, unless the job has ended by then.
        if (this.#decoderWait?.catch(() => undefined)) break;
        feed.take(record);
      }
      return count;
    } catch (error) {
      throw located(error, this.#location());
    }
  }

  #location(): Location {
    return { file: `topic ${this.#feed?.topic}, partition ${this.#feed?.partition}, offset ${this.#offset}` };
  }

  /** Takes on those of its partitions that it does not have yet. */
  async #discover(start: Finder, positions: readonly KafkaPosition[] = []): Promise<void> {
    const { cluster } = this;
    const { taskIndex, taskCount } = this.context;
    const { listed, includes } = topicsOf(this.#table);
    const all = await (listed ? cluster.partitionsOf(listed) : cluster.partitionsWhere(includes));
    const known = new Set(this.#fetcher.feeds.map(({ id }) => id));
    const places = all.filter((place) => readerOf(place, taskCount) === taskIndex && !known.has(placeId(place)));
    this.#isSpare = all.length > 0 && known.size + places.length === 0;
    this.#hasNews ||= this.#isSpare;
    if (places.length === 0) return;

    const saved = new Map(positions.flatMap(({ offsets }) => offsets.map((at) => [placeId(at), at.offset])));
    const fresh = places.filter((place) => !saved.has(placeId(place)));
    const starts = fresh.length > 0 ? await start(cluster, fresh) : [];
    const ends = await this.#end?.(cluster, places);
    const feeds = places.map((place, i) => {
      const offset = saved.get(placeId(place));
      const isEarliest = offset === undefined && start === earliest;
      return new Feed(place, offset ?? (starts.shift() as number), ends?.[i] ?? Infinity, isEarliest);
    });
    this.#fetcher.feeds.push(...feeds);
    this.#added.push(...feeds);
    this.#hasNews = true;
    this.#fetcher.fetch();
  }

  #repeat(intervalMs: number, action: () => Promise<void>): void {
    const loop = async (): Promise<void> => {
      for (;;) {
        await pause(Math.min(intervalMs, MAX_TIMER_MS), this.cluster.signal);
        await action();
        this.#waiters.review();
      }
    };
    this.#waiters.follow(loop());
  }

  /** The job neither waits for it nor depends on it: the group's offsets only show others how far it has come. */
  async #commit({ offsets }: KafkaPosition): Promise<void> {
    const group = this.#group;
    if (!group || offsets.length === 0) return;
    this.#uncommitted = offsets;
    this.#committing = this.#committing.then(async () => {
      if (this.#uncommitted !== offsets) return;
      try {
        await this.cluster.persist(() => commitOffsets(this.cluster, group, this.#uncommitted));
      } catch (error) {
        if (this.#hasWarnedOfCommit || this.cluster.signal.aborted) return;
        this.#hasWarnedOfCommit = true;
        const { reason = causeOf(error), help } = error as RowkindError;
        this.context.notify({ severity: 'warning', code: 'offsets-not-committed', message: reason, help });
      }
    });
  }
}
