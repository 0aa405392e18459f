/** The page's files, and the routes that it calls. The server's guard stands in front of all of them. */
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { type Context, Hono } from 'hono';
import { stream } from 'hono/streaming';
import { check } from '../../api/check.js';
import { SAVEPOINT_OPTION } from '../../api/job-list.js';
import { verify } from '../../api/verify.js';
import { RowkindError } from '../../core/errors.js';
import { Body } from '../body.js';
import { errorText, isBug, Refusal } from '../failure.js';
import type { Workspace } from '../workspace.js';
import { jobViews } from './jobs.js';
import type { Analysis, RunEvent, SearchEvent } from './protocol.js';
import { scriptOf } from './script.js';

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.txt': 'text/plain; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.woff2': 'font/woff2',
};

const EVENTS = 'application/x-ndjson';

/** Nothing from elsewhere, and no frame around it in which a click could be stolen. The editor writes its own styles. */
const POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'";

export function pageRoutes(workspace: Workspace): Hono {
  const app = new Hono();
  app.get('/', (c) => file(c, 'index.html'));
  app.get('/page/:name{[\\w-]+\\.\\w+}', (c) => file(c, c.req.param('name')));

  app.post('/page/api/analysis', async (c) => {
    const { sources, setup, name } = scriptOf(await Body.of(c), workspace);
    const findings = (await check(sources, setup)).findings.filter((finding) => finding.file === name);
    try {
      const { graphsOf } = await import('../../api/playground/graph.js');
      return c.json<Analysis>({ findings, graphs: await graphsOf(sources, setup) });
    } catch (error) {
      if (!(error instanceof RowkindError)) throw error;
      return c.json<Analysis>({ findings, graphs: [], refusal: error.reason });
    }
  });

  app.post('/page/api/run', async (c) => {
    const body = await Body.of(c);
    const [script, sample] = [scriptOf(body, workspace), body.text('sample')];
    const { runForPage } = await import('./run.js');
    return streamEvents<RunEvent>(c, (send, left) => runForPage(script, sample, workspace, send, left));
  });

  app.post('/page/api/verify', async (c) => {
    const { sources, setup } = scriptOf(await Body.of(c), workspace);
    if (c.req.header('Accept') !== EVENTS) return c.json(await verify(sources, { ...setup, signal: c.req.raw.signal }));
    return streamEvents<SearchEvent>(c, async (send, signal) => {
      let percent = 0;
      const onProgress = (share: number): void => {
        if (Math.floor(100 * share) === percent) return;
        percent = Math.floor(100 * share);
        void send({ type: 'progress', percent });
      };
      try {
        await send({ type: 'done', ...(await verify(sources, { ...setup, signal, onProgress })) });
      } catch (error) {
        if (isBug(error)) workspace.setup.onFailure(error);
        await send({ type: 'error', text: errorText(error) });
      }
    });
  });

  app.get('/page/api/jobs', (c) => c.json({ jobs: jobViews(workspace) }));
  app.post('/page/api/jobs/:id/stop', async (c) => {
    await workspace.jobs.stop(c.req.param('id'));
    return c.json({});
  });
  app.post('/page/api/jobs/:id/savepoint', async (c) => {
    const options = { [SAVEPOINT_OPTION]: (await Body.of(c)).text('folder') };
    return c.json({ path: await workspace.jobs.save(c.req.param('id'), options) });
  });
  return app;
}

/** Answers with a line of JSON for each event. `left` is aborted once the page no longer listens. */
function streamEvents<Event>(
  c: Context,
  tell: (send: (event: Event) => Promise<unknown>, left: AbortSignal) => Promise<void>,
): Response {
  c.header('Content-Type', EVENTS);
  return stream(c, async (out) => {
    const left = new AbortController();
    out.onAbort(() => left.abort());
    await tell((event) => out.writeln(JSON.stringify(event)), left.signal);
  });
}

async function file(c: Context, name: string): Promise<Response> {
  try {
    const bytes = await readFile(createRequire(import.meta.url).resolve(`#page/${name}`));
    return c.body(bytes, 200, {
      'Content-Type': TYPES[extname(name)],
      'Content-Security-Policy': POLICY,
      'X-Content-Type-Options': 'nosniff',
      'Cache-Control': 'no-cache',
    });
  } catch {
    throw new Refusal(404, `Not found: ${c.req.path}`);
  }
}
