/** A Kafka cluster as one client sees it: which broker to ask, and asking again while brokers come and go. */
import { cancelled, pause } from '../../core/cancellation.js';
import { RowkindError } from '../../core/errors.js';
import { grouped } from '../../core/grouped.js';
import type { Notice } from '../../core/notice.js';
import { Retrier } from '../../core/retry.js';
import { type Address, addressText, Connection, type ConnectionSetup } from './protocol/connection.js';
import { check, failureOf, isPassing, Setback, UNKNOWN_TOPIC } from './protocol/errors.js';
import { type Api, FIND_COORDINATOR, METADATA } from './protocol/messages.js';
import { type Place, placeId, placeText } from './protocol/wire.js';

export interface ClusterSetup extends ConnectionSetup {
  readonly bootstrap: readonly Address[];
  /** How long a cluster that has answered before may stay away. */
  readonly patienceMs?: number;
}

export interface ClusterContext {
  readonly signal: AbortSignal;
  notify(notice: Notice): void;
}

/** What a group's or a transaction's coordinator is found by. */
interface CoordinatorKey {
  readonly key: string;
  readonly isTransaction: boolean;
}

/** One kind of request to the leaders of some partitions. */
interface LeaderCall<Item, Answer> {
  /** As in `read`, before the partition's name in a message. */
  readonly verb: string;
  /** A request that may wait at the broker gets a connection of its own. */
  readonly isSlow?: boolean;
  ask(broker: Connection, items: readonly Item[]): Promise<{ readonly places: readonly Answer[] }>;
  /** Errors that `take` knows what to do with. */
  readonly expected?: readonly number[];
  /** Called once for each item. */
  take(item: Item, answer: Answer): void | Promise<void>;
}

/** How long a topic may be unknown: one that was just made takes a moment to reach every broker. */
const NEW_TOPIC_TRIES = { existing: 5, created: 50 };
const NEW_TOPIC_PAUSE_MS = 200;

export class Cluster {
  /** Aborted by `close`, and when the job ends. */
  readonly signal: AbortSignal;
  readonly #closing = new AbortController();
  readonly #retrier: Retrier;
  readonly #connections = new Map<string, Connection>();
  /** Replaced, but with requests still under way. */
  #retired: Connection[] = [];
  #brokers = new Map<number, Address>();
  /** By topic and partition: a broker's node, or -1. */
  readonly #leaders = new Map<string, number[]>();
  readonly #coordinators = new Map<string, Address>();
  /** The broker that last answered a request that any can take. */
  #usual: Address | undefined;
  #isAway = false;
  readonly #server: string;
  readonly #close = (): void => this.close();

