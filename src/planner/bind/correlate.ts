/** UNNEST and users' table functions: calls that give rows for each row on their left. */
import { invalid, type Span, unsupported } from '../../core/errors.js';
import { ANY, type DataType, type Field, INT, notNull, nullable, typeText } from '../../core/types.js';
import { findScalar } from '../../functions/registry.js';
import type { Column } from '../../plan/expr.js';
import type { Correlate } from '../../plan/logical.js';
import { mapTableCall, type TableCall } from '../../plan/specs.js';
import type * as ast from '../../sql/ast.js';
import type { Builder } from './builder.js';
import { bindArguments, bindExpression } from './expression.js';
import { fitUserCall, refuseModifiers, unknownFunction, userFunctionOf, writtenName } from './functions.js';
import { joinedColumns } from './rels.js';
import { type Namespace, rangeNamespace, type Scope } from './scope.js';
import { sourceOf } from './source.js';

export interface CalledTable {
  readonly call: TableCall;
  readonly columns: readonly Column[];
  /** It has one variable for each of `columns`. */
  readonly namespace: Namespace;
  readonly span: Span;
}

interface Called {
  readonly call: TableCall;
  /** Left out if they can't be known. */
  readonly fields?: readonly Field[];
}

const BUILT_IN = ['TUMBLE', 'HOP', 'CUMULATE', 'SESSION', 'FROM_CHANGELOG', 'TO_CHANGELOG'];
const UNSUPPORTED = ['ML_PREDICT', 'ML_EVALUATE', 'VECTOR_SEARCH'];

export function bindTableCall(table: ast.Unnest | ast.TableFunction, outer: Scope): CalledTable {
  const { alias, span } = table;
  const scope: Scope = { binder: outer.binder, parent: outer, clause: 'FROM' };
  const { call, fields } = table.kind === 'unnest' ? bindUnnest(table, scope) : bindUserCall(table.call, scope);
  const known = fields ?? alias?.columns?.map(({ text }) => ({ name: text, type: ANY }));
  const columns = (known ?? [{ name: 'EXPR$0', type: ANY }]).map((field) => ({ ...field, span }));
  const { builder, namespace } = sourceOf(scope.binder, { kind: 'values', rows: [], columns }, alias);
  const [range] = namespace.ranges;
  return {
    call,
    columns: builder.rel.columns,
    namespace: known ? namespace : rangeNamespace({ ...range, anyColumn: range.columns[0].value }),
    span,
  };
}

/** Adds the call's columns to the builder's row. */
export function correlate(builder: Builder, called: CalledTable, type: Correlate['type']): Correlate {
  const call = mapTableCall(called.call, (expr) => builder.place(expr));
  const input = builder.rel;
  const columns = joinedColumns(input.columns, called.columns, type);
  const rel: Correlate = { kind: 'correlate', type, input, call, columns, span: called.span };
  builder.rel = rel;
  for (const [at, { value }] of called.namespace.columns.entries()) builder.assign(value, input.columns.length + at);
  return rel;
}

function bindUnnest({ args, withOrdinality: ordinality, alias, span }: ast.Unnest, scope: Scope): Called {
  if (args.length !== 1) throw invalid('UNNEST takes one collection', span);
  const collection = bindExpression(args[0], scope);
  const call: TableCall = { kind: 'unnest', collection, ordinality };
  const { type } = collection;
  if (type.kind === 'ANY') return { call };
  let fields: readonly Field[];
  if (type.kind === 'MAP') {
    fields = [
      { name: 'KEY', type: type.key },
      { name: 'VALUE', type: type.value },
    ];
  } else if (type.kind === 'ARRAY' || type.kind === 'MULTISET') {
    fields = fieldsOf(type.element, (!ordinality && alias?.name.text) || 'EXPR$0');
  } else {
    throw invalid(`UNNEST takes an ARRAY, a MAP or a MULTISET, but this is ${typeText(nullable(type))}`, args[0].span);
  }
  return { call, fields: ordinality ? [...fields, { name: 'ORDINALITY', type: notNull(INT) }] : fields };
}

function fieldsOf(type: DataType, name: string): readonly Field[] {
  if (type.kind !== 'ROW') return [{ name, type }];
  return type.nullable ? type.fields.map((field) => ({ ...field, type: nullable(field.type) })) : type.fields;
}

function bindUserCall(node: ast.Call, scope: Scope): Called {
  const { span } = node;
  const user = userFunctionOf(node, scope);
  if (!user && UNSUPPORTED.includes(node.name)) throw unsupported(`${node.name} is not supported`, span);
  if (!user && !findScalar(node.name)) throw unknownFunction(node, scope, BUILT_IN);
  if (user?.kind !== 'table' && user?.kind !== 'unknown')
    throw invalid(`${writtenName(node)} is not a table function`, span);
  refuseModifiers(node);
  if (node.args.some((arg) => (arg.kind === 'named-argument' ? arg.value : arg).kind === 'table-argument')) {
    throw unsupported('Process table functions are not supported', span);
  }
  const call: TableCall = { kind: 'user', ...fitUserCall(node, user, bindArguments(node, scope)), span };
  return { call, fields: user.returns.kind === 'ANY' ? undefined : fieldsOf(user.returns, 'EXPR$0') };
}
