import { describe, expect, test } from 'vitest';
import { spanText } from '../../src/core/errors.js';
import { INT, rowOf } from '../../src/core/types.js';
import { analyse, table } from './plans.js';

const ORDER = 'id INT, shop INT, amount INT, event STRING METADATA VIRTUAL, pt AS PROCTIME()';
const KEY = ', PRIMARY KEY (id) NOT ENFORCED';
const SHOP = `id INT, tier STRING${KEY}`;
const TABLES = [
  table('orders', ORDER + KEY, 'I,UB,UA,D'),
  table('upserts', ORDER + KEY, 'I,UA,D'),
  table('keyless', ORDER, 'I,UB,UA,D'),
  table('appends', ORDER, 'I'),
  table('trusted', ORDER + KEY, 'I,UB,UA,D', ", 'rowkind.immutable-columns' = 'event'"),
  table('shops', SHOP, 'I'),
  table('loose_shops', 'id INT, tier STRING', 'I'),
  table('static_shops', SHOP, 'I', ", 'rowkind.lookup.static' = 'true'"),
  table('fixed_shops', SHOP, 'I', ", 'rowkind.immutable-columns' = 'tier'"),
  table('by_id', `id INT, x STRING${KEY}`),
  table('log', 'id INT, x STRING'),
  "CREATE FUNCTION pick AS 'Pick'; CREATE FUNCTION draw AS 'Draw'; CREATE FUNCTION sample AS 'Sample';",
].join('');
const chancy = (name, kind, returns) => ({
  name,
  kind,
  returns,
  deterministic: false,
  origin: { kind: 'module', path: '/f.mjs', exportName: name },
});
const functions = {
  pick: chancy('pick', 'scalar', INT),
  draw: chancy('draw', 'table', rowOf([{ name: 'n', type: INT }])),
  sample: chancy('sample', 'aggregate', INT),
};

const plan = (sql, strategy = 'RESOLVE', target = 'rowkind') =>
  analyse(TABLES + sql, {
    target,
    functions,
    options: {
      'table.optimizer.non-deterministic-update.strategy': strategy,
      'table.exec.sink.require-on-conflict': 'false',
    },
  });
const lookup = (type, shops, on = 'o.shop = s.id', from = 'orders') =>
  `SELECT o.id, s.tier FROM ${from} o ${type} JOIN ${shops} FOR SYSTEM_TIME AS OF o.pt s ON ${on}`;
const NOW = 'CAST(NOW() AS STRING)';

/** Each repair, as `remember COLUMNS by KEY` or `delete-by-key`. */
function repairsOf(sql, strategy) {
  const {
    plan: { nodes },
    repairs,
    refusals,
    hazards,
  } = plan(sql, strategy);
  expect([...refusals, ...hazards]).toEqual([]);
  const names = (node, columns) => columns.map((at) => node.columns[at].name).join('+') || 'nothing';
  return repairs.map(({ node, repair }) =>
    repair.kind === 'remember'
      ? `remember ${names(nodes[node], repair.columns)} by ${names(nodes[nodes[node].inputs[0]], repair.key)}`
      : repair.kind,
  );
}

