/** Wires the session, the planner and the runtime together. The library and the command line are fronts to it. */
import { createRequire } from 'node:module';
import { INSERT, isInsertOnly } from '../core/changelog.js';
import { invalid, placed, unreachable, unsupported } from '../core/errors.js';
import type { Notice } from '../core/notice.js';
import { type Options, type Settings, ZONE_OPTION } from '../core/settings.js';
import type { Field } from '../core/types.js';
import type { UserFunction } from '../functions/definition.js';
import { explainPlan } from '../plan/explain.js';
import type { CompiledPlan, TargetName } from '../plan/physical.js';
import { compilePlan } from '../planner/compile.js';
import { type Action, Session, type Work } from '../planner/session/session.js';
import { type Listing, textListing } from '../planner/session/show.js';
import type { Connector } from '../runtime/connector.js';
import type { Job, JobMetrics, JobSetup, Simulation } from '../runtime/job.js';
import { startJob } from '../runtime/start.js';
import type * as ast from '../sql/ast.js';
import { describeDefinition } from './function-adapter.js';
import type { FunctionDefinition } from './function-definition.js';
import { importDefinition, moduleOrigin } from './function-module.js';
import { HostConnectors } from './host-connectors.js';
import { JobList } from './job-list.js';
import { PlanFiles } from './plan-files.js';
import { createPlugins, loadExtensions } from './plugins.js';
import { ResultQueue } from './result-queue.js';

export interface EngineSetup {
  readonly options?: Options;
  readonly notify: (notice: Notice) => void;
  /** Plans as that Flink would, faults included. */
  readonly target?: TargetName;
  /** Runs jobs in the simulator. */
  readonly simulation?: Simulation;
  /** For the sessions of a server, which see each other's jobs. */
  readonly jobs?: JobList;
}

export type { Job, JobMetrics };

export interface ResultRows {
  readonly columns: readonly Field[];
  readonly queue: ResultQueue;
  /** True if rows can be taken back. */
  readonly updating: boolean;
  /** The zone in which to show a TIMESTAMP_LTZ. */
  readonly zone: string;
  /** True for one value that is meant to be read, such as a plan. */
  readonly isText: boolean;
}

/** What a statement gave: rows, a job, both (a SELECT) or neither. */
export interface Outcome {
  readonly rows?: ResultRows;
  readonly job?: Job;
}

export class Engine {
  readonly session: Session;
  readonly plans: PlanFiles;
  readonly jobs: JobList;
  readonly connectors = new HostConnectors();
  readonly #finishedJobs: JobSetup['finishedJobs'] = new Map();
  readonly #setup: EngineSetup;
  readonly #hostFunctions = new Map<string, FunctionDefinition>();
  /** The session does no I/O, so a function's file is read before its statement is applied. */
  readonly #described = new WeakMap<ast.Statement, UserFunction>();

  constructor(setup: EngineSetup) {
    this.#setup = setup;
    this.jobs = setup.jobs ?? new JobList();
    this.session = new Session(
      {
        connectors: this.connectors.traits,
        notify: setup.notify,
        describeFunction: (statement) => this.#described.get(statement) ?? refuseLanguage(statement),
        refuse: (error) => {
          throw error;
        },
      },
      setup.options,
    );
    this.plans = new PlanFiles(this.session.scope);
  }

  get settings(): Settings {
    return this.session.scope.settings;
  }

  /** Resolves once the statement's job, if it has one, has been started. */
  async execute(statement: ast.Statement): Promise<Outcome> {
    const action = await this.prepare(statement);
    try {
      return await this.perform(action);
    } catch (error) {
      throw placed(error, statement.span);
    }
  }

  /** Applies DDL and SET, and binds a query without running it. */
  async prepare(statement: ast.Statement): Promise<Action> {
    try {
      if (
        (statement.kind === 'create-function' || statement.kind === 'alter-function') &&
        statement.language === 'JAVASCRIPT'
      ) {
        const origin = moduleOrigin(statement.className);
        const name = statement.name.parts.join('.');
        this.#described.set(statement, describeDefinition(name, origin, await importDefinition(origin)));
      }
      const set = statement.kind === 'set' ? statement.property : undefined;
      await loadExtensions(set ? { [set.key]: set.value } : this.settings.options);
      return this.session.apply(statement);
    } catch (error) {
      throw placed(error, statement.span);
    }
  }

  async perform(action: Action): Promise<Outcome> {
    switch (action.kind) {
      case 'done':
        return {};
      case 'listing':
        return this.#listed(action);
      case 'work':
        return this.#run(action);
      case 'explain':
        return this.#listed(textListing(['result'], [[(await this.explainAction(action)) ?? '']]));
      case 'compile-plan':
      case 'execute-plan': {
        if (action.kind === 'compile-plan') await this.#compileToFile(action.statement, action.work);
        const plan = await this.planOf(action);
        return plan ? { job: this.start(plan) } : {};
      }
      case 'show-jobs':
        return this.#listed(this.jobs.listing());
      case 'describe-job':
        return this.#listed(this.jobs.describe(action));
      case 'stop-job': {
        const listing = await this.jobs.perform(action, this.settings);
        return listing ? this.#listed(listing) : {};
      }
      default:
        return unreachable(action);
    }
  }

