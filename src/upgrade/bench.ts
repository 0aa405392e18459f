/** Where an upgrade is carried out: the saved state, the new state, and real operators that are run by hand. */
import { INSERT, isRetraction, RETRACT, type RowKind } from '../core/changelog.js';
import { placed, RowkindError } from '../core/errors.js';
import { type Settings, ZONE_OPTION } from '../core/settings.js';
import type { Row } from '../core/values.js';
import type { UserFunction } from '../functions/definition.js';
import type { CompiledPlan, PlanNode } from '../plan/physical.js';
import { compilePredicate, compileProjection, type ExprContext } from '../runtime/codegen/expression.js';
import type { Plugins } from '../runtime/job.js';
import type { OperatorContext, Output } from '../runtime/operator.js';
import { createOperator } from '../runtime/operators/index.js';
import type { Saved } from '../runtime/snapshot/manifest.js';
import { BATCH_CHANGES } from '../runtime/task/output.js';
import { functionKey, userFunctionsOf } from '../runtime/task/user-functions.js';
import type { LoadedFunction } from '../runtime/user-function.js';
import { type Backend, openBackend, type StateEntry, type StateLayout } from '../state/backend.js';
import type { StateSpec, StateStore } from '../state/state.js';
import { batchesOf } from './iterables.js';
import { Tally } from './tally.js';
import type { Derivation } from './terms.js';

/** One of a node's states. Read one at a time, to its end. */
export interface StoredState {
  readonly layout: StateLayout;
  entries(): Iterable<StateEntry>;
}

/** An operator declares all of its states, so one that is missing is never just empty. */
export function stateNamed(states: readonly StoredState[], name: string): StoredState {
  const state = states.find(({ layout }) => layout.name === name);
  if (!state) throw new RowkindError('bad-state', `The snapshot is damaged: it lacks the state '${name}'`);
  return state;
}

/** Long enough for nothing to expire on the bench. */
const FOREVER_MS = 2 ** 50;

/** With the functions that `plans` call. One that is gone matters only if it is called. */
export async function openBench(
  settings: Settings,
  snapshot: Saved,
  plans: readonly CompiledPlan[],
  plugins: Plugins,
): Promise<Bench> {
  const functions = new Map<string, PromiseSettledResult<LoadedFunction>>();
  for (const { definition } of plans.flatMap(userFunctionsOf))
    functions.set(functionKey(definition), (await Promise.allSettled([plugins.userFunction(definition)]))[0]);
  return new Bench(settings, snapshot, (definition) => {
    const loaded = functions.get(functionKey(definition)) as PromiseSettledResult<LoadedFunction>;
    if (loaded.status === 'rejected') throw loaded.reason;
    return loaded.value;
  });
}

export class Bench {
  readonly saved: Backend;
  readonly upgraded: Backend;
  readonly context: ExprContext;
  readonly clockMs: number;
  readonly #ageMs: number;
  readonly #scratch: Backend;
  #scratchStores = 0;
  /** The time with which a written entry is stamped. */
  #nowMs: number;

