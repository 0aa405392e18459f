/**
 * What Flink's TRY_RESOLVE makes of a plan for a Flink target. It asks, from each sink up, which columns must be
 * deterministic; refuses a function or metadata column that it meets there; and materializes a lookup. It follows values
 * but not the conditions that read them, so it misses some faults that `determinism.ts` finds, and rejects some safe plans.
 */
import { isInsertOnly } from '../../core/changelog.js';
import { RowkindError, type Span } from '../../core/errors.js';
import { callName, unstableCalls } from '../../plan/determinism.js';
import { planTreeText } from '../../plan/explain.js';
import { columnsOf, type Expr, positions } from '../../plan/expr.js';
import type { CompiledPlan, Key, LookupJoinOp, PlanNode } from '../../plan/physical.js';
import { callsOf, columnsRead } from '../physical/operands.js';
import { STRATEGY_OPTION } from '../physical/planning.js';
import { findsOneRow, primaryKeyOf } from './keys.js';
import { copiesOf } from './lineage.js';

interface Verdict {
  readonly rejections: readonly RowkindError[];
  /** The lookup joins that it materializes. */
  readonly materialized: ReadonlySet<number>;
}

export function flinkVerdict(plan: CompiledPlan): Verdict {
  const judge = new Judge(plan);
  for (const node of plan.nodes) if (node.op.kind === 'sink') judge.visit(node, []);
  return { rejections: [...judge.rejections.values()], materialized: judge.materialized };
}

interface Unstable {
  readonly name: string;
  readonly span?: Span;
}

function firstUnstable(exprs: readonly (Expr | undefined)[]): Unstable | undefined {
  const [call] = exprs.flatMap((expr) => (expr ? unstableCalls(expr) : []));
  return call && { name: callName(call), span: call.span };
}

class Judge {
  /** The first for each node. */
  readonly rejections = new Map<number, RowkindError>();
  readonly materialized = new Set<number>();
  readonly #seen = new Set<string>();

  constructor(readonly plan: CompiledPlan) {}

