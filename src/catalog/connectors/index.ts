/** What each connector can do with a table. */
import { unsupported } from '../../core/errors.js';
import type { ConnectorTraits, SinkTraits, TableSpec } from '../table.js';
import { MYSQL_CDC, POSTGRES_CDC } from './cdc.js';
import { DATAGEN } from './datagen.js';
import { notReadable, PLAIN_SINK } from './defaults.js';
import { EXTERNAL } from './external.js';
import { FILESYSTEM } from './filesystem.js';
import { hybridTraits } from './hybrid.js';
import { JDBC } from './jdbc.js';
import { KAFKA } from './kafka.js';
import { metadataTypes } from './metadata.js';
import { checkOptions, flag, type Rules, requiredOption, text, unknownName } from './rules.js';

function sinkOnly(accepts: SinkTraits['accepts'], rules: Rules): ConnectorTraits {
  return {
    source: notReadable,
    sink(table) {
      checkOptions(table, rules);
      return { ...PLAIN_SINK, accepts, metadataTypes: metadataTypes(table, 'write', {}) };
    },
  };
}

const CONNECTORS: Record<string, ConnectorTraits> = {
  filesystem: FILESYSTEM,
  kafka: KAFKA,
  'upsert-kafka': KAFKA,
  jdbc: JDBC,
  'mysql-cdc': MYSQL_CDC,
  'postgres-cdc': POSTGRES_CDC,
  datagen: DATAGEN,
  hybrid: hybridTraits(() => builtInTraits),
  print: sinkOnly('any', { 'print-identifier': text, 'standard-error': flag }),
  blackhole: sinkOnly('upsert', {}),
  ...EXTERNAL,
};

export function addConnectorTraits(name: string, traits: ConnectorTraits): void {
  CONNECTORS[name] = traits;
}

function traitsOf(table: TableSpec): ConnectorTraits {
  if (Object.hasOwn(table.options, 'connector.type')) {
    const help = "use 'connector' and that connector's options";
    throw unsupported("The option 'connector.type' belongs to connectors from before Flink 1.11", table.span, help);
  }
  const name = requiredOption(table, 'connector');
  if (Object.hasOwn(CONNECTORS, name)) return CONNECTORS[name];
  throw unknownName('connector', name, table, CONNECTORS, EXTERNAL);
}

export const builtInTraits: ConnectorTraits = {
  source: (table) => traitsOf(table).source(table),
  sink: (table) => traitsOf(table).sink(table),
};
