/** What the binder asks of a session. */
import type { ConnectorTraits, TableSpec } from '../../catalog/table.js';
import type { Span } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import type { Settings } from '../../core/settings.js';
import type { UserFunction } from '../../functions/definition.js';
import type { Column, Expr } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';

export interface TableColumn extends Column {
  readonly role: 'physical' | 'metadata' | 'computed';
  /** Its value, over the stored row: the spec's physical columns, then its metadata columns, in their declared types. */
  readonly value: Expr;
}

export interface BoundTable {
  readonly spec: TableSpec;
  /** In declared order. */
  readonly columns: readonly TableColumn[];
  /** Over `columns`. */
  readonly watermark?: { readonly timeColumn: number; readonly expr: Expr };
  /** True if it is declared as DISTRIBUTED, which only a sink heeds. */
  readonly isDistributed?: boolean;
}

export type Relation =
  { readonly kind: 'table'; readonly table: BoundTable } | { readonly kind: 'view'; readonly rel: Rel };

export interface BindContext {
  readonly settings: Settings;
  readonly connectors: ConnectorTraits;
  readonly currentCatalog: string;
  readonly currentDatabase: string;
  /** `name` has one to three parts. Throws if there is no such table or view. */
  relation(name: readonly string[], span: Span): Relation;
  /** A user's function that takes precedence over any built-in of that name, if there is one. */
  userFunction(name: readonly string[]): UserFunction | undefined;
  userFunctionNames(): readonly string[];
  notify(notice: Notice): void;
}
