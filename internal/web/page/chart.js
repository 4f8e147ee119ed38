import { amount } from "./format.js";
import { make, show } from "./text.js";

/** @typedef {(number | null)[]} Line */

// Each colour shows on white and on black. Later lines are dashed too, since eight colours are hard to tell apart.
const COLOURS = ["#1f86d0", "#d55e00", "#009e73", "#cc79a7", "#c79200", "#8f6fe0", "#888888", "#20aebf"];
const DASHES = [[], [], [7, 3], [2, 2]];
const GRID = { stroke: "#8884", width: 1 };
const FONT = "12px system-ui, sans-serif";
const HEIGHT_PX = 190, LINE_PX = 1.6, DOT_PX = 4, X_AXIS_PX = 28, Y_AXIS_PX = 76, LABEL_GAP_PX = 8, X_TICK_SPACE_PX = 56;
/** @type {uPlot.Padding} */
const PADDING_PX = [10, 16, 0, 0];
const TICKS_S = [5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];
const MINUTE_S = 60, CLOCK_DIGITS = 2, SHORTEST_SPAN_S = 20;
const HEADROOM = 0.05;
const NO_VALUE = "–";

/**
 * @param {number} seconds 0 for now, and negative before
 * @returns {string} minutes and seconds
 */
function when(seconds) {
  const ago = Math.round(-seconds);
  return ago === 0 ? "now" : `−${Math.floor(ago / MINUTE_S)}:${String(ago % MINUTE_S).padStart(CLOCK_DIGITS, "0")}`;
}

/**
 * Finds the points with a gap on both sides, which no line would show.
 * @param {uPlot} plot
 * @param {number} series
 * @returns {number[]}
 */
function lonePoints(plot, series) {
  const line = /** @type {Line} */ (plot.data[series]);
  return [...line.keys()].filter((i) => line[i] !== null && (line[i - 1] ?? line[i + 1] ?? null) === null);
}

/**
 * Makes a legend's entry, which reads the point under the cursor, or else the newest.
 * @param {(value: number) => string} print
 * @returns {uPlot.Series.Value}
 */
function reading(print) {
  return (plot, _value, series, index) => {
    const value = plot.data[series]?.at(index ?? -1) ?? null;
    return value === null ? NO_VALUE : print(value);
  };
}

/**
 * @param {string} unit
 * @returns {uPlot.Range.Function}
 */
function rangeFor(unit) {
  // Decibels have no natural zero.
  return (_plot, least, most) => (unit === "dB" ? [Math.floor(least ?? 0) - 1, Math.ceil(most ?? 0) + 1] : [0, (1 + HEADROOM) * most || 1]);
}

/** A chart of one figure over time, with a line for each link. */
export class Chart {
  #box;
  #unit;
  /** @type {uPlot | undefined} */
  #plot;
  #names = "";

  /**
   * @param {HTMLElement} box
   * @param {string} unit
   */
  constructor(box, unit) {
    this.#box = box;
    this.#unit = unit;
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(box);
  }

  /**
   * @param {string[]} names
   * @param {Line[]} lines one for each name, oldest point first
   * @param {number} step the seconds between points
   */
  draw(names, lines, step) {
    const times = lines[0].map((_, i) => (i + 1 - lines[0].length) * step);
    if (!this.#plot || this.#names !== JSON.stringify(names)) {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(names), [times, ...lines], this.#box);
      this.#names = JSON.stringify(names);
    }
    this.#plot.setData([times, ...lines]);
    this.#box.classList.toggle("empty", lines.every((line) => line.every((value) => value === null)));
  }

  #size() {
    return { width: this.#box.clientWidth, height: HEIGHT_PX };
  }

  /**
   * @param {string[]} names
   * @returns {uPlot.Options}
   */
  #options(names) {
    /** @type {(value: number) => string} */
    const print = (value) => amount(value, this.#unit);
    // A canvas knows no CSS, so each drawing asks for the colour of the moment.
    const axis = { font: FONT, gap: LABEL_GAP_PX, stroke: () => getComputedStyle(this.#box).color, grid: GRID, ticks: { show: false } };
    return {
      ...this.#size(),
      padding: PADDING_PX,
      // A zoom would last only until the next poll.
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: "links", setSeries: true } },
      scales: {
        x: { time: false, range: (plot) => [Math.min(plot.data[0][0] ?? 0, -SHORTEST_SPAN_S), 0] },
        y: { range: rangeFor(this.#unit) },
      },
      axes: [
        { ...axis, size: X_AXIS_PX, space: X_TICK_SPACE_PX, incrs: TICKS_S, values: (_plot, ticks) => ticks.map(when) },
        { ...axis, size: Y_AXIS_PX, values: (_plot, ticks) => ticks.map(print) },
      ],
      series: [
        { label: "Time", value: reading(when) },
        ...names.map((name, i) => ({
          label: show(make("span"), name), value: reading(print), stroke: COLOURS[i], width: LINE_PX, dash: DASHES[Math.floor((i * DASHES.length) / COLOURS.length)],
          points: { show: false, filter: lonePoints, size: DOT_PX, fill: COLOURS[i] },
        })),
      ],
      legend: { markers: { fill: (_plot, series) => COLOURS[series - 1], width: 0 } },
    };
  }
}
