import { INSERT } from '../../core/changelog.js';
import { placed } from '../../core/errors.js';
import type { Json, Value } from '../../core/values.js';
import type { Expr } from '../../plan/expr.js';
import type { ValuesOp } from '../../plan/physical.js';
import { compileExpr } from '../codegen/expression.js';
import type { SourceReader } from '../connector.js';
import type { OperatorContext } from '../operator.js';
import type { TaskHost } from './host.js';
import { ReadBuffer, type Scan } from './scan.js';

/** One reader on one task: when it has input, and how it is read. */
export class Source {
  /** `due` waits for the replay clock, `idle` for the reader. */
  #status: 'more' | 'due' | 'idle' | 'end' = 'more';
  #wasWaiting = false;
  #failure: { readonly error: unknown } | undefined;
  /** How many more changes the plan can use. */
  #wanted: number;
  readonly #buffer = new ReadBuffer();

  constructor(
    readonly context: OperatorContext,
    readonly reader: SourceReader,
    readonly scan: Scan,
    private readonly host: TaskHost,
  ) {
    const { op } = context.node;
    this.#wanted = (op.kind === 'scan' ? op.limit : undefined) ?? Infinity;
  }

  get watermarkMs(): number {
    return this.scan.watermarkMs;
  }

  /** True if it may be made to wait for others in event time. An unbounded one could be kept waiting for ever. */
  get isAligned(): boolean {
    const { op } = this.context.node;
    return op.kind === 'scan' && op.bounded && op.watermark !== undefined;
  }

  get hasEnded(): boolean {
    return this.#status === 'end';
  }

  get hasInput(): boolean {
    return this.#status === 'more' || (this.#status === 'due' && this.nextAtMs() <= this.host.clock.now());
  }

  /** For a reader that has no input now: when the replay clock gives it more. */
  nextAtMs(): number {
    const { replayStartMs } = this.host;
    return replayStartMs === undefined || this.hasEnded ? Infinity : replayStartMs + (this.reader.nextAtMs?.() ?? 0);
  }

  wakeAtMs(): number {
    return this.hasInput ? Infinity : this.scan.idleAtMs();
  }

  endEpoch(settledMs: number): void {
    if (!this.hasInput) this.scan.silentUntil(settledMs);
  }

  /** Gives the number of changes. It waits for a file that is being loaded, so the number does not depend on timing. */
  async read(maxChanges: number): Promise<number> {
    const max = Math.max(1, Math.min(maxChanges, this.#wanted));
    const buffer = this.#buffer;
    try {
      if (this.#failure) throw this.#failure.error;
      buffer.clear();
      let status = this.reader.read(buffer, max);
      while (status === 'loading') {
        await this.host.pace.wait(this.reader.available());
        status = buffer.length < max ? this.reader.read(buffer, max - buffer.length) : 'more';
      }
      this.scan.process(buffer, this.#wasWaiting);
      this.#wasWaiting = status === 'idle';
      this.#wanted -= buffer.length;
      if (status === 'end' || this.#wanted <= 0) this.#end();
      else if (status === 'idle') this.#wait();
      else this.#status = 'more';
      return buffer.length;
    } catch (error) {
      throw placed(error, this.context.node.span);
    }
  }

  #wait(): void {
    const nextAtMs = this.nextAtMs();
    this.#status = nextAtMs > this.host.clock.now() && nextAtMs < Infinity ? 'due' : 'idle';
    if (this.#status === 'due') return;
    const wake = (): void => {
      this.#status = 'more';
      this.host.wake();
    };
    this.reader.available().then(wake, (error: unknown) => {
      this.#failure = { error };
      wake();
    });
  }

  #end(): void {
    this.#status = 'end';
    // Before a savepoint, a reader keeps its watermark for the rows that may follow. The first one speaks for those
    // that had nothing to read.
    const holdsTime = this.host.spec.keepsTimeOpen && (this.context.taskIndex === 0 || this.scan.splits.hadAny);
    if (!holdsTime) this.scan.advance(Infinity);
  }
}

/** Its position is the number of rows that it has given. */
export function valuesReader(context: OperatorContext<ValuesOp>, positions: readonly Json[] = []): SourceReader {
  const { rows } = context.node.op;
  const evaluate = (expr: Expr): Value => (expr.kind === 'literal' ? expr.value : compileExpr(expr, context)([]));
  let next = Math.max(0, Math.trunc(Number(positions[0])) || 0);
  return {
    read(output, max): 'more' | 'end' {
      for (const end = Math.min(rows.length, next + max); next < end; next++)
        output.emit(INSERT, rows[next].map(evaluate));
      return next < rows.length ? 'more' : 'end';
    },
    available: async () => undefined,
    position: () => next,
    close: async () => undefined,
  };
}
