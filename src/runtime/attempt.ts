/**
 * The coordinator of one attempt to run a job. It lets the threads run by themselves until a cut is due: for a commit
 * or a checkpoint, at a stop, or at the end of input. It then brings them all to the end of one epoch, hands that cut
 * to the keeper, and lets them run again while the keeper works.
 */
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { Settings } from '../core/settings.js';
import type { Json } from '../core/values.js';
import type { CompiledPlan } from '../plan/physical.js';
import { type Clock, isReplay, MAX_DELAY_MS, systemClock, VirtualClock, virtualStartMs } from './clock.js';
import type { IncidentLog } from './incidents.js';
import type { Cut, Keeper, Start } from './keeper.js';
import type { ObservedSetup } from './observer.js';
import type { Chaos } from './simulation.js';
import { Sinks } from './sinks.js';
import { connectorContextOf } from './task/contexts.js';
import { type Crew, LocalCrew } from './task/crew.js';
import { type CrewEvents, type JobSpec, type Surroundings, surroundingsOf, type TaskMetrics } from './task/host.js';
import { Pace } from './task/pace.js';
import { atNode } from './task/task.js';
import { RemoteCrew } from './threads/remote-crew.js';

export interface AttemptSetup extends ObservedSetup {
  readonly plan: CompiledPlan;
  readonly threads: number;
  readonly keepsTimeOpen: boolean;
  readonly keeper: Keeper;
  readonly incidents: IncidentLog;
  readonly chaos?: Chaos;
}

export class Attempt {
  readonly sinks: Sinks;
  /** True once all sources and sinks have been opened. */
  hasOpened = false;
  readonly #controller = new AbortController();
  readonly #pace = new Pace(this.#controller.signal);
  readonly #clock: Clock;
  readonly #crews: (LocalCrew | RemoteCrew)[] = [];
  #endedCrews = 0;
  #isStopping = false;
  #drains = false;
  #isCutDue = false;
  #timer: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;
  /** The keeper's work on the last cut. */
  #keeping: Promise<void> = Promise.resolve();

  constructor(private readonly setup: AttemptSetup) {
    const settings = new Settings(setup.plan.options);
    this.#clock = setup.simulation || isReplay(settings) ? new VirtualClock(virtualStartMs(settings)) : systemClock;
    this.sinks = new Sinks(this.#surroundings(0, new AbortController().signal));
  }

  /** Settles when every thread has let go. */
  async run(): Promise<void> {
    try {
      const start = await this.setup.keeper.recover(this.sinks);
      if (start.isFinished) return;
      await this.#open(start);
      await this.#drive();
    } catch (error) {
      this.fail(error);
    }
    await this.#close();
    this.#controller.signal.throwIfAborted();
  }

  /** If it `drains`, the input ends for good where it is. */
  stop(drains: boolean): void {
    this.#drains = drains;
    this.#isStopping = true;
    this.#wake?.();
  }

  /** Only the first failure counts. */
  fail(error: unknown): void {
    this.#controller.abort(error);
  }

  metrics(): TaskMetrics[] {
    return this.#crews.flatMap((crew) => crew.metrics());
  }

  async #open({ stateNames, generation, resume }: Start): Promise<void> {
    const { plan, plugins, threads, workerPath, simulation, keepsTimeOpen } = this.setup;
    const clock = this.#clock;
    if (resume && clock instanceof VirtualClock) clock.moveTo(resume.clockMs);
    const surveys = await this.#survey(generation);
    this.#controller.signal.throwIfAborted();
    const queryTimeMs = clock.now();
    const spec: JobSpec = {
      plan,
      jobId: this.setup.keeper.jobId,
      queryTimeMs,
      seed: simulation?.seed,
      generation,
      keepsTimeOpen,
      stateNames,
      surveys,
      resume,
    };
    const events: CrewEvents = {
      ended: () => {
        this.#endedCrews++;
        this.#wake?.();
      },
      incident: (node, incident, sample, input) =>
        this.setup.incidents.sample(node, incident, sample, resume ? Infinity : clock.now() - queryTimeMs, input),
      notice: this.setup.notify,
      prepared: (node, task, prepared) => this.sinks.add(node, task, prepared),
    };
    const ports = portsBetween(threads);
    const hasLocalCrew = threads === 1 || !this.setup.isPortable;
    // Workers first: they start up while this thread builds its own tasks.
    for (let thread = Number(hasLocalCrew); thread < threads; thread++)
      this.#crews.push(new RemoteCrew({ spec, thread, ports: ports[thread] }, workerPath, events));
    if (!hasLocalCrew) return;
    this.#crews.push(new LocalCrew({ spec, thread: 0, ports: ports[0] }, plugins, clock, events, this.setup.observer));
  }

