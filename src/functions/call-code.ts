/** Turns an `Implementation` into JavaScript, with its rule for NULL. Generated code and constant folding share it. */
import type { Code } from '../core/code.js';
import { placed, type Span, tooLarge } from '../core/errors.js';
import type { Value } from '../core/values.js';
import type { Implementation, InlineScope } from './definition.js';

/** A JS expression that needs no parentheses around it. */
export interface Snippet {
  readonly js: string;
  readonly mayBeNull: boolean;
  /** A variable or constant, free to be repeated. */
  readonly isAtom?: boolean;
}

export function literalSnippet(value: Value, code: Code): Snippet {
  const isPlain = value === null || typeof value === 'boolean' || typeof value === 'number';
  return {
    js: isPlain && !Object.is(value, -0) ? `(${value})` : code.bind(value),
    mayBeNull: value === null,
    isAtom: true,
  };
}

function blame(error: unknown, span: Span | undefined): unknown {
  // JS has no other way to say that a string, an array or a bigint would be too large.
  if (!(error instanceof RangeError)) return placed(error, span);
  return tooLarge(`The result is too large: ${error.message}`, span);
}

/** `temporaries` collects the names of the variables that the code needs declared. */
export function scopeOf(code: Code, temporaries: string[], span: Span | undefined): InlineScope {
  return {
    bind: (value) => code.bind(value),
    guard(action) {
      const guarded = (...values: never[]): unknown => {
        try {
          return action(...values);
        } catch (error) {
          throw blame(error, span);
        }
      };
      return code.bind(guarded);
    },
    temporary() {
      temporaries.push(code.name());
      return temporaries[temporaries.length - 1];
    },
  };
}

/** Evaluates `args` in order, and gives NULL at the first that is NULL; otherwise what `write` makes of them. */
export function strictCode(args: readonly Snippet[], scope: InlineScope, write: (atoms: string[]) => string): string {
  const atoms = args.map((arg) => (arg.isAtom ? arg.js : scope.temporary()));
  const steps = args.map((arg, i) => {
    const read = arg.isAtom ? arg.js : `(${atoms[i]} = ${arg.js})`;
    if (arg.mayBeNull) return `${read} === null`;
    return arg.isAtom ? '' : `(${read}, false)`;
  });
  const anyIsNull = steps.filter((step) => step !== '').join(' || ');
  return anyIsNull ? `(${anyIsNull} ? null : (${write(atoms)}))` : `(${write(atoms)})`;
}

export function callCode(implementation: Implementation, args: readonly Snippet[], scope: InlineScope): string {
  if ('inline' in implementation) return strictCode(args, scope, (atoms) => implementation.inline(atoms, scope));
  if ('strict' in implementation) {
    return strictCode(args, scope, (atoms) => `${scope.guard(implementation.strict)}(${atoms.join(', ')})`);
  }
  const values = args.map((arg) => arg.js);
  if ('lazy' in implementation) return `(${implementation.lazy(values, scope)})`;
  return `${scope.guard(implementation.lenient)}(${values.join(', ')})`;
}
