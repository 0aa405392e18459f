/** A source that pulls rows or changes from an iterable, no faster than the job takes them. */
import { PLAIN_SOURCE } from '../catalog/connectors/defaults.js';
import {
  type ChangelogMode,
  DELETE,
  INSERT,
  INSERT_ONLY,
  ROW_KIND_TEXT,
  type RowKind,
  UPDATE_BEFORE,
} from '../core/changelog.js';
import { invalid, messageOf, RowkindError } from '../core/errors.js';
import { nullable } from '../core/types.js';
import type { Row } from '../core/values.js';
import type { Connector, SourceOutput, SourceReader, TableRead } from '../runtime/connector.js';
import type { HostConnector } from './host-connectors.js';
import { rowFromJs } from './js-values.js';
import type { RawChange } from './result-queue.js';
import type { AnyIterable } from './table/row-types.js';

/** How many items are pulled ahead of the job. */
const READ_AHEAD = 2048;

/** Without `changelog`, the items are rows; with it, changes. */
export function iterableConnector(items: AnyIterable, changelog?: ChangelogMode): HostConnector {
  const isAsync = Symbol.asyncIterator in Object(items);
  if (!isAsync && !(Symbol.iterator in Object(items)))
    throw invalid('A source must be an iterable or an async iterable');
  let usedUp = false;
  /** Of the last job that read it. Aborted if that one failed or was cancelled. */
  let lastSignal: AbortSignal | undefined;
  const openSource: Connector['openSource'] = async (read, { signal }, positions) => {
    // The items since the checkpoint would be missing, or those before it would come twice.
    if (positions && lastSignal?.aborted)
      throw new RowkindError(
        'bad-state',
        "The job can't go back to its checkpoint, since an iterable can't be wound back",
      );
    lastSignal = signal;
    if (usedUp)
      throw invalid('An earlier job has already read this iterator', undefined, 'share it in one statement set');
    const iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
    usedUp = Object.is(iterator, items);
    return new IterableReader(iterator, isAsync, changeReader(read, changelog));
  };
  const source = { ...PLAIN_SOURCE, singleReader: true };
  return {
    connector: { openSource },
    traits: {
      source: () => ({ ...source, changelog: changelog ?? INSERT_ONLY, bounded: !isAsync }),
      sink: () => {
        throw invalid("An iterable can't be written to");
      },
    },
  };
}

function changeReader({ table, fields }: TableRead, changelog?: ChangelogMode): (item: unknown) => RawChange {
  const what = 'A row from the program';
  const whole = rowFromJs(fields, what);
  const keyOnly = rowFromJs(
    fields.map((field) => (table.primaryKey.includes(field.name) ? field : { ...field, type: nullable(field.type) })),
    what,
  );
  const toRow = (row: unknown, convert = whole): Row => {
    const converted = Array.isArray(row) ? undefined : convert(row);
    if (!converted) throw new RowkindError('bad-data', `${what} must be an object keyed by column name`);
    return converted;
  };
  if (!changelog) return (row) => ({ kind: INSERT, row: toRow(row) });
  return (item) => {
    const change = Object(item) as { kind?: never; row?: unknown };
    const kind = ROW_KIND_TEXT.indexOf(change.kind as never) as RowKind | -1;
    if (kind === -1 || (kind === UPDATE_BEFORE && !changelog.updateBefore)) {
      const kinds = ROW_KIND_TEXT.filter((text) => changelog.updateBefore || text !== '-U').join(', ');
      throw new RowkindError('bad-data', `A change's kind must be one of ${kinds}, but is '${String(change.kind)}'`);
    }
    return { kind, row: toRow(change.row, kind === DELETE && changelog.deletes === 'key' ? keyOnly : whole) };
  };
}

class IterableReader implements SourceReader {
  #ahead: RawChange[] = [];
  #ended = false;
  #pulling = false;
  #failure?: RowkindError;
  #wake?: () => void;

  constructor(
    private readonly iterator: Iterator<unknown> | AsyncIterator<unknown>,
    private readonly isAsync: boolean,
    private readonly changeOf: (item: unknown) => RawChange,
  ) {}

  read(output: SourceOutput, max: number): 'more' | 'idle' | 'end' {
    this.#pull();
    let count = Math.min(this.#readyCount(), max);
    if (count < this.#readyCount() && this.#ahead[count - 1]?.kind === UPDATE_BEFORE) count++;
    if (count === 0 && this.#failure) throw this.#failure;
    for (const { kind, row } of this.#ahead.splice(0, count)) output.emit(kind, row);
    if (this.#ended && this.#ahead.length === 0 && !this.#failure) return 'end';
    this.#pull();
    return this.#hasNews() ? 'more' : 'idle';
  }

  async available(): Promise<void> {
    if (this.#hasNews()) return;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
  }

  /** An iterable can't be wound back: after a restore, the program goes on from where it likes. */
  position(): null {
    return null;
  }

  async close(): Promise<void> {
    if (this.#ended && !this.#failure) return;
    this.#ended = true;
    // Not awaited: a generator that waits for its next item takes the call only once it has one.
    (async () => this.iterator.return?.())().catch(() => undefined);
  }

  /** The first half of an update waits for the second. */
  #readyCount(): number {
    const isHalf = this.#ahead.at(-1)?.kind === UPDATE_BEFORE && (!this.#ended || this.#failure !== undefined);
    return this.#ahead.length - Number(isHalf);
  }

  #hasNews(): boolean {
    return this.#ended || this.#readyCount() > 0;
  }

  async #pull(): Promise<void> {
    if (this.#pulling) return;
    this.#pulling = true;
    try {
      while (!this.#ended && this.#ahead.length < READ_AHEAD) {
        const next = this.iterator.next();
        const { done, value } = this.isAsync ? await next : (next as IteratorResult<unknown>);
        if (done) this.#ended = true;
        else this.#ahead.push(this.changeOf(value));
        if (this.#wake && this.#hasNews()) this.#notify();
      }
    } catch (error) {
      const cause = messageOf(error);
      this.#failure =
        error instanceof RowkindError ? error : new RowkindError('io-error', `The program's source failed: ${cause}`);
      this.#ended = true;
      this.#notify();
    }
    this.#pulling = false;
  }

  #notify(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}
