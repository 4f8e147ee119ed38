/** A space that keeps a number and its unit on one line. */
export const GLUE = "\u00a0";

/**
 * Prints a number with its unit, as the command line does.
 * @param {number | null} value
 * @param {string} unit "bps", "mW", "share", "ms" or ""
 * @returns {string}
 */
export function amount(value, unit) {
  if (value === null) return "none";
  if (unit === "share") return `${short(100 * value)}%`;
  if (unit !== "bps") return `${short(value)}${GLUE}${unit}`.trim();
  const thousands = Math.min(Math.max(Math.floor(Math.log10(Math.abs(value)) / 3), 0), 3);
  return `${short(value / 1000 ** thousands)}${GLUE}${["", "k", "M", "G"][thousands]}bps`;
}

/**
 * @param {number} value
 * @returns {string}
 */
export function short(value) {
  return String(Number(value.toPrecision(4)));
}
