/** GROUP BY, and the aggregates of one SELECT. */
import { invalid, RowkindError, type Span, spanText, unsupported } from '../../core/errors.js';
import { BIGINT, INT, notNull, nullable, timestampLtz } from '../../core/types.js';
import { toExact } from '../../core/values.js';
import { call, cast, or } from '../../plan/build.js';
import { type AggregateCall, type ColumnRef, type Expr, literal, mapCall, mapChildren } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { Aggregate } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { lex } from '../../sql/lexer.js';
import { Builder } from './builder.js';
import { bindAggregateCall, bindExpression } from './expression.js';
import { aggregateKey, GROUPING_FUNCTIONS, isAggregateCall, refuseModifiers, userFunctionOf } from './functions.js';
import { aggregateBySets, type GroupingSet, groupingSets } from './grouping-sets.js';
import type { Scope } from './scope.js';
import { someNode } from './syntax.js';
import { bindGroupWindow, type GroupWindow } from './window-function.js';

const WINDOW_PROPERTY = /^(TUMBLE|HOP|SESSION)_(START|END|ROWTIME|PROCTIME)$/;

/** GROUPING's result has one bit for each argument. */
const MAX_GROUPING_ARGUMENTS = 63;

/** Stands for the window among the numbers of the keys, until the sets are spelled out. */
const WINDOW_KEY = -1;

export class Grouping {
  /** For the clauses that see groups rather than rows. */
  readonly scope: Scope;
  readonly #input: Scope;
  readonly #keys: Expr[] = [];
  /** The number of each key: by `exprKey`, and by its text if it holds a subquery. */
  readonly #keyNumbers = new Map<string, number>();
  /** The kinds of syntax that the keys have. Only such expressions need to be compared with them. */
  readonly #keyKinds = new Set<string>();
  readonly #sets: readonly GroupingSet[];
  readonly #keyVariables: readonly ColumnRef[];
  /** Which of the sets a group belongs to. */
  readonly #setNumber: ColumnRef;
  readonly #calls = new Map<string, { readonly call: AggregateCall; readonly variable: ColumnRef }>();
  /** The answers of `#readsRows`, without which nested calls would take exponential time. */
  readonly #opaqueCalls = new Map<ast.Call, boolean>();
  readonly #span: Span | undefined;
  #window?: GroupWindow & { readonly variables: readonly ColumnRef[] };

