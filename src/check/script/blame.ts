/** Decides whether a failed statement is at fault itself, follows from an earlier failure, or only can't be judged. */
import type { Span } from '../../core/errors.js';
import { holds } from '../../core/spans.js';
import type { Scope } from '../../planner/session/scope.js';
import type * as ast from '../../sql/ast.js';
import type { Found } from '../found.js';
import type { ScriptFile } from './file.js';
import { namesIn, pathOf } from './syntax.js';

export class Blame {
  /** In lower case: what failed statements should have declared. */
  readonly #broken = new Set<string>();
  #isHiveDialect = false;
  #hasModules = false;

  constructor(
    readonly scope: Scope,
    readonly isFlink: boolean,
  ) {}

  /** Told of each statement that parses, before it is applied. */
  see(statement: ast.Statement): void {
    if (statement.kind === 'other') this.#hasModules ||= statement.title.includes('MODULE');
    if (statement.kind === 'set' && statement.property?.key === 'table.sql-dialect') {
      this.#isHiveDialect = statement.property.value.toLowerCase() === 'hive';
    }
  }

  mark(name: string, isBroken: boolean): void {
    if (isBroken) this.#broken.add(name.toLowerCase());
    else this.#broken.delete(name.toLowerCase());
  }

  follows({ message }: Found, statement: ast.Statement): boolean {
    if (this.#broken.size === 0) return false;
    const own = statement.kind.startsWith('create-') ? pathOf(statement)?.parts.at(-1) : undefined;
    const names = namesIn(statement).filter((name) => name !== own);
    const home = /^(Table|Database) /.test(message) ? this.scope.home : [];
    return [...names, ...home].some((name) => this.#broken.has(name.toLowerCase()));
  }

  /** An error that may be the check's and not the script's only says that the statement was skipped. */
  excused(found: Found, statement: Span, file: ScriptFile): Found {
    const skipped = (code: Found['code'], why: string, help: string): Found => {
      return {
        code,
        severity: 'info',
        message: `This statement is not checked, because ${why}`,
        span: found.span,
        help,
      };
    };
    const unset = holds(statement, found.span) ? unsetCause(found, statement, file) : undefined;
    if (unset) return skipped('unset-variable', `\${${unset}} has no value`, `Pass --var ${unset}=VALUE.`);
    if (!this.isFlink || found.code === 'unsupported') return found;
    if (this.#isHiveDialect) return skipped('unsupported', "it is in Hive's dialect", 'Nothing needs to be done.');
    const { catalogs } = this.scope;
    const hasOtherFunctions = this.#hasModules || catalogs.all.get(catalogs.currentCatalog)?.external;
    if (!hasOtherFunctions || !found.message.startsWith('Unknown function')) return found;
    const help = 'Declare it with CREATE TEMPORARY FUNCTION.';
    return skipped('unsupported', 'this function may come from a module or a catalog', help);
  }
}

/** The placeholder that an error names or underlines. Outside quotes, one can also cause a syntax error further on. */
function unsetCause({ code, message, span }: Found, statement: Span, file: ScriptFile): string | undefined {
  const near =
    code === 'syntax-error'
      ? file.unset({ ...span, start: statement.start }).filter(({ quote }) => !quote)
      : file.unset(span);
  return (file.unset(statement).find(({ name }) => message.includes(`\${${name}}`)) ?? near.at(-1))?.name;
}
