/** Checks a script: its statements, then each job's plan. A fix is offered only once a second check has shown that it works. */
import type { Source, Span } from '../../core/errors.js';
import type { PlanNode } from '../../plan/physical.js';
import { isPlanText } from '../../plan/stored/index.js';
import { analysePlan } from '../../planner/compile.js';
import { applyEdits } from '../edited.js';
import type { Edit, Fix, Found, Label } from '../found.js';
import { findingsOfAnalysis, foundRefusal } from '../plan.js';
import { checkPlanFile } from '../plan-file.js';
import { isSilenced } from './directives.js';
import { editsFor } from './edits.js';
import { entriesOf } from './entries.js';
import { ScriptFile, type ScriptSource } from './file.js';
import { forFlink, type Job, type ParsedFile, type Setup, Walk } from './walk.js';

/** Bounds on the second checks. Past them a finding keeps its help, and comes without a fix. */
const MAX_TRIALS = 200;
const MAX_TRIAL_CHARACTERS = 1_000_000;

/** In the order of the text. Those of compiled plans, among `sources` or run by them, come last. */
export function checkScript(sources: readonly ScriptSource[], setup: Setup): Found[] {
  const files = sources.filter(({ text }) => !isPlanText(text)).map((source) => parseFile(source, setup));
  const script = files.length > 0 ? new Script(files, setup) : undefined;
  const plans = [...sources.filter(({ text }) => isPlanText(text)), ...(script?.executedPlans() ?? [])];
  const distinct = plans.filter((plan, at) => plans.findIndex(({ text }) => text === plan.text) === at);
  return [...(script?.findings() ?? []), ...distinct.flatMap(checkPlanFile)];
}

function parseFile(source: ScriptSource, { variables }: Setup): ParsedFile {
  const file = new ScriptFile(source, variables);
  return { file, entries: entriesOf(file.source) };
}

/** A refusal of updates is only as sure as the guess that the source has any. */
function doubted(refusal: Found): Found {
  const isOfUpdates = /the changelog of table/.test(refusal.message);
  return isOfUpdates ? { ...refusal, severity: 'warning' } : refusal;
}

interface Placed {
  readonly found: Found;
  readonly job?: Job;
}

class Script {
  readonly #walk: Walk;
  readonly #all: Placed[];
  readonly #bySource: ReadonlyMap<Source, ScriptFile>;
  /** The jobs that would not start, for another reason than a missing ON CONFLICT. */
  readonly #refused = new Set<number>();
  #trialsLeft: number;

  constructor(
    readonly files: readonly ParsedFile[],
    readonly setup: Setup,
    onlyJob?: number,
  ) {
    this.#walk = new Walk(files, setup, onlyJob);
    this.#bySource = new Map(files.map(({ file }) => [file.source, file]));
    this.#all = [
      ...[...this.#unsetVariables(), ...this.#walk.found].map((found) => ({ found })),
      ...this.#walk.jobs.flatMap((job) => this.#checkJob(job).map((found) => ({ found, job }))),
    ];
    const characters = files.reduce((sum, { file }) => sum + file.source.text.length, 1);
    this.#trialsLeft = Math.min(MAX_TRIALS, MAX_TRIAL_CHARACTERS / characters);
  }

