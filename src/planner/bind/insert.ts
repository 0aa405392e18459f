/** INSERT: fits a query's columns to a table's. */
import { invalid, placing } from '../../core/errors.js';
import { holds } from '../../core/spans.js';
import { nameHelp } from '../../core/suggest.js';
import { type DataType, isBinary, isString, nullable, STRING, typeText } from '../../core/types.js';
import { canAssign } from '../../functions/coercion.js';
import { cast } from '../../plan/build.js';
import { type Column, type Expr, literal } from '../../plan/expr.js';
import type { Insert, Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext, BoundTable, TableColumn } from './context.js';
import { bindConstant, folded } from './expression.js';
import { bindQueryIn, statementScope } from './query.js';
import { project, refTo } from './rels.js';
import type { Scope } from './scope.js';
import { hinted } from './table.js';

const ON_CONFLICT = { ERROR: 'error', NOTHING: 'nothing', DEDUPLICATE: 'deduplicate' } as const;

export function bindInsert(insert: ast.Insert, context: BindContext): Insert {
  const { span } = insert.table;
  const relation = context.relation(insert.table.parts, span);
  const name = insert.table.parts.join('.');
  if (relation.kind === 'view') throw invalid(`'${name}' is a view, which can't be written to`, span);
  const target = relation.table;
  const scope = statementScope(context);
  const query = bindQueryIn(insert.query, scope);
  const table = hinted(target.spec, insert.hints, context);
  const traits = placing(span, () => context.connectors.sink(table));
  if (insert.overwrite && !traits.overwrite) throw invalid(`The connector of '${name}' can't overwrite`, span);
  if (target.isDistributed && !traits.buckets) {
    const reason = `'${name}' is DISTRIBUTED into buckets, which its connector can't write`;
    throw invalid(reason, span, 'remove the DISTRIBUTED clause from its CREATE TABLE');
  }

  const fixed = staticPartition(insert.partition, target, scope);
  const open = target.columns.filter((column) => isWritten(column, target) && !fixed.has(column.name));
  const listed = insert.columns ? listedColumns(insert.columns, target, open) : open;
  checkFit(query, listed, name, insert);
  const stored = [...table.physical, ...table.metadata.filter(({ virtual }) => !virtual)];
  const exprs = stored.map((field) => {
    const position = listed.findIndex((column) => column.name === field.name);
    const value = position === -1 ? (fixed.get(field.name) ?? literal(null, field.type)) : refTo(query, position);
    if (position === -1 && !fixed.has(field.name) && !field.type.nullable) {
      throw invalid(`Column '${field.name}' is NOT NULL, so the INSERT must list it`, span);
    }
    const declared = assigned(value, field.type);
    return 'key' in field ? assigned(declared, traits.metadataTypes[field.name]) : declared;
  });
  const named = stored.map(({ name }, index) => ({ name, span: exprs[index].span }));
  const textOf = (value: Expr): string => {
    const text = folded(cast(value, STRING), scope);
    return text.kind === 'literal' ? String(text.value ?? '') : '';
  };
  return {
    input: project(query, exprs, named, insert.span),
    table,
    traits,
    onConflict: insert.onConflict && ON_CONFLICT[insert.onConflict.action],
    overwrite: insert.overwrite,
    staticPartition: Object.fromEntries([...fixed].map(([column, value]) => [column, textOf(value)])),
    targetColumns: insert.columns && listed.map((column) => stored.findIndex((field) => field.name === column.name)),
    span: insert.span,
  };
}

function isWritten({ role, name }: TableColumn, { spec }: BoundTable): boolean {
  return role === 'physical' || spec.metadata.some((field) => field.name === name && !field.virtual);
}

