/** FROM_CHANGELOG and TO_CHANGELOG. */
import { DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../core/changelog.js';
import { invalid, type Span } from '../../core/errors.js';
import { nameHelp } from '../../core/suggest.js';
import { isString, nullable, STRING, typeText } from '../../core/types.js';
import type { Rel } from '../../plan/logical.js';
import type { OperationCode } from '../../plan/specs.js';
import type * as ast from '../../sql/ast.js';
import type { Scope } from './scope.js';
import type { BindTable } from './source.js';
import { Arguments, bindTableArgument, columnNamed, descriptorName } from './table-arguments.js';

const ROW_KINDS: readonly OperationCode[] = [
  { code: 'INSERT', rowKind: INSERT },
  { code: 'UPDATE_BEFORE', rowKind: UPDATE_BEFORE },
  { code: 'UPDATE_AFTER', rowKind: UPDATE_AFTER },
  { code: 'DELETE', rowKind: DELETE },
];

export const isChangelogFunction = (name: string): boolean => name === 'FROM_CHANGELOG' || name === 'TO_CHANGELOG';

export function bindChangelogFunction(call: ast.Call, outer: Scope, bindTable: BindTable): Rel {
  const { name, span } = call;
  const isFrom = name === 'FROM_CHANGELOG';
  const args = new Arguments(call, ['input', 'op', 'op_mapping', ...(isFrom ? ['error_handling'] : []), 'uid']);
  const table = args.required('input');
  const { rel: input, partitionBy } = bindTableArgument(table, outer, bindTable);
  if (partitionBy.length > 0) throw invalid(`${name} takes no PARTITION BY`, table.span);
  const descriptor = args.optional('op');
  const operation = descriptor ? descriptorName(descriptor) : { text: 'op', span };
  const mapping = args.optional('op_mapping');
  const codes = mapping ? mappedCodes(mapping, isFrom) : ROW_KINDS;
  if (!isFrom) {
    const columns = [{ name: operation.text, type: STRING, span }, ...input.columns];
    return { kind: 'to-changelog', input, operationColumn: 0, codes, columns, span };
  }

  const operationColumn = columnNamed(input, operation);
  const { type } = input.columns[operationColumn];
  if (!isString(type) && type.kind !== 'ANY') {
    throw invalid(`The operation's column must be a string, but is ${typeText(nullable(type))}`, operation.span);
  }
  const has = (kind: number): boolean => codes.some(({ rowKind }) => rowKind === kind);
  if (has(UPDATE_AFTER) && !has(UPDATE_BEFORE)) {
    throw invalid('A mapping with UPDATE_AFTER must have UPDATE_BEFORE too', mapping?.span);
  }
  const columns = input.columns.filter((_, index) => index !== operationColumn);
  const onUnknown = errorHandling(args.optional('error_handling'));
  return { kind: 'from-changelog', input, operationColumn, codes, onUnknown, columns, span };
}

/** A key of the map may be a list, as in `'c, r'`. FROM_CHANGELOG's keys are codes, and TO_CHANGELOG's are kinds. */
function mappedCodes(mapping: ast.Expression, isFrom: boolean): OperationCode[] {
  const entries = mapping.kind === 'call' && mapping.name === 'MAP' ? mapping.args : [];
  const texts = entries.filter((entry) => entry.kind === 'string');
  if (texts.length === 0 || texts.length !== entries.length || texts.length % 2 !== 0) {
    throw invalid('op_mapping must be a MAP of string literals', mapping.span);
  }
  const codes: OperationCode[] = [];
  const seen = new Set<string>();
  for (let at = 0; at < texts.length; at += 2) {
    const [keys, { value, span }] = [texts[at], texts[at + 1]];
    for (const key of keys.value.split(',').map((each) => each.trim())) {
      if (seen.has(key)) throw invalid(`'${key}' is mapped twice`, keys.span);
      seen.add(key);
      codes.push(
        isFrom
          ? { code: key, rowKind: rowKindOf(value.trim(), span) }
          : { code: value, rowKind: rowKindOf(key, keys.span) },
      );
    }
  }
  return codes;
}

function rowKindOf(name: string, span: Span): OperationCode['rowKind'] {
  const found = ROW_KINDS.find(({ code }) => code === name);
  if (found) return found.rowKind;
  const names = ROW_KINDS.map(({ code }) => code);
  throw invalid(`Unknown kind of change '${name}'`, span, nameHelp(name, names, 'the kinds are'));
}

function errorHandling(node: ast.Expression | undefined): 'fail' | 'skip' | undefined {
  if (!node) return undefined;
  const choice = node.kind === 'string' && node.value.toLowerCase();
  if (choice === 'fail' || choice === 'skip') return choice;
  throw invalid("error_handling must be 'FAIL' or 'SKIP'", node.span);
}
