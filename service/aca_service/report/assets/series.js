// An entity's series: its score with incidents marked, and each metric against its expected band.

import { linearAxis, scoreAxis } from "./axes.js";
import { TimeScale, timeChart } from "./chart.js";
import { element, fill, shape } from "./dom.js";
import { scoreText, whole } from "./format.js";
import { shortNames } from "./names.js";
import { instant, listedTime, spanText, timeText, zoneText } from "./times.js";
import { quantityText, quantityTexts, unitNote } from "./units.js";

const METRICS_AT_ONCE = 12;
const TITLE_LENGTH = 60;
const ROUNDING = 1e-9;
const isNumber = Number.isFinite;

/** `link(id)` gives an incident's address. A series may lack its score or bands, and may have `annotations`. */
export function seriesView(series, { incidents = [], link, most = METRICS_AT_ONCE } = {}) {
  if (!series.times.length) return element("p", { class: "quiet" }, "There are no points to draw.");
  const scale = new TimeScale(series.times, series.annotations);
  const marked = incidents.map((incident) => incidentSpan(incident, link));
  const hasBands = series.variables.some(({ lower }) => lower?.some(isNumber));
  return element(
    "div",
    { class: "series" },
    chartKey(scale, { band: hasBands && "Expected", span: incidents.length && "Incident" }),
    series.score?.some(isNumber) && scoreFigure(scale, series.score, marked),
    metricFigures(scale, series.variables, marked, most),
  );
}

function incidentSpan({ id, start, end, explanation, letter }, link) {
  const open = link && (() => location.assign(link(id)));
  return { start, end, letter, open, title: `${spanText(start, end)}\n${explanation}` };
}

/** What the colours mean, the time under the cursor, the way back from a zoom, and the annotations. */
export function chartKey(scale, { band, span }) {
  const item = (kind, text) => element("span", {}, element("i", { class: kind }), text);
  const time = element("span", { class: "moment" });
  const undo = element("button", { hidden: true, onclick: () => scale.zoom() }, "Zoom out");
  function update() {
    const isPointed = scale.cursor !== null;
    time.textContent = isPointed ? timeText(scale.times[scale.cursor]) : zoneText(scale.range);
    undo.hidden = scale.range === scale.whole;
  }
  scale.addEventListener("cursor", update);
  scale.addEventListener("range", update);
  update();
  const annotations = scale.annotations.map(({ time, text }, k) =>
    element("span", {}, element("b", {}, `${k + 1}`), `${listedTime(time)}: ${text}`),
  );
  const key = element(
    "p",
    { class: "chart-key note" },
    band ? [item("key-line", "Actual"), item("key-band", band)] : null,
    span ? item("key-span", span) : null,
    undo,
    time,
  );
  return [key, annotations.length > 0 && element("p", { class: "curve-key note" }, annotations)];
}

export function scoreFigure(scale, scores, spans) {
  const isMarked = within(scale, spans);
  const axis = () => {
    const { place, layout } = scoreAxis(scale.rows.map((row) => scores[row]).filter(isNumber));
    const ticks = layout.values.map((value, k) => ({ value, text: layout.ticktext[k] }));
    return { place, range: layout.range, ticks };
  };
  const marks = (x, y) => [
    shape("path", { class: "threshold", d: `M0 ${y(1)}H${x(scale.range[1])}` }),
    curve("line", scale, scores, x, y),
    curve("line outside", scale, scores, x, y, (row) => scores[row] > 1 && isMarked(row)),
  ];
  const chart = timeChart(scale, {
    label: "Score over time",
    kind: "score",
    axis,
    marks,
    spans,
    hasLetters: true,
  });
  const reading = (row) => (isNumber(scores[row]) ? scoreText(scores[row]) : "no value");
  return figure(scale, element("h3", {}, "Score"), "above 1 is abnormal", reading, chart);
}

