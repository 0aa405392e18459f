/** What stands between a query and its sink: the enforcer, then a materializer, and netting. */

import { fullName } from '../../catalog/table.js';
import { invalid, RowkindError } from '../../core/errors.js';
import { memoized } from '../../core/memo.js';
import { type DataType, hasLengthLimit } from '../../core/types.js';
import { cast } from '../../plan/build.js';
import { isDeterministic } from '../../plan/determinism.js';
import { columnsOf, positions } from '../../plan/expr.js';
import { type Insert, inputsOf, type Rel, type Scan } from '../../plan/logical.js';
import type { EnforceOp, Key, Operation, SinkOp } from '../../plan/physical.js';
import { isUpdating } from '../analysis/changes.js';
import { givesUpsertsBy } from '../analysis/demand.js';
import { hasKeyWithin, isWithin, primaryKeyOf, uniqueKeysOf, upsertKeysOf } from '../analysis/keys.js';
import { keyColumn } from '../analysis/lineage.js';
import type { Planning } from './planning.js';
import { calc, isStep, refsTo, type Step } from './step.js';
import { changesRefused } from './time.js';

/** The query with its metadata columns in the connector's types. */
export function castForSink({ table, traits }: Insert, query: Step): Step {
  const written = table.metadata.filter((field) => !field.virtual);
  const exprs = refsTo(query.columns).map((column, at) => {
    const field = written[at - table.physical.length];
    return field ? cast(column, traits.metadataTypes[field.name] ?? field.type) : column;
  });
  return calc(
    query,
    exprs,
    query.columns.map((column, at) => ({ ...column, type: exprs[at].type })),
  );
}

function above(input: Step, op: Operation, insert: Insert): Step {
  const columns = input.columns.map((column, at) => ({ ...column, name: insert.input.columns[at].name }));
  return { op, inputs: [input], columns, span: insert.span };
}

/** A sink that the target would refuse is planned all the same, so that it can still be analysed. */
export function attachSink(
  insert: Insert,
  query: Step,
  planning: Planning,
  refuse: (error: RowkindError) => void,
): Step {
  const { table, traits, onConflict, overwrite, staticPartition, targetColumns, span } = insert;
  const op: SinkOp = {
    kind: 'sink',
    table,
    accepts: traits.accepts,
    onConflict,
    overwrite,
    staticPartition,
    targetColumns,
  };
  const key = primaryKeyOf(op);
  const upserts = key.length > 0 && (traits.accepts === 'upsert' || traits.accepts === 'any');
  if (traits.accepts === 'append' && isUpdating(query)) {
    const help =
      'Write to a table that takes updates (a primary key with an upsert connector, or a changelog format), ' +
      'turn the changes into rows with TO_CHANGELOG, or aggregate by window.';
    refuse(changesRefused(query, `Table sink '${fullName(table)}'`, span, help));
  }
  if (onConflict && planning.target.conflictClause === 'unknown') {
    refuse(invalid('ON CONFLICT needs Flink 2.3 or later', span));
  } else if (onConflict && !upserts) {
    refuse(
      invalid(
        `ON CONFLICT is only for a sink that upserts by a primary key, which '${fullName(table)}' does not`,
        span,
      ),
    );
  }
  const enforcer = enforcerOf(insert, query, planning);
  // One that only checks comes last where changes are netted, so that a passing NULL-padded row does not fail the job.
  const checksLast = planning.target.epochs && enforcer?.notNull === 'error' && enforcer.length !== 'trim-pad';
  if (onConflict && onConflict !== 'deduplicate' && planning.target.conflictClause === 'required') {
    const bare = tableWithoutWatermark(insert.input);
    if (bare)
      refuse(
        invalid(
          `ON CONFLICT DO ${onConflict.toUpperCase()} needs a WATERMARK on every source, but '${fullName(bare.table)}' has none`,
          bare.span ?? span,
        ),
      );
  }
  let rows = enforcer && !checksLast ? above(query, enforcer, insert) : query;
  if (upserts) rows = materialized(insert, rows, key, planning, refuse);
  if (key.length > 0 && traits.accepts !== 'append') rows = netted(insert, rows, key, planning);
  if (checksLast) rows = above(rows, enforcer, insert);
  return { ...above(rows, op, insert), sink: traits };
}

const tableWithoutWatermark: (rel: Rel) => Scan | undefined = memoized((rel: Rel) => {
  if (rel.kind === 'scan') return rel;
  const sources = rel.kind === 'watermark' ? [] : rel.kind === 'temporal-join' ? [rel.left] : inputsOf(rel);
  return sources.map(tableWithoutWatermark).find(Boolean);
});

function mayHoldNull(given: DataType, declared: DataType, nested: EnforceOp['nested']): boolean {
  if (given.nullable && !declared.nullable) return true;
  return partsOf(declared, nested).some((part) => mayHoldNull({ ...part, nullable: true }, part, nested));
}

function hasLength(type: DataType, nested: EnforceOp['nested']): boolean {
  return hasLengthLimit(type) || partsOf(type, nested).some((part) => hasLength(part, nested));
}

function partsOf(type: DataType, nested: EnforceOp['nested']): DataType[] {
  if (type.kind === 'ROW') return nested === 'ignore' ? [] : type.fields.map((field) => field.type);
  if (nested !== 'rows-and-collections') return [];
  if (type.kind === 'MAP') return [type.key, type.value];
  return 'element' in type ? [type.element] : [];
}

