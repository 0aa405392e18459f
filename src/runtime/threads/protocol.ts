/** What the coordinator and a worker thread say to each other. */
import { type ErrorCode, type ErrorDetails, RowkindError } from '../../core/errors.js';
import type { Crew, CrewSetup } from '../task/crew.js';
import type { CrewEvents, TaskMetrics } from '../task/host.js';

export type Request =
  | { readonly id: number; readonly method: 'start'; readonly args: [CrewSetup] }
  | { readonly id: number; readonly method: keyof Crew; readonly args: readonly unknown[] };

/** Needs no answer. */
export interface OutputClosed {
  readonly closed: 'stdout' | 'stderr';
}

export type Report =
  | { readonly kind: 'result'; readonly id: number; readonly result: unknown }
  | { readonly kind: 'failure'; readonly id: number; readonly error: SentError }
  | { readonly kind: 'event'; readonly event: keyof CrewEvents; readonly args: readonly unknown[] }
  | { readonly kind: 'metrics'; readonly metrics: readonly TaskMetrics[] };

/** Cloning an error would lose its class and its fields. */
type SentError = ({ readonly code: ErrorCode; readonly reason: string } & ErrorDetails) | { readonly bug: string };

export function packError(error: unknown): SentError {
  if (!(error instanceof RowkindError)) return { bug: (error as Error | undefined)?.stack ?? String(error) };
  const { code, reason, span, location, help } = error;
  return { code, reason, span, location, help };
}

export function unpackError(sent: SentError): Error {
  return 'bug' in sent ? new Error(`on a worker thread: ${sent.bug}`) : new RowkindError(sent.code, sent.reason, sent);
}
