/** The maxwell-json format: `{"type": "update", "data": {...}, "old": {...}}`. */
import { DELETE, INSERT } from '../../core/changelog.js';
import { STRING } from '../../core/types.js';
import { completerOf, emitUpdate, unknownOperation } from '../change-records.js';
import type { DecodeSpec, Format } from '../format.js';
import { indexOf, member, metadataMembers, withOld, wrappingEncoder } from './cdc.js';
import { type Envelope, JsonDecoder, rowShape, shapeOptions } from './decoder.js';
import { objectOf } from './reader.js';

/** These change no row. */
const OTHER_EVENT = /^(bootstrap-(start|complete)|(database|table)-(create|alter|drop))$/;

function envelopeOf(spec: DecodeSpec): Envelope {
  const options = shapeOptions(spec);
  const members = [
    ...metadataMembers(spec, options, [
      ['database', 'database'],
      ['table', 'table'],
    ]),
    member('type', STRING, options),
    ...metadataMembers(spec, options, [['ts', 'ingestion-timestamp'], ['xid'], ['xoffset'], ['commit']]),
    { name: 'data', shape: rowShape('data', spec, options) },
    { name: 'old', shape: rowShape('old', spec, options, 'undefined') },
    ...metadataMembers(spec, options, [['primary_key_columns', 'primary-key-columns']]),
  ];
  const [type, data, old, seconds] = ['type', 'data', 'old', 'ts'].map((name) => indexOf(members, name));
  const complete = completerOf(spec, (key) => {
    if (key === 'ingestion-timestamp') return (record) => record[seconds] && Number(record[seconds]) * 1000;
    const index = indexOf(members, key.replaceAll('-', '_'));
    return (record) => record[index];
  });
  return {
    shape: objectOf('the record', members, options),
    unpack(record, out) {
      const operation = record[type];
      if (operation === 'insert' || operation === 'bootstrap-insert')
        out.emit(INSERT, complete(record[data], 'data', record));
      else if (operation === 'delete') out.emit(DELETE, complete(record[data], 'data', record));
      else if (operation === 'update') {
        const after = complete(record[data], 'data', record);
        emitUpdate(out, complete(record[old] && withOld(record[data], record[old]), 'old', record), after);
      } else if (!OTHER_EVENT.test(String(operation))) throw unknownOperation('type', operation);
    },
  };
}

export const format: Format = {
  isText: true,
  decoder: (spec) => new JsonDecoder(spec, envelopeOf(spec)),
  encoder: (spec) =>
    wrappingEncoder(spec, (row, isDelete) => `{"data":${row},"type":"${isDelete ? 'delete' : 'insert'}"}`),
};
