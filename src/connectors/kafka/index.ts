/** The `kafka` and `upsert-kafka` connectors. */
import { settingsOf } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import type { Shape } from '../../core/shape.js';
import type { Json } from '../../core/values.js';
import type { Connector, ConnectorContext } from '../../runtime/connector.js';
import { isCount, orNone, savedAs } from '../saved.js';
import { Cluster } from './cluster.js';
import { checkKafkaOptions, clusterSetupOf, ON_LOSS } from './options.js';
import { abortTransactions, isExactlyOnce, openKafkaSink, prefixOf, transactionTimeoutMs } from './sink.js';
import { type KafkaPosition, openKafkaSource } from './source.js';
import { abortLeftovers, commitTransaction, type Transaction } from './transactions.js';

const POSITION: Shape = { offsets: [{ topic: 'string', partition: isCount, offset: Number.isSafeInteger }] };
const TRANSACTION: Shape = { transactionalId: 'string', producerId: isCount, epoch: isCount };

const transactionsIn = (prepared: readonly Json[]): Transaction[] =>
  savedAs<Transaction | null>(prepared, orNone(TRANSACTION)).filter((transaction) => transaction !== null);

function twoPhaseCommitOf(table: TableSpec): Connector {
  const skipsLost = settingsOf(table).choice('sink.on-lost-transaction', ON_LOSS) === 'skip';
  const withCluster = async (context: ConnectorContext, use: (cluster: Cluster) => Promise<void>): Promise<void> =>
    Cluster.with(await clusterSetupOf(table), context, use);
  return {
    async commit(_, prepared, context) {
      const transactions = transactionsIn(prepared);
      if (transactions.length === 0) return;
      await withCluster(context, async (cluster) => {
        for (const transaction of transactions)
          await commitTransaction(cluster, transaction, skipsLost, context.notify);
      });
    },
    recover: (_, context) =>
      withCluster(context, (cluster) => abortLeftovers(cluster, prefixOf(table, context), transactionTimeoutMs(table))),
    abort: async (_, prepared) => abortTransactions(await clusterSetupOf(table), transactionsIn(prepared)),
  };
}

export function connectorOf(table: TableSpec): Connector {
  checkKafkaOptions(table);
  return {
    openSource: (read, context, positions) =>
      openKafkaSource(read, context, savedAs<KafkaPosition>(positions, POSITION)),
    openSink: (sink, _, context) => openKafkaSink(sink.table, context),
    ...(isExactlyOnce(table) && twoPhaseCommitOf(table)),
  };
}
