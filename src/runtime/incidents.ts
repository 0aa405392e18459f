/** Turns the faults that operators count into notices that say what happened, and why. */
import { isInsertOnly } from '../core/changelog.js';
import { locate, locationText, type Span } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { determinismOf } from '../plan/determinism.js';
import { childrenOf, type Expr } from '../plan/expr.js';
import type { CompiledPlan, PlanNode } from '../plan/physical.js';
import type { NodeMetrics } from './job.js';
import type { Incident } from './operator.js';
import { MAX_SAMPLES } from './task/contexts.js';

const WORDING: Readonly<Record<Incident, { readonly sample: string; readonly total: string; readonly help?: string }>> =
  {
    'unmatched-retraction': { sample: 'A retraction matches no row', total: 'retractions matched no row' },
    'late-row': {
      sample: 'A row came after the watermark had passed it, and was dropped',
      total: 'late rows were dropped',
      help: "a longer delay in the table's WATERMARK clause waits for such rows",
    },
    'dropped-null': { sample: 'A row was dropped', total: 'rows were dropped for a NULL in a NOT NULL column' },
    'skipped-record': { sample: 'A record was skipped', total: 'records were skipped' },
  };

export class IncidentLog {
  readonly #shown = new Map<string, number>();

  constructor(
    private readonly plan: CompiledPlan,
    private readonly notify: (notice: Notice) => void,
  ) {}

  /** `stateAgeMs`: how old the job's oldest state can be. */
  sample(id: number, incident: Incident, text: string, stateAgeMs: number, input: number | undefined): void {
    const shown = this.#shown.get(`${id} ${incident}`) ?? 0;
    if (shown >= MAX_SAMPLES) return;
    this.#shown.set(`${id} ${incident}`, shown + 1);
    const node = this.plan.nodes[id];
    const { sample, help } = WORDING[incident];
    const causes = incident === 'unmatched-retraction' ? causesOf(this.plan, node, input, stateAgeMs) : [];
    const because = causes.length > 0 ? `. Cause: ${causes.map((cause) => cause.text).join('; or ')}` : '';
    const message = `${sample}: ${text}${because}`;
    this.notify({
      severity: 'warning',
      code: incident,
      message,
      span: node.span,
      help: shown > 0 ? undefined : (causes[0]?.help ?? help),
    });
  }

  /** Tells of those that were not shown one by one. */
  totals(nodes: readonly NodeMetrics[]): void {
    for (const { id, incidents } of nodes) {
      for (const [incident, count] of Object.entries(incidents) as [Incident, number][]) {
        if (count <= MAX_SAMPLES) continue;
        const message = `In all, ${count} ${WORDING[incident].total} here`;
        this.notify({ severity: 'warning', code: incident, message, span: this.plan.nodes[id].span });
      }
    }
  }
}

interface Cause {
  readonly text: string;
  readonly help: string;
}

/** Why a retraction may find no row at `node`. The source is blamed only if the plan itself explains nothing. */
function causesOf(plan: CompiledPlan, node: PlanNode, input: number | undefined, stateAgeMs: number): Cause[] {
  const isBlamed = (_: unknown, position: number): boolean => input === undefined || position === input;
  const here = { ...node, inputs: node.inputs.filter(isBlamed), state: node.state?.filter(isBlamed) };
  const upstream = new Set<PlanNode>([here]);
  for (const { inputs } of upstream) for (const id of inputs) upstream.add(plan.nodes[id]);
  const nodes = [...upstream];
  const chance = nodes.flatMap((other) => chanceCause(plan, other) ?? []);
  const expiry = nodes.flatMap((other) => expiryCause(other, other === here, stateAgeMs) ?? []);
  const causes = [...chance.slice(0, 1), ...expiry.slice(0, 1)];
  return causes.length > 0 ? causes : nodes.flatMap((other) => sourceCause(other) ?? []);
}

const at = (span: Span | undefined): string => (span ? ` at ${locationText(locate(span))}` : '');

function expiryCause({ op, state, span }: PlanNode, isHere: boolean, stateAgeMs: number): Cause | undefined {
  const ttlMs = state?.find((entry) => entry.ttlMs > 0 && entry.ttlMs <= stateAgeMs)?.ttlMs;
  if (!ttlMs) return undefined;
  return {
    text: `${isHere ? 'the row' : `the state of the ${op.kind}${at(span)}`} expired after its TTL of ${ttlMs} ms`,
    help: "raise 'table.exec.state.ttl' or the STATE_TTL hint above the time for which a row can still change",
  };
}

function chanceCause(plan: CompiledPlan, { op, inputs, changelog, span }: PlanNode): Cause | undefined {
  const isUpdating =
    inputs.length > 0 ? inputs.some((id) => !isInsertOnly(plan.nodes[id].changelog)) : !isInsertOnly(changelog);
  if (!isUpdating || ('repair' in op && op.repair)) return undefined;
  const differs = (what: string, where: Span | undefined): Cause => ({
    text: `${what}${at(where)} can differ between a row and its retraction`,
    help: "SET 'table.optimizer.non-deterministic-update.strategy' = 'RESOLVE' repairs this",
  });
  if (op.kind === 'lookup-join') return differs(`the lookup in table '${op.table.name[2]}'`, span);
  if (op.kind === 'correlate' && op.call.kind === 'user' && !op.call.definition.deterministic) {
    return differs(`the function ${op.call.definition.name}`, op.call.span);
  }
  // Any other strategy has pinned metadata columns further on.
  const isIgnored =
    plan.target !== 'rowkind' ||
    /^ignore$/i.test(plan.options['table.optimizer.non-deterministic-update.strategy'] ?? '');
  if (op.kind === 'scan' && op.metadata.length > 0 && isIgnored) {
    return differs(`the metadata column '${op.metadata[0].name}' of table '${op.table.name[2]}'`, undefined);
  }
  const exprs = [
    ...('condition' in op && op.condition ? [op.condition] : []),
    ...(op.kind === 'calc' ? op.exprs : []),
    ...(op.kind === 'scan' ? (op.computed ?? []) : []),
    ...(op.kind === 'group-aggregate' ? op.calls.flatMap((call) => call.args) : []),
  ];
  const culprit = culpritIn(exprs);
  if (culprit?.kind === 'call') return differs(culprit.name, culprit.span);
  return culprit?.kind === 'user-call' ? differs(`the function ${culprit.definition.name}`, culprit.span) : undefined;
}

/** The innermost call that is not deterministic. */
function culpritIn(exprs: readonly Expr[]): Expr | undefined {
  const expr = exprs.find((candidate) => determinismOf(candidate) !== 'deterministic');
  return expr && (culpritIn(childrenOf(expr)) ?? expr);
}

function sourceCause({ op, changelog, span }: PlanNode): Cause | undefined {
  if ((op.kind !== 'scan' && op.kind !== 'from-changelog') || isInsertOnly(changelog)) return undefined;
  const source = op.kind === 'scan' ? `table '${op.table.name[2]}'` : `FROM_CHANGELOG${at(span)}`;
  return {
    text: `${source} repeated this change, or never gave the row that it takes back`,
    help: "give the table a primary key and SET 'table.exec.source.cdc-events-duplicate' = 'true'",
  };
}
