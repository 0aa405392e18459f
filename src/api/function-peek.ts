/** Reads what a JavaScript function's definition says of itself, from its text. A linter must not run the user's code. */

import { readFileSync, statSync } from 'node:fs';
import { caught, RowkindError } from '../core/errors.js';
import type { UserFunction } from '../functions/definition.js';
import { bindType } from '../planner/bind/index.js';
import type * as ast from '../sql/ast.js';
import { parseType } from '../sql/parse.js';
import { returnedBy } from './function-adapter.js';
import { moduleOrigin } from './function-module.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** Gives only what the text leaves no doubt about. */
export function peekFunction({ className }: ast.CreateFunction | ast.AlterFunction): Partial<UserFunction> {
  const { path, exportName } = moduleOrigin(className);
  const properties = exportedProperties(peekFile(path), exportName);
  if (!properties) return {};
  const text = (key: string): string | undefined => /^(['"`])([^\\$]*)\1$/.exec(properties.get(key) ?? '')?.[2];
  const flag = properties.has('deterministic') ? properties.get('deterministic') : 'true';
  const known = flag === 'true' || flag === 'false' ? { deterministic: flag === 'true' } : {};
  const kind = text('kind');
  const type = caught(() => bindType(parseType(text('returns') ?? '')));
  if (kind !== 'scalar' && kind !== 'table' && kind !== 'aggregate') return known;
  if (type instanceof RowkindError) return { ...known, kind };
  return { ...known, kind, returns: returnedBy(kind, type) };
}

/** Empty if it can't be read. */
export function peekFile(path: string): string {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= MAX_FILE_BYTES ? readFileSync(path, 'utf8') : '';
  } catch {
    return '';
  }
}

/** Comments, strings, regular expressions, words and single signs. */
const TOKEN =
  /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\[\s\S]|[^`\\])*`|(?<=[(,=:?&|!] ?)\/(?:\\.|\[[^\]\n]*\]|[^/\\\n[])+\/|[\w$]+|\.\.\.|\S/g;

/** The properties of the object literal that is exported under a name. A value of more than one token is empty. */
function exportedProperties(text: string, name: string): Map<string, string> | undefined {
  const tokens = (text.match(TOKEN) ?? []).filter((token) => !/^\/[/*]/.test(token));
  const after = (...words: string[]): number => {
    const at = tokens.findIndex((_, start) => words.every((word, i) => tokens[start + i] === word));
    return at === -1 ? -1 : at + words.length;
  };
  const exported = name === 'default' ? after('export', 'default') : -1;
  if (tokens[exported] === '{') return propertiesAt(tokens, exported);
  const renamed = after('as', name);
  const local = exported !== -1 ? tokens[exported] : renamed !== -1 ? tokens[renamed - 3] : name;
  const declared = [after('export', 'const', local), after('const', local)].find((at) => at !== -1);
  const open = declared === undefined ? 0 : tokens.indexOf('=', declared) + 1;
  return open > 0 && tokens[open] === '{' ? propertiesAt(tokens, open) : undefined;
}

/** Nothing if a spread or a computed key could set any of them. */
function propertiesAt(tokens: readonly string[], open: number): Map<string, string> | undefined {
  const properties = new Map<string, string>();
  let own: string[] = [];
  let depth = 0;
  for (const token of tokens.slice(open + 1)) {
    if (depth > 0 || (token !== ',' && token !== '}')) {
      depth += '([{'.includes(token) ? 1 : ')]}'.includes(token) ? -1 : 0;
      own.push(token);
      continue;
    }
    const [key = '', colon, value, ...more] = own[0] === 'get' ? [own[1]] : own;
    if (key === '...' || key === '[') return undefined;
    const isPlain = colon === ':' && (more.length === 0 || more.join(' ') === 'as const');
    properties.set(key.replace(/['"]/g, ''), isPlain ? value : '');
    if (token === '}') return properties;
    own = [];
  }
  return undefined;
}
