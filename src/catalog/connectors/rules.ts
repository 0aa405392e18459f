/** Options as data: a rule for each name. */
import { invalid, type RowkindError, unsupported } from '../../core/errors.js';
import { Settings } from '../../core/settings.js';
import { didYouMean, listHelp } from '../../core/suggest.js';
import { CHANGELOG_OPTION, IMMUTABLE_OPTION, STATIC_OPTION } from '../promises.js';
import type { TableSpec } from '../table.js';

/** Throws if the option's value is bad. */
export type Rule = (settings: Settings, key: string) => unknown;

/** A name that ends with `*` stands for all that begin so. */
export type Rules = Readonly<Record<string, Rule>>;

export const text: Rule = () => undefined;
export const flag: Rule = (settings, key) => settings.boolean(key);
export const duration: Rule = (settings, key) => settings.durationMs(key);
export const size: Rule = (settings, key) => settings.sizeBytes(key);

export function count(min: number): Rule {
  return (settings, key) => settings.integer(key, min);
}

export function oneOf(...choices: string[]): Rule {
  return (settings, key) => settings.choice(key, choices);
}

/** For an option that changes results in Flink, of which Rowkind has just one behaviour. */
export function only(supported: string): Rule {
  return (settings, key) => {
    if (settings.required(key).trim().toLowerCase() === supported.toLowerCase()) return;
    throw unsupported(`The option '${key}' is supported only as '${supported}'`, settings.span);
  };
}

export const pattern: Rule = (settings, key) => {
  try {
    new RegExp(settings.required(key));
  } catch {
    throw invalid(`The option '${key}' is not a regular expression`, settings.span);
  }
};

/** For an option that names a Java class. */
export const javaClass: Rule = (settings, key) => {
  throw unsupported(`The option '${key}' names a Java class, which Rowkind can't run`, settings.span);
};

export function prefixed(prefix: string, rules: Rules): Rules {
  return Object.fromEntries(Object.entries(rules).map(([key, rule]) => [prefix + key, rule]));
}

export const settingsOf = (table: TableSpec): Settings => new Settings(table.options, table.span);

export const tableName = (table: TableSpec): string => `'${table.name[2]}'`;

export function requiredOption(table: TableSpec, key: string): string {
  const value = settingsOf(table).text(key);
  if (value !== undefined) return value;
  const misspelled = Object.keys(table.options).find((other) => didYouMean(other, [key]));
  const help = misspelled ? `did you mean '${key}' for '${misspelled}'?` : `add '${key}' = '...' to its WITH clause`;
  throw invalid(`The table ${tableName(table)} lacks the option '${key}'`, table.span, help);
}

/** How the help begins that lists what Rowkind can run. */
export const CHOICES_INTRO = 'Rowkind runs';

/** For a name that is no key of `known`. The keys of `external` are known too, but can only be checked. */
export function unknownName(
  sort: 'connector' | 'format',
  name: string,
  { span }: TableSpec,
  known: object,
  external: object,
): RowkindError {
  const runnable = Object.keys(known).filter((each) => !Object.hasOwn(external, each));
  return unsupported(
    `The ${sort} '${name}' is unknown`,
    span,
    didYouMean(name, Object.keys(known)) ?? listHelp(CHOICES_INTRO, runnable),
  );
}

const FOR_EVERY_TABLE: Rules = {
  connector: text,

  [CHANGELOG_OPTION]: text,
  [IMMUTABLE_OPTION]: text,
  [STATIC_OPTION]: flag,
  'scan.parallelism': count(1),
  'sink.parallelism': count(1),
  'scan.watermark.idle-timeout': duration,
  // These only tune Flink.
  'property-version': text,
  'scan.watermark.emit.strategy': oneOf('on-event', 'on-periodic'),
  'scan.watermark.alignment.group': text,
  'scan.watermark.alignment.max-drift': duration,
  'scan.watermark.alignment.update-interval': duration,
};

/** Refuses the first option that is unknown or has a bad value. */
export function checkOptions(table: TableSpec, own: Rules): void {
  const rules = new Map(Object.entries({ ...FOR_EVERY_TABLE, ...own }));
  const names = [...rules.keys()];
  const settings = settingsOf(table);
  for (const key of Object.keys(table.options)) {
    const name = rules.has(key) ? key : names.find((name) => name.endsWith('*') && key.startsWith(name.slice(0, -1)));
    if (name !== undefined) {
      rules.get(name)?.(settings, key);
      continue;
    }
    const longer = names.find((name) => name.endsWith(`.${key}`) || name.endsWith(key.replace(/^[^.]*/, '') || ' '));
    const help = didYouMean(key, names) ?? (longer && `did you mean '${longer}'?`);
    const connector = table.options.connector;
    throw invalid(`The '${connector}' table ${tableName(table)} takes no option '${key}'`, table.span, help);
  }
}
