/** What the definitions in commands/ share. They stay light: a command's code is loaded only when it is used. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Options } from '../core/settings.js';
import { reportFailure } from './console.js';

export interface CommonFlags {
  readonly define?: Options;
  readonly var?: Options;
}

export function parsePair(text: string): [name: string, value: string] {
  const equals = text.indexOf('=');
  if (equals < 1) throw new InvalidArgumentError('Write it as NAME=value.');
  return [text.slice(0, equals), text.slice(equals + 1)];
}

function addEntry(text: string, earlier: Options = {}): Options {
  const [name, value] = parsePair(text);
  return { ...earlier, [name]: value };
}

export function parseSeed(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Write a whole number, 0 or more.');
  return Number(text);
}

/** A command with the flags of `CommonFlags`. */
export function addCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('-D, --define <key=value>', 'set an option, as SET does', addEntry)
    .option('--var <NAME=value>', 'fill in ${NAME} in the script', addEntry);
}

export function addScriptCommand(program: Command, name: string, description: string): Command {
  return addCommand(program, name, description).argument('<file...>', 'SQL files, or - for standard input');
}

/** The first format is the default. */
export function formatOption(printed: string, ...formats: string[]): Option {
  return new Option('--format <format>', `how to print ${printed}`).choices(formats).default(formats[0]);
}

export function flinkOption(description = 'run the plan that this Flink would make'): Option {
  return new Option('--flink <version>', description).choices(['1.20', '2.3']);
}

/** `status` is the command's exit status. */
export async function finish(status: Promise<number>): Promise<void> {
  process.exitCode = await status.catch(reportFailure);
}
