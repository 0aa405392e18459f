import { describe, expect, test } from 'vitest';
import { builtInTraits } from '../../src/catalog/connectors/index.js';
import { RowkindError, spanText } from '../../src/core/errors.js';
import type { Notice } from '../../src/core/notice.js';
import { ANY, typeText } from '../../src/core/types.js';
import { type Insert, inputsOf, type Rel } from '../../src/plan/logical.js';
import { Session } from '../../src/planner/session/session.js';
import { parseScript } from '../../src/sql/parse.js';
import { assertWellFormed } from './well-formed.js';

const SCHEMA = `
  CREATE TABLE t (a INT NOT NULL, b BIGINT, name STRING, r ROW<x INT NOT NULL, y STRING>, list ARRAY<INT NOT NULL>,
    m MAP<STRING NOT NULL, INT>, ts TIMESTAMP(3), now AS PROCTIME(), WATERMARK FOR ts AS ts) WITH ('connector' = 'datagen');
  CREATE TABLE u (a BIGINT, d INT NOT NULL, name STRING) WITH ('connector' = 'datagen');
  CREATE TABLE sink (id INT NOT NULL, label VARCHAR(3), twice AS id * 2, region STRING) PARTITIONED BY (region)
    WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json');
  CREATE FUNCTION opaque AS 'com.example.Opaque';`;

function bind(sql: string) {
  const notices: Notice[] = [];
  const session = new Session({
    connectors: builtInTraits,
    notify: (notice) => notices.push(notice),
    refuse: () => {},
    describeFunction: () => ({
      name: 'opaque',
      kind: 'unknown',
      origin: { kind: 'opaque', language: 'JAVA', className: 'com.example.Opaque' },
      returns: ANY,
      deterministic: true,
    }),
  });
  const inserts: Insert[] = [];
  for (const statement of parseScript({ name: 'test.sql', text: `${SCHEMA}\n${sql}` })) {
    if (statement instanceof RowkindError) throw statement;
    const action = session.apply(statement);
    if (action.kind === 'work') inserts.push(...action.inserts);
  }
  assertWellFormed(inserts[0].input);
  return { insert: inserts[0], rel: inserts[0].input, notices };
}

const nodesOf = (rel: Rel): Rel[] => [rel, ...inputsOf(rel).flatMap(nodesOf)];

/** The plan without its projections and watermarks. */
function outline(rel: Rel): string {
  if (rel.kind === 'project' || rel.kind === 'watermark') return outline(rel.input);
  if (rel.kind === 'scan') return rel.table.name[2];
  return `${rel.kind === 'join' ? rel.type : rel.kind}(${inputsOf(rel).map(outline).join(', ')})`;
}

describe('names and types are those of Flink', () => {
  test.each([
    [
      "SELECT 1, 2147483648, -2147483648, 1.50, 0.05, 1e3, 1., '', x'01'",
      'EXPR$0 INT!, EXPR$1 BIGINT!, EXPR$2 INT!, EXPR$3 DECIMAL(3, 2)!, EXPR$4 DECIMAL(3, 2)!, EXPR$5 DOUBLE!, EXPR$6 INT!, EXPR$7 CHAR(0)!, EXPR$8 BINARY(1)!',
    ],
    [
      "SELECT DATE '2020-1-1' d, TIME '01:02:03.12' t, TIMESTAMP '2020-01-01 00:00:00.120' ts, CURRENT_DATE, PI",
      'd DATE!, t TIME(2)!, ts TIMESTAMP(3)!, CURRENT_DATE DATE!, PI DOUBLE!',
    ],
    ['SELECT a, a, a AS a0, b + 1, r.x, t.r.y FROM t', 'a INT!, a0 INT!, a00 INT!, EXPR$3 BIGINT, x INT, y STRING'],
    ['SELECT * FROM u, u AS v', 'a BIGINT, d INT!, name STRING, a0 BIGINT, d0 INT!, name0 STRING'],
    ['SELECT r.*, y AS z, default_database.t.a FROM t', 'x INT, y STRING, z STRING, a INT!'],
    [
      'SELECT * FROM (SELECT a, name, b FROM t) t FULL JOIN u USING (name, a)',
      'name STRING, a BIGINT, b BIGINT, d INT',
    ],
    ['SELECT * FROM (SELECT a, name, b FROM t) NATURAL RIGHT JOIN u', 'a BIGINT, name STRING, b BIGINT, d INT!'],
    ['SELECT e.* FROM t, UNNEST(list) e', 'e INT!'],
    ['SELECT e.* FROM t LEFT JOIN UNNEST(m) WITH ORDINALITY e ON TRUE', 'KEY STRING, VALUE INT, ORDINALITY INT'],
    ['SELECT SUM(a) s, SUM(a) FILTER (WHERE b > 1) f FROM t GROUP BY b', 's INT!, f INT'],
    ['SELECT a, GROUPING(a) g, COUNT(*) n, SUM(a) s FROM t GROUP BY ROLLUP (a)', 'a INT, g BIGINT!, n BIGINT!, s INT'],
    ['SELECT a FROM t UNION SELECT b FROM t', 'a BIGINT'],
    [
      'SELECT a IN (SELECT d FROM u) i, b IN (SELECT d FROM u) j, (SELECT d FROM u) k FROM t',
      'i BOOLEAN!, j BOOLEAN, k INT',
    ],
    [
      'SELECT * FROM TO_CHANGELOG(input => TABLE u, op => DESCRIPTOR(kind))',
      'kind STRING, a BIGINT, d INT!, name STRING',
    ],
    ['SELECT opaque(a).field f, w FROM t, LATERAL TABLE(opaque(name))', 'f ANY, w ANY'],
  ])('%s', (sql, expected) => {
    const columns = bind(sql).rel.columns.map(
      ({ name, type }) => `${name} ${typeText(type).replace(' NOT NULL', '!')}`,
    );
    expect(columns.join(', ')).toBe(expected);
  });
});