function enforcerOf({ table }: Insert, query: Step, { settings }: Planning): EnforceOp | undefined {
  const choice = <const T extends string>(option: string, choices: readonly T[]): T => {
    const spelled = choices.map((name) => name.toUpperCase().replaceAll('-', '_'));
    return choices[spelled.indexOf(settings.choice(`table.exec.sink.${option}-enforcer`, spelled) ?? spelled[0])];
  };
  const notNull = choice('not-null', ['error', 'drop']);
  const length = choice('type-length', ['ignore', 'trim-pad', 'error']);
  const nested = choice('nested-constraint', ['ignore', 'rows', 'rows-and-collections']);
  const needed = table.physical.some(
    ({ type }, at) =>
      mayHoldNull(query.columns[at].type, type, nested) || (length !== 'ignore' && hasLength(type, nested)),
  );
  return needed ? { kind: 'enforce', table, notNull, length, nested } : undefined;
}

function materialized(
  insert: Insert,
  rows: Step,
  key: Key,
  planning: Planning,
  refuse: (error: RowkindError) => void,
): Step {
  const { settings, target } = planning;
  const { onConflict } = insert;
  const mode = settings.choice('table.exec.sink.upsert-materialize', ['AUTO', 'NONE', 'FORCE']) ?? 'AUTO';
  const upsertKeys = upsertKeysOf(rows, target);
  const conflicts = !hasKeyWithin(target.epochs ? uniqueKeysOf(rows) : upsertKeys, key);
  const required = settings.boolean('table.exec.sink.require-on-conflict') ?? target.conflictClause === 'required';
  if (
    mode === 'AUTO' &&
    conflicts &&
    !onConflict &&
    required &&
    target.conflictClause !== 'unknown' &&
    !planning.batch
  ) {
    refuse(conflictClauseRequired(insert, rows, upsertKeys));
  }
  // Among inserts the sink itself lets the newest row win.
  const choosesAmongInserts = onConflict
    ? onConflict !== 'deduplicate'
    : target.conflictClause === 'required' && !planning.batch;
  const needed = conflicts && (isUpdating(rows) || choosesAmongInserts);
  if (mode === 'NONE' && needed && onConflict && onConflict !== 'deduplicate') {
    const help = "Remove the clause, or SET 'table.exec.sink.upsert-materialize' = 'AUTO'.";
    refuse(
      invalid(
        `ON CONFLICT DO ${onConflict.toUpperCase()} needs the materializer, which is turned off`,
        insert.span,
        help,
      ),
    );
  }
  if (mode === 'NONE' || !(needed || (mode === 'FORCE' && !planning.batch))) return rows;
  const matchBy = upsertKeys[0] ?? positions(rows.columns.length);
  return above(rows, { kind: 'materialize', key, matchBy, onConflict: onConflict ?? 'deduplicate' }, insert);
}

function conflictClauseRequired({ table, span }: Insert, rows: Step, upsertKeys: readonly Key[]): RowkindError {
  const keys = upsertKeys.map((key) => `(${key.map((column) => rows.columns[column].name).join(', ')})`);
  return new RowkindError(
    'on-conflict-required',
    `Several rows may share the primary key (${table.primaryKey.join(', ')}) of '${fullName(table)}': ` +
      (keys.length ? `the query's upsert key is ${keys.join(' or ')}` : 'the query has no upsert key'),
    {
      span,
      help: "Add ON CONFLICT DO DEDUPLICATE, DO NOTHING or DO ERROR, or SET 'table.exec.sink.require-on-conflict' = 'false'.",
    },
  );
}

function netted(insert: Insert, rows: Step, key: Key, { target }: Planning): Step {
  if (!target.epochs || !isUpdating(rows)) return rows;
  const inOrder = hasKeyWithin(upsertKeysOf(rows, target), key);
  const retracts = insert.traits.accepts === 'retract';
  // A sink that takes every old row may keep several rows for a key, and netting would lose all but one.
  if (retracts && !hasKeyWithin(uniqueKeysOf(rows), key)) return rows;
  if (inOrder && changesKeyOnce(rows) && givesUpsertsBy(rows, key, target)) return rows;
  const stamps = retracts ? [] : stampsOf(rows).filter((column) => !key.includes(column));
  const matchBy = positions(rows.columns.length).filter((column) => !stamps.includes(column));
  return above(rows, { kind: 'net', key, matchBy: inOrder ? undefined : matchBy }, insert);
}

/**
 * The columns, such as a load time, that the last step computes from chance or the clock and its other columns alone.
 * Netting need not compare them, so they need no repair: if nothing else of a row changes, the sink keeps the old ones.
 */
function stampsOf(rows: Step): Key {
  if (!isStep(rows, 'calc')) return [];
  const { exprs } = rows.op;
  const shown = exprs.flatMap((expr) => keyColumn(expr) ?? []);
  return positions(exprs.length).filter((at) => !isDeterministic(exprs[at]) && isWithin(columnsOf(exprs[at]), shown));
}

/** True if one change of a source gives a key at most one change here, so that there is nothing to net. */
function changesKeyOnce({ op, inputs }: Step): boolean {
  switch (op.kind) {
    case 'scan':
    case 'normalize':
    case 'deduplicate':
      return true;
    case 'group-aggregate':
      return !isUpdating(inputs[0]);
    case 'calc':
    case 'enforce':
    case 'lookup-join':
      return changesKeyOnce(inputs[0]);
    default:
      return false;
  }
}
