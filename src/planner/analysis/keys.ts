/**
 * Unique keys hold in a step's result at the end of each epoch, with NULL equal to NULL. An upsert key is a unique key
 * whose changes also travel one path, so that they stay in order: an exchange by other columns ends that.
 */
import { memoized } from '../../core/memo.js';
import { isDeterministic } from '../../plan/determinism.js';
import { conjunctsOf, positions } from '../../plan/expr.js';
import type { JoinSpec, Key, LookupJoinOp, RankOp, ScanOp, SinkOp, WindowAggregateOp } from '../../plan/physical.js';
import type { Step } from '../physical/step.js';
import type { Target } from '../physical/target.js';
import { isUpdating } from './changes.js';
import { constantInputsOf } from './constants.js';
import { carried, keyColumn, keyCopiesOf } from './lineage.js';
import { partitionKeysOf } from './partitioning.js';

/** Joins multiply keys; more than this many are not kept. */
const MAX_KEYS = 32;

export const isWithin = (part: Iterable<number>, whole: Key): boolean => [...part].every((at) => whole.includes(at));

export const hasKeyWithin = (keys: readonly Key[], columns: Key): boolean => keys.some((key) => isWithin(key, columns));

/** The keys that an exchange by `columns` leaves in order. */
export const keysHolding = (keys: readonly Key[], columns: Key): Key[] => keys.filter((key) => isWithin(columns, key));

export const uniqueKeysOf: (step: Step) => readonly Key[] = memoized((step: Step) =>
  minimal(keysOf(step, step.inputs.map(uniqueKeysOf), undefined)),
);

/** `exchanged` gives the keys that are in order after an exchange. */
const keysInOrder = (exchanged: (keys: readonly Key[], columns: Key) => Key[]) =>
  memoized((target: Target) => {
    const of: (step: Step) => readonly Key[] = memoized((step: Step) => {
      // As if each input were exchanged by its whole partition key: leaving an exchange out can only keep more keys.
      const partitionKeys = partitionKeysOf(step.op);
      const incoming = step.inputs.map((input, side) => exchanged(of(input), partitionKeys?.[side] ?? []));
      return minimal(keysOf(step, incoming, target));
    });
    return of;
  });

const upsertKeysUnder = keysInOrder(keysHolding);
const widenedKeysUnder = keysInOrder((keys, columns) => minimal(keys.map((key) => [...key, ...columns])));

export const upsertKeysOf = (step: Step, target: Target): readonly Key[] => upsertKeysUnder(target)(step);

/** Upsert keys that Flink does not infer: changes that agree on a key and on an exchange's columns travel one path. */
export const widenedKeysOf = (step: Step, target: Target): readonly Key[] => widenedKeysUnder(target)(step);

/** Sorted, shortest first, and without a key that holds another. */
function minimal(keys: readonly Key[]): Key[] {
  const sorted = keys.map((key) => [...new Set(key)].sort((a, b) => a - b)).sort((a, b) => a.length - b.length);
  const kept: Key[] = [];
  for (const key of sorted) if (kept.length < MAX_KEYS && !hasKeyWithin(kept, key)) kept.push(key);
  return kept;
}

/** Every way to pick one of each column's choices. */
function combinations(choices: readonly (readonly number[])[]): Key[] {
  let keys: Key[] = [[]];
  for (const columns of choices) keys = keys.flatMap((key) => columns.map((at) => [...key, at])).slice(0, MAX_KEYS);
  return keys;
}

