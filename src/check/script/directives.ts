/** What `rowkind:` comments declare, and which findings they silence. Flink refuses table options that it doesn't know. */

import { CHANGELOG_OPTION, IMMUTABLE_OPTION, STATIC_OPTION } from '../../catalog/promises.js';
import { RowkindError, type Span } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { UserFunction } from '../../functions/definition.js';
import type * as ast from '../../sql/ast.js';
import { CODES, isFindingCode } from '../codes.js';
import type { Found } from '../found.js';
import type { Directive, Entry } from './entries.js';

/** The table option that each word stands for. */
export const TABLE_WORDS: Readonly<Record<string, string>> = {
  'changelog-mode': CHANGELOG_OPTION,
  immutable: IMMUTABLE_OPTION,
  static: STATIC_OPTION,
};

const FUNCTION_WORDS: Readonly<Record<string, Partial<UserFunction>>> = {
  deterministic: { deterministic: true },
  'non-deterministic': { deterministic: false },
  aggregate: { kind: 'aggregate' },
};

const isMode = (kinds: readonly string[]): boolean => /^I(,(UB,)?UA)?(,D)?$/i.test(kinds.join());

export function declaredOptions(directives: readonly Directive[]): ast.Property[] {
  return Object.entries(TABLE_WORDS).flatMap(([word, key]) => {
    const own = directives.filter(
      (directive) => directive.word === word && (word !== 'changelog-mode' || isMode(directive.args)),
    );
    const value = word === 'static' ? 'true' : own.flatMap(({ args }) => args).join(',');
    return own.length > 0 ? { key, value, span: own[0].span, keySpan: own[0].span } : [];
  });
}

export function declaredFunction(directives: readonly Directive[]): Partial<UserFunction> {
  return Object.assign(
    {},
    ...directives.map(({ word }) => Object.hasOwn(FUNCTION_WORDS, word) && FUNCTION_WORDS[word]),
  );
}

export function badDirectives({ parsed, directives }: Entry): Found[] {
  const kind = parsed instanceof RowkindError ? undefined : parsed.kind;
  const words = ['ignore', ...Object.keys(TABLE_WORDS), ...Object.keys(FUNCTION_WORDS)];
  return directives.flatMap(({ word, args, span }): Found[] => {
    const bad = (message: string, help: string): Found[] => [
      { code: 'bad-comment', severity: 'warning', message, span, help },
    ];
    if (!words.includes(word))
      return bad(`'${word}' declares nothing`, didYouMean(word, words) ?? `Write one of ${words.join(', ')}.`);
    if (args.length === 0 && ['ignore', 'immutable', 'changelog-mode'].includes(word))
      return bad(`'${word}' needs a list after it`, 'Separate its items with commas.');
    if (word === 'ignore') {
      return args.flatMap((code) =>
        isFindingCode(code)
          ? []
          : bad(
              `No finding has the code '${code}'`,
              didYouMean(code, Object.keys(CODES)) ?? 'Name the code in brackets.',
            ),
      );
    }
    if (word === 'changelog-mode' && !isMode(args))
      return bad(`'${args}' is not a changelog mode`, "Write 'I', 'I,UA,D' or 'I,UB,UA,D'.");
    const object = Object.hasOwn(TABLE_WORDS, word) ? 'table' : 'function';
    if (!kind || kind === `create-${object}` || (kind === 'alter-function' && object === 'function')) return [];
    return bad(`'${word}' has no effect on this statement`, `Put it right above CREATE ${object.toUpperCase()}.`);
  });
}

/** True if an `ignore` covers where the finding stands, where its path ends, or its `job`. */
export function isSilenced(found: Found, job: Span | undefined, ignores: readonly Directive[]): boolean {
  const underlined = [found.span, found.path?.at(-1)?.span ?? found.span];
  return ignores.some(({ args, covers }) => {
    const coversJob = job?.source === covers.source && job.start === covers.start && covers.end <= job.end;
    const isCovered = ({ source, start }: Span): boolean =>
      source === covers.source && covers.start <= start && start <= covers.end;
    return args.includes(found.code) && (coversJob || underlined.some(isCovered));
  });
}