describe('the usual subqueries become plain joins', () => {
  test.each([
    ['SELECT a FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.a = t.b AND d > t.a AND d > 0)', 'semi(t, filter(u))'],
    ['SELECT a FROM t WHERE a NOT IN (SELECT d FROM u)', 'anti(t, u)'],
    ['SELECT a FROM t WHERE b NOT IN (SELECT a FROM u)', 'anti(anti(t, u), aggregate(u))'],
    ['SELECT a FROM t WHERE a > ALL (SELECT d FROM u WHERE u.name = t.name)', 'anti(t, u)'],
    ['SELECT a FROM t WHERE a = 1 OR b IN (SELECT a FROM u)', 'filter(left(t, aggregate(u)))'],
    ['SELECT (SELECT COUNT(*) FROM u WHERE d = t.a + 1) FROM t', 'left(t, aggregate(u))'],
    ['SELECT (SELECT COUNT(*) FROM u WHERE d < t.a) FROM t', 'left(t, aggregate(inner(u, aggregate(t))))'],
    ['SELECT d FROM t, LATERAL (SELECT d FROM u WHERE u.a = t.b ORDER BY d LIMIT 2)', 'inner(t, filter(over(u)))'],
    ['SELECT c FROM t, LATERAL (SELECT t.a + 1 AS c)', 't'],
    ['SELECT (SELECT 1) FROM (SELECT * FROM t ORDER BY a)', 't'],
    ['SELECT b, opaque(b), opaque(a) FROM t GROUP BY b', 'aggregate(t)'],
  ])('%s', (sql, expected) => expect(outline(bind(sql).rel)).toBe(expected));
});

