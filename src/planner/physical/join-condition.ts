/** Takes a join's condition apart into its key and the rest. */

import { isDeterministic } from '../../plan/determinism.js';
import { type Column, conjunctsOf, type Expr, isCall, positions, remapColumns } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { JoinSpec } from '../../plan/physical.js';
import type { JoinType } from '../../plan/specs.js';
import { shifted, sideOf } from '../rewrite/conditions.js';
import { allOf, extend, pick, type Step } from './step.js';

/** A conjunct that equates an expression over the left row with one over the right row. Each is evaluated once a row. */
export interface Equality {
  readonly left: Expr;
  /** Over the right row alone. */
  readonly right: Expr;
  readonly nullSafe: boolean;
  readonly conjunct: Expr;
}

export function equalityOf(conjunct: Expr, width: number): Equality | undefined {
  const equated = nullSafeOperands(conjunct) ?? (isCall(conjunct, '=') ? conjunct.args : undefined);
  if (!equated) return undefined;
  const [left, right] = ['left', 'right'].map((side) => equated.find((operand) => sideOf(operand, width) === side));
  if (!left || !right) return undefined;
  const nullSafe = !isCall(conjunct, '=') && left.type.nullable && right.type.nullable;
  return { left, right: shifted(right, -width), nullSafe, conjunct };
}

/** The operands of `a IS NOT DISTINCT FROM b`, or of `a = b OR (a IS NULL AND b IS NULL)`. */
function nullSafeOperands(conjunct: Expr): readonly Expr[] | undefined {
  if (isCall(conjunct, 'IS NOT DISTINCT FROM')) return conjunct.args;
  if (!isCall(conjunct, 'OR') || conjunct.args.length !== 2 || !isDeterministic(conjunct)) return undefined;
  const equal = conjunct.args.find((branch) => isCall(branch, '='));
  const tests = conjunct.args.filter((branch) => branch !== equal).flatMap(conjunctsOf);
  const tested = tests.map((test) => (isCall(test, 'IS NULL') ? exprKey(test.args[0]) : undefined));
  return tests.length === 2 && equal?.args.every((operand) => tested.includes(exprKey(operand)))
    ? equal.args
    : undefined;
}

/** Makes the join step from its spec. */
type JoinMaker = (spec: JoinSpec) => Pick<Step, 'op' | 'span' | 'ttlMs'>;

export interface JoinParts {
  readonly type: JoinType;
  readonly inputs: readonly [Step, Step];
  readonly keys: readonly Equality[];
  readonly others: readonly Expr[];
  /** The join's own. */
  readonly columns: readonly Column[];
}

/** The join, with a calc under it for the keys that are not plain columns, and one above that drops them again. */
export function keyedJoin({ type, inputs, keys, others, columns }: JoinParts, make: JoinMaker): Step {
  const [[left, leftKey], [right, rightKey]] = [
    withColumns(
      inputs[0],
      keys.map((key) => key.left),
    ),
    withColumns(
      inputs[1],
      keys.map((key) => key.right),
    ),
  ];
  const condition = allOf(others.map((conjunct) => acrossWidened(conjunct, inputs[0], left)));
  const join = make({ type, leftKey, rightKey, nullSafe: keys.map((key) => key.nullSafe), condition });
  return onWidened({ ...join, inputs, columns }, [left, right]);
}

/** The input with a column for each expression, and those columns. */
function withColumns(input: Step, exprs: readonly Expr[]): [Step, number[]] {
  const added: Expr[] = [];
  const columns = exprs.map((expr) =>
    expr.kind === 'column' ? expr.index : input.columns.length + added.push(expr) - 1,
  );
  return [extend(input, added), columns];
}

/** An expression over both inputs, once the left one has more columns. */
export function acrossWidened(expr: Expr, left: Step, widened: Step): Expr {
  const width = left.columns.length;
  return remapColumns(expr, (column) => (column < width ? column : column + widened.columns.length - width));
}

/** The join on inputs that have more columns at their ends, which the result leaves out. Its operation must fit those inputs. */
export function onWidened(join: Step, inputs: readonly Step[]): Step {
  const [left, right] = inputs;
  const [width, rightWidth] = join.inputs.map((input) => input.columns.length);
  const own = join.columns;
  const padded = (column: Column): Column => ({ ...column, type: { ...column.type, nullable: true } });
  const outer = 'type' in join.op && join.op.type !== 'inner';
  const extra = (input: Step, from: number): Column[] => input.columns.slice(from).map((c) => (outer ? padded(c) : c));
  const leftOnly = 'type' in join.op && (join.op.type === 'semi' || join.op.type === 'anti');
  const columns = [
    ...own.slice(0, width),
    ...extra(left, width),
    ...(leftOnly ? [] : [...own.slice(width), ...extra(right, rightWidth)]),
  ];
  return pick({ ...join, inputs, columns }, [
    ...positions(width),
    ...positions(own.length - width, left.columns.length),
  ]);
}
