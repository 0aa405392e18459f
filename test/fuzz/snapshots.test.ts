// Other tests show that a checksum finds any damage to a snapshot, so here each is made right again.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Settings } from '../../src/core/settings.js';
import { type Backend, openBackend } from '../../src/state/backend.js';
import { fieldsOf } from '../formats/support.js';
import { save, WHOLE } from '../state/support.js';
import { declare, run } from '../support/run.js';
import { type Dice, fuzz, mutatedBytes, mutatedJson, mutatedJsonText, SQL_CASES } from './support.js';

// docs/state.md has the format.
const RECORDS = 3;
const BRANCH = 1;

function framesOf(file: Buffer) {
  const frames = [];
  for (let at = 8; at < file.length; at += 9 + frames.at(-1).body.length)
    frames.push({ type: file[at], body: Buffer.from(file.subarray(at + 5, at + 5 + file.readUInt32LE(at + 1))) });
  return frames;
}

function sealed(frames) {
  let checksum = 0;
  const parts = frames.map(({ type, body }) => {
    const bytes = Buffer.concat([Buffer.of(type, 0, 0, 0, 0), body, Buffer.alloc(4)]);
    bytes.writeUInt32LE(body.length, 1);
    checksum = crc32(bytes.subarray(0, -4), checksum);
    bytes.writeUInt32LE(checksum, bytes.length - 4);
    return bytes;
  });
  return Buffer.concat([Buffer.from('RKSTATE\n'), ...parts]);
}

/** Views of a frame's records, and of the block in each. */
function recordsOf({ type, body }) {
  const records = [];
  for (let at = 0; type === RECORDS && at < body.length; at += records.at(-1).whole.length) {
    const whole = body.subarray(at, at + 12 + body.readUInt32LE(at) + body.readUInt32LE(at + 4));
    records.push({ whole, block: whole.subarray(12 + body.readUInt32LE(at + 4)) });
  }
  return records;
}

/** A state file with one frame changed, mostly inside a record. */
function anyStateFile(dice: Dice, file: Buffer) {
  const frames = framesOf(file);
  const records = frames.flatMap(recordsOf);
  const branches = records.filter(({ block }) => block[0] === BRANCH);
  const at = dice.below(frames.length - 1);
  const frame = frames[at];
  const choice = dice.below(12);
  let change = '';
  if (choice === 0) frames.splice(at, 1, ...dice.pick([[], [frame, frame], [{ ...frame, type: dice.below(6) }]]));
  else if (choice === 1) frame.body = frame.body.subarray(0, dice.below(frame.body.length));
  else if (choice < 5 && frame.type !== RECORDS) {
    const json = mutatedJson(dice, JSON.parse(frame.body.toString()));
    [frame.body, change] = [Buffer.from(json.text), json.change];
  } else if (records.length > 0) {
    const { whole } = dice.pick(branches.length > 0 ? dice.pick([records, branches]) : records);
    const target = whole.subarray(dice.below(10) === 0 ? 0 : 8);
    const edit = mutatedBytes(dice, target);
    change = `${edit.change} of ${target.toString('hex', 0, 60)}`;
    target.set(edit.bytes);
  }
  return { change: `frame ${at} (${choice}) ${change}`, state: sealed(frames) };
}

describe('state of every kind', () => {
  const typesOf = (schema: string) => fieldsOf(schema).map(({ type }) => type);
  const [key, entryKey] = [typesOf('k STRING'), typesOf('n INT, s STRING, a ARRAY<DOUBLE>')];
  const value = typesOf('w DECIMAL(38, 0), s STRING, y BYTES, r ROW<b BOOLEAN, a ARRAY<INT>>');
  const order = [false, true, true].map((descending) => ({ descending, nullsFirst: descending }));
  const newBackend = () => openBackend({ settings: new Settings({}), now: () => 0 });

  /** Reads all that there is, then adds `count` entries to each state, and takes `dropped` away. */
  function work(backend: Backend, count: number, dropped: number) {
    const store = backend.store('node');
    const [one, list] = [
      store.value({ name: 'value', key, value, ttlMs: 5 }),
      store.list({ name: 'list', key, value }),
    ];
    const maps = [
      store.map({ name: 'map', key, entryKey, value }),
      store.sorted({ name: 'sorted', key, entryKey, order, value }),
    ];
    const timers = store.timers({ name: 'timers', key });
    for (const state of [one, list, ...maps]) state.seek(['k']);
    one.get();
    for (let i = 0; i < count; i++) {
      const row = [10n ** 30n + BigInt(i), i % 2 ? 'é' : 'text', Uint8Array.of(i), [true, [i, null]]];
      one.put(row);
      list.add(row);
      for (const map of maps) map.put([i * 1000, `s${i}`, [i / 3]], row);
      timers.add(i % 2, [`k${i}`]);
    }
    for (const state of [list, ...maps]) {
      for (let cursor = state.entries(), left = dropped; cursor.next(); left--) {
        cursor.entryKey();
        cursor.value();
        if (left > 0) cursor.remove();
      }
    }
    timers.fire(Infinity, () => undefined, dropped);
  }

  const original = newBackend();
  work(original, 150, 0);
  const [FILE] = save(original).bytes;

  async function restore(state: Buffer) {
    const backend = newBackend();
    try {
      await backend.restore([{ name: 'state', bytes: [state] }], WHOLE);
      work(backend, 10, Infinity);
    } finally {
      backend.close();
    }
  }

  fuzz(
    'is usable after a restore from any file, or the file is refused',
    500,
    (dice) => anyStateFile(dice, FILE),
    ({ state }) => restore(state),
  );

  test.each([
    ['sorted', 'a tree that leads back to its root', (root) => root.writeInt32LE(0, root.length - 4)],
    ['list', 'a list whose leaf is missing', (root) => root.writeInt32LE(99, 1)],
    ['map', 'a map of two billion buckets', (root) => root.writeInt32LE(2 ** 31 - 1, 1)],
  ])('%s: %s is refused', async (name, _, edit) => {
    const frames = framesOf(FILE);
    const records = frames.slice(frames.findIndex(({ body }) => body.includes(`"name":"${name}"`))).flatMap(recordsOf);
    edit(records.find(({ whole, block }) => whole.readInt32LE(8) === 0 && block[0] === BRANCH).block);
    await expect(restore(sealed(frames))).rejects.toThrow(`the state '${name}' of node is not well formed`);
  });
});