function metricFigures(scale, metrics, spans, most) {
  const names = shortNames(
    metrics.map((metric) => metric.variable),
    TITLE_LENGTH,
  );
  const grid = element("div", { class: "metrics" });
  const more = element("button", { onclick: () => add(4 * METRICS_AT_ONCE) });
  function add(count) {
    const next = metrics.slice(grid.children.length, grid.children.length + count);
    const title = (metric) => names.get(metric.variable);
    grid.append(
      ...next.map((metric) => metricFigure(scale, metric, { spans, title: title(metric) })),
    );
    more.hidden = grid.children.length === metrics.length;
    more.textContent = `More metrics (${whole(metrics.length - grid.children.length)})`;
  }
  add(most);
  return [grid, more];
}

/** `note` stands beside the title, and `moved` is a time to mark. */
export function metricFigure(
  scale,
  metric,
  { spans, title, note = "", moved, hasCentre = true, hasLetters },
) {
  const { variable, unit, values, expected = [] } = metric;
  // A band below zero would only waste room on a metric that never is.
  const floor = values.some((value) => value < 0) ? -Infinity : 0;
  const [lower, upper] = [metric.lower, metric.upper].map((edge) =>
    (edge ?? []).map((value) => (isNumber(value) ? Math.max(floor, value) : null)),
  );
  const hasBand = (row) => isNumber(lower[row]) && isNumber(upper[row]);
  const isMarked = within(scale, spans);
  const isOutside = (row) => hasBand(row) && (values[row] < lower[row] || values[row] > upper[row]);

  const axis = () =>
    linearAxis(
      scale.rows.flatMap((row) => [values[row], lower[row], upper[row]]).filter(isNumber),
      unit,
    );
  function marks(x, y) {
    const edge = (rows, levels) => pathPoints(scale, rows, levels, x, y);
    const bands = scale
      .runs(hasBand)
      .map((rows) => `M${edge(rows, upper)}L${edge(rows.toReversed(), lower)}Z`);
    return [
      shape("path", { class: "band", d: bands.join("") }),
      hasCentre && curve("centre", scale, expected ?? [], x, y),
      moved && shape("path", { class: "moved", d: `M${x(instant(moved))} 0V1000` }),
      curve("line", scale, values, x, y),
      curve("line outside", scale, values, x, y, (row) => isOutside(row) && isMarked(row)),
    ];
  }
  const reading = (row) => departureText(values[row], expected?.[row], unit);
  const chart = timeChart(scale, {
    label: `${variable} over time`,
    kind: "metric",
    axis,
    marks,
    spans,
    hasLetters,
  });
  return figure(
    scale,
    element("h3", { title: variable }, title, unitNote(unit)),
    note,
    reading,
    chart,
  );
}

/** A test of whether a row lies in any of the spans. */
function within({ times }, spans) {
  const limits = spans.map(({ start, end }) => [instant(start), instant(end ?? Infinity)]);
  return (row) => limits.some(([from, to]) => times[row] >= from && times[row] <= to);
}

export function departureText(value, expected, unit) {
  if (!isNumber(value)) return "no value";
  if (!isNumber(expected)) return quantityText(value, unit, 4);
  if (Math.abs(expected) < ROUNDING * Math.abs(value)) expected = 0;
  return quantityTexts(value, expected, unit).join(", expected ");
}

/** Under the cursor, the row's `reading` takes the place of the note. */
function figure(scale, heading, note, reading, chart) {
  const beside = element("span", { class: "reading" }, note);
  scale.addEventListener("cursor", () =>
    fill(beside, scale.cursor === null ? note : reading(scale.cursor)),
  );
  return element("figure", {}, element("figcaption", {}, heading, beside), chart);
}

const pathPoints = (scale, rows, levels, x, y) =>
  rows.map((row) => `${x(scale.times[row]).toFixed(1)} ${y(levels[row]).toFixed(1)}`).join("L");

/** A lone point is a dot: a line of no length, with round ends. */
function curve(kind, scale, levels, x, y, test = () => true) {
  const runs = scale.runs((row) => isNumber(levels[row]) && test(row));
  return [false, true].map((isLone) => {
    const own = runs.filter((rows) => isLone === (rows.length === 1));
    const d = own.map((rows) => `M${pathPoints(scale, rows, levels, x, y)}h0`).join("");
    return d ? shape("path", { class: isLone ? `${kind} lone` : kind, d }) : null;
  });
}
