/**
 * Generates the WebAssembly that checks records of one shape and notes their values on a tape.
 *
 * A function takes the position of a token, and gives the position after it. If the text is not JSON, or is spelled
 * in a rare way, it gives `failure` instead: the place of a zero byte, at which its callers fail in turn.
 */
import { integerKind } from '../scalars.js';
import type { Member, ObjectShape, Shape } from './reader.js';
import { SEARCH_LOCALS, search } from './simd.js';
import { FALS_WORD, NULL_WORD, TRUE_WORD } from './tokens.js';

/**
 * A record on the tape is a slot whose first word is where the next record starts, and then its object's slots.
 * A slot is four words: a tag, where its value starts, and two that hold the value. An object's members follow its own.
 */
export const SLOT_BYTES = 16;
export const [ABSENT, NULL] = [0, 1];
/**
 * The third word is an integer, 0 or 1 for a BOOLEAN, or a day as yyyymmdd; a timestamp's fourth is its milliseconds in
 * that day. A string of plain ASCII is copied to the strings, and the last two words are its start and end there.
 */
export const PLAIN = 2;
/** The last two words are a double. */
export const WIDE = 3;
/** It is JSON, but was not read. */
const OTHER = 4;

type Reading = 'object' | 'string' | 'integer' | 'decimal' | 'double' | 'boolean' | 'date' | 'timestamp' | 'other';

export function readingOf(shape: Shape): Reading {
  const { type } = shape.column;
  if (shape.kind !== 'scalar') return shape.kind === 'object' ? 'object' : 'other';
  return integerKind(type) ? 'integer' : (READINGS[type.kind] ?? 'other');
}

const READINGS: Readonly<Record<string, Reading>> = {
  CHAR: 'string',
  VARCHAR: 'string',
  DECIMAL: 'decimal',
  FLOAT: 'double',
  DOUBLE: 'double',
  BOOLEAN: 'boolean',
  DATE: 'date',
  TIMESTAMP: 'timestamp',
  TIMESTAMP_LTZ: 'timestamp',
};

export function slotBytesOf(shape: Shape | undefined): number {
  if (shape?.kind !== 'object') return shape ? SLOT_BYTES : 0;
  return shape.members.reduce((sum, member) => sum + slotBytesOf(member.shape), SLOT_BYTES);
}

/** Each member, and how far its slot is from its object's. */
export function placesOf({ members }: ObjectShape): (Member & { readonly offset: number })[] {
  let next = SLOT_BYTES;
  return members.map((member) => {
    const offset = next;
    next += slotBytesOf(member.shape);
    return { ...member, offset };
  });
}

/** Scans the lines from `at` to `end` while it can, and while the tape is short of `tapeEnd`. Gives where the tape ends. */
export type Scan = (at: number, end: number, tape: number, tapeEnd: number) => number;

const code = (character: string): number => character.charCodeAt(0);
const byte = (offset = 0): string => `(load8_u +${offset} $at)`;
const is = (character: string, offset = 0): string => `(eq ${byte(offset)} ${code(character)})`;
const isNot = (character: string, offset = 0): string => `(ne ${byte(offset)} ${code(character)})`;
const digit = (offset = 0): string => `(sub ${byte(offset)} ${code('0')})`;
const isDigit = (offset = 0): string => `(lt_u ${digit(offset)} 10)`;
const advance = (count: number | string): string => `(set $at (add $at ${count}))`;
const give = (tag: number, end: string): string => `(store $slot ${tag}) (return ${end})`;
const IS_EXPONENT = `(eq (or ${byte()} 32) ${code('e')})`;
const SKIP_SPACE = `(if (le_u ${byte()} 32) (set $at (call $space $at)))`;
const AS_OTHER = '(return (call $other $start $slot))';

/** The number that the digits at `offsets` spell. */
const numberAt = (...offsets: number[]): string =>
  offsets.map(digit).reduce((sum, next) => `(add (mul ${sum} 10) ${next})`);

/** True if the text at `offset` fits: a digit stands for itself or a lower one, and `?` for any byte. */
function fits(pattern: string, offset: number): string {
  const vector = (of: (character: string) => number): string =>
    `(v128 ${Buffer.from([...pattern.padEnd(16, '?')].map(of)).toString('hex')})`;
  const lowest = vector((c) => code(/\d/.test(c) ? '0' : c));
  const range = vector((c) => (c === '?' ? 255 : /\d/.test(c) ? Number(c) : 0));
  return `(i8x16.all_true (i8x16.le_u (v128.xor (v128.load +${offset} $at) ${lowest}) ${range}))`;
}

