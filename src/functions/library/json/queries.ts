/** Functions that read JSON text. */
import { badData, invalid, type RowkindError } from '../../../core/errors.js';
import { parseInteger } from '../../../core/exact.js';
import { parseDouble } from '../../../core/float.js';
import { remembering } from '../../../core/memo.js';
import {
  arrayOf,
  BOOLEAN,
  type DataType,
  isInteger,
  isString,
  nullable,
  STRING,
  typeText,
} from '../../../core/types.js';
import type { Value } from '../../../core/values.js';
import type { CallSite, Implementation, Operand, ScalarFunction, Signature } from '../../definition.js';
import { accepts, anything, aString, aSymbol } from '../../signature.js';
import { wellFormed } from '../characters.js';
import { checking, entry, lenient, literalText } from '../support.js';
import { follow } from './path.js';
import { parsePath } from './path-syntax.js';
import { isArray, isObject, isScalar, JsonNumber, type JsonTree, parseJson, unescaped } from './tree.js';
import { numberText, treeText } from './write.js';

/** Why a path gives no value. In lax mode, a value that is missing or unfit is `EMPTY`; in strict mode, an error. */
class Miss {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

const EMPTY = new Miss('the path leads to no value');
const NOT_FOUND = new Miss('the strict path leads to no value');
const UNFIT = new Miss('the path leads to a value of another type');
const NOT_JSON = new Miss('the text is not JSON');
const NOT_A_PATH = new Miss('the path is not valid');

function finder(fits: (tree: JsonTree) => boolean): (text: string, path: string) => JsonTree | Miss {
  const paths = remembering(parsePath);
  return (text, pathText) => {
    const path = paths(pathText);
    if (!path) return NOT_A_PATH;
    const root = parseJson(text);
    const found = root === undefined ? undefined : follow(path, root);
    if (found !== undefined && found !== null && fits(found)) return found;
    if (path.isLax) return EMPTY;
    return root === undefined ? NOT_JSON : found === undefined || found === null ? NOT_FOUND : UNFIT;
  };
}

const failure = (name: string, { reason }: Miss): RowkindError => badData(`${name} failed: ${reason}`);

function jsonExists(): Implementation {
  const find = finder(() => true);
  const strict = (text: string, path: string, onError: string): Value => {
    const found = find(text, path);
    if (!(found instanceof Miss) || found === EMPTY) return found !== EMPTY;
    if (onError === 'ERROR') throw failure('JSON_EXISTS', found);
    return onError === 'UNKNOWN' ? null : onError === 'TRUE';
  };
  return { strict };
}

function scalarText(tree: JsonTree): string {
  return typeof tree === 'string'
    ? wellFormed(tree)
    : tree instanceof JsonNumber
      ? numberText(tree.text)
      : treeText(tree);
}

/** Gives `undefined` for a value that does not spell one of the type. */
function scalarReaderOf(type: DataType): (tree: JsonTree) => Value | undefined {
  if (isString(type)) return scalarText;
  if (type.kind === 'BOOLEAN')
    return (tree) => (tree === true || tree === 'true' ? true : tree === false || tree === 'false' ? false : undefined);
  if (type.kind === 'DOUBLE') return (tree) => parseDouble(scalarText(tree));
  if (isInteger(type))
    return (tree) => (/^-?\d+$/.test(scalarText(tree)) ? parseInteger(scalarText(tree), type.kind) : undefined);
  throw invalid(
    `JSON_VALUE returns a string, BOOLEAN, integer or DOUBLE, not ${typeText(type)}`,
    undefined,
    'CAST the string that it returns by default',
  );
}

const valueArguments = accepts([aString, aString, anything, aSymbol, anything, aSymbol, anything], STRING);

function resolveValue(operands: readonly Operand[]): Signature | undefined {
  const takes = valueArguments(operands)?.takes;
  if (!takes) return undefined;
  // As in Flink, a length cuts nothing.
  const type = isString(operands[2].type) ? STRING : nullable(operands[2].type);
  scalarReaderOf(type);
  return { returns: type, takes: takes.with(4, type).with(6, type) };
}

function jsonValue({ returns }: CallSite): Implementation {
  const find = finder(isScalar);
  const read = scalarReaderOf(returns);
  const evaluate = (
    text: string | null,
    path: string | null,
    _: null,
    onEmpty: string,
    ifEmpty: Value,
    onError: string,
    ifError: Value,
  ): Value => {
    if (text === null || path === null) return null;
    const found = find(text, path);
    const value = found instanceof Miss ? undefined : read(found);
    if (value !== undefined) return value;
    if ((found === EMPTY ? onEmpty : onError) === 'ERROR')
      throw failure('JSON_VALUE', found instanceof Miss ? found : UNFIT);
    return found === EMPTY ? ifEmpty : ifError;
  };
  return { lenient: evaluate };
}

function queryType([, , type]: readonly DataType[], operands: readonly Operand[]): DataType {
  if (isString(type)) return STRING;
  if (type.kind !== 'ARRAY' || !isString(type.element))
    throw invalid(`JSON_QUERY returns STRING or ARRAY<STRING>, not ${typeText(type)}`);
  if (operands.slice(4).some(({ value }) => value === 'EMPTY OBJECT'))
    throw invalid('JSON_QUERY cannot give an EMPTY OBJECT as an array');
  return arrayOf(STRING);
}

function jsonQuery({ operands, returns }: CallSite): Implementation {
  const [wrapper, onEmpty, onError] = operands.slice(3).map(({ value }) => value);
  const find = finder((tree) => wrapper !== 'WITHOUT' || !isScalar(tree));
  const asArray = returns.kind === 'ARRAY';
  const evaluate = (text: string | null, path: string | null): Value => {
    if (text === null || path === null) return null;
    const found = find(text, path);
    if (!(found instanceof Miss)) {
      const tree = wrapper === 'UNCONDITIONAL' || (wrapper === 'CONDITIONAL' && !isArray(found)) ? [found] : found;
      if (!asArray) return treeText(tree);
      if (isArray(tree)) return tree.map((item) => (item === null ? null : scalarText(item)));
    }
    const behaviour = found === EMPTY ? onEmpty : onError;
    if (behaviour === 'ERROR') throw failure('JSON_QUERY', found instanceof Miss ? found : UNFIT);
    return behaviour === 'NULL' ? null : asArray ? [] : behaviour === 'EMPTY ARRAY' ? '[]' : '{}';
  };
  return { lenient: evaluate };
}

function isJson(text: string | null, shape: string): boolean {
  const tree = text === null ? undefined : parseJson(text);
  if (tree === undefined) return false;
  return shape === 'VALUE' || (shape === 'OBJECT' ? isObject : shape === 'ARRAY' ? isArray : isScalar)(tree);
}

function unquote(text: string): string {
  const isQuoted = text.length > 1 && text[0] === '"' && text.endsWith('"') && parseJson(text) !== undefined;
  return isQuoted ? wellFormed(unescaped(text.slice(1, -1)) ?? text) : text;
}

const withPath = (resolve: ScalarFunction['resolve']): ScalarFunction['resolve'] =>
  checking(resolve, ([, path]) => parsePath(literalText(path) ?? '$'));

export const JSON_QUERY_FUNCTIONS: readonly ScalarFunction[] = [
  entry(
    'string IS [NOT] JSON [VALUE | OBJECT | ARRAY | SCALAR]',
    'Whether the string is JSON of that shape; FALSE for NULL.',
    accepts([aString, aSymbol], BOOLEAN, { nullable: false }),
    lenient(isJson),
    { name: 'IS JSON' },
  ),
  entry(
    'JSON_EXISTS(json, path [TRUE | FALSE | UNKNOWN | ERROR ON ERROR])',
    'Whether the path leads to a value other than null.',
    withPath(accepts([aString, aString, aSymbol], BOOLEAN, { nullable: true })),
    { implement: jsonExists },
  ),
  entry(
    'JSON_VALUE(json, path [RETURNING type] [NULL | ERROR | DEFAULT value ON EMPTY | ERROR]...)',
    'The scalar that the path leads to, by default as a string.',
    withPath(resolveValue),
    { implement: jsonValue },
  ),
  entry(
    'JSON_QUERY(json, path [RETURNING ARRAY<STRING>] [WITHOUT | WITH [CONDITIONAL | UNCONDITIONAL] [ARRAY] WRAPPER] [NULL | ERROR | EMPTY ARRAY | EMPTY OBJECT ON EMPTY | ERROR]...)',
    'The object or array that the path leads to, as JSON text.',
    withPath(accepts([aString, aString, anything, aSymbol, aSymbol, aSymbol], queryType, { nullable: true })),
    { implement: jsonQuery },
  ),
  entry(
    'JSON_UNQUOTE(string)',
    'The text of a JSON string. Anything else is returned as it is.',
    accepts([aString], STRING),
    unquote,
  ),
];
