/**
 * Finds the rows of any node of a plan, as they were at the snapshot: in what the saved operators hold, or else by
 * running the node over the rows of its inputs. The same search serves the saved plan and the new one.
 */
import { isInsertOnly } from '../core/changelog.js';
import type { Row } from '../core/values.js';
import { findAggregate } from '../functions/aggregates/index.js';
import { determinismOf } from '../plan/determinism.js';
import type { Expr } from '../plan/expr.js';
import type { CompiledPlan, Operation, PlanNode } from '../plan/physical.js';
import { mapTableCall } from '../plan/specs.js';
import { labelsOf } from '../plan/state-names.js';
import { compileProjection } from '../runtime/codegen/expression.js';
import type { SavedNode } from '../runtime/snapshot/manifest.js';
import type { Bench } from './bench.js';
import { type Holding, joinFiltersOf, lastRankOf, type Meant, roleOf } from './holdings.js';
import { chained, mapped } from './iterables.js';
import { type Branch, sourceTable, type Table, tableOf, waitsForWatermark, whole } from './meaning.js';
import type { Tally } from './tally.js';
import { type Derivation, derive, type Relation } from './terms.js';

export interface Supply {
  /** The saved nodes that it draws on. */
  readonly from: readonly PlanNode[];
  /** True if it comes from an operator with the same role as the one that it is for. */
  readonly isOwn?: boolean;
  rows(): Promise<Iterable<Row>>;
}

/** Why some rows can't be had. */
export interface Gap {
  readonly gap: string;
  /** True if it says what some saved state lacks. */
  readonly isNear?: boolean;
}

export const isGap = (found: Supply | Gap): found is Gap => 'gap' in found;
export const NOTHING: Supply = { from: [], rows: async () => [] };

/** The job that a snapshot was taken of. */
export interface Former {
  readonly plan: CompiledPlan;
  readonly nodes: readonly SavedNode[];
}

/** What both plans share. */
export interface Stock {
  readonly bench: Bench;
  readonly holdings: Holding[];
  /** By saved node. */
  readonly labels: readonly string[];
}

export class PlanRows {
  readonly labels: readonly string[];
  readonly tables: Table[] = [];
  /** The nodes whose state is made anew, so that any outcome of a tie is the right one. */
  readonly rebuilt = new Set<PlanNode>();
  readonly #outputs = new Map<PlanNode, Supply | Gap>();

  constructor(
    readonly plan: CompiledPlan,
    private readonly stock: Stock,
    private readonly isSaved: boolean,
  ) {
    this.labels = labelsOf(plan);
  }

  static ofSaved({ plan, nodes }: Former, stock: Stock): PlanRows {
    const rows = new PlanRows(plan, stock, true);
    for (const node of plan.nodes)
      rows.add(node, nodes[node.id].positions.length > 0 ? { nameOf: (name) => name } : {});
    return rows;
  }

  /** Nodes are added in order. A source without `nameOf` has not been read. */
  add(node: PlanNode, { nameOf, salt }: { nameOf?: (column: string) => string; salt?: string }): void {
    const tables = node.inputs.map((id) => this.tables[id]);
    if (tables.length > 0) this.tables[node.id] = tableOf(node, this.#inputNodes(node), tables, salt);
    else this.tables[node.id] = nameOf ? sourceTable(node, nameOf) : [];
  }

  meant(node: PlanNode): Meant {
    const inputNodes = this.#inputNodes(node);
    const inputs = inputNodes.map((input) => whole(this.tables[input.id], input));
    return { node, inputNodes, inputs, output: whole(this.tables[node.id], node) };
  }

  /** Rows that give the node the state and the output that its whole inputs would. */
  inputsOf(node: PlanNode): (Supply | Gap)[] {
    const { op } = node;
    const meant = this.meant(node);
    return meant.inputNodes.map((input, side) => {
      // A normalizer's input is known only by its output.
      const table = this.tables[op.kind === 'normalize' ? node.id : input.id];
      const narrowed = <R extends Relation>(rows: R): R =>
        op.kind === 'join' ? { ...rows, filters: [...rows.filters, ...joinFiltersOf(op, side, rows)] } : rows;
      const held = this.#held(narrowed(whole(table, input)), meant);
      if (held && !isGap(held)) return held;
      const found = together(table.map((branch) => this.branch(narrowed(branch))));
      return isGap(found) ? (held ?? found) : found;
    });
  }

  branch(branch: Branch): Supply | Gap {
    const held = this.#held(branch);
    if (held && !isGap(held)) return held;
    const output = this.#output(branch.origin);
    if (isGap(output)) return held && !output.isNear ? held : output;
    const derivation = derive(branch, this.tables[branch.origin.id][0]);
    if (typeof derivation !== 'string') return this.#derived(output, derivation);
    return held ?? { gap: `values that are not deterministic can't be computed again` };
  }

  /** Undefined if no saved operator holds rows of that kind. */
  #held(wanted: Relation, reader?: Meant): Supply | Gap | undefined {
    const role = reader && roleOf(reader);
    const isOwn = (holding: Holding): boolean => role !== undefined && holding.role === role;
    const serves = (holding: Holding): boolean =>
      holding.relation.base === wanted.base &&
      (!holding.winners || (isOwn(holding) && isInsertOnly((reader as Meant).inputNodes[0].changelog)));
    const rankOf = (holding: Holding): number =>
      this.isSaved && holding.holder === reader?.node ? 2 : Number(isOwn(holding));
    let gap: Gap | undefined;
    for (const holding of this.stock.holdings.filter(serves).sort((a, b) => rankOf(b) - rankOf(a))) {
      const { holder, relation, winners } = holding;
      const isShort = winners && winners.last < lastRankOf((reader as Meant).node);
      const derivation = isShort
        ? `holds only ${winners.last} rows for each key`
        : derive(wanted, relation, winners?.key);
      if (typeof derivation !== 'string')
        return {
          ...this.#derived({ from: [holder], rows: async () => holding.rows() }, derivation),
          isOwn: isOwn(holding),
        };
      gap ??= { gap: `the saved ${this.stock.labels[holder.id]} ${derivation}`, isNear: true };
    }
    return gap;
  }

