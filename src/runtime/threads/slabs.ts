/**
 * Shared memory that one thread lends to others, and uses again when they are done. Transferring buffers would cost
 * fresh pages each time, and once a buffer has been transferred, V8 checks for that at each access of any typed array.
 */

/** A slab begins with a word that is 1 while it is lent. */
const HEADER_BYTES = 8;
/** Fewer bytes are cheaper to copy with their message. */
const MIN_BYTES = 2048;
const MAX_KEPT_BYTES = 4 << 20;

export class Slabs {
  readonly #slabs: { readonly state: Int32Array; readonly bytes: Uint8Array }[] = [];
  #keptBytes = 0;

  /** Bytes to fill, aligned for doubles. They may go to any thread, whose reader calls `giveBack`. */
  lend(length: number): Uint8Array {
    if (length < MIN_BYTES) return new Uint8Array(length);
    let slab = this.#slabs.find((slab) => slab.bytes.length >= length && Atomics.load(slab.state, 0) === 0);
    if (!slab) {
      const sizeBytes = Math.ceil(1.5 * length);
      if (this.#keptBytes + sizeBytes > MAX_KEPT_BYTES) return new Uint8Array(length);
      const memory = new SharedArrayBuffer(HEADER_BYTES + sizeBytes);
      slab = { state: new Int32Array(memory, 0, 1), bytes: new Uint8Array(memory, HEADER_BYTES) };
      this.#slabs.push(slab);
      this.#keptBytes += sizeBytes;
    }
    Atomics.store(slab.state, 0, 1);
    return slab.bytes.subarray(0, length);
  }
}

export function giveBack({ buffer }: Uint8Array): void {
  if (buffer instanceof SharedArrayBuffer) Atomics.store(new Int32Array(buffer, 0, 1), 0, 0);
}

/** True for a copy that is too large to be copied again with its message. */
export const isWorthTransfer = ({ buffer, length }: Uint8Array): boolean =>
  length > MAX_KEPT_BYTES / 4 && !(buffer instanceof SharedArrayBuffer);