function staticPartition(
  values: readonly ast.PartitionValue[],
  { spec, columns }: BoundTable,
  scope: Scope,
): Map<string, Expr> {
  const fixed = new Map<string, Expr>();
  for (const {
    column: { text, span },
    value,
  } of values) {
    const column = columns.find(({ name }) => name === text && spec.partitionedBy.includes(name));
    if (!column) {
      const help = nameHelp(text, spec.partitionedBy, 'it is partitioned by');
      throw invalid(`The table is not partitioned by '${text}'`, span, help);
    }
    if (fixed.has(text)) throw invalid(`Column '${text}' stands twice in PARTITION`, span);
    if (!value) continue;
    const given = bindConstant(value, { ...scope, clause: 'PARTITION' });
    // OVERWRITE clears the partition that the value names, before any row is seen.
    if (given.kind !== 'literal' && (given.type.kind !== 'ANY' || scope.binder.hasSubquery(given))) {
      throw invalid(
        'A value in PARTITION must be a constant',
        value.span,
        `give '${text}' as a column of the query instead`,
      );
    }
    fixed.set(text, cast(given, column.type, value.span));
  }
  return fixed;
}

function listedColumns(
  names: readonly ast.Identifier[],
  target: BoundTable,
  open: readonly TableColumn[],
): TableColumn[] {
  const listed: TableColumn[] = [];
  for (const { parts, span } of names) {
    const name = parts.join('.');
    const column = target.columns.find((each) => each.name === name);
    if (!column) {
      const all = open.map((each) => each.name);
      throw invalid(`The table has no column '${name}'`, span, nameHelp(name, all, 'its columns are'));
    }
    if (!isWritten(column, target))
      throw invalid(`Column '${name}' is computed or virtual, so it can't be written`, span);
    if (listed.includes(column) || !open.includes(column)) throw invalid(`Column '${name}' is given twice`, span);
    listed.push(column);
  }
  return listed;
}

function checkFit({ columns: given }: Rel, wanted: readonly Column[], table: string, insert: ast.Insert): void {
  const shown = ({ name, type }: Column): string => `${name} ${typeText(nullable(type))}`;
  if (given.length !== wanted.length) {
    const taker = insert.columns ? 'the INSERT lists' : `'${table}' takes`;
    const help = `the query gives (${given.map(shown).join(', ')}), and ${taker} (${wanted.map(shown).join(', ')})`;
    throw invalid(`The query has ${given.length} column(s), but ${taker} ${wanted.length}`, insert.table.span, help);
  }
  const at = given.findIndex(({ type }, index) => !canAssign(type, wanted[index].type));
  if (at === -1) return;
  const { name, type } = wanted[at];
  const elsewhere = given.findIndex((column) => column.name === name);
  const help =
    elsewhere !== -1 && elsewhere !== at
      ? `columns are matched by position, and the query's '${name}' is its column ${elsewhere + 1}`
      : `convert it, as in CAST(... AS ${typeText(nullable(type))})`;
  const reason = `The query's column ${at + 1}, ${shown(given[at])}, does not fit ${shown(wanted[at])} of '${table}'`;
  const { span } = given[at];
  throw invalid(reason, span && holds(insert.span, span) ? span : insert.table.span, help);
}

const assigned = (value: Expr, type: DataType): Expr => cast(value, unenforced(value.type, type), value.span);

/** `to`, but with the lengths and NULLs that `from` allows: the sink's options say what becomes of those. */
function unenforced(from: DataType, to: DataType): DataType {
  if ((isString(from) && isString(to)) || (isBinary(from) && isBinary(to))) return from;
  const { nullable } = from;
  if (to.kind === 'ROW' && from.kind === 'ROW' && from.fields.length === to.fields.length) {
    return {
      ...to,
      nullable,
      fields: to.fields.map(({ name, type }, at) => ({ name, type: unenforced(from.fields[at].type, type) })),
    };
  }
  if (to.kind === 'MAP' && from.kind === 'MAP') {
    return { ...to, nullable, key: unenforced(from.key, to.key), value: unenforced(from.value, to.value) };
  }
  return 'element' in to && 'element' in from
    ? { ...to, nullable, element: unenforced(from.element, to.element) }
    : { ...to, nullable };
}
