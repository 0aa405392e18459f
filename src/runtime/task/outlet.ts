import type { Batch } from '../../core/changelog.js';
import { Code } from '../../core/code.js';
import type { DataType } from '../../core/types.js';
import type { Key } from '../../plan/physical.js';
import { compileKeyHasher, taskOf } from '../../state/hash.js';
import type { OperatorContext } from '../operator.js';
import { type AggregateOp, Combiner } from './combiner.js';
import type { Link } from './layout.js';
import { BATCH_CHANGES, type Receiver } from './output.js';
import { type Channel, Packer, type Parcel } from './parcel.js';
import type { Mark } from './watermarks.js';
import type { WireFormat } from './wire.js';

/** Lists the changes from `start` to `end` under their tasks, and counts them. */
type Router = (batch: Batch, start: number, end: number, positions: Int32Array[], counts: Int32Array) => void;

function compileRouter(types: readonly DataType[], by: Key | undefined, taskCount: number): Router {
  const code = new Code('route');
  const hash = by && code.bind(compileKeyHasher(types, by));
  return code.share(`return function route({ rows }, start, end, positions, counts) {
    for (let i = start; i < end; i++) {
      const task = ${hash ? `${code.bind(taskOf)}(${hash}(rows[i]), ${taskCount})` : 0};
      positions[task][counts[task]++] = i;
    }
  };`);
}

/** The sending end of a link: it sorts a node's output into one parcel for each task that the link reaches. */
export class Outlet implements Receiver {
  /** By task; a local link has just its own. */
  readonly #packers: readonly Packer[];
  readonly #onlyTask: number | undefined;
  readonly #route: Router;
  readonly #positions: Int32Array[];
  readonly #counts: Int32Array;
  #combiner: Combiner | undefined;

  constructor(
    readonly id: number,
    { from, by }: Link,
    format: WireFormat,
    taskIndex: number,
    taskCount: number,
    local: Channel,
  ) {
    this.#onlyTask = by === 'local' ? taskIndex : undefined;
    const tasks = by === 'local' ? [taskIndex] : Array.from({ length: taskCount }, (_, task) => task);
    this.#packers = tasks.map((task) => new Packer(format, task === taskIndex ? local : undefined));
    this.#positions = tasks.map(() => new Int32Array(BATCH_CHANGES + 1));
    this.#counts = new Int32Array(tasks.length);
    const types = from.columns.map((column) => column.type);
    this.#route = compileRouter(types, typeof by === 'string' ? undefined : by, taskCount);
  }

  /** Due before any row. `context` is that of the link's `aggregate`. */
  combineFor(context: OperatorContext<AggregateOp>): void {
    this.#combiner = new Combiner(context, (batch) => this.#pack(batch));
  }

  process(batch: Batch): void {
    if (this.#combiner) this.#combiner.process(batch);
    else this.#pack(batch);
  }

  beginEpoch(): void {
    for (const packer of this.#packers) packer.beginEpoch();
  }

  endEpoch(): void {
    this.#combiner?.flush();
  }

  mark(mark: Mark): void {
    this.#combiner?.before(mark);
    for (const packer of this.#packers) packer.mark(mark);
  }

  /** The epoch's parcel for `task`. Undefined if the link does not reach it. */
  take(task: number): Parcel | undefined {
    if (this.#onlyTask === undefined) return this.#packers[task].take();
    return task === this.#onlyTask ? this.#packers[0].take() : undefined;
  }

  #pack(batch: Batch): void {
    const counts = this.#counts;
    for (let start = 0; start < batch.length; start += BATCH_CHANGES + 1) {
      this.#route(batch, start, Math.min(batch.length, start + BATCH_CHANGES + 1), this.#positions, counts);
      for (let task = 0; task < counts.length; task++) {
        if (counts[task] > 0) this.#packers[task].add(batch, this.#positions[task], counts[task]);
        counts[task] = 0;
      }
    }
  }
}
