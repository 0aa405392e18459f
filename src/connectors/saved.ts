/** What connectors keep in snapshots comes back from a file, so it is checked before it is believed. */
import { RowkindError } from '../core/errors.js';
import { hasShape, type Shape } from '../core/shape.js';
import type { Json } from '../core/values.js';

/** For positions, and for what sinks have prepared. */
export function savedAs<T>(values: readonly Json[], shape: Shape): T[];
export function savedAs<T>(values: readonly Json[] | undefined, shape: Shape): T[] | undefined;
export function savedAs<T>(values: readonly Json[] | undefined, shape: Shape): T[] | undefined {
  if (values === undefined || hasShape(values, [shape])) return values as T[] | undefined;
  throw new RowkindError('bad-state', 'The snapshot is damaged: what it holds for this table is not well formed');
}

export const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

export const orNone =
  (shape: Shape): Shape =>
  (value) =>
    value === undefined || value === null || hasShape(value, shape);
