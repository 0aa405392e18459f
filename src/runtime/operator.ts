/** The contract between operators and the tasks that run them. */
import type { Batch, Emitter, RowKind } from '../core/changelog.js';
import type { Settings } from '../core/settings.js';
import type { FunctionContext, UserFunction } from '../functions/definition.js';
import type { Operation, PlanNode, TableRead } from '../plan/physical.js';
import type { StateStore } from '../state/state.js';
import type { Lookup } from './connector.js';
import type { Incident } from './job-metrics.js';
import type { Lingerer } from './lingering.js';
import type { LoadedFunction } from './user-function.js';

/**
 * The kind of a change that stands for several inserts of one group. It is the first of them, and then the slots of
 * their partial. Only an aggregate that follows an exchange meets one; see task/combiner.ts.
 */
export const PARTIAL = 4 as RowKind;

export interface Output extends Emitter {
  /** Passes a whole batch on, after what was emitted before it. */
  forward(batch: Batch): void;
  /** Promises that no later row has an event time at or before `timeMs`. One that does not advance is ignored. */
  watermark(timeMs: number): void;
}

/**
 * One node's work on one task. Calls never overlap, and what a call emits is delivered before the next; the readers
 * may already run inside `emit`.
 * Between epochs, all that it must remember is in its state, or lingers, so that a snapshot needs nothing else.
 */
export interface Operator {
  /** Called once before any row, with the state restored. May emit. */
  open?(): void | Promise<void>;
  /** `input` is a position in the node's inputs. */
  process(batch: Batch, input: number): void;
  /**
   * The least watermark of all inputs has advanced; Infinity at the end of input. An operator that has this method
   * passes the watermark on itself. A watermark may be sent later than its row, but always before a row that it makes late.
   */
  onWatermark?(timeMs: number): void;
  /** The next processing time at which `onProcessingTime` is due, or Infinity. */
  wakeAtMs?(): number;
  /** Comes after all rows that were processed at or before `nowMs`. */
  onProcessingTime?(nowMs: number): void;
  /** All inputs have ended the epoch: emit what was held back, and write what was cached to state. */
  endEpoch?(): void | Promise<void>;
  /**
   * All sources of the job have ended for good: after the last watermark, before the last `endEpoch`. Not at a stop.
   * In batch mode that watermark is the only one, and comes after the inputs' `finish`.
   */
  finish?(): void;
  /** Always called, also after a failure. */
  close?(): void | Promise<void>;
}

export type { Incident };

export interface OperatorContext<Op extends Operation = Operation> {
  readonly node: PlanNode<Op>;
  readonly inputs: readonly PlanNode[];
  readonly mode: 'streaming' | 'batch';
  /** True in a streaming plan for a Flink target, where an operator keeps Flink's faults. */
  readonly actsAsFlink?: boolean;
  /** The session's options. */
  readonly settings: Settings;
  readonly output: Output;
  readonly state: StateStore;
  /**
   * For long work in `onWatermark`: calls `step` until it gives true, once now and the rest before the operator's next
   * call. The task may give its event loop a turn in between.
   */
  inSteps?(step: () => boolean): void;
  /** Lets the operator keep `cache` between epochs: the task spills it before a snapshot, and when it grows too large. */
  linger?(cache: Lingerer): void;
  /** The clock, chance, the time zone and the current watermark. */
  readonly functions: FunctionContext;
  readonly taskIndex: number;
  /** True if the job resumes from a checkpoint or savepoint in which this node had run. */
  readonly restored: boolean;
  /**
   * Counts an incident. `describe` is called for the first few only, and gives the row as text.
   * `input` is the one that the row came from, if there are several.
   */
  report(incident: Incident, describe: () => string, input?: number): void;
  /** The loaded definition of a function that the plan calls. */
  userFunction(definition: UserFunction): LoadedFunction;
  /** `keyFields` are positions in `read.fields`. */
  openLookup(read: TableRead, keyFields: readonly number[]): Promise<Lookup>;
  /** Waits on the job's clock. A virtual clock just moves on. */
  sleep(delayMs: number): Promise<void>;
}
