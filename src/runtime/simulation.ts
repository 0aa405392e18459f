/** The simulator's crashes. Its orders are in `task/order.ts`. */

import { seededRandom } from '../core/random.js';
import type { Settings } from '../core/settings.js';
import type { Simulation, Storage } from './job.js';

/** What a script asks for. Nothing without a seed. */
export function simulationOf(settings: Settings): Simulation | undefined {
  const seed = settings.integer('rowkind.simulation.seed');
  return seed === undefined ? undefined : { seed, crashes: settings.integer('rowkind.simulation.crashes') };
}

export class SimulatedCrash extends Error {}

const CRASH_CHANCE = 0.12;

/** Chooses when a simulated job takes a checkpoint, and at which step of that it dies. */
export class Chaos {
  readonly #random: () => number;
  #crashesLeft: number;
  /** Grows, so that a long input does not take a checkpoint for every few rows. */
  #maxEpochs = 4;

  constructor(seed: number, crashes: number) {
    this.#random = seededRandom(seed, -1);
    this.#crashesLeft = crashes;
  }

  epochsToCheckpoint(): number {
    if (this.#crashesLeft === 0) return Infinity;
    this.#maxEpochs *= 1.25;
    return 1 + Math.floor(this.#random() * this.#maxEpochs);
  }

  mayCrash(): void {
    if (this.#crashesLeft === 0 || this.#random() >= CRASH_CHANCE) return;
    this.#crashesLeft--;
    throw new SimulatedCrash();
  }
}

export class MemoryStorage implements Storage {
  readonly #files = new Map<string, readonly Uint8Array[]>();

  async list(folder: string): Promise<{ name: string }[]> {
    const paths = [...this.#files.keys()].filter((path) => path.startsWith(`${folder}/`));
    return paths.map((path) => ({ name: path.slice(folder.length + 1) }));
  }

  async *readChunks(path: string): AsyncGenerator<Uint8Array> {
    yield* this.#files.get(path) ?? [];
  }

  async write(path: string, chunks: Iterable<Uint8Array>): Promise<void> {
    this.#files.set(path, [...chunks]);
  }

  async remove(path: string): Promise<void> {
    this.#files.delete(path);
  }
}
