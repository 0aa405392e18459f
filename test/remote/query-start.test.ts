// A query without rows is cancelled only once its tasks have opened. The cluster's REST API is a mock before our gateway.
import { expect, test } from 'vitest';
import { runOnFlink } from '../../src/index.js';
import { ENDLESS, testServer, until } from '../server/support.js';
import { QUIET, watched } from './support.js';

const SILENT = 'SELECT * FROM endless WHERE n < 0';

/**
 * Leaves the loop over a query at once. The cluster, if the session names one, gives `answers`
 * in turn, and keeps to the last. `statuses` are the job's at each question.
 */
async function giveUp(query: string, answers?: object[], beforeLeaving = async (_result) => undefined) {
  const server = await testServer();
  const statuses = [];
  const { url } = await watched(server.url, (request, response) => {
    if (request.url !== '/jobs/overview') return false;
    const [{ id, status }] = server.jobs.all();
    const answer = answers![Math.min(statuses.push(status), answers!.length) - 1];
    return response.end(JSON.stringify({ jobs: [{ jid: id, state: 'RUNNING', ...answer }] }));
  });
  const options = answers && { 'rest.address': '127.0.0.1', 'rest.port': new URL(url).port };
  const startedMs = performance.now();
  for await (const result of runOnFlink(`${ENDLESS}; ${query}`, { gateway: url, options, ...QUIET })) {
    await beforeLeaving(result);
    break;
  }
  const tookMs = performance.now() - startedMs;
  await until(() => server.jobs.all()[0].status === 'CANCELED');
  return { statuses, tookMs };
}

test.each([
  ['leaving the loop', undefined],
  ['stopping its job', ({ job }) => job.stop()],
])('%s cancels it at the first word that its tasks run, and not before', async (_, act) => {
  const answers = [
    { state: 'INITIALIZING', tasks: {} },
    { tasks: { deploying: 2 } },
    { tasks: { running: 1, initializing: 1 } },
    { tasks: { running: 2, initializing: 0 } },
  ];
  expect((await giveUp(SILENT, answers, act)).statuses).toEqual(answers.map(() => 'RUNNING'));
});

test('a row shows that it has started, so the cluster is not asked', async () => {
  expect(
    (await giveUp('SELECT * FROM endless', [{ tasks: { deploying: 1 } }], (result) => result.collect().next()))
      .statuses,
  ).toEqual([]);
});

test.each([
  ['waits for slots', [{ tasks: { scheduled: 2 } }]],
  ['is known to the gateway alone', undefined],
])('one that %s gets a grace, and is then cancelled', async (_, answers) => {
  expect((await giveUp(SILENT, answers)).tookMs).toBeGreaterThanOrEqual(3000);
});
