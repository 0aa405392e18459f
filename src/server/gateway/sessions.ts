import { randomUUID } from 'node:crypto';
import type { Options } from '../../core/settings.js';
import { Refusal } from '../failure.js';
import { type SessionLimits, sessionLimitsOf } from '../limits.js';
import type { Workspace } from '../workspace.js';
import { Session } from './session.js';

const SWEEP_EVERY_MS = 1000;

/** The open sessions. One that no request names for too long is closed. */
export class Sessions {
  readonly #open = new Map<string, { readonly session: Session; seenMs: number }>();
  readonly #limits: SessionLimits;
  /** From the first session on. */
  #sweeper: NodeJS.Timeout | undefined;

  constructor(private readonly workspace: Workspace) {
    this.#limits = sessionLimitsOf(workspace.setup.options ?? {});
  }

  /** Gives its handle. */
  async open(options: Options): Promise<string> {
    const session = new Session(await this.workspace.openEngine(options), this.workspace);
    const { maxSessions } = this.#limits;
    if (this.#open.size >= maxSessions)
      throw new Refusal(429, `${maxSessions} sessions are open, which is the limit ('sql-gateway.session.max-num')`);
    this.#sweeper ??= setInterval(() => this.#closeIdle(), SWEEP_EVERY_MS).unref();
    const handle = randomUUID();
    this.#open.set(handle, { session, seenMs: Date.now() });
    return handle;
  }

  /** Counts as a sign of life. */
  get(handle: string): Session {
    const entry = this.#open.get(handle);
    if (!entry) throw new Refusal(500, `Session '${handle}' does not exist. It may have expired.`);
    entry.seenMs = Date.now();
    return entry.session;
  }

  close(handle: string): Promise<void> {
    const session = this.get(handle);
    this.#open.delete(handle);
    return session.close();
  }

  async closeAll(): Promise<void> {
    clearInterval(this.#sweeper);
    await Promise.all([...this.#open.keys()].map((handle) => this.close(handle)));
  }

  #closeIdle(): void {
    const { idleTimeoutMs } = this.#limits;
    if (idleTimeoutMs === 0) return;
    for (const [handle, { seenMs }] of this.#open) if (Date.now() - seenMs > idleTimeoutMs) void this.close(handle);
  }
}
