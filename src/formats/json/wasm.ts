/**
 * Assembles WebAssembly from a terse dialect of its text format, so that scanners can be generated for a schema.
 *
 * All code is in the folded form, `(operation operands...)`. A bare `$name` reads a local, and a bare number is an i32.
 * An operation without a prefix is i32's, a load or store may begin with `+offset`, and `if` has no `else`.
 * Each function gives an i32, is exported under its name, and works on the one memory that the module imports.
 */

// Node has WebAssembly, but its types come only with the DOM's.
declare const WebAssembly: {
  Memory: new (limits: { initial: number }) => Memory;
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

export interface Memory {
  readonly buffer: ArrayBuffer;
}

const PAGE_BYTES = 65_536;

export const createMemory = (sizeBytes: number): Memory =>
  new WebAssembly.Memory({ initial: Math.ceil(sizeBytes / PAGE_BYTES) });

const MAX_INSTANCES = 256;
const instances = new WeakMap<Memory, Map<string, unknown>>();

/**
 * `source` is a list of `(func $name ($parameter...) ($local...) code...)`. A local is an i32, or says `$name:type`.
 * An instance has no state of its own, so those who ask for the same one share it.
 */
export function instantiate<Exports>(label: string, source: string, memory: Memory): Exports {
  const known = instances.get(memory) ?? new Map<string, unknown>();
  instances.set(memory, known);
  if (known.has(source)) return known.get(source) as Exports;
  if (process.env.ROWKIND_PRINT_CODE) process.stderr.write(`;; ${label}\n${source}\n\n`);
  const module = new WebAssembly.Module(assemble(parse(source) as Tree[][]));
  const { exports } = new WebAssembly.Instance(module, { host: { memory } });
  if (known.size >= MAX_INSTANCES) known.clear();
  known.set(source, exports);
  return exports as Exports;
}

type Tree = string | Tree[];

function parse(source: string): Tree[] {
  const open: Tree[][] = [[]];
  for (const token of source.replace(/;;.*/g, '').match(/[()]|[^\s()]+/g) ?? []) {
    if (token === '(') open.push([]);
    else {
      const item = token === ')' ? (open.pop() as Tree[]) : token;
      open[open.length - 1].push(item);
    }
  }
  return open[0];
}

const TYPES: Readonly<Record<string, number>> = { i32: 0x7f, i64: 0x7e, f64: 0x7c, v128: 0x7b };
const [END, NO_RESULT, VECTOR] = [0x0b, 0x40, 0xfd];

// biome-ignore format: a table
const OPERATIONS: Readonly<Record<string, number | readonly number[]>> = {
  unreachable: 0x00, return: 0x0f, select: 0x1b,
  load: 0x28, 'i64.load': 0x29, load8_u: 0x2d, load16_u: 0x2f, store: 0x36, 'f64.store': 0x39,
  eqz: 0x45, eq: 0x46, ne: 0x47, lt_s: 0x48, lt_u: 0x49, gt_u: 0x4b, le_u: 0x4d, ge_u: 0x4f,
  'i64.eq': 0x51, 'f64.lt': 0x63, 'f64.ge': 0x66,
  ctz: 0x68, add: 0x6a, sub: 0x6b, mul: 0x6c, and: 0x71, or: 0x72, shl: 0x74, shr_u: 0x76,
  'i64.ctz': 0x7a, 'i64.add': 0x7c, 'i64.mul': 0x7e, 'i64.and': 0x83, 'i64.or': 0x84, 'i64.xor': 0x85,
  'i64.shl': 0x86, 'i64.shr_u': 0x88, 'f64.neg': 0x9a, 'f64.mul': 0xa2, 'f64.div': 0xa3,
  wrap_i64: 0xa7, trunc_f64_s: 0xaa, 'i64.extend_i32_u': 0xad, 'f64.convert_i64_s': 0xb9,
  'v128.load': [VECTOR, 0x00], 'v128.store': [VECTOR, 0x0b], 'i8x16.eq': [VECTOR, 0x23], 'i8x16.lt_s': [VECTOR, 0x25], 'i8x16.le_u': [VECTOR, 0x2a],
  'v128.or': [VECTOR, 0x50], 'v128.xor': [VECTOR, 0x51], 'i8x16.all_true': [VECTOR, 0x63], 'i8x16.bitmask': [VECTOR, 0x64],
};

/** LEB128. For a number that is not negative, this form also serves where an unsigned one is due. */
function integer(value: number | bigint): number[] {
  const bytes: number[] = [];
  for (let rest = BigInt(value); ; ) {
    const low = Number(rest & 0x7fn);
    rest >>= 7n;
    if (rest === (low & 0x40 ? -1n : 0n)) return [...bytes, low];
    bytes.push(low | 0x80);
  }
}

const sized = (bytes: number[]): number[] => integer(bytes.length).concat(bytes);
const list = (items: number[][]): number[] => integer(items.length).concat(...items);
const name = (text: string): number[] => sized([...Buffer.from(text)]);

function assemble(functions: readonly Tree[][]): Uint8Array {
  const names = functions.map((parts) => parts[1] as string);
  const section = (id: number, item: (parts: Tree[], index: number) => number[]): number[] =>
    [id].concat(sized(list(functions.map(item))));
  const header = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  return new Uint8Array(
    header.concat(
      section(1, (parts) => [0x60, ...list((parts[2] as Tree[]).map(typeOf)), 1, TYPES.i32]),
      [2, ...sized(list([[...name('host'), ...name('memory'), 0x02, 0, 1]]))],
      section(3, (_, i) => integer(i)),
      section(7, (_, i) => [...name(names[i].slice(1)), 0, ...integer(i)]),
      section(10, (parts) => sized(bodyOf(parts, names))),
    ),
  );
}

const typeOf = (local: Tree): number[] => [TYPES[(local as string).split(':')[1] ?? 'i32']];

function bodyOf([, , parameters, locals, ...code]: Tree[], functions: readonly string[]): number[] {
  const variables = [...parameters, ...locals].map((local) => (local as string).split(':')[0]);
  const out = list((locals as Tree[]).map((local) => [1, ...typeOf(local)]));
  /** Innermost first. */
  const labels: string[] = [];
  const writeIndex = (operation: number, names: readonly string[], name: Tree, operands: Tree[] = []): void => {
    if (!names.includes(name as string)) throw new Error(`${name} is not defined`);
    operands.forEach(write);
    out.push(operation, ...integer(names.indexOf(name as string)));
  };
  const writeBlock = (operation: number, label: Tree, body: Tree[]): void => {
    out.push(operation, NO_RESULT);
    labels.unshift(label as string);
    body.forEach(write);
    labels.shift();
    out.push(END);
  };

  function write(tree: Tree): void {
    if (typeof tree === 'string') {
      if (tree[0] === '$') writeIndex(0x20, variables, tree);
      else out.push(0x41, ...integer(Number(tree) | 0));
      return;
    }
    const [operation, first, ...rest] = tree as [string, ...Tree[]];
    if (operation === 'set' || operation === 'tee')
      writeIndex(operation === 'set' ? 0x21 : 0x22, variables, first, rest);
    else if (operation === 'br' || operation === 'br_if')
      writeIndex(operation === 'br' ? 0x0c : 0x0d, labels, first, rest);
    else if (operation === 'call') writeIndex(0x10, functions, first, rest);
    else if (operation === 'block' || operation === 'loop')
      writeBlock(operation === 'block' ? 0x02 : 0x03, first, rest);
    else if (operation === 'if') {
      write(first);
      writeBlock(0x04, '', rest);
    } else if (operation === 'i64') out.push(0x42, ...integer(BigInt.asIntN(64, BigInt(first as string))));
    else if (operation === 'f64') out.push(0x44, ...new Uint8Array(Float64Array.of(Number(first)).buffer));
    else if (operation === 'v128') out.push(VECTOR, 0x0c, ...Buffer.from(first as string, 'hex'));
    else {
      if (!(operation in OPERATIONS)) throw new Error(`${operation} is not an operation`);
      const hasOffset = first?.[0] === '+';
      tree.slice(hasOffset ? 2 : 1).forEach(write);
      out.push(...[OPERATIONS[operation]].flat());
      if (/load|store/.test(operation)) out.push(0, ...integer(hasOffset ? Number(first) : 0));
    }
  }

  code.forEach(write);
  out.push(END);
  return out;
}
