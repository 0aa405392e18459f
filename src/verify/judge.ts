/** Runs a scenario, and says whether the sinks are right. It keeps count of the work that this takes. */
import { RowkindError } from '../core/errors.js';
import type { Row } from '../core/values.js';
import { compare, type Difference, roughIdentity } from './compare.js';
import { flowAnalysis, isOpen } from './flow.js';
import { finalRows, Reference } from './reference.js';
import type { SandboxJob, SandboxResult, SandboxRun } from './sandbox/job.js';
import { LiveRows } from './sandbox/rows.js';
import { type Changelogs, nameOf, type SandboxTable, type TimedChange } from './sandbox/tables.js';
import { byTable, changesOf, changingTables, type InputChange, identityOfChanges, type Scenario } from './scenario.js';
import type { Subject } from './subject.js';
import { tieObserver } from './ties.js';

export interface Fault extends Partial<Difference> {
  readonly sink: SandboxTable;
  readonly written: readonly TimedChange[];
  readonly actual: readonly Row[];
  readonly strays: readonly Row[];
  /** The columns that do not depend on chance. */
  readonly sure: readonly number[];
}

export interface Verdict {
  readonly fault?: Fault;
  /** If the job failed on this input. */
  readonly refusal?: RowkindError;
  readonly reachedSink?: boolean;
  readonly isCompared?: boolean;
  readonly restarts?: number;
}

/** How many other orders of the input must give the same answer before it counts as the only right one. */
const TIE_VARIANTS = 12;
const MAX_ANSWERS = 500;

export class Judge {
  readonly reference: Reference;
  /** In units of about the cost of setting one node up. It depends on nothing but what was run. */
  work = 0;
  readonly #jobs = new Map<number, SandboxJob>();
  /** By input. Small scenarios often end in the same tables. */
  readonly #answers = new Map<string, SandboxResult | RowkindError>();
  /** What FROM_CHANGELOG makes of arbitrary rows need not be a valid changelog. */
  readonly #isChangelogValid: boolean;

  constructor(
    readonly subject: Subject,
    private readonly signal?: AbortSignal,
  ) {
    const { job } = subject;
    this.reference = new Reference(job);
    this.#jobs.set(job.plan.parallelism, job);
    this.#isChangelogValid = job.plan.nodes.every(({ op }) => op.kind !== 'from-changelog');
  }

  jobAt(parallelism: number): SandboxJob {
    const job = this.#jobs.get(parallelism) ?? this.subject.job.with({ 'parallelism.default': String(parallelism) });
    this.#jobs.set(parallelism, job);
    return job;
  }

