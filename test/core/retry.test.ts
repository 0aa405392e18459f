import { expect, test } from 'vitest';
import { isNetworkError, Retrier } from '../../src/core/retry.js';

const refused = () => Object.assign(new Error('no answer from db://ann:hunter2@host/x'), { code: 'ECONNREFUSED' });
const retrier = (server: string, more = {}) =>
  new Retrier({ server, isPassing: isNetworkError, signal: new AbortController().signal, ...more });

test('a server that never answered is named, without its password', async () => {
  const error = await retrier('Db at host:1')
    .run(() => Promise.reject(refused()))
    .catch((error) => error);
  expect(error).toMatchObject({
    code: 'io-error',
    reason: "Can't reach Db at host:1: no answer from db://ann:******@host/x",
  });
});

test('a server that drops is tried again, and that is said once', async () => {
  const causes: string[] = [];
  const server = retrier('Db at host:2', { onAway: (cause: string) => causes.push(cause) });
  await server.run(async () => {});
  let left = 3;
  expect(await server.run(async () => (left-- > 0 ? Promise.reject(refused()) : 'back'))).toBe('back');
  expect(causes).toHaveLength(1);
});

test('a failure that does not pass is thrown at once', async () => {
  let attempts = 0;
  const denied = new Error('denied');
  const attempt = async () => {
    attempts++;
    throw denied;
  };
  await expect(retrier('Db at host:3').run(attempt)).rejects.toBe(denied);
  expect(attempts).toBe(1);
});

test('cancelling ends the wait', async () => {
  const controller = new AbortController();
  const running = retrier('Db at host:4', { signal: controller.signal }).run(() => Promise.reject(refused()));
  controller.abort();
  await expect(running).rejects.toMatchObject({ code: 'cancelled' });
});
