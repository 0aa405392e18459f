/** What the page and its routes say to each other. Types only, since the browser's code imports them. */
import type { Finding, SourceRange } from '../../api/check.js';
import type { Graph, GraphNode } from '../../api/playground/graph.js';
import type { Counterexample, VerifiedJob } from '../../api/verify.js';
import type { RowKindText } from '../../core/changelog.js';

export type { Counterexample, Finding, Graph, GraphNode, RowKindText, SourceRange, VerifiedJob };

export interface ScriptRequest {
  readonly script: string;
  /** `1.20`, `2.3`, or empty for Rowkind. */
  readonly flink: string;
  /** For a run: YAML to read instead of the script's sources. Empty for a real run. */
  readonly sample?: string;
}

export interface Analysis {
  readonly findings: readonly Finding[];
  readonly graphs: readonly Graph[];
  /** Why there are no graphs. */
  readonly refusal?: string;
}

/** NULL is `null`. */
export type Cells = readonly (string | null)[];

export interface ResultTable {
  readonly name: string;
  readonly columns: readonly { readonly name: string; readonly isNumeric: boolean }[];
  /** The columns by which a change replaces a row. Empty if whole rows are added and retracted. */
  readonly key: readonly number[];
}

export interface ResultChange {
  readonly kind: RowKindText;
  readonly cells: Cells;
  /** On the replay clock, for sample data. */
  readonly atMs?: number;
}

/** A run answers with one of these on each line. Changes belong to the last table. */
export type RunEvent =
  | ({ readonly type: 'table' } & ResultTable)
  | { readonly type: 'changes'; readonly changes: readonly ResultChange[] }
  /** After a run of Flink's plan on sample data: the rows that Rowkind's ends with, if they are others. */
  | { readonly type: 'repaired'; readonly rows: readonly Cells[] }
  | { readonly type: 'text' | 'job' | 'info' | 'warning' | 'error'; readonly text: string };

/** A search answers with one of these on each line. The last is not `progress`. */
export type SearchEvent =
  | { readonly type: 'progress'; readonly percent: number }
  | { readonly type: 'done'; readonly jobs: readonly VerifiedJob[] }
  | { readonly type: 'error'; readonly text: string };

interface OperatorView {
  readonly label: string;
  readonly rowsInPerSecond: number;
  readonly rowsOutPerSecond: number;
  readonly stateBytes: number;
  /** Left out until there is one. */
  readonly watermark?: string;
}

export interface JobView {
  readonly id: string;
  readonly name: string;
  readonly status: 'RUNNING' | 'FINISHED' | 'FAILED' | 'CANCELED';
  readonly error?: string;
  readonly elapsedMs: number;
  readonly rowsRead: number;
  readonly rowsWritten: number;
  readonly readPerSecond: number;
  readonly writtenPerSecond: number;
  readonly stateBytes: number;
  /** The least of its sources'. */
  readonly watermark?: string;
  readonly restarts: number;
  readonly checkpoints?: { readonly completed: number; readonly bytes: number; readonly ageMs: number };
  /** Where a savepoint would go. Left out for a job that can't write one. */
  readonly savepointFolder?: string;
  readonly operators: readonly OperatorView[];
}
