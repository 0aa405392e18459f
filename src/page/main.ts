/** Wires the page's parts together. */
import './styles/base.css';
import './styles/editor.css';
import './styles/graph.css';
import './styles/output.css';
import type { Analysis, ScriptRequest, SearchEvent } from '../server/page/protocol.js';
import { Choice } from './choice.js';
import { call, eventsOf, Latest } from './client.js';
import { CounterexampleView } from './counterexample.js';
import { button, byId, emptyState, fill, h } from './dom.js';
import { Editor } from './editor.js';
import { type Draft, EXAMPLES } from './examples.js';
import { showFindings } from './findings.js';
import { GraphView } from './graph.js';
import { JobsView } from './jobs.js';
import { ResultsView } from './results.js';
import { offerThemes } from './theme.js';

const TYPING_PAUSE_MS = 250;
const ENGINES = [
  ['', 'Rowkind'],
  ['2.3', 'Flink 2.3'],
  ['1.20', 'Flink 1.20'],
] as const;

const [analysing, verifying] = [new Latest(), new Latest()];
let analysis: Analysis = { findings: [], graphs: [] };
let typing: ReturnType<typeof setTimeout> | undefined;

const useSample = byId<HTMLInputElement>('use-sample');
const planJob = byId<HTMLSelectElement>('plan-job');
const script = new Editor(byId('script'), 'sql', 'Type or paste Flink SQL', edited);
const sample = new Editor(
  byId('sample'),
  'sample',
  'orders:\n  - { id: 1, amount: 5 }\n  - { -D: { id: 1 }, at: 2 s }',
  keep,
);
const graph = new GraphView(byId('graph'), byId('node'), ({ range }) => {
  documents.choose('script');
  if (range?.file === 'script') script.select(range);
});
const counterexample = new CounterexampleView(byId('counterexample'), graph);
const results = new ResultsView(byId('results'), {
  running: (isRunning) => fill(byId('run'), isRunning ? 'Stop' : 'Run'),
  startedJob: () => void jobs.refresh(),
});
const jobs = new JobsView(byId('jobs'), (running) => views.count('jobs', running));

const documents = new Choice(byId('documents'), 'tab', 'Document', [
  ['script', 'Script'],
  ['sample', 'Sample data'],
]);
const VIEWS = [
  ['results', 'Results'],
  ['counterexample', 'Counterexample'],
  ['jobs', 'Jobs'],
] as const;
const views = new Choice(byId('views'), 'tab', 'Output', VIEWS, drawPlan);
const engine = new Choice<string>(byId('engine'), 'radio', 'Engine', ENGINES, () => {
  keep();
  forgetCounterexample();
  void analyse();
  if (views.value === 'counterexample') void verify();
  if (useSample.checked) void results.run(request());
});
const titles = EXAMPLES.map(({ id, title }) => [id, title] as const);
const examples = new Choice(byId('examples'), 'radio', 'Example', titles, open);

const engineName = (): string => ENGINES.find(([value]) => value === engine.value)?.[1] ?? '';

/** Sample data that is switched on is never empty, so that it can't be taken for a real run. */
const request = (): ScriptRequest => ({
  script: script.text,
  flink: engine.value,
  sample: useSample.checked ? `${sample.text}\n` : '',
});

/** A script may hold passwords, so it is kept only as long as the tab. */
function keep(): void {
  const draft = { script: script.text, sample: sample.text, flink: engine.value, usesSample: useSample.checked };
  sessionStorage.setItem(`draft-${examples.value}`, JSON.stringify(draft));
}

function open(id: string): void {
  const example = EXAMPLES.find((each) => each.id === id) ?? EXAMPLES[0];
  const draft: Draft & { usesSample?: boolean } =
    JSON.parse(sessionStorage.getItem(`draft-${id}`) ?? 'null') ?? example;
  history.replaceState(null, '', `#${example.id}`);
  examples.show(example.id);
  engine.show(draft.flink);
  documents.show('script');
  script.open(draft.script);
  sample.open(draft.sample);
  useSample.checked = draft.usesSample ?? draft.sample !== '';
  const reset = (): void => {
    sessionStorage.removeItem(`draft-${id}`);
    open(id);
  };
  fill(byId('lesson'), example.lesson, example.lesson && button('Start over', reset, { class: 'plain' }));
  forgetCounterexample();
  views.choose('results');
  results.clear();
  void analyse();
  // Only a script that came with the page is run unasked.
  if (useSample.checked && example.sample && draft.script === example.script) void results.run(request());
}