  /** The plan of whatever the action would run or explain; nothing if it has none. */
  async explainAction(action: Action): Promise<string | undefined> {
    const subject = action.kind === 'explain' ? action.of : action.kind === 'compile-plan' ? action.work : action;
    const explained = subject.kind === 'execute-plan' ? await this.planOf(subject) : subject;
    if (!explained || ('kind' in explained && explained.kind !== 'work')) return undefined;
    const text = this.explain(explained, action.kind === 'explain' ? action.details : ['CHANGELOG_MODE']);
    if (action.kind === 'work') action.planned?.();
    return text;
  }

  explain(subject: Work | CompiledPlan, details: readonly ast.ExplainDetail[]): string {
    const refused = details.find((detail) => detail === 'ESTIMATED_COST' || detail === 'JSON_EXECUTION_PLAN');
    if (refused)
      throw unsupported(`EXPLAIN ${refused} is not supported`, undefined, 'use CHANGELOG_MODE or PLAN_ADVICE');
    return explainPlan('kind' in subject ? this.compile(subject) : subject, {
      changelogMode: details.includes('CHANGELOG_MODE'),
      advice: details.includes('PLAN_ADVICE'),
      inserts: 'kind' in subject ? subject.inserts : undefined,
    });
  }

  compile({ inserts }: Work): CompiledPlan {
    const { target = 'rowkind', notify } = this.#setup;
    return compilePlan(inserts, { target, settings: this.settings, notify });
  }

  /** The plan that the action runs, if it runs one. Nothing is started or written. */
  async planOf(action: Action): Promise<CompiledPlan | undefined> {
    if (action.kind === 'work') return this.compile(action);
    if (action.kind === 'execute-plan') return this.plans.load(action.file.value, action.ifExists);
    if (action.kind !== 'compile-plan' || !action.statement.execute) return undefined;
    return (await this.plans.load(action.statement.file.value, true)) ?? this.compile(action.work);
  }

  registerFunction(name: string, definition: FunctionDefinition): void {
    const id = String(name).toLowerCase();
    const { systemFunctions } = this.session.scope;
    if (systemFunctions.has(id)) throw invalid(`The function '${name}' already exists`);
    systemFunctions.set(id, describeDefinition(name, { kind: 'host', id }, definition));
    this.#hostFunctions.set(id, definition);
  }

  /** `collect` is where a SELECT's rows go. */
  start(plan: CompiledPlan, collect?: Connector): Job {
    const connectors = this.connectors.snapshot();
    if (collect) connectors.set('collect', collect);
    const { notify, simulation } = this.#setup;
    const plugins = createPlugins({ connectors, functions: new Map(this.#hostFunctions) }, plan.options);
    const isQuery = collect !== undefined;
    const setup = {
      plugins,
      isPortable: !plan.nodes.some(({ op }) => 'table' in op && connectors.has(op.table.options.connector)),
      workerPath: createRequire(import.meta.url).resolve('#worker'),
      notify,
      simulation,
      isQuery,
      finishedJobs: this.#finishedJobs,
    };
    return this.jobs.add(plan, isQuery, () => startJob(plan, setup));
  }

  async #compileToFile({ file, ifNotExists, execute }: ast.CompilePlan, work: Work): Promise<void> {
    await this.plans.write(file.value, this.compile(work), ifNotExists || execute);
  }

  #run(work: Work): Outcome {
    const plan = this.compile(work);
    work.planned?.();
    if (!work.isQuery) return { job: this.start(plan) };
    const queue = new ResultQueue();
    const job = this.start(plan, queue.connector);
    job.done.then(
      () => queue.end(),
      (error: unknown) => queue.end(error),
    );
    const sink = plan.nodes[plan.nodes.length - 1];
    const updating = !isInsertOnly(plan.nodes[sink.inputs[0]].changelog);
    return {
      rows: {
        columns: work.inserts[0].table.physical,
        queue,
        updating,
        zone: plan.options[ZONE_OPTION],
        isText: false,
      },
      job,
    };
  }

  #listed({ columns, rows }: Listing): Outcome {
    const queue = ResultQueue.of(rows.map((row) => ({ kind: INSERT, row })));
    return { rows: { columns, queue, updating: false, zone: 'UTC', isText: columns[0].name === 'result' } };
  }
}

function refuseLanguage({ language = 'JAVA', name, className }: ast.CreateFunction | ast.AlterFunction): never {
  const help = "write it in JavaScript or TypeScript: AS './file.mjs#name' LANGUAGE JAVASCRIPT";
  throw unsupported(
    `Function '${name.parts.join('.')}' is in ${language}, which Rowkind can't run`,
    className.span,
    help,
  );
}
