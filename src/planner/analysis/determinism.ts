/**
 * Finds the non-deterministic updates of a compiled plan. A retraction is made by running a row's old values through the
 * plan again. So each culprit taints the columns that it computes, or the row's presence if it decides a condition. The
 * taint flows down the plan until a node retracts from its own state, and does harm where a retraction must equal its row.
 */

import { immutableColumns, isStaticLookup } from '../../catalog/promises.js';
import { fullName } from '../../catalog/table.js';
import { isInsertOnly } from '../../core/changelog.js';
import { callName, unstableCalls } from '../../plan/determinism.js';
import { columnsOf, type Expr, positions } from '../../plan/expr.js';
import type { CompiledPlan, CorrelateOp, Key, LookupJoinOp, PlanNode, ScanOp } from '../../plan/physical.js';
import { callsOf, columnsRead } from '../physical/operands.js';
import { TARGETS } from '../physical/target.js';
import type { Culprit, Harm, Hazard, Hop } from './hazard.js';
import { findsOneRow, primaryKeyOf } from './keys.js';
import { copiesOf } from './lineage.js';

interface Taint {
  readonly culprit: Culprit;
  /** Left out until it leaves the culprit's node. */
  readonly trail?: Trail;
}
interface Trail extends Hop {
  readonly previous?: Trail;
}
type Taints = readonly Taint[];

interface Tainted {
  readonly columns: readonly Taints[];
  readonly presence: Taints;
}

export interface Determinism {
  /** In the order of the nodes that are harmed. */
  readonly hazards: readonly Hazard[];
  /** For each node, the output columns that are the same in a row and its retraction. */
  readonly stableColumns: readonly Key[];
}

export function determinismOfPlan({ nodes, target }: CompiledPlan): Determinism {
  const hazards: Hazard[] = [];
  const outputs: Tainted[] = [];
  for (const node of nodes) {
    const inputs = node.inputs.map((id) => nodes[id]);
    const incoming = node.inputs.map((id) => outputs[id]);
    const columns = incoming.flatMap((input) => input.columns);
    let presence = incoming.flatMap((input) => input.presence);
    const harms = new Map<Culprit, Hazard>();
    const report = (taints: Taints, harm: Harm): void => {
      for (const { culprit, trail } of taints) {
        if (!harms.has(culprit)) harms.set(culprit, { culprit, path: pathOf(trail), node: node.id, harm });
      }
    };
    const retractsStoredRows = node.op.kind === 'join' && TARGETS[target].joinRetractsStoredRows;
    const matched = matchedColumns(node, inputs, retractsStoredRows);
    if (matched) {
      for (const [harm, indexes] of matched) {
        for (const index of indexes) {
          report(columns[index], harm);
          columns[index] = [];
        }
      }
      report(presence, 'presence');
      presence = [];
    }
    const updating = !isInsertOnly(node.changelog);
    if (updating && (node.op.kind === 'join' || node.op.kind === 'temporal-join')) {
      report(taintsOf(node.op.condition, [], node), 'presence');
    }
    hazards.push(...withoutLesser([...harms.values()]));
    const clean = { columns: node.columns.map(() => []), presence: [] };
    outputs.push(
      updating && !retractsStoredRows
        ? leaving(node, repaired(node, flow(node, inputs, { columns, presence }), presence))
        : clean,
    );
  }
  const stableColumns = outputs.map(({ columns }) =>
    positions(columns.length).filter((at) => columns[at].length === 0),
  );
  return { hazards, stableColumns };
}

/** If a lookup's changing values do harm, it adds nothing to say that its rows may also come and go. */
function withoutLesser(hazards: readonly Hazard[]): Hazard[] {
  const isWorse = (other: Culprit, { node }: Culprit): boolean =>
    other.kind === 'lookup' && other.node === node && !other.membershipOnly;
  return hazards.filter(
    ({ culprit }) => !culprit.membershipOnly || !hazards.some((other) => isWorse(other.culprit, culprit)),
  );
}

function pathOf(trail: Trail | undefined): Hop[] {
  const path: Hop[] = [];
  for (let at = trail; at; at = at.previous) path.unshift({ node: at.node, column: at.column });
  return path;
}

