/** Aggregation by window. A window gives its result when it closes, and its state is then freed. */
import { unsupported } from '../../../core/errors.js';
import type { Row } from '../../../core/values.js';
import type { AttachedWindow, WindowAggregateOp } from '../../../plan/physical.js';
import type { Operator, OperatorContext } from '../../operator.js';
import { withWakeUps } from '../aggregation.js';
import { WindowGrid } from '../window-grid.js';
import { clockOf, timeReaderOf, WindowProgress } from '../window-progress.js';
import { Sessions } from '../window-sessions.js';
import { WindowClock } from '../window-time.js';
import { FiringWindows } from './firing.js';
import { SingleWindows } from './single.js';
import { SlicedWindows } from './sliced.js';
import { type Windows, WindowTask } from './windows.js';

type Context = OperatorContext<WindowAggregateOp>;

export function createWindowAggregate(context: Context): Operator {
  const { window, firing } = context.node.op;
  if (firing && (window.kind === 'attached' || window.shape.kind === 'session')) {
    const help = "use GROUP BY TUMBLE or HOP, or turn the 'table.exec.emit.*' options off";
    throw unsupported('This kind of window has no early or late firing', context.node.span, help);
  }
  if (window.kind === 'attached') return attached(context, window);
  const { shape, time } = window;
  const task = new WindowTask(context, new WindowProgress(context, time.domain, clockOf(context, time)));
  const timeOf = timeReaderOf(context, time);
  if (shape.kind === 'session') return operatorOf(task, sessionWindows(task, shape.gapMs, timeOf));
  const grid = new WindowGrid(shape);
  if (firing) {
    const windows = new FiringWindows(task, grid, timeOf, firing);
    return withWakeUps(operatorOf(task, windows), windows.wakeUps, (_, owner) => windows.wake(owner));
  }
  if (shape.kind !== 'tumble') return operatorOf(task, new SlicedWindows(task, grid, timeOf));
  const windows = new SingleWindows(task, {
    endOf: (row) => grid.firstEndAfter(timeOf(row)),
    startOf: (_, endMs) => grid.startOf(endMs),
    columns: [],
  });
  return operatorOf(task, windows);
}

function attached(context: Context, { domain, startColumn, endColumn, zoned }: AttachedWindow): Operator {
  const progress = new WindowProgress(context, domain, new WindowClock(zoned, context.functions.zone));
  const task = new WindowTask(context, progress);
  const windows = new SingleWindows(task, {
    endOf: timeReaderOf(context, { domain: 'batch', column: endColumn }),
    startOf: (row) => row[startColumn] as number,
    columns: [startColumn],
  });
  return operatorOf(task, windows);
}

function sessionWindows(task: WindowTask, gapMs: number, timeOf: (row: Row) => number): Windows {
  const sessions: Sessions = new Sessions(task.context, task.progress, {
    gapMs,
    mayLinger: task.mayLinger,
    keyColumns: task.context.node.op.groupBy,
    accumulator: (owner) => task.accumulator(owner, true),
    onClose: (session) => task.emit(sessions.accumulator, session, session.startMs, session.endMs),
  });
  return {
    closer: sessions.closer,
    apply(row, kind) {
      const timeMs = timeOf(row);
      if (Number.isNaN(timeMs)) return;
      const session = sessions.sessionOf(row, timeMs);
      if (session) task.change(sessions.accumulator, session, row, kind);
      else task.input.report('late-row', row);
    },
  };
}

function operatorOf(task: WindowTask, windows: Windows): Operator {
  return {
    ...task.progress.drive(windows.closer),
    process({ length, kinds, rows }) {
      for (let i = 0; i < length; i++) windows.apply(rows[i], kinds[i]);
      windows.closer.endBatch();
    },
  };
}
