/** Follows a JSON path. */
import { tooLarge } from '../../../core/errors.js';
import { doubleText } from '../../../core/float.js';
import type { JsonPath, Step, Steps, Term, Test } from './path-syntax.js';
import { isArray, isObject, isScalar, JsonNumber, type JsonTree } from './tree.js';
import { treeText } from './write.js';

/** Scans within scans can reach a node very many times. */
const MAX_VISITS = 4e6;
let visits = 0;

/**
 * What the path leads to, or `undefined`. A path that can lead to several values gives an array of them, which is
 * empty if there are none; but a strict one leads nowhere if it fails before it branches.
 */
export function follow(path: JsonPath, root: JsonTree): JsonTree | undefined {
  visits = 0;
  return walk(path, root, root, path.isLax);
}

function branches(step: Step, isLast: boolean): boolean {
  if (step.kind === 'keys') return step.keys.length > 1 && !isLast;
  return step.kind === 'indexes' ? step.indexes.length > 1 : step.kind !== 'function';
}

function walk({ steps }: Steps, start: JsonTree, root: JsonTree, isLax: boolean): JsonTree | undefined {
  let node: JsonTree | undefined = start;
  let at = 0;
  for (; at < steps.length && node !== undefined && !branches(steps[at], at === steps.length - 1); at++)
    node = single(steps[at], node);
  if (at === steps.length) return node;
  if (node === undefined)
    return isLax && steps.some((step, i) => branches(step, i === steps.length - 1)) ? [] : undefined;
  let nodes: readonly JsonTree[] = [node];
  for (; at < steps.length; at++) {
    const step = steps[at];
    const followsScan = steps[at - 1]?.kind === 'scan';
    if (step.kind === 'function' && steps.some(({ kind }) => kind === 'scan')) return applied(step.name, nodes);
    const found: JsonTree[] = [];
    for (const each of nodes) {
      // After a scan, an array's elements come up by themselves.
      if (step.kind === 'filter' && followsScan && isArray(each)) continue;
      if (branches(step, at === steps.length - 1)) several(step, each, root, found);
      else add(found, single(step, each));
    }
    nodes = found;
  }
  return nodes;
}

function add(found: JsonTree[], node: JsonTree | undefined): void {
  if (++visits > MAX_VISITS) throw tooLarge(`A JSON path took more than ${MAX_VISITS} steps on one value`);
  if (node !== undefined) found.push(node);
}

function single(step: Step, node: JsonTree): JsonTree | undefined {
  if (step.kind === 'function') return applied(step.name, node);
  if (step.kind === 'indexes') return isArray(node) ? node.at(step.indexes[0]) : undefined;
  if (step.kind !== 'keys' || !isObject(node)) return undefined;
  if (step.keys.length === 1) return node.get(step.keys[0]);
  return new Map([...node].filter(([key]) => step.keys.includes(key)));
}

const childrenOf = (node: JsonTree): Iterable<JsonTree> => (isArray(node) ? node : isObject(node) ? node.values() : []);

function several(step: Step, node: JsonTree, root: JsonTree, found: JsonTree[]): void {
  if (step.kind === 'keys') for (const key of step.keys) add(found, isObject(node) ? node.get(key) : undefined);
  else if (step.kind === 'indexes')
    for (const index of step.indexes) add(found, isArray(node) ? node.at(index) : undefined);
  else if (step.kind === 'slice')
    for (const item of isArray(node) ? node.slice(step.from, step.to) : []) add(found, item);
  else if (step.kind === 'wildcard') for (const child of childrenOf(node)) add(found, child);
  else if (step.kind === 'filter') {
    for (const item of isArray(node) ? node : isObject(node) ? [node] : [])
      add(found, passes(step.test, item, root) ? item : undefined);
  } else if (!isScalar(node)) {
    add(found, node);
    for (const child of childrenOf(node)) several(step, child, root, found);
  }
}

const sizeOf = (node: JsonTree): number | undefined =>
  isArray(node) ? node.length : isObject(node) ? node.size : undefined;

