/** The faker connector of Flink tutorials: datagen, with each value made by an expression such as `#{Name.firstName}`. */
import { type Datagen, MAX_GENERATED_LENGTH, type Recipe } from '../../catalog/connectors/datagen.js';
import { checkOptions, count, type Rule, requiredOption, settingsOf, text } from '../../catalog/connectors/rules.js';
import type { TableSpec } from '../../catalog/table.js';
import { invalid, type RowkindError } from '../../core/errors.js';
import { type DataType, INT, notNull, typeText } from '../../core/types.js';
import type { Value } from '../../core/values.js';
import { excerpt } from '../../formats/format.js';
import { textReaderOf } from '../../formats/scalars.js';
import type { Connector, ConnectorContext } from '../../runtime/connector.js';
import { DatagenReader, rowGeneratorOf } from '../datagen.js';
import { Expressions } from './expressions.js';

function readFaker(table: TableSpec, context: ConnectorContext): Datagen {
  const settings = settingsOf(table);
  const expressions = new Expressions(context);
  const rules: Record<string, Rule> = { 'rows-per-second': count(1), 'number-of-rows': count(0) };
  const option = (key: string): string => {
    rules[key] = text;
    return key;
  };

  const scalar = (key: string, type: DataType): (() => Value) => {
    const refusal = (reason: string, help?: string): RowkindError =>
      invalid(`The option '${key}' ${reason}`, table.span, help);
    const make = expressions.compile(
      requiredOption(table, key),
      type.kind === 'TIMESTAMP_LTZ' ? 'UTC' : context.zone,
      refusal,
    );
    const read = textReaderOf(type, { prefix: '', zone: 'UTC' });
    return () => {
      const made = make();
      const value = read(
        type.kind === 'DATE' ? made.split(' ')[0] : type.kind === 'TIME' ? made.replace(/.* /, '') : made,
      );
      if (value === undefined) throw refusal(`gave '${excerpt(made)}', which is no ${typeText(type)}`);
      return value;
    };
  };

  const recipeOf = (path: string, type: DataType, isElement = false): Recipe => {
    const rate = isElement ? 0 : Number(settings.text(option(`${path}.null-rate`)) ?? 0);
    if (!(rate >= 0 && rate <= 1))
      throw invalid(`The option '${path}.null-rate' must be a number from 0 to 1`, table.span);
    const base = { type, nullRate: type.nullable ? rate : 0 };
    const length = (): number => {
      const wanted = settings.integer(option(`${path}.length`), 0) ?? 1;
      if (wanted <= MAX_GENERATED_LENGTH) return wanted;
      throw invalid(`The option '${path}.length' must be at most ${MAX_GENERATED_LENGTH}`, table.span);
    };
    switch (type.kind) {
      case 'ROW':
        return {
          ...base,
          kind: 'row',
          fields: type.fields.map((field) => recipeOf(`${path}.${field.name}`, field.type)),
        };
      case 'ARRAY':
        return { ...base, kind: 'array', length: length(), element: recipeOf(path, type.element, true) };
      case 'MAP':
        return {
          ...base,
          kind: 'map',
          length: length(),
          key: recipeOf(`${path}.key`, type.key),
          value: recipeOf(`${path}.value`, type.value),
        };
      case 'MULTISET': {
        const value: Recipe = { kind: 'given', type: notNull(INT), nullRate: 0, generate: () => 1 };
        return { ...base, kind: 'map', length: length(), key: recipeOf(path, type.element, true), value };
      }
      default:
        return { ...base, kind: 'given', generate: scalar(option(`${path}.expression`), type) };
    }
  };

  const recipes = table.physical.map(({ name, type }) => recipeOf(`fields.${name}`, type));
  checkOptions(table, rules);
  return {
    recipes,
    rowsPerSecond: settings.integer('rows-per-second') ?? 10_000,
    rowCount: settings.integer('number-of-rows') ?? Infinity,
  };
}

export const connectorOf = (table: TableSpec): Connector => ({
  openSource: async (read, context, positions) =>
    new DatagenReader(read, readFaker(table, context), context, positions),
  /** Every key has one row, made up anew each time. */
  async openLookup(read, keyFields, context) {
    const generate = rowGeneratorOf(read, readFaker(table, context).recipes, context);
    return {
      kind: 'sync',
      find: (key) => [generate(0).map((value, i) => (keyFields.includes(i) ? key[keyFields.indexOf(i)] : value))],
      close: async () => {},
    };
  },
});
