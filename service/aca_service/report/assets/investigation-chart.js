// One series of a finding against time, with its normal range, the span and the annotations.

import { linearAxis } from "./axes.js";
import { element, shape } from "./dom.js";
import { digitsToTellApart } from "./format.js";
import { clockText, instant, spanText, timeTicks, zoneText } from "./times.js";
import { quantityText, unitNote } from "./units.js";

/** @typedef {import("./investigation.js").Finding} Finding */
/** @typedef {import("./investigation.js").Curve} Curve */
/** @typedef {(value: number) => number} Scale */

const MOST_TICKS = 5;
const MOST_LEVELS = 5;

/** Positions are percentages, so a chart fits any width without being drawn again.
 * @param {Finding} finding @param {string} name @param {string} role */
export function curveChart(finding, name, role) {
  const curve = finding.curves.find(({ variable }) => variable === name);
  if (!curve) return null;
  const times = finding.times.map(instant);
  const first = Math.min(...times);
  const last = Math.max(...times, instant(finding.end), instant(finding.at ?? finding.end));
  /** @type {Scale} */
  const x = (time) => (100 * (time - first)) / (last - first);
  const [least, most] = valueRange(curve);
  const { range, ticks } = linearAxis([least, most], curve.unit, MOST_LEVELS);
  /** @type {Scale} */
  const y = (value) => (100 * (range[1] - value)) / (range[1] - range[0]);
  /** @param {string} kind @param {string} time @param {string} text */
  const mark = (kind, time, text) =>
    instant(time) >= first &&
    element(
      "div",
      { class: `mark ${kind}`, style: `left:${x(instant(time))}%` },
      element("span", {}, text),
    );

  const [start, end] = [finding.start, finding.end].map((time) => x(instant(time)));
  const reading = element("span", { class: "note" });
  const plot = element(
    "div",
    { class: "plot" },
    shape(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": name },
      shape("rect", { class: spanClass(finding), x: start, width: end - start, height: 100 }),
      normalBand(curve, y),
      shape("path", { d: linePath(times.map(x), curve.values, y) }),
    ),
    ticks.map(({ value, text }) =>
      element("span", { class: "level", style: `top:${y(value)}%` }, text),
    ),
    timeTicks([first, last], MOST_TICKS).map(({ time, text }) =>
      element("span", { class: "tick", style: `left:${x(time)}%` }, text),
    ),
    finding.annotations.map(({ time }, k) => mark("annotation", time, String(k + 1))),
    finding.at && mark("alert", finding.at, "alert"),
  );
  plot.addEventListener("pointermove", (/** @type {PointerEvent} */ event) => {
    const box = plot.getBoundingClientRect();
    const away = times.map((time) => Math.abs(x(time) - (100 * (event.x - box.x)) / box.width));
    const k = away.indexOf(Math.min(...away));
    const value = curve.values[k];
    const digits = digitsToTellApart(least, most);
    const text = value == null ? "no value" : quantityText(value, curve.unit, digits);
    reading.textContent = `${clockText(times[k])}: ${text}`;
  });
  plot.addEventListener("pointerleave", () => reading.replaceChildren());
  const badge = role && element("b", { class: role.toLowerCase() }, role);
  const caption = element(
    "figcaption",
    {},
    element("span", {}, badge, name, unitNote(curve.unit)),
    reading,
  );
  return element("figure", { class: "curve" }, caption, plot);
}

/** @param {Finding} finding */
const spanClass = (finding) => (finding.stands_out ? "changed" : "examined");

/** The values and the normal range, which stops at 0 for a series that does.
 * @param {Curve} curve @returns {[number, number]} */
function valueRange({ values, low, high }) {
  const known = values.filter((value) => value !== null);
  const all = [...known, ...[low, high].filter((value) => value !== null)];
  if (!all.length) return [0, 1];
  const least = Math.max(Math.min(...all), known.every((value) => value >= 0) ? 0 : -Infinity);
  const most = Math.max(...all);
  return [least, most > least ? most : least + (Math.abs(least) || 1)];
}

/** @param {Curve} curve @param {Scale} y */
function normalBand({ low, high }, y) {
  if (low === null || high === null) return null;
  const height = Math.max(Math.min(y(low), 100) - y(high), 0);
  return shape("rect", { class: "normal", y: y(high), width: 100, height });
}

/** A value between two gaps becomes a dot.
 * @param {number[]} xs @param {(number | null)[]} values @param {Scale} y */
const linePath = (xs, values, y) =>
  values
    .map((value, k) => {
      if (value === null) return "";
      const point = `${xs[k]?.toFixed(2)} ${y(value).toFixed(2)}`;
      return values[k - 1] == null ? `M${point}h0` : `L${point}`;
    })
    .join("");

/** @param {Finding} finding */
export const curveKey = (finding) =>
  element(
    "p",
    { class: "curve-key note" },
    element("span", {}, element("i", { class: "normal" }), "Normal range"),
    element(
      "span",
      {},
      element("i", { class: spanClass(finding) }),
      finding.stands_out ? "The change, " : "The span examined, ",
      spanText(finding.start, finding.end),
    ),
    finding.annotations.map(({ time, text }, k) =>
      element("span", {}, element("b", {}, String(k + 1)), `${clockText(time)} ${text}`),
    ),
    element("span", {}, zoneText([finding.times[0] ?? finding.start, finding.end])),
  );
