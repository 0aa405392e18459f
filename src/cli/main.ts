#!/usr/bin/env node
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { Command, CommanderError } from 'commander';
import { addCheckCommand } from './commands/check.js';
import { addRunCommands } from './commands/run.js';
import { addServeCommand } from './commands/serve.js';
import { addTestCommand } from './commands/test.js';
import { addTraceCommand } from './commands/trace.js';
import { addUpgradeCommands } from './commands/upgrade.js';
import { addVerifyCommand } from './commands/verify.js';
import { mistakeIn } from './mistakes.js';

const WRONG_USAGE = 2;

const require = createRequire(import.meta.url);
const args = process.argv.slice(2);

const program: Command = new Command('rowkind')
  .description(
    'A streaming SQL engine that speaks Flink SQL and keeps changelogs right.\nWith no command, opens a SQL shell.',
  )
  .version(require('../package.json').version)
  .enablePositionalOptions()
  .configureHelp({ subcommandTerm: (command) => command.name() })
  .addHelpText(
    'after',
    `
The manual (docs/) and examples come with the package. To try one:
  cd ${dirname(require.resolve('../package.json'))}
  rowkind run examples/orders/job.sql`,
  )
  .configureOutput({
    outputError(text, write) {
      const commands = program.commands.map((command) => command.name());
      const mistake = mistakeIn(args, commands);
      write(mistake ? `error: ${mistake}\n` : text);
    },
  })
  .showHelpAfterError('(add --help to see the usage)')
  .exitOverride();

addRunCommands(program);
addCheckCommand(program);
addVerifyCommand(program);
addTraceCommand(program);
addTestCommand(program);
addUpgradeCommands(program);
addServeCommand(program);

const opensShell = args.length === 0 || /^(-D|--define|--var|-i|--init)/.test(args[0]);
try {
  await program.parseAsync(opensShell ? ['shell', ...args] : args, { from: 'user' });
} catch (error) {
  if (!(error instanceof CommanderError)) throw error;
  process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
}
