/** One statement on a SQL Gateway, and its result. */
import { pageReader } from '../api/gateway/rows.js';
import { columnsOfWire, type WireColumn } from '../api/gateway/types.js';
import type { RawChange } from '../api/result-queue.js';
import { pause } from '../core/cancellation.js';
import { RowkindError, unsupported } from '../core/errors.js';
import type { Field } from '../core/types.js';
import type { Answer } from './http.js';

const POLL_MS = { first: 10, last: 100 };

interface Page {
  readonly resultType: 'NOT_READY' | 'PAYLOAD' | 'EOS';
  readonly isQueryResult?: boolean;
  readonly jobID?: string;
  readonly resultKind?: string;
  readonly results?: { readonly columns: readonly WireColumn[] };
}

/** What an operation needs of its session. */
interface Line {
  readonly signal: AbortSignal | undefined;
  /** `path` is under the operation's. */
  request<T>(method: string, path: string): Promise<Answer<T>>;
  /** Resolves once the job of a query may be cancelled. */
  untilStarted(id: string | undefined, sinceMs: number): Promise<void>;
}

export class RemoteOperation {
  columns: readonly Field[] = [];
  isQuery = false;
  /** False if it only says OK. */
  hasContent = false;
  jobId: string | undefined;
  #first: Answer<Page> | undefined;
  /** Set while it is a query that has given neither a row nor its end. */
  #startingSinceMs: number | undefined;
  #closing: Promise<void> | undefined;

  constructor(private readonly line: Line) {}

  /** Resolves once the result has begun. */
  async begin(): Promise<void> {
    try {
      this.#first = await this.#page(0);
      const { isQueryResult = false, jobID, resultKind, results } = this.#first.json;
      [this.isQuery, this.jobId, this.hasContent] = [isQueryResult, jobID, resultKind !== 'SUCCESS'];
      if (isQueryResult) this.#startingSinceMs = performance.now();
      this.columns = columnsOfWire(results?.columns ?? []);
    } catch (error) {
      const failure = await this.#explained(error);
      await this.close();
      throw failure;
    }
  }

  /** Can be read once. It ends early after `close`. */
  async *pages(): AsyncGenerator<readonly RawChange[], void, undefined> {
    const read = pageReader(this.columns);
    try {
      for (
        let page = this.#first, token = 1;
        page && page.json.resultType !== 'EOS';
        page = await this.#page(token++)
      ) {
        const changes = read(page.text);
        if (changes.length > 0) {
          this.#startingSinceMs = undefined;
          yield changes;
        } else await pause(POLL_MS.last, this.line.signal, 'run');
        if (this.#closing) return;
      }
      this.#startingSinceMs = undefined;
    } catch (error) {
      if (!this.#closing) throw await this.#explained(error);
    } finally {
      await this.close();
    }
  }

  /** Cancels a query. Never rejects: what it leaves behind ends with the session. */
  close(): Promise<void> {
    this.#closing ??= this.#close().catch(() => undefined);
    return this.#closing;
  }

  /** Resolves once its job may be cancelled, which for all but a query without rows is at once. */
  async untilStarted(): Promise<void> {
    if (this.#startingSinceMs !== undefined) await this.line.untilStarted(this.jobId, this.#startingSinceMs);
    this.#startingSinceMs = undefined;
  }

  async #close(): Promise<void> {
    await this.untilStarted();
    await this.line.request('DELETE', '/close');
  }

  async #page(token: number, format = 'JSON'): Promise<Answer<Page>> {
    for (let delayMs = POLL_MS.first; ; delayMs = Math.min(2 * delayMs, POLL_MS.last)) {
      const page = await this.line.request<Page>('GET', `/result/${token}?rowFormat=${format}`);
      if (page.json.resultType !== 'NOT_READY') return page;
      await pause(delayMs, this.line.signal, 'run');
    }
  }

  /** The gateway finds that it can't write a result only once the job is on its way. As text it can, with the job's id. */
  async #explained(error: unknown): Promise<unknown> {
    if (!(error instanceof RowkindError) || !error.reason.includes('Could not map response to JSON')) return error;
    if (!this.#first) {
      this.#startingSinceMs = performance.now();
      this.jobId = (await this.#page(0, 'PLAIN_TEXT').catch(() => undefined))?.json.jobID;
    }
    const help = 'it fails on a MAP or MULTISET whose keys are not strings: CAST such a column to STRING';
    return unsupported("Flink's gateway can't write this result", undefined, help);
  }
}