  constructor({ groupBy = [], groupDistinct }: ast.Select, input: Scope) {
    const { binder } = input;
    this.#input = { ...input, clause: "an aggregate's arguments" };
    this.#span = groupBy.length > 0 ? { ...groupBy[0].span, end: groupBy[groupBy.length - 1].span.end } : undefined;
    const sets = groupingSets(groupBy, groupDistinct, (node) => this.#addKey(node, { ...input, clause: 'GROUP BY' }));
    if (this.#window && sets.some((set) => !set.includes(WINDOW_KEY))) {
      throw unsupported(
        'A window must be in every grouping set',
        this.#span,
        'write it before ROLLUP, CUBE or GROUPING SETS',
      );
    }
    this.#sets = sets.map((set) => set.filter((key) => key !== WINDOW_KEY));
    this.#keyVariables = this.#keys.map(({ type, span }, key) =>
      binder.variable(this.#isInAllSets(key) ? type : nullable(type), span),
    );
    this.#setNumber = binder.variable(notNull(INT), this.#span);
    this.scope = {
      ...input,
      grouped: (column, name) => this.#grouped(column, name),
      intercept: (node, scope) => this.#intercept(node, scope),
      aggregate: (node) => this.#aggregate(node),
    };
  }

  /** Call it once every expression over the groups is bound. */
  build(rows: Builder, ttlMs: number | undefined): Builder {
    const window = this.#window;
    const keys = rows.columnsFor(this.#keys);
    const [timeColumn] = rows.columnsFor(window ? [window.time] : []);
    const entries = [...this.#calls.values()];
    const calls = entries.map((entry) => mapCall(entry.call, (expr) => rows.place(expr)));
    const span = this.#span ?? calls[0]?.span;
    const plain: Aggregate = { ...aggregateBySets(rows.rel, keys, this.#sets, calls, !window, span), ttlMs };
    const groups = new Builder(
      rows.binder,
      window
        ? { ...plain, window: { shape: window.shape, timeColumn }, columns: [...plain.columns, ...window.columns] }
        : plain,
    );
    const variables = [
      ...this.#keyVariables,
      ...(this.#sets.length > 1 ? [this.#setNumber] : []),
      ...entries.map(({ variable }) => variable),
      ...(window?.variables ?? []),
    ];
    for (const [position, variable] of variables.entries()) groups.assign(variable, position);
    return groups;
  }

  #isInAllSets(key: number): boolean {
    return this.#sets.every((set) => set.includes(key));
  }

  #addKey(node: ast.Expression, scope: Scope): number {
    if (node.kind === 'call' && ['TUMBLE', 'HOP', 'SESSION'].includes(node.name) && !userFunctionOf(node, scope)) {
      if (this.#window) throw invalid('GROUP BY takes only one window', node.span);
      const window = bindGroupWindow(node.name, node, scope);
      this.#window = {
        ...window,
        variables: window.columns.map(({ type, span }) => scope.binder.variable(type, span)),
      };
      return WINDOW_KEY;
    }
    const expr = bindExpression(node, scope);
    const identity = scope.binder.hasSubquery(expr) ? textOf(node) : exprKey(expr);
    const number = this.#keyNumbers.get(identity) ?? this.#keys.push(expr) - 1;
    this.#keyNumbers.set(identity, number);
    this.#keyKinds.add(node.kind);
    return number;
  }

  /** The number of the key that `node` repeats. */
  #keyNumber(node: ast.Expression, scope: Scope): number | undefined {
    if (someNode(node, (inner) => 'query' in inner)) return this.#keyNumbers.get(textOf(node));
    if (someNode(node, (inner) => isAggregateCall(inner, scope) || (inner.kind === 'call' && !!inner.over)))
      return undefined;
    try {
      return this.#keyNumbers.get(exprKey(bindExpression(node, { ...this.#input, outputs: scope.outputs })));
    } catch (error) {
      // It makes no sense over rows, as with TUMBLE_END, so it is no key. A real mistake is met again over groups.
      if (error instanceof RowkindError) return undefined;
      throw error;
    }
  }

  #intercept(node: ast.Expression, scope: Scope): Expr | undefined {
    const key = node.kind !== 'identifier' && this.#keyKinds.has(node.kind) ? this.#keyNumber(node, scope) : undefined;
    const isConstant = key !== undefined && this.#keys[key].kind === 'literal' && this.#isInAllSets(key);
    if (key !== undefined && !isConstant) return { ...this.#keyVariables[key], span: node.span };
    if (node.kind !== 'call' || node.over) return undefined;
    const user = userFunctionOf(node, scope);
    if (user) return user.kind === 'unknown' && this.#readsRows(node, scope) ? this.#aggregate(node) : undefined;
    const [, name, property] = WINDOW_PROPERTY.exec(node.name) ?? [];
    return name ? this.#windowProperty(name, property, node) : undefined;
  }

  /** A function that we can't see into must be an aggregate if its arguments are not grouped. */
  #readsRows(node: ast.Call, scope: Scope): boolean {
    const known = this.#opaqueCalls.get(node);
    if (known !== undefined) return known;
    let readsRows = false;
    const grouped = (column: Expr): Expr => {
      readsRows ||= !this.#lifted(column);
      return column;
    };
    for (const arg of node.args) bindExpression(arg, { ...scope, grouped });
    this.#opaqueCalls.set(node, readsRows);
    return readsRows;
  }

  #grouped(column: Expr, text: string): Expr {
    const lifted = this.#lifted(column);
    if (lifted) return lifted;
    const hasOrdinal = this.#keys.some((key) => key.kind === 'literal' && key.type.kind === 'INT');
    const help = hasOrdinal
      ? "a number in GROUP BY is a constant, not a column's position"
      : `add it to GROUP BY, or aggregate it, as in MAX(${text})`;
    throw invalid(`'${text}' is neither grouped nor aggregated`, column.span, help);
  }

  /** A column, or a field of one, as the groups have it. */
  #lifted(column: Expr): Expr | undefined {
    const key = this.#keyNumbers.get(exprKey(column));
    if (key !== undefined) return { ...this.#keyVariables[key], span: column.span };
    const row = column.kind === 'field' && this.#lifted(column.input);
    if (!row) return undefined;
    return { ...mapChildren(column, () => row), type: row.type.nullable ? nullable(column.type) : column.type };
  }

  #aggregate(node: ast.Call): Expr {
    if (GROUPING_FUNCTIONS.includes(node.name) && !userFunctionOf(node, this.#input))
      return this.#groupingFunction(node);
    const maySeeNoRows = !this.#window && this.#sets.some((set) => set.length === 0);
    const bound = bindAggregateCall(node, this.#input, maySeeNoRows);
    const identity = aggregateKey(bound);
    const entry = this.#calls.get(identity) ?? { call: bound, variable: this.#input.binder.variable(bound.type) };
    this.#calls.set(identity, entry);
    return { ...entry.variable, span: node.span };
  }

  /** Its value depends only on the set that a group belongs to. */
  #groupingFunction(node: ast.Call): Expr {
    const { name, args, span } = node;
    refuseModifiers(node);
    if (name === 'GROUP_ID' ? args.length > 0 : args.length === 0 || args.length > MAX_GROUPING_ARGUMENTS) {
      throw invalid(
        `${name} takes ${name === 'GROUP_ID' ? 'no arguments' : `1 to ${MAX_GROUPING_ARGUMENTS} keys`}`,
        span,
      );
    }
    const keys = args.map((arg) => {
      const key = this.#keyNumber(arg, this.#input);
      if (key !== undefined) return key;
      throw invalid(`${name} takes only expressions of GROUP BY`, bindExpression(arg, this.#input).span);
    });
    const sets = this.#sets;
    const values = sets.map((set, number) =>
      name === 'GROUP_ID'
        ? sets.slice(0, number).filter((other) => other.join() === set.join()).length
        : toExact(keys.reduce((bits, key) => bits * 2n + BigInt(!set.includes(key)), 0n)),
    );
    const [otherwise, ...rest] = new Set(values);
    const isSet = (number: number): Expr => call('=', [this.#setNumber, literal(number, INT)]);
    const branches = rest.flatMap((value) => [
      or(values.flatMap((each, number) => (each === value ? [isSet(number)] : []))),
      literal(value, BIGINT),
    ]);
    const last = literal(otherwise, BIGINT, span);
    return branches.length === 0 ? last : call('CASE', [...branches, last], span);
  }

  #windowProperty(name: string, property: string, node: ast.Call): Expr | undefined {
    const window = this.#window;
    if (!window) return undefined;
    const { shape, time } = bindGroupWindow(name, node, this.#input);
    if (JSON.stringify(shape) !== JSON.stringify(window.shape) || exprKey(time) !== exprKey(window.time))
      return undefined;
    const [start, end, windowTime] = window.variables.map((variable) => ({ ...variable, span: node.span }));
    if (property === 'PROCTIME') return cast(windowTime, timestampLtz(3), node.span);
    return property === 'START' ? start : property === 'END' ? end : windowTime;
  }
}

/** Without its layout, which counts only inside quotes. */
const textOf = ({ span }: ast.Expression): string =>
  JSON.stringify(
    lex({ name: span.source.name, text: spanText(span) }).tokens.map(({ kind, prefix, text }) => [kind, prefix, text]),
  );
