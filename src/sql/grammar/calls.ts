/** Calls: plain ones, those with keywords between their arguments, and what may follow an aggregate. */

import { tooLarge } from '../../core/errors.js';
import { nearest } from '../../core/suggest.js';
import type { Call, Expression, Path, TableArgument, TableRef } from '../ast.js';
import { MAX_ARGUMENTS } from '../limits.js';
import type { SpecialForm } from '../special-forms.js';
import { atQuery, continuedQuery, orderBy, orderItem, windowSpec } from './clauses.js';
import {
  jsonArray,
  jsonArrayAggregate,
  jsonExists,
  jsonObject,
  jsonObjectAggregate,
  jsonQuery,
  jsonString,
  jsonValue,
} from './json.js';
import { form, LEVEL, symbol } from './nodes.js';
import { isName, type Parser } from './parser.js';

type Arguments = (p: Parser) => Expression[];

const KEYWORD_CALLS: Readonly<Partial<Record<SpecialForm, Arguments>>> = {
  EXTRACT: (p) => [timeUnit(p), after(p, 'FROM')],
  FLOOR: rounding,
  CEIL: rounding,
  TIMESTAMPADD: (p) => [timeUnit(p), after(p, ','), after(p, ',')],
  TIMESTAMPDIFF: (p) => [timeUnit(p), after(p, ','), after(p, ',')],
  TRIM: trim,
  SUBSTRING: (p) => [p.expression(), after(p, 'FROM', ','), ...optional(p, 'FOR', ',')],
  POSITION: (p) => [p.expression(LEVEL.like), after(p, 'IN'), ...optional(p, 'FROM')],
  OVERLAY: (p) => [p.expression(), after(p, 'PLACING'), after(p, 'FROM'), ...optional(p, 'FOR')],
  ROW: (p) => p.expressions(),
  JSON_EXISTS: jsonExists,
  JSON_VALUE: jsonValue,
  JSON_QUERY: jsonQuery,
  JSON_OBJECT: jsonObject,
  JSON_ARRAY: jsonArray,
  JSON_STRING: jsonString,
  JSON_OBJECTAGG: jsonObjectAggregate,
  JSON_ARRAYAGG: jsonArrayAggregate,
};

/** A call with syntax of its own, if one comes next. */
export function keywordCall(p: Parser): Call | undefined {
  const first = p.token;
  const name = (first.key === 'CEILING' ? 'CEIL' : first.key) as SpecialForm;
  const rule = p.peek().key === '(' ? KEYWORD_CALLS[name] : undefined;
  if (!rule) return undefined;
  p.next();
  const call = form(name, p.parenthesized(rule), p.since(first));
  checkArgumentCount(call);
  return name.endsWith('AGG') ? withModifiers(p, call) : call;
}

function checkArgumentCount({ args, span }: Call): void {
  if (args.length > MAX_ARGUMENTS) throw tooLarge(`a function takes at most ${MAX_ARGUMENTS} arguments`, span);
}

function after(p: Parser, ...keys: string[]): Expression {
  p.expectOne(keys);
  return p.expression();
}

const optional = (p: Parser, ...keys: string[]): Expression[] => (p.acceptOne(keys) ? [p.expression()] : []);

function rounding(p: Parser): Expression[] {
  const value = p.expression();
  return p.accept('TO') ? [value, timeUnit(p)] : [value];
}

function trim(p: Parser): Expression[] {
  const span = p.spanOf(p.token);
  const written = p.acceptOne(['BOTH', 'LEADING', 'TRAILING']);
  const side = symbol(written ?? 'BOTH', span);
  const space: Expression = { kind: 'string', value: ' ', span };
  if (written && p.accept('FROM')) return [side, space, p.expression()];
  const first = p.expression();
  if (p.token.key === ',') p.fail("FROM or ')'", 'write TRIM(characters FROM text), or BTRIM(text, characters)');
  return p.accept('FROM') ? [side, first, p.expression()] : [side, space, first];
}

const TIME_UNITS =
  'MILLENNIUM CENTURY DECADE YEAR ISOYEAR QUARTER MONTH WEEK DAY DOY DOW ISODOW HOUR MINUTE SECOND MILLISECOND MICROSECOND NANOSECOND EPOCH'.split(
    ' ',
  );
const UNIT_SYNONYMS: Readonly<Record<string, string>> = {
  DAYOFWEEK: 'DOW',
  DAYOFYEAR: 'DOY',
  FRAC_SECOND: 'NANOSECOND',
};

function timeUnit(p: Parser): Expression {
  if (p.token.kind !== 'word' && p.token.kind !== 'quoted') p.fail('a unit of time, such as DAY');
  const token = p.next();
  const written = token.text.toUpperCase().replace(/^SQL_TSI_|S$/g, '');
  const unit = UNIT_SYNONYMS[written] ?? written;
  if (!TIME_UNITS.includes(unit)) {
    const near = nearest(unit, TIME_UNITS);
    p.defer(`'${token.text}' is not a unit of time`, p.spanOf(token), near && `did you mean ${near}?`);
  }
  return symbol(unit, p.spanOf(token));
}

