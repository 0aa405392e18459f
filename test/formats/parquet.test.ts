// DuckDB is the other party: it reads what we write, and writes what we read.
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { inFolder, run } from '../support/run.js';

const table = (name: string, schema: string, path: string, more = '') =>
  `CREATE TABLE ${name} (${schema}) WITH ('connector' = 'filesystem', 'format' = 'parquet', 'path' = '${path}' ${more});`;

async function duckdb(sql: string) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  await connection.run("SET TimeZone = 'UTC'");
  const rows = (await connection.runAndReadAll(sql)).getRowsJson();
  instance.closeSync();
  return rows;
}

/** A type, a value of it in our SQL, the same in DuckDB's, and as the library gives it. */
const VALUES: [string, string, string, unknown][] = [
  ['BOOLEAN', 'TRUE', 'true', true],
  ['TINYINT', '-128', '(-128)::TINYINT', -128],
  ['SMALLINT', '32767', '32767::SMALLINT', 32767],
  ['INT', '-5', '-5', -5],
  ['BIGINT', '9007199254740993', '9007199254740993', 9007199254740993n],
  ['FLOAT', '1.5', '1.5::FLOAT', 1.5],
  ['DOUBLE', '0.1', '0.1::DOUBLE', 0.1],
  ['DECIMAL(5, 2)', '-123.45', '-123.45', '-123.45'],
  ['DECIMAL(18, 2)', '1234567890123456.78', '1234567890123456.78', '1234567890123456.78'],
  [
    'DECIMAL(38, 10)',
    "'-1234567890123456789012345678.0123456789'",
    '-1234567890123456789012345678.0123456789',
    '-1234567890123456789012345678.0123456789',
  ],
  ['STRING', "'né😀'", "'né😀'", 'né😀'],
  ['BYTES', "x'00ff'", "'\\x00\\xff'::BLOB", Uint8Array.of(0, 255)],
  ['DATE', "'1969-12-31'", "DATE '1969-12-31'", '1969-12-31'],
  ['TIME', "'23:59:58'", "TIME '23:59:58'", '23:59:58'],
  ['TIMESTAMP(3)', "'1969-12-31 23:59:59.999'", "TIMESTAMP '1969-12-31 23:59:59.999'", '1969-12-31 23:59:59.999'],
  [
    'TIMESTAMP(9)',
    "'2026-01-01 00:00:00.123456789'",
    "TIMESTAMP_NS '2026-01-01 00:00:00.123456789'",
    '2026-01-01 00:00:00.123456789',
  ],
  [
    'TIMESTAMP_LTZ(6)',
    "'2026-01-01 00:00:00.123456'",
    "TIMESTAMPTZ '2026-01-01 00:00:00.123456+00'",
    '2026-01-01T00:00:00.123456Z',
  ],
  [
    'ARRAY<ARRAY<INT>>',
    'ARRAY[ARRAY[1, CAST(NULL AS INT)], CAST(NULL AS ARRAY<INT>)]',
    '[[1, NULL], NULL]',
    [[1, null], null],
  ],
  [
    'MAP<BIGINT, STRING>',
    "MAP[7, 'a', 8, CAST(NULL AS STRING)]",
    "MAP {7::BIGINT: 'a', 8: NULL}",
    new Map([
      [7, 'a'],
      [8, null],
    ]),
  ],
  ['ROW<`a.b` INT, tags ARRAY<STRING>>', "ROW(1, ARRAY['x'])", `{"a.b": 1, tags: ['x']}`, { 'a.b': 1, tags: ['x'] }],
];
const SCHEMA = VALUES.map(([type], i) => `c${i} ${type}`).join(', ');
const ROWS = [VALUES.map((value) => value[3]), VALUES.map(() => null)].map((row) => ['+I', ...row]);

test.each(['SNAPPY', 'gzip', 'UNCOMPRESSED'])('every type is written exactly, with %s', (codec) =>
  inFolder(async (folder) => {
    const rows = [
      VALUES.map(([type, sql]) => `CAST(${sql} AS ${type})`),
      VALUES.map(([type]) => `CAST(NULL AS ${type})`),
    ];
    const { changes } = await run(`${table('t', SCHEMA, folder, `, 'parquet.compression' = '${codec}'`)}
      INSERT INTO t VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')}; SELECT * FROM t`);
    expect(changes).toEqual(ROWS);
    const same = VALUES.map(([, , sql], i) => `c${i} IS NOT DISTINCT FROM ${sql}`);
    expect(await duckdb(`SELECT ${same.join(', ')} FROM read_parquet('${folder}/*')`)).toEqual([
      VALUES.map(() => true),
      VALUES.map(() => false),
    ]);
  }),
);

test.each(['zstd', 'lz4_raw', 'brotli'])('every type is read exactly, with %s', (codec) =>
  inFolder(async (folder) => {
    const first = VALUES.map(([, , sql], i) => `${sql} AS C${i}`).reverse();
    await duckdb(`COPY (SELECT ${first.join(', ')} UNION ALL SELECT ${VALUES.map(() => 'NULL').join(', ')})
      TO '${folder}/a' (FORMAT parquet, COMPRESSION ${codec})`);
    expect((await run(`${table('t', SCHEMA, folder)} SELECT * FROM t`)).changes).toEqual(ROWS);
  }),
);

