/** Generated functions that take rows apart, join them and compare them. */
import { Code } from '../../core/code.js';
import { equalityOf, hasNativeEquality, hasNativeOrder, presentComparatorOf } from '../../core/compare.js';
import type { DataType } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import type { SortKey } from '../../plan/expr.js';

/** Makes a row of those columns, in that order. */
export function compilePick(columns: readonly number[]): (row: Row) => Row {
  const code = new Code('pick');
  return code.share(`return function pick(row) { return ${code.row(columns.map((i) => `row[${i}]`))}; };`);
}

/** Makes a row of the first `leftWidth` columns of one row and the first `rightWidth` of another. */
export function compileConcat(leftWidth: number, rightWidth: number): (left: Row, right: Row) => Row {
  const reads = (row: string, width: number): string[] => Array.from({ length: width }, (_, i) => `${row}[${i}]`);
  const columns = [...reads('left', leftWidth), ...reads('right', rightWidth)];
  const code = new Code('concat');
  return code.share(`return function concat(left, right) { return ${code.row(columns)}; };`);
}

/** Negative if `a` comes first. `types` are those of the whole row. */
export function compileComparator(
  sortKeys: readonly SortKey[],
  types: readonly DataType[],
): (a: Row, b: Row) => number {
  const code = new Code('compare');
  const steps = sortKeys.map(({ column, descending, nullsFirst }) => {
    const type = types[column];
    const [first, second] = descending ? ['y', 'x'] : ['x', 'y'];
    const order = hasNativeOrder(type)
      ? `return ${first} < ${second} ? -1 : 1;`
      : `const order = ${code.bind(presentComparatorOf(type))}(${first}, ${second}); if (order !== 0) return order;`;
    return `{
      const x = a[${column}], y = b[${column}];
      if (x !== y) {
        if (x === null) return ${nullsFirst ? -1 : 1};
        if (y === null) return ${nullsFirst ? 1 : -1};
        ${order}
      }
    }`;
  });
  return code.share(`return function compare(a, b) { ${steps.join('\n')} return 0; };`);
}

/** Compares `columns`, or else all. NULL equals NULL. `types` are those of the whole row. */
export function compileEquality(
  types: readonly DataType[],
  columns: readonly number[] = types.map((_, i) => i),
): (a: Row, b: Row) => boolean {
  const code = new Code('equal');
  const tests = columns.map((i) =>
    hasNativeEquality(types[i]) ? `a[${i}] === b[${i}]` : `${code.bind(equalityOf(types[i]))}(a[${i}], b[${i}])`,
  );
  return code.share(`return function equal(a, b) { return ${tests.join(' && ') || 'true'}; };`);
}
