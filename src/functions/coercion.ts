/** Which types mix, and which become which. */
import {
  ANY,
  type DataType,
  DOUBLE,
  decimal,
  isBinary,
  isFloating,
  isInteger,
  isInterval,
  isNumeric,
  isString,
  isTimestamp,
  MAX_DECIMAL_PRECISION,
  NULL,
  partsOf,
  timestampLtz,
  varbinary,
  varchar,
  withNullable,
  withParts,
} from '../core/types.js';
import { decimalTypeOf, wholeDigits } from './decimal-types.js';

/** True if the types are of one kind, and `test` holds for each pair of their parts. */
function partsAgree(a: DataType, b: DataType, test: (a: DataType, b: DataType) => boolean): boolean {
  const [left, right] = [partsOf(a), partsOf(b)];
  return a.kind === b.kind && left.length === right.length && left.every((part, i) => test(part, right[i]));
}

/**
 * The narrowest type that holds all of `types`, nullable if any is; `undefined` if they don't mix. A DECIMAL gives up
 * digits of its fraction to stay within `maxPrecision`.
 */
export function commonType(types: readonly DataType[], maxPrecision = MAX_DECIMAL_PRECISION): DataType | undefined {
  let common: DataType | undefined = types[0] ?? NULL;
  for (let i = 1; common && i < types.length; i++) common = commonOfTwo(common, types[i], maxPrecision);
  return (
    common &&
    withNullable(
      common,
      types.some((type) => type.nullable),
    )
  );
}

function commonOfTwo(a: DataType, b: DataType, maxPrecision: number): DataType | undefined {
  if (a.kind === 'ANY' || b.kind === 'ANY') return ANY;
  if (a.kind === 'NULL' || b.kind === 'NULL') return a.kind === 'NULL' ? b : a;
  if (isNumeric(a) && isNumeric(b)) return commonNumber(a, b, maxPrecision);
  if ('length' in a && 'length' in b && isString(a) === isString(b)) {
    if (a.kind === b.kind && a.length === b.length) return a;
    return (isString(a) ? varchar : varbinary)(Math.max(a.length, b.length));
  }
  if (a.kind === 'DATE' && isTimestamp(b)) return b;
  if (b.kind === 'DATE' && isTimestamp(a)) return a;
  if ('precision' in a && 'precision' in b && (a.kind === b.kind || (isTimestamp(a) && isTimestamp(b)))) {
    const precision = Math.max(a.precision, b.precision);
    return a.kind === b.kind ? { ...a, precision } : timestampLtz(precision);
  }
  if (!partsAgree(a, b, () => true)) return undefined;
  const parts = partsOf(a).map((part, i) => commonType([part, partsOf(b)[i]], maxPrecision));
  return parts.every((part) => part !== undefined) ? withParts(a, parts) : undefined;
}

function commonNumber(a: DataType, b: DataType, maxPrecision: number): DataType {
  if (isFloating(a) || isFloating(b)) {
    if (a.kind === 'DECIMAL' || b.kind === 'DECIMAL') return DOUBLE;
    // Flink's planner holds FLOAT and DOUBLE to be equally precise, so the first of them wins.
    return isFloating(a) ? a : b;
  }
  const [left, right] = [decimalTypeOf(a), decimalTypeOf(b)];
  if (isInteger(a) && isInteger(b)) return left.precision >= right.precision ? a : b;
  const whole = Math.max(wholeDigits(left), wholeDigits(right));
  const scale = Math.min(Math.max(left.scale, right.scale), maxPrecision - whole);
  return decimal(whole + scale, scale);
}

/** The types in an order in which `commonType` prefers DOUBLE to FLOAT, wherever it stood. */
export const doublesFirst = (types: readonly DataType[]): DataType[] => [
  ...types.filter(({ kind }) => kind === 'DOUBLE'),
  ...types,
];

const fitsAnywhere = (from: DataType, to: DataType): boolean =>
  from.kind === 'NULL' || from.kind === 'ANY' || to.kind === 'ANY';

/** Whether CAST takes it. */
export function canCast(from: DataType, to: DataType): boolean {
  if (fitsAnywhere(from, to) || isString(to)) return true;
  if (isNumeric(to) || to.kind === 'BOOLEAN') return isNumeric(from) || isString(from) || from.kind === 'BOOLEAN';
  if (isBinary(to)) return isBinary(from) || isString(from);
  if (isTimestamp(to)) return isTimestamp(from) || isString(from) || from.kind === 'DATE' || from.kind === 'TIME';
  if (to.kind === 'DATE' || to.kind === 'TIME') return from.kind === to.kind || isTimestamp(from) || isString(from);
  if (isInterval(to) && isInteger(from)) return true;
  return partsAgree(from, to, canCast);
}

/** Whether a value may be written to a column of type `to` without a CAST. Lengths and NULL are checked later. */
export function canAssign(from: DataType, to: DataType): boolean {
  if (fitsAnywhere(from, to)) return true;
  if (isInteger(to)) return isInteger(from) && decimalTypeOf(from).precision <= decimalTypeOf(to).precision;
  if (isNumeric(to)) return isNumeric(from) && !(from.kind === 'DOUBLE' && to.kind === 'FLOAT');
  if (isString(to)) return isString(from);
  if (isBinary(to)) return isBinary(from);
  if (isTimestamp(to)) return isTimestamp(from);
  if (from.kind === 'TIMESTAMP') return to.kind === 'DATE' || to.kind === 'TIME';
  return partsAgree(from, to, canAssign);
}

/** True if every value of `from` is, as it is held, the same value of `to`. */
export function isFreeCast(from: DataType, to: DataType): boolean {
  if (fitsAnywhere(from, to)) return true;
  if ('length' in from && 'length' in to) {
    const isPadded = to.kind === 'CHAR' || to.kind === 'BINARY';
    return isPadded
      ? from.kind === to.kind && from.length === to.length
      : isString(from) === isString(to) && from.length <= to.length;
  }
  if (isNumeric(from) && isNumeric(to)) {
    if (isFloating(to))
      return from.kind === to.kind || (to.kind === 'DOUBLE' && from.kind !== 'BIGINT' && from.kind !== 'DECIMAL');
    if (isFloating(from) || (from.kind === 'DECIMAL' && to.kind !== 'DECIMAL')) return false;
    const [source, target] = [decimalTypeOf(from), decimalTypeOf(to)];
    return source.scale === target.scale && source.precision <= target.precision;
  }
  if ('precision' in from && 'precision' in to) return from.kind === to.kind && from.precision <= to.precision;
  return partsAgree(from, to, isFreeCast);
}

/** True if a number of type `from` can be too large for `to`, and so become NULL. */
function mayOverflow(from: DataType, to: DataType): boolean {
  if (to.kind !== 'DECIMAL') return false;
  if (from.kind === 'BOOLEAN') return wholeDigits(to) === 0;
  if (!isNumeric(from) || isFloating(from)) return isFloating(from);
  const source = decimalTypeOf(from);
  return wholeDigits(source) + (source.scale > to.scale ? 1 : 0) > wholeDigits(to);
}

/** The type of a CAST's result: `to`, but nullable wherever a NULL can turn up. */
export function castResultType(from: DataType, to: DataType): DataType {
  const sources = from.kind === to.kind ? partsOf(from) : [];
  const parts = partsOf(to).map((part, i) => {
    const result = sources[i] ? castResultType(sources[i], part) : part;
    return withNullable(result, result.nullable || part.nullable);
  });
  return withNullable(withParts(to, parts), from.nullable || mayOverflow(from, to));
}
