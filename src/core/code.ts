/**
 * Builds one generated function. Source text comes only from Rowkind's own templates and from numbers; names,
 * literals and all else that a user wrote enter through `bind`.
 */
export class Code {
  readonly #label: string;
  readonly #bound = new Map<unknown, string>();
  #names = 0;

  /** `label` names the function in profiles and under ROWKIND_PRINT_CODE. It must not be a user's text. */
  constructor(label: string) {
    this.#label = label;
  }

  /** The name under which generated code sees `value`. */
  bind(value: unknown): string {
    // A Map takes -0 for 0.
    if (Object.is(value, -0)) return '(-0)';
    let name = this.#bound.get(value);
    if (name === undefined) {
      name = this.name(typeof value === 'function' ? value.name.replace(/\W/g, '') || 'f' : 'k');
      this.#bound.set(value, name);
    }
    return name;
  }

  /** An identifier not yet used in this function. */
  name(hint = 't'): string {
    return `${hint}$${this.#names++}`;
  }

  /**
   * An expression for a new row of these values. V8 has a layout of its own for an array of doubles, and converts rows
   * one by one, slowly, in any function that meets both layouts. A literal with a null in it never gets that layout.
   */
  row(values: readonly string[]): string {
    if (values.length < 2) return `[${values}]`;
    return `${this.bind(withLast)}([${values.slice(0, -1).join(', ')}, null], ${values.at(-1)})`;
  }

  /** Runs `body` once, with the bound values in scope, and gives what it returns. */
  build<T>(body: string): T {
    const names = [...this.#bound.values()];
    const source = `'use strict';\nconst [${names.join(', ')}] = bound;\n${body}`;
    if (process.env.ROWKIND_PRINT_CODE) process.stderr.write(`// ${this.#label}\n${source}\n\n`);
    let make = reusers > 0 ? compiled.get(source) : undefined;
    // V8 shares type feedback between functions with the same text; the serial number keeps each one monomorphic.
    make ??= new Function('bound', `${source}\n//# sourceURL=rowkind:${this.#label}-${serial++}`) as Maker;
    if (reusers > 0) compiled.set(source, make);
    return make([...this.#bound.keys()]) as T;
  }

  /**
   * As `build`, for code that keeps nothing of a job between calls. All on this thread that ask for the same code
   * get one result, so V8 optimises it once, and need not start over in the functions that call it.
   */
  share<T>(body: string): T {
    const values = [...this.#bound.keys()];
    const known = shared.get(body);
    if (known?.values.every((value, i) => value === values[i])) return known.result as T;
    if (shared.size >= MAX_COMPILED) shared.clear();
    const result = this.build<T>(body);
    shared.set(body, { values, result });
    return result;
  }
}

type Maker = (bound: unknown[]) => unknown;

const MAX_COMPILED = 2000;
const compiled = new Map<string, Maker>();
const shared = new Map<string, { readonly values: readonly unknown[]; readonly result: unknown }>();
let reusers = 0;
let serial = 0;

function withLast(row: unknown[], value: unknown): unknown[] {
  row[row.length - 1] = value;
  return row;
}

/** While `work` runs, equal code is compiled only once. For many short runs, which compiling would dominate. */
export async function reusingCode<T>(work: () => Promise<T>): Promise<T> {
  if (compiled.size > MAX_COMPILED) compiled.clear();
  reusers++;
  try {
    return await work();
  } finally {
    reusers--;
  }
}
