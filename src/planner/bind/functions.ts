/** Finds the function that a call means, and fits its arguments to it. */
import { invalid, placing, type RowkindError, unsupported } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { type DataType, nullable, typeText } from '../../core/types.js';
import { aggregateFunctions, aggregateType, findAggregate, isOverOnly } from '../../functions/aggregates/index.js';
import { canAssign } from '../../functions/coercion.js';
import type { UserFunction } from '../../functions/definition.js';
import { scalarNames } from '../../functions/registry.js';
import { cast, operandOf } from '../../plan/build.js';
import type { AggregateCall, Expr } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type * as ast from '../../sql/ast.js';
import type { Scope } from './scope.js';

export const GROUPING_FUNCTIONS = ['GROUPING', 'GROUPING_ID', 'GROUP_ID'];

export const MATCH_FUNCTIONS = ['MATCH_ROWTIME', 'MATCH_PROCTIME', 'CLASSIFIER', 'FIRST', 'LAST', 'PREV', 'NEXT'];

export const writtenName = ({ name, path }: ast.Call): string => path?.parts.join('.') ?? name;

export function userFunctionOf({ path }: ast.Call, { binder }: Scope): UserFunction | undefined {
  return path && binder.context.userFunction(path.parts);
}

/** True for an aggregate that has no OVER. */
export function isAggregateCall(node: ast.Expression, scope: Scope): boolean {
  if (node.kind !== 'call' || node.over) return false;
  const kind = userFunctionOf(node, scope)?.kind;
  if (kind) return kind === 'aggregate' || (kind === 'unknown' && !!(node.distinct || node.filter));
  return GROUPING_FUNCTIONS.includes(node.name) || !!findAggregate(node.name);
}

/** What other databases' functions are called here. */
const FOREIGN_FUNCTIONS: Readonly<Record<string, string>> = {
  'DATE_TRUNC TIMESTAMP_TRUNC': 'FLOOR(time TO DAY), or another unit',
  'DATEDIFF DATE_DIFF TIMESTAMP_DIFF': 'TIMESTAMPDIFF(DAY, from, to)',
  'DATEADD DATE_ADD DATE_SUB': 'TIMESTAMPADD(DAY, count, time)',
  'GETDATE SYSDATE': 'NOW()',
  'TO_CHAR STRFTIME': "DATE_FORMAT(time, 'yyyy-MM-dd')",
  'STRING_AGG GROUP_CONCAT': "LISTAGG(string, ',')",
  'LEN LENGTH': 'CHAR_LENGTH(string)',
  'NVL ISNULL': 'COALESCE(value, replacement)',
};

export function unknownFunction(node: ast.Call, { binder }: Scope, others: readonly string[] = []): RowkindError {
  const builtIn = [...scalarNames(), ...aggregateFunctions().map(({ name }) => name), ...GROUPING_FUNCTIONS];
  const names = [...others, ...binder.context.userFunctionNames(), ...builtIn.filter((name) => /^\w+$/.test(name))];
  const foreign = Object.keys(FOREIGN_FUNCTIONS).find((spellings) => spellings.split(' ').includes(node.name));
  const help = foreign
    ? `write ${FOREIGN_FUNCTIONS[foreign]}`
    : (didYouMean(node.path?.parts.at(-1) ?? node.name, names) ??
      'a function of your own must be declared first, with CREATE FUNCTION');
  return invalid(`Unknown function '${writtenName(node)}'`, node.path?.span ?? node.span, help);
}

/** Casts the arguments, and gives a definition whose `takes` are this call's types. */
export function fitUserCall(
  node: ast.Call,
  definition: UserFunction,
  given: readonly Expr[],
): { definition: UserFunction; args: Expr[] } {
  const { takes = given.map(({ type }) => type) } = definition;
  if (takes.length !== given.length || given.some(({ type }, index) => !canAssign(type, takes[index]))) {
    const reason = `${writtenName(node)} takes (${typeList(takes)}), but is given (${typeList(given.map(({ type }) => type))})`;
    throw invalid(reason, node.span);
  }
  return { definition: { ...definition, takes }, args: given.map((arg, index) => cast(arg, takes[index], arg.span)) };
}

const typeList = (types: readonly DataType[]): string => types.map((type) => typeText(nullable(type))).join(', ');

/** `maySeeNoRows` is for an aggregate over a whole table, or over a frame or a match that can be empty. */
export function resolveAggregate(
  node: ast.Call,
  scope: Scope,
  { args, filter, maySeeNoRows }: { args: readonly Expr[]; filter?: Expr; maySeeNoRows: boolean },
): AggregateCall {
  const { span } = node;
  if (node.withinGroup) throw invalid(`${writtenName(node)} takes no WITHIN GROUP`, span);
  const common = {
    distinct: !!node.distinct,
    filter,
    ignoreNulls: node.nullTreatment && node.nullTreatment === 'IGNORE',
    span,
  };
  const user = userFunctionOf(node, scope);
  if (user) {
    if (user.kind !== 'aggregate' && user.kind !== 'unknown') throw notAnAggregate(node);
    return { ...common, name: user.name, ...fitUserCall(node, user, args), type: user.returns };
  }
  const entry = findAggregate(node.name);
  if (!entry) throw notAnAggregate(node);
  if (isOverOnly(entry) && !node.over) throw invalid(`${entry.name} needs an OVER clause`, span);
  if (isOverOnly(entry) && (node.distinct || filter)) throw invalid(`${entry.name} takes no DISTINCT or FILTER`, span);
  if (node.nullTreatment && !entry.takesNullTreatment) {
    throw invalid(`${entry.name} takes no ${node.nullTreatment} NULLS`, span);
  }
  const signature = placing(span, () => entry.resolve(args.map(operandOf)));
  if (!signature) {
    const reason = `${entry.name} can't be applied to (${typeList(args.map(({ type }) => type))})`;
    throw invalid(reason, span, entry.doc && `write ${entry.doc.syntax}`);
  }
  const { takes = [] } = signature;
  const fitted = args.map((arg, index) => (takes[index] ? cast(arg, takes[index], arg.span) : arg));
  return { ...common, name: entry.name, args: fitted, type: aggregateType(entry, signature, maySeeNoRows || !!filter) };
}

const notAnAggregate = (node: ast.Call): RowkindError => invalid(`${writtenName(node)} is not an aggregate`, node.span);

/** For a call of anything but an aggregate. */
export function refuseModifiers(node: ast.Call): void {
  if (!(node.distinct || node.filter || node.withinGroup || node.nullTreatment || node.over)) return;
  throw invalid(`${writtenName(node)} is not an aggregate, so it takes no DISTINCT, FILTER or the like`, node.span);
}

export function refuseNamedArguments({ args }: ast.Call): void {
  const named = args.find(({ kind }) => kind === 'named-argument');
  if (named) throw unsupported('Named arguments are supported only for built-in table functions', named.span);
}

/** Equal for calls that compute the same. */
export function aggregateKey({ name, definition, args, distinct, filter, ignoreNulls }: AggregateCall): string {
  return JSON.stringify([
    name,
    definition?.origin,
    args.map(exprKey),
    distinct,
    filter && exprKey(filter),
    ignoreNulls,
  ]);
}
