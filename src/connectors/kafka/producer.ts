/**
 * Gathers records into batches and sends them. A partition has one batch under way at a time, and a broker one
 * request, so order is kept through every retry; what is written meanwhile makes the next batch larger.
 */
import { RowkindError } from '../../core/errors.js';
import { grouped } from '../../core/grouped.js';
import { ByteWriter } from '../../formats/bytes.js';
import type { Cluster } from './cluster.js';
import { type Header, type Payload, Records } from './protocol/batch.js';
import { BatchWriter } from './protocol/batch-writer.js';
import type { Compression } from './protocol/compression.js';
import { DUPLICATE_SEQUENCE, MESSAGE_TOO_LARGE } from './protocol/errors.js';
import { partitionOfKey } from './protocol/hashes.js';
import { PRODUCE } from './protocol/messages.js';
import type { Place } from './protocol/wire.js';
import type { Session } from './transactions.js';
import { Waiters } from './waiters.js';

export interface Message {
  readonly topic: string;
  readonly key: Payload;
  readonly value: Payload;
  readonly timeMs: number;
  readonly headers: readonly Header[];
}

export interface ProducerSetup {
  readonly acks: number;
  readonly compression: Compression;
  readonly batchBytes: number;
  readonly requestBytes: number;
  /** With more than this unacknowledged, the writer should wait. */
  readonly bufferBytes: number;
  readonly lingerMs: number;
  readonly timeoutMs: number;
  /** After this long, it looks for new partitions. */
  readonly metadataAgeMs: number;
  /** If set, all records go to this partition, modulo the number of them. */
  readonly fixedPartition?: number;
}

interface Outbox extends Place {
  /** Only the last may grow. */
  readonly batches: BatchWriter[];
  isSending: boolean;
}

interface Topic {
  readonly outboxes: Outbox[];
  /** What was sent before its partitions were known. */
  readonly early: Message[];
  /** Where records without a key go, and for how many more bytes. */
  sticky: number;
  stickyBytes: number;
  learnedMs: number;
}

const STICKY_BYTES = 16 * 1024;

