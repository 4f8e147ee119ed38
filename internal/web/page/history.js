import { Chart } from "./chart.js";
import { byId } from "./text.js";

/** @typedef {import("./status.js").History} History */

/** The server sends the history of this many links at once. */
const GROUP = 8;
const UNITS = /** @type {const} */ ([["rate_bps", "bps"], ["power_mw", "mW"], ["snr_db", "dB"], ["chosen_rate_bps", "bps"], ["delay_ms", "ms"]]);

const charts = UNITS.map(([field, unit]) => ({ field, chart: new Chart(byId(field), unit) }));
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

/** @param {History} history */
export function drawHistory(history) {
  // A slow answer may be for a group that the user has left.
  if (history.from !== chosenLink()) return;
  const names = history.links.map((link) => link.name);
  for (const { field, chart } of charts) chart.draw(names, history.links.map((link) => link[field]), history.step_s);
}
