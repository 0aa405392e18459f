/** The page's side of its routes. */
import type { ScriptRequest } from '../server/page/protocol.js';

async function send(path: string, body: object | undefined, more: RequestInit): Promise<Response> {
  const init = body ? { method: 'POST', body: JSON.stringify(body), ...more } : more;
  const response = await fetch(`page/api/${path}`, init).catch(() => {
    throw new Error("The server does not answer. Is 'rowkind serve' still running?");
  });
  if (response.ok) return response;
  const { errors } = await response.json().catch(() => ({ errors: [`The server answered ${response.status}`] }));
  throw new Error(errors.join('\n'));
}

/** A GET, if there is no body. Rejects with a message that is fit to be shown. */
export async function call<Answer>(path: string, body?: object, signal?: AbortSignal): Promise<Answer> {
  return (await send(path, body, { signal })).json();
}

/** For a route that answers with a line of JSON for each event. */
export async function* eventsOf<Event>(
  path: string,
  request: ScriptRequest,
  signal: AbortSignal,
): AsyncGenerator<Event> {
  const response = await send(path, request, { signal, headers: { Accept: 'application/x-ndjson' } });
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    const lines = (rest + part.value).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) yield JSON.parse(line);
    // A fast job always has more, and would keep clicks and drawing from their turn.
    await new Promise((resolve) => setTimeout(resolve));
  }
}

/** Work of which only the latest counts: beginning it anew aborts what is under way. */
export class Latest {
  #controller = new AbortController();

  begin(): AbortSignal {
    this.abort();
    this.#controller = new AbortController();
    return this.#controller.signal;
  }

  abort(): void {
    this.#controller.abort();
  }
}
