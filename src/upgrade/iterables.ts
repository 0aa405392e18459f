/** State may be larger than memory, so rows pass through an upgrade one by one. */
import { BATCH_CHANGES } from '../runtime/task/output.js';

export function* chained<T>(parts: readonly Iterable<T>[]): Generator<T> {
  for (const part of parts) yield* part;
}

/** No batch ends with an item that `needsNext`. */
export function* batchesOf<T>(items: Iterable<T>, needsNext?: (item: T) => boolean): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < BATCH_CHANGES || needsNext?.(item)) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Leaves out what `map` gives nothing for. */
export function* mapped<T, U>(items: Iterable<T>, map: (item: T) => U | undefined): Generator<U> {
  for (const item of items) {
    const result = map(item);
    if (result !== undefined) yield result;
  }
}
