// The parts of the benchmark. Each gives a table, as a list of rows that begins with the heading.
import { execFileSync } from 'node:child_process';
import { createReadStream, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { has, here, measure, startFlink } from './engines.mjs';
import { foldersOf, JOINS_WITH_NOW, QUERIES, statementsOf } from './queries.mjs';

const MINI_BATCH = {
  'table.exec.mini-batch.enabled': true,
  'table.exec.mini-batch.allow-latency': '2 s',
  'table.exec.mini-batch.size': 50_000,
};

const thousands = (rate) => (rate ? `${Math.round(rate / 1000).toLocaleString('en')}k` : '-');
const times = (ratio) => (Number.isFinite(ratio) ? `${ratio.toFixed(1)}×` : '-');
const percent = (ratio) => `${ratio < 1 ? '' : '+'}${Math.round(100 * (ratio - 1))}%`;
const geometricMean = (numbers) => Math.exp(numbers.reduce((sum, n) => sum + Math.log(n), 0) / numbers.length);

/** Runs each in turn, and gives each one's fastest result: a shared machine only ever adds time. */
async function fastestOf(rounds, ...runs) {
  const fastest = [];
  for (let round = 0; round < rounds; round++) {
    for (const [i, run] of runs.entries()) {
      const result = await run(round);
      if (round === 0 || result.seconds < fastest[i].seconds) fastest[i] = result;
    }
  }
  return fastest;
}

async function readAll(folder) {
  for (const name of readdirSync(folder))
    await finished(createReadStream(join(folder, name), { highWaterMark: 1 << 22 }).resume());
}

async function inFolder(action) {
  const folder = mkdtempSync(join(tmpdir(), 'rowkind-benchmark-'));
  try {
    return await action(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export class Benchmark {
  /** The rows of the chart, once `throughput` has run. */
  chart;
  /** A job that several parts need is run once. */
  #results = new Map();
  /** The queries that Flink ran faster with mini-batches, or without. */
  #flinkTunings = new Map();

  /** `names` are the queries that may be run. */
  constructor({ events, cores, names, withFlink }) {
    Object.assign(this, { events, cores, names, withFlink });
  }

  async throughput() {
    const rows = await this.#compare(this.names, this.cores, {});
    this.chart = rows;
    const details = ({ name, peakMb }) => [`${Math.round(peakMb)} MB`, QUERIES[name]?.about];
    return this.#table(rows, ["Rowkind's memory", 'What it is'], details);
  }

  async oneCore() {
    if (!this.#canPin) return [['Not measured'], ['It needs taskset']];
    const rows = await this.#compare(this.#some('filter', 'hop', 'latest', 'cdc-join'), 1, {});
    return this.#table(rows, [], () => []);
  }

  async disk() {
    const names = this.#some('session', 'cdc-sum', 'cdc-join');
    return this.#table(await this.#compare(names, this.cores, { 'state.backend.type': 'rocksdb' }), [], () => []);
  }

  async scale() {
    const rows = [['Query', 'Rate', 'Against a tenth', 'Against one core', 'Memory', 'Memory for a tenth']];
    const events = 10 * this.events;
    for (const name of this.#some('filter', 'few-keys', 'hop', 'cdc-join')) {
      // Or the first to read these files would wait for the disk.
      for (const folder of foldersOf(QUERIES[name], events, this.cores)) await readAll(folder);
      const [small, large] = [await this.#job(name), await this.#job(name, { events })];
      const alone = this.#canPin && (await this.#run(QUERIES[name], { events, cores: 1, files: this.cores }));
      const memory = [large, small].map(({ peakMb }) => `${Math.round(peakMb)} MB`);
      rows.push([
        name,
        thousands(large.rate),
        percent(large.rate / small.rate),
        times(large.rate / alone.rate),
        ...memory,
      ]);
    }
    return rows;
  }

  async checkpoints() {
    const rows = [['Query', 'Without', 'Every 5 s', 'Time']];
    const events = 10 * this.events;
    for (const name of this.#some('hop', 'cdc-join')) {
      const saving = (folder) => {
        const options = { 'execution.checkpointing.interval': '5 s', 'execution.checkpointing.dir': folder };
        return this.#run(QUERIES[name], { events, options });
      };
      const [plain, saved] = await fastestOf(
        2,
        (round) => (round === 0 ? this.#job(name, { events }) : this.#run(QUERIES[name], { events })),
        () => inFolder(saving),
      );
      rows.push([name, thousands(plain.rate), thousands(saved.rate), percent(saved.seconds / plain.seconds)]);
    }
    return rows;
  }

  async repair() {
    const rows = [['`NOW()` stands', 'Repaired', '`IGNORE`', '`RESOLVE`', 'Time']];
    for (const [place, query] of Object.entries(JOINS_WITH_NOW)) {
      const under = (strategy) => () =>
        this.#run(query, { options: { 'table.optimizer.non-deterministic-update.strategy': strategy } });
      const [plain, safe] = await fastestOf(4, under('IGNORE'), under('RESOLVE'));
      const repaired = safe.notices.length > 0 ? 'yes' : 'no need';
      rows.push([place, repaired, thousands(plain.rate), thousands(safe.rate), percent(safe.seconds / plain.seconds)]);
    }
    return rows;
  }

  async latency() {
    const peak = await measure('latency', { count: this.events });
    const light = await measure('latency', { count: Math.ceil(this.events / 1000), rate: 500 });
    const half = await measure('latency', { count: this.events, rate: peak.rate / 2 });
    const row = (load, { medianMs, p99Ms }) => [load, `${medianMs.toFixed(2)} ms`, `${p99Ms.toFixed(2)} ms`];
    return [
      ['Load', 'Median', '99th percentile'],
      row('500 changes a second', light),
      row(`${thousands(half.rate)} changes a second, half of the peak`, half),
    ];
  }

  async eventLoop() {
    const rows = [['Query', `Parallelism ${this.cores}`, 'Parallelism 1']];
    const cell = ({ usualBlockMs, longestBlockMs }) => `${usualBlockMs.toFixed(0)} / ${longestBlockMs.toFixed(0)} ms`;
    for (const name of this.names) {
      const alone = await this.#run(QUERIES[name], { options: { 'parallelism.default': 1 } });
      rows.push([name, cell(await this.#job(name)), cell(alone)]);
    }
    return rows;
  }

  async inMemory() {
    const events = Math.ceil(this.events / 20);
    const ours = await measure('inMemory', { engine: 'rowkind', events });
    const theirs = await measure('inMemory', { engine: 'dbIvm', events });
    if (String(ours.table) !== String(theirs.table)) throw new Error('The two results differ');
    return [
      ['Rowkind', '`@tanstack/db-ivm`', 'Ratio'],
      [thousands(events / ours.seconds), thousands(events / theirs.seconds), times(theirs.seconds / ours.seconds)],
    ];
  }

  startUp() {
    return inFolder((folder) => {
      const script = join(folder, 'job.sql');
      writeFileSync(script, `${statementsOf(QUERIES['cdc-sum'], 100, 1).join(';\n')};`);
      const median = (...args) => {
        const seconds = Array.from({ length: 9 }, () => {
          const startMs = performance.now();
          execFileSync(process.execPath, args, { stdio: 'ignore' });
          return (performance.now() - startMs) / 1000;
        });
        return `${seconds.sort((a, b) => a - b)[4].toFixed(2)} s`;
      };
      return [
        ['`rowkind run`', 'Node alone'],
        [median(here('../dist/cli.js'), 'run', script), median('--eval', '')],
      ];
    });
  }

  get #canPin() {
    return this.cores === 1 || has('taskset', '--version');
  }

  #some(...names) {
    return names.filter((name) => this.names.includes(name));
  }

  #table(rows, headings, details) {
    const cells = ({ name, Rowkind, Flink }) => [name, thousands(Rowkind), thousands(Flink), times(Rowkind / Flink)];
    const [Rowkind, Flink] = ['Rowkind', 'Flink'].map((engine) => geometricMean(rows.map((row) => row[engine])));
    return [
      ['Query', 'Rowkind', 'Flink', 'Ratio', ...headings],
      ...rows.map((row) => [...cells(row), ...details(row)]),
      [...cells({ name: '**geometric mean**', Rowkind, Flink }), ...headings.map(() => '')],
    ];
  }

  /** Rowkind goes first, so that no JVM is busy compiling or collecting meanwhile. */
  async #compare(names, cores, options) {
    const rows = [];
    for (const name of names) {
      const { rate, peakMb } = await this.#job(name, { cores, options });
      rows.push({ name, Rowkind: rate, peakMb });
    }
    if (!this.withFlink) return rows;
    const flink = await startFlink(cores);
    try {
      for (const row of rows) row.Flink = await this.#flinkRate(flink, row.name, cores, options);
    } finally {
      flink.stop();
    }
    return rows;
  }

  async #flinkRate(flink, name, cores, options) {
    const query = QUERIES[name];
    const known = this.#flinkTunings.get(name);
    let best = 0;
    for (const tuning of known ? [known] : query.updates ? [{}, MINI_BATCH] : [{}]) {
      const { warmUp, statements, options: all } = this.#request(query, { cores, options: { ...options, ...tuning } });
      await flink.run(warmUp, all);
      const rate = this.events / (await flink.run(statements, all));
      if (rate > best) this.#flinkTunings.set(name, tuning);
      best = Math.max(best, rate);
    }
    return best;
  }

  async #job(name, { events = this.events, cores = this.cores, options = {} } = {}) {
    const key = JSON.stringify([name, events, cores, options]);
    if (!this.#results.has(key)) this.#results.set(key, await this.#run(QUERIES[name], { events, cores, options }));
    return this.#results.get(key);
  }

  async #run(query, setup) {
    const result = await measure('job', this.#request(query, setup), setup.cores ?? this.cores);
    return { ...result, rate: (setup.events ?? this.events) / result.seconds };
  }

  #request(query, { events = this.events, cores = this.cores, files = cores, options }) {
    return {
      warmUp: statementsOf(query, Math.ceil(this.events / 10), files),
      statements: statementsOf(query, events, files),
      options: { 'parallelism.default': cores, 'table.local-time-zone': 'UTC', ...options },
    };
  }
}
