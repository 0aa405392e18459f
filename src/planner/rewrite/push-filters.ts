/**
 * Moves each condition as near to the sources as it can go. On the way, a WHERE over a cross join becomes its join
 * condition, and an outer join whose padded rows the WHERE would reject becomes an inner one.
 */
import { type RowkindError, tooLarge } from '../../core/errors.js';
import { and } from '../../plan/build.js';
import { determinismOf, isDeterministic } from '../../plan/determinism.js';
import { columnsOf, conjunctsOf, type Expr, remapColumns, replaceColumns, sizeOf } from '../../plan/expr.js';
import { exprKey } from '../../plan/expr-key.js';
import { foldConstants } from '../../plan/fold.js';
import { inputsOf, type Join, type Rel, type TemporalJoin } from '../../plan/logical.js';
import type { JoinType } from '../../plan/specs.js';
import { filter } from '../bind/rels.js';
import type { Planning } from '../physical/planning.js';
import { atomsOf, rejectsNulls, shifted, sideOf, split } from './conditions.js';

/** A condition is not rewritten in terms of a projection's input if that would make it larger than this. */
const MAX_CONDITION_SIZE = 400;
const MAX_NODES = 50_000;
const MAX_DEPTH = 600;

/** The nodes that several others read. */
function sharedRels(roots: readonly Rel[]): Set<Rel> {
  const depths = new Map<Rel, number>();
  const shared = new Set<Rel>();
  const depthOf = (rel: Rel, above: number): number => {
    let depth = depths.get(rel);
    if (depth !== undefined) shared.add(rel);
    if (above + (depth ?? 0) > MAX_DEPTH) throw unplannable(`is more than ${MAX_DEPTH} operations deep`, rel);
    depth ??= 1 + inputsOf(rel).reduce((deepest, input) => Math.max(deepest, depthOf(input, above + 1)), 0);
    depths.set(rel, depth);
    return depth;
  };
  for (const root of roots) depthOf(root, 0);
  return shared;
}

function unplannable(reason: string, { span }: Rel): RowkindError {
  return tooLarge(`The query ${reason}`, span, 'Split it into several statements.');
}

/** Gives the rewrite for any of `roots`. What they share stays shared, unless different conditions go into it. */
export function filterPusher(roots: readonly Rel[], planning: Planning): (root: Rel) => Rel {
  const pusher = new FilterPusher(sharedRels(roots), planning);
  return (root) => pusher.push(root, []);
}

/** True if copies of the node, each with its own condition inside, cost little and give the same rows. */
function isCheapToCopy(rel: Rel): boolean {
  const repeats = (expr: Expr): boolean => determinismOf(expr) !== 'volatile';
  switch (rel.kind) {
    case 'project':
      return rel.exprs.every(repeats) && isCheapToCopy(rel.input);
    case 'filter':
      return repeats(rel.condition) && rel.input.kind !== 'join' && isCheapToCopy(rel.input);
    // These two are not worth running without their readers' conditions: a Top-N's bound, or a join key.
    case 'over':
      return true;
    case 'join':
      return conjunctsOf(rel.condition).length === 0;
    default:
      return inputsOf(rel).length === 0 || rel.kind === 'watermark';
  }
}

function readsWindows(rel: Rel): boolean {
  const passes = rel.kind === 'project' || rel.kind === 'filter' || rel.kind === 'expand';
  return passes ? readsWindows(rel.input) : rel.kind === 'window';
}

/** The join's type once the padded rows that `conditions` reject are left out. */
function strictestType(type: JoinType, conditions: readonly Expr[], width: number): JoinType {
  if (type !== 'left' && type !== 'right' && type !== 'full') return type;
  const rejects = (isNull: (column: number) => boolean): boolean => conditions.some((c) => rejectsNulls(c, isNull));
  const padsRight = type !== 'right' && !rejects((column) => column >= width);
  const padsLeft = type !== 'left' && !rejects((column) => column < width);
  if (padsRight) return padsLeft ? 'full' : 'left';
  return padsLeft ? 'right' : 'inner';
}

class FilterPusher {
  readonly #done = new Map<Rel, Map<string, Rel>>();
  #nodes = 0;

  constructor(
    readonly shared: ReadonlySet<Rel>,
    readonly planning: Planning,
  ) {}

