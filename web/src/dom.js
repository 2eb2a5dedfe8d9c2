// Building blocks for the document. Strings always become text nodes.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 * @returns {Kind}
 */
export function control(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} id */
export function byId(id) {
  return control(id, HTMLElement);
}

/** The data that the program wrote into the page. */
export function embeddedData() {
  return JSON.parse(byId("data").textContent);
}

/** @param {string} colour */
export function swatch(colour) {
  const dot = element("span", "swatch");
  dot.style.background = colour;
  return dot;
}

/**
 * Marks an element, so that `patch` knows it again wherever it comes in a list.
 * @template {HTMLElement} Kind
 * @param {string} key
 * @param {Kind} made
 */
export function keyed(key, made) {
  made.dataset.key = key;
  return made;
}

/**
 * Like `replaceChildren`, but changes only what differs. So a click, the focus and selected text outlast an update.
 * @param {Element} parent
 * @param {(Node | string)[]} children
 */
export function patch(parent, children) {
  const kindOf = (/** @type {Node} */ node) => `${node.nodeName} ${(node instanceof HTMLElement && node.dataset.key) || ""}`;
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    if (!spare.get(kindOf(node))?.push(node)) spare.set(kindOf(node), [node]);
  }
  const nodes = children.map((child) => {
    const fresh = typeof child === "string" ? new Text(child) : child;
    const old = spare.get(kindOf(fresh))?.pop();
    if (old) makeLike(old, fresh);
    return old ?? fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    // A node that is moved loses the focus and the selection, so the others move around it.
    const stays = node === next || (next && next.compareDocumentPosition(node) === Node.DOCUMENT_POSITION_FOLLOWING && isInUse(node));
    if (stays) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** @param {Node} node */
function isInUse(node) {
  return node.contains(document.activeElement) || getSelection()?.containsNode(node, true);
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function makeLike(old, fresh) {
  if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  if (!(old instanceof HTMLElement && fresh instanceof HTMLElement)) return;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  Object.assign(old, { onclick: fresh.onclick, onkeydown: fresh.onkeydown });
  patch(old, [...fresh.childNodes]);
}

/**
 * @param {string} text
 * @param {() => void} onclick
 */
export function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { onclick });
}

/**
 * Gives an element its text, and hides it if there is none.
 * @param {string} id
 * @param {string} text
 */
export function showText(id, text) {
  patch(byId(id), [text]);
  byId(id).hidden = !text;
}

/**
 * Fills a `<dl>`.
 * @param {string} id
 * @param {([string, string] | false | undefined)[]} terms
 */
export function showTerms(id, terms) {
  const given = terms.filter((term) => Array.isArray(term));
  patch(byId(id), given.map(([name, value]) => keyed(name, element("div", "", element("dt", "", name), element("dd", "", value)))));
}

/** Whether the list is beside the map, as `page.css` has it, and not under it. */
export function isWide() {
  return matchMedia("(min-width: 860px)").matches;
}

/**
 * Opens what is told of the selection, and brings it and the map above it into view.
 * @param {string} id
 */
export function reveal(id) {
  control(id, HTMLDetailsElement).open = true;
  if (!isWide()) byId("map").scrollIntoView({ behavior: "smooth" });
}

/** Makes each tab show the panel that it controls. */
export function enableTabs() {
  const tabs = [...document.querySelectorAll("[role=tab]")];
  for (const tab of tabs) {
    tab.addEventListener("click", () => {
      for (const other of tabs) {
        other.setAttribute("aria-selected", String(other === tab));
        byId(other.getAttribute("aria-controls") ?? "").hidden = other !== tab;
      }
    });
  }
}
