import { setImmediate as nextTurn } from 'node:timers/promises';
import { changeWriter, type RowFormat } from '../../api/gateway/rows.js';
import { wireColumnsOf } from '../../api/gateway/types.js';
import type { RawChange, ResultQueue } from '../../api/result-queue.js';
import type { Field } from '../../core/types.js';
import { Refusal } from '../failure.js';
import { MAX_PAGE_CHANGES, MAX_PAGE_CHARACTERS } from '../limits.js';
import { Turns } from './turns.js';

/** How long a request waits for news. Clients that ask again at once then cost little. */
const PATIENCE_MS = 200;

export function settlesSoon(promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS, false);
    promise.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

export interface Page {
  /** True for the empty page that ends a result. */
  readonly isEnd: boolean;
  /** As JSON text, which holds numbers that a JavaScript number can't. */
  readonly results: string;
}

/** Cuts a result into numbered pages. It takes from the job only what is asked for, so the job waits for its client. */
export class Pager {
  readonly #epochs: AsyncGenerator<readonly RawChange[], void>;
  #writer?: { readonly key: string; readonly write: (change: RawChange) => string };
  /** Taken from the queue, and in no page yet from `#at` on. */
  #epoch: readonly RawChange[] = [];
  #at = 0;
  #pulling?: Promise<true>;
  #end?: { readonly error?: unknown };
  /** The latest page can be asked for again, in case its answer was lost. */
  #latest = { token: -1, changes: [] as readonly RawChange[], isEnd: false };
  readonly #turns = new Turns();

  constructor(
    private readonly columns: readonly Field[],
    queue: ResultQueue,
  ) {
    this.#epochs = queue.epochs();
  }

  /** True once the client has had all rows, or the error. */
  get isDrained(): boolean {
    return this.#end !== undefined && this.#at === this.#epoch.length;
  }

  page(token: number, format: RowFormat, zone: string): Promise<Page> {
    return this.#turns.take(() => this.#page(token, format, zone));
  }

  discard(): void {
    this.#epochs.return().catch(() => undefined);
  }

  async #page(token: number, format: RowFormat, zone: string): Promise<Page> {
    const { token: latest, changes, isEnd } = this.#latest;
    if (token !== latest && token !== latest + 1)
      throw new Refusal(500, `The next page is ${latest + 1}, and only the one before it can be fetched again`);
    const key = format + zone;
    if (this.#writer?.key !== key) this.#writer = { key, write: changeWriter(this.columns, format, zone) };
    const { write } = this.#writer;
    const texts = token === latest ? changes.map(write) : isEnd ? [] : await this.#next(write);
    const columns = JSON.stringify(wireColumnsOf(this.columns));
    return {
      isEnd: this.#latest.isEnd,
      results: `{"columns":${columns},"rowFormat":"${format}","data":[${texts.join(',')}]}`,
    };
  }

  async #next(write: (change: RawChange) => string): Promise<string[]> {
    const [changes, texts]: [RawChange[], string[]] = [[], []];
    let characters = 0;
    // Waits a little for the first change, and then takes those that are there already.
    let turnEnds: Promise<false> | undefined;
    while (changes.length < MAX_PAGE_CHANGES && characters < MAX_PAGE_CHARACTERS && !this.isDrained) {
      if (this.#at < this.#epoch.length) {
        changes.push(this.#epoch[this.#at++]);
        characters += texts[texts.push(write(changes[changes.length - 1])) - 1].length;
        turnEnds ??= nextTurn(false as const);
      } else if (!(await (turnEnds ? Promise.race([this.#pull(), turnEnds]) : settlesSoon(this.#pull())))) break;
    }
    const isEnd = changes.length === 0 && this.isDrained;
    if (isEnd && this.#end?.error) throw this.#end.error;
    this.#latest = { token: this.#latest.token + 1, changes, isEnd };
    return texts;
  }

  #pull(): Promise<true> {
    this.#pulling ??= this.#epochs
      .next()
      .then(
        ({ done, value }) => {
          if (done) this.#end = {};
          else [this.#epoch, this.#at] = [value, 0];
        },
        (error: unknown) => {
          this.#end = { error };
        },
      )
      .then(() => {
        this.#pulling = undefined;
        return true;
      });
    return this.#pulling;
  }
}