  /** `rel` under all of `conditions`, each of which may be moved. */
  push(rel: Rel, conditions: readonly Expr[]): Rel {
    if (conditions.length && this.shared.has(rel) && !isCheapToCopy(rel)) return filter(this.push(rel, []), conditions);
    const key = conditions.map((condition) => exprKey(condition)).join('\n');
    const versions = this.#done.get(rel) ?? new Map<string, Rel>();
    this.#done.set(rel, versions);
    if (!versions.has(key) && ++this.#nodes > MAX_NODES)
      throw unplannable(`has more than ${MAX_NODES} operations`, rel);
    const pushed = versions.get(key) ?? this.#into(rel, conditions);
    versions.set(key, pushed);
    return pushed;
  }

  #atoms(condition: Expr): Expr[] {
    return atomsOf(foldConstants(condition, this.planning.zone));
  }

  #mayMove(condition: Expr): boolean {
    const { batch, target } = this.planning;
    if (columnsOf(condition).size === 0) return false;
    return (
      target.movesUnstableFilters || isDeterministic(condition) || (batch && determinismOf(condition) === 'dynamic')
    );
  }

  #into(rel: Rel, conditions: readonly Expr[]): Rel {
    /** Sends down the conditions whose columns all have a place in the input. */
    const through = (node: Extract<Rel, { input: Rel }>, place: (at: number) => number | undefined): Rel => {
      const [down, kept] = split(conditions, (c) => [...columnsOf(c)].every((at) => place(at) !== undefined));
      const moved = down.map((condition) => remapColumns(condition, (at) => place(at) ?? at));
      return filter({ ...node, input: this.push(node.input, moved) }, kept);
    };
    const nowhere = (): undefined => undefined;
    switch (rel.kind) {
      case 'scan':
      case 'values':
      case 'watermark':
        return filter(rel, conditions);
      case 'filter': {
        const [movable, pinned] = split(this.#atoms(rel.condition), (atom) => this.#mayMove(atom));
        return filter(this.push(rel.input, [...movable, ...conditions]), pinned);
      }
      case 'project': {
        const down: Expr[] = [];
        const kept = conditions.filter((condition) => {
          if (![...columnsOf(condition)].every((at) => isDeterministic(rel.exprs[at]))) return true;
          const inlined = replaceColumns(condition, ({ index }) => rel.exprs[index]);
          if (sizeOf(inlined) > Math.max(MAX_CONDITION_SIZE, sizeOf(condition))) return true;
          const atoms = this.#atoms(inlined);
          if (!atoms.every((atom) => this.#mayMove(atom))) return true;
          down.push(...atoms);
          return false;
        });
        return filter({ ...rel, input: this.push(rel.input, down) }, kept);
      }
      case 'join':
      case 'temporal-join':
        return this.#intoJoin(rel, conditions);
      case 'correlate':
        return through(rel, (at) => (at < rel.input.columns.length ? at : undefined));
      case 'window':
        return through(rel, (at) => (rel.shape.kind !== 'session' && at < rel.input.columns.length ? at : undefined));
      case 'aggregate':
        // A condition on a window's bounds would stand between the aggregate and its window function.
        return through(rel, readsWindows(rel.input) ? nowhere : (at) => rel.groupBy[at]);
      case 'over':
        return through(rel, (at) => (rel.partitionBy.includes(at) && !readsWindows(rel.input) ? at : undefined));
      case 'sort':
        return through(rel, rel.limit === undefined && rel.offset === 0 ? (at) => at : nowhere);
      case 'union':
        return { ...rel, inputs: rel.inputs.map((input) => this.push(input, conditions)) };
      default:
        return through(rel, nowhere);
    }
  }

  #intoJoin(rel: Join | TemporalJoin, conditions: readonly Expr[]): Rel {
    const width = rel.left.columns.length;
    const type = strictestType(rel.type, conditions, width);
    // A condition inside a versioned table would bring older versions back.
    const opensRight = rel.kind === 'join';
    const left: Expr[] = [];
    const right: Expr[] = [];
    const on: Expr[] = [];
    const above: Expr[] = [];
    for (const atom of this.#atoms(rel.condition)) {
      const side = this.#mayMove(atom) && sideOf(atom, width);
      if (side === 'left' && (type === 'inner' || type === 'right' || type === 'semi')) left.push(atom);
      else if (side === 'right' && opensRight && type !== 'right' && type !== 'full') right.push(shifted(atom, -width));
      else on.push(atom);
    }
    for (const atom of conditions) {
      const side = sideOf(atom, width);
      if (side === 'left' && type !== 'right' && type !== 'full') left.push(atom);
      else if (side === 'right' && opensRight && type !== 'left' && type !== 'full') right.push(shifted(atom, -width));
      else (type === 'inner' ? on : above).push(atom);
    }
    const joined = {
      ...rel,
      type,
      left: this.push(rel.left, left),
      right: this.push(rel.right, right),
      condition: and(on),
    };
    return filter(joined as Join | TemporalJoin, above);
  }
}
