import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { CLI, rowkind } from '../support/cli.js';
import { inFolder } from '../support/run.js';

const ENDLESS = "CREATE TABLE g (n INT) WITH ('connector' = 'datagen');";

test('run prints a table, aligned for wide characters and safe for the terminal', () => {
  const { status, stdout } = rowkind(['run', '-'], {
    input: "SELECT * FROM (VALUES ('東京', 1), (CHR(27), NULL)) AS t(city, n);",
  });
  expect(status).toBe(0);
  expect(stdout.split('\n')).toEqual([
    '+--------+--------+',
    '| city   |      n |',
    '+--------+--------+',
    '| 東京   |      1 |',
    '| \\u001b | <NULL> |',
    '+--------+--------+',
    '2 rows',
    '',
  ]);
});

test('--format jsonl prints changelog-json, and --var values stay text', () => {
  const args = ['run', '-', '--format', 'jsonl', '--var', "WHO=O'Hara", '-D', 'table.local-time-zone=Asia/Tokyo'];
  const { stdout } = rowkind(args, { input: "SELECT '${WHO}' AS who, HOUR(TO_TIMESTAMP_LTZ(0, 3)) AS h" });
  expect(JSON.parse(stdout)).toEqual({ op: '+I', data: { who: "O'Hara", h: 9 } });
});

