/**
 * Checkpoints and savepoints, and the sinks' commits that hang on them. Output is committed only after a complete
 * snapshot holds what was prepared, and is committed again from that snapshot after a crash: so each change becomes
 * visible exactly once.
 */
import { randomUUID } from 'node:crypto';
import { Settings } from '../../core/settings.js';
import type { CompiledPlan } from '../../plan/physical.js';
import { digest, stateNamesOf } from '../../plan/state-names.js';
import { planToJson } from '../../plan/stored/index.js';
import { commitIntervalMs } from '../commit-interval.js';
import type { CheckpointMetrics, JobSetup } from '../job.js';
import type { Cut, Keeper, Start } from '../keeper.js';
import { sumNodes } from '../metrics.js';
import type { Chaos } from '../simulation.js';
import type { Sinks } from '../sinks.js';
import type { Crew, SaveRequest } from '../task/crew.js';
import { Checkpoints } from './checkpoints.js';
import { Folder } from './folder.js';
import { type JobName, nameJob } from './job-name.js';
import { blamedOn, type Manifest, type Saved, verifyFiles } from './manifest.js';
import type { SnapshotOptions } from './options.js';
import { isSameQuery, preparedOf, type Resumption, resumeFrom } from './resume.js';
import {
  claimSavepoint,
  cleanSavepoint,
  drainedFault,
  readSavepoint,
  savepointPrefix,
  writeSavepoint,
} from './savepoint.js';
import type { SavedState } from './task-state.js';

interface Places extends JobName {
  readonly origin?: Saved;
  readonly savepoint?: Folder;
  readonly checkpoints?: Checkpoints;
}

export async function openSnapshotKeeper(
  plan: CompiledPlan,
  setup: JobSetup,
  options: SnapshotOptions,
  chaos: Chaos | undefined,
): Promise<Keeper> {
  const settings = new Settings(plan.options);
  const open = (url: string): Promise<Folder> => Folder.open(url, { plugins: setup.plugins, settings });
  const originFolder = options.origin === undefined ? undefined : await open(options.origin);
  const origin = originFolder && { folder: originFolder, manifest: await readSavepoint(originFolder) };
  const savepoint = options.savepoint === undefined ? undefined : await open(options.savepoint);

  const name = nameJob(plan, settings.text('pipeline.name'), origin?.manifest.id, setup);
  const checkpoints =
    options.checkpoints &&
    (await Checkpoints.open(
      await open(`${options.checkpoints.folder.replace(/\/+$/, '')}/${name.job}`),
      options.checkpoints.retained,
    ));
  return new SnapshotKeeper(plan, setup, options, { ...name, origin, savepoint, checkpoints }, chaos);
}

class SnapshotKeeper implements Keeper {
  readonly intervalMs: number;
  readonly jobId: string | undefined;
  metrics: CheckpointMetrics | undefined;
  #savepoint: Folder | undefined;
  #savedIn: Folder | undefined;
  #drains = false;
  /** The snapshot that the job has been restored from, in words. */
  #source: string | undefined;
  /** All of these are set anew for each attempt. */
  #resumption: Resumption | undefined;
  #generation = 0;
  #beganMs: number | undefined;
  #chains: Manifest['chains'] = [];
  /** How many changes the sinks that commit had got at the cut before. */
  #rowsWritten = 0;

  constructor(
    private readonly plan: CompiledPlan,
    private readonly setup: JobSetup,
    private readonly options: SnapshotOptions,
    private readonly places: Places,
    private readonly chaos: Chaos | undefined,
  ) {
    this.#savepoint = places.savepoint;
    this.intervalMs = options.checkpoints?.intervalMs ?? commitIntervalMs(plan, new Settings(plan.options));
    this.jobId = places.checkpoints && digest(places.checkpoints.folder.url).slice(0, 12);
  }

