/** The right answer of a job, for a given input. */
import { INSERT, INSERT_ONLY, isInsertOnly } from '../core/changelog.js';
import { caught, RowkindError } from '../core/errors.js';
import { memoized } from '../core/memo.js';
import { seededRandom } from '../core/random.js';
import type { Insert, Rel } from '../plan/logical.js';
import type { PlanNode } from '../plan/physical.js';
import { timeDomainOf } from '../planner/analysis/time-use.js';
import { STRATEGY_OPTION } from '../planner/physical/planning.js';
import { flowAnalysis } from './flow.js';
import { shuffled } from './generate.js';
import { SandboxJob } from './sandbox/job.js';
import { LiveRows } from './sandbox/rows.js';
import type { InputChange } from './scenario.js';
import { mayTie } from './ties.js';

export const withoutTtl = (node: PlanNode): PlanNode => ({
  ...node,
  state: node.state?.map((state) => ({ ...state, ttlMs: 0 })),
});

/** Its sinks take retractions and have no key, so they show all rows of the result. */
export class Reference {
  readonly job: SandboxJob;
  /**
   * True if it is the batch answer over the final tables. Where the result depends on when changes came, it is instead
   * Rowkind's streaming answer with nothing in its way: one task, no TTL and no crash.
   */
  readonly isBatch: boolean;
  /** True if what the job made of a row may outlast that row. */
  readonly outlastsRows: boolean;
  /** True if the answer may depend on the order of the rows, as with a tie in a Top-N. */
  readonly mayTie: boolean;

  constructor(subject: SandboxJob) {
    const { nodes, mode } = subject.plan;
    const timed = nodes.filter(({ op }) => timeDomainOf(op) !== undefined);
    this.outlastsRows = timed.some(({ inputs }) => inputs.some((id) => !isInsertOnly(nodes[id].changelog)));
    let hasHistory = timed.some(({ op }) => timeDomainOf(op) === 'processing' || op.kind === 'temporal-join');
    const flowOf = flowAnalysis({
      ordersByClock() {
        hasHistory = true;
      },
    });
    for (const { input } of subject.bound.inserts) flowOf(input);
    const mayBeBatch = mode === 'batch' || !(hasHistory || this.outlastsRows);
    const batch = mayBeBatch ? caught(() => plainJob(subject, 'batch')) : undefined;
    this.job = batch && !(batch instanceof RowkindError) ? batch : plainJob(subject, 'streaming');
    this.isBatch = this.job === batch;
    this.mayTie = !this.isBatch || mayTie(this.job.plan);
  }

  /** Each `variant` above 0 has the same rows in another order, which may settle a tie another way. */
  inputFor(changes: readonly InputChange[], variant: number): InputChange[] {
    const once = changes.filter(({ isRepeat }) => !isRepeat);
    if (!this.isBatch) return once;
    const random = seededRandom(variant);
    return [...new Set(once.map(({ table }) => table))].flatMap((table) => {
      const rows = finalRows(once, table);
      const ordered = variant === 0 ? rows : variant === 1 ? rows.toReversed() : shuffled(rows, random);
      return ordered.map((row): InputChange => ({ table, kind: INSERT, row, atMs: 0 }));
    });
  }
}

/** A retraction has metadata of its own, so a row is found by its physical columns. */
export function finalRows(changes: readonly InputChange[], table: InputChange['table']): InputChange['row'][] {
  const live = new LiveRows({ key: table.key, columns: table.columns.slice(0, table.spec.physical.length) });
  for (const change of changes) if (change.table === table && !change.isRepeat) live.apply(change.kind, change.row);
  return live.rows;
}

function plainJob({ bound, plan }: SandboxJob, mode: 'batch' | 'streaming'): SandboxJob {
  const settled: (rel: Rel) => Rel = memoized((rel: Rel): Rel => {
    if (rel.kind === 'scan') return { ...rel, traits: { ...rel.traits, changelog: INSERT_ONLY, bounded: true } };
    if ('input' in rel) return { ...rel, input: settled(rel.input) };
    if ('left' in rel) return { ...rel, left: settled(rel.left), right: settled(rel.right) };
    return rel.kind === 'union' ? { ...rel, inputs: rel.inputs.map(settled) } : rel;
  });
  const inserts = bound.inserts.map(
    (insert): Insert => ({
      ...insert,
      input: mode === 'batch' ? settled(insert.input) : insert.input,
      table: { ...insert.table, primaryKey: [] },
      traits: { ...insert.traits, accepts: 'retract', fullDeletes: true },
      onConflict: undefined,
    }),
  );
  const options = {
    ...bound.options,
    'execution.runtime-mode': mode,
    'parallelism.default': '1',
    'rowkind.plan-as': 'rowkind',
    [STRATEGY_OPTION]: 'RESOLVE',
  };
  // That a streaming Flink has no row for an aggregate over nothing is known, and would hide every other fault.
  const hasEmptyRow = plan.target === 'rowkind' || plan.mode === 'batch';
  const adjust = (node: PlanNode): PlanNode =>
    withoutTtl(
      node.op.kind === 'group-aggregate' && !hasEmptyRow ? { ...node, op: { ...node.op, rowWhenEmpty: false } } : node,
    );
  return new SandboxJob({ ...bound, inserts, options, target: 'rowkind', adjust });
}
