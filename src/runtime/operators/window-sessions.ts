/**
 * The open sessions of each key, in order, each with an accumulator. A row opens the window [time, time + gap), and
 * windows that overlap or touch become one. A session never shrinks, even if rows are retracted.
 *
 * A timer is set when a session opens, and not moved as it grows: one that fires too early sets the next.
 */
import type { DataType } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { ASCENDING, NUMBER, type SortedState } from '../../state/state.js';
import type { Accumulator } from '../codegen/accumulator.js';
import type { OperatorContext } from '../operator.js';
import type { Pane } from './aggregation.js';
import { InputRows } from './input-rows.js';
import { CachedKey, compileOwnKey, type Finder, WindowCache } from './window-cache.js';
import type { WindowProgress } from './window-progress.js';

/** Its owner is the key, and the time of the row that opened it. */
export interface Session extends Pane {
  startMs: number;
  endMs: number;
}

/** The session that a key's last row went to. It is the key's only one if that lives in the cache alone. */
class Current extends CachedKey {
  session: Session | undefined = undefined;
  nextStartMs = Infinity;
}

interface SessionSpec {
  readonly gapMs: number;
  /** See `CacheSpec`. */
  readonly mayLinger: boolean;
  readonly keyColumns: readonly number[];
  /** One that merges, with an owner of these types. */
  accumulator(owner: readonly DataType[]): Accumulator;
  onClose(session: Session, key: Row): void;
}

export class Sessions {
  readonly accumulator: Accumulator;
  readonly closer: WindowCache<Current>;
  /** By start: the slots, the end, and the last column of the owner. */
  readonly #state: SortedState;
  readonly #find: Finder<Current>;
  readonly #keyOf: (row: Row) => Row;

  constructor(
    context: OperatorContext,
    private readonly progress: WindowProgress,
    private readonly spec: SessionSpec,
  ) {
    const input = new InputRows(context);
    const key = input.typesOf(spec.keyColumns);
    this.#keyOf = compileOwnKey(input.types, spec.keyColumns);
    this.accumulator = spec.accumulator([...key, NUMBER]);
    const value = [...this.accumulator.types, NUMBER, NUMBER];
    this.#state = context.state.sorted({ name: 'sessions', key, entryKey: [NUMBER], order: [ASCENDING], value });
    this.closer = new WindowCache(context, progress, {
      types: key,
      width: key.length,
      byWindow: false,
      mayLinger: spec.mayLinger,
      store: (current) => this.#store(current),
      close: (current, timeMs) => this.#closeCached(current, timeMs),
      closeStored: (timeMs, key) => this.#closeStored(timeMs, key),
    });
    this.#find = this.closer.finder(input.types, spec.keyColumns);
  }

  /** The session that the row opens or joins; `undefined` if it is late. */
  sessionOf(row: Row, timeMs: number): Session | undefined {
    const endMs = timeMs + this.spec.gapMs;
    const current = this.#find(row, 0);
    if (current === undefined) return this.#open(this.#keyOf(row), timeMs, endMs);
    const { session } = current;
    if (session !== undefined && timeMs <= session.endMs && endMs < current.nextStartMs) {
      // In state, a session goes by its start.
      if (timeMs < session.startMs && endMs >= session.startMs && current.due) session.startMs = timeMs;
      if (timeMs >= session.startMs) {
        if (endMs > session.endMs) session.endMs = endMs;
        return session;
      }
    }
    this.#store(current);
    current.session = this.#join(current, timeMs, endMs);
    return current.session;
  }

  #open(key: Row, startMs: number, endMs: number): Session | undefined {
    const { closer } = this;
    const current = new Current(key, 0);
    const mayHaveStored = closer.mayHaveStored();
    if (mayHaveStored) this.#state.seek(key);
    if (mayHaveStored && !this.#state.isEmpty()) current.session = this.#join(current, startMs, endMs);
    else if (endMs > this.progress.closedEndMs) {
      current.session = this.#create(key, startMs, endMs);
      closer.schedule(current, endMs);
    }
    if (current.session) closer.add(current);
    return current.session;
  }

  #create(key: Row, startMs: number, endMs: number): Session {
    return { startMs, endMs, owner: key.concat(startMs), slots: this.accumulator.create() };
  }

  #closeCached(current: Current, timeMs: number): void {
    const session = current.session as Session;
    if (session.endMs > timeMs) {
      this.closer.schedule(current, session.endMs);
      return;
    }
    this.closer.remove(current);
    this.spec.onClose(session, current.owner);
    this.accumulator.clear(session.owner);
  }

  #closeStored(endMs: number, key: Row): void {
    this.#state.seek(key);
    for (const cursor = this.#state.entries(); cursor.next(); cursor.remove()) {
      const session = this.#load(key, cursor.entryKey(), cursor.value());
      if (session.endMs > endMs) {
        this.closer.timers.add(session.endMs, key);
        return;
      }
      this.spec.onClose(session, key);
      this.accumulator.clear(session.owner);
    }
  }

  #join(current: Current, startMs: number, endMs: number): Session | undefined {
    const { owner: key } = current;
    const state = this.#state;
    state.seek(key);
    let cursor = state.entriesReversed();
    let isOnEntry = cursor.next();
    current.nextStartMs = Infinity;
    if (isOnEntry && (cursor.entryKey()[0] as number) > endMs) {
      cursor = state.entries([endMs + 1]);
      cursor.next();
      current.nextStartMs = cursor.entryKey()[0] as number;
      cursor = state.entriesReversed([endMs]);
      isOnEntry = cursor.next();
    }
    let joined: Session | undefined;
    for (; isOnEntry; isOnEntry = cursor.next()) {
      const earlier = this.#load(key, cursor.entryKey(), cursor.value());
      if (earlier.endMs < startMs) break;
      earlier.endMs = Math.max(joined?.endMs ?? endMs, earlier.endMs);
      if (joined) {
        this.accumulator.merge(earlier.slots, earlier.owner, joined.slots, joined.owner);
        this.accumulator.clear(joined.owner);
      }
      if (earlier.startMs <= startMs) return earlier;
      // Its start moves, so it is stored anew.
      cursor.remove();
      earlier.startMs = startMs;
      joined = earlier;
    }
    if (joined || endMs <= this.progress.closedEndMs) return joined;
    this.closer.timers.add(endMs, key);
    return this.#create(key, startMs, endMs);
  }

  #load(key: Row, entryKey: Row, value: Row): Session {
    const width = value.length - 2;
    return {
      startMs: entryKey[0] as number,
      endMs: value[width] as number,
      owner: [...key, value[width + 1]],
      slots: this.accumulator.load(value.slice(0, width)),
    };
  }

  #store(current: Current): void {
    const { owner: key, session } = current;
    if (session === undefined) return;
    if (current.due) this.closer.timers.add(session.endMs, key);
    current.due = undefined;
    this.#state.seek(key);
    this.#state.put(
      [session.startMs],
      [...this.accumulator.save(session.slots), session.endMs, session.owner[key.length]],
    );
  }
}
