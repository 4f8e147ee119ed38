/** @typedef {string | number | [text: string, good: boolean]} Cell */

/** A word of more letters than this may lose its middle, but keeps the tail that tells it from its like. */
const LONG_WORD = 24, TAIL = 10;
const PROMISE = /^(.+)(\.(?:weight|(?:min|max)_[a-z_]+))$/;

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
  if (word.length > LONG_WORD && /\S/.test(word)) {
    // A promise is its link and its key, and both must stay in sight.
    const [, link, key] = word.match(PROMISE) ?? [];
    return key ? make("bdi", make("span", whole(link)), make("wbr"), make("span", key)) : shortenable(word);
  }
  return /^[\w\s.%]*$/.test(word) ? word : make("span", word);
}

/**
 * Lets the style sheet hide a word's middle where there is no room. All of it can still be copied, and shows as a tooltip.
 * @param {string} word
 * @returns {HTMLElement}
 */
function shortenable(word) {
  const letters = [...word];
  const head = Object.assign(make("span", letters.slice(0, -TAIL).join("")), { className: "head" });
  return Object.assign(make("span", head, letters.slice(-TAIL).join("")), { title: word });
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
