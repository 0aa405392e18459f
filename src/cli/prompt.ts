/** The shell's input: lines, from a terminal or a pipe, as whole statements. */
import { createInterface } from 'node:readline';
import { isComplete } from '../api/script.js';
import { note } from './console.js';
import { HISTORY_SIZE, historyEntry, loadHistory, saveHistory } from './history.js';

/** The shell's own words need no semicolon. */
const SHELL_WORD = /^\s*(help|quit|exit|clear)\s*$/i;
/** Such as psql's `\q` or SQLite's `.tables`, after which nobody types a semicolon. */
const FOREIGN_COMMAND = /^\s*[\\.:][a-z?]/i;

/** Gathers lines until they end a statement. While the caller runs it, Ctrl-C is a signal again. */
export async function* readStatements(interactive: boolean): AsyncGenerator<string, void, undefined> {
  const history = interactive ? loadHistory() : [];
  let kept = [...history];
  const output = interactive ? process.stdout : undefined;
  const lines = createInterface({ input: process.stdin, output, history, historySize: HISTORY_SIZE });
  let text = '';
  let closed = false;
  const prompt = (): void => {
    lines.setPrompt(text ? '      -> ' : 'rowkind> ');
    if (interactive && !closed) lines.prompt();
  };
  lines.on('close', () => {
    closed = true;
  });
  lines.on('SIGINT', () => {
    text = '';
    lines.write(null, { ctrl: true, name: 'e' });
    lines.write(null, { ctrl: true, name: 'u' });
    process.stdout.write('^C\n');
    prompt();
  });
  try {
    prompt();
    for await (const line of lines) {
      if (interactive && !text && FOREIGN_COMMAND.test(line))
        note('This shell takes only SQL. Type HELP for help, QUIT to leave.');
      else if (text || line.trim()) text += `${line}\n`;
      if (SHELL_WORD.test(text) || (line.includes(';') && isComplete(text))) {
        if (interactive) {
          // readline has stored each line; one entry for the whole statement takes their place.
          const entry = historyEntry(text);
          kept = [entry, ...kept.filter((other) => other !== entry)];
          history.splice(0, history.length, ...kept);
          saveHistory(kept);
          process.stdin.setRawMode(false);
        }
        yield text;
        text = '';
        if (interactive && !closed) process.stdin.setRawMode(true);
      }
      prompt();
    }
    if (text && !interactive) yield text;
  } finally {
    lines.close();
  }
}
