/** One of a job's N copies of the plan. */
import { placed } from '../../core/errors.js';
import type { PlanNode, ValuesOp } from '../../plan/physical.js';
import { type Backend, openBackend, type Snapshot } from '../../state/backend.js';
import type { SinkWriter } from '../connector.js';
import { LINGERING_ENTRY_BYTES } from '../lingering.js';
import type { OperatorContext } from '../operator.js';
import { createOperator } from '../operators/index.js';
import { type AggregateOp, aggregateAfter } from './combiner.js';
import { type Contexts, contextsOf, refuseTable } from './contexts.js';
import type { Mail, NodeProgress, TaskHost, TaskMetrics } from './host.js';
import { RunningNode } from './node.js';
import { ObservedNode } from './observed.js';
import { Outlet } from './outlet.js';
import { NodeOutput } from './output.js';
import { Channel } from './parcel.js';
import { Scan } from './scan.js';
import { Source, valuesReader } from './source.js';
import { Stage } from './stage.js';
import { compileWireFormat } from './wire.js';

export class Task {
  readonly stages: readonly Stage[];
  readonly backend: Backend;
  /** The highest that another task has sent. This one must follow, or the epoch could never end. */
  peerEpoch = 0;
  readonly #nodes: readonly RunningNode[];
  /** By link, then by sending task. */
  readonly #channels: Channel[][] = [];
  /** The outlets that aggregate rows before they send them, and for which node. */
  readonly #combining = new Map<Outlet, PlanNode<AggregateOp>>();
  readonly #writers = new Map<PlanNode, SinkWriter>();

