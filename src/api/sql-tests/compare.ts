/** What a test expects of one sink, and how what was written differs from that. Lines begin with `- `, `+ ` or two spaces. */
import type { Node } from 'yaml';
import type { Row } from '../../core/values.js';
import { identityOf } from '../../verify/sandbox/rows.js';
import { LiveRows, type SandboxTable, type TimedChange } from '../sandbox.js';
import { type Entry, EntryWriter } from './entries.js';

/** The order of a sum's terms shows in its last digits. */
const rounded = (value: number): string => value.toPrecision(12);
const MAX_SAME_ROWS = 6;
const MAX_LINES = 60;

export class Expectation {
  /** The columns that any entry names. */
  readonly #compared: readonly number[];
  readonly #writer: EntryWriter;
  readonly #isTimed: boolean;

  constructor(
    readonly table: SandboxTable,
    readonly entries: readonly Entry[],
  ) {
    const all = [...table.columns.keys()];
    this.#compared = entries.length > 0 ? all.filter((at) => entries.some(({ named }) => named.includes(at))) : all;
    this.#writer = new EntryWriter(table.columns, this.#compared);
    this.#isTimed = entries.some(({ isTimed }) => isTimed);
  }

  rowNodes(written: readonly TimedChange[]): Node[] {
    const rows = new LiveRows(this.table, written).rows.map((row) => ({ row, text: this.#writer.text(row) }));
    const { compare } = new Intl.Collator('en', { numeric: true });
    return rows.sort((a, b) => compare(a.text, b.text)).map(({ row }) => this.#writer.node(row));
  }

  changeNodes(written: readonly TimedChange[]): Node[] {
    return written.map(({ kind, row, atMs }) => this.#writer.node(row, kind, this.#isTimed ? atMs : undefined));
  }

  /** Empty if the final table holds just the `expected` rows. */
  rowsDiff(expected: readonly Row[], written: readonly TimedChange[]): string[] {
    const surplus = new Map<string, Row[]>();
    for (const row of new LiveRows(this.table, written).rows)
      surplus.set(this.#identity(row), [...(surplus.get(this.#identity(row)) ?? []), row]);
    const missing = expected.filter((row) => !surplus.get(this.#identity(row))?.pop());
    const extra = [...surplus.values()].flat();
    if (missing.length + extra.length === 0) return [];

    const same = expected.filter((row) => !missing.includes(row));
    const lines =
      same.length > MAX_SAME_ROWS
        ? [`  (${same.length} rows as expected)`]
        : same.map((row) => `  ${this.#writer.text(row)}`);
    for (const row of missing) {
      lines.push(`- ${this.#writer.text(row)}`);
      // The nearest wrong row goes right below, with the columns in which it differs.
      const [nearest] = extra
        .slice(0, MAX_LINES)
        .map((other, at) => ({ at, columns: this.#differing(row, other) }))
        .filter(({ columns }) => columns.length < this.#compared.length)
        .sort((a, b) => a.columns.length - b.columns.length);
      if (nearest)
        lines.push(`+ ${this.#writer.text(extra.splice(nearest.at, 1)[0])}  # ${nearest.columns.join(', ')}`);
    }
    lines.push(...extra.map((row) => `+ ${this.#writer.text(row)}`));

    return shortened(lines);
  }

  /** Empty if the changes are the entries. Times count if any entry has one. */
  changesDiff(written: readonly TimedChange[]): string[] {
    const identity = ({ kind, row, atMs }: TimedChange): string =>
      `${kind} ${this.#isTimed && atMs} ${this.#identity(row)}`;
    const text = ({ kind, row, atMs }: TimedChange): string =>
      this.#writer.text(row, kind, this.#isTimed ? atMs : undefined);
    const [expected, actual] = [this.entries.map(identity), written.map(identity)];
    let start = 0;
    while (start < expected.length && expected[start] === actual[start]) start++;
    if (start === expected.length && start === actual.length) return [];

    const from = Math.max(0, start - MAX_SAME_ROWS);
    const lines = from > 0 ? [`  (${from} changes as expected)`] : [];
    for (let [e, a] = [from, from]; (e < expected.length || a < actual.length) && lines.length <= MAX_LINES; ) {
      // Of two changes that differ, the one whose match lies further ahead is the odd one.
      if (expected[e] === actual[a]) {
        lines.push(`  ${text(written[a++])}`);
        e++;
      } else if (
        a === actual.length ||
        (e < expected.length && distance(actual, expected[e], a) >= distance(expected, actual[a], e))
      ) {
        lines.push(`- ${text(this.entries[e++])}`);
      } else {
        lines.push(`+ ${text(written[a++])}`);
      }
    }
    return shortened(lines);
  }

  #identity(row: Row): string {
    return this.#compared.map((at) => identityOf(row[at], this.table.columns[at].type, rounded)).join();
  }

  #differing(a: Row, b: Row): string[] {
    return this.#compared.flatMap((at) => {
      const { name, type } = this.table.columns[at];
      return identityOf(a[at], type, rounded) === identityOf(b[at], type, rounded) ? [] : name;
    });
  }
}

/** A line for each retraction of a row that the table did not hold. */
export function strayLines(table: SandboxTable, written: readonly TimedChange[]): string[] {
  const writer = new EntryWriter(table.columns, [...table.columns.keys()]);
  return shortened(
    new LiveRows(table, written).strays.map((row) => `! ${writer.text(row)}  # retracted, but never added`),
  );
}

const distance = (list: readonly string[], wanted: string, from: number): number =>
  list.includes(wanted, from) ? list.indexOf(wanted, from) - from : Infinity;

const shortened = (lines: string[]): string[] =>
  lines.length > MAX_LINES ? [...lines.slice(0, MAX_LINES), '  (and more)'] : lines;
