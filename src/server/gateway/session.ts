import { randomUUID } from 'node:crypto';
import type { Engine } from '../../api/engine.js';
import { parseRequested, requireConfiguring } from '../../api/gateway/statements.js';
import type { Statement } from '../../api/script.js';
import { RowkindError } from '../../core/errors.js';
import { hideSecrets } from '../../core/secrets.js';
import { type Options, type Settings, ZONE_OPTION } from '../../core/settings.js';
import { Refusal } from '../failure.js';
import { MAX_OPERATIONS_PER_SESSION } from '../limits.js';
import type { Workspace } from '../workspace.js';
import { Operation, type Started } from './operation.js';
import { Turns } from './turns.js';

interface InForce {
  readonly options: Options;
  /** With the defaults. */
  readonly settings: Settings;
}

/** One client's tables, options and operations. Its statements begin in the order in which they came. */
export class Session {
  readonly #operations = new Map<string, Operation>();
  readonly #turns = new Turns();
  /** The session's own options, while a statement runs under others. */
  #setAside: InForce | undefined;

  constructor(
    readonly engine: Engine,
    private readonly workspace: Workspace,
  ) {}

  get properties(): Options {
    return hideSecrets(this.#own.options);
  }

  get zone(): string {
    return this.#own.settings.required(ZONE_OPTION);
  }

  get #own(): InForce {
    const { options, settings } = this.engine.session.scope;
    return this.#setAside ?? { options, settings };
  }

  /** Gives the handle of the operation, whose result tells of any fault in the statement. `options` hold for it alone. */
  submit(text: string, options: Options): string {
    this.#makeRoom();
    const handle = randomUUID();
    this.#operations.set(handle, new Operation((signal) => this.#start(text, options, signal)));
    return handle;
  }

  async configure(text: string): Promise<void> {
    const statement = parseRequested(this.workspace.sourceOf(text));
    requireConfiguring(statement);
    await this.#turns.take(() => this.engine.execute(statement));
  }

  operation(handle: string): Operation {
    const operation = this.#operations.get(handle);
    if (!operation) throw new Refusal(500, `The session has no operation '${handle}'`);
    return operation;
  }

  closeOperation(handle: string): void {
    this.operation(handle).close();
    this.#operations.delete(handle);
  }

  /** Its queries are cancelled, and its INSERT jobs go on. Resolves once it can start no more jobs. */
  async close(): Promise<void> {
    for (const handle of this.#operations.keys()) this.closeOperation(handle);
    await this.#turns.take(async () => undefined);
  }

  /** Many clients never close an operation. */
  #makeRoom(): void {
    if (this.#operations.size < MAX_OPERATIONS_PER_SESSION) return;
    const spent = [...this.#operations].find(([, operation]) => operation.isSpent);
    if (!spent)
      throw new Refusal(
        429,
        `The session has ${MAX_OPERATIONS_PER_SESSION} open results, which is the limit. Close some.`,
      );
    this.closeOperation(spent[0]);
  }

  async #start(text: string, options: Options, signal: AbortSignal): Promise<Started> {
    const statement = parseRequested(this.workspace.sourceOf(text));
    return this.#turns.take(async () => {
      if (signal.aborted) throw new RowkindError('cancelled', 'The operation was cancelled');
      return this.#execute(statement, options);
    });
  }

  async #execute(statement: Statement, options: Options): Promise<Started> {
    const { engine } = this;
    const { scope } = engine.session;
    if (statement.kind !== 'set' && statement.kind !== 'reset') this.#setAside = this.#own;
    try {
      if (this.#setAside) for (const [key, value] of Object.entries(options)) engine.session.set(key, value);
      const waitsForJob = engine.settings.boolean('table.dml-sync') ?? false;
      const outcome = await engine.execute(statement);
      return { ...outcome, jobId: outcome.job && engine.jobs.idOf(outcome.job), waitsForJob };
    } finally {
      scope.options = this.#own.options;
      this.#setAside = undefined;
    }
  }
}
