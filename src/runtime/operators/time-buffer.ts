import { type DataType, notNull, TINYINT } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import {
  ASCENDING,
  type Cursor,
  NUMBER,
  type SortedState,
  type StateStore,
  type ValueState,
} from '../../state/state.js';

interface Buffered {
  readonly timeMs: number;
  /** Counts up in order of arrival under one key. */
  readonly arrival: number;
  readonly row: Row;
  /** A small number that the owner keeps with the row, such as its kind. */
  readonly tag: number;
}

/** Rows that wait under a key for time to pass, in order of time and then of arrival. */
export class TimeBuffer {
  readonly #rows: SortedState;
  readonly #arrivals: ValueState;

  constructor(state: StateStore, name: string, key: readonly DataType[], row: readonly DataType[]) {
    const [entryKey, value] = [
      [NUMBER, NUMBER],
      [...row, notNull(TINYINT)],
    ];
    this.#rows = state.sorted({ name, key, entryKey, order: [ASCENDING, ASCENDING], value });
    this.#arrivals = state.value({ name: `${name}-arrivals`, key, value: [NUMBER] });
  }

  seek(key: Row): void {
    this.#rows.seek(key);
    this.#arrivals.seek(key);
  }

  add(timeMs: number, row: Row, tag = 0): void {
    const arrival = (this.#arrivals.get()?.[0] ?? 0) as number;
    this.#arrivals.put([arrival + 1]);
    this.#rows.put([timeMs, arrival], [...row, tag]);
  }

  /** An entry's key begins with its time, and its value is its row and then its tag. */
  from(timeMs: number): Cursor {
    return this.#rows.entries([timeMs]);
  }

  /** Removes and gives the rows up to and at `timeMs`. */
  take(timeMs: number): Buffered[] {
    const taken: Buffered[] = [];
    for (const cursor = this.#rows.entries(); cursor.next(); ) {
      const [time, arrival] = cursor.entryKey() as readonly number[];
      if (time > timeMs) return taken;
      const value = cursor.value();
      taken.push({ timeMs: time, arrival, row: value.slice(0, -1), tag: value.at(-1) as number });
      cursor.remove();
    }
    this.#arrivals.delete();
    return taken;
  }
}