/** Deeper values are left to the reader in JavaScript, whose stack is known. */
const MAX_DEPTH = 32;

const skipping = (failure: number): string => `
  (func $space ($at) ()
    (loop $next (if (or ${is(' ')} (or ${is('\t')} ${is('\r')})) ${advance(1)} (br $next)))
    $at)

  (func $skipString ($at) (${SEARCH_LOCALS})
    (loop $next
      ${advance(1)}
      ${search('endOfText')}
      (if ${is('"')} (return (add $at 1)))
      (if ${isNot('\\')} (return ${failure}))
      ${advance(1)}
      ${[...'"\\/bfnrt'].map((c) => `(br_if $next ${is(c)})`).join(' ')}
      (br_if $next (and ${is('u')} ${[1, 2, 3, 4].map((i) => `(or ${isDigit(i)} (lt_u (sub (or ${byte(i)} 32) ${code('a')}) 6))`).reduce((a, b) => `(and ${a} ${b})`)})))
    ${failure})

  (func $skipDigits ($at) ()
    (if (eqz ${isDigit()}) (return ${failure}))
    (loop $next ${advance(1)} (br_if $next ${isDigit()}))
    $at)

  (func $skip ($at $depth) ($closer)
    (if ${is('"')} (return (call $skipString $at)))
    (if (or ${isDigit()} ${is('-')})
      ${advance(is('-'))}
      (if (and ${is('0')} ${isDigit(1)}) (return ${failure}))
      (set $at (call $skipDigits $at))
      (if ${is('.')} (set $at (call $skipDigits (add $at 1))))
      (if ${IS_EXPONENT} (return (call $skipDigits (add $at (add 1 (or ${is('-', 1)} ${is('+', 1)}))))))
      (return $at))
    (if (or (eq (load $at) ${NULL_WORD}) (eq (load $at) ${TRUE_WORD})) (return (add $at 4)))
    (if (and (eq (load $at) ${FALS_WORD}) ${is('e', 4)}) (return (add $at 5)))
    (if (or (and ${isNot('{')} ${isNot('[')}) (eq $depth ${MAX_DEPTH})) (return ${failure}))
    (set $closer (add ${byte()} 2))
    ${advance(1)} ${SKIP_SPACE}
    (if (eq ${byte()} $closer) (return (add $at 1)))
    (loop $members
      (if (eq $closer ${code('}')})
        (if ${isNot('"')} (return ${failure}))
        (set $at (call $skipString $at))
        (if ${isNot(':')} (return ${failure}))
        ${advance(1)} ${SKIP_SPACE})
      (set $at (call $skip $at (add $depth 1)))
      ${SKIP_SPACE}
      (if ${is(',')} ${advance(1)} ${SKIP_SPACE} (br $members)))
    (select (add $at 1) ${failure} (eq ${byte()} $closer)))

  ;; A key that is spelled otherwise may be a known one.
  (func $skipKey ($at) (${SEARCH_LOCALS})
    (if ${isNot('"')} (return ${failure}))
    ${advance(1)}
    ${search('endOfAscii')}
    (select (add $at 2) ${failure} (and ${is('"')} ${is(':', 1)})))`;

const readDigits = `(loop $digits
      (if ${isDigit()}
        (set $digits (i64.add (i64.mul $digits (i64 10)) (i64.extend_i32_u ${digit()})))
        ${advance(1)} (br $digits)))`;

