/**
 * Lets an edited query go on from a snapshot of the old one; docs/upgrading.md describes it.
 *
 * Both plans are put into terms that say what their rows mean. A node whose state means the same keeps it. Any other is
 * fed its input rows as they were at the snapshot, as far as these can be derived from what the saved operators hold.
 * The rows under each sink are found in the same way for both plans, and the sink is sent the difference.
 */
import { RowkindError } from '../core/errors.js';
import { Settings } from '../core/settings.js';
import { countText } from '../core/terminal-text.js';
import type { CompiledPlan } from '../plan/physical.js';
import { stateNamesOf } from '../plan/state-names.js';
import { systemClock } from '../runtime/clock.js';
import type { Plugins } from '../runtime/job.js';
import { blamedOn, planOf, type Saved } from '../runtime/snapshot/manifest.js';
import type { Pairing, UpgradeRequest } from '../runtime/snapshot/resume.js';
import { ALLOW_LOSS_HELP } from '../runtime/snapshot/task-state.js';
import { surroundingsOf } from '../runtime/task/host.js';
import { Assessment, type Verdict } from './assessment.js';
import { type Bench, openBench } from './bench.js';
import { writeCorrection } from './corrections.js';
import type { Former } from './supply.js';

export type { Verdict };

const REREAD_OPTION = 'rowkind.upgrade.reread';

export interface UpgradeReport {
  readonly verdicts: readonly Verdict[];
  /** What can be done about the losses, if there are any. */
  readonly help?: string;
}

/** Says what `upgrade` would do, without reading any state. */
export function reportUpgrade(plan: CompiledPlan, saved: Saved, plugins: Plugins): Promise<UpgradeReport> {
  return onBench(plan, saved, plugins, async (bench, former) => {
    const { assessment, help } = assess(plan, former, bench);
    return { verdicts: assessment.verdicts, help };
  });
}

export async function isSameQuery(plan: CompiledPlan, saved: Saved, plugins: Plugins): Promise<boolean> {
  return (await reportUpgrade(plan, saved, plugins)).verdicts.every(({ fate }) => fate === 'kept');
}

export function upgrade(request: UpgradeRequest): Promise<Pairing> {
  const { plan, manifest, plugins, source, notify } = request;
  return onBench(plan, request, plugins, async (bench, former) => {
    const { assessment, help } = assess(plan, former, bench);
    const { losses, verdicts, inheritances, corrections } = assessment;
    if (losses.length > 0 && !request.mayLoseState) {
      const list = losses.map(({ subject, reason }) => `\n- the ${subject}: ${reason}`).join('');
      throw new RowkindError('bad-state', `This job would lose state of ${source}:${list}`, {
        span: losses[0].span,
        help,
      });
    }
    for (const { fate, subject, reason, span } of verdicts) {
      if (fate === 'kept' || fate === 'new' || fate === 'corrected') continue;
      const severity = fate === 'lost' || fate === 'uncorrected' ? 'warning' : 'info';
      notify({ severity, code: `state-${fate}`, message: `The ${subject} is ${fate}: ${reason}`, span });
    }

    const isRewritten = inheritances.some((inheritance) => inheritance?.fill);
    if (isRewritten || corrections.length > 0) await bench.load();
    if (isRewritten) await rewrite(assessment, request, bench);
    await correct(assessment, request, bench);
    const fresh = { watermarkMs: -Infinity, positions: [], splits: [] };
    return plan.nodes.map(({ id }) => {
      const inheritance = inheritances[id];
      return inheritance && (inheritance.heirOf ? manifest.nodes[inheritance.heirOf.id] : fresh);
    });
  });
}

function assess(plan: CompiledPlan, former: Former, bench: Bench): { assessment: Assessment; help?: string } {
  const plain = new Assessment(plan, former, bench);
  // Reading one table again can leave a join without the rows of its other side.
  const rereads = new Set<string>();
  let reread = plain;
  while (reread.missedSources) {
    for (const source of reread.missedSources) rereads.add(source);
    reread = new Assessment(plan, former, bench, new Set(rereads));
  }
  const assessment = new Settings(plan.options).boolean(REREAD_OPTION) ? reread : plain;
  if (assessment.losses.length === 0) return { assessment };
  const tables = reread.verdicts.flatMap(({ fate, subject }) =>
    fate === 'reread' ? subject.replace(/^scan of /, '') : [],
  );
  const offer = `to read ${tables.join(', ')} again from the start, pass --reread or SET '${REREAD_OPTION}' = 'true'; `;
  return { assessment, help: `${reread.losses.length === 0 ? offer : ''}${ALLOW_LOSS_HELP}` };
}

async function rewrite(
  { inheritances }: Assessment,
  { plan, manifest, saveState }: UpgradeRequest,
  bench: Bench,
): Promise<void> {
  for (const [id, name] of stateNamesOf(plan).entries()) {
    const { heirOf, fill } = inheritances[id] ?? {};
    const store = bench.upgraded.store(name);
    if (fill) await fill(store);
    else if (heirOf) for (const state of bench.statesOf(manifest.nodes[heirOf.id].name)) bench.write(store, state);
  }
  const snapshot = bench.upgraded.snapshot({ full: true });
  try {
    await saveState(snapshot.chunks);
  } finally {
    snapshot.release();
  }
}

async function correct(
  { corrections }: Assessment,
  { plan, plugins, notify, addPrepared }: UpgradeRequest,
  bench: Bench,
): Promise<void> {
  // Without the job's id, so that the job does not take these files for what a crash has left.
  const surroundings = surroundingsOf(
    { plan, generation: 0 },
    { plugins, notify, clock: systemClock, signal: new AbortController().signal },
  );
  for (const correction of corrections) {
    const { id, op, span } = correction.sink;
    const { prepared, changes } = await writeCorrection(correction, bench, surroundings);
    addPrepared(id, prepared);
    if (changes === 0) continue;
    const message = `The sink of ${op.table.name[2]} is corrected with ${countText(changes, 'change')}`;
    notify({ severity: 'info', code: 'sink-corrected', message, span });
  }
}

async function onBench<T>(
  plan: CompiledPlan,
  saved: Saved,
  plugins: Plugins,
  use: (bench: Bench, former: Former) => Promise<T>,
): Promise<T> {
  const former: Former = { plan: planOf(saved), nodes: saved.manifest.nodes };
  const bench = await openBench(new Settings(plan.options), saved, [plan, former.plan], plugins);
  try {
    return await use(bench, former);
  } catch (error) {
    throw blamedOn(`the snapshot in ${saved.folder.shown()}`, error);
  } finally {
    bench.close();
  }
}