test('all syntax errors are reported before anything runs', () => {
  const { status, stdout, stderr } = rowkind(['run', '-'], { input: 'SELECT 1;\nSELEC 2;\nSELECT (3;' });
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr.match(/<stdin>:\d+/g)).toEqual(['<stdin>:2', '<stdin>:3']);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test('an excerpt of the script shows no secret', () => {
  const { stderr } = rowkind(['run', '-'], {
    input: "CREATE TABLE t (a INT, a INT) WITH ('password' = 'hunter2', 'url' = 'x://u:hunter2@h');",
  });
  expect(stderr).toContain("('password' = '*******'");
  expect(stderr).not.toContain('hunter2');
});

test('a bad line gives its file, line and cause, and leaves no output behind', () =>
  inFolder((cwd) => {
    writeFileSync(join(cwd, 'in.json'), '{"n": 1}\n{"n": "many"}\n');
    const input = `CREATE TABLE s (n INT) WITH ('connector' = 'filesystem', 'path' = 'in.json', 'format' = 'json');
      CREATE TABLE o WITH ('path' = 'out') LIKE s; INSERT INTO o SELECT * FROM s;`;
    const { status, stderr } = rowkind(['run', '-', '-D', 'rowkind.epoch.max-changes=1'], { input, cwd });
    expect(status).toBe(1);
    expect(stderr).toMatch(/many[\s\S]*in\.json:2/);
    expect(existsSync(join(cwd, 'out')) ? readdirSync(join(cwd, 'out')) : []).toEqual([]);
  }));

test.each([[['run']], [['run', '-', '--format', 'xml']], [['rnu', 'a.sql']], [['run', '-', '-D', 'novalue']]])(
  'wrong usage exits with 2: %s',
  (args) => {
    expect(rowkind(args).status).toBe(2);
  },
);

test.each([
  [['job.sql'], 2, 'rowkind run job.sql'],
  [['-f', 'job.sql'], 2, 'rowkind run job.sql'],
  [['-D', 'a=b', 'run', 'job.sql'], 2, 'the command must come first, as in: rowkind run'],
  [['--flink', '2.3', 'check', 'job.sql'], 2, 'the command must come first, as in: rowkind check'],
  [['-e', 'SELECT 1'], 2, '| rowkind run -'],
  [['run', 'SELECT 1'], 1, '| rowkind run -'],
  [['-v'], 2, 'rowkind --version'],
  [['-i', 'job.sql', '--nope'], 2, "unknown option '--nope'"],
])('a habit from another tool gets a hint: %s', (args, status, hint) => {
  expect(rowkind(args)).toMatchObject({ status, stderr: expect.stringContaining(hint) });
});

test('--help leads to an example that runs', () => {
  const [, cwd, command] = /cd (.*)\n +rowkind (.*)/.exec(rowkind(['--help']).stdout)!;
  expect(rowkind(command.split(' '), { cwd }).stdout).toContain('Corner Bakery');
});

test.each(['run', 'explain'])('%s says so if the script only declares', (command) => {
  const stderrOf = (input: string) => rowkind([command, '-'], { input }).stderr;
  expect([stderrOf(ENDLESS), stderrOf('SELECT 1')]).toEqual(['The script has no INSERT or SELECT.\n', '']);
});

test('half the name of an option gets a hint', () => {
  const { stderr } = rowkind(['run', '-', '-D', 'parallelism=2'], { input: 'SELECT 1' });
  expect(stderr).toContain("did you mean 'parallelism.default'?");
});

test('a missing file and an unclosed statement set fail', () => {
  expect(rowkind(['run', 'nowhere.sql'])).toMatchObject({ status: 1, stderr: expect.stringContaining('no such file') });
  expect(rowkind(['run', '-'], { input: 'BEGIN STATEMENT SET;' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no END'),
  });
});

test('explain prints plans and runs nothing', () => {
  const { status, stdout } = rowkind(['explain', '-'], { input: `${ENDLESS} SELECT n, COUNT(*) FROM g GROUP BY n;` });
  expect(status).toBe(0);
  expect(stdout).toMatch(/GroupAggregate\(groupBy=\[n\].*changelogMode=\[I,UB,UA\]/);
});

test('the shell takes statements over several lines, and goes on after an error', () => {
  const { status, stdout, stderr } = rowkind([], { input: "SELECT nope;\nSELECT ';' ||\n'x' AS s;\nquit\nSELECT 42;" });
  expect(status).toBe(1);
  expect(stderr).toContain('nope');
  expect(stdout).toContain('| ;x |');
  expect(stdout).not.toContain('42');
});

test('SIGINT commits what an endless job has read', () =>
  inFolder(async (cwd) => {
    const child = spawn(process.execPath, [CLI, 'run', '-'], { cwd });
    child.stdin.end(`${ENDLESS} CREATE TABLE p (n INT) WITH ('connector' = 'print');
      CREATE TABLE o (n INT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json');
      EXECUTE STATEMENT SET BEGIN INSERT INTO o SELECT * FROM g; INSERT INTO p SELECT * FROM g; END;`);
    let printed = '';
    child.stdout.on('data', (chunk) => {
      printed += chunk;
    });
    await once(child.stdout, 'data');
    child.kill('SIGINT');
    expect((await once(child, 'close'))[0]).toBe(0);
    const written = readdirSync(join(cwd, 'out')).map((file) => readFileSync(join(cwd, 'out', file), 'utf8'));
    expect(written.join('').split('\n')).toHaveLength(printed.split('\n').length);
  }));

test.each([
  [['run', '-'], ' change'],
  [['trace', '-', '--key', 'n=1'], 'n=1 in result is missing'],
])('SIGINT speaks of no commit where nothing is written: %s', (args, told) =>
  inFolder(async (cwd) => {
    const module = "export const seen = { kind: 'scalar', returns: 'INT', eval: (n) => (console.error('row'), 2) };";
    writeFileSync(join(cwd, 'seen.mjs'), module);
    const child = spawn(process.execPath, [CLI, ...args], { cwd });
    child.stdin.end(`CREATE TABLE g (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '20');
      CREATE FUNCTION seen AS './seen.mjs#seen' LANGUAGE JAVASCRIPT; SELECT SUM(seen(n)) AS n FROM g;`);
    let stderr = '';
    child.stderr.on('data', (chunk) => {
      stderr += chunk;
    });
    const [stdout, closed] = [text(child.stdout), once(child, 'close')];
    await expect.poll(() => stderr, { timeout: 60_000 }).toContain('row\nrow\n');
    child.kill('SIGINT');
    expect([(await closed)[0], await stdout]).toEqual([0, expect.stringContaining(told)]);
    expect(stderr).toContain('Stopping. ');
    expect(stderr).not.toContain('commit');
  }),
);

test('an endless query ends when its reader leaves', async () => {
  const child = spawn(process.execPath, [CLI, 'run', '-', '--format', 'jsonl']);
  child.stdin.end(`${ENDLESS} SELECT * FROM g;`);
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect((await once(child, 'exit'))[0]).toBe(0);
});

test.each([1, 2])('an endless job that prints on %i threads fails when its reader leaves', async (parallelism) => {
  const child = spawn(process.execPath, [CLI, 'run', '-', '-D', `parallelism.default=${parallelism}`], {
    timeout: 50_000,
    killSignal: 'SIGKILL',
  });
  const [stderr, exited] = [text(child.stderr), once(child, 'exit')];
  child.stdin.end(`${ENDLESS} CREATE TABLE p (n INT) WITH ('connector' = 'print'); INSERT INTO p SELECT * FROM g;`);
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect([(await exited)[0], await stderr]).toEqual([1, expect.stringContaining("Can't print to standard output")]);
});
