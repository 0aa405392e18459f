/** Which output columns repeat an input column. Input columns are numbered across all inputs. */
import { unreachable } from '../../core/errors.js';
import { type DataType, hasLengthLimit, isInteger, isString } from '../../core/types.js';
import { INTEGER_DIGITS } from '../../functions/decimal-types.js';
import type { Column, Expr } from '../../plan/expr.js';
import { positions } from '../../plan/expr.js';
import type { Operation } from '../../plan/physical.js';

/** A step, or a plan node with its inputs looked up. */
interface Shape {
  readonly op: Operation;
  readonly columns: readonly Column[];
  readonly inputs: readonly { readonly columns: readonly Column[] }[];
}

type Origins = readonly (number | undefined)[];

const plainColumn = (expr: Expr): number | undefined => (expr.kind === 'column' ? expr.index : undefined);

/** For each output column, the input column whose value it holds. A union's are those of its first input. */
export const copiesOf = (shape: Shape): Origins => originsOf(shape, plainColumn);

/** As `copiesOf`, but also through casts that keep distinct values distinct. */
export const keyCopiesOf = (shape: Shape): Origins => originsOf(shape, keyColumn);

export function keyColumn(expr: Expr): number | undefined {
  if (expr.kind !== 'call' || expr.name !== 'CAST') return plainColumn(expr);
  return isLossless(expr.args[0].type, expr.type) ? keyColumn(expr.args[0]) : undefined;
}

const LONGEST_SCALAR_TEXT = 41;

function isLossless(from: DataType, to: DataType): boolean {
  const digits = from.kind === 'DECIMAL' ? from.precision - from.scale : INTEGER_DIGITS[from.kind];
  switch (to.kind) {
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return isInteger(from) && digits <= INTEGER_DIGITS[to.kind];
    case 'DECIMAL':
      return digits <= to.precision - to.scale && (from.kind !== 'DECIMAL' || from.scale <= to.scale);
    case 'DOUBLE':
      return from.kind === 'FLOAT' || (isInteger(from) && from.kind !== 'BIGINT');
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return from.kind === to.kind ? from.precision <= to.precision : from.kind === 'DATE' && to.kind === 'TIMESTAMP';
    case 'VARCHAR':
      if (isString(from) && 'length' in from) return from.length <= to.length;
      return (
        to.length >= LONGEST_SCALAR_TEXT &&
        (digits !== undefined || from.kind === 'BOOLEAN' || from.kind === 'DATE' || from.kind === 'TIMESTAMP')
      );
    default:
      return false;
  }
}

function originsOf({ op, columns, inputs }: Shape, columnOf: (expr: Expr) => number | undefined): Origins {
  const padded = (origins: Origins): Origins => columns.map((_, index) => origins[index]);
  const width = inputs[0]?.columns.length ?? 0;
  switch (op.kind) {
    case 'scan':
    case 'values':
      return padded([]);
    case 'calc':
      return op.exprs.map(columnOf);
    case 'expand':
      return columns.map((_, index) => {
        const [first, ...others] = op.projections.map((projection) => columnOf(projection[index]));
        return others.every((other) => other === first) ? first : undefined;
      });
    case 'join':
    case 'interval-join':
    case 'window-join':
    case 'temporal-join':
      return positions(columns.length);
    case 'group-aggregate':
    case 'window-aggregate':
      return padded(op.groupBy);
    case 'match':
      return padded(op.spec.partitionBy);
    case 'to-changelog':
      return [undefined, ...positions(width)];
    case 'from-changelog':
      return positions(width).filter((index) => index !== op.operationColumn);
    case 'enforce':
      return columns.map(({ type }, index) => (op.length === 'trim-pad' && hasLengthLimit(type) ? undefined : index));
    case 'exchange':
    case 'correlate':
    case 'union':
    case 'drop-update-before':
    case 'normalize':
    case 'lookup-join':
    case 'window-assign':
    case 'over-aggregate':
    case 'rank':
    case 'deduplicate':
    case 'sort':
    case 'settle':
    case 'materialize':
    case 'net':
    case 'sink':
      return padded(positions(width));
    default:
      return unreachable(op);
  }
}

/** The output columns that hold one of `inputColumns`. */
export function carried(origins: Origins, inputColumns: Iterable<number>): number[] {
  const wanted = new Set<number | undefined>(inputColumns);
  return positions(origins.length).filter((index) => wanted.has(origins[index]));
}
