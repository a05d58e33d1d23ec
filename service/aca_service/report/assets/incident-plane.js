// An incident's path on the abnormal components, away from the rows around it.

import { scoreAxis, valueAxis } from "./axes.js";
import { element, shape } from "./dom.js";
import { percent } from "./format.js";
import { clockText, instant } from "./times.js";

const MOST_BLAMED = 3;
const FOLLOWED_SHARE = 0.1;
const PLANE = { width: 320, height: 220 };

/** Null if the series has no projection. With one component, the score is the second axis. */
export function incidentPlane({ series, start, end, variables }, names) {
  const rows = series.times
    .map((time, k) => ({
      k,
      time: instant(time),
      at: series.projection?.[k],
      score: series.score[k],
    }))
    .filter(({ at, score }) => at?.length && [...at, score].every(Number.isFinite));
  const isDuring = ({ time, score }) =>
    score > 1 && time >= instant(start) && time < instant(end ?? Infinity);
  const [during, around] = [rows.filter(isDuring), rows.filter((row) => !isDuring(row))];
  const leftBand = ({ variable }) => {
    const { values, lower, upper } = series.variables.find((v) => v.variable === variable) ?? {};
    return during.some(({ k }) => {
      const row = [lower?.[k], values?.[k], upper?.[k]];
      return row.every(Number.isFinite) && (row[1] < row[0] || row[1] > row[2]);
    });
  };
  if (!during.length || (variables[0].stuck && !variables.some(leftBand))) return null;

  function scaled(k, size) {
    const isScore = k >= rows[0].at.length;
    const value = (row) => (isScore ? row.score : row.at[k]);
    const normal = around.filter((row) => row.score <= 1).map(value);
    const { place, layout } = isScore
      ? scoreAxis(rows.map(value))
      : valueAxis(normal, rows.map(value), true);
    const [low, high] = layout.range;
    return (row) => (size * (place(value(row)) - low)) / (high - low);
  }
  const [x, up] = [scaled(0, PLANE.width), scaled(1, PLANE.height)];
  const y = (row) => PLANE.height - up(row);
  const spot = (row) => `${x(row).toFixed(1)} ${y(row).toFixed(1)}`;
  const dots = (kind, some) =>
    shape("path", { class: kind, d: some.map((row) => `M${spot(row)}h0`).join("") });
  const before = around.findLast(({ time }) => time < instant(start));
  const peak = during.reduce((best, row) => (row.score > best.score ? row : best));
  const side = x(peak) > PLANE.width / 2 ? -1 : 1;
  const label = {
    x: x(peak) + 10 * side,
    y: Math.max(12, y(peak) - 6),
    class: side > 0 ? "start" : "up",
  };

  function title(k) {
    if (k >= rows[0].at.length) return "the score";
    const [first] = series.components?.[k] ?? [];
    const name = first && (names.get(first.variable) ?? first.variable);
    return first ? `AC${k + 1}, ${percent(first.share)} ${name}` : `AC${k + 1}`;
  }
  const blamed = variables.slice(0, MOST_BLAMED).map(({ variable }) => variable);
  const followed = (series.components ?? []).flat().filter(({ share }) => share >= FOLLOWED_SHARE);
  const isBeside =
    followed.length > 0 && !followed.some(({ variable }) => blamed.includes(variable));
  return [
    shape(
      "svg",
      {
        class: "plane",
        viewBox: `0 0 ${PLANE.width} ${PLANE.height}`,
        role: "img",
        "aria-label": "The incident's rows, and those around it, on the abnormal components",
      },
      dots("around", around),
      shape("path", {
        class: "way",
        d: `M${[before, ...during.slice(0, during.indexOf(peak) + 1)].filter(Boolean).map(spot).join("L")}`,
      }),
      dots("during", during),
      shape("circle", { cx: x(peak), cy: y(peak), r: 7 }),
      shape("text", label, `peak, ${clockText(peak.time)}`),
    ),
    element(
      "p",
      { class: "note" },
      "Red is the incident, with its way to the peak, and grey the rows around it. ",
      `Across is ${title(0)}; up is ${title(1)}.`,
      isBeside && " These follow other metrics than this incident.",
    ),
  ];
}
