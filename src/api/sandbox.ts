/** Runs a script as it is deployed, with all of its tables in memory. `verify` and `test` are built on this. */
import type { Source } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { openScript, type SandboxScript } from '../verify/sandbox/script.js';
import type { CheckOptions } from './check.js';
import { setupFor } from './check-tool.js';
import { describeDefinition } from './function-adapter.js';
import { importDefinition, moduleOrigin } from './function-module.js';
import { createPlugins } from './plugins.js';

export type { SandboxJob } from '../verify/sandbox/job.js';
export { LiveRows } from '../verify/sandbox/rows.js';
export type { Changelogs, InputTable, SandboxTable, TimedChange } from '../verify/sandbox/tables.js';

/** Plans each job of the script, and runs none. `notify` gets warnings, repairs and what is assumed of connectors. */
export async function openSandbox(
  sources: readonly Source[],
  given: CheckOptions = {},
  notify: (notice: Notice) => void = () => {},
): Promise<SandboxScript> {
  const { target, options, variables } = setupFor(given);
  return openScript(sources, {
    target,
    options,
    variables,
    notify,
    async describeFunction({ name, className }) {
      const origin = moduleOrigin(className);
      return describeDefinition(name.parts.join('.'), origin, await importDefinition(origin));
    },
    userFunction: createPlugins().userFunction,
  });
}
