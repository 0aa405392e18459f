/** Expressions as generated JavaScript. */
import { Code } from '../../core/code.js';
import { placed, unreachable } from '../../core/errors.js';
import { nullable } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { callCode, literalSnippet, type Snippet, scopeOf, strictCode } from '../../functions/call-code.js';
import type { FunctionContext, Implementation, InlineScope, UserFunction } from '../../functions/definition.js';
import { implementationOf, operandOf } from '../../plan/build.js';
import { determinismOf } from '../../plan/determinism.js';
import { type Call, childrenOf, type Expr, type UserCall } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import type { LoadedFunction, LoadedScalar } from '../user-function.js';

/** An `OperatorContext` fits. */
export interface ExprContext {
  readonly functions: FunctionContext;
  userFunction(definition: UserFunction): LoadedFunction;
}

export interface WriterOptions {
  /** All that will be written for one row. A call that occurs twice among them is computed at most once. */
  readonly shared?: readonly Expr[];
  /** The input may hold deletes with only a key, so any column may be NULL, whatever its type says. */
  readonly partialRows?: boolean;
}

/** Writes expressions over one row into a function that someone else builds. */
export class ExprWriter {
  readonly #temporaries: string[] = [];
  readonly #repeated: ReadonlySet<string>;
  readonly #memos = new Map<string, Snippet>();

  /** `column` gives the JS that reads a column of the current row, as in `row[2]`. */
  constructor(
    private readonly code: Code,
    private readonly context: ExprContext,
    private readonly column: (index: number) => string,
    private readonly options: WriterOptions = {},
  ) {
    this.#repeated = repeatedCalls(options.shared ?? []);
  }

  /** A JS expression for the value. */
  value(expr: Expr): string {
    return this.#write(expr).js;
  }

  /** A JS expression that is true if the value is TRUE, and false if it is FALSE or NULL. */
  test(expr: Expr): string {
    if (expr.kind === 'call' && (expr.name === 'AND' || expr.name === 'OR')) {
      return `(${expr.args.map((arg) => this.test(arg)).join(expr.name === 'AND' ? ' && ' : ' || ')})`;
    }
    const { js, mayBeNull } = this.#write(expr);
    return mayBeNull ? `(${js} === true)` : js;
  }

  /** The variables of all that has been written. This statement must run anew for each row, before the expressions. */
  declarations(): string {
    return this.#temporaries.length > 0 ? `let ${this.#temporaries.join(', ')};` : '';
  }

  #scope(expr: Expr): InlineScope {
    return scopeOf(this.code, this.#temporaries, expr.span);
  }

  #write(expr: Expr): Snippet {
    switch (expr.kind) {
      case 'column':
        return { js: this.column(expr.index), mayBeNull: expr.type.nullable || this.options.partialRows === true };
      case 'literal':
        return literalSnippet(expr.value, this.code);
      case 'field': {
        const js = strictCode([this.#write(expr.input)], this.#scope(expr), ([row]) => `${row}[${expr.index}]`);
        return { js, mayBeNull: true };
      }
      case 'call':
      case 'user-call':
        return this.#repeated.size > 0 && this.#repeated.has(exprKey(expr)) ? this.#memo(expr) : this.#call(expr);
      default:
        return unreachable(expr);
    }
  }

  /** Whichever occurrence is reached first computes the value, so a branch that is not taken still costs nothing. */
  #memo(expr: Call | UserCall): Snippet {
    let memo = this.#memos.get(exprKey(expr));
    if (!memo) {
      const name = this.#scope(expr).temporary();
      const { js, mayBeNull } = this.#call(expr);
      memo = { js: `(${name} === undefined ? (${name} = ${js}) : ${name})`, mayBeNull };
      this.#memos.set(exprKey(expr), memo);
    }
    return memo;
  }

  #call(expr: Call | UserCall): Snippet {
    const args = expr.args.map((arg) => this.#write(arg));
    const implementation = expr.kind === 'call' ? this.#builtIn(expr, args) : this.#userFunction(expr);
    // NOT NULL is trusted only in inline code whose arguments keep their own promises.
    const isTrusted =
      ('inline' in implementation || 'lazy' in implementation) &&
      args.every((arg, i) => !arg.mayBeNull || ('lazy' in implementation && expr.args[i].type.nullable));
    return { js: callCode(implementation, args, this.#scope(expr)), mayBeNull: expr.type.nullable || !isTrusted };
  }

  #builtIn(expr: Call, args: readonly Snippet[]): Implementation {
    const operands = expr.args.map((arg, i) => ({
      ...operandOf(arg),
      type: args[i].mayBeNull ? nullable(arg.type) : arg.type,
    }));
    try {
      return implementationOf(expr, operands, this.context.functions);
    } catch (error) {
      throw placed(error, expr.span);
    }
  }

  #userFunction(expr: UserCall): Implementation {
    const loaded = this.context.userFunction(expr.definition) as LoadedScalar;
    return { lenient: loaded.call.bind(loaded) };
  }
}

/** Dynamic calls count too, so that one row sees one NOW(). */
function repeatedCalls(exprs: readonly Expr[]): Set<string> {
  const seen = new Set<string>();
  const repeated = new Set<string>();
  const visit = (expr: Expr): void => {
    if (expr.kind === 'call' || expr.kind === 'user-call') {
      const key = exprKey(expr);
      if (seen.has(key) && determinismOf(expr) !== 'volatile') {
        repeated.add(key);
        return;
      }
      seen.add(key);
    }
    childrenOf(expr).forEach(visit);
  };
  exprs.forEach(visit);
  return repeated;
}

type RowOptions = Pick<WriterOptions, 'partialRows'>;

function compileOverRow<T>(
  label: string,
  shared: readonly Expr[],
  context: ExprContext,
  options: RowOptions | undefined,
  write: (writer: ExprWriter) => string,
): (row: Row) => T {
  const code = new Code(label);
  const writer = new ExprWriter(code, context, (index) => `row[${index}]`, { ...options, shared });
  const result = write(writer);
  return code.build(`return function ${label}(row) { ${writer.declarations()} return ${result}; };`);
}

export function compileExpr(expr: Expr, context: ExprContext, options?: RowOptions): (row: Row) => Value {
  return compileOverRow('expression', [expr], context, options, (writer) => writer.value(expr));
}

export function compileProjection(
  exprs: readonly Expr[],
  context: ExprContext,
  options?: RowOptions,
): (row: Row) => Row {
  const write = (writer: ExprWriter): string => `[${exprs.map((expr) => writer.value(expr)).join(', ')}]`;
  return compileOverRow('projection', exprs, context, options, write);
}

/** NULL counts as false. */
export function compilePredicate(expr: Expr, context: ExprContext, options?: RowOptions): (row: Row) => boolean {
  return compileOverRow('predicate', [expr], context, options, (writer) => writer.test(expr));
}

/** `expr` is over the left row followed by the right row, which are never joined into one. */
export function compileJoinCondition(
  expr: Expr,
  leftWidth: number,
  context: ExprContext,
  options?: RowOptions,
): (left: Row, right: Row) => boolean {
  const code = new Code('condition');
  const column = (index: number): string => (index < leftWidth ? `left[${index}]` : `right[${index - leftWidth}]`);
  const writer = new ExprWriter(code, context, column, { ...options, shared: [expr] });
  const test = writer.test(expr);
  return code.build(`return function condition(left, right) { ${writer.declarations()} return ${test}; };`);
}
