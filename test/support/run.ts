// Runs scripts end to end, on the sources, with tables given as rows.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Engine, type EngineSetup } from '../../src/api/engine.js';
import { parseScript } from '../../src/api/script.js';
import { TableResult } from '../../src/api/table-result.js';
import { RowkindError } from '../../src/core/errors.js';

export interface TestTable {
  /** What stands between CREATE TABLE's parentheses. */
  schema: string;
  /** The names that `changes` give values for. */
  columns: string[];
  /** `[op, ...values]`, or `[atMs, op, ...values]`. */
  changes: unknown[][];
  /** `I`, `I,UA,D` or `I,UB,UA,D`; by default, the first if all changes are inserts and else the last. */
  mode?: string;
}

export interface RunSetup extends Partial<Omit<EngineSetup, 'notify'>> {
  tables?: Record<string, TestTable>;
}

/** Lends `use` a new folder. */
export async function inFolder<T>(use: (folder: string) => Promise<T> | T): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'rowkind-test-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Writes the table's file under `folder`, and gives its CREATE TABLE. */
export function declare(name: string, { schema, columns, changes, mode }: TestTable, folder: string) {
  const lines = changes.map((change) => {
    const [at, op, ...values] = typeof change[0] === 'number' ? change : [undefined, ...change];
    return { op, at, data: Object.fromEntries(columns.map((column, i) => [column, values[i]])) };
  });
  mkdirSync(join(folder, name));
  writeFileSync(join(folder, name, 'changes.jsonl'), lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  const kinds = mode ?? (lines.every(({ op }) => op === '+I') ? 'I' : 'I,UB,UA,D');
  return `CREATE TABLE \`${name}\` (${schema}) WITH ('connector' = 'filesystem', 'path' = '${join(folder, name)}',
    'format' = 'changelog-json', 'changelog-json.changelog-mode' = '${kinds}');`;
}

const text = (row: unknown[]) =>
  JSON.stringify(row, (_, value) =>
    typeof value === 'bigint' ? `${value}` : value instanceof Map ? [...value] : value,
  );

/** The rows that changes leave, sorted. Throws on a retraction of a row that is not there. */
export function fold(changes: unknown[][]) {
  const live = new Map<string, unknown[][]>();
  for (const [kind, ...row] of changes) {
    const copies = live.get(text(row)) ?? [];
    live.set(text(row), copies);
    if (String(kind).startsWith('+')) copies.push(row);
    else if (!copies.pop()) throw new Error(`${kind} ${text(row)} retracts a row that is not there`);
  }
  return [...live].sort(([a], [b]) => (a < b ? -1 : 1)).flatMap(([, copies]) => copies);
}

/**
 * Runs a script in UTC, each job to its end. `changes` (`[kind, ...values]`) and `rows` are those of the last statement
 * that gave rows, and `metrics` those of the last job. `${DIR}` in the script is a scratch folder.
 */
export function run(script: string, { tables = {}, options, ...setup }: RunSetup = {}) {
  return inFolder(async (folder) => {
    const notices: Parameters<EngineSetup['notify']>[0][] = [];
    const engine = new Engine({
      ...setup,
      options: { 'table.local-time-zone': 'UTC', ...options },
      notify: (notice) => notices.push(notice),
    });
    const declarations = Object.entries(tables).map(([name, table]) => declare(name, table, folder));
    const sources = [
      { name: 'tables.sql', text: declarations.join('\n') },
      { name: 'test.sql', text: script.replaceAll('${DIR}', folder) },
    ];
    let changes: unknown[][] = [];
    let metrics;
    for (const statement of sources.flatMap((source) => parseScript(source))) {
      if (statement instanceof RowkindError) throw statement;
      const outcome = await engine.execute(statement);
      const result = new TableResult(outcome);
      if (outcome.rows) changes = [];
      for await (const { kind, row } of result.collect())
        changes.push([kind, ...result.columns.map(({ name }) => row[name])]);
      metrics = outcome.job?.metrics() ?? metrics;
    }
    return {
      changes,
      get rows() {
        return fold(changes);
      },
      notices,
      metrics,
      /** How many entries all operators still held at the end. */
      stateEntries: metrics?.nodes.reduce((sum, node) => sum + node.stateEntries, 0) ?? 0,
    };
  });
}
