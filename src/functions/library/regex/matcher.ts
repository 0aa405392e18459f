/**
 * A backtracking matcher with Java's semantics, for what V8 may not run. It notes each pair of a choice and a position
 * that it has tried, and never tries one twice, so it takes time linear in the text. That does not hold with
 * backreferences, nor inside lookaround and atomic groups: there it counts its steps, and gives up at a limit.
 */
import { tooLarge } from '../../../core/errors.js';
import { widthAt } from '../characters.js';
import { type CharSet, foldCase, has } from './char-set.js';
import { type RegexNode, type RegexTree, widthOf } from './syntax.js';

/** The whole match, then each group's text. */
export interface Match extends ReadonlyArray<string | undefined> {
  readonly 0: string;
  readonly index: number;
}

const MAX_INSTRUCTIONS = 200_000;
const MAX_STEPS = 5e7;
const MAX_MEMO_BITS = 2 ** 29;

type Operation =
  'set' | 'assert' | 'split' | 'jump' | 'save' | 'exit-if-empty' | 'backreference' | 'inner' | 'end' | 'end-at-anchor';

/** One shape for all, so that the interpreter's loop stays monomorphic. */
class Instruction {
  readonly operation: Operation;
  /** Where to go on; after a `split`, where to try first. */
  next: number;
  /** Where a `split` tries second, or where a loop exits to. */
  other = 0;
  /** A register; for a `split`, its number among the splits. */
  slot = 0;
  set: CharSet = [];
  test: RegExp | undefined = undefined;
  node: RegexNode | undefined = undefined;
  width: readonly [min: number, max: number] = [0, 0];

  constructor(operation: Operation, next: number) {
    this.operation = operation;
    this.next = next;
  }
}

class Program {
  readonly instructions: Instruction[] = [];
  /** Two for each group, then one for each loop whose body can match nothing. */
  registerCount: number;
  splitCount = 0;
  hasBackreferences = false;

  constructor({ root, groupCount }: RegexTree) {
    this.registerCount = 2 * (groupCount + 1);
    this.#compile({ kind: 'group', item: root, index: 0 });
    this.#emit('end');
  }

  #emit(operation: Operation, fields?: Partial<Instruction>): Instruction {
    if (this.instructions.length === MAX_INSTRUCTIONS) {
      throw tooLarge('This regular expression repeats too much to be compiled', undefined, 'lower its counts');
    }
    const instruction = Object.assign(new Instruction(operation, this.instructions.length + 1), fields);
    if (operation === 'split') instruction.slot = this.splitCount++;
    this.instructions.push(instruction);
    return instruction;
  }

  #compile(node: RegexNode): void {
    if (node.kind === 'set') this.#emit('set', { set: node.set });
    else if (node.kind === 'assertion') this.#emit('assert', { test: new RegExp(node.source, 'uy') });
    else if (node.kind === 'sequence') for (const item of node.items) this.#compile(item);
    else if (node.kind === 'choice') this.#choice(node.items);
    else if (node.kind === 'repeat') this.#repeat(node);
    else if (node.kind === 'group') {
      this.#emit('save', { slot: 2 * node.index });
      this.#compile(node.item);
      this.#emit('save', { slot: 2 * node.index + 1 });
    } else if (node.kind === 'backreference') {
      this.hasBackreferences = true;
      this.#emit('backreference', { node, slot: 2 * node.index });
    } else if ('item' in node) {
      const inner = this.#emit('inner', { node, width: widthOf(node.item) });
      this.#compile(node.item);
      this.#emit(node.kind === 'look' && node.behind ? 'end-at-anchor' : 'end');
      inner.other = this.instructions.length;
    }
  }

  #choice(items: readonly RegexNode[]): void {
    const jumps = items.slice(0, -1).map((item) => {
      const split = this.#emit('split');
      this.#compile(item);
      const jump = this.#emit('jump');
      split.other = this.instructions.length;
      return jump;
    });
    this.#compile(items[items.length - 1]);
    for (const jump of jumps) jump.next = this.instructions.length;
  }

  #repeat({ item, min, max, greedy }: RegexNode & { kind: 'repeat' }): void {
    const [minWidth, maxWidth] = widthOf(item);
    for (let round = 0; round < (maxWidth === 0 ? Math.min(min, 1) : min); round++) this.#compile(item);
    const slot = minWidth === 0 ? this.registerCount++ : -1;
    const start = this.instructions.length;
    const exits: Instruction[] = [];
    for (let round = min; round < (max === Infinity ? min + 1 : max); round++) {
      exits.push(this.#emit('split'));
      if (slot !== -1) this.#emit('save', { slot });
      this.#compile(item);
      if (slot !== -1) exits.push(this.#emit('exit-if-empty', { slot }));
    }
    if (max === Infinity) this.#emit('jump', { next: start });
    for (const exit of exits) {
      exit.other = this.instructions.length;
      if (!greedy && exit.operation === 'split') [exit.next, exit.other] = [exit.other, exit.next];
    }
  }
}

export class Matcher {
  readonly #program: Program;
  readonly #groupCount: number;
  readonly #registers: Int32Array;
  /** Pairs: an instruction and a position to try; or the complement of a register, and the value to put back. */
  #stack = new Int32Array(256);
  #top = 0;
  #memo = new Uint8Array(256);
  #hasMemo = false;
  #text = '';
  #steps = 0;

  constructor(tree: RegexTree) {
    this.#program = new Program(tree);
    this.#groupCount = tree.groupCount;
    this.#registers = new Int32Array(this.#program.registerCount);
  }

