// Installs the package with the README's own commands, outside the checkout. Needs the npm registry, and takes the last commit.
import { execSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { PAGES } from '../docs/pages.js';
import { ROOT } from '../support/cli.js';
import { inFolder } from '../support/run.js';

const INSTALL_MS = 600_000;
const README = PAGES.find(({ name }) => name === 'README.md')!;
/** The README's one line that matches, with this checkout's place filled in. */
function shown(pattern: RegExp) {
  const lines = README.text.split('\n').filter((line) => pattern.test(line));
  expect(lines).toHaveLength(1);
  return lines[0].replace(/^- run: /, '').replace('file:///path/to/rowkind', pathToFileURL(ROOT).href);
}

const QUERY = 'SELECT n % 2 AS odd, COUNT(*) AS c FROM (VALUES (1), (3)) AS t(n) GROUP BY n % 2';
const PROGRAM = `import { TableEnvironment } from 'rowkind';
const result = await TableEnvironment.create({ 'parallelism.default': 2 }).executeSql<{ c: number }>('${QUERY}');
for await (const { row } of result.collect()) console.log(row.c.toFixed());`;

// The variables that `npm test` sets would point an inner npm back at the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package_)/i.test(name)),
);
const sh = (command: string, cwd: string, input = '') =>
  execSync(command, { cwd, input, env, encoding: 'utf8', stdio: 'pipe' });
const count = (rowkind: string, cwd: string) => JSON.parse(sh(`${rowkind} run - --format jsonl`, cwd, QUERY)).data.c;

function tryProject(folder: string, install: string) {
  writeFileSync(join(folder, 'package.json'), '{"type": "module"}');
  writeFileSync(join(folder, 'main.ts'), PROGRAM);
  sh(install, folder);
  expect(count('npx --no rowkind', folder)).toBe(2);
  sh(`"${ROOT}/node_modules/.bin/tsc" --strict --module nodenext --target es2023 main.ts`, folder);
  expect(sh('node main.js', folder)).toBe('2\n');
}

test(
  'a fresh clone runs the example, and packs a tarball that works, also in a workflow',
  { timeout: INSTALL_MS },
  () =>
    inFolder((folder) => {
      const [clone, project] = [join(folder, 'clone'), join(folder, 'project')];
      sh(`git clone --quiet "${ROOT}" clone`, folder);
      expect(sh(shown(/^npm ci && npm run example/), clone)).toContain('Corner Bakery');

      mkdirSync(join(project, 'sql'), { recursive: true });
      tryProject(project, `npm install ../clone/${sh('npm pack --silent', clone).trim()}`);
      writeFileSync(join(project, 'sql/job.sql'), README.blocks.find(({ title }) => title === 'job.sql')!.code);
      expect(sh(`${shown(/^- run: /)}; echo "status $?"`, project)).toMatch(
        /^::error file=sql\/job.sql.*status 1\n$/ms,
      );
    }),
);

test('a project installs it from a git URL', { timeout: INSTALL_MS }, () =>
  inFolder((folder) => tryProject(folder, shown(/^npm install git/))),
);

test('a global install from a git URL works, and finds its examples', { timeout: INSTALL_MS }, () =>
  inFolder((folder) => {
    sh(`npm_config_prefix="${folder}" ${shown(/^npm install --global/)}`, folder);
    const [, home, args] = /cd (.*)\n +rowkind (.*)/.exec(sh('bin/rowkind --help', folder))!;
    expect(home).toContain(folder);
    expect(sh(`"${folder}/bin/rowkind" ${args}`, home)).toContain('Corner Bakery');
  }),
);
