/** The TTL of OVER partitions. One expires as a whole, since a part of it would give wrong results from then on. */
import type { Row } from '../../../core/values.js';
import { NUMBER, type Timers, type ValueState } from '../../../state/state.js';
import type { Operator } from '../../operator.js';
import { withWakeUps } from '../aggregation.js';
import type { OverCalls } from './calls.js';

export class Expiry {
  readonly #deadlines: ValueState;
  /** One for each partition, at or before its deadline. */
  readonly #timers: Timers;

  constructor(
    private readonly calls: OverCalls,
    private readonly free: (key: Row) => void,
  ) {
    const { state } = calls.context;
    this.#deadlines = state.value({ name: 'deadlines', key: calls.keyTypes, value: [NUMBER] });
    this.#timers = state.timers({ name: 'expiry', key: calls.keyTypes });
  }

  /** To be called before the partition's state is read. */
  touch(key: Row): void {
    const nowMs = this.calls.context.functions.now();
    this.#deadlines.seek(key);
    const deadlineMs = this.#deadlines.get()?.[0] as number | undefined;
    if (deadlineMs === undefined) this.#timers.add(nowMs + this.calls.input.ttlMs, key);
    else if (deadlineMs <= nowMs) this.free(key);
    this.#deadlines.put([nowMs + this.calls.input.ttlMs]);
  }

  /** `operator`, which also wakes to free partitions. */
  around(operator: Operator): Operator {
    return withWakeUps(operator, this.#timers, (timeMs, key) => {
      this.#deadlines.seek(key);
      const deadlineMs = this.#deadlines.get()?.[0] as number;
      if (deadlineMs > timeMs) this.#timers.add(deadlineMs, key);
      else {
        this.#deadlines.delete();
        this.free(key);
      }
    });
  }
}
