/** What the runtime is given to run a plan, and what it gives back. */
import type { Notice } from '../core/notice.js';
import type { Settings } from '../core/settings.js';
import type { UserFunction } from '../functions/definition.js';
import type { Connector, TableRead } from './connector.js';
import type { JobMetrics } from './job-metrics.js';
import type { Upgrader } from './snapshot/resume.js';
import type { LoadedFunction } from './user-function.js';

export type * from './job-metrics.js';

/** Files by their whole URL. Folders come into being as files need them, and faults are RowkindErrors. */
export interface Storage {
  /** Empty if there is no such folder. */
  list(folder: string): Promise<readonly { readonly name: string }[]>;
  readChunks(path: string): AsyncIterable<Uint8Array>;
  /** Atomic and durable. Replaces a file that is there. */
  write(path: string, chunks: Iterable<Uint8Array>): Promise<unknown>;
  remove(path: string): Promise<void>;
}

/** Runs all tasks on the calling thread with a virtual clock. The seed chooses epoch sizes and arrival orders. */
export interface Simulation {
  readonly seed: number;
  /**
   * Takes checkpoints at seeded points, and crashes and resumes at most this often. They are kept in memory unless the
   * plan names a folder. Only a sink that commits gets each change exactly once.
   */
  readonly crashes?: number;
}

/** The parts that the runtime may not import. Each thread gets its own from `api/`. */
export interface Plugins {
  connector(table: TableRead['table']): Promise<Connector>;
  userFunction(definition: UserFunction): Promise<LoadedFunction>;
  /** The place that holds `url`, for checkpoints and savepoints. */
  storage(url: string, settings: Settings): Promise<Storage>;
  /** Without it, a snapshot restores only into the plan that it was taken of. */
  upgrader?(): Promise<Upgrader>;
}

export interface JobSetup {
  readonly plugins: Plugins;
  /**
   * True if a worker thread's plugins serve every table of the plan, so that a job with several threads can leave the
   * caller's free. Otherwise the first task runs there, and its singleton nodes reach the embedding program's objects.
   */
  readonly isPortable?: boolean;
  /** The module that a worker thread starts from. */
  readonly workerPath: string;
  readonly notify: (notice: Notice) => void;
  readonly simulation?: Simulation;
  /** True for a query whose rows go to its caller. It takes no checkpoints and is never restarted. */
  readonly isQuery?: boolean;
  /**
   * One map for a whole session, which the runtime fills. It keeps the checkpoints of two jobs apart that read and
   * write the same tables one after the other.
   */
  readonly finishedJobs?: Map<string, number>;
}

export interface Job {
  /** Settles when every thread has let go. Rejects with a RowkindError if the job fails or is cancelled. */
  readonly done: Promise<void>;
  /** Stops reading, finishes the epoch and commits the sinks, with a savepoint if one was asked for. Cancels a batch job. */
  stop(): void;
  /**
   * As `stop`, with a savepoint in `folder`. Resolves once the job has ended. If the folder can't be used, it rejects
   * and the job goes on. If it `drains`, its input ends for good first: windows close, and nothing can resume it.
   */
  stopWithSavepoint(folder: string, drains?: boolean): Promise<void>;
  /** Stops at once and commits nothing more. */
  cancel(): void;
  /** The latest figures; final once `done` has settled. */
  metrics(): JobMetrics;
}
