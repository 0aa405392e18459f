/** Matches a table's metadata columns to the keys that its connector has. */

import { invalid } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { DataType } from '../../core/types.js';
import type { MetadataField, TableSpec } from '../table.js';
import { tableName } from './rules.js';

export type MetadataKeys = Readonly<Record<string, DataType>>;

/**
 * The type of each metadata column, by the column's name. With `anyKey`, one that is not among `keys` has the type
 * that it declares.
 */
export function metadataTypes(
  table: TableSpec,
  use: 'read' | 'write',
  keys: MetadataKeys,
  anyKey = false,
): Record<string, DataType> {
  const typeOf = ({ name, key, type }: MetadataField): DataType => {
    if (Object.hasOwn(keys, key)) return keys[key];
    if (anyKey) return type;
    const known = Object.keys(keys);
    const others = known.length > 0 ? `it can ${use} ${known.join(', ')}` : undefined;
    const help = didYouMean(key, known) ?? (use === 'write' ? `declare '${name}' as VIRTUAL` : others);
    const reason = `The '${table.options.connector}' table ${tableName(table)} can't ${use} the metadata '${key}'`;
    throw invalid(reason, table.span, help);
  };
  const used = table.metadata.filter(({ virtual }) => use === 'read' || !virtual);
  return Object.fromEntries(used.map((field) => [field.name, typeOf(field)]));
}
