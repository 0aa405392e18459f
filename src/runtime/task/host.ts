/** What tasks get from the thread that runs them, and what they tell it. All that crosses threads is plain data. */
import type { Notice } from '../../core/notice.js';
import { seededRandom } from '../../core/random.js';
import { Settings } from '../../core/settings.js';
import type { Json } from '../../core/values.js';
import type { UserFunction } from '../../functions/definition.js';
import type { CompiledPlan } from '../../plan/physical.js';
import { type Clock, isReplay, virtualStartMs } from '../clock.js';
import type { NodeMetrics, Plugins } from '../job.js';
import type { Observer } from '../observer.js';
import type { Incident } from '../operator.js';
import type { LoadedFunction } from '../user-function.js';
import type { Layout } from './layout.js';
import type { Order } from './order.js';
import type { Pace } from './pace.js';
import type { Parcel } from './parcel.js';

/** One attempt to run a plan, the same for every thread. */
export interface JobSpec {
  readonly plan: CompiledPlan;
  /** See `ConnectorContext`. */
  readonly jobId?: string;
  /** What dynamic functions read in batch mode. */
  readonly queryTimeMs: number;
  /** Set for the simulator. */
  readonly seed?: number;
  /** Differs from that of each run before a restore, so that seeded chance does not repeat itself. */
  readonly generation: number;
  /** True if the job ends in a savepoint, so that the end of a source is not the end of time. */
  readonly keepsTimeOpen: boolean;
  /** By node: what snapshots call its state. */
  readonly stateNames: readonly string[];
  /** By node: what `Connector.survey` gave. */
  readonly surveys: readonly (Json | undefined)[];
  readonly resume?: Resume;
}

/** What a snapshot holds for this plan. */
export interface Resume {
  readonly folder: string;
  /** For each task of the saved job, its state files: a full one, then deltas. */
  readonly chains: readonly (readonly string[])[];
  readonly clockMs: number;
  /** By node; a node that the snapshot does not know has none. */
  readonly nodes: readonly (NodeProgress | undefined)[];
  /** True if saved state that no operator asks for may be dropped. */
  readonly mayLoseState: boolean;
}

/** Where a node stood, on one task or on all. Only a source has positions and splits. */
export interface NodeProgress {
  readonly watermarkMs: number;
  readonly positions: readonly Json[];
  readonly splits: readonly (readonly [id: string, watermarkMs: number])[];
}

/** All that one stage of one task sends to another task for one epoch. */
export interface Mail {
  readonly from: number;
  readonly to: number;
  readonly epoch: number;
  readonly parcels: readonly { readonly link: number; readonly parcel: Parcel }[];
}

export interface TaskMetrics {
  readonly task: number;
  readonly nodes: readonly NodeMetrics[];
  /** Of each reader; undefined where it does not know. */
  readonly progress: readonly ({ readonly bytesRead: number; readonly bytesTotal: number } | undefined)[];
}

/** What a thread tells the coordinator unasked. */
export interface CrewEvents {
  /** All its sources have ended. */
  ended(): void;
  /** One of the first few of its kind at that node. */
  incident(node: number, incident: Incident, sample: string, input: number | undefined): void;
  notice(notice: Notice): void;
  prepared(node: number, task: number, prepared: Json): void;
}

/** What the coordinator has too. */
export interface Surroundings {
  readonly plan: CompiledPlan;
  readonly jobId?: string;
  readonly settings: Settings;
  readonly plugins: Plugins;
  readonly clock: Clock;
  /** Under the replay clock, the time at which `at` is 0. */
  readonly replayStartMs?: number;
  readonly signal: AbortSignal;
  /** A source of chance for one node on one task. */
  randomFor(task: number, node: number): () => number;
  notify(notice: Notice): void;
}

export interface TaskHost extends Surroundings {
  readonly spec: JobSpec;
  readonly layout: Layout;
  readonly events: CrewEvents;
  readonly order: Order;
  readonly pace: Pace;
  readonly observer?: Observer;
  userFunction(definition: UserFunction): LoadedFunction;
  send(mail: Mail): void;
  /** Tells the scheduler that a source has input again, or has failed. */
  wake(): void;
}

/** `spec` need not be complete: a survey is made before it is. */
export function surroundingsOf(
  { plan, jobId, seed, generation }: Pick<JobSpec, 'plan' | 'jobId' | 'seed' | 'generation'>,
  given: Pick<Surroundings, 'plugins' | 'clock' | 'signal' | 'notify'>,
): Surroundings {
  const settings = new Settings(plan.options);
  const replayStartMs = isReplay(settings) ? virtualStartMs(settings) : undefined;
  const isSeeded = seed !== undefined || replayStartMs !== undefined;
  const randomFor: Surroundings['randomFor'] = (task, node) =>
    isSeeded ? seededRandom(seed ?? 0, generation, task, node) : Math.random;
  return { ...given, plan, jobId, settings, replayStartMs, randomFor };
}
