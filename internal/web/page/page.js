import { draw, SECONDS } from "./chart.js";
import { byId, fillTables, show } from "./tables.js";

/** @typedef {import("./status.js").Status} Status */

// A line is the mean over this many polls, since a single second is noisy.
const SMOOTHING = 3;
const what = /** @type {HTMLSelectElement} */ (byId("what"));
const value = /** @type {HTMLInputElement} */ (byId("value"));
const token = /** @type {HTMLInputElement} */ (byId("token"));

/** @type {{at: number, status: Status}[]} */
let history = [];

/** @param {Status} status */
function render(status) {
  const now = performance.now() / 1000;
  // Slots that go back belong to a new run.
  history = history.filter((old) => now - old.at <= SECONDS && old.status.slots < status.slots && old.status.links.length === status.links.length);
  history.push({ at: now, status });
  show(byId("state"), status.paused ? ["paused: nothing is sent", false] : ["running", true]);
  show(byId("pause"), status.paused ? "Resume" : "Pause");
  fillTables(status);
  fillChoices(status);
  const names = status.links.map((link) => link.name);
  draw(byId("rates"), names, recent("rate_bps", now), "bps");
  draw(byId("powers"), names, recent("power_mw", now), "mW");
}

/**
 * Turns means since the start into means between polls.
 * @param {"rate_bps" | "power_mw"} field
 * @param {number} now
 * @returns {{age: number, values: number[]}[]}
 */
function recent(field, now) {
  return history.slice(1).map(({ at, status }, i) => {
    const before = history[Math.max(0, i + 1 - SMOOTHING)].status;
    const values = status.links.map((link, l) => Math.max(0, link[field] * status.slots - before.links[l][field] * before.slots) / (status.slots - before.slots));
    return { age: now - at, values };
  });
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
 */
async function ask(route, request) {
  const response = await fetch(route, { ...request, signal: AbortSignal.timeout(5000) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  render(body);
}

/**
 * @param {string} route
 * @param {object} [change]
 */
async function send(route, change) {
  try {
    if (!token.value) throw new Error("Changes need the token from the run's log or its --token-file.");
    await ask(route, { method: "POST", headers: { Authorization: `Bearer ${token.value.trim()}` }, body: JSON.stringify(change) });
    show(byId("outcome"), ["Done.", true]);
  } catch (error) {
    show(byId("outcome"), [/** @type {Error} */ (error).message, false]);
    byId("outcome").scrollIntoView({ block: "nearest" });
  }
}

async function poll() {
  await ask("api/status").catch(() => show(byId("state"), ["no answer: these are the last figures", false]));
  setTimeout(poll, 1000);
}

byId("pause").addEventListener("click", () => send(history.at(-1)?.status.paused ? "api/resume" : "api/pause"));
byId("edit").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = value.value.trim(), link = what.value.match(/^(.*)\.weight$/s)?.[1];
  send("api/edit", link === undefined ? { promises: { [what.value]: text === "none" ? null : text } } : { weights: { [link]: Number(text) } });
});

// The log's link carries the token after #, which browsers send to no server.
token.value = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
window.history.replaceState(null, "", location.pathname);
poll();
