import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RowkindError, spanText } from '../../src/core/errors.js';
import {
  ANY,
  BIGINT,
  BOOLEAN,
  type DataType,
  type DecimalType,
  decimal,
  INT,
  notNull,
  SMALLINT,
  STRING,
  TINYINT,
  timestamp,
  typeText,
} from '../../src/core/types.js';
import { toExact, type Value } from '../../src/core/values.js';
import { call, writtenCast } from '../../src/plan/build.js';
import { determinismOf } from '../../src/plan/determinism.js';
import { columnRef, type Expr } from '../../src/plan/expr.js';
import { exprKey } from '../../src/plan/expr-key.js';
import { exprText } from '../../src/plan/expr-text.js';
import { foldConstants } from '../../src/plan/fold.js';
import {
  compileExpr,
  compileJoinCondition,
  compilePredicate,
  compileProjection,
} from '../../src/runtime/codegen/expression.js';
import { bind, contextOf } from './evaluate.js';
import { integers, roundedQuotient, SEEDED } from './numbers.js';

const columnsOf = (types: Record<string, DataType>) => Object.entries(types).map(([name, type]) => ({ name, type }));
const COLUMNS = columnsOf({ a: INT, b: INT, s: STRING, p: BOOLEAN, any: ANY, price: decimal(10, 2) });
const NAMES = COLUMNS.map(({ name }) => name);
const over = (sql: string) => bind(sql, COLUMNS);
const binary = (name: string, left: DataType, right: DataType) => call(name, [columnRef(0, left), columnRef(1, right)]);

function failure(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error instanceof RowkindError) return error;
    throw error;
  }
  throw new Error('nothing failed');
}

describe('generated arithmetic agrees with bigint', () => {
  const OPERATIONS: Record<string, (a: bigint, b: bigint) => bigint> = {
    '+': (a, b) => a + b,
    '-': (a, b) => a - b,
    '*': (a, b) => a * b,
    '/': (a, b) => a / b,
    MOD: (a, b) => a % b,
  };

  test.each([
    [8, TINYINT],
    [16, SMALLINT],
    [32, INT],
    [64, BIGINT],
  ])('on integers of %d bits', (bits, type) => {
    const values = integers(19).map((value) => BigInt.asIntN(bits, value));
    for (const [name, operate] of Object.entries(OPERATIONS)) {
      const compiled = compileExpr(binary(name, type, type), contextOf());
      fc.assert(
        fc.property(values, values, (a, b) => {
          fc.pre(b !== 0n);
          expect(compiled([toExact(a), toExact(b)])).toBe(toExact(BigInt.asIntN(bits, operate(a, b))));
        }),
        { ...SEEDED, numRuns: 500 },
      );
    }
  });

  test('on decimals of any precision and scale', () => {
    const operands = fc.oneof(fc.integer({ min: 1, max: 17 }), fc.integer({ min: 1, max: 38 })).chain((precision) =>
      fc.record({
        type: fc.nat(precision).map((scale) => notNull(decimal(precision, scale))),
        value: integers(precision),
      }),
    );
    fc.assert(
      fc.property(operands, operands, (left, right) => {
        fc.pre(right.value !== 0n);
        // Both as whole numbers of 10^-38.
        const unit = 10n ** 38n;
        const [a, b] = [left, right].map(({ type, value }) => value * 10n ** BigInt(38 - type.scale));
        const fractions = {
          '+': [a + b, unit],
          '-': [a - b, unit],
          '*': [a * b, unit * unit],
          '/': [a, b],
          MOD: [a % b, unit],
        };
        const row = [toExact(left.value), toExact(right.value)];
        for (const [name, [numerator, denominator]] of Object.entries(fractions)) {
          const expr = binary(name, left.type, right.type);
          const { precision, scale, nullable } = expr.type as DecimalType;
          const exact = roundedQuotient(numerator * 10n ** BigInt(scale), denominator);
          const fits = (exact < 0n ? -exact : exact) < 10n ** BigInt(precision);
          expect(compileExpr(expr, contextOf())(row), name).toBe(fits ? toExact(exact) : null);
          expect(fits || nullable, `${name} overflows a NOT NULL type`).toBe(true);
        }
        expect(compileExpr(binary('<', left.type, right.type), contextOf())(row)).toBe(a < b);
        expect(compileExpr(binary('=', left.type, right.type), contextOf())(row)).toBe(a === b);
      }),
      { ...SEEDED, numRuns: 600 },
    );
  });
});

