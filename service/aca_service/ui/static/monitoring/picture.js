// A situation's entities against time. A row is a few runs of colour, so 500 of them stay light.

import { note } from "../layout.js";
import { element, shape } from "../report/dom.js";
import { whole } from "../report/format.js";
import { labelsText } from "../report/names.js";
import { instant, timeTicks } from "../report/times.js";
import { monitorAddress } from "./states.js";

/**
 * @typedef {{entity_id: string, labels: Record<string, string>, is_member: boolean,
 *   sizes: (number | null)[]}} Row
 * @typedef {{variable: string, times: string[], rows: Row[]}} Picture
 */

const [WIDTH, LEFT, TOP, HEIGHT] = [1100, 230, 22, 420];
const [TALLEST_ROW, NAMED_ROW, NAME_LENGTH] = [22, 11, 36];
// From each size in half bands on, a cell has that opacity.
const SHADES = [
  [4, 1],
  [2, 0.75],
  [1, 0.5],
  [0.5, 0.15],
];

/** @param {number | null} size */
function paintOf(size) {
  if (size === null) return "gap 1";
  const shade = SHADES.find(([least]) => Math.abs(size) >= least);
  return shade ? `${size > 0 ? "above" : "below"} ${shade[1]}` : "";
}

/** @param {Row} row @param {number} cell Its width. @param {number} y @param {number} height */
function runsOf({ sizes }, cell, y, height) {
  const paints = sizes.map(paintOf);
  const starts = paints.flatMap((paint, k) => (paint === paints[k - 1] ? [] : [k]));
  return starts.map((first, k) => {
    const [kind, opacity] = paints[first].split(" ");
    const width = cell * ((starts[k + 1] ?? paints.length) - first);
    return kind
      ? shape("rect", { class: kind, opacity, x: LEFT + cell * first, y, width, height })
      : null;
  });
}

/** @param {Picture} picture @param {{monitor: string, pages: string[]}} situation */
export function pictureView({ variable, times, rows }, { monitor, pages }) {
  if (!rows.some(({ sizes }) => sizes.some((size) => size !== null))) {
    return note("Its points are no longer kept, so there is nothing to draw.");
  }
  const own = rows.filter((row) => row.is_member).length;
  // Its own entities get at least half the height, however many others there are.
  const ownHeight = Math.min(TALLEST_ROW, Math.max(HEIGHT / rows.length, HEIGHT / 2 / own));
  const otherHeight = Math.min(ownHeight, (HEIGHT - own * ownHeight) / (rows.length - own || 1));
  const topOf = (/** @type {number} */ k) =>
    TOP + Math.min(k, own) * ownHeight + Math.max(k - own, 0) * otherHeight;
  const [cell, bottom] = [(WIDTH - LEFT) / times.length, topOf(rows.length)];
  const [first, last] = [instant(times[0]), instant(times[times.length - 1])];
  const xOf = (/** @type {string | number} */ time) =>
    LEFT + ((WIDTH - LEFT - cell) * (instant(time) - first)) / (last - first || 1);
  /** @param {string} text @param {number} y */
  const name = (text, y) => shape("text", { x: LEFT - 8, y: y + 4, "text-anchor": "end" }, text);

  const drawn = rows.map((row, k) => {
    const [y, height, text] = [
      topOf(k),
      topOf(k + 1) - topOf(k),
      labelsText(row.labels) || monitor,
    ];
    const values = Object.values(row.labels).join(" ") || monitor;
    return shape(
      "a",
      { href: monitorAddress(monitor, { entity: row.entity_id }), tabindex: -1 },
      shape("title", {}, text),
      shape("rect", { class: "row", x: LEFT, y, width: WIDTH - LEFT, height }),
      runsOf(row, cell, y, height - (height >= NAMED_ROW ? 1 : 0)),
      height >= NAMED_ROW && name(values.slice(0, NAME_LENGTH), y + height / 2),
    );
  });
  const ticks = timeTicks([first, last], 8).map(({ time, text }) =>
    shape("text", { x: xOf(time), y: bottom + 16, "text-anchor": "middle" }, text),
  );
  const marks = pages
    .filter((page) => instant(page) < 2 * last - instant(times[times.length - 2] ?? last))
    .map((page) => [
      shape("line", { x1: xOf(page), x2: xOf(page), y1: TOP - 16, y2: bottom }),
      shape("text", { x: xOf(page) - 4, y: TOP - 6, "text-anchor": "end" }, "paged"),
    ]);
  const others = rows.length - own;
  const label = `${variable} against what was expected, by entity and time`;
  return element(
    "figure",
    { class: "panel stack close picture" },
    element("h2", {}, label),
    element(
      "div",
      { class: "scrolls" },
      shape(
        "svg",
        { viewBox: `0 0 ${WIDTH + 20} ${bottom + 22}`, role: "img", "aria-label": label },
        drawn,
        ownHeight < NAMED_ROW && name(`${whole(own)} in the situation`, (TOP + topOf(own)) / 2),
        others > 0 &&
          otherHeight < NAMED_ROW &&
          name(`${whole(others)} others`, (topOf(own) + bottom) / 2),
        others > 0 && shape("line", { x1: 0, x2: WIDTH, y1: topOf(own), y2: topOf(own) }),
        ticks,
        marks,
      ),
    ),
    note(
      element("span", { class: "key above" }, "■ Above"),
      " and ",
      element("span", { class: "key below" }, "■ below"),
      " the expected value: the darker, the further. Grey has no judged point. Times are in UTC.",
    ),
  );
}
