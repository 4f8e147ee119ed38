import { chosenLink, drawHistory, offerGroups } from "./history.js";
import { fillTables } from "./tables.js";
import { byId, show } from "./text.js";

/** @typedef {import("./status.js").Status} Status */

const POLL_MS = 1000, PATIENCE_MS = 5000;
const what = /** @type {HTMLSelectElement} */ (byId("what"));
const value = /** @type {HTMLInputElement} */ (byId("value"));
const token = /** @type {HTMLInputElement} */ (byId("token"));

let paused = false;

/** @param {Status} status */
function render(status) {
  paused = status.paused;
  show(byId("state"), status.paused ? ["paused: nothing is sent", false] : ["running", true]);
  show(byId("pause"), status.paused ? "Resume" : "Pause");
  fillTables(status);
  fillChoices(status);
  offerGroups(status.links.map((link) => link.name));
}

/** @param {Status} status */
function fillChoices(status) {
  const keys = ["weight", "min_rate", "max_avg_power", "max_duty", "max_rate", "min_duty", "max_delay", "max_loss", "max_gap"];
  const choices = new Set([...status.links.flatMap((link) => keys.map((key) => `${link.name}.${key}`)), "max_avg_power", ...status.promises.map((p) => p.name)]);
  if (choices.size !== what.length) what.replaceChildren(...[...choices].map((choice) => new Option(choice, choice)));
}

/**
 * @param {string} route
 * @param {RequestInit} [request]
 * @returns {Promise<any>} the answer's JSON
 */
async function ask(route, request) {
  const response = await fetch(route, { ...request, signal: AbortSignal.timeout(PATIENCE_MS) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

/**
 * @param {string} route
 * @param {object} [change]
 */
async function send(route, change) {
  try {
    if (!token.value) throw new Error("Changes need the token from the run's log or its --token-file.");
    render(await ask(route, { method: "POST", headers: { Authorization: `Bearer ${token.value.trim()}` }, body: JSON.stringify(change) }));
    show(byId("outcome"), ["Done.", true]);
  } catch (error) {
    show(byId("outcome"), [/** @type {Error} */ (error).message, false]);
    byId("outcome").scrollIntoView({ block: "nearest" });
  }
}

async function refresh() {
  try {
    // The status comes first, since it says which links there are.
    render(await ask("api/status"));
    drawHistory(await ask(`api/history?from=${chosenLink()}`));
  } catch {
    show(byId("state"), ["no answer: these are the last figures", false]);
  }
}

async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
}

byId("group").addEventListener("change", refresh);
byId("pause").addEventListener("click", () => send(paused ? "api/resume" : "api/pause"));
byId("edit").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = value.value.trim(), link = what.value.match(/^(.*)\.weight$/s)?.[1];
  send("api/edit", link === undefined ? { promises: { [what.value]: text === "none" ? null : text } } : { weights: { [link]: Number(text) } });
});

// The log's link carries the token after #, which browsers send to no server.
token.value = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
window.history.replaceState(null, "", location.pathname);
poll();
