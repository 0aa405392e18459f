/** Time, real or made up. */
import { setTimeout } from 'node:timers/promises';
import type { Settings } from '../core/settings.js';

export interface Clock {
  now(): number;
  /** The latest time at which no more rows can be processed once an epoch has ended, so that its timers may fire. */
  settledMs(): number;
  sleep(delayMs: number, signal: AbortSignal): Promise<void>;
}

/** The longest delay that Node's timers take. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  settledMs: () => Date.now() - 1,
  sleep: (delayMs, signal) => setTimeout(Math.min(delayMs, MAX_DELAY_MS), undefined, { signal }),
};

/** Stands still until it is moved, and never moves back. */
export class VirtualClock implements Clock {
  #nowMs: number;

  constructor(startMs: number) {
    this.#nowMs = startMs;
  }

  now(): number {
    return this.#nowMs;
  }

  settledMs(): number {
    return this.#nowMs;
  }

  async sleep(delayMs: number): Promise<void> {
    this.#nowMs += delayMs;
  }

  moveTo(timeMs: number): void {
    this.#nowMs = Math.max(this.#nowMs, timeMs);
  }
}

export const isReplay = (settings: Settings): boolean =>
  settings.choice('rowkind.clock', ['system', 'replay']) === 'replay';

export const virtualStartMs = (settings: Settings): number =>
  Date.parse(settings.text('rowkind.replay.start') ?? '2026-01-01T00:00:00Z');
