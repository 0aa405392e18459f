import { expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { type Change, Feed, finish, range, table } from './rig.js';

const KEY = 'PRIMARY KEY (id) NOT ENFORCED';
const SCRIPT = (join: string) => `${table('payments', `id INT, account INT, amount INT, ${KEY}`, 'I,UB,UA,D')}
  ${table('accounts', `id INT, holder INT, ${KEY}`, 'I,UB,UA,D')}
  ${table('sink', 'id INT, account INT, amount INT, holder INT, luck DOUBLE', 'I,UB,UA,D')}
  INSERT INTO sink SELECT p.id, p.account, p.amount, a.holder, RAND()
  FROM payments p ${join} accounts a ON p.account = a.id WHERE RAND() < 0.6`;

/** Changes to six keys, which leave only the even ones. */
function changesOf(width: number, random: () => number): Change[] {
  const live = new Map<number, number[]>();
  const changes = range(150).flatMap((): Change[] => {
    const id = Math.floor(6 * random());
    const [old, row] = [live.get(id), [id, ...range(width).map(() => Math.floor(6 * random()))]];
    live.set(id, row);
    return old
      ? [
          ['-U', ...old],
          ['+U', ...row],
        ]
      : [['+I', ...row]];
  });
  return [...changes, ...[1, 3, 5].map((id) => ['-D', ...(live.get(id) as number[])])];
}

function expectExactRetractions(changes: Change[], unmatched: string[]) {
  const live = new Set<string>();
  for (const [kind, ...row] of changes) {
    if (String(kind).startsWith('+')) live.add(row.join());
    else expect(live.delete(row.join())).toBe(true);
  }
  expect(changes.length).toBeGreaterThan(0);
  expect([...live].filter((row) => /^[135],/.test(row))).toEqual([]);
  expect(unmatched).toEqual([]);
}

test.each(['JOIN', 'LEFT JOIN', 'FULL JOIN'])(
  'after a %s, a repair retracts just what it emitted, also when rows move to another join key',
  async (join) => {
    for (const seed of range(8)) {
      const random = seededRandom(seed);
      const tables = { payments: Feed.of(...changesOf(2, random)), accounts: Feed.of(...changesOf(1, random)) };
      const setup = { options: { 'parallelism.default': '3' }, simulation: { seed } };
      const { changes, plan, messages } = await finish(SCRIPT(join), tables, setup);
      const keys = plan.nodes.flatMap(({ op }) =>
        op.kind === 'calc' && op.repair?.kind === 'remember' ? [op.repair.key] : [],
      );
      expect(keys.map((key) => key.length)).toEqual([join === 'FULL JOIN' ? 3 : 2]);
      expectExactRetractions(changes, messages('unmatched-retraction'));
    }
  },
);

test.each([
  'payments p LEFT JOIN accounts a ON p.account = a.holder',
  'payments p RIGHT JOIN accounts a ON p.account = a.id AND p.amount > a.holder',
  'payments p JOIN accounts a ON p.account = a.id LEFT JOIN accounts b ON a.holder = b.id',
  'payments p LEFT JOIN accounts a ON p.account = a.id FULL JOIN accounts b ON p.amount = b.holder',
  'payments p JOIN (SELECT holder, MAX(id) id FROM accounts GROUP BY holder) a ON p.account = a.id',
  `payments p JOIN (SELECT * FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY holder ORDER BY id) n FROM accounts) WHERE n <= 2) a
    ON p.account = a.n`,
  `(SELECT * FROM payments WHERE amount NOT IN (SELECT holder FROM accounts WHERE id > 3)) p
    JOIN accounts a ON p.account = a.id`,
])('a repair retracts just what it emitted after %s', async (from) => {
  const script = SCRIPT('JOIN').replace(/FROM payments.*WHERE/, `FROM ${from} WHERE`);
  for (const seed of range(4)) {
    const random = seededRandom(seed);
    const [payments, accounts] = [changesOf(2, random), changesOf(1, random)];
    // Each scan of a table needs a place of its own.
    const reread = (changes: Change[]) => ({
      connector: { openSource: (...args) => Feed.of(...changes).connector.openSource!(...args) },
    });
    const setup = { options: { 'parallelism.default': '3' }, simulation: { seed } };
    const { changes, messages } = await finish(
      script,
      { payments: reread(payments), accounts: reread(accounts) },
      setup,
    );
    expectExactRetractions(changes, messages('unmatched-retraction'));
  }
});
