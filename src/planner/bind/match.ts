/** MATCH_RECOGNIZE. */
import { invalid, type Span } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { type DataType, isTimestamp, notNull, nullable, timestamp, timestampLtz, varchar } from '../../core/types.js';
import { columnRef, type Expr, mapCall } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';
import type { MatchExpr, MatchSpec, MatchTerm, PatternElement } from '../../plan/specs.js';
import type * as ast from '../../sql/ast.js';
import { bindAggregateCall, bindCondition, bindDurationMs, bindExpression } from './expression.js';
import { isAggregateCall, MATCH_FUNCTIONS, refuseModifiers } from './functions.js';
import { bindCount, sortKeyOf } from './order.js';
import { findColumn, type Scope } from './scope.js';
import type { Source } from './source.js';
import { identifiersIn } from './syntax.js';

export function bindMatch(node: ast.MatchRecognize, source: Source, outer: Scope): Rel {
  const { span } = node;
  const { builder, namespace } = source;
  const input = builder.rel;
  if (node.allRows) throw invalid('MATCH_RECOGNIZE gives only ONE ROW PER MATCH', span);
  if (node.subsets.length > 0) throw invalid('MATCH_RECOGNIZE takes no SUBSET', node.subsets[0].name.span);
  if (node.anchoredStart || node.anchoredEnd) throw invalid("A pattern can't be anchored", node.pattern.span);
  if (node.orderBy.length === 0) throw invalid('MATCH_RECOGNIZE needs an ORDER BY that begins with a time', span);

  const scope: Scope = { binder: outer.binder, namespace, clause: 'MATCH_RECOGNIZE' };
  const columnOf = (key: ast.Expression): number => {
    if (key.kind !== 'identifier' || builder.place(bindExpression(key, scope)).kind !== 'column') {
      throw invalid('MATCH_RECOGNIZE partitions and sorts only by columns', key.span);
    }
    return builder.columnsFor([bindExpression(key, scope)])[0];
  };
  const partitionBy = node.partitionBy.map(columnOf);
  const orderBy = node.orderBy.map((item) => sortKeyOf(item, columnOf(item.expression)));
  const pattern = patternOf(node.pattern);
  const variables = pattern.map(({ variable }) => variable);
  const known = ({ text, span }: ast.Name): string => {
    if (variables.includes(text)) return text;
    throw invalid(`The pattern has no variable '${text}'`, span, didYouMean(text, variables));
  };
  const time = input.columns[orderBy[0].column].type;
  const terms = new TermBinder(source, scope, variables, notNull(isTimestamp(time) ? time : timestamp(3)));
  const define = node.definitions.map(({ variable, condition }, index) => {
    if (node.definitions.findIndex((other) => other.variable.text === variable.text) < index) {
      throw invalid(`The variable '${variable.text}' is defined twice`, variable.span);
    }
    return { variable: known(variable), condition: terms.bind(condition, 'DEFINE') };
  });
  const measures = node.measures.map(({ expression }) => terms.bind(expression, 'MEASURES'));
  const { afterMatch = { kind: 'to-next-row', span } } = node;
  const skip: MatchSpec['skip'] =
    'variable' in afterMatch
      ? { kind: afterMatch.kind, variable: known(afterMatch.variable) }
      : { kind: afterMatch.kind };
  const withinMs = node.within && bindDurationMs(node.within, scope, 'WITHIN');
  if (withinMs !== undefined && withinMs <= 0) throw invalid('WITHIN must be positive', node.within?.span);
  const columns = [
    ...partitionBy.map((index) => input.columns[index]),
    ...node.measures.map(({ alias, expression }, at) => ({
      name: alias.text,
      type: measures[at].expr.type,
      span: expression.span,
    })),
  ];
  return {
    kind: 'match',
    input,
    spec: { partitionBy, orderBy, pattern, withinMs, define, measures, skip },
    columns,
    span,
  };
}

function patternOf(pattern: ast.Pattern): PatternElement[] {
  const elements = elementsOf(pattern);
  const twin = elements.find(
    ({ variable }, index) => elements.findIndex((other) => other.variable === variable) < index,
  );
  if (twin) throw invalid(`The variable '${twin.variable}' stands twice in the pattern`, pattern.span);
  if (elements.every(({ min }) => min === 0)) throw invalid('The pattern must match at least one row', pattern.span);
  const { min, max, greedy, variable } = elements[elements.length - 1];
  if (greedy && min !== max && max !== 1) {
    const help = `add ? to its quantifier, or end with a variable for the first row that is no ${variable}`;
    throw invalid("A pattern can't end with a greedy quantifier", pattern.span, help);
  }
  return elements;
}

