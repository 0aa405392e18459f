/** Requests to a SQL Gateway, and its failures as RowkindErrors. */
import { unescape as decode } from 'node:querystring';
import { cancelled, pause } from '../core/cancellation.js';
import { invalid, RowkindError } from '../core/errors.js';
import { hideSqlSecrets } from '../core/secrets.js';
import type { Options } from '../core/settings.js';
import { parseShaped } from '../core/shape.js';

const TIMEOUT_MS = 60_000;
/** A job that is watched for days must outlast a hiccup. */
const RETRY_DELAYS_MS = [200, 1000, 3000, 10_000];
/** What a proxy answers during one. */
const PASSING_STATUSES = [502, 503, 504];
const MAX_REASON_LENGTH = 2000;

const STATUS_HELP: Readonly<Record<number, string>> = {
  401: "give a header, as in FLINK_REST_CLIENT_HEADERS='Authorization:Bearer TOKEN'",
  404: "name the cluster's SQL Gateway, usually on port 8083, and not its web page",
};

export interface RequestSetup {
  readonly body?: object;
  readonly signal?: AbortSignal;
  /** True if it does no harm when it is sent twice. By default, a GET. */
  readonly isRepeatable?: boolean;
}

interface Reply {
  readonly status: number;
  readonly text: string;
}

export interface Answer<T> {
  readonly json: T;
  readonly text: string;
}

export class Endpoint {
  /** Without a password. */
  readonly url: URL;
  readonly #headers: Record<string, string>;
  #hasAnswered = false;

  constructor(address: string, headers: Options = {}) {
    if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
      throw invalid("The gateway's address must be a URL such as http://localhost:8083");
    this.url = new URL(address);
    const { username, password } = this.url;
    const login = Buffer.from(decode(`${username}:${password}`)).toString('base64');
    this.#headers = {
      'content-type': 'application/json',
      ...(username && { authorization: `Basic ${login}` }),
      ...headers,
    };
    Object.assign(this.url, { username: '', password: '', search: '', hash: '' });
  }

  async request<T>(method: string, path: string, setup: RequestSetup = {}): Promise<Answer<T>> {
    const { status, text } = await this.#send(method, path, setup);
    const json = parseShaped<{ errors?: unknown }>(text, {});
    if (status === 200 && json) return { json: json as T, text };
    if (status === 500 && Array.isArray(json?.errors)) throw invalid(`Flink: ${rootCause(json.errors.join('\n'))}`);
    const reason = Array.isArray(json?.errors)
      ? rootCause(json.errors.join('\n'))
      : 'it is no SQL Gateway, or is not up';
    const help = STATUS_HELP[status];
    throw new RowkindError('io-error', `${this.url.origin} answered with HTTP ${status}: ${reason}`, { help });
  }

  async #send(method: string, path: string, setup: RequestSetup): Promise<Reply> {
    const { signal, isRepeatable = method === 'GET' } = setup;
    for (const delayMs of isRepeatable && this.#hasAnswered ? RETRY_DELAYS_MS : []) {
      const reply = await this.#sendOnce(method, path, setup).catch(() => undefined);
      if (reply && !PASSING_STATUSES.includes(reply.status)) return reply;
      await pause(delayMs, signal, 'run');
    }
    return this.#sendOnce(method, path, setup);
  }

  async #sendOnce(method: string, path: string, { body, signal }: RequestSetup): Promise<Reply> {
    const ending = new AbortController();
    const abort = (): void => ending.abort();
    const timer = setTimeout(abort, TIMEOUT_MS);
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      const response = await fetch(this.url.href.replace(/\/+$/, '') + path, {
        method,
        headers: this.#headers,
        body: body && JSON.stringify(body),
        redirect: 'manual',
        signal: ending.signal,
      });
      this.#hasAnswered = true;
      return { status: response.status, text: await response.text() };
    } catch (error) {
      if (signal?.aborted) throw cancelled('run');
      const { code, message = 'the request could not be made' } = ((error as Error).cause ??
        {}) as NodeJS.ErrnoException;
      const cause = ending.signal.aborted ? 'it does not answer' : (code ?? message);
      throw new RowkindError('io-error', `Can't reach the gateway at ${this.url.origin}: ${cause}`);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }
}

/** The message of the innermost exception in a Java stack trace. */
export function rootCause(trace: string): string {
  const causes = trace
    .split(/^Caused by: |<Exception on server side:\n/m)
    .map((cause) => cause.split(/\n\t(?:at |\.\.\. )/)[0].trim());
  const message = (causes.findLast((cause) => /\s/.test(cause)) ?? causes[causes.length - 1])
    .replace(/^(?:[\w$]+\.)+[\w$]+: /, '')
    .replace(/\nWas expecting[\s\S]*/, '');
  return hideSqlSecrets(message).slice(0, MAX_REASON_LENGTH);
}
