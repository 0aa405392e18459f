import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/cli.js';

const names = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];

/**
 * Each page, with its fenced blocks. A fence such as "```sql title=job.sql" gives a block a file name, and
 * "```console integration" leaves a block to test/integration/docs.test.ts.
 */
export const PAGES = names
  .filter((name) => name.endsWith('.md'))
  .map((name) => {
    const text = readFileSync(join(ROOT, name), 'utf8');
    const fenced = [...text.matchAll(/^```(\w*)(?: title=(\S+))?( integration)?\n(.*?)^```/gms)];
    const blocks = fenced.map(([, language, title, mark, code]) => ({ language, title, isIntegration: !!mark, code }));
    return { name, text, blocks };
  });

export type Page = (typeof PAGES)[number];