describe('a mistake is named, underlined and helped', () => {
  const match = (clauses: string) => `SELECT * FROM t MATCH_RECOGNIZE (ORDER BY ts MEASURES ${clauses})`;
  test.each([
    ['SELECT nmae FROM t', 'nmae', "Column 'nmae' not found", "did you mean 'name'?"],
    ['SELECT NAME FROM t', 'NAME', "Column 'NAME' not found", "did you mean 'name'?"],
    ['SELECT u.zzz FROM u', 'u.zzz', "Column 'zzz' not found in table 'u'", 'the columns are a, d, name'],
    ['SELECT t.a FROM t orders', 't.a', "Table 't' not found", 'the tables here are orders'],
    ['SELECT r.zz FROM t', 'r.zz', "The ROW has no field 'zz'", 'its fields are x, y'],
    ['SELECT name FROM t, u', 'name', "Column 'name' is ambiguous", 'write t.name or u.name'],
    ['SELECT 1 FROM u, u', 'u', "Two tables of this FROM clause are named 'u'", 'alias'],
    ['SELECT cuont(a) FROM t', 'cuont', "Unknown function 'cuont'", "did you mean 'COUNT'?"],
    ['SELECT CAST(a AS TEXT) FROM t', 'TEXT', "Unknown type 'TEXT'", "did you mean 'STRING'?"],
    ['SELECT a + 1 AS k FROM t GROUP BY k', 'k', "Column 'k' not found", 'repeat the expression'],
    ['SELECT a, b FROM t GROUP BY a', 'b', "'b' is neither grouped nor aggregated", 'MAX(b)'],
    ['SELECT a, COUNT(*) FROM t GROUP BY 1', 'a', 'neither grouped', 'a number in GROUP BY is a constant'],
    ['SELECT * FROM u GROUP BY a', '*', "'d' is neither grouped", ''],
    ['SELECT a FROM t GROUP BY a HAVING EXISTS (SELECT 1 FROM u WHERE d = b)', 'b', 'neither grouped', ''],
    ['SELECT a FROM t WHERE SUM(a) > 1', 'SUM(a)', 'not allowed in WHERE', 'HAVING'],
    ['SELECT SUM(MAX(a)) FROM t', 'MAX(a)', "not allowed in an aggregate's arguments", ''],
    [
      'SELECT a FROM t WHERE RANK() OVER (ORDER BY a) = 1',
      'RANK() OVER (ORDER BY a)',
      'OVER is not allowed',
      'QUALIFY',
    ],
    [
      "SELECT b IN (SELECT 1 FROM u WHERE name = 'a b') FROM t GROUP BY b IN (SELECT 1 FROM u WHERE name = 'a  b')",
      'b',
      'neither grouped',
      '',
    ],
    [
      match('LAST(b) IGNORE NULLS AS x PATTERN (A) DEFINE A AS TRUE'),
      'LAST(b) IGNORE NULLS',
      'is not an aggregate',
      '',
    ],
    ['SELECT GROUPING(DISTINCT a) FROM t GROUP BY a', 'GROUPING(DISTINCT a)', 'is not an aggregate', ''],
    [
      'SELECT 1 FROM TO_CHANGELOG(TABLE u) FILTER (WHERE FALSE)',
      'TO_CHANGELOG(TABLE u) FILTER (WHERE FALSE)',
      'is not an aggregate',
      '',
    ],
    ['SELECT 1 FROM t, LATERAL TABLE(opaque(DISTINCT a))', 'opaque(DISTINCT a)', 'is not an aggregate', ''],
    [
      'SELECT other.LISTAGG(name) FROM t',
      'other.LISTAGG',
      "Unknown function 'other.LISTAGG'",
      "did you mean 'LISTAGG'?",
    ],
    ['SELECT LENGTH(name) FROM t', 'LENGTH', 'Unknown function', 'CHAR_LENGTH'],
    ["SELECT name + 'x' FROM t", "name + 'x'", 'Cannot apply', '||'],
    ['SELECT 1 FROM orders.csv', 'orders.csv', 'does not exist', "'filesystem'"],
    [
      "INSERT OVERWRITE sink PARTITION (region = UUID()) SELECT 1, 'a'",
      'UUID()',
      'must be a constant',
      'column of the query',
    ],
    ["INSERT INTO sink PARTITION (region = (SELECT 'eu')) SELECT 1, 'a'", "(SELECT 'eu')", 'must be a constant', ''],
    ['SELECT RANK() FROM t', 'RANK()', 'needs an OVER clause', ''],
    ['SELECT SUM(a) OVER wnidow FROM t WINDOW `window` AS (ORDER BY ts)', 'wnidow', 'not found', "'window'"],
    ['SELECT a FROM t WHERE b', 'b', 'WHERE needs a condition, but this is BIGINT', ''],
    ['SELECT a FROM t ORDER BY 2', '2', 'There is no column 2', ''],
    ['SELECT DISTINCT a FROM t ORDER BY b', 'b', 'only what is selected', ''],
    ['SELECT 1 FROM t JOIN u', 'u', 'needs ON or USING', 'CROSS JOIN'],
    ['SELECT 1 FROM t JOIN u USING (d)', 'd', "left side has no column 'd'", ''],
    ['SELECT 1 FROM t, (SELECT t.a)', 't.a', "can't read 't.a'", 'LATERAL'],
    ['SELECT a FROM t UNION SELECT name FROM u', 'SELECT name FROM u', 'Column 1 of UNION is STRING here', 'CAST'],
    ['SELECT (SELECT a, d FROM u)', '(SELECT a, d FROM u)', 'must have one column', ''],
    ["SELECT INTERVAL '100' DAY", "INTERVAL '100' DAY", 'more digits than DAY(2)', 'DAY(3)'],
    ["SELECT DATE '2021-02-30'", "DATE '2021-02-30'", 'not a valid DATE', ''],
    ["SELECT * FROM TUMBLE(TABLE t, DESCRIPTOR(tz), INTERVAL '1' HOUR)", 'tz', 'not found', "did you mean 'ts'?"],
    ["SELECT * FROM TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' MONTH)", "INTERVAL '1' MONTH", 'size', 'months'],
    ...['TIME', 'INTERVAL SECOND'].map((type) => [
      `SELECT * FROM TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' HOUR, CAST(NULL AS ${type}))`,
      `CAST(NULL AS ${type})`,
      'offset must be a constant interval',
      '',
    ]),
    [
      "SELECT TUMBLE_END(ts, INTERVAL '2' HOUR) FROM t GROUP BY TUMBLE(ts, INTERVAL '1' HOUR)",
      "TUMBLE_END(ts, INTERVAL '2' HOUR)",
      'with the same arguments',
      '',
    ],
    [match('A.a AS n PATTERN (A B+) DEFINE A AS a > 0'), 'A B+', 'greedy', 'add ?'],
    [match('SUM(A.a + B.a) AS n PATTERN (A B) DEFINE A AS a > 0'), 'SUM(A.a + B.a)', 'single pattern variable', ''],
    ['INSERT INTO sink SELECT a FROM t', 'sink', "has 1 column(s), but 'sink' takes 3", 'id INT, label VARCHAR(3)'],
    ['INSERT INTO sink SELECT b, name, name FROM t', 'b', 'b BIGINT, does not fit id INT', 'CAST(... AS INT)'],
    ["INSERT INTO sink SELECT name, a AS id, '' FROM t", 'name', 'does not fit', 'matched by position'],
    ["INSERT INTO sink (id, lable) VALUES (1, '')", 'lable', "no column 'lable'", "did you mean 'label'?"],
    ['INSERT INTO sink (id, twice) VALUES (1, 2)', 'twice', 'computed', ''],
    ["INSERT INTO sink (label) VALUES ('')", 'sink', "'id' is NOT NULL", ''],
  ])('%s', (sql, underlined, reason, help) => {
    const error = refusal(sql);
    expect([error.code, error.span && spanText(error.span)]).toEqual(['invalid-query', underlined]);
    expect(error.reason).toContain(reason);
    expect(error.help ?? '').toContain(help);
  });

  test.each([
    ["SELECT * FROM t FOR SYSTEM_TIME AS OF TIMESTAMP '2020-01-01 00:00:00'", 'unsupported'],
    ['SELECT * FROM ML_PREDICT(TABLE t, MODEL m, DESCRIPTOR(a))', 'unsupported'],
    ['SELECT CAST(name AS VARIANT) FROM t', 'unsupported'],
    [`SELECT 1 FROM t GROUP BY CUBE (${Array.from({ length: 40 }, (_, n) => `a + ${n}`)})`, 'limit-exceeded'],
    [
      `SELECT (WITH c0 AS (SELECT t.a), ${Array.from({ length: 40 }, (_, n) => `c${n + 1} AS (SELECT a + a a FROM c${n})`)} SELECT MAX(a) FROM c40) FROM t`,
      'limit-exceeded',
    ],
  ])('%s', (sql, code) => expect(refusal(sql).code).toBe(code));
});

