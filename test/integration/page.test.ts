// The page in real Chromium. With ROWKIND_SCREENSHOT=docs/page.png, it also takes the picture for the README.
import { existsSync } from 'node:fs';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { testServer } from '../server/support.js';
import { inFolder } from '../support/run.js';
import { launchChromium } from './servers/chromium.js';

const PATIENCE = { timeout: 100_000 };
let browser: Browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** The test fails on any error of the page, and on any request to another place. */
async function open(path = '/', setup = {}, options = {}) {
  const { url, failures } = await testServer(setup);
  const page = await browser.newPage({ viewport: { width: 1440, height: 800 }, ...options });
  page.setDefaultTimeout(PATIENCE.timeout);
  const faults: unknown[] = [];
  page.on('pageerror', (error) => faults.push(error));
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
  onTestFinished(async () => {
    const seen = [...faults, ...failures];
    await page.close();
    expect(seen).toEqual([]);
  });
  await page.goto(url + path);
  return page;
}

const texts = (page: Page, selector: string) => expect.poll(() => page.locator(selector).allTextContents(), PATIENCE);
const style = (page: Page, selector: string, property: string) =>
  page
    .locator(selector)
    .first()
    .evaluate((element, name) => getComputedStyle(element).getPropertyValue(name), property);

async function type(page: Page, sql: string) {
  await page.getByRole('textbox', { name: 'SQL script' }).focus();
  await page.keyboard.press('ControlOrMeta+a');
  await page.keyboard.insertText(sql);
}

test('it opens on a fault, which goes away on Rowkind, by keyboard alone', async () => {
  const page = await open('/?token=a-token-of-some-length', { token: 'a-token-of-some-length' });
  await texts(page, '.cm-lintRange-error').toEqual(['NOW()']);
  await texts(page, '.result tr.wrong td:last-child').toEqual(['55.50', '-25.10']);
  await texts(page, '.chip.repair').toEqual([]);

  for (const key of ['Tab', 'Tab', 'ArrowLeft']) await page.keyboard.press(key);
  await texts(page, '.chip.repair').toEqual(['repair: remember']);
  await texts(page, '.cm-lintRange-error').toEqual([]);
  await texts(page, '.result > :nth-child(2) td:last-child').toEqual(['15.50', '14.90']);

  // Tab leaves the editor, and goes on to the plan.
  while (!(await page.locator('.node.repaired:focus').count())) await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  expect(await page.locator('#node').textContent()).toContain('state keeps seen by (id)');
});

test('findings follow the typing, and a fix can be applied', async () => {
  const page = await open('/#disorder');
  await page.getByRole('button', { name: "Fix: Turn the sink's materializer on" }).click();
  await texts(page, '#findings code').not.toContain('changelog-disorder');
  expect(await page.locator('#script').textContent()).toContain("'AUTO'");
  await type(page, 'SELECT nope FROM (VALUES (1)) AS t(n)');
  await texts(page, '.cm-lintRange-error').toEqual(['nope']);
  await page.getByRole('button', { name: 'Start over' }).click();
  await texts(page, '.cm-lintRange-error').toEqual(['deliveries']);
});

test('the four kinds of change differ, values stay text, and both themes work', async () => {
  const page = await open('/#own', { options: { 'rowkind.epoch.max-changes': '1' } }, { colorScheme: 'dark' });
  const markup = '<img src=x><b>';
  await type(
    page,
    `SELECT k AS \`${markup}\`, COUNT(*) AS n FROM (VALUES ('a'), ('a'), ('a'), ('${markup}')) AS t(k) GROUP BY k HAVING COUNT(*) < 3`,
  );
  await page.keyboard.press('ControlOrMeta+Enter');
  await texts(page, '.result > :nth-child(2) :is(th, td)').toEqual([markup, 'n', markup, '1']);
  await page.locator('.node').first().click();
  expect(await page.locator('main :is(img, b):not(.cm-widgetBuffer)').count()).toBe(0);

  await type(
    page,
    `CREATE VIEW t AS SELECT * FROM (VALUES
    ('INSERT', 1), ('UPDATE_BEFORE', 1), ('UPDATE_AFTER', 2), ('DELETE', 2)) AS v(op, n);
    SELECT * FROM FROM_CHANGELOG(input => TABLE t)`,
  );
  await page.keyboard.press('ControlOrMeta+Enter');
  await texts(page, '.result .kind').toEqual(['+I', '-U', '+U', '-D']);
  const colors = ['insert', 'before', 'after', 'delete'].map((kind) => style(page, `.kind.${kind}`, 'color'));
  expect(new Set(await Promise.all(colors)).size).toBe(4);

  expect(await style(page, '.column', 'background-color')).toBe('rgb(23, 26, 33)');
  await page.getByRole('button', { name: 'Switch between light and dark' }).click();
  await page.reload();
  expect(await style(page, '.column', 'background-color')).toBe('rgb(255, 255, 255)');
});

