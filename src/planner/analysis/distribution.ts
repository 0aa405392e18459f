/** How rows are spread among tasks, and so where an exchange is needed. Nothing here depends on the parallelism. */
import { positions, someExpr } from '../../plan/expr.js';
import type { Key, Operation, SinkOp } from '../../plan/physical.js';
import { callsOf, exprsOf } from '../physical/operands.js';
import type { Planning } from '../physical/planning.js';
import type { Step } from '../physical/step.js';
import { isUpdating } from './changes.js';
import { hasKeyWithin, isWithin, primaryKeyOf, upsertKeysOf } from './keys.js';
import { copiesOf } from './lineage.js';
import { partitionKeysOf } from './partitioning.js';

/** All rows are on the first task, or each row is on the task that any one of these lists of columns hashes to. */
export type Distribution = 'single' | readonly Key[];

interface Placement {
  readonly singleton: boolean;
  /** For each input, the exchange to put before it, if any. */
  readonly exchanges: readonly (Key | 'single' | undefined)[];
  readonly spreadBy?: Key;
}

export function placementOf(step: Step, inputs: readonly Distribution[], planning: Planning): Placement {
  const { op } = step;
  const elides = planning.target.elidesExchanges;
  const keys = partitionKeysOf(op);
  if (
    keys?.[0].length === 0 ||
    step.source?.singleReader ||
    step.sink?.singleWriter ||
    op.kind === 'values' ||
    callsHost(op)
  ) {
    const exchanges = inputs.map((input) => (input === 'single' && (elides || !keys) ? undefined : 'single'));
    return { singleton: true, exchanges, spreadBy: keys && [] };
  }
  if (keys) {
    const spreadBy = (elides && positionsInUse(keys, inputs)) || positions(keys[0].length);
    const exchanges = keys.map((key, side) => {
      const columns = spreadBy.map((position) => key[position]);
      return elides && hashesOf(inputs[side]).some((hash) => hash.join() === columns.join()) ? undefined : columns;
    });
    return { singleton: false, exchanges, spreadBy };
  }
  if (inputs.length > 0 && inputs.every((input) => input === 'single')) return { singleton: true, exchanges: [] };
  if (op.kind === 'sink') return { singleton: false, exchanges: [sinkExchange(step, op, inputs[0], planning)] };
  if (op.kind === 'net' && keyedShuffle(planning) === 'FORCE') return { singleton: false, exchanges: [op.key] };
  // A union's single inputs join the others on one task, which keeps their order.
  return { singleton: false, exchanges: inputs.map((input) => (input === 'single' ? [] : undefined)) };
}

const hashesOf = (distribution: Distribution): readonly Key[] => (distribution === 'single' ? [] : distribution);

/** The positions in the partition key by which some input is spread already. */
function positionsInUse(keys: readonly Key[], inputs: readonly Distribution[]): Key | undefined {
  const choices = keys.flatMap((key, side) =>
    hashesOf(inputs[side]).flatMap((hash) =>
      hash.length && isWithin(hash, key) ? [hash.map((at) => key.indexOf(at))] : [],
    ),
  );
  return choices.sort((a, b) => b.length - a.length)[0];
}

/** True if it calls a function object of the embedding program, which only the first task can reach. */
function callsHost(op: Operation): boolean {
  const definitions = callsOf(op, 0).calls.map((call) => call.definition);
  if (op.kind === 'correlate' && op.call.kind === 'user') definitions.push(op.call.definition);
  if (op.kind === 'match') {
    const terms = [...op.spec.measures, ...op.spec.define.map(({ condition }) => condition)].flatMap(
      (expr) => expr.terms,
    );
    definitions.push(...terms.map((term) => (term.kind === 'aggregate' ? term.call.definition : undefined)));
  }
  return (
    definitions.some((definition) => definition?.origin.kind === 'host') ||
    exprsOf(op).some((expr) =>
      someExpr(expr, (part) => part.kind === 'user-call' && part.definition.origin.kind === 'host'),
    )
  );
}

const keyedShuffle = ({ settings }: Planning): string | undefined =>
  settings.choice('table.exec.sink.keyed-shuffle', ['AUTO', 'NONE', 'FORCE']);

/** All changes of one key go to one writer. Without a key, the whole row is the key of a sink that takes retractions. */
function sinkExchange(
  { inputs: [input], columns }: Step,
  op: SinkOp,
  spread: Distribution,
  planning: Planning,
): Key | undefined {
  const key = primaryKeyOf(op);
  const { epochs } = planning.target;
  const unlessSpreadBy = (by: Key): Key | undefined =>
    hashesOf(spread).some((hash) => isWithin(hash, by)) ? undefined : by;
  if (key.length === 0) {
    return epochs && op.accepts === 'retract' && isUpdating(input)
      ? unlessSpreadBy(positions(columns.length))
      : undefined;
  }
  const shuffle = keyedShuffle(planning) ?? 'AUTO';
  if (shuffle === 'FORCE') return unlessSpreadBy(key);
  // An insert-only table often declares a key that its rows repeat, and so is not trusted to keep each on one task.
  const together = isUpdating(input) && hasKeyWithin(upsertKeysOf(input, planning.target), key);
  if (shuffle === 'NONE' || !epochs || together) return undefined;
  return unlessSpreadBy(key);
}

/** How a step that runs on every task leaves its rows spread. */
export function distributionOf(step: Step, inputs: readonly Distribution[]): Distribution {
  const { op } = step;
  if (op.kind === 'union' || inputs.length === 0) return [];
  const width = step.inputs[0].columns.length;
  const [left, right = []] = inputs.map(hashesOf);
  // A padded row has NULL where the key that placed it would be.
  const type = inputs.length === 2 && 'type' in op ? op.type : 'left';
  const hashes = [
    ...(type === 'right' || type === 'full' ? [] : left),
    ...(type === 'inner' || type === 'right' ? right.map((hash) => hash.map((column) => width + column)) : []),
  ];
  const origins = copiesOf(step);
  return hashes
    .map((hash) => hash.map((column) => origins.indexOf(column)))
    .filter((hash) => !hash.includes(-1))
    .slice(-MAX_HASHES);
}

/** A chain of joins on one key would otherwise add a list at each join. */
const MAX_HASHES = 16;
