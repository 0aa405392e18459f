import { type RecordBatch, Records } from './protocol/batch.js';
import { type Place, placeId } from './protocol/wire.js';

/** What one response gave for one partition. */
interface Chunk {
  /** The next is last. */
  readonly batches: RecordBatch[];
  readonly nextOffset: number;
  release(): void;
}

/** One partition's records, as far as they have been fetched. */
export class Feed implements Place {
  readonly topic: string;
  readonly partition: number;
  readonly id: string;
  readonly chunks: Chunk[] = [];
  fetchOffset: number;
  /** Of the next record to be written, as last heard. */
  latestOffset = 0;
  isFetching = false;
  #records: Records | undefined;
  #isPeeked = false;

  constructor(
    place: Place,
    /** Of the first record that has not been taken. */
    public offset: number,
    readonly endOffset: number,
    /** True while `offset` only means "the earliest", so that nothing is lost if that moves. */
    public isEarliest: boolean,
  ) {
    ({ topic: this.topic, partition: this.partition } = place);
    this.id = placeId(place);
    this.fetchOffset = offset;
  }

  get hasEnded(): boolean {
    return this.offset >= this.endOffset;
  }

  /** The cursor, at the first record that has not been taken; undefined if none has been fetched. */
  peek(): Records | undefined {
    while (!this.#isPeeked && this.chunks.length > 0) {
      const records = this.#records;
      if (!records?.next()) this.#nextBatch();
      else if (records.offset >= this.endOffset) this.#nextChunk();
      // A fetch gives whole batches, so some records may be from before the offset that it asked for.
      else this.#isPeeked = records.offset >= this.offset;
    }
    return this.#isPeeked ? this.#records : undefined;
  }

  take(records: Records): void {
    this.offset = records.offset + 1;
    this.#isPeeked = false;
    if (this.hasEnded) this.rewind(this.offset);
  }

  /** Drops what has been fetched. */
  rewind(offset: number): void {
    while (this.chunks.length > 0) this.#nextChunk();
    this.#isPeeked = false;
    this.offset = this.fetchOffset = offset;
  }

  #nextBatch(): void {
    const batch = this.chunks[0].batches.pop();
    if (batch) this.#records = Records.of(batch);
    else this.#nextChunk();
  }

  /** Also passes the offsets of markers, aborted records and those that compaction has removed. */
  #nextChunk(): void {
    const { nextOffset, release } = this.chunks.shift() as Chunk;
    this.#records = undefined;
    this.offset = Math.max(this.offset, Math.min(nextOffset, this.endOffset));
    release();
  }
}
