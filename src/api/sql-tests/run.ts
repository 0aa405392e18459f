/** Runs one test: in order first, then under reordering and restore. */

import type { Node } from 'yaml';
import { diagnosticOf, diagnosticText } from '../../core/diagnostic.js';
import { locate, locationText, RowkindError } from '../../core/errors.js';
import type { Notice } from '../../core/notice.js';
import type { CheckOptions } from '../check.js';
import { type Changelogs, LiveRows, openSandbox, type TimedChange } from '../sandbox.js';
import { readScript } from '../script.js';
import { Expectation, strayLines } from './compare.js';
import type { Section, TestCase } from './file.js';
import { IN_ORDER, Script, type Way } from './script.js';
import type { Written } from './value.js';

export interface RunOptions extends Pick<CheckOptions, 'options' | 'variables'> {
  /** Is given what the sinks got, wherever the test expects something else, and the test then goes by that. */
  readonly update?: (section: Section, table: string, entries: readonly Node[]) => void;
}

export interface Verdict {
  /** Lines of text; left out if the test has passed. */
  readonly failure?: readonly string[];
}

const SEEDS = [1, 2, 3, 4, 5, 6];
const CRASHES = 3;
const TASKS = { 'parallelism.default': '3' };

function otherWays({ seed, reorders }: TestCase): Way[] {
  const own = seed === undefined ? [] : [{ label: ` under seed ${seed}`, simulation: { seed } }];
  const others = SEEDS.flatMap((seed): Way[] => [
    { label: ` when changes are reordered among 3 tasks (seed ${seed})`, options: TASKS, simulation: { seed } },
    { label: ` after crashes and restores (seed ${seed})`, simulation: { seed, crashes: CRASHES } },
  ]);
  return [...own, ...(reorders ? [{ label: ' when changes are read in batches' }, ...others] : [])];
}

/** Rejects with a RowkindError if the script or the test can't run at all. */
export async function runTest(test: TestCase, { options, variables, update }: RunOptions = {}): Promise<Verdict> {
  const warnings: Notice[] = [];
  const notify = (notice: Notice): void => void (notice.severity === 'warning' && warnings.push(notice));
  const setup = {
    ...test.setup,
    options: { ...test.setup.options, ...options },
    variables: { ...test.setup.variables, ...variables },
  };
  const { jobs } = await openSandbox(await Promise.all(test.scripts.map(readScript)), setup, notify);
  if (jobs.length === 0) throw test.written.fault('The script has no INSERT or SELECT to test');
  const script = new Script(jobs);
  const given = await script.read(test);
  const sections = { expect: script.expected(test, 'expect'), changelog: script.expected(test, 'changelog') };
  if (!test.expect && !test.changelog) {
    if (!update) throw test.written.fault('The test expects nothing', "add 'expect', or let --update write it");
    sections.expect = [...script.outputs.values()].map((table) => new Expectation(table, []));
  }

  const failed = (what: string, place: Written, lines: readonly string[]): Verdict => ({
    failure: [
      `${place.span ? `${locationText(locate(place.span))}: ` : ''}${what}`,
      ...lines,
      ...warnings.flatMap((warning) => diagnosticText(warning).split('\n')),
    ],
  });
  const differs = ({ table }: Expectation, what: string, way: Way, lines: string[]): Verdict =>
    failed(`the ${what} of '${table.name}' differs${way.label} (- expected, + actual)`, test.written, [
      ...lines,
      ...(way === IN_ORDER ? [] : ["It is right in order. If it is meant to depend on order, set 'reorder: false'."]),
    ]);

  const strays = (written: Changelogs, way: Way): Verdict | undefined => {
    for (const [name, table] of script.outputs) {
      const lines = strayLines(table, written.get(name) ?? []);
      if (lines.length > 0) return failed(`the changelog of '${name}' is not valid${way.label}`, test.written, lines);
    }
    return undefined;
  };

  const first = await script.run(given, IN_ORDER, notify);
  const invalid = strays(first, IN_ORDER);
  if (invalid) return invalid;
  const finals: [Expectation, TimedChange['row'][]][] = [];
  for (const section of ['changelog', 'expect'] as const) {
    for (const expectation of sections[section]) {
      const { table, entries } = expectation;
      const written = first.get(table.name) ?? [];
      const rows = entries.map(({ row }) => row);
      const lines = section === 'expect' ? expectation.rowsDiff(rows, written) : expectation.changesDiff(written);
      if (update && (lines.length > 0 || !test[section])) {
        update(
          section,
          table.name,
          section === 'expect' ? expectation.rowNodes(written) : expectation.changeNodes(written),
        );
      } else if (lines.length > 0) {
        return differs(expectation, section === 'expect' ? 'final table' : 'changelog', IN_ORDER, lines);
      }
      finals.push([expectation, new LiveRows(table, written).rows]);
    }
  }
  for (const way of otherWays(test)) {
    try {
      const written = await script.run(given, way);
      const invalid = strays(written, way);
      if (invalid) return invalid;
      for (const [expectation, rows] of finals) {
        const lines = expectation.rowsDiff(rows, written.get(expectation.table.name) ?? []);
        if (lines.length > 0) return differs(expectation, 'final table', way, lines);
      }
    } catch (error) {
      if (!(error instanceof RowkindError)) throw error;
      return failed(`the script fails${way.label}`, test.written, diagnosticText(diagnosticOf(error)).split('\n'));
    }
  }
  return {};
}
