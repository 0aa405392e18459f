import type { MetadataField, QualifiedName } from '../../catalog/table.js';
import { invalid } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { type DataType, isTimestamp, notNull, typeText } from '../../core/types.js';
import { cast } from '../../plan/build.js';
import { type Column, columnRef, isCall, someExpr } from '../../plan/expr.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext, BoundTable, TableColumn } from '../bind/context.js';
import { bindScalar } from '../bind/index.js';
import type { DraftColumn, TableDraft } from './table-draft.js';

/** Checks a declaration and resolves its expressions. Its options are checked only when a query uses the table. */
export function bindTable(name: QualifiedName, draft: TableDraft, context: BindContext): BoundTable {
  refuseRepeats(
    draft.columns.map((column) => column.name),
    'is declared twice',
  );
  const primaryKey = physicalNames(draft, draft.primaryKey?.columns ?? [], 'PRIMARY KEY');
  const partitionedBy = physicalNames(draft, draft.partitionedBy, 'PARTITIONED BY');
  physicalNames(draft, draft.distribution?.columns ?? [], 'DISTRIBUTED BY');

  const physical = draft.columns.flatMap((column): Column[] => {
    if (column.kind !== 'physical') return [];
    const { text, span } = column.name;
    return [{ name: text, type: primaryKey.includes(text) ? notNull(column.type) : column.type, span }];
  });
  const metadata = metadataFields(draft.columns);
  const stored: readonly Column[] = [...physical, ...metadata];
  const columns = draft.columns.map((column): TableColumn => {
    const { text, span } = column.name;
    const index = stored.findIndex((other) => other.name === text);
    const value =
      column.kind === 'computed'
        ? bindScalar(column.expression, stored, context)
        : columnRef(index, stored[index].type, span);
    return { name: text, type: value.type, span, role: column.kind, value };
  });
  const fields = physical.map(({ name, type }) => ({ name, type }));
  return {
    spec: { name, options: draft.options, physical: fields, metadata, primaryKey, partitionedBy, span: draft.span },
    columns,
    watermark: draft.watermark && bindWatermark(draft.watermark, columns, context),
    isDistributed: draft.distribution !== undefined,
  };
}

export const isProcessingTime = ({ value }: TableColumn): boolean => isCall(value, 'PROCTIME');

export function refuseRepeats(names: readonly ast.Name[], complaint: string): void {
  const seen = new Set<string>();
  for (const { text, span } of names) {
    if (seen.has(text)) throw invalid(`Column '${text}' ${complaint}`, span);
    seen.add(text);
  }
}

/** The position of the column that `name` names. */
export function columnIndex(names: readonly string[], { text, span }: ast.Name): number {
  const index = names.indexOf(text);
  if (index === -1) throw invalid(`The table has no column '${text}'`, span, didYouMean(text, names));
  return index;
}

function physicalNames({ columns }: TableDraft, names: readonly ast.Name[], clause: string): string[] {
  refuseRepeats(names, `stands twice in ${clause}`);
  const declared = columns.map((column) => column.name.text);
  return names.map((name) => {
    const { kind } = columns[columnIndex(declared, name)];
    if (kind === 'physical') return name.text;
    throw invalid(`${clause} takes physical columns, but '${name.text}' is a ${kind} column`, name.span);
  });
}

function metadataFields(columns: readonly DraftColumn[]): MetadataField[] {
  const fields: MetadataField[] = [];
  for (const column of columns) {
    if (column.kind !== 'metadata') continue;
    const { name, type, virtual, key = name.text } = column;
    const twin = fields.find((field) => field.key === key);
    if (twin) {
      const reason = `Columns '${twin.name}' and '${name.text}' both read the metadata '${key}'`;
      throw invalid(reason, name.span, `make '${name.text}' a computed column`);
    }
    fields.push({ name: name.text, type, key, virtual });
  }
  return fields;
}

function bindWatermark(
  { column, expression }: ast.Watermark,
  columns: readonly TableColumn[],
  context: BindContext,
): BoundTable['watermark'] {
  const text = column.parts.join('.');
  if (column.parts.length > 1) {
    const help = `declare a computed column AS ${text}, and the watermark for that`;
    throw invalid("A watermark can't be declared for a field of a ROW", column.span, help);
  }
  const timeColumn = columnIndex(
    columns.map(({ name }) => name),
    { text, span: column.span },
  );
  const { type } = columns[timeColumn];
  if (isProcessingTime(columns[timeColumn])) throw invalid('A processing time takes no watermark', column.span);
  if (!isEventTimeType(type)) {
    const reason = `An event time must be a TIMESTAMP or TIMESTAMP_LTZ of precision 0 to 3, but '${text}' is ${typeText(type)}`;
    throw invalid(
      reason,
      column.span,
      'add a computed column of type TIMESTAMP(3), and declare the watermark for that',
    );
  }
  const expr = bindScalar(expression, columns, context);
  if (someExpr(expr, (node) => isCall(node, 'SOURCE_WATERMARK'))) return { timeColumn, expr };
  if (
    !isEventTimeType(expr.type) ||
    (expr.type.kind !== type.kind && type.kind !== 'ANY' && expr.type.kind !== 'ANY')
  ) {
    throw invalid(`The watermark is ${typeText(expr.type)}, but '${text}' is ${typeText(type)}`, expression.span);
  }
  return { timeColumn, expr: cast(expr, { ...type, nullable: expr.type.nullable }) };
}

function isEventTimeType(type: DataType): boolean {
  return type.kind === 'ANY' || (isTimestamp(type) && 'precision' in type && type.precision <= 3);
}
