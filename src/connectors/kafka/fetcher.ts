/**
 * Fetches ahead of a reader. Each broker is asked for all of its partitions at once, and again only while the reader
 * has at most one of its responses left: so memory is flat, and no partition falls behind the others.
 */

import { RowkindError } from '../../core/errors.js';
import { grouped } from '../../core/grouped.js';
import type { Cluster, ClusterContext } from './cluster.js';
import type { Feed } from './feed.js';
import { earliest } from './offsets.js';
import { readableBatches } from './protocol/batch.js';
import { check, OFFSET_OUT_OF_RANGE } from './protocol/errors.js';
import { FETCH } from './protocol/messages.js';
import { placeText } from './protocol/wire.js';
import type { Waiters } from './waiters.js';

export interface FetchSetup {
  readonly committedOnly: boolean;
  readonly maxWaitMs: number;
  readonly minBytes: number;
  readonly maxBytes: number;
  readonly partitionBytes: number;
  /** True to go on from the earliest offset, when the next one is gone. */
  readonly skipsLost: boolean;
}

const RESPONSES_AHEAD = 2;

/** By broker. */
interface Lane {
  isFetching: boolean;
  /** Responses that the reader has not finished, and the one under way. */
  held: number;
  turn: number;
}

export class Fetcher {
  readonly feeds: Feed[] = [];
  readonly #lanes = new Map<number, Lane>();

  constructor(
    private readonly cluster: Cluster,
    private readonly setup: FetchSetup,
    private readonly waiters: Waiters,
    private readonly notify: ClusterContext['notify'],
  ) {}

  /** Sends the requests that there is room for. */
  fetch(): void {
    if (this.waiters.hasFailed || this.cluster.signal.aborted) return;
    const wanting = this.feeds.filter((feed) => !feed.isFetching && feed.fetchOffset < feed.endOffset);
    for (const [broker, feeds] of grouped(wanting, (feed) => this.cluster.leaderOf(feed))) {
      const lane = this.#lanes.get(broker) ?? { isFetching: false, held: 0, turn: 0 };
      this.#lanes.set(broker, lane);
      if (!lane.isFetching && lane.held < RESPONSES_AHEAD) this.waiters.follow(this.#request(lane, feeds));
    }
  }

  async #request(lane: Lane, all: readonly Feed[]): Promise<void> {
    // A full response leaves out the last partitions, so they take turns at being first.
    const first = lane.turn % all.length;
    const feeds = [...all.slice(first), ...all.slice(0, first)];
    let holders = 1;
    const release = (): void => {
      if (--holders === 0) lane.held--;
      if (holders === 0 || !lane.isFetching) this.fetch();
    };
    lane.held++;
    lane.isFetching = true;
    for (const feed of feeds) feed.isFetching = true;
    const { partitionBytes: maxBytes, committedOnly } = this.setup;
    await this.cluster.toLeaders(feeds, {
      verb: 'read',
      isSlow: true,
      ask: async (broker, asked) => {
        const places = asked.map(({ topic, partition, fetchOffset: offset }) => {
          return { topic, partition, offset, leaderEpoch: -1, startOffset: -1, maxBytes };
        });
        const request = { ...this.setup, replica: -1, session: 0, sessionEpoch: -1, places, forgotten: [] };
        const response = await broker.request(FETCH, request);
        check(response.error, 'fetch records');
        return response;
      },
      expected: [OFFSET_OUT_OF_RANGE],
      take: async (feed, { error, records, aborted, endOffset }) => {
        feed.latestOffset = endOffset;
        const { batches, nextOffset } =
          error === 0
            ? await readableBatches(records, committedOnly ? aborted : [])
            : { batches: [], nextOffset: await this.#afterLoss(feed) };
        feed.isEarliest &&= error !== 0;
        if (nextOffset <= feed.fetchOffset) return;
        feed.fetchOffset = nextOffset;
        feed.chunks.push({ batches: batches.reverse(), nextOffset, release });
        holders++;
        lane.turn++;
      },
    });
    for (const feed of feeds) feed.isFetching = false;
    lane.isFetching = false;
    release();
  }

  /** Where to go on, when the broker does not have the feed's next offset. */
  async #afterLoss(feed: Feed): Promise<number> {
    const [[firstOffset], { fetchOffset }] = [await earliest(this.cluster, [feed]), feed];
    const isRemoved = firstOffset > fetchOffset;
    if (isRemoved && feed.isEarliest) return firstOffset;
    const message = isRemoved
      ? `Offsets ${fetchOffset} to ${firstOffset - 1} of ${placeText(feed)} were removed, by retention or by hand, before they were read`
      : `The offset ${fetchOffset} is beyond the end of ${placeText(feed)}, which may have been truncated or made anew`;
    if (!this.setup.skipsLost) {
      const help = `to go on from the earliest offset, ${firstOffset}, set 'scan.on-lost-offset' = 'skip'`;
      throw new RowkindError('bad-state', message, { help });
    }
    this.notify({
      severity: 'warning',
      code: 'lost-offset',
      message: `${message}; reading goes on from ${firstOffset}`,
    });
    if (!isRemoved) feed.rewind(firstOffset);
    return firstOffset;
  }
}
