/** JSON text as Flink writes it: no spaces, keys in order, and numbers as Java's BigDecimal shows them. */
import { decimalText } from '../../../core/decimal.js';
import { badData, invalid } from '../../../core/errors.js';
import { doubleText } from '../../../core/float.js';
import { timestampText } from '../../../core/temporal-text.js';
import { type DataType, INT, isString, notNull, rowOf, STRING, sameType, typeText } from '../../../core/types.js';
import { presentTextWriterOf } from '../../../core/value-text.js';
import type { Exact, Row, Timestamp, Value } from '../../../core/values.js';
import { bufferOf } from '../../../core/values.js';
import type { Entry, List } from '../lists.js';
import { isArray, isObject, JsonNumber, type JsonTree } from './tree.js';

/** The type of JSON text that is embedded as it is, where a string would be quoted. */
export const JSON_TEXT = rowOf([{ name: '$json', type: notNull(STRING) }]);

export function quoted(text: string): string {
  const json = JSON.stringify(text);
  // Jackson's hexadecimal digits are in upper case.
  return json.includes('\\u')
    ? json.replace(/\\(?:u(....)|.)/g, (all, digits?: string) => (digits ? `\\u${digits.toUpperCase()}` : all))
    : json;
}

/** Keeps all digits, but moves to an exponent for a number that is tiny or was written with a positive one. */
export function numberText(written: string): string {
  if (!/[eE]|^-?0/.test(written)) return written;
  const [, sign, whole, fraction = '', power = '0'] = /^(-?)(\d+)(?:\.(\d+))?(?:[eE](.+))?$/.exec(
    written,
  ) as RegExpExecArray;
  const digits = (whole + fraction).replace(/^0+(?=.)/, '');
  const scale = fraction.length - Number(power);
  const exponent = digits.length - 1 - scale;
  const minus = digits === '0' ? '' : sign;
  if (scale < 0 || exponent < -6) {
    return `${minus}${digits[0]}${digits.length > 1 ? '.' : ''}${digits.slice(1)}E${exponent < 0 ? '' : '+'}${exponent}`;
  }
  const padded = digits.padStart(scale + 1, '0');
  return minus + (scale === 0 ? padded : `${padded.slice(0, -scale)}.${padded.slice(-scale)}`);
}

/** Each member is a key and JSON text. The keys are distinct. */
export function objectText(members: Iterable<readonly [string, string]>): string {
  const sorted = [...members].sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${sorted.map(([key, json]) => `${quoted(key)}:${json}`).join(',')}}`;
}

export function treeText(tree: JsonTree): string {
  if (isArray(tree)) return `[${tree.map(treeText).join(',')}]`;
  if (isObject(tree)) return objectText([...tree].map(([key, value]) => [key, treeText(value)]));
  if (tree instanceof JsonNumber) return numberText(tree.text);
  return typeof tree === 'string' ? quoted(tree) : String(tree);
}

type Writer = (value: Value) => string;

/** Throws for a type that has no JSON form. */
export function jsonWriterOf(type: DataType, zone: string): Writer {
  const write = presentWriterOf(type, zone);
  return (value) => (value === null ? 'null' : write(value as never));
}

function presentWriterOf(type: DataType, zone: string): (value: never) => string {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return quoted;
    case 'BINARY':
    case 'VARBINARY':
      return (bytes: Uint8Array) => `"${bufferOf(bytes).toString('base64')}"`;
    case 'DECIMAL':
      return (value: Exact) => numberText(decimalText(value, type.scale));
    case 'FLOAT':
    case 'DOUBLE':
      return (value: number) => (Number.isFinite(value) ? numberText(doubleText(value)) : `"${value}"`);
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const suffix = type.kind === 'TIMESTAMP' ? '' : 'Z';
      return (value: Timestamp) => `"${timestampText(value, 9, 'T').replace(/\.?0*$/, '')}${suffix}"`;
    }
    case 'DATE':
    case 'TIME':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS': {
      const text = presentTextWriterOf(type, zone, 'hex');
      return (value) => `"${text(value)}"`;
    }
    case 'ARRAY': {
      const element = jsonWriterOf(type.element, zone);
      return (list: List) => `[${list.map(element).join(',')}]`;
    }
    case 'MAP':
      return entriesWriter(type.key, jsonWriterOf(type.value, zone));
    case 'MULTISET':
      return entriesWriter(type.element, jsonWriterOf(INT, zone));
    case 'ROW': {
      if (sameType(type, JSON_TEXT)) return ([json]: Row) => json as string;
      const writers = type.fields.map((field) => jsonWriterOf(field.type, zone));
      return (row: Row) => objectText(type.fields.map(({ name }, i) => [name, writers[i](row[i])]));
    }
    default:
      return String;
  }
}

function entriesWriter(keyType: DataType, write: Writer): (entries: readonly Entry[]) => string {
  if (!isString(keyType)) throw invalid(`The keys of a JSON object are strings, not ${typeText(keyType)}`);
  return (entries) => objectText(entries.map(([key, value]) => [presentKey(key), write(value)]));
}

export function presentKey(key: Value): string {
  if (key === null) throw badData('The key of a JSON object is NULL');
  return key as string;
}
