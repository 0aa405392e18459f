/** The canal-json format: `{"data": [...], "old": [...], "type": "UPDATE"}`. */
import { DELETE, INSERT } from '../../core/changelog.js';
import { arrayOf, BOOLEAN, STRING } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { completerOf, emitUpdate, unknownOperation } from '../change-records.js';
import { badRecord, type DecodeSpec, type Format } from '../format.js';
import { indexOf, member, metadataMembers, withOld, wrappingEncoder } from './cdc.js';
import { type Envelope, JsonDecoder, rowShape, shapeOptions } from './decoder.js';
import { objectOf, type Shape } from './reader.js';
import { Column } from './scanner.js';

const MEMBER_OF_KEY: Readonly<Record<string, string>> = {
  database: 'database',
  table: 'table',
  'sql-type': 'sqlType',
  'pk-names': 'pkNames',
  'ingestion-timestamp': 'ts',
  'event-timestamp': 'es',
};

function envelopeOf(spec: DecodeSpec): Envelope {
  const options = shapeOptions(spec);
  const rows = (path: string, element: Shape): Shape => ({
    kind: 'array',
    column: new Column(path, arrayOf(element.column.type), options),
    element,
  });
  const origin = [member('database', STRING, options), member('table', STRING, options)];
  const members = [
    { name: 'data', shape: rows('data', rowShape('data', spec, options)) },
    origin[0],
    ...metadataMembers(spec, options, [['es', 'event-timestamp'], ['id']]),
    member('isDdl', BOOLEAN, options),
    { name: 'mysqlType' },
    { name: 'old', shape: rows('old', rowShape('old', spec, options, 'undefined')) },
    ...metadataMembers(spec, options, [['pkNames', 'pk-names'], ['sql'], ['sqlType', 'sql-type']]),
    origin[1],
    ...metadataMembers(spec, options, [['ts', 'ingestion-timestamp']]),
    member('type', STRING, options),
  ];
  const [isDdl, old, type] = ['isDdl', 'old', 'type'].map((name) => indexOf(members, name));
  const complete = completerOf(spec, (key) => {
    const index = indexOf(members, MEMBER_OF_KEY[key]);
    return (record) => record[index];
  });
  const patterns = origin.map(({ name }) => spec.settings.text(`${spec.prefix}${name}.include`));
  const wanted = patterns.map((pattern) => (pattern === undefined ? undefined : new RegExp(`^(?:${pattern})$`)));
  return {
    shape: objectOf('the record', members, options),
    filter: wanted.some(Boolean)
      ? {
          shape: objectOf('the record', origin, options),
          accepts: (names) => wanted.every((pattern, i) => pattern?.test((names[i] as string | null) ?? '') ?? true),
        }
      : undefined,
    unpack(record, out) {
      const operation = record[type];
      if (record[isDdl] || operation === 'CREATE') return;
      if (operation !== 'INSERT' && operation !== 'UPDATE' && operation !== 'DELETE')
        throw unknownOperation('type', operation);
      if (record[0] === null) throw badRecord('The change has no "data"');
      for (const [i, image] of (record[0] as Row).entries()) {
        const row = complete(image, 'data', record);
        if (operation !== 'UPDATE') out.emit(operation === 'INSERT' ? INSERT : DELETE, row);
        else {
          const changed: Value = (record[old] as Row | null)?.[i] ?? null;
          emitUpdate(out, complete(changed && withOld(image, changed), 'old', record), row);
        }
      }
    },
  };
}

export const format: Format = {
  isText: true,
  decoder: (spec) => new JsonDecoder(spec, envelopeOf(spec)),
  encoder: (spec) =>
    wrappingEncoder(spec, (row, isDelete) => `{"data":[${row}],"type":"${isDelete ? 'DELETE' : 'INSERT'}"}`),
};
