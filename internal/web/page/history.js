import { Chart } from "./chart.js";
import { byId } from "./text.js";

/** @typedef {import("./status.js").History} History */
/** @typedef {import("./chart.js").Line} Line */

/** The server sends the history of this many links at once. */
const GROUP = 8;
/** A link gets few slots in one point, so its rate and power are noisy unless this many are averaged. */
const SMOOTHING = 5;

const charts = /** @type {const} */ ([
  { field: "rate_bps", unit: "bps", points: SMOOTHING },
  { field: "power_mw", unit: "mW", points: SMOOTHING },
  { field: "snr_db", unit: "dB", points: 1 },
  { field: "chosen_rate_bps", unit: "bps", points: 1 },
  { field: "delay_ms", unit: "ms", points: 1 },
]).map(({ field, unit, points }) => ({ field, points, chart: new Chart(byId(field), unit) }));
const group = /** @type {HTMLSelectElement} */ (byId("group"));

/**
 * Lists the groups of links that the charts can show.
 * @param {string[]} names
 */
export function offerGroups(names) {
  const options = [];
  for (let from = 0; from < names.length; from += GROUP) {
    const end = Math.min(from + GROUP, names.length);
    options.push(new Option(end - from > 1 ? `${from + 1} to ${end}: ${names[from]} … ${names[end - 1]}` : `${end}: ${names[from]}`, String(from)));
  }
  // Replacing the options would close the list in the user's hands.
  if (options.length !== group.length || options.some((option, i) => option.text !== group.options[i].text)) group.replaceChildren(...options);
  byId("chooser").hidden = names.length <= GROUP;
}

/** @returns {number} the index of the first link that the user wants to see */
export function chosenLink() {
  return Number(group.value);
}

/**
 * Takes the running mean of so many points, and keeps the gaps.
 * @param {Line} line
 * @param {number} points
 * @returns {Line}
 */
function smooth(line, points) {
  return line.map((value, i) => {
    const known = line.slice(Math.max(0, i + 1 - points), i + 1).filter((earlier) => earlier !== null);
    return value === null ? null : known.reduce((sum, earlier) => sum + earlier) / known.length;
  });
}

/** @param {History} history */
export function drawHistory(history) {
  // A slow answer may be for a group that the user has left.
  if (history.from !== chosenLink()) return;
  const names = history.links.map((link) => link.name);
  for (const { field, points, chart } of charts) chart.draw(names, history.links.map((link) => smooth(link[field], points)), history.step_s);
}