  async #survey(generation: number): Promise<(Json | undefined)[]> {
    const surroundings = this.#surroundings(generation, this.#controller.signal);
    const surveys: (Json | undefined)[] = [];
    for (const node of this.setup.plan.nodes) {
      const { op } = node;
      if (op.kind !== 'scan') continue;
      const context = connectorContextOf(surroundings, node, 0, () => undefined);
      surveys[node.id] = await atNode(node, async () =>
        (await this.setup.plugins.connector(op.table)).survey?.(op, context),
      );
    }
    return surveys;
  }

  async #drive(): Promise<void> {
    const { keeper, keepsTimeOpen, chaos } = this.setup;
    const beganMs = this.#clock.now();
    await this.#all((crew) => crew.open());
    this.hasOpened = true;
    this.#scheduleCut();
    for (;;) {
      const epoch = await this.#runUntilCut();
      await this.#pace.wait(this.#keeping);
      chaos?.mayCrash();
      const hasEnded = this.#endedCrews === this.#crews.length;
      const reason: Cut['reason'] =
        this.#drains || (hasEnded && !keepsTimeOpen) ? 'finish' : hasEnded || this.#isStopping ? 'stop' : 'periodic';
      const tasks = (await this.#all((crew) => crew.cut(epoch, reason === 'finish')))
        .flat()
        .sort((a, b) => a.task - b.task);
      const cut: Cut = { reason, tasks, prepared: this.sinks.take(), beganMs, clockMs: this.#clock.now() };
      this.#keeping = keeper.keep(cut, this.#crews, this.sinks);
      // The last commit is seen through even if the job is cancelled meanwhile.
      if (reason !== 'periodic') return this.#keeping;
      // The simulator leaves nothing to the timing of files.
      if (this.setup.simulation) await this.#keeping;
      this.#isCutDue = false;
      this.#keeping.then(
        () => this.#scheduleCut(),
        (error: unknown) => this.fail(error),
      );
    }
  }

  /** Gives the highest epoch that any task has begun. */
  async #runUntilCut(): Promise<number> {
    const epochs = this.setup.chaos?.epochsToCheckpoint() ?? Infinity;
    const running = this.#all((crew) => crew.run(epochs));
    await new Promise<void>((resolve) => {
      this.#wake = () => {
        if (this.#isStopping || this.#isCutDue || this.#endedCrews === this.#crews.length) resolve();
      };
      this.#wake();
      running.then(() => resolve(), resolve);
    });
    await this.#all((crew) => crew.pause());
    return Math.max(...(await running));
  }

  #scheduleCut(): void {
    const { intervalMs } = this.setup.keeper;
    if (intervalMs === Infinity || this.#controller.signal.aborted) return;
    const due = (): void => {
      this.#isCutDue = true;
      this.#wake?.();
    };
    clearTimeout(this.#timer);
    this.#timer = setTimeout(due, Math.min(intervalMs, MAX_DELAY_MS));
  }

  async #close(): Promise<void> {
    const { signal } = this.#controller;
    const hasFailed = signal.aborted;
    const closings = await Promise.allSettled(this.#crews.map((crew) => crew.close(hasFailed)));
    await Promise.allSettled([this.#keeping]);
    clearTimeout(this.#timer);
    await this.sinks.abort(this.sinks.take());
    for (const closing of closings) if (closing.status === 'rejected') this.fail(closing.reason);
  }

  #all<T>(call: (crew: Crew) => Promise<T>): Promise<T[]> {
    return this.#pace.wait(Promise.all(this.#crews.map(call)));
  }

  #surroundings(generation: number, signal: AbortSignal): Surroundings {
    const { plan, plugins, notify, simulation } = this.setup;
    return surroundingsOf(
      { plan, jobId: this.setup.keeper.jobId, seed: simulation?.seed, generation },
      { plugins, clock: this.#clock, signal, notify },
    );
  }
}

/** For each thread, its port to each other one. */
function portsBetween(threads: number): (MessagePort | undefined)[][] {
  const ports = Array.from({ length: threads }, () => new Array<MessagePort | undefined>(threads).fill(undefined));
  for (let a = 0; a < threads; a++) {
    for (let b = a + 1; b < threads; b++) ({ port1: ports[a][b], port2: ports[b][a] } = new MessageChannel());
  }
  return ports;
}
