/** What the library's families share. */
import { invalid, RowkindError, tooLarge } from '../../core/errors.js';
import type { Value } from '../../core/values.js';
import type { Implementation, Operand, ScalarFunction } from '../definition.js';
import type { Resolver } from '../signature.js';

type Evaluate = (...values: never[]) => Value;

/**
 * A registry entry. Its name is the start of `syntax`, unless `more` gives one. `evaluate` is called only if no
 * argument is NULL.
 */
export function entry(
  syntax: string,
  summary: string,
  resolve: Resolver,
  evaluate: Evaluate | Pick<ScalarFunction, 'implement'>,
  more?: Partial<Pick<ScalarFunction, 'name' | 'aliases' | 'determinism'>>,
): ScalarFunction {
  const implement = typeof evaluate === 'function' ? (): Implementation => ({ strict: evaluate }) : evaluate.implement;
  return { name: syntax.slice(0, syntax.search(/[([]/)), doc: { syntax, summary }, resolve, implement, ...more };
}

export const lenient = (evaluate: Evaluate): Pick<ScalarFunction, 'implement'> => ({
  implement: () => ({ lenient: evaluate }),
});

/** Adds a test of the literal arguments, so that a fault in one is reported before the job starts. */
export function checking(resolve: Resolver, check: (operands: readonly Operand[]) => void): Resolver {
  return (operands) => {
    const signature = resolve(operands);
    try {
      if (signature) check(operands);
    } catch (error) {
      if (!(error instanceof RowkindError) || error.code !== 'bad-data') throw error;
      throw invalid(error.reason, undefined, error.help);
    }
    return signature;
  };
}

/** The argument's value, if it is a string literal. */
export const literalText = (operand?: Operand): string | undefined =>
  typeof operand?.value === 'string' ? operand.value : undefined;

const MAX_RESULT_CHARACTERS = 2 ** 28;

/** For functions that can make a long string of short arguments. */
export function checkLength(name: string, characters: number): void {
  if (characters > MAX_RESULT_CHARACTERS) {
    throw tooLarge(`${name} would make a string of more than ${MAX_RESULT_CHARACTERS} characters`);
  }
}
