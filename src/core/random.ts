/** Numbers from 0 up to 1 that depend only on `seeds`. The generator is sfc32, whose 128 bits are enough for UUIDs. */
export function seededRandom(...seeds: readonly number[]): () => number {
  let [a, b, c, counter] = [0x243f6a88, 0x13198a2e, 0x299f31d0, 1];
  const next = (): number => {
    const word = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + word) | 0;
    return word >>> 0;
  };
  for (const seed of seeds) {
    a ^= seed;
    b ^= seed / 2 ** 32;
    for (let round = 0; round < 12; round++) next();
  }
  return () => ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53;
}
