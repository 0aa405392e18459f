/** The windows of TUMBLE, HOP and CUMULATE, whose bounds don't depend on the rows. All times are wall-clock times. */
import { floorMod } from '../../core/calendar.js';
import type { WindowShape } from '../../plan/specs.js';

type FixedShape = Exclude<WindowShape, { kind: 'session' }>;

const greatestCommonDivisor = (a: number, b: number): number => (b === 0 ? a : greatestCommonDivisor(b, a % b));

/** The windows that hold a time are those that end from `firstEndAfter` it up to `lastEndOf` it, `stepMs` apart. */
export class WindowGrid {
  readonly stepMs: number;
  readonly sliceMs: number;
  /** True if windows share their start, and grow. */
  readonly isCumulative: boolean;
  readonly #sizeMs: number;
  readonly #offsetMs: number;
  readonly #startsEveryMs: number;

  constructor(shape: FixedShape) {
    this.stepMs = shape.kind === 'tumble' ? shape.sizeMs : shape.kind === 'hop' ? shape.slideMs : shape.stepMs;
    this.isCumulative = shape.kind === 'cumulate';
    this.#sizeMs = shape.sizeMs;
    this.#offsetMs = shape.offsetMs;
    this.#startsEveryMs = this.isCumulative ? shape.sizeMs : this.stepMs;
    this.sliceMs = greatestCommonDivisor(shape.sizeMs, this.stepMs);
  }

  firstEndAfter(timeMs: number): number {
    return timeMs - floorMod(timeMs - this.#offsetMs - this.#sizeMs, this.stepMs) + this.stepMs;
  }

  /** Not after `timeMs` if that lies between two windows. */
  lastEndOf(timeMs: number): number {
    return this.#lastStartOf(timeMs) + this.#sizeMs;
  }

  startOf(endMs: number): number {
    return this.isCumulative ? this.#lastStartOf(endMs - 1) : endMs - this.#sizeMs;
  }

  /** No window begins or ends inside a slice. */
  sliceStartOf(timeMs: number): number {
    return timeMs - floorMod(timeMs - this.#offsetMs, this.sliceMs);
  }

  #lastStartOf(timeMs: number): number {
    return timeMs - floorMod(timeMs - this.#offsetMs, this.#startsEveryMs);
  }
}
