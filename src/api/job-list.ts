import { randomBytes } from 'node:crypto';
import { isCancellation } from '../core/cancellation.js';
import { invalid, placed, RowkindError, spanText } from '../core/errors.js';
import { hideSqlSecrets } from '../core/secrets.js';
import { type Options, Settings } from '../core/settings.js';
import { STRING, timestampLtz } from '../core/types.js';
import type { CompiledPlan } from '../plan/physical.js';
import { jobNameOf } from '../plan/state-names.js';
import { type Listing, textListing } from '../planner/session/show.js';
import type { Job, JobMetrics } from '../runtime/job.js';
import type { DescribeJob, StopJob } from '../sql/ast.js';

export interface JobEntry {
  /** 32 hexadecimal digits, as Flink's clients expect. */
  readonly id: string;
  readonly name: string;
  readonly startedMs: number;
  readonly plan: CompiledPlan;
  readonly isQuery: boolean;
  status: 'RUNNING' | 'FINISHED' | 'FAILED' | 'CANCELED';
  /** Why it FAILED. */
  error?: unknown;
  /** Let go of once it has ended. */
  job?: Job;
  metrics(): JobMetrics;
}

interface JobListSetup {
  readonly maxRunning?: number;
  readonly onEnd?: (entry: JobEntry) => void;
}

const MAX_ENDED_JOBS = 100;
const MAX_NAME_LENGTH = 200;
export const SAVEPOINT_OPTION = 'execution.checkpointing.savepoint-dir';

const JOB_COLUMNS = [
  ...['job id', 'job name', 'status'].map((name) => ({ name, type: STRING })),
  { name: 'start time', type: timestampLtz(6) },
];

/** The jobs of a session, or of all the sessions of a server, for SHOW JOBS and STOP JOB. */
export class JobList {
  readonly #entries = new Map<string, JobEntry>();
  readonly #ids = new WeakMap<Job, string>();

  constructor(private readonly setup: JobListSetup = {}) {}

  /** Calls `start` if there is room for another job. */
  add(plan: CompiledPlan, isQuery: boolean, start: () => Job): Job {
    const { maxRunning = Infinity, onEnd } = this.setup;
    if (this.running().length >= maxRunning) {
      const help = 'read or close the results of earlier queries, or use STOP JOB';
      throw new RowkindError('limit-exceeded', `${maxRunning} jobs are running, which is the limit`, { help });
    }
    const job = start();
    const entry: JobEntry = {
      id: randomBytes(16).toString('hex'),
      name: nameOf(plan, isQuery),
      startedMs: Date.now(),
      plan,
      isQuery,
      status: 'RUNNING',
      job,
      metrics: job.metrics.bind(job),
    };
    this.#entries.set(entry.id, entry);
    this.#ids.set(job, entry.id);
    job.done
      .then(
        () => settle(entry, 'FINISHED'),
        (error: unknown) => (isCancellation(error) ? settle(entry, 'CANCELED') : settle(entry, 'FAILED', error)),
      )
      .then(() => {
        this.#forgetOldest();
        onEnd?.(entry);
      });
    return job;
  }

  /** The latest first. */
  all(): JobEntry[] {
    return [...this.#entries.values()].reverse();
  }

  running(): Job[] {
    return this.all().flatMap(({ job }) => job ?? []);
  }

  idOf(job: Job): string | undefined {
    return this.#ids.get(job);
  }

  listing(entries = this.all()): Listing {
    const rows = entries.map(({ id, name, status, startedMs }) => [id, name, status, startedMs]);
    return { columns: JOB_COLUMNS, rows };
  }

  describe({ job }: DescribeJob): Listing {
    const entry = this.#entries.get(job.value);
    if (!entry) throw invalid(`No job has the id '${job.value}'`, job.span, 'SHOW JOBS lists them');
    return this.listing([entry]);
  }

  /** STOP JOB. With a savepoint, it lists that one's path. */
  async perform({ job, withSavepoint, withDrain }: StopJob, settings: Settings): Promise<Listing | undefined> {
    try {
      if (withSavepoint)
        return textListing(['savepoint path'], [[await this.save(job.value, settings.options, withDrain)]]);
      await this.stop(job.value);
      return undefined;
    } catch (error) {
      throw placed(error, job.span);
    }
  }

  /** Commits what the job has read. A query has nothing to commit, and may be waiting for its reader. */
  async stop(id: string): Promise<void> {
    const { job, isQuery } = this.#running(id);
    if (isQuery) job.cancel();
    else job.stop();
    await job.done.catch((error: unknown) => (isCancellation(error) ? undefined : Promise.reject(error)));
  }

  /** Stops the job with a savepoint, in a new folder under the one that `options` or its own name. Gives its path. */
  async save(id: string, options: Options = {}, drains = false): Promise<string> {
    const { job, plan } = this.#running(id);
    const settings = new Settings({ ...plan.options, ...options });
    const parent = settings.text(SAVEPOINT_OPTION) ?? settings.text('state.savepoints.dir');
    if (!parent) throw invalid('No folder is set for savepoints', undefined, `SET '${SAVEPOINT_OPTION}' = 'FOLDER'`);
    const path = `${parent.replace(/\/+$/, '')}/savepoint-${id.slice(0, 6)}-${randomBytes(6).toString('hex')}`;
    await job.stopWithSavepoint(path, drains);
    return path;
  }

  #running(id: string): JobEntry & { job: Job } {
    const entry = this.#entries.get(id);
    if (!entry?.job) throw invalid(`No running job has the id '${id}'`, undefined, 'SHOW JOBS lists them');
    return { ...entry, job: entry.job };
  }

  /** Queries go first, so that many of them can't push out an INSERT that has failed. */
  #forgetOldest(): void {
    const ended = this.all().filter(({ job }) => !job);
    if (ended.length <= MAX_ENDED_JOBS) return;
    this.#entries.delete((ended.findLast(({ isQuery }) => isQuery) ?? ended[ended.length - 1]).id);
  }
}

function settle(entry: JobEntry, status: JobEntry['status'], error?: unknown): void {
  const last = entry.metrics();
  Object.assign(entry, { status, error, job: undefined, metrics: () => last });
}

/** A query goes by its text. */
function nameOf(plan: CompiledPlan, isQuery: boolean): string {
  const span = isQuery && !plan.options['pipeline.name'] && plan.nodes.at(-1)?.span;
  return span ? hideSqlSecrets(spanText(span)).slice(0, MAX_NAME_LENGTH) : jobNameOf(plan);
}
