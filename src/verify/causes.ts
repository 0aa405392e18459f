/** What a failure takes besides its changes, found by trying it without, and the finding that explains it. */
import type { FindingCode } from '../check/codes.js';
import type { Found } from '../check/found.js';
import { durationText } from '../core/settings.js';
import type { Judge } from './judge.js';
import { withoutTtl } from './reference.js';
import { SandboxJob } from './sandbox/job.js';
import { changesOf, changingTables, comeTogether, durationMsOf, type Scenario } from './scenario.js';
import type { Failure } from './shrink.js';

interface Causes {
  readonly crash: boolean;
  readonly repeat: boolean;
  readonly expiry: boolean;
  readonly lookupChange: boolean;
  readonly tasks: boolean;
  /** True if it goes right with some seeds of the simulator. */
  readonly luck: boolean;
  /** True if changes come at one time, and no other chance is in play. */
  readonly together: boolean;
}

const SEEDS = [11, 12, 13, 14, 15, 16, 17, 18];

export async function causesOf(judge: Judge, { scenario }: Failure): Promise<Causes> {
  const changes = changesOf(scenario.events);
  const fails = async (change: Partial<Scenario>, job?: SandboxJob): Promise<boolean> =>
    (await judge.judge({ ...scenario, ...change }, job)).fault !== undefined;
  const countFailing = async (change: Partial<Scenario>): Promise<number> => {
    let count = 0;
    for (const seed of SEEDS) count += Number(await fails({ ...change, simulation: { ...scenario.simulation, seed } }));
    return count;
  };
  const mayExpire = durationMsOf(changes) >= judge.subject.ttlMs;
  const lasting = (): SandboxJob => new SandboxJob({ ...judge.jobAt(scenario.parallelism).bound, adjust: withoutTtl });
  return {
    crash: Boolean(scenario.simulation?.crashes),
    repeat: changes.some(({ isRepeat }) => isRepeat),
    expiry: mayExpire && !(await fails({}, lasting())),
    lookupChange: changingTables(changes).some(({ isLookup }) => isLookup),
    // Each task draws lots of its own, so with those a run at another parallelism tells nothing.
    tasks: scenario.parallelism > 1 && !judge.subject.drawsLots && (await countFailing({ parallelism: 1 })) === 0,
    luck: (await countFailing({})) < SEEDS.length,
    together: comeTogether(scenario.events) && !judge.subject.drawsLots,
  };
}

export function conditionsOf(causes: Causes, { scenario }: Failure, ttlMs: number): string[] {
  const isRace = causes.luck && (causes.tasks || causes.together);
  const sentences = [
    causes.expiry && `State expires on the way: the shortest TTL is ${durationText(ttlMs)}.`,
    causes.repeat && 'The source delivers a change again, as it may after a restart.',
    causes.tasks && `The job runs with ${scenario.parallelism} tasks. With one, this input goes right.`,
    isRace && 'Changes that are on their way together overtake each other, which they do not every time.',
    causes.luck && !isRace && !causes.crash && 'It depends on chance, and does not happen every time.',
    causes.crash && 'The job crashes, and resumes from a checkpoint.',
  ];
  return sentences.filter((sentence) => sentence !== false);
}

export const EXPIRY_CODES: readonly FindingCode[] = ['ttl-order', 'ttl-loses-rows'];
export const REPEAT_CODES: readonly FindingCode[] = ['source-may-repeat'];

/** Of a job's findings, the one that best fits. */
export function explanation(findings: readonly Found[], causes: Causes, sink: string): Found | undefined {
  const codes: readonly (FindingCode | false)[] = causes.repeat
    ? REPEAT_CODES
    : causes.expiry
      ? EXPIRY_CODES
      : [
          causes.tasks && 'changelog-disorder',
          causes.lookupChange && 'non-deterministic-lookup',
          'non-deterministic-function',
          'non-deterministic-metadata',
          'top-one-taken-for-inserts',
          'update-before-dropped',
          'changelog-disorder',
          'sink-key-not-unique',
        ];
  const fitting = codes.flatMap((code) => findings.filter((found) => found.code === code));
  return fitting.find(({ effect, message }) => `${message}${effect}`.includes(`'${sink}'`)) ?? fitting[0];
}