export class Producer {
  readonly #topics = new Map<string, Topic>();
  /** Those that have batches, the longest waiting first. */
  readonly #filled = new Set<Outbox>();
  readonly #busyBrokers = new Set<number>();
  readonly #waiters = new Waiters();
  /** Where each key is put to be hashed. */
  readonly #key = new ByteWriter();
  #session: Promise<Session> | undefined;
  #unsentBytes = 0;
  #unknownTopics = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly setup: ProducerSetup,
    private readonly beginSession: () => Promise<Session>,
  ) {}

  /** Finds out what is wrong with the topics or the session before there is anything to send. */
  async open(topics: readonly string[]): Promise<void> {
    for (const name of topics) this.#topic(name);
    await this.flush();
    await this.session();
  }

  /** The one that records are sent in. */
  session(): Promise<Session> {
    this.#session ??= this.beginSession();
    return this.#session;
  }

  /** Call it when nothing is under way. Later records go in a new session. */
  takeSession(): Promise<Session> | undefined {
    const session = this.#session;
    this.#session = undefined;
    return session;
  }

  send(message: Message): void {
    const topic = this.#topic(message.topic);
    if (topic.outboxes.length === 0) {
      topic.early.push(message);
      return;
    }
    const { key, value, timeMs, headers } = message;
    const outbox = topic.outboxes[this.#partitionOf(topic, key)];
    const { batchBytes } = this.setup;
    let batch = outbox.batches.at(-1);
    let sizeBefore = batch?.sizeBytes ?? 0;
    if (!batch?.add(key, value, timeMs, headers, batchBytes)) {
      batch = new BatchWriter(batch && batchBytes);
      sizeBefore = 0;
      batch.add(key, value, timeMs, headers, batchBytes);
      outbox.batches.push(batch);
      this.#filled.add(outbox);
    }
    this.#unsentBytes += batch.sizeBytes - sizeBefore;
    topic.stickyBytes -= batch.sizeBytes - sizeBefore;
  }

  /** Has what was given sent soon. Gives a promise if the caller should wait before it gives more. */
  push(): Promise<void> | undefined {
    this.#dispatch(false);
    return this.#until(() => this.#unsentBytes <= this.setup.bufferBytes);
  }

  /** Resolves when the brokers have all that was given. */
  async flush(): Promise<void> {
    await this.#until(() => this.#filled.size === 0 && this.#busyBrokers.size === 0);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.cluster.close();
  }

  #until(isMet: () => boolean): Promise<void> | undefined {
    const waiting = this.#waiters.until(() => this.#unknownTopics === 0 && isMet());
    if (waiting) this.#dispatch(true);
    return waiting;
  }

  #topic(name: string): Topic {
    let topic = this.#topics.get(name);
    if (!topic) {
      topic = { outboxes: [], early: [], sticky: Math.floor(Math.random() * 2 ** 20), stickyBytes: 0, learnedMs: 0 };
      this.#topics.set(name, topic);
      this.#unknownTopics++;
      this.#learn(name, topic);
    }
    return topic;
  }

  #learn(name: string, topic: Topic): void {
    topic.learnedMs = Infinity;
    const learning = this.cluster.partitionsOf([name], true).then((places) => {
      const { outboxes, early } = topic;
      if (outboxes.length === 0) this.#unknownTopics--;
      outboxes.push(...places.slice(outboxes.length).map((place) => ({ ...place, batches: [], isSending: false })));
      topic.learnedMs = performance.now();
      for (const message of early.splice(0)) this.send(message);
    });
    this.#follow(learning);
  }

  #partitionOf(topic: Topic, key: Payload): number {
    const { length } = topic.outboxes;
    const { fixedPartition } = this.setup;
    if (fixedPartition !== undefined) return fixedPartition % length;
    if (key !== null) {
      this.#key.length = 0;
      this.#key.raw(key);
      return partitionOfKey(this.#key.bytes, length, this.#key.length);
    }
    if (topic.stickyBytes <= 0) [topic.sticky, topic.stickyBytes] = [(topic.sticky + 1) % length, STICKY_BYTES];
    return topic.sticky;
  }

  /** Unless it `isDue`, a broker is sent to only if one of its partitions has a full batch; the others linger. */
  #dispatch(isDue: boolean): void {
    if (this.#waiters.hasFailed || this.cluster.signal.aborted) return;
    const idle = [...this.#filled].filter(({ isSending }) => !isSending);
    for (const [broker, outboxes] of grouped(idle, (outbox) => this.cluster.leaderOf(outbox))) {
      if (this.#busyBrokers.has(broker)) continue;
      if (isDue || outboxes.some(({ batches }) => batches.length > 1)) this.#follow(this.#request(broker, outboxes));
      else this.#timer ??= setTimeout(() => this.#lingered(), this.setup.lingerMs);
    }
  }

  #lingered(): void {
    this.#timer = undefined;
    this.#dispatch(true);
  }

  #follow(work: Promise<void>): void {
    this.#waiters.follow(work.then(() => this.#dispatch(this.#waiters.hasAny)));
  }

  async #request(broker: number, candidates: readonly Outbox[]): Promise<void> {
    const { acks, timeoutMs, compression, requestBytes, metadataAgeMs } = this.setup;
    let room = requestBytes;
    const outboxes = candidates.filter(({ batches }, i) => {
      room -= batches[0].sizeBytes;
      return i === 0 || room >= 0;
    });
    this.#busyBrokers.add(broker);
    for (const outbox of outboxes) outbox.isSending = true;
    const session = await this.session();
    await session.enlist(this.cluster, outboxes);
    const parcels = outboxes.map((outbox) => {
      const { topic, partition, batches } = outbox;
      const batch = batches.shift() as BatchWriter;
      this.#filled.delete(outbox);
      if (batches.length > 0) this.#filled.add(outbox);
      return { topic, partition, outbox, batch, records: batch.seal(session.stamp(outbox), compression) };
    });
    const { transactionalId } = session;
    await this.cluster.toLeaders(parcels, {
      verb: 'write to',
      ask: (leader, places) => leader.request(PRODUCE, { transactionalId, acks, timeoutMs, places }),
      expected: [DUPLICATE_SEQUENCE, MESSAGE_TOO_LARGE],
      take: ({ outbox, batch, records }, { error }) => {
        this.#unsentBytes -= batch.sizeBytes;
        if (error === MESSAGE_TOO_LARGE) this.#split(outbox, batch, Records.of({ bytes: records, compression }));
        else session.advance(outbox, batch.count);
        outbox.isSending = false;
      },
    });
    this.#busyBrokers.delete(broker);
    for (const [name, topic] of this.#topics)
      if (performance.now() - topic.learnedMs > metadataAgeMs) this.#learn(name, topic);
  }

  /** Puts the records of a batch that the topic refuses back, in batches of half its size. */
  #split(outbox: Outbox, { count, sizeBytes }: BatchWriter, records: Records): void {
    if (count === 1) {
      const reason = `A record of ${sizeBytes} bytes is too large for the topic '${outbox.topic}'`;
      throw new RowkindError('limit-exceeded', reason, { help: "raise the topic's max.message.bytes" });
    }
    const parts = [new BatchWriter()];
    const addTo = (part: BatchWriter): boolean =>
      part.add(records.key(), records.value(), records.timeMs, records.headers(), sizeBytes / 2);
    while (records.next()) {
      if (addTo(parts[parts.length - 1])) continue;
      parts.push(new BatchWriter());
      addTo(parts[parts.length - 1]);
    }
    for (const part of parts) this.#unsentBytes += part.sizeBytes;
    outbox.batches.unshift(...parts);
    this.#filled.add(outbox);
  }
}
