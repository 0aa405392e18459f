/** One result: its rows as they are now, and its latest changes. */
import type { Cells, ResultChange, ResultTable } from '../server/page/protocol.js';
import { type Child, comparedRows, fill, h, kindBadge, kindClass, table } from './dom.js';
import { countText, timeText } from './text.js';

export const MAX_ROWS = 100_000;
const SHOWN_ROWS = 100;
const SHOWN_CHANGES = 60;

interface Slot {
  change: ResultChange;
}

interface Logged extends ResultChange {
  /** True for a retraction of a row that is not there. */
  readonly isStray: boolean;
}

export class LiveTable {
  readonly element = h('section', 'result');
  /** In the order in which they came. An update keeps its row's place. */
  readonly #slots = new Set<Slot>();
  readonly #byIdentity = new Map<string, Slot[]>();
  /** The place that the first half of an update has just left. */
  #vacated: Slot | undefined;
  #log: Logged[] = [];
  #count = 0;
  /** The rows that Rowkind's plan ends with, if they are others. */
  #repaired: readonly Cells[] | undefined;
  #isDrawn = true;

  constructor(private readonly shape: ResultTable) {
    this.#draw();
  }

  get size(): number {
    return this.#slots.size;
  }

  apply(changes: readonly ResultChange[]): void {
    for (const change of changes) this.#log.push({ ...change, isStray: !this.#take(change) });
    this.#count += changes.length;
    this.#log = this.#log.slice(-SHOWN_CHANGES);
    if (this.#isDrawn) requestAnimationFrame(() => this.#draw());
    this.#isDrawn = false;
  }

  compare(repaired: readonly Cells[]): void {
    this.#repaired = repaired;
    this.#draw();
  }

  #take(change: ResultChange): boolean {
    const { key } = this.shape;
    const identity = JSON.stringify(key.length > 0 ? key.map((column) => change.cells[column]) : change.cells);
    const equal = this.#byIdentity.get(identity) ?? [];
    const vacated = this.#vacated;
    this.#vacated = undefined;
    if (vacated && change.kind !== '+U') this.#slots.delete(vacated);
    if (change.kind[0] === '+') {
      const replaced = key.length > 0 ? equal.pop() : undefined;
      if (replaced && vacated) this.#slots.delete(vacated);
      const slot = replaced ?? (change.kind === '+U' ? vacated : undefined) ?? { change };
      slot.change = change;
      this.#slots.add(slot);
      equal.push(slot);
      this.#byIdentity.set(identity, equal);
      return true;
    }
    const slot = equal.pop();
    if (equal.length === 0) this.#byIdentity.delete(identity);
    if (change.kind === '-U') this.#vacated = slot;
    else if (slot) this.#slots.delete(slot);
    return slot !== undefined || key.length > 0;
  }

  #draw(): void {
    this.#isDrawn = true;
    const { name, columns } = this.shape;
    const alignment = (at: number): string => (columns[at].isNumeric ? 'number' : '');
    const titles = (): Node[] => columns.map((column, at) => h('th', alignment(at), column.name));
    const cells = (values: Cells): Child[] =>
      values.map((value, at) => h('td', alignment(at), value ?? h('span', 'null', 'NULL')));
    const repaired = this.#repaired;
    const shown: Cells[] = [];
    for (const slot of this.#slots) {
      if (shown.length === SHOWN_ROWS) break;
      if (slot !== this.#vacated) shown.push(slot.change.cells);
    }
    const total = this.#slots.size - (this.#vacated ? 1 : 0);
    const isTimed = this.#log[0]?.atMs !== undefined;
    const hasStrays = this.#log.some(({ isStray }) => isStray);
    const logged = this.#log.map(({ kind, cells: values, atMs = 0, isStray }) =>
      h(
        'tr',
        kindClass(kind),
        h('td', 'lead', kindBadge(kind), isStray && h('span', 'stray', '!')),
        isTimed && h('td', 'time', timeText(atMs)),
        ...cells(values),
      ),
    );
    const part = (some: number, all: number, noun: string, which: string): HTMLElement =>
      h('span', 'muted', `${some < all ? `the ${which} ${some} of ` : ''}${countText(all, noun)}`);
    fill(
      this.element,
      h('h3', '', name, part(shown.length, total, 'row', 'first')),
      table(titles(), comparedRows(shown, repaired ?? shown, 'wrong', cells)),
      repaired && h('h3', '', 'Rowkind ends with', h('span', 'muted', countText(repaired.length, 'row'))),
      repaired && table(titles(), comparedRows(repaired.slice(0, SHOWN_ROWS), shown, 'right', cells)),
      h('h3', '', 'Changelog', part(logged.length, this.#count, 'change', 'last')),
      table([h('th', '', 'kind'), ...(isTimed ? [h('th', '', 'at')] : []), ...titles()], logged),
      hasStrays &&
        h('p', 'note error', 'A retraction marked ! matches no row, so the row that it meant stays for good.'),
    );
  }
}
