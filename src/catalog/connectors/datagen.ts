/** The datagen connector's options, read into a description of what to generate. */
import { parseDecimal, powerOfTen } from '../../core/decimal.js';
import { invalid } from '../../core/errors.js';
import { integerBits, negateExact, parseInteger, subtractExact } from '../../core/exact.js';
import { parseDouble } from '../../core/float.js';
import type { Settings } from '../../core/settings.js';
import { type DataType, INT, isNumeric, isString, MAX_LENGTH, type SizedType, typeText } from '../../core/types.js';
import { type Exact, toExact, type Value } from '../../core/values.js';
import type { ConnectorTraits, TableSpec } from '../table.js';
import { notWritable, PLAIN_SOURCE } from './defaults.js';
import { metadataTypes } from './metadata.js';
import { checkOptions, count, type Rule, requiredOption, settingsOf, text } from './rules.js';

export type Recipe = { readonly type: DataType; readonly nullRate: number } & (
  | { readonly kind: 'sequence'; readonly start: Exact; readonly end: Exact }
  /** Both ends count. A DECIMAL's are in its own units. */
  | { readonly kind: 'exact' | 'floating'; readonly min: Exact; readonly max: Exact }
  | { readonly kind: 'sized'; readonly length: number; readonly varies: boolean }
  | { readonly kind: 'clock'; readonly maxPastMs: number }
  | { readonly kind: 'boolean' | 'null' }
  /** The faker connector's. */
  | { readonly kind: 'given'; readonly generate: () => Value }
  | { readonly kind: 'array'; readonly length: number; readonly element: Recipe }
  | { readonly kind: 'map'; readonly length: number; readonly key: Recipe; readonly value: Recipe }
  | { readonly kind: 'row'; readonly fields: readonly Recipe[] }
);

export interface Datagen {
  /** One for each physical column. */
  readonly recipes: readonly Recipe[];
  readonly rowsPerSecond: number;
  /** Infinity if there is no end. */
  readonly rowCount: number;
}

export const MAX_GENERATED_LENGTH = 1 << 20;

class RecipeReader {
  /** The options that this table's columns give a meaning to. */
  readonly rules: Record<string, Rule> = { 'rows-per-second': count(1), 'number-of-rows': count(0) };
  readonly settings: Settings;
  shortestSequence = Infinity;

  constructor(private readonly table: TableSpec) {
    this.settings = settingsOf(table);
  }

  read(path: string, type: DataType): Recipe {
    const key = (name: string): string => {
      this.rules[`${path}.${name}`] = text;
      return `${path}.${name}`;
    };
    if (this.settings.choice(key('kind'), ['random', 'sequence']) === 'sequence') return this.#sequence(key, type);
    const nullRate = this.#number(key('null-rate'), 'a number from 0 to 1', parseRate) ?? 0;
    const base = { type, nullRate: type.nullable ? Number(nullRate) : 0 };
    const length = (): number => this.#length(key('length')) ?? 3;
    switch (type.kind) {
      case 'BOOLEAN':
        return { ...base, kind: 'boolean' };
      case 'NULL':
      case 'SYMBOL':
      case 'ANY':
        return { ...base, kind: 'null' };
      case 'CHAR':
      case 'VARCHAR':
      case 'BINARY':
      case 'VARBINARY':
        return { ...base, kind: 'sized', ...this.#size(key, type) };
      case 'DATE':
      case 'TIME':
        return { ...base, kind: 'clock', maxPastMs: 0 };
      case 'TIMESTAMP':
      case 'TIMESTAMP_LTZ':
        return { ...base, kind: 'clock', maxPastMs: this.settings.durationMs(key('max-past')) ?? 0 };
      case 'ARRAY':
        return { ...base, kind: 'array', length: length(), element: this.read(`${path}.element`, type.element) };
      case 'MULTISET': {
        const value: Recipe = { kind: 'exact', type: INT, nullRate: 0, min: 1, max: 10 };
        return { ...base, kind: 'map', length: length(), key: this.read(`${path}.element`, type.element), value };
      }
      case 'MAP': {
        const parts = { key: this.read(`${path}.key`, type.key), value: this.read(`${path}.value`, type.value) };
        return { ...base, kind: 'map', length: length(), ...parts };
      }
      case 'ROW':
        return {
          ...base,
          kind: 'row',
          fields: type.fields.map(({ name, type }) => this.read(`${path}.${name}`, type)),
        };
      default: {
        const { kind, least, most, parse } = rangeOf(type);
        const expected = `a value of ${typeText(type)}`;
        const min = this.#number(key('min'), expected, parse) ?? least;
        const max = this.#number(key('max'), expected, parse) ?? most;
        if (min > max) throw this.#refusal(key('min'), `at most '${key('max')}'`);
        return { ...base, kind, min, max };
      }
    }
  }

  #sequence(key: (name: string) => string, type: DataType): Recipe {
    if (!isNumeric(type) && !isString(type) && !type.kind.endsWith('BINARY')) {
      throw this.#refusal(key('kind'), `'random' for a column of ${typeText(type)}`);
    }
    const width = type.kind.endsWith('INT') ? type.kind : 'BIGINT';
    const [start, end] = [key('start'), key('end')].map((name) => {
      requiredOption(this.table, name);
      return this.#number(name, `a whole number within ${width}`, (text) => parseInteger(text, width)) as Exact;
    });
    if (start > end) throw this.#refusal(key('start'), `at most '${key('end')}'`);
    this.shortestSequence = Math.min(this.shortestSequence, Number(subtractExact(end, start)) + 1);
    return { kind: 'sequence', type, nullRate: 0, start, end };
  }

