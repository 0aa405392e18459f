/**
 * Joins the rows of two inputs that fall into the same window. Both sides are buffered by join key and window, joined
 * once when the window closes, and then freed. A row whose window has closed is late.
 */
import { INSERT } from '../../core/changelog.js';
import type { Row } from '../../core/values.js';
import type { WindowJoinOp } from '../../plan/physical.js';
import { type ListState, NUMBER } from '../../state/state.js';
import { detacherOf } from '../lingering.js';
import type { Operator, OperatorContext } from '../operator.js';
import { joinSides } from './join-sides.js';
import { CachedKey, WindowCache } from './window-cache.js';
import { WindowProgress } from './window-progress.js';
import { WindowClock } from './window-time.js';

/** One join key in one window. It is cached only while it has nothing in state. */
class Meeting extends CachedKey {
  readonly lefts: Row[] = [];
  readonly rights: Row[] = [];
}

export function createWindowJoin(context: OperatorContext<WindowJoinOp>): Operator {
  const { output, state } = context;
  const { type, leftKey, rightKey, leftWindow, rightWindow } = context.node.op;
  const progress = new WindowProgress(
    context,
    leftWindow.domain,
    new WindowClock(leftWindow.zoned, context.functions.zone),
  );
  // A key in state is the join key, then the window's start and end.
  const sides = joinSides(context).map((side, i) => ({
    ...side,
    window: i === 0 ? leftWindow : rightWindow,
    detach: detacherOf(side.types),
    buffer: state.list({ name: side.name, key: [...side.keyTypes, NUMBER, NUMBER], value: side.types }),
  }));
  const [left, right] = sides;
  const cache: WindowCache<Meeting> = new WindowCache(context, progress, {
    types: [...left.keyTypes, NUMBER, NUMBER],
    width: leftKey.length + 1,
    byWindow: true,
    mayLinger: true,
    store({ owner, endMs, lefts, rights }) {
      fill(left.buffer, owner, lefts);
      fill(right.buffer, owner, rights);
      cache.timers.add(endMs, owner);
    },
    close(meeting) {
      cache.remove(meeting);
      join(meeting.owner, meeting.lefts, meeting.rights);
    },
    closeStored: (_, key) => join(key, drain(left.buffer, key), drain(right.buffer, key)),
  });
  const finders = sides.map(({ types, window }, i) =>
    cache.finder(types, [...(i === 0 ? leftKey : rightKey), window.startColumn]),
  );

  function isStored(key: Row): boolean {
    for (const { buffer } of sides) buffer.seek(key);
    return !left.buffer.isEmpty() || !right.buffer.isEmpty();
  }

  function join(key: Row, lefts: readonly Row[], rights: readonly Row[]): void {
    const candidates = left.canMatch(key) ? rights : [];
    if (type === 'semi' || type === 'anti') {
      for (const row of lefts) {
        if (candidates.some((other) => left.matches(row, other)) === (type === 'semi')) output.emit(INSERT, row);
      }
      return;
    }
    // One array may stand for several copies of a row.
    const met = right.isOuter ? new Set<Row>() : undefined;
    for (const row of lefts) {
      let matched = false;
      for (const other of candidates) {
        if (!left.matches(row, other)) continue;
        matched = true;
        met?.add(other);
        output.emit(INSERT, left.joined(row, other));
      }
      if (left.isOuter && !matched) output.emit(INSERT, left.padded(row));
    }
    if (met) for (const row of rights) if (!met.has(row)) output.emit(INSERT, right.padded(row));
  }

  return {
    ...progress.drive(cache),
    process({ length, rows }, input) {
      const side = sides[input];
      for (let i = 0; i < length; i++) {
        const row = rows[i];
        const endMs = row[side.window.endColumn] as number;
        if (endMs <= progress.closedEndMs) {
          context.report('late-row', () => side.text(row));
          continue;
        }
        const kept = side.detach(row);
        let meeting = finders[input](row, endMs);
        if (meeting) cache.resize(meeting, meeting.size + 1);
        else {
          const key = side.key(kept).concat(row[side.window.startColumn] as number, endMs);
          if (cache.mayHaveStored(endMs) && isStored(key)) {
            side.buffer.add(row);
            continue;
          }
          meeting = cache.add(new Meeting(key, endMs));
          cache.schedule(meeting, endMs);
        }
        (input === 0 ? meeting.lefts : meeting.rights).push(kept);
      }
      cache.endBatch();
    },
  };
}

function fill(buffer: ListState, key: Row, rows: readonly Row[]): void {
  buffer.seek(key);
  for (const row of rows) buffer.add(row);
}

function drain(buffer: ListState, key: Row): Row[] {
  const rows: Row[] = [];
  buffer.seek(key);
  for (const cursor = buffer.entries(); cursor.next(); ) rows.push(cursor.value());
  buffer.clear();
  return rows;
}