/** Adds the node to each taint's trail, and keeps one trail for each culprit. */
function leaving({ id }: PlanNode, { columns, presence }: Tainted): Tainted {
  const passed = (taints: Taints, column?: number): Taints =>
    taints
      .filter(({ culprit }, at) => taints.findIndex((taint) => taint.culprit === culprit) === at)
      .map(({ culprit, trail }) => ({ culprit, trail: { node: id, column, previous: trail } }));
  return { columns: columns.map(passed), presence: passed(presence) };
}

/** The input columns in which a retraction must equal its row, or nothing if the node just passes retractions on. */
function matchedColumns(
  { op }: PlanNode,
  inputs: readonly PlanNode[],
  retractsStoredRows: boolean,
): (readonly [Harm, Key])[] | undefined {
  const width = inputs[0]?.columns.length ?? 0;
  const all = positions(width);
  switch (op.kind) {
    case 'calc':
    case 'correlate':
    case 'lookup-join':
      return op.repair?.kind === 'remember' ? [['key', op.repair.key]] : undefined;
    case 'join':
    case 'temporal-join': {
      const rows =
        op.kind === 'join' ? inputs.map((input, side) => op.matchBy?.[side] ?? positions(input.columns.length)) : [];
      return [
        ['key', [...op.leftKey, ...op.rightKey.map((column) => width + column)]],
        ['operand', retractsStoredRows ? [] : [...columnsRead(op, width)]],
        ['row', rows.flatMap((row, side) => row.map((column) => side * width + column))],
      ];
    }
    case 'group-aggregate':
    case 'window-aggregate': {
      const time = op.kind === 'window-aggregate' && op.window.kind === 'assigned' ? op.window.time : undefined;
      const read = [...columnsRead(op, width)].filter(
        (column) => time?.domain !== 'processing' || column !== time.column,
      );
      return [
        ['key', op.groupBy],
        ['operand', read],
      ];
    }
    case 'window-assign':
      return op.shape.kind === 'session'
        ? [
            ['key', op.partitionBy],
            ['row', all],
          ]
        : undefined;
    case 'over-aggregate':
    case 'rank':
      return [
        ['key', op.partitionBy],
        ['row', all],
      ];
    case 'normalize':
      return [['key', op.key]];
    case 'materialize':
    case 'net':
      return [
        ['key', op.key],
        ['row', op.matchBy ?? []],
      ];
    case 'sink': {
      const key = primaryKeyOf(op);
      if (op.accepts === 'append' || (op.accepts === 'upsert' && key.length === 0)) return undefined;
      return [
        ['key', key],
        ['row', op.accepts === 'retract' || key.length === 0 ? all : []],
      ];
    }
    default:
      return undefined;
  }
}

function taintsOf(expr: Expr | undefined, row: readonly Taints[], node: PlanNode): Taints {
  if (!expr) return [];
  const own = unstableCalls(expr).map((call) => functionTaint(callName(call), node, call));
  return [...own, ...[...columnsOf(expr)].flatMap((column) => row[column] ?? [])];
}

function functionTaint(name: string, node: PlanNode, { span }: Pick<Expr, 'span'>): Taint {
  return { culprit: { kind: 'function', name, node: node.id, span: span ?? node.span } };
}

