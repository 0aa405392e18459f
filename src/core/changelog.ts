import type { Row } from './values.js';

// The low bit is set on the two kinds that take a row away.
export const INSERT = 0;
export const UPDATE_BEFORE = 1;
export const UPDATE_AFTER = 2;
export const DELETE = 3;
export type RowKind = 0 | 1 | 2 | 3;

export const ROW_KIND_TEXT = ['+I', '-U', '+U', '-D'] as const;
export type RowKindText = (typeof ROW_KIND_TEXT)[number];

export const isRetraction = (kind: RowKind): boolean => (kind & 1) === 1;

/** The kinds that a stream may hold, besides inserts. */
export interface ChangelogMode {
  readonly updateBefore: boolean;
  readonly updateAfter: boolean;
  /** `key`: a delete may hold only the upsert key's columns. */
  readonly deletes: 'none' | 'full' | 'key';
}

export const INSERT_ONLY: ChangelogMode = { updateBefore: false, updateAfter: false, deletes: 'none' };
export const UPSERT: ChangelogMode = { updateBefore: false, updateAfter: true, deletes: 'key' };
export const RETRACT: ChangelogMode = { updateBefore: true, updateAfter: true, deletes: 'full' };

export const isInsertOnly = (mode: ChangelogMode): boolean => !mode.updateAfter && mode.deletes === 'none';

/** True if a row can be replaced or removed without its old values being sent. */
export function isUpsert(mode: ChangelogMode): boolean {
  return (mode.updateAfter && !mode.updateBefore) || mode.deletes === 'key';
}

/** As in `I,UB,UA,D`; a delete by key is `PD`. */
export function changelogModeText({ updateBefore, updateAfter, deletes }: ChangelogMode): string {
  return `I${updateBefore ? ',UB' : ''}${updateAfter ? ',UA' : ''}${{ none: '', full: ',D', key: ',PD' }[deletes]}`;
}

/** As an option spells it, which has no word for a delete by key. */
export const modeOptionText = (mode: ChangelogMode): string => changelogModeText(mode).replace('PD', 'D');

/** A run of changes, in order. Its maker reuses it: keep the rows if you like, but not the batch or its arrays. */
export interface Batch {
  readonly length: number;
  readonly kinds: ArrayLike<RowKind>;
  readonly rows: ArrayLike<Row>;
}

/** Where changes go. */
export interface Emitter {
  emit(kind: RowKind, row: Row): void;
}
