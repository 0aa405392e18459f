/** What the rewrites need to know of expressions and conditions. */
import { and, or } from '../../plan/build.js';
import { isDeterministic } from '../../plan/determinism.js';
import { columnsOf, conjunctsOf, type Expr, isCall, remapColumns } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';

/** True for a condition that lets no row through. */
export const isNeverTrue = (condition: Expr | undefined): boolean =>
  conjunctsOf(condition).some((conjunct) => conjunct.kind === 'literal' && conjunct.value !== true);

/** Free to evaluate any number of times. */
export const isTrivial = (expr: Expr): boolean =>
  expr.kind === 'field' ? isTrivial(expr.input) : expr.kind === 'column' || expr.kind === 'literal';

export const shifted = (expr: Expr, by: number): Expr => remapColumns(expr, (index) => index + by);

/** Which of a join's inputs an expression reads, if the first has `width` columns. */
export function sideOf(expr: Expr, width: number): 'none' | 'left' | 'right' | 'both' {
  const columns = [...columnsOf(expr)];
  if (columns.length === 0) return 'none';
  if (columns.every((column) => column < width)) return 'left';
  return columns.every((column) => column >= width) ? 'right' : 'both';
}

/** The items that pass the test, and the others. */
export function split<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  const parts: [T[], T[]] = [[], []];
  for (const item of items) parts[test(item) ? 0 : 1].push(item);
  return parts;
}

/** The smallest conditions that must all hold: what all branches of an OR share comes out of it. */
export function atomsOf(condition: Expr | undefined): Expr[] {
  return conjunctsOf(condition).flatMap((conjunct) => {
    if (!isDeterministic(conjunct)) return [conjunct];

    return isCall(conjunct, 'OR') ? (factored(conjunct.args) ?? [conjunct]) : [conjunct];
  });
}

function factored(branches: readonly Expr[]): Expr[] | undefined {
  const parts = branches.map(conjunctsOf);
  const keys = parts.map((conjuncts) => new Set(conjuncts.map((conjunct) => exprKey(conjunct))));
  const isCommon = (conjunct: Expr): boolean => keys.every((set) => set.has(exprKey(conjunct)));
  const common = parts[0].filter(isCommon);
  if (common.length === 0) return undefined;
  const rests = parts.map((conjuncts) => conjuncts.filter((conjunct) => !isCommon(conjunct)));
  return rests.some((rest) => rest.length === 0) ? common : [...common, or(rests.map((rest) => and(rest)))];
}

const NULL_IF_ANY_IS = new Set([
  '=',
  '<>',
  '<',
  '<=',
  '>',
  '>=',
  '+',
  '-',
  '*',
  '/',
  'NOT',
  'CAST',
  'TRY_CAST',
  'LIKE',
]);
const NULL_IF_FIRST_IS = new Set(['IN', 'UPPER', 'LOWER', 'ABS', 'MOD', 'CHAR_LENGTH', 'SUBSTRING']);

/** True if the condition can't hold while all the columns that `isNull` names are NULL. */
export function rejectsNulls(condition: Expr, isNull: (column: number) => boolean): boolean {
  if (condition.kind !== 'call') return yieldsNull(condition, isNull);
  const { name, args } = condition;
  if (name === 'AND') return args.some((arg) => rejectsNulls(arg, isNull));
  if (name === 'OR') return args.every((arg) => rejectsNulls(arg, isNull));
  const testsValue = name === 'IS NOT NULL' || name === 'IS TRUE' || name === 'IS FALSE';
  return yieldsNull(testsValue ? args[0] : condition, isNull);
}

function yieldsNull(expr: Expr, isNull: (column: number) => boolean): boolean {
  if (expr.kind === 'column') return isNull(expr.index);
  if (expr.kind === 'field') return yieldsNull(expr.input, isNull);
  if (expr.kind !== 'call') return false;
  if (NULL_IF_FIRST_IS.has(expr.name)) return yieldsNull(expr.args[0], isNull);
  return NULL_IF_ANY_IS.has(expr.name) && expr.args.some((arg) => yieldsNull(arg, isNull));
}

const MIRRORED = { '=': '=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

interface Comparison {
  readonly subject: Expr;
  readonly operator: keyof typeof MIRRORED;
  readonly other: Expr;
}

/** The condition as `subject operator other`, if it compares an operand that passes the test with one that doesn't. */
export function comparisonOf(condition: Expr, isSubject: (operand: Expr) => boolean): Comparison | undefined {
  if (condition.kind !== 'call' || !Object.hasOwn(MIRRORED, condition.name)) return undefined;
  const operator = condition.name as Comparison['operator'];
  const [a, b] = condition.args;
  if (isSubject(a) === isSubject(b)) return undefined;
  return isSubject(a) ? { subject: a, operator, other: b } : { subject: b, operator: MIRRORED[operator], other: a };
}