/** The taints of an updating node's output, as if it had no repair. */
function flow(node: PlanNode, inputs: readonly PlanNode[], { columns, presence }: Tainted): Tainted {
  const { op } = node;
  const width = inputs[0]?.columns.length ?? 0;
  const of = (expr: Expr | undefined): Taints => taintsOf(expr, columns, node);
  const each = (taints: (column: number) => Taints): Tainted => ({
    columns: node.columns.map((_, at) => taints(at)),
    presence,
  });
  switch (op.kind) {
    case 'scan':
      return { columns: scanTaints(node, op), presence };
    case 'calc':
      return { columns: op.exprs.map(of), presence: [...presence, ...of(op.condition)] };
    case 'expand':
      return each((at) => op.projections.flatMap((projection) => of(projection[at])));
    case 'union':
      return each((at) => inputs.flatMap((_, side) => columns[side * width + at]));
    case 'correlate': {
      const deciding = [...tableCallTaints(node, op, of), ...of(op.condition)];
      return { ...each((at) => columns[at] ?? deciding), presence: [...presence, ...deciding] };
    }
    case 'lookup-join':
      return lookupFlow(node, op, { columns, presence });
    case 'window-assign': {
      const bounds =
        op.time.domain === 'processing' ? [functionTaint('PROCTIME', node, node)] : columns[op.time.column];
      return each((at) => columns[at] ?? bounds);
    }
    case 'temporal-join':
      return each((at) => (at < width ? columns[at] : []));
    case 'group-aggregate':
    case 'window-aggregate':
    case 'over-aggregate': {
      const { first, calls } = callsOf(op, width);
      return each((at) => {
        const call = calls[at - first];
        return call?.definition?.deterministic === false ? [functionTaint(call.name, node, call)] : [];
      });
    }
    case 'normalize':
    case 'deduplicate':
    case 'materialize':
    case 'sink':
      return each(() => []);
    case 'enforce':
      return { columns, presence };
    default: {
      const origins = copiesOf({ op, columns: node.columns, inputs });
      return each((at) => columns[origins[at] ?? -1] ?? []);
    }
  }
}

function repaired({ op }: PlanNode, tainted: Tainted, incomingPresence: Taints): Tainted {
  const repair = 'repair' in op ? op.repair : undefined;
  if (!repair) return tainted;
  const kept = repair.kind === 'remember' ? repair.columns : [];
  return {
    columns: tainted.columns.map((taints, at) => (kept.includes(at) ? [] : taints)),
    presence: incomingPresence,
  };
}

/** Metadata that says where a row lives, which no change of the row alters. */
export const PLACE_METADATA = /^(value\.)?((table|database|schema)_name|(source\.)?(table|database|schema)|topic)$/;

function scanTaints(node: PlanNode, { table, fields, metadata, computed }: ScanOp): Taints[] {
  const trusted = immutableColumns(table);
  const stored = [
    ...fields.map((): Taints => []),
    ...metadata.map(({ name, key }): Taints => {
      const span = node.columns.find((column) => column.name === name)?.span ?? table.span;
      return trusted.includes(name) || PLACE_METADATA.test(key)
        ? []
        : [{ culprit: { kind: 'metadata', name, node: node.id, span } }];
    }),
  ];
  return computed ? computed.map((expr) => taintsOf(expr, stored, node)) : stored;
}

function tableCallTaints(node: PlanNode, { call }: CorrelateOp, of: (expr: Expr) => Taints): Taints {
  if (call.kind !== 'user') return of(call.kind === 'unnest' ? call.collection : call.count);
  const own = call.definition.deterministic ? [] : [functionTaint(call.definition.name, node, call)];
  return [...own, ...call.args.flatMap((arg) => of(arg))];
}

function lookupFlow(node: PlanNode, op: LookupJoinOp, { columns, presence }: Tainted): Tainted {
  const { table, keys, found } = op;
  const culprit: Culprit = { kind: 'lookup', name: fullName(table), node: node.id, span: node.span };
  const [change, membership] = isStaticLookup(table)
    ? [[], []]
    : [[{ culprit }], [{ culprit: { ...culprit, membershipOnly: true } }]];
  const trusted = immutableColumns(table);
  const stored = [...op.fields, ...op.metadata].map(
    ({ name }, at): Taints => (trusted.includes(name) || keys.some((key) => key.field === at) ? [] : change),
  );
  const values = found.exprs.map((expr) => taintsOf(expr, stored, node));
  const sought = keys.flatMap((key) => taintsOf(key.value, columns, node));
  const deciding = [
    ...sought,
    ...taintsOf(found.condition, stored, node),
    ...taintsOf(op.condition, [...columns, ...values], node),
    ...membership,
  ];
  const added = values.map((taints) => [...taints, ...(op.type === 'left' ? deciding : sought)]);
  const oneRowEach = op.type === 'left' && findsOneRow(op);
  return { columns: [...columns, ...added], presence: oneRowEach ? presence : [...presence, ...deciding] };
}