describe('hazards', () => {
  test.each([
    [`INSERT INTO log SELECT id, ${NOW} FROM orders`, 'function', 'sink', 'row'],
    ['SELECT event, COUNT(*) FROM orders GROUP BY event', 'metadata', 'group-aggregate', 'key'],
    ['SELECT SUM(amount * RAND()) FROM orders', 'function', 'group-aggregate', 'operand'],
    ["INSERT INTO by_id SELECT id, 'x' FROM orders WHERE event <> 'delete'", 'metadata', 'net', 'presence'],
    [`INSERT INTO log ${lookup('LEFT', 'shops')}`, 'lookup', 'sink', 'row'],
    ['SELECT k.id FROM keyless k JOIN shops s ON k.event = s.tier', 'metadata', 'join', 'key'],
    ['SELECT o.id FROM orders o JOIN shops s ON o.shop = s.id AND RAND() < 0.5', 'function', 'join', 'presence'],
    ['SELECT id FROM orders, LATERAL TABLE(draw(amount))', 'function', 'sink', 'presence'],
    ['SELECT sample(amount) FROM appends', 'function', 'sink', 'row'],
    [
      "SELECT window_end FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(pt), INTERVAL '1' SECOND))",
      'function',
      'sink',
      'row',
    ],
  ])('%s', (sql, kind, place, harm) => {
    const {
      hazards,
      plan: { nodes },
    } = plan(sql, 'IGNORE');
    expect(hazards.map((hazard) => [hazard.culprit.kind, nodes[hazard.node].op.kind, hazard.harm])).toEqual([
      [kind, place, harm],
    ]);
    expect(repairsOf(sql)).not.toEqual([]);
  });

  test("the path leads from the user's own text, through a view, to the harm", () => {
    const {
      hazards,
      plan: { nodes },
    } = plan(
      `CREATE VIEW v AS SELECT id, shop, ${NOW} AS stamp FROM orders;
       INSERT INTO log SELECT v.id, stamp FROM v JOIN shops s ON v.shop = s.id`,
      'IGNORE',
      'flink-2.3',
    );
    const [{ culprit, path }] = hazards;
    expect(spanText(culprit.span)).toBe('NOW()');
    expect(
      path.map(({ node, column }) => `${nodes[node].op.kind} ${nodes[node].columns[column].name}`).slice(0, 4),
    ).toEqual(['calc stamp', 'exchange stamp', 'join stamp', 'calc x']);
  });

  test('an inner lookup whose values nobody reads is at risk only if rows join or leave its table', () => {
    const { hazards } = plan(`SELECT COUNT(*) FROM (${lookup('', 'shops')})`, 'IGNORE');
    expect(hazards.map(({ culprit }) => culprit.membershipOnly)).toEqual([true]);
  });
});

describe('RESOLVE', () => {
  test.each([
    `INSERT INTO log SELECT id, ${NOW} FROM appends WHERE RAND() < 0.5`,
    `INSERT INTO by_id SELECT id, ${NOW} FROM orders`,
    `SELECT shop, SUM(amount) FROM (SELECT *, ${NOW} AS unread FROM orders) GROUP BY shop`,
    'INSERT INTO log SELECT id, event FROM upserts',
    `INSERT INTO by_id SELECT o.id, ${NOW} FROM orders o LEFT JOIN shops s ON o.shop = s.id`,
    'INSERT INTO log SELECT o.id, event FROM orders o JOIN shops s ON o.shop = s.id',
    'INSERT INTO log SELECT id, event FROM trusted',
    'SELECT SUM(amount) FROM upserts WHERE RAND() < 0.5',
    `INSERT INTO by_id ${lookup('LEFT', 'shops')}`,
    `INSERT INTO log ${lookup('', 'static_shops')}`,
    'SELECT op, event FROM TO_CHANGELOG(input => TABLE orders)',
  ])('leaves a safe query alone: %s', (sql) => {
    expect(repairsOf(sql)).toEqual([]);
  });

  test.each([
    [`INSERT INTO log SELECT shop, ${NOW} AS x FROM orders`, 'remember x by id'],
    ['SELECT SUM(amount) FROM orders WHERE RAND() < 0.5', 'remember nothing by id'],
    [
      'INSERT INTO by_id SELECT o.id, CONCAT(tier, UUID()) FROM orders o JOIN shops s ON o.shop = s.id',
      'remember x by id+shop',
    ],
    ['SELECT shop, event FROM keyless', 'remember event by id+shop+amount'],
    [`INSERT INTO log ${lookup('', 'shops')}`, 'remember tier by id'],
    ["INSERT INTO by_id SELECT id, 'x' FROM orders WHERE amount > RAND()", 'delete-by-key'],
    ["INSERT INTO by_id SELECT id, 'x' FROM orders WHERE event <> 'delete'", 'delete-by-key'],
    [`INSERT INTO by_id ${lookup('', 'shops')}`, 'delete-by-key'],
    [`INSERT INTO by_id ${lookup('', 'fixed_shops')}`, 'delete-by-key'],
  ])('%s: %s', (sql, repair) => {
    expect(repairsOf(sql)).toEqual([repair]);
  });

  test("an outer join's call is made once for each row of its side", () => {
    const sql = 'SELECT s.id FROM shops s LEFT JOIN orders o ON o.shop = s.id AND o.amount > pick(o.shop)';
    expect(repairsOf(sql)).toEqual(['call-per-row']);
    expect(repairsOf(sql.replace('orders', 'keyless'))).toEqual([expect.stringMatching(/^remember/), 'call-per-row']);
  });

  test('a call that reads both sides of an outer join is refused with the reason', () => {
    const [refusal] = plan('SELECT s.id FROM shops s LEFT JOIN orders o ON pick(o.shop, s.id) = 1').refusals;
    expect(refusal.code).toBe('non-deterministic-update');
    expect(refusal.reason).toMatch(/pick.*reads both sides/);
  });

  test('each repair shows in EXPLAIN, with its cost in the advice', () => {
    const text = plan(`INSERT INTO log SELECT id, ${NOW} AS x FROM orders`).explain({ advice: true });
    expect(text).toMatch(/Calc\(.*repair=\[remember\(x\) by \(id\)\], advice=\[1\]\)/);
    expect(text).toMatch(/advice\[1\]: \[INFO\] Repaired: the non-deterministic function NOW.*state keeps x by \(id\)/);
  });

  test.each([
    "SELECT id FROM orders WHERE event <> 'delete'",
    "SELECT event, COUNT(*) FROM orders WHERE event <> 'delete' GROUP BY event",
    "INSERT INTO by_id SELECT id, 'x' FROM orders WHERE event <> 'delete'",
  ])('a filter on the operation type comes with the way to drop deletes on purpose: %s', (sql) => {
    const { advice } = plan(sql).plan;
    expect(advice[0].help).toMatch(/drop them on purpose.*TO_CHANGELOG/);
  });

  test('a misspelled immutable column is refused', () => {
    const sql = `${table('t', SHOP, 'I,UB,UA,D', ", 'rowkind.immutable-columns' = 'teir'")} SELECT * FROM t`;
    expect(analyse(sql).refusals[0].reason).toMatch(/names 'teir'/);
  });
});

