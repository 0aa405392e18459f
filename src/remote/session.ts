/** One session on a SQL Gateway. */
import type { Options } from '../core/settings.js';
import type { Row } from '../core/values.js';
import { Cluster } from './cluster.js';
import type { Endpoint, RequestSetup } from './http.js';
import { RemoteOperation } from './operation.js';
import { untilStarted } from './query-start.js';

/** The first version with all that is used here, so every later gateway has it. */
const API = '/v2';
const HEARTBEAT_EVERY_MS = 20_000;
/** For the requests that must be made even after an abort. */
const LAST_TIMEOUT_MS = 10_000;

interface StatementSetup extends Pick<RequestSetup, 'isRepeatable'> {
  /** They hold for this statement alone. */
  readonly options?: Options;
}

export class RemoteSession {
  readonly #heartbeat: NodeJS.Timeout;
  #latestQuery: RemoteOperation | undefined;

  private constructor(
    private readonly endpoint: Endpoint,
    private readonly path: string,
    readonly signal: AbortSignal | undefined,
  ) {
    const beat = (): void =>
      void endpoint.request('POST', `${path}/heartbeat`, { body: {}, signal }).catch(() => undefined);
    this.#heartbeat = setInterval(beat, HEARTBEAT_EVERY_MS).unref();
  }

  /** `signal` ends any later request but `close`. It can't end this one, whose session would be left without an owner. */
  static async open(endpoint: Endpoint, signal?: AbortSignal): Promise<RemoteSession> {
    const body = { sessionName: 'rowkind' };
    const { json } = await endpoint.request<{ sessionHandle: string }>('POST', `${API}/sessions`, { body });
    return new RemoteSession(endpoint, `${API}/sessions/${encodeURIComponent(json.sessionHandle)}`, signal);
  }

  async options(signal = this.signal): Promise<Options> {
    return (await this.endpoint.request<{ properties?: Options }>('GET', this.path, { signal })).json.properties ?? {};
  }

  async cluster(): Promise<Cluster> {
    return new Cluster(await this.options(AbortSignal.timeout(LAST_TIMEOUT_MS)).catch(() => ({})), this.endpoint.url);
  }

  /** Resolves once the result has begun. */
  async submit(statement: string, { options = {}, isRepeatable }: StatementSetup = {}): Promise<RemoteOperation> {
    const { endpoint, signal } = this;
    const setup = { body: { statement, executionConfig: options }, signal, isRepeatable };
    const { json } = await endpoint.request<{ operationHandle: string }>('POST', `${this.path}/statements`, setup);
    const path = `${this.path}/operations/${encodeURIComponent(json.operationHandle)}`;
    const operation = new RemoteOperation({
      signal,
      request: (method, rest) => endpoint.request(method, path + rest, { signal }),
      untilStarted: (id, sinceMs) => untilStarted(this, id, sinceMs),
    });
    await operation.begin();
    if (operation.isQuery) this.#latestQuery = operation;
    return operation;
  }

  /** For a statement whose result is small. */
  async rows(statement: string, setup?: StatementSetup): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const changes of (await this.submit(statement, setup)).pages())
      for (const { row } of changes) rows.push(row);
    return rows;
  }

  /** Nothing if the cluster does not know the job. */
  async stateOf(id: string): Promise<string | undefined> {
    return (await this.rows('SHOW JOBS', { isRepeatable: true })).find(([other]) => other === id)?.[2]?.toString();
  }

  /** Its query is cancelled, and its INSERT jobs go on. */
  async close(): Promise<void> {
    await this.#latestQuery?.close();
    clearInterval(this.#heartbeat);
    await this.endpoint.request('DELETE', this.path, { signal: AbortSignal.timeout(LAST_TIMEOUT_MS) });
  }
}
