import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { explainPlan } from '../../src/plan/explain.js';
import { readPlan } from '../../src/plan/stored/index.js';
import { inFolder, run } from '../support/run.js';
import { fuzz, mutatedJsonText, SQL_CASES } from './support.js';

const plans: string[] = [];

beforeAll(
  () =>
    inFolder(async (folder) => {
      for (const { tables, setUp, query } of SQL_CASES) {
        const file = join(folder, `${plans.length}.json`);
        const sink = `CREATE TABLE sink WITH ('connector' = 'blackhole') AS SELECT * FROM (${query}) WHERE FALSE`;
        await run(`${setUp} ${sink}; COMPILE PLAN '${file}' FOR INSERT INTO sink ${query}`, { tables });
        plans.push(readFileSync(file, 'utf8'));
      }
    }),
  120_000,
);

fuzz(
  'any text is read as a plan or refused',
  1500,
  (dice) => mutatedJsonText(dice, dice.pick(plans)),
  ({ text }) => explainPlan(readPlan({ name: 'plan.json', text }), { changelogMode: true, advice: false }),
);
