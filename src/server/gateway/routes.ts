/** The REST API of Flink's SQL Gateway. */
import { type Context, Hono } from 'hono';
import type { RowFormat } from '../../api/gateway/rows.js';
import { completions } from '../../api/gateway/statements.js';
import { unsupported } from '../../core/errors.js';
import { Body } from '../body.js';
import { Refusal } from '../failure.js';
import type { Operation } from './operation.js';
import type { Session } from './session.js';
import type { Sessions } from './sessions.js';

const VERSIONS = [1, 2, 3, 4];
/** Clients go by the version to learn which SQL they may send. */
const INFO = { productName: 'Rowkind', version: '2.3.0' };

export function gatewayRoutes(sessions: Sessions): Hono {
  const app = new Hono();
  for (const version of VERSIONS) app.route(`/v${version}`, routesOf(version, sessions));
  return app.route('/', routesOf(Math.max(...VERSIONS), sessions));
}

function routesOf(version: number, sessions: Sessions): Hono {
  const app = new Hono();
  const SESSION = '/sessions/:session';
  const OPERATION = `${SESSION}/operations/:operation`;
  const sessionOf = (c: Context): Session => sessions.get(handle(c, 'session'));
  const operationOf = (c: Context): Operation => sessionOf(c).operation(handle(c, 'operation'));

  app.get('/info', (c) => c.json(INFO));
  app.get('/api_versions', (c) => c.json({ versions: VERSIONS.map((each) => `V${each}`) }));

  app.post('/sessions', async (c) => {
    return c.json({ sessionHandle: await sessions.open((await Body.of(c)).options('properties')) });
  });
  app.get(SESSION, (c) => c.json({ properties: sessionOf(c).properties }));
  app.post(`${SESSION}/heartbeat`, (c) => sessionOf(c) && c.json({}));
  app.delete(SESSION, async (c) => {
    await sessions.close(handle(c, 'session'));
    return c.json({ status: 'CLOSED' });
  });

  app.post(`${SESSION}/statements`, async (c) => {
    const body = await statementBody(c);
    return c.json({ operationHandle: sessionOf(c).submit(body.text('statement'), body.options('executionConfig')) });
  });
  app.get(`${OPERATION}/status`, (c) => c.json({ status: operationOf(c).status }));
  app.post(`${OPERATION}/cancel`, (c) => {
    operationOf(c).cancel();
    return c.json({ status: 'CANCELED' });
  });
  app.delete(`${OPERATION}/close`, (c) => {
    sessionOf(c).closeOperation(handle(c, 'operation'));
    return c.json({ status: 'CLOSED' });
  });
  app.get(`${OPERATION}/result/:token`, async (c) => {
    const [token, format] = [tokenOf(c), version === 1 ? 'JSON' : formatOf(c)];
    const uriOf = (next: number): string => {
      const operation = `/v${version}/sessions/${handle(c, 'session')}/operations/${handle(c, 'operation')}`;
      return `${operation}/result/${next}${version === 1 ? '' : `?rowFormat=${format}`}`;
    };
    const fetched = await operationOf(c).fetch(token, format, sessionOf(c).zone);
    if (!fetched) return c.json({ resultType: 'NOT_READY', nextResultUri: uriOf(token) });
    const { isEnd, results, ...about } = fetched;
    const head = {
      resultType: isEnd ? 'EOS' : 'PAYLOAD',
      ...about,
      nextResultUri: isEnd ? undefined : uriOf(token + 1),
    };
    const text = `${JSON.stringify(head).slice(0, -1)},"results":${results}}`;
    return c.body(text, 200, { 'Content-Type': 'application/json' });
  });
  if (version < 2) return app;

  app.post(`${SESSION}/configure-session`, async (c) => {
    const body = await statementBody(c);
    await sessionOf(c).configure(body.text('statement'));
    return c.json({});
  });
  app.get(`${SESSION}/complete-statement`, async (c) => {
    const body = await Body.of(c);
    const text = body.text('statement');
    return c.json({ candidates: completions(sessionOf(c).engine, text, body.integer('position') ?? text.length) });
  });

  if (version >= 3) app.all(`${SESSION}/materialized-tables/*`, () => refuse('Materialized tables are'));
  if (version >= 4) app.post(`${SESSION}/scripts`, () => refuse('Deploying a script to a new cluster is'));
  return app;
}

function refuse(subject: string): never {
  throw unsupported(`${subject} not supported`);
}

async function statementBody(c: Context): Promise<Body> {
  const body = await Body.of(c);
  if ((body.integer('executionTimeout') ?? 0) > 0) refuse("An 'executionTimeout' is");
  return body;
}

function handle(c: Context, of: 'session' | 'operation'): string {
  const text = c.req.param(of) ?? '';
  if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))
    throw new Refusal(400, `The ${of}'s handle must be a UUID`);
  return text.toLowerCase();
}

function tokenOf(c: Context): number {
  const text = c.req.param('token') ?? '';
  if (!/^\d{1,15}$/.test(text)) throw new Refusal(400, "A page's token must be a whole number");
  return Number(text);
}

function formatOf(c: Context): RowFormat {
  const format = (c.req.query('rowFormat') ?? 'JSON').toUpperCase();
  if (format !== 'JSON' && format !== 'PLAIN_TEXT') throw new Refusal(400, "'rowFormat' must be JSON or PLAIN_TEXT");
  return format;
}
