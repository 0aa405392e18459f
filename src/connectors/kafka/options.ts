/** The options of `kafka` and `upsert-kafka` tables. They are checked when a job opens the table. */
import { formatTraits } from '../../catalog/connectors/formats.js';
import { isUpsertKafka, valueFormatKey } from '../../catalog/connectors/kafka.js';
import {
  checkOptions,
  count,
  duration,
  javaClass,
  oneOf,
  pattern,
  type Rules,
  requiredOption,
  settingsOf,
  tableName,
  text,
} from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { invalid } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import type { ClusterSetup } from './cluster.js';
import { COMPRESSIONS } from './protocol/compression.js';
import type { Address } from './protocol/connection.js';
import { loginOf, tlsOf } from './security.js';

export const GUARANTEES = ['at-least-once', 'none', 'exactly-once'] as const;
export const STARTS = ['group-offsets', 'earliest-offset', 'latest-offset', 'timestamp', 'specific-offsets'] as const;
export const ENDS = ['unbounded', 'latest-offset', 'group-offsets', 'timestamp', 'specific-offsets'] as const;
export const ON_LOSS = ['fail', 'skip'] as const;

const COMMON: Rules = {
  topic: text,
  'topic-pattern': pattern,
  'key.format': text,
  'value.format': text,
  'key.fields-prefix': text,
  'value.fields-include': oneOf('ALL', 'EXCEPT_KEY'),
  'scan.startup.mode': oneOf(...STARTS),
  'scan.startup.timestamp-millis': count(0),
  'scan.startup.specific-offsets': text,
  'scan.bounded.mode': oneOf(...ENDS),
  'scan.bounded.timestamp-millis': count(0),
  'scan.bounded.specific-offsets': text,
  'scan.topic-partition-discovery.interval': duration,
  'scan.on-lost-offset': oneOf(...ON_LOSS),
  'sink.delivery-guarantee': oneOf(...GUARANTEES),
  'sink.transactional-id-prefix': text,
  'sink.transaction-naming-strategy': oneOf('INCREMENTING', 'POOLING'),
  'sink.on-lost-transaction': oneOf(...ON_LOSS),
  'properties.compression.type': oneOf(...COMPRESSIONS),
  'properties.partitioner.class': javaClass,
  'properties.interceptor.classes': javaClass,
  'properties.sasl.client.callback.handler.class': javaClass,
  'properties.*': text,
};

const PLAIN: Rules = {
  ...COMMON,
  format: text,
  'key.fields': text,
  'sink.semantic': oneOf(...GUARANTEES),
  'sink.partitioner': (settings, key) =>
    (settings.required(key).includes('.') ? javaClass : oneOf('default', 'fixed', 'round-robin'))(settings, key),
};

const UPSERT: Rules = { ...COMMON, 'sink.buffer-flush.max-rows': count(0), 'sink.buffer-flush.interval': duration };

export function checkKafkaOptions(table: TableSpec): void {
  const has = (key: string): boolean => Object.hasOwn(table.options, key);
  const formats = [valueFormatKey(table), 'key.format']
    .filter(has)
    .map((key) => formatTraits({ ...table, physical: [] }, key).rules);
  checkOptions(table, Object.assign({}, isUpsertKafka(table) ? UPSERT : PLAIN, ...formats));
  requiredOption(table, 'properties.bootstrap.servers');
  if (!has('topic-pattern')) requiredOption(table, 'topic');
  for (const pair of [
    ['topic', 'topic-pattern'],
    ['format', 'value.format'],
  ]) {
    if (pair.every(has)) throw invalid(`The options '${pair.join("' and '")}' exclude each other`, table.span);
  }
}

/** Of an option that lists names, with semicolons between them. */
export const listOption = (settings: Settings, key: string): string[] => [
  ...new Set((settings.text(key)?.split(';') ?? []).map((name) => name.trim()).filter((name) => name !== '')),
];

export const isTopicName = (name: string): boolean => /^[\w.-]{1,249}$/.test(name);

/** A table's topics: those that it lists, or else those that match its pattern. */
interface Topics {
  readonly listed?: readonly string[];
  includes(topic: string): boolean;
}

export function topicsOf(table: TableSpec): Topics {
  const settings = settingsOf(table);
  const source = settings.text('topic-pattern');
  if (source !== undefined) {
    const whole = new RegExp(`^(?:${source})$`);
    return { includes: (topic) => whole.test(topic) };
  }
  const listed = listOption(settings, 'topic');
  if (listed.length > 0 && listed.every(isTopicName)) return { listed, includes: (topic) => listed.includes(topic) };
  const help = "a name has letters, digits, '.', '_' and '-'; put ';' between names";
  throw invalid(`The option 'topic' of the table ${tableName(table)} is '${table.options.topic}'`, table.span, help);
}

function addressOf(server: string, settings: Settings): Address {
  const [, bracketed, plain, port] = /^(?:\w+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(server) ?? [];
  if (Number(port) < 2 ** 16) return { host: bracketed ?? plain, port: Number(port) };
  const reason = "The option 'properties.bootstrap.servers' must list HOST:PORT, with commas between";
  throw invalid(reason, settings.span);
}

export const MAX_TIMER_MS = 2 ** 31 - 1;

/** A property of Kafka's client that is a 32-bit number. */
export function property(settings: Settings, name: string, otherwise: number, min = 0): number {
  return Math.min(settings.integer(`properties.${name}`, min) ?? otherwise, MAX_TIMER_MS);
}

export async function clusterSetupOf(table: TableSpec): Promise<ClusterSetup> {
  const settings = settingsOf(table);
  const servers = settings
    .required('properties.bootstrap.servers')
    .trim()
    .split(/\s*,\s*/);
  return {
    bootstrap: servers.map((server) => addressOf(server, settings)),
    clientId: (
      settings.text('properties.client.id') ??
      settings.text('properties.client.id.prefix') ??
      'rowkind'
    ).slice(0, 255),
    setupTimeoutMs: property(settings, 'socket.connection.setup.timeout.ms', 8000, 1),
    requestTimeoutMs: property(settings, 'request.timeout.ms', 30_000, 1),
    patienceMs: property(settings, 'delivery.timeout.ms', 120_000),
    login: loginOf(settings),
    tls: await tlsOf(settings),
  };
}
