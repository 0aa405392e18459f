/**
 * OVER by any column in streaming mode. Each partition's rows are kept in order, with the results last emitted for
 * them. A change makes the partition due; it is then computed again, and each row whose results differ is updated.
 *
 * If no call looks ahead, the last of each run of peers also holds the progress so far, and only the rows from the
 * first change on are visited.
 */
import { isRetraction } from '../../../core/changelog.js';
import { ANY } from '../../../core/types.js';
import type { Row } from '../../../core/values.js';
import { ASCENDING, NUMBER, type SortedState } from '../../../state/state.js';
import { compileKeyCache, type KeyCache } from '../../codegen/key-cache.js';
import { compileEquality, compilePick } from '../../codegen/rows.js';
import type { Operator } from '../../operator.js';
import { ChangeWriter } from '../change-writer.js';
import { endOfPeers, type OverCalls } from './calls.js';
import { Expiry } from './expiry.js';
import { PartitionEvaluator } from './partition.js';
import { RunningEvaluator } from './running.js';

interface Due {
  readonly key: Row;
  /** The changed row that sorts first. */
  first: Row;
}

export function overRevising(calls: OverCalls): Operator {
  const partitions = new Partitions(calls);
  const operator: Operator = {
    process({ length, kinds, rows }) {
      for (let i = 0; i < length; i++) {
        partitions.change(rows[i], isRetraction(kinds[i]));
        if (!calls.context.node.mayNet) partitions.revise();
      }
    },
    endEpoch: () => partitions.revise(),
    // No partition may expire while it is due.
    onProcessingTime: () => partitions.revise(),
  };
  return partitions.expiry?.around(operator) ?? operator;
}

class Partitions {
  readonly expiry?: Expiry;
  /** By the sort columns and a number among peers: the row, its results or NULL if it is new, and progress or NULL. */
  readonly #rows: SortedState;
  readonly #due: KeyCache<Due>;
  readonly #evaluator: RunningEvaluator | PartitionEvaluator;
  readonly #sortKeyOf: (row: Row) => Row;
  readonly #isSameRow: (a: Row, b: Row) => boolean;
  readonly #isSameResult: (a: Row, b: Row) => boolean;
  readonly #width: number;
  readonly #writer: ChangeWriter;

  constructor(private readonly calls: OverCalls) {
    const { context, types } = calls;
    const { orderBy, partitionBy } = context.node.op;
    this.#rows = context.state.sorted({
      name: 'rows',
      key: calls.keyTypes,
      entryKey: [...orderBy.map(({ column }) => types[column]), NUMBER],
      order: [...orderBy, ASCENDING],
      value: [...types, ANY, ANY],
    });
    if (calls.input.ttlMs > 0) this.expiry = new Expiry(calls, (key) => this.#free(key));
    this.#due = compileKeyCache(types, partitionBy, (row) => {
      const key = calls.keyOf(row);
      this.expiry?.touch(key);
      return { key, first: row };
    });
    const running = calls.lookingAhead.length === 0 ? new RunningEvaluator(calls) : undefined;
    this.#evaluator = running?.isResumable ? running : new PartitionEvaluator(calls);
    this.#sortKeyOf = compilePick(orderBy.map(({ column }) => column));
    this.#isSameRow = compileEquality(types);
    this.#isSameResult = compileEquality(context.node.op.calls.map(({ type }) => type));
    this.#width = types.length;
    this.#writer = new ChangeWriter(context.output, context.node.changelog);
  }

  change(row: Row, isRetracted: boolean): void {
    const due = this.#due.get(row, 0);
    if (this.calls.compare(row, due.first) < 0) due.first = row;
    this.#rows.seek(due.key);
    if (isRetracted) this.#remove(row);
    else this.#insert(row);
  }

  revise(): void {
    this.#due.drain(({ key, first }) => {
      const evaluator = this.#evaluator;
      this.#rows.seek(key);
      if (evaluator instanceof RunningEvaluator) this.#resume(evaluator, key, first);
      else {
        const { entryKeys, entries } = this.#read([]);
        evaluator.evaluate(key, entries).forEach((results, i) => {
          if (this.#emit(entries[i], results)) this.#put(entryKeys[i], entries[i], results, null);
        });
      }
    });
  }

  #insert(row: Row): void {
    const sortKey = this.#sortKeyOf(row);
    const cursor = this.#rows.entriesReversed(sortKey);
    const hasPeer = cursor.next() && this.calls.compare(cursor.value(), row) === 0;
    const number = hasPeer ? (cursor.entryKey()[sortKey.length] as number) + 1 : 0;
    this.#put([...sortKey, number], row, null, null);
  }

  /** The delete is emitted at once, so that it comes before a row with the same key in any partition. */
  #remove(row: Row): void {
    for (const cursor = this.#rows.entriesReversed(this.#sortKeyOf(row)); cursor.next(); ) {
      const entry = cursor.value();
      if (this.calls.compare(entry, row) !== 0) break;
      if (!this.#isSameRow(entry, row)) continue;
      cursor.remove();
      this.#writer.write(this.#emitted(entry), undefined);
      return;
    }
    this.calls.input.report('unmatched-retraction', row);
  }

  #resume(evaluator: RunningEvaluator, key: Row, first: Row): void {
    const { compare } = this.calls;
    const sortKey = this.#sortKeyOf(first);
    // Numbers among peers start at 0, so this finds the last row of the run before.
    const before = this.#rows.entriesReversed([...sortKey, -1]);
    const progress = evaluator.load(before.next() ? (before.value()[this.#width + 1] as Row) : undefined);
    const { entryKeys, entries } = this.#read(sortKey);
    for (let from = 0, end = 0; from < entries.length; from = end) {
      end = endOfPeers(entries, from, compare);
      const results = evaluator.step(key, progress, entries.slice(from, end), 0);
      for (let i = from; i < end; i++) {
        const isChanged = this.#emit(entries[i], results[i - from]);
        const saved = i === end - 1 ? evaluator.save(progress) : null;
        if (isChanged || saved) this.#put(entryKeys[i], entries[i], results[i - from], saved);
      }
    }
  }

  #read(from: Row): { entryKeys: Row[]; entries: Row[] } {
    const [entryKeys, entries]: Row[][] = [[], []];
    for (const cursor = this.#rows.entries(from); cursor.next(); ) {
      entryKeys.push(cursor.entryKey());
      entries.push(cursor.value());
    }
    return { entryKeys, entries };
  }

  #put(entryKey: Row, row: Row, results: Row | null, progress: Row | null): void {
    this.#rows.put(entryKey, [...row.slice(0, this.#width), results, progress]);
  }

  #emitted(entry: Row): Row | undefined {
    const results = entry[this.#width] as Row | null;
    return results === null ? undefined : this.calls.withResults(entry, results);
  }

  /** True if the results are new. */
  #emit(entry: Row, results: Row): boolean {
    const old = entry[this.#width] as Row | null;
    if (old !== null && this.#isSameResult(old, results)) return false;
    this.#writer.write(this.#emitted(entry), this.calls.withResults(entry, results));
    return true;
  }

  #free(key: Row): void {
    this.#rows.seek(key);
    this.#rows.clear();
  }
}
