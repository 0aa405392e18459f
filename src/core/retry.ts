/** Work on a server, repeated while the server is away. */
import { cancelled, pause } from './cancellation.js';
import { RowkindError } from './errors.js';
import { hideUrlSecrets } from './secrets.js';

interface RetryOptions {
  /** For messages, as in `MySQL at db:3306`. */
  readonly server: string;
  /** True for a failure that may pass by itself, such as a lost connection. */
  readonly isPassing: (error: unknown) => boolean;
  readonly signal?: AbortSignal;
  /** How long a server that has answered before may stay away. */
  readonly patienceMs?: number;
  /** Called at the first failure of each `run`, if the server has answered before. */
  readonly onAway?: (cause: string) => void;
}

/** A server that has never answered is most likely misnamed, so that is said soon. One that has may be restarting. */
const UNKNOWN_PATIENCE_MS = 2000;
const KNOWN_PATIENCE_MS = 120_000;
const MAX_WAIT_MS = 3000;

const NETWORK_CODES =
  /^(ECONN(REFUSED|RESET|ABORTED)|EPIPE|ETIMEDOUT|E(HOST|NET)(UNREACH|DOWN)|ENOTFOUND|EAI_AGAIN|EADDRNOTAVAIL)$/;

export const isNetworkError = (error: unknown): boolean =>
  NETWORK_CODES.test(String((error as { code?: unknown })?.code));

/** A driver's error as one line, without the passwords of URLs. */
export function causeOf(error: unknown): string {
  const { message, code } = (error ?? {}) as NodeJS.ErrnoException;
  return hideUrlSecrets((message || code || String(error)).split('\n')[0]);
}

/** Outlives a job's attempts, so that a restarted job still knows its servers. */
const answered = new Set<string>();

export class Retrier {
  constructor(private readonly options: RetryOptions) {}

  get hasAnswered(): boolean {
    return answered.has(this.options.server);
  }

  /**
   * Gives what `attempt` does, which must bound its own time and be safe to repeat. A failure that does not pass is
   * thrown as it is; a server that stays away is an `io-error`, or what `giveUp` makes of its last failure.
   */
  async run<T>(attempt: () => Promise<T>, giveUp?: (error: unknown) => T): Promise<T> {
    const { server, isPassing, signal, patienceMs = KNOWN_PATIENCE_MS, onAway } = this.options;
    let giveUpMs: number | undefined;
    for (let waitMs = 50; ; waitMs = Math.min(2 * waitMs, MAX_WAIT_MS)) {
      const startMs = performance.now();
      try {
        const result = await attempt();
        answered.add(server);
        return result;
      } catch (error) {
        if (signal?.aborted) throw cancelled();
        if (error instanceof RowkindError || !isPassing(error)) throw error;
        const isKnown = this.hasAnswered;
        if (giveUpMs === undefined && isKnown) onAway?.(causeOf(error));
        giveUpMs ??= isKnown ? performance.now() + patienceMs : startMs + UNKNOWN_PATIENCE_MS;
        if (performance.now() >= giveUpMs) {
          if (giveUp) return giveUp(error);
          const help = isKnown ? undefined : 'check the address, and that the server is running';
          throw new RowkindError('io-error', `Can't reach ${server}: ${causeOf(error)}`, { help });
        }
      }
      await pause(waitMs * (0.5 + Math.random()), signal);
    }
  }
}
