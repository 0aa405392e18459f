/** A snapshot as tables: what it holds, each operator's rows, and each state as it is stored. */
import type { Settings } from '../core/settings.js';
import { BIGINT, type DataType, type Field, STRING, timestampLtz } from '../core/types.js';
import type { Row } from '../core/values.js';
import { columnsOf, type Expr } from '../plan/expr.js';
import type { CompiledPlan, PlanNode } from '../plan/physical.js';
import { labelsOf, stateNamesOf } from '../plan/state-names.js';
import type { Plugins } from '../runtime/job.js';
import { blamedOn, jsonText, planOf, type Saved } from '../runtime/snapshot/manifest.js';
import { type StateLayout, verifySnapshot } from '../state/backend.js';
import { type Bench, openBench } from './bench.js';
import { type Holding, holdingsOf } from './holdings.js';
import { mapped } from './iterables.js';
import { PlanRows } from './supply.js';

export interface StateTable {
  readonly name: string;
  readonly columns: readonly Field[];
  /** Loads what it needs of the snapshot. A row may have more values after its columns. */
  open(): Promise<{ readonly rows: Iterable<Row>; close(): void }>;
}

const INSTANT = timestampLtz(3);
const fields = (types: Readonly<Record<string, DataType>>): Field[] =>
  Object.entries(types).map(([name, type]) => ({ name, type }));
const numbered = (prefix: string, types: readonly DataType[]): Field[] =>
  types.map((type, i) => ({ name: `${prefix}_${i}`, type }));
const sqlName = (...parts: string[]): string => parts.join('_').replaceAll('-', '_');

export async function tablesOf(saved: Saved, settings: Settings, plugins: Plugins): Promise<StateTable[]> {
  const { manifest, folder } = saved;
  const plan = planOf(saved);
  const [names, labels] = [stateNamesOf(plan).map((name) => sqlName(name)), labelsOf(plan)];
  const newBench = (): Promise<Bench> => openBench(settings, saved, [plan], plugins);
  const table = (
    name: string,
    columns: readonly Field[],
    nodes: readonly PlanNode[],
    rowsOf: (bench: Bench) => Iterable<Row>,
  ): StateTable => ({
    name,
    columns,
    async open() {
      const bench = await newBench();
      try {
        await bench.load(new Set(nodes.map(({ id }) => manifest.nodes[id].name)));
        return { rows: blaming(saved, () => rowsOf(bench)), close: () => bench.close() };
      } catch (error) {
        bench.close();
        throw error;
      }
    },
  });
  const holdings = (node: PlanNode, bench: Bench): Holding[] => {
    const rows = PlanRows.ofSaved({ plan, nodes: manifest.nodes }, { bench, holdings: [], labels });
    return holdingsOf(rows.meant(node), () => bench.statesOf(manifest.nodes[node.id].name), bench);
  };

  function* operators(): Generator<Row> {
    for (const [id, { stateEntries, watermarkMs, positions }] of manifest.nodes.entries()) {
      const position = positions.length > 0 ? jsonText(positions) : null;
      yield [names[id], labels[id], stateEntries, Number.isFinite(watermarkMs) ? watermarkMs : null, position];
    }
  }
  function* states(bench: Bench): Generator<Row> {
    for (const [id, { name }] of manifest.nodes.entries()) {
      for (const { layout, entries, bytes } of bench.saved.unclaimed().filter(({ node }) => node === name)) {
        let [keys, last]: [number, Row | undefined] = [0, undefined];
        for (const { key } of bench.saved.read(name, layout.name)) [keys, last] = [keys + Number(key !== last), key];
        yield [names[id], labels[id], layout.name, keys, entries, bytes];
      }
    }
  }
  const named = { operator: STRING, description: STRING };
  const tables = [
    table('operators', fields({ ...named, entries: BIGINT, watermark_at: INSTANT, positions: STRING }), [], operators),
    table(
      'states',
      fields({ ...named, name: STRING, keys: BIGINT, entries: BIGINT, bytes: BIGINT }),
      plan.nodes,
      states,
    ),
  ];

  // The first task runs every node, so its file lists every state.
  const listing = manifest.chains[0]?.at(-1);
  const summaries = listing === undefined ? [] : await verifySnapshot(folder.file(listing));
  const bench = await newBench();
  try {
    for (const node of plan.nodes) {
      const stored = manifest.nodes[node.id].name;
      const layouts = summaries.filter((summary) => summary.node === stored).map(({ layout }) => layout);
      for (const [i, { input }] of (layouts.length > 0 ? holdings(node, bench) : []).entries()) {
        const name = sqlName(names[node.id], ...(node.inputs.length > 1 ? [i === 0 ? 'left' : 'right'] : []));
        const columns = input === undefined ? aliased(node, plan) : plan.nodes[node.inputs[input]].columns;
        tables.push(table(name, columns, [node], (loaded) => holdings(node, loaded)[i].rows()));
      }
      for (const layout of layouts) {
        const rowsOf = (loaded: Bench): Iterable<Row> =>
          mapped(loaded.saved.read(stored, layout.name), ({ key, entryKey, value, writtenMs = null }) => [
            ...key,
            ...entryKey,
            ...value,
            writtenMs,
          ]);
        tables.push(table(sqlName('raw', names[node.id], layout.name), rawColumnsOf(layout), [node], rowsOf));
      }
    }
  } finally {
    bench.close();
  }
  return tables;
}

function* blaming({ folder }: Saved, rows: () => Iterable<Row>): Generator<Row> {
  try {
    yield* rows();
  } catch (error) {
    throw blamedOn(`the snapshot in ${folder.shown()}`, error);
  }
}

/** An aggregate's results get their names only from the projection that follows it. */
function aliased({ id, columns }: PlanNode, { nodes }: CompiledPlan): Field[] {
  const reader = nodes.find(({ inputs }) => inputs.includes(id));
  const taken = new Set(columns.map(({ name }) => name));
  return columns.map((column, index) => {
    const exprs = reader?.op.kind === 'calc' && column.name.startsWith('$') ? reader.op.exprs : [];
    const alias = reader?.columns[exprs.findIndex((expr) => columnsOf(expr).has(index) && isCopy(expr))]?.name;
    return alias === undefined || taken.has(alias) ? column : { ...column, name: alias };
  });
}

const isCopy = (expr: Expr): boolean =>
  expr.kind === 'column' || (expr.kind === 'call' && expr.name === 'CAST' && isCopy(expr.args[0]));

function rawColumnsOf({ key, entryKey, value }: StateLayout): Field[] {
  const columns = [...numbered('key', key), ...numbered('entry', entryKey), ...numbered('value', value)];
  return [...columns, { name: 'written_at', type: INSTANT }];
}