  findings(): Found[] {
    const ignores = this.files
      .flatMap(({ entries }) => entries.flatMap(({ directives }) => directives))
      .filter(({ word }) => word === 'ignore');
    const order = new Map(this.files.map(({ file }, at) => [file.source, at]));
    const place = ({ span }: Found): number => order.get(span.source) ?? 0;
    const distinct = new Map<string, Placed>();
    for (const placed of this.#all) {
      const { found, job } = placed;
      const key = [place(found), found.span.start, found.code, found.message].join();
      if (!distinct.has(key) && !isSilenced(found, job?.span, ignores)) distinct.set(key, placed);
    }
    // The trials go to the graver findings first.
    return [...distinct.values()]
      .sort((a, b) => Number(a.found.severity === 'info') - Number(b.found.severity === 'info'))
      .map(({ found, job }) => ({ ...found, fix: job && this.#fixFor(found, job) }))
      .sort((a, b) => place(a) - place(b) || a.span.start - b.span.start)
      .map((found) => this.#inOriginal(found));
  }

  /** The plan files that the script runs, as far as they are at hand. Flink's own can't be read. */
  executedPlans(): Source[] {
    const { target, peekFile } = this.setup;
    return this.#walk.statements.flatMap((statement) => {
      const runsFile = statement.kind === 'execute-plan' || (statement.kind === 'compile-plan' && statement.execute);
      if (!runsFile || target !== 'rowkind') return [];
      const source = { name: statement.file.value, text: peekFile?.(statement.file.value) ?? '' };
      return isPlanText(source.text) && source.text.includes('"nodes"') ? [source] : [];
    });
  }

  #unsetVariables(): Found[] {
    const all = this.files.flatMap(({ file }) => file.unset({ start: 0, end: file.source.text.length }));
    const names = [...new Set(all.map(({ name }) => name))];
    const list = names.map((name) => `\${${name}}`).join(', ');
    return all.slice(0, 1).map(({ span }) => ({
      code: 'unset-variable',
      severity: 'info',
      message: `No value is given for ${list}, so nothing that depends on one is checked`,
      span,
      help: `Pass --var ${names[0]}=VALUE${names.length > 1 ? ', and so on' : ''}.`,
    }));
  }

  #checkJob(job: Job): Found[] {
    const { target } = this.setup;
    const analysis = analysePlan(job.inserts, { target, settings: job.settings });
    if (analysis.refusals.some(({ code }) => code !== 'on-conflict-required')) this.#refused.add(job.ordinal);
    // A sink is underlined by its name, not by its whole statement.
    const narrowed = (span: Span): Span => this.#walk.targetOf(span) ?? span;
    const spanOf = ({ span, inputs }: PlanNode): Span =>
      span ? narrowed(span) : inputs.length > 0 ? spanOf(analysis.plan.nodes[inputs[0]]) : job.span;
    const found = findingsOfAnalysis(analysis, spanOf);
    const refusals = analysis.refusals.flatMap((refusal) =>
      foundRefusal(refusal, narrowed(refusal.span ?? job.span), found),
    );
    const weighed = job.restsOnGuess ? refusals.map(doubted) : refusals;
    return [...(target === 'rowkind' ? weighed : weighed.map(forFlink)), ...found];
  }

  #toOriginal(span: Span): Span {
    return this.#bySource.get(span.source)?.toOriginal(span) ?? span;
  }

  #inOriginal({ remedies: _, ...found }: Found): Found {
    const path = found.path?.map(({ span, text }): Label => ({ span: this.#toOriginal(span), text }));
    return { ...found, span: this.#toOriginal(found.span), path };
  }

  #fixFor(found: Found, job: Job): Fix | undefined {
    for (const { change, description, safe, isSure } of found.remedies ?? []) {
      const filled = editsFor(change, this.#walk, job);
      if (filled.length === 0 || filled.some(({ span }) => this.#bySource.get(span.source)?.touchesPlaceholder(span)))
        continue;
      const edits = filled.map(({ span, text }) => ({ span: this.#toOriginal(span), text }));
      if (isSure || this.#works(edits, found, job)) return { description, safe, edits };
    }
    return undefined;
  }

  /** True if the edits remove the finding or make it milder, and bring no error that another fix won't remove. */
  #works(edits: readonly Edit[], found: Found, job: Job): boolean {
    if (this.#trialsLeft-- < 1) return false;
    const files = this.files.map((parsed) => {
      const { original } = parsed.file;
      const text = applyEdits(original, edits);
      return text === original.text ? parsed : parseFile({ ...original, text }, this.setup);
    });
    const trial = new Script(files, this.setup, job.ordinal);
    const { source, start } = this.#toOriginal(found.span);
    const movedTo = edits
      .filter(({ span }) => span.source === source && span.end <= start)
      .reduce((at, { span, text }) => at + text.length - (span.end - span.start), start);
    const remains = trial.#all.some(({ found: other }) => {
      const span = trial.#toOriginal(other.span);
      return (
        other.code === found.code &&
        other.severity === found.severity &&
        span.source.name === source.name &&
        span.start === movedTo
      );
    });
    const isGrave = ({ severity, code }: Found): boolean => severity === 'error' && code !== 'on-conflict-required';
    const graveCount = (all: readonly Placed[]): number =>
      all.filter((placed) => placed.job?.ordinal === job.ordinal && isGrave(placed.found)).length;
    const isBound = trial.#walk.jobs[0]?.inserts.length === job.inserts.length;
    const isNewlyRefused = trial.#refused.has(job.ordinal) && !this.#refused.has(job.ordinal);
    return (
      isBound && !isNewlyRefused && !remains && graveCount(trial.#all) <= graveCount(this.#all) - Number(isGrave(found))
    );
  }
}
