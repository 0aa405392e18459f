/** Runs a script on sample data, written as a test's `given` is. */
import type { Source } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import type { CheckOptions } from '../check.js';
import { openSandbox, type SandboxTable, type TimedChange } from '../sandbox.js';
import { IN_ORDER, Script } from '../sql-tests/script.js';
import { parseYaml } from '../sql-tests/value.js';

export { shortNames } from '../../check/found.js';

interface SampleResult {
  readonly table: SandboxTable;
  readonly changes: readonly TimedChange[];
  readonly zone: string;
}

export async function runSample(
  sources: readonly Source[],
  sample: Source,
  setup: CheckOptions,
  notify: (notice: Notice) => void,
): Promise<SampleResult[]> {
  const { jobs } = await openSandbox(sources, setup, notify);
  if (jobs.length === 0) return [];
  const script = new Script(jobs);
  const given = await script.read({ given: [parseYaml(sample).root], pathOf: (name) => name });
  const written = await script.run(given, IN_ORDER, notify);
  return [...script.outputs].map(([name, table]) => ({ table, changes: written.get(name) ?? [], zone: script.zone }));
}
