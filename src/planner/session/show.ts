/** SHOW and DESCRIBE. */
import type { Described } from '../../catalog/catalog.js';
import { invalid, spanText, unreachable } from '../../core/errors.js';
import { hideSecrets } from '../../core/secrets.js';
import type { Options } from '../../core/settings.js';
import { BOOLEAN, type DataType, type Field, nullable, STRING, typeText } from '../../core/types.js';
import type { Row } from '../../core/values.js';
import { aggregateFunctions, findAggregate } from '../../functions/aggregates/index.js';
import { likeMatcher } from '../../functions/library/like.js';
import { findScalar, scalarFunctions } from '../../functions/registry.js';
import type * as ast from '../../sql/ast.js';
import type { Scope, TableEntry } from './scope.js';
import { columnExtras } from './show-create.js';
import { isProcessingTime } from './table-bind.js';

export interface Listing {
  readonly columns: readonly Field[];
  readonly rows: readonly Row[];
}

const field = (name: string, type: DataType = STRING): Field => ({ name, type });

export function textListing(names: readonly string[], rows: readonly Row[]): Listing {
  return { columns: names.map((name) => field(name)), rows };
}

export function optionListing(options: Options): Listing {
  return textListing(['key', 'value'], Object.entries(hideSecrets(options)).sort());
}

export function show(scope: Scope, statement: ast.Show): Listing {
  const { columns, rows } = everything(scope, statement);
  const { like } = statement;
  if (!like) return { columns, rows };
  const fold = (text: string): string => (like.ignoreCase ? text.toLowerCase() : text);
  const matches = likeMatcher(fold(like.pattern));
  return { columns, rows: rows.filter(([name]) => matches(fold(name as string)) !== like.negated) };
}

function everything(scope: Scope, { objects, from, span }: ast.Show): Listing {
  const { catalogs, relations } = scope;
  const names = (title: string, list: Iterable<string>): Listing =>
    textListing(
      [title],
      [...new Set(list)].sort().map((name) => [name]),
    );
  const database = (): readonly string[] => {
    const name = catalogs.qualifyDatabase(from?.parts ?? [], from?.span);
    catalogs.database(name, from?.span);
    return name;
  };
  switch (objects) {
    case 'CATALOGS':
      return names('catalog name', catalogs.all.keys());
    case 'DATABASES':
      return names(
        'database name',
        catalogs.catalog(from?.parts.join('.') ?? catalogs.currentCatalog, span).databases.keys(),
      );
    case 'TABLES':
    case 'VIEWS': {
      const found = relations
        .names(database())
        .filter((name) => objects === 'TABLES' || relations.get(name)?.kind !== 'table');
      return names(
        objects === 'TABLES' ? 'table name' : 'view name',
        found.map((name) => name[2]),
      );
    }
    case 'COLUMNS':
      return describeRelation(scope, from ?? { parts: [''], span });
    case 'USER FUNCTIONS':
      return names('function name', scope.userFunctionNames(database()));
    case 'FUNCTIONS': {
      const builtIn = [...scalarFunctions(), ...aggregateFunctions()].filter((entry) => entry.doc);
      return names('function name', [...builtIn.map((entry) => entry.name), ...scope.userFunctionNames(database())]);
    }
    case 'MODULES':
      return names('module name', ['core']);
    case 'FULL MODULES':
      return { columns: [field('module name'), field('used', BOOLEAN)], rows: [['core', true]] };
    // A session can hold none of these. Jobs belong to whoever runs them.
    case 'PROCEDURES':
    case 'MODELS':
    case 'CONNECTIONS':
    case 'MATERIALIZED TABLES':
    case 'JARS':
    case 'JOBS':
      return names(`${objects.slice(0, -1).toLowerCase()} name`, []);
    default:
      return unreachable(objects);
  }
}

export function describe(scope: Scope, { object, name, extended }: ast.Describe): Listing {
  const { catalogs } = scope;
  const info = (rows: readonly Row[]): Listing => textListing(['info name', 'info value'], rows);
  const container = ({ comment, options }: Described, ...more: Row[]): Listing => {
    const listed = extended ? optionListing(options).rows.map(([key, value]) => [`option:${key}`, value]) : [];
    return info([['name', name.parts.join('.')], ...more, ['comment', comment ?? null], ...listed]);
  };
  switch (object) {
    case 'TABLE':
      return describeRelation(scope, name);
    case 'CATALOG': {
      const catalog = catalogs.catalog(name.parts[0], name.span);
      return container(catalog, ['type', catalog.options.type]);
    }
    case 'DATABASE':
      return container(catalogs.database(catalogs.qualifyDatabase(name.parts, name.span), name.span));
    case 'FUNCTION':
      return info(describeFunction(scope, name));
    default:
      return unreachable(object);
  }
}

function describeFunction(scope: Scope, { parts, span }: ast.Path): Row[] {
  const own = scope.userFunction(parts);
  if (own) {
    return [
      ['kind', own.kind],
      ['returns', typeText(own.returns)],
      ['is deterministic', String(own.deterministic)],
    ];
  }
  const name = parts.join('.');
  const doc = (findScalar(name.toUpperCase()) ?? findAggregate(name.toUpperCase()))?.doc;
  if (!doc) throw invalid(`There is no function '${name}'`, span);
  return Object.entries(doc);
}

const COLUMN_FIELDS = ['name', 'type', 'null', 'key', 'extras', 'watermark', 'comment'].map((name) =>
  field(name, name === 'null' ? BOOLEAN : STRING),
);

function describeRelation(scope: Scope, path: ast.Path): Listing {
  const entry = scope.relation(path);
  const rows =
    entry.kind === 'table'
      ? tableRows(entry)
      : (entry.kind === 'plan' ? entry.rel : scope.bindView(entry)).columns.map(({ name, type }): Row => {
          return [name, typeText(nullable(type)), type.nullable, null, null, null, null];
        });
  // As in Flink, the last column appears only if there is a comment to show.
  const end = rows.some((row) => row.at(-1) !== null) ? undefined : -1;
  return { columns: COLUMN_FIELDS.slice(0, end), rows: rows.map((row) => row.slice(0, end)) };
}

function tableRows({ draft, table }: TableEntry): Row[] {
  const { primaryKey } = table.spec;
  return table.columns.map((column, i) => {
    const watermark = table.watermark?.timeColumn === i ? draft.watermark : undefined;
    const attribute = watermark ? ' *ROWTIME*' : isProcessingTime(column) ? ' *PROCTIME*' : '';
    return [
      column.name,
      typeText(nullable(column.type)) + attribute,
      column.type.nullable,
      primaryKey.includes(column.name) ? `PRI(${primaryKey.join(', ')})` : null,
      columnExtras(draft.columns[i]),
      watermark ? spanText(watermark.expression.span) : null,
      draft.columns[i].comment ?? null,
    ];
  });
}
