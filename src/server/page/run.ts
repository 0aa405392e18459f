/** Runs the page's script, for real or on sample data, and tells what comes of it. */
import type { ResultRows } from '../../api/engine.js';
import { runSample, shortNames } from '../../api/playground/sample.js';
import { LiveRows } from '../../api/sandbox.js';
import { parseScript, type Statement } from '../../api/script.js';
import { isCancellation } from '../../core/cancellation.js';
import { ROW_KIND_TEXT } from '../../core/changelog.js';
import { diagnosticText } from '../../core/diagnostic.js';
import { invalid, RowkindError } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { type Field, isNumeric } from '../../core/types.js';
import { textWriterOf } from '../../core/value-text.js';
import type { Row } from '../../core/values.js';
import { errorText, isBug } from '../failure.js';
import type { Workspace } from '../workspace.js';
import type { Cells, RunEvent } from './protocol.js';
import type { PageScript } from './script.js';

/** Resolves once the browser can take more. */
type Send = (event: RunEvent) => Promise<unknown>;

/** `left` says that the page no longer listens. That ends a SELECT and skips the rest; an INSERT goes on. */
export async function runForPage(
  script: PageScript,
  sample: string,
  workspace: Workspace,
  send: Send,
  left: AbortSignal,
): Promise<void> {
  const notify = (notice: Notice): void =>
    void send({
      type: notice.severity,
      text: notice.severity === 'info' ? shortNames(notice.message) : diagnosticText(notice),
    });
  try {
    if (sample) await sendSample(script, sample, send, notify);
    else await sendReal(script, workspace, send, notify, left);
  } catch (error) {
    if (isBug(error)) workspace.setup.onFailure(error);
    await send(isCancellation(error) ? { type: 'info', text: 'Stopped.' } : { type: 'error', text: errorText(error) });
  }
}

async function sendSample(
  { sources, setup }: PageScript,
  text: string,
  send: Send,
  notify: (notice: Notice) => void,
): Promise<void> {
  const { compare } = new Intl.Collator('en', { numeric: true });
  const sample = { name: 'sample', text };
  const results = await runSample(sources, sample, setup, notify);
  const repaired = setup.flink
    ? await runSample(sources, sample, { ...setup, flink: undefined }, () => undefined).catch(() => [])
    : [];
  for (const [at, { table, changes, zone }] of results.entries()) {
    const cellsOf = cellsWriter(table.columns, zone);
    await send(tableEvent(table.name, table.columns, table.key));
    const shown = changes.map(({ kind, row, atMs }) => ({ kind: ROW_KIND_TEXT[kind], cells: cellsOf(row), atMs }));
    await send({ type: 'changes', changes: shown });
    const [own, rows] = [changes, repaired[at]?.changes ?? changes].map((all) =>
      new LiveRows(table, all).rows.map(cellsOf).sort((a, b) => compare(a.join(), b.join())),
    );
    if (JSON.stringify(own) !== JSON.stringify(rows)) await send({ type: 'repaired', rows });
  }
}

async function sendReal(
  { text, name, setup }: PageScript,
  workspace: Workspace,
  send: Send,
  notify: (notice: Notice) => void,
  left: AbortSignal,
): Promise<void> {
  const statements = parseScript(workspace.sourceOf(text, name));
  for (const statement of statements) if (statement instanceof RowkindError) throw statement;
  if (setup.flink) await send({ type: 'info', text: "Real tables are always run by Rowkind's own plan." });
  const engine = await workspace.openEngine({}, notify);
  for (const statement of statements as Statement[]) {
    if (left.aborted || statement.kind === 'quit') return;
    const { rows, job } = await engine.execute(statement);
    const entry = job && workspace.jobs.all().find((each) => each.job === job);
    if (rows) {
      const cancel = (): void => job?.cancel();
      left.addEventListener('abort', cancel);
      if (left.aborted) cancel();
      await sendRows(rows, send).finally(() => left.removeEventListener('abort', cancel));
    } else if (entry?.plan.nodes.some(({ op }) => op.kind === 'scan' && !op.bounded)) {
      await send({ type: 'job', text: `${entry.name} has started, and runs until it is stopped.` });
    } else if (job) {
      await send({ type: 'job', text: `${entry?.name} has started. What follows it waits for its end.` });
      await job.done;
      await send({ type: 'job', text: `${entry?.name} has written ${job.metrics().rowsWritten} changes.` });
    }
  }
  const begin = engine.session.openStatementSet;
  if (begin) throw invalid('This statement set has no END, so its INSERT statements did not run', begin);
}

async function sendRows({ columns, queue, zone, isText }: ResultRows, send: Send): Promise<void> {
  const cellsOf = cellsWriter(columns, zone);
  if (!isText) await send(tableEvent('result', columns, []));
  for await (const epoch of queue.epochs()) {
    const changes = epoch.map(({ kind, row }) => ({ kind: ROW_KIND_TEXT[kind], cells: cellsOf(row) }));
    await send(isText ? { type: 'text', text: changes[0].cells[0] ?? '' } : { type: 'changes', changes });
  }
}

function tableEvent(name: string, fields: readonly Field[], key: readonly number[]): RunEvent {
  return { type: 'table', name, key, columns: fields.map(({ name, type }) => ({ name, isNumeric: isNumeric(type) })) };
}

function cellsWriter(columns: readonly Field[], zone: string): (row: Row) => Cells {
  const writers = columns.map(({ type }) => textWriterOf(type, zone));
  return (row) => writers.map((write, at) => (row[at] === null ? null : write(row[at])));
}
