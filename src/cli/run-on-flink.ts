/** `rowkind run --flink-gateway`. */
import { findingText } from '../api/check-tool.js';
import { placed, RowkindError } from '../core/errors.js';
import { type Options, Settings, ZONE_OPTION } from '../core/settings.js';
import type { RemoteJob } from '../remote/job.js';
import { runScript, type Step } from '../remote/run.js';
import { note, paintFor, print, report } from './console.js';
import { printChanges, printJsonLines } from './print-changes.js';
import { optionsOf, type RunFlags } from './run.js';
import { readFiles } from './script-files.js';
import { onInterrupt } from './signals.js';

export async function runOnFlink(files: readonly string[], gateway: string, flags: RunFlags): Promise<number> {
  const sources = await readFiles(files);
  const [stopping, leaving] = [new AbortController(), new AbortController()];
  const release = onInterrupt((count) => {
    note(count === 1 ? '\nStopping. Press Ctrl-C again to close the session without waiting.' : 'Closing the session.');
    (count === 1 ? stopping : leaving).abort();
  });
  const steps = runScript(sources, {
    gateway,
    headers: headersOf(process.env.FLINK_REST_CLIENT_HEADERS),
    options: optionsOf(flags),
    variables: flags.var,
    force: flags.force,
    signal: leaving.signal,
    notify: report,
    onFindings(found) {
      for (const each of found) note(`${findingText(each, paintFor(process.stderr))}\n`);
    },
  });
  try {
    for await (const step of steps) {
      await followStep(step, flags, stopping.signal).catch((error: unknown) =>
        Promise.reject(placed(error, step.span)),
      );
      if (stopping.signal.aborted) break;
    }
  } finally {
    release();
  }
  return 0;
}

/** As Flink's own clients read the variable: a `Name:value` on each line. */
function headersOf(text = ''): Options {
  const pairs = [...text.matchAll(/^([\w-]+):(.*)$/gm)];
  return Object.fromEntries(pairs.map(([, name, value]) => [name.toLowerCase(), value.trim()]));
}

async function followStep({ rows, job, options }: Step, flags: RunFlags, stopping: AbortSignal): Promise<void> {
  if (job) note(`Job ${job.id} was submitted.`);
  if (job && !rows)
    return flags.detach && !stopping.aborted ? void (await print(`${job.id}\n`)) : followJob(job, stopping);
  if (!rows) return;
  const { columns, isQuery } = rows;
  const settings = new Settings(options);
  const shown = {
    columns,
    queue: { epochs: () => rows.pages() },
    // The protocol does not say whether a query updates.
    updating: isQuery && settings.text('execution.runtime-mode')?.toLowerCase() !== 'batch',
    zone: settings.required(ZONE_OPTION),
    isText: !isQuery && columns.length === 1 && columns[0].name === 'result',
  };
  const printing = flags.format === 'jsonl' ? printJsonLines(shown) : printChanges(shown, settings);
  if (!(await endsBefore(printing, stopping))) await rows.close();
  await printing;
}

async function followJob(job: RemoteJob, stopping: AbortSignal): Promise<void> {
  const ending = job.wait((state) => note(`Job ${job.id} is ${state}.`));
  try {
    if (!(await endsBefore(ending, stopping))) {
      const savepoint = await job.stop();
      if (savepoint) note(`Savepoint written to ${savepoint}`);
    }
  } catch (error) {
    if (!(error instanceof RowkindError) || job.hasEnded) throw error;
    const help = `the job may still be running. To end it, run: STOP JOB '${job.id}'`;
    throw new RowkindError(error.code, error.reason, { help });
  }
  await ending;
}

/** Rejects if `work` does before `signal` is aborted. */
async function endsBefore(work: Promise<unknown>, signal: AbortSignal): Promise<boolean> {
  let onAbort = (): void => undefined;
  const aborted = new Promise<false>((resolve) => {
    onAbort = () => resolve(false);
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
  });
  return Promise.race([aborted, work.then(() => true)]).finally(() => signal.removeEventListener('abort', onAbort));
}
