/** Loads one old task's snapshot, keeping the keys that belong to this task. */
import { RowkindError } from '../core/errors.js';
import type { Row } from '../core/values.js';
import { StateAudit } from './audit.js';
import { blockLengthOf, blockStartOf, KEY_AT, recordsOf } from './blocks/record.js';
import type { BlockTable } from './blocks/table.js';
import { ByteReader, type ByteWriter } from './bytes.js';
import { compileKeyCodec } from './codec.js';
import { countEntries } from './collections/entry.js';
import { entryWriter, readEntries } from './entries.js';
import { compileKeyHasher, taskOf } from './hash.js';
import type { StateLayout } from './layout.js';
import { damaged, readFrames, type SnapshotFile } from './snapshot-file.js';

export interface Placement {
  readonly taskIndex: number;
  readonly parallelism: number;
  /** Which of a node's keys this task takes: by the hash of these positions in the key, or all, or none. */
  spreadBy(node: string): readonly number[] | 'all' | 'none';
}

interface RestoreTarget {
  /** The table of a state, which an earlier call may have begun to fill. */
  tableOf(node: string, layout: StateLayout): BlockTable;
  newTable(): BlockTable;
}

const KINDS: readonly StateLayout['kind'][] = ['value', 'list', 'map', 'sorted', 'timers'];

/** `files` are a full snapshot and the deltas on it, in order. */
export async function restoreChain(
  files: readonly SnapshotFile[],
  placement: Placement,
  target: RestoreTarget,
): Promise<void> {
  const loaders = new Map<string, StateLoader>();
  let chain: string | undefined;
  for (const [position, file] of files.entries()) {
    let loader: StateLoader | undefined;
    for await (const frame of readFrames(file)) {
      if (frame.kind === 'records') {
        loader?.load(frame.run, file);
      } else if (frame.kind === 'header') {
        chain ??= frame.header.chain;
        if (frame.header.chain !== chain || frame.header.position !== position) {
          throw damaged(
            file,
            position === 0 ? 'it is not a full one' : `it does not follow ${files[position - 1].name}`,
          );
        }
      } else {
        const { node, layout } = frame.state;
        if (!KINDS.includes(layout.kind)) throw damaged(file, `no state has the kind '${layout.kind}'`);
        const id = JSON.stringify([node, layout.name]);
        if (!loaders.has(id) && placement.spreadBy(node) !== 'none') {
          loaders.set(id, new StateLoader(node, layout, placement, target));
        }
        loader = loaders.get(id);
      }
    }
  }
  for (const loader of loaders.values()) loader.finish(files[files.length - 1]);
}

class StateLoader {
  readonly #table: BlockTable;
  /** Blocks that could have the same names as another old task's are put together here, and then moved by entry. */
  readonly #staging: BlockTable | undefined;
  readonly #audit: StateAudit;
  readonly #isOurs: ((key: Row) => boolean) | undefined;
  readonly #keyOf: (run: ByteWriter, record: number) => Row;

  constructor(
    private readonly node: string,
    private readonly layout: StateLayout,
    { taskIndex, parallelism, spreadBy }: Placement,
    target: RestoreTarget,
  ) {
    const columns = spreadBy(node);
    if (typeof columns !== 'string' && parallelism > 1) {
      if (columns.some((column) => column >= layout.key.length)) {
        throw new RowkindError(
          'bad-state',
          `The saved state '${layout.name}' of ${node} has another key than this job's`,
        );
      }
      const hash = compileKeyHasher(layout.key, columns);
      this.#isOurs = (key) => taskOf(hash(key), parallelism) === taskIndex;
    }
    this.#table = target.tableOf(node, layout);
    const mayCollide = layout.kind === 'timers' || (columns === 'all' && this.#table.entryCount > 0);
    this.#staging = mayCollide ? target.newTable() : undefined;
    this.#audit = new StateAudit(layout);
    const codec = compileKeyCodec(layout.key);
    const reader = new ByteReader();
    this.#keyOf = (run, record) => codec.read(reader.over(run, record + KEY_AT, blockStartOf(run.view, record)));
  }

  load(run: ByteWriter, file: SnapshotFile): void {
    const table = this.#staging ?? this.#table;
    const isOurs = this.#staging ? undefined : this.#isOurs;
    const { view } = run;
    for (const record of recordsOf(run)) {
      if (!this.#audit.hasSoundKey(run, record)) throw this.#malformed(file);
      if (isOurs && !isOurs(this.#keyOf(run, record))) continue;
      if (!this.#audit.hasSoundBlock(run, record)) throw this.#malformed(file);
      table.openRecord(view, record);
      table.entryCount -= countEntries(table.view, table.start, table.length);
      table.write(view, blockStartOf(view, record), blockLengthOf(view, record));
      table.entryCount += countEntries(table.view, table.start, table.length);
    }
  }

  finish(file: SnapshotFile): void {
    if (!this.#audit.isLinkedUp(this.#staging ?? this.#table)) throw this.#malformed(file);
    if (!this.#staging) return;
    const write = entryWriter(this.#table, this.layout, 0);
    for (const entry of readEntries(this.#staging, this.layout)) if (this.#isOurs?.(entry.key) ?? true) write(entry);
    this.#staging.discard();
  }

  #malformed(file: SnapshotFile): RowkindError {
    return damaged(file, `the state '${this.layout.name}' of ${this.node} is not well formed`);
  }
}
