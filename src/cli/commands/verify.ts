import { type Command, InvalidArgumentError } from 'commander';
import { parseDurationMs } from '../../core/settings.js';
import { addScriptCommand, finish, flinkOption, formatOption, parseSeed } from '../command.js';
import type { VerifyFlags } from '../verify.js';

/** A bare number is seconds. */
function parseBudget(text: string): number {
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : parseDurationMs(text);
  if (ms === undefined) throw new InvalidArgumentError('Write a duration, such as 30s or 2min.');
  return ms;
}

export function addVerifyCommand(program: Command): void {
  addScriptCommand(program, 'verify', 'search for a few changes that make a script go wrong')
    .addOption(flinkOption())
    .option('--seed <n>', 'where the search begins; the same seed gives the same result (default: 0)', parseSeed)
    .option('--budget <duration>', 'how much to search, as time on one idle core (default: 5s)', parseBudget)
    .option('--out <folder>', 'write the counterexample as a script, its inputs and a test')
    .addOption(formatOption('the result', 'text', 'json'))
    .action(async (files: string[], flags: VerifyFlags) => finish((await import('../verify.js')).verify(files, flags)));
}
