import { Engine } from '../api/engine.js';
import { declareState } from '../api/snapshot-tool.js';
import type { CommonFlags } from './command.js';
import { note, report } from './console.js';
import { runStatements } from './run.js';
import { readFiles } from './script-files.js';
import { parseAll } from './scripts.js';

export interface StateFlags extends CommonFlags {
  readonly format: 'table' | 'jsonl';
  readonly query?: string;
}

export async function state(folder: string, files: readonly string[], flags: StateFlags): Promise<number> {
  const sources = await readFiles(files);
  const isListing = sources.length === 0 && flags.query === undefined;
  if (isListing || flags.query) sources.push({ name: '<query>', text: flags.query ?? 'SELECT * FROM states' });
  const statements = parseAll(sources, flags);
  if (!statements) return 1;
  const defaults = { 'execution.runtime-mode': 'batch', 'table.display.max-column-width': '100' };
  const engine = new Engine({ options: { ...defaults, ...flags.define }, notify: report });
  const tables = await declareState(engine, folder);
  await runStatements(engine, statements, flags.format);
  if (isListing && flags.format === 'table') note(`Tables for --query: ${tables.join(', ')}`);
  return 0;
}
