/**
 * What rows mean, whichever plan computes them. Two plans can be compared in these terms, and rows that one has stored
 * can be turned into those that the other needs.
 */
import {
  type DataType,
  isBinary,
  isFloating,
  isInteger,
  isString,
  isTimestamp,
  sameType,
  typeText,
} from '../core/types.js';
import { INTEGER_DIGITS } from '../functions/decimal-types.js';
import { and, cast } from '../plan/build.js';
import { type ColumnRef, childrenOf, columnRef, type Expr, mapChildren } from '../plan/expr.js';
import { exprKey } from '../plan/expr-key.js';
import { digest } from '../plan/state-names.js';

/** An expression whose columns are all atoms. */
export type Term = Expr;

/** A value that can't be computed from others: a table's column, an aggregate's result, a random number. */
interface Atom extends ColumnRef {
  readonly id: string;
  readonly label: string;
}

/** Those rows of `base` that pass all `filters`. */
export interface Relation {
  readonly base: string;
  readonly filters: readonly Term[];
  readonly columns: readonly Term[];
}

/** A filter and a projection. */
export interface Derivation {
  readonly condition?: Expr;
  readonly exprs: readonly Expr[];
}

export function atom(identity: unknown, label: string, type: DataType): Term {
  const term: Atom = { kind: 'column', index: 0, type, id: digest(identity), label };
  return term;
}

/** Equal for types that hold a value in the same way, however many values they have room for. */
function familyOf(type: DataType): string {
  if (isInteger(type)) return 'integer';
  if (isFloating(type)) return 'floating';
  if (isString(type)) return 'string';
  if (isBinary(type)) return 'binary';
  if (type.kind === 'DECIMAL') return `decimal ${type.scale}`;
  return isTimestamp(type) ? type.kind : shapeOf(type);
}

export const shapeOf = (type: DataType): string => typeText(type).replaceAll(' NOT NULL', '');

/** True if every value of `from` is one of `to`. */
export function widens(from: DataType, to: DataType): boolean {
  if (sameType(from, to)) return true;
  const digits = from.kind === 'DECIMAL' ? from.precision - from.scale : INTEGER_DIGITS[from.kind];
  if (to.kind === 'DECIMAL')
    return (
      digits !== undefined && digits <= to.precision - to.scale && (from.kind !== 'DECIMAL' || from.scale <= to.scale)
    );
  if (isInteger(from))
    return to.kind === 'DOUBLE' ? from.kind !== 'BIGINT' : (digits ?? 0) <= (INTEGER_DIGITS[to.kind] ?? 0);
  if (familyOf(from) !== familyOf(to)) return false;
  if ('length' in from && 'length' in to) return to.kind.startsWith('VAR') && from.length <= to.length;
  return 'precision' in from && 'precision' in to ? from.precision <= to.precision : to.kind === 'DOUBLE';
}

/** Without the casts that only make room. */
export function bare(term: Term): Term {
  if (term.kind !== 'call' || term.name !== 'CAST') return term;
  const [arg] = term.args;
  return widens(arg.type, term.type) && familyOf(arg.type) === familyOf(term.type) ? bare(arg) : term;
}

const keys = new WeakMap<Term, string>();

/** Equal for terms with equal values, also if a type has been widened. */
export function keyOf(term: Term): string {
  const key = keys.get(term) ?? spell(bare(term));
  keys.set(term, key);
  return key;
}

/** As `keyOf`, but for values that are also held alike. */
export const heldKeyOf = (term: Term): string => `${keyOf(term)} ${familyOf(term.type)}`;

function spell(term: Term): string {
  const args = childrenOf(term).map(heldKeyOf);
  switch (term.kind) {
    case 'column':
      return (term as Atom).id;
    case 'literal':
      return digest([familyOf(term.type), typeof term.value === 'object' ? exprKey(term) : String(term.value)]);
    case 'field':
      // Fields that are not read are cut from the type, so only a name is stable.
      return digest([keyOf(term.input), term.input.type.kind === 'ROW' && term.input.type.fields[term.index].name]);
    case 'call':
      return digest([term.name, args, term.name.endsWith('CAST') ? shapeOf(term.type) : familyOf(term.type)]);
    default:
      return digest(['user', term.definition.name, args]);
  }
}

export const rowsKeyOf = ({ base, filters }: Relation): string =>
  digest([base, [...new Set(filters.map(keyOf))].sort()]);

const COMPARISONS: readonly string[] = ['=', '<', '<=', '>', '>=', '<>'];

/** True if each row that passes `a` is sure to pass `b`. */
function implies(a: Term, b: Term): boolean {
  if (keyOf(a) === keyOf(b)) return true;
  if (a.kind === 'call' && a.name === 'OR') return a.args.every((arg) => implies(arg, b));
  if (b.kind !== 'call') return false;
  if (b.name === 'OR') return b.args.some((arg) => implies(a, arg));
  if (a.kind !== 'call' || !COMPARISONS.includes(a.name)) return false;
  if (b.name === 'IS NOT NULL') return a.args.some((arg) => keyOf(arg) === keyOf(b.args[0]));
  if (!COMPARISONS.includes(b.name) || heldKeyOf(a.args[0]) !== heldKeyOf(b.args[0])) return false;
  const [x, y] = [a.args[1], b.args[1]];
  if (x.kind !== 'literal' || y.kind !== 'literal' || familyOf(x.type) !== familyOf(y.type)) return false;
  if (typeof x.value !== 'number' || typeof y.value !== 'number' || !/^[<>]/.test(b.name)) return false;
  if (b.name === '<>' || a.name === '<>' || (a.name !== '=' && a.name[0] !== b.name[0])) return false;
  if (x.value === y.value) return b.name.endsWith('=') || !a.name.endsWith('=');
  return b.name[0] === '>' ? x.value > y.value : x.value < y.value;
}

/**
 * How to get `wanted` from the rows of `held`, which has the same base; or what `held` lacks, to follow its name in a
 * sentence. New filters may read only the columns `filterable`.
 */
export function derive(wanted: Relation, held: Relation, filterable?: readonly number[]): Derivation | string {
  if (!held.filters.every((filter) => wanted.filters.some((own) => implies(own, filter))))
    return 'has left out rows that are now needed';
  let lack: string | undefined;
  const express = (term: Term, usable?: readonly number[]): Expr => {
    if (term.kind === 'literal') return term;
    const index = held.columns.findIndex(
      (column, i) =>
        keyOf(column) === keyOf(term) && widens(bare(column).type, term.type) && (usable?.includes(i) ?? true),
    );
    if (index !== -1) return cast(columnRef(index, held.columns[index].type), term.type);
    if (term.kind === 'column') {
      const { label } = term as Atom;
      lack ??= usable ? `can't be filtered by '${label}'` : `does not hold '${label}' as it is now needed`;
    }
    return mapChildren(term, (child) => express(child, usable));
  };
  const applied = new Set(held.filters.map(keyOf));
  const filters = wanted.filters
    .filter((filter) => !applied.has(keyOf(filter)))
    .map((filter) => express(filter, filterable));
  const exprs = wanted.columns.map((column) => express(column));
  return lack ?? { condition: filters.length > 0 ? and(filters) : undefined, exprs };
}
