// Holds the docs to the product: SQL is planned, `console` blocks are run, and other commands and all links must exist.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, rowkind } from '../support/cli.js';
import { PAGES } from './pages.js';
import { inWorkspace, runSteps, stepsOf } from './transcript.js';

const TABLES = readFileSync(join(ROOT, 'test/docs/tables.sql'), 'utf8').match(/^CREATE TABLE[^;]*;/gm);
const SCRIPTS = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).scripts;
/** Its SQL is wrong on purpose, and test/check/docs.test.ts runs it. */
const FINDINGS = 'docs/findings.md';
/** Their `sh` blocks install and measure: see test/integration/install.test.ts and test/cli/bench.test.ts. */
const RUN_ELSEWHERE = ['README.md', 'docs/performance.md'];

const anchorsOf = (markdown: string) =>
  [...markdown.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const helpTexts = new Map<string, string>();
function helpOf(command: string) {
  if (!helpTexts.has(command)) helpTexts.set(command, rowkind([command, '--help']).stdout);
  return helpTexts.get(command);
}

describe.each(PAGES)('$name', (page) => {
  // A block with a file name is left to the commands that use it.
  const sql = page.blocks.filter(({ language, title }) => language === 'sql' && !title);
  if (sql.length > 0 && page.name !== FINDINGS) {
    test('its SQL is planned, as one script', () =>
      inWorkspace(page, (cwd) => {
        const own = sql.map(({ code }) => code).join('\n;\n');
        const assumed = TABLES.filter(
          (table) => !new RegExp(`(TABLE|VIEW) ${table.split(' ')[2]} *(\\(|AS|WITH)`).test(own),
        );
        const variables = [...own.matchAll(/\$\{(\w+)\}/g)].flatMap(([, name]) => ['--var', `${name}=1`]);
        const { status, stderr } = rowkind(['explain', '-', ...variables], {
          input: [...assumed, own].join('\n'),
          cwd,
        });
        expect(status, stderr).toBe(0);
      }));
  }

  const steps = stepsOf(page, false);
  if (steps.length > 0) test('its commands print what it shows', () => runSteps(page, steps));

  if (!RUN_ELSEWHERE.includes(page.name)) {
    test('it shows commands only where they are run', () => {
      const others = page.text.replace(/^```console.*?^```/gms, '');
      expect(others.match(/^```(sh|bash|shell)$|^rowkind .*|^ {4}(rowkind|echo|node|npm|npx) .*/gm)).toBeNull();
    });
  }

  test('the commands, flags and links that it names exist', () => {
    const missing: string[] = [];
    for (const [, command, rest] of page.text.matchAll(/(?:^ *|`|\$ )rowkind ([a-z]+)([^`|#\n]*)/gm)) {
      const help = helpOf(command);
      if (!help.includes(`Usage: rowkind ${command}`)) missing.push(`rowkind ${command}`);
      for (const [flag] of rest.matchAll(/(?<= )--[a-z-]+/g))
        if (!help.includes(flag)) missing.push(`${command} ${flag}`);
    }
    for (const [, script] of page.text.matchAll(/npm run (?:-s )?([\w:]+)/g))
      if (!SCRIPTS[script]) missing.push(script);
    const prose = page.text.replace(/^```.*?^```|`[^`\n]*`/gms, '');
    for (const [link, file, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const path = join(ROOT, file ? join(dirname(page.name), file) : page.name);
      if (!existsSync(path) || (anchor && !anchorsOf(readFileSync(path, 'utf8')).includes(anchor))) missing.push(link);
    }
    expect(missing).toEqual([]);
  });
});