/** The rest of `name(a, b)`, from its opening parenthesis. */
export function plainCall(p: Parser, path: Path): Call {
  const name = path.parts.join('.').toUpperCase();
  p.expect('(');
  const quantifier = p.token.key === 'DISTINCT' || p.token.key === 'ALL' ? p.next().key : undefined;
  let args: Expression[] = [];
  if (!quantifier && p.token.key === '*') args = [{ kind: 'star', qualifier: [], span: p.spanOf(p.next()) }];
  else if (quantifier || p.token.key !== ')') args = p.list(FOREIGN_TIME_CALL.test(name) ? unitOrArgument : argument);
  if ((name === 'CONVERT' || name === 'TRANSLATE') && p.accept('USING')) {
    p.defer(`Flink has no ${name} ... USING`, p.name().span, 'write ENCODE(text, charset) or DECODE(bytes, charset)');
  }
  const nullTreatment = name.includes('_AGG') ? nullsClause(p) : undefined;
  const order = name.includes('_AGG') || name === 'GROUP_CONCAT' ? orderBy(p) : [];
  if (name === 'GROUP_CONCAT' && p.accept('SEPARATOR')) args.push(p.expression());
  p.expect(')');
  let call: Call = { kind: 'call', name, path, args, span: p.since(path.span) };
  checkArgumentCount(call);
  if (quantifier === 'DISTINCT') call = { ...call, distinct: true };
  if (nullTreatment) call = { ...call, nullTreatment };
  if (order.length > 0) call = { ...call, withinGroup: order };
  return withModifiers(p, call);
}

function nullsClause(p: Parser): Call['nullTreatment'] {
  return (['IGNORE', 'RESPECT'] as const).find((key) => p.token.key === key && p.acceptPair(key, 'NULLS'));
}

function withModifiers(p: Parser, plain: Call): Call {
  let call = plain;
  const nullTreatment = nullsClause(p);
  if (nullTreatment) call = { ...call, nullTreatment };
  if (p.token.key === 'WITHIN' && p.acceptPair('WITHIN', 'DISTINCT')) {
    p.parenthesized(() => p.expressions());
    p.defer('Flink has no WITHIN DISTINCT', p.since(call.span));
  }
  if (p.token.key === 'WITHIN') {
    p.expect('WITHIN', 'GROUP', '(', 'ORDER', 'BY');
    call = { ...call, withinGroup: p.list(orderItem) };
    p.expect(')');
  }
  if (p.accept('FILTER', '(', 'WHERE')) {
    call = { ...call, filter: p.expression() };
    p.expect(')');
  }
  if (p.accept('OVER')) {
    const base = p.at('(') ? undefined : p.name();
    call = { ...call, over: base ? { base, partitionBy: [], orderBy: [], span: base.span } : windowSpec(p) };
  }
  return call === plain ? call : { ...call, span: p.since(call.span) };
}

/** Other dialects' functions with a unit of time among their arguments. Flink parses them, and has none of them. */
const FOREIGN_TIME_CALL = /^(?:DATE|DATETIME|TIME|TIMESTAMP)_?(?:TRUNC|DIFF)$/;

function unitOrArgument(p: Parser): Expression {
  return !isName(p.token) && TIME_UNITS.includes(p.token.key) && p.peek().key !== '(' ? timeUnit(p) : argument(p);
}

function argument(p: Parser): Expression {
  if (p.peek().key !== '=>') return argumentValue(p);
  const name = p.name();
  p.expect('=>');
  return { kind: 'named-argument', name, value: argumentValue(p), span: p.since(name.span) };
}

function argumentValue(p: Parser): Expression {
  const first = p.token;
  if (first.key === 'DEFAULT') return { kind: 'default', span: p.spanOf(p.next()) };
  if (first.key === 'MODEL' && isName(p.peek()) && p.accept('MODEL')) {
    return { kind: 'model-argument', name: p.path(), span: p.since(first) };
  }
  if (first.key === 'TABLE' && p.accept('TABLE')) {
    if (p.token.key === '(') p.fail('a name', 'a query goes here in parentheses, without TABLE');
    const name = p.path();
    return tableArgument(p, first, { kind: 'table', name, hints: [], span: name.span });
  }
  if (atQuery(p)) return { kind: 'subquery', query: p.query(), span: p.since(first) };
  const value = p.expression();
  if (value.kind !== 'subquery') return value;
  if (p.token.key !== 'PARTITION' && p.token.key !== 'ORDER') {
    return { ...value, query: continuedQuery(p, value.query), span: p.since(first) };
  }
  return tableArgument(p, first, { kind: 'derived', query: value.query, lateral: false, span: value.span });
}

function tableArgument(p: Parser, first: { readonly start: number }, table: TableRef): TableArgument {
  const oneOrList = <T>(item: (p: Parser) => T): T[] => (p.at('(') ? p.parenthesizedList(item) : [item(p)]);
  const column = (): Expression => ({ kind: 'identifier', ...p.path() });
  const partitionBy = p.accept('PARTITION', 'BY') ? oneOrList(column) : [];
  const order = p.accept('ORDER', 'BY') ? oneOrList(orderItem) : [];
  return { kind: 'table-argument', table, partitionBy, orderBy: order, span: p.since(first) };
}
