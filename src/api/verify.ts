import type { Counterexample, Explored, VerifiedJob } from '../verify/result.js';
import type { CheckOptions, ScriptText } from './check.js';

export type { Counterexample, Explored, VerifiedJob };

export interface VerifyOptions extends CheckOptions {
  /** The same seed and budget give the same result. 0 by default. */
  readonly seed?: number;
  /** How much to search, as the time that it takes on one idle core. 5000 by default. */
  readonly budgetMs?: number;
  /** A folder for the counterexample's script, inputs and test. */
  readonly out?: string;
  readonly signal?: AbortSignal;
  /** Is told, often, how much of the budget is spent: a share from 0 to 1 that never falls. */
  readonly onProgress?: (share: number) => void;
}

/** Searches each job of a script for an input that makes it go wrong. Connects to nothing. Rejects if the script can't run. */
export async function verify(
  script: string | readonly ScriptText[],
  options: VerifyOptions = {},
): Promise<{ jobs: VerifiedJob[] }> {
  const { verifyTexts } = await import('./verify-tool.js');
  const jobs: VerifiedJob[] = [];
  for await (const { result } of verifyTexts(script, options)) jobs.push(result);
  return { jobs };
}
