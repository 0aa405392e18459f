/** Fits a script and its options to one Flink cluster. */
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { flinkValue, isOwnOption, notCarried, type Ported, portScript } from '../../check/script/port.js';
import { caught, RowkindError, type Source, type Span } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import type { Options } from '../../core/settings.js';
import { canonicalKey, checkOption } from '../../planner/session/options.js';
import { setupFor } from '../check-tool.js';

export type { PortedStatement } from '../../check/script/port.js';
export { canonicalKey };

export const STOP_WITH_SAVEPOINT = 'rowkind.stop-with-savepoint';

interface Cluster {
  /** As in `2.3.0`. */
  readonly version: string;
  /** What a new session there begins with. */
  readonly options: Options;
}

interface PortSetup {
  readonly options: Options;
  readonly variables?: Options;
}

/** Gives also the options to set there first. Throws for a savepoint of Rowkind's. */
export async function portFor(
  cluster: Cluster,
  sources: readonly Source[],
  { options: given, variables }: PortSetup,
): Promise<Ported & { readonly options: Options }> {
  const [major, minor] = cluster.version.split(/\D/).map(Number);
  const flink = major === 1 ? '1.20' : '2.3';
  const hasConflictClause = major > 2 || (major === 2 && minor >= 3);
  const planning = Object.entries(cluster.options).filter(
    ([key, value]) =>
      /^(table\.|parallelism\.|execution\.runtime-mode)/.test(key) && !caught(() => checkOption(key, value)),
  );
  const options = {
    ...Object.fromEntries(planning),
    ...(!hasConflictClause && { 'table.exec.sink.require-on-conflict': 'false' }),
    ...given,
  };
  const ported = portScript(sources, setupFor({ flink, options, variables }), hasConflictClause);

  const notices: Notice[] = [];
  if (`${major}.${minor}` !== flink) {
    const message = `Rowkind has no model of Flink ${cluster.version}, and checks the script as ${flink} would plan it`;
    notices.push({ severity: 'warning', code: 'flink-version', message });
  }
  const settings: { key: string; value: string; span?: Span }[] = [
    ...Object.entries(given).map(([key, value]) => ({ key, value })),
    ...ported.statements.flatMap(({ parsed, span }) =>
      parsed?.kind === 'set' && parsed.property ? { ...parsed.property, span } : [],
    ),
  ];
  for (const { key, value, span } of settings) {
    if (canonicalKey(key) === 'execution.state-recovery.path') await refuseOwnSavepoint(value, span);
    if (isOwnOption(key) && key !== STOP_WITH_SAVEPOINT)
      notices.push(notCarried(`Flink ignores the option '${key}'`, span));
  }
  const carried = Object.entries(given).map(([key, value]) => [canonicalKey(key), flinkValue(key, value)]);
  return { ...ported, notices: [...notices, ...ported.notices], options: Object.fromEntries(carried) };
}

const OWN_SAVEPOINT = 'rowkind-snapshot';

/** One that is not on this machine's disk is left to Flink, which refuses it less clearly. */
async function refuseOwnSavepoint(folder: string, span: Span | undefined): Promise<void> {
  const start = await firstBytes(folder).catch(() => '');
  if (start !== OWN_SAVEPOINT) return;
  const help = 'start the job there without state; docs/flink.md says how to cut over';
  throw new RowkindError('bad-state', `The savepoint in '${folder}' is Rowkind's, whose state Flink can't read`, {
    span,
    help,
  });
}

async function firstBytes(folder: string): Promise<string> {
  const file = await open(join(folder.startsWith('file:') ? fileURLToPath(folder) : folder, '_metadata'));
  const { buffer } = await file.read(Buffer.alloc(OWN_SAVEPOINT.length)).finally(() => file.close());
  return buffer.toString();
}
