// Random queries that mean the same in Flink SQL and in DuckDB, and random histories for their tables.
// Every relation has the columns x and y, which are whole numbers, and s, a string; so any one fits anywhere.
import { seededRandom } from '../../src/core/random.js';
import type { TestTable } from '../support/run.js';

export type Row = [x: number | null, y: number | null, s: string | null];

export class Dice {
  /** From 0 up to `bound`. */
  readonly below: (bound: number) => number;

  constructor(seed: number) {
    const random = seededRandom(seed);
    this.below = (bound) => Math.floor(random() * bound);
  }

  chance = (percent: number) => this.below(100) < percent;
  pick = <T>(...choices: T[]) => choices[this.below(choices.length)];
  /** Runs only the choice that is picked. */
  one = <T>(...choices: (() => T)[]) => this.pick(...choices)();
}

export const TABLES = ['t', 'u', 'v'];

/** A table's changes, and the rows that they leave. */
export function randomTable(dice: Dice, churns: boolean): { table: TestTable; rows: Row[] } {
  const mode = churns ? dice.pick('I', 'I,UB,UA,D', 'I,UB,UA,D', 'I,UA,D') : 'I';
  const keyed = mode === 'I,UA,D' || dice.chance(40);
  const number = () => (dice.chance(15) ? null : dice.below(4));
  const rowFor = (key: number | null): Row => [keyed ? key : number(), number(), dice.pick('a', 'b', 'c', null)];
  const rows: Row[] = [];
  const changes: unknown[][] = [];
  for (let steps = dice.below(mode === 'I' ? 8 : 20); steps > 0; steps--) {
    const key = dice.below(6);
    const at = keyed ? rows.findIndex(([x]) => x === key) : mode !== 'I' && key < rows.length ? key : -1;
    const row = rowFor(key);
    if (at === -1) {
      rows.push(row);
      changes.push(['+I', ...row]);
    } else if (mode !== 'I' && dice.chance(40)) {
      const [old] = rows.splice(at, 1);
      changes.push(mode === 'I,UA,D' && dice.chance(50) ? ['-D', key] : ['-D', ...old]);
    } else if (mode !== 'I') {
      if (mode !== 'I,UA,D') changes.push(['-U', ...rows[at]]);
      changes.push(['+U', ...row]);
      rows[at] = row;
    }
  }
  const schema = `x INT, y INT, s STRING${keyed ? ', PRIMARY KEY (x) NOT ENFORCED' : ''}`;
  return { table: { schema, columns: ['x', 'y', 's'], changes, mode }, rows };
}

/** The aliases whose columns an expression may read: its own query's, and those of enclosing queries. */
interface Visible {
  own: string[];
  outer: string[];
}

export class QueryMaker {
  #aliases = 0;

  constructor(readonly dice: Dice) {}

