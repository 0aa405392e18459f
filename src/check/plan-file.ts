/** Checks compiled plans, which may have been edited. */
import { caught, RowkindError, type Source, type Span } from '../core/errors.js';
import { readPlan } from '../plan/stored/index.js';
import { type Found, foundError } from './found.js';
import { findingsOfPlan } from './plan.js';

const TTL_HELP = 'Change "ttl" in the "state" of this node; "0 ms" keeps state for good.';

/** In the order of the text. There are no fixes, since those edit SQL. */
export function checkPlanFile(source: Source): Found[] {
  const plan = caught(() => readPlan(source));
  if (plan instanceof RowkindError) return [foundError(plan, startOfLine(source, plan.location?.line))];
  return findingsOfPlan(plan, ({ span }) => span ?? startOfLine(source))
    .map(({ remedies: _, ...found }) =>
      found.code.startsWith('ttl-') ? { ...found, help: `${found.help} ${TTL_HELP}` } : found,
    )
    .sort((a, b) => a.span.start - b.span.start);
}

function startOfLine(source: Source, line = 1): Span {
  const start = source.text.split('\n', line - 1).reduce((sum, { length }) => sum + length + 1, 0);
  return { source, start, end: start };
}
