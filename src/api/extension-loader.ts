/** Loads users' connectors and formats. As with a jar on Flink's class path, every session of the process then has them. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { notReadable, notWritable, PLAIN_SINK, PLAIN_SOURCE } from '../catalog/connectors/defaults.js';
import { addFormatTraits } from '../catalog/connectors/formats.js';
import { addConnectorTraits } from '../catalog/connectors/index.js';
import { metadataTypes } from '../catalog/connectors/metadata.js';
import { checkOptions, type Rules, tableName, text } from '../catalog/connectors/rules.js';
import type { ConnectorTraits } from '../catalog/table.js';
import { addConnector, runsConnector } from '../connectors/index.js';
import { DELETE, INSERT, INSERT_ONLY, RETRACT, UPDATE_AFTER, UPDATE_BEFORE, UPSERT } from '../core/changelog.js';
import { invalid, messageOf, RowkindError } from '../core/errors.js';
import { badRecord } from '../formats/format.js';
import { addFormat, runsFormat } from '../formats/index.js';
import { lineDecoder } from '../formats/records.js';
import type { ChangelogKind, ConnectorDefinition, Extension, ExtensionKit } from './extension.js';
import { importDefinition } from './function-module.js';
import { rowFromJs, rowToJs } from './js-values.js';

const CHANGELOGS = { append: INSERT_ONLY, upsert: UPSERT, retract: RETRACT };

const KIT: ExtensionKit = {
  INSERT,
  UPDATE_BEFORE,
  UPDATE_AFTER,
  DELETE,
  badRecord,
  lineDecoder: (message) => lineDecoder(message, true),
  rowWriter: rowToJs,
  rowReader(fields) {
    const convert = rowFromJs(fields, 'A row');
    return (value) => {
      const row = convert(value);
      if (row) return row;
      throw badRecord(`A row must be an object keyed by column name, or an array of ${fields.length} values`);
    };
  },
};

const loaded = new Map<string, Promise<void>>();

/** `paths` are parted by semicolons. */
export async function loadExtensionFiles(paths: string): Promise<void> {
  for (const written of paths.split(';').filter((path) => path.trim() !== '')) {
    const path = resolve(written.trim());
    if (!loaded.has(path)) loaded.set(path, load(path));
    await loaded.get(path)?.catch((error) => {
      loaded.delete(path);
      throw error;
    });
  }
}

async function load(path: string): Promise<void> {
  if (!existsSync(path)) throw new RowkindError('io-error', `The extension '${path}' does not exist`);
  const extension = await importDefinition({ kind: 'module', path, exportName: 'default' });
  if (typeof extension !== 'function') throw invalid(`The default export of '${path}' must be a function`);
  const { connectors = {}, formats = {} } =
    guarded({ make: extension as Extension }, `The extension '${path}'`).make(KIT) ?? {};
  const taken = [...Object.keys(connectors).filter(runsConnector), ...Object.keys(formats).filter(runsFormat)];
  if (taken.length > 0) throw invalid(`The extension '${path}' defines '${taken[0]}', which exists already`);
  for (const [name, given] of Object.entries(connectors)) {
    const definition = guarded(given, `The connector '${name}'`);
    if (!definition.connectorOf) throw invalid(`The connector '${name}' lacks 'connectorOf'`);
    addConnectorTraits(name, traitsOf(definition));
    addConnector(name, definition);
  }
  for (const [name, format] of Object.entries(formats)) {
    const accepts = checkedKind(format.changelog);
    addFormatTraits(name, { rules: rulesOf(format.options), changelog: CHANGELOGS[accepts], accepts });
    addFormat(name, guarded(format, `The format '${name}'`));
  }
}

const rulesOf = (options: readonly string[] = []): Rules => Object.fromEntries(options.map((key) => [key, text]));

function checkedKind(kind: ChangelogKind = 'append'): ChangelogKind {
  if (Object.hasOwn(CHANGELOGS, kind)) return kind;
  throw invalid(`An extension's changelog must be 'append', 'upsert' or 'retract', but is '${kind}'`);
}

function traitsOf(definition: ConnectorDefinition): ConnectorTraits {
  const rules = rulesOf(definition.options);
  return {
    source(table) {
      checkOptions(table, rules);
      const { changelog, ...own } = definition.source ? definition.source(table) : notReadable(table);
      if (changelog === 'upsert' && table.primaryKey.length === 0)
        throw invalid(`The table ${tableName(table)} gives upserts, so it needs a PRIMARY KEY`, table.span);
      const types = metadataTypes(table, 'read', {}, true);
      return { ...PLAIN_SOURCE, ...own, changelog: CHANGELOGS[checkedKind(changelog)], metadataTypes: types };
    },
    sink(table) {
      checkOptions(table, rules);
      const { changelog, ...own } = definition.sink ? definition.sink(table) : notWritable(table);
      const types = metadataTypes(table, 'write', {}, true);
      return { ...PLAIN_SINK, ...own, accepts: checkedKind(changelog), metadataTypes: types };
    },
  };
}

/** The methods whose results are more of the user's code. */
const MAKERS = /^(connectorOf|open(Source|Lookup|Sink|File)|decoder|encoder|file)$/;

/** Whatever the user's methods throw becomes a RowkindError that says whose it is. */
function guarded<T extends object>(target: T, whose: string): T {
  const fail = (error: unknown): never => {
    if (error instanceof RowkindError) throw error;
    throw new RowkindError('io-error', `${whose} failed: ${messageOf(error)}`);
  };
  // The proxy's own target is empty, since one of a frozen object could not hand out other methods.
  return new Proxy({} as T, {
    get(_, name) {
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      const finish = (result: unknown): unknown =>
        MAKERS.test(String(name)) ? guarded(Object(result), whose) : result;
      return (...args: unknown[]): unknown => {
        try {
          const result: unknown = member.apply(target, args);
          return result instanceof Promise ? result.then(finish, fail) : finish(result);
        } catch (error) {
          return fail(error);
        }
      };
    },
  });
}
