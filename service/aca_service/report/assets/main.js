// Puts the report together.

import { showComponents, showConvergence } from "./components.js";
import { showDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showHeat } from "./heat.js";
import { darkestScore, showLegend } from "./legend.js";
import { showMaps } from "./maps.js";
import { shortNames, withShortNames } from "./names.js";
import { Selection } from "./selection.js";
import { placeTimeline, showTimeline } from "./timeline.js";
import { keepUtc } from "./times.js";

const LONGEST_TITLE = 56;
const LONGEST_TAG = 28;

function connectGroups(selection) {
  for (const button of document.querySelectorAll("[data-group]")) {
    const group = Number(button.dataset.group);
    button.addEventListener("click", () => selection.toggleGroup(group));
    selection.addEventListener("group", () =>
      button.setAttribute("aria-pressed", selection.group === group),
    );
  }
}

function shortenNames(titles) {
  for (const node of document.querySelectorAll(".named")) {
    const texts = document.createTreeWalker(node, NodeFilter.SHOW_TEXT);
    while (texts.nextNode())
      texts.currentNode.data = withShortNames(texts.currentNode.data, titles);
  }
}

async function showReport() {
  keepUtc();
  const plotData = JSON.parse(byId("plot-data").textContent);
  const backdrop = plotData.backdrop ?? [];
  for (const point of backdrop) point.isBackdrop = true;
  for (const point of plotData.points) point.scored = backdrop.length > 0;
  plotData.darkestScore = darkestScore(plotData.points);
  // Each variable's name for a sentence or a heading, and for where there is less room.
  plotData.titles = shortNames(plotData.variables, LONGEST_TITLE);
  plotData.tags = [...shortNames(plotData.variables, LONGEST_TAG).values()];
  const selection = new Selection([...plotData.points, ...backdrop]);

  shortenNames(plotData.titles);
  placeTimeline(plotData);
  showLegend(plotData);
  showDetail(plotData, selection);
  showHeat(plotData, selection);
  showComponents(plotData);
  const plots = [showTimeline, showMaps];
  for (const show of [...(plotData.series ? plots : plots.reverse()), showConvergence]) {
    await show(plotData, selection);
    // Lets the browser paint each plot before those further down are made.
    await new Promise((resolve) => setTimeout(resolve));
  }
  connectGroups(selection);
  document.body.dataset.state = "drawn";
}

showReport();
