import type { Shape } from '../../core/shape.js';
import type { Json } from '../../core/values.js';
import type { Connector } from '../../runtime/connector.js';
import { isCount, orNone, savedAs } from '../saved.js';
import { openLookup } from './lookup.js';
import { openScan } from './scan.js';
import { commit, openSink } from './sink.js';
import { Spool } from './spool.js';
import { openTarget } from './target.js';

const POSITION: Shape = { rows: isCount, lastKey: orNone(Array.isArray), checksum: orNone('number') };
const SPOOLED: Shape = { version: 'number', id: 'string', pieces: isCount, columns: ['string'], key: ['string'] };

export const connectorOf = (): Connector => ({
  openSource: (read, context, positions) =>
    openTarget(read.table, 'scan', context, (target) =>
      openScan(target, read, savedAs<Json>(positions, POSITION)?.[0]),
    ),
  openLookup: (read, keyFields, context) =>
    openTarget(read.table, 'lookup', context, (target) => openLookup(target, read, keyFields, context)),
  openSink: ({ table }, _, context) => openTarget(table, 'sink', context, (target) => openSink(target, table, context)),
  commit: ({ table }, prepared, context) => commit(table, savedAs<Json>(prepared, orNone(SPOOLED)), context),
  recover: async ({ table }, context) => (await Spool.open(table, context)).clear(),
});
