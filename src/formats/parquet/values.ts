/** From Parquet's stored values to a column's. What the file's type can't give exactly is refused. */

import { isUtf8 } from 'node:buffer';
import type { SchemaElement, SchemaTree } from 'hyparquet';
import { truncateTimestamp } from '../../core/calendar.js';
import { fitPrecision, rescale } from '../../core/decimal.js';
import { wrapInteger } from '../../core/exact.js';
import { localTimestamp, timeZoneOf } from '../../core/time-zone.js';
import { type DataType, INT, isBinary, isInteger, isString, notNull, typeText } from '../../core/types.js';
import { bufferOf, type Exact, timestampFromNanos, toExact, type Value } from '../../core/values.js';
import { signedInteger, uuidText } from '../bytes.js';
import { badRecord, type FormatSpec } from '../format.js';
import { missingValue } from '../records.js';

type Convert = (stored: unknown) => Value;
type Present = (stored: never) => Value;
type Group = Readonly<Record<string, unknown>>;

/** The library keys objects by a column's name, and joins names with dots, so it is given harmless ones. */
export const storedName = (name: string): string => `c${Buffer.from(name).toString('hex')}`;

/** As in Flink, letter case counts only if it must. */
export const childNamed = ({ children }: SchemaTree, name: string): SchemaTree | undefined =>
  children.find(({ element }) => element.name === name) ??
  children.find(({ element }) => element.name.toLowerCase() === name.toLowerCase());

/** `path` names the column in messages. Without a `node`, the file lacks the column. */
export function converterOf(node: SchemaTree | undefined, type: DataType, path: string, spec: FormatSpec): Convert {
  const present = node && (node.children.length > 0 || isRepeated(node) ? nestedOf : leafOf)(node, type, path, spec);
  // A writer that saw only NULLs gives the column a type that holds nothing else.
  if (node && !present && annotationOf(node.element) !== 'NULL')
    throw badRecord(`The column '${path}' is ${typeText(type)}, but the file has ${describe(node.element)} there`);
  return (stored) => {
    if (present && stored !== null && stored !== undefined) return present(stored as never);
    if (type.nullable) return null;
    throw missingValue(path);
  };
}

const isRepeated = ({ element }: SchemaTree): boolean => element.repetition_type === 'REPEATED';
const annotationOf = (element: SchemaElement): string | undefined =>
  element.logical_type?.type ?? element.converted_type;
const describe = (element: SchemaElement): string => annotationOf(element) ?? element.type ?? 'a group';
const once = (node: SchemaTree): SchemaTree => ({ ...node, element: { ...node.element, repetition_type: 'REQUIRED' } });

function nestedOf(node: SchemaTree, type: DataType, path: string, spec: FormatSpec): Present | undefined {
  const member = (child: SchemaTree | undefined, childType: DataType, name: string): ((group: Group) => Value) => {
    const convert = converterOf(child, childType, `${path}.${name}`, spec);
    const key = storedName(child?.element.name ?? '');
    return (group) => convert(group[key]);
  };
  if (isRepeated(node)) {
    if (type.kind !== 'ARRAY') return undefined;
    const element = converterOf(once(node), type.element, path, spec);
    return (items: unknown[]) => Array.from(items, element);
  }
  if (type.kind === 'ROW' && !annotationOf(node.element)) {
    const fields = type.fields.map((field) => member(childNamed(node, field.name), field.type, field.name));
    return (group: Group) => fields.map((field) => field(group));
  }
  const [items] = node.children;
  if (node.children.length !== 1 || !isRepeated(items)) return undefined;
  const each = (convert: (item: Group) => Value): Present => {
    const key = storedName(items.element.name);
    return (group: Group) => Array.from(group[key] as Group[], convert);
  };
  if (type.kind === 'ARRAY') {
    // Old writers repeat the element itself, where newer ones wrap it in a group.
    const isWrapped = items.children.length === 1 && !/^array$|_tuple$/.test(items.element.name);
    return each(
      isWrapped
        ? member(items.children[0], type.element, 'element')
        : converterOf(once(items), type.element, path, spec),
    );
  }
  if ((type.kind !== 'MAP' && type.kind !== 'MULTISET') || items.children.length !== 2) return undefined;
  const key = member(items.children[0], type.kind === 'MAP' ? type.key : type.element, 'key');
  const value = member(items.children[1], type.kind === 'MAP' ? type.value : notNull(INT), 'value');
  return each((entry) => [key(entry), value(entry)]);
}

