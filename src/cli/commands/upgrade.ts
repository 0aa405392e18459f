import type { Command } from 'commander';
import { addCommand, addScriptCommand, finish, formatOption } from '../command.js';
import type { StateFlags } from '../state.js';
import type { UpgradeFlags } from '../upgrade.js';

export function addUpgradeCommands(program: Command): void {
  addScriptCommand(program, 'upgrade', 'say what state an edited script keeps, and run nothing')
    .requiredOption('--savepoint <dir>', "a savepoint, or a job's checkpoint folder")
    .option('--reread', 'read sources again from their start, where state would be lost')
    .addOption(formatOption('the verdicts', 'text', 'json'))
    .action(async (files: string[], flags: UpgradeFlags) =>
      finish((await import('../upgrade.js')).upgrade(files, flags)),
    );

  addCommand(program, 'state', "list a savepoint's operators, keys and bytes, or query its state")
    .argument('<dir>', "a savepoint, or a job's checkpoint folder")
    .argument('[file...]', 'SQL files to run over its tables, or - for standard input')
    .option('-q, --query <sql>', 'SQL to run over its tables')
    .addOption(formatOption('rows', 'table', 'jsonl'))
    .action(async (folder: string, files: string[], flags: StateFlags) =>
      finish((await import('../state.js')).state(folder, files, flags)),
    );
}
