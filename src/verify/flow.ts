/** What each column of a query is made from: stored columns, and chance. */

import { memoized } from '../core/memo.js';
import { ownDeterminismOf } from '../plan/determinism.js';
import { type AggregateCall, childrenOf, type Expr, type SortKey } from '../plan/expr.js';
import { inputsOf, type Rel } from '../plan/logical.js';
import type { TableCall } from '../plan/specs.js';
import { nameOf } from './sandbox/tables.js';

/** `clock` is a processing time as it is: its value is open, but it puts rows in their order of arrival. */
export type Origin = 'chance' | 'clock' | `${number} ${string}`;
export type Origins = ReadonlySet<Origin>;

export const storedOrigin = (table: string, column: number): Origin => `${column} ${table}`;
export const isStored = (origin: Origin): boolean => origin !== 'chance' && origin !== 'clock';
export const isOpen = (origins: Origins): boolean => origins.has('chance') || origins.has('clock');

interface Flow {
  readonly columns: readonly Origins[];
  /** True if chance decides which rows there are. */
  readonly hasOpenRows: boolean;
  /** True if it is sure to have no rows, so that nothing in it is left to chance. */
  readonly isEmpty: boolean;
}

interface FlowSetup {
  /** The tables that end without rows. */
  readonly empty?: readonly string[];
  /** The tables that change while they are looked up. */
  readonly changing?: readonly string[];
  /** Sees each expression, and each part of one, with what its own parts are made from. */
  readonly visit?: (expr: Expr, originsOf: (part: Expr) => Origins) => void;
  /** Told if rows are put in their order of arrival. */
  readonly ordersByClock?: () => void;
}

const NONE: Origins = new Set();
const CHANCE: Origins = new Set(['chance']);
const CLOCK: Origins = new Set(['clock']);

const united = (all: readonly Origins[]): Origins => new Set(all.flatMap((origins) => [...origins]));
const mixed = (all: readonly Origins[]): Origins =>
  new Set([...united(all)].map((origin) => (origin === 'clock' ? 'chance' : origin)));

function originsOf(expr: Expr, columns: readonly Origins[]): Origins {
  if (expr.kind === 'column') return columns[expr.index];
  if (expr.kind === 'call' && expr.name === 'PROCTIME') return CLOCK;
  const own = ownDeterminismOf(expr) === 'deterministic' ? NONE : CHANCE;
  return mixed([own, ...childrenOf(expr).map((child) => originsOf(child, columns))]);
}

export function flowAnalysis(setup: FlowSetup): (rel: Rel) => Flow {
  const flowOf: (rel: Rel) => Flow = memoized((rel: Rel): Flow => {
    const inputs = inputsOf(rel).map(flowOf);
    const step = new FlowStep(inputs, setup);
    const columns = step.columnsOf(rel);
    if (isEmpty(rel, inputs, setup)) return { columns: columns.map(() => NONE), hasOpenRows: false, isEmpty: true };
    return { columns, hasOpenRows: step.hasOpenRows, isEmpty: false };
  });
  return flowOf;
}

function isEmpty(rel: Rel, inputs: readonly Flow[], { empty = [] }: FlowSetup): boolean {
  const [left, right] = inputs.map((input) => input.isEmpty);
  switch (rel.kind) {
    case 'scan':
      return empty.includes(nameOf(rel.table));
    case 'values':
      return rel.rows.length === 0;
    case 'to-changelog':
      return false;
    case 'aggregate':
      return left && rel.groupBy.length > 0;
    case 'join':
      if (rel.type === 'inner' || rel.type === 'semi') return left || right;
      return rel.type === 'full' ? left && right : rel.type === 'right' ? right : left;
    case 'temporal-join':
      // A row keeps what it once looked up.
      return left;
    default:
      return inputs.every((input) => input.isEmpty);
  }
}

const tablesIn = (rel: Rel): string[] => (rel.kind === 'scan' ? [nameOf(rel.table)] : inputsOf(rel).flatMap(tablesIn));

class FlowStep {
  hasOpenRows: boolean;
  /** The columns of all inputs. */
  readonly #given: readonly Origins[];

  constructor(
    private readonly inputs: readonly Flow[],
    private readonly setup: FlowSetup,
  ) {
    this.hasOpenRows = inputs.some((input) => input.hasOpenRows);
    this.#given = inputs.flatMap((input) => input.columns);
  }

