/** Changes as Kafka records. */
import { tableName } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { INSERT, isRetraction, type RowKind, UPDATE_AFTER, UPDATE_BEFORE } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import { bufferOf, type Row, type Value } from '../../core/values.js';
import { badRecord, type Encoder, excerpt } from '../../formats/format.js';
import type { Layout, Part } from './layout.js';
import { isTopicName, topicsOf } from './options.js';
import type { Message } from './producer.js';
import type { Header, Payload } from './protocol/batch.js';

const NO_HEADERS: readonly Header[] = [];

/** Equal for the records of one key. */
export function identityOf(topic: string, key: Payload): string {
  return key === null ? topic : `${topic} ${typeof key === 'string' ? key : bufferOf(key).toString('latin1')}`;
}

const SURROGATE = /[\ud800-\udfff]/;

/** Flink's JSON spells an emoji as two escapes. A key must have the same bytes, or it would be another key to Kafka. */
function escapeSurrogates(json: string): string {
  if (!SURROGATE.test(json)) return json;
  return json.replace(new RegExp(SURROGATE, 'g'), (half) => `\\u${half.charCodeAt(0).toString(16).toUpperCase()}`);
}

class PartEncoder {
  readonly encoder: Encoder;
  /** True if its columns are the row's first, so that the row can be given as it is. */
  readonly #isInPlace: boolean;

  constructor(private readonly part: Part) {
    this.encoder = part.format.encoder(part.spec);
    this.#isInPlace = part.columns.every((column, i) => column === i);
  }

  encode(kind: RowKind, row: Row, before?: Row): Payload {
    if (this.part.isRaw && row[this.part.columns[0]] === null) return null;
    const encoded = this.encoder.encode(kind, this.#own(row), before && this.#own(before));
    return this.part.isJson && typeof encoded === 'string' ? escapeSurrogates(encoded) : encoded;
  }

  #own(row: Row): Row {
    if (this.#isInPlace) return row;
    const own: Value[] = [];
    for (const column of this.part.columns) own.push(row[column]);
    return own;
  }
}

/** Gives the topic of a row whose `topic` metadata is `named`. */
function routerOf(table: TableSpec, hasColumn: boolean): (named: Value) => string {
  const topics = topicsOf(table);
  const only = topics.listed?.length === 1 ? topics.listed[0] : undefined;
  if (only !== undefined) return () => only;
  if (!hasColumn) {
    const help = "add a column such as `topic STRING METADATA`, or name one 'topic'";
    throw invalid(`The table ${tableName(table)} has several topics, so each row must name its own`, table.span, help);
  }
  return (named) => {
    if (typeof named === 'string' && topics.includes(named) && isTopicName(named)) return named;
    const shown = named === null ? 'NULL' : `'${excerpt(named as string)}'`;
    throw badRecord(`A row's topic is ${shown}, which is not a topic of the table ${tableName(table)}`);
  };
}

export class MessageEncoder {
  readonly #key: PartEncoder | undefined;
  readonly #value: PartEncoder;
  readonly #isUpsert: boolean;
  readonly #route: (named: Value) => string;
  /** Where a row has each piece of metadata; -1 if it has not. */
  readonly #columns: Readonly<Record<'topic' | 'headers' | 'timestamp', number>>;
  /** An UPDATE_BEFORE that waits for its other half. */
  #before: Row | undefined;

  constructor(
    table: TableSpec,
    { key, value, isUpsert }: Layout,
    private readonly send: (message: Message) => void,
  ) {
    this.#key = key && new PartEncoder(key);
    this.#value = new PartEncoder(value);
    this.#isUpsert = isUpsert;
    const keys = [
      ...table.physical.map(() => ''),
      ...table.metadata.flatMap(({ key, virtual }) => (virtual ? [] : key)),
    ];
    this.#columns = {
      topic: keys.indexOf('topic'),
      headers: keys.indexOf('headers'),
      timestamp: keys.indexOf('timestamp'),
    };
    this.#route = routerOf(table, this.#columns.topic !== -1);
  }

  async open(): Promise<void> {
    await this.#key?.encoder.open?.();
    await this.#value.encoder.open?.();
  }

  write(kind: RowKind, row: Row, nowMs: number): void {
    let before = this.#before;
    // An update that moves a row to another key is two records, so that each key has its own history.
    if (before && !(kind === UPDATE_AFTER && this.#goTogether(before, row))) {
      this.finish(nowMs);
      before = undefined;
    }
    this.#before = kind === UPDATE_BEFORE && this.#value.encoder.joinsUpdates ? row : undefined;
    if (!this.#before) this.#send(kind, row, nowMs, before);
  }

  /** No other half of an update is to come. */
  finish(nowMs: number): void {
    if (this.#before) this.#send(UPDATE_BEFORE, this.#before, nowMs);
    this.#before = undefined;
  }

  #send(kind: RowKind, row: Row, nowMs: number, before?: Row): void {
    const { timestamp, headers } = this.#columns;
    const timeMs = timestamp === -1 ? nowMs : ((row[timestamp] as number | null) ?? nowMs);
    if (timeMs < 0) throw badRecord("A Kafka record's timestamp can't be before 1970");
    const isTombstone = this.#isUpsert && isRetraction(kind);
    this.send({
      topic: this.#topicOf(row),
      key: this.#keyOf(row),
      value: isTombstone ? null : this.#value.encode(this.#isUpsert ? INSERT : kind, row, before),
      timeMs,
      headers: headers === -1 ? NO_HEADERS : headersOf(row[headers]),
    });
  }

  #topicOf(row: Row): string {
    const { topic } = this.#columns;
    return this.#route(topic === -1 ? null : row[topic]);
  }

  #keyOf(row: Row): Payload {
    return this.#key?.encode(INSERT, row) ?? null;
  }

  #goTogether(before: Row, after: Row): boolean {
    const [a, b] = [before, after].map((row) => identityOf(this.#topicOf(row), this.#keyOf(row)));
    return a === b;
  }
}

/** As in Flink, an entry with a NULL on either side is left out. */
function headersOf(entries: Value): readonly Header[] {
  if (entries === null) return NO_HEADERS;
  return (entries as readonly Header[]).filter(([name, value]) => name !== null && value !== null);
}
