/** Reads a table's sources one after another. Its position says which one it is in, and where that one stands. */
import { type Part, partsOf, SWITCH_COLUMN, SWITCH_VALUE } from '../catalog/connectors/hybrid.js';
import type { TableSpec } from '../catalog/table.js';
import type { RowKind } from '../core/changelog.js';
import { comparatorOf } from '../core/compare.js';
import { invalid } from '../core/errors.js';
import { type Field, typeText } from '../core/types.js';
import type { Json, Row } from '../core/values.js';
import { textReaderOf } from '../formats/scalars.js';
import type {
  Connector,
  ConnectorContext,
  ReadStatus,
  SourceOutput,
  SourceReader,
  TableRead,
} from '../runtime/connector.js';
import { orNone, savedAs } from './saved.js';

type Load = (table: TableSpec) => Promise<Connector>;
/** `positions` is left out until that source has been opened. */
type Position = { readonly source: string; readonly positions?: readonly Json[] };

export function connectorOf(_table: TableSpec, load: Load): Connector {
  return {
    async openSource(read, context, positions = []) {
      const reader = new HybridReader(read, context, load);
      await reader.open(savedAs<Position>(positions, { source: 'string', positions: orNone(Array.isArray) })[0]);
      return reader;
    },
  };
}

/** Divides the rows between two sources that overlap. */
interface Switch {
  /** What each source is asked for. */
  readonly fields: readonly Field[];
  /** The row as the job wants it, if it belongs to that source. */
  take(row: Row, isHistory: boolean): Row | undefined;
}

function switchOf({ table, fields }: TableRead, zone: string): Switch | undefined {
  const { [SWITCH_COLUMN]: name, [SWITCH_VALUE]: text } = table.options;
  const column = table.physical.find((field) => field.name === name);
  if (!column) return undefined;
  const bound = textReaderOf(column.type, { prefix: '', zone })(text);
  if (bound === undefined || bound === null)
    throw invalid(
      `The option '${SWITCH_VALUE}' must be of type ${typeText(column.type)}, but is '${text}'`,
      table.span,
    );
  const all = table.physical.filter((field) => field === column || fields.some((own) => own.name === field.name));
  const [at, compare] = [all.indexOf(column), comparatorOf(column.type)];
  return {
    fields: all,
    take(row, isHistory) {
      // A NULL is on neither side of the bound, and belongs to whichever source has it.
      if (row[at] !== null && compare(row[at], bound) < 0 !== isHistory) return undefined;
      return all.length === fields.length ? row : row.toSpliced(at, 1);
    },
  };
}

class HybridReader implements SourceReader, SourceOutput {
  readonly #parts: readonly Part[];
  readonly #switch: Switch | undefined;
  #index = 0;
  /** Undefined between two sources. */
  #reader: SourceReader | undefined;
  #opening: Promise<void> | undefined;
  #output!: SourceOutput;
  /** Those of the current source. They must all end with it, or they would hold the watermark back for good. */
  readonly #splits = new Set<string>();

  constructor(
    private readonly request: TableRead,
    private readonly context: ConnectorContext,
    private readonly load: Load,
  ) {
    this.#parts = partsOf(request.table);
    this.#switch = switchOf(request, context.zone);
  }

  async open({ source, positions }: Position = { source: this.#parts[0].id }): Promise<void> {
    const { request, context } = this;
    this.#index = this.#parts.findIndex(({ id }) => id === source);
    if (this.#index === -1)
      throw invalid(
        `The saved position is in the source '${source}', which the table no longer has`,
        request.table.span,
      );
    const { table } = this.#parts[this.#index];
    const read = { ...request, table, fields: this.#switch?.fields ?? request.fields };
    const connector = await this.load(table);
    this.#reader = await connector.openSource?.(read, context, positions, await connector.survey?.(read, context));
  }

  read(output: SourceOutput, max: number): ReadStatus {
    const reader = this.#reader;
    if (!reader) return 'loading';
    this.#output = output;
    const status = reader.read(this, max);
    if (status !== 'end' || this.#index === this.#parts.length - 1) return status;
    for (const id of this.#splits) this.endSplit(id);
    this.#reader = undefined;
    const source = this.#parts[++this.#index].id;
    this.#opening = reader.close().then(() => this.open({ source }));
    this.#opening.catch(() => undefined);
    return 'loading';
  }

  emit(kind: RowKind, row: Row): void {
    if (this.#splits.size === 0) this.split('');
    const taken = this.#switch ? this.#switch.take(row, this.#index === 0) : row;
    if (taken) this.#output.emit(kind, taken);
  }

  split(id: string): void {
    this.#splits.add(id);
    this.#output.split(`${this.#parts[this.#index].id}:${id}`);
  }

  endSplit(id: string): void {
    this.#splits.delete(id);
    this.#output.endSplit(`${this.#parts[this.#index].id}:${id}`);
  }

  async available(): Promise<void> {
    await (this.#reader ? this.#reader.available() : this.#opening);
  }

  nextAtMs(): number {
    return this.#reader?.nextAtMs?.() ?? 0;
  }

  position(): Position {
    const source = this.#parts[this.#index].id;
    return this.#reader ? { source, positions: [this.#reader.position()] } : { source };
  }

  async acknowledge(position: Json): Promise<void> {
    const { source, positions } = position as Position;
    if (positions && source === this.#parts[this.#index].id) await this.#reader?.acknowledge?.(positions[0]);
  }

  pendingRecords(): number | undefined {
    return this.#reader?.pendingRecords?.();
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#opening]);
    await this.#reader?.close();
  }
}
