/** Connector traits that never stop a check: what is unknown or refused is reported, and then assumed. */
import { PLAIN_SINK, PLAIN_SOURCE } from '../../catalog/connectors/defaults.js';
import { EXTERNAL } from '../../catalog/connectors/external.js';
import { acceptsOf, changelogModeOption, formatTraits } from '../../catalog/connectors/formats.js';
import { builtInTraits } from '../../catalog/connectors/index.js';
import { metadataTypes } from '../../catalog/connectors/metadata.js';
import { CHOICES_INTRO, settingsOf, tableName } from '../../catalog/connectors/rules.js';
import { CHANGELOG_OPTION } from '../../catalog/promises.js';
import type { ConnectorTraits, SinkTraits, SourceTraits, TableSpec } from '../../catalog/table.js';
import { type ChangelogMode, INSERT_ONLY, modeOptionText, RETRACT, UPSERT } from '../../core/changelog.js';
import { caught, RowkindError, type Span, unsupported } from '../../core/errors.js';
import type { Found } from '../found.js';

export interface ConnectorSetup {
  readonly isFlink: boolean;
  isBatch(): boolean;
  /** Whether Rowkind has the code of a connector or a format. */
  runs(sort: 'connector' | 'format', name: string): boolean;
  /** The option's place in the table's declaration. */
  spanOf(table: TableSpec, key: string | undefined): Span;
  report(found: Found): void;
  /** Told whenever a source's changelog mode is a guess. */
  guessed(): void;
}

/** In batch mode these give a snapshot, whatever they stream. */
const LAKES = ['paimon', 'fluss', 'iceberg', 'hudi', 'delta', 'hive'];

export class AssumingTraits implements ConnectorTraits {
  constructor(readonly setup: ConnectorSetup) {}

  source(table: TableSpec): SourceTraits {
    const declared = declaredMode(table);
    const guess = declared ?? guessedMode(table);
    const known = this.#known(
      table,
      (own) => builtInTraits.source(own),
      `${tableName(table)} is taken to give ${modeText(guess)}`,
    );
    const traits = known ?? {
      ...PLAIN_SOURCE,
      changelog: guess,
      lookup: true,
      metadataTypes: metadataTypes(table, 'read', {}, true),
    };
    if (!known && !declared) this.setup.guessed();
    const isSnapshot = this.setup.isBatch() && (!known || LAKES.includes(table.options.connector));
    return isSnapshot
      ? { ...traits, bounded: true, changelog: INSERT_ONLY }
      : { ...traits, changelog: declared ?? traits.changelog };
  }

  sink(table: TableSpec): SinkTraits {
    const declared = declaredMode(table);
    const accepts = declared ? acceptsOf(declared) : table.primaryKey.length > 0 ? 'upsert' : 'any';
    const takes = { append: 'only inserts', upsert: 'upserts', retract: 'retractions', any: 'any change' }[accepts];
    const known = this.#known(
      table,
      (own) => builtInTraits.sink(own),
      `${tableName(table)} is taken to accept ${takes}`,
    );
    if (known) return declared ? { ...known, accepts } : known;
    return {
      ...PLAIN_SINK,
      accepts,
      overwrite: true,
      buckets: true,
      metadataTypes: metadataTypes(table, 'write', {}, true),
    };
  }

  /** Leaves out one refused option after another, so that each is reported and the rest still count. */
  #known<Traits>(table: TableSpec, describe: (table: TableSpec) => Traits, assumption: string): Traits | undefined {
    const options = { ...table.options };
    for (;;) {
      const outcome = caught(() => describe({ ...table, options }));
      if (!(outcome instanceof RowkindError)) {
        if (!this.setup.isFlink) this.#refuseToRun(table);
        return outcome;
      }
      const key = keyAtFault(options, outcome);
      const isDecisive = key === undefined || /^(connector|connector\.type|(value\.)?format|path)$/.test(key);
      // What has no value yet is not at fault.
      if (key === undefined || !`${key}${options[key]}`.includes('${') || isDecisive)
        this.#report(table, outcome, key, isDecisive ? assumption : undefined);
      if (isDecisive) return undefined;
      delete options[key];
    }
  }

  #refuseToRun(table: TableSpec): void {
    for (const key of ['connector', 'format', 'value.format', 'key.format']) {
      const name = table.options[key];
      const sort = key === 'connector' ? key : 'format';
      if (name === undefined || this.setup.runs(sort, name)) continue;
      const help = 'Add --flink to judge the script as Flink would run it.';
      this.#report(table, unsupported(`Rowkind can't run the ${sort} '${name}'`, undefined, help), key);
      return;
    }
  }

  #report(table: TableSpec, { code, reason, help }: RowkindError, key: string | undefined, assumption?: string): void {
    const { isFlink, report } = this.setup;
    const span = this.setup.spanOf(table, key);
    const { connector } = table.options;
    const isDeclared = Object.hasOwn(table.options, CHANGELOG_OPTION);
    // A table without a connector is one that its platform manages.
    const isUnset = table.options[key ?? '']?.includes('${');
    const isOpaque = code === 'unsupported' || isUnset || (isFlink && connector === undefined);
    if (!isOpaque) {
      // A connector's options and metadata differ among its releases and vendors.
      const isCertain = !isFlink && !Object.hasOwn(EXTERNAL, connector);
      report({
        code: isCertain ? 'invalid-query' : 'table-options',
        severity: isCertain ? 'error' : 'warning',
        message: reason,
        span,
        help,
      });
    } else if (!(isFlink && isDeclared)) {
      const declare = "If that is wrong, say so above the table, as in '-- rowkind: changelog-mode I,UA,D'.";
      report({
        code: 'unsupported',
        severity: isUnset ? 'info' : 'error',
        message: assumption ? `${reason}; ${assumption}` : reason,
        span,
        help: isFlink && help?.startsWith(CHOICES_INTRO) ? declare : (help ?? (assumption && declare)),
      });
    }
  }
}

const declaredMode = (table: TableSpec): ChangelogMode | undefined =>
  changelogModeOption(settingsOf(table), CHANGELOG_OPTION);

const modeText = (mode: ChangelogMode): string =>
  mode.updateAfter ? `${mode.updateBefore ? 'a full changelog' : 'upserts'} (${modeOptionText(mode)})` : 'only inserts';

function guessedMode(table: TableSpec): ChangelogMode {
  const { connector = '', 'changelog.mode': managed = '' } = table.options;
  if (/upsert/.test(connector + managed) && table.primaryKey.length > 0) return UPSERT;
  if (/cdc|binlog|logminer|retract/.test(connector + managed)) return RETRACT;
  const key = ['value.format', 'format'].find((each) => Object.hasOwn(table.options, each));
  if (!key) return INSERT_ONLY;
  const format = caught(() => formatTraits(table, key));
  if (!(format instanceof RowkindError)) return format.changelog;
  return /debezium|canal|maxwell|ogg|cdc/.test(table.options[key]) ? RETRACT : INSERT_ONLY;
}

/** The option that an error names, by its key or, for a connector or a format, by its value. */
function keyAtFault(options: Readonly<Record<string, string>>, { reason }: RowkindError): string | undefined {
  const [, sort, name] = /\b(option|connector|format)s? '([^']*)'/.exec(reason) ?? [];
  return Object.keys(options).find((key) =>
    sort === 'option' ? key === name : key.endsWith(sort) && options[key] === name,
  );
}
