import { settingsOf } from '../../catalog/connectors/rules.js';
import { hasShape, type Shape } from '../../core/shape.js';
import type { Json } from '../../core/values.js';
import type { Connector, SourceReader } from '../../runtime/connector.js';
import { isCount, orNone, savedAs } from '../saved.js';
import { openCapture } from './capture.js';
import type { ChangeLog } from './log.js';

const OFFSETS = {
  mysql: { file: 'string', pos: isCount, layouts: {} },
  postgres: { lsn: 'string', skip: isCount, publication: 'string', made: {}, tables: {} },
} satisfies Record<string, Shape>;

/** A later version is left to the capture, which says what it is. */
const positionShape =
  (offset: Shape): Shape =>
  (position) =>
    hasShape(position, { version: (version) => Number(version) > 1 }) ||
    hasShape(position, { offset, known: ['string'], pending: ['string'], bound: orNone(Array.isArray) });

export const connectorOf = (): Connector => ({
  async openSource(read, context, positions) {
    const dialect = read.table.options.connector === 'mysql-cdc' ? 'mysql' : 'postgres';
    const spelling = { dialect, zone: settingsOf(read.table).text('server-time-zone') ?? context.zone } as const;
    const open = <O>(log: ChangeLog<O>): Promise<SourceReader> =>
      openCapture({ log, read, context, spelling }, savedAs<Json>(positions, positionShape(OFFSETS[dialect]))?.[0]);
    return dialect === 'mysql'
      ? open(new (await import('./mysql/log.js')).MysqlLog(read, context, spelling))
      : open(new (await import('./postgres/log.js')).PostgresLog(read, context, spelling));
  },
});