  query(depth: number, outer: string[] = []): string {
    const { one, pick, chance } = this.dice;
    if (depth > 0 && chance(12)) {
      const operator = pick('UNION', 'UNION ALL', 'UNION ALL', 'INTERSECT', 'EXCEPT', 'INTERSECT ALL', 'EXCEPT ALL');
      return `(${this.query(depth - 1, outer)}) ${operator} (${this.query(depth - 1, outer)})`;
    }
    const { sql, own } = this.#from(depth, outer);
    const visible = { own, outer };
    const correlates = outer.length > 0 && chance(60);
    const conditions = [
      ...(correlates
        ? [`${this.#column(own)} ${pick('=', '=', '=', '<', 'IS NOT DISTINCT FROM')} ${this.#column(outer)}`]
        : []),
      ...(chance(45) ? [this.#condition(depth, visible)] : []),
    ];
    const from = `FROM ${sql}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
    const items = () =>
      `${this.#number(depth, visible)} AS x, ${this.#number(0, visible)} AS y, ${pick(...own)}.s AS s`;
    const plain = () => `SELECT ${chance(15) ? 'DISTINCT ' : ''}${items()} ${from}`;
    return one(
      plain,
      plain,
      plain,
      () => this.#grouped(depth, visible, from),
      () => this.#grouped(depth, visible, from),
      () => `SELECT ${this.#aggregate(own)} AS x, ${this.#aggregate(own)} AS y, MAX(${pick(...own)}.s) AS s ${from}`,
      () => this.#topN(plain()),
      () => `${plain()} ORDER BY ${this.#totalOrder()} LIMIT ${1 + this.dice.below(3)}${pick('', '', ' OFFSET 1')}`,
      () => this.#over(plain()),
    );
  }

  #alias() {
    return `r${this.#aliases++}`;
  }

  #from(depth: number, outer: string[]): { sql: string; own: string[] } {
    const { pick, chance } = this.dice;
    const table = (visible: string[]) =>
      depth > 0 && chance(40) ? `(${this.query(depth - 1, visible)})` : pick(...TABLES);
    const own = [this.#alias()];
    let sql = `${table(outer)} ${own[0]}`;
    while (own.length < 3 && chance(depth > 0 ? 35 : 15)) {
      const alias = this.#alias();
      if (depth > 0 && chance(20)) {
        const lateral = `LATERAL (${this.query(depth - 1, [...outer, ...own])}) ${alias}`;
        sql += pick(` CROSS JOIN ${lateral}`, ` LEFT JOIN ${lateral} ON TRUE`);
      } else {
        const key = `${this.#column(own)} ${pick('=', '=', '=', '=', '<=', 'IS NOT DISTINCT FROM')} ${this.#column([alias])}`;
        const rest = chance(30) ? ` AND ${this.#condition(depth - 1, { own: [...own, alias], outer })}` : '';
        sql += ` ${pick('', '', 'LEFT ', 'LEFT ', 'RIGHT ', 'FULL ')}JOIN ${table(outer)} ${alias} ON ${key}${rest}`;
      }
      own.push(alias);
    }
    return { sql, own };
  }

  #grouped(depth: number, { own, outer }: Visible, from: string) {
    const { pick, chance } = this.dice;
    const [key, text] = [this.#column(own), `${pick(...own)}.s`];
    const subquery = () =>
      `(SELECT ${pick('MIN', 'COUNT')}(y) FROM ${pick(...TABLES)} WHERE x ${pick('=', '<')} ${key})`;
    const bound = depth > 0 && chance(30) ? subquery() : outer.length > 0 && chance(30) ? this.#column(outer) : '1';
    const having = chance(30) ? ` HAVING ${this.#aggregate(own)} ${pick('>', '<=', '<>')} ${bound}` : '';
    const [groups, s] = pick(
      [key, `MIN(${text})`],
      [key, `MAX(${text})`],
      [`${key}, ${text}`, text],
      [`GROUPING SETS ((${key}), (${text}), (${key}, ${text}))`, text],
      [`${key}, ROLLUP (${text})`, text],
    );
    const flag = s === text && chance(40) ? ` + GROUPING(${text})` : '';
    return `SELECT ${key} AS x, ${this.#aggregate(own)}${flag} AS y, ${s} AS s ${from} GROUP BY ${groups}${having}`;
  }

  #aggregate(own: string[]) {
    const { pick, chance } = this.dice;
    const name = pick('COUNT', 'SUM', 'MIN', 'MAX');
    const call = chance(20) ? 'COUNT(*)' : `${name}(${chance(20) ? 'DISTINCT ' : ''}${this.#column(own)})`;
    return chance(15) ? `${call} FILTER (WHERE ${this.#condition(0, { own, outer: [] })})` : call;
  }

  /** Rows that it does not tell apart are equal, so that it is of no account which of them are kept. */
  #totalOrder() {
    const { pick } = this.dice;
    const columns = pick(['x', 'y', 's'], ['y', 's', 'x'], ['s', 'y', 'x']);
    return columns.map((column) => `${column}${pick('', ' DESC')} NULLS ${pick('FIRST', 'LAST')}`).join(', ');
  }

