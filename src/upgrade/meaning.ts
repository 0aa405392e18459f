/** What each node's output is at the moment of a snapshot, and what its state is. Positions and aliases play no part. */
import type { TableSpec } from '../catalog/table.js';
import { isInsertOnly } from '../core/changelog.js';
import { determinismOf } from '../plan/determinism.js';
import { conjunctsOf, type Expr, replaceColumns } from '../plan/expr.js';
import type { PlanNode } from '../plan/physical.js';
import { digest, tableIdOf } from '../plan/state-names.js';
import { atom, heldKeyOf, keyOf, type Relation, rowsKeyOf, shapeOf, type Term } from './terms.js';

/** The rows of one node, after filters and projections. */
export interface Branch extends Relation {
  readonly origin: PlanNode;
}

/** A node's output: the UNION ALL of its branches. A source that has not been read yet has none. */
export type Table = readonly Branch[];

/** The table as one relation, in which the branches can no longer be told apart. */
export function whole(table: Table, { columns }: PlanNode): Relation {
  if (table.length === 1) return table[0];
  const branches = table.toSorted((a, b) => rowsKeyOf(a).localeCompare(rowsKeyOf(b)));
  const identityOf = (i: number): unknown => branches.map((branch) => keyOf(branch.columns[i]));
  return {
    base: digest(branches.map(rowsKeyOf)),
    filters: [],
    columns: columns.map(({ name, type }, i) => atom(identityOf(i), name, type)),
  };
}

/** `nameOf` gives the name under which a source's column is compared. */
export function sourceTable(node: PlanNode, nameOf: (column: string) => string): Table {
  const { op } = node;
  if (op.kind !== 'scan') return [opaque(node, definitionOf(node, []), [])];
  const base = digest(tableIdOf(op.table));
  const columns = [
    ...op.fields.map(({ name, type }) => atom([base, 'field', nameOf(name)], name, type)),
    ...op.metadata.map(({ key, name, type }) => atom([base, 'metadata', key], name, type)),
  ];
  return [projected({ base, filters: [], columns, origin: node }, node, undefined, op.computed)];
}

/** `salt` sets the output apart from that of any other node. */
export function tableOf(
  node: PlanNode,
  inputNodes: readonly PlanNode[],
  tables: readonly Table[],
  salt?: string,
): Table {
  const { op } = node;
  const all = tables.flat();
  if (all.length === 0) return all;
  switch (op.kind) {
    case 'calc':
      return all.map((branch) => projected(branch, node, op.condition, op.exprs));
    case 'normalize':
      return all.map((branch) => projected(branch, node, op.condition));
    case 'union':
    case 'exchange':
    case 'drop-update-before':
    case 'net':
    case 'sink':
      return all;
    default: {
      if (op.kind === 'enforce' && op.notNull === 'error' && op.length !== 'trim-pad') return all;
      const inputs = tables.map((table, i) => whole(table, inputNodes[i]));
      return [opaque(node, [definitionOf(node, inputs), salt], inputs)];
    }
  }
}

function projected(branch: Branch, node: PlanNode, condition?: Expr, exprs?: readonly Expr[]): Branch {
  const taken = new Set([...branch.columns, ...branch.filters].map(keyOf));
  const termOf = (expr: Expr, label: string): Term => {
    const term = replaceColumns(expr, ({ index }) => branch.columns[index]);
    if (determinismOf(expr) === 'deterministic') return term;
    // Two calls of RAND() are two values.
    for (let count = 0; ; count++) {
      const chance = atom([keyOf(term), count], label, expr.type);
      if (taken.has(keyOf(chance))) continue;
      taken.add(keyOf(chance));
      return chance;
    }
  };
  const filters = [
    ...branch.filters,
    ...conjunctsOf(condition).map((part) => termOf(part, 'a non-deterministic filter')),
  ];
  return { ...branch, filters, columns: exprs?.map((expr, i) => termOf(expr, node.columns[i].name)) ?? branch.columns };
}

function opaque(node: PlanNode, definition: unknown, inputs: readonly Relation[]): Branch {
  const base = digest([definition, inputs.map(rowsKeyOf)]);
  const known = identitiesOf(node, inputs);
  const columns = node.columns.map(({ name, type }, i) => atom([base, known[i] ?? i - known.length], name, type));
  return { base, filters: [], columns, origin: node };
}

