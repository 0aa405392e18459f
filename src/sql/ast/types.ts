import type { ClockType, DecimalType, IntervalUnit, SimpleTypeKind, SizedType } from '../../core/types.js';
import type { Name, Node, Path } from './names.js';

interface TypeNode<Kind> extends Node<Kind> {
  /** False after NOT NULL. */
  readonly nullable: boolean;
}

/** Synonyms are resolved: INTEGER is INT, NUMERIC is DECIMAL, TIMESTAMP WITH LOCAL TIME ZONE is TIMESTAMP_LTZ. */
export type ScalarTypeName =
  Exclude<SimpleTypeKind, 'SYMBOL' | 'ANY'> | (DecimalType | SizedType | ClockType)['kind'] | 'STRING' | 'BYTES';

export interface ScalarTypeSyntax extends TypeNode<'scalar'> {
  readonly name: ScalarTypeName;
  /** The length or precision, if written. Its range is not checked. */
  readonly precision?: number;
  readonly scale?: number;
}

/** As in `DAY(3) TO SECOND(6)`. With one unit, `to` is `from`. */
export interface IntervalQualifier {
  readonly from: IntervalUnit;
  readonly to: IntervalUnit;
  /** The most digits that the first field may have. */
  readonly leadingPrecision?: number;
  readonly fractionalPrecision?: number;
}

export interface IntervalTypeSyntax extends TypeNode<'interval'> {
  readonly qualifier: IntervalQualifier;
}
/** `ARRAY<T>` or `T ARRAY`, and the same for MULTISET. */
export interface ListTypeSyntax extends TypeNode<'array' | 'multiset'> {
  readonly element: TypeSyntax;
}
export interface MapTypeSyntax extends TypeNode<'map'> {
  readonly key: TypeSyntax;
  readonly value: TypeSyntax;
}
export interface RowTypeSyntax extends TypeNode<'row'> {
  readonly fields: readonly { readonly name: Name; readonly type: TypeSyntax; readonly comment?: string }[];
}
/** A type of Flink's that has no values in Rowkind. */
export interface OpaqueTypeSyntax extends TypeNode<'opaque'> {
  readonly name: 'RAW' | 'STRUCTURED' | 'VARIANT' | 'BITMAP';
}
/** A name that is no built-in type, such as TEXT. Flink parses it, and then finds no such type. */
export interface UnknownTypeSyntax extends TypeNode<'unknown'> {
  readonly name: Path;
}

export type TypeSyntax =
  | ScalarTypeSyntax
  | IntervalTypeSyntax
  | ListTypeSyntax
  | MapTypeSyntax
  | RowTypeSyntax
  | OpaqueTypeSyntax
  | UnknownTypeSyntax;
