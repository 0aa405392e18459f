import type { RunEvent, ScriptRequest } from '../server/page/protocol.js';
import { eventsOf, Latest } from './client.js';
import { emptyState, fill, h } from './dom.js';
import { LiveTable, MAX_ROWS } from './live-table.js';
import { countText } from './text.js';

const MAX_NOTES = 50;

export class ResultsView {
  readonly #latest = new Latest();
  #runs = 0;

  constructor(
    private readonly host: HTMLElement,
    private readonly hooks: { running(isRunning: boolean): void; startedJob(): void },
  ) {
    this.clear();
  }

  get isRunning(): boolean {
    return this.#runs > 0;
  }

  stop(): void {
    this.#latest.abort();
  }

  clear(): void {
    this.stop();
    fill(
      this.host,
      emptyState('Nothing has run yet', 'Run the script to see its rows, and each change that made them.'),
    );
  }

  async run(request: ScriptRequest): Promise<void> {
    const signal = this.#latest.begin();
    const [tables, notes] = [h('div'), h('div', { role: 'log' })];
    const say = (type: string, text: string): void => {
      if (notes.childElementCount < MAX_NOTES || type === 'error')
        notes.append(h(/\n/.test(text) ? 'pre' : 'p', `note ${type}`, text));
    };
    fill(this.host, tables, notes);
    this.hooks.running(++this.#runs > 0);
    let current: LiveTable | undefined;
    try {
      for await (const event of eventsOf<RunEvent>('run', request, signal)) {
        signal.throwIfAborted();
        if (event.type === 'table') {
          current = new LiveTable(event);
          tables.append(current.element);
        } else if (event.type === 'repaired') {
          current?.compare(event.rows);
        } else if (event.type === 'changes') {
          current?.apply(event.changes);
          if ((current?.size ?? 0) <= MAX_ROWS) continue;
          say(
            'warning',
            `Stopped: the page keeps at most ${countText(MAX_ROWS, 'row')}. 'rowkind run' gives them all.`,
          );
          this.stop();
        } else {
          say(event.type, event.text);
          if (event.type === 'job') this.hooks.startedJob();
        }
      }
      if (!tables.firstChild && !notes.firstChild) say('info', 'The script has run. It has no query.');
    } catch (error) {
      say(signal.aborted ? 'info' : 'error', signal.aborted ? 'Stopped.' : (error as Error).message);
    } finally {
      this.hooks.running(--this.#runs > 0);
    }
  }
}