/** With a target, upsert keys as it infers them. Without, all the unique keys that can be proved. */
function keysOf(step: Step, incoming: readonly (readonly Key[])[], target: Target | undefined): readonly Key[] {
  const { op, columns } = step;
  const origins = keyCopiesOf(step);
  const passed = (keys = incoming[0]): Key[] =>
    keys.flatMap((key) => combinations(key.map((column) => carried(origins, [column]))));
  const last = columns.length - 1;
  const inOrder = !target || target.trustsRankedKeys || !isUpdating(step);
  switch (op.kind) {
    case 'scan':
      return scanKeys(op);
    case 'values':
      return !target && op.rows.length <= 1 ? [[]] : [];
    case 'calc': {
      const fixed = target ? [] : constantInputsOf(step);
      return passed(incoming[0].map((key) => key.filter((column) => !fixed.includes(column))));
    }
    case 'correlate': {
      const numbered = op.call.kind === 'unnest' && op.call.ordinality;
      return !target && numbered ? incoming[0].map((key) => [...key, last]) : [];
    }
    case 'expand':
      return passed().map((key) => [...key, last]);
    case 'join':
    case 'interval-join':
      return joinKeys(step, op, incoming, !target);
    case 'window-join': {
      const leftKey = [...op.leftKey, op.leftWindow.startColumn, op.leftWindow.endColumn];
      const rightKey = [...op.rightKey, op.rightWindow.startColumn, op.rightWindow.endColumn];
      return joinKeys(step, { ...op, leftKey, rightKey }, incoming, !target);
    }
    case 'lookup-join': {
      const conditions = [...conjunctsOf(op.condition), ...conjunctsOf(op.found.condition)];
      const distrusted = target?.upsertsThroughConditions && ![...conditions, ...op.found.exprs].every(isDeterministic);
      return findsOneRow(op) && !distrusted ? incoming[0] : [];
    }
    case 'group-aggregate': {
      const fixed = constantInputsOf(step);
      return [
        positions(op.groupBy.length).filter((at) => !fixed.includes(op.groupBy[at])),
        ...(target ? [] : passed()),
      ];
    }
    case 'window-assign':
      if (target) return [];
      if (op.shape.kind === 'tumble' || op.shape.kind === 'session') return incoming[0];
      return incoming[0].map((key) => [...key, last - 1]);
    case 'window-aggregate':
      return windowKeys(op, last - 2);
    case 'over-aggregate':
      return inOrder ? incoming[0] : [];
    case 'rank': {
      const own = placeKey(op, last);
      const single = target && op.last === 1 && op.origin === 'rank' && !op.window;
      const sortedBy = target && op.origin === 'sort-limit' ? op.orderBy.map((by) => by.column) : [];
      return [...(own ? [own] : []), ...(inOrder && !single ? keysHolding(incoming[0], sortedBy) : [])];
    }
    case 'normalize':
    case 'deduplicate':
    case 'materialize':
    case 'net':
      return target ? [op.key] : [op.key, ...incoming[0]];
    case 'from-changelog':
    case 'union':
    case 'match':
    case 'to-changelog':
      return [];
    default:
      return passed();
  }
}

function scanKeys({ table, fields, computed }: ScanOp): Key[] {
  if (table.primaryKey.length === 0) return [];
  const origins = computed ? computed.map(keyColumn) : positions(fields.length);
  const key = table.primaryKey.map((name) => fields.findIndex((field) => field.name === name));
  return combinations(key.map((position) => carried(origins, [position])));
}

export function findsOneRow({ table, fields, keys }: LookupJoinOp): boolean {
  const names = keys.map(({ field }) => fields[field].name);
  return table.primaryKey.length > 0 && table.primaryKey.every((name) => names.includes(name));
}

/** The key that names a row by its place, if the result has one. */
export function placeKey(op: RankOp, rankColumn: number): Key | undefined {
  if (op.function !== 'ROW_NUMBER') return undefined;
  const partition = op.window ? [...op.partitionBy, op.window.startColumn, op.window.endColumn] : op.partitionBy;
  if (op.first === op.last) return partition;
  return op.outputRank ? [...partition, rankColumn] : undefined;
}

function windowKeys({ groupBy, window }: WindowAggregateOp, start: number): Key[] {
  const [end, time] = [start + 1, start + 2];
  const group = positions(groupBy.length);
  if (window.kind === 'attached') return [[...group, start, end]];
  return (window.shape.kind === 'cumulate' ? [end, time] : [start, end, time]).map((bound) => [...group, bound]);
}

function joinKeys(step: Step, spec: JoinSpec, [left, right]: readonly (readonly Key[])[], equates: boolean): Key[] {
  const { type, leftKey } = spec;
  if (type === 'semi' || type === 'anti') return [...left];
  const width = step.inputs[0].columns.length;
  const shifted = right.map((key) => key.map((column) => width + column));
  const rightKey = spec.rightKey.map((column) => width + column);
  const inputColumns = step.inputs.flatMap((input) => input.columns);
  // In a full join, a left row without a partner and a right row without one both have NULL in all of a nullable key.
  const pairs = left
    .flatMap((a) => shifted.map((b) => [...a, ...b]))
    .filter((key) => type !== 'full' || key.some((column) => !inputColumns[column].type.nullable));
  const keys = [
    ...(type !== 'right' && type !== 'full' && hasKeyWithin(shifted, rightKey) ? left : []),
    ...(type !== 'left' && type !== 'full' && hasKeyWithin(left, leftKey) ? shifted : []),
    ...pairs,
  ];
  if (!equates || type !== 'inner') return keys;
  const equals = (column: number): number[] => [
    column,
    ...leftKey.filter((_, pair) => rightKey[pair] === column),
    ...rightKey.filter((_, pair) => leftKey[pair] === column),
  ];
  return minimal(keys).flatMap((key) => combinations(key.map(equals)));
}

export function primaryKeyOf({ table }: Pick<SinkOp, 'table'>): Key {
  return table.primaryKey.map((name) => table.physical.findIndex((field) => field.name === name));
}