  async judge(scenario: Scenario, job = this.jobAt(scenario.parallelism)): Promise<Verdict> {
    const changes = changesOf(scenario.events);
    const run = await this.#run(job, byTable(changes), { simulation: scenario.simulation });
    if (run instanceof RowkindError) return { refusal: run };
    const hasLateRows = run.metrics.nodes.some(({ incidents }) => incidents['late-row']);
    const reachedSink = [...run.written.values()].some((written) => written.length > 0);
    const verdict = { reachedSink, isCompared: true, restarts: run.metrics.restarts };
    for (const sink of job.outputs) {
      const written = run.written.get(sink.name) ?? [];
      const { rows: actual, strays } = new LiveRows(sink, written);
      const sure = hasLateRows ? undefined : this.#sureColumns(sink, changes);
      const difference = sure && (await this.#difference(sink, sure, actual, changes));
      verdict.isCompared &&= difference !== undefined;
      if (isWrong(difference) || (strays.length > 0 && this.#isChangelogValid && !hasLateRows))
        return { ...verdict, fault: { sink, written, actual, strays, sure: sure ?? [], ...difference } };
    }
    return verdict;
  }

  /** Undefined if there is no one right answer. */
  async #difference(
    sink: SandboxTable,
    sure: readonly number[],
    actual: readonly Row[],
    changes: readonly InputChange[],
  ): Promise<Difference | undefined> {
    const answer = await this.#answer(sink, changes, 0);
    const difference = answer && compare(sink, sure, actual, answer);
    if (!difference || !isWrong(difference) || !this.reference.mayTie) return difference;
    // A tie seldom changes how many rows there are. Whether it does here, other orders of the input show.
    if (difference.expected.length === actual.length && (await this.#hasTie(changes))) return undefined;
    const textOf = (rows: readonly Row[] | undefined): string | undefined =>
      rows
        ?.map((row) => roughIdentity(row, sink, sure))
        .sort()
        .join('\n');
    for (let variant = 1; variant <= TIE_VARIANTS; variant++) {
      if (textOf(await this.#answer(sink, changes, variant)) !== textOf(answer)) return undefined;
    }
    return difference;
  }

  async #hasTie(changes: readonly InputChange[]): Promise<boolean> {
    let hasTie = false;
    const observer = tieObserver(() => {
      hasTie = true;
    });
    await this.#run(this.reference.job, byTable(this.reference.inputFor(changes, 0)), { observer });
    return hasTie;
  }

  /** Undefined if the query fails on that input. */
  async #answer(sink: SandboxTable, changes: readonly InputChange[], variant: number): Promise<Row[] | undefined> {
    const input = this.reference.inputFor(changes, variant);
    const seed = variant > 1 ? variant : undefined;
    const key = `${seed} ${identityOfChanges(input)}`;
    if (this.#answers.size > MAX_ANSWERS) this.#answers.clear();
    const simulation = seed === undefined ? undefined : { seed };
    const answer = this.#answers.get(key) ?? (await this.#run(this.reference.job, byTable(input), { simulation }));
    this.#answers.set(key, answer);
    return answer instanceof RowkindError
      ? undefined
      : new LiveRows({ ...sink, key: [] }, answer.written.get(sink.name)).rows;
  }

  /** Undefined if chance decides which rows the sink should hold. */
  #sureColumns(sink: SandboxTable, changes: readonly InputChange[]): number[] | undefined {
    const { job, tables } = this.subject;
    const empty = tables.filter((table) =>
      this.reference.outlastsRows || table.isLookup
        ? changes.every((change) => change.table !== table)
        : finalRows(changes, table).length === 0,
    );
    const flowOf = flowAnalysis({
      empty: empty.map(({ name }) => name),
      changing: changingTables(changes).map(({ name }) => name),
    });
    const flows = job.bound.inserts
      .filter(({ table }) => nameOf(table) === sink.name)
      .map(({ input }) => flowOf(input));
    // One statement may delete or overwrite what another wrote.
    const isContested = sink.key.length > 0 && flows.length > 1 && flows.some(({ isEmpty }) => !isEmpty);
    if (isContested || flows.some(({ hasOpenRows }) => hasOpenRows)) return undefined;
    return [...sink.columns.keys()].filter((at) => flows.every(({ columns }) => !isOpen(columns[at])));
  }

  async #run(job: SandboxJob, given: Changelogs, setup: SandboxRun): Promise<SandboxResult | RowkindError> {
    if (this.signal?.aborted) throw new RowkindError('cancelled', 'The search was cancelled');
    const setUp = 8 + job.plan.nodes.length * job.plan.parallelism;
    this.work += setUp;
    try {
      const result = await job.run(given, setup);
      const { nodes, restarts, checkpoints } = result.metrics;
      const rows = nodes.reduce((sum, { rowsOut }) => sum + rowsOut, 0);
      this.work += setUp * (restarts + (checkpoints?.completed ?? 0) / 2) + rows / 8;
      return result;
    } catch (error) {
      if (error instanceof RowkindError && (error.code === 'bad-data' || error.code === 'limit-exceeded')) return error;
      throw error;
    }
  }
}

const isWrong = (difference: Difference | undefined): boolean =>
  difference !== undefined && difference.extra.length + difference.missing.length > 0;
