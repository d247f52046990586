// All of the page's elements are made here. A string always becomes a text node, and is never parsed.

export type Child = Node | string | false | undefined;
type Attributes = Readonly<Record<string, string | number | false | undefined>>;

export function byId(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}`);
  return found;
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes): Element {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, []);
}

/** Gives the parent these children. It changes only what differs, so that a refresh loses no click or selection. */
export function show(parent: Node, ...children: Child[]): void {
  const wanted = toNodes(children);
  wanted.forEach((node, at) => {
    const present = parent.childNodes[at];
    if (!present) parent.appendChild(node);
    else if (present.isEqualNode(node)) return;
    else if (present instanceof Element && node instanceof Element && present.tagName === node.tagName) {
      for (const name of present.getAttributeNames()) if (!node.hasAttribute(name)) present.removeAttribute(name);
      for (const { name, value } of node.attributes) present.setAttribute(name, value);
      show(present, ...node.childNodes);
    } else present.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

function fill(element: Element, attributes: Attributes, children: readonly Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  element.append(...toNodes(children));
  return element;
}

function toNodes(children: readonly Child[]): Node[] {
  return children.flatMap((child) => (child ? (typeof child === 'string' ? new Text(child) : child) : []));
}