test('a counterexample is played through the graph', async () => {
  const picture = process.env.ROWKIND_SCREENSHOT;
  const page = await open('/#lookup', {}, { deviceScaleFactor: picture ? 1.5 : 1 });
  await page.getByRole('button', { name: 'Verify' }).click();
  await texts(page, '.verdict.bad').toEqual([expect.stringContaining('On Flink 2.3')]);
  await texts(page, '.node.active > * > strong').toEqual(['TableSourceScan']);
  await page.getByRole('button', { name: 'Step forward' }).click();
  await texts(page, '.node.active > * > strong').toEqual(['LookupJoin']);
  await page.getByRole('button', { name: 'Play' }).click();
  await texts(page, '.caption h3').toEqual([expect.stringMatching(/step (\d+) of \1\b/)]);
  await texts(page, '.bubble .fault').toEqual([expect.stringMatching(/matches no row|goes no further/)]);
  await page.getByRole('button', { name: 'Play' }).waitFor();
  if (picture) await page.screenshot({ path: picture });
});

test('a search shows how far it is, and can be cancelled', async () => {
  const page = await open('/#lookup');
  await page.getByRole('radio', { name: 'Rowkind' }).click();
  await page.getByRole('button', { name: 'Verify' }).click();
  await page.locator('progress[value]').waitFor();
  await page.getByRole('button', { name: 'Cancel' }).click();
  await texts(page, '#counterexample strong').toEqual(['Three rows can break a job']);

  await type(page, 'SELECT nope');
  await page.getByRole('button', { name: 'Verify' }).click();
  await texts(page, '#counterexample .error').toEqual([expect.stringContaining("Column 'nope' not found")]);
});

test('in a narrow window, Run brings the result into view', async () => {
  const page = await open('/#own', {}, { viewport: { width: 900, height: 700 } });
  await type(page, 'SELECT 42 AS answer');
  await page.getByRole('button', { name: 'Run' }).click();
  const cell = await page.locator('.result td').first().boundingBox();
  expect(cell!.y + cell!.height).toBeLessThan(700);
});

test('a running job shows its figures, and stops with a savepoint', () =>
  inFolder(async (folder) => {
    const options = { 'execution.checkpointing.interval': '200 ms', 'execution.checkpointing.dir': folder };
    const page = await open('/#live', { options });
    await page.getByRole('button', { name: 'Run' }).click();
    await texts(page, '.result .kind').toContain('+U');
    await page.getByRole('button', { name: 'Stop' }).click();
    await page.getByRole('tab', { name: 'Jobs' }).click();
    await texts(page, '.job-card .figures').toEqual([
      expect.stringMatching(/Read[1-9]\d*\/s.*State[1-9].*Watermark\d\d:\d\d:\d\d.*Checkpoints[1-9]/),
    ]);
    await page.getByLabel('Folder for the savepoint').fill(folder);
    await page.getByRole('button', { name: 'Stop with savepoint' }).click();
    expect(existsSync((await page.locator('.job-card .note code').textContent())!)).toBe(true);
    await texts(page, '.status').toEqual(['finished']);
  }));

test('a result that outgrows the page is stopped, and says so', async () => {
  const page = await open('/#own');
  await type(page, "CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10000000'); TABLE t");
  await page.getByRole('button', { name: 'Run' }).click();
  await texts(page, '.note.warning').toEqual([expect.stringContaining('at most 100,000 rows')]);
  await texts(page, '#run').toEqual(['Run']);
});
