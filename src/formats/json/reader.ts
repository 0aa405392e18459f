/**
 * Generates the reader of one shape of JSON. An object's reader first tries each key that the table declares, in
 * order, comparing eight bytes at a time, and reads any keys that remain by looking them up.
 */
import { Code } from '../../core/code.js';
import { type DataType, type Field, INT, isComposite, rowOf } from '../../core/types.js';
import type { Row, Value } from '../../core/values.js';
import { badRecord } from '../format.js';
import { missingValue } from '../records.js';
import { integerKind, type Spelling, type TextReader, textReaderOf } from '../scalars.js';
import { Column, type JsonScanner } from './scanner.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT } from './tokens.js';

export type Shape = { readonly column: Column } & (
  | { readonly kind: 'scalar' }
  /** Read as an array of those members that have a shape. */
  | { readonly kind: 'object'; readonly members: readonly Member[]; readonly absent: Absent }
  | { readonly kind: 'array'; readonly element: Shape }
  | { readonly kind: 'map'; readonly key: Column; readonly value: Shape }
);

export type ObjectShape = Shape & { readonly kind: 'object' };

/** One without a shape is skipped. */
export interface Member {
  readonly name: string;
  readonly shape?: Shape;
}

/** What a member that the object lacks is read as. */
type Absent = 'null' | 'undefined' | 'error';

export interface ShapeOptions extends Spelling {
  readonly absent: Absent;
  /** True if a DATE may be a number of days since 1970. */
  readonly hasEpochDays?: boolean;
}

/** `declared` is `type` before any fields were left out of it. `path` names the place in errors. */
export function shapeOf(path: string, type: DataType, options: ShapeOptions, declared = type): Shape {
  const column = new Column(path, type, options, numberReaderOf(type, options));
  switch (type.kind) {
    case 'ROW': {
      const all = declared.kind === 'ROW' ? declared.fields : type.fields;
      const members = membersOf(`${path}.`, type.fields, all, options);
      return { kind: 'object', column, members, absent: options.absent };
    }
    case 'ARRAY':
      return { kind: 'array', column, element: shapeOf(`${path}[]`, type.element, options) };
    case 'MAP':
    case 'MULTISET': {
      const [key, value] = type.kind === 'MAP' ? [type.key, type.value] : [type.element, INT];
      return {
        kind: 'map',
        column,
        key: new Column(`${path}'s key`, key, options),
        value: shapeOf(`${path}[]`, value, options),
      };
    }
    default:
      return { kind: 'scalar', column };
  }
}

/** `read` is a subsequence of `declared`. */
export function membersOf(
  prefix: string,
  read: readonly Field[],
  declared: readonly Field[],
  options: ShapeOptions,
): Member[] {
  return declared.map(({ name, type }) => {
    const field = read.find((field) => field.name === name);
    return { name, shape: field && shapeOf(prefix + name, field.type, options, type) };
  });
}

export function objectOf(path: string, members: readonly Member[], options: ShapeOptions): Shape {
  const fields = members.flatMap(({ name, shape }) => (shape ? [{ name, type: shape.column.type }] : []));
  return { kind: 'object', column: new Column(path, rowOf(fields), options), members, absent: options.absent };
}

function numberReaderOf(type: DataType, options: ShapeOptions): TextReader | undefined {
  if (type.kind === 'DATE')
    return options.hasEpochDays ? (text) => (/^-?\d{1,6}$/.test(text) ? +text + 0 : undefined) : undefined;
  if (!integerKind(type)) return undefined;
  // As in Flink, a number loses its fraction in an integer column.
  const read = textReaderOf(type, options);
  return (text) => read(text.replace(/^(-?\d+)\.\d+$/, '$1'));
}

export function compileReader(shape: Shape): (scanner: JsonScanner) => Value {
  const writer = new ReaderWriter();
  const call = writer.call(shape);
  return writer.code.build(`${writer.functions.join('\n')}\nreturn (s) => ${call};`);
}

function scalarMethod(type: DataType): keyof JsonScanner {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return 'string';
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return 'timestamp';
    case 'BOOLEAN':
      return 'boolean';
    case 'DECIMAL':
      return 'decimal';
    case 'DOUBLE':
      return 'double';
    case 'FLOAT':
      return 'float';
    case 'DATE':
      return 'date';
    default:
      return integerKind(type) ? 'integer' : 'anyValue';
  }
}

class ReaderWriter {
  readonly code = new Code('read-json');
  readonly functions: string[] = [];
  readonly #names = new Map<Shape, string>();

