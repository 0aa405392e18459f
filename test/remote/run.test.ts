// The client, against our own gateway. test/integration/flink.test.ts runs it against Flink's.
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { runOnFlink } from '../../src/index.js';
import { rootCause } from '../../src/remote/http.js';
import { ENDLESS, EVERY_TYPE, NOWHERE, numbers, testServer, until } from '../server/support.js';
import { rowkind } from '../support/cli.js';
import { inFolder } from '../support/run.js';
import { changesHere, changesOn, QUIET, startRun, watched } from './support.js';

const INSERT = `${ENDLESS}; ${NOWHERE}; INSERT INTO nowhere SELECT * FROM endless`;
const CORRUPTING = `${numbers(3)}; SELECT UUID(), c FROM (SELECT COUNT(*) AS c FROM numbers)`;

async function gateway(answer?) {
  const server = await testServer();
  const statuses = () => server.jobs.all().map(({ status }) => status);
  return { ...(await watched(server.url, answer)), statuses };
}

describe('the library', () => {
  test('gives the values that a local query does, also in the hour that comes twice', async () => {
    const { url, seen } = await gateway();
    const options = { 'table.local-time-zone': 'Europe/Berlin' };
    const query = `${EVERY_TYPE}, TO_TIMESTAMP_LTZ(1792888200500, 3) AS earlier, MAP[1, ROW(2)] AS nested`;
    expect(await changesOn(url, query, { options })).toEqual(await changesHere(query, options));
    expect(seen.sessions).toBe(0);
  });

  test('follows SET and RESET of the zone', async () => {
    const { url } = await gateway();
    const HOUR = 'SELECT EXTRACT(HOUR FROM TO_TIMESTAMP_LTZ(0, 0)), TO_TIMESTAMP_LTZ(0, 0);';
    const script = `${HOUR} SET 'table.local-time-zone' = 'Asia/Tokyo'; ${HOUR} RESET; ${HOUR}`;
    const changes = await changesOn(url, script, { options: { 'table.local-time-zone': 'GMT+02:00' } });
    expect(changes).toEqual([2, 9, 2].map((hour) => ['+I', hour, expect.stringMatching(/^1970-01-01T00:00:00/)]));
  });

  test('sends no statement of a script that would go wrong, unless it is forced', async () => {
    const { url, seen } = await gateway();
    const findings = [];
    const refused = changesOn(url, CORRUPTING, { onFinding: (finding) => findings.push(finding.code) });
    await expect(refused).rejects.toMatchObject({ code: 'non-deterministic-update' });
    expect([findings, seen.statements, seen.sessions]).toEqual([['non-deterministic-function'], [], 0]);
    expect((await changesOn(url, CORRUPTING, { force: true })).at(-1)![2]).toBe(3);
  });

  test("reports a job's state, and stops it with a savepoint", () =>
    inFolder(async (folder) => {
      const { url } = await gateway();
      const states = [];
      for await (const { job } of runOnFlink(INSERT, { gateway: url, ...QUIET })) {
        states.push(
          await job!.state(),
          existsSync(fileURLToPath(`${await job!.stop(folder)}/_metadata`)),
          await job!.state(),
        );
      }
      expect(states).toEqual(['RUNNING', true, 'FINISHED']);
    }));

  test('leaving the loop or aborting ends the session and its query, but no INSERT', async () => {
    const { url, seen, statuses } = await gateway();
    for await (const _ of runOnFlink(INSERT, { gateway: url, ...QUIET })) break;
    const controller = new AbortController();
    const reading = changesOn(url, `${ENDLESS}; SELECT * FROM endless`, { signal: controller.signal });
    await until(() => statuses().length === 2);
    controller.abort();
    await expect(reading).rejects.toMatchObject({ code: 'cancelled' });
    await until(() => statuses()[0] === 'CANCELED');
    expect([seen.sessions, statuses()[1]]).toEqual([0, 'RUNNING']);
  });

  test('a job that fails ends the script, at its statement', async () => {
    const { url, seen } = await gateway();
    const script = `${numbers(1)}; ${NOWHERE};\nINSERT INTO nowhere SELECT 1 / (n - 1) FROM numbers; SHOW TABLES`;
    await expect(changesOn(url, script)).rejects.toThrow(/^<sql>:3:1: The job \w{32} failed/);
    expect([seen.statements.includes('SHOW TABLES'), seen.sessions]).toEqual([false, 0]);
  });

  test('a page whose connection is cut is fetched again', async () => {
    let pages = 0;
    const { url } = await gateway(
      (request) => request.url.includes('/result/2') && pages++ === 0 && request.socket.destroy(),
    );
    const changes = await changesOn(url, `${numbers(12_000)}; SELECT * FROM numbers`);
    expect([pages > 1, changes.length, changes.at(-1)]).toEqual([true, 12_000, ['+I', 12_000]]);
  });

  test("watching a job outlasts a cut connection and a proxy's 503", async () => {
    const hiccups = [(request) => request.socket.destroy(), (_, response) => response.writeHead(503).end()];
    let isWatching = false;
    const { url } = await gateway(
      (request, response) => isWatching && request.url.endsWith('/statements') && hiccups.pop()?.(request, response),
    );
    for await (const { job } of runOnFlink(INSERT, { gateway: url, ...QUIET })) {
      isWatching = true;
      expect([await job!.state(), hiccups]).toEqual(['RUNNING', []]);
      break;
    }
  });

  test('says what is wrong with an address, and never repeats its password', async () => {
    const { url, seen } = await gateway((_, response) => response.writeHead(401).end('<html>'));
    const error = await changesOn(url.replace('//', '//me:p%40ss@'), 'SELECT 1').catch((failure) => failure);
    expect([error.code, error.reason]).toEqual(['io-error', expect.stringMatching(`^${url} answered with HTTP 401`)]);
    expect(seen.headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
    await expect(changesOn('localhost:8083', 'SELECT 1')).rejects.toThrow('must be a URL');
    const cutting = await gateway((request) => request.socket.destroy());
    await expect(changesOn(cutting.url, 'SELECT 1')).rejects.toThrow("Can't reach the gateway");
  });

  test("a Java stack trace is cut down to its root's message", () => {
    const trace =
      "a.Outer: Failed.\n\tat a.B.c(B.java:1)\nCaused by: a.Inner: No 'x'\n'password'='hush'\n\tat a.B.d(B.java:2)";
    expect(rootCause(`${trace}\nCaused by: java.lang.NullPointerException\n\t... 3 more`)).toBe(
      "No 'x'\n'password'='****'",
    );
  });
});

describe('the command', () => {
  test('prints results and job states', async () => {
    const { url } = await gateway();
    const script = `${numbers(2)}; ${NOWHERE}; INSERT INTO nowhere SELECT * FROM numbers; SELECT 9007199254740993 + \${N} AS n`;
    const { status, stdout, stderr } = await startRun(url, script, '--format', 'jsonl', '--var', 'N=2').ended;
    expect([status, stdout]).toEqual([0, '{"op":"+I","data":{"n":9007199254740995}}\n']);
    expect(stderr).toMatch(/runs Flink 2\.3\.0[\s\S]*Job \w{32} is FINISHED/);
  });

  test('refuses with the findings, and takes --force', async () => {
    const { url } = await gateway();
    expect(await startRun(url, CORRUPTING).ended).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/error\[non-deterministic-function\][\s\S]*--force/),
    });
    expect((await startRun(url, CORRUPTING, '--force').ended).status).toBe(0);
    expect(rowkind(['run', '-', '--force'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--flink-gateway'),
    });
  });

  test('Ctrl-C ends a query, skips the rest, and closes the session', async () => {
    const { url, seen, statuses } = await gateway();
    const running = startRun(url, `${ENDLESS}; SELECT * FROM endless; SHOW TABLES`);
    await running.prints(/\| \+I \| +1 \|/);
    running.interrupt();
    expect([(await running.ended).status, seen.sessions, seen.statements.at(-1)]).toEqual([
      0,
      0,
      'SELECT * FROM endless',
    ]);
    await until(() => statuses()[0] === 'CANCELED');
  });

  test('a second Ctrl-C closes the session while the job is still being stopped', async () => {
    let isStalled = false;
    const { url, seen } = await gateway((request) => isStalled && request.url.endsWith('/statements'));
    const running = startRun(url, INSERT);
    const [, id] = await running.prints(/Job (\w+) is RUNNING/);
    isStalled = true;
    running.interrupt();
    await running.prints(/Stopping/);
    running.interrupt();
    expect(await running.ended).toMatchObject({ status: 1, stderr: expect.stringContaining(`STOP JOB '${id}'`) });
    expect(seen.sessions).toBe(0);
  });

  test('--detach prints the id, by which a later run stops the job', async () => {
    const { url, statuses } = await gateway();
    const { stdout } = await startRun(url, INSERT, '--detach').ended;
    expect(statuses()).toEqual(['RUNNING']);
    await startRun(url, `STOP JOB '${stdout.trim()}'`).ended;
    expect(statuses()).toEqual(['FINISHED']);
  });
});