describe('a savepoint', () => {
  const folder = mkdtempSync(join(tmpdir(), 'rowkind-fuzz-'));
  const jobs: { script: string; saved: string; manifest: string; stateFile: string; state: Buffer }[] = [];
  afterAll(() => rmSync(folder, { recursive: true }));

  /** Each job is saved after the first half of its input, so that the rest meets what was restored. */
  async function add(script: string, tables = {}) {
    const [input, saved] = ['in', 'saved'].map((name) => join(folder, `${name}-${jobs.length}`));
    const declared = (part: (changes) => unknown[][]) => {
      mkdirSync(input);
      return Object.entries(tables).map(([name, table]) => {
        const mode = table.mode ?? (table.changes.every(([op]) => op === '+I') ? 'I' : 'I,UB,UA,D');
        return declare(name, { ...table, mode, changes: part(table.changes) }, input);
      });
    };
    const half = (changes) => changes.findIndex(([op], at) => at >= changes.length / 2 && op !== '+U');
    const whole = declared((changes) => changes.slice(0, half(changes))).join('') + script;
    await run(whole, { options: { 'rowkind.stop-with-savepoint': saved } });
    rmSync(input, { recursive: true });
    declared((changes) => changes.slice(half(changes)));
    const json = JSON.parse(readFileSync(join(saved, '_metadata'), 'utf8').split('\n')[1]);
    // The second half is in a file of the same name, which is then read from its start.
    for (const { positions } of json.nodes) if (positions[0]?.done) positions[0].done = [];
    const stateFile = join(saved, json.chains[0][0]);
    jobs.push({ script: whole, saved, manifest: JSON.stringify(json), stateFile, state: readFileSync(stateFile) });
  }

  function resume(job: (typeof jobs)[number], { manifest = job.manifest, state = job.state }) {
    const checksum = createHash('sha256').update(manifest).digest('hex');
    writeFileSync(join(job.saved, '_metadata'), `rowkind-snapshot 1 ${checksum}\n${manifest}`);
    writeFileSync(job.stateFile, state);
    return run(job.script, { options: { 'execution.state-recovery.path': job.saved } });
  }

  beforeAll(async () => {
    await add(`CREATE TABLE made (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '3');
      SELECT COUNT(DISTINCT n), MAX(s) FROM made, (VALUES ('a'), ('b')) AS t(s)`);
    for (const { tables, setUp, query } of SQL_CASES) await add(setUp + query, tables);
  }, 120_000);

  test('resumes as it is, which the edits below start from', async () => {
    for (const job of jobs) await resume(job, {});
  }, 120_000);

  fuzz(
    'with any manifest resumes or is refused',
    150,
    (dice) => {
      const job = dice.pick([jobs[0], dice.pick(jobs), dice.pick(jobs)]);
      return { job, ...mutatedJsonText(dice, job.manifest, dice.pick([[], ['plan'], ['plan'], ['plan']])) };
    },
    ({ job, text }) => resume(job, { manifest: text }),
  );

  fuzz(
    'with any state resumes or is refused',
    150,
    (dice) => {
      const job = dice.pick(jobs);
      return { job, ...anyStateFile(dice, job.state) };
    },
    ({ job, state }) => resume(job, { state }),
  );

  test('with a position that its connector could not have given is refused', async () => {
    const manifest = jobs[0].manifest.replace('"step":1', '"step":0');
    await expect(resume(jobs[0], { manifest })).rejects.toThrow('what it holds for this table is not well formed');
  });
});
