import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RowkindError, spanText } from '../../src/core/errors.js';
import { isComplete, parseScript } from '../../src/sql/parse.js';
import { STATEMENTS } from './samples.js';

const errors = (text: string) => parseScript({ name: 'test.sql', text }).filter((each) => each instanceof RowkindError);

test.each([
  ['SELCT 1', 'SELCT', 'did you mean SELECT?'],
  ['SELECT a FORM t', 'FORM', 'did you mean FROM?'],
  ['SELECT * FROM t WHER a = 1', 'WHER', 'did you mean WHERE?'],
  ['CREATE TABEL t (a INT)', 'TABEL', 'did you mean TABLE?'],
  ['SELECT EXTRACT(YAER FROM a)', 'YAER', 'did you mean YEAR?'],
  ['SELECT a, year FROM t', 'year', 'write `year`'],
  ['SELECT a count FROM t', 'count', 'write `count`'],
  ['SELECT t.from FROM t', 'from', 'write `from`'],
  ['CREATE TABLE t (time TIMESTAMP(3))', 'time', 'write `time`'],
  ['SELECT * FROM t WHERE GROUP BY a', 'GROUP', 'expected an expression'],
  ['SELECT "a"', '"a"', 'single quotes'],
  ["SELECT 'a", "'", 'never closed'],
  ['SELECT a, FROM t', ',', "can't come before FROM"],
  ['SELECT a != b', '!=', "write '<>'"],
  ['SELECT\u00a01', '\u00a0', 'looks like a space'],
  ['SELECT * FROM ${name}', '${name}', '--var name=VALUE'],
  ["SELECT INTERVAL '1 day' FROM t", 'FROM', 'outside the quotes'],
  ['SELECT 1 SELECT 2', 'SELECT', "with ';'"],
  ["CREATE TABLE t (a INT) WITH ('a' = 'b')\nSELECT 2", 'SELECT', "with ';'"],
  ['SELECT TOP 3 a FROM t', '3', 'LIMIT'],
  ["SELECT * FROM 'a.csv'", "'a.csv'", 'CREATE TABLE'],
  ['USE a\nUSE b', 'USE', "with ';'"],
  ['CREATE TABLE t (a INT b INT)', 'b', "expected ',' or ')'"],
  ['CREATE TABLE t (a, b INT)', 'a', 'has no type'],
  ["CREATE TABLE t WITH ('a' = 'b'\n'c' = 'd')", "'c'", 'a comma is missing'],
  ['SELECT * FROM a JOIN b c FOR SYSTEM_TIME AS OF t', 'FOR', 'before the alias'],
])('%j', (sql, place, words) => {
  const [error] = errors(sql);
  expect(spanText(error.span!)).toBe(place);
  expect(error.message).toContain(words);
});

test('what Flink refuses only after parsing is no syntax error, unless there is one too', () => {
  expect(errors("SELECT x'abc'")[0].code).toBe('invalid-query');
  expect(errors("SELECT x'abc' )")[0].code).toBe('syntax-error');
});

test.each([
  "WITH ('password' 'hunter2' 1)",
  "WITH ('password' = hunter2)",
  'WITH (\'password\' = "hunter2")',
  "WITH ('password' = 'hunter2)",
  "WITH ('password' = 'a'hunter2')",
  "WITH ('password' = 'a' hunter2')",
  "WITH ('password = 'a;hunter2 b', 'c' = 'd')",
])('a secret is not repeated: %s', (options) => {
  const messages = errors(`CREATE TABLE t (a INT) ${options}`).map(({ message }) => message);
  expect(messages).not.toEqual([]);
  expect(messages.join()).not.toContain('hunter2');
});

describe('limits', () => {
  const many = (count: number, item: string, between: string) => Array(count).fill(item).join(between);

  test.each([
    ['OR', `SELECT ${many(20_000, 'a = 1', ' OR ')}`],
    ['IN', `SELECT a IN (${many(50_000, '1', ',')})`],
    ['VALUES', `VALUES ${many(20_000, "(1, 'a')", ',')}`],
    ['UNION', many(5000, 'SELECT 1', ' UNION ALL ')],
    ['a sum', `SELECT ${many(450, 'a', '+')}`],
    ['parentheses', `SELECT ${'('.repeat(190)}1${')'.repeat(190)}`],
  ])('take a long %s', (_, sql) => expect(errors(sql)).toEqual([]));

  test.each([
    ['parentheses', `SELECT ${'('.repeat(20_000)}`],
    ['signs', `SELECT ${'- '.repeat(20_000)}a`],
    ['tables', `SELECT * FROM ${'('.repeat(20_000)}`],
    ['types', `SELECT CAST(a AS ${'ARRAY<'.repeat(20_000)}`],
    ['array suffixes', `SELECT CAST(a AS INT${' ARRAY'.repeat(20_000)})`],
    ['grouping sets', `SELECT 1 FROM t GROUP BY ${'GROUPING SETS ('.repeat(20_000)}`],
    ['patterns', `SELECT * FROM t MATCH_RECOGNIZE (PATTERN ${'('.repeat(20_000)}`],
    ['EXPLAIN', `EXPLAIN ${'('.repeat(20_000)}`],
    ['a sum', `SELECT ${many(20_000, 'a', '+')}`],
    ['sums within sums', `SELECT ${'('.repeat(10)}a${`${'+a'.repeat(100)})`.repeat(10)}`],
    ['joins', `SELECT * FROM ${many(20_000, 't', ',')}`],
    ['arguments', `SELECT CONCAT(${many(20_000, 'a', ',')})`],
    ['CASE within CASE', `SELECT ${'CASE '.repeat(40)}a${' WHEN 1 THEN 1 WHEN 2 THEN 2 END'.repeat(40)}`],
    ['text', ' '.repeat(33 * 1024 * 1024)],
  ])('refuse too much of: %s', (_, sql) => expect(errors(sql).map(({ code }) => code)).toEqual(['limit-exceeded']));
});

test('any text gives statements or RowkindErrors, placed within it', () => {
  const samples = STATEMENTS.map(([sql]) => sql.split(/(?=\W)|(?<=\W)/));
  const piece = fc.oneof(
    fc.constantFrom(...new Set(samples.flat()), '`', '"', '/*', ';'),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.array(piece, { maxLength: 2 })), {
    minLength: 1,
    maxLength: 3,
  });
  const holds = fc.property(fc.constantFrom(...samples), edits, (sample, changes) => {
    const pieces = [...sample];
    for (const [at, removed, added] of changes) pieces.splice(at % (pieces.length + 1), removed, ...added);
    const text = pieces.join('');
    isComplete(text);
    return parseScript({ name: 'test.sql', text }).every(
      (result) =>
        result.span!.start <= result.span!.end &&
        result.span!.end <= text.length &&
        !(result instanceof RowkindError && result.message.includes('undefined')),
    );
  });
  fc.assert(holds, { seed: 1, numRuns: 5000 });
});
