/** What a user promises of a table's data, in its options. Nothing checks that a promise is kept. */

import { invalid } from '../core/errors.js';
import { Settings } from '../core/settings.js';
import { fullName, type TableSpec } from './table.js';

/** The kinds of change that the table gives or takes. Only `check` reads it. */
export const CHANGELOG_OPTION = 'rowkind.changelog-mode';
export const IMMUTABLE_OPTION = 'rowkind.immutable-columns';
export const STATIC_OPTION = 'rowkind.lookup.static';

/** True if the table does not change while a job looks it up. */
export const isStaticLookup = (table: TableSpec): boolean =>
  new Settings(table.options, table.span).boolean(STATIC_OPTION) ?? false;

/** The columns that the user promises never change in a row. */
export function immutableColumns(table: TableSpec): string[] {
  const list = table.options[IMMUTABLE_OPTION] ?? '';
  const names = list.split(/[,;]/).flatMap((name) => name.trim() || []);
  const known = [...table.physical, ...table.metadata].map((field) => field.name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return names;
  throw invalid(
    `The option '${IMMUTABLE_OPTION}' names '${unknown}', which is not a stored column of ${fullName(table)}`,
    table.span,
  );
}