/** The word at `strings` is the number of bytes that follow it. */
const readers = (strings: number): string => `
  (func $other ($at $slot) ()
    (if (eq (load $at) ${NULL_WORD}) ${give(NULL, '(add $at 4)')})
    (store +4 $slot $at)
    ${give(OTHER, '(call $skip $at 0)')})

  (func $string ($start $slot) ($at $to ${SEARCH_LOCALS})
    (set $at $start)
    (if ${isNot('"')} ${AS_OTHER})
    ${advance(1)}
    (store +8 $slot (load ${strings}))
    (set $to (sub (load ${strings}) $at))
    ${search('endOfAscii', `(v128.store +${strings + 4} (add $to $at) $block)`)}
    (if ${isNot('"')} ${AS_OTHER})
    (store +12 $slot (add $to $at))
    (store ${strings} (add $to $at))
    ${give(PLAIN, '(add $at 1)')})

  (func $boolean ($at $slot) ()
    (store +8 $slot ${is('t')})
    (if (eq (load $at) ${TRUE_WORD}) ${give(PLAIN, '(add $at 4)')})
    (if (and (eq (load $at) ${FALS_WORD}) ${is('e', 4)}) ${give(PLAIN, '(add $at 5)')})
    (call $other $at $slot))

  ;; Up to 15 digits, which a double holds exactly. A scale of -1 asks for the nearest double.
  (func $number ($start $slot $scale $limit:f64) ($at $first $point $places $digits:i64 $value:f64 $power:f64)
    (set $at $start)
    (set $first (tee $at (add $at ${is('-')})))
    (if (or (eqz ${isDigit()}) (and ${is('0')} ${isDigit(1)})) ${AS_OTHER})
    ${readDigits}
    (if (and ${is('.')} ${isDigit(1)})
      (set $point (tee $at (add $at 1)))
      ${readDigits}
      (set $places (sub $at $point)))
    (if (or ${IS_EXPONENT} (gt_u (sub $at $first) 15)) ${AS_OTHER})
    (if (ne $scale -1)
      (if (gt_u (tee $places (sub $scale $places)) 15) ${AS_OTHER}))
    (set $power (f64 1))
    (loop $next (if $places (set $power (f64.mul $power (f64 10))) (set $places (sub $places 1)) (br $next)))
    (set $value (f64.convert_i64_s $digits))
    (if (eq $scale -1) (set $value (f64.div $value $power)))
    (if (ne $scale -1)
      (if (f64.ge (tee $value (f64.mul $value $power)) $limit) ${AS_OTHER})
      (if (f64.lt $value (f64 ${2 ** 31}))
        (store +8 $slot (mul (trunc_f64_s $value) (select 1 -1 (eq $first $start))))
        ${give(PLAIN, '$at')}))
    (f64.store +8 $slot (select $value (f64.neg $value) (eq $first $start)))
    ${give(WIDE, '$at')})

  ;; Up to eight digits at once: each step adds neighbours up, into pairs, fours and the whole.
  (func $integer ($start $slot $limit:f64) ($at $count $word:i64)
    (set $word (i64.xor (i64.load $start) (i64 0x3030303030303030)))
    (set $count (shr_u (wrap_i64 (i64.ctz
      (i64.and (i64.or $word (i64.add $word (i64 0x0606060606060606))) (i64 0xf0f0f0f0f0f0f0f0)))) 3))
    (set $at (add $start $count))
    (block $unusual
      (br_if $unusual (or (or (eqz $count) ${isDigit()}) (or ${is('.')} ${IS_EXPONENT})))
      (br_if $unusual (and (eq (load8_u $start) ${code('0')}) (gt_u $count 1)))
      (set $word (i64.shl $word (i64.extend_i32_u (sub 64 (shl $count 3)))))
      (set $word (i64.and (i64.shr_u (i64.mul $word (i64 ${10 * 2 ** 8 + 1})) (i64 8)) (i64 0x00ff00ff00ff00ff)))
      (set $word (i64.and (i64.shr_u (i64.mul $word (i64 ${100 * 2 ** 16 + 1})) (i64 16)) (i64 0x0000ffff0000ffff)))
      (store +8 $slot (wrap_i64 (i64.shr_u (i64.mul $word (i64 ${10_000 * 2 ** 32 + 1})) (i64 32))))
      ${give(PLAIN, '$at')})
    (call $number $start $slot 0 $limit))

  (func $date ($at $slot) ()
    (if (eqz ${fits('"9999-19-39"', 0)}) (return (call $other $at $slot)))
    (store +4 $slot $at)
    (store +8 $slot ${numberAt(1, 2, 3, 4, 6, 7, 9, 10)})
    ${give(PLAIN, '(add $at 12)')})

  (func $timestamp ($start $slot $isInstant) ($at $hour $millis)
    (set $at $start)
    (set $hour ${numberAt(12, 13)})
    (if (eqz (and (and ${fits('"9999-19-39', 0)} ${fits('29:59:59', 12)})
      (and (or ${is(' ', 11)} ${is('T', 11)}) (lt_u $hour 24)))) ${AS_OTHER})
    (store +4 $slot $at)
    (store +8 $slot ${numberAt(1, 2, 3, 4, 6, 7, 9, 10)})
    (set $millis (mul 1000 (add (mul 60 (add (mul 60 $hour) ${numberAt(15, 16)})) ${numberAt(18, 19)})))
    ${advance(20)}
    (if ${fits('.999', 0)} (set $millis (add $millis ${numberAt(1, 2, 3)})) ${advance(4)})
    (store +12 $slot $millis)
    (if (and $isInstant ${isNot('Z')}) ${AS_OTHER})
    ${advance(is('Z'))}
    (if ${isNot('"')} ${AS_OTHER})
    ${give(PLAIN, '(add $at 1)')})`;