test('logic has three values, in projections, in filters and when folded', () => {
  type Truth = boolean | null;
  type Formula = { sql: string; on(row: Truth[]): Truth };
  const rank = (value: Truth) => (value === null ? 1 : value ? 2 : 0);
  const TRUTHS = [false, null, true];
  const { formula } = fc.letrec<{ formula: Formula }>((tie) => ({
    formula: fc.oneof(
      { maxDepth: 4 },
      fc.nat(1).map((i) => ({ sql: `p${i}`, on: (row: Truth[]) => row[i] })),
      fc.constantFrom(...TRUTHS).map((value) => ({ sql: `CAST(${value} AS BOOLEAN)`, on: () => value })),
      fc.tuple(fc.nat(7), tie('formula'), tie('formula'), tie('formula')).map(([form, x, y, z]): Formula => {
        const forms: [string, (a: Truth, b: Truth, c: Truth) => Truth][] = [
          [`${x.sql} AND ${y.sql}`, (a, b) => TRUTHS[Math.min(rank(a), rank(b))]],
          [`${x.sql} OR ${y.sql} OR ${z.sql}`, (...all) => TRUTHS[Math.max(...all.map(rank))]],
          [`NOT ${x.sql}`, (a) => TRUTHS[2 - rank(a)]],
          [`${x.sql} IS NOT TRUE`, (a) => a !== true],
          [`CASE WHEN ${x.sql} THEN ${y.sql} ELSE ${z.sql} END`, (a, b, c) => (a ? b : c)],
          [`COALESCE(${x.sql}, ${y.sql}, ${z.sql})`, (a, b, c) => a ?? b ?? c],
          [`NULLIF(${x.sql}, ${y.sql})`, (a, b) => (a === b ? null : a)],
          [
            `${x.sql} IN (${y.sql}, ${z.sql})`,
            (a, b, c) => (a === null ? null : a === b || a === c || (b === null || c === null ? null : false)),
          ],
        ];
        return { sql: `(${forms[form][0]})`, on: (row) => forms[form][1](x.on(row), y.on(row), z.on(row)) };
      }),
    ),
  }));
  fc.assert(
    fc.property(formula, ({ sql, on }) => {
      const expr = bind(sql, columnsOf({ p0: BOOLEAN, p1: BOOLEAN }));
      for (const form of [expr, foldConstants(expr, 'UTC')]) {
        const [value, passes] = [compileExpr(form, contextOf()), compilePredicate(form, contextOf())];
        for (const row of TRUTHS.flatMap((a) => TRUTHS.map((b) => [a, b]))) {
          expect([value(row), passes(row)], sql).toEqual([on(row), on(row) === true]);
        }
      }
    }),
    { ...SEEDED, numRuns: 500 },
  );
});

