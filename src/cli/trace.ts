import { Engine } from '../api/engine.js';
import { askedSinks, type CompiledPlan, type Story, startTrace, tablesOf } from '../api/trace.js';
import { locate, type Span } from '../core/errors.js';
import type { CommonFlags } from './command.js';
import { print, report } from './console.js';
import { follow } from './follow.js';
import { loadStatements, plansOf } from './scripts.js';
import { storyText } from './trace-text.js';

export interface TraceFlags extends CommonFlags {
  readonly key: readonly [string, string][];
  readonly sink?: string;
  readonly flink?: '1.20' | '2.3';
  readonly seed?: number;
  readonly write?: boolean;
  readonly format: 'text' | 'json';
}

export async function trace(files: readonly string[], flags: TraceFlags): Promise<number> {
  const statements = await loadStatements(files, flags);
  if (!statements) return 1;
  const target = flags.flink && (`flink-${flags.flink}` as const);
  const engine = new Engine({ options: flags.define, notify: report, target });
  // All are planned before any runs, so that a key that fits no sink is refused at once.
  const plans: CompiledPlan[] = [];
  for await (const { plan } of plansOf(engine, statements)) plans.push(plan);
  const sinks = askedSinks(plans, flags);
  const stories: Story[] = [];
  try {
    for (const [at, plan] of plans.entries()) {
      if (!flags.write && sinks[at].length === 0) continue;
      if (!flags.write) warnOfUnwritten(plan, plans.slice(0, at));
      const running = startTrace(plan, sinks[at], flags, { ...flags, notify: report });
      const ending = follow({ job: running.job }, async () => true, { writes: flags.write === true });
      if ((await ending.finally(() => stories.push(...running.stories()))) === 'interrupted') break;
    }
  } finally {
    if (flags.format === 'json') await print(`${JSON.stringify({ stories }, withPlaces, 2)}\n`);
    else await print(stories.map((story) => storyText(story, flags.key)).join('\n'));
  }
  return 0;
}

function warnOfUnwritten(plan: CompiledPlan, earlier: readonly CompiledPlan[]): void {
  const written = earlier.flatMap((other) => tablesOf(other, 'written'));
  for (const table of new Set(tablesOf(plan, 'read').filter((name) => written.includes(name)))) {
    const message = `'${table}' is read as it is now, without what the script would first write to it`;
    report({ severity: 'warning', code: 'not-written', message, help: 'pass --write to run the script for real' });
  }
}

/** A span holds the whole script, secrets included. */
const withPlaces = (name: string, value: unknown): unknown =>
  name === 'span' && value ? locate(value as Span) : value;