/** What tells the first output columns apart, wherever they stand. The rest are known by their order. */
function identitiesOf({ op }: PlanNode, inputs: readonly Relation[]): unknown[] {
  const columns = inputs.flatMap((input) => input.columns);
  const passed = inputs.flatMap((input, side) => input.columns.map((column) => [side, keyOf(column)]));
  const speller = new Speller(inputs, false);
  // A result that has overflowed is not that of a wider type.
  const calls = 'calls' in op ? op.calls.map((call) => [speller.spell(call), shapeOf(call.type)]) : [];
  switch (op.kind) {
    case 'group-aggregate':
    case 'window-aggregate':
      return [...op.groupBy.map((column) => keyOf(columns[column])), ...calls];
    case 'expand':
      return (op.projections[0] ?? []).map((_, i) => op.projections.map((exprs) => speller.spell(exprs[i])));
    case 'enforce':
      return passed.map((identity, i) => [identity, op.table.physical[i]?.type]);
    case 'to-changelog':
    case 'from-changelog':
      return columns.map((_, i) => [passed, i]);
    case 'match':
    case 'values':
      return [];
    default:
      return [...passed, ...calls];
  }
}

/** All that decides which rows a node gives for its inputs. Other columns, and other aggregates, don't. */
export function definitionOf({ op }: PlanNode, inputs: readonly Relation[], withTypes = false): unknown {
  const speller = new Speller(inputs, withTypes);
  if (op.kind === 'expand') return [op.kind, op.projections.length];
  if (!('groupBy' in op)) return speller.spell(op);
  const keys = op.groupBy.map((column) => keyOf(inputs[0].columns[column])).sort();
  return [speller.spell({ ...op, groupBy: undefined, calls: undefined }), keys];
}

/** Equal for nodes whose state means the same, byte for byte. */
export function signatureOf(node: PlanNode, inputNodes: readonly PlanNode[], inputs: readonly Relation[]): string {
  const { op } = node;
  const onlyInserts = inputNodes.map(({ changelog }) => isInsertOnly(changelog));
  const keepsRows =
    !('groupBy' in op) &&
    !(op.kind === 'rank' && op.origin === 'limit' && onlyInserts[0]) &&
    !(op.kind === 'deduplicate' && !node.changelog.updateBefore && !waitsForWatermark(node));
  return digest([
    new Speller(inputs, true).spell(op),
    inputs.map(rowsKeyOf),
    onlyInserts,
    keepsRows && inputs.map(({ columns }) => columns.map(typedKeyOf)),
    // A stored plan leaves out what a fresh one may have as undefined.
    ('matchBy' in op && op.matchBy) || false,
    ('repair' in op && op.repair && Object.entries(op.repair).sort()) || false,
  ]);
}

export const waitsForWatermark = ({ op, changelog }: PlanNode): boolean =>
  op.kind === 'deduplicate' && op.time.domain !== 'processing' && op.keep === 'first' && isInsertOnly(changelog);

const typedKeyOf = (term: Term): string => `${keyOf(term)} ${shapeOf(term.type)}`;

/** Parts that change no rows. */
const IGNORED = new Set(['span', 'origin', 'hintOptions', 'matchBy', 'repair', 'anyOrder', 'legacy', 'definition']);
const COLUMN_NUMBERS = new Set([
  'key',
  'leftKey',
  'rightKey',
  'groupBy',
  'partitionBy',
  'column',
  'startColumn',
  'endColumn',
]);
/** Parts whose expressions are not over the input. */
const OVER_OTHER_ROWS = new Set(['found', 'expr']);

/** Writes a part of an operation as JSON, with terms in place of column numbers. */
class Speller {
  constructor(
    private readonly inputs: readonly Relation[],
    private readonly withTypes: boolean,
  ) {}

  spell(part: unknown, row = this.inputs.flatMap(({ columns }) => columns)): unknown {
    if (typeof part !== 'object' || part === null) return part;
    if (Array.isArray(part)) return part.map((item) => this.spell(item, row));
    if (isExpr(part)) {
      const term = replaceColumns(part, ({ index, type }) => row[index] ?? atom(index - row.length, '', type));
      return this.withTypes ? typedKeyOf(term) : heldKeyOf(term);
    }
    const entries = Object.entries(part).filter(([name, value]) => value !== undefined && !IGNORED.has(name));
    return entries.sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, value]) => [name, this.#field(name, value, row)]);
  }

  #field(name: string, value: unknown, own: Term[]): unknown {
    const row = name.startsWith('right') ? [...this.inputs[1].columns] : OVER_OTHER_ROWS.has(name) ? [] : own;
    if (name === 'table') return tableIdOf(value as TableSpec);
    if (name === 'type' && typeof value === 'object') return this.withTypes && shapeOf(value as Term['type']);
    if (!COLUMN_NUMBERS.has(name) || typeof value === 'string') return this.spell(value, row);
    return ([value].flat() as number[]).map((index) => (this.withTypes ? typedKeyOf : keyOf)(row[index]));
  }
}

const isExpr = (part: object): part is Expr =>
  'kind' in part && 'type' in part && ['column', 'literal', 'field', 'call', 'user-call'].includes(part.kind as string);
