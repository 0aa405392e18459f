/** S3, and servers that speak its protocol. */
import { createHash } from 'node:crypto';
import { AwsV4Signer } from 'aws4fetch';
import { invalid } from '../core/errors.js';
import type { Settings } from '../core/settings.js';
import {
  type ByteSource,
  baseName,
  type FileInfo,
  FileSystem,
  type FileWriter,
  ioError,
  joinPath,
  sourceOf,
  type WriteOptions,
} from './file-system.js';
import { encodeSegment, HttpClient, queryText, type Response, segmentsOf, serverUrl } from './http.js';
import { Pieces, readPieces } from './pieces.js';
import { elements, failure, textOf } from './s3-answers.js';
import { type Credentials, credentialsOf } from './s3-credentials.js';

interface Call {
  readonly action: string;
  readonly method: string;
  /** The key's own URL. */
  readonly path: string;
  /** In place of the path's key. */
  readonly key?: string;
  readonly query?: Readonly<Record<string, string | number | undefined>>;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  /** Statuses that are answers, and not faults. */
  readonly expected?: readonly number[];
}

const keyOf = (path: string): string => segmentsOf(path).join('/');
const encodeKey = (key: string): string => key.split('/').map(encodeSegment).join('/');

export class S3FileSystem extends FileSystem {
  readonly #bucket: string;
  readonly #bucketUrl: string;
  readonly #region: string;
  readonly #credentials: Credentials | undefined;
  readonly #http: HttpClient;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(url: string, settings: Settings, signal?: AbortSignal) {
    super();
    const { env } = process;
    this.#bucket = /^[^/]*\/\/([\w.-]+)(\/|$)/.exec(url)?.[1] ?? '';
    if (this.#bucket === '')
      throw invalid('An S3 path must be s3://bucket/key, without credentials or a port', settings.span);
    this.#region =
      settings.text('s3.region') ??
      settings.text('s3.endpoint.region') ??
      (env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1');
    if (!/^[\w-]+$/.test(this.#region))
      throw invalid(`The S3 region '${this.#region}' is not a region's name`, settings.span);
    const own = settings.text('s3.endpoint') ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
    const { protocol, host, origin, pathname } = serverUrl(
      own ?? `s3.${this.#region}.amazonaws.com`,
      'https',
      "The option 's3.endpoint'",
      settings,
    );
    const isPathStyle =
      settings.boolean('s3.path.style.access') ??
      settings.boolean('s3.path-style-access') ??
      (own !== undefined || !/^[a-z\d-]+$/.test(this.#bucket));
    this.#bucketUrl = isPathStyle
      ? joinPath(origin + pathname, this.#bucket)
      : serverUrl(`${protocol}//${this.#bucket}.${host}`, '', 'The bucket with its endpoint', settings).origin;
    this.#credentials = credentialsOf(settings);
    this.#http = new HttpClient(new URL(this.#bucketUrl).origin, signal);
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const key = keyOf(path);
    const name = baseName(key);
    // An answer to HEAD gives no cause, so a refusal is left for the listing to explain.
    const head =
      key === '' ? undefined : await this.call({ action: 'read', method: 'HEAD', path, expected: [400, 403, 404] });
    if (head?.status === 200) {
      const modifiedMs = Date.parse(head.headers['last-modified'] ?? '') || 0;
      return { name, isFolder: false, sizeBytes: Number(head.headers['content-length']), modifiedMs };
    }
    const page = await this.#page(path, { 'max-keys': 1 });
    if (key === '' || /<(Contents|CommonPrefixes)>/.test(page))
      return { name, isFolder: true, sizeBytes: 0, modifiedMs: 0 };
    if (head && head.status !== 404) throw failure('read', path, head);
    return undefined;
  }

  async list(folder: string): Promise<FileInfo[]> {
    const prefixLength = keyOf(folder) === '' ? 0 : keyOf(folder).length + 1;
    const entries: FileInfo[] = [];
    let token: string | undefined;
    do {
      const page = await this.#page(folder, { 'continuation-token': token });
      for (const xml of elements(page, 'Contents')) {
        const name = textOf(xml, 'Key')?.slice(prefixLength) ?? '';
        entries.push({
          name,
          isFolder: false,
          sizeBytes: Number(textOf(xml, 'Size')),
          modifiedMs: Date.parse(textOf(xml, 'LastModified') ?? '') || 0,
        });
      }
      for (const xml of elements(page, 'CommonPrefixes')) {
        entries.push({
          name: textOf(xml, 'Prefix')?.slice(prefixLength).replace(/\/$/, '') ?? '',
          isFolder: true,
          sizeBytes: 0,
          modifiedMs: 0,
        });
      }
      const hasMore = textOf(page, 'IsTruncated') === 'true';
      token = hasMore ? textOf(page, 'NextContinuationToken') : undefined;
      if (hasMore && !token)
        throw ioError('list', folder, 'the server gives only a part of the listing', 'it must support ListObjectsV2');
    } while (token);
    return entries.filter(({ name }) => name !== '');
  }

  async open(path: string, startByte = 0, endByte = Infinity): Promise<ByteSource> {
    let version: string | undefined;
    const fetch = async (at: number, length: number): Promise<Buffer> => {
      const range = `bytes=${at}-${at + length - 1}`;
      const { status, headers, body } = await this.call({
        action: 'read',
        method: 'GET',
        path,
        headers: { range },
        expected: [416],
      });
      if (status === 416) return Buffer.alloc(0);
      version ??= headers.etag;
      if (headers.etag !== version) throw ioError('read', path, 'it was replaced while it was being read');
      return status === 206 || headers['content-range'] ? body : body.subarray(at, at + length);
    };
    return sourceOf(readPieces(fetch, startByte, endByte));
  }

  async create(path: string, { ifAbsent = false }: WriteOptions = {}): Promise<FileWriter> {
    return new S3Writer(this, path, ifAbsent);
  }

  /** S3 has no folders, so a hidden, empty file stands for one. */
  async createFolder(path: string): Promise<void> {
    if (!(await this.stat(path))) await this.write(joinPath(path, '.keep'), '');
  }

  /** Not atomic, but `to` appears whole, and it can be repeated after a crash. */
  async rename(from: string, to: string): Promise<boolean> {
    const headers = { 'x-amz-copy-source': `/${this.#bucket}/${encodeKey(keyOf(from))}` };
    const { status } = await this.call({ action: 'write', method: 'PUT', path: to, headers, expected: [404] });
    if (status !== 404) await this.#delete(from);
    return status !== 404;
  }

  async remove(path: string): Promise<void> {
    const inner = await this.list(path);
    for (const { name, isFolder } of inner)
      await (isFolder ? this.remove(joinPath(path, name)) : this.#delete(joinPath(path, name)));
    if (inner.length === 0 && keyOf(path) !== '') await this.#delete(path);
  }

  async call({
    action,
    method,
    path,
    key = keyOf(path),
    query = {},
    headers,
    body,
    expected = [],
  }: Call): Promise<Response> {
    const url = new URL(`${this.#bucketUrl}/${encodeKey(key)}?${queryText(query)}`.replace(/\?$/, ''));
    const unsigned = {
      ...headers,
      'x-amz-content-sha256': createHash('sha256')
        .update(body ?? '')
        .digest('hex'),
    };
    const response = await this.#http.retrying(action, path, async () => {
      const signing = this.#credentials && {
        ...this.#credentials,
        service: 's3',
        region: this.#region,
        cache: this.#signingKeys,
      };
      const signed =
        signing && (await new AwsV4Signer({ ...signing, method, url: url.href, headers: unsigned }).sign());
      const response = await this.#http.send({
        method,
        url,
        body,
        headers: signed ? Object.fromEntries(signed.headers) : headers,
      });
      // A long copy or the end of an upload may fail after its status has been sent.
      return method !== 'GET' && response.status === 200 && response.body.includes('<Error>')
        ? { ...response, status: 500 }
        : response;
    });
    if (response.status >= 300 && !expected.includes(response.status)) throw failure(action, path, response);
    return response;
  }

  async #page(path: string, query: Call['query']): Promise<string> {
    const prefix = keyOf(path) && `${keyOf(path)}/`;
    const { body } = await this.call({
      action: 'list',
      method: 'GET',
      path,
      key: '',
      query: { 'list-type': 2, delimiter: '/', prefix, ...query },
    });
    if (!body.includes('<ListBucketResult'))
      throw ioError('list', path, 'the server does not answer as S3 does', "check 's3.endpoint'");
    return body.toString();
  }

  async #delete(path: string): Promise<void> {
    await this.call({ action: 'remove', method: 'DELETE', path, expected: [404] });
  }
}

