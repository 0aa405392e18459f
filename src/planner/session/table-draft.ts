/** A table as it was declared. LIKE, AS SELECT and ALTER edit drafts; `bindTable` checks the outcome. */
import { invalid, type Span, unsupported } from '../../core/errors.js';
import type { Options } from '../../core/settings.js';
import type { DataType } from '../../core/types.js';
import type * as ast from '../../sql/ast.js';
import { bindType } from '../bind/index.js';
import { optionsOf } from '../bind/syntax.js';

export type DraftColumn = { readonly name: ast.Name; readonly comment?: string } & (
  | { readonly kind: 'physical'; readonly type: DataType }
  | { readonly kind: 'metadata'; readonly type: DataType; readonly key?: string; readonly virtual: boolean }
  | { readonly kind: 'computed'; readonly expression: ast.Expression }
);

interface DraftKey {
  readonly name?: string;
  readonly columns: readonly ast.Name[];
}

export interface TableDraft {
  readonly columns: readonly DraftColumn[];
  readonly primaryKey?: DraftKey;
  readonly watermark?: ast.Watermark;
  readonly partitionedBy: readonly ast.Name[];
  readonly distribution?: ast.Distribution;
  readonly comment?: string;
  readonly options: Options;
  readonly span: Span;
}

/** `options` after ALTER ... SET or RESET. */
export function changeOptions(options: Options, change: ast.PropertyChange): Options {
  if (change.kind === 'set') return { ...options, ...optionsOf(change.properties) };
  return Object.fromEntries(Object.entries(options).filter(([key]) => !change.keys.some(({ value }) => value === key)));
}

export function draftColumn(column: ast.ColumnDefinition): DraftColumn {
  return column.kind === 'computed' ? column : { ...column, type: bindType(column.type) };
}

export function draftKey({ type, enforced, name, columns, span }: ast.KeyConstraint): DraftKey {
  if (type === 'UNIQUE') throw invalid('A table takes no UNIQUE constraint', span, 'use PRIMARY KEY ... NOT ENFORCED');
  if (enforced) {
    throw invalid('A PRIMARY KEY must be NOT ENFORCED', span, 'add NOT ENFORCED: the key is trusted, not checked');
  }
  return { name: name?.text, columns };
}

export const keyName = (key: DraftKey): string => key.name ?? `PK_${key.columns.map(({ text }) => text).join('_')}`;

export function topLevelName({ parts, span }: ast.Path): ast.Name {
  if (parts.length > 1) throw unsupported(`Only a whole column can be named here, not '${parts.join('.')}'`, span);
  return { text: parts[0], span };
}

/** The statement's own declarations, without what LIKE or AS SELECT adds. */
export function draftTable(create: ast.CreateTable): TableDraft {
  const columns: DraftColumn[] = [];
  let primaryKey: DraftKey | undefined;
  let watermark: ast.Watermark | undefined;
  for (const element of create.elements) {
    if (element.kind === 'constraint') {
      if (primaryKey) throw invalid('A table has one PRIMARY KEY at most', element.span);
      primaryKey = draftKey(element);
    } else if (element.kind === 'watermark') {
      if (watermark) throw invalid('A table has one WATERMARK at most', element.span);
      watermark = element;
    } else if (element.kind !== 'column-name') {
      columns.push(draftColumn(element));
    } else if (!create.query) {
      throw invalid(`Column '${element.name.text}' needs a type`, element.span);
    }
  }
  const { partitionedBy, distribution, comment, properties, name } = create;
  const options = optionsOf(properties);
  return { columns, primaryKey, watermark, partitionedBy, distribution, comment, options, span: name.span };
}