  constructor(
    readonly index: number,
    private readonly host: TaskHost,
  ) {
    const { layout, settings, clock } = host;
    const { plan } = host;
    this.backend = openBackend({ settings, now: () => clock.now() });
    this.stages = Array.from({ length: layout.stageCount }, () => new Stage(index, host));
    this.#nodes = plan.nodes.map((node) => {
      const isCut = node.op.kind === 'exchange' && layout.stageCount > 1;
      const [isStreaming, inputs] = [plan.mode === 'streaming', isCut ? plan.parallelism : node.inputs.length];
      const running = host.observer
        ? new ObservedNode(node, isStreaming, inputs)
        : new RunningNode(node, new NodeOutput(isStreaming), inputs);
      this.stages[layout.stageOf[node.id]].nodes.push(running);
      return running;
    });
    this.#connect();
  }

  get sources(): readonly Source[] {
    return this.stages[0].sources;
  }

  /** Makes the operators, which declare their state, and opens readers and writers. */
  async build(): Promise<void> {
    const { pace } = this.host;
    for (const [outlet, node] of this.#combining)
      await atNode(node, async () => outlet.combineFor({ ...this.#contextsOf(node).operator, node }));
    for (const running of this.#nodes.filter(({ plan }) => this.#runs(plan))) {
      const contexts = this.#contextsOf(running.plan);
      if (running instanceof ObservedNode) running.observer = this.host.observer?.(contexts.operator);
      await atNode(running.plan, () => this.#build(running, contexts));
      if (pace.isDue) await pace.breathe();
    }
  }

  /** Readers first, since a node may emit as it opens. */
  async open(): Promise<void> {
    for (const running of this.#nodes.toReversed()) {
      const savedMs = this.host.spec.resume?.nodes[running.plan.id]?.watermarkMs ?? -Infinity;
      // Where a node does not run, it has ended as far as its readers go.
      await running.open(this.#runs(running.plan) ? savedMs : Infinity);
      this.#sourceOf(running.plan)?.scan.advance(savedMs);
    }
  }

  receive({ from, epoch, parcels }: Mail): void {
    this.peerEpoch = Math.max(this.peerEpoch, epoch);
    for (const { link, parcel } of parcels) this.#channels[link][from].receive(parcel);
  }

  /** The first phase of a commit. */
  async prepare(isFinal: boolean): Promise<void> {
    for (const [node, writer] of this.#writers) {
      const { watermarkMs } = this.#nodes[node.id];
      this.host.events.prepared(
        node.id,
        this.index,
        await atNode(node, () => writer.prepare({ watermarkMs, isFinal })),
      );
    }
  }

  /** Does the slow part of `snapshot` ahead of it, with pauses. */
  async settle(): Promise<void> {
    for (const stage of this.stages) await stage.spill(0);
  }

  snapshot(full: boolean): Snapshot {
    for (const cache of this.#nodes.flatMap(({ lingerers }) => lingerers)) while (!cache.spill());
    return this.backend.snapshot({ full });
  }

  /** By node. */
  stands(): NodeProgress[] {
    return this.#nodes.map((running) => {
      const source = this.#sourceOf(running.plan);
      return {
        watermarkMs: (source ?? running).watermarkMs,
        positions: source ? [source.reader.position()] : [],
        splits: source?.scan.splits.entries() ?? [],
      };
    });
  }

  /** Tells the readers that all up to `stands` is safe, and will not be asked for again. */
  async acknowledge(stands: readonly NodeProgress[]): Promise<void> {
    for (const { context, reader } of this.sources) {
      await atNode(context.node, async () => reader.acknowledge?.(stands[context.node.id].positions[0]));
    }
  }

  metrics(): TaskMetrics {
    const nodes = this.#nodes.map((running) => {
      const { id } = running.plan;
      const { entries, bytes } = this.backend.metrics(this.host.spec.stateNames[id]);
      const lingering = running.lingerers.reduce((sum, { size }) => sum + size, 0);
      const source = this.#sourceOf(running.plan);
      const progress = source?.reader.progress?.();
      return {
        id,
        rowsIn: running.rowsIn,
        rowsOut: running.output.count,
        stateEntries: entries + lingering,
        stateBytes: bytes + lingering * LINGERING_ENTRY_BYTES,
        watermarkMs: (source ?? running).watermarkMs,
        pendingBytes: progress && progress.bytesTotal - progress.bytesRead,
        pendingRecords: source?.reader.pendingRecords?.(),
        incidents: { ...running.incidents },
      };
    });
    const scans = this.sources.filter((source) => source.context.node.op.kind === 'scan');
    return { task: this.index, nodes, progress: scans.map((source) => source.reader.progress?.()) };
  }

  /** Closes all that was opened, even if some of it fails, and then throws the first failure. */
  async close(): Promise<void> {
    const results = await Promise.allSettled([
      ...this.sources.map(({ context, reader }) => atNode(context.node, () => reader.close())),
      ...this.#nodes.map(({ plan, operator }) => atNode(plan, async () => operator.close?.())),
    ]);
    this.backend.close();
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  #contextsOf({ id }: PlanNode): Contexts {
    return contextsOf(this.host, this.index, this.#nodes[id], this.backend.store(this.host.spec.stateNames[id]));
  }

  #runs(node: PlanNode): boolean {
    return this.index === 0 || !(node.singleton || node.op.kind === 'values');
  }

  #sourceOf(node: PlanNode): Source | undefined {
    return node.inputs.length > 0 ? undefined : this.sources.find((source) => source.context.node === node);
  }

  #connect(): void {
    const { stageOf, links } = this.host.layout;
    const { plan, settings, observer } = this.host;
    const { parallelism } = plan;
    const phases = settings.choice('table.optimizer.agg-phase-strategy', ['AUTO', 'ONE_PHASE', 'TWO_PHASE']);
    const combines = parallelism > 1 && !observer && phases !== 'ONE_PHASE';
    for (const reader of this.#nodes) {
      for (const [input, id] of reader.plan.inputs.entries()) {
        if (stageOf[id] === stageOf[reader.plan.id]) this.#nodes[id].output.connect(reader, input);
      }
    }
    for (const [id, link] of links.entries()) {
      const aggregate = combines ? aggregateAfter(plan, link.to) : undefined;
      const types = link.from.columns.map((column) => column.type);
      const format = compileWireFormat(types, aggregate !== undefined);
      this.#channels[id] = [];
      for (let from = 0; from < parallelism; from++) {
        if (link.by === 'local' && from !== this.index) continue;
        const channel = new Channel(format, this.#nodes[link.to.id], link.by === 'local' ? link.input : from);
        this.#channels[id][from] = channel;
        this.stages[stageOf[link.to.id]].channels.push(channel);
      }
      const outlet = new Outlet(id, link, format, this.index, parallelism, this.#channels[id][this.index]);
      this.#nodes[link.from.id].output.connect(outlet, 0);
      this.stages[stageOf[link.from.id]].outlets.push(outlet);
      if (aggregate) this.#combining.set(outlet, aggregate);
    }
  }

  async #build(running: RunningNode, { operator: context, connector: connectorContext }: Contexts): Promise<void> {
    const { plugins, spec } = this.host;
    const node = running.plan;
    const { op } = node;
    if (op.kind === 'scan' || op.kind === 'values') {
      const saved = spec.resume?.nodes[node.id];
      const scan = new Scan({ ...context, node: { ...node, op } }, running.output, new Map(saved?.splits));
      const reader =
        op.kind === 'values'
          ? valuesReader(context as OperatorContext<ValuesOp>, saved?.positions)
          : ((await (
              await plugins.connector(op.table)
            ).openSource?.(op, connectorContext, saved?.positions, spec.surveys[node.id])) ??
            refuseTable(op.table, 'read'));
      this.stages[0].sources.push(new Source(context, reader, scan, this.host));
    } else if (op.kind === 'sink') {
      const connector = await plugins.connector(op.table);
      const writer =
        (await connector.openSink?.(op, context.inputs[0].changelog, connectorContext)) ??
        refuseTable(op.table, 'written');
      this.#writers.set(node, writer);
      running.operator = {
        process: (batch) => writer.write(batch),
        endEpoch: () => writer.endEpoch(),
        close: () => writer.close(),
      };
    } else {
      running.operator = createOperator(op.kind, context);
    }
  }
}

/** Gives a failure of `action` the node's place in the SQL. */
export async function atNode<T>(node: PlanNode, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    throw placed(error, node.span);
  }
}
