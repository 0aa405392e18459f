/** What the JSON formats of change-data-capture tools share. */
import { isRetraction } from '../../core/changelog.js';
import { BIGINT, type DataType, isTimestamp, nullable } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import type { DecodeSpec, Encoder, FormatSpec } from '../format.js';
import { type Member, type ShapeOptions, shapeOf } from './reader.js';
import { compileObjectWriter, jsonStyleOf } from './writer.js';

export const member = (name: string, type: DataType, options: ShapeOptions): Member => ({
  name,
  shape: shapeOf(name, nullable(type), options),
});

/**
 * The members that hold metadata, given as `[member, metadata key]` in the order in which records usually have them.
 * One is read only if a column asks for it; an instant is read as a number.
 */
export function metadataMembers(
  spec: DecodeSpec,
  options: ShapeOptions,
  names: readonly (readonly [string, string?])[],
): Member[] {
  return names.map(([name, key]) => {
    const type = spec.metadata.find((field) => field.key === key)?.type;
    return type ? member(name, isTimestamp(type) ? BIGINT : type, options) : { name };
  });
}

/** Where the member's value stands in what is read of an object; -1 if it is skipped. */
export const indexOf = (members: readonly Member[], name: string | undefined): number =>
  members.filter(({ shape }) => shape).findIndex((member) => member.name === name);

/** The row before an update, of which `old` holds only the columns that changed. */
export function withOld(after: Value, old: Value): Value {
  if (after === null || old === null) return after;
  return (old as Row).map((value, i) => (value === undefined ? (after as Row)[i] : value));
}

/** Writes each change as an insert or a delete, which `wrap` makes of the row's JSON. */
export function wrappingEncoder(spec: FormatSpec, wrap: (row: string, isDelete: boolean) => string): Encoder {
  const write = compileObjectWriter(spec.columns, jsonStyleOf(spec));
  return { separator: '\n', encode: (kind, row) => wrap(write(row), isRetraction(kind)) };
}
