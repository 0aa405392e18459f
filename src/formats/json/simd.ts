/**
 * Finds the end of a JSON string 16 bytes at a time. Most bytes of most records lie in strings, and this takes about
 * a third of the time of the best loop in JavaScript.
 */
import { instantiate, type Memory } from './wasm.js';

/** Each gives the first position, from `at` on, of a byte that it stops at. There must be one. */
interface StringSearch {
  /** Stops at a quote, a backslash or a control character. */
  readonly endOfText: (at: number) => number;
  /** Also stops at any byte beyond ASCII. */
  readonly endOfAscii: (at: number) => number;
}

const sixteen = (byte: number): string => `(v128 ${Buffer.alloc(16, byte).toString('hex')})`;

/** The locals that `search` needs. */
export const SEARCH_LOCALS = '$block:v128 $hits';

/**
 * Code that moves `$at` as the function of that name does. With its second bit flipped, a quote comes right after the
 * control characters; as a signed number, a byte beyond ASCII comes before them. `each` is code that sees every `$block`.
 */
export function search(name: keyof StringSearch, each = ''): string {
  const flipped = `(v128.xor $block ${sixteen(2)})`;
  const isLow =
    name === 'endOfText' ? `(i8x16.le_u ${flipped} ${sixteen(32)})` : `(i8x16.lt_s ${flipped} ${sixteen(33)})`;
  return `(loop $search
      (set $block (v128.load $at)) ${each}
      (set $hits (i8x16.bitmask (v128.or ${isLow} (i8x16.eq $block ${sixteen(0x5c)}))))
      (if (eqz $hits) (set $at (add $at 16)) (br $search)))
    (set $at (add $at (ctz $hits)))`;
}

export function createStringSearch(memory: Memory): StringSearch {
  const define = (name: keyof StringSearch): string => `(func $${name} ($at) (${SEARCH_LOCALS}) ${search(name)} $at)`;
  return instantiate('find-string-end', `${define('endOfText')}\n${define('endOfAscii')}`, memory);
}