describe('a call that occurs twice', () => {
  function counting(deterministic: boolean) {
    const calls: Value[] = [];
    const definition = {
      name: 'f',
      kind: 'scalar',
      origin: { kind: 'host', id: 'f' },
      returns: INT,
      deterministic,
    } as const;
    const expr: Expr = { kind: 'user-call', definition, args: [over('a')], type: INT };
    return {
      calls,
      expr,
      context: contextOf({}, () => ({ kind: 'scalar', call: (value) => (calls.push(value) ? value : null) })),
    };
  }

  test('is computed once for each row, even if it gives NULL', () => {
    const { calls, expr, context } = counting(true);
    const project = compileProjection([expr, call('+', [expr, over('1')])], context);
    expect([project([1]), project([null]), project([2])]).toEqual([
      [1, 2],
      [null, null],
      [2, 3],
    ]);
    expect(calls).toEqual([1, null, 2]);
  });

  test('is computed each time if it is volatile', () => {
    const { calls, expr, context } = counting(false);
    compileProjection([expr, expr], context)([1]);
    expect(calls).toEqual([1, 1]);
  });

  test('is not computed in a branch that is not taken', () => {
    const project = compileProjection(
      ['IF(b = 0, 0, a / b)', 'b <> 0 AND a / b > 1', 'IF(p, a / b, -1)'].map(over),
      contextOf(),
    );
    expect(project([6, 0, '', false])).toEqual([0, false, -1]);
    expect(project([6, 2, '', true])).toEqual([3, true, 3]);
  });

  test('sees one NOW(), but a new CURRENT_ROW_TIMESTAMP()', () => {
    let ticks = 0;
    const context = contextOf({ queryTime: () => ++ticks, now: () => 100 * ++ticks });
    const calls = ['NOW()', 'NOW()', 'CURRENT_ROW_TIMESTAMP()', 'CURRENT_ROW_TIMESTAMP()'].map(over);
    expect(compileProjection(calls, context)([])).toEqual([1, 1, 200, 300]);
  });
});

test('a join condition reads both rows', () => {
  const matches = compileJoinCondition(over("a < b AND s = 'x'"), 1, contextOf());
  expect([matches([1], [2, 'x']), matches([2], [2, 'x']), matches([null], [2, 'x'])]).toEqual([true, false, false]);
});

test('NOT NULL is not trusted in partial rows', () => {
  const columns = columnsOf({ n: notNull(INT) });
  const exprs = ['n + 1', '(n + 1) * 2', 'n > 0 OR n < 0', 'IF(TRUE, n, 0) + 1'].map((sql) => bind(sql, columns));
  expect(compileProjection(exprs, contextOf(), { partialRows: true })([null])).toEqual([null, null, null, null]);
});

test("a user's text is never code", () => {
  const text = '`${process.exit()}"\\\n*/';
  expect(compileExpr(over(`IF(s IN ('${text}', 'x'), '${text}', s)`), contextOf())([0, 0, text])).toBe(text);
});

test('a long IN list and a long CASE compile', () => {
  const numbers = Array.from({ length: 20_000 }, (_, i) => i * 2);
  const isListed = compileExpr(over(`a IN (${numbers})`), contextOf());
  expect([isListed([39_998]), isListed([7])]).toEqual([true, false]);
  const branches = numbers.map((n) => `WHEN a = ${n} THEN ${n + 1}`).slice(0, 5000);
  expect(compileExpr(over(`CASE ${branches.join(' ')} END`), contextOf())([9998])).toBe(9999);
});

test('the deepest expressions that parse also compile', () => {
  const chain = compileExpr(over(`price${' + 0.001'.repeat(490)}`), contextOf());
  expect(chain([0, 0, '', true, null, 100])).toBe(1490);
  const nest = compileExpr(over(`${'('.repeat(90)}p${' BETWEEN TRUE AND TRUE)'.repeat(90)}`), contextOf());
  expect(nest([0, 0, '', true])).toBe(true);
});

describe('failures', () => {
  test.each([
    ['1 + CAST(s AS INT)', 'CAST(s AS INT)', "Cannot cast 'seven' to INT"],
    ['1 + a / b', 'a / b', 'Division by zero: 6 / 0'],
    ['price / b', 'price / b', 'Division by zero: 1.50 / 0'],
    ['s > 1', 's', "Cannot cast 'seven' to BIGINT"],
  ])('%s, while running, points at the call and shows the value', (sql, place, reason) => {
    const error = failure(() => compileExpr(over(sql), contextOf())([6, 0, 'seven', true, null, 150]));
    expect([error.code, error.span && spanText(error.span), error.reason]).toEqual(['bad-data', place, reason]);
  });

  test('an unknown function gets the nearest name', () => {
    expect(failure(() => call('SQRTT', [])).help).toBe("did you mean 'SQRT'?");
  });

  test.each([
    ['SQRT(s)', 'Cannot apply SQRT to (STRING)', 'it is written SQRT(number)'],
    ['a = s', 'Cannot test INT and STRING for equality', 'CAST one side'],
    ['IF(p, a, s)', 'The results of IF have no common type: INT, STRING', 'CAST them'],
    ['CAST(a AS TIMESTAMP(3))', 'Cannot cast INT to TIMESTAMP(3)', 'TO_TIMESTAMP_LTZ'],
    ['NOW() - NOW()', 'Cannot subtract', 'TIMESTAMPDIFF'],
    ["EXTRACT(YEAR FROM TIME '01:00:00')", 'The unit YEAR does not apply', 'HOUR'],
  ])('%s is refused while planning', (sql, reason, help) => {
    const error = failure(() => over(sql));
    expect(error.reason).toContain(reason);
    expect(error.help).toContain(help);
    expect(error.span && spanText(error.span)).toBe(sql);
  });
});

