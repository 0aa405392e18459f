/** CREATE, ALTER and DROP of tables and views. */
import { qualifiedText } from '../../catalog/catalog.js';
import type { QualifiedName } from '../../catalog/table.js';
import { invalid, type Span } from '../../core/errors.js';
import type { Insert, Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { bindInsert, bindQuery } from '../bind/index.js';
import type { RelationEntry, Scope, TableEntry, ViewEntry } from './scope.js';
import { alterDraft } from './table-alter.js';
import { bindTable } from './table-bind.js';
import { draftAsSelect, draftLike } from './table-derive.js';
import { draftTable, type TableDraft } from './table-draft.js';

const sortOf = (entry: RelationEntry): string => (entry.kind === 'table' ? 'table' : 'view');

/** False if the name is taken and that is fine. */
function isFree(scope: Scope, name: QualifiedName, temporary: boolean, mayExist: boolean, span: Span): boolean {
  if (!temporary) scope.catalogs.database(name, span);
  const existing = scope.relations.get(name, temporary);
  if (!existing || mayExist) return !existing;
  const sort = `${temporary ? 'temporary ' : ''}${sortOf(existing)}`;
  throw invalid(`The ${sort} ${qualifiedText(name)} already exists`, span, 'drop it first, or add IF NOT EXISTS');
}

function tableEntry(scope: Scope, name: QualifiedName, draft: TableDraft): TableEntry {
  return { kind: 'table', draft, table: bindTable(name, draft, scope.bindContext()) };
}

function existing<Kind extends 'table' | 'view'>(
  scope: Scope,
  path: ast.Path,
  kind: Kind,
): RelationEntry & { kind: Kind } {
  const entry = scope.relation(path);
  if (entry.kind === kind) return entry as RelationEntry & { kind: Kind };
  throw invalid(`'${path.parts.join('.')}' is not a ${kind} that SQL declared`, path.span);
}

export function createTable(scope: Scope, create: ast.CreateTable): void {
  const name = scope.qualify(create.name);
  let draft = draftTable(create);
  if (create.like) draft = draftLike(draft, existing(scope, create.like.table, 'table').draft, create.like);
  const entry = tableEntry(scope, name, draft);
  if (isFree(scope, name, create.temporary, create.ifNotExists, create.name.span)) {
    scope.relations.set(name, create.temporary, entry);
  }
}

/**
 * CREATE TABLE ... AS: the insert that fills the table, and the step that creates it, to be taken once the insert has
 * been planned. Nothing if the table exists and that is fine.
 */
export function createTableAs(
  scope: Scope,
  create: ast.CreateTable,
  query: ast.Query,
): { readonly insert: Insert; create(): void } | undefined {
  const { temporary, replace, span } = create;
  const name = scope.qualify(create.name);
  if (replace === 'REPLACE') existing(scope, create.name, 'table');
  if (!isFree(scope, name, temporary, create.ifNotExists || !!replace, create.name.span) && !replace) return undefined;

  const context = scope.bindContext();
  const selected = bindQuery(query, context).columns;
  const entry = tableEntry(scope, name, draftAsSelect(draftTable(create), create, selected));
  const columns = selected.map(({ name }): ast.Identifier => ({ kind: 'identifier', parts: [name], span }));
  const insert = bindInsert(
    { kind: 'insert', table: create.name, hints: [], overwrite: false, partition: [], columns, query, span },
    { ...context, relation: (parts, at) => (at === create.name.span ? entry : context.relation(parts, at)) },
  );
  return { insert, create: () => scope.relations.set(name, temporary, entry) };
}

export function createView(scope: Scope, create: ast.CreateView): void {
  const { query, columns, comment, temporary, orReplace, name: path } = create;
  const name = scope.qualify(path);
  const view: ViewEntry = { kind: 'view', query, columns, comment, home: scope.home };
  scope.bindView(view);
  if (orReplace && scope.relations.get(name, temporary)) existing(scope, path, 'view');
  if (isFree(scope, name, temporary, create.ifNotExists || orReplace, path.span) || orReplace) {
    replaceView(scope, name, temporary, view);
  }
}

export function createPlanView(scope: Scope, path: ast.Path, rel: Rel): void {
  const name = scope.qualify(path);
  isFree(scope, name, true, false, path.span);
  scope.relations.set(name, true, { kind: 'plan', rel });
}

/** Keeps the old view if the new one turns out to read itself. */
function replaceView(scope: Scope, name: QualifiedName, temporary: boolean, view: ViewEntry): void {
  const old = scope.relations.get(name, temporary);
  const hidesAnother = scope.relations.get(name) !== undefined;
  scope.relations.set(name, temporary, view);
  try {
    if (hidesAnother) scope.bindView(view);
  } catch (error) {
    if (old) scope.relations.set(name, temporary, old);
    else scope.relations.delete(name, temporary);
    throw error;
  }
}

export function alterRelation(scope: Scope, alter: ast.AlterTable | ast.AlterView): void {
  const name = scope.qualify(alter.name);
  if (alter.kind === 'alter-table' && alter.ifExists && !scope.relations.get(name)) return;
  const entry = existing(scope, alter.name, alter.kind === 'alter-table' ? 'table' : 'view');
  const temporary = scope.relations.get(name, true) !== undefined;
  const { change } = alter;
  if (change.kind === 'rename') {
    const to = scope.qualify(change.to, [name[0], name[1]]);
    isFree(scope, to, temporary, false, change.to.span);
    scope.relations.set(to, temporary, entry.kind === 'table' ? tableEntry(scope, to, entry.draft) : entry);
    scope.relations.delete(name, temporary);
  } else if (change.kind === 'query') {
    const comment = entry.kind === 'view' ? entry.comment : undefined;
    replaceView(scope, name, temporary, { kind: 'view', query: change.query, comment, home: scope.home });
  } else if (entry.kind === 'table') {
    const draft = alterDraft(entry.draft, entry.table, change, alter.span);
    scope.relations.set(name, temporary, tableEntry(scope, name, draft));
  }
}

export function dropRelation(scope: Scope, { object, name: path, temporary, ifExists }: ast.Drop): void {
  const name = scope.qualify(path);
  const entry = scope.relations.get(name, temporary);
  const other = scope.relations.get(name, !temporary);
  if (entry && sortOf(entry) === object.toLowerCase() && (temporary || !other)) {
    scope.relations.delete(name, temporary);
    return;
  }
  const hidden = !temporary && other;
  if (ifExists && !hidden) return;
  const found = hidden || entry || other || scope.relation(path);
  const isTemporary = found === other ? !temporary : temporary;
  const sort = `${isTemporary ? 'temporary ' : ''}${sortOf(found)}`;
  throw invalid(`${qualifiedText(name)} is a ${sort}`, path.span, `use DROP ${sort.toUpperCase()}`);
}
