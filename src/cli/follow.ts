/** Sees a statement to its end: its rows, its progress, and Ctrl-C. */
import type { Job, JobMetrics, Outcome, ResultRows } from '../api/engine.js';
import { isCancellation } from '../core/cancellation.js';
import { truncated } from '../core/terminal-text.js';
import { note, showTransient } from './console.js';
import { onInterrupt } from './signals.js';

const PROGRESS_AFTER_MS = 1000;
const PROGRESS_EVERY_MS = 250;

/** Gives false if it left before the rows' end. */
type RowPrinter = (rows: ResultRows) => Promise<boolean>;

/** `writes` says whether the job has sinks to commit. A SELECT has none. */
export async function follow(
  { rows, job }: Outcome,
  printRows: RowPrinter,
  { writes = !rows } = {},
): Promise<'ended' | 'interrupted'> {
  let isInterrupted = false;
  const onSignal = (count: number): void => {
    isInterrupted = true;
    if (count > 1) job?.cancel();
    else {
      note(
        writes
          ? '\nStopping, and committing what has been read. Press Ctrl-C again to drop it instead.'
          : '\nStopping. Press Ctrl-C again to end at once.',
      );
      job?.stop();
    }
  };
  // Rows that reach the terminal are their own sign of life.
  const showsProgress = job && process.stderr.isTTY && !(rows && process.stdout.isTTY);
  const timer = showsProgress ? setInterval(showProgress, PROGRESS_EVERY_MS, job, writes) : undefined;
  const release = job && onInterrupt(onSignal);
  let readerLeft = false;
  try {
    readerLeft = rows !== undefined && !(await printRows(rows));
    if (readerLeft) job?.cancel();
    await job?.done;
  } catch (error) {
    job?.cancel();
    if (!(readerLeft && isCancellation(error))) throw error;
  } finally {
    release?.();
    clearInterval(timer);
    showTransient([]);
  }
  if (showsProgress && job.metrics().elapsedMs >= PROGRESS_AFTER_MS) note(progressText(job.metrics(), writes));
  return isInterrupted ? 'interrupted' : 'ended';
}

function showProgress(job: Job, writes: boolean): void {
  const metrics = job.metrics();
  if (metrics.elapsedMs < PROGRESS_AFTER_MS) return;
  const share = metrics.fractionRead === undefined ? '' : `${Math.floor(100 * metrics.fractionRead)}%  `;
  showTransient([truncated(share + progressText(metrics, writes), (process.stderr.columns || 80) - 1)]);
}

function progressText({ rowsRead, rowsWritten, elapsedMs }: JobMetrics, writes: boolean): string {
  const count = (value: number): string => Math.round(value).toLocaleString('en');
  const rate = count((1000 * rowsRead) / Math.max(elapsedMs, 1));
  const written = writes ? `, ${count(rowsWritten)} written` : '';
  return `${count(rowsRead)} changes read${written} in ${(elapsedMs / 1000).toFixed(1)} s (${rate} a second)`;
}
