import { invalid } from '../../core/errors.js';
import { type Options, Settings } from '../../core/settings.js';
import { didYouMean, nameHelp } from '../../core/suggest.js';
import type * as ast from '../../sql/ast.js';
import type { BindContext } from './context.js';
import { optionsOf } from './syntax.js';

/** These choose among ways to run a join, and change no result. */
const TUNING_HINTS = ['BROADCAST', 'SHUFFLE_HASH', 'SHUFFLE_MERGE', 'NEST_LOOP', 'MULTI_JOIN'];
const QUERY_HINTS = ['STATE_TTL', 'LOOKUP', ...TUNING_HINTS];

const LOOKUP_OPTIONS = [
  'table',
  'async',
  'output-mode',
  'capacity',
  'timeout',
  'retry-predicate',
  'retry-strategy',
  'fixed-delay',
  'max-attempts',
  'shuffle',
];
const RETRY_OPTIONS = ['retry-predicate', 'retry-strategy', 'fixed-delay', 'max-attempts'];

function warn(context: BindContext, message: string, { span }: Pick<ast.Hint, 'span'>, help: string | undefined): void {
  context.notify({ severity: 'warning', code: 'unknown-hint', message, span, help });
}

function warnUnknown(context: BindContext, hint: ast.Hint, expected: readonly string[]): void {
  const place = hint.name === 'OPTIONS' ? "a table's name" : QUERY_HINTS.includes(hint.name) ? 'SELECT' : undefined;
  if (place) warn(context, `The hint ${hint.name} has no effect here`, hint, `put it right after ${place}`);
  else warn(context, `Unknown hint ${hint.name}`, hint, didYouMean(hint.name, expected));
}

/** The options that the hints after a table's name set. */
export function tableOptions(hints: readonly ast.Hint[], context: BindContext): Options {
  const known = hints.filter(({ name }) => name === 'OPTIONS');
  for (const hint of hints) {
    if (hint.name !== 'OPTIONS') warnUnknown(context, hint, ['OPTIONS']);
    else if (hint.properties.length === 0) throw invalid("OPTIONS takes a list of 'key' = 'value'", hint.span);
  }
  if (known.length > 0 && context.settings.boolean('table.dynamic-table-options.enabled') === false) {
    throw invalid("OPTIONS hints are turned off by 'table.dynamic-table-options.enabled'", known[0].span);
  }
  return optionsOf(known.flatMap(({ properties }) => properties));
}

/** The hints of one SELECT. They name its tables by alias or by name. */
export class QueryHints {
  readonly #seenTables = new Set<string>();

  constructor(
    readonly hints: readonly ast.Hint[],
    readonly context: BindContext,
  ) {
    for (const hint of hints) {
      if (!QUERY_HINTS.includes(hint.name)) warnUnknown(context, hint, QUERY_HINTS);
      if (hint.name === 'LOOKUP') this.#checkLookup(hint);
      if (hint.name === 'STATE_TTL' && hint.properties.length === 0) {
        throw invalid("STATE_TTL takes a list of 'table' = 'duration'", hint.span);
      }
    }
  }

  ttlMs(table: ast.TableRef | undefined): number | undefined {
    const names = namesOf(table);
    for (const hint of this.hints) {
      const name = hint.name === 'STATE_TTL' && names.find((each) => hint.properties.some(({ key }) => key === each));
      if (name) return new Settings(optionsOf(hint.properties), hint.span).durationMs(name);
    }
    return undefined;
  }

  lookupOptions(table: ast.TableRef): Options | undefined {
    const hint = this.hints.find(
      (each) => each.name === 'LOOKUP' && namesOf(table).includes(optionsOf(each.properties).table),
    );
    return hint && optionsOf(hint.properties);
  }

  sees(table: ast.TableRef): void {
    for (const name of namesOf(table)) this.#seenTables.add(name);
  }

  /** Call it once the whole FROM clause has been seen. */
  checkTables(): void {
    for (const hint of this.hints) {
      const keys = hint.properties.map(({ key }) => key);
      const names = hint.name === 'STATE_TTL' ? keys : hint.name === 'LOOKUP' ? [optionsOf(hint.properties).table] : [];
      for (const name of names.filter((each) => !this.#seenTables.has(each))) {
        const help = nameHelp(name, [...this.#seenTables], 'the tables here are');
        warn(this.context, `${hint.name} has no effect on '${name}', which is not in this FROM clause`, hint, help);
      }
    }
  }

  #checkLookup(hint: ast.Hint): void {
    const settings = new Settings(optionsOf(hint.properties), hint.span);
    settings.required('table');
    for (const { key, span } of hint.properties.filter(({ key }) => !LOOKUP_OPTIONS.includes(key))) {
      warn(this.context, `Unknown option '${key}' of LOOKUP`, { span }, didYouMean(key, LOOKUP_OPTIONS));
    }
    if (RETRY_OPTIONS.some((key) => settings.text(key) !== undefined))
      for (const key of RETRY_OPTIONS) settings.required(key);
  }
}

function namesOf(table: ast.TableRef | undefined): string[] {
  const alias = table?.alias ? [table.alias.name.text] : [];
  return table?.kind === 'table' ? [...alias, ...table.name.parts.slice(-1), table.name.parts.join('.')] : alias;
}
