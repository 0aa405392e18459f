/** Comparisons, BETWEEN and IN. */
import { equalityOf, hasNativeEquality, presentComparatorOf } from '../core/compare.js';
import { rescale } from '../core/decimal.js';
import { invalid } from '../core/errors.js';
import {
  BIGINT,
  BOOLEAN,
  type DataType,
  isBinary,
  isFloating,
  isNumeric,
  isString,
  isTimestamp,
  nullable,
  partsOf,
  type RowType,
  scaleOf,
  typeText,
  withNullable,
  withParts,
} from '../core/types.js';
import type { Exact, Row, Value } from '../core/values.js';
import { converterOf } from './cast.js';
import { commonType, doublesFirst, isFreeCast } from './coercion.js';
import { isExactNumber } from './decimal-types.js';
import type { Implementation, InlineScope, Operand, ScalarFunction } from './definition.js';
import { anyNullable, type Resolver } from './signature.js';
import { sortOrderCode } from './value-code.js';

const isReadFromText = (type: DataType): boolean =>
  isNumeric(type) || isTimestamp(type) || ['BOOLEAN', 'DATE', 'TIME'].includes(type.kind);

/**
 * The type in which values are compared. A string is read as what it is compared with. Decimals lose no digit, so this
 * may be a DECIMAL of more than 38.
 */
export function comparedType(types: readonly DataType[]): DataType | undefined {
  const known = types.filter((type) => type.kind !== 'NULL');
  const [first] = known;
  if (
    first?.kind === 'ROW' &&
    known.every((type) => type.kind === 'ROW' && type.fields.length === first.fields.length)
  ) {
    const parts = first.fields.map((_, i) => comparedType(known.map((type) => partsOf(type)[i])));
    return parts.every((part) => part !== undefined) ? withParts(first, parts.map(nullable)) : undefined;
  }
  const others = known.filter((type) => !isString(type));
  if (others.some(isTimestamp) && others.some((type) => type.kind === 'DATE')) return undefined;
  if (others.length === known.length || !others.some(isReadFromText)) return commonType(types, Infinity);
  return commonType(others.some(isNumeric) ? [...others, BIGINT] : others, Infinity);
}

/** The type of the operands that are not literals, if it holds all the literals: `price > 5` needs no cast of `price`. */
function typeHoldingLiterals(operands: readonly Operand[]): DataType | undefined {
  const variables = operands.filter(({ value }) => value === undefined).map(({ type }) => type);
  if (variables.length === 0 || !operands.every(({ type }) => isExactNumber(type) || type.kind === 'NULL'))
    return undefined;
  const target = commonType(variables, Infinity) as DataType;
  if (!isExactNumber(target)) return undefined;
  const holds = ({ type, value }: Operand): boolean => {
    if (value === undefined || value === null) return true;
    const [from, to] = [scaleOf(type), scaleOf(target)];
    return from <= to && converterOf(type, target, 'UTC')(value as never) === rescale(value as Exact, from, to);
  };
  return operands.every(holds) ? target : undefined;
}

const hasOrder = (type: DataType): boolean =>
  type.kind !== 'MAP' && type.kind !== 'MULTISET' && partsOf(type).every(hasOrder);

/** An `equality` may become a join's key, so its sides get the very same type; the others skip casts that do nothing. */
function comparing(
  purpose: 'equality' | 'membership' | 'order',
  minCount: number,
  maxCount = minCount,
  canBeNull = true,
): Resolver {
  return (operands) => {
    if (operands.length < minCount || operands.length > maxCount) return undefined;
    const types = operands.map(({ type }) => type);
    if (purpose === 'equality') refuseTextWithNumber(types);
    // As in Flink, only an equality narrows a DOUBLE on its right to a FLOAT on its left.
    const type = typeHoldingLiterals(operands) ?? comparedType(purpose === 'order' ? doublesFirst(types) : types);
    if (!type || type.kind === 'SYMBOL' || (purpose === 'order' && !hasOrder(type))) return undefined;
    const keepsType = (from: DataType): boolean =>
      from.kind !== 'NULL' && isFreeCast(from, type) && (purpose !== 'equality' || isString(type) || isBinary(type));
    const hasNullField = purpose !== 'order' && type.kind === 'ROW';
    return {
      takes: types.map((from) => (keepsType(from) ? undefined : type)),
      returns: withNullable(BOOLEAN, canBeNull && (anyNullable(operands) || hasNullField)),
    };
  };
}

export function refuseTextWithNumber(types: readonly DataType[]): void {
  if (!types.some(isString) || !types.some(isNumeric)) return;
  const [left, right] = types.map((type) => typeText(nullable(type)));
  throw invalid(`Cannot test ${left} and ${right} for equality`, undefined, "CAST one side to the other's type");
}

const typeOf = (operands: readonly Operand[]): DataType => comparedType(operands.map(({ type }) => type)) as DataType;

/** NULL if no field differs but some pair has a NULL. */
function rowEquality(type: RowType): (a: Row, b: Row) => boolean | null {
  const fields = type.fields.map((field) =>
    field.type.kind === 'ROW' ? rowEquality(field.type) : equalityOf(field.type),
  );
  return (a, b) => {
    let result: boolean | null = true;
    for (let i = 0; i < fields.length; i++) {
      const equal = a[i] === null || b[i] === null ? null : fields[i](a[i] as Row, b[i] as Row);
      if (equal === false) return false;
      if (equal === null) result = null;
    }
    return result;
  };
}

const isStrictlyEqual = (type: DataType): boolean => hasNativeEquality(type) || isFloating(type);

