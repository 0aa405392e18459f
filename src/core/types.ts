/** SQL data types, as plain data. `values.ts` says how a value of each is held. */

export type SimpleTypeKind =
  | 'BOOLEAN'
  | 'TINYINT'
  | 'SMALLINT'
  | 'INT'
  | 'BIGINT'
  | 'FLOAT'
  | 'DOUBLE'
  | 'DATE'
  /** The type of a bare NULL. */
  | 'NULL'
  /** A keyword passed to a function, such as the YEAR in EXTRACT. Only literals have it. */
  | 'SYMBOL'
  /** What `check` gives a value that it can't see into, such as a Java function's result. Fits anywhere; never runs. */
  | 'ANY';

export type IntervalUnit = 'YEAR' | 'MONTH' | 'DAY' | 'HOUR' | 'MINUTE' | 'SECOND';

interface Typed<Kind> {
  readonly kind: Kind;
  readonly nullable: boolean;
}

export type SimpleType = Typed<SimpleTypeKind>;
export interface DecimalType extends Typed<'DECIMAL'> {
  readonly precision: number;
  readonly scale: number;
}
export interface SizedType extends Typed<'CHAR' | 'VARCHAR' | 'BINARY' | 'VARBINARY'> {
  readonly length: number;
}
export interface ClockType extends Typed<'TIME' | 'TIMESTAMP' | 'TIMESTAMP_LTZ'> {
  readonly precision: number;
}
export interface IntervalType extends Typed<'INTERVAL_MONTHS' | 'INTERVAL_MILLIS'> {
  readonly from: IntervalUnit;
  readonly to: IntervalUnit;
}
export interface ListType extends Typed<'ARRAY' | 'MULTISET'> {
  readonly element: DataType;
}
export interface MapType extends Typed<'MAP'> {
  readonly key: DataType;
  readonly value: DataType;
}
export interface RowType extends Typed<'ROW'> {
  readonly fields: readonly Field[];
}

export type DataType = SimpleType | DecimalType | SizedType | ClockType | IntervalType | ListType | MapType | RowType;

export interface Field {
  readonly name: string;
  readonly type: DataType;
}

export const MAX_LENGTH = 2147483647;
export const MAX_DECIMAL_PRECISION = 38;

// Constants and constructors give nullable types; see `notNull`.
const simple = (kind: SimpleTypeKind): SimpleType => ({ kind, nullable: true });
export const BOOLEAN = simple('BOOLEAN');
export const TINYINT = simple('TINYINT');
export const SMALLINT = simple('SMALLINT');
export const INT = simple('INT');
export const BIGINT = simple('BIGINT');
export const FLOAT = simple('FLOAT');
export const DOUBLE = simple('DOUBLE');
export const DATE = simple('DATE');
export const NULL = simple('NULL');
export const SYMBOL = simple('SYMBOL');
export const ANY = simple('ANY');

export const char = (length: number): SizedType => ({ kind: 'CHAR', nullable: true, length });
export const varchar = (length: number): SizedType => ({ kind: 'VARCHAR', nullable: true, length });
export const binary = (length: number): SizedType => ({ kind: 'BINARY', nullable: true, length });
export const varbinary = (length: number): SizedType => ({ kind: 'VARBINARY', nullable: true, length });
export const STRING = varchar(MAX_LENGTH);
export const BYTES = varbinary(MAX_LENGTH);

export function decimal(precision: number, scale: number): DecimalType {
  return { kind: 'DECIMAL', nullable: true, precision, scale };
}
export const time = (precision: number): ClockType => ({ kind: 'TIME', nullable: true, precision });
export const timestamp = (precision: number): ClockType => ({ kind: 'TIMESTAMP', nullable: true, precision });
export const timestampLtz = (precision: number): ClockType => ({ kind: 'TIMESTAMP_LTZ', nullable: true, precision });
export function interval(from: IntervalUnit, to: IntervalUnit = from): IntervalType {
  return {
    kind: from === 'YEAR' || from === 'MONTH' ? 'INTERVAL_MONTHS' : 'INTERVAL_MILLIS',
    nullable: true,
    from,
    to,
  };
}
export const arrayOf = (element: DataType): ListType => ({ kind: 'ARRAY', nullable: true, element });
export const multisetOf = (element: DataType): ListType => ({ kind: 'MULTISET', nullable: true, element });
export const mapOf = (key: DataType, value: DataType): MapType => ({ kind: 'MAP', nullable: true, key, value });
export const rowOf = (fields: readonly Field[]): RowType => ({ kind: 'ROW', nullable: true, fields });

