/** A job from start to end: where its tasks run, what keeps its progress, and when it is tried again. */
import { availableParallelism } from 'node:os';
import { cancelled } from '../core/cancellation.js';
import { invalid, RowkindError, unsupported } from '../core/errors.js';
import { Settings } from '../core/settings.js';
import type { CompiledPlan } from '../plan/physical.js';
import { jobNameOf } from '../plan/state-names.js';
import { Attempt, type AttemptSetup } from './attempt.js';
import { isReplay, systemClock } from './clock.js';
import { isBounded } from './commit-interval.js';
import { IncidentLog } from './incidents.js';
import type { Job, JobMetrics, JobSetup } from './job.js';
import { forgetfulKeeper, type Keeper } from './keeper.js';
import { Meter } from './metrics.js';
import type { ObservedSetup } from './observer.js';
import { restartPolicy } from './restart.js';
import { Chaos, MemoryStorage, SimulatedCrash, simulationOf } from './simulation.js';
import { snapshotOptionsOf } from './snapshot/options.js';
import { userFunctionsOf } from './task/user-functions.js';

/** Each pair of tasks has a channel for each exchange. */
const MAX_PARALLELISM = 256;
/** Threads beyond the cores only cost memory, so past this many the tasks share them. */
const MIN_THREAD_LIMIT = 4;
const MAX_PORT = 65_535;
const SIMULATED_FOLDER = 'simulated:/checkpoints';

/** Whatever goes wrong from here on rejects the job's `done`. */
export function startJob(plan: CompiledPlan, setup: ObservedSetup): Job {
  return new RunningJob(plan, { ...setup, simulation: setup.simulation ?? simulationOf(new Settings(plan.options)) });
}

class RunningJob implements Job {
  readonly done: Promise<void>;
  readonly #startedMs = performance.now();
  #endedMs: number | undefined;
  /** Aborted by `stop` and `cancel`: no new attempt begins. */
  readonly #ending = new AbortController();
  #cancellation: RowkindError | undefined;
  #attempt: Attempt | undefined;
  #keeper: Keeper | undefined;
  #opening: Promise<Keeper> | undefined;
  #meter: Meter | undefined;
  #restarts = 0;
  #drains = false;

