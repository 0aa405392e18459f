/**
 * Draws scenarios. Each first draws its own character (how many values a column takes, whether rows come at once or
 * apart, whether all are deleted in the end), since a fault that needs a rare mix is then met in one run of a few.
 */

import { seededRandom } from '../core/random.js';
import { type DataType, isTimestamp, notNull } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import type { Hint } from './hints.js';
import { identityOf } from './sandbox/rows.js';
import { type Event, type Scenario, slotOf } from './scenario.js';
import type { SourceColumn, SourceTable, Subject } from './subject.js';
import { poolOf, timeAs } from './values.js';

export interface Allowed {
  /** About how many changes each table gets. */
  readonly size: number;
  /** Decides which few values each column takes. */
  readonly palette: number;
  readonly expiry: boolean;
  readonly repeats: boolean;
}

/** How many values a column takes. */
const WIDTHS = [1, 1, 2, 2, 3, 5];

export function shuffled<T>(items: readonly T[], random: () => number): T[] {
  const ranked = items.map((item) => ({ item, rank: random() }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}

export const drawScenario = (subject: Subject, allowed: Allowed, random: () => number): Scenario =>
  new Draw(subject, allowed, random).scenario();

/** The value that a column has where nothing speaks for another. */
export const plainValue = (subject: Subject, { type, hint }: SourceColumn): Value =>
  composed(
    type,
    (part) => poolOf(part, hint, subject.startMs).plain[0],
    () => 1,
  );

/** `leaf` gives the parts that have none of their own, and `length` says how many elements a collection has. */
function composed(type: DataType, leaf: (type: DataType) => Value, length: () => number): Value {
  const part = (inner: DataType): Value => composed(inner, leaf, length);
  const entries = (key: DataType, item: () => Value): Value => {
    const keys = Array.from({ length: length() }, () => part(notNull(key)));
    const distinct = new Map(keys.map((value) => [identityOf(value, key), value]));
    return [...distinct.values()].map((value) => [value, item()]);
  };
  switch (type.kind) {
    case 'ROW':
      return type.fields.map((field) => part(field.type));
    case 'ARRAY':
      return Array.from({ length: length() }, () => part(type.element));
    case 'MAP':
      return entries(type.key, () => part(type.value));
    case 'MULTISET':
      return entries(type.element, () => 1);
    default:
      return leaf(type);
  }
}

class Draw {
  readonly #events: Event[] = [];
  readonly #live = new Map<string, Event>();
  /** Columns that share a hint take the same values. */
  readonly #palette = new Map<Hint, { readonly seed: number; readonly width: number }>();
  /** The latest of each table. */
  readonly #eventTimesMs = new Map<SourceTable, number>();
  readonly #nullChance: number;
  readonly #togetherChance: number;
  readonly #jumpChance: number;
  readonly #lags: boolean;
  #elapsedMs = 0;
  #eventTimeMs: number;

  constructor(
    private readonly subject: Subject,
    private readonly allowed: Allowed,
    private readonly random: () => number,
  ) {
    this.#nullChance = this.#pick([0, 0, 0.2]);
    this.#togetherChance = this.#pick([0, 0, 0.5, 0.9]);
    this.#jumpChance = subject.jumpsMs.length > 0 ? this.#pick([0, 0.2, 0.4]) : 0;
    this.#lags = this.#chance(0.5);
    this.#eventTimeMs = subject.startMs;
    const lot = seededRandom(allowed.palette);
    for (const { hint } of subject.tables.flatMap(({ columns }) => columns))
      this.#palette.set(hint, { seed: lot() * 2 ** 31, width: WIDTHS[Math.floor(lot() * WIDTHS.length)] });
  }

  scenario(): Scenario {
    const { tables, parallelisms, job } = this.subject;
    const { size } = this.allowed;
    // A lookup needs something to find. So does a join, more often than chance alone would see to.
    const first = this.#chance(0.5) ? tables : [];
    for (const table of tables.filter(({ isLookup }) => isLookup)) {
      for (let rows = this.#pick([0, 1, 2, 3, 3]); rows > 0; rows--) this.#insert(table);
    }
    for (const table of shuffled(first, this.random)) if (!table.isLookup) this.#insert(table);
    const changesLookups = this.#chance(0.6);
    const changing = tables.filter(({ isLookup, isStatic }) => !isLookup || (changesLookups && !isStatic));
    const count = Math.ceil(size * (0.5 + this.random()) * Math.min(changing.length, 4));
    for (let done = 0; done < count; done++) this.#change(this.#pick(changing));
    // Once their rows are deleted, nothing that chance made of them may be left.
    const drained = this.#pick([[], [], tables, tables.filter(() => this.#chance(0.5))]);
    for (const event of shuffled([...this.#live.values()], this.random)) {
      if (drained.includes(event.table) && !event.table.isLookup) this.#delete(event);
    }
    const crashes = job.plan.mode === 'streaming' && this.#chance(0.1) ? 2 : 0;
    const simulation = { seed: Math.floor(this.random() * 1e6), crashes };
    return { events: this.#events, parallelism: this.#pick(parallelisms), simulation };
  }

  #chance(probability: number): boolean {
    return this.random() < probability;
  }

  #pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.random() * items.length)];
  }

  #change(table: SourceTable): void {
    const live = [...this.#live.values()].filter((event) => event.table === table);
    const { updateAfter, deletes } = table.changelog;
    const roll = this.random();
    if (table.mayRepeat && this.allowed.repeats && this.#chance(0.25))
      this.#add({ table, action: 'repeat', row: [], slot: 0, count: this.#pick([1, 1, 2]) });
    else if (live.length > 0 && updateAfter && roll < 0.4) this.#update(this.#pick(live));
    else if (live.length > 0 && deletes !== 'none' && roll > 0.8) this.#delete(this.#pick(live));
    else this.#insert(table);
  }

  #insert(table: SourceTable): void {
    const slot = this.#events.length;
    let row = this.#row(table);
    for (let tries = 0; tries < 3 && this.#live.has(slotOf({ table, row, slot })); tries++) row = this.#row(table);
    this.#add({ table, action: 'put', row, slot });
  }

  #update({ table, row: old, slot }: Event): void {
    const open = table.columns.filter(({ isSteady, matters, isOfChange }) => matters && !isSteady && !isOfChange);
    const chosen = this.#pick(open);
    const fresh = this.#row(table);
    const row = table.columns.map((column, at) => {
      if (column.isSteady) return old[at];
      if (column.isOfChange || column.lagMs !== undefined) return fresh[at];
      if (column === chosen) return this.#otherValue(column, old[at]);
      return this.#chance(0.25) ? fresh[at] : old[at];
    });
    this.#add({ table, action: 'put', row, slot });
  }

  #delete({ table, row: old, slot }: Event): void {
    if (table.changelog.deletes === 'none') return;
    const row = this.#row(table).map((value, at) => (table.columns[at].isOfChange ? value : old[at]));
    this.#add({ table, action: 'delete', row, slot });
  }

  #add(wanted: Omit<Event, 'gapMs'>): void {
    const { stepMs, jumpsMs, ttlMs } = this.subject;
    const drawnMs = this.#chance(this.#jumpChance)
      ? this.#pick(jumpsMs)
      : this.#chance(this.#togetherChance)
        ? 0
        : stepMs;
    const gapMs = this.allowed.expiry || this.#elapsedMs + drawnMs < ttlMs ? drawnMs : 0;
    this.#elapsedMs += gapMs;
    const event = { ...wanted, gapMs };
    this.#events.push(event);
    if (event.action === 'put') this.#live.set(slotOf(event), event);
    else if (event.action === 'delete') this.#live.delete(slotOf(event));
  }

  #row(table: SourceTable): Row {
    const { columns, key } = table;
    if (columns.some(({ lagMs }) => lagMs !== undefined)) this.#advanceEventTime(table);
    return columns.map((column, at) => {
      if (column.lagMs !== undefined) return this.#eventTime(column, column.lagMs);
      return column.matters ? this.#value(column, key.includes(at)) : plainValue(this.subject, column);
    });
  }

  #advanceEventTime(table: SourceTable): void {
    const { spansMs, tables } = this.subject;
    const isFine = ({ type, lagMs }: SourceColumn): boolean =>
      lagMs === undefined || ('precision' in type && isTimestamp(type) && type.precision >= 3);
    const unitMs = tables.every(({ columns }) => columns.every(isFine)) && spansMs[0] < 2000 ? 1 : 1000;
    const spanMs = (this.#pick(spansMs) ?? 2 * unitMs) * this.#pick([0, 0, 0, 0.25, 0.5, 1]);
    this.#eventTimeMs += Math.round(spanMs / unitMs) * unitMs;
    // Without a delay, a row at the time of the one before it is late.
    const isTaken = this.#eventTimesMs.get(table) === this.#eventTimeMs;
    if (isTaken && table.columns.some(({ lagMs }) => lagMs === 0)) this.#eventTimeMs += unitMs;
    this.#eventTimesMs.set(table, this.#eventTimeMs);
  }

  /** Out of order by less than the watermark's delay, so that no row is late. */
  #eventTime(column: SourceColumn, lagMs: number): Value {
    const unitMs = lagMs > 1000 ? 1000 : 1;
    const behindMs = this.#lags && isTimestamp(column.type) ? Math.floor((this.random() * lagMs) / unitMs) * unitMs : 0;
    return timeAs(this.#eventTimeMs - behindMs, column.type, column.hint) ?? this.#value(column, true);
  }

  #otherValue(column: SourceColumn, old: Value): Value {
    const isOther = (value: Value): boolean => identityOf(value, column.type) !== identityOf(old, column.type);
    return [0, 0, 1, 1, 2].map((wider) => this.#value(column, false, wider)).find(isOther) ?? old;
  }

  #value({ type, hint }: SourceColumn, isKey: boolean, wider = isKey ? 1 : 0): Value {
    const isNull = (part: DataType): boolean => part.nullable && !isKey && this.#chance(this.#nullChance);
    const { seed, width } = this.#palette.get(hint) ?? { seed: 0, width: 1 };
    const leaf = (part: DataType): Value => {
      if (part !== type && isNull(part)) return null;
      const { plain, constants } = poolOf(part, hint, this.subject.startMs);
      const mixed = constants.length > 0 ? shuffled([...constants, plain[0]], seededRandom(seed)) : [];
      return this.#pick([...mixed, ...plain].slice(0, width + wider));
    };
    return isNull(type) ? null : composed(type, leaf, () => this.#pick([0, 1, 1, 2, 2]));
  }
}
