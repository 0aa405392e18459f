/** Avro schemas: reading their JSON, and the one that Flink derives from a table's columns. */
import { invalid } from '../../core/errors.js';
import { type DataType, type Field, INT, isString, notNull, typeText } from '../../core/types.js';
import type { Json } from '../../core/values.js';
import { badRecord, excerpt, type FormatSpec } from '../format.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;

export interface Leaf {
  readonly kind: (typeof PRIMITIVES)[number] | 'fixed' | 'enum';
  /** As in `timestamp-micros`. */
  readonly logical?: string;
  /** Of a decimal. */
  readonly scale: number;
  readonly precision: number;
  /** Of a `fixed`. */
  readonly size: number;
  /** Of an `enum`. */
  readonly symbols: readonly string[];
}

export interface RecordSchema {
  readonly kind: 'record';
  readonly fields: { readonly name: string; readonly schema: Schema; readonly default?: Json }[];
}

/** A record may hold itself. */
export type Schema =
  | Leaf
  | RecordSchema
  | { readonly kind: 'array' | 'map'; readonly of: Schema }
  | { readonly kind: 'union'; readonly branches: readonly Schema[] };

export const isLeaf = (schema: Schema): schema is Leaf => 'scale' in schema;

export const branchesOf = (schema: Schema): readonly Schema[] => (schema.kind === 'union' ? schema.branches : [schema]);

export const schemaText = (schema: Schema): string =>
  schema.kind === 'union'
    ? schema.branches.map(schemaText).join(' or ')
    : (isLeaf(schema) && schema.logical) || schema.kind;

/** Debezium says by a name of its own what a number counts. */
const DEBEZIUM_TIMES: Readonly<Record<string, string>> = {
  'io.debezium.time.Date': 'date',
  'io.debezium.time.Time': 'time-millis',
  'io.debezium.time.MicroTime': 'time-micros',
  'io.debezium.time.NanoTime': 'time-nanos',
  'io.debezium.time.Timestamp': 'timestamp-millis',
  'io.debezium.time.MicroTimestamp': 'timestamp-micros',
  'io.debezium.time.NanoTimestamp': 'timestamp-nanos',
};

const NANOS_PER_UNIT: Readonly<Record<string, number>> = { millis: 1e6, micros: 1e3, nanos: 1 };

/** How many nanoseconds one unit of a time or timestamp is; undefined if the leaf is something else. */
export function unitNanos({ kind, logical }: Leaf, of: 'time' | 'timestamp'): number | undefined {
  if (kind !== 'int' && kind !== 'long') return undefined;
  const [, name, unit] = /^(?:local-)?(\w+)-(millis|micros|nanos)$/.exec(logical ?? `${of}-millis`) ?? [];
  return name === of ? NANOS_PER_UNIT[unit] : undefined;
}

type Node = Readonly<Record<string, unknown>>;

/** The last of the texts, which may use types that those before it name. Throws a bad record. */
export function parseSchema(...texts: readonly string[]): Schema {
  const named = new Map<string, Schema>();
  const wrong = (reason: string): Error => badRecord(`The Avro schema is not valid: ${reason}`);
  const listIn = (node: Node, key: string): unknown[] => {
    if (Array.isArray(node[key])) return node[key];
    throw wrong(`a ${node.type} has no "${key}"`);
  };
  const leafOf = (kind: Leaf['kind'], node: Node): Leaf => {
    const [scale, precision, size] = [node.scale, node.precision, node.size].map((value) => Number(value ?? 0));
    if (![scale, precision, size].every((value) => Number.isInteger(value) && value >= 0) || scale > 1000)
      throw wrong(`a ${kind} has a bad size, precision or scale`);
    const semantic = Object.entries(DEBEZIUM_TIMES).find(([name]) => name === node['connect.name'])?.[1];
    const logical = typeof node.logicalType === 'string' ? node.logicalType : semantic;
    return {
      kind,
      logical,
      scale,
      precision,
      size,
      symbols: kind === 'enum' ? listIn(node, 'symbols').map(String) : [],
    };
  };

  function parse(json: unknown, namespace: string): Schema {
    if (Array.isArray(json)) return { kind: 'union', branches: json.map((branch) => parse(branch, namespace)) };
    const node = (typeof json === 'string' ? { type: json } : (json ?? {})) as Node;
    const { type } = node;
    if (type === undefined || type === null) throw wrong('a type is missing');
    if (typeof type !== 'string') return parse(type, namespace);
    const primitive = PRIMITIVES.find((kind) => kind === type);
    if (primitive) return leafOf(primitive, node);
    if (type === 'array' || type === 'map') return { kind: type, of: parse(node.items ?? node.values, namespace) };
    if (!['record', 'error', 'enum', 'fixed'].includes(type)) {
      const known = named.get(`${namespace}.${type}`) ?? named.get(type) ?? named.get(`.${type}`);
      if (known) return known;
      throw wrong(`the type '${excerpt(type)}' is unknown`);
    }
    const name = String(node.name).includes('.') ? String(node.name) : `${node.namespace ?? namespace}.${node.name}`;
    const schema: Schema = type === 'enum' || type === 'fixed' ? leafOf(type, node) : { kind: 'record', fields: [] };
    named.set(name, schema);
    for (const field of schema.kind === 'record' ? (listIn(node, 'fields') as Node[]) : []) {
      const held = parse(field?.type, name.slice(0, name.lastIndexOf('.')));
      (schema as RecordSchema).fields.push({ name: String(field.name), schema: held, default: field.default as Json });
    }
    return schema;
  }

  try {
    return texts.map((text) => parse(JSON.parse(text), '')).at(-1) as Schema;
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof RangeError) throw wrong('it is not JSON, or too deep');
    throw error;
  }
}

