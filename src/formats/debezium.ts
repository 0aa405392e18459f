/** What Debezium's envelope means, however it is encoded. */
import { changelogModeOption } from '../catalog/connectors/formats.js';
import { DELETE, INSERT, RETRACT, UPDATE_AFTER } from '../core/changelog.js';
import type { Row, Value } from '../core/values.js';
import { completerOf, emitUpdate, unknownOperation } from './change-records.js';
import { badRecord, type Changes, type DecodeSpec } from './format.js';

/** `change` begins with "before" and "after"; `record` is what metadata is taken from. `help` is for an unknown `op`. */
type EmitChange = (op: Value, change: Row, record: Row, out: Changes, help?: string) => void;

export function debeziumChange(spec: DecodeSpec, metadataOf: (key: string) => (record: Row) => Value): EmitChange {
  const { settings, prefix, table } = spec;
  const mode = changelogModeOption(settings, `${prefix}changelog-mode`) ?? RETRACT;
  const complete = completerOf(spec, metadataOf);
  const completeDelete = mode.deletes === 'key' ? completerOf(spec, metadataOf, table.primaryKey) : complete;

  const lacksBefore = (): Error =>
    badRecord(
      'The change has no "before", so the old row is unknown',
      `in PostgreSQL, set the table's REPLICA IDENTITY to FULL; or declare a PRIMARY KEY and set '${prefix}changelog-mode' = 'I,UA,D'`,
    );
  const notHeld = (operation: string): Error =>
    badRecord(`The change is ${operation}, which '${prefix}changelog-mode' rules out`);

  return (op, change, record, out, help) => {
    switch (op) {
      case 'c':
      case 'r':
        out.emit(INSERT, complete(change[1], 'after', record));
        break;
      case 'u':
        if (!mode.updateAfter) throw notHeld('an update');
        if (!mode.updateBefore) out.emit(UPDATE_AFTER, complete(change[1], 'after', record));
        else if (change[0] === null) throw lacksBefore();
        else emitUpdate(out, complete(change[0], 'before', record), complete(change[1], 'after', record));
        break;
      case 'd':
        if (mode.deletes === 'none') throw notHeld('a delete');
        out.emit(DELETE, completeDelete(change[0], 'before', record));
        break;
      // A message in the database's log changes no row.
      case 'm':
        break;
      case 't':
        throw badRecord('The change is a TRUNCATE, which does not say what rows it removes');
      default:
        throw unknownOperation('op', op, help);
    }
  };
}
