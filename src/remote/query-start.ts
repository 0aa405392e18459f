/**
 * A query that is cancelled while its sink is opening can bring its TaskManager down, with every job on it (seen on
 * Flink 2.3). So one that has given no row yet is first left to start. The cluster's REST API tells when it has. The
 * gateway does not: it calls a job RUNNING before any task is.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Cluster, ENDED_STATES, type TaskCounts } from './cluster.js';

const POLL_MS = 100;
/** How long a job gets that is not known to be starting, nor to have started. It may be waiting for slots for ever. */
const GRACE_MS = 3000;
const MAX_WAIT_MS = 60_000;

/** Who can be asked about a job. */
interface Witness {
  readonly signal: AbortSignal | undefined;
  cluster(): Promise<Cluster>;
  stateOf(id: string): Promise<string | undefined>;
}

type Phase = 'starting' | 'started' | 'unknown';

/** `sinceMs` is when the job was submitted, by `performance.now`. An aborted session gets no more than the grace. */
export async function untilStarted(session: Witness, id: string | undefined, sinceMs: number): Promise<void> {
  const limitMs = performance.now() + MAX_WAIT_MS;
  let graceEndsMs = sinceMs + GRACE_MS;
  let cluster: Cluster | undefined = await session.cluster();
  for (; performance.now() < limitMs; await sleep(POLL_MS)) {
    let phase: Phase = 'unknown';
    if (id !== undefined) {
      const progress = await cluster?.progressOf(id);
      if (!progress) cluster = undefined;
      phase = phaseOf(progress?.state ?? (await session.stateOf(id).catch(() => undefined)), progress?.tasks);
    }
    if (phase === 'starting' && !session.signal?.aborted) graceEndsMs = performance.now() + GRACE_MS;
    else if (phase === 'started' || performance.now() >= graceEndsMs) return;
  }
}

/** A batch job starts its later tasks only when the earlier ones are done, so those need not run. */
function phaseOf(state = '', { scheduled, deploying, initializing, running }: TaskCounts = {}): Phase {
  if (ENDED_STATES.includes(state)) return 'started';
  if (state === 'INITIALIZING' || deploying || initializing) return 'starting';
  return running && !scheduled ? 'started' : 'unknown';
}