/** Code that leaves the block `$other` unless `key` stands at `$at`. The last word may overlap the one before. */
function expectKey(key: Buffer): string {
  const width = key.length >= 8 ? 8 : key.length >= 4 ? 4 : 1;
  const tests: string[] = [];
  for (let next = 0; next < key.length; next += width) {
    const at = Math.min(next, key.length - width);
    if (width === 8) tests.push(`(i64.eq (i64.load +${at} $at) (i64 ${key.readBigInt64LE(at)}))`);
    else
      tests.push(
        `(eq (${width === 4 ? 'load' : 'load8_u'} +${at} $at) ${width === 4 ? key.readInt32LE(at) : key[at]})`,
      );
  }
  return tests.map((test) => `(br_if $other (eqz ${test}))`).join(' ');
}

/** The source of a module that exports a `Scan` as `scan`. */
export function scanSource(root: ObjectShape, failure: number, strings: number): string {
  const objects = new Map<Shape, string>();
  const functions: string[] = [];
  const afterMember = `(if ${isNot(',')} ${SKIP_SPACE} (br_if $members ${isNot(',')})) ${advance(1)} ${SKIP_SPACE}`;

  function call(shape: Shape | undefined, slot: string): string {
    if (!shape) return '(call $skip $at 0)';
    const { limit, scale, isInstant } = shape.column;
    const reading = readingOf(shape);
    if (shape.kind === 'object') return `(call ${objects.get(shape) ?? define(shape)} $at ${slot})`;
    if (reading === 'integer' && limit > 1e8) return `(call $integer $at ${slot} (f64 ${limit}))`;
    if (reading === 'integer' || reading === 'decimal' || reading === 'double')
      return `(call $number $at ${slot} ${reading === 'double' ? -1 : scale} (f64 ${limit}))`;
    return `(call $${reading} $at ${slot}${reading === 'timestamp' ? ` ${Number(isInstant)}` : ''})`;
  }

  /** A pass tries each key in the declared order, so that one pass reads most objects. One that finds none skips a member. */
  function define(shape: ObjectShape): string {
    const name = `$object${objects.size}`;
    objects.set(shape, name);
    const places = placesOf(shape);
    const steps = places.map(({ name, shape, offset }) => {
      const key = Buffer.from(`${JSON.stringify(name)}:`);
      return `(block $other ${expectKey(key)}
        ${advance(key.length)} ${SKIP_SPACE} (set $at ${call(shape, `(add $slot ${offset})`)}) ${afterMember})`;
    });
    functions.push(`(func ${name} ($at $slot) ($passStart)
      (if ${isNot('{')} (return (call $other $at $slot)))
      ${places.map(({ shape, offset }) => (shape ? `(store +${offset} $slot ${ABSENT})` : '')).join(' ')}
      ${advance(1)} ${SKIP_SPACE}
      (block $members
        (br_if $members ${is('}')})
        (loop $pass
          (set $passStart $at)
          ${steps.join('\n')}
          (br_if $pass (ne $at $passStart))
          (set $at (call $skipKey $at)) ${SKIP_SPACE} (set $at (call $skip $at 0)) ${afterMember}
          (br $pass)))
      ${give(PLAIN, `(select (add $at 1) ${failure} ${is('}')})`)})`);
    return name;
  }

  const scan = `(func $scan ($at $end $tape $tapeEnd) ()
    (store ${strings} 0)
    (loop $records
      (if (and (and (lt_u $at $end) (lt_u $tape $tapeEnd)) ${is('{')})
        (set $at ${call(root, `(add $tape ${SLOT_BYTES})`)})
        (if ${isNot('\n')} (set $at (call $space $at)) (if ${isNot('\n')} (return $tape)))
        (store $tape (tee $at (add $at 1)))
        (set $tape (add $tape ${SLOT_BYTES + slotBytesOf(root)}))
        (br $records)))
    $tape)`;
  return [skipping(failure), readers(strings), ...functions, scan].join('\n');
}
