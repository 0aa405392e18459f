/** Makes rows up. Rows are numbered, and each reader takes every `taskCount`th of those that are left. */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Datagen, type Recipe, readDatagen } from '../catalog/connectors/datagen.js';
import { daysOfMillis, floorMod, MILLIS_PER_DAY, truncateTimestamp } from '../core/calendar.js';
import { INSERT } from '../core/changelog.js';
import { Code } from '../core/code.js';
import { fitPrecision, rescale } from '../core/decimal.js';
import { addExact, subtractExact } from '../core/exact.js';
import type { Shape } from '../core/shape.js';
import { timeZoneOf } from '../core/time-zone.js';
import { type ClockType, type DataType, isBinary, isFloating, isString } from '../core/types.js';
import { textWriterOf } from '../core/value-text.js';
import { type Exact, type Json, type Row, toExact, type Value } from '../core/values.js';
import type {
  Connector,
  ConnectorContext,
  ReadStatus,
  SourceOutput,
  SourceReader,
  TableRead,
} from '../runtime/connector.js';
import { isCount, savedAs } from './saved.js';

/** Gives the value for the row of that number. */
type Generator = (index: number) => Value;

function generatorOf(recipe: Recipe, context: ConnectorContext): Generator {
  const generate = presentGeneratorOf(recipe, context);
  return recipe.nullRate === 0 ? generate : (index) => (context.random() < recipe.nullRate ? null : generate(index));
}

function presentGeneratorOf(recipe: Recipe, context: ConnectorContext): Generator {
  const { type } = recipe;
  const below = (bound: number): number => Math.floor(context.random() * bound);
  switch (recipe.kind) {
    case 'null':
      return () => null;
    case 'given':
      return recipe.generate;
    case 'boolean':
      return () => below(2) === 1;
    case 'sequence': {
      const convert = fromInteger(type);
      return (index) => convert(addExact(recipe.start, index));
    }
    case 'exact':
      return uniform(recipe.min, recipe.max, below);
    case 'floating':
      return () => {
        const share = context.random();
        const value = Number(recipe.min) * (1 - share) + Number(recipe.max) * share;
        return type.kind === 'FLOAT' ? Math.fround(value) : value;
      };
    case 'sized': {
      const scratch = Buffer.alloc(recipe.length + 2);
      return () => {
        const length = recipe.varies && recipe.length > 0 ? 1 + below(recipe.length) : recipe.length;
        const byteCount = isBinary(type) ? length : (length + 1) >> 1;
        for (let i = 0; i < byteCount; i += 3) scratch.writeUIntLE(below(1 << 24), i, 3);
        return isBinary(type)
          ? Uint8Array.from(scratch.subarray(0, length))
          : scratch.toString('hex', 0, byteCount).slice(0, length);
      };
    }
    case 'clock': {
      const zone = timeZoneOf(type.kind === 'TIMESTAMP_LTZ' ? 'UTC' : context.zone);
      const { precision } = type as ClockType;
      return () => {
        const millis = zone.toLocal(context.now() - (recipe.maxPastMs && below(recipe.maxPastMs + 1)));
        if (type.kind === 'DATE') return daysOfMillis(millis);
        return truncateTimestamp(type.kind === 'TIME' ? floorMod(millis, MILLIS_PER_DAY) : millis, precision);
      };
    }
    case 'array': {
      const element = generatorOf(recipe.element, context);
      return (index) => Array.from({ length: recipe.length }, () => element(index));
    }
    case 'map': {
      const [key, value] = [generatorOf(recipe.key, context), generatorOf(recipe.value, context)];
      const keyText = textWriterOf(recipe.key.type, 'UTC');
      return (index) => {
        const entries = Array.from({ length: recipe.length }, () => [key(index), value(index)]);
        return [...new Map(entries.map((entry) => [keyText(entry[0]), entry])).values()];
      };
    }
    case 'row':
      return compileRow(recipe.fields, context);
  }
}

/** Makes the rows that `read` asks for, from the recipes of all the table's columns. */
export function rowGeneratorOf(
  { table, fields }: TableRead,
  recipes: readonly Recipe[],
  context: ConnectorContext,
): (index: number) => Row {
  return compileRow(
    fields.map(({ name }) => recipes[table.physical.findIndex((field) => field.name === name)]),
    context,
  );
}

function compileRow(recipes: readonly Recipe[], context: ConnectorContext): (index: number) => Row {
  const code = new Code('generate');
  const values = recipes.map((recipe) => `${code.bind(generatorOf(recipe, context))}(index)`);
  return code.build(`return (index) => [${values.join(', ')}];`);
}

