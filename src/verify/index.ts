/** Searches each job of a script for an input that makes it go wrong. */
import { findingOf, rangeOf } from '../check/finding.js';
import type { Found } from '../check/found.js';
import { findingsOfPlan } from '../check/plan.js';
import type { Span } from '../core/errors.js';
import { causesOf, conditionsOf, EXPIRY_CODES, explanation, REPEAT_CODES } from './causes.js';
import { counterexampleOf } from './counterexample.js';
import { Judge } from './judge.js';
import type { VerifiedJob } from './result.js';
import { SandboxJob } from './sandbox/job.js';
import type { SandboxScript } from './sandbox/script.js';
import { search } from './search.js';
import type { Failure } from './shrink.js';
import { storyText } from './story.js';
import { subjectOf } from './subject.js';

interface VerifySetup {
  readonly seed: number;
  /** For all jobs together. */
  readonly budgetMs: number;
  /** What `check` reports of the script. */
  readonly findings: readonly Found[];
  readonly signal?: AbortSignal;
  readonly onProgress?: (share: number) => void;
}

export interface Outcome {
  readonly result: VerifiedJob;
  /** As it ran when it failed. */
  readonly job: SandboxJob;
  readonly failure?: Failure;
  readonly found?: Found;
}

export async function* verifyScript(script: SandboxScript, setup: VerifySetup): AsyncGenerator<Outcome> {
  const { jobs, original } = script;
  const budgetMs = setup.budgetMs / jobs.length;
  for (const [done, job] of jobs.entries()) {
    const onProgress = (share: number): void => setup.onProgress?.((done + share) / jobs.length);
    const outcome = await verifyJob(unseeded(job), { ...setup, budgetMs, onProgress }, original);
    onProgress(1);
    yield outcome;
  }
}

/** The search chooses its own seeds, also for the script of an earlier counterexample. */
function unseeded(job: SandboxJob): SandboxJob {
  const all = Object.entries(job.bound.options);
  const kept = all.filter(([key]) => !key.startsWith('rowkind.simulation.'));
  return kept.length < all.length ? new SandboxJob({ ...job.bound, options: Object.fromEntries(kept) }) : job;
}

async function verifyJob(job: SandboxJob, setup: VerifySetup, original: (span: Span) => Span): Promise<Outcome> {
  const { seed, budgetMs, signal, onProgress } = setup;
  const own = findingsOfPlan(job.plan, ({ span }) => span ?? job.bound.span);
  const reported = own.flatMap(
    (found) => setup.findings.find(({ code, message }) => code === found.code && message === found.message) ?? [],
  );
  /** What a comment has silenced is meant, and is not looked for. */
  const isWanted = (codes: readonly string[]): boolean =>
    reported.some(({ code }) => codes.includes(code)) || !own.some(({ code }) => codes.includes(code));

  const judge = new Judge(subjectOf(job), signal);
  const wanted = { expiry: isWanted(EXPIRY_CODES), repeats: isWanted(REPEAT_CODES) };
  const { explored, failure } = await search(judge, { seed, budgetMs, onProgress, ...wanted });
  const clean = { ...rangeOf(original(job.bound.span)), sinks: job.outputs.map(({ name }) => name), explored };
  if (!failure) return { job, result: { ...clean, rendered: storyText(clean) } };

  const causes = await causesOf(judge, failure);
  const found = explanation(reported, causes, failure.fault.sink.name);
  const finding = found && findingOf(found);
  const conditions = conditionsOf(causes, failure, judge.subject.ttlMs);
  const result = {
    ...clean,
    counterexample: { ...(await counterexampleOf(judge, failure, original)), conditions, finding },
  };
  const rendered = [storyText(result), ...(finding ? [finding.rendered] : [])].join('\n\n');
  return { job: judge.jobAt(failure.scenario.parallelism), result: { ...result, rendered }, failure, found };
}