  #derived({ from, rows }: Supply, derivation: Derivation): Supply {
    return { from, rows: async () => mapped(await rows(), this.stock.bench.deriver(derivation)) };
  }

  #output(node: PlanNode): Supply | Gap {
    const output = this.#outputs.get(node) ?? this.#replayed(node);
    this.#outputs.set(node, output);
    return output;
  }

  #replayed(node: PlanNode): Supply | Gap {
    const { op } = node;
    const { bench } = this.stock;
    if (op.kind === 'scan') return { gap: `no saved state holds the rows that were read from ${op.table.name[2]}` };
    const label = this.labels[node.id];
    if (!canReplay(node)) return { gap: `the ${label} does not keep what it has emitted` };
    if (op.kind === 'values')
      return { from: [], rows: async () => op.rows.map((row) => compileProjection(row, bench.context)([])) };
    const inputs = this.inputsOf(node);
    const all = together(inputs);
    if (isGap(all)) return all;
    const supplies = inputs as Supply[];
    if (dependsOnOrder(op) && !supplies[0].isOwn && !this.rebuilt.has(node))
      return { gap: `the result of the ${label} depends on the order in which its rows came` };
    const mayExpire = bench.mayHaveExpired(all.from);
    if (this.isSaved && mayExpire && (op.kind === 'join' ? op.type !== 'inner' : op.kind === 'group-aggregate'))
      return { gap: `rows behind the ${label} may have expired` };
    let result: Promise<Tally> | undefined;
    const evaluate = async (): Promise<Tally> =>
      bench.evaluate(node, this.#inputNodes(node), await rowsOfAll(supplies));
    return {
      from: all.from,
      async rows() {
        result ??= evaluate();
        return (await result).rows();
      },
    };
  }

  #inputNodes(node: PlanNode): PlanNode[] {
    return node.inputs.map((id) => this.plan.nodes[id]);
  }
}

/** In turn, since state is read through one cursor. */
export async function rowsOfAll(supplies: readonly Supply[]): Promise<Iterable<Row>[]> {
  const all: Iterable<Row>[] = [];
  for (const supply of supplies) all.push(await supply.rows());
  return all;
}

/** Their UNION ALL, or the first gap. */
export function together(parts: readonly (Supply | Gap)[]): Supply | Gap {
  const supplies = parts as readonly Supply[];
  return (
    parts.find(isGap) ?? {
      from: [...new Set(supplies.flatMap(({ from }) => from))],
      rows: async () => chained(await rowsOfAll(supplies)),
    }
  );
}

/** True if its output follows from the rows of its inputs, whatever the time and with no chance in it. */
export function canReplay(node: PlanNode): boolean {
  const { op } = node;
  const areFixed = (exprs: readonly (Expr | undefined)[]): boolean =>
    exprs.every((expr) => !expr || determinismOf(expr) === 'deterministic');
  switch (op.kind) {
    case 'values':
      return areFixed(op.rows.flat());
    case 'expand':
      return areFixed(op.projections.flat());
    case 'join':
    case 'normalize':
      return areFixed([op.condition]);
    case 'correlate': {
      const exprs = [op.condition];
      mapTableCall(op.call, (expr) => exprs[exprs.push(expr) - 1] as Expr);
      return areFixed(exprs) && (op.call.kind !== 'user' || op.call.definition.deterministic);
    }
    case 'group-aggregate':
    case 'over-aggregate':
      return !('time' in op && op.time) && areFixed(op.calls.flatMap(({ args, filter }) => [...args, filter]));
    case 'rank':
      return !op.window;
    case 'deduplicate':
      return !waitsForWatermark(node);
    default:
      return op.kind === 'materialize' || op.kind === 'enforce';
  }
}

/** True if the same rows in another order can give another result. */
export function dependsOnOrder(op: Operation): boolean {
  if (op.kind === 'rank') return op.function === 'ROW_NUMBER' && !op.matchBy;
  if (op.kind !== 'group-aggregate') return ['deduplicate', 'materialize', 'over-aggregate'].includes(op.kind);
  return op.calls.some(({ name, definition }) => {
    const entry = definition ? undefined : findAggregate(name);
    return entry?.kind !== 'aggregate' || entry.readsOrder;
  });
}
