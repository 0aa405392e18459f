import type { Command } from 'commander';
import { addCommand, addScriptCommand, type CommonFlags, finish, formatOption } from '../command.js';
import type { RunFlags } from '../run.js';

export function addRunCommands(program: Command): void {
  addScriptCommand(program, 'run', 'run the files as one script, each job to its end')
    .addOption(formatOption("a SELECT's changes", 'table', 'jsonl'))
    .option('--from-savepoint <dir>', 'resume from this savepoint')
    .option('--reread', 'if an edit would lose saved state, read its sources again from their start')
    .option('--allow-state-loss', 'resume even if an edit loses saved state')
    .option('--stop-with-savepoint <dir>', 'write a savepoint at the end of input, or on SIGINT or SIGTERM')
    .option('--flink-gateway <url>', 'check it for the Flink cluster behind this SQL Gateway, and run it there')
    .option('--force', 'with --flink-gateway: run it though the check finds errors')
    .option('--detach', "with --flink-gateway: print each INSERT's job id, and do not wait for its end")
    .action(async (files: string[], flags: RunFlags, command: Command) => {
      const { flinkGateway, force, detach } = flags;
      if (flinkGateway !== undefined)
        return finish((await import('../run-on-flink.js')).runOnFlink(files, flinkGateway, flags));
      if (force || detach) command.error(`error: ${force ? '--force' : '--detach'} needs --flink-gateway`);
      return finish((await import('../run.js')).run(files, flags));
    });

  addScriptCommand(program, 'explain', "print each query's plan, and run nothing").action(
    async (files: string[], flags: CommonFlags) => finish((await import('../explain.js')).explain(files, flags)),
  );

  addCommand(program, 'shell', 'open a SQL shell')
    .option('-i, --init <file...>', 'run these files first')
    .action(async (flags: CommonFlags & { init?: string[] }) => finish((await import('../shell.js')).shell(flags)));
}