test('many groups are read once each, across crashes', () =>
  inFolder(async (folder) => {
    const declared = table('t', 'n BIGINT', folder, ", 'parquet.block.size' = '4 kb'");
    await run(`${declared} CREATE TABLE g (n BIGINT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence',
      'fields.n.start' = '1', 'fields.n.end' = '5000'); INSERT INTO t SELECT * FROM g`);
    expect(await duckdb(`SELECT num_row_groups FROM parquet_file_metadata('${folder}/*')`)).toEqual([['10']]);
    const copy = table('u', 'n BIGINT', `${folder}/_copy`);
    const { metrics } = await run(`${declared} ${copy} INSERT INTO u SELECT * FROM t`, {
      options: { 'rowkind.epoch.max-changes': '100' },
      simulation: { seed: 1, crashes: 3 },
    });
    expect(metrics.restarts).toBeGreaterThan(0);
    expect((await run(`${copy} SELECT COUNT(*), SUM(n) FROM u`)).rows).toEqual([[5000, 12502500]]);
    expect((await run(`${declared} SELECT COUNT(*) FROM t`)).rows).toEqual([[5000]]);
  }));

test('what does not fit is refused, and what is absent is said', () =>
  inFolder(async (folder) => {
    const path = `${folder}/a`;
    await duckdb(`COPY (SELECT unnest([1, 300]) AS n, 'x' AS s) TO '${path}' (FORMAT parquet)`);
    const read = (schema: string) => run(`${table('t', schema, path)} SELECT * FROM t`);
    await expect(read('n TINYINT')).rejects.toThrow(/too large, in row 2/);
    await expect(read('s INT')).rejects.toThrow(/'s' is INT, but the file has (UTF8|STRING)/);
    await expect(read('gone INT NOT NULL')).rejects.toThrow(/NOT NULL/);
    const { rows, notices } = await read('n DECIMAL(5, 1), gone INT');
    expect([rows, notices.map(({ code }) => code)]).toEqual([
      [
        ['1.0', null],
        ['300.0', null],
      ],
      ['missing-column'],
    ]);

    const whole = readFileSync(path);
    truncateSync(path, whole.length - 3);
    await expect(read('n INT')).rejects.toMatchObject({ code: 'bad-data', location: { file: path } });
    writeFileSync(path, Buffer.from(whole).fill(0xff, 4, 30));
    await expect(read('n INT')).rejects.toMatchObject({ code: 'bad-data', location: { file: path } });
  }));

/** Four rows of `t` from pyarrow 26, with `use_deprecated_int96_timestamps`: by a dictionary, and plain. */
const INT96_FILES = {
  dictionary:
    'UEFSMRUEFUgVSEwVBhUAEgAAFc1bBwAAAAByjSUA//9OkZROAACLPSUAAAAAAAAAAAAnjiUAFQAVFBUULBUIFRAVBhUGHAAAAAIAAAADCwIDJAAVBBksNQAYBnNjaGVtYRUCABUGJQIYAXQAFggZHBkcJgAcFQYZNQAGEBkYAXQVABYIFp4BFp4BJmwmCCksFQQVABUCABUAFRAVAgA8KQYZJgIGAAAAFp4BFggmCBaeAQAoIHBhcnF1ZXQtY3BwLWFycm93IHZlcnNpb24gMjYuMC4xGRwcAAAAiAAAAFBBUjE=',
  plain:
    'UEFSMRUAFVQVVCwVCBUAFQYVBhwAAAACAAAAAwsVzVsHAAAAAHKNJQD//06RlE4AAIs9JQAAAAAAAAAAACeOJQAVBBksNQAYBnNjaGVtYRUCABUGJQIYAXQAFggZHBkcJgAcFQYZJQYAGRgBdBUAFggWehZ6JghJHBUAFQAVAgA8KQYZJgIGAAAAFnoWCCYIFnoAKCBwYXJxdWV0LWNwcC1hcnJvdyB2ZXJzaW9uIDI2LjAuMRkcHAAAAHoAAABQQVIx',
};

test.each(Object.entries(INT96_FILES))("an INT96 is an instant, or a wall clock in the session's zone: %s", (_, file) =>
  inFolder(async (folder) => {
    writeFileSync(`${folder}/a`, Buffer.from(file, 'base64'));
    const options = { 'table.local-time-zone': 'Europe/Berlin' };
    const read = async (type: string, more?: string) =>
      (await run(`${table('f', `t ${type}`, folder, more)} SELECT * FROM f`, { options })).changes.map(([, t]) => t);
    expect(await read('TIMESTAMP_LTZ(9)')).toEqual([
      '2026-01-01T00:00:00.123456789Z',
      '1969-12-31T23:59:59.999999999Z',
      null,
      '2026-07-01T00:00:00.000000000Z',
    ]);
    expect(await read('TIMESTAMP(3)')).toEqual([
      '2026-01-01 01:00:00.123',
      '1970-01-01 00:59:59.999',
      null,
      '2026-07-01 02:00:00.000',
    ]);
    expect(await read('TIMESTAMP(6)', ", 'parquet.utc-timezone' = 'true'")).toEqual([
      '2026-01-01 00:00:00.123456',
      '1969-12-31 23:59:59.999999',
      null,
      '2026-07-01 00:00:00.000000',
    ]);
  }),
);

test('a column that pyarrow saw only NULLs in fits any type', () =>
  inFolder(async (folder) => {
    const file =
      'UEFSMRUAFQwVDCwVBBUAFQYVBhwAAAACAAAABAAVBBksNQAYBnNjaGVtYRUCABUCJQIYAW5svAAAABYEGRwZHCYAHBUCGSUGABkYAW4VABYEFjIWMiYISRwVABUAFQIAPCkGGSYEAAAAABYyFgQmCBYyACggcGFycXVldC1jcHAtYXJyb3cgdmVyc2lvbiAyNi4wLjEZHBwAAAB+AAAAUEFSMQ==';
    writeFileSync(`${folder}/a`, Buffer.from(file, 'base64'));
    for (const type of ['INT', 'STRING', 'ARRAY<DATE>'])
      expect((await run(`${table('t', `n ${type}`, folder)} SELECT * FROM t`)).rows).toEqual([[null], [null]]);
  }));
