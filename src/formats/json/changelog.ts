/** The changelog-json format: `{"op": "+I", "data": {...}, "meta": {...}, "at": 1500}`. */
import { changelogModeOption } from '../../catalog/connectors/formats.js';
import {
  DELETE,
  modeOptionText,
  RETRACT,
  ROW_KIND_TEXT,
  type RowKind,
  type RowKindText,
} from '../../core/changelog.js';
import { Settings } from '../../core/settings.js';
import { DOUBLE, type Field, nullable, STRING } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { badRecord, type DecodeSpec, excerpt, type Format, type FormatSpec } from '../format.js';
import { nullCheckOf } from '../records.js';
import { type Envelope, JsonDecoder, rowShape, shapeOptions } from './decoder.js';
import { membersOf, objectOf, shapeOf } from './reader.js';
import { compileObjectWriter, jsonStyleOf } from './writer.js';

const keyed = ({ metadata }: Pick<FormatSpec, 'metadata'>): Field[] =>
  metadata.map(({ key, type }) => ({ name: key, type: nullable(type) }));

function envelopeOf(spec: DecodeSpec): Envelope {
  const options = shapeOptions(spec);
  const modeKey = `${spec.prefix}changelog-mode`;
  const mode = changelogModeOption(spec.settings, modeKey) ?? RETRACT;
  const isAllowed = [true, mode.updateBefore, mode.updateAfter, mode.deletes !== 'none'];
  const all = [...spec.fields, ...spec.metadata];
  const checked = nullCheckOf(all);
  const checkedDelete = mode.deletes === 'key' ? nullCheckOf(all, spec.table.primaryKey) : checked;
  const noMetadata = spec.metadata.map(() => null);
  const members = [
    { name: 'op', shape: shapeOf('op', STRING, options) },
    { name: 'data', shape: rowShape('data', spec, options) },
    { name: 'meta', shape: objectOf('meta', membersOf('meta.', keyed(spec), keyed(spec), options), options) },
    { name: 'at', shape: shapeOf('at', DOUBLE, options) },
  ];
  return {
    shape: objectOf('the record', members, options),
    unpack(record, out) {
      const kind = ROW_KIND_TEXT.indexOf(record[0] as RowKindText) as RowKind | -1;
      if (kind === -1) {
        const found = record[0] === null ? 'is missing' : `is '${excerpt(record[0] as string)}'`;
        throw badRecord(`A change's "op" must be +I, -U, +U or -D, but ${found}`);
      }
      if (!isAllowed[kind]) {
        const reason = `The table holds only ${modeOptionText(mode)}, but this change is ${record[0]}`;
        throw badRecord(reason, `see the option '${modeKey}'`);
      }
      const data = record[1] as Row | null;
      if (data === null) throw badRecord('The change has no "data"');
      const atMs = (record[3] as number | null) ?? out.atMs;
      if (!Number.isFinite(atMs)) throw badRecord(`A change's "at" must be a number of milliseconds, but is ${atMs}`);
      const row = noMetadata.length === 0 ? data : data.concat((record[2] as Row | null) ?? noMetadata);
      out.emit(kind, kind === DELETE ? checkedDelete(row) : checked(row));
      out.atMs = Math.floor(atMs);
    },
  };
}

type Options = Pick<FormatSpec, 'settings' | 'prefix' | 'metadata'>;

/** Writes a change as one line, without its line feed. */
export function compileChangeText(
  columns: readonly Field[],
  options: Options = { settings: new Settings({}), prefix: '', metadata: [] },
): (kind: RowKind, row: Row) => string {
  const own = jsonStyleOf(options);
  const isKeyModeSet = options.settings.text(`${options.prefix}map-null-key.mode`) !== undefined;
  const style = { ...own, decimals: 'scaled', nullKeys: isKeyModeSet ? own.nullKeys : 'LITERAL' } as const;
  const heads = ROW_KIND_TEXT.map((op) => `{"op":"${op}","data":`);
  const data = compileObjectWriter(columns, style);
  if (options.metadata.length === 0) return (kind, row) => `${heads[kind]}${data(row)}}`;
  const meta = compileObjectWriter(keyed(options), style, columns.length);
  return (kind, row) => `${heads[kind]}${data(row)},"meta":${meta(row)}}`;
}

export const format: Format = {
  isText: true,
  decoder: (spec) => new JsonDecoder(spec, envelopeOf(spec)),
  encoder: (spec) => ({ separator: '\n', encode: compileChangeText(spec.columns, spec) }),
};
