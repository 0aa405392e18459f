// The examples of docs/findings.md are run as they stand.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Finding } from '../../src/api/check.js';
import { CODES } from '../../src/check/codes.js';
import { ROOT } from '../support/cli.js';
import { findings, withFix } from './support.js';

const page = (name: string) => readFileSync(join(ROOT, 'docs', name), 'utf8');
const block = (text: string, language: string) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(text)![1];

const [intro, ...sections] = page('findings.md').split(/^### /m);
const tables = block(intro, 'sql');
const examples = sections.map((section) => {
  const [, code, severity] = /^`(.*)`\s+(\w+)\./.exec(section)!;
  return { code, severity: severity.toLowerCase(), sql: block(section, 'sql') };
});

const WITH_FIX = `on-conflict-required non-deterministic-function non-deterministic-metadata non-deterministic-lookup
  sink-key-not-unique changelog-disorder sink-materializer sink-ignores-retractions top-one-taken-for-inserts
  update-before-dropped ttl-loses-rows ttl-order temporal-join-stall source-may-repeat`.split(/\s+/);

test('every code has one section, and the shared tables alone have no finding', async () => {
  expect(examples.map(({ code }) => code).sort()).toEqual(Object.keys(CODES).sort());
  expect(await findings(tables)).toEqual([]);
});

test.each(examples)('$code is found, and its fix removes it', async ({ code, severity, sql }) => {
  const options = sql.includes('without --flink') ? {} : ({ flink: '2.3' } as const);
  const script = tables + sql;
  const all = await findings(script, options);
  const found = all.filter((finding) => finding.code === code);
  expect(found.map((finding) => finding.severity)).toEqual([severity]);
  expect(all.filter((other) => other.severity === 'error' && other.code !== code)).toEqual([]);
  expect(found[0].fix !== undefined).toBe(WITH_FIX.includes(code));
  if (!found[0].fix) return;
  const left = await findings(withFix(script, found[0]), options);
  const isUnfixed = (other: Finding) =>
    other.code === code
      ? other.severity === severity
      : other.severity !== 'info' &&
        other.code !== 'on-conflict-required' &&
        !all.some((old) => old.code === other.code);
  expect(left.filter(isUnfixed)).toEqual([]);
});
