// The heat map of the top anomalies by variable. It is a table, so keys and screen readers work.

import { byId, element, fill } from "./dom.js";
import { rowName, scoreText } from "./format.js";

const LEAST_LABELLED_SHARE = 0.03;
const LEVEL_HEADING_CHARACTERS = 90;

export function showHeat(plotData, selection) {
  const { heat } = plotData;
  byId("heat-section").hidden = !heat;
  if (!heat) return;
  const names = heat.columns.map((column) => plotData.tags[column]);
  const titles = [null, null, ...heat.columns.map((column) => plotData.variables[column])];
  // A wide table's shares are all small, so colours run up to the largest one.
  const largest = Math.max(0.01, ...heat.shares.flat().map(Math.abs));
  const lines = heat.points.map((index, k) => {
    const point = plotData.points[index];
    return { point, node: heatRow(plotData, selection, point, heat.shares[k], largest) };
  });
  const isCrowded =
    names.length * Math.max(...names.map((name) => name.length)) > LEVEL_HEADING_CHARACTERS;
  const headings = ["Row", "Score", ...names].map((name, k) =>
    element("th", { scope: "col", title: titles[k] }, element("span", {}, name)),
  );
  const bodies = plotData.groups.map((group, index) =>
    element(
      "tbody",
      { class: !group.isClear && "borderline" },
      lines.filter(({ point }) => point.group === index).map(({ node }) => node),
    ),
  );
  const head = element("thead", { class: isCrowded && "upright" }, element("tr", {}, headings));
  fill(byId("heat"), element("table", { class: "heat" }, head, bodies));

  function markSelected() {
    for (const { point, node } of lines)
      node.setAttribute("aria-current", point === selection.point);
  }
  selection.addEventListener("point", markSelected);
  markSelected();
}

function heatRow(plotData, selection, point, shares, largest) {
  function onclick({ currentTarget, detail: clicks }) {
    selection.select(point);
    // A key press has no click count, and must not scroll the focus out of sight.
    if (clicks) currentTarget.dispatchEvent(new Event("picked", { bubbles: true }));
  }
  const letter = element("span", { class: "letter" }, plotData.groups[point.group].letter);
  return element(
    "tr",
    { onclick },
    element("th", { scope: "row" }, element("button", {}, letter, " ", rowName(point))),
    element("td", {}, scoreText(point.score)),
    shares.map((share) => heatCell(share, largest)),
  );
}

function heatCell(share, largest) {
  const strength = Math.abs(share) / largest;
  const [side, arrow] = share > 0 ? ["above", "▲"] : ["below", "▼"];
  const colour = `color-mix(in srgb, var(--${side}) calc(${strength.toFixed(2)} * var(--hottest)), var(--ground))`;
  const isLabelled = Math.abs(share) >= LEAST_LABELLED_SHARE * largest && Math.abs(share) >= 0.005;
  return element(
    "td",
    { class: "share", style: `background: ${colour}` },
    isLabelled && `${arrow} ${Math.round(100 * Math.abs(share))}`,
  );
}
