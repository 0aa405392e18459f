/** What becomes of a job's cuts. With checkpoints or savepoints, `snapshot/keeper.ts` takes this one's place. */
import type { Settings } from '../core/settings.js';
import type { CompiledPlan } from '../plan/physical.js';
import { stateNamesOf } from '../plan/state-names.js';
import { commitIntervalMs } from './commit-interval.js';
import type { CheckpointMetrics, JobSetup } from './job.js';
import type { Prepared, Sinks } from './sinks.js';
import type { Crew, TaskCut } from './task/crew.js';
import type { JobSpec } from './task/host.js';

/** All tasks at the end of one epoch. */
export interface Cut {
  /** `finish`: the input has ended for good. `stop`: the job ends, but its input may go on. */
  readonly reason: 'periodic' | 'stop' | 'finish';
  /** By task. */
  readonly tasks: readonly TaskCut[];
  readonly prepared: Prepared;
  /** On the job's clock: when this attempt began, and now. */
  readonly beganMs: number;
  readonly clockMs: number;
}

/** Where an attempt begins. */
export interface Start extends Pick<JobSpec, 'stateNames' | 'generation' | 'resume'> {
  /** True if nothing is left to run. */
  readonly isFinished?: boolean;
}

export interface Keeper {
  /** The pause between one periodic cut and the next; Infinity for none. */
  readonly intervalMs: number;
  /** Set if it takes checkpoints. A new attempt then goes on from the last commit, and so repeats no output. */
  readonly jobId?: string;
  readonly metrics?: CheckpointMetrics;
  /** Finds where to begin, finishes a commit that was interrupted, and clears up what will never be committed. */
  recover(sinks: Sinks): Promise<Start>;
  /** Commits or aborts `cut.prepared`, or keeps it for `recover`. The crews may run again as soon as it returns its promise. */
  keep(cut: Cut, crews: readonly Crew[], sinks: Sinks): Promise<void>;
  /** Makes a stop write a savepoint in `folder`, and gives what tells whether one has. Rejects if that can't be used. */
  saveAtStop(folder: string, drains: boolean): Promise<() => boolean>;
  /** What to report in place of the failure that has ended the job. */
  explain?(error: unknown): unknown;
  close(): Promise<void>;
}

/** Commits each cut, and remembers nothing, unless it is asked for a savepoint. */
export function forgetfulKeeper(plan: CompiledPlan, settings: Settings, setup: JobSetup): Keeper {
  let saver: Keeper | undefined;
  return {
    intervalMs: commitIntervalMs(plan, settings),
    recover: async () => ({ stateNames: stateNamesOf(plan), generation: 0 }),
    keep: (cut, crews, sinks) => saver?.keep(cut, crews, sinks) ?? sinks.commitOrAbort(cut.prepared),
    async saveAtStop(folder, drains) {
      const { openSnapshotKeeper } = await import('./snapshot/keeper.js');
      saver ??= await openSnapshotKeeper(plan, setup, { mayLoseState: false }, undefined);
      return saver.saveAtStop(folder, drains);
    },
    close: async () => undefined,
  };
}
