/** How a request fails: with `{"errors": [text]}`, as Flink's clients expect. */
import type { Context } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { diagnosticOf, diagnosticText } from '../core/diagnostic.js';
import { RowkindError } from '../core/errors.js';

/** A fault of the request, and not of its SQL. */
export class Refusal extends Error {
  constructor(
    readonly status: ContentfulStatusCode,
    message: string,
  ) {
    super(message);
  }
}

export const isBug = (error: unknown): boolean => !(error instanceof Refusal || error instanceof RowkindError);

/** A bug's own message goes only to the log. */
export const errorText = (error: unknown): string =>
  error instanceof RowkindError
    ? diagnosticText(diagnosticOf(error))
    : "This is a bug in Rowkind; please report it, with the server's log.";

/** Bad SQL gets 500, as from Flink. */
export function failureResponse(error: Error, c: Context): Response {
  if (error instanceof Refusal) return c.json({ errors: [error.message] }, error.status);
  return c.json({ errors: [errorText(error)] }, 500);
}
