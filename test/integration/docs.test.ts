// The commands of the docs that need a server, run as they stand. Each page has here what it takes for granted.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PAGES } from '../docs/pages.js';
import { runSteps, type Setting, stepsOf } from '../docs/transcript.js';
import { kafkaTable, WHOLE } from '../kafka/support.js';
import { ROOT } from '../support/cli.js';
import { run } from '../support/run.js';
import { SOON, servers, values } from './database-support.js';
import { startFlink } from './servers/flink.js';
import { type Kafka, startKafka } from './servers/kafka.js';
import { startS3 } from './servers/s3.js';
import { HOST, PASSWORD, USER } from './servers/support.js';

const serverOf = servers();
let kafka: Kafka;
beforeAll(async () => {
  kafka = await startKafka();
});
afterAll(() => kafka?.remove());

const portOf = (address: string) => address.split(':').at(-1)!;
const topic = (name: string, schema: string, options = {}) =>
  kafkaTable(kafka.address, name, schema, { topic: name, format: 'json', ...options });

const SETTINGS: Record<string, () => Promise<Setting>> = {
  'docs/operating.md': async () => ({}),

  async 'docs/kafka.md'() {
    for (const name of ['orders', 'totals']) await kafka.createTopic(name);
    return {};
  },

  async 'docs/jdbc.md'() {
    const { port, query } = await serverOf('postgres');
    await query('CREATE DATABASE shop');
    const shop = new pg.Client({ host: HOST, port, user: USER, password: PASSWORD, database: 'shop' });
    await shop.connect();
    await shop.query(
      'CREATE SCHEMA sales; CREATE TABLE sales.prices (product BIGINT PRIMARY KEY, price NUMERIC(10, 2))',
    );
    await shop.end();
    return { ports: { 5432: port } };
  },

  async 'docs/cdc.md'() {
    const [mysql, postgres] = await Promise.all([serverOf('mariadb'), serverOf('postgres')]);
    await mysql.query(readFileSync(join(ROOT, 'examples/cdc/mysql.ddl'), 'utf8'));
    await postgres.query(readFileSync(join(ROOT, 'examples/cdc/postgres.ddl'), 'utf8'));
    const report = () => postgres.query('SELECT name, amount FROM order_report ORDER BY id');
    return {
      ports: { 3306: mysql.port, 5432: postgres.port },
      async meanwhile(command) {
        if (!command.includes('examples/cdc')) return;
        await expect.poll(report, SOON).toEqual([
          ['first', '25.00'],
          ['second', '12.50'],
        ]);
      },
    };
  },

  async 'docs/hybrid.md'() {
    const s3 = await startS3();
    onTestFinished(s3.remove);
    const columns = 'id BIGINT, customer INT, amount DECIMAL(10, 2)';
    // The topic still holds the archive's last row.
    await run(
      `CREATE TABLE archive (${columns}) WITH ('connector' = 'filesystem', 'path' = '${s3.root}/payments', 'format' = 'parquet');
       ${topic('payments', `${columns}, sent TIMESTAMP_LTZ(3) METADATA FROM 'timestamp'`)}
       INSERT INTO archive VALUES (1, 7, 10), (2, 7, 20);
       INSERT INTO payments VALUES (2, 7, 20, TIMESTAMP '2025-12-31 23:00:00'), (3, 7, 6.25, TIMESTAMP '2026-01-01 01:00:00')`,
      { options: s3.options },
    );
    const endpoint = s3.options['s3.endpoint'];
    return { env: { AWS_ENDPOINT_URL_S3: endpoint, AWS_ACCESS_KEY_ID: USER, AWS_SECRET_ACCESS_KEY: PASSWORD } };
  },

  // Clicks come while the job runs here, while it runs nowhere, and while it runs on Flink. Each must arrive once.
  async 'docs/flink.md'() {
    const flink = await startFlink();
    onTestFinished(flink.remove);
    for (const name of ['clicks', 'checkouts']) await kafka.createTopic(name, 2);
    const columns = 'id INT, page STRING';
    let sent = 0;
    const click = () => {
      const rows = values(20, (i) => (i % 2 ? `${++sent}, '/checkout'` : "0, '/'"));
      return run(`${topic('clicks', columns)} INSERT INTO clicks VALUES ${rows}`);
    };
    const arrived = async () => {
      const { rows } = await run(`${topic('checkouts', columns, WHOLE)} SELECT id FROM checkouts`);
      return rows.map(([id]) => id).sort((a, b) => a - b);
    };
    const allArrive = () =>
      expect.poll(arrived, { ...SOON, interval: 500 }).toEqual(Array.from({ length: sent }, (_, i) => i + 1));
    return {
      ports: { 8083: portOf(flink.url) },
      async before(command) {
        if (command.includes('--detach')) await click();
      },
      async meanwhile(command) {
        if (command.startsWith('rowkind run job.sql')) await click().then(allArrive);
        if (command.includes('STOP JOB')) await allArrive().then(() => expect(sent).toBe(30));
      },
    };
  },
};

test.each(PAGES.filter((page) => stepsOf(page, true).length > 0))('$name prints what it shows', async (page) => {
  const setting = await SETTINGS[page.name]();
  await runSteps(page, stepsOf(page, true), { ...setting, ports: { 9092: portOf(kafka.address), ...setting.ports } });
});
