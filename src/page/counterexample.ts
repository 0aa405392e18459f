/** What `verify` found. */
import type { Counterexample, VerifiedJob } from '../server/page/protocol.js';
import { type Child, emptyState, fill, h } from './dom.js';
import type { GraphView } from './graph.js';
import { Player } from './player.js';
import { countText } from './text.js';

export class CounterexampleView {
  #player: Player | undefined;

  constructor(
    private readonly host: HTMLElement,
    private readonly graph: GraphView,
  ) {
    this.clear();
  }

  /** The one that is shown. */
  get found(): Counterexample | undefined {
    return this.#player?.found;
  }

  clear(): void {
    this.say(
      emptyState(
        'Three rows can break a job',
        'Verify searches for the smallest input that makes this script go wrong.',
      ),
    );
  }

  say(...content: Child[]): void {
    this.leave();
    this.#player = undefined;
    fill(this.host, ...content);
  }

  show(jobs: readonly VerifiedJob[], engine: string): void {
    const found = jobs.find(({ counterexample }) => counterexample)?.counterexample;
    if (!found) {
      const title = jobs.length > 0 ? `No counterexample for ${engine}` : 'The script has no query to verify';
      this.say(h('h3', 'verdict good', title), ...jobs.map(exploredText));
      return;
    }
    const player = new Player(found, this.graph);
    this.say(h('h3', 'verdict bad', found.summary), ...player.parts());
    this.#player = player;
  }

  /** The graph now shows the counterexample's plan. */
  enter(): void {
    this.#player?.go(this.#player.at);
  }

  leave(): void {
    this.#player?.pause();
    this.graph.spotlight();
  }
}

function exploredText({ sinks, explored }: VerifiedJob): HTMLElement {
  const facts: [label: string, count: number, isShownAtZero?: true][] = [
    ['runs', explored.runs],
    ['with changes reordered', explored.reordered],
    ['with the clock moving', explored.clockJumps],
    ['with a lookup table changing', explored.lookupChanges],
    ['with state expiring', explored.expiries],
    ['with changes delivered twice', explored.redeliveries],
    ['with a crash and a restore', explored.crashes],
    ['reached the sink', explored.reachedSink, true],
    ['were compared with the right answer', explored.compared],
    ['failed on their input', explored.refused],
  ];
  const rows = facts
    .filter(([, count, isShownAtZero]) => count > 0 || isShownAtZero)
    .map(([label, count]) => h('tr', '', h('td', 'number lead', count.toLocaleString('en')), h('td', 'words', label)));
  return h(
    'section',
    '',
    h(
      'p',
      'muted',
      `That is no proof. This was tried for ${sinks.join(', ')}, with up to ${countText(explored.maxChanges, 'change')}:`,
    ),
    h('div', 'table', h('table', '', h('tbody', '', ...rows))),
    explored.refusal && h('p', 'note warning', explored.refusal),
  );
}
