import { timestampText } from '../core/temporal-text.js';
import type { Row } from '../core/values.js';
import { isDeterministic } from '../plan/determinism.js';
import { orderText } from '../plan/explain-parts.js';
import { columnsOf, conjunctsOf, type Expr } from '../plan/expr.js';
import type { RankOp } from '../plan/physical.js';
import { type Change, isAdd, type Step } from './recording.js';
import { judgeJoin, judgeLookup } from './remarks-joins.js';
import { judgeConflict, judgeDelete, judgeUpsert } from './remarks-keys.js';
import type { Arrival, NodeReview, Remark } from './review.js';
import { keyText } from './rows.js';

export function remarksOn(review: NodeReview): Remark[] {
  for (const step of review.steps) {
    checkExpiry(review, step);
    for (const change of step.received) follow(review, step, change);
    checkPushedOut(review, step);
  }
  for (const [input, live] of review.live.entries()) {
    for (const { row, step, remark } of live.entries()) {
      if (remark && !remark.isFault) remark.stands = !review.passes(input, row, step.order + 1);
    }
  }
  return review.remarks;
}

function follow(review: NodeReview, step: Step, change: Change): void {
  const { input } = step;
  const { row } = change;
  const isWanted = review.wanted.receivedBy(review.node.id, input, row);
  const arrival: Arrival = { row, step };
  const gone = isAdd(change) ? review.live[input].add(row, arrival) : review.live[input].remove(row);
  if (gone) review.groupOf(input, gone.row).delete(gone);
  if (gone?.remark && !gone.remark.isFault) gone.remark.stands = false;
  if (isWanted && isAdd(change)) arrival.remark = judgeAdd(review, arrival);
  else if (isWanted) judgeRetraction(review, step, change, gone);
  if (isAdd(change)) review.groupOf(input, row).add(arrival);
}

function judgeAdd(review: NodeReview, arrival: Arrival): Remark | undefined {
  const { op } = review.node;
  const { step, row } = arrival;
  if (step.incidents.includes('late-row')) {
    const watermark = timestampText(Math.min(step.watermarkMs, Date.UTC(9999, 0)), 3);
    return review.say(
      step,
      'late',
      `${review.text(step.input, row)} came after the watermark had reached ${watermark}`,
    );
  }
  if (step.incidents.includes('dropped-null')) {
    return review.say(step, 'filtered', `${review.text(0, row)} has a NULL where none is allowed`);
  }
  if ('leftKey' in op) return judgeJoin(review, arrival, op);
  const passes = review.passes(0, row, step.order);
  const gaveRow = step.emitted.some(isAdd);
  switch (op.kind) {
    case 'calc':
      return gaveRow ? undefined : filtered(review, step, op.condition, row);
    case 'normalize':
      return op.condition && !gaveRow && review.failing(op.condition, row)
        ? filtered(review, step, op.condition, row)
        : undefined;
    case 'correlate':
      return gaveRow ? undefined : review.say(step, 'no-partner', `no row was made from ${review.text(0, row)}`);
    case 'lookup-join':
      return judgeLookup(review, arrival, op);
    case 'rank':
      return passes ? undefined : review.say(step, 'outranked', `${review.text(0, row)} ${outside(review, op)}`);
    case 'deduplicate':
      return passes
        ? undefined
        : review.say(step, 'outranked', `${review.text(0, row)} is not its key's ${op.keep} row`);
    case 'window-aggregate':
    case 'over-aggregate':
    case 'match':
    case 'sort':
      return judgeWait(review, arrival);
    case 'materialize':
      return judgeConflict(review, arrival, op.onConflict === 'deduplicate');
    case 'sink':
      return review.keys[0] && judgeUpsert(review, arrival, review.keys[0]);
    default:
      return undefined;
  }
}

