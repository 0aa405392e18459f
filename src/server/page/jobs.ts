/** The server's jobs, as the page shows them. */
import { type JobEntry, SAVEPOINT_OPTION } from '../../api/job-list.js';
import { timestampText } from '../../core/temporal-text.js';
import { errorText } from '../failure.js';
import type { Workspace } from '../workspace.js';
import type { JobView } from './protocol.js';

/** Running ones first. A query that has ended is of no more interest. */
export function jobViews({ jobs }: Workspace): JobView[] {
  return jobs
    .all()
    .filter(({ job, isQuery }) => job || !isQuery)
    .sort((a, b) => Number(!a.job) - Number(!b.job))
    .map(viewOf);
}

function viewOf({ id, name, status, error, plan, isQuery, job, metrics }: JobEntry): JobView {
  const { nodes, elapsedMs, rowsRead, rowsWritten, restarts, checkpoints } = metrics();
  const rate = (perSecond: number): number => (job ? perSecond : 0);
  const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);
  const sources = nodes.filter(({ inputs }) => inputs.length === 0);
  const sinks = nodes.filter((node) => plan.nodes[node.id].op.kind === 'sink');
  const times = sources.map(({ watermarkMs }) => watermarkMs).filter((timeMs) => timeMs > -Infinity);
  const folder = plan.options[SAVEPOINT_OPTION] ?? plan.options['state.savepoints.dir'] ?? 'savepoints';
  return {
    id,
    name,
    status,
    error: status === 'FAILED' ? errorText(error) : undefined,
    elapsedMs,
    rowsRead,
    rowsWritten,
    readPerSecond: rate(total(sources.map((node) => node.rowsOutPerSecond))),
    writtenPerSecond: rate(total(sinks.map((node) => node.rowsInPerSecond))),
    stateBytes: total(nodes.map((node) => node.stateBytes)),
    watermark: times.length > 0 ? watermarkText(Math.min(...times)) : undefined,
    restarts,
    checkpoints: checkpoints && { ...checkpoints, ageMs: Date.now() - checkpoints.completedAtMs },
    savepointFolder: isQuery || plan.mode === 'batch' ? undefined : folder,
    operators: nodes
      .filter((node) => plan.nodes[node.id].op.kind !== 'exchange')
      .map((node) => ({
        label: node.label,
        rowsInPerSecond: rate(node.rowsInPerSecond),
        rowsOutPerSecond: rate(node.rowsOutPerSecond),
        stateBytes: node.stateBytes,
        watermark: watermarkText(node.watermarkMs),
      })),
  };
}

function watermarkText(timeMs: number): string | undefined {
  if (timeMs === Infinity) return 'end of input';
  return timeMs === -Infinity ? undefined : timestampText(timeMs, 3).slice(0, -4);
}
