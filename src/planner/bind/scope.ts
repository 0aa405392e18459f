/** What names mean at one place in a query. */
import { invalid, type RowkindError, type Span } from '../../core/errors.js';
import { nameHelp } from '../../core/suggest.js';
import { ANY, type DataType, typeText, withNullable } from '../../core/types.js';
import { type ColumnRef, columnRef, type Expr, someExpr } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext } from './context.js';
import type { Subquery } from './subquery.js';

/** What all scopes of one statement share. */
export class Binder {
  /** The variables that stand for a subquery's value. */
  readonly subqueries = new Map<number, Subquery>();
  #variableCount = 0;

  constructor(
    readonly context: BindContext,
    /** Binds a query that stands inside another. */
    readonly subquery: (query: ast.Query, scope: Scope) => Rel,
  ) {}

  variable(type: DataType, span?: Span): ColumnRef {
    return columnRef(-++this.#variableCount, type, span);
  }

  hasSubquery(expr: Expr): boolean {
    return someExpr(expr, (node) => node.kind === 'column' && this.subqueries.has(node.index));
  }
}

export interface Named<T extends Expr = Expr> {
  readonly name: string;
  readonly value: T;
}

/** One table of a FROM clause. */
interface Range {
  /** Its alias, or its full name; any tail of that qualifies a column. Empty if it has neither. */
  readonly name: readonly string[];
  readonly columns: readonly Named<ColumnRef>[];
  /** For a table whose columns can't be known: what any name stands for. */
  readonly anyColumn?: ColumnRef;
}

export interface Namespace {
  readonly ranges: readonly Range[];
  /** What `*` and unqualified names see. A USING column is here once. */
  readonly columns: readonly Named<ColumnRef>[];
}

export interface Scope {
  readonly binder: Binder;
  /** The enclosing query's scope. */
  readonly parent?: Scope;
  /** From WITH. */
  readonly tables?: ReadonlyMap<string, Rel>;
  readonly namespace?: Namespace;
  /** The select list, in the clauses that see it. Its names hide the namespace's. */
  readonly outputs?: readonly Named[];
  /** The select list's aliases, to explain why other clauses can't use them. */
  readonly aliases?: readonly string[];
  /** The tables to the left of a subquery in FROM, which it would see with LATERAL. */
  readonly hidden?: Namespace;
  /** Names the place in messages, as in `WHERE`. */
  readonly clause?: string;
  /** Above GROUP BY: turns a column of the namespace into the group's, or throws. */
  readonly grouped?: (column: Expr, name: string) => Expr;
  /** Gets the first look at each expression. */
  readonly intercept?: (node: ast.Expression, scope: Scope) => Expr | undefined;
  /** Present where such calls are allowed. */
  readonly aggregate?: (node: ast.Call) => Expr;
  readonly over?: (node: ast.Call, over: ast.WindowSpec, scope: Scope) => Expr;
}

export const rangeNamespace = (range: Range): Namespace => ({ ranges: [range], columns: range.columns });

/** The innermost scope that has the column, and the column as that scope's input has it. */
export function findColumn(scope: Scope | undefined, node: ast.Identifier): { scope: Scope; value: Expr } | undefined {
  for (const guess of [false, true]) {
    for (let at = scope; at; at = at.parent) {
      const value = at.namespace && (guess ? guessIn : findIn)(at.namespace, node);
      if (value) return { scope: at, value };
    }
  }
  return undefined;
}

export function resolveColumn(scope: Scope, node: ast.Identifier): Expr | undefined {
  const { parts, span } = node;
  const isQualified = parts.length > 1 && scope.namespace?.ranges.some((range) => range.name.at(-1) === parts[0]);
  const output = scope.outputs && !isQualified && only(scope.outputs, parts[0], span);
  if (output) return selectFields(output, parts.slice(1), span);
  const found = findColumn(scope, node);
  return found && (found.scope.grouped?.(found.value, parts.join('.')) ?? found.value);
}

export function findRange({ ranges }: Namespace, qualifier: readonly string[]): Range | undefined {
  return ranges.find(({ name }) => qualifier.every((part, at) => name[name.length - qualifier.length + at] === part));
}

function findIn(namespace: Namespace, { parts, span }: ast.Identifier): Expr | undefined {
  for (let length = Math.min(parts.length - 1, 3); length > 0; length--) {
    const range = findRange(namespace, parts.slice(0, length));
    const column = range && (only(range.columns, parts[length], span) ?? range.anyColumn);
    if (column) return selectFields(column, parts.slice(length + 1), span);
  }
  const column = only(namespace.columns, parts[0], span, namespace.ranges);
  // `t.x` is a column that the table `t` lacks, rather than a field of a column `t` that is no ROW.
  if (!column || (parts.length > 1 && column.type.kind !== 'ROW' && findRange(namespace, [parts[0]]))) return undefined;
  return selectFields(column, parts.slice(1), span);
}

/** As in Flink, a field of a ROW column may be named without that column. */
function guessIn(namespace: Namespace, { parts, span }: ast.Identifier): Expr | undefined {
  const range = parts.length > 1 ? findRange(namespace, [parts[0]]) : undefined;
  const path = range ? parts.slice(1) : parts;
  const holds = (type: DataType): boolean => type.kind === 'ROW' && type.fields.some(({ name }) => name === path[0]);
  const holders = (range ?? namespace).columns.filter(({ value }) => holds(value.type));
  if (holders.length === 1) return selectFields(holders[0].value, path, span);
  const anyColumn = range ? undefined : namespace.ranges.find((each) => each.anyColumn)?.anyColumn;
  return anyColumn && { ...anyColumn, span };
}

function only(columns: readonly Named[], name: string, span: Span, ranges: readonly Range[] = []): Expr | undefined {
  const [first, ...others] = columns.filter((column) => column.name === name).map(({ value }) => value);
  if (others.every((other) => exprKey(other) === exprKey(first))) return first;
  const owners = ranges.filter(
    (range) => range.name.length > 0 && range.columns.some((column) => column.name === name),
  );
  const spellings = owners.map((range) => `${range.name.at(-1)}.${name}`);
  throw invalid(
    `Column '${name}' is ambiguous`,
    span,
    spellings.length > 1 ? `write ${spellings.join(' or ')}` : undefined,
  );
}

export function selectFields(input: Expr, names: readonly string[], span: Span): Expr {
  return names.reduce<Expr>((row, name) => selectField(row, name, span), { ...input, span });
}

function selectField(input: Expr, name: string, span: Span): Expr {
  const { type } = input;
  if (type.kind === 'ANY') return { kind: 'field', input, index: 0, type: ANY, span };
  if (type.kind !== 'ROW') throw invalid(`A value of type ${typeText(type)} has no field '${name}'`, span);
  const names = type.fields.map((field) => field.name);
  const index = names.indexOf(name);
  if (index === -1) {
    throw invalid(`The ROW has no field '${name}'`, span, nameHelp(name, names, 'its fields are'));
  }
  const field = type.fields[index].type;
  return { kind: 'field', input, index, type: withNullable(field, field.nullable || type.nullable), span };
}

export function unknownColumn(scope: Scope, node: ast.Identifier): RowkindError {
  const { parts, span } = node;
  const namespaces: Namespace[] = [];
  for (let at: Scope | undefined = scope; at; at = at.parent) {
    if (at.namespace) namespaces.push(at.namespace);
    if (at.hidden && findIn(at.hidden, node)) {
      const reason = `A subquery in FROM can't read '${parts.join('.')}' of a table beside it`;
      return invalid(reason, span, 'write LATERAL before the subquery');
    }
  }
  const columnHelp = (name: string, columns: readonly Named[]): string | undefined => {
    const names = columns.map((column) => column.name);
    return nameHelp(name, names, 'the columns are');
  };
  const visible = [...(scope.outputs ?? []), ...namespaces.flatMap(({ columns }) => columns)];
  const [first] = parts;
  if (parts.length === 1) {
    const help = scope.aliases?.includes(first)
      ? 'only ORDER BY and QUALIFY see the aliases of the select list: repeat the expression here'
      : columnHelp(first, visible);
    return invalid(`Column '${first}' not found`, span, help);
  }
  for (let length = parts.length - 1; length > 0; length--) {
    const range = namespaces.map((namespace) => findRange(namespace, parts.slice(0, length))).find((found) => found);
    if (!range) continue;
    const reason = `Column '${parts[length]}' not found in table '${parts[length - 1]}'`;
    return invalid(reason, span, columnHelp(parts[length], range.columns));
  }
  const tables = namespaces.flatMap(({ ranges }) => ranges.flatMap(({ name }) => name.slice(-1)));
  return invalid(`Table '${first}' not found`, span, nameHelp(first, tables, 'the tables here are'));
}
