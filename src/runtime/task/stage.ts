import { MAX_LINGERING } from '../lingering.js';
import type { Mail, TaskHost } from './host.js';
import type { RunningNode } from './node.js';
import type { Outlet } from './outlet.js';
import type { Channel } from './parcel.js';
import type { Source } from './source.js';

/** The nodes of one task that run an epoch together. The first stage is fed by sources, the others by channels. */
export class Stage {
  /** The last one that it has begun. */
  epoch = 0;
  /** Inputs before their readers. */
  readonly nodes: RunningNode[] = [];
  readonly sources: Source[] = [];
  readonly channels: Channel[] = [];
  readonly outlets: Outlet[] = [];
  #turn = 0;

  constructor(
    private readonly taskIndex: number,
    private readonly host: TaskHost,
  ) {}

  get hasAllParcels(): boolean {
    return this.channels.every((channel) => channel.backlog > 0);
  }

  wakeAtMs(): number {
    let wakeAtMs = Infinity;
    for (const node of this.nodes) wakeAtMs = Math.min(wakeAtMs, node.wakeAtMs());
    for (const source of this.sources) wakeAtMs = Math.min(wakeAtMs, source.wakeAtMs());
    return wakeAtMs;
  }

  /** Runs the next epoch. `isLast` ends the input for good. */
  async run(isLast: boolean): Promise<void> {
    const { clock, pace } = this.host;
    this.epoch++;
    for (const outlet of this.outlets) outlet.beginEpoch();
    if (this.channels.length > 0) await this.#receive();
    else await this.#read();
    for (const source of this.sources) source.endEpoch(clock.settledMs());
    for (const node of this.nodes) {
      if (isLast) node.finish();
      const pending = node.endEpoch(clock.settledMs());
      if (pending) await pace.wait(pending);
      if (pace.isDue) await pace.breathe();
    }
    this.#send();
    await this.spill(MAX_LINGERING);
  }

  /** Moves to state each cache that has more than `maxSize` entries. */
  async spill(maxSize: number): Promise<void> {
    const { pace } = this.host;
    for (const { lingerers } of this.nodes) {
      for (const cache of lingerers) {
        if (cache.size > maxSize) while (!cache.spill()) if (pace.isDue) await pace.breathe();
      }
    }
  }

  /** Under the replay clock, the sources of one instant go in the plan's order. */
  async #read(): Promise<void> {
    const { order, replayStartMs } = this.host;
    for (let left = order.epochChanges(); left > 0; ) {
      const ready = this.sources.filter((source) => source.hasInput);
      if (ready.length === 0) return;
      const source = order.choose(ready, replayStartMs === undefined ? this.#nextOf(ready) : ready[0]);
      left -= Math.max(1, await source.read(Math.min(left, order.batchChanges())));
      if (this.#needsPause()) await this.#pause();
    }
  }

  /**
   * Sources take turns. Among bounded ones with watermarks, the turn goes to the one that is furthest behind, or else
   * a join of a dense file with a sparse one would have to hold most of the sparse one.
   */
  #nextOf(ready: readonly Source[]): Source {
    const source = ready[this.#turn++ % ready.length];
    return source.isAligned ? furthestBehind(ready.filter(({ isAligned }) => isAligned)) : source;
  }

  /**
   * The channel that is furthest behind in event time goes first. A row then meets the watermark of its own channel,
   * as it would with one task, and the order does not depend on which thread was faster.
   */
  async #receive(): Promise<void> {
    const { order } = this.host;
    for (const channel of this.channels) channel.open();
    for (;;) {
      if (this.#needsPause()) await this.#pause();
      const ready = this.channels.filter((channel) => channel.hasChanges);
      if (ready.length === 0) return;
      order.choose(ready, furthestBehind(ready)).deliver(order.batchChanges());
    }
  }

  #needsPause(): boolean {
    return this.host.pace.isDue || this.nodes.some((node) => node.hasSteps);
  }

  /** Between batches: does the work that operators have put off, and lets the event loop have its turns. */
  async #pause(): Promise<void> {
    const { pace } = this.host;
    for (const node of this.nodes) {
      for (; node.hasSteps; node.step()) if (pace.isDue) await pace.breathe();
    }
    if (pace.isDue) await pace.breathe();
  }

  /** Empty parcels go too: they end the epoch. */
  #send(): void {
    for (const outlet of this.outlets) outlet.endEpoch();
    for (let to = 0; this.outlets.length > 0 && to < this.host.plan.parallelism; to++) {
      const parcels: Mail['parcels'][number][] = [];
      for (const outlet of this.outlets) {
        const parcel = outlet.take(to);
        if (parcel) parcels.push({ link: outlet.id, parcel });
      }
      this.host.send({ from: this.taskIndex, to, epoch: this.epoch, parcels });
    }
  }
}

/** The first of those that tie. */
function furthestBehind<T extends { readonly watermarkMs: number }>(inputs: readonly T[]): T {
  return inputs.reduce((a, b) => (b.watermarkMs < a.watermarkMs ? b : a));
}
