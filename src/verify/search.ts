/** Tries scenarios until one fails or the work is done. What it tries depends on the seed and the amount of work alone. */
import { seededRandom } from '../core/random.js';
import { type Allowed, drawScenario } from './generate.js';
import type { Judge, Verdict } from './judge.js';
import type { Explored } from './result.js';
import { changesOf, changingTables, comeTogether, durationMsOf, type Scenario, sizeOf } from './scenario.js';
import { type Failure, shrink } from './shrink.js';
import type { Subject } from './subject.js';

interface SearchSetup extends Pick<Allowed, 'expiry' | 'repeats'> {
  readonly seed: number;
  readonly budgetMs: number;
  readonly onProgress?: (share: number) => void;
}

/** About what one idle core does. A budget is turned into work at this rate, whatever the clock says meanwhile. */
const WORK_PER_MS = 6;
const MIN_RUNS = 8;
/** The changes for each table, in turn. */
const SIZES = [2, 3, 2, 4, 3, 6];
/** Faults that a script's own settings invite are looked for only past these parts of the budget, so as to hide no other. */
const EXPIRY_FROM = 0.2;
const REPEATS_FROM = 0.5;
/** How many scenarios get the chance to be a smaller failure than one that shrinks no further than this. */
const SECOND_TRIES = 60;
const SMALL_ENOUGH = 3;

export async function search(judge: Judge, setup: SearchSetup): Promise<{ explored: Explored; failure?: Failure }> {
  const { subject } = judge;
  const maxWork = subject.tables.length > 0 ? setup.budgetMs * WORK_PER_MS : 0;
  const tally = new Tally(subject);
  /** The palettes whose values have got past the query's conditions. */
  const fruitful: number[] = [];
  for (let run = 0; run < MIN_RUNS || judge.work < maxWork; run++) {
    const done = judge.work / maxWork;
    if (done < 1) setup.onProgress?.(done);
    const random = seededRandom(setup.seed, run);
    const known = random() < 0.5 ? fruitful[Math.floor(random() * fruitful.length)] : undefined;
    const allowed = {
      palette: known ?? Math.floor(random() * 2 ** 31),
      size: SIZES[run % SIZES.length],
      expiry: setup.expiry && done >= EXPIRY_FROM,
      repeats: setup.repeats && done >= REPEATS_FROM && judge.reference.isBatch,
    };
    const scenario = drawScenario(subject, allowed, random);
    const verdict = await judge.judge(scenario);
    tally.add(scenario, verdict);
    if (verdict.reachedSink && known === undefined) fruitful.push(allowed.palette);
    if (!verdict.fault) continue;
    const failure = await shrink(judge, { scenario, fault: verdict.fault });
    return { explored: tally.explored, failure: await smallest(judge, failure, allowed, random) };
  }
  return { explored: tally.explored };
}

/** Shrinking only takes away, so a shorter way to go wrong may lie elsewhere. */
async function smallest(judge: Judge, first: Failure, allowed: Allowed, random: () => number): Promise<Failure> {
  const size = ({ events }: Scenario): number => sizeOf(changesOf(events));
  let best = first;
  for (let tries = SECOND_TRIES; tries > 0 && size(best.scenario) > SMALL_ENOUGH; tries--) {
    const scenario = drawScenario(judge.subject, { ...allowed, size: 2 }, random);
    const { fault } = await judge.judge(scenario);
    if (!fault) continue;
    const other = await shrink(judge, { scenario, fault });
    if (size(other.scenario) < size(best.scenario)) best = other;
    tries -= SECOND_TRIES / 3;
  }
  return best;
}

class Tally {
  readonly explored: { -readonly [Key in keyof Explored]: Explored[Key] };

  constructor(private readonly subject: Subject) {
    this.explored = {
      runs: 0,
      maxChanges: 0,
      parallelisms: [],
      reordered: 0,
      clockJumps: 0,
      lookupChanges: 0,
      expiries: 0,
      redeliveries: 0,
      crashes: 0,
      reachedSink: 0,
      compared: 0,
      refused: 0,
    };
  }

  add({ events, parallelism }: Scenario, { reachedSink, isCompared, restarts, refusal }: Verdict): void {
    const { explored, subject } = this;
    const changes = changesOf(events);
    explored.runs++;
    explored.maxChanges = Math.max(explored.maxChanges, sizeOf(changes));
    explored.parallelisms = [...new Set([...explored.parallelisms, parallelism])].sort((a, b) => a - b);
    explored.reordered += Number(parallelism > 1 || comeTogether(events));
    explored.clockJumps += Number(events.slice(1).some(({ gapMs }) => gapMs > subject.stepMs));
    explored.lookupChanges += Number(changingTables(changes).some(({ isLookup }) => isLookup));
    explored.expiries += Number(durationMsOf(changes) >= subject.ttlMs);
    explored.redeliveries += Number(changes.some(({ isRepeat }) => isRepeat));
    explored.crashes += Number(Boolean(restarts));
    explored.reachedSink += Number(Boolean(reachedSink));
    explored.compared += Number(Boolean(isCompared));
    explored.refused += Number(refusal !== undefined);
    if (refusal) explored.refusal ??= refusal.reason;
  }
}
