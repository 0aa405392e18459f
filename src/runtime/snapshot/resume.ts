/** Fits a snapshot to the plan that is to go on from it. If that has changed, an `Upgrader` says how. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RowkindError } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import { Settings } from '../../core/settings.js';
import type { Json } from '../../core/values.js';
import type { CompiledPlan } from '../../plan/physical.js';
import { stateNamesOf, tableIdOf } from '../../plan/state-names.js';
import { planToJson } from '../../plan/stored/index.js';
import type { JobSetup, Plugins } from '../job.js';
import type { Prepared, Sinks } from '../sinks.js';
import type { NodeProgress, Resume } from '../task/host.js';
import { Folder } from './folder.js';
import { planOf, type Saved } from './manifest.js';

export interface UpgradeRequest extends Saved {
  readonly plan: CompiledPlan;
  readonly plugins: Plugins;
  /** As in `the savepoint in /data/saved`. */
  readonly source: string;
  readonly mayLoseState: boolean;
  notify(notice: Notice): void;
  /** Takes the state of all nodes, by their `stateNamesOf`, in place of the snapshot's. */
  saveState(chunks: Iterable<Uint8Array>): Promise<void>;
  /** Takes output that is to be committed with the job's first. */
  addPrepared(sink: number, prepared: Json): void;
}

/** By node of the new plan: where it goes on from, and what the snapshot calls its state. A new one has nothing. */
export type Pairing = readonly ((NodeProgress & { readonly name?: string }) | undefined)[];

export interface Upgrader {
  /** True if the plan gives the results that the snapshot's did. */
  isSameQuery(plan: CompiledPlan, saved: Saved, plugins: Plugins): Promise<boolean>;
  /** Refuses to lose state unless it may. */
  upgrade(request: UpgradeRequest): Promise<Pairing>;
}

const isSamePlan = (plan: CompiledPlan, { manifest }: Saved): boolean =>
  JSON.stringify(planToJson(plan)) === JSON.stringify(manifest.plan);

function upgraderOf({ upgrader }: Plugins): Promise<Upgrader> {
  if (upgrader) return upgrader();
  throw new RowkindError('bad-state', 'The snapshot is of another job');
}

export async function isSameQuery(plan: CompiledPlan, saved: Saved, plugins: Plugins): Promise<boolean> {
  return isSamePlan(plan, saved) || (await upgraderOf(plugins)).isSameQuery(plan, saved, plugins);
}

/** What the snapshot's sinks had prepared, for the plan's sinks of the same tables. */
export function preparedOf(plan: CompiledPlan, saved: Saved): Prepared {
  const prepared = new Map<number, Json[]>();
  const sinksOf = ({ nodes }: CompiledPlan): unknown[] =>
    nodes.map(({ op }) => op.kind === 'sink' && tableIdOf(op.table));
  const savedSinks = isSamePlan(plan, saved) ? undefined : sinksOf(planOf(saved));
  for (const [id, node] of saved.manifest.nodes.entries()) {
    const sink = savedSinks ? sinksOf(plan).indexOf(savedSinks[id]) : id;
    if (node.prepared && sink !== -1) prepared.set(sink, [...(prepared.get(sink) ?? []), ...node.prepared]);
  }
  return prepared;
}

export interface Resumption {
  readonly resume: Resume;
  readonly stateNames: readonly string[];
  /** True if sinks have been given changes that no task has counted. */
  readonly correctsSinks: boolean;
  /** Removes the files that an upgrade has made. */
  cleanUp(): Promise<void>;
}

export async function resumeFrom(
  saved: Saved,
  given: Pick<UpgradeRequest, 'plan' | 'source' | 'mayLoseState'>,
  { plugins, notify }: JobSetup,
  sinks: Sinks,
): Promise<Resumption> {
  const { plan, mayLoseState } = given;
  const { manifest } = saved;
  let files = { folder: saved.folder.url, chains: manifest.chains };
  let scratch: string | undefined;
  let correctsSinks = false;
  const cleanUp = async (): Promise<void> => (scratch ? rm(scratch, { recursive: true, force: true }) : undefined);
  const request: UpgradeRequest = {
    ...saved,
    ...given,
    plugins,
    notify,
    async saveState(chunks) {
      const settings = new Settings(plan.options);
      scratch = await scratchFolder(settings);
      await (await Folder.open(scratch, { plugins, settings })).write('state', chunks);
      files = { folder: scratch, chains: [['state']] };
    },
    addPrepared(sink, prepared) {
      correctsSinks = true;
      // No task has this number.
      sinks.add(sink, plan.parallelism, prepared);
    },
  };
  try {
    const nodes = isSamePlan(plan, saved) ? manifest.nodes : await (await upgraderOf(plugins)).upgrade(request);
    const stateNames = scratch ? stateNamesOf(plan) : namesAfter(stateNamesOf(plan), nodes);
    return { resume: { ...files, clockMs: manifest.clockMs, nodes, mayLoseState }, stateNames, correctsSinks, cleanUp };
  } catch (error) {
    await cleanUp();
    throw error;
  }
}

async function scratchFolder(settings: Settings): Promise<string> {
  const parent = settings.text('io.tmp.dirs')?.split(',')[0] || tmpdir();
  return mkdtemp(join(parent, 'rowkind-upgrade-')).catch(({ message }: Error) => {
    const help = "name another with the option 'io.tmp.dirs'";
    throw new RowkindError('io-error', `Can't make a scratch folder in ${parent}: ${message}`, { help });
  });
}

/** State files know a node by its saved name, so it keeps that. Any other name must differ from all of those. */
function namesAfter(names: readonly string[], pairing: Pairing): string[] {
  const taken = new Set(pairing.map((saved) => saved?.name));
  const claimed = new Set<string>();
  return names.map((own, id) => {
    let name = pairing[id]?.name;
    if (name === undefined || claimed.has(name)) for (name = own; taken.has(name); ) name += '+';
    taken.add(name);
    claimed.add(name);
    return name;
  });
}
