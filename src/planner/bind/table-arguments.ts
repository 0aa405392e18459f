/** The arguments of the built-in functions that take a table. */
import { invalid } from '../../core/errors.js';
import { didYouMean, listHelp, nameHelp } from '../../core/suggest.js';
import type { Rel } from '../../plan/logical.js';
import type * as ast from '../../sql/ast.js';
import { bindExpression } from './expression.js';
import { refuseModifiers } from './functions.js';
import { project } from './rels.js';
import type { Scope } from './scope.js';
import { type BindTable, sourceOf } from './source.js';

/** A call's arguments by parameter, whether they were given by position or by name. Letter case is free. */
export class Arguments {
  readonly #given = new Map<string, ast.Expression>();

  constructor(
    readonly call: ast.Call,
    readonly parameters: readonly string[],
  ) {
    refuseModifiers(call);
    for (const [index, arg] of call.args.entries()) {
      const isNamed = arg.kind === 'named-argument';
      const name = isNamed ? arg.name.text : parameters[index];
      const parameter = parameters.find((each) => each.toUpperCase() === name?.toUpperCase());
      if (!parameter) {
        const reason = isNamed ? `${call.name} has no parameter '${name}'` : `${call.name} has too many arguments`;
        throw invalid(reason, arg.span, (isNamed && didYouMean(name, parameters)) || this.#help());
      }
      if (this.#given.has(parameter)) throw invalid(`The argument ${parameter} is given twice`, arg.span);
      const value = isNamed ? arg.value : arg;
      if (value.kind !== 'default') this.#given.set(parameter, value);
    }
  }

  optional(parameter: string): ast.Expression | undefined {
    return this.#given.get(parameter);
  }

  required(parameter: string): ast.Expression {
    const arg = this.optional(parameter);
    if (!arg) throw invalid(`${this.call.name} needs the argument ${parameter}`, this.call.span, this.#help());
    return arg;
  }

  #help(): string | undefined {
    return listHelp('its parameters are', this.parameters);
  }
}

export function bindTableArgument(
  arg: ast.Expression,
  outer: Scope,
  bindTable: BindTable,
): { rel: Rel; partitionBy: number[] } {
  const { binder } = outer;
  if (arg.kind === 'subquery') return { rel: binder.subquery(arg.query, outer), partitionBy: [] };
  if (arg.kind !== 'table-argument') throw invalid('A table is needed here', arg.span, 'write TABLE before its name');
  if (arg.orderBy.length > 0) throw invalid('This table takes no ORDER BY', arg.orderBy[0].span);
  const source = bindTable(arg.table, outer);
  const visible = source.builder.placeAll(source.namespace.columns.map(({ value }) => value));
  const isWhole = visible.length === source.builder.rel.columns.length && arg.table.kind !== 'join';
  const { builder, namespace } = isWhole ? source : sourceOf(binder, project(source.builder.rel, visible));
  const rel = builder.rel;
  const partitionBy = arg.partitionBy.map((node) => {
    const key = builder.place(bindExpression(node, { binder, namespace, clause: 'PARTITION BY' }));
    if (key.kind !== 'column' || builder.rel !== rel) throw invalid('PARTITION BY takes only columns here', node.span);
    return key.index;
  });
  return { rel, partitionBy };
}

/** The one name in `DESCRIPTOR(name)`. */
export function descriptorName(arg: ast.Expression): ast.Name {
  if (arg.kind === 'descriptor' && arg.columns.length === 1) return arg.columns[0];
  throw invalid('One column is needed here', arg.span, 'write it as in DESCRIPTOR(name)');
}

export function columnNamed({ columns }: Rel, { text, span }: ast.Name): number {
  const names = columns.map(({ name }) => name);
  if (names.includes(text)) return names.indexOf(text);
  throw invalid(`Column '${text}' not found`, span, nameHelp(text, names, 'the columns are'));
}
