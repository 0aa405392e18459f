import { expect, test } from 'vitest';
import { placeholdersOf } from '../../src/sql/placeholders.js';

test.each([
  ["-- it's ${A}\nSELECT '${B}', ${C}", "B' C"],
  ["// it's ${A}\nSELECT '${B}', ${C}", "B' C"],
  ["/* it's ${A} */ SELECT `${B}`, '//${C}'", "B` C'"],
  ['SET dir = s3://${A}/x; SET other = file:///${B}', 'A B'],
])('%j', (text, expected) => {
  const found = placeholdersOf({ name: 'test.sql', text });
  expect(found.map(({ name, quote = '' }) => name + quote).join(' ')).toBe(expected);
});
