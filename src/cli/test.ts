import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { findTestFiles, TestFile } from '../api/sql-tests/file.js';
import { type RunOptions, runTest, type Verdict } from '../api/sql-tests/run.js';
import { diagnosticOf, diagnosticText } from '../core/diagnostic.js';
import { invalid, messageOf, RowkindError } from '../core/errors.js';
import { printable } from '../core/terminal-text.js';
import type { CommonFlags } from './command.js';
import { colorsFor, print } from './console.js';
import { writeScript } from './script-files.js';
import { junitText, type TestResult } from './test-junit.js';

export interface TestFlags extends CommonFlags {
  readonly name?: string;
  readonly update?: boolean;
  readonly watch?: boolean;
  readonly junit?: string;
}

export async function test(paths: readonly string[], flags: TestFlags): Promise<number> {
  const results: TestResult[] = [];
  for (const path of await findTestFiles(paths)) {
    for await (const result of runFile(path, flags)) {
      const title = results.at(-1)?.file === path ? '' : `${colorsFor(process.stdout).bold(printable(path))}\n`;
      results.push(result);
      await print(title + resultText(result));
    }
  }
  if (results.length === 0) throw invalid(`No test has '${flags.name}' in its name`);
  const count = (...statuses: TestResult['status'][]): number =>
    results.filter(({ status }) => statuses.includes(status)).length;
  const counts = { passed: count('passed'), updated: count('updated'), failed: count('failed', 'error') };
  const said = Object.entries(counts).flatMap(([word, number]) => (number > 0 ? `${number} ${word}` : []));
  await print(`\n${said.join(', ')}\n`);
  if (flags.junit) await writeReport(flags.junit, junitText(results));
  return counts.failed > 0 ? 1 : 0;
}

async function* runFile(path: string, flags: TestFlags): AsyncGenerator<TestResult> {
  const file = await TestFile.read(path).catch(errorLines);
  if (Array.isArray(file)) return yield { file: path, name: 'the file', status: 'error', lines: file, seconds: 0 };
  const options: RunOptions = { options: flags.define, variables: flags.var };
  for (const testCase of file.tests.filter(({ name }) => name.includes(flags.name ?? ''))) {
    const startedMs = performance.now();
    const updates: Parameters<NonNullable<RunOptions['update']>>[] = [];
    const update: RunOptions['update'] = flags.update ? (...given) => updates.push(given) : undefined;
    const verdict: Verdict | string[] = await runTest(testCase, { ...options, update }).catch(errorLines);
    const lines = Array.isArray(verdict) ? verdict : (verdict.failure ?? []);
    // A result that depends on order, or on a crash, must not become the expected one.
    const isUpdated = lines.length === 0 && updates.length > 0;
    if (isUpdated) {
      for (const given of updates) file.replace(testCase, ...given);
      await writeScript({ name: path, text: file.text });
    }
    const status = Array.isArray(verdict) ? 'error' : lines.length > 0 ? 'failed' : isUpdated ? 'updated' : 'passed';
    yield { file: path, name: testCase.name, status, lines, seconds: (performance.now() - startedMs) / 1000 };
  }
}

function errorLines(error: unknown): string[] {
  if (!(error instanceof RowkindError)) throw error;
  return diagnosticText(diagnosticOf(error)).split('\n');
}

function resultText({ name, status, lines }: TestResult): string {
  const { green, red, yellow, cyan } = colorsFor(process.stdout);
  const mark = { passed: green('ok     '), updated: cyan('updated'), failed: red('FAILED '), error: red('FAILED ') };
  const colors: Record<string, (text: string) => string> = { '- ': green, '+ ': red, '! ': yellow };
  const details = lines.map((line) => `    ${(colors[line.slice(0, 2)] ?? String)(printable(line))}\n`);
  return `  ${mark[status]} ${printable(name)}\n${details.join('')}`;
}

async function writeReport(path: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
  } catch (error) {
    throw new RowkindError('io-error', `Can't write '${path}': ${messageOf(error)}`);
  }
}