  async recover(sinks: Sinks): Promise<Start> {
    const { plan, setup } = this;
    const { job, origin, savepoint, checkpoints } = this.places;
    await this.#resumption?.cleanUp();
    this.#resumption = undefined;
    this.#generation = 0;
    this.#beganMs = undefined;
    this.#chains = [];
    this.#rowsWritten = 0;

    const checkpoint = await this.#latestCheckpoint();
    if (savepoint)
      await claimSavepoint(
        savepoint,
        (old) => old.id === origin?.manifest.id || (old.job === job && checkpoint !== undefined),
      );
    if (origin && !checkpoint) await verifyFiles(origin.folder, origin.manifest);
    const saved = checkpoint ?? origin;
    const source = `the ${checkpoint ? 'checkpoint' : 'savepoint'} in ${saved?.folder.shown()}`;
    if (saved) {
      if (!this.chaos) this.#source = source;
      const prepared = preparedOf(plan, saved);
      if (checkpoint && prepared.size > 0) await checkpoints?.publish();
      await sinks.commit(prepared);
    }
    if (checkpoints) await sinks.clearUp();
    if (!saved) return this.#start();

    const { folder, manifest } = saved;
    if (manifest.isFinished) {
      if (!checkpoint) throw drainedFault(folder);
      if (await isSameQuery(plan, saved, setup.plugins)) return this.#skip(folder);
      // Another query over the same tables is a new job.
      await checkpoints?.clean(0);
      return this.recover(sinks);
    }

    const { mayLoseState } = this.options;
    this.#resumption = await resumeFrom(saved, { plan, source, mayLoseState }, setup, sinks);
    if (checkpoint && !this.chaos)
      setup.notify({ severity: 'info', code: 'resumed', message: `The job resumes from ${source}` });
    if (this.#resumption.correctsSinks) this.#rowsWritten = -1;
    this.#generation = manifest.generation + 1;
    this.#beganMs = manifest.beganMs;
    return this.#start();
  }

  async keep(cut: Cut, crews: readonly Crew[], sinks: Sinks): Promise<void> {
    const { checkpoints } = this.places;
    const savepoint = cut.reason === 'stop' || (cut.reason === 'finish' && this.#drains) ? this.#savepoint : undefined;
    if (checkpoints) await this.#checkpoint(checkpoints, cut, crews, sinks);
    if (savepoint) await this.#save(savepoint, checkpoints ? { ...cut, prepared: new Map() } : cut, crews, sinks);
    if (savepoint && !checkpoints) await Promise.all(crews.map((crew) => crew.acknowledge()));
    if (!checkpoints && !savepoint) await sinks.commitOrAbort(cut.prepared);
    if (cut.reason === 'finish') this.places.finished();
    await this.#resumption?.cleanUp();
  }

  async saveAtStop(url: string, drains: boolean): Promise<() => boolean> {
    const folder = await Folder.open(url, { plugins: this.setup.plugins, settings: new Settings(this.plan.options) });
    await claimSavepoint(folder, (old) => old.id === this.places.origin?.manifest.id);
    this.#savepoint = folder;
    this.#drains = drains;
    return () => this.#savedIn === folder;
  }

  explain(error: unknown): unknown {
    return this.#source ? blamedOn(this.#source, error) : error;
  }

  async close(): Promise<void> {
    // A lock that can't be removed has a dead holder soon, and must not hide why the job ended.
    await Promise.allSettled([this.places.checkpoints?.close(), this.#resumption?.cleanUp()]);
  }

  #start(): Start {
    const { stateNames = stateNamesOf(this.plan), resume } = this.#resumption ?? {};
    return { stateNames, generation: this.#generation, resume };
  }

  async #latestCheckpoint(): Promise<Saved | undefined> {
    const { checkpoints } = this.places;
    const manifest = await checkpoints?.latest(this.setup.notify);
    return checkpoints && manifest && { folder: checkpoints.folder, manifest };
  }

  /** Running the same job again would write all its output twice. */
  #skip(folder: Folder): Start {
    this.places.finished();
    if (!this.chaos) {
      const message = 'This job has already run to its end, as its last checkpoint shows, and is not run again';
      this.setup.notify({
        severity: 'warning',
        code: 'already-finished',
        message,
        help: `to run it anew, remove ${folder.shown()}`,
      });
    }
    return { ...this.#start(), isFinished: true };
  }

  async #checkpoint(checkpoints: Checkpoints, cut: Cut, crews: readonly Crew[], sinks: Sinks): Promise<void> {
    const startedMs = performance.now();
    const isFinished = cut.reason === 'finish';
    const request = { folder: checkpoints.folder.url, prefix: checkpoints.begin(), full: this.#chains.length === 0 };
    const files = await beforeComplete(cut, sinks, async () => (isFinished ? [] : save(crews, request)));
    const committing = await sinks.committing();
    this.#chains = files.map(({ task, file, isFull }) => (isFull ? [file] : [...this.#chains[task], file]));
    this.chaos?.mayCrash();
    // If this fails, the manifest may be there all the same, so what was prepared must stay.
    await checkpoints.complete(this.#manifestOf(randomUUID(), cut, this.#chains, committing));
    this.chaos?.mayCrash();

    const rowsWritten = cut.tasks.reduce(
      (sum, { nodes }) => committing.reduce((rows, id) => rows + nodes[id].rowsIn, sum),
      0,
    );
    if (rowsWritten > this.#rowsWritten || cut.tasks.some((task) => task.acknowledges)) await checkpoints.publish();
    this.#rowsWritten = rowsWritten;
    await sinks.commit(cut.prepared);
    this.chaos?.mayCrash();
    await Promise.all(crews.map((crew) => crew.acknowledge()));
    // The output may be moved away before the job is next started, and must not be looked for then.
    if (cut.reason !== 'periodic') await checkpoints.complete(this.#manifestOf(randomUUID(), cut, this.#chains));
    await checkpoints.clean(isFinished ? 1 : undefined);
    const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
    const completed = (this.metrics?.completed ?? 0) + 1;
    this.metrics = { completed, durationMs: performance.now() - startedMs, bytes, completedAtMs: Date.now() };
  }

  async #save(folder: Folder, cut: Cut, crews: readonly Crew[], sinks: Sinks): Promise<void> {
    const id = randomUUID();
    try {
      const files = await beforeComplete(cut, sinks, () =>
        save(crews, { folder: folder.url, prefix: savepointPrefix(id), full: true }),
      );
      const chains = files.map(({ file }) => [file]);
      await writeSavepoint(folder, this.#manifestOf(id, cut, chains, await sinks.committing()));
      await sinks.commit(cut.prepared);
      if (cut.prepared.size > 0) await writeSavepoint(folder, this.#manifestOf(id, cut, chains));
    } finally {
      await cleanSavepoint(folder).catch(() => undefined);
    }
    this.#savedIn = folder;
    this.setup.notify({ severity: 'info', code: 'savepoint', message: `Savepoint written to ${folder.shown()}` });
  }

  /** It holds what the sinks in `committing` have prepared. */
  #manifestOf(
    id: string,
    { reason, tasks, prepared, beganMs, clockMs }: Cut,
    chains: Manifest['chains'],
    committing: readonly number[] = [],
  ): Manifest {
    const { plan } = this;
    const { stateNames } = this.#start();
    const nodes = sumNodes(plan, tasks).map(({ id: node, stateEntries, watermarkMs }) => ({
      name: stateNames[node],
      stateEntries,
      watermarkMs,
      positions: tasks.flatMap(({ stands }) => stands[node].positions),
      splits: tasks.flatMap(({ stands }) => stands[node].splits),
      prepared: committing.includes(node) ? prepared.get(node) : undefined,
    }));
    return {
      id,
      job: this.places.job,
      generation: this.#generation,
      beganMs: this.#beganMs ?? beganMs,
      clockMs,
      isFinished: reason === 'finish',
      chains,
      nodes,
      plan: planToJson(plan),
    };
  }
}

/** By task. Waits for all threads, also if one fails, so that none is still writing afterwards. */
async function save(crews: readonly Crew[], request: SaveRequest): Promise<SavedState[]> {
  const pending = crews.map((crew) => crew.save(request));
  await Promise.allSettled(pending);
  return (await Promise.all(pending)).flat().sort((a, b) => a.task - b.task);
}

/** If `action` fails, no snapshot will ever name what the cut prepared. */
async function beforeComplete<T>({ prepared }: Cut, sinks: Sinks, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    await sinks.abort(prepared);
    throw error;
  }
}
