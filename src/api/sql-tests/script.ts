import { INSERT, isInsertOnly } from '../../core/changelog.js';
import type { Notice } from '../../core/notice.js';
import { type Options, ZONE_OPTION } from '../../core/settings.js';
import type { Simulation } from '../../runtime/job.js';
import {
  type Changelogs,
  type InputTable,
  LiveRows,
  type SandboxJob,
  type SandboxTable,
  type TimedChange,
} from '../sandbox.js';
import { Expectation } from './compare.js';
import { entriesOf } from './entries.js';
import type { Section, TestCase } from './file.js';
import { asTableGives, givenTo } from './given.js';

export interface Way {
  /** Ends "... differs". */
  readonly label: string;
  readonly options?: Options;
  readonly simulation?: Simulation;
}

export const IN_ORDER: Way = { label: '', options: { 'rowkind.epoch.max-changes': '1' } };

/** Jobs that run one after the other, each reading what those before it wrote. */
export class Script {
  readonly outputs = new Map<string, SandboxTable>();
  readonly #inputs = new Map<string, InputTable>();
  /** For each job, the name that each of its outputs goes by: a second SELECT is `result 2`. */
  readonly #names: Map<string, string>[];
  readonly #replanned = new Map<Options | undefined, readonly SandboxJob[]>();
  readonly zone: string;

  constructor(private readonly jobs: readonly SandboxJob[]) {
    let selects = 0;
    this.#names = jobs.map(({ inputs, outputs }) => {
      for (const table of inputs) this.#inputs.set(table.name, table);
      return new Map(
        outputs.map((table) => {
          const isLater = table.spec.options.connector === 'collect' && ++selects > 1;
          const name = isLater ? `${table.name} ${selects}` : table.name;
          this.outputs.set(name, { ...table, name });
          return [table.name, name];
        }),
      );
    });
    this.zone = jobs[jobs.length - 1].plan.options[ZONE_OPTION];
  }

  async read(test: Pick<TestCase, 'given' | 'pathOf'>): Promise<Changelogs> {
    const names = [...this.#inputs.keys()];
    const lists = new Map(test.given.flatMap((tables) => [...tables.fields('The script', names, 'source or lookup')]));
    const given = new Map<string, TimedChange[]>();
    for (const [name, list] of lists) {
      given.set(name, await givenTo(this.#inputs.get(name) as InputTable, list, test.pathOf, this.zone));
    }
    return given;
  }

  expected(test: TestCase, section: Section): Expectation[] {
    const lists = test[section]?.fields('The script', [...this.outputs.keys()], 'sink') ?? [];
    return [...lists].map(([name, list]) => {
      const table = this.outputs.get(name) as SandboxTable;
      const entries = entriesOf(list, table, this.zone);
      const change = section === 'expect' && entries.find(({ isChange }) => isChange);
      if (change) throw change.written.fault("'expect' lists final rows", "list changes under 'changelog'");
      return new Expectation(table, entries);
    });
  }

  async run(given: Changelogs, { options, simulation }: Way, notify?: (notice: Notice) => void): Promise<Changelogs> {
    const jobs = this.#replanned.get(options) ?? this.jobs.map((job) => (options ? job.with(options) : job));
    this.#replanned.set(options, jobs);
    const written = new Map<string, TimedChange[]>();
    for (const [at, job] of jobs.entries()) {
      const inputs = job.inputs.map((table): [string, TimedChange[]] => {
        const changes = [...(given.get(table.name) ?? []), ...this.#readBack(table, written.get(table.name) ?? [])];
        return [table.name, changes.sort((a, b) => a.atMs - b.atMs)];
      });
      for (const [own, changes] of (await job.run(new Map(inputs), { simulation, notify })).written) {
        const name = this.#names[at].get(own) as string;
        written.set(name, [...(written.get(name) ?? []), ...changes]);
      }
    }
    return written;
  }

  /** A table that is read as inserts alone, such as one in a database, shows only its final rows. */
  #readBack(table: InputTable, written: readonly TimedChange[]): TimedChange[] {
    const sink = this.outputs.get(table.name);
    if (!sink) return [];
    const places = table.columns.map(({ name }) => sink.columns.findIndex((column) => column.name === name));
    const isFinal = table.isLookup || (isInsertOnly(table.changelog) && !isInsertOnly(sink.changelog));
    const changes = isFinal
      ? new LiveRows(sink, written).rows.map((row): TimedChange => ({ kind: INSERT, row, atMs: 0 }))
      : written;
    const asRead = changes.map((change) => ({ ...change, row: places.map((place) => change.row[place] ?? null) }));
    return asTableGives(asRead, table, () => true);
  }
}
