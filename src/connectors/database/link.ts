import { RowkindError } from '../../core/errors.js';
import { causeOf, Retrier } from '../../core/retry.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import type { Cells, Connection, Database, Statement } from './database.js';

/** A fault of ours must not be passed off as the server's. */
const isBug = (error: unknown): boolean =>
  (error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError) && !('code' in error);

/** A connection that comes back after it is lost. One piece of work at a time. */
export class Link<C extends Connection = Connection> {
  readonly #retrier: Retrier;
  readonly #ending = new AbortController();
  #connection: C | undefined;

  constructor(
    readonly database: Database<C>,
    private readonly context: Pick<ConnectorContext, 'signal' | 'notify'>,
    patienceMs?: number,
  ) {
    this.#retrier = new Retrier({
      server: database.label,
      isPassing: (error) => database.isPassing(error),
      signal: this.signal,
      patienceMs,
      onAway(cause) {
        const message = `${database.label} is tried again: ${cause}`;
        context.notify({ severity: 'warning', code: 'server-retry', message });
      },
    });
    if (context.signal.aborted) this.close();
    else context.signal.addEventListener('abort', this.close);
  }

  /** Aborted once it is closed, or the job has ended. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** After a failure that may pass, `work` is repeated on a new connection. */
  run<T>(work: (connection: C) => Promise<T>): Promise<T> {
    return this.retry(async () => {
      try {
        this.#connection ??= await this.database.connect();
        this.signal.throwIfAborted();
        return await work(this.#connection);
      } catch (error) {
        this.#disconnect();
        throw error;
      }
    });
  }

  /** For work on the same server that has a connection of its own. */
  async retry<T>(attempt: () => Promise<T>): Promise<T> {
    try {
      return await this.#retrier.run(attempt);
    } catch (error) {
      if (error instanceof RowkindError || isBug(error)) throw error;
      const code = this.database.isBadData(error) ? 'bad-data' : 'io-error';
      throw new RowkindError(code, `${this.database.label}: ${causeOf(error)}`);
    }
  }

  query(statement: Statement | string): Promise<Cells[]> {
    return this.run((connection) => connection.query(statement));
  }

  readonly close = (): void => {
    this.context.signal.removeEventListener('abort', this.close);
    this.#ending.abort();
    this.#disconnect();
  };

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }
}
