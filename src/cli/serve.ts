import { Engine } from '../api/engine.js';
import { startServer } from '../server/server.js';
import type { CommonFlags } from './command.js';
import { note, report, reportFailure } from './console.js';
import { loadStatements } from './scripts.js';
import { onInterrupt } from './signals.js';

export interface ServeFlags extends CommonFlags {
  readonly host: string;
  readonly port: number;
  readonly token?: string;
  readonly init?: readonly string[];
}

export async function serve(flags: ServeFlags): Promise<number> {
  const init = await loadStatements(flags.init ?? [], flags);
  if (!init) return 1;
  const options = flags.define ?? {};
  // Warns of a misspelled option once, and not for each session.
  new Engine({ options, notify: report });
  const server = await startServer({
    host: flags.host,
    port: flags.port,
    token: flags.token || undefined,
    options,
    variables: new Map(Object.entries(flags.var ?? {})),
    init,
    notify: report,
    onFailure(error, jobId) {
      if (jobId) note(`Job ${jobId} failed.`);
      reportFailure(error);
    },
  });
  // A timer or a promise that a user's function left behind must not end everyone's jobs.
  process.on('uncaughtException', (error) => note(`An error outside any job was ignored.\n${error?.stack ?? error}`));

  let release = (): void => undefined;
  const interrupted = new Promise<void>((resolve) => {
    release = onInterrupt((count) => {
      if (count > 1) for (const job of server.jobs.running()) job.cancel();
      else resolve();
    });
  });
  note(`Rowkind is listening on ${server.url}`);
  await interrupted;
  if (server.jobs.running().length > 0)
    note('\nStopping the jobs, and committing what has been read. Press Ctrl-C again to drop it instead.');
  await server.close();
  release();
  return 0;
}
