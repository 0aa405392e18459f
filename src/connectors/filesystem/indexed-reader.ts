/** Reads a file that has an index, such as Parquet. Its position is a number of rows, and it is never divided. */

import { INSERT } from '../../core/changelog.js';
import { type Location, RowkindError } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import type { FileSystem } from '../../filesystems/index.js';
import type { Changes, IndexedFile, RandomAccess } from '../../formats/format.js';
import { located } from '../../formats/records.js';
import type { SplitReading } from './split-reader.js';
import type { Split, SplitPosition } from './splits.js';

export class IndexedReader implements SplitReading {
  isDone = false;
  readonly input = { bytesRead: 0, close: async (): Promise<void> => {} };
  #file!: IndexedFile;
  #rowsGiven: number;
  #group: readonly Row[] = [];
  #next = 0;

  constructor(
    private readonly files: FileSystem,
    private readonly path: string,
    readonly split: Split,
    private readonly openFile: (file: RandomAccess) => Promise<IndexedFile>,
  ) {
    this.#rowsGiven = split.resume?.offset ?? 0;
  }

  async open(): Promise<void> {
    if (this.split.part) {
      this.isDone = true;
      return;
    }
    this.#file = await this.openFile({
      sizeBytes: this.split.file.sizeBytes,
      read: (startByte, endByte) => {
        this.input.bytesRead += endByte - startByte;
        return this.files.read(this.path, startByte, endByte);
      },
    });
  }

  decode(out: Changes, max: number): Promise<void> | undefined {
    if (this.isDone) return undefined;
    if (this.#next === this.#group.length) return this.#load();
    const end = Math.min(this.#next + Math.max(max, 1), this.#group.length);
    this.#rowsGiven += end - this.#next;
    while (this.#next < end) out.emit(INSERT, this.#group[this.#next++]);
    return undefined;
  }

  position(): SplitPosition {
    return { id: this.split.id, offset: this.#rowsGiven, isPlain: false, line: 0 };
  }

  location(): Location {
    return { file: this.path };
  }

  async located(error: unknown): Promise<unknown> {
    return error instanceof RowkindError && error.code === 'io-error' ? error : located(error, this.location());
  }

  async #load(): Promise<void> {
    this.#group = await this.#file.rowsFrom(this.#rowsGiven);
    this.#next = 0;
    this.isDone = this.#group.length === 0;
  }
}
