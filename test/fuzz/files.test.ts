// The binary formats, whose files say how much there is to read.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { Settings } from '../../src/core/settings.js';
import { loadFormat } from '../../src/formats/index.js';
import { tableOf } from '../formats/support.js';
import { inFolder, run } from '../support/run.js';
import { fuzz, mutatedBytes } from './support.js';

const SCHEMA = `b BOOLEAN, i INT, l BIGINT, d DOUBLE, w DECIMAL(38, 10), s STRING, dt DATE, ts TIMESTAMP(3),
  a ARRAY<INT>, p MAP<STRING, INT>, r ROW<x INT, z STRING>`;
const ROWS = `SELECT n > 1, n, n * 9007199254740993, n / 3e0, n / 7.0, REPEAT('é', MOD(n, 3)), DATE '2026-01-02',
  TIMESTAMP '2026-01-02 03:04:05.678', ARRAY[n, NULLIF(n, 2)], MAP['k', n], ROW(n, 'z')
  FROM (VALUES 1, 2, 3, 4, 5, 6, 7, 8, 9) AS t(n)`;
const CODECS = {
  avro: ["'avro.codec' = 'null'", "'avro.codec' = 'snappy'", "'avro.codec' = 'deflate'"],
  parquet: ["'parquet.compression' = 'UNCOMPRESSED'", "'parquet.compression' = 'SNAPPY'"],
};

for (const [name, codecs] of Object.entries(CODECS)) {
  const files: Buffer[] = [];
  beforeAll(async () => {
    for (const codec of codecs) {
      await inFolder(async (folder) => {
        await run(`CREATE TABLE t (${SCHEMA}) WITH ('connector' = 'filesystem', 'path' = '${folder}', 'format' = '${name}', ${codec});
          INSERT INTO t ${ROWS}`);
        files.push(readFileSync(join(folder, readdirSync(folder)[0])));
      });
    }
  }, 120_000);

  const table = tableOf(SCHEMA, {});
  const spec = {
    table,
    settings: new Settings({}),
    prefix: `${name}.`,
    columns: table.physical,
    fields: table.physical,
    metadata: [],
    zone: 'UTC',
    ignored: () => undefined,
    notify: () => undefined,
  };
  fuzz(
    `any file is read or refused as ${name}`,
    500,
    (dice) => mutatedBytes(dice, dice.pick([files[0], dice.pick(files)])),
    async ({ bytes }) => {
      const access = { sizeBytes: bytes.length, read: async (start, end) => bytes.subarray(start, end) };
      const file = await (await loadFormat(name)).openFile(spec, access);
      for (let [at, count] = [0, 1]; count > 0; at += count) count = (await file.rowsFrom(at)).length;
    },
  );
}