  columnsOf(rel: Rel): readonly Origins[] {
    const given = this.#given;
    /** `columns`, and then `rest` for each further one that the node has. */
    const filled = (columns: readonly Origins[], rest = NONE): Origins[] =>
      rel.columns.map((_, at) => columns[at] ?? rest);
    const byColumn = (rows: readonly (readonly Origins[])[]): Origins[] =>
      rel.columns.map((_, at) => united(rows.map((row) => row[at])));
    switch (rel.kind) {
      case 'scan':
        return rel.columns.map((_, at) => new Set([storedOrigin(nameOf(rel.table), at)]));
      case 'values':
        return byColumn(rel.rows.map((row) => row.map((expr) => this.#of(expr))));
      case 'expand':
        return byColumn(rel.projections.map((row) => row.map((expr) => this.#of(expr))));
      case 'union':
        return byColumn(this.inputs.map((input) => input.columns));
      case 'watermark':
        return given;
      case 'project':
        return rel.exprs.map((expr) => this.#of(expr));
      case 'filter':
      case 'join':
        this.#decides(this.#of(rel.condition));
        return filled(given);
      case 'temporal-join':
        this.#decides(this.#of(rel.condition));
        if (tablesIn(rel.right).some((table) => this.setup.changing?.includes(table))) this.#decides(CHANCE);
        return given;
      case 'correlate': {
        const made = this.#ofTableCall(rel.call);
        this.#decides(made);
        if (rel.condition) this.#decides(this.#of(rel.condition, filled(given, made)));
        return filled(given, made);
      }
      case 'aggregate': {
        const keys = rel.groupBy.map((column) => given[column]);
        this.#decides(united(keys));
        if (rel.window) this.#decides(this.#order([{ column: rel.window.timeColumn }]));
        return filled([...keys, ...rel.calls.map((call) => this.#ofCall(call))]);
      }
      case 'window':
        this.#decides(this.#order([{ column: rel.timeColumn }], rel.partitionBy));
        // window_time is a processing time if the window's own time is.
        return filled([...given, NONE, NONE], given[rel.timeColumn].has('clock') ? CLOCK : NONE);
      case 'over': {
        const order = this.#order(rel.orderBy, rel.partitionBy);
        return [...given, ...rel.calls.map((call) => united([order, this.#ofCall(call)]))];
      }
      case 'sort':
        if (rel.limit !== undefined || rel.offset > 0) this.#decides(this.#order(rel.orderBy));
        return given;
      case 'match': {
        const { partitionBy, orderBy, define, measures } = rel.spec;
        this.#decides(this.#order(orderBy, partitionBy));
        const [defined, measured] = [define.map(({ condition }) => condition), measures].map((all) =>
          all.map(({ terms, expr }) => {
            const values = terms.map((term) =>
              'value' in term ? this.#of(term.value) : 'call' in term ? this.#ofCall(term.call) : NONE,
            );
            return this.#of(expr, values);
          }),
        );
        this.#decides(united(defined));
        return filled([...partitionBy.map((column) => given[column]), ...measured], CHANCE);
      }
      case 'to-changelog':
      case 'from-changelog':
        // Many changelogs are right for one table.
        this.#decides(CHANCE);
        return filled([]);
    }
  }

  #decides(origins: Origins): void {
    this.hasOpenRows ||= isOpen(origins);
  }

  #of(expr: Expr, columns = this.#given): Origins {
    const visit = (part: Expr): void => {
      this.setup.visit?.(part, (inner) => originsOf(inner, columns));
      childrenOf(part).forEach(visit);
    };
    visit(expr);
    return originsOf(expr, columns);
  }

  #ofCall({ args, filter, definition }: AggregateCall): Origins {
    const own = definition?.deterministic === false ? CHANCE : NONE;
    return mixed([own, ...[...args, ...(filter ? [filter] : [])].map((expr) => this.#of(expr))]);
  }

  #ofTableCall(call: TableCall): Origins {
    if (call.kind !== 'user') return this.#of(call.kind === 'unnest' ? call.collection : call.count);
    return mixed([call.definition.deterministic ? NONE : CHANCE, ...call.args.map((arg) => this.#of(arg))]);
  }

  /** Chance, if it decides the order of rows or their partitions. */
  #order(orderBy: readonly Pick<SortKey, 'column'>[], partitionBy: readonly number[] = []): Origins {
    const order = united(orderBy.map(({ column }) => this.#given[column]));
    if (order.has('clock')) this.setup.ordersByClock?.();
    return order.has('chance') || partitionBy.some((column) => isOpen(this.#given[column])) ? CHANCE : NONE;
  }
}
