/** The same command must find its checkpoints again, so a job is known by what it reads and writes. */
import type { CompiledPlan } from '../../plan/physical.js';
import { digest } from '../../plan/state-names.js';
import type { JobSetup } from '../job.js';

/** The options that say where a table is. Others may be changed between a failure and the next run. */
const PLACE_OPTIONS = ['connector', 'path', 'topic', 'topic-pattern', 'database-name', 'table-name'];

export interface JobName {
  /** The name of the job's checkpoint folder. */
  readonly job: string;
  /** To be called when the job has run to its end. The session's next one over the same tables then gets another name. */
  finished(): void;
}

/** `origin` is the id of the savepoint that the job begins from. */
export function nameJob(
  plan: CompiledPlan,
  pipelineName: string | undefined,
  origin: string | undefined,
  { finishedJobs }: JobSetup,
): JobName {
  const tables = plan.nodes.flatMap(({ op }) => (op.kind === 'scan' || op.kind === 'sink' ? [op] : []));
  const places = tables.map(({ kind, table }) =>
    JSON.stringify([kind, table.name, PLACE_OPTIONS.map((key) => table.options[key])]),
  );
  const identity = digest([[...new Set(places)].sort(), pipelineName, origin]);
  const earlierRuns = finishedJobs?.get(identity) ?? 0;
  const sinks = tables.filter(({ kind }) => kind === 'sink').map(({ table }) => table.name[2]);
  const title = (pipelineName ?? sinks.sort()[0]).replace(/[^\w-]+/g, '_').slice(0, 40);
  return {
    job: `${title}-${digest([identity, earlierRuns]).slice(0, 12)}`,
    finished: () => void finishedJobs?.set(identity, earlierRuns + 1),
  };
}