  #size(key: (name: string) => string, type: SizedType): { length: number; varies: boolean } {
    const isFixed = !type.kind.startsWith('VAR');
    const length = this.#length(key('length'));
    const varies = this.settings.boolean(key('var-len')) ?? false;
    if (isFixed && varies) throw this.#refusal(key('var-len'), `false for a column of ${typeText(type)}`);
    if (length !== undefined && (isFixed ? length !== type.length : length > type.length)) {
      throw this.#refusal(key('length'), `a length that ${typeText(type)} allows`);
    }
    const byType = type.length === MAX_LENGTH ? 100 : Math.min(type.length, MAX_GENERATED_LENGTH);
    return { length: length ?? byType, varies };
  }

  #length(key: string): number | undefined {
    const length = this.settings.integer(key);
    if (length !== undefined && length > MAX_GENERATED_LENGTH)
      throw this.#refusal(key, `at most ${MAX_GENERATED_LENGTH}`);
    return length;
  }

  #number(key: string, expected: string, parse: (text: string) => Exact | undefined): Exact | undefined {
    const written = this.settings.text(key);
    const value = written === undefined ? undefined : parse(written.trim());
    if (written !== undefined && value === undefined) throw this.#refusal(key, expected);
    return value;
  }

  #refusal(key: string, expected: string): Error {
    const written = this.settings.text(key);
    return invalid(`The option '${key}' must be ${expected}${written ? `, but is '${written}'` : ''}`, this.table.span);
  }
}

function parseRate(text: string): number | undefined {
  const rate = parseDouble(text);
  return rate !== undefined && rate >= 0 && rate <= 1 ? rate : undefined;
}

interface Range {
  readonly kind: 'exact' | 'floating';
  readonly least: Exact;
  readonly most: Exact;
  readonly parse: (text: string) => Exact | undefined;
}

function rangeOf(type: DataType): Range {
  if (type.kind === 'FLOAT' || type.kind === 'DOUBLE') {
    const most = type.kind === 'FLOAT' ? 3.4028234663852886e38 : Number.MAX_VALUE;
    return { kind: 'floating', least: 0, most, parse: parseDouble };
  }
  if (type.kind === 'DECIMAL') {
    const most = subtractExact(powerOfTen(type.precision), 1);
    const least = negateExact(most);
    // As in Flink, a bound beyond the type is the type's own.
    const parse = (text: string): Exact | undefined => {
      const value = parseDecimal(text, type.scale);
      if (value === undefined || (value >= least && value <= most)) return value;
      return value < 0 ? least : most;
    };
    return { kind: 'exact', least: 0, most, parse };
  }
  if (type.kind === 'INTERVAL_MONTHS' || type.kind === 'INTERVAL_MILLIS') {
    const most = type.kind === 'INTERVAL_MONTHS' ? 120_000 : 1_000_000 * 86_400_000;
    return { kind: 'exact', least: 0, most: most - 1, parse: (text) => parseInteger(text, 'INT') };
  }
  const limit = 1n << BigInt(integerBits(type.kind) - 1);
  const parse = (text: string): Exact | undefined => parseInteger(text, type.kind);
  return { kind: 'exact', least: toExact(-limit), most: toExact(limit - 1n), parse };
}

export function readDatagen(table: TableSpec): Datagen {
  const reader = new RecipeReader(table);
  const recipes = table.physical.map(({ name, type }) => reader.read(`fields.${name}`, type));
  checkOptions(table, reader.rules);
  return {
    recipes,
    rowsPerSecond: reader.settings.integer('rows-per-second') ?? 10_000,
    rowCount: Math.min(reader.settings.integer('number-of-rows') ?? Infinity, reader.shortestSequence),
  };
}

export const DATAGEN: ConnectorTraits = {
  source: (table) => ({
    ...PLAIN_SOURCE,
    bounded: readDatagen(table).rowCount !== Infinity,
    metadataTypes: metadataTypes(table, 'read', {}),
  }),
  sink: notWritable,
};
