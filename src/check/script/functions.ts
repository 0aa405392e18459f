/** Users' functions, as far as they can be known without running them. */
import { caught, RowkindError } from '../../core/errors.js';
import { ANY } from '../../core/types.js';
import type { UserFunction } from '../../functions/definition.js';
import type * as ast from '../../sql/ast.js';
import { type Found, foundError } from '../found.js';
import { declaredFunction } from './directives.js';
import type { Directive } from './entries.js';

export type FunctionStatement = ast.CreateFunction | ast.AlterFunction;

export interface FunctionSetup {
  readonly isFlink: boolean;
  /** What the text of a JavaScript function says of it. May throw a RowkindError. */
  peekFunction(statement: FunctionStatement): Partial<UserFunction>;
  report(found: Found): void;
}

/** Flink too takes a function to be deterministic unless it says otherwise. */
export function opaqueFunction(name: string, language: string, className: string): UserFunction {
  return { name, kind: 'unknown', origin: { kind: 'opaque', language, className }, returns: ANY, deterministic: true };
}

export function describeFunction(
  statement: FunctionStatement,
  directives: readonly Directive[],
  { isFlink, peekFunction, report }: FunctionSetup,
): UserFunction {
  const { language = 'JAVA', className, name } = statement;
  const opaque = opaqueFunction(name.parts[name.parts.length - 1], language, className.value);
  const peeked = language === 'JAVASCRIPT' ? caught(() => peekFunction(statement)) : {};
  if (peeked instanceof RowkindError) {
    report(foundError(peeked, className.span));
    return opaque;
  }
  const known = { ...peeked, ...declaredFunction(directives) };
  const assumption = known.deterministic === undefined ? '; it is taken to be deterministic' : '';
  const found = { code: 'unsupported', span: className.span } as const;
  if (!isFlink && language !== 'JAVASCRIPT') {
    const message = `Rowkind can't run the ${language} function '${opaque.name}'${assumption}`;
    const help = 'Write it in JavaScript, or add --flink to judge the script as Flink would run it.';
    report({ ...found, severity: 'error', message, help });
  } else if (assumption) {
    const message = `Rowkind can't see into the function '${opaque.name}'${assumption}`;
    const help =
      "Say which it is above the statement, with '-- rowkind: deterministic' or '-- rowkind: non-deterministic'.";
    report({ ...found, severity: 'info', message, help });
  }
  return { ...opaque, ...known };
}
