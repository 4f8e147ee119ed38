/** @typedef {string | number | [text: string, good: boolean]} Cell */

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/**
 * Keeps a word whole. Browsers would break a name or an address after a hyphen or a slash, and CSS alone cannot forbid that.
 * @param {string} word
 * @returns {Node | string}
 */
function whole(word) {
  return /^[\w\s.%]*$/.test(word) ? word : make("span", word);
}

/**
 * Puts text on the page as text, whatever it holds.
 * @param {HTMLElement} element
 * @param {Cell} cell
 * @returns {HTMLElement}
 */
export function show(element, cell) {
  element.replaceChildren(...String(Array.isArray(cell) ? cell[0] : cell).split(/([ \n]+)/).map(whole));
  element.className = Array.isArray(cell) ? (cell[1] ? "good" : "bad") : "";
  return element;
}
