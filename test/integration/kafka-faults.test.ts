// Runs dist/cli.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { loadConnector } from '../../src/connectors/index.js';
import { INSERT_ONLY } from '../../src/core/changelog.js';
import { seededRandom } from '../../src/core/random.js';
import { contextOf } from '../connectors/support.js';
import { tableOf } from '../formats/support.js';
import {
  ascending,
  COMMITTED,
  EXACTLY_ONCE,
  FROM_START,
  kafkaTable,
  numbers,
  type Options,
  range,
  SOON,
  startJob,
  TO_END,
  UPSERTS,
  WHOLE,
} from '../kafka/support.js';
import { CLI } from '../support/cli.js';
import { inFolder, run } from '../support/run.js';
import { type Kafka, startKafka } from './servers/kafka.js';

let kafka: Kafka;
beforeAll(async () => {
  kafka = await startKafka({ settings: { 'num.partitions': 3 } });
});
afterAll(() => kafka?.remove());

const table = (topic: string, options: Options, schema = 'id INT') =>
  kafkaTable(kafka.address, topic, schema, { topic, ...options });
const watch = (topic: string, options: Options = COMMITTED) =>
  startJob(`${table(topic, { ...FROM_START, ...options })}\nSELECT id FROM ${topic}`);

test('a job that is killed eight times, while the broker restarts once, writes each change exactly once', () =>
  inFolder(async (folder) => {
    const [KILLS, KEYS] = [8, 7];
    await Promise.all(['input', 'copy'].map((topic) => kafka.createTopic(topic, 3)));
    const totals = (options: Options) =>
      table('totals', { ...UPSERTS, ...options }, 'k INT PRIMARY KEY NOT ENFORCED, n INT');
    const script = join(folder, 'job.sql');
    writeFileSync(
      script,
      `SET 'execution.checkpointing.interval' = '100 ms'; SET 'execution.checkpointing.dir' = '${folder}';
      ${table('input', FROM_START)} ${table('copy', EXACTLY_ONCE)} ${totals(EXACTLY_ONCE)}
      EXECUTE STATEMENT SET BEGIN
        INSERT INTO copy SELECT id FROM input;
        INSERT INTO totals SELECT id % ${KEYS}, CAST(COUNT(*) AS INT) FROM input GROUP BY id % ${KEYS};
      END;`,
    );
    const launch = (parallelism: number) => {
      const child = spawn(process.execPath, [CLI, 'run', script, '-D', `parallelism.default=${parallelism}`], {
        stdio: ['ignore', 'ignore', 'pipe'],
      });
      let log = '';
      child.stderr.on('data', (text) => (log += text));
      onTestFinished(() => void child.kill('SIGKILL'));
      return { child, exit: once(child, 'exit'), hasEnded: () => child.exitCode !== null && expect.fail(log) };
    };
    const writer = await startJob(`${numbers(1e8, 0, 300)}
      ${table('input', { 'key.format': 'json', 'key.fields': 'id' })}
      INSERT INTO input SELECT id FROM numbers`);
    const [input, copy] = [await watch('input'), await watch('copy')];

    const random = seededRandom(8);
    for (const kill of range(KILLS)) {
      const { child, exit, hasEnded } = launch(1 + (kill % 2));
      const catchesUp = async () => {
        for (const target = input.rows.length + 1; copy.rows.length < target && !hasEnded(); ) await sleep(10);
      };
      await catchesUp();
      if (kill === 3) await kafka.restart().then(catchesUp);
      await sleep(random() * 200);
      child.kill('SIGKILL');
      expect(await exit).toEqual([null, 'SIGKILL']);
    }
    await writer.result.stop();
    expect(writer.notices.join()).toContain('is tried again');
    const written = ascending((await run(`${table('input', WHOLE)} SELECT id FROM input;`)).rows);
    expect(written).toEqual(range(written.length));

    const { child, exit } = launch(1);
    await expect.poll(() => copy.rows.length, SOON).toBeGreaterThanOrEqual(written.length);
    child.kill('SIGTERM');
    await exit;
    const committed = { ...TO_END, ...COMMITTED };
    expect(
      ascending((await run(`${table('copy', { ...FROM_START, ...committed })} SELECT id FROM copy;`)).rows),
    ).toEqual(written);
    expect(ascending(copy.rows)).toEqual(written);
    const counts = range(KEYS).map((k) => [k, written.filter((id) => id % KEYS === k).length]);
    expect((await run(`${totals(committed)} SELECT * FROM totals;`)).rows).toEqual(counts);
  }));

/** Takes a sink through a cut as the runtime would, and leaves the commit to the test. */
async function prepare(topic: string, options: Options = {}) {
  const all = {
    connector: 'kafka',
    topic,
    format: 'json',
    'properties.bootstrap.servers': kafka.address,
    ...EXACTLY_ONCE,
    ...options,
  };
  const sink: any = { table: tableOf('id INT', { options: all as never }) };
  const [connector, context] = [await loadConnector(sink.table), contextOf({ jobId: topic })];
  const writer = await connector.openSink!(sink, INSERT_ONLY, context);
  const cut = (id: number) => {
    writer.write({ length: 1, kinds: [0], rows: [[id]] });
    return writer.prepare({ watermarkMs: 0, isFinal: false });
  };
  const prepared = [await cut(1), await cut(2)];
  await writer.close();
  return { sink, connector, context, prepared: JSON.parse(JSON.stringify(prepared)) };
}

const committedIds = async (topic: string) =>
  ascending((await run(`${table(topic, { ...WHOLE, ...COMMITTED })} SELECT id FROM ${topic};`)).rows);

test('recovery commits what its checkpoint names, as often as it must, and aborts the rest of its own job only', async () => {
  const [{ sink, connector, context, prepared }, other] = [await prepare('recovered'), await prepare('bystander')];
  // Checkpoints hold these.
  expect(Object.keys(prepared[0])).toEqual(['transactionalId', 'producerId', 'epoch']);
  for (const _ of range(2)) {
    await connector.commit!(sink, [prepared[0]], context);
    await connector.recover!(sink, context);
  }
  expect(await committedIds('recovered')).toEqual([1]);
  await other.connector.commit!(other.sink, other.prepared, other.context);
  expect([await committedIds('bystander'), context.notices]).toEqual([[1, 2], []]);
});

test('a transaction that timed out before its commit stops the job, unless it is to be skipped', async () => {
  const { sink, connector, context, prepared } = await prepare('late', { 'properties.transaction.timeout.ms': '5000' });
  expect(await committedIds('late')).toEqual([]);
  await expect(connector.commit!(sink, prepared, context)).rejects.toThrow(
    'timed out before its commit, so its records are lost',
  );
  const lenient = { table: { ...sink.table, options: { ...sink.table.options, 'sink.on-lost-transaction': 'skip' } } };
  await (await loadConnector(lenient.table)).commit!(lenient as never, prepared, context);
  expect(context.notices).toHaveLength(2);
  await expect(prepare('late', { 'properties.transaction.timeout.ms': '3600000' })).rejects.toThrow(
    'transaction.max.timeout.ms',
  );
});

test('a topic that does not exist is named', async () => {
  await expect(committedIds('absent')).rejects.toThrow(`Kafka at ${kafka.address} has no topic 'absent'`);
});
