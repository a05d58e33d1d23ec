// Quantities in the unit that suits their size, as the server's words.py writes them in sentences.

import { digitsToTellApart, short } from "./format.js";

/** @typedef {string | null | undefined} Unit */
/** @typedef {[number, string]} Multiple Its size in the series' own unit, and its name. */

const SMALL_CHANGE = 0.25;
const MOST_DIGITS = 14;

/** @param {string} ending @returns {Multiple[]} */
const byteMultiples = (ending) =>
  ["B", "kB", "MB", "GB", "TB", "PB"].map((name, power) => [1000 ** power, name + ending]);
/** @type {Multiple[]} */
const TIME_MULTIPLES = [
  [1e-9, "ns"],
  [1e-6, "µs"],
  [1e-3, "ms"],
  [1, "s"],
  [60, "min"],
  [3600, "h"],
];
/** @type {Map<Unit, Multiple[]>} */
const MULTIPLES = new Map([
  ["B", byteMultiples("")],
  ["B/s", byteMultiples("/s")],
  ["s", TIME_MULTIPLES],
  ["ms", TIME_MULTIPLES.map(([size, name]) => [1000 * size, name])],
  ["ratio", [[0.01, "%"]]],
  ["%", [[1, "%"]]],
]);
/** @type {Map<Unit, string>} */
const SPELLINGS = new Map([
  ["bytes", "B"],
  ["bytes/s", "B/s"],
  ["seconds", "s"],
  ["percent", "%"],
]);

/** Undefined for a unit that is only a word after the number. @param {Unit} unit */
export const multiplesOf = (unit) => MULTIPLES.get(SPELLINGS.get(unit) ?? unit);

/** The largest that `value` has one of, once rounded, so that 999.9 kB is 1 MB.
 * @param {number} value @param {Unit} unit @returns {Multiple} */
export function multipleFor(value, unit, digits = MOST_DIGITS) {
  const all = multiplesOf(unit) ?? [[1, unit ?? ""]];
  return all.reduce((best, next) => {
    const shown = Number(roundedText(Math.abs(value || 1) / best[0], digits).replaceAll(",", ""));
    return shown >= Math.round(next[0] / best[0]) ? next : best;
  });
}

/** With so many significant digits, and every whole one.
 * @param {number} number @param {number} digits */
function roundedText(number, digits) {
  if (!(Math.abs(number) >= 1e-6 && Math.abs(number) < 1e12)) return short(number, digits);
  const format = new Intl.NumberFormat("en-US", {
    maximumSignificantDigits: digits,
    maximumFractionDigits: 0,
    roundingPriority: "morePrecision",
    roundingMode: "halfEven",
  });
  // Python rounds the exact binary value, and not its shortest decimal.
  return format.format(/** @type {`${number}`} */ (number.toPrecision(40)));
}

/** A unit that has no multiples may be long, so it stands once in a chart's title. @param {Unit} unit */
export const unitNote = (unit) => (unit && !multiplesOf(unit) ? ` (${unit})` : null);

/** @param {string} number @param {string} name */
export const withUnit = (number, name) =>
  /^($|%|\/)/.test(name) ? number + name : `${number} ${name}`;

/** @param {number} value @param {Unit} unit */
export function quantityText(value, unit, digits = 2) {
  if (!unit) return short(value, Math.max(3, digits));
  const [size, name] = multipleFor(value, unit, digits);
  const shown = value / size;
  // What is left to 100% may be the news.
  const isNearlyAll = name === "%" && shown > 99 && shown < 100;
  const least = isNearlyAll ? Math.min(5, 2 - Math.floor(Math.log10(100 - shown))) : 0;
  return withUnit(roundedText(shown, Math.max(digits, least)), name);
}

/** Both, in as few digits as show the change.
 * @param {number} value @param {number} expected @param {Unit} unit */
export function quantityTexts(value, expected, unit) {
  /** @param {number} digits */
  const both = (digits) => [value, expected].map((each) => quantityText(each, unit, digits));
  if (!unit) return both(digitsToTellApart(value, expected));
  const larger = Math.max(Math.abs(value), Math.abs(expected));
  const fewest = Math.abs(value - expected) < SMALL_CHANGE * larger ? 3 : 2;
  for (let digits = fewest; digits <= MOST_DIGITS; digits++) {
    if (new Set(both(digits)).size > 1) return both(digits);
  }
  return both(fewest);
}