function elementsOf(pattern: ast.Pattern): PatternElement[] {
  if (pattern.kind === 'variable') return [{ variable: pattern.name, min: 1, max: 1, greedy: true }];
  if (pattern.kind === 'sequence') return pattern.items.flatMap(elementsOf);
  if (pattern.kind !== 'repeat' || pattern.item.kind !== 'variable') {
    const reason =
      'A pattern is a series of variables with quantifiers: no groups, alternatives, PERMUTE or exclusions';
    throw invalid(reason, pattern.span);
  }
  const { min, max, greedy, span } = pattern;
  if (max < Math.max(min, 1)) throw invalid('This quantifier allows no rows', span);
  if (!greedy && min === 0 && max === 1) throw invalid("An optional variable can't be reluctant", span);
  return [{ variable: pattern.item.name, min, max: max === Infinity ? undefined : max, greedy }];
}

/** Splits an expression of DEFINE or MEASURES into the values that it takes from the match, and the rest. */
class TermBinder {
  /** For an expression over one input row. Each variable of the pattern is a name for the input. */
  readonly #rowScope: Scope;

  constructor(
    readonly source: Source,
    scope: Scope,
    readonly variables: readonly string[],
    readonly timeType: DataType,
  ) {
    const { ranges, columns } = source.namespace;
    const named = variables.map((variable) => ({ name: [variable], columns }));
    this.#rowScope = { ...scope, namespace: { ranges: [...named, ...ranges], columns } };
  }

  bind(node: ast.Expression, clause: 'DEFINE' | 'MEASURES'): MatchExpr {
    const terms: MatchTerm[] = [];
    const intercept = (inner: ast.Expression, scope: Scope): Expr | undefined => {
      if ('query' in inner) throw invalid(`${clause} can't hold a subquery`, inner.span);
      if (inner.kind === 'call' && (inner.name === 'RUNNING' || inner.name === 'FINAL')) {
        if (inner.name === 'FINAL' && clause === 'DEFINE') throw invalid('FINAL is not allowed in DEFINE', inner.span);
        return bindExpression(inner.args[0], scope);
      }
      const term = this.#term(inner);
      return term && columnRef(terms.push(term) - 1, typeOf(term), inner.span);
    };
    const scope: Scope = { ...this.#rowScope, clause, intercept };
    return { terms, expr: clause === 'DEFINE' ? bindCondition(node, scope) : bindExpression(node, scope) };
  }

  #term(node: ast.Expression): MatchTerm | undefined {
    if (node.kind === 'identifier') return findColumn(this.#rowScope, node) && this.#navigation('last', node, 0);
    if (node.kind !== 'call') return undefined;
    const { name, args, span } = node;
    if (MATCH_FUNCTIONS.includes(name)) refuseModifiers(node);
    if (name === 'MATCH_ROWTIME') return { kind: 'rowtime', type: this.timeType };
    if (name === 'MATCH_PROCTIME') return { kind: 'proctime', type: notNull(timestampLtz(3)) };
    if (name === 'CLASSIFIER') return { kind: 'classifier', type: notNull(varchar(2000)) };
    if (isAggregateCall(node, this.#rowScope)) {
      const call = mapCall(bindAggregateCall(node, this.#rowScope, true), (expr) => this.#place(expr, span));
      return { kind: 'aggregate', variable: this.#variableOf(node), call };
    }
    if (!MATCH_FUNCTIONS.includes(name)) return undefined;
    if (args.length < 1 || args.length > 2) throw invalid(`${name} takes a value, and may take an offset`, span);
    const isPhysical = name === 'PREV' || name === 'NEXT';
    const offset = args[1] ? bindCount(args[1], `The offset of ${name}`) : Number(isPhysical);
    if (isPhysical && offset > 0)
      throw invalid(`${name} can't move through the input`, span, 'use LAST(value, offset)');
    return this.#navigation(name === 'FIRST' ? 'first' : 'last', args[0], offset);
  }

  #navigation(kind: 'first' | 'last', node: ast.Expression, offset: number): MatchTerm {
    const value = this.#place(bindExpression(node, this.#rowScope), node.span);
    return { kind, variable: this.#variableOf(node), offset, value };
  }

  #place(expr: Expr, span: Span): Expr {
    if (this.#rowScope.binder.hasSubquery(expr)) throw invalid("MATCH_RECOGNIZE can't hold a subquery", span);
    return this.source.builder.place(expr);
  }

  #variableOf(node: ast.Expression): string | undefined {
    const named = identifiersIn(node).map(({ parts }) =>
      parts.length > 1 && this.variables.includes(parts[0]) ? parts[0] : undefined,
    );
    if (new Set(named).size > 1) throw invalid('This must read the rows of a single pattern variable', node.span);
    return named[0];
  }
}

function typeOf(term: MatchTerm): DataType {
  return 'value' in term ? nullable(term.value.type) : 'call' in term ? term.call.type : term.type;
}
