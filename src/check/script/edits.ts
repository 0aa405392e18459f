/** Turns a remedy's intention into edits of the script. */
import { type Span, spanText } from '../../core/errors.js';
import type { Options } from '../../core/settings.js';
import { after, before, holds, isSameSpan, lineAround, lineStart } from '../../core/spans.js';
import { quoteText } from '../../core/types.js';
import type * as ast from '../../sql/ast.js';
import type { Change, Edit } from '../found.js';
import { sqlName } from '../rules/words.js';
import { partsOf } from './syntax.js';
import type { Job, Walk } from './walk.js';

const propertyText = (key: string, value: string): string => `${quoteText(key)} = ${quoteText(value)}`;

/** None if the script has no place for the change. */
export function editsFor(change: Change, walk: Walk, job: Job): Edit[] {
  switch (change.kind) {
    case 'replace':
      return [change];
    case 'set':
      return setForJob(change.options, walk, job);
    case 'on-conflict':
      return enclosing(walk, change.sink, 'insert').map(({ span }) => ({
        span: after(span),
        text: `${spanText(span).includes('\n') ? newLine(span) : ' '}ON CONFLICT DO DEDUPLICATE`,
      }));
    case 'ttl-hint':
      return enclosing(walk, change.span, 'select').flatMap((select) => ttlHint(select, change.span, change.ttl));
    case 'negate-order':
      return enclosing(walk, change.span, 'call').flatMap((call) => negatedOrder(call, change.wider));
    default: {
      const create = walk.declarationOf(change.table);
      if (!create) return [];
      if (change.kind === 'primary-key') return primaryKey(create, change.columns);
      if (change.kind === 'declare') return [lineAbove(create.span, `-- rowkind: ${change.declaration}`)];
      return withProperty(create.properties, change.key, change.value);
    }
  }
}

/** The innermost piece of this kind that holds `span`, if there is one. */
function enclosing<Kind extends 'insert' | 'select' | 'call'>(
  { statements }: Walk,
  span: Span,
  kind: Kind,
): Extract<ast.Insert | ast.Select | ast.Call, { kind: Kind }>[] {
  return statements
    .filter((statement) => holds(statement.span, span))
    .flatMap(partsOf)
    .filter((part): part is Extract<ast.Insert | ast.Select | ast.Call, { kind: Kind }> => part.kind === kind)
    .filter((part) => holds(part.span, span))
    .slice(-1);
}

/** A line break as the file has them, and the indent of the line on which `span` starts. */
function newLine({ source, start }: Span): string {
  const [indent] = /^[ \t]*/.exec(spanText(lineAround(source, start))) ?? [''];
  return `${source.text.includes('\r\n') ? '\r\n' : '\n'}${indent}`;
}

const lineAbove = (span: Span, text: string): Edit => ({ span: before(span), text: text + newLine(span) });

/** The statement with the comment lines right above it. */
function withComments(span: Span): Span {
  const { source } = span;
  let first = span.start;
  while (source.text.slice(lineStart(source, first), first).trim() === '' && lineStart(source, first) > 0) {
    const above = lineAround(source, lineStart(source, first) - 1);
    const [, indent] = /^([ \t]*)(?:--|\/\*(?!.*\*\/\s*\S).*\*\/)/.exec(spanText(above)) ?? [];
    if (indent === undefined) break;
    first = above.start + indent.length;
  }
  return { ...span, start: first };
}

/** Sets options for one job, and leaves the others as they were. */
function setForJob(options: Options, { jobCount }: Walk, { span, ordinal, setters, settings }: Job): Edit[] {
  const entries = Object.entries(options);
  const setter = entries.length === 1 && jobCount === 1 ? setters.get(entries[0][0]) : undefined;
  if (setter) return [{ span: setter.span, text: propertyText(...entries[0]) }];
  const sets = entries.map(([key, value]) => `SET ${propertyText(key, value)};`);
  const undo = entries.map(([key]) => {
    const old = settings.text(key);
    return `;${newLine(span)}${old === undefined ? `RESET ${quoteText(key)}` : `SET ${propertyText(key, old)}`}`;
  });
  const start = lineAbove(withComments(span), sets.join(newLine(span)));
  return ordinal === jobCount - 1 ? [start] : [start, { span: after(span), text: undo.join('') }];
}

function withProperty(properties: readonly ast.Property[], key: string, value: string): Edit[] {
  const own = properties.findLast((property) => property.key === key);
  if (own) return [{ span: own.span, text: propertyText(key, value) }];
  return appended(properties, propertyText(key, value));
}

/** Adds an item to a list, on a line of its own if the last one has one. */
function appended(items: readonly { readonly span: Span }[], text: string): Edit[] {
  return items.slice(-1).map(({ span }) => {
    const startsLine = span.source.text.slice(lineStart(span.source, span.start), span.start).trim() === '';
    return { span: after(span), text: `,${startsLine ? newLine(span) : ' '}${text}` };
  });
}

function primaryKey({ elements }: ast.CreateTable, columns: readonly string[]): Edit[] {
  const list = columns.map(sqlName).join(', ');
  const text = `PRIMARY KEY (${list}) NOT ENFORCED`;
  const old = elements.find((element) => element.kind === 'constraint');
  if (!old) return appended(elements, text);
  const { columns: names, span } = old;
  if (holds(span, names[0].span))
    return [{ span: { ...names[0].span, end: names[names.length - 1].span.end }, text: list }];
  // The key is written on its column.
  const blanks = /\s*$/.exec(span.source.text.slice(names[0].span.end, span.start))?.[0].length ?? 0;
  return [{ span: { ...span, start: span.start - blanks }, text: '' }, ...appended(elements, text)];
}

const hintName = (table: ast.TableRef): string | undefined =>
  table.alias?.name.text ?? (table.kind === 'table' ? table.name.parts.at(-1) : undefined);

/** A join's TTLs go by the names of its sides, and an aggregate's by the name in its FROM. */
function ttlHint({ from, hints, span }: ast.Select, node: Span, ttl: string): Edit[] {
  const joins = from ? partsOf(from).filter((part) => part.kind === 'join') : [];
  const join = joins.find(({ right, span: whole }) => isSameSpan(node, { ...whole, start: right.span.start }));
  const names = (join ? [join.left, join.right] : from ? [from] : []).flatMap((table) => hintName(table) ?? []);
  if (names.length === 0) return [];
  const old = hints.find(({ name }) => name === 'STATE_TTL');
  const others =
    old?.properties.filter(({ key }) => !names.includes(key)).map((property) => spanText(property.span)) ?? [];
  const text = `STATE_TTL(${[...others, ...names.map((name) => propertyText(name, ttl))].join(', ')})`;
  if (old) return [{ span: old.span, text }];
  if (hints.length > 0) return appended(hints, text);
  return [{ span: after({ ...span, end: span.start + 'SELECT'.length }), text: ` /*+ ${text} */` }];
}

/** In an ascending order NULL comes first, unless it says otherwise. */
function negatedOrder({ over }: ast.Call, wider: string | undefined): Edit[] {
  if (over?.orderBy.length !== 1) return [];
  const [{ expression, nulls = 'FIRST', span }] = over.orderBy;
  const own = spanText(expression.span);
  const text = wider ? `CAST(${own} AS ${wider})` : expression.kind === 'identifier' ? own : `(${own})`;
  return [{ span, text: `-${text} DESC NULLS ${nulls}` }];
}