function applied(name: string, node: JsonTree): JsonTree | undefined {
  if (name === 'length' || name === 'size') return isScalar(node) ? null : new JsonNumber(String(sizeOf(node)));
  if (name === 'keys') return isObject(node) ? [...node.keys()] : null;
  if (!isArray(node)) return undefined;
  if (name === 'first' || name === 'last') return node.at(name === 'first' ? 0 : -1);
  const numbers = node.flatMap((item) => (item instanceof JsonNumber ? [Number(item.text)] : []));
  if (numbers.length === 0) return undefined;
  const sum = numbers.reduce((a, b) => a + b);
  const mean = sum / numbers.length;
  const statistics: Readonly<Record<string, () => number>> = {
    sum: () => sum,
    avg: () => mean,
    min: () => numbers.reduce((a, b) => Math.min(a, b)),
    max: () => numbers.reduce((a, b) => Math.max(a, b)),
    stddev: () => Math.sqrt(numbers.reduce((total, value) => total + (value - mean) ** 2, 0) / numbers.length),
  };
  const result = statistics[name]();
  return Number.isFinite(result) ? new JsonNumber(doubleText(result)) : undefined;
}

function passes(test: Test, node: JsonTree, root: JsonTree): boolean {
  const termValue = (term: Term): JsonTree | undefined => {
    if ('path' in term) return walk(term.path, term.path.isRelative ? node : root, root, false);
    return 'value' in term ? term.value : undefined;
  };
  switch (test.kind) {
    case 'all':
      return test.tests.every((each) => passes(each, node, root));
    case 'any':
      return test.tests.some((each) => passes(each, node, root));
    case 'not':
      return !passes(test.test, node, root);
    case 'exists':
      return termValue(test.term) !== undefined;
    default: {
      const left = termValue(test.left);
      if (!('regex' in test.right)) return holds(test.operator, left, termValue(test.right));
      return (
        left !== undefined &&
        isScalar(left) &&
        test.right.regex.find(typeof left === 'string' ? left : treeText(left), 0) !== null
      );
    }
  }
}

/** NaN if the two have no order. */
function order(a: JsonTree, b: JsonTree): number {
  if (typeof a === 'string' && typeof b === 'string') return a < b ? -1 : Number(a > b);
  if (!(a instanceof JsonNumber && b instanceof JsonNumber)) return Number.NaN;
  return Number(
    /^-?\d+$/.test(a.text) && /^-?\d+$/.test(b.text)
      ? BigInt(a.text) - BigInt(b.text)
      : Number(a.text) - Number(b.text),
  );
}

/** A number equals the string that spells it. */
function equal(a: JsonTree, b: JsonTree): boolean {
  if (typeof a === 'string' && b instanceof JsonNumber) return a.trim() !== '' && Number(a) === Number(b.text);
  if (a instanceof JsonNumber) return typeof b === 'string' ? equal(b, a) : order(a, b) === 0;
  return isScalar(a) || isScalar(b) ? a === b : treeText(a) === treeText(b);
}

const NEGATIONS: Readonly<Record<string, string>> = { '!=': '==', '!==': '===', nin: 'in', noneof: 'anyof' };

function holds(operator: string, a: JsonTree | undefined, b: JsonTree | undefined): boolean {
  if (operator in NEGATIONS) return !holds(NEGATIONS[operator], a, b);
  if (a === undefined || b === undefined) return false;
  const isIn = (item: JsonTree, list: JsonTree): boolean => isArray(list) && list.some((each) => equal(each, item));
  const size = typeof a === 'string' ? a.length : sizeOf(a);
  switch (operator) {
    case '==':
      return equal(a, b);
    case '===':
      return typeof a === typeof b && equal(a, b);
    case 'in':
      return isIn(a, b);
    case 'contains':
      return typeof a === 'string' ? typeof b === 'string' && a.includes(b) : isIn(b, a);
    case 'subsetof':
      return isArray(a) && a.every((item) => isIn(item, b));
    case 'anyof':
      return isArray(a) && a.some((item) => isIn(item, b));
    case 'size':
      return b instanceof JsonNumber && size === Number(b.text);
    case 'empty':
      return size !== undefined && (size === 0) === b;
    default: {
      const sign = order(a, b);
      return sign === 0
        ? operator === '<=' || operator === '>='
        : operator[0] === '<'
          ? sign < 0
          : operator[0] === '>' && sign > 0;
    }
  }
}
