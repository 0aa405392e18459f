/** Requests to an HTTP server, repeated while it is away. */

import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import { invalid, RowkindError } from '../core/errors.js';
import { causeOf, Retrier } from '../core/retry.js';
import type { Settings } from '../core/settings.js';
import { ioError, pathOfUrl } from './file-system.js';

interface Request {
  readonly method: string;
  readonly url: URL;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  /** Whom to trust, and who to be, if not as by default. */
  readonly tls?: ConnectionOptions;
}

export interface Response {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** How long a request waits for a sign of life, from a server that has never answered and from one that has. */
const SILENCE_MS = { unknown: 8000, known: 60_000 };
const PATIENCE_MS = 60_000;
const MAX_RESPONSE_BYTES = 256 * 1024 * 1024;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];

class Busy extends Error {
  constructor(readonly response: Response) {
    super(`HTTP ${response.status}`);
  }
}

export class HttpClient {
  readonly #retrier: Retrier;

  constructor(
    private readonly origin: string,
    private readonly signal?: AbortSignal,
  ) {
    this.#retrier = new Retrier({ server: origin, isPassing: () => true, signal, patienceMs: PATIENCE_MS });
  }

  /**
   * Runs `exchange`, again after a lost connection or a status that asks for that, and gives its last response.
   * `action` and `path` are for errors, which never show a request's own URL, since that may hold a token.
   */
  retrying(action: string, path: string, exchange: () => Promise<Response>): Promise<Response> {
    return this.#retrier.run(
      async () => {
        const response = await exchange();
        if (PASSING_STATUSES.includes(response.status)) throw new Busy(response);
        return response;
      },
      (error) => {
        if (error instanceof Busy) return error.response;
        throw ioError(action, path, `no answer from ${this.origin} (${causeOf(error)})`);
      },
    );
  }

  send({ method, url, headers, body, tls }: Request): Promise<Response> {
    return new Promise((resolve, reject) => {
      const length = method === 'PUT' || method === 'POST' ? { 'content-length': body?.length ?? 0 } : {};
      const options = {
        ...tls,
        method,
        headers: { ...headers, ...length },
        timeout: SILENCE_MS[this.#retrier.hasAnswered ? 'known' : 'unknown'],
        signal: this.signal,
      };
      const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, (response) => {
        const chunks: Buffer[] = [];
        let sizeBytes = 0;
        response.on('data', (chunk: Buffer) => {
          sizeBytes += chunk.length;
          if (sizeBytes <= MAX_RESPONSE_BYTES) chunks.push(chunk);
          else request.destroy(new RowkindError('limit-exceeded', `An answer from ${this.origin} is too large`));
        });
        response.on('error', reject);
        response.on('end', () =>
          resolve({ status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) }),
        );
      });
      request.on('timeout', () => request.destroy(new Error('timed out')));
      request.on('error', reject);
      request.end(body);
    });
  }
}

/** `what` names where the address comes from. */
export function serverUrl(address: string, defaultScheme: string, what: string, settings: Settings): URL {
  const text = address.includes('://') ? address : `${defaultScheme}://${address}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.username === '' && url.password === '') return url;
  throw invalid(`${what} must be an address such as 'https://host:port', without a user or password`, settings.span);
}

export function encodeSegment(text: string): string {
  const whole = Buffer.from(text).toString();
  return encodeURIComponent(whole).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function queryText(parameters: Readonly<Record<string, string | number | undefined>>): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return given.map(([name, value]) => `${name}=${encodeSegment(String(value))}`).join('&');
}

/** The names in a URL's path. As in Flink, it is not percent-decoded. */
export function segmentsOf(url: string): string[] {
  const segments = pathOfUrl(url).split('/').filter(Boolean);
  if (segments.some((name) => name === '.' || name === '..'))
    throw ioError('use', url, "'.' and '..' can't stand in it");
  return segments;
}
