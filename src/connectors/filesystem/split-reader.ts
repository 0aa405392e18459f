/** Decodes one split, and gives each fault its file and line. */

import { UPDATE_BEFORE } from '../../core/changelog.js';
import { type Location, RowkindError } from '../../core/errors.js';
import type { FileSystem } from '../../filesystems/index.js';
import type { Changes, Decoder } from '../../formats/format.js';
import { countLines, LINE_FEED, located } from '../../formats/records.js';
import { FileInput, type InputOptions } from './input.js';
import { PART_BYTES, type Split, type SplitPosition } from './splits.js';

/** How far it looks for the second half of an update. */
const MAX_HELD_CHANGES = 10_000;

export interface SplitReading {
  readonly split: Split;
  readonly isDone: boolean;
  readonly input: { readonly bytesRead: number; close(): Promise<void> };
  open(): Promise<void>;
  /** Adds a few changes to `out`, or none, but does not stop after an UPDATE_BEFORE. Call it again after a promise. */
  decode(out: Changes, max: number): Promise<void> | undefined;
  position(): SplitPosition;
  location(): Location;
  /** Gives a fault its place in the file. */
  located(error: unknown): Promise<unknown>;
}

export class SplitReader implements SplitReading {
  isDone = false;
  readonly input: FileInput;
  /** Lines are counted from here. */
  #startByte = 0;

  constructor(
    private readonly files: FileSystem,
    readonly path: string,
    readonly split: Split,
    private readonly decoder: Decoder,
    options: InputOptions,
  ) {
    this.input = new FileInput(files, path, options);
  }

  async open(): Promise<void> {
    const { input } = this;
    const { part, resume, file } = this.split;
    await input.open();
    const isSplittable = this.decoder.begin(input) && input.isPlain;
    if (part !== undefined && isSplittable) {
      const [start, end] = [await this.#startOfPart(part), await this.#startOfPart(part + 1)];
      if (part > 0) [this.#startByte, input.line] = [start, 1];
      await input.seek(Math.max(start, input.offset), end);
    } else if (part) this.isDone = true;
    if (!resume) return;
    if (resume.isPlain && input.isPlain) await input.seek(resume.offset);
    if (resume.isPlain ? resume.offset > file.sizeBytes : !(await input.skipTo(resume.offset))) {
      throw new RowkindError('bad-state', 'The file is shorter than it was when the snapshot was taken');
    }
    input.line = resume.line;
  }

  decode(out: Changes, max: number): Promise<void> | undefined {
    const { input } = this;
    while (!this.isDone) {
      const { at } = input;
      this.decoder.run(input, out, Math.max(max, out.length + 1));
      if (input.at !== at) {
        const isMidUpdate = out.length > 0 && out.kinds[out.length - 1] === UPDATE_BEFORE;
        if (!isMidUpdate || out.length > MAX_HELD_CHANGES) break;
      } else if (input.isLast) this.isDone = true;
      else {
        const filling = input.fill();
        if (filling) return filling;
      }
    }
    return undefined;
  }

  position(): SplitPosition {
    const { offset, isPlain, line } = this.input;
    return { id: this.split.id, offset, isPlain, line };
  }

  /** Of the record that is being decoded. Within a later part of a file, `located` knows better. */
  location(): Location {
    return { file: this.path, line: this.#startByte === 0 ? this.input.line : undefined };
  }

  async located(error: unknown): Promise<unknown> {
    if (!(error instanceof RowkindError) || error.location || error.code === 'io-error') return error;
    let { line } = this.input;
    if (this.#startByte > 0)
      for await (const chunk of this.files.readChunks(this.path, 0, this.#startByte)) line += countLines(chunk);
    return located(error, { file: this.path, line });
  }

  /** Where the first line starts that belongs to `part`. */
  async #startOfPart(part: number): Promise<number> {
    const { sizeBytes } = this.split.file;
    let at = part * PART_BYTES - 1;
    if (part === 0 || at >= sizeBytes - 1) return part === 0 ? 0 : sizeBytes;
    for await (const chunk of this.files.readChunks(this.path, at, sizeBytes)) {
      const lineFeed = chunk.indexOf(LINE_FEED);
      if (lineFeed !== -1) return at + lineFeed + 1;
      at += chunk.length;
    }
    return at;
  }
}
