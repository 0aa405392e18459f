/** Command lines that habits from other SQL tools lead to. */

/** True for SQL that was given where a file's name belongs. */
export const looksLikeSql = (arg: string): boolean =>
  /^\s*(select|insert|create|show|explain|with|set|values|describe)\s/i.test(arg);

export const PIPE_EXAMPLE = 'echo "SELECT 1" | rowkind run -';

/** What to say of arguments that have been refused, if they show what was meant. */
export function mistakeIn(args: readonly string[], commands: readonly string[]): string | undefined {
  if (commands.includes(args[0])) return undefined;
  const command = args.find((arg) => commands.includes(arg));
  if (command) return `the command must come first, as in: rowkind ${command} ...`;
  if (args.some(looksLikeSql)) return `SQL comes from a file or from standard input, as in: ${PIPE_EXAMPLE}`;
  const file = args.find((arg) => /\.sql$/i.test(arg));
  if (file && !args.some((arg) => /^(-i|--init)/.test(arg)))
    return `a command must come first, as in: rowkind run ${file}`;
  return /^(-v|version)$/.test(args[0]) ? 'the version is shown by: rowkind --version' : undefined;
}
