// Seeded mutation of good inputs. FUZZ_SCALE=100 runs a hundred times as many, and FUZZ_SEED chooses others.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RowkindError } from '../../src/core/errors.js';
import { readCase } from '../sql/case.js';
import { ROOT } from '../support/cli.js';

const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

export const SQL_CASES = readdirSync(join(ROOT, 'test/sql'))
  .filter((name) => name.endsWith('.sql'))
  .map((name) => readCase(readFileSync(join(ROOT, 'test/sql', name), 'utf8')));

export class Dice {
  constructor(private state: number) {}

  below(bound: number) {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.state / 2 ** 32) * bound);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}

/**
 * `consume` must give a result or throw a RowkindError for whatever `make` gives. Both must happen, or the inputs are
 * too tame or too wild to show anything. One that is slow runs into the test's time limit.
 */
export function fuzz<T>(
  name: string,
  runs: number,
  make: (dice: Dice) => T | Promise<T>,
  consume: (input: T) => unknown,
) {
  test(
    name,
    async () => {
      const dice = new Dice(SEED);
      const faults = new Map<string, string>();
      const tally = { accepted: 0, refused: 0, slowestMs: 0 };
      for (let run = 0; run < runs * SCALE; run++) {
        const input = await make(dice);
        const before = process.cpuUsage();
        try {
          await consume(input);
          tally.accepted++;
        } catch (error) {
          const place =
            String(error?.stack)
              .split('\n')
              .find((line) => line.includes('/src/')) ?? String(error);
          if (error instanceof RowkindError) tally.refused++;
          else if (!faults.has(place)) faults.set(place, `${error}\n${place}\nrun ${run}: ${shown(input)}`);
        }
        const spentMs = process.cpuUsage(before).user / 1000;
        if (SCALE > 1 && spentMs > 1000) console.log(`${name}: ${spentMs} ms for ${shown(input)}`);
        tally.slowestMs = Math.max(tally.slowestMs, spentMs);
      }
      if (SCALE > 1) console.log(name, tally);
      expect([...faults.values()].join('\n\n')).toBe('');
      expect(Math.min(tally.accepted, tally.refused)).toBeGreaterThan(0);
    },
    120_000 * SCALE,
  );
}

const shown = (input) => (input.change ?? JSON.stringify(input)).replace(/(.{1,40}?)\1{20,}/gs, '«$1…»').slice(0, 900);

const NUMBERS =
  '0 -1 1 2 39 255 65536 2147483647 2147483648 -2147483649 9007199254740993 1e308 1e999999999 1e-999999999 0.5'.split(
    ' ',
  );

/** `pieces` with a few dropped, moved, replaced from `words`, or repeated many times. */
export function mutated(dice: Dice, pieces: readonly string[], words: readonly string[]) {
  let result = [...pieces];
  const edits = [
    (at) => result.splice(at, 1 + dice.below(4)),
    (at) => result.splice(at, dice.below(2), dice.pick(words)),
    (at) => result.splice(at, 1, dice.pick(pieces)),
    (at) => result.splice(at, 0, ...result.slice(dice.below(result.length)).slice(0, 1 + dice.below(12))),
    (at) =>
      result.splice(
        at,
        0,
        result
          .slice(at, at + 1 + dice.below(6))
          .join('')
          .slice(0, 100)
          .repeat(dice.pick([2, 2, 2, 30, 3000])),
      ),
    (at) => {
      result = result.slice(0, at);
    },
    () => {
      const numbers = result.flatMap((piece, at) => (/^\d+$/.test(piece) ? at : []));
      if (numbers.length > 0) result[dice.pick(numbers)] = dice.pick([...NUMBERS, '9'.repeat(5000)]);
    },
  ];
  for (let left = dice.pick([1, 1, 2, 4]); left > 0; left--) dice.pick(edits)(dice.below(result.length));
  return result.join('');
}

/** Words, numbers and single other characters. */
export const piecesOf = (text: string) => text.match(/[a-z_]\w*|\d+|\s+|./gis) ?? [];

const ODD_VALUES = [null, true, '', 'x', [], {}, [[]], [null], ...NUMBERS.map(Number).filter(Number.isFinite)];

/** A copy of `json` with one value changed, and a word on which. What stands under the keys in `kept` stays. */
export function mutatedJson(dice: Dice, json: unknown, kept: readonly string[] = []) {
  const root = { $: structuredClone(json) };
  const slots = [{ holder: root, key: '$', path: '$' }];
  for (const { holder, key, path } of slots) {
    const value = holder[key];
    const keys = typeof value === 'object' && value !== null ? Object.keys(value) : [];
    for (const inner of keys)
      if (!kept.includes(inner)) slots.push({ holder: value, key: inner, path: `${path}.${inner}` });
  }
  const { holder, key, path } = dice.pick(slots);
  const like = dice.pick(slots.filter((slot) => slot.key === key));
  const any = dice.pick(slots);
  const value = structuredClone(
    dice.pick([undefined, dice.pick(ODD_VALUES), dice.pick(ODD_VALUES), like.holder[like.key], any.holder[any.key]]),
  );
  if (value === undefined && Array.isArray(holder)) holder.splice(Number(key), 1);
  else holder[key] = value;
  return { text: JSON.stringify(root.$) ?? '', change: `${path} = ${JSON.stringify(value)}` };
}

/** Mostly as `mutatedJson`, and now and then text that is no JSON any more. */
export function mutatedJsonText(dice: Dice, text: string, kept?: readonly string[]) {
  if (dice.below(10) > 0) return mutatedJson(dice, JSON.parse(text), kept);
  return { text: mutated(dice, piecesOf(text), [...'{}[]",:', 'null']), change: undefined };
}

const ODD_WORDS = [0, 1, -1, -6, 0xffff, 2 ** 31 - 1, -(2 ** 31)];

/** A copy of `bytes` with a few of them changed. Small numbers are likely, since tags and lengths are. */
export function mutatedBytes(dice: Dice, bytes: Uint8Array) {
  const copy = Buffer.from(bytes);
  const changes = [];
  for (let left = dice.pick([1, 1, 2, 4]); left > 0 && copy.length >= 4; left--) {
    const at = dice.below(copy.length - 3);
    dice.pick([
      () => copy.writeUInt8(dice.pick([dice.below(17), dice.below(256), 255]), at + dice.below(4)),
      () => copy.writeUInt8((copy[at] + dice.pick([1, 255])) % 256, at),
      () => copy.writeInt32LE(dice.pick(ODD_WORDS), at),
      () => copy.writeInt32BE(dice.pick(ODD_WORDS), at),
      () => copy.fill(255, at, at + 4).writeUInt8(dice.pick([7, 15, 127]), at + 3),
    ])();
    changes.push(`${at}: ${copy.toString('hex', at, at + 4)}`);
  }
  return { bytes: copy, change: changes.join(', ') };
}
