/** Functions that write JSON text. */
import { badData, invalid } from '../../../core/errors.js';
import { isString, notNull, STRING } from '../../../core/types.js';
import type { Value } from '../../../core/values.js';
import type { CallSite, Implementation, Operand, ScalarFunction, Signature } from '../../definition.js';
import { accepts, anything, aString, aSymbol } from '../../signature.js';
import { checking, entry } from '../support.js';
import { parseJson } from './tree.js';
import { JSON_TEXT, jsonWriterOf, objectText, presentKey, quoted, treeText } from './write.js';

const writersOf = (operands: readonly Operand[], zone = 'UTC'): ((value: Value) => string)[] =>
  operands.map(({ type }) => jsonWriterOf(type, zone));

function resolveObject([, ...operands]: readonly Operand[]): Signature | undefined {
  return operands.every(({ type }, i) => i % 2 === 1 || isString(type)) ? { returns: notNull(STRING) } : undefined;
}

function jsonObject({ operands, context }: CallSite): Implementation {
  const writers = writersOf(operands, context.zone);
  const lenient = (...args: Value[]): string => {
    const members = new Map<string, string>();
    for (let i = 2; i < args.length; i += 2) {
      if (args[i] !== null || args[0] === 'NULL') members.set(presentKey(args[i - 1]), writers[i](args[i]));
    }
    return objectText(members);
  };
  return { lenient };
}

function jsonArray({ operands, context }: CallSite): Implementation {
  const writers = writersOf(operands, context.zone);
  const lenient = (...args: Value[]): string => {
    const elements: string[] = [];
    for (let i = 1; i < args.length; i++)
      if (args[i] !== null || args[0] === 'NULL') elements.push(writers[i](args[i]));
    return `[${elements.join(',')}]`;
  };
  return { lenient };
}

function embed(text: string): Value {
  if (text.trim() === '') return null;
  const tree = parseJson(text);
  if (tree === undefined) throw badData('JSON() got a text that is not JSON');
  return [treeText(tree)];
}

function quote(text: string): string {
  return quoted(text).replace(/[/\x80-\uffff]/g, (found) =>
    found === '/' ? '\\/' : `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function misplacedJson(): never {
  throw invalid('JSON() stands only as a value of JSON_OBJECT or JSON_ARRAY');
}

export const JSON_CONSTRUCTORS: readonly ScalarFunction[] = [
  entry(
    'JSON_OBJECT([KEY] key VALUE value, ... [NULL | ABSENT ON NULL])',
    'A JSON object, with its keys in order. NULLs are kept by default. A JSON_OBJECT, JSON_ARRAY or JSON written as a value is nested, not quoted.',
    checking(resolveObject, writersOf),
    { implement: jsonObject },
  ),
  entry(
    'JSON_ARRAY(value, ... [NULL | ABSENT ON NULL])',
    'A JSON array. NULLs are absent by default. Values nest as in JSON_OBJECT.',
    checking(accepts([aSymbol], STRING, { rest: anything, nullable: false }), writersOf),
    { implement: jsonArray },
  ),
  entry(
    'JSON(string)',
    'Marks a value of JSON_OBJECT or JSON_ARRAY as JSON text, to be nested. NULL if it is blank.',
    misplacedJson,
    misplacedJson,
  ),
  entry('JSON_STRING(value)', 'Any value as JSON text.', checking(accepts([anything], STRING), writersOf), {
    implement: ({ operands, context }) => ({ strict: jsonWriterOf(operands[0].type, context.zone) }),
  }),
  entry('JSON_QUOTE(string)', 'As a JSON string of ASCII characters.', accepts([aString], STRING), quote),
  {
    name: '$JSON_PARSED',
    resolve: accepts([aString], JSON_TEXT, { nullable: true }),
    implement: () => ({ strict: embed }),
  },
  {
    name: '$JSON_NESTED',
    resolve: accepts([aString], JSON_TEXT),
    implement: () => ({ inline: ([json]) => `[${json}]` }),
  },
];
