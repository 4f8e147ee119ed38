import { amount, GLUE } from "./format.js";
import { byId, make, show } from "./text.js";

/** @typedef {import("./status.js").Status} Status */
/** @typedef {import("./text.js").Cell} Cell */

/**
 * Fills a table, and hides its section if there are no rows.
 * @param {string} id
 * @param {string[]} header
 * @param {Cell[][]} rows
 */
function fill(id, header, rows) {
  /** @type {(tag: string, cells: Cell[]) => HTMLElement} */
  const row = (tag, cells) => make("tr", ...cells.map((cell) => show(make(tag), cell)));
  byId(id).replaceChildren(row("th", header), ...rows.map((cells) => row("td", cells)));
  /** @type {HTMLElement} */ (byId(id).closest("section")).hidden = rows.length === 0;
}

/**
 * Lists the counts that are not 0.
 * @param {Record<string, number>} counts
 */
function counted(counts) {
  return Object.entries(counts).filter(([, count]) => count).map(([kind, count]) => `${kind.replaceAll("_", " ")}: ${count}`).join(", ") || "none";
}

/** @param {Status} s */
function fillTotals(s) {
  const met = s.promises.filter((p) => p.state === "met").length;
  const gap = s.certificate?.gap ?? null;
  const leftOut = s.certificate?.leaves_out ? `, leaving out ${s.certificate.leaves_out.join("; ")}` : "";
  /** @type {[string, Cell][]} */
  const totals = [
    [`Score with ${s.policy}`, amount(s.score, s.score_unit)],
    ["Promises met", [`${met} of ${s.promises.length}`, met === s.promises.length]],
    [`Slots of ${amount(s.slot_us / 1000, "ms")}`, s.slots.toLocaleString("en")],
    ["Missed slots", s.timing.missed_slots.toLocaleString("en")],
  ];
  if (s.cell) totals.push([`Cell ${s.cell.name} of ${s.cell.site}`, [s.cell.connected ? "connected" : "cut off", s.cell.connected]]);
  totals.push(["Certificate", gap === null ? `none: ${s.certificate?.why_not ?? "too few slots have run"}` : `at least ${(Math.floor(1000 * (1 - gap)) / 10).toFixed(1)}% of the best possible${leftOut}`]);
  byId("totals").replaceChildren(...totals.map(([name, value]) => make("div", show(make("dt"), name), show(make("dd"), value))));
}

/** @param {Status} s */
export function fillTables(s) {
  fillTotals(s);
  fill("links", ["Link", "Weight", "Rate", "Power", "Duty", "Loss", "Longest gap", "p99 delay"], s.links.map((l) => [
    l.name, l.weight, amount(l.rate_bps, "bps"), amount(l.power_mw, "mW"), amount(l.duty, "share"),
    amount(l.loss, "share"), amount(l.longest_gap_ms, "ms"), l.p99_delay_ms ? amount(l.p99_delay_ms, "ms") : "",
  ]));
  byId("notes").replaceChildren(...[`Fairness by Jain's index: ${amount(s.fairness, "")}`, ...s.notes].map((note) => show(make("p"), note)));
  fill("promises", ["Promise", "State", "Limit", "Achieved"], s.promises.map((p) => [
    p.name, [p.state + (p.suspended ? `: about ${amount(p.most ?? 0, p.unit)} is possible` : ""), p.state === "met"],
    `${p.at_least ? "≥" : "≤"}${GLUE}${amount(p.limit, p.unit)}${p.window_s ? ` in any ${amount(p.window_s, "s")}` : ""}`,
    amount(p.achieved, p.unit) + (p.worst_window === undefined ? "" : `, at worst ${amount(p.worst_window, p.unit)}`),
  ]));
  fill("radios", ["Radio", "Name", "State", "Missed reports", "Outages"],
    s.radios.map((r) => [r.address, r.name, [r.in_service ? "in service" : "away", r.in_service], r.missed_reports, r.outages]));
  fill("nodes", ["Node", "Device", "State", "Faults"],
    (s.nodes ?? []).map((n) => [n.name, n.device || "simulated", [n.in_service ? "in service" : "away", n.in_service], counted(n.faults)]));
  fill("packets", ["Link", "Offered", "Delivered", "Dropped"],
    s.links.flatMap((l) => (l.packets ? [[l.name, l.packets.offered, l.packets.delivered, counted(l.packets.dropped)]] : [])));
  const shares = s.cell?.shares ?? [];
  fill("shares", ["Budget", "Site", "This cell"], shares.map((b) => [b.name, amount(b.total, b.unit), amount(b.share, b.unit)]));
  fill("neighbours", ["Neighbour", "State", "Lent to it"], (s.cell?.neighbours ?? []).map((n) => [
    n.name, [n.present ? "present" : "absent", n.present], n.lent.map((lent, b) => amount(lent, shares[b].unit)).join(", "),
  ]));
  const parts = { "wake-up lateness": s.timing.wake_us, poll: s.timing.poll_us, decision: s.timing.decide_us, push: s.timing.push_us };
  fill("timing", ["Part", "Median", "p99", "Longest"],
    Object.entries(parts).flatMap(([name, t]) => (t ? [[name, ...[t.p50, t.p99, t.max].map((us) => `${us.toFixed(1)}${GLUE}µs`)]] : [])));
  fill("events", ["Slot", "Event"], (s.events ?? []).slice(-6).reverse().map((e) => [e.slot, e.text]));
}