/** A small file is one request; a large one is a multipart upload. */
class S3Writer implements FileWriter {
  readonly #pieces = new Pieces();
  readonly #tags: string[] = [];
  #uploadId: string | undefined;

  constructor(
    private readonly s3: S3FileSystem,
    private readonly path: string,
    private readonly ifAbsent: boolean,
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    const piece = this.#pieces.add(bytes);
    if (piece) await this.#upload(piece);
  }

  async finish(): Promise<boolean> {
    // Not every server knows the condition below.
    const isWritten = !(this.ifAbsent && (await this.s3.stat(this.path))) && (await this.#complete());
    if (isWritten) this.#uploadId = undefined;
    else await this.abort();
    return isWritten;
  }

  async abort(): Promise<void> {
    const uploadId = this.#uploadId;
    this.#uploadId = undefined;
    if (uploadId !== undefined) await this.#call({ method: 'DELETE', query: { uploadId } }).catch(() => {});
  }

  async #complete(): Promise<boolean> {
    const rest = this.#pieces.rest();
    const headers = this.ifAbsent ? { 'if-none-match': '*' } : undefined;
    const taken = this.ifAbsent ? [409, 412] : [];
    if (this.#uploadId === undefined)
      return (await this.#call({ method: 'PUT', headers, body: rest, expected: taken })).status < 300;
    if (rest.length > 0) await this.#upload(rest);
    const parts = this.#tags.map((tag, i) => `<Part><PartNumber>${i + 1}</PartNumber><ETag>${tag}</ETag></Part>`);
    const body = Buffer.from(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`);
    const response = await this.#call({
      method: 'POST',
      query: { uploadId: this.#uploadId },
      headers,
      body,
      expected: [...taken, 404],
    });
    if (response.status !== 404) return response.status < 300;
    // The upload is also unknown if it was completed and only the answer was lost.
    if ((await this.s3.stat(this.path))?.sizeBytes === this.#pieces.totalBytes) return true;
    throw failure('write', this.path, response);
  }

  async #upload(body: Buffer): Promise<void> {
    this.#uploadId ??= textOf(
      (await this.#call({ method: 'POST', query: { uploads: '' } })).body.toString(),
      'UploadId',
    );
    if (this.#uploadId === undefined) throw ioError('write', this.path, 'the server did not start a multipart upload');
    const { headers } = await this.#call({
      method: 'PUT',
      query: { partNumber: this.#tags.length + 1, uploadId: this.#uploadId },
      body,
    });
    this.#tags.push(headers.etag ?? '');
  }

  #call(call: Omit<Call, 'action' | 'path'>): Promise<Response> {
    return this.s3.call({ ...call, action: 'write', path: this.path });
  }
}
