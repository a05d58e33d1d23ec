// Quantities in the unit that suits their size, as the server's sentences have them.

import { digitsToTellApart, short } from "./format.js";

/** @typedef {string | null | undefined} Unit */
/** @typedef {[number, string]} Multiple Its size in the series' own unit, and its name. */

/** @param {string} ending @returns {Multiple[]} */
const byteMultiples = (ending) =>
  ["B", "kB", "MB", "GB", "TB"].map((name, power) => [1000 ** power, name + ending]);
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

/** The largest that `value` has one of. @param {number} value @param {Unit} unit @returns {Multiple} */
export function multipleFor(value, unit) {
  const all = multiplesOf(unit) ?? [[1, unit ?? ""]];
  const fitting = all.findLast(([size]) => (Math.abs(value) || 1) / size >= 0.9995);
  return fitting ?? all[0];
}

/** A unit that has no multiples may be long, so it stands once in a chart's title. @param {Unit} unit */
export const unitNote = (unit) => (unit && !multiplesOf(unit) ? ` (${unit})` : null);

/** @param {string} number @param {string} name */
export const withUnit = (number, name) =>
  /^($|%|\/)/.test(name) ? number + name : `${number} ${name}`;

/** @param {number} value @param {Unit} unit */
export function quantityText(value, unit, digits = 3) {
  const [size, name] = multipleFor(value, unit);
  return withUnit(short(value / size, digits), name);
}

/** Both, with enough digits to tell them apart.
 * @param {number} first @param {number} second @param {Unit} unit */
export const quantityTexts = (first, second, unit) =>
  [first, second].map((value) => quantityText(value, unit, digitsToTellApart(first, second)));
