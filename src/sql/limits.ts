/** Bounds on SQL text. Within them, a recursive pass over a syntax tree has stack enough. */
import { type Span, tooLarge } from '../core/errors.js';

export const MAX_SCRIPT_CHARACTERS = 32 * 1024 * 1024;
export const MAX_SCRIPT_TOKENS = 4_000_000;
export const MAX_NAME_CHARACTERS = 256;
/** Of one function. Generated code passes them on the stack. */
export const MAX_ARGUMENTS = 10_000;
/** Parentheses, subqueries, calls and types inside each other. */
export const MAX_NESTING = 200;
/** The height of a tree. `a + b + c` and a chain of joins add a level for each link; AND, OR and UNION do not. */
const MAX_HEIGHT = 500;
/** `CASE x WHEN ...` repeats x, so that a short text can mean a vast tree. Without that, a token makes a few nodes. */
const MAX_REPEATED_NODES = 250_000;
const MAX_NODES_PER_TOKEN = 8;

export function checkTreeSize(root: { readonly span: Span }, tokenCount: number): void {
  const nodes: object[] = [root];
  const heights = [0];
  for (let count = 0; nodes.length > 0; count++) {
    const node = nodes.pop() as Readonly<Record<string, unknown>>;
    const height = (heights.pop() as number) + (node.kind === undefined ? 0 : 1);
    if (height > MAX_HEIGHT) {
      const help = 'group a long chain of operators with parentheses, or split the statement';
      throw tooLarge(`this statement is more than ${MAX_HEIGHT} operations deep`, root.span, help);
    }
    if (count > MAX_REPEATED_NODES + MAX_NODES_PER_TOKEN * tokenCount) {
      const help = 'compute the value after CASE in a subquery';
      throw tooLarge('this statement is too large once each CASE is spelled out', root.span, help);
    }
    for (const child of Array.isArray(node) ? node : Object.values(node)) {
      if (typeof child !== 'object' || child === null || child === node.span || child instanceof Uint8Array) continue;
      nodes.push(child);
      heights.push(height);
    }
  }
}
