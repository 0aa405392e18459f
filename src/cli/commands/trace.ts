import type { Command } from 'commander';
import { addScriptCommand, finish, flinkOption, formatOption, parsePair, parseSeed } from '../command.js';
import type { TraceFlags } from '../trace.js';

const addKey = (text: string, key: TraceFlags['key'] = []): TraceFlags['key'] => [...key, parsePair(text)];

export function addTraceCommand(program: Command): void {
  addScriptCommand(program, 'trace', 'run the script, and tell why one sink row is there, stale or missing')
    .requiredOption('--key <column=value>', 'the row; repeat it for several columns', addKey)
    .option('--sink <table>', 'the sink, if several have those columns')
    .addOption(flinkOption())
    .option('--seed <n>', 'let changes overtake each other between tasks, as this seed chooses', parseSeed)
    .option('--write', 'write to the sinks too')
    .addOption(formatOption('the story', 'text', 'json'))
    .action(async (files: string[], flags: TraceFlags) => finish((await import('../trace.js')).trace(files, flags)));
}
