/** The types that Kafka's messages are made of. One description both writes and reads a message, and types it. */
import { grouped } from '../../../core/grouped.js';
import type { ByteReader, ByteWriter } from '../../../formats/bytes.js';

export interface Wire<T> {
  read(input: ByteReader): T;
  write(output: ByteWriter, value: T): void;
}

export type Held<W> = W extends Wire<infer T> ? T : never;

export const int8: Wire<number> = { read: (input) => input.byte(), write: (output, value) => output.byte(value) };
export const int16: Wire<number> = { read: (input) => input.int16(), write: (output, value) => output.int16(value) };
export const int32: Wire<number> = { read: (input) => input.int32(), write: (output, value) => output.int32(value) };
export const int64: Wire<number> = { read: (input) => input.int64(), write: (output, value) => output.int64(value) };
export const boolean: Wire<boolean> = {
  read: (input) => input.byte() !== 0,
  write: (output, value) => output.byte(Number(value)),
};

/** A null, which has the length -1, is read as empty: here and in `bytes` and `array`. */
export const string: Wire<string> = {
  read: (input) => input.text(Math.max(0, input.int16())),
  write(output, value) {
    output.int16(Buffer.byteLength(value));
    output.raw(value);
  },
};

export const bytes: Wire<Buffer> = {
  read: (input) => input.slice(Math.max(0, input.int32())),
  write(output, value) {
    output.int32(value.length);
    output.raw(value);
  },
};

export function array<T>(element: Wire<T>, length = int32): Wire<readonly T[]> {
  return {
    read(input) {
      const values: T[] = [];
      for (let count = length.read(input); count > 0; count--) values.push(element.read(input));
      return values;
    },
    write(output, values) {
      length.write(output, values.length);
      for (const value of values) element.write(output, value);
    },
  };
}

/** For where a null differs from empty. `length` is the type that `present` begins with. */
export function orNull<T>(present: Wire<T>, length: Wire<number>): Wire<T | null> {
  return {
    read(input) {
      const { at } = input;
      if (length.read(input) < 0) return null;
      input.at = at;
      return present.read(input);
    },
    write: (output, value) => (value === null ? length.write(output, -1) : present.write(output, value)),
  };
}

type Fields = Readonly<Record<string, Wire<unknown>>>;
type Struct<F> = { readonly [Name in keyof F]: Held<F[Name]> };

export function struct<F extends Fields>(fields: F): Wire<Struct<F>> {
  const entries = Object.entries(fields);
  return {
    read: (input) => Object.fromEntries(entries.map(([name, field]) => [name, field.read(input)])) as Struct<F>,
    write(output, value) {
      for (const [name, field] of entries) field.write(output, value[name]);
    },
  };
}

export const list = <F extends Fields>(fields: F): Wire<readonly Struct<F>[]> => array(struct(fields));

export interface Place {
  readonly topic: string;
  readonly partition: number;
}

/** A topic's name has no space. */
export const placeId = ({ topic, partition }: Place): string => `${topic} ${partition}`;

export const placeText = ({ topic, partition }: Place): string => `partition ${partition} of the topic '${topic}'`;

/** On the wire, topics that each list their partitions; here, one flat list. */
export function partitions<F extends Fields>(fields: F): Wire<readonly (Place & Struct<F>)[]> {
  const topics = list({ topic: string, entries: list({ partition: int32, ...fields }) });
  return {
    read: (input) =>
      topics
        .read(input)
        .flatMap(({ topic, entries }) => entries.map((entry) => ({ topic, ...entry }) as Place & Struct<F>)),
    write(output, places) {
      const groups = [...grouped(places, ({ topic }) => topic)];
      topics.write(output, groups.map(([topic, entries]) => ({ topic, entries })) as Held<typeof topics>);
    },
  };
}

/** For the newer messages: a count or length plus one, as an unsigned varint, and so zero for a null. */
const compactLength: Wire<number> = {
  read(input) {
    let value = 0;
    for (let unit = 1, byte = 0x80; byte > 0x7f; unit *= 128) {
      byte = input.byte();
      value += (byte & 0x7f) * unit;
    }
    return Math.max(0, value - 1);
  },
  write(output, length) {
    let rest = length + 1;
    for (; rest > 0x7f; rest >>>= 7) output.byte((rest & 0x7f) | 0x80);
    output.byte(rest);
  },
};

export const compactString: Wire<string> = {
  read: (input) => input.text(compactLength.read(input)),
  write(output, value) {
    compactLength.write(output, Buffer.byteLength(value));
    output.raw(value);
  },
};

export const compactArray = <T>(element: Wire<T>): Wire<readonly T[]> => array(element, compactLength);

/** Ends each header and structure of a newer message. The versions used here define no tagged field. */
export const noTags: Wire<0> = { read: (input) => input.byte() as 0, write: (output) => output.byte(0) };
