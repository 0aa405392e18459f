import { invalid } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import { identityOf } from './encode.js';
import { MAX_TIMER_MS } from './options.js';
import type { Message, Producer } from './producer.js';

/** Holds the last message of each key, until there are too many or the oldest has waited long enough. */
export class UpsertBuffer {
  readonly #latest = new Map<string, Message>();
  #timer: NodeJS.Timeout | undefined;

  static of(settings: Settings, producer: Producer): UpsertBuffer | undefined {
    const maxRows = settings.integer('sink.buffer-flush.max-rows');
    const intervalMs = settings.durationMs('sink.buffer-flush.interval');
    if (maxRows && intervalMs) return new UpsertBuffer(maxRows, Math.min(intervalMs, MAX_TIMER_MS), producer);
    if (!maxRows && !intervalMs) return undefined;
    const reason = "The options 'sink.buffer-flush.max-rows' and 'sink.buffer-flush.interval' must both be above 0";
    throw invalid(reason, settings.span);
  }

  constructor(
    private readonly maxRows: number,
    private readonly intervalMs: number,
    private readonly producer: Producer,
  ) {}

  add(message: Message): void {
    this.#latest.set(identityOf(message.topic, message.key), message);
    if (this.#latest.size >= this.maxRows) this.empty();
    else this.#timer ??= setTimeout(() => this.#expire(), this.intervalMs);
  }

  empty(): void {
    for (const message of this.#latest.values()) this.producer.send(message);
    this.discard();
  }

  discard(): void {
    this.#latest.clear();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** The producer keeps a failure for the next epoch or cut. */
  #expire(): void {
    this.empty();
    this.producer.push()?.catch(() => undefined);
  }
}