function judgeRetraction(review: NodeReview, step: Step, change: Change, gone: Arrival | undefined): void {
  const { op } = review.node;
  const { input } = step;
  const text = review.text(input, change.row);
  const ttlMs = review.node.state?.[input]?.ttlMs;
  const isUnmatched = step.incidents.includes('unmatched-retraction');
  const isSink = op.kind === 'sink';
  if (gone && isUnmatched && ttlMs) {
    review.say(step, 'expired', `${text} is taken back after ${review.ageText(step, gone.step.nowMs, ttlMs)}`);
  } else if (!gone && (isUnmatched || (isSink && !review.keys[0]))) {
    const key = keyText(change.row);
    const isEarly = review.steps.some(
      ({ order, received }) => order > step.order && received.some((c) => isAdd(c) && keyText(c.row) === key),
    );
    const there = review.live[input].entries().at(-1);
    const hint = there ? `; it has ${review.text(input, there.row)}` : '';
    if (isEarly) review.say(step, 'overtaken', `the retraction of ${text} came before the row itself`);
    else review.say(step, 'unmatched', `the retraction of ${text} matches no row that this step was given${hint}`);
  } else if (isSink && review.keys[0]) {
    judgeDelete(review, step, change, review.keys[0]);
  } else if (gone && (op.kind === 'calc' || op.kind === 'lookup-join' || op.kind === 'correlate')) {
    if (!gone.step.emitted.some(isAdd) || !step.emitted.every(isAdd)) return;
    const culprit = op.kind === 'calc' ? conjunctsOf(op.condition).find((expr) => !isDeterministic(expr)) : undefined;
    review.say(step, 'unmatched', `${text} got through, but its retraction does not`, culprit?.span);
  }
}

/** The state of a key that is still in use, and has been left alone for longer than the TTL. */
function checkExpiry(review: NodeReview, step: Step): void {
  const { op, state } = review.node;
  const [ttlMs, key, row] = [state?.[0]?.ttlMs, review.keys[0], step.received.at(-1)?.row];
  const forgets = ['group-aggregate', 'deduplicate', 'normalize', 'rank', 'over-aggregate'].includes(op.kind);
  if (!ttlMs || !key || !row || !forgets) return;
  const writtenMs = review.writtenMs.get(keyText(row, key)) ?? step.nowMs;
  if (op.kind === 'group-aggregate' || step.emitted.length > 0) review.writtenMs.set(keyText(row, key), step.nowMs);
  if (step.nowMs - writtenMs < ttlMs || review.groupOf(0, row).size === 0) return;
  if (step.incidents.includes('unmatched-retraction')) return;
  const owner = key.length > 0 ? ` for ${review.text(0, row, key)}` : '';
  review.say(step, 'expired', `the state${owner} starts from nothing after ${review.ageText(step, writtenMs, ttlMs)}`);
}

function judgeWait(review: NodeReview, { step, row }: Arrival): Remark | undefined {
  const isAnswered = review.steps.findLast(({ emitted }) => emitted.some((c) => review.isWanted(c)));
  if (isAnswered && isAnswered.order >= step.order) return undefined;
  const awaited =
    review.node.op.kind === 'match' ? 'is part of no match' : 'has given no result, as its time is not up';
  return review.say(step, 'waiting', `${review.text(0, row)} ${awaited}`);
}

/** A row that is still there, but whose result is taken back because another has come. */
function checkPushedOut(review: NodeReview, step: Step): void {
  const { op } = review.node;
  const winner = step.received.find(isAdd);
  const isAnti = op.kind === 'join' && op.type === 'anti' && step.input === 1;
  if (!winner || !(isAnti || op.kind === 'rank' || op.kind === 'deduplicate')) return;
  const kept = new Set(step.emitted.filter(isAdd).map(({ row }) => keyText(review.partsOf(row)[0])));
  for (const change of step.emitted.filter((emitted) => !isAdd(emitted) && review.isWanted(emitted))) {
    const identity = keyText(review.partsOf(change.row)[0]);
    const loser = [...review.groupOf(0, change.row)].find(({ row }) => keyText(row) === identity);
    if (!loser || kept.has(identity)) continue;
    const fate =
      op.kind === 'rank'
        ? outside(review, op)
        : op.kind === 'deduplicate'
          ? `is not its key's ${op.keep} row`
          : 'has a match';
    const text = `after ${review.text(step.input, winner.row)}, ${review.text(0, loser.row)} ${fate}`;
    Object.assign(loser, { step, remark: review.say(step, isAnti ? 'filtered' : 'outranked', text) });
  }
}

function outside(review: NodeReview, { first, last, orderBy }: RankOp): string {
  const ranks = typeof last !== 'number' ? 'that are kept' : first === last ? first : `${first} to ${last}`;
  const order = orderText(
    orderBy,
    review.inputs[0].columns.map(({ name }) => name),
  );
  return `is outside the rank${first === last ? '' : 's'} ${ranks}${order ? ` by ${order}` : ''}`;
}

function filtered(review: NodeReview, step: Step, condition: Expr | undefined, row: Row): Remark | undefined {
  const failed = review.failing(condition, row) ?? conjunctsOf(condition).find((expr) => !isDeterministic(expr));
  if (!failed) return undefined;
  const read = [...columnsOf(failed)];
  const values = read.length > 0 ? review.text(0, row, read) : 'the row';
  return review.say(step, 'filtered', `${review.sql(failed)} is not true for ${values}`, failed.span);
}
