import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { pause } from '../core/cancellation.js';
import { messageOf, RowkindError } from '../core/errors.js';
import { quoteText } from '../core/types.js';
import { ENDED_STATES } from './cluster.js';
import type { RemoteSession } from './session.js';

const POLL_MS = { first: 200, last: 3000 };
/** Flink takes no savepoint until all tasks run. */
const NOT_YET = /not all required tasks are currently running|is still initializing/i;
const STOP_ATTEMPTS = 60;

/** A job on the cluster. It is reached through its session, but does not end with it. */
export class RemoteJob {
  /** True once `wait` has seen its end. */
  hasEnded = false;
  #stopping?: Promise<string | undefined>;

  /** `savepointFolder` is where `stop` writes one, unless it is told otherwise. */
  constructor(
    private readonly session: RemoteSession,
    readonly id: string,
    private readonly savepointFolder: string | undefined,
    private readonly untilStarted: () => Promise<void>,
  ) {}

  async state(): Promise<string> {
    const state = await this.session.stateOf(this.id);
    if (!state) throw new RowkindError('io-error', `The cluster no longer knows the job ${this.id}`);
    return state;
  }

  /** Until it ends. Rejects if it fails, or if someone else cancels it. */
  async wait(onState?: (state: string) => void): Promise<void> {
    let state = '';
    for (let delayMs = POLL_MS.first; !ENDED_STATES.includes(state); delayMs = Math.min(1.5 * delayMs, POLL_MS.last)) {
      if (state) await pause(this.#stopping ? POLL_MS.first : delayMs, this.session.signal, 'run');
      const latest = await this.state();
      if (latest !== state) onState?.(latest);
      state = latest;
    }
    this.hasEnded = true;
    if (state === 'FAILED') throw await this.#failure();
    if (state !== 'FINISHED' && !this.#stopping) throw new RowkindError('cancelled', `The job ${this.id} is ${state}`);
  }

  /** Gives the savepoint's path. Without a folder, Flink cancels the job. If this rejects, the job goes on. */
  stop(folder = this.savepointFolder): Promise<string | undefined> {
    this.#stopping ??= this.#stop(folder).catch((error: unknown) => {
      this.#stopping = undefined;
      throw error;
    });
    return this.#stopping;
  }

  async #stop(folder: string | undefined): Promise<string | undefined> {
    const statement = `STOP JOB ${quoteText(this.id)}`;
    await this.untilStarted();
    if (folder === undefined) return this.session.rows(statement).then(() => undefined);
    const url = /^[a-z][a-z\d+.-]+:/i.test(folder) ? folder : pathToFileURL(resolve(folder)).href;
    const options = { 'execution.checkpointing.savepoint-dir': url };
    for (let attempt = 1; ; attempt++) {
      try {
        const [[path]] = await this.session.rows(`${statement} WITH SAVEPOINT`, { options });
        return String(path);
      } catch (error) {
        if (attempt === STOP_ATTEMPTS || !NOT_YET.test(messageOf(error))) throw error;
        await pause(1000, this.session.signal, 'run');
      }
    }
  }

  async #failure(): Promise<RowkindError> {
    const cluster = await this.session.cluster();
    const cause = await cluster.failureOf(this.id);
    const help = cluster.url ? `see ${cluster.url}/#/job/completed/${this.id}/exceptions` : "see the cluster's log";
    return new RowkindError('io-error', `The job ${this.id} failed on Flink${cause ? `: ${cause}` : ''}`, { help });
  }
}
