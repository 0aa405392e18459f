/** JS expressions on values, which the code of scalar functions and of aggregates shares. */
import { hasNativeOrder, presentComparatorOf } from '../core/compare.js';
import type { DataType } from '../core/types.js';

/** Rounds a double to the floating type. */
export const floatCode = (js: string, type: DataType): string => (type.kind === 'FLOAT' ? `Math.fround(${js})` : js);

/** As in `a < b`, in the order of sorting, for two values that are not NULL. `bind` is `Code.bind`. */
export function sortOrderCode(
  type: DataType,
  a: string,
  operator: string,
  b: string,
  bind: (value: unknown) => string,
): string {
  return hasNativeOrder(type)
    ? `${a} ${operator} ${b}`
    : `${bind(presentComparatorOf(type))}(${a}, ${b}) ${operator} 0`;
}
