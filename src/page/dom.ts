/** All text reaches the page through these, as text nodes and attribute values, and so never as markup. */
import type { RowKindText } from '../server/page/protocol.js';

export type Child = Node | string | false | null | undefined;
type Attributes = Readonly<Record<string, string | boolean | undefined | ((event: never) => void)>>;

/** A function is a listener for the event of that name. */
function filled<E extends Element>(element: E, attributes: Attributes, children: readonly Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value as EventListener);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  fill(element, ...children);
  return element;
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes | string = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const given = typeof attributes === 'string' ? { class: attributes || undefined } : attributes;
  return filled(document.createElement(tag), given, children);
}

export const svg = (tag: string, attributes: Attributes, ...children: Child[]): SVGElement =>
  filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export function fill(element: Element, ...children: Child[]): void {
  element.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E;

export const button = (label: Child, click: () => void, attributes: Attributes = {}): HTMLButtonElement =>
  h('button', { type: 'button', click, ...attributes }, label);

export const icon = (path: string): SVGElement =>
  svg('svg', { viewBox: '0 0 16 16', width: '14', height: '14', 'aria-hidden': 'true' }, svg('path', { d: path }));

const KINDS = {
  '+I': ['insert', 'Insert'],
  '-U': ['before', 'The row before an update'],
  '+U': ['after', 'The row after an update'],
  '-D': ['delete', 'Delete'],
} as const;

export const kindClass = (kind: RowKindText): string => KINDS[kind][0];

export const kindBadge = (kind: RowKindText): HTMLElement =>
  h('span', { class: `kind ${kindClass(kind)}`, title: KINDS[kind][1] }, kind);

export const emptyState = (title: string, text: string): HTMLElement =>
  h('div', 'empty', h('strong', '', title), h('p', '', text));

/** A wide one scrolls on its own. */
export const table = (head: readonly Node[], rows: readonly Node[]): HTMLElement =>
  h('div', 'table', h('table', '', h('thead', '', h('tr', '', ...head)), h('tbody', '', ...rows)));

/** Table rows, of which those that `others` lacks get the class `tone`. Equal rows count separately. */
export function comparedRows<Row>(
  rows: readonly Row[],
  others: readonly Row[],
  tone: string,
  cellsOf: (row: Row) => Child[],
): HTMLElement[] {
  const left = others.map((row) => JSON.stringify(row));
  return rows.map((row) => {
    const at = left.indexOf(JSON.stringify(row));
    if (at !== -1) left.splice(at, 1);
    return h('tr', at === -1 ? tone : '', ...cellsOf(row));
  });
}
