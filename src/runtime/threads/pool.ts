/** Worker threads take long to start and longer to warm up, so idle ones are kept for the next job for a while. */
import type { Readable } from 'node:stream';
import { SHARE_ENV, Worker } from 'node:worker_threads';
import type { OutputClosed } from './protocol.js';

const KEEP_IDLE_MS = 10_000;

interface Idle {
  readonly path: string;
  readonly timer: NodeJS.Timeout;
}

const idle = new Map<Worker, Idle>();
/** For each standard stream of a worker, what tells that worker that it leads nowhere. */
const outputs = new WeakMap<Readable, () => void>();

export function takeWorker(path: string): Worker {
  for (const [worker, entry] of idle) {
    if (entry.path !== path) continue;
    forget(worker);
    worker.ref();
    return worker;
  }
  // A worker refuses to load a file under the `--input-type` that it would inherit.
  const execArgv = process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined;
  const worker = new Worker(path, { env: SHARE_ENV, execArgv });
  // While it works for a job, that job hears of these too.
  worker.on('error', () => forget(worker)).on('exit', () => forget(worker));
  for (const stream of ['stdout', 'stderr'] as const) {
    outputs.set(worker[stream], () => worker.postMessage({ closed: stream } satisfies OutputClosed));
    process[stream].off('unpipe', onUnpipe).on('unpipe', onUnpipe);
  }
  return worker;
}

/** Once this thread's stream has failed, as after `| head`, Node leaves a worker's writes waiting for ever. */
function onUnpipe(source: Readable): void {
  const tell = outputs.get(source);
  if (!tell) return;
  tell();
  source.resume();
}

/** Neither the worker nor its timer keeps the process alive. */
export function keepWorker(worker: Worker, path: string): void {
  worker.unref();
  const timer = setTimeout(() => {
    forget(worker);
    void worker.terminate();
  }, KEEP_IDLE_MS);
  idle.set(worker, { path, timer: timer.unref() });
}

function forget(worker: Worker): void {
  clearTimeout(idle.get(worker)?.timer);
  idle.delete(worker);
}