function fromInteger(type: DataType): (value: Exact) => Value {
  if (type.kind === 'DECIMAL') return (value) => fitPrecision(rescale(value, 0, type.scale), type.precision);
  if (isFloating(type)) return type.kind === 'FLOAT' ? (value) => Math.fround(Number(value)) : Number;
  if (isBinary(type)) return (value) => new Uint8Array(BigInt64Array.of(BigInt(value)).buffer).reverse();
  return isString(type) ? String : (value) => value;
}

function uniform(min: Exact, max: Exact, below: (bound: number) => number): () => Exact {
  const size = addExact(subtractExact(max, min), 1);
  if (size <= 2 ** 32) return () => addExact(min, below(size as number));
  // One word more than the size has makes the bias of the remainder negligible.
  const words = Math.ceil(BigInt(size).toString(2).length / 32) + 1;
  return () => {
    let bits = 0n;
    for (let i = 0; i < words; i++) bits = (bits << 32n) | BigInt(below(2 ** 32));
    return addExact(min, toExact(bits % BigInt(size)));
  };
}

/** The rows `next`, `next + step` and so on. */
type Stride = { next: number; readonly step: number };
const STRIDES: Shape = [{ next: isCount, step: (step) => isCount(step) && step !== 0 }];

/** Gives this task its share, and keeps the strides as they are if the tasks are as many as before. */
function shareOf(
  positions: readonly (readonly Stride[])[],
  rowCount: number,
  { taskIndex, taskCount }: ConnectorContext,
): Stride[] {
  if (positions.length === taskCount) return positions[taskIndex].map((stride) => ({ ...stride }));
  const left = positions.flat().filter(({ next }) => next < rowCount);
  if (left.length >= taskCount)
    return left.filter((_, i) => i % taskCount === taskIndex).map((stride) => ({ ...stride }));
  return left.map(({ next, step }) => ({ next: next + taskIndex * step, step: step * taskCount }));
}

/** A reader that falls behind catches up by this much at most. */
const MAX_BURST_MS = 1000;

export class DatagenReader implements SourceReader {
  readonly #generate: (index: number) => Row;
  readonly #strides: Stride[];
  readonly #rowCount: number;
  readonly #intervalMs: number;
  readonly #closing = new AbortController();
  /** On `#clockMs`. */
  #dueMs: number;

  constructor(
    read: TableRead,
    { recipes, rowCount, rowsPerSecond }: Datagen,
    private readonly context: ConnectorContext,
    positions: readonly Json[] = [[{ next: 0, step: 1 }]],
  ) {
    this.#generate = rowGeneratorOf(read, recipes, context);
    this.#strides = shareOf(savedAs<Stride[]>(positions, STRIDES), rowCount, context);
    this.#rowCount = rowCount;
    this.#intervalMs = (1000 * context.taskCount) / rowsPerSecond;
    // As in Flink, each second's rows are there from its start. Under the replay clock, they are spread over it.
    const headStartMs = context.replay ? 0 : Math.max(MAX_BURST_MS - this.#intervalMs, 0);
    this.#dueMs =
      this.#clockMs() -
      headStartMs +
      (context.replay || headStartMs === 0 ? (1000 * context.taskIndex) / rowsPerSecond : 0);
  }

  read(output: SourceOutput, max: number): ReadStatus {
    const nowMs = this.#clockMs();
    if (!this.context.replay) this.#dueMs = Math.max(this.#dueMs, nowMs - MAX_BURST_MS);
    output.split('rows');
    for (let count = 0; count < max; count++) {
      let stride: Stride | undefined = this.#strides[0];
      for (const other of this.#strides) if (other.next < stride.next) stride = other;
      if (stride === undefined || stride.next >= this.#rowCount) return 'end';
      if (this.nextAtMs() > nowMs) return 'idle';
      output.emit(INSERT, this.#generate(stride.next));
      stride.next += stride.step;
      this.#dueMs += this.#intervalMs;
    }
    return 'more';
  }

  async available(): Promise<void> {
    if (this.context.replay) return;
    await sleep(Math.max(this.#dueMs - this.#clockMs(), 1), undefined, { signal: this.#closing.signal }).catch(
      () => {},
    );
  }

  nextAtMs(): number {
    // The sum of many intervals may fall just short of a whole millisecond.
    return Math.floor(this.#dueMs + 1e-6);
  }

  position(): Stride[] {
    return this.#strides.map((stride) => ({ ...stride }));
  }

  async close(): Promise<void> {
    this.#closing.abort();
  }

  #clockMs(): number {
    return this.context.replay ? this.context.replayAtMs() : performance.now();
  }
}

export const connectorOf = (): Connector => ({
  openSource: async (read, context, positions) => new DatagenReader(read, readDatagen(read.table), context, positions),
});
