/** TUMBLE, HOP, CUMULATE and SESSION: as table functions, and in the older GROUP BY form. */
import { invalid, type Span } from '../../core/errors.js';
import { type DataType, isTimestamp, notNull, nullable, timestamp, timestampLtz, typeText } from '../../core/types.js';
import type { Column, Expr } from '../../plan/expr.js';
import type { Rel } from '../../plan/logical.js';
import type { WindowShape } from '../../plan/specs.js';
import type * as ast from '../../sql/ast.js';
import { bindConstant, bindDurationMs, bindExpression } from './expression.js';
import type { Scope } from './scope.js';
import type { BindTable } from './source.js';
import { Arguments, bindTableArgument, columnNamed, descriptorName } from './table-arguments.js';

/** The parameters that follow the time column. */
const PARAMETERS: Readonly<Record<string, readonly string[]>> = {
  TUMBLE: ['SIZE', 'OFFSET'],
  HOP: ['SLIDE', 'SIZE', 'OFFSET'],
  CUMULATE: ['STEP', 'SIZE', 'OFFSET'],
  SESSION: ['GAP'],
};

export const isWindowFunction = (name: string): boolean => Object.hasOwn(PARAMETERS, name);

export function bindWindowFunction(call: ast.Call, outer: Scope, bindTable: BindTable): Rel {
  const { name, span } = call;
  const args = new Arguments(call, ['DATA', 'TIMECOL', ...PARAMETERS[name]]);
  const data = args.required('DATA');
  const { rel: input, partitionBy } = bindTableArgument(data, outer, bindTable);
  if (partitionBy.length > 0 && name !== 'SESSION') throw invalid(`${name} takes no PARTITION BY`, data.span);
  const time = descriptorName(args.required('TIMECOL'));
  const timeColumn = columnNamed(input, time);
  const bounds = windowColumns(input.columns[timeColumn].type, time.span, span);
  const shape = shapeOf(name, args, { binder: outer.binder, clause: name });
  return { kind: 'window', input, shape, timeColumn, partitionBy, columns: [...input.columns, ...bounds], span };
}

export interface GroupWindow {
  readonly shape: WindowShape;
  readonly time: Expr;
  /** Its start, end and time. */
  readonly columns: readonly Column[];
}

/** `call` is the function of GROUP BY, or one that names it again, such as TUMBLE_END. */
export function bindGroupWindow(name: string, call: ast.Call, scope: Scope): GroupWindow {
  const args = new Arguments(call, ['TIMECOL', ...PARAMETERS[name]]);
  const timeNode = args.required('TIMECOL');
  const time = bindExpression(timeNode, scope);
  return { shape: shapeOf(name, args, scope), time, columns: windowColumns(time.type, timeNode.span, call.span) };
}

function windowColumns(time: DataType, timeSpan: Span, span: Span): Column[] {
  if (!isTimestamp(time) && time.kind !== 'ANY') {
    throw invalid(
      `A window needs a TIMESTAMP or TIMESTAMP_LTZ column, but this is ${typeText(nullable(time))}`,
      timeSpan,
    );
  }
  const bound = notNull(timestamp(3));
  return [
    { name: 'window_start', type: bound, span },
    { name: 'window_end', type: bound, span },
    { name: 'window_time', type: time.kind === 'TIMESTAMP_LTZ' ? notNull(timestampLtz(3)) : bound, span },
  ];
}

function shapeOf(name: string, args: Arguments, scope: Scope): WindowShape {
  const lengthMs = (parameter: string): number => {
    const node = args.required(parameter);
    const subject = `The window's ${parameter.toLowerCase()}`;
    const millis = bindDurationMs(node, scope, subject);
    if (millis <= 0) throw invalid(`${subject} must be positive`, node.span);
    return millis;
  };
  if (name === 'SESSION') return { kind: 'session', gapMs: lengthMs('GAP') };
  const sizeMs = lengthMs('SIZE');
  const offsetMs = offsetOf(args.optional('OFFSET'), scope);
  if (name === 'TUMBLE') return { kind: 'tumble', sizeMs, offsetMs };
  if (name === 'HOP') return { kind: 'hop', sizeMs, slideMs: lengthMs('SLIDE'), offsetMs };
  const stepMs = lengthMs('STEP');
  if (sizeMs % stepMs !== 0)
    throw invalid("CUMULATE's size must be a multiple of its step", args.required('SIZE').span);
  return { kind: 'cumulate', sizeMs, stepMs, offsetMs };
}

/** The GROUP BY form gives it as a time of day. */
function offsetOf(node: ast.Expression | undefined, scope: Scope): number {
  if (!node) return 0;
  const expr = bindConstant(node, scope);
  return expr.kind === 'literal' && expr.type.kind === 'TIME' && expr.value !== null
    ? Number(expr.value)
    : bindDurationMs(node, scope, "The window's offset");
}
