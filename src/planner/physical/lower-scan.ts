/** Reading a table: its scan and watermark, a ChangelogNormalize if it may need one, and its computed columns. */
import { fullName, type TableSpec } from '../../catalog/table.js';
import { isInsertOnly, isUpsert } from '../../core/changelog.js';
import { invalid } from '../../core/errors.js';
import { cast } from '../../plan/build.js';
import { columnRef, columnsOf, type Expr, remapColumns, replaceColumns } from '../../plan/expr.js';
import type { Scan, Watermark } from '../../plan/logical.js';
import type { ScanOp, TableRead } from '../../plan/physical.js';
import { primaryKeyOf } from '../analysis/keys.js';
import type { Planning } from './planning.js';
import { calc, refsTo, type Step } from './step.js';

/** All of a table, and the logical scan's columns as expressions over what is read. */
export function wholeTable({ table, traits, columns }: Scan): { read: TableRead; declared: Expr[] } {
  const metadata = table.metadata.map((field) => ({ ...field, type: traits.metadataTypes[field.name] ?? field.type }));
  const stored = refsTo([...table.physical, ...metadata]);
  const declared = stored.map((column, at) =>
    cast({ ...column, span: columns[at].span }, columns[at].type, columns[at].span),
  );
  return { read: { table, fields: table.physical, metadata }, declared };
}

export function lowerScan(rel: Scan, planning: Planning): Step {
  const { read, declared } = wholeTable(rel);
  return calc(normalized(scanOf(rel, read, planning), planning), declared, rel.columns);
}

export function lowerWatermark(rel: Watermark, planning: Planning): Step {
  const layers: (readonly Expr[])[] = [];
  let source = rel.input;
  for (; source.kind === 'project'; source = source.input) layers.unshift(source.exprs);
  if (source.kind !== 'scan') throw new Error(`a watermark stands above a ${source.kind}`);
  const { read, declared } = wholeTable(source);
  const exprs = layers.reduce<Expr[]>(
    (below, layer) => layer.map((expr) => replaceColumns(expr, ({ index }) => below[index])),
    declared,
  );
  const scan = scanOf(source, read, planning);
  if (planning.batch) return calc(scan, exprs, rel.columns);

  // The scan computes just the columns that the watermark needs.
  const computed = refsTo(scan.columns);
  const columns = [...scan.columns];
  const places = new Map<number, number>();
  for (const column of columnsOf(rel.watermark, new Set([rel.timeColumn]))) {
    const expr = exprs[column];
    if (expr.kind !== 'column') {
      computed.push(expr);
      columns.push(rel.columns[column]);
    }
    const place = expr.kind === 'column' ? expr.index : columns.length - 1;
    places.set(column, place);
    exprs[column] = columnRef(place, expr.type, expr.span);
  }
  const placeOf = (column: number): number => places.get(column) ?? column;
  const op: ScanOp = {
    ...scan.op,
    computed: computed.length > scan.columns.length ? computed : undefined,
    watermark: { timeColumn: placeOf(rel.timeColumn), expr: remapColumns(rel.watermark, placeOf), eager: false },
  };
  return calc(normalized({ ...scan, op, columns }, planning), exprs, rel.columns);
}

function scanOf({ table, traits, columns, span }: Scan, read: TableRead, { batch }: Planning): Step<ScanOp> {
  const name = `Table '${fullName(table)}'`;
  if (!traits.scan) {
    throw invalid(`${name} can only be looked up`, span, 'Join it with FOR SYSTEM_TIME AS OF a processing time.');
  }
  if (batch && !(traits.bounded && isInsertOnly(traits.changelog))) {
    const fault = traits.bounded ? 'holds updates or deletes' : 'is unbounded';
    throw invalid(
      `${name} ${fault}, which batch mode does not take`,
      span,
      "SET 'execution.runtime-mode' = 'streaming'.",
    );
  }
  const stored = [...read.fields, ...read.metadata].map(({ type }, at) => ({ ...columns[at], type }));
  return { op: { kind: 'scan', ...read, bounded: traits.bounded }, inputs: [], columns: stored, span, source: traits };
}

function normalized(scan: Step<ScanOp>, { settings }: Planning): Step {
  const { op, source, columns, span } = scan;
  if (!source || isInsertOnly(source.changelog)) return scan;
  const upserts = isUpsert(source.changelog);
  if (!upserts && !settings.boolean('table.exec.source.cdc-events-duplicate')) return scan;
  requireKey(op.table, upserts ? 'it gives upserts' : "'table.exec.source.cdc-events-duplicate' is on", scan);
  return { op: { kind: 'normalize', key: primaryKeyOf(op) }, inputs: [scan], columns, span };
}

function requireKey(table: TableSpec, reason: string, { span }: Step): void {
  if (table.primaryKey.length > 0) return;
  const help = 'Add PRIMARY KEY (...) NOT ENFORCED to its CREATE TABLE.';
  throw invalid(`Table '${fullName(table)}' needs a PRIMARY KEY, because ${reason}`, span, help);
}
