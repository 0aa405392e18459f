/** Runs a script on a Flink cluster, through its SQL Gateway. The command line and the library are fronts to this. */
import type { Found } from '../api/check-tool.js';
import { canonicalKey, type PortedStatement, portFor, STOP_WITH_SAVEPOINT } from '../api/gateway/port.js';
import { invalid, placed, RowkindError, type Source, type Span } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { type Options, ZONE_OPTION } from '../core/settings.js';
import { quoteText } from '../core/types.js';
import { Endpoint } from './http.js';
import { RemoteJob } from './job.js';
import type { RemoteOperation } from './operation.js';
import { RemoteSession } from './session.js';

interface RemoteSetup {
  readonly gateway: string;
  readonly headers?: Options;
  readonly options: Options;
  readonly variables?: Options;
  readonly force?: boolean;
  readonly signal?: AbortSignal;
  readonly notify: (notice: Notice) => void;
  /** Gets the errors and warnings of `check`, before anything runs. */
  readonly onFindings: (found: readonly Found[]) => void;
}

/** A statement that has begun. */
export interface Step {
  readonly span: Span;
  /** For a query or a listing. */
  readonly rows?: RemoteOperation;
  readonly job?: RemoteJob;
  /** The options that hold for it. */
  readonly options: Options;
}

/** Each statement begins when it is asked for, which ends the query before it. The session ends with the generator. */
export async function* runScript(
  sources: readonly Source[],
  setup: RemoteSetup,
): AsyncGenerator<Step, void, undefined> {
  const { signal, notify } = setup;
  const endpoint = new Endpoint(setup.gateway, setup.headers);
  const version = await versionOf(endpoint, signal);
  const session = await RemoteSession.open(endpoint, signal);
  try {
    const cluster = { version, options: await session.options() };
    const { statements, notices, found, options } = await portFor(cluster, sources, setup);
    notify({ severity: 'info', code: 'flink-version', message: `${endpoint.url.origin} runs Flink ${version}` });
    for (const notice of notices) notify(notice);
    setup.onFindings(found);
    if (!setup.force) refuseErrors(found, version);
    refuseOpenStatementSet(statements);
    const runner = new Runner(session, cluster.options, options);
    await runner.restore();
    for (const statement of statements) {
      const step = await runner
        .start(statement)
        .catch((error: unknown) => Promise.reject(placed(error, statement.span)));
      yield step;
      await step.rows?.close();
    }
  } finally {
    await session.close().catch(() => {
      notify({
        severity: 'warning',
        code: 'session-left',
        message: "The gateway's session could not be closed, and is left to expire",
      });
    });
  }
}

async function versionOf(endpoint: Endpoint, signal: AbortSignal | undefined): Promise<string> {
  const { version } = (await endpoint.request<{ version?: unknown }>('GET', '/v1/info', { signal })).json;
  if (typeof version === 'string' && /^\d+\.\d+[\w.-]*$/.test(version)) return version;
  throw new RowkindError('io-error', `${endpoint.url.origin} does not say which Flink it runs`);
}

function refuseErrors(found: readonly Found[], version: string): void {
  const errors = found.filter(({ severity }) => severity === 'error');
  if (errors.length === 0) return;
  const [{ code, message, span }] = errors;
  const more = errors.length > 1 ? `, and ${errors.length - 1} more` : '';
  const kind = code.startsWith('non-deterministic') ? 'non-deterministic-update' : 'invalid-query';
  const help = 'mend it, or force the run (--force) if you know better';
  throw new RowkindError(
    kind,
    `Nothing was run, since Flink ${version} would refuse the script or get it wrong: ${message}${more}`,
    { span, help },
  );
}

function refuseOpenStatementSet(statements: readonly PortedStatement[]): void {
  const last = statements.findLast(({ parsed }) => parsed?.kind.endsWith('-statement-set'));
  if (last?.parsed?.kind === 'begin-statement-set')
    throw invalid('This statement set has no END, so nothing was run', last.span);
}

/**
 * Keeps the script's options. The session's own zone stays UTC, and each statement is given the real one: the gateway
 * writes an instant as the session's clocks show it, which in autumn stands for two.
 */
class Runner {
  /** What RESET goes back to. Without a zone of its own, the cluster is given this machine's. */
  readonly #initial: Options;
  #options: Options;

  constructor(
    private readonly session: RemoteSession,
    cluster: Options,
    private readonly given: Options,
  ) {
    this.#initial = { ...cluster, ...given };
    this.#options = this.#initial;
  }

  /** Sets what a new session lacks, and what Flink's RESET takes away. */
  async restore(only?: string): Promise<void> {
    for (const [key, value] of Object.entries({ ...this.given, [ZONE_OPTION]: 'UTC' }))
      if ((only ?? key) === key) await this.session.rows(`SET ${quoteText(key)} = ${quoteText(value)}`);
  }

  async start({ text, parsed, span }: PortedStatement): Promise<Step> {
    const named = this.#options[ZONE_OPTION] ?? 'default';
    const zone = named === 'default' ? Intl.DateTimeFormat().resolvedOptions().timeZone : named;
    const options = { ...this.#options, [ZONE_OPTION]: zone };
    // Under dml-sync the job's id would come only at its end.
    const operation = await this.session.submit(text, { options: { [ZONE_OPTION]: zone, 'table.dml-sync': 'false' } });
    const { jobId, isQuery, hasContent } = operation;
    const folder = this.#options[STOP_WITH_SAVEPOINT];
    const job =
      jobId === undefined ? undefined : new RemoteJob(this.session, jobId, folder, () => operation.untilStarted());
    if (isQuery || (hasContent && !job)) return { span, options, job, rows: operation };
    await operation.close();
    if (parsed?.kind === 'set' && parsed.property)
      await this.#set(canonicalKey(parsed.property.key), parsed.property.value);
    if (parsed?.kind === 'reset') await this.#reset(parsed.key && canonicalKey(parsed.key.value));
    return { span, options, job };
  }

  async #set(key: string, value: string): Promise<void> {
    this.#options = { ...this.#options, [key]: value };
    if (key === ZONE_OPTION) await this.restore(ZONE_OPTION);
  }

  async #reset(key: string | undefined): Promise<void> {
    const kept = Object.entries(this.#options).filter(([other]) => key !== undefined && other !== key);
    this.#options = { ...this.#initial, ...Object.fromEntries(kept) };
    await this.restore(key);
  }
}
