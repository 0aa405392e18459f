/** A table that is read from several sources in turn, each described by the options under its prefix. */
import { type ChangelogMode, changelogModeText, isInsertOnly, isUpsert } from '../../core/changelog.js';
import { invalid, RowkindError } from '../../core/errors.js';
import { isComposite, sameType } from '../../core/types.js';
import type { ConnectorTraits, SourceTraits, TableSpec } from '../table.js';
import { notWritable, PLAIN_SOURCE } from './defaults.js';
import { checkOptions, requiredOption, tableName, text } from './rules.js';

export const SWITCH_COLUMN = 'switch.column';
export const SWITCH_VALUE = 'switch.value';
const PARTS = 'source-identifiers';

export interface Part {
  readonly id: string;
  readonly table: TableSpec;
}

export function partsOf(table: TableSpec): Part[] {
  const ids = requiredOption(table, PARTS).split(/[,;]/);
  return ids.map((padded) => {
    const id = padded.trim();
    const own = Object.entries(table.options).filter(([key]) => key.startsWith(`${id}.`));
    const options = Object.fromEntries(own.map(([key, value]) => [key.slice(id.length + 1), value]));
    const partitionedBy = options.connector === 'filesystem' ? table.partitionedBy : [];
    return { id, table: { ...table, options, partitionedBy } };
  });
}

export function hybridTraits(traits: () => ConnectorTraits): ConnectorTraits {
  return {
    sink: notWritable,
    source(table) {
      const refuse = (reason: string, help?: string): never => {
        throw invalid(`The hybrid table ${tableName(table)} ${reason}`, table.span, help);
      };
      const parts = partsOf(table);
      const ids = parts.map(({ id }) => id);
      if (ids.length < 2 || new Set(ids).size < ids.length || ids.some((id) => !/^[\w-]+$/.test(id) || id === 'switch'))
        refuse(`needs two or more different names in '${PARTS}', as in 'history,live'`);
      const prefixes = Object.fromEntries(ids.map((id) => [`${id}.*`, text]));
      checkOptions(table, { ...prefixes, [PARTS]: text, [SWITCH_COLUMN]: text, [SWITCH_VALUE]: text });
      for (const id of ids) requiredOption(table, `${id}.connector`);

      const sources = parts.map((part) => traitsOfPart(part, traits()));
      const last = sources[sources.length - 1];
      for (const [i, { scan, bounded, metadataTypes }] of sources.entries()) {
        if (!scan) refuse(`can only look '${ids[i]}' up`);
        if (!bounded && i < ids.length - 1) refuse(`would never get past '${ids[i]}', which has no end`);
        if (i > 0 && parts[i].table.options['scan.startup.mode']?.trim().toLowerCase() === 'latest-offset')
          refuse(`would miss what comes to '${ids[i]}' while the history is read`, 'state an offset or a timestamp');
        const other = Object.keys(metadataTypes).find(
          (name) => !sameType(metadataTypes[name], last.metadataTypes[name]),
        );
        if (other) refuse(`gets the metadata column '${other}' in different types`);
      }
      const changelog = unionOf(sources.map((source) => source.changelog));
      if (sources.some((source) => source.changelog.updateBefore) && isUpsert(changelog))
        refuse(
          `mixes retractions with upserts: ${sources.map((source) => changelogModeText(source.changelog)).join(', then ')}`,
        );
      if (Object.hasOwn(table.options, SWITCH_COLUMN) || Object.hasOwn(table.options, SWITCH_VALUE)) {
        const [name] = [SWITCH_COLUMN, SWITCH_VALUE].map((key) => requiredOption(table, key));
        const column = table.physical.find((field) => field.name === name);
        if (!column || isComposite(column.type)) refuse(`has no physical column '${name}' that can be compared`);
        if (ids.length > 2 || !isInsertOnly(changelog))
          refuse(
            `can have a '${SWITCH_COLUMN}' only between two sources of inserts`,
            "use the stream's own start options",
          );
      }
      // With several readers, one could begin the stream while another is still in the history.
      return {
        ...PLAIN_SOURCE,
        changelog,
        bounded: last.bounded,
        singleReader: true,
        metadataTypes: last.metadataTypes,
      };
    },
  };
}

function traitsOfPart({ id, table }: Part, traits: ConnectorTraits): SourceTraits {
  try {
    return traits.source(table);
  } catch (error) {
    if (!(error instanceof RowkindError)) throw error;
    throw new RowkindError(error.code, `In the options that begin with '${id}.': ${error.reason}`, error);
  }
}

function unionOf(modes: readonly ChangelogMode[]): ChangelogMode {
  const deletes = (['key', 'full'] as const).find((kind) => modes.some((mode) => mode.deletes === kind)) ?? 'none';
  const updating = modes.filter((mode) => mode.updateAfter);
  const updateBefore = updating.length > 0 && updating.every((mode) => mode.updateBefore);
  return { updateBefore, updateAfter: updating.length > 0, deletes };
}