  /** See `Regex.find`. */
  find(text: string, from: number): Match | null {
    if (from === 0) this.#open(text);
    else this.#forget(from);
    const registers = this.#registers.fill(-1);
    for (let start = from; start <= text.length; start += widthAt(text, start)) {
      this.#top = 0;
      if (this.#run(0, start, -1, this.#hasMemo) === -1) continue;
      const groups: (string | undefined)[] = [];
      for (let slot = 0; slot <= 2 * this.#groupCount; slot += 2) {
        groups.push(registers[slot + 1] === -1 ? undefined : text.slice(registers[slot], registers[slot + 1]));
      }
      return Object.assign(groups, { index: start }) as unknown as Match;
    }
    return null;
  }

  #open(text: string): void {
    const bits = (text.length + 1) * this.#program.splitCount;
    this.#text = text;
    this.#steps = 0;
    this.#hasMemo = !this.#program.hasBackreferences && bits <= MAX_MEMO_BITS;
    if (!this.#hasMemo) return;
    const bytes = (bits >> 3) + 1;
    if (bytes > this.#memo.length) this.#memo = new Uint8Array(bytes);
    else this.#memo.fill(0, 0, bytes);
  }

  /** What was tried past the last match failed, and would again. What was tried at its end may have succeeded. */
  #forget(position: number): void {
    const { splitCount } = this.#program;
    if (this.#hasMemo) this.#memo.fill(0, (position * splitCount) >> 3, (((position + 1) * splitCount) >> 3) + 1);
  }

  #push(first: number, second: number): void {
    if (this.#top === this.#stack.length) {
      if (this.#top > MAX_STEPS) this.#giveUp();
      const larger = new Int32Array(2 * this.#top);
      larger.set(this.#stack);
      this.#stack = larger;
    }
    this.#stack[this.#top++] = first;
    this.#stack[this.#top++] = second;
  }

  #giveUp(): never {
    const help = 'nested repetition, backreferences and lookaround can take exponential time: simplify the pattern';
    throw tooLarge(`A regular expression took more than ${MAX_STEPS} steps on one value`, undefined, help);
  }

  /** Where the match that starts at `start` ends, or -1. After a failure the stack and registers are as before. */
  #run(entry: number, start: number, anchor: number, memoizes: boolean): number {
    const { instructions, splitCount } = this.#program;
    const text = this.#text;
    const registers = this.#registers;
    const memo = this.#memo;
    const base = this.#top;
    let counter = entry;
    let at = start;
    for (;;) {
      if (!memoizes && ++this.#steps > MAX_STEPS) this.#giveUp();
      const instruction = instructions[counter];
      counter = instruction.next;
      switch (instruction.operation) {
        case 'set': {
          const code = at < text.length ? (text.codePointAt(at) as number) : -1;
          at = has(instruction.set, code) ? at + (code > 0xffff ? 2 : 1) : -1;
          break;
        }
        case 'split': {
          if (memoizes) {
            const bit = at * splitCount + instruction.slot;
            if (memo[bit >> 3] & (1 << (bit & 7))) {
              at = -1;
              break;
            }
            memo[bit >> 3] |= 1 << (bit & 7);
          }
          this.#push(instruction.other, at);
          break;
        }
        case 'jump':
          break;
        case 'save':
          this.#push(~instruction.slot, registers[instruction.slot]);
          registers[instruction.slot] = at;
          break;
        case 'assert':
          (instruction.test as RegExp).lastIndex = at;
          if (!(instruction.test as RegExp).test(text)) at = -1;
          break;
        case 'exit-if-empty':
          if (registers[instruction.slot] === at) counter = instruction.other;
          break;
        case 'backreference':
          at = this.#backreference(instruction, at);
          break;
        case 'inner':
          at = this.#inner(instruction, at);
          counter = instruction.other;
          break;
        default:
          if (instruction.operation === 'end' || at === anchor) return at;
          at = -1;
      }
      while (at === -1) {
        if (this.#top === base) return -1;
        const value = this.#stack[--this.#top];
        counter = this.#stack[--this.#top];
        if (counter < 0) registers[~counter] = value;
        else at = value;
      }
    }
  }

  #backreference({ slot, node }: Instruction, at: number): number {
    const text = this.#text;
    const from = this.#registers[slot];
    const length = this.#registers[slot + 1] - from;
    if (slot > 2 * this.#groupCount || from === -1 || length < 0 || at + length > text.length) return -1;
    const { fold } = node as RegexNode & { kind: 'backreference' };
    this.#steps += length;
    for (let i = 0; i < length; i++) {
      const a = text.charCodeAt(from + i);
      const b = text.charCodeAt(at + i);
      if (a !== b && !(fold && foldCase(a, fold === 'unicode') === foldCase(b, fold === 'unicode'))) return -1;
    }
    return at + length;
  }

  /** Runs a lookaround or an atomic group, which is never backed into. */
  #inner({ next, node, width }: Instruction, at: number): number {
    const look = node?.kind === 'look' ? node : undefined;
    const base = this.#top;
    let end = look?.behind ? -1 : this.#run(next, at, -1, false);
    if (look?.behind) {
      const earliest = Math.max(0, at - 2 * width[1]);
      for (let start = at - width[0]; start >= earliest && end === -1; start--) {
        if (start === 0 || widthAt(this.#text, start - 1) === 1) end = this.#run(next, start, at, false);
      }
    }
    // Its choices are dropped. What restores its groups is kept.
    const stack = this.#stack;
    let kept = base;
    for (let i = base; i < this.#top; i += 2) {
      if (stack[i] >= 0) continue;
      stack[kept++] = stack[i];
      stack[kept++] = stack[i + 1];
    }
    this.#top = kept;
    if (!look) return end;
    return (end === -1) === look.negated ? at : -1;
  }
}
