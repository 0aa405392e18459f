import type { Options } from './settings.js';

export const HIDDEN = '******';

const SECRET_KEY =
  /password|passwd|secret|token|credential|jaas|api[-._]?key|access[-._]?key|private[-._]?key|keystore\.key|user[-._]info|authorization/i;
const SECRET_IN_URL =
  /(:\/\/[^/\s:@']*:)[^/\s']*(?=@)|([?&;][\w.-]{0,60}(?:password|passwd|pwd|secret|token|api[-._]?key)[\w.-]{0,60}=)[^&;\s']*/gi;

const isSecretKey = (key: string): boolean => SECRET_KEY.test(key);

/** Hides passwords in the URLs that `text` holds. */
export function hideUrlSecrets(text: string): string {
  return text.replace(SECRET_IN_URL, (_, user?: string, parameter?: string) => `${user ?? parameter}${HIDDEN}`);
}

/** Options fit to be shown, logged or stored. */
export function hideSecrets(options: Options): Options {
  const entries = Object.entries(options);
  return Object.fromEntries(entries.map(([key, value]) => [key, isSecretKey(key) ? HIDDEN : hideUrlSecrets(value)]));
}

const SQL_OPTION = /('((?:[^'\n]|'')*)'\s*=\s*')((?:[^']|'')*)|^(\s*SET\s+([\w.-]+)\s*=\s*)([^;\n]*)/gim;

/** SQL text fit to be shown. Every character keeps its position, so spans still fit. */
export function hideSqlSecrets(sql: string): string {
  const stars = (text: string): string => text.replace(/[^\n]/g, '*');
  return sql
    .replace(SQL_OPTION, (whole, start = '', key = '', value = '', bareStart = '', bareKey = '', bareValue = '') =>
      isSecretKey(key + bareKey) ? start + bareStart + stars(value + bareValue) : whole,
    )
    .replace(SECRET_IN_URL, (whole, user = '', parameter = '') => (user + parameter).padEnd(whole.length, '*'));
}