  /** An expression that reads a value of the shape from the scanner `s`. */
  call(shape: Shape): string {
    const column = this.code.bind(shape.column);
    if (shape.kind === 'scalar') return `s.${scalarMethod(shape.column.type)}(${column})`;
    let name = this.#names.get(shape);
    if (name === undefined) {
      name = this.code.name(shape.kind);
      this.#names.set(shape, name);
      const body =
        shape.kind === 'object' ? this.#object(shape) : shape.kind === 'array' ? this.#array(shape) : this.#map(shape);
      const opener = shape.kind === 'array' ? OPEN_ARRAY : OPEN_OBJECT;
      this.functions.push(
        `const ${name} = (s) => {\nif (s.bytes[s.at] !== ${opener}) return s.anyValue(${column});\n${body}\n};`,
      );
    }
    return `${name}(s)`;
  }

  #object({ members, absent }: ObjectShape): string {
    const read = members.flatMap(({ name, shape }, i) => (shape ? [{ name, shape, local: `v${i}` }] : []));
    const step = ({ shape }: Member, i: number): string => (shape ? `v${i} = ${this.call(shape)};` : 's.skip();');
    const expected = members.map((member, i) => {
      const key = Buffer.from(`${JSON.stringify(member.name)}:`);
      return `if (${keyTest(key)}) { s.advance(${key.length}); ${step(member, i)} if (!s.hasMore(${CLOSE_OBJECT})) break members; }`;
    });
    const indexes = this.code.bind(new Map(read.map(({ name }, i) => [name, i])));
    const cases = read.map(({ shape, local }, i) => `case ${i}: ${local} = ${this.call(shape)}; break;`);
    const checks = read.map(({ shape: { column }, local }) => {
      const lacks =
        absent === 'error'
          ? `if (${local} === undefined) throw ${this.code.bind(missingKey)}(${this.code.bind(column.path)});\n`
          : '';
      return lacks + this.#nullCheck(local, column);
    });
    return `const view = s.view;
      ${read.map(({ local }) => `let ${local} = ${absent === 'null' ? 'null' : 'undefined'};`).join(' ')}
      members: if (s.enter(${CLOSE_OBJECT})) {
        ${expected.join('\n')}
        do switch (${indexes}.get(s.key())) {
          ${cases.join('\n')}
          default: s.skip();
        } while (s.hasMore(${CLOSE_OBJECT}));
      }
      ${checks.join('')}
      return [${read.map(({ local }) => local).join(', ')}];`;
  }

  #array({ element }: Shape & { kind: 'array' }): string {
    return `const elements = [];
      for (let more = s.enter(${CLOSE_ARRAY}); more; more = s.hasMore(${CLOSE_ARRAY})) {
        const element = ${this.call(element)};
        ${this.#nullCheck('element', element.column)}
        elements.push(element);
      }
      return elements;`;
  }

  /** Of equal keys, the last one counts. */
  #map({ key, value }: Shape & { kind: 'map' }): string {
    const keyOf = this.code.bind(isComposite(key.type) || key.type.kind.endsWith('BINARY') ? entryText : entryKey);
    return `const entries = new Map();
      for (let more = s.enter(${CLOSE_OBJECT}); more; more = s.hasMore(${CLOSE_OBJECT})) {
        const text = s.key();
        const entry = [s.convert(${this.code.bind(key)}, text), ${this.call(value)}];
        ${this.#nullCheck('entry[0]', key)}${this.#nullCheck('entry[1]', value.column)}
        entries.set(${keyOf}(entry), entry);
      }
      return [...entries.values()];`;
  }

  #nullCheck(value: string, { type, path }: Column): string {
    return type.nullable
      ? ''
      : `if (${value} === null) throw ${this.code.bind(missingValue)}(${this.code.bind(path)});\n`;
  }
}

const entryKey = (entry: Row): Value => entry[0];
const entryText = (entry: Row): string => String(entry[0]);
const missingKey = (path: string): Error => badRecord(`The record lacks the key '${path}'`);

/** True if `key` stands at `s.at`. The last word may overlap the one before. */
function keyTest(key: Buffer): string {
  const width = key.length >= 8 ? 8 : key.length >= 4 ? 4 : 1;
  const tests: string[] = [];
  for (let next = 0; next < key.length; next += width) {
    const at = Math.min(next, key.length - width);
    // No UTF-8 without control characters spells a zero, and a NaN only sends the key the slow way.
    if (width === 8) tests.push(`view.getFloat64(s.at + ${at}, true) === ${key.readDoubleLE(at)}`);
    else if (width === 4) tests.push(`view.getInt32(s.at + ${at}, true) === ${key.readInt32LE(at)}`);
    else tests.push(`view.getUint8(s.at + ${at}) === ${key[at]}`);
  }
  return tests.join(' && ');
}
