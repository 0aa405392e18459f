// Answers at the corners of SQL that the random queries don't reach, or where DuckDB can't be asked.
import { expect, test } from 'vitest';
import { run } from '../support/run.js';

const TABLES = `
  CREATE VIEW t (a, b) AS VALUES (1, 10), (2, 20), (2, CAST(NULL AS INT)), (3, 30);
  CREATE VIEW u (a, c) AS VALUES (1, 10), (1, 11), (3, CAST(NULL AS INT));
  CREATE VIEW lists (id, items) AS VALUES (1, ARRAY[1, 2]), (2, ARRAY[3]), (3, CAST(NULL AS ARRAY<INT>));`;

const CASES = [
  ['SELECT a, (SELECT COUNT(*) FROM u WHERE u.a = t.a) FROM t WHERE b > 0', '1 2; 2 0; 3 1'],
  ['SELECT a, (SELECT JSON_ARRAYAGG(c) FROM u WHERE u.a = t.a AND c > 10) FROM t WHERE b > 0', '1 [11]; 2 []; 3 []'],
  ['SELECT a FROM t WHERE b NOT IN (SELECT c FROM u)', ''],
  ['SELECT a FROM t WHERE b NOT IN (SELECT c FROM u WHERE a > 5)', '1; 2; 2; 3'],
  ['SELECT a, (a, b) IN (SELECT a, c FROM u) FROM t', '1 true; 2 false; 2 false; 3 null'],
  ['SELECT a FROM t WHERE (a, b) NOT IN (SELECT a, c FROM u)', '2; 2'],
  ['SELECT b, (a, b) IN ((1, 10), (2, 5)) FROM t', '10 true; 20 false; 30 false; null null'],
  ['SELECT a FROM t GROUP BY a HAVING EXISTS (SELECT 1 FROM u WHERE c >= MIN(b))', '1'],
  ['SELECT SUM((SELECT MAX(c) FROM u WHERE u.a = t.a)) FROM t', '11'],
  ['SELECT a IN (SELECT a FROM u), COUNT(*) FROM t GROUP BY a IN (SELECT a FROM u)', 'false 2; true 2'],
  [
    'SELECT t.a, c FROM t LEFT JOIN u ON c = (SELECT MAX(c) FROM u v WHERE v.a = t.a) WHERE b > 0',
    '1 11; 2 null; 3 null',
  ],
  [
    'SELECT b, c FROM t RIGHT JOIN u ON t.a = u.a AND EXISTS (SELECT 1 FROM u v WHERE v.a = t.a AND v.c > u.c)',
    '10 10; null 11; null null',
  ],
  ['SELECT b, c FROM t FULL JOIN u ON b = c AND t.a IN (SELECT a FROM u) WHERE c > 0', '10 10; null 11'],
  ['SELECT a, (SELECT COUNT(*) FROM t x FULL JOIN u ON x.a = u.a AND x.a = t.a) FROM t WHERE b > 0', '1 6; 2 7; 3 6'],
  [
    'SELECT a, (WITH w AS (SELECT c FROM u WHERE u.a = t.a) SELECT COUNT(*) FROM w, w v) FROM t WHERE b > 0',
    '1 4; 2 0; 3 1',
  ],
  ['SELECT id FROM lists WHERE EXISTS (SELECT 1 FROM UNNEST(items) e WHERE e > 2)', '2'],
  ['SELECT id, e FROM lists LEFT JOIN UNNEST(items) e ON e > 1', '1 2; 2 3; 3 null'],
  ['SELECT v FROM t, LATERAL (VALUES (a), (b)) x (v) WHERE a = 1', '1; 10'],
  ['VALUES ((SELECT MAX(a) FROM t)), (0)', '0; 3'],
  ['SELECT a, t.a, u.a FROM t FULL JOIN (VALUES (1), (4)) u (a) USING (a) WHERE a <> 2', '1 1 1; 3 3 null; 4 null 4'],
  ['SELECT a, COUNT(*), SUM(b + 1) FROM t WHERE a > 5 GROUP BY ROLLUP (a)', 'null 0 null'],
  ['SELECT a, COUNT(*) FROM t WHERE a > 5 GROUP BY ROLLUP (a) HAVING a IS NOT NULL', ''],
  ['SELECT COUNT(*) FROM t WHERE a > 5 GROUP BY 1', ''],
  ['SELECT a + 1, (a + 1) IS NULL, GROUPING(a + 1) FROM u GROUP BY CUBE (a + 1)', '2 false 0; 4 false 0; null true 1'],
  ['SELECT GROUP_ID(), COUNT(*) FROM t GROUP BY GROUPING SETS ((), ())', '0 4; 1 4'],
  [
    'SELECT a, (SELECT COUNT(*) FROM (SELECT c FROM u WHERE u.a = t.a GROUP BY ROLLUP (c))) FROM t WHERE b > 0',
    '1 3; 2 1; 3 2',
  ],
  ['SELECT a, b, ROW_NUMBER() OVER w AS n FROM t WINDOW w AS (PARTITION BY a ORDER BY b) QUALIFY n = 2', '2 20 2'],
  ['SELECT a, ROW(a) IN (ROW(1), ROW(4)) FROM u', '1 true; 1 true; 3 false'],
  ['SELECT (a, b) IN (r) FROM (SELECT a, b, ROW(2, b) AS r FROM t)', 'false; false; null; true'],
  ['SELECT (SELECT  MAX(a)\nFROM u) FROM t GROUP BY (SELECT MAX(a) FROM u)', '3'],
  [
    'SELECT f > d, d < f, f <= d, f BETWEEN d AND d FROM (VALUES (CAST(0.1 AS FLOAT), 0.1e0)) v (f, d)',
    'true true false false',
  ],
  ['SELECT JSON_STRING(CAST(ROW(1, 2) AS ROW<`$json` INT, b INT>))', '{"$json":1,"b":2}'],
  ['SELECT DISTINCT a AS z FROM t ORDER BY -z LIMIT 2', '2; 3'],
  ['SELECT -a AS a FROM t ORDER BY a LIMIT 1', '-3'],
  ['SELECT -a AS a FROM t ORDER BY t.a LIMIT 1', '-1'],
  ['SELECT a FROM t GROUP BY a ORDER BY COUNT(*) DESC LIMIT 1', '2'],
  ['SELECT a FROM t UNION ALL SELECT c FROM u ORDER BY -a NULLS LAST LIMIT 1 OFFSET 1', '10'],
];

test.each(CASES)('%s', async (query, expected) => {
  for (const mode of ['streaming', 'batch']) {
    const { rows } = await run(`${TABLES} ${query}`, { options: { 'execution.runtime-mode': mode } });
    const lines = rows.map((row) => row.map(String).join(' '));
    expect(lines.sort().join('; '), mode).toBe(expected);
  }
});

test('a subquery that is used as a value fails if it has two rows', async () => {
  await expect(run(`${TABLES} SELECT (SELECT c FROM u WHERE u.a = t.a) FROM t`)).rejects.toThrow(/more than one row/);
});
