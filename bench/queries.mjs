// The queries. Both engines run the same statements.
import { folderOf } from './data.mjs';

const CLICK = `id BIGINT, visitor BIGINT, page INT, url STRING, country STRING, agent STRING, load_ms INT, ts TIMESTAMP(3),
  WATERMARK FOR ts AS ts - INTERVAL '2' SECOND`;
const KEY = 'PRIMARY KEY (id) NOT ENFORCED';

const TABLES = {
  clicks: [CLICK, 'json'],
  clicks_csv: [CLICK, 'csv'],
  accounts: [`id BIGINT, holder STRING, country STRING, ${KEY}`, 'debezium-json'],
  payments: [
    `id BIGINT, account BIGINT, state STRING, amount DECIMAL(10, 2), changed TIMESTAMP(3), ${KEY}`,
    'debezium-json',
  ],
};

const slowClicks = (table) => ({
  sink: 'id BIGINT, visitor BIGINT, url STRING, load_ms INT, ts TIMESTAMP(3)',
  select: `SELECT id, visitor, url, load_ms, ts FROM ${table} WHERE load_ms > 100 AND country <> 'AU'`,
});

/** `updates`: the result is revised, so Flink's mini-batches may help. */
export const QUERIES = {
  filter: { about: 'a filter and a projection', ...slowClicks('clicks') },
  csv: { about: 'the same, from CSV', ...slowClicks('clicks_csv') },
  text: {
    about: 'string functions and a regular expression',
    sink: 'id BIGINT, section STRING, source STRING, is_mobile BOOLEAN, `hour` STRING',
    select: `SELECT id, UPPER(SPLIT_INDEX(url, '/', 3)), REGEXP_EXTRACT(url, 'utm_source=([a-z]+)', 1), agent LIKE '%Mobile%',
      DATE_FORMAT(ts, 'yyyy-MM-dd HH') FROM clicks`,
  },
  hop: {
    about: 'counts by page in hopping windows',
    sink: 'page INT, window_end TIMESTAMP(3), hits BIGINT, slowest INT',
    select: `SELECT page, window_end, COUNT(*), MAX(load_ms)
      FROM TABLE(HOP(TABLE clicks, DESCRIPTOR(ts), INTERVAL '10' SECOND, INTERVAL '30' SECOND))
      GROUP BY page, window_start, window_end`,
  },
  session: {
    about: 'sessions by visitor',
    sink: 'visitor BIGINT, began TIMESTAMP(3), hits BIGINT',
    select: `SELECT visitor, SESSION_START(ts, INTERVAL '15' SECOND), COUNT(*)
      FROM clicks GROUP BY visitor, SESSION(ts, INTERVAL '15' SECOND)`,
  },
  distinct: {
    about: 'distinct visitors and pages by country',
    updates: true,
    sink: 'country STRING, visitors BIGINT, pages BIGINT, slow_visitors BIGINT, PRIMARY KEY (country) NOT ENFORCED',
    select: `SELECT country, COUNT(DISTINCT visitor), COUNT(DISTINCT page), COUNT(DISTINCT visitor) FILTER (WHERE load_ms > 3000)
      FROM clicks GROUP BY country`,
  },
  'few-keys': {
    about: 'totals by browser, of which there are three',
    updates: true,
    sink: 'agent STRING, hits BIGINT, mean_ms INT, slowest INT, PRIMARY KEY (agent) NOT ENFORCED',
    select: 'SELECT agent, COUNT(*), AVG(load_ms), MAX(load_ms) FROM clicks GROUP BY agent',
  },
  latest: {
    about: "each visitor's latest click",
    updates: true,
    sink: 'visitor BIGINT, url STRING, agent STRING, ts TIMESTAMP(3), PRIMARY KEY (visitor) NOT ENFORCED',
    select: `SELECT visitor, url, agent, ts
      FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY visitor ORDER BY ts DESC) AS place FROM clicks) WHERE place = 1`,
  },
  'cdc-sum': {
    about: 'totals by account, over changes',
    updates: true,
    sink: 'account BIGINT, payments BIGINT, total DECIMAL(38, 2), PRIMARY KEY (account) NOT ENFORCED',
    select: `SELECT account, COUNT(*), SUM(amount) FROM payments WHERE state <> 'failed' GROUP BY account`,
  },
  'cdc-join': {
    about: 'payments with their accounts, over changes',
    updates: true,
    sink: `id BIGINT, state STRING, amount DECIMAL(10, 2), holder STRING, ${KEY}`,
    select: 'SELECT p.id, p.state, p.amount, a.holder FROM payments p JOIN accounts a ON p.account = a.id',
  },
  'cdc-top': {
    about: "each account's two largest payments, over changes",
    updates: true,
    sink: 'account BIGINT, place BIGINT, id BIGINT, amount DECIMAL(10, 2), PRIMARY KEY (account, place) NOT ENFORCED',
    select: `SELECT account, place, id, amount
      FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY account ORDER BY amount DESC, id) AS place FROM payments) WHERE place <= 2`,
  },
};

const LOADED_JOIN = {
  sink: `id BIGINT, state STRING, amount DECIMAL(10, 2), holder STRING, loaded TIMESTAMP_LTZ(3), ${KEY}`,
  select: 'SELECT p.id, p.state, p.amount, a.holder, NOW() FROM payments p JOIN accounts a ON p.account = a.id',
};

/** `cdc-join` with NOW(), by where that stands. */
export const JOINS_WITH_NOW = {
  'in a column': LOADED_JOIN,
  'in a filter too': {
    ...LOADED_JOIN,
    select: `${LOADED_JOIN.select} WHERE p.changed > CAST(NOW() AS TIMESTAMP(3)) - INTERVAL '99' YEAR`,
  },
};

const sourcesOf = (select) =>
  Object.entries(TABLES).filter(([name]) => new RegExp(`(FROM|JOIN|TABLE) ${name}\\b`).test(select));

export const foldersOf = ({ select }, events, readers) =>
  sourcesOf(select).map(([name]) => folderOf(name, events, readers));

/** The last one is the INSERT. */
export function statementsOf({ sink, select }, events, readers) {
  return [
    ...sourcesOf(select).map(([name, [columns, format]]) => {
      const path = folderOf(name, events, readers).replaceAll("'", "''");
      return `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}')`;
    }),
    `CREATE TABLE results (${sink}) WITH ('connector' = 'blackhole')`,
    `INSERT INTO results ${select}`,
  ];
}
