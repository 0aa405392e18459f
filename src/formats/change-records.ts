/** What the records of change-data-capture tools share, however they are encoded. */
import { UPDATE_AFTER, UPDATE_BEFORE } from '../core/changelog.js';
import type { Row, Value } from '../core/values.js';
import { badRecord, type Changes, type DecodeSpec, excerpt } from './format.js';
import { nullCheckOf } from './records.js';

/** Turns an image of a row into a row of the table: checks it, and adds the metadata that its record holds. */
export function completerOf(
  spec: DecodeSpec,
  metadataOf: (key: string) => (record: Row) => Value,
  only?: readonly string[],
): (image: Value, name: string, record: Row) => Row {
  const checked = nullCheckOf(spec.fields, only);
  const getters = spec.metadata.map(({ key }) => metadataOf(key));
  return (image, name, record) => {
    if (image === null) throw badRecord(`The change has no "${name}"`);
    const row = checked(image as Row);
    return getters.length === 0 ? row : row.concat(getters.map((get) => get(record)));
  };
}

export function emitUpdate(out: Changes, before: Row, after: Row): void {
  out.emit(UPDATE_BEFORE, before);
  out.emit(UPDATE_AFTER, after);
}

export function unknownOperation(key: string, operation: Value, help?: string): Error {
  const found =
    operation === null ? `has no "${key}"` : `has the "${key}" '${excerpt(operation as string)}', which is unknown`;
  return badRecord(`The change ${found}`, help);
}
