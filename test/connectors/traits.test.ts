import { expect, test } from 'vitest';
import { builtInTraits } from '../../src/catalog/connectors/index.js';
import { loadConnector } from '../../src/connectors/index.js';
import { changelogModeText } from '../../src/core/changelog.js';
import { typeText } from '../../src/core/types.js';
import { tableOf } from '../formats/support.js';

const FILE = { connector: 'filesystem', path: '/data', format: 'json' };
const CHANGES = { ...FILE, format: 'changelog-json' };

test.each<[Record<string, string>, string, string?]>([
  [{ conector: 'print' }, "did you mean 'connector' for 'conector'?"],
  [{ connector: 'filesytem' }, "did you mean 'filesystem'?"],
  [{ connector: 'constructor' }, "The connector 'constructor' is unknown"],
  [{ connector: 'filesystem', format: 'json' }, "lacks the option 'path'"],
  [{ connector: 'postgres' }, 'Rowkind runs filesystem, kafka, upsert-kafka, jdbc'],
  [{ ...FILE, format: 'excel' }, 'Rowkind runs json, changelog-json'],
  [{ ...FILE, format: 'csv', 'csv.field-delimiter': 'constructor' }, 'must be one character'],
  [{ ...FILE, format: 'jsno' }, "did you mean 'json'?"],
  [{ ...FILE, 'json.ignore-parse-error': 'true' }, "did you mean 'json.ignore-parse-errors'?"],
  [{ ...FILE, 'ignore-parse-errors': 'true' }, "did you mean 'json.ignore-parse-errors'?"],
  [{ ...FILE, 'csv.ignore-parse-errors': 'true' }, "did you mean 'json.ignore-parse-errors'?"],
  [{ ...FILE, 'json.ignore-parse-errors': 'yes' }, 'must be one of true, false'],
  [{ ...FILE, 'json.ignore-parse-errors': 'true', 'json.fail-on-missing-field': 'true' }, 'exclude each other'],
  [{ ...FILE, 'source.monitor-interval': 'often' }, "'source.monitor-interval' must be a duration"],
  [{ ...FILE, 'sink.partition-commit.policy.kind': 'metastore,success-file' }, "not 'metastore'"],
  [{ ...FILE, format: 'csv', 'csv.field-delimiter': '||' }, 'must be one character'],
  [{ ...FILE, format: 'csv' }, "can't hold the column 'm'", 'm MAP<STRING, INT>'],
  [{ ...CHANGES, 'changelog-json.changelog-mode': 'I,U' }, "but is 'I,U'"],
  [{ connector: 'datagen', 'fields.idd.min': '1' }, "did you mean 'fields.id.min'?"],
  [{ connector: 'datagen', 'fields.id.kind': 'sequence' }, "lacks the option 'fields.id.start'"],
  [{ connector: 'datagen', 'fields.id.min': '2', 'fields.id.max': '1' }, "must be at most 'fields.id.max'"],
  [{ connector: 'datagen', 'fields.s.length': '9' }, 'that VARCHAR(3) allows', 's VARCHAR(3)'],
  [{ ...FILE, 'rowkind.immutable-column': 'id' }, "did you mean 'rowkind.immutable-columns'?"],
  [
    {
      connector: 'hybrid',
      'source-identifiers': 'a,b',
      'a.connector': 'datagen',
      'a.number-of-rows': '1',
      'b.connector': 'kafka',
      'b.format': 'json',
      'b.scan.startup.mode': 'LATEST-OFFSET',
    },
    "would miss what comes to 'b'",
  ],
  [{ connector: 'print' }, 'can only be written'],
  [{ connector: 'upsert-kafka', 'value.format': 'json' }, 'needs a PRIMARY KEY'],
])('refuses %j', (options, message, schema = 'id INT') => {
  expect(() => builtInTraits.source(tableOf(schema, { options }))).toThrow(message);
});

test.each<[Record<string, string>, boolean, string, string?]>([
  [
    { ...FILE, 'auto-compaction': 'true', 'sink.parallelism': '4', 'rowkind.lookup.static': 'true' },
    false,
    'I',
    'append',
  ],
  [CHANGES, false, 'I,UB,UA,D', 'retract'],
  [CHANGES, true, 'I,UB,UA,D', 'upsert'],
  [{ ...CHANGES, 'changelog-json.changelog-mode': 'I' }, true, 'I', 'append'],
  [{ ...CHANGES, 'changelog-json.changelog-mode': 'I,UA,D' }, true, 'I,UA,PD', 'upsert'],
  [{ connector: 'kafka', 'value.format': 'debezium-json' }, true, 'I,UB,UA,D', 'retract'],
  [{ connector: 'upsert-kafka', 'value.format': 'avro' }, true, 'I,UA,PD', 'upsert'],
  [{ connector: 'jdbc' }, false, 'I', 'append'],
  [{ connector: 'paimon', 'changelog-producer': 'lookup' }, true, 'I,UB,UA,D', 'upsert'],
  [{ connector: 'mysql-cdc' }, true, 'I,UB,UA,D'],
  [{ connector: 'postgres-cdc', 'changelog-mode': 'upsert' }, true, 'I,UA,PD'],
])('knows the changelog of %j (key: %s)', (options, hasKey, mode, accepts) => {
  const table = tableOf('id INT', { options, primaryKey: hasKey ? ['id'] : [] });
  expect(changelogModeText(builtInTraits.source(table).changelog)).toBe(mode);
  if (accepts) expect(builtInTraits.sink(table).accepts).toBe(accepts);
  else expect(() => builtInTraits.sink(table)).toThrow('can only be read');
});

test('a parallelism of 1 means one task, and a sink writes only UTF-8', () => {
  const table = (options: object) => tableOf('id INT', { options: { ...FILE, ...options } });
  const single = table({ 'scan.parallelism': '1', 'sink.parallelism': '1' });
  expect([builtInTraits.source(single).singleReader, builtInTraits.sink(single).singleWriter]).toEqual([true, true]);
  expect(() => builtInTraits.sink(table({ encoding: 'gbk' }))).toThrow('written as UTF-8');
});

test('knows the types of metadata, and what can be written', () => {
  const table = (metadata: string) => tableOf('id INT', { options: FILE, metadata });
  expect(typeText(builtInTraits.source(table('`file.size` INT')).metadataTypes['file.size'])).toBe('BIGINT NOT NULL');
  expect(() => builtInTraits.source(table('`file.nmae` STRING'))).toThrow("did you mean 'file.name'?");
  expect(() => builtInTraits.sink(table('`file.size` INT'))).toThrow('VIRTUAL');
});

test.each([
  [{ connector: 'hudi' }, "connector 'hudi'"],
  [{ ...FILE, format: 'orc' }, "format 'orc'"],
])('does not run %j', async (options, name) => {
  await expect(loadConnector(tableOf('id INT', { options }))).rejects.toMatchObject({
    code: 'unsupported',
    reason: expect.stringContaining(name),
  });
});
