/** The pieces that the texts of logical and physical nodes share. */

import { durationText } from '../core/settings.js';
import type { AggregateCall, SortKey } from './expr.js';
import { exprText } from './expr-text.js';
import type { FrameBound, JoinType, MatchSpec, OverCall, TableCall, WindowShape } from './specs.js';

/** One that is undefined or false is left out. */
export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** As in `Calc(select=[a], where=[b])`. */
export function label(name: string, attributes: Attributes = {}): string {
  const parts = Object.entries(attributes).flatMap(([key, value]) =>
    value === undefined || value === false ? [] : `${key}=[${value}]`,
  );
  return parts.length ? `${name}(${parts.join(', ')})` : name;
}

/** Draws a tree from its root down. A node that has been drawn is not drawn again, but referred to. */
export function treeText<Node>(
  roots: readonly Node[],
  inputsOf: (node: Node) => readonly Node[],
  textOf: (node: Node) => string,
): string {
  const reuseIds = new Map<Node, number>();
  const seen = new Set<Node>();
  const count = (node: Node): void => {
    if (!seen.has(node)) inputsOf(node).forEach(count);
    else if (!reuseIds.has(node)) reuseIds.set(node, reuseIds.size + 1);
    seen.add(node);
  };
  roots.forEach(count);
  const drawn = new Set<Node>();
  const draw = (node: Node, branch: string, indent: string): string[] => {
    const reuseId = reuseIds.get(node);
    if (drawn.has(node)) return [branch + label('Reused', { reference_id: reuseId })];
    drawn.add(node);
    const below = inputsOf(node).flatMap((input, at, all) =>
      at === all.length - 1 ? draw(input, `${indent}+- `, `${indent}   `) : draw(input, `${indent}:- `, `${indent}:  `),
    );
    return [branch + textOf(node) + (reuseId ? `(reuse_id=[${reuseId}])` : ''), ...below];
  };
  return roots.map((root) => draw(root, '', '').join('\n')).join('\n\n');
}

/** Nothing if there are no columns. */
export const columnsText = (columns: readonly number[], names: readonly string[]): string | undefined =>
  columns.map((column) => names[column]).join(', ') || undefined;

export const orderText = (keys: readonly SortKey[], names: readonly string[]): string | undefined =>
  keys.map(({ column, descending }) => `${names[column]} ${descending ? 'DESC' : 'ASC'}`).join(', ') || undefined;

export const JOIN_TYPE_TEXT: Readonly<Record<JoinType, string>> = {
  inner: 'InnerJoin',
  left: 'LeftOuterJoin',
  right: 'RightOuterJoin',
  full: 'FullOuterJoin',
  semi: 'LeftSemiJoin',
  anti: 'LeftAntiJoin',
};

export function aggregateText(
  { name, args, distinct, filter }: AggregateCall,
  names: readonly string[],
  suffix = '',
): string {
  const list = args.map((arg) => exprText(arg, names)).join(', ') || '*';
  return `${name}${suffix}(${distinct ? 'DISTINCT ' : ''}${list})${filter ? ` FILTER ${exprText(filter, names)}` : ''}`;
}

export function frameText({ frame }: OverCall): string {
  const bound = (value: FrameBound, side: string): string => {
    if (value.kind === 'unbounded') return `UNBOUNDED ${side}`;
    return value.offset === 0
      ? 'CURRENT ROW'
      : `${Math.abs(value.offset)} ${value.offset < 0 ? 'PRECEDING' : 'FOLLOWING'}`;
  };
  return `${frame.unit.toUpperCase()} BETWEEN ${bound(frame.start, 'PRECEDING')} AND ${bound(frame.end, 'FOLLOWING')}`;
}

export function tableCallText(call: TableCall, names: readonly string[]): string {
  if (call.kind === 'user')
    return `${call.definition.name}(${call.args.map((arg) => exprText(arg, names)).join(', ')})`;
  if (call.kind === 'replicate') return `$REPLICATE_ROWS(${exprText(call.count, names)})`;
  return `$UNNEST_ROWS${call.ordinality ? '_WITH_ORDINALITY' : ''}(${exprText(call.collection, names)})`;
}

export function windowText(shape: WindowShape, timeColumn: string): string {
  const lengths = Object.entries(shape).flatMap(([key, value]) =>
    typeof value === 'number' && value !== 0 ? [[key.replace(/Ms$/, ''), durationText(value)]] : [],
  );
  return label(shape.kind.toUpperCase(), { time_col: timeColumn, ...Object.fromEntries(lengths) });
}

export function matchAttributes(
  { partitionBy, orderBy, pattern, withinMs, skip }: MatchSpec,
  names: readonly string[],
): Attributes {
  const elements = pattern.map(({ variable, min, max, greedy }) =>
    min === 1 && max === 1 ? variable : `${variable}{${min},${max ?? ''}}${greedy ? '' : '?'}`,
  );
  return {
    partitionBy: columnsText(partitionBy, names),
    orderBy: orderText(orderBy, names),
    after: `SKIP ${skip.kind.toUpperCase().replaceAll('-', ' ')}${'variable' in skip ? ` ${skip.variable}` : ''}`,
    pattern: elements.join(' '),
    within: withinMs === undefined ? undefined : durationText(withinMs),
  };
}
