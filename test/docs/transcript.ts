// Runs a page's `console` blocks, and compares what they print with what the page shows.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { freePorts, PASSWORD } from '../integration/servers/support.js';
import { CLI, ROOT } from '../support/cli.js';
import { inFolder } from '../support/run.js';
import type { Page } from './pages.js';

/** The ports that pages name. None is ever used as it stands: it gives way to a test server's, or to a free one. */
const PORTS = ['3306', '5432', '8083', '9092', '9249'];
const PATIENCE = { timeout: 100_000, interval: 50 };

export interface Setting {
  /** For each port of the page, that of the server which stands in for it. */
  ports?: Record<string, number | string>;
  env?: Record<string, string>;
  /** What happens outside the page before a command starts. */
  before?: (command: string) => Promise<unknown>;
  /** The same once it has ended, or before it is sent Ctrl-C. */
  meanwhile?: (command: string) => Promise<unknown>;
}

export const stepsOf = (page: Page, isIntegration: boolean) =>
  page.blocks
    .filter((block) => block.language === 'console' && block.isIntegration === isIntegration)
    .flatMap(({ code }) => code.split(/^\$ /m).slice(1));

/** Lends a folder with the examples, the page's named blocks, and the package as if it were installed. */
export const inWorkspace = (page: Page, use: (folder: string) => unknown, adapt = (text: string) => text) =>
  inFolder((folder) => {
    cpSync(join(ROOT, 'examples'), join(folder, 'examples'), { recursive: true });
    mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
    symlinkSync(CLI, join(folder, 'node_modules/.bin/rowkind'));
    symlinkSync(ROOT, join(folder, 'node_modules/rowkind'));
    for (const { title, code } of page.blocks.filter(({ title }) => title)) {
      mkdirSync(dirname(join(folder, title)), { recursive: true });
      writeFileSync(join(folder, title), adapt(code));
    }
    return use(folder);
  });

/** `...` stands for any text, and spaces at the ends of lines don't count. */
function patternOf(shown: string) {
  const parts = tidy(shown).split(/\s*\.\.\.\s*/);
  return new RegExp(`^${parts.map((part) => part.replace(/[^\w\s]/g, '\\$&')).join('.*')}$`, 's');
}
const tidy = (text: string) => text.replace(/ +$/gm, '').trim();

/** In a process group of its own, which gets signals as it would from a terminal. */
function start(command: string, cwd: string, env: NodeJS.ProcessEnv) {
  const script = `trap : INT; exec 2>&1; ${command}`;
  const child = spawn('sh', ['-c', script], { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'ignore'] });
  let [printed, hasEnded] = ['', false];
  child.stdout.setEncoding('utf8').on('data', (text) => {
    printed += text;
  });
  const ended = once(child, 'close').then(([status]) => {
    hasEnded = true;
    return status;
  });
  const signal = (name: NodeJS.Signals) => {
    if (!hasEnded) process.kill(-child.pid!, name);
    return ended;
  };
  return {
    signal,
    printed: () => tidy(printed),
    ends: () => expect.poll(() => hasEnded || printed, { ...PATIENCE, message: command }).toBe(true),
    async prints(shown: string) {
      const pattern = patternOf(`${shown}...`);
      const hasCome = () => hasEnded || pattern.test(tidy(printed)) || printed;
      await expect.poll(hasCome, { ...PATIENCE, message: command }).toBe(true);
      expect(tidy(printed), command).toMatch(pattern);
    },
    interrupt: async () => expect([hasEnded, await signal('SIGINT')], `${command}\n${printed}`).toEqual([false, 0]),
  };
}

/**
 * A line `^C` sends Ctrl-C, once all above it has been printed. A command that ends with `&` is left running, and gets
 * its Ctrl-C at the page's end. Either must still be running then, and exit with 0.
 */
export async function runSteps(page: Page, steps: string[], { ports, env: more, before, meanwhile }: Setting = {}) {
  const free = await freePorts(PORTS.length);
  const standIns = { ...Object.fromEntries(PORTS.map((port, at) => [port, free[at]])), ...ports, secret: PASSWORD };
  const named = new RegExp(`(?<=[:=' ])(${Object.keys(standIns).join('|')})\\b`, 'g');
  const adapt = (text: string) => text.replace(named, (name) => standIns[name]);

  const run = async (cwd: string) => {
    const PATH = join(cwd, 'node_modules/.bin') + delimiter + process.env.PATH;
    const env = { ...process.env, PATH, NO_COLOR: '1', TZ: 'UTC', ...more };
    const [started, left]: ReturnType<typeof start>[][] = [[], []];
    try {
      for (const step of steps) {
        const [, command, shown] = /^(.*?[^\\])\n(.*)$/s.exec(adapt(step))!;
        const [above, below] = shown.split(/^\^C$/m);
        await before?.(command);
        const running = start(command.replace(/ &$/, ''), cwd, env);
        started.push(running);
        await (command.endsWith(' &') || below !== undefined ? running.prints(above) : running.ends());
        await meanwhile?.(command);
        if (below !== undefined) await running.interrupt();
        if (command.endsWith(' &')) left.push(running);
        else expect(running.printed(), command).toMatch(patternOf(shown.replace(/^\^C$/m, '...')));
      }
      for (const running of left) await running.interrupt();
    } catch (error) {
      for (const running of left) console.error(running.printed());
      throw error;
    } finally {
      for (const running of started) await running.signal('SIGKILL');
    }
  };
  await inWorkspace(page, run, adapt);
}
