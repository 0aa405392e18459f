/** Results that are worked out once. */

/** For a pure function of something immutable, such as an analysis of a plan node. */
export function memoized<Node extends object, Result>(analyse: (node: Node) => Result): (node: Node) => Result {
  const known = new WeakMap<Node, Result>();
  return (node) => {
    if (!known.has(node)) known.set(node, analyse(node));
    return known.get(node) as Result;
  };
}

const MOST_REMEMBERED = 256;

/** Remembers the results for recent keys: for a pattern or a format that may differ from row to row. */
export function remembering<T>(make: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>();
  let lastKey: string | undefined;
  let last: T;
  return (key) => {
    if (key === lastKey) return last;
    if (!known.has(key)) {
      if (known.size === MOST_REMEMBERED) known.clear();
      known.set(key, make(key));
    }
    lastKey = key;
    last = known.get(key) as T;
    return last;
  };
}