  constructor(
    private readonly setup: ClusterSetup,
    private readonly context: ClusterContext,
  ) {
    const { signal } = this.#closing;
    this.signal = signal;
    this.#server = `Kafka at ${setup.bootstrap.map(addressText).join(',')}`;
    const { patienceMs } = setup;
    this.#retrier = new Retrier({ server: this.#server, isPassing: (e) => e instanceof Setback, signal, patienceMs });
    context.signal.addEventListener('abort', this.#close);
    if (context.signal.aborted) this.close();
  }

  /** Lends `use` a client. */
  static async with<T>(
    setup: ClusterSetup,
    context: ClusterContext,
    use: (cluster: Cluster) => Promise<T>,
  ): Promise<T> {
    const cluster = new Cluster(setup, context);
    return use(cluster).finally(() => cluster.close());
  }

  /** Whatever is under way is rejected. */
  close(): void {
    this.context.signal.removeEventListener('abort', this.#close);
    this.#closing.abort();
    for (const connection of [...this.#connections.values(), ...this.#retired]) connection.close();
  }

  /** Repeats `attempt`, with backoff, while it fails with a `Setback`. */
  persist<T>(attempt: () => Promise<T>): Promise<T> {
    return this.#retrier.run(async () => {
      try {
        const result = await attempt();
        this.#isAway = false;
        return result;
      } catch (error) {
        if (error instanceof Setback && error.isOutage) this.#sayAway(error);
        throw error;
      }
    });
  }

  /** The partitions of topics that must exist, or that the broker may create. */
  async partitionsOf(topics: readonly string[], mayCreate = false): Promise<Place[]> {
    for (let tries = NEW_TOPIC_TRIES[mayCreate ? 'created' : 'existing']; ; tries--) {
      const known = await this.persist(() => this.#refresh(topics, mayCreate));
      const missing = topics.find((topic) => !known.includes(topic));
      if (missing === undefined) return this.#placesOf(topics);
      if (tries === 0) {
        const help = mayCreate ? 'create it, since the broker does not' : "create it, or check the option 'topic'";
        throw new RowkindError('io-error', `${this.#server} has no topic '${missing}'`, { help });
      }
      await pause(NEW_TOPIC_PAUSE_MS, this.signal);
    }
  }

  /** The partitions of all topics whose names are wanted, other than Kafka's own. */
  async partitionsWhere(isWanted: (topic: string) => boolean): Promise<Place[]> {
    return this.#placesOf((await this.persist(() => this.#refresh(null))).filter(isWanted));
  }

  /** As last heard; -1 if there is none. */
  leaderOf({ topic, partition }: Place): number {
    return this.#leaders.get(topic)?.[partition] ?? -1;
  }

  /** Asks each item's leader, and asks again for those items that had a setback. */
  async toLeaders<Item extends Place, Answer extends Place & { readonly error: number }>(
    items: readonly Item[],
    call: LeaderCall<Item, Answer>,
  ): Promise<void> {
    const waiting = new Map(items.map((item) => [placeId(item), item]));
    const askLeader = async ([node, group]: [number, Item[]]): Promise<void> => {
      const address = this.#brokers.get(node);
      if (!address) throw new Setback(`${placeText(group[0])} has no leader`, true);
      let setback: Error | undefined;
      for (const answer of (await call.ask(this.#connect(address, call.isSlow), group)).places) {
        const item = waiting.get(placeId(answer));
        if (item && answer.error !== 0 && !call.expected?.includes(answer.error)) {
          setback = failureOf(answer.error, `${call.verb} ${placeText(item)}`);
          if (!isPassing(answer.error)) throw setback;
        } else if (item) {
          waiting.delete(placeId(item));
          await call.take(item, answer);
        }
      }
      const unanswered = group.find((item) => waiting.has(placeId(item)));
      if (unanswered) throw setback ?? new Setback(`no answer for ${placeText(unanswered)}`);
    };
    let tries = 0;
    await this.persist(async () => {
      if (tries++ > 0) await this.#refresh([...new Set(items.map(({ topic }) => topic))]);
      await allDone([...grouped(waiting.values(), (item) => this.leaderOf(item))].map(askLeader));
    });
  }

  /** One try, for use in `persist`. A failure makes the next one look for the coordinator anew. */
  async toCoordinator<T>(coordinator: CoordinatorKey, ask: (broker: Connection) => Promise<T>): Promise<T> {
    const id = JSON.stringify(coordinator);
    try {
      let address = this.#coordinators.get(id);
      if (!address) {
        const found = await this.toAny(FIND_COORDINATOR, coordinator);
        check(found.error, `find the coordinator of '${coordinator.key}'`);
        address = found;
        this.#coordinators.set(id, address);
      }
      return await ask(this.#connect(address));
    } catch (error) {
      this.#coordinators.delete(id);
      throw error;
    }
  }

  /** One try, for use in `persist`. */
  async toEach<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response[]> {
    await this.#refresh([]);
    return Promise.all([...this.#brokers.values()].map((address) => this.#connect(address).request(api, request)));
  }

  /** One try, for use in `persist`. If no broker is known to be up, the first that lets it in gets the request. */
  async toAny<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response> {
    const enter = async (address: Address): Promise<Address> => this.#connect(address).ready.then(() => address);
    try {
      this.#usual ??= await Promise.any([...this.setup.bootstrap, ...this.#brokers.values()].map(enter));
      return await this.#connect(this.#usual).request(api, request);
    } catch (error) {
      this.#usual = undefined;
      throw error instanceof AggregateError ? gravest(error.errors) : error;
    }
  }

  /** Gives those of the topics that exist; for null, all but Kafka's own. */
  async #refresh(names: readonly string[] | null, mayCreate = false): Promise<string[]> {
    const { brokers, topics } = await this.toAny(METADATA, { topics: names, mayCreate });
    if (brokers.length === 0) throw new Setback('no broker is ready', true);
    this.#brokers = new Map(brokers.map((broker) => [broker.node, broker]));
    return topics.flatMap(({ error, topic, isInternal, partitions }) => {
      if (error === UNKNOWN_TOPIC || (isInternal && !names)) return [];
      check(error, `describe the topic '${topic}'`);
      const leaders = new Array<number>(partitions.length).fill(-1);
      for (const { partition, leader } of partitions) leaders[partition] = leader;
      this.#leaders.set(topic, leaders);
      return topic;
    });
  }

  #placesOf(topics: readonly string[]): Place[] {
    return topics.flatMap((topic) => (this.#leaders.get(topic) ?? []).map((_, partition) => ({ topic, partition })));
  }

  #connect(address: Address, isSlow = false): Connection {
    if (this.signal.aborted) throw cancelled();
    const id = `${addressText(address)} ${isSlow}`;
    const old = this.#connections.get(id);
    if (old?.isUsable) return old;
    for (const connection of this.#retired) if (connection.isIdle) connection.close();
    this.#retired = [...this.#retired.filter(({ isIdle }) => !isIdle), ...(old ? [old] : [])];
    const connection = new Connection(address, this.setup);
    this.#connections.set(id, connection);
    return connection;
  }

  /** Once for each outage, and not for a cluster that was never reached, whose error follows soon. */
  #sayAway({ message }: Setback): void {
    if (this.#isAway || this.#brokers.size === 0 || this.signal.aborted) return;
    this.#isAway = true;
    this.context.notify({
      severity: 'warning',
      code: 'server-away',
      message: `${this.#server} is tried again (${message})`,
    });
  }
}

const gravest = (errors: readonly unknown[]): unknown =>
  errors.find((error) => !(error instanceof Setback)) ?? errors[0];

/** Waits for all, so that none is still under way when they are tried again. */
async function allDone(work: readonly Promise<void>[]): Promise<void> {
  const errors = (await Promise.allSettled(work)).flatMap((result) => ('reason' in result ? [result.reason] : []));
  if (errors.length > 0) throw gravest(errors);
}