test.each([
  ['a + 2 * 3', '(a + 6)'],
  ['p AND 1 = 1 AND (a > 1 OR 1 = 2)', '(p AND (a > 1))'],
  ['p OR 1 = 1', 'true'],
  ["CASE WHEN 1 = 2 THEN 'x' WHEN p THEN s WHEN TRUE THEN 'it''s' ELSE 'z' END", "CASE(p, s, 'it''s')"],
  ['COALESCE(NULL, a, 1, b)', 'COALESCE(a, 1)'],
  ['a BETWEEN 1 AND b', '((a >= 1) AND (a <= b))'],
  ['price > 5', '(price > 5.00)'],
  ['a = 10000000000', '(CAST(a AS BIGINT) = 10000000000)'],
  ['1 / 0', '(1 / 0)'],
  ["CAST('x' AS INT)", "CAST('x' AS INT)"],
  ['RAND() + (1 + 1)', '(RAND() + 2.0)'],
  ["NOW() - INTERVAL '1' SECOND", '(NOW() - 1000:INTERVAL SECOND)'],
  ["UNIX_TIMESTAMP() - UNIX_TIMESTAMP('1970-01-01 09:00:05')", '(UNIX_TIMESTAMP() - 5)'],
  ['TYPEOF(a / 0)', "'INT'"],
])('%s is folded to %s', (sql, text) => {
  expect(exprText(foldConstants(over(sql), 'Asia/Tokyo'), NAMES)).toBe(text);
});

test('a written cast that changes no type is kept only for a timestamp, which may be a time attribute', () => {
  const texts = [INT, timestamp(3)].map((type) => exprText(writtenCast(columnRef(0, type), type), NAMES));
  expect(texts).toEqual(['a', 'CAST(a AS TIMESTAMP(3))']);
});

test('a value of type ANY goes through every call and cast', () => {
  const types = [
    '`any` + 1',
    '`any` > 1',
    'CAST(`any` AS INT)',
    "TO_TIMESTAMP(`any`) - INTERVAL '1' SECOND",
    'IF(`any`, `any`, 1)',
  ];
  expect(types.map((sql) => typeText(over(sql).type))).toEqual(['ANY', 'BOOLEAN', 'INT', 'TIMESTAMP(3)', 'ANY']);
});

test('expressions have the same key exactly if they are written alike', () => {
  const forms = [
    'a + 1',
    'b + 1',
    '1 + a',
    'a + 1.0',
    "s = '1'",
    'CAST(s AS INT)',
    'CAST(s AS BIGINT)',
    'TRY_CAST(s AS INT)',
    '0e0',
    '-0e0',
  ];
  expect(new Set(forms.map((sql) => exprKey(over(sql)))).size).toBe(forms.length);
  expect(exprKey(over('(a)+1'))).toBe(exprKey(over('a + 1')));
});

test('an expression is as deterministic as its least deterministic call', () => {
  const forms = ['a + 1', 'UNIX_TIMESTAMP(s)', 'YEAR(CURRENT_DATE)', 'UNIX_TIMESTAMP() > YEAR(NOW())'];
  expect(forms.map((sql) => determinismOf(over(sql)))).toEqual([
    'deterministic',
    'deterministic',
    'dynamic',
    'volatile',
  ]);
});
