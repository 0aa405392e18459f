import { valueText } from '../core/value-text.js';
import type { Row } from '../core/values.js';
import { isDeterministic } from '../plan/determinism.js';
import { conjunctsOf } from '../plan/expr.js';
import type { JoinSpec, Key, LookupJoinOp } from '../plan/physical.js';
import { type Change, isAdd } from './recording.js';
import type { Arrival, NodeReview, Remark } from './review.js';
import { keyText } from './rows.js';
import { evaluator } from './wanted.js';

export function judgeJoin(review: NodeReview, { step, row }: Arrival, op: JoinSpec): Remark | undefined {
  const { input } = step;
  const other = 1 - input;
  const kind = review.node.op.kind;
  if (input === 1 && (op.type === 'semi' || op.type === 'anti' || kind === 'temporal-join')) return undefined;
  const pair = (partner: Row): Row => (input === 0 ? [...row, ...partner] : [...partner, ...row]);
  const key = review.keys[input] as Key;
  const isNull = key.some((column, at) => row[column] === null && !op.nullSafe[at]);
  const sameKey = isNull ? [] : [...(review.groups[other].get(keyText(row, key)) ?? [])];
  const partners = sameKey.filter((partner) => !review.failing(op.condition, pair(partner.row)));
  const ttlMs = kind === 'join' ? review.node.state?.[other]?.ttlMs : 0;
  const expired = ttlMs && partners.find((partner) => step.nowMs - partner.step.nowMs >= ttlMs);
  if (expired) {
    const age = review.ageText(step, expired.step.nowMs, ttlMs);
    return review.say(step, 'expired', `its partner ${review.text(other, expired.row)} is forgotten after ${age}`);
  }
  const text = review.text(input, row);
  if (op.type === 'anti') {
    return partners.length > 0 ? review.say(step, 'filtered', `${text} has a match in ${review.tables(1)}`) : undefined;
  }
  if (kind === 'join' ? partners.length > 0 : review.passes(input, row, step.order)) return undefined;
  const failed = sameKey.length > 0 && partners.length === 0 && review.failing(op.condition, pair(sameKey[0].row));
  if (failed) {
    const why = `no row of ${review.tables(other)} with its key meets ${review.sql(failed)}`;
    return review.say(step, 'no-partner', `for ${text}, ${why}`, failed.span);
  }
  const { columns } = review.inputs[other];
  const sought = (review.keys[other] as Key).map(
    (column, at) => `${columns[column].name}=${valueText(row[key[at]], columns[column].type, review.zone)}`,
  );
  const when = { 'interval-join': ' within the interval', 'window-join': ' in the window', 'temporal-join': ' then' };
  const what = `no row${sought.length > 0 ? ` with ${sought.join(', ')}` : ''}${when[kind as keyof typeof when] ?? ''}`;
  const why = isNull ? 'the join key is NULL, which equals nothing' : `${review.tables(other)} gave ${what}`;
  return review.say(step, 'no-partner', `for ${text}, ${why}`);
}

export function judgeLookup(review: NodeReview, { step, row }: Arrival, op: LookupJoinOp): Remark | undefined {
  const isFound = (change: Change): boolean =>
    isAdd(change) && (op.type === 'inner' || change.row.slice(row.length).some((value) => value !== null));
  if (step.emitted.some(isFound)) return undefined;
  const sought = op.keys.map(({ field, value }) => {
    const given = isDeterministic(value) && valueText(evaluator(value, review.context)(row), value.type, review.zone);
    return `${op.fields[field].name}=${given || review.sql(value)}`;
  });
  const conditions = [op.found.condition, op.condition].flatMap((condition) => conjunctsOf(condition));
  const meets = conditions.length > 0 ? ` that meets ${conditions.map((e) => review.sql(e)).join(' AND ')}` : '';
  const why = `${op.table.name[2]} had no row with ${sought.join(', ')}${meets}`;
  return review.say(step, 'no-partner', `for ${review.text(0, row)}, ${why}`);
}
