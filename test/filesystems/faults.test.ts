// How remote file systems meet faults, which a small server on loopback makes.
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Settings } from '../../src/core/settings.js';
import { openFileSystem } from '../../src/filesystems/index.js';

afterEach(() => vi.unstubAllEnvs());

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as any).port}`;
}

const s3At = (endpoint: string, options: object = { 's3.access-key': 'key', 's3.secret-key': 'hush' }) =>
  openFileSystem('s3://bucket', new Settings({ 's3.endpoint': endpoint, ...options }));

test('repeats a read after a refusal and after a broken connection', async () => {
  let count = 0;
  const files = await s3At(
    await serve((request, response) => {
      count++;
      if (request.url?.endsWith('first')) response.end();
      else if (count === 2) response.writeHead(503).end();
      else if (count === 3) response.writeHead(206, { 'content-length': 5 }).write('he', () => response.destroy());
      else response.writeHead(206).end('hello');
    }),
  );
  await files.read('s3://bucket/first');
  expect([String(await files.read('s3://bucket/a')), count]).toEqual(['hello', 4]);
});

test('notices an object that is replaced during a read', async () => {
  let version = 0;
  const files = await s3At(
    await serve((_, response) => response.writeHead(206, { etag: `${version++}` }).end(Buffer.alloc(256 * 1024))),
  );
  await expect(files.read('s3://bucket/a')).rejects.toThrow('replaced while it was being read');
});

test('follows the pages of a listing', async () => {
  const page = (key: string, more = '') =>
    `<ListBucketResult>${more}<Contents><Key>d/${key}</Key><Size>1</Size></Contents></ListBucketResult>`;
  const more = '<IsTruncated>true</IsTruncated><NextContinuationToken>a+b=</NextContinuationToken>';
  const files = await s3At(
    await serve(({ url }, response) =>
      response.end(url?.includes('token=a%2Bb%3D') ? page('y') : page('x&amp;&#233;', more)),
    ),
  );
  expect((await files.list('s3://bucket/d')).map(({ name }) => name)).toEqual(['x&é', 'y']);
});

test('refuses a listing that is cut short and does not say how to go on', async () => {
  const page =
    '<ListBucketResult><IsTruncated>true</IsTruncated><Contents><Key>d/x</Key></Contents></ListBucketResult>';
  const files = await s3At(await serve((_, response) => response.end(page)));
  await expect(files.list('s3://bucket/d')).rejects.toThrow('only a part of the listing');
});

test('does not take a failed copy for done, though its status is 200', async () => {
  const methods: unknown[] = [];
  const files = await s3At(
    await serve(({ method }, response) =>
      response.end(methods.push(method) === 1 ? '<Error><Code>InternalError</Code></Error>' : ''),
    ),
  );
  await files.read('s3://bucket/a');
  methods.length = 0;
  await files.rename('s3://bucket/a', 's3://bucket/b');
  expect(methods).toEqual(['PUT', 'PUT', 'DELETE']);
});

test('names a server that does not answer, and no secret', async () => {
  const address = await serve((request) => request.socket.destroy());
  const hdfs = await openFileSystem(
    'hdfs:///a',
    new Settings({ 'hdfs.webhdfs.address': address, 'hdfs.delegation-token': 'hush' }),
  );
  const errors = await Promise.all(
    [(await s3At(address)).stat('s3://bucket/a'), hdfs.stat('hdfs:///a')].map((call) => call.catch((error) => error)),
  );
  for (const error of errors) {
    expect(error).toMatchObject({ code: 'io-error', message: expect.stringContaining(`no answer from ${address}`) });
    expect(error.stack).not.toContain('hush');
  }
});

test('takes credentials from options, then from the environment, and else asks no one', async () => {
  const keys: unknown[] = [];
  const address = await serve(({ headers }, response) =>
    response.end(void keys.push(/Credential=(\w+)/.exec(headers.authorization ?? '')?.[1])),
  );
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'environment');
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'hush');
  vi.stubEnv('AWS_SESSION_TOKEN', '');
  for (const options of [undefined, {}, { 's3.anonymous': 'true' }])
    await (await s3At(address, options)).read('s3://bucket/a');
  vi.stubEnv('AWS_ACCESS_KEY_ID', '');
  await expect(s3At(address, {})).rejects.toThrow('no credentials for S3');
  expect(keys).toEqual(['key', 'environment', undefined]);
});

test('refuses an HDFS file to which a repeated append was made twice', async () => {
  const operations: unknown[] = [];
  const address = await serve(({ url }, response) => {
    operations.push(/op=(\w+)/.exec(url ?? '')?.[1]);
    response.end(JSON.stringify({ FileStatus: { type: 'FILE', length: 2 } }));
  });
  const files = await openFileSystem('hdfs:///a', new Settings({ 'hdfs.webhdfs.address': address }));
  await expect(files.write('hdfs:///a', 'x')).rejects.toThrow('the wrong length');
  expect(operations).toEqual(['CREATE', 'GETFILESTATUS', 'DELETE']);
});