  /** The bench's clock stands at `clockMs`, the moment of the snapshot. */
  constructor(
    private readonly settings: Settings,
    private readonly snapshot: Saved,
    userFunction: (definition: UserFunction) => LoadedFunction,
  ) {
    const { beganMs, clockMs } = snapshot.manifest;
    this.clockMs = clockMs;
    this.#ageMs = clockMs - beganMs;
    this.#nowMs = clockMs;
    const open = (): Backend => openBackend({ settings, now: () => this.#nowMs });
    [this.saved, this.upgraded, this.#scratch] = [open(), open(), open()];
    const now = (): number => clockMs;
    const zone = settings.text(ZONE_OPTION) ?? 'UTC';
    this.context = {
      functions: { zone, now, queryTime: now, random: Math.random, watermark: () => -Infinity },
      userFunction,
    };
  }

  /** Puts the state of all of the snapshot's tasks into `saved`, as unclaimed: that of all nodes, or of `only`. */
  async load(only?: ReadonlySet<string>): Promise<void> {
    const { folder, manifest } = this.snapshot;
    const spreadBy = (node: string): 'none' | 'all' => (only?.has(node) === false ? 'none' : 'all');
    for (const chain of only?.size === 0 ? [] : manifest.chains) {
      const files = chain.map((name) => folder.file(name));
      await this.saved.restore(files, { taskIndex: 0, parallelism: 1, spreadBy });
    }
  }

  /** True if the job has run for long enough that one of these saved nodes may have forgotten a row. */
  mayHaveExpired(nodes: readonly PlanNode[]): boolean {
    return nodes.some(({ state }) => state?.some(({ ttlMs }) => ttlMs > 0 && ttlMs <= this.#ageMs));
  }

  /** `node` is a name in the snapshot. */
  statesOf(node: string): StoredState[] {
    const states = this.saved.unclaimed().filter((state) => state.node === node);
    return states.map(({ layout }) => ({ layout, entries: () => this.saved.read(node, layout.name) }));
  }

  scratchStore(): StateStore {
    return this.#scratch.store(String(this.#scratchStores++));
  }

  /** A store in which these states, when they are declared, already have their entries. Nothing in it expires. */
  filledStore(states: readonly StoredState[]): StateStore {
    const store = this.scratchStore();
    const handles = new Map(states.map((state) => [state.layout.name, this.write(store, state)]));
    const declare = <Kind extends keyof StateStore>(kind: Kind): StateStore[Kind] =>
      ((spec: never) => handles.get((spec as StateSpec).name) ?? store[kind](spec)) as StateStore[Kind];
    return {
      value: declare('value'),
      list: declare('list'),
      map: declare('map'),
      sorted: declare('sorted'),
      timers: declare('timers'),
    };
  }

  /** Gives the state's handle. Entries keep the times at which they were written. */
  write(store: StateStore, { layout, entries }: StoredState): unknown {
    const [handle, put] = writerOf(store, layout);
    for (const entry of entries()) {
      this.#nowMs = entry.writtenMs ?? this.clockMs;
      put(entry);
    }
    this.#nowMs = this.clockMs;
    return handle;
  }

  /** Gives undefined for a row that does not pass. */
  deriver({ condition, exprs }: Derivation): (row: Row) => Row | undefined {
    const passes = condition && compilePredicate(condition, this.context, { partialRows: true });
    const project = compileProjection(exprs, this.context, { partialRows: true });
    return (row) => (!passes || passes(row) ? project(row) : undefined);
  }

  /** Leaves in `state` what the node would hold if `rows` had been its inputs. */
  async feed(
    node: PlanNode,
    inputs: readonly PlanNode[],
    rows: readonly Iterable<Row>[],
    state: StateStore,
    emit?: Output['emit'],
  ): Promise<void> {
    const output: Output = {
      emit: emit ?? (() => undefined),
      forward(batch) {
        for (let i = 0; i < batch.length; i++) output.emit(batch.kinds[i], batch.rows[i]);
      },
      watermark: () => undefined,
    };
    const context: OperatorContext = {
      ...this.context,
      node: { ...node, mayNet: true },
      inputs,
      mode: 'streaming',
      settings: this.settings,
      output,
      state,
      taskIndex: 0,
      restored: false,
      report: () => undefined,
      openLookup: () => Promise.reject(new Error('a lookup join is never replayed')),
      sleep: async () => undefined,
    };
    const kinds = new Array<RowKind>(BATCH_CHANGES).fill(INSERT);
    try {
      const operator = createOperator(node.op.kind as Parameters<typeof createOperator>[0], context);
      await operator.open?.();
      for (const [input, all] of rows.entries()) {
        for (const batch of batchesOf(all)) {
          operator.process({ length: batch.length, kinds, rows: batch }, input);
          await operator.endEpoch?.();
        }
      }
      await operator.endEpoch?.();
      await operator.close?.();
    } catch (error) {
      throw placed(error, node.span);
    }
  }

  /** The rows that the node gives for these inputs. */
  async evaluate(node: PlanNode, inputs: readonly PlanNode[], rows: readonly Iterable<Row>[]): Promise<Tally> {
    const result = new Tally(
      this.scratchStore(),
      node.columns.map(({ type }) => type),
    );
    const emit: Output['emit'] = (kind, row) => result.add(row, isRetraction(kind) ? -1 : 1);
    await this.feed({ ...node, changelog: RETRACT }, inputs, rows, this.scratchStore(), emit);
    return result;
  }

  close(): void {
    for (const backend of [this.saved, this.upgraded, this.#scratch]) backend.close();
  }
}

type Writer = readonly [handle: unknown, put: (entry: StateEntry) => void];

function writerOf(store: StateStore, layout: StateLayout): Writer {
  const spec = { ...layout, ttlMs: layout.isStamped ? FOREVER_MS : 0 };
  if (layout.kind === 'timers') {
    const timers = store.timers(spec);
    return [timers, ({ key, entryKey }) => timers.add(entryKey[0] as number, key)];
  }
  const seeking = <State extends { seek(key: Row): void }>(
    state: State,
    put: (state: State, entry: StateEntry) => void,
  ): Writer => [
    state,
    (entry) => {
      state.seek(entry.key);
      put(state, entry);
    },
  ];
  if (layout.kind === 'value') return seeking(store.value(spec), (state, { value }) => state.put(value));
  if (layout.kind === 'list') return seeking(store.list(spec), (state, { value }) => state.add(value));
  return seeking(store[layout.kind](spec), (state, { entryKey, value }) => state.put(entryKey, value));
}
