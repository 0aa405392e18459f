import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { COMMITTED, kafkaTable, TO_END, UPSERTS } from '../kafka/support.js';
import { CLI, ROOT } from '../support/cli.js';
import { inFolder, run } from '../support/run.js';
import { SOON, servers, sorted, startWriter, values } from './database-support.js';
import { startKafka } from './servers/kafka.js';
import { PASSWORD, USER } from './servers/support.js';

const EXAMPLE = join(ROOT, 'examples/cdc');
const [ORDERS, CUSTOMERS, KILLS] = [20_000, 300, 10];
const serverOf = servers();

/** The number of the latest checkpoint. */
function checkpointIn(folder: string) {
  const names = readdirSync(folder).flatMap((job) => (job === 'jdbc-spool' ? [] : readdirSync(join(folder, job))));
  return Math.max(0, ...names.map((name) => Number(/^checkpoint-(\d+)$/.exec(name)?.[1] ?? 0)));
}

function startRun(variables: Record<string, unknown>, parallelism: number) {
  const flags = Object.entries(variables).flatMap(([name, value]) => ['--var', `${name}=${value}`]);
  const args = [CLI, 'run', join(EXAMPLE, 'job.sql'), '-D', `parallelism.default=${parallelism}`, ...flags];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const job = {
    log: '',
    exited: once(child, 'exit'),
    kill: (signal: NodeJS.Signals) => child.kill(signal) && job.exited,
  };
  child.stderr.on('data', (text) => {
    job.log += text;
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return job;
}

test('examples/cdc ends equal to the databases, after ten kills and a restart of each server', {
  timeout: 1_200_000,
}, async () => {
  const [mysql, postgres, kafka] = await Promise.all([serverOf('mysql'), serverOf('postgres'), startKafka()]);
  onTestFinished(() => kafka.remove());
  await kafka.createTopic('order_report', 3);
  await mysql.query(readFileSync(join(EXAMPLE, 'mysql.ddl'), 'utf8'));
  await postgres.query(readFileSync(join(EXAMPLE, 'postgres.ddl'), 'utf8'));
  await mysql.query(
    `INSERT IGNORE INTO orders VALUES ${values(ORDERS, (i) => `${i}, ${i % CUSTOMERS}, 'paid', ${i % 1000}.25`)}`,
  );
  await postgres.query(
    `INSERT INTO customers VALUES ${values(CUSTOMERS, (i) => `${i}, 'n${i}', 'c${i % 7}'`)} ON CONFLICT DO NOTHING`,
  );

  // Rows that come and soon go are the ones that a replay nets away.
  let lastId = ORDERS;
  const writers = [
    startWriter(
      mysql,
      (random) =>
        [
          `INSERT INTO orders VALUES (${++lastId}, ${random(CUSTOMERS)}, 'paid', 1)`,
          `DELETE FROM orders WHERE id IN (${lastId - random(300)}, ${random(ORDERS)})`,
          `UPDATE orders SET customer = ${random(CUSTOMERS)}, amount = amount + 1 WHERE id = ${random(lastId)}`,
          `UPDATE orders SET status = IF(status = 'paid', 'cancelled', 'paid') WHERE id = ${random(lastId)}`,
        ][random(4)],
    ),
    startWriter(
      postgres,
      (random) =>
        [
          `UPDATE customers SET city = 'c${random(7)}' WHERE id = ${random(CUSTOMERS)}`,
          `DELETE FROM customers WHERE id = ${random(CUSTOMERS / 4)}`,
          `INSERT INTO customers VALUES (${random(CUSTOMERS / 4)}, 'n${random(99)}', 'new') ON CONFLICT DO NOTHING`,
          'SELECT pg_sleep(0.1)',
        ][random(4)],
    ),
  ];

  await inFolder(async (folder) => {
    const variables = {
      CHECKPOINTS: folder,
      MYSQL_PORT: mysql.port,
      POSTGRES_PORT: postgres.port,
      KAFKA: kafka.address,
      USER,
      PASSWORD,
    };
    let job!: ReturnType<typeof startRun>;
    const alive = <T>(waiting: Promise<T>) =>
      Promise.race([waiting, job.exited.then(() => Promise.reject(new Error(`The job has ended:\n${job.log}`)))]);
    const checkpoint = () =>
      alive(
        expect
          .poll(() => checkpointIn(folder), { ...SOON, timeout: 200_000, interval: 10 })
          .toBeGreaterThan(checkpointIn(folder)),
      );
    const restarts = { 2: mysql, 5: postgres, 7: kafka };
    const logs: string[] = [];
    for (let kills = 0; kills < KILLS; kills++) {
      job = startRun(variables, 1 + (kills % 3 === 1 ? 1 : 0));
      await checkpoint();
      if (restarts[kills]) await alive(restarts[kills].restart()).then(checkpoint).then(checkpoint);
      // From the moment of the commit to that of the next checkpoint.
      await alive(sleep([0, 30, 900, 100, 500][kills % 5]));
      await job.kill('SIGKILL');
      logs.push(job.log);
    }

    job = startRun(variables, 1);
    await checkpoint();
    for (const writer of writers) expect(await writer.stop()).toBeGreaterThan(100);
    const customers = new Map(
      (await postgres.query('SELECT id::int, name, city FROM customers')).map(([id, ...rest]) => [id, rest]),
    );
    const orders = await mysql.query("SELECT id, customer, amount FROM orders WHERE status <> 'cancelled'");
    const expected = sorted(
      orders
        .filter(([, customer]) => customers.has(customer))
        .map(([id, customer, amount]) => [id, ...customers.get(customer)!, amount]),
    );
    expect(expected.length).toBeGreaterThan(ORDERS / 4);
    const table = async () => sorted(await postgres.query('SELECT id::int, name, city, amount FROM order_report'));
    await alive(expect.poll(table, { ...SOON, interval: 1000 }).toEqual(expected));
    expect(await job.kill('SIGTERM')).toEqual([0, null]);

    const schema = 'id INT, name STRING, city STRING, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED';
    const topic = kafkaTable(kafka.address, 'topic', schema, {
      topic: 'order_report',
      ...UPSERTS,
      ...TO_END,
      ...COMMITTED,
    });
    expect((await run(`${topic} SELECT * FROM topic`)).rows).toEqual(expected);
    expect(await table()).toEqual(expected);
    expect([...logs, job.log].join('\n')).not.toMatch(new RegExp(`retraction|${PASSWORD}`));
  });
});
