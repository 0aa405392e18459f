/** The jobs of the whole server, whoever started them. */
import type { JobView } from '../server/page/protocol.js';
import { call } from './client.js';
import { button, emptyState, fill, h, svg, table } from './dom.js';
import { bytesText, countText, rateText, timeText } from './text.js';

const POLL_MS = 1000;
const HISTORY = 60;

export class JobsView {
  readonly #cards = new Map<string, JobCard>();
  readonly #list = h('div');
  readonly #message = h('div');

  constructor(
    host: HTMLElement,
    private readonly counted: (running: number) => void,
  ) {
    fill(host, this.#message, this.#list);
    void this.#poll();
  }

  async #poll(): Promise<void> {
    for (;;) {
      if (!document.hidden) await this.refresh();
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  /** A card stays where it is, so that it keeps the focus and what was typed. */
  async refresh(): Promise<void> {
    try {
      const { jobs } = await call<{ jobs: JobView[] }>('jobs');
      for (const [id, card] of this.#cards) {
        if (!jobs.some((job) => job.id === id) && this.#cards.delete(id)) card.element.remove();
      }
      for (const job of jobs.toReversed()) {
        const card = this.#cards.get(job.id) ?? new JobCard(job, () => this.refresh());
        if (!this.#cards.has(job.id)) this.#list.prepend(card.element);
        this.#cards.set(job.id, card);
        card.update(job);
      }
      const hint = 'An INSERT from this page or from a SQL client shows here, and goes on when the page is closed.';
      fill(this.#message, jobs.length === 0 && emptyState('No jobs', hint));
      this.counted(jobs.filter(({ status }) => status === 'RUNNING').length);
    } catch (error) {
      fill(this.#message, h('p', 'note error', (error as Error).message));
    }
  }
}

class JobCard {
  readonly element: HTMLElement;
  readonly #figures = h('div');
  readonly #operators = h('div');
  readonly #actions: HTMLFieldSetElement;
  readonly #outcome = h('div', { role: 'status' });
  #rates: number[] = [];
  #shown = '';

  constructor({ id, name, savepointFolder }: JobView, refresh: () => Promise<void>) {
    const folder = h('input', {
      value: savepointFolder,
      'aria-label': 'Folder for the savepoint',
      spellcheck: 'false',
    });
    const stop = (how: 'stop' | 'savepoint') => async (): Promise<void> => {
      this.#actions.disabled = true;
      try {
        const { path } = await call<{ path?: string }>(`jobs/${id}/${how}`, { folder: folder.value });
        fill(this.#outcome, path && h('p', 'note job', 'The savepoint is in ', h('code', '', path)));
      } catch (error) {
        fill(this.#outcome, h('pre', 'note error', (error as Error).message));
      }
      this.#actions.disabled = false;
      await refresh();
    };
    const saving = savepointFolder === undefined ? [] : [folder, button('Stop with savepoint', stop('savepoint'))];
    this.#actions = h('fieldset', 'controls', ...saving, button('Stop', stop('stop')));
    const details = h('details', '', h('summary', '', 'Operators'), this.#operators);
    this.element = h(
      'article',
      { class: 'job-card', 'aria-label': name },
      this.#figures,
      details,
      this.#actions,
      this.#outcome,
    );
  }

  update(job: JobView): void {
    const { name, status, error, checkpoints, restarts, watermark } = job;
    const isRunning = status === 'RUNNING';
    if (!isRunning && this.#shown === status) return;
    this.#shown = status;
    this.#actions.hidden = !isRunning;
    if (isRunning) this.#rates = [...this.#rates, job.readPerSecond].slice(-HISTORY);
    const figure = (title: string, value: string, detail: string): HTMLElement =>
      h('div', '', h('dt', '', title), h('dd', '', value), h('dd', 'muted', detail));
    const flow = (title: string, perSecond: number, total: number): HTMLElement =>
      isRunning
        ? figure(title, `${rateText(perSecond)}/s`, `${rateText(total)} in all`)
        : figure(title, rateText(total), 'changes');
    const [day, time] = watermark?.match(/^(\S+) (\d.*)/)?.slice(1) ?? ['', watermark ?? 'none'];
    const last = checkpoints && isRunning ? `${timeText(1000 * Math.round(checkpoints.ageMs / 1000))} ago` : '';
    fill(
      this.#figures,
      h('h3', '', h('span', 'name', name), h('span', `status ${status.toLowerCase()}`, status.toLowerCase())),
      h(
        'p',
        'age',
        timeText(1000 * Math.round(job.elapsedMs / 1000)),
        restarts > 0 && `, ${countText(restarts, 'restart')}`,
      ),
      isRunning && sparkline(this.#rates),
      h(
        'dl',
        'figures',
        flow('Read', job.readPerSecond, job.rowsRead),
        flow('Written', job.writtenPerSecond, job.rowsWritten),
        figure('State', bytesText(job.stateBytes), ''),
        figure('Watermark', time, day),
        figure('Checkpoints', `${checkpoints?.completed ?? 'none'}`, last),
      ),
      error && h('pre', 'note error', error),
    );
    const rows = job.operators.map(({ label, rowsInPerSecond, rowsOutPerSecond, stateBytes, watermark = '' }) => {
      const numbers = [rateText(rowsInPerSecond), rateText(rowsOutPerSecond), stateBytes ? bytesText(stateBytes) : ''];
      const cells = [...numbers, watermark.replace(/^\S+ (?=\d)/, '')].map((text) => h('td', 'number', text));
      return h('tr', '', h('td', 'words', label), ...cells);
    });
    const titles = ['in/s', 'out/s', 'state', 'watermark'].map((title) => h('th', 'number', title));
    fill(this.#operators, table([h('th', '', 'operator'), ...titles], rows));
  }
}

/** Changes read each second, the newest at the right. */
function sparkline(rates: readonly number[]): SVGElement {
  const top = 1.2 * Math.max(1, ...rates);
  const first = HISTORY - rates.length;
  const points = rates.map((rate, at) => `${first + at},${1 - rate / top}`).join(' ');
  return svg(
    'svg',
    { class: 'sparkline', viewBox: `0 0 ${HISTORY - 1} 1`, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    svg('polygon', { points: `${first},1 ${points} ${HISTORY - 1},1` }),
    svg('polyline', { points }),
  );
}