function refusal(sql: string): RowkindError {
  try {
    bind(sql);
  } catch (error) {
    if (error instanceof RowkindError) return error;
    throw error;
  }
  throw new Error('it was accepted');
}

describe('hints', () => {
  test('STATE_TTL reaches the join that reads each table', () => {
    const { rel } = bind(
      "SELECT /*+ STATE_TTL('t' = '1 s', 'w' = '3 s') */ 1 FROM t JOIN u ON t.a = u.d JOIN u w ON w.a = t.b",
    );
    const ttls = nodesOf(rel).flatMap((node) => (node.kind === 'join' ? [node.ttlMs] : []));
    expect(ttls).toEqual([
      [undefined, 3000],
      [1000, undefined],
    ]);
  });

  test('OPTIONS changes one use of a table', () => {
    const { rel } = bind("SELECT 1 FROM u /*+ OPTIONS('number-of-rows' = '5') */, u v");
    const counts = nodesOf(rel).flatMap((node) => (node.kind === 'scan' ? [node.table.options['number-of-rows']] : []));
    expect(counts).toEqual(['5', undefined]);
  });

  test.each([
    ['BROADCAST(u)', []],
    ['BRODCAST(u)', ["did you mean 'BROADCAST'?"]],
    ["STATE_TTL('uu' = '1 d')", ["did you mean 'u'?"]],
  ])('%s', (hint, helps) => {
    const { notices } = bind(`SELECT /*+ ${hint} */ 1 FROM t JOIN u ON t.a = u.d`);
    expect(notices.map(({ help }) => help)).toEqual(helps);
  });
});

test('INSERT fills in the static partition and the columns that it does not list, and leaves lengths to the sink', () => {
  const { insert } = bind("INSERT OVERWRITE sink PARTITION (region = 'eu') (label, id) SELECT name, a FROM t");
  expect(insert).toMatchObject({ overwrite: true, staticPartition: { region: 'eu' }, targetColumns: [1, 0] });
  expect(insert.input.columns.map(({ type }) => typeText(type))).toEqual(['INT NOT NULL', 'STRING', 'STRING NOT NULL']);
});

test('a window of GROUP BY is in all grouping sets, or refused', () => {
  const window = "TUMBLE(ts, INTERVAL '1' DAY)";
  expect(outline(bind(`SELECT 1 FROM t GROUP BY ${window}, ROLLUP (a)`).rel)).toBe('aggregate(expand(t))');
  expect(() => bind(`SELECT 1 FROM t GROUP BY ROLLUP (a, ${window})`)).toThrow('must be in every grouping set');
});
