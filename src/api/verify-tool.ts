/** Wires the search for counterexamples to the outside, for `verify()` and the command line. */
import { join } from 'node:path';
import { invalid } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { type Outcome, verifyScript } from '../verify/index.js';
import type { ScriptText } from './check.js';
import { checkScript, setupFor, sourcesOf } from './check-tool.js';
import { openSandbox } from './sandbox.js';
import type { VerifyOptions } from './verify.js';
import { writeCounterexample } from './verify-folder.js';

export { storyText } from '../verify/story.js';

const DEFAULT_BUDGET_MS = 5000;

/** Gives each job's outcome as soon as it is known, with the folder that it was written to. */
export async function* verifyTexts(
  files: string | readonly ScriptText[],
  options: VerifyOptions,
  notify?: (notice: Notice) => void,
): AsyncGenerator<Outcome & { readonly folder?: string }> {
  const { seed = 0, budgetMs = DEFAULT_BUDGET_MS, out, signal, onProgress } = options;
  if (!Number.isSafeInteger(seed) || seed < 0)
    throw invalid(`The seed must be a whole number, 0 or more, but is ${seed}`);
  if (!Number.isFinite(budgetMs) || budgetMs < 0) throw invalid(`The budget must be 0 ms or more, but is ${budgetMs}`);
  const sources = sourcesOf(files);
  const script = await openSandbox(sources, options, notify);
  const findings = checkScript(sources, setupFor(options));
  let written = 0;
  for await (const outcome of verifyScript(script, { seed, budgetMs, findings, signal, onProgress })) {
    if (!outcome.failure || out === undefined) {
      yield outcome;
      continue;
    }
    const folder = ++written === 1 ? out : join(out, String(written));
    await writeCounterexample(folder, script, outcome, outcome.failure);
    yield { ...outcome, folder };
  }
}
