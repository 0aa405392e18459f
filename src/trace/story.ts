/** One sink key's story, as plain data. */

import { ROW_KIND_TEXT, type RowKindText } from '../core/changelog.js';
import type { Span } from '../core/errors.js';
import { grouped } from '../core/grouped.js';
import { timestampText } from '../core/temporal-text.js';
import type { Row } from '../core/values.js';
import { describeNode } from '../plan/explain-node.js';
import type { CompiledPlan, PlanNode, SinkOp } from '../plan/physical.js';
import type { ExprContext } from '../runtime/codegen/expression.js';
import { type Change, isAdd, originOf, type Recording, type Step } from './recording.js';
import { remarksOn } from './remarks.js';
import { NodeReview, type Reason, type Remark } from './review.js';
import { fieldsText, keyText, LiveRows, upsertKeyOf } from './rows.js';
import { type Test, wantedFor } from './wanted.js';

export interface ToldChange {
  readonly kind: RowKindText;
  /** As in `id=1, name=Ann`. */
  readonly row: string;
}

interface ToldRemark {
  readonly reason: Reason;
  readonly text: string;
  readonly span?: Span;
}

interface ToldStep {
  readonly operator: string;
  readonly span?: Span;
  /** What it emitted that bears on the key; for the sink, what it was given. */
  readonly changes: readonly ToldChange[];
  readonly remarks: readonly ToldRemark[];
}

/** A source's change, or the passing of time, with all that followed from it. */
interface Chapter {
  /** As in `orders, change 7`. */
  readonly cause: string;
  readonly span?: Span;
  /** The job's clock, in milliseconds since 1970. */
  readonly timeMs: number;
  readonly changes: readonly ToldChange[];
  readonly steps: readonly ToldStep[];
}

export interface Story {
  readonly sink: string;
  readonly chapters: readonly Chapter[];
  /** `stale`: the sink has a row, but a fault has touched it. */
  readonly status: 'present' | 'stale' | 'missing';
  /** The sink's rows for the key at the end. */
  readonly rows: readonly string[];
  /** The chapter, from 1, that last changed the sink. */
  readonly lastWrite?: number;
  /** What still keeps a row out, or has done harm: the last of each kind at each place, with their number. */
  readonly reasons: readonly (ToldRemark & { readonly chapter: number; readonly count: number })[];
}

export const sinkName = ({ table }: SinkOp): string =>
  table.options.connector === 'collect' ? 'result' : table.name[2];

export function storyOf(
  recording: Recording,
  sink: PlanNode<SinkOp>,
  key: readonly Test[],
  context: ExprContext,
): Story {
  const { plan } = recording;
  const recorded = plan.nodes.map(({ id }) => recording.stepsOf(id));
  const wanted = wantedFor(plan, sink.id, key, context, (node) => recorded[node]);
  const own = recorded.map((steps, id) =>
    steps.filter(
      ({ input, received, emitted }) =>
        received.some(({ row }) => wanted.receivedBy(id, input, row)) ||
        emitted.some(({ row }) => wanted.emittedBy(id, row)),
    ),
  );
  const remarks = plan.nodes.flatMap((node) => remarksOn(new NodeReview(node, own[node.id], plan, wanted, context)));
  const remarksByStep = grouped(remarks, ({ step }) => step);

  const told = new Set(own.flat());
  const used = new Set<Change>();
  for (const { received } of told) {
    for (const change of received) {
      used.add(change);
      if (change.maker) told.add(change.maker);
    }
  }
  const { zone } = context.functions;
  const hasKey = ({ row }: Change): boolean => wanted.emittedBy(sink.id, row);
  const tell = (steps: readonly Step[]): ToldStep => {
    const { node } = steps[0];
    const changes = steps.flatMap(({ received, emitted }) =>
      node === sink ? received.filter(hasKey) : emitted.filter((change) => used.has(change)),
    );
    const said = steps.flatMap((step) => remarksByStep.get(step) ?? []);
    return {
      operator: describeNode(node, plan.nodes)[0],
      span: spanOf(node, plan),
      changes: changes.map(({ kind, row }) => ({
        kind: ROW_KIND_TEXT[kind],
        row: fieldsText(row, node.columns, zone),
      })),
      remarks: said.map(({ reason, text, span }) => ({ reason, text, span })),
    };
  };
  const byOrigin = grouped(
    [...told].sort((a, b) => a.order - b.order),
    originOf,
  );
  const chapters = [...byOrigin].map(([origin, steps]): Chapter => {
    const isSource = origin.position !== undefined;
    const shown = steps.filter(({ node }) => node.op.kind !== 'exchange' && node.inputs.length > 0);
    const byNode = [...grouped(shown, ({ node }) => node.id)].sort(([a], [b]) => a - b);
    return {
      cause: causeText(origin),
      span: origin.node.span,
      timeMs: origin.nowMs,
      changes: isSource ? tell([origin]).changes : [],
      steps: byNode.map(([, alike]) => tell(alike)),
    };
  });
  const numbers = new Map([...byOrigin.keys()].map((origin, at) => [origin, at + 1]));
  const chapterOf = (step: Step): number => numbers.get(originOf(step)) ?? 0;

  const writes = own[sink.id];
  const rows = finalRows(sink, plan, writes.flatMap(({ received }) => received).filter(hasKey));
  const standing = remarks.filter(({ stands }) => stands).sort((a, b) => a.step.order - b.step.order);
  const kinds = grouped(standing, ({ step, reason, span }) => `${step.node.id} ${reason} ${span?.start}`);
  return {
    sink: sinkName(sink.op),
    chapters,
    status: rows.length === 0 ? 'missing' : standing.some(({ isFault }) => isFault) ? 'stale' : 'present',
    rows: rows.map((row) => fieldsText(row, sink.columns, zone)),
    lastWrite: writes.length > 0 ? chapterOf(writes[writes.length - 1]) : undefined,
    reasons: [...kinds.values()].map((alike) => {
      const { step, reason, text, span }: Remark = alike[alike.length - 1];
      return { reason, text, span, chapter: chapterOf(step), count: alike.length };
    }),
  };
}

/** A node that the planner added points at the SQL of what it reads. */
const spanOf = ({ span, inputs }: PlanNode, plan: CompiledPlan): Span | undefined =>
  span ?? (inputs.length > 0 ? spanOf(plan.nodes[inputs[0]], plan) : undefined);

function causeText({ node: { op }, position, prompt, watermarkMs }: Step): string {
  if (position !== undefined) return `${op.kind === 'scan' ? op.table.name[2] : 'VALUES'}, change ${position}`;
  if (prompt === 'end' || watermarkMs === Infinity) return 'the input ends';
  if (prompt === 'watermark') return `the watermark reaches ${timestampText(watermarkMs, 3)}`;
  return prompt === 'timer' ? 'a timer fires' : 'the job starts';
}

function finalRows(sink: PlanNode<SinkOp>, plan: CompiledPlan, changes: readonly Change[]): Row[] {
  const key = upsertKeyOf(sink);
  if (key) {
    const last = new Map(changes.map((change) => [keyText(change.row, key), change]));
    return [...last.values()].filter(isAdd).map(({ row }) => row);
  }
  const live = new LiveRows<Row>(plan.nodes[sink.inputs[0]]);
  for (const change of changes) isAdd(change) ? live.add(change.row, change.row) : live.remove(change.row);
  return live.entries();
}