  constructor(
    private readonly plan: CompiledPlan,
    setup: ObservedSetup,
  ) {
    this.done = this.#run(setup).finally(() => {
      this.#endedMs = performance.now();
    });
  }

  stop(): void {
    // Half of a batch job's input gives no result that could be committed.
    if (this.plan.mode === 'batch') this.cancel();
    this.#ending.abort();
    this.#attempt?.stop(this.#drains);
  }

  async stopWithSavepoint(folder: string, drains = false): Promise<void> {
    if (this.plan.mode === 'batch') throw unsupported("A batch job can't write a savepoint");
    const isSaved = this.#endedMs === undefined ? await (await this.#opening)?.saveAtStop(folder, drains) : undefined;
    this.#drains ||= drains;
    this.stop();
    await this.done;
    if (!isSaved?.()) throw new RowkindError('bad-state', 'The job has run to its end, so no savepoint is written');
  }

  cancel(): void {
    this.#cancellation ??= cancelled();
    this.#ending.abort();
    this.#attempt?.fail(this.#cancellation);
  }

  metrics(): JobMetrics {
    this.#meter ??= new Meter(this.plan);
    return {
      ...this.#meter.read(this.#attempt?.metrics() ?? [], (this.#endedMs ?? performance.now()) - this.#startedMs),
      restarts: this.#restarts,
      checkpoints: this.#keeper?.metrics,
    };
  }

  async #run(given: ObservedSetup): Promise<void> {
    const { plan } = this;
    const settings = new Settings(plan.options);
    const threads = threadsFor(plan, settings, given);
    const { seed = 0, crashes = 0 } = given.simulation ?? {};
    const chaos = crashes > 0 && plan.mode === 'streaming' ? new Chaos(seed, crashes) : undefined;
    const setup = chaos ? withMemoryStorage(given) : given;
    const options = snapshotOptionsOf(plan, settings, setup, chaos && SIMULATED_FOLDER);
    this.#opening = options
      ? import('./snapshot/keeper.js').then(({ openSnapshotKeeper }) => openSnapshotKeeper(plan, setup, options, chaos))
      : Promise.resolve(forgetfulKeeper(plan, settings, setup));
    const keeper = await this.#opening;
    this.#keeper = keeper;
    const incidents = new IncidentLog(plan, setup.notify);
    let withdraw: (() => void) | undefined;
    try {
      withdraw = await this.#expose(settings, setup);
      await this.#tryUntilDone({
        ...setup,
        plan,
        threads,
        keeper,
        incidents,
        chaos,
        keepsTimeOpen: options?.savepoint !== undefined,
      });
    } finally {
      withdraw?.();
      await keeper.close();
      incidents.totals(this.metrics().nodes);
    }
  }

  async #expose(settings: Settings, { notify }: JobSetup): Promise<(() => void) | undefined> {
    const port = settings.integer('rowkind.metrics.port');
    if (port === undefined) return undefined;
    if (port > MAX_PORT) throw invalid(`The option 'rowkind.metrics.port' must be at most ${MAX_PORT}`);
    const address = { host: settings.text('rowkind.metrics.host') || '127.0.0.1', port };
    return (await import('./prometheus.js')).exposeJob(address, jobNameOf(this.plan), () => this.metrics(), notify);
  }

  async #tryUntilDone(setup: AttemptSetup): Promise<void> {
    const { plan, keeper, notify } = setup;
    const resumes = keeper.jobId !== undefined;
    const delayAfter = restartPolicy(new Settings(plan.options), resumes && !isBounded(plan));
    const { signal } = this.#ending;
    for (let hasRun = false; ; this.#restarts++) {
      if (this.#cancellation) throw this.#cancellation;
      const attempt = new Attempt(setup);
      this.#attempt = attempt;
      if (signal.aborted) attempt.stop(this.#drains);
      try {
        return await attempt.run();
      } catch (error) {
        if (error instanceof SimulatedCrash) continue;
        // A job that never got going has a mistake in its set-up.
        hasRun ||= attempt.hasOpened;
        const mayRestart = hasRun && !setup.isQuery && !signal.aborted && (resumes || !attempt.sinks.hasCommitted);
        const delayMs = mayRestart ? delayAfter(error, Date.now()) : undefined;
        if (delayMs === undefined) throw keeper.explain?.(error) ?? error;
        const { reason, span } = error as RowkindError;
        notify({
          severity: 'warning',
          code: 'restart',
          message: `The job failed, and restarts in ${delayMs} ms: ${reason}`,
          span,
        });
        await systemClock.sleep(delayMs, signal).catch(() => Promise.reject(this.#cancellation ?? error));
      }
    }
  }
}

function threadsFor(plan: CompiledPlan, settings: Settings, { simulation, observer, notify }: ObservedSetup): number {
  const { parallelism } = plan;
  if (parallelism > MAX_PARALLELISM) {
    const help = "lower 'parallelism.default'; the number of cores is the best choice";
    throw new RowkindError(
      'limit-exceeded',
      `The parallelism is ${parallelism}, but at most ${MAX_PARALLELISM} tasks can run`,
      { help },
    );
  }
  if (parallelism === 1 || simulation || observer || isReplay(settings)) return 1;
  const hosted = userFunctionsOf(plan).find(({ definition }) => definition.origin.kind === 'host');
  if (!hosted) return Math.min(parallelism, Math.max(MIN_THREAD_LIMIT, availableParallelism()));
  notify({
    severity: 'info',
    code: 'single-thread',
    message: `All ${parallelism} tasks run on the calling thread, since the function '${hosted.definition.name}' exists only there`,
    span: hosted.node.span,
    help: "to use more cores, export it from a file: CREATE FUNCTION ... AS './file.mjs#name' LANGUAGE JAVASCRIPT",
  });
  return 1;
}

function withMemoryStorage(setup: JobSetup): JobSetup {
  const memory = new MemoryStorage();
  const { plugins } = setup;
  const storage: typeof plugins.storage = async (url, settings) =>
    url.startsWith(SIMULATED_FOLDER) ? memory : plugins.storage(url, settings);
  return { ...setup, plugins: { ...plugins, storage } };
}
