import { type Batch, type RowKind, UPDATE_BEFORE } from '../../core/changelog.js';
import type { Row } from '../../core/values.js';
import type { Output } from '../operator.js';
import type { Mark } from './watermarks.js';

/** Enough to make the cost of a call vanish, and few enough for the rows to stay in the processor's cache. */
export const BATCH_CHANGES = 512;

/**
 * V8 must take note of each young object that is stored in an old array, and keeps it alive from there. So an array
 * that has held this many rows is not used again.
 */
export const WORTH_FRESH_ROWS = 32;
const NO_ROWS = new Array<Row>(BATCH_CHANGES + 1).fill([]);
export const freshRows = (): Row[] => NO_ROWS.slice();
export const freshKinds = (): RowKind[] => new Uint8Array(BATCH_CHANGES + 1) as unknown as RowKind[];

/** Whatever reads a node's output: another node, or a link to a later stage. */
export interface Receiver {
  process(batch: Batch, input: number): void;
  mark(mark: Mark, input: number): void;
}

/** Gathers a node's changes into batches, and hands them and its watermarks to its readers, in order. */
export class NodeOutput implements Output, Batch {
  length = 0;
  readonly kinds = freshKinds();
  rows = freshRows();
  /** How many changes have left. */
  count = 0;
  readonly #readers: { readonly receiver: Receiver; readonly input: number }[] = [];
  #watermarkMs = -Infinity;
  #isIdle = false;

  constructor(private readonly sendsWatermarks: boolean) {}

  connect(receiver: Receiver, input: number): void {
    this.#readers.push({ receiver, input });
  }

  emit(kind: RowKind, row: Row): void {
    const at = this.length++;
    this.kinds[at] = kind;
    this.rows[at] = row;
    // The spare place keeps the halves of an update together.
    if (at >= BATCH_CHANGES - 1 && (kind !== UPDATE_BEFORE || at === BATCH_CHANGES)) this.flush();
  }

  forward(batch: Batch): void {
    this.flush();
    if (batch.length > 0) this.#deliver(batch);
  }

  flush(): void {
    if (this.length === 0) return;
    this.#deliver(this);
    if (this.length >= WORTH_FRESH_ROWS) this.rows = freshRows();
    this.length = 0;
  }

  watermark(timeMs: number): void {
    if (timeMs <= this.#watermarkMs || !this.sendsWatermarks) return;
    this.#watermarkMs = timeMs;
    this.#isIdle = false;
    this.#send(timeMs);
  }

  setIdle(isIdle: boolean): void {
    if (isIdle === this.#isIdle) return;
    this.#isIdle = isIdle;
    this.#send(isIdle ? 'idle' : this.#watermarkMs);
  }

  #deliver(batch: Batch): void {
    this.count += batch.length;
    for (const { receiver, input } of this.#readers) receiver.process(batch, input);
  }

  #send(mark: Mark): void {
    this.flush();
    for (const { receiver, input } of this.#readers) receiver.mark(mark, input);
  }
}
