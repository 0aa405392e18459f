/** Lets a script run beside a deployed job of its own, and take nothing from that: no checkpoint, offset, slot or server id. */
import { randomBytes } from 'node:crypto';
import { startupModeOf } from '../catalog/connectors/cdc.js';
import { type Options, Settings } from '../core/settings.js';
import type { CompiledPlan, PlanNode } from '../plan/physical.js';

const SNAPSHOT_OPTION =
  /^(execution\.(checkpointing|state-recovery|savepoint)\.|rowkind\.(stop-with-savepoint|metrics))/;
const OWNED_OPTION = /(^|\.)(enable\.auto\.commit|server-id|slot\.drop\.on\.stop|dead-letter-path)$/;
/** The parts of a hybrid table have their options under a prefix. */
const SLOT_OPTION = /^(.*?)(debezium\.)?slot\.name$/;

const without = (options: Options, keys: RegExp): Record<string, string> =>
  Object.fromEntries(Object.entries(options).filter(([key]) => !keys.test(key)));

export function besideDeployed(plan: CompiledPlan): CompiledPlan {
  const nodes = plan.nodes.map((node): PlanNode => {
    const { op } = node;
    if (op.kind !== 'scan' && op.kind !== 'lookup-join') return node;
    return { ...node, op: { ...op, table: { ...op.table, options: asBystander(op.table.options) } } };
  });
  return { ...plan, options: without(plan.options, SNAPSHOT_OPTION), nodes };
}

/** For the options of a table that is read. */
export function asBystander(given: Options): Options {
  const options = without(given, OWNED_OPTION);
  for (const key of Object.keys(options)) {
    const prefix = SLOT_OPTION.exec(key)?.[1];
    if (prefix === undefined) continue;
    const own = Object.entries(given).flatMap(([name, value]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
    );
    // Only the deployed job's own slot says where that job stands.
    if (startupModeOf(new Settings(Object.fromEntries(own))) === 'committed-offset')
      options[`${prefix}debezium.flush.lsn.source`] = 'false';
    else options[key] = `rowkind_trace_${randomBytes(6).toString('hex')}`;
  }
  return options;
}
