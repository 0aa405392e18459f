/** The cluster's own REST API, for two things that its gateway does not tell: why a job failed, and whether its tasks run. */
import type { Options } from '../core/settings.js';
import { Endpoint, rootCause } from './http.js';

const TIMEOUT_MS = 10_000;

export const ENDED_STATES: readonly string[] = ['FINISHED', 'FAILED', 'CANCELED', 'SUSPENDED'];

/** How many of a job's tasks are in each state, by its name in lower case. */
export type TaskCounts = Readonly<Record<string, number | undefined>>;

export class Cluster {
  readonly url: string | undefined;
  /** Only a host that the user has named is asked. */
  readonly #endpoint: Endpoint | undefined;

  /** `options` are those of a session on `gateway`. */
  constructor({ 'rest.address': host, 'rest.port': port = '8081' }: Options, gateway: URL) {
    this.url = host && `http://${host}:${port}`;
    this.#endpoint = host === gateway.hostname && URL.canParse(this.url) ? new Endpoint(this.url) : undefined;
  }

  failureOf(id: string): Promise<string | undefined> {
    type History = { exceptionHistory: { entries: { stacktrace: string }[] } };
    return this.#ask(`/jobs/${encodeURIComponent(id)}/exceptions`, ({ exceptionHistory }: History) =>
      rootCause(exceptionHistory.entries[0].stacktrace),
    );
  }

  /** From the list of all jobs, since the page of one is cached for seconds. */
  progressOf(id: string): Promise<{ readonly state: string; readonly tasks: TaskCounts } | undefined> {
    type Overview = { jobs: { jid: string; state: string; tasks: TaskCounts }[] };
    return this.#ask('/jobs/overview', ({ jobs }: Overview) => jobs.find(({ jid }) => jid === id));
  }

  /** Nothing if the cluster can't be asked, or gives another answer than expected. */
  async #ask<Json, T>(path: string, read: (json: Json) => T): Promise<T | undefined> {
    const answer = this.#endpoint?.request<Json>('GET', path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return answer?.then(({ json }) => read(json)).catch(() => undefined);
  }
}
