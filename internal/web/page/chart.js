import { amount } from "./format.js";

/** How much of the run a chart shows. */
export const SECONDS = 120;

// The colours are Okabe and Ito's, and the dashes tell lines apart without them.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888", "#7f3c8d"];
const DASHES = ["", "7 3", "2 2", "9 3 2 3"];
const WIDTH = 580, HEIGHT = 220, LEFT = 70, RIGHT = 480, TOP = 10, BOTTOM = 196, LINE = 14;

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 * @returns {SVGElement}
 */
function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return parent.appendChild(element);
}

/**
 * Draws the first links' lines, each named at its end.
 * @param {Element} svg
 * @param {string[]} names
 * @param {{age: number, values: number[]}[]} points oldest first, with ages in seconds
 * @param {string} unit
 */
export function draw(svg, names, points, unit) {
  const shown = names.slice(0, COLOURS.length);
  const highest = Math.max(0, ...points.flatMap((point) => point.values.slice(0, shown.length))) || 1;
  const decade = 10 ** Math.floor(Math.log10(highest / 4));
  const step = decade * ([1, 2, 5].find((times) => times * decade >= highest / 4) ?? 10);
  const steps = Math.ceil(highest / step);
  const span = Math.min(SECONDS, 20 * Math.ceil(((points[0]?.age ?? 0) + 1) / 20));
  /** @type {(value: number) => number} */
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / (steps * step);
  /** @type {(age: number) => number} */
  const x = (age) => RIGHT - ((RIGHT - LEFT) * age) / span;

  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  for (let i = 0; i <= steps; i++) {
    add(svg, "line", { x1: LEFT, x2: RIGHT, y1: y(i * step), y2: y(i * step) });
    add(svg, "text", { x: LEFT - 6, y: y(i * step) + 4, "text-anchor": "end" }, amount(i * step, unit));
  }
  for (let age = 0; age <= span; age += span / 4) {
    add(svg, "text", { x: x(age), y: HEIGHT - 6, "text-anchor": "middle" }, age ? `${age} s ago` : "now");
  }
  const last = points.at(-1)?.values ?? [];
  let free = BOTTOM;
  for (const link of [...shown.keys()].sort((a, b) => last[a] - last[b])) {
    const line = points.map((point) => `${x(point.age)},${y(point.values[link])}`).join(" ");
    add(svg, "polyline", { points: line, stroke: COLOURS[link], "stroke-dasharray": DASHES[link % DASHES.length] });
    free = Math.min(free, y(last[link] ?? 0) + 4);
    add(svg, "text", { x: RIGHT + 6, y: Math.max(free, TOP) }, shown[link].slice(0, 15)).style.fill = COLOURS[link];
    free -= LINE;
  }
}