const PLAIN_TYPES: Partial<Record<DataType['kind'], Json>> = {
  BOOLEAN: 'boolean',
  TINYINT: 'int',
  SMALLINT: 'int',
  INT: 'int',
  BIGINT: 'long',
  FLOAT: 'float',
  DOUBLE: 'double',
  CHAR: 'string',
  VARCHAR: 'string',
  BINARY: 'bytes',
  VARBINARY: 'bytes',
  DATE: { type: 'int', logicalType: 'date' },
  TIME: { type: 'int', logicalType: 'time-millis' },
};

/** With the names that Flink gives, since Avro matches records by name. */
export function derivedSchema({ settings, prefix }: FormatSpec, row: DataType): string {
  const isLegacy = settings.boolean(`${prefix}timestamp_mapping.legacy`) ?? true;

  const fieldOf = ({ name, type }: Field, parent: string): Json => {
    if (!/^[\p{L}_][\p{L}\p{Nd}_]*$/u.test(name))
      throw invalid(`Avro can't have a field named '${name}'`, settings.span, "use letters, digits and '_'");
    return { name, type: schemaOf(type, `${parent}_${name}`), default: type.nullable ? null : undefined };
  };
  const schemaOf = (type: DataType, name: string): Json =>
    type.nullable ? ['null', presentOf(type, name)] : presentOf(type, name);

  function presentOf(type: DataType, name: string): Json {
    const plain = PLAIN_TYPES[type.kind];
    if (plain) return plain;
    if (type.kind === 'DECIMAL')
      return { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale };
    if (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') {
      const unit = type.precision <= 3 ? 'millis' : type.precision <= 6 ? 'micros' : 'nanos';
      return {
        type: 'long',
        logicalType: `${type.kind === 'TIMESTAMP' && !isLegacy ? 'local-' : ''}timestamp-${unit}`,
      };
    }
    if (type.kind === 'ARRAY') return { type: 'array', items: schemaOf(type.element, name) };
    if (type.kind === 'ROW') {
      const namespace = type === row ? 'org.apache.flink.avro.generated' : undefined;
      return { type: 'record', name, namespace, fields: type.fields.map((field) => fieldOf(field, name)) };
    }
    const values = mapValueOf(type);
    if (values) return { type: 'map', values: schemaOf(values, name) };
    const help = type.kind === 'MAP' || type.kind === 'MULTISET' ? "the keys of Avro's maps are strings" : undefined;
    throw invalid(`Avro can't hold ${typeText(type)}`, settings.span, help);
  }

  return JSON.stringify(schemaOf(row, 'record'));
}

/** The type of the values, if the type can be an Avro map. */
export function mapValueOf(type: DataType): DataType | undefined {
  if (type.kind === 'MAP' && isString(type.key)) return type.value;
  return type.kind === 'MULTISET' && isString(type.element) ? notNull(INT) : undefined;
}
