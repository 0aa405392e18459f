import { isCancellation } from '../core/cancellation.js';
import { ROW_KIND_TEXT } from '../core/changelog.js';
import { RowkindError } from '../core/errors.js';
import { type Field, typeText } from '../core/types.js';
import type { JobMetrics } from '../runtime/job-metrics.js';
import type { Outcome } from './engine.js';
import { rowToJs } from './js-values.js';
import type { RawChange } from './result-queue.js';

/** A row, keyed by column name. */
export type ResultRow = Record<string, unknown>;

export interface Change<Row = ResultRow> {
  /** Insert, the old and the new half of an update, or delete. */
  readonly kind: '+I' | '-U' | '+U' | '-D';
  readonly row: Row;
}

export interface ResultColumn {
  readonly name: string;
  /** As SQL spells it, as in `DECIMAL(10, 2) NOT NULL`. */
  readonly type: string;
}

export interface ExecuteOptions {
  /** Cancels the job, which then rejects with a RowkindError whose code is `cancelled`. */
  readonly signal?: AbortSignal;
}

/** What a statement gave. If it has a job, that has already been started. */
export class TableResult<Row = ResultRow> {
  /** Empty for a statement that gives no rows. */
  readonly columns: readonly ResultColumn[];
  readonly #outcome: Outcome;
  #abandoned = false;

  /** @internal */
  constructor(outcome: Outcome, { signal }: ExecuteOptions = {}) {
    this.#outcome = outcome;
    this.columns = this.fields.map(({ name, type }) => ({ name, type: typeText(type) }));
    const { job } = outcome;
    if (!job || !signal) return;
    const cancel = (): void => job.cancel();
    const forget = (): void => signal.removeEventListener('abort', cancel);
    if (signal.aborted) cancel();
    signal.addEventListener('abort', cancel);
    job.done.then(forget, forget);
  }

  /** @internal */
  get fields(): readonly Field[] {
    return this.#outcome.rows?.columns ?? [];
  }

  /** Resolves when the job has ended and its sinks are committed; at once if there is no job. */
  async wait(): Promise<void> {
    this.#outcome.rows?.queue.release();
    await this.#outcome.job?.done.catch((error: unknown) => this.#rethrow(error));
  }

  /**
   * The changes as they come, once. The job waits for a slow reader, and is cancelled if the loop is left early.
   * An INSERT gives none, and ends with its job.
   */
  async *collect(): AsyncGenerator<Change<Row>, void, undefined> {
    const toObject = rowToJs(this.fields);
    for await (const epoch of this.epochs()) {
      for (const { kind, row } of epoch) yield { kind: ROW_KIND_TEXT[kind], row: toObject(row) as Row };
    }
  }

  /** As `collect`, but faster: calls `callback` for each change, and waits only for a promise that it returns. */
  async forEach(callback: (change: Change<Row>) => unknown): Promise<void> {
    const toObject = rowToJs(this.fields);
    for await (const epoch of this.epochs()) {
      for (const { kind, row } of epoch) {
        const pending = callback({ kind: ROW_KIND_TEXT[kind], row: toObject(row) as Row });
        if (pending instanceof Promise) await pending;
      }
    }
  }

  /** Stops reading the sources, commits what has been read, and resolves when the job has ended. */
  stop(): Promise<void> {
    this.#outcome.job?.stop();
    return this.wait();
  }

  /** As `stop`, with a savepoint in `folder`. If that can't be used, it rejects and the job goes on. */
  async stopWithSavepoint(folder: string): Promise<void> {
    const { job, rows } = this.#outcome;
    if (!job) throw new RowkindError('bad-state', 'This statement has no job');
    rows?.queue.release();
    await job.stopWithSavepoint(String(folder));
  }

  /** The job's latest figures, as plain data; nothing if there is no job. */
  metrics(): JobMetrics | undefined {
    return this.#outcome.job?.metrics();
  }

  /** Ends the job at once and commits nothing more. */
  cancel(): Promise<void> {
    this.#abandoned = true;
    this.#outcome.job?.cancel();
    return this.wait();
  }

  /** @internal */
  async *epochs(): AsyncGenerator<readonly RawChange[], void, undefined> {
    const { rows, job } = this.#outcome;
    if (!rows) return await this.wait();
    let leftEarly = false;
    try {
      for await (const epoch of rows.queue.epochs()) {
        leftEarly = true;
        yield epoch;
        leftEarly = false;
      }
    } catch (error) {
      this.#rethrow(error);
    } finally {
      if (leftEarly && job) await this.cancel();
    }
  }

  /** Whoever called `cancel` needs no error to hear of it. */
  #rethrow(error: unknown): void {
    if (!(this.#abandoned && isCancellation(error))) throw error;
  }
}

export type ExplainDetail = 'CHANGELOG_MODE' | 'PLAN_ADVICE';
