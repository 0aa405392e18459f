/** Chooses the operation that runs each node of a bound plan, or refuses the node. */
import { invalid, unreachable } from '../../core/errors.js';
import { memoized } from '../../core/memo.js';
import type { ChangelogConversion, Match, Rel } from '../../plan/logical.js';
import type { Operation } from '../../plan/physical.js';
import { isUpdating } from '../analysis/changes.js';
import { atomsOf } from '../rewrite/conditions.js';
import { lowerAggregate } from './lower-aggregate.js';
import { lowerJoin } from './lower-join.js';
import { lowerOver, lowerRank, lowerSort } from './lower-order.js';
import { lowerScan, lowerWatermark } from './lower-scan.js';
import { lowerTemporalJoin } from './lower-temporal.js';
import type { Planning } from './planning.js';
import { calc, filter, type Step } from './step.js';
import { requireInserts, requireTime } from './time.js';

/** A node that is lowered twice gives the same step. */
export function lowering(planning: Planning): (rel: Rel) => Step {
  const lower: (rel: Rel) => Step = memoized((rel: Rel) => lowerNode(rel, lower, planning));
  return lower;
}

function lowerNode(rel: Rel, lower: (rel: Rel) => Step, planning: Planning): Step {
  const { columns, span } = rel;
  const step = (op: Operation, ...inputs: Step[]): Step => ({ op, inputs, columns, span });
  switch (rel.kind) {
    case 'scan':
      return lowerScan(rel, planning);
    case 'watermark':
      return lowerWatermark(rel, planning);
    case 'values':
      return step({ kind: 'values', rows: rel.rows });
    case 'project':
      return calc(lower(rel.input), rel.exprs, columns, { span });
    case 'filter': {
      const conjuncts = atomsOf(rel.condition);
      const ranked = rel.input.kind === 'over' && lowerRank(rel.input, conjuncts, lower(rel.input.input), planning);
      return ranked || filter(lower(rel.input), conjuncts, span);
    }
    case 'join':
      return lowerJoin(rel, lower(rel.left), lower(rel.right), planning);
    case 'temporal-join':
      return lowerTemporalJoin(rel, lower, planning);
    case 'correlate':
      return step({ kind: 'correlate', type: rel.type, call: rel.call, condition: rel.condition }, lower(rel.input));
    case 'expand':
      return step({ kind: 'expand', projections: rel.projections }, lower(rel.input));
    case 'aggregate':
      return lowerAggregate(rel, lower(rel.input), planning);
    case 'window': {
      const input = lower(rel.input);
      const time = requireTime(input, rel.timeColumn, rel.shape.kind.toUpperCase(), span, planning);
      return step({ kind: 'window-assign', shape: rel.shape, time, partitionBy: rel.partitionBy }, input);
    }
    case 'over':
      return lowerOver(rel, lower(rel.input), planning);
    case 'sort':
      return lowerSort(rel, lower(rel.input), planning);
    case 'union':
      return { ...step({ kind: 'union' }), inputs: rel.inputs.map(lower) };
    case 'match':
      return lowerMatch(rel, lower(rel.input), planning);
    case 'to-changelog':
    case 'from-changelog':
      return lowerConversion(rel, lower(rel.input), planning);
    default:
      return unreachable(rel);
  }
}

function lowerMatch({ spec, columns, span }: Match, input: Step, planning: Planning): Step {
  const [first] = spec.orderBy;
  if (!first || first.descending)
    throw invalid('MATCH_RECOGNIZE must be ordered first by a time attribute, ascending', span);
  const time = requireTime(input, first.column, 'The ORDER BY of MATCH_RECOGNIZE', span, planning);
  requireInserts(input, 'MATCH_RECOGNIZE', span);
  return { op: { kind: 'match', spec, time }, inputs: [input], columns, span };
}

function lowerConversion(rel: ChangelogConversion, input: Step, { batch }: Planning): Step {
  const { kind, operationColumn, codes, onUnknown, columns, span } = rel;
  const step: Step = {
    op: { kind, operationColumn, codes, partitionBy: [], onUnknown },
    inputs: [input],
    columns,
    span,
  };
  if (kind === 'to-changelog') return step;
  requireInserts(input, 'FROM_CHANGELOG', span);
  if (batch && isUpdating(step))
    throw invalid('FROM_CHANGELOG makes an updating table, which batch mode does not take', span);
  return step;
}