  visit(node: PlanNode, required: Key): void {
    const visit = `${node.id}:${required}`;
    if (this.#seen.has(visit)) return;
    this.#seen.add(visit);
    const inputs = node.inputs.map((id) => this.plan.nodes[id]);
    const asked = this.#requirements(node, inputs, required);
    inputs.forEach((input, side) => {
      // An upsert key is taken to be deterministic.
      const all = isInsertOnly(input.changelog) ? [] : (asked[side] ?? []);
      const rests = input.upsertKeys.map((key) => all.filter((column) => !key.includes(column)));
      this.visit(input, [all, ...rests].sort((a, b) => a.length - b.length)[0]);
    });
  }

  /** Checks the node, and gives the columns that must be deterministic in each of its inputs. */
  #requirements(node: PlanNode, inputs: readonly PlanNode[], required: Key): readonly Key[] {
    const { op } = node;
    const width = inputs[0]?.columns.length ?? 0;
    const all = positions(width);
    const left = required.filter((column) => column < width);
    switch (op.kind) {
      case 'sink':
        return [op.table.primaryKey.length ? primaryKeyOf(op) : all];
      case 'materialize':
        return [all];
      case 'scan':
        this.#checkScan(node, required);
        return [];
      case 'calc':
        if (required.length === 0) return [];
        this.#checkCondition(node, [op.condition]);
        this.#checkColumns(node, required, (column) => firstUnstable([op.exprs[column]]));
        return [[...new Set(required.flatMap((column) => [...columnsOf(op.exprs[column])]))]];
      case 'normalize':
        this.#checkCondition(node, [op.condition]);
        return [];
      case 'correlate': {
        if (required.length === 0) return [];
        this.#checkCondition(node, [op.condition]);
        const { call } = op;
        const own =
          call.kind === 'user' && !call.definition.deterministic
            ? { name: call.definition.name, span: call.span }
            : undefined;
        const unstable =
          own ?? firstUnstable(call.kind === 'user' ? call.args : call.kind === 'unnest' ? [call.collection] : []);
        this.#checkColumns(node, required, (column) => (column < width ? undefined : unstable));
        return [left];
      }
      case 'lookup-join':
        if (required.length > 0) this.#checkLookup(node, op, required, width);
        return [left];
      case 'join':
      case 'temporal-join': {
        if (!isInsertOnly(node.changelog)) this.#checkCondition(node, [op.condition]);
        const passed = [left, required.filter((column) => column >= width).map((column) => column - width)];
        const hasKey = (input: PlanNode): boolean =>
          this.plan.nodes[input.op.kind === 'exchange' ? input.inputs[0] : input.id].upsertKeys.length > 0;
        return inputs.map((input, side) => (hasKey(input) ? passed[side] : positions(input.columns.length)));
      }
      case 'group-aggregate':
      case 'window-aggregate':
      case 'over-aggregate': {
        if (!isInsertOnly(inputs[0].changelog))
          return [op.kind === 'over-aggregate' ? [...left, ...columnsRead(op, width)] : all];
        const { first, calls } = callsOf(op, width);
        this.#checkColumns(node, required, (column) =>
          calls[column - first]?.definition?.deterministic === false ? calls[column - first] : undefined,
        );
        return [];
      }
      case 'rank':
        return [op.origin === 'rank' ? all : left];
      case 'to-changelog':
        return [all];
      case 'expand':
        return [
          required.flatMap((column) => op.projections.flatMap((projection) => [...columnsOf(projection[column])])),
        ];
      case 'union':
      case 'enforce':
        return inputs.map(() => required);
      default: {
        const origins = copiesOf({ op, columns: node.columns, inputs });
        return [required.flatMap((column) => origins[column] ?? [])];
      }
    }
  }

  #checkScan(node: PlanNode, required: Key): void {
    if (node.op.kind !== 'scan') return;
    const { computed, fields, metadata, table } = node.op;
    if (computed) this.#checkColumns(node, required, (column) => firstUnstable([computed[column]]));
    const stored = computed ? required.flatMap((column) => [...columnsOf(computed[column])]) : required;
    const names = metadata.filter((_, at) => stored.includes(fields.length + at)).map((field) => field.name);
    if (names.length === 0) return;
    const span = node.columns.find((column) => column.name === names[0])?.span ?? table.span;
    const reason = `The metadata column(s): '${names.join(', ')}' in cdc source may differ between a row and its retraction, and so cause a wrong result downstream.`;
    this.#reject(node, reason, span, 'source node');
  }

  #checkLookup(node: PlanNode, op: LookupJoinOp, required: Key, width: number): void {
    this.#checkCondition(node, [op.condition, op.found.condition]);
    this.#checkColumns(node, required, (column) => firstUnstable([op.found.exprs[column - width]]));
    const isKey = (expr: Expr): boolean =>
      expr.kind === 'column' && op.table.primaryKey.includes(op.fields[expr.index]?.name);
    const found = required.flatMap((column) => op.found.exprs[column - width] ?? []);
    if (found.length > 0 && !(findsOneRow(op) && found.every(isKey))) this.materialized.add(node.id);
  }

  #checkCondition(node: PlanNode, conditions: readonly (Expr | undefined)[]): void {
    const unstable = firstUnstable(conditions);
    if (!unstable) return;
    const reason = `There exists non deterministic function: '${unstable.name}' in condition, which may let a row and its retraction part ways in an updating pipeline.`;
    this.#reject(node, reason, unstable.span, 'related rel plan');
  }

  #checkColumns(node: PlanNode, required: Key, culpritOf: (column: number) => Unstable | undefined): void {
    const faults = required.flatMap((column) => {
      const culprit = culpritOf(column);
      return culprit ? [{ column: node.columns[column].name, culprit }] : [];
    });
    if (faults.length === 0) return;
    const list = faults.map(
      ({ column, culprit }) => `${column}(generated by non-deterministic function: ${culprit.name})`,
    );
    const reason = `The column(s): ${list.join(', ')} can not satisfy the determinism requirement: a retraction must carry the same values as the row that it takes back.`;
    this.#reject(node, reason, faults[0].culprit.span, 'related rel plan');
  }

  #reject(node: PlanNode, reason: string, span: Span | undefined, heading: string): void {
    if (this.rejections.has(node.id)) return;
    const help = `Remove it, or use a value that the row itself holds. Rowkind repairs it under SET '${STRATEGY_OPTION}' = 'RESOLVE'.`;
    const text = `${reason}\n\n${heading}:\n${planTreeText(this.plan, node.id)}`;
    this.rejections.set(node.id, new RowkindError('non-deterministic-update', text, { span: span ?? node.span, help }));
  }
}
