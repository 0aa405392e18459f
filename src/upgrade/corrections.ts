/** What a sink must be sent, so that it holds the new query's answer in place of the old one's. */
import type { TableSpec } from '../catalog/table.js';
import {
  type ChangelogMode,
  DELETE,
  INSERT,
  isInsertOnly,
  RETRACT,
  type RowKind,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../core/changelog.js';
import type { DataType } from '../core/types.js';
import type { Json, Row } from '../core/values.js';
import { cast } from '../plan/build.js';
import { literal } from '../plan/expr.js';
import type { PlanNode, SinkOp } from '../plan/physical.js';
import { digest } from '../plan/state-names.js';
import { compilePick } from '../runtime/codegen/rows.js';
import { connectorContextOf, refuseTable } from '../runtime/task/contexts.js';
import type { Surroundings } from '../runtime/task/host.js';
import type { Bench } from './bench.js';
import { batchesOf, chained, mapped } from './iterables.js';
import type { Branch } from './meaning.js';
import { type Gap, isGap, type PlanRows, type Supply, together } from './supply.js';
import { Tally } from './tally.js';
import { keyOf, rowsKeyOf, widens } from './terms.js';

export type SinkNode = PlanNode<SinkOp>;

export interface Correction {
  readonly sink: SinkNode;
  readonly before: Supply;
  readonly after: Supply;
}

/** Why a sink's earlier rows stay as they are. */
interface Uncorrected extends Gap {
  /** True if what the job goes on to write would not fit them. */
  readonly breaksSink: boolean;
  /** The new query's branches whose rows so far the sink misses. */
  readonly missed: readonly Branch[];
}

const writtenBy = ({ physical, metadata }: TableSpec): string[] =>
  [...physical, ...metadata.filter(({ virtual }) => !virtual)].map(({ name }) => name);

/** Where `name` stood among the `old` names: under that name, or in its place under one that is gone. Else -1. */
export function formerPlace(name: string, names: readonly string[], old: readonly string[]): number {
  const place = names.indexOf(name);
  return old.includes(name) ? old.indexOf(name) : place < old.length && !names.includes(old[place]) ? place : -1;
}

function upsertKeyOf({ op }: SinkNode): number[] | undefined {
  const { table, accepts } = op;
  const isKeyed = table.primaryKey.length > 0 && (accepts === 'upsert' || accepts === 'any');
  return isKeyed ? table.primaryKey.map((name) => writtenBy(table).indexOf(name)) : undefined;
}

/** Undefined if there is no difference. `rereads` tells the saved branches whose sources are read again. */
export function correctionOf(
  sink: SinkNode,
  rows: PlanRows,
  saved: { readonly sink?: SinkNode; readonly rows: PlanRows; rereads(branch: Branch): boolean },
): Correction | Uncorrected | undefined {
  const [names, oldNames] = [writtenBy(sink.op.table), saved.sink ? writtenBy(saved.sink.op.table) : []];
  const places = names.map((name) => formerPlace(name, names, oldNames));
  const changed =
    saved.sink &&
    sink.columns.find(
      ({ type }, i) => places[i] !== -1 && !widens(saved.sink?.columns[places[i]].type as DataType, type),
    );
  // The old rows, as a reader of the table's new schema sees them.
  const gone = (saved.sink ? saved.rows.tables[saved.sink.id] : []).map((branch) => ({
    ...branch,
    columns: sink.columns.map(({ type }, i) =>
      places[i] === -1 || changed ? literal(null, type) : cast(branch.columns[places[i]], type),
    ),
  }));
  const identityOf = (branch: Branch): string => digest([rowsKeyOf(branch), branch.columns.map(keyOf)]);
  const added = rows.tables[sink.id].filter((branch) => {
    const twin = gone.findIndex((other) => identityOf(other) === identityOf(branch));
    if (twin !== -1) gone.splice(twin, 1);
    return twin === -1;
  });
  if (gone.length + added.length === 0) return undefined;

  const refusal =
    sink.op.accepts === 'append'
      ? 'the table takes only inserts'
      : changed && `the type of '${changed.name}' has changed`;
  const before = gone.map((branch): Supply | Gap => (refusal ? { gap: refusal } : saved.rows.branch(branch)));
  const after = added.map((branch) => rows.branch(branch));
  const [allBefore, allAfter] = [together(before), together(after)];
  if (!isGap(allBefore) && !isGap(allAfter)) return { sink, before: allBefore, after: allAfter };
  const misfits = [...gone, ...added].some(({ origin }) => !isInsertOnly(origin.changelog)) || gone.some(saved.rereads);
  const { gap } = isGap(allAfter) ? allAfter : (allBefore as Gap);
  return { gap, breaksSink: misfits && !upsertKeyOf(sink), missed: added.filter((_, i) => isGap(after[i])) };
}

type Change = readonly [RowKind, Row];

/** Under a key, a row that goes and one that comes are an update. */
async function changesOf(
  { sink, before, after }: Correction,
  changelog: ChangelogMode,
  bench: Bench,
): Promise<Iterable<Change>> {
  const types = sink.columns.map(({ type }) => type);
  const difference = new Tally(bench.scratchStore(), types);
  for (const row of await before.rows()) difference.add(row, -1);
  for (const row of await after.rows()) difference.add(row, 1);
  const key = upsertKeyOf(sink);
  if (!key)
    return chained([
      mapped(difference.rows(-1), (row): Change => [DELETE, row]),
      mapped(difference.rows(1), (row): Change => [INSERT, row]),
    ]);

  const keyOfRow = compilePick(key);
  const replaced = bench
    .scratchStore()
    .value({ name: 'replaced', key: key.map((column) => types[column]), value: types });
  const take = (row: Row): Row | undefined => {
    replaced.seek(keyOfRow(row));
    const old = replaced.get();
    replaced.delete();
    return old;
  };
  for (const row of difference.rows(-1)) {
    replaced.seek(keyOfRow(row));
    replaced.put(row);
  }
  function* upserts(): Generator<Change> {
    for (const row of difference.rows(1)) {
      const old = take(row);
      if (old && changelog.updateBefore) yield [UPDATE_BEFORE, old];
      yield [old ? UPDATE_AFTER : INSERT, row];
    }
    for (const row of difference.rows(-1)) if (take(row)) yield [DELETE, row];
  }
  return upserts();
}

/** Writes them through a writer of their own, and gives what that prepared and how many changes it got. */
export async function writeCorrection(
  correction: Correction,
  bench: Bench,
  surroundings: Surroundings,
): Promise<{ prepared: Json; changes: number }> {
  const { sink } = correction;
  const { op } = sink;
  const updateBefore = !upsertKeyOf(sink) || sink.changelog.updateBefore;
  const changelog = op.accepts === 'append' ? sink.changelog : { ...RETRACT, updateBefore };
  const all = await changesOf(correction, changelog, bench);
  const context = connectorContextOf(surroundings, { ...sink, singleton: true }, 0, () => undefined);
  const connector = await surroundings.plugins.connector(op.table);
  const writer = (await connector.openSink?.(op, changelog, context)) ?? refuseTable(op.table, 'written');
  try {
    let changes = 0;
    for (const batch of batchesOf(all, ([kind]) => kind === UPDATE_BEFORE)) {
      writer.write({ length: batch.length, kinds: batch.map(([kind]) => kind), rows: batch.map(([, row]) => row) });
      changes += batch.length;
      await writer.endEpoch();
    }
    return { prepared: await writer.prepare({ watermarkMs: -Infinity, isFinal: false }), changes };
  } finally {
    await writer.close();
  }
}
