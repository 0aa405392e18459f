import type { Command } from 'commander';
import type { CheckFlags } from '../check.js';
import { addCommand, finish, flinkOption, formatOption } from '../command.js';

export function addCheckCommand(program: Command): void {
  addCommand(program, 'check', 'find what can go wrong in a script, offline, and run nothing')
    .argument('<file...>', 'SQL files or folders, or - for standard input')
    .addOption(flinkOption('judge it as this Flink would run it'))
    .addOption(formatOption('findings', 'text', 'json', 'sarif', 'github'))
    .option('--strict', 'fail on warnings too')
    .option('-q, --quiet', 'leave out findings that only inform')
    .option('--fix', 'apply the safe fixes to the files')
    .action(async (files: string[], flags: CheckFlags, command: Command) => {
      if (flags.fix && files.includes('-')) command.error("error: --fix can't write to standard input");
      await finish((await import('../check.js')).check(files, flags));
    });
}