function edited(): void {
  keep();
  analysing.abort();
  forgetCounterexample();
  clearTimeout(typing);
  typing = setTimeout(analyse, TYPING_PAUSE_MS);
}

async function analyse(): Promise<void> {
  const signal = analysing.begin();
  try {
    // A card's size depends on its font.
    [analysis] = await Promise.all([call<Analysis>('analysis', request(), signal), fontsLoaded]);
    if (signal.aborted) return;
    showFindings(byId('findings'), analysis.findings, script, engineName());
    const chosen = planJob.selectedIndex;
    fill(planJob, ...analysis.graphs.map(({ sinks }, at) => h('option', '', `${at + 1}. ${sinks.join(', ')}`)));
    planJob.selectedIndex = Math.max(0, Math.min(chosen, analysis.graphs.length - 1));
    drawPlan();
  } catch (error) {
    if (!signal.aborted) fill(byId('findings'), h('p', 'note error', (error as Error).message));
  }
}

function drawPlan(): void {
  const { graphs, refusal } = analysis;
  const found = views.value === 'counterexample' ? counterexample.found : undefined;
  fill(byId('plan-title'), `${engineName()}'s plan`);
  planJob.hidden = graphs.length < 2 || found !== undefined;
  if (!found) counterexample.leave();
  if (found) {
    // The plan that ran is told briefly. If it is one of the script's own, more is known of it.
    const texts = (nodes: readonly { text: string }[]): string => nodes.map(({ text }) => text).join();
    graph.draw(graphs.find(({ nodes }) => texts(nodes) === texts(found.nodes))?.nodes ?? found.nodes);
    counterexample.enter();
  } else if (graphs.length > 0) {
    graph.draw(graphs[planJob.selectedIndex].nodes);
  } else {
    graph.showMessage(emptyState('No plan yet', refusal ?? 'Write a SELECT or an INSERT.'));
  }
}

function forgetCounterexample(): void {
  verifying.abort();
  counterexample.clear();
}

/** In a narrow window, the output lies below the script. */
function reveal(view: typeof views.value): void {
  views.choose(view);
  byId('views').parentElement?.scrollIntoView({ block: 'nearest' });
}

async function verify(): Promise<void> {
  const signal = verifying.begin();
  const bar = h('progress', { max: '100' });
  const label = h('label', '', `Searching for an input that breaks it on ${engineName()}…`, bar);
  counterexample.say(h('div', 'busy', label, button('Cancel', forgetCounterexample)));
  reveal('counterexample');
  try {
    for await (const event of eventsOf<SearchEvent>('verify', request(), signal)) {
      signal.throwIfAborted();
      if (event.type === 'error') throw new Error(event.text);
      if (event.type === 'progress') bar.value = event.percent;
      else counterexample.show(event.jobs, engineName());
    }
    drawPlan();
  } catch (error) {
    if (!signal.aborted) counterexample.say(h('pre', 'note error', (error as Error).message));
  }
}

function run(): void {
  reveal('results');
  if (results.isRunning) results.stop();
  else void results.run(request());
}

const fontsLoaded = Promise.allSettled(['Inter', 'JetBrains Mono'].map((name) => document.fonts.load(`1em "${name}"`)));
offerThemes(byId('theme'));
byId('run').addEventListener('click', run);
byId('verify').addEventListener('click', verify);
useSample.addEventListener('change', keep);
planJob.addEventListener('change', drawPlan);
addEventListener('hashchange', () => open(location.hash.slice(1)));
addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  void (event.shiftKey ? verify() : run());
});
open(location.hash.slice(1) || EXAMPLES[0].id);
