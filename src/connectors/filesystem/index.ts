import type { TableSpec } from '../../catalog/table.js';
import type { Shape } from '../../core/shape.js';
import { loadFormat } from '../../formats/index.js';
import type { Connector } from '../../runtime/connector.js';
import { isCount, orNone, savedAs } from '../saved.js';
import { openFileLookup } from './lookup.js';
import { abortFiles, commitFiles, openFileSink, type Prepared, removeLeftovers } from './sink.js';
import { openFileSource, surveyFiles } from './source.js';
import type { SourcePosition } from './splits.js';
import { type DataFile, fileSystemOf } from './table.js';

const POSITION: Shape = {
  done: ['string'],
  begun: [{ id: 'string', offset: isCount, isPlain: 'boolean', line: 'number' }],
  atMs: Number.isFinite,
};
const PREPARED: Shape = {
  added: ['string'],
  replaced: ['string'],
  partitions: orNone({ clockMs: 'number', folders: [{ 0: 'string', 1: 'number' }] }),
};

export async function connectorOf({ options, span }: TableSpec): Promise<Connector> {
  const format = await loadFormat(options.format, span);
  return {
    survey: async ({ table }, context) => surveyFiles(table, await fileSystemOf(table, context)),
    openSource: (read, context, positions, survey) =>
      openFileSource(
        format,
        read,
        context,
        savedAs<SourcePosition>(positions, POSITION),
        survey as DataFile[] | undefined,
      ),
    openLookup: (read, keyFields, context) => openFileLookup(format, read, keyFields, context),
    openSink: (sink, _, context) => openFileSink(format, sink, context),
    commit: (sink, prepared, context) => commitFiles(sink, savedAs<Prepared>(prepared, PREPARED), context),
    recover: removeLeftovers,
    abort: (sink, prepared, context) => abortFiles(sink, prepared as Prepared[], context),
  };
}
