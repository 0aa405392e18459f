/** What the decoders share: cutting a run into lines, NOT NULL, and what becomes of a bad record. */
import { type Location, locationText, RowkindError } from '../core/errors.js';
import type { Field } from '../core/types.js';
import type { Row } from '../core/values.js';
import { badRecord, type Decoder, type DecodeSpec, type Input } from './format.js';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

/** Strings are slices of a window's text, and keep all of it alive: this bounds what one string can hold on to. */
const WINDOW_BYTES = 32 * 1024;
const TYPICAL_RECORD_BYTES = 160;

export const windowBytes = (records: number): number => Math.min(records * TYPICAL_RECORD_BYTES, WINDOW_BYTES);

/** The end of about `sizeBytes` of whole lines; `input.at` if there is no whole line. */
export function endOfLines({ bytes, at, end, isLast }: Input, sizeBytes: number, lineEnd = LINE_FEED): number {
  // Not a Buffer, whose methods take V8 long to compile.
  const rest = new Uint8Array(bytes.buffer, bytes.byteOffset + at, end - at);
  const next = rest.indexOf(lineEnd, sizeBytes);
  if (next !== -1) return at + next + 1;
  return isLast ? end : at + rest.lastIndexOf(lineEnd) + 1;
}

/** For a format in whose files each line is one message. With `isText`, a line may end in CRLF. */
export function lineDecoder(message: Decoder['message'], isText: boolean): Decoder {
  return {
    message,
    begin: () => true,
    run(input, out, max) {
      for (; out.length < max; input.line++) {
        const { bytes, at } = input;
        const next = endOfLines(input, 0);
        if (next === at) return;
        const end = bytes[next - 1] === LINE_FEED ? next - 1 : next;
        message(bytes.subarray(at, isText && end > at && bytes[end - 1] === CARRIAGE_RETURN ? end - 1 : end), out);
        input.at = next;
      }
    },
  };
}

export function countLines(bytes: Buffer, lineEnd = LINE_FEED): number {
  let count = 0;
  for (let at = bytes.indexOf(lineEnd); at !== -1; at = bytes.indexOf(lineEnd, at + 1)) count++;
  return count;
}

export const ignoresErrors = ({ settings, prefix }: DecodeSpec): boolean =>
  settings.boolean(`${prefix}ignore-parse-errors`) ?? false;

/** Throws `error`, unless it is a bad record's and those are ignored. */
export function refuse(spec: DecodeSpec, error: unknown, record: Uint8Array): void {
  if (!(error instanceof RowkindError) || !ignoresErrors(spec)) throw error;
  spec.ignored(error, record, true);
}

/** Gives `location` to a fault that has no place yet. Anything else is returned as it is. */
export function located(error: unknown, location: Location): unknown {
  if (!(error instanceof RowkindError) || error.location) return error;
  return new RowkindError(error.code, error.reason, { location, help: error.help });
}

/** For what a decoder has passed to `ignored`. */
export const ignoredText = (location: Location, { reason }: RowkindError, isDropped: boolean): string =>
  `${locationText(location)}: ${reason}${isDropped ? '' : '; the row is kept, with NULL there'}`;

export const missingValue = (path: string): RowkindError =>
  badRecord(`The column '${path}' is NOT NULL, but has no value`);

/** For a file that has a schema, with the columns `held`. */
export function warnOfAbsent(
  { notify }: DecodeSpec,
  absent: readonly Field[],
  held: readonly Pick<Field, 'name'>[],
): void {
  if (absent.length === 0) return;
  notify({
    severity: 'warning',
    code: 'missing-column',
    message: `The file has no column ${absent.map(({ name }) => `'${name}'`).join(', ')}, which is read as NULL`,
    help: `it has ${held.map(({ name }) => name).join(', ')}`,
  });
}

export function notUtf8(): RowkindError {
  return badRecord('The record is not valid UTF-8', "for a file, set the option 'encoding', as in 'windows-1252'");
}

/** Gives the row back, unless it lacks a value that it must have. Plans rely on NOT NULL. */
export function nullCheckOf(fields: readonly Field[], only?: readonly string[]): (row: Row) => Row {
  const required = fields.flatMap(({ name, type }, i) => (type.nullable || only?.includes(name) === false ? [] : [i]));
  return (row) => {
    for (let i = 0; i < required.length; i++)
      if (row[required[i]] === null) throw missingValue(fields[required[i]].name);
    return row;
  };
}

/** Makes `Order ID` and `order_id` alike. */
export const simplifiedName = (name: string): string =>
  name
    .normalize('NFC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '') || name;