/** `a = b` for two values that are not NULL. Only rows can give NULL. */
export function equalsCode(type: DataType, a: string, b: string, scope: InlineScope): string {
  if (isStrictlyEqual(type)) return `${a} === ${b}`;
  return `${scope.bind(type.kind === 'ROW' ? rowEquality(type) : equalityOf(type))}(${a}, ${b})`;
}

/** Unlike in sorting, a comparison with NaN is false. */
function orderCode(type: DataType, a: string, operator: string, b: string, scope: InlineScope): string {
  return isFloating(type) ? `${a} ${operator} ${b}` : sortOrderCode(type, a, operator, b, scope.bind);
}

function ordering(name: string, summary: string): ScalarFunction {
  return {
    name,
    doc: { syntax: `value ${name} value`, summary },
    resolve: comparing('order', 2),
    implement: ({ operands }) => ({ inline: ([a, b], scope) => orderCode(typeOf(operands), a, name, b, scope) }),
  };
}

function distinctness(name: string, negation: string, summary: string): ScalarFunction {
  return {
    name,
    doc: { syntax: `value ${name} value`, summary },
    resolve: comparing('equality', 2, 2, false),
    implement({ operands }) {
      const type = typeOf(operands);
      return {
        lazy: ([a, b], scope) =>
          `${negation}(${hasNativeEquality(type) ? `${a} === ${b}` : `${scope.bind(equalityOf(type))}(${a}, ${b})`})`,
      };
    },
  };
}

/** `call` in plan/build.ts spells BETWEEN out, unless that would repeat a volatile or large argument. */
function between(name: string, isSymmetric: boolean, summary: string): ScalarFunction {
  return {
    name,
    doc: { syntax: `value ${name} low AND high`, summary },
    resolve: comparing('order', 3),
    implement({ operands }) {
      const compare = presentComparatorOf(typeOf(operands)) as (a: Value, b: Value) => number;
      const within = (value: Value, low: Value, high: Value): boolean | null => {
        if (value === null) return null;
        if ((low !== null && compare(value, low) < 0) || (high !== null && compare(value, high) > 0)) return false;
        return low === null || high === null ? null : true;
      };
      const either = (value: Value, a: Value, b: Value): boolean | null =>
        value === null || a === null || b === null ? null : within(value, a, b) || within(value, b, a);
      return { lenient: isSymmetric ? either : within };
    },
  };
}

/** Up to here, a chain of `===` beats a set. */
const MAX_CHAINED = 4;

function membership(operands: readonly Operand[]): Implementation {
  const type = typeOf(operands);
  const list = operands.slice(1);
  const isConstant = ({ value }: Operand): boolean => value !== undefined && isStrictlyEqual(type);
  const constants = new Set(list.filter(isConstant).map(({ value }) => value));
  const hasNull = constants.delete(null);
  return {
    lazy([value, ...items], scope) {
      const [held, item, missing] = [scope.temporary(), scope.temporary(), scope.temporary()];
      const constantTests =
        constants.size > MAX_CHAINED
          ? [`${scope.bind(constants)}.has(${held})`]
          : [...constants].map((constant) => `${held} === ${scope.bind(constant)}`);
      const otherTests = items
        .filter((_, i) => !isConstant(list[i]))
        .map(
          (js) =>
            `((${item} = ${js}) === null || (${item} = ${equalsCode(type, held, item, scope)}) === null ? (${missing} = null) : ${item})`,
        );
      const found = [...constantTests, ...otherTests].join(' || ') || 'false';
      return `(${held} = ${value}) === null ? null : (${missing} = ${hasNull ? null : false}, ${found} || ${missing})`;
    },
  };
}

export const COMPARISON_FUNCTIONS: readonly ScalarFunction[] = [
  {
    name: '=',
    doc: { syntax: 'value = value', summary: 'Whether they are equal; NULL if either is NULL.' },
    resolve: comparing('equality', 2),
    implement: ({ operands }) => ({ inline: ([a, b], scope) => equalsCode(typeOf(operands), a, b, scope) }),
  },
  {
    name: '<>',
    doc: { syntax: 'value <> value', summary: 'Whether they differ; NULL if either is NULL.' },
    resolve: comparing('equality', 2),
    implement: ({ operands }) => ({
      inline([a, b], scope) {
        const type = typeOf(operands);
        const equal = equalsCode(type, a, b, scope);
        if (type.kind !== 'ROW') return `!(${equal})`;
        const held = scope.temporary();
        return `(${held} = ${equal}) === null ? null : !${held}`;
      },
    }),
  },
  ordering('<', 'Whether the first is less.'),
  ordering('<=', 'Whether the first is less or equal.'),
  ordering('>', 'Whether the first is greater.'),
  ordering('>=', 'Whether the first is greater or equal.'),
  distinctness('IS DISTINCT FROM', '!', 'Whether they differ, where NULL equals NULL.'),
  distinctness('IS NOT DISTINCT FROM', '', 'Whether they are equal, where NULL equals NULL.'),
  between('BETWEEN', false, 'Whether the value is at least `low` and at most `high`.'),
  between('BETWEEN SYMMETRIC', true, 'As BETWEEN, with the bounds in either order.'),
  {
    name: 'IN',
    doc: {
      syntax: 'value IN (value, ...)',
      summary: 'Whether the list holds the value; NULL if not, but a NULL is involved.',
    },
    resolve: comparing('membership', 2, Infinity),
    implement: ({ operands }) => membership(operands),
  },
];
