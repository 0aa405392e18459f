/** Makes the names of columns distinct, as Flink does. */
import type { Column } from './expr.js';

/** Where each search ended, so that many columns of one name don't take quadratic time. */
const lastSuffixes = new WeakMap<ReadonlySet<string>, Map<string, number>>();

/** `name`, or else the first of `name0`, `name1` and so on that is free. `taken` may only grow between calls. */
export function unusedName(name: string, taken: ReadonlySet<string>): string {
  if (!taken.has(name)) return name;
  const suffixes = lastSuffixes.get(taken) ?? new Map<string, number>();
  let suffix = suffixes.get(name) ?? 0;
  while (taken.has(`${name}${suffix}`)) suffix++;
  lastSuffixes.set(taken, suffixes.set(name, suffix));
  return `${name}${suffix}`;
}

/** The columns' names, with a number added to each that repeats an earlier one. */
export function distinctNames(columns: readonly Pick<Column, 'name'>[]): string[] {
  const taken = new Set<string>();
  return columns.map(({ name }) => {
    const free = unusedName(name, taken);
    taken.add(free);
    return free;
  });
}