  #topN(input: string) {
    const { pick } = this.dice;
    const name = pick('ROW_NUMBER', 'ROW_NUMBER', 'RANK', 'DENSE_RANK');
    const order =
      name === 'ROW_NUMBER' ? this.#totalOrder() : `y ${pick('ASC', 'DESC')} NULLS ${pick('FIRST', 'LAST')}`;
    const rank = `${name}() OVER (${pick('PARTITION BY x ', 'PARTITION BY s ', '')}ORDER BY ${order})`;
    const ranked = `(SELECT x, y, s, ${rank} AS n FROM (${input}) ${this.#alias()}) ${this.#alias()}`;
    return `SELECT x, ${pick('y', 'y', 'n')} AS y, s FROM ${ranked} WHERE n ${pick('= 1', '<= 2', '= 2', 'BETWEEN 2 AND 3')}`;
  }

  #over(input: string) {
    const { pick } = this.dice;
    const window = `${pick('PARTITION BY s ', '')}ORDER BY x ${pick('ASC', 'DESC')} NULLS ${pick('FIRST', 'LAST')}`;
    return `SELECT x, ${pick('SUM', 'COUNT', 'MAX')}(y) OVER (${window}) AS y, s FROM (${input}) ${this.#alias()}`;
  }

  #column(aliases: string[]) {
    return `${this.dice.pick(...aliases)}.${this.dice.pick('x', 'y')}`;
  }

  #number(depth: number, visible: Visible): string {
    const { one, pick, chance } = this.dice;
    const column = () => this.#column(visible.outer.length > 0 && chance(20) ? visible.outer : visible.own);
    if (depth > 0 && chance(20)) {
      const rows = `(${this.#subquery(depth, visible)}) ${this.#alias()}`;
      return one(
        () => `(SELECT ${pick('COUNT(*)', 'SUM(y)', 'MAX(x)', 'COUNT(x) + 1')} FROM ${rows})`,
        () => `(SELECT y FROM ${rows} ORDER BY y DESC NULLS LAST LIMIT 1)`,
        () => `CASE (${this.#predicate(depth, visible)}) WHEN TRUE THEN 1 WHEN FALSE THEN 0 END`,
      );
    }
    if (chance(75)) return column();
    return one(
      () => `${column()} ${pick('+', '-')} ${pick('1', column())}`,
      () => `COALESCE(${column()}, ${this.dice.below(3)})`,
      () => `CASE WHEN ${column()} > 1 THEN ${column()} END`,
      () => `${this.dice.below(3)} + 0`,
    );
  }

  #subquery(depth: number, { own, outer }: Visible) {
    return this.query(depth - 1, this.dice.chance(70) ? [...outer, ...own] : []);
  }

  #predicate(depth: number, visible: Visible) {
    const { one, pick } = this.dice;
    const column = () => `(SELECT ${pick('x', 'y')} FROM (${this.#subquery(depth, visible)}) ${this.#alias()})`;
    return one(
      () => `${pick('', 'NOT ')}EXISTS (${this.#subquery(depth, visible)})`,
      () => `${this.#number(0, visible)} ${pick('IN', 'NOT IN')} ${column()}`,
      () => `${this.#number(0, visible)} ${pick('<', '>=', '<>', '=')} ${pick('SOME', 'ALL')} ${column()}`,
    );
  }

  #condition(depth: number, visible: Visible): string {
    const { one, pick, chance } = this.dice;
    if (chance(20)) {
      const both = `(${this.#condition(depth, visible)} ${pick('AND', 'OR', 'OR')} ${this.#condition(0, visible)})`;
      return `${pick('', '', 'NOT ')}${both}`;
    }
    if (depth > 0 && chance(55)) return this.#predicate(depth, visible);
    return one(
      () => `${this.#number(depth, visible)} ${pick('=', '<', '>=', '<>')} ${this.#number(0, visible)}`,
      () => `${this.#column(visible.own)} ${pick('> 0', '<= 2', 'IS NULL', 'IS NOT NULL', 'IN (1, 2)')}`,
      () => `${pick(...visible.own)}.s ${pick("<> 'a'", "= 'b'", 'IS NOT NULL')}`,
    );
  }
}
