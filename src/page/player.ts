/** Takes a counterexample through the graph, one step at a time. */
import type { Counterexample } from '../server/page/protocol.js';
import { button, type Child, comparedRows, fill, h, icon, kindBadge, kindClass, table } from './dom.js';
import type { GraphView } from './graph.js';
import { timeText } from './text.js';

type ShownChange = Counterexample['steps'][number]['emitted'][number];
type ShownRow = ShownChange['row'];

const STEP_MS = 900;
const ICONS = {
  back: 'M11 2 4 8l7 6z M2 2h2v12H2z',
  forward: 'M5 2l7 6-7 6z M12 2h2v12h-2z',
  play: 'M4 2l10 6-10 6z',
  pause: 'M3 2h4v12H3z M9 2h4v12H9z',
};

const changeLine = ({ kind, row }: ShownChange, columns: readonly string[] = []): HTMLElement =>
  h(
    'div',
    `change ${kindClass(kind)}`,
    kindBadge(kind),
    h(
      'code',
      '',
      ...row.map((value, at) => h('span', 'field', columns[at] && h('i', '', `${columns[at]} `), value, ' ')),
    ),
  );

/** An exchange only hands on what it gets. A last change that gets nowhere is shown where it ends. */
function playedSteps({ nodes, steps }: Counterexample): Counterexample['steps'] {
  const played = steps.filter(({ node, note }) => note || nodes[node].name !== 'Exchange');
  const last = steps.at(-1);
  const reader = last && !last.note && nodes.find(({ inputs }) => inputs.includes(last.node));
  return reader ? [...played, { ...last, node: reader.id, emitted: [], note: 'The change goes no further' }] : played;
}

export class Player {
  at = 0;
  readonly #steps: Counterexample['steps'];
  readonly #caption = h('div', { class: 'caption', 'aria-live': 'polite' });
  readonly #slider: HTMLInputElement;
  readonly #toggle = button('', () => (this.#timer ? this.pause() : this.#play()), { class: 'primary icon' });
  readonly #inputs: HTMLElement[];
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(
    readonly found: Counterexample,
    private readonly graph: GraphView,
  ) {
    this.#steps = playedSteps(found);
    const seek = (): void => this.#seek(this.#slider.valueAsNumber);
    this.#slider = h('input', {
      type: 'range',
      min: '0',
      max: `${this.#steps.length - 1}`,
      'aria-label': 'Step',
      input: seek,
    });
    this.#inputs = found.changes.map((change) =>
      h(
        'li',
        '',
        h('span', 'time', timeText(change.atMs)),
        h('strong', '', change.table, change.isRepeat && h('span', 'muted', ' again')),
        changeLine(change, found.columns[change.table]),
      ),
    );
    this.pause();
  }

  parts(): Child[] {
    const { conditions, sink } = this.found;
    const rows = (title: string, tone: string, own: readonly ShownRow[], other: readonly ShownRow[]): HTMLElement => {
      const lines = comparedRows(own, other, tone, (row) => row.map((value) => h('td', '', value)));
      const none = h('tr', '', h('td', { class: 'null', colspan: `${sink.columns.length}` }, 'no rows'));
      const titles = sink.columns.map((column) => h('th', '', column));
      return h('section', 'result', h('h3', '', title), table(titles, own.length > 0 ? lines : [none]));
    };
    const move = (label: string, path: string, by: number): HTMLElement =>
      button(icon(path), () => this.#seek(this.at + by), { class: 'icon', 'aria-label': label });
    return [
      ...conditions.map((condition) => h('p', 'muted', condition)),
      h('ol', 'inputs', ...this.#inputs),
      h(
        'section',
        'player',
        h(
          'div',
          'controls',
          move('Step back', ICONS.back, -1),
          this.#toggle,
          move('Step forward', ICONS.forward, 1),
          this.#slider,
        ),
        this.#caption,
      ),
      rows(`${sink.table} ends up with`, 'wrong', sink.actual, sink.expected ?? sink.actual),
      sink.expected && rows('It should hold', 'right', sink.expected, sink.actual),
      sink.strays.length > 0 && rows('It is told to retract, though it never got', 'wrong', sink.strays, []),
    ];
  }

  go(to: number): void {
    this.at = Math.max(0, Math.min(to, this.#steps.length - 1));
    const step = this.#steps[this.at];
    if (!step) return;
    const { name, columns } = this.found.nodes[step.node];
    const isParallel = this.#steps.some(({ task }) => task > 0);
    const said = (names?: readonly string[]): Child[] => [
      ...step.emitted.map((change) => changeLine(change, names)),
      step.note && h('p', 'fault', step.note),
    ];
    const place = [
      `step ${this.at + 1} of ${this.#steps.length}`,
      timeText(step.atMs),
      isParallel && `task ${step.task + 1}`,
    ];
    this.#slider.value = `${this.at}`;
    fill(this.#caption, h('h3', '', name, h('span', 'muted', place.filter(Boolean).join(' · '))), ...said(columns));
    this.graph.spotlight(step.node, ...said());
    for (const [at, { atMs }] of this.found.changes.entries())
      this.#inputs[at].classList.toggle('future', atMs > step.atMs);
  }

  pause(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#label('Play', ICONS.play);
  }

  #play(): void {
    this.go(this.at === this.#steps.length - 1 ? 0 : this.at + 1);
    this.#label('Pause', ICONS.pause);
    this.#timer = setInterval(
      () => (this.at === this.#steps.length - 1 ? this.pause() : this.go(this.at + 1)),
      STEP_MS,
    );
  }

  #seek(to: number): void {
    this.pause();
    this.go(to);
  }

  #label(label: string, path: string): void {
    this.#toggle.setAttribute('aria-label', label);
    fill(this.#toggle, icon(path));
  }
}
