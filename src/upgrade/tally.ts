import { BIGINT, type DataType } from '../core/types.js';
import type { Row } from '../core/values.js';
import type { MapState, StateStore } from '../state/state.js';

/** Rows with counts, which may be negative. They are kept as state is, so on disk if the job's state is. */
export class Tally {
  readonly #counts: MapState;

  constructor(store: StateStore, types: readonly DataType[]) {
    // A key does not give every value back exactly.
    this.#counts = store.map({ name: 'rows', key: [], entryKey: types, value: [...types, BIGINT] });
    this.#counts.seek([]);
  }

  add(row: Row, copies: number): void {
    const count = ((this.#counts.get(row)?.at(-1) ?? 0) as number) + copies;
    if (count === 0) this.#counts.delete(row);
    else this.#counts.put(row, [...row, count]);
  }

  /** Each row as often as it was added (`sign` 1) or taken away (-1) on balance. */
  *rows(sign: 1 | -1 = 1): Generator<Row> {
    for (const cursor = this.#counts.entries(); cursor.next(); ) {
      const value = cursor.value();
      for (let left = sign * (value.at(-1) as number); left > 0; left--) yield value.slice(0, -1);
    }
  }
}
