/** Prints each change as a line, as in `orders:2> +I[1, book]`. */
import { settingsOf } from '../catalog/connectors/rules.js';
import { ROW_KIND_TEXT } from '../core/changelog.js';
import { type DataType, INT, rowOf } from '../core/types.js';
import type { Row, Value } from '../core/values.js';
import { ioError } from '../filesystems/file-system.js';
import { javaWriterOf } from '../formats/scalars.js';
import type { Connector, ConnectorContext, SinkOp, SinkWriter } from '../runtime/connector.js';

type Writer = (value: Value) => string;

/** Values look as Java prints them, since Flink's print connector does that. */
function writerOf(type: DataType): Writer {
  const write = presentWriterOf(type);
  return (value) => (value === null ? 'null' : write(value as never));
}

function presentWriterOf(type: DataType): (value: never) => string {
  switch (type.kind) {
    case 'BINARY':
    case 'VARBINARY':
      return (value: Uint8Array) => `[${Int8Array.from(value).join(', ')}]`;
    case 'ARRAY': {
      const element = writerOf(type.element);
      return (value: Row) => `[${value.map(element).join(', ')}]`;
    }
    case 'ROW': {
      const fields = type.fields.map((field) => writerOf(field.type));
      return (value: Row) => `+I[${fields.map((write, i) => write(value[i])).join(', ')}]`;
    }
    case 'MAP':
    case 'MULTISET': {
      const [key, value] = (type.kind === 'MAP' ? [type.key, type.value] : [type.element, INT]).map(writerOf);
      return (entries: readonly Row[]) =>
        `{${entries.map((entry) => `${key(entry[0])}=${value(entry[1])}`).join(', ')}}`;
    }
    default:
      return javaWriterOf(type);
  }
}

const FLUSH_CHARACTERS = 64 * 1024;

function openPrinter({ table }: SinkOp, { taskIndex, taskCount }: ConnectorContext): SinkWriter {
  const settings = settingsOf(table);
  const stream = settings.boolean('standard-error') ? process.stderr : process.stdout;
  const label = [settings.text('print-identifier'), taskCount > 1 && taskIndex + 1].filter(Boolean).join(':');
  const heads = ROW_KIND_TEXT.map((kind) => (label ? `${label}> ${kind}` : kind));
  const rowText = writerOf(rowOf(table.physical));
  let text = '';
  let written: Promise<Error | null | undefined> | undefined;
  const flush = (): void => {
    if (text !== '') written = new Promise((resolve) => stream.write(text, resolve));
    text = '';
  };
  const drain = async (): Promise<null> => {
    flush();
    const error = await written;
    written = undefined;
    if (!error) return null;
    const name = stream === process.stdout ? 'standard output' : 'standard error';
    throw ioError('print to', name, (stream.errored ?? error).message);
  };
  return {
    write({ length, kinds, rows }) {
      for (let i = 0; i < length; i++) text += `${heads[kinds[i]]}${rowText(rows[i]).slice('+I'.length)}\n`;
      if (text.length >= FLUSH_CHARACTERS) flush();
    },
    endEpoch: () => (text !== '' || written ? drain().then(() => {}) : undefined),
    prepare: drain,
    close: async () => {},
  };
}

export const connectorOf = (): Connector => ({ openSink: async (sink, _, context) => openPrinter(sink, context) });
