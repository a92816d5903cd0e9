// Making elements. Whatever comes from a file or a player goes in as text.

import { STONES } from "words.js";

export const byId = id => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.onclick = value;
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function disc(mark) {
  return html("span", { class: `disc mark-${mark}` }, STONES[mark]);
}

/** Give an element new children, unless it has the same. The focus stays with the same `data-key`. */
export function fill(parent, children) {
  const old = parent.childNodes;
  if (old.length === children.length && children.every((child, index) => child.isEqualNode(old[index]))) return;
  const hadFocus = parent.contains(document.activeElement);
  const { key } = document.activeElement.dataset;
  parent.replaceChildren(...children);
  if (!hadFocus) return;
  const same = [...parent.querySelectorAll("[data-key]")].find(each => each.dataset.key === key);
  (same ?? byId("board")).focus({ preventScroll: true });
}

/** Set an element's text, and hide it if there is none. The same text is not read out or unselected again. */
export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
  element.hidden = !text;
}
