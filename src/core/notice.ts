import type { Span } from './errors.js';

export type Severity = 'error' | 'warning' | 'info';

/** Something that the user should hear of, though the statement goes on. */
export interface Notice {
  readonly severity: 'info' | 'warning';
  /** A stable name, such as `unknown-option` or `unmatched-retraction`. */
  readonly code: string;
  readonly message: string;
  readonly span?: Span;
  readonly help?: string;
}
