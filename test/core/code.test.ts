import { expect, test } from 'vitest';
import { Code } from '../../src/core/code.js';

function adder(amount: number) {
  const code = new Code('add');
  return code.share<(n: number) => number>(`return (n) => n + ${code.bind(amount)};`);
}

test('code is shared only by those who bind the same values', () => {
  expect(adder(1)).toBe(adder(1));
  expect([adder(1), adder(2), adder(1)].map((add) => add(10))).toEqual([11, 12, 11]);
});