const NANOS_PER_UNIT: Readonly<Record<string, bigint>> = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };

/** For a time or a timestamp, as `kind` says. */
function nanosPerUnit(
  { logical_type: logical, converted_type: converted }: SchemaElement,
  kind: string,
): bigint | undefined {
  if (logical) return logical.type === kind && 'unit' in logical ? NANOS_PER_UNIT[logical.unit] : undefined;
  return converted?.startsWith(`${kind}_`) ? NANOS_PER_UNIT[converted.slice(kind.length + 1)] : undefined;
}

/** For integers and decimals: the digits, and how many of them follow the point. */
function exactOf(element: SchemaElement): { read: (stored: never) => Exact; scale: number } | undefined {
  const { type, logical_type: logical, converted_type: converted } = element;
  const annotation = annotationOf(element) ?? 'INTEGER';
  if (annotation !== 'DECIMAL' && !/^U?INT(EGER|_)/.test(annotation)) return undefined;
  const scale = logical?.type === 'DECIMAL' ? logical.scale : annotation === 'DECIMAL' ? (element.scale ?? 0) : 0;
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted?.startsWith('UINT');
  if (type === 'INT32') return { scale, read: (stored: number) => (isUnsigned ? stored >>> 0 : stored) };
  if (type === 'INT64')
    return { scale, read: (stored: bigint) => toExact(isUnsigned ? BigInt.asUintN(64, stored) : stored) };
  return annotation === 'DECIMAL' ? { scale, read: (bytes: Uint8Array) => signedInteger(bufferOf(bytes)) } : undefined;
}

function leafOf({ element }: SchemaTree, type: DataType, path: string, spec: FormatSpec): Present | undefined {
  const tooLarge = (): never => {
    throw badRecord(`The column '${path}' is ${typeText(type)}, but has a value that is too large`);
  };
  const annotation = annotationOf(element);
  const isBytes = element.type?.endsWith('BYTE_ARRAY') && annotation !== 'DECIMAL';
  const exact = exactOf(element);
  if (isBinary(type)) return isBytes ? (bytes: Uint8Array) => Uint8Array.from(bytes) : undefined;
  if (isString(type)) {
    if (annotation === 'UUID') return (bytes: Uint8Array) => uuidText(bufferOf(bytes));
    if (!isBytes) return undefined;
    return (bytes: Uint8Array) => {
      const text = bufferOf(bytes).toString();
      if (!text.includes('\ufffd') || isUtf8(bytes)) return text;
      throw badRecord(`The column '${path}' is ${typeText(type)}, but has bytes that are not UTF-8`);
    };
  }
  if (isInteger(type)) {
    if (exact?.scale !== 0) return undefined;
    return (stored) => {
      const value = exact.read(stored);
      return wrapInteger(value, type.kind) === value ? value : tooLarge();
    };
  }
  switch (type.kind) {
    case 'BOOLEAN':
    case 'FLOAT':
      return element.type === type.kind ? (stored) => stored : undefined;
    case 'DOUBLE':
      if (element.type === 'DOUBLE' || element.type === 'FLOAT') return (stored) => stored;
      return element.type === 'INT32' && exact?.scale === 0 ? exact.read : undefined;
    case 'DECIMAL':
      return (
        exact &&
        ((stored) => fitPrecision(rescale(exact.read(stored), exact.scale, type.scale), type.precision) ?? tooLarge())
      );
    case 'DATE':
      return element.type === 'INT32' && (annotation ?? 'DATE') === 'DATE' ? (stored) => stored : undefined;
    case 'TIME': {
      const unit = nanosPerUnit(element, 'TIME');
      return unit ? (stored) => Number((BigInt(stored) * unit) / NANOS_PER_UNIT.MILLIS) : undefined;
    }
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const isInt96 = element.type === 'INT96';
      const unit = isInt96 ? 1n : nanosPerUnit(element, 'TIMESTAMP');
      if (!unit) return undefined;
      // Flink and Hive write a wall clock as the INT96 of its instant in their own zone, unless told to use UTC.
      const isShifted = isInt96 && type.kind === 'TIMESTAMP' && !spec.settings.boolean(`${spec.prefix}utc-timezone`);
      const zone = timeZoneOf(isShifted ? spec.zone : 'UTC');
      return (stored: bigint) =>
        localTimestamp(truncateTimestamp(timestampFromNanos(stored * unit), type.precision), zone);
    }
    default:
      return undefined;
  }
}
