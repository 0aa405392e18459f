import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileWireFormat, WireReader, WireWriter } from '../../src/runtime/task/wire.js';
import { giveBack, Slabs } from '../../src/runtime/threads/slabs.js';
import { anyValueOf, fieldsOf, SCALARS } from '../formats/support.js';

test('changes come back from the wire as they were, also across blocks and with halves of a surrogate pair', () => {
  const types = fieldsOf(`${SCALARS}, r ROW<a ARRAY<STRING>>, u STRING, v STRING`).map(({ type }) => type);
  const format = compileWireFormat(types);
  const [writer, reader] = [new WireWriter(), new WireReader(format)];
  const text = fc.constantFrom('\ud83d', '\ude00', '', null, 'x'.repeat(9000));
  const change = fc.tuple(fc.nat(3), fc.tuple(...types.slice(0, -2).map(anyValueOf), text, text));
  fc.assert(
    fc.property(fc.array(fc.array(change), { maxLength: 3 }), (batches) => {
      for (const changes of batches) {
        const batch = { kinds: changes.map(([kind]) => kind), rows: changes.map(([, row]) => row) };
        format.write(writer, batch, Int32Array.from(changes.keys()), changes.length);
      }
      reader.open(writer.moveTo(new Uint8Array(writer.sizeBytes)));
      const [kinds, rows] = [[], []];
      format.read(reader, kinds, rows, batches.flat().length);
      expect(kinds.map((kind, i) => [kind, rows[i]])).toEqual(batches.flat());
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('numbers that a double would blur come back from the wire as they were', () => {
  const format = compileWireFormat(fieldsOf('d DOUBLE, n BIGINT').map(({ type }) => type));
  const given = [
    [-0, 2n ** 63n - 1n],
    [Number.NaN, null],
    [-Infinity, -(2 ** 53) + 1],
  ];
  const [writer, reader, rows] = [new WireWriter(), new WireReader(format), []];
  format.write(writer, { kinds: [0, 0, 0], rows: given }, Int32Array.of(2, 0, 1), 3);
  reader.open(writer.moveTo(new Uint8Array(writer.sizeBytes)));
  format.read(reader, [], rows, 3);
  expect(rows).toEqual([given[2], given[0], given[1]]);
});

test('a slab is used again only once it has been given back', () => {
  const slabs = new Slabs();
  const lend = (byte: number) => slabs.lend(5000).fill(byte);
  const [first, second] = [lend(1), lend(2)];
  expect([first[4999], second[4999]]).toEqual([1, 2]);
  giveBack(first);
  expect(lend(3).buffer).toBe(first.buffer);
  expect(second[0]).toBe(2);
});
