// The variables behind an incident: their charts, and the order in which they moved.

import { TimeScale } from "./chart.js";
import { element } from "./dom.js";
import { percent } from "./format.js";
import { chartKey, departureText, metricFigure, scoreFigure } from "./series.js";
import { clockText, durationText, instant } from "./times.js";
import { quantityText } from "./units.js";

const stateText = ({ value, expected, stuck, unit }) =>
  stuck
    ? `stopped changing at ${quantityText(value, unit, 4)}`
    : departureText(value, expected, unit);

export function evidenceCharts({ series, start, end }, leading, names) {
  const scale = new TimeScale(series.times, series.annotations);
  const spans = [{ start, end }];
  const charts = leading.map(({ variable, share, ...rest }) => {
    const moved = rest.moved && rest.moved_at;
    const metric = series.variables.find((each) => each.variable === variable);
    const relation = rest.broken_relation ? " given the others" : "";
    const note = `${stateText({ ...rest, unit: rest.unit ?? metric?.unit })}${relation} · ${percent(share)} of the blame`;
    return (
      metric && metricFigure(scale, metric, { spans, title: names.get(variable), note, moved })
    );
  });
  return element(
    "div",
    { class: "series" },
    chartKey(scale, { band: "Expected", span: "Incident" }),
    charts,
    scoreFigure(scale, series.score, spans),
  );
}

export function blameTable(leading, names) {
  const rows = leading.map(({ variable, share, ...rest }) =>
    element(
      "tr",
      {},
      element("th", { scope: "row", title: variable }, names.get(variable)),
      element("td", {}, stateText(rest)),
      element("td", {}, percent(share)),
    ),
  );
  return element("table", { class: "moves" }, rows);
}

export function orderOfMoves({ variables, first_mover: first }, names) {
  const isFirst = ({ variable }) => variable === first;
  const moves = variables
    .filter((each) => each.moved)
    .sort((a, b) => instant(a.moved_at) - instant(b.moved_at) || isFirst(b) - isFirst(a));
  if (!moves.length || variables.length < 2) return null;
  const rows = moves.map(({ variable, value, expected, stuck, moved_at: moved }, place) => {
    const delay = instant(moved) - instant(moves[0].moved_at);
    const [side, arrow] = value > expected ? ["above", "▲"] : ["below", "▼"];
    const when = delay ? `${durationText(delay)} later` : place ? "with it" : clockText(moved);
    const sign = stuck
      ? element("span", { class: "key", title: "stopped changing" }, "■")
      : element("span", { class: `key ${side}`, title: `${side} expected` }, arrow);
    return element(
      "tr",
      {},
      element("th", { scope: "row", title: variable }, sign, " ", names.get(variable)),
      element("td", {}, when),
    );
  });
  return [
    element("table", { class: "moves" }, rows),
    element(
      "p",
      { class: "note" },
      "A dashed line marks each on its chart. First is a clue to the cause, not proof.",
    ),
  ];
}
