/** Applies the safe fixes, round after round, since one fix can call for another. */

import { edited } from '../edited.js';
import type { Edit, Found } from '../found.js';
import type { ScriptSource } from './file.js';
import { checkScript } from './index.js';
import type { Setup } from './walk.js';

const MAX_ROUNDS = 10;

interface Fixed {
  /** One that no fix touched is the same object as before. */
  readonly sources: readonly ScriptSource[];
  /** The findings whose fixes were applied. Their spans are in the text of their round; see `unedited`. */
  readonly fixed: readonly Found[];
  /** What is left. */
  readonly found: readonly Found[];
}

const touch = ({ span: a }: Edit, { span: b }: Edit): boolean =>
  a.source === b.source && a.start <= b.end && b.start <= a.end;

export function fixScript(given: readonly ScriptSource[], setup: Setup): Fixed {
  let sources = given;
  const fixed: Found[] = [];
  for (let round = 0; ; round++) {
    const found = checkScript(sources, setup);
    const edits: Edit[] = [];
    for (const each of round < MAX_ROUNDS ? found : []) {
      const { fix } = each;
      if (!fix?.safe || fix.edits.some((edit) => edits.some((other) => touch(edit, other)))) continue;
      edits.push(...fix.edits);
      fixed.push(each);
    }
    if (edits.length === 0) return { sources, fixed, found };
    sources = sources.map((source) => edited(source, edits));
  }
}
