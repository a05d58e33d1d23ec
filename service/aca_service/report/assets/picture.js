// A situation's entities against time. A row is a few runs of colour, so 500 of them stay light.

import { element, shape } from "./dom.js";
import { clipped, whole } from "./format.js";
import { labelsText } from "./names.js";
import { instant, timeTicks, zoneText } from "./times.js";

/**
 * @typedef {{entity_id: string, labels: Record<string, string>, is_member: boolean,
 *   sizes: (number | null)[]}} Row
 * @typedef {{variable: string, times: string[], rows: Row[]}} Picture
 */

const [WIDEST, RIGHT, TOP, HEIGHT] = [1120, 20, 22, 420];
const [TALLEST_ROW, NAMED_ROW, LETTER_WIDTH] = [22, 11, 7];
const [PAGED_WIDTH, TICK_WIDTH, PAGE_MARGINS] = [44, 60, 40];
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

/** @param {Row} row @param {number} left @param {number} cell Its width.
 * @param {number} y @param {number} height */
function runsOf({ sizes }, left, cell, y, height) {
  const paints = sizes.map(paintOf);
  const starts = paints.flatMap((paint, k) => (paint === paints[k - 1] ? [] : [k]));
  return starts.map((first, k) => {
    const [kind, opacity] = paints[first].split(" ");
    const width = cell * ((starts[k + 1] ?? paints.length) - first);
    return kind
      ? shape("rect", { class: kind, opacity, x: left + cell * first, y, width, height })
      : null;
  });
}

/** Narrower on a phone, where scaling down would leave its text too small to read. */
export const pictureWidth = () => Math.min(WIDEST, Math.max(innerWidth - PAGE_MARGINS, 280));

/**
 * The frame of a drawing that scales with the page.
 * @param {string} title @param {[number, number]} size @param {unknown[]} shapes
 * @param {unknown} caption
 */
export const pictureFigure = (title, [width, height], shapes, caption) =>
  element(
    "figure",
    { class: "panel picture" },
    element("h2", {}, title),
    shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, shapes),
    element("p", { class: "note" }, caption),
  );

/**
 * @param {Picture} picture @param {{monitor: string | null, pages: string[]}} situation
 * @param {(entityId: string) => string} [entityLink] Without it, the rows are no links.
 */
export function pictureView({ variable, times, rows }, { monitor, pages }, entityLink) {
  if (!rows.some(({ sizes }) => sizes.some((size) => size !== null))) {
    return element(
      "p",
      { class: "note" },
      "Its points are no longer kept, so there is nothing to draw.",
    );
  }
  const right = pictureWidth() - RIGHT;
  const left = Math.max(110, right / 5);
  const own = rows.filter((row) => row.is_member).length;
  // Its own entities get at least half the height, however many others there are.
  const ownHeight = Math.min(TALLEST_ROW, Math.max(HEIGHT / rows.length, HEIGHT / 2 / own));
  const otherHeight = Math.min(ownHeight, (HEIGHT - own * ownHeight) / (rows.length - own || 1));
  const topOf = (/** @type {number} */ k) =>
    TOP + Math.min(k, own) * ownHeight + Math.max(k - own, 0) * otherHeight;
  const [cell, bottom] = [(right - left) / times.length, topOf(rows.length)];
  const [first, last] = [instant(times[0]), instant(times[times.length - 1])];
  const xOf = (/** @type {string | number} */ time) =>
    left + ((right - left - cell) * (instant(time) - first)) / (last - first || 1);
  /** @param {string} text @param {number} y */
  const name = (text, y) => shape("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, text);

  const drawn = rows.map((row, k) => {
    const [y, height] = [topOf(k), topOf(k + 1) - topOf(k)];
    const values = Object.values(row.labels).join(" ") || (monitor ?? "");
    return shape(
      entityLink ? "a" : "g",
      entityLink ? { href: entityLink(row.entity_id), tabindex: -1 } : {},
      shape("title", {}, labelsText(row.labels) || monitor),
      shape("rect", { class: "row", x: left, y, width: right - left, height }),
      runsOf(row, left, cell, y, height - (height >= NAMED_ROW ? 1 : 0)),
      height >= NAMED_ROW &&
        name(clipped(values, Math.floor(left / LETTER_WIDTH) - 1), y + height / 2),
    );
  });
  const ticks = timeTicks([first, last], Math.min(8, (right - left) / TICK_WIDTH)).map(
    ({ time, text }) =>
      shape("text", { x: xOf(time), y: bottom + 16, "text-anchor": "middle" }, text),
  );
  const marks = pages
    .map(xOf)
    .filter((x) => x > left - cell && x < right)
    .map((x, k, all) => [
      shape("line", { x1: x, x2: x, y1: TOP - 16, y2: bottom }),
      (!k || x - all[k - 1] > PAGED_WIDTH) &&
        shape("text", { x: x - 4, y: TOP - 6, "text-anchor": "end" }, "paged"),
    ]);
  const others = rows.length - own;
  return pictureFigure(
    `${variable} against what was expected, by entity and time`,
    [right + RIGHT, bottom + 22],
    [
      drawn,
      ownHeight < NAMED_ROW && name(`${whole(own)} in it`, (TOP + topOf(own)) / 2),
      others > 0 &&
        otherHeight < NAMED_ROW &&
        name(`${whole(others)} others`, (topOf(own) + bottom) / 2),
      others > 0 && shape("line", { x1: 0, x2: right, y1: topOf(own), y2: topOf(own) }),
      ticks,
      marks,
    ],
    [
      element("span", { class: "key above" }, "■ Above"),
      " and ",
      element("span", { class: "key below" }, "■ below"),
      " the expected value: the stronger the colour, the further. Grey has no judged point. ",
      `${zoneText([first, last])}.`,
    ],
  );
}