export function withNullable<T extends DataType>(type: T, nullable: boolean): T {
  return type.nullable === nullable ? type : { ...type, nullable };
}
export const notNull = <T extends DataType>(type: T): T => withNullable(type, false);
export const nullable = <T extends DataType>(type: T): T => withNullable(type, true);

export function isInteger({ kind }: DataType): boolean {
  return kind === 'INT' || kind === 'BIGINT' || kind === 'SMALLINT' || kind === 'TINYINT';
}
export const isFloating = ({ kind }: DataType): boolean => kind === 'DOUBLE' || kind === 'FLOAT';
export const isNumeric = (type: DataType): boolean => isInteger(type) || isFloating(type) || type.kind === 'DECIMAL';
export const isString = ({ kind }: DataType): boolean => kind === 'VARCHAR' || kind === 'CHAR';
export const isBinary = ({ kind }: DataType): boolean => kind === 'VARBINARY' || kind === 'BINARY';
export const isTimestamp = ({ kind }: DataType): boolean => kind === 'TIMESTAMP' || kind === 'TIMESTAMP_LTZ';
export const isInterval = ({ kind }: DataType): boolean => kind === 'INTERVAL_MONTHS' || kind === 'INTERVAL_MILLIS';
export function isComposite({ kind }: DataType): boolean {
  return kind === 'ARRAY' || kind === 'MULTISET' || kind === 'MAP' || kind === 'ROW';
}

export const quoteIdentifier = (name: string): string => `\`${name.replaceAll('`', '``')}\``;
export const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** The type as Flink prints it, as in `DECIMAL(10, 2) NOT NULL`. */
export function typeText(type: DataType): string {
  return type.nullable ? bareTypeText(type, typeText) : `${bareTypeText(type, typeText)} NOT NULL`;
}

/** True if the types differ at most in nullability, at any depth. */
export const sameType = (a: DataType, b: DataType): boolean => a === b || shapeText(a) === shapeText(b);

const shapeText = (type: DataType): string => bareTypeText(type, shapeText);

function bareTypeText(type: DataType, inner: (type: DataType) => string): string {
  switch (type.kind) {
    case 'DECIMAL':
      return `DECIMAL(${type.precision}, ${type.scale})`;
    case 'VARCHAR':
      return type.length === MAX_LENGTH ? 'STRING' : `VARCHAR(${type.length})`;
    case 'VARBINARY':
      return type.length === MAX_LENGTH ? 'BYTES' : `VARBINARY(${type.length})`;
    case 'CHAR':
    case 'BINARY':
      return `${type.kind}(${type.length})`;
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return `${type.kind}(${type.precision})`;
    // Flink has one type for each kind of interval, whatever units it was written in.
    case 'INTERVAL_MONTHS':
      return 'INTERVAL MONTH';
    case 'INTERVAL_MILLIS':
      return 'INTERVAL SECOND(3)';
    case 'ARRAY':
    case 'MULTISET':
      return `${type.kind}<${inner(type.element)}>`;
    case 'MAP':
      return `MAP<${inner(type.key)}, ${inner(type.value)}>`;
    case 'ROW':
      return `ROW<${type.fields.map((field) => `${quoteIdentifier(field.name)} ${inner(field.type)}`).join(', ')}>`;
    default:
      return type.kind;
  }
}

/** The types that a composite type is made of; none for any other. */
export function partsOf(type: DataType): readonly DataType[] {
  if (type.kind === 'ROW') return type.fields.map((field) => field.type);
  if (type.kind === 'MAP') return [type.key, type.value];
  return 'element' in type ? [type.element] : [];
}

/** The reverse of `partsOf`. */
export function withParts(type: DataType, parts: readonly DataType[]): DataType {
  const rebuilt = (made: DataType): DataType => withNullable(made, type.nullable);
  if (type.kind === 'ROW') return rebuilt(rowOf(type.fields.map(({ name }, i) => ({ name, type: parts[i] }))));
  if (type.kind === 'MAP') return rebuilt(mapOf(parts[0], parts[1]));
  if (type.kind === 'MULTISET') return rebuilt(multisetOf(parts[0]));
  return type.kind === 'ARRAY' ? rebuilt(arrayOf(parts[0])) : type;
}

/** The digits after the point; 0 for a type that is no DECIMAL. */
export const scaleOf = (type: DataType): number => (type.kind === 'DECIMAL' ? type.scale : 0);

/** True for a string or binary type whose length can be exceeded. */
export const hasLengthLimit = (type: DataType): boolean => 'length' in type && type.length < MAX_LENGTH;

/** True if the type, or a part of it at any depth, is of this kind. */
export const holdsKind = (type: DataType, kind: DataType['kind']): boolean =>
  type.kind === kind || partsOf(type).some((part) => holdsKind(part, kind));
