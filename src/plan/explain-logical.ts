/** The bound plan as EXPLAIN's "Abstract Syntax Tree" section shows it. */
import { unreachable } from '../core/errors.js';
import { distinctNames } from './column-names.js';
import {
  aggregateText,
  columnsText,
  frameText,
  label,
  matchAttributes,
  orderText,
  tableCallText,
  treeText,
  windowText,
} from './explain-parts.js';
import type { Expr } from './expr.js';
import { exprText } from './expr-text.js';
import { type Insert, inputsOf, type Rel } from './logical.js';

export function logicalText(inserts: readonly Insert[]): string {
  return treeText<Insert | Rel>(
    inserts,
    (node) => ('kind' in node ? inputsOf(node) : [node.input]),
    (node) =>
      'kind' in node
        ? relText(node)
        : label('LogicalSink', {
            table: node.table.name.join('.'),
            fields: distinctNames(node.input.columns).join(', '),
          }),
  );
}

function relText(rel: Rel): string {
  const width = inputsOf(rel).reduce((sum, input) => sum + input.columns.length, rel.columns.length);
  const refs = Array.from({ length: width }, (_, column) => `$${column}`);
  const names = distinctNames(rel.columns);
  const text = (expr: Expr): string => exprText(expr, refs);
  const rows = (lists: readonly (readonly Expr[])[]): string =>
    lists.map((list) => `{ ${list.map(text).join(', ')} }`).join(', ');
  const named = (values: readonly string[], first = 0): string[] =>
    values.map((value, at) => `${names[first + at]}=[${value}]`);
  switch (rel.kind) {
    case 'scan':
      return label('LogicalTableScan', { table: `[${rel.table.name.join(', ')}]` });
    case 'values':
      return label('LogicalValues', { tuples: `[${rows(rel.rows)}]` });
    case 'watermark':
      return label('LogicalWatermarkAssigner', { rowtime: names[rel.timeColumn], watermark: text(rel.watermark) });
    case 'project':
      return `LogicalProject(${named(rel.exprs.map(text)).join(', ')})`;
    case 'filter':
      return label('LogicalFilter', { condition: text(rel.condition) });
    case 'join':
      return label('LogicalJoin', { condition: text(rel.condition), joinType: rel.type });
    case 'temporal-join':
      return label('LogicalTemporalJoin', {
        condition: text(rel.condition),
        joinType: rel.type,
        period: refs[rel.timeColumn],
      });
    case 'correlate': {
      const condition = rel.condition && text(rel.condition);
      return label('LogicalCorrelate', { invocation: tableCallText(rel.call, refs), joinType: rel.type, condition });
    }
    case 'expand':
      return label('LogicalExpand', { projects: rows(rel.projections) });
    case 'aggregate': {
      const window = rel.window ? [`window=[${windowText(rel.window.shape, refs[rel.window.timeColumn])}]`] : [];
      const calls = named(
        rel.calls.map((call) => aggregateText(call, refs)),
        rel.groupBy.length,
      );
      return `LogicalAggregate(${[`group=[{${rel.groupBy.join(', ')}}]`, ...window, ...calls].join(', ')})`;
    }
    case 'window':
      return label('LogicalTableFunctionScan', { invocation: windowText(rel.shape, refs[rel.timeColumn]) });
    case 'over':
      return label('LogicalWindow', {
        partitionBy: columnsText(rel.partitionBy, refs),
        orderBy: orderText(rel.orderBy, refs),
        aggs: rel.calls.map((call) => `${aggregateText(call, refs)} ${frameText(call)}`).join(', '),
      });
    case 'sort':
      return label('LogicalSort', {
        orderBy: orderText(rel.orderBy, refs),
        offset: rel.offset || undefined,
        fetch: rel.limit,
      });
    case 'union':
      return label('LogicalUnion', { all: true });
    case 'match':
      return label('LogicalMatch', matchAttributes(rel.spec, refs));
    case 'to-changelog':
    case 'from-changelog':
      return label('LogicalTableFunctionScan', { invocation: rel.kind.toUpperCase().replace('-', '_') });
    default:
      return unreachable(rel);
  }
}
