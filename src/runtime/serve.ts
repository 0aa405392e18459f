/** A worker thread's main: it runs a crew of tasks for one job after another. */
import { parentPort } from 'node:worker_threads';
import type { Options } from '../core/settings.js';
import { systemClock } from './clock.js';
import type { Plugins } from './job.js';
import { LocalCrew } from './task/crew.js';
import type { CrewEvents } from './task/host.js';
import { type OutputClosed, packError, type Report, type Request } from './threads/protocol.js';

const METRICS_INTERVAL_MS = 200;

export function serveTasks(pluginsFor: (options: Options) => Plugins): void {
  const port = parentPort;
  if (!port) throw new Error('serveTasks must be called on a worker thread');
  const report = (message: Report): void => port.postMessage(message);
  const sender =
    (event: keyof CrewEvents) =>
    (...args: unknown[]): void =>
      report({ kind: 'event', event, args });
  const events = {
    ended: sender('ended'),
    incident: sender('incident'),
    notice: sender('notice'),
    prepared: sender('prepared'),
  };

  let crew: LocalCrew | undefined;
  let timer: NodeJS.Timeout | undefined;
  const reportMetrics = (): void => crew && report({ kind: 'metrics', metrics: crew.metrics() });

  const answer = async (request: Request): Promise<unknown> => {
    if (request.method === 'start') {
      crew = new LocalCrew(request.args[0], pluginsFor(request.args[0].spec.plan.options), systemClock, events);
      timer = setInterval(reportMetrics, METRICS_INTERVAL_MS);
      return undefined;
    }
    try {
      return await (crew && Reflect.apply(crew[request.method], crew, request.args));
    } finally {
      if (request.method === 'close') {
        clearInterval(timer);
        reportMetrics();
        crew = undefined;
      }
    }
  };

  port.on('message', (request: Request | OutputClosed) => {
    if ('closed' in request) {
      // Whoever writes hears of it through a callback.
      process[request.closed].on('error', () => undefined).destroy(new Error('it has been closed'));
      return;
    }
    answer(request).then(
      (result) => report({ kind: 'result', id: request.id, result }),
      (error: unknown) => report({ kind: 'failure', id: request.id, error: packError(error) }),
    );
  });
}
