// Builds the page from nodes and text. Nothing is parsed as HTML, so a device's text stays text.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className = "", ...children) {
  const e = document.createElement(tag);
  if (className) e.className = className;
  e.append(...children);
  return e;
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  const e = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(e, attributes);
  e.append(...children);
  return e;
}

/**
 * @param {Element} e
 * @param {Record<string, string | number | boolean>} attributes
 */
export function setAttributes(e, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (e.getAttribute(name) !== String(value)) e.setAttribute(name, String(value));
  }
}

/**
 * Leaves equal text alone, which keeps a selection, and keeps a screen reader from saying it again.
 * @param {Node} e
 * @param {string} text
 */
export function setText(e, text) {
  if (e.textContent !== text) e.textContent = text;
}

/**
 * Replaces the children that differ, and leaves the others alone.
 * @param {Element} e
 * @param {Element[]} children
 */
export function setChildren(e, children) {
  while (e.children.length > children.length) e.lastElementChild?.remove();
  children.forEach((child, i) => {
    const old = e.children[i];
    if (!old) e.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
}
