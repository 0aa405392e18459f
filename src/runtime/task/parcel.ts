/** What one task sends another over one link in one epoch, and how it is packed and unpacked. */
import { type Batch, type RowKind, UPDATE_BEFORE } from '../../core/changelog.js';
import type { Row } from '../../core/values.js';
import { giveBack, Slabs } from '../threads/slabs.js';
import { freshKinds, type Receiver } from './output.js';
import type { Mark } from './watermarks.js';
import { type WireFormat, WireReader, WireWriter } from './wire.js';

/** A run of changes, and the marks between them. */
interface Piece {
  readonly length: number;
  /** Each comes before the change at its position. */
  readonly marks: readonly { readonly at: number; readonly mark: Mark }[];
  /** Rows as they are, or as a `WireWriter` wrote them. */
  readonly changes: { readonly kinds: readonly RowKind[]; readonly rows: readonly Row[] } | Uint8Array;
}

export type Parcel = readonly Piece[];

/** An operator may emit any amount in one epoch. Past this, even rows that stay on their task wait outside the heap. */
const MAX_KEPT_ROWS = 1 << 16;
const MAX_KEPT_PARCELS = 2;
const MAX_PIECE_BYTES = 1 << 22;

export class Packer {
  #pieces: Piece[] = [];
  #marks: Piece['marks'][number][] = [];
  #length = 0;
  #kinds: RowKind[] = [];
  #rows: Row[] = [];
  /** How many rows the last piece kept. */
  #lastKept = 0;
  readonly #wire = new WireWriter();
  readonly #slabs = new Slabs();
  #keepsRows: boolean;

  /** `local` is the channel that it feeds, if that is on its own task. */
  constructor(
    private readonly format: WireFormat,
    private readonly local: Channel | undefined,
  ) {
    this.#keepsRows = local !== undefined;
  }

  /** Rows that are to wait long do so as bytes, which the garbage collector need not copy. */
  beginEpoch(): void {
    if (this.#length === 0) this.#keepsRows = this.local !== undefined && this.local.backlog < MAX_KEPT_PARCELS;
  }

  /** Adds the changes at the first `count` of `positions`. */
  add(batch: Batch, positions: Int32Array, count: number): void {
    if (this.#keepsRows) this.#keep(batch, positions, count);
    else this.format.write(this.#wire, batch, positions, count);
    this.#length += count;
    if (this.#keepsRows ? this.#length < MAX_KEPT_ROWS : this.#wire.sizeBytes < MAX_PIECE_BYTES) return;
    this.#cut();
    this.#keepsRows = false;
  }

  mark(mark: Mark): void {
    // Of two watermarks with no row between them, the later says all.
    const last = this.#marks.at(-1);
    if (last?.at === this.#length && last.mark !== 'idle' && mark !== 'idle') this.#marks.pop();
    this.#marks.push({ at: this.#length, mark });
  }

  take(): Parcel {
    this.#cut();
    const pieces = this.#pieces;
    this.#pieces = [];
    return pieces;
  }

  #keep({ kinds, rows }: Batch, positions: Int32Array, count: number): void {
    const start = this.#length;
    if (start === 0) {
      this.#kinds = new Array(this.#lastKept + count);
      this.#rows = new Array(this.#lastKept + count);
    }
    const keptKinds = this.#kinds;
    const keptRows = this.#rows;
    for (let i = 0; i < count; i++) {
      keptKinds[start + i] = kinds[positions[i]];
      keptRows[start + i] = rows[positions[i]];
    }
  }

  #cut(): void {
    if (this.#length === 0 && this.#marks.length === 0) return;
    const wire = this.#wire;
    const isEncoded = !this.#keepsRows && this.#length > 0;
    const changes = isEncoded
      ? wire.moveTo(this.#slabs.lend(wire.sizeBytes))
      : { kinds: this.#kinds, rows: this.#rows };
    this.#pieces.push({ length: this.#length, marks: this.#marks, changes });
    if (!isEncoded) this.#lastKept = this.#length;
    this.#marks = [];
    this.#length = 0;
    this.#kinds = [];
    this.#rows = [];
  }
}

/** The receiving end of a link, for one sending task: the parcels that have come, and the place in the open one. */
export class Channel implements Batch {
  length = 0;
  readonly kinds = freshKinds();
  rows: Row[] = [];
  /** The last one that it delivered. */
  watermarkMs = -Infinity;
  readonly #parcels: Parcel[] = [];
  readonly #reader: WireReader;
  /** The open parcel's pieces, last first. */
  #pieces: Piece[] = [];
  #at = 0;
  #marksDone = 0;

  constructor(
    private readonly format: WireFormat,
    private readonly receiver: Receiver,
    private readonly input: number,
  ) {
    this.#reader = new WireReader(format);
  }

  receive(parcel: Parcel): void {
    this.#parcels.push(parcel);
  }

  /** How many parcels wait. */
  get backlog(): number {
    return this.#parcels.length;
  }

  /** True while the open parcel has changes left. */
  get hasChanges(): boolean {
    return this.#pieces.length > 0;
  }

  /** Opens the next parcel, and delivers the marks that it begins with. */
  open(): void {
    this.#pieces = (this.#parcels.shift() as Parcel).toReversed();
    this.#deliverMarks();
  }

  /** Delivers about `max` changes at most, and the marks that follow them at once. */
  deliver(max: number): void {
    const { length, marks, changes } = this.#pieces[this.#pieces.length - 1];
    const start = this.#at;
    const available = (marks[this.#marksDone]?.at ?? length) - start;
    const reader = this.#reader;
    const isEncoded = changes instanceof Uint8Array;
    if (isEncoded && start === 0) reader.open(changes);
    let count = Math.min(available, max);
    const lastKind = isEncoded ? reader.kindAfter(count - 1) : changes.kinds[start + count - 1];
    if (lastKind === UPDATE_BEFORE && count < available) count++;
    if (isEncoded) {
      this.rows = new Array(count);
      this.format.read(reader, this.kinds, this.rows, count);
    } else {
      this.rows = changes.rows.slice(start, start + count);
      for (let i = 0; i < count; i++) this.kinds[i] = changes.kinds[start + i];
    }
    this.length = count;
    this.#at += count;
    if (isEncoded && this.#at === length) giveBack(changes);
    this.receiver.process(this, this.input);
    this.#deliverMarks();
  }

  #deliverMarks(): void {
    for (let piece = this.#pieces.at(-1); piece; piece = this.#pieces.at(-1)) {
      while (piece.marks[this.#marksDone]?.at === this.#at) {
        const { mark } = piece.marks[this.#marksDone++];
        if (mark !== 'idle') this.watermarkMs = mark;
        this.receiver.mark(mark, this.input);
      }
      if (this.#at < piece.length) return;
      this.#pieces.pop();
      this.#at = 0;
      this.#marksDone = 0;
    }
  }
}
