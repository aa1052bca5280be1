export type Content = Node | string;

/** Strings become text nodes, so that nothing in an origin's name is ever markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, className: string, ...content: Content[]) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...content);
  return made;
}

export function titled<E extends HTMLElement>(target: E, title: string): E {
  target.title = title;
  return target;
}

export function byId<E extends HTMLElement>(id: string, kind: new () => E): E {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`The page has no #${id}.`);
  return found;
}

/** Leaves what has not changed in place, along with its selection, focus and tooltip. */
export function fill(parent: Element, ...content: Content[]): void {
  const nodes = content.map((part) => (typeof part === 'string' ? document.createTextNode(part) : part));
  const old = [...parent.childNodes];
  if (old.length !== nodes.length) {
    parent.replaceChildren(...nodes);
    return;
  }
  for (const [index, node] of nodes.entries()) {
    if (!node.isEqualNode(old[index] ?? null)) old[index]?.replaceWith(node);
  }
}

export const figure = (value: Content, note: Content): HTMLElement[] => [
  element('div', 'value', value),
  element('div', 'note', note),
];