describe('TRY_RESOLVE', () => {
  test.each([
    [
      `INSERT INTO log SELECT id, ${NOW} AS x FROM orders`,
      /^The column\(s\): x\(generated by non-deterministic function: NOW\).*related rel plan:\nCalc\(.*upsertKeys=/s,
    ],
    [
      'INSERT INTO log SELECT id, event FROM orders',
      /^The metadata column\(s\): 'event' in cdc source.*source node:\nTableSourceScan/s,
    ],
    ['SELECT SUM(amount) FROM orders WHERE RAND() < 0.5', /non deterministic function: 'RAND' in condition/],
    [`INSERT INTO by_id SELECT o.id, ${NOW} FROM orders o JOIN shops s ON o.shop = s.id`, /NOW/],
  ])('rejects as Flink does: %s', (sql, reason) => {
    expect(plan(sql, 'TRY_RESOLVE').refusals[0].reason).toMatch(reason);
  });

  test('a lookup by primary key needs no materializer, and one without needs two', () => {
    const materializers = (shops) =>
      plan(`INSERT INTO by_id ${lookup('', shops, 'o.id = s.id')}`, 'TRY_RESOLVE')
        .explain({ inserts: undefined })
        .split('Execution Plan')[0]
        .match(/\w+(?=\(.*upsertMaterialize=\[true\])/g);
    expect(materializers('shops')).toBeNull();
    expect(materializers('loose_shops')).toEqual(['Sink', 'LookupJoin']);
  });

  test('what Flink lets through is left as a hazard in its plan, and repaired in ours', () => {
    const sql = "SELECT SUM(amount) FROM orders WHERE event <> 'delete'";
    expect(plan(sql, 'TRY_RESOLVE', 'flink-2.3')).toMatchObject({ refusals: [], hazards: [{ harm: 'presence' }] });
    expect(repairsOf(sql, 'TRY_RESOLVE')).toEqual(['remember nothing by id']);
  });

  test("in Flink's plan, a materialized lookup is no hazard", () => {
    const sql = `INSERT INTO log ${lookup('', 'shops')}`;
    expect(plan(sql, 'IGNORE', 'flink-2.3').hazards).not.toEqual([]);
    expect(plan(sql, 'TRY_RESOLVE', 'flink-2.3').hazards).toEqual([]);
  });
});
