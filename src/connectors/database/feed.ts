import type { RowKind } from '../../core/changelog.js';
import type { Json, Row } from '../../core/values.js';
import type { ReadStatus, SourceOutput, SourceReader } from '../../runtime/connector.js';

/** Changes that are emitted together, and where the source stands after them. */
export interface Page<Position> {
  readonly kinds: readonly RowKind[];
  readonly rows: readonly Row[];
  readonly position: Position;
}

const AHEAD_CHANGES = 4096;
const AHEAD_PAGES = 16;

/** Reads pages a little ahead of the job, and no further: a slow job leaves the rest with the server. */
export class Feed<Position> implements SourceReader {
  readonly #ready: Page<Position>[] = [];
  #readyChanges = 0;
  #fetching: Promise<void> | undefined;
  #ending: { readonly error?: unknown } | undefined;

  /** `waiting` is the status while a page is on its way. */
  constructor(
    private readonly pages: AsyncIterator<Page<Position>>,
    private at: Position,
    private readonly waiting: 'loading' | 'idle',
    readonly close: () => Promise<void>,
  ) {}

  read(output: SourceOutput, max: number): ReadStatus {
    for (let count = 0; count < max && this.#ready.length > 0; ) {
      const { kinds, rows, position } = this.#ready.shift() as Page<Position>;
      for (let i = 0; i < rows.length; i++) output.emit(kinds[i], rows[i]);
      count += rows.length;
      this.#readyChanges -= rows.length;
      this.at = position;
    }
    this.#fetch();
    if (this.#ready.length > 0) return 'more';
    return this.#ending && !this.#ending.error ? 'end' : this.waiting;
  }

  async available(): Promise<void> {
    if (this.#ready.length === 0) await this.#fetching;
    if (this.#ready.length === 0 && this.#ending?.error) throw this.#ending.error;
  }

  /** It may hold a key's cells, which are not all JSON: a snapshot also keeps bigints and bytes. */
  position(): Json {
    return this.at as Json;
  }

  #fetch(): void {
    if (this.#fetching || this.#ending) return;
    if (this.#readyChanges >= AHEAD_CHANGES || this.#ready.length >= AHEAD_PAGES) return;
    this.#fetching = this.pages.next().then(
      ({ done, value }) => {
        this.#fetching = undefined;
        if (done) {
          this.#ending = {};
          return;
        }
        this.#ready.push(value);
        this.#readyChanges += value.rows.length;
        this.#fetch();
      },
      (error: unknown) => {
        this.#ending = { error };
      },
    );
  }
}
