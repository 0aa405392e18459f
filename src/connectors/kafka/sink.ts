/** Writes a table's changes to Kafka. */

import { requiredOption, settingsOf } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import type { Batch } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import type { ConnectorContext, SinkWriter } from '../../runtime/connector.js';
import { closingOnFailure } from '../closing.js';
import { Cluster, type ClusterSetup } from './cluster.js';
import { MessageEncoder } from './encode.js';
import { type Layout, layoutOf } from './layout.js';
import { clusterSetupOf, GUARANTEES, property, topicsOf } from './options.js';
import { Producer, type ProducerSetup } from './producer.js';
import { COMPRESSIONS, loadCompression } from './protocol/compression.js';
import { endTransaction, jobPrefix, Session, type Transaction, transactionalIds } from './transactions.js';
import { UpsertBuffer } from './upsert-buffer.js';

/** The most that a broker allows by default. */
const TRANSACTION_TIMEOUT_MS = 15 * 60_000;
/** Aborting only saves readers a wait, so a job that ends does not wait long for it. */
const ABORT_TIMEOUT_MS = 5000;

export function isExactlyOnce(table: TableSpec): boolean {
  const settings = settingsOf(table);
  const guarantee =
    settings.choice('sink.delivery-guarantee', GUARANTEES) ?? settings.choice('sink.semantic', GUARANTEES);
  return guarantee === 'exactly-once';
}

export const prefixOf = (table: TableSpec, { jobId }: ConnectorContext): string =>
  jobPrefix(requiredOption(table, 'sink.transactional-id-prefix'), jobId);

export const transactionTimeoutMs = (table: TableSpec): number =>
  property(settingsOf(table), 'transaction.timeout.ms', TRANSACTION_TIMEOUT_MS, 1);

async function producerSetupOf(table: TableSpec, cluster: ClusterSetup, taskIndex: number): Promise<ProducerSetup> {
  const settings = settingsOf(table);
  const acks = settings.choice('properties.acks', ['all', '-1', '1', '0']);
  const requestBytes = property(settings, 'max.request.size', 1024 * 1024, 1);
  const compression = settings.choice('properties.compression.type', COMPRESSIONS) ?? 'none';
  return {
    acks: (acks === '0' || acks === '1') && !isExactlyOnce(table) ? 1 : -1,
    compression: await loadCompression(COMPRESSIONS.indexOf(compression)),
    batchBytes: Math.min(property(settings, 'batch.size', 512 * 1024), requestBytes),
    requestBytes,
    bufferBytes: property(settings, 'buffer.memory', 4 * 1024 * 1024),
    lingerMs: property(settings, 'linger.ms', 5),
    timeoutMs: cluster.requestTimeoutMs,
    metadataAgeMs: property(settings, 'metadata.max.age.ms', 5 * 60_000),
    fixedPartition: table.options['sink.partitioner']?.toLowerCase() === 'fixed' ? taskIndex : undefined,
  };
}

function sessionsOf(
  table: TableSpec,
  context: ConnectorContext,
  cluster: Cluster,
  acks: number,
): () => Promise<Session> {
  const timeoutMs = transactionTimeoutMs(table);
  if (!isExactlyOnce(table)) {
    const isIdempotent = acks === -1 && settingsOf(table).boolean('properties.enable.idempotence') !== false;
    return async () => (isIdempotent ? Session.begin(cluster, null, timeoutMs) : new Session());
  }
  const intervalMs = context.jobId && context.settings.durationMs('execution.checkpointing.interval');
  if (intervalMs && intervalMs >= timeoutMs) {
    const reason = `Kafka would abort each transaction after ${timeoutMs} ms, before the next checkpoint commits it`;
    throw invalid(reason, table.span, "take checkpoints more often, or raise 'properties.transaction.timeout.ms'");
  }
  const nextId = transactionalIds(prefixOf(table, context));
  return () => Session.begin(cluster, nextId(), timeoutMs);
}

/** As far as Kafka can be reached. */
export async function abortTransactions(setup: ClusterSetup, transactions: readonly Transaction[]): Promise<void> {
  const context = { signal: AbortSignal.timeout(ABORT_TIMEOUT_MS), notify: () => undefined };
  await Cluster.with(setup, context, (cluster) =>
    Promise.allSettled(transactions.map((transaction) => endTransaction(cluster, transaction, false))),
  );
}

export async function openKafkaSink(table: TableSpec, context: ConnectorContext): Promise<SinkWriter> {
  const [layout, clusterSetup] = [await layoutOf(table, context), await clusterSetupOf(table)];
  const setup = await producerSetupOf(table, clusterSetup, context.taskIndex);
  const cluster = new Cluster(clusterSetup, context);
  return closingOnFailure(cluster, async () => {
    const producer = new Producer(cluster, setup, sessionsOf(table, context, cluster, setup.acks));
    const sink = new KafkaSink(table, layout, clusterSetup, producer);
    await sink.encoder.open();
    await producer.open(topicsOf(table).listed ?? []);
    return sink;
  });
}

class KafkaSink implements SinkWriter {
  readonly encoder: MessageEncoder;
  readonly #buffer: UpsertBuffer | undefined;
  readonly #isTransactional: boolean;

  constructor(
    table: TableSpec,
    layout: Layout,
    private readonly clusterSetup: ClusterSetup,
    private readonly producer: Producer,
  ) {
    const buffer = UpsertBuffer.of(settingsOf(table), producer);
    this.#buffer = buffer;
    this.encoder = new MessageEncoder(table, layout, buffer ? (m) => buffer.add(m) : (m) => producer.send(m));
    this.#isTransactional = isExactlyOnce(table);
  }

  write({ length, kinds, rows }: Batch): void {
    const nowMs = Date.now();
    for (let i = 0; i < length; i++) this.encoder.write(kinds[i], rows[i], nowMs);
  }

  endEpoch(): Promise<void> | undefined {
    this.encoder.finish(Date.now());
    return this.producer.push();
  }

  async prepare(): Promise<Transaction | null> {
    this.encoder.finish(Date.now());
    this.#buffer?.empty();
    await this.producer.flush();
    return (this.#isTransactional && (await this.producer.takeSession())?.transaction) || null;
  }

  async close(): Promise<void> {
    this.#buffer?.discard();
    this.producer.close();
    const open = (await this.producer.takeSession()?.catch(() => undefined))?.transaction;
    if (open) await abortTransactions(this.clusterSetup, [open]);
  }
}
