/**
 * Joins each left row with the version of the right row that was valid at the left row's time.
 *
 * A left row waits until the watermark reaches its time, when no earlier version can come any more. Of the versions
 * behind the watermark only the newest is kept. Over an updating left input, each live row's partner is remembered:
 * by the time its retraction comes, that version may be gone.
 */

import { DELETE, isInsertOnly, isRetraction, isUpsert, type RowKind, UPDATE_BEFORE } from '../../core/changelog.js';
import { ANY, BOOLEAN } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import type { TemporalJoinOp } from '../../plan/physical.js';
import { ASCENDING, NUMBER } from '../../state/state.js';
import type { Operator, OperatorContext } from '../operator.js';
import { joinSides } from './join-sides.js';
import { TimeBuffer } from './time-buffer.js';
import { TimeClock } from './time-clock.js';

export function createTemporalJoin(context: OperatorContext<TemporalJoinOp>): Operator {
  const { output, state } = context;
  const { leftTime, rightTime } = context.node.op;
  const [left, right] = joinSides(context);
  const clock = new TimeClock(context, leftTime.domain);
  const waiting = new TimeBuffer(state, 'left', left.keyTypes, left.types);
  const timers = state.timers({ name: 'due', key: left.keyTypes });
  /** A version is a right row, and then false if it was deleted at that time. */
  const versions = state.sorted({
    name: 'versions',
    key: left.keyTypes,
    entryKey: [NUMBER],
    order: [ASCENDING],
    value: [...right.types, BOOLEAN],
  });
  const { changelog } = context.inputs[0];
  /** For each live left row, one partner or NULL for each copy of it. */
  const partners =
    isInsertOnly(changelog) || isUpsert(changelog)
      ? undefined
      : state.map({ name: 'partners', key: left.keyTypes, entryKey: left.types, value: [ANY] });

  function partnerAt(timeMs: number, row: Row, key: Row): Row | null {
    const cursor = versions.entriesReversed([timeMs]);
    if (!left.canMatch(key) || !cursor.next()) return null;
    const version = cursor.value();
    return version.at(-1) && left.matches(row, version) ? version : null;
  }

  function join(kind: RowKind, row: Row, timeMs: number, key: Row): void {
    let partner = partnerAt(timeMs, row, key);
    if (partners) {
      const copies = [...((partners.get(row)?.[0] ?? []) as readonly (Row | null)[])];
      if (isRetraction(kind) && copies.length === 0) {
        context.report('unmatched-retraction', () => left.text(row));
        return;
      }
      if (isRetraction(kind)) partner = copies.pop() ?? null;
      else copies.push(partner);
      if (copies.length > 0) partners.put(row, [copies]);
      else partners.delete(row);
    }
    if (partner) output.emit(kind, left.joined(row, partner));
    else if (left.isOuter) output.emit(kind, left.padded(row));
    // An upsert that finds no partner must still take away what its key gave before.
    else if (isUpsert(changelog) && kind !== UPDATE_BEFORE) output.emit(DELETE, left.padded(row));
  }

  function release(_timeMs: number, key: Row): void {
    const untilMs = Math.min(clock.passedMs, Number.MAX_SAFE_INTEGER);
    waiting.seek(key);
    versions.seek(key);
    partners?.seek(key);
    const due = waiting.take(untilMs).sort((a, b) => a.arrival - b.arrival);
    for (const { tag, row, timeMs } of due) join(tag as RowKind, row, timeMs, key);

    const cursor = versions.entriesReversed([untilMs]);
    if (cursor.next() && (!cursor.value().at(-1) || clock.passedMs === Infinity)) cursor.remove();
    while (cursor.next()) cursor.remove();
  }

  function addLeft(kind: RowKind, row: Row): void {
    const key = left.key(row);
    const timeMs =
      kind === DELETE && row[leftTime.column] === null
        ? Math.max(clock.passedMs, 0)
        : clock.timeOf(row, leftTime.column);
    if (timeMs < clock.passedMs && !isRetraction(kind)) context.report('late-row', () => left.text(row));
    waiting.seek(key);
    waiting.add(timeMs, row, kind);
    timers.add(timeMs, key);
  }

  function addRight(kind: RowKind, row: Row): void {
    const key = right.key(row);
    versions.seek(key);
    let timeMs: number;
    if (kind === DELETE && row[rightTime.column] === null) {
      // A delete that holds only the key ends the newest version.
      const newest = versions.entriesReversed();
      if (!newest.next()) return;
      timeMs = newest.entryKey()[0] as number;
    } else timeMs = clock.timeOf(row, rightTime.column);
    versions.put([timeMs], [...row, kind !== DELETE]);
    timers.add(timeMs, key);
  }

  return {
    ...clock.drive(timers, release),
    process({ length, kinds, rows }, input) {
      for (let i = 0; i < length; i++) {
        if (input === 0) addLeft(kinds[i], rows[i]);
        else if (kinds[i] !== UPDATE_BEFORE) addRight(kinds[i], rows[i]);
      }
    },
  };
}
