/** CREATE, ALTER, DROP and USE of catalogs, databases and functions. */
import { invalid, unsupported } from '../../core/errors.js';
import type { UserFunction } from '../../functions/definition.js';
import type * as ast from '../../sql/ast.js';
import { optionsOf } from '../bind/syntax.js';
import type { Scope } from './scope.js';
import { changeOptions } from './table-draft.js';

function taken(sort: string, { name, ifNotExists }: { name: ast.Path; ifNotExists: boolean }): void {
  if (!ifNotExists) throw invalid(`The ${sort} '${name.parts.join('.')}' already exists`, name.span);
}

export function createCatalog({ catalogs, host }: Scope, create: ast.CreateCatalog): void {
  const { parts, span } = create.name;
  const options = optionsOf(create.properties);
  if (catalogs.all.has(parts[0])) {
    taken('catalog', create);
    return;
  }
  if (!options.type) throw invalid("A catalog needs the option 'type'", span);
  const external = options.type !== 'generic_in_memory';
  if (external) {
    const help = "only 'generic_in_memory' is; declare the catalog's tables with CREATE TABLE";
    host.refuse(unsupported(`The catalog type '${options.type}' is not supported`, span, help));
  }
  const defaultDatabase = options['default-database'] ?? 'default';
  catalogs.add(parts[0], { options, comment: create.comment, defaultDatabase, external });
}

export function alterCatalog({ catalogs }: Scope, { name, change }: ast.AlterCatalog): void {
  const old = catalogs.catalog(name.parts[0], name.span);
  const edit =
    change.kind === 'comment' ? { comment: change.comment } : { options: changeOptions(old.options, change) };
  if (edit.options && edit.options.type !== old.options.type) throw invalid("A catalog's type can't change", name.span);
  catalogs.all.set(name.parts[0], { ...old, ...edit });
}

export function createDatabase({ catalogs }: Scope, create: ast.CreateDatabase): void {
  const [catalog, name] = catalogs.qualifyDatabase(create.name.parts, create.name.span);
  const { databases } = catalogs.catalog(catalog, create.name.span);
  if (databases.has(name)) taken('database', create);
  else databases.set(name, { options: optionsOf(create.properties), comment: create.comment });
}

export function alterDatabase({ catalogs }: Scope, { name: path, properties }: ast.AlterDatabase): void {
  const name = catalogs.qualifyDatabase(path.parts, path.span);
  const old = catalogs.database(name, path.span);
  catalogs.catalog(name[0]).databases.set(name[1], { ...old, options: { ...old.options, ...optionsOf(properties) } });
}

export function use({ catalogs }: Scope, { object, name: { parts, span } }: ast.Use): void {
  const name =
    object === 'CATALOG'
      ? [parts[0], catalogs.catalog(parts[0], span).defaultDatabase]
      : catalogs.qualifyDatabase(parts, span);
  if (object === 'DATABASE') catalogs.database(name, span);
  [catalogs.currentCatalog, catalogs.currentDatabase] = name;
}

/** DROP CATALOG and DROP DATABASE. */
export function dropContainer(scope: Scope, { object, name: { parts, span }, ifExists, cascade }: ast.Drop): void {
  const { catalogs } = scope;
  const name = object === 'CATALOG' ? parts : catalogs.qualifyDatabase(parts, span);
  const siblings = object === 'CATALOG' ? catalogs.all : catalogs.catalog(name[0], span).databases;
  const last = name[name.length - 1];
  if (ifExists && !siblings.has(last)) return;
  if (object === 'CATALOG') catalogs.catalog(last, span);
  else catalogs.database(name, span);
  if (name.every((part, i) => scope.home[i] === part)) {
    throw invalid(`The ${object.toLowerCase()} '${last}' is in use`, span, 'USE another one first');
  }
  for (const namespace of [scope.relations, scope.functions]) {
    const inside = namespace.names(name, false);
    if (inside.length > 0 && object === 'DATABASE' && !cascade) {
      throw invalid(`The database '${last}' is not empty`, span, 'add CASCADE to drop what it holds');
    }
    for (const member of inside) namespace.delete(member, false);
  }
  siblings.delete(last);
}

interface FunctionSlot {
  readonly isTaken: boolean;
  set(definition: UserFunction): void;
  delete(): void;
}

function slotOf(
  scope: Scope,
  { name: path, system, temporary }: ast.CreateFunction | ast.AlterFunction | ast.Drop,
): FunctionSlot {
  const name = scope.functionName(path);
  const { systemFunctions, functions } = scope;
  if (system) {
    if (path.parts.length > 1) throw invalid('A system function belongs to no database', path.span);
    return {
      isTaken: systemFunctions.has(name[2]),
      set: (definition) => systemFunctions.set(name[2], definition),
      delete: () => systemFunctions.delete(name[2]),
    };
  }
  if (!temporary) scope.catalogs.database(name, path.span);
  return {
    isTaken: functions.get(name, temporary) !== undefined,
    set: (definition) => functions.set(name, temporary, definition),
    delete: () => functions.delete(name, temporary),
  };
}

/** CREATE, ALTER and DROP FUNCTION. */
export function changeFunction(scope: Scope, statement: ast.CreateFunction | ast.AlterFunction | ast.Drop): void {
  const slot = slotOf(scope, statement);
  if (statement.kind === 'create-function') {
    if (slot.isTaken) taken('function', statement);
    else slot.set(scope.host.describeFunction(statement));
  } else if (!slot.isTaken) {
    const sort = `${statement.temporary ? 'temporary ' : ''}${statement.system ? 'system ' : ''}function`;
    if (!statement.ifExists)
      throw invalid(`There is no ${sort} '${statement.name.parts.join('.')}'`, statement.name.span);
  } else if (statement.kind === 'drop') slot.delete();
  else slot.set(scope.host.describeFunction(statement));
}
