import { type Span, spanText } from '../core/errors.js';
import { hideSqlSecrets } from '../core/secrets.js';
import { durationText } from '../core/settings.js';
import type { Row } from '../core/values.js';
import { isDeterministic } from '../plan/determinism.js';
import { conjunctsOf, type Expr } from '../plan/expr.js';
import { exprText } from '../plan/expr-text.js';
import type { CompiledPlan, Key, PlanNode } from '../plan/physical.js';
import type { ExprContext } from '../runtime/codegen/expression.js';
import { type Change, isAdd, type Step } from './recording.js';
import { fieldsText, groupingOf, keyText, LiveRows, upsertKeyOf } from './rows.js';
import { evaluator, type Wanted } from './wanted.js';

export type Reason =
  'filtered' | 'no-partner' | 'late' | 'expired' | 'outranked' | 'overtaken' | 'overwritten' | 'unmatched' | 'waiting';

export interface Remark {
  readonly step: Step;
  readonly reason: Reason;
  readonly text: string;
  readonly span?: Span;
  /** True if the result is no longer what the query gives for its inputs. */
  readonly isFault: boolean;
  /** False once the row that it is about has gone, or has got through after all. */
  stands: boolean;
}

/** A wanted row of one input. */
export interface Arrival {
  readonly row: Row;
  /** The one that brought it, or that last pushed it out of the result. */
  step: Step;
  remark?: Remark;
}

const FAULTS: readonly Reason[] = ['expired', 'overtaken', 'unmatched'];

export class NodeReview {
  readonly remarks: Remark[] = [];
  readonly inputs: readonly PlanNode[];
  readonly live: LiveRows<Arrival>[];
  /** The columns of each input by which the node keeps its state. */
  readonly keys: readonly (Key | undefined)[];
  /** For each input, the live rows of each such key. */
  readonly groups: Map<string, Set<Arrival>>[];
  /** When each key's state was last written. */
  readonly writtenMs = new Map<string, number>();
  /** For a sink that upserts: the last row that each key was given. */
  readonly shown = new Map<string, Arrival>();
  /** For each input, the order of the last step that emitted each row, and joined it if this is a join. */
  readonly #passed: Map<string, number>[];
  readonly #evaluators = new Map<Expr, (row: Row) => unknown>();

  constructor(
    readonly node: PlanNode,
    readonly steps: readonly Step[],
    readonly plan: CompiledPlan,
    readonly wanted: Wanted,
    readonly context: ExprContext,
  ) {
    const { op } = node;
    this.inputs = node.inputs.map((id) => plan.nodes[id]);
    this.live = this.inputs.map((input) => new LiveRows(input));
    this.groups = this.inputs.map(() => new Map());
    this.#passed = this.inputs.map(() => new Map());
    this.keys = 'leftKey' in op ? [op.leftKey, op.rightKey] : [upsertKeyOf(node) ?? groupingOf(node, plan)?.input];
    for (const step of this.steps) {
      for (const { row } of step.emitted.filter(isAdd)) {
        for (const [input, part] of this.partsOf(row).entries()) this.#passed[input].set(keyText(part), step.order);
      }
    }
  }

  /** The first part of the condition that is sure to reject the row. */
  failing(condition: Expr | undefined, row: Row): Expr | undefined {
    return conjunctsOf(condition).find((expr) => {
      const evaluate =
        this.#evaluators.get(expr) ?? (isDeterministic(expr) ? evaluator(expr, this.context) : () => true);
      this.#evaluators.set(expr, evaluate);
      return evaluate(row) !== true;
    });
  }

  /** The input rows that an output row repeats. A join's padded row has none. */
  partsOf(row: Row): Row[] {
    const { op } = this.node;
    const width = this.inputs[0]?.columns.length;
    if (width === undefined) return [];
    if (!('leftKey' in op) || op.type === 'semi' || op.type === 'anti') return [row.slice(0, width)];
    const parts = [row.slice(0, width), row.slice(width)];
    return op.type !== 'inner' && parts.some((part) => part.every((value) => value === null)) ? [] : parts;
  }

  passes(input: number, row: Row, fromOrder: number): boolean {
    return this.node.op.kind !== 'calc' && (this.#passed[input].get(keyText(row)) ?? -1) >= fromOrder;
  }

  isWanted({ row }: Change): boolean {
    return this.wanted.emittedBy(this.node.id, row);
  }

  groupOf(input: number, row: Row): Set<Arrival> {
    const key = this.keys[input];
    const group = (key && this.groups[input].get(keyText(row, key))) || new Set<Arrival>();
    if (key) this.groups[input].set(keyText(row, key), group);
    return group;
  }

  say(step: Step, reason: Reason, text: string, span = this.node.span): Remark {
    const isFault = FAULTS.includes(reason);
    const remark = { step, reason, text, span, isFault, stands: isFault };
    this.remarks.push(remark);
    return remark;
  }

  get zone(): string {
    return this.context.functions.zone;
  }

  text(input: number, row: Row, columns?: Key): string {
    return `(${fieldsText(row, this.inputs[input].columns, this.zone, columns && [...columns])})`;
  }

  ageText(step: Step, sinceMs: number, ttlMs: number): string {
    return `${durationText(step.nowMs - sinceMs)}, since the TTL is ${durationText(ttlMs)}`;
  }

  sql(expr: Expr): string {
    const names = this.inputs.flatMap(({ columns }) => columns.map(({ name }) => name));
    return expr.span ? hideSqlSecrets(spanText(expr.span)).replace(/\s+/g, ' ') : exprText(expr, names);
  }

  tables(input: number): string {
    const under = ({ op, inputs }: PlanNode): string[] =>
      op.kind === 'scan' ? [op.table.name[2]] : inputs.flatMap((id) => under(this.plan.nodes[id]));
    const names = new Set(under(this.inputs[input]));
    return names.size === 1 ? [...names][0] : 'the other side';
  }
}
