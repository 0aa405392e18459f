/** Reading a table, a view or a query of WITH by its name. */
import type { TableSpec } from '../../catalog/table.js';
import { invalid, placing, type Span } from '../../core/errors.js';
import { withNullable } from '../../core/types.js';
import { cast } from '../../plan/build.js';
import type { Column } from '../../plan/expr.js';
import type { Rel, Scan } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext, BoundTable } from './context.js';
import { tableOptions } from './hints.js';
import { project, refTo } from './rels.js';
import type { Scope } from './scope.js';
import { substitute } from './variables.js';

/** The rows, and the name by which their columns are qualified. */
export function bindNamedTable({ name, hints }: ast.NamedTable, scope: Scope): { rel: Rel; name: readonly string[] } {
  const { context } = scope.binder;
  const common = commonTable(scope, name.parts);
  const relation = common ? ({ kind: 'view', rel: common } as const) : context.relation(name.parts, name.span);
  if (relation.kind === 'table') {
    const { table } = relation;
    return { rel: read(table, hinted(table.spec, hints, context), name.span, context), name: table.spec.name };
  }
  if (Object.keys(tableOptions(hints, context)).length > 0) {
    throw invalid(`OPTIONS applies to a table, but '${name.parts.join('.')}' is a view`, name.span);
  }
  const full = [context.currentCatalog, context.currentDatabase, ...name.parts];
  full.splice(3 - name.parts.length, name.parts.length - 1);
  return { rel: unordered(relation.rel), name: common ? name.parts : full };
}

export function hinted(spec: TableSpec, hints: readonly ast.Hint[], context: BindContext): TableSpec {
  return hints.length === 0 ? spec : { ...spec, options: { ...spec.options, ...tableOptions(hints, context) } };
}

/**
 * The rows of a view or a subquery have no order, so an ORDER BY without a limit does nothing there.
 * It may be below two projections: one drops its keys, and one names a view's columns.
 */
export function unordered(rel: Rel, levels = 2): Rel {
  if (rel.kind === 'sort' && rel.limit === undefined && rel.offset === 0) return unordered(rel.input);
  if (rel.kind !== 'project' || levels === 0) return rel;
  const input = unordered(rel.input, levels - 1);
  return input === rel.input ? rel : { ...rel, input };
}

function commonTable(scope: Scope | undefined, parts: readonly string[]): Rel | undefined {
  if (!scope || parts.length > 1) return undefined;
  return scope.tables?.get(parts[0]) ?? commonTable(scope.parent, parts);
}

function read({ columns, watermark }: BoundTable, table: TableSpec, span: Span, context: BindContext): Rel {
  const traits = placing(span, () => context.connectors.source(table));
  const declared = (name: string): Span | undefined => columns.find((column) => column.name === name)?.span;
  const stored: Column[] = [
    ...table.physical.map(({ name, type }) => ({ name, type, span: declared(name) })),
    ...table.metadata.map(({ name }) => ({ name, type: traits.metadataTypes[name], span: declared(name) })),
  ];
  const scan: Scan = { kind: 'scan', table, traits, columns: stored, span };
  const row = [...table.physical, ...table.metadata].map(({ type }, index) => {
    const given = refTo(scan, index);
    return cast(given, withNullable(type, given.type.nullable), given.span);
  });
  const exprs = columns.map(({ value }) => substitute(value, row));
  const isPlain =
    exprs.length === stored.length && exprs.every((expr, at) => expr.kind === 'column' && expr.index === at);
  const input = isPlain ? scan : project(scan, exprs, columns, span);
  if (!watermark) return input;
  const { timeColumn, expr } = watermark;
  return { kind: 'watermark', input, timeColumn, watermark: expr, columns: input.columns, span: expr.span ?? span };
}
