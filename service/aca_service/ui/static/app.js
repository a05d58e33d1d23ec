// Shows the view that the address names.

import { showInvestigate } from "./investigate.js";
import { showAlert, showInvestigation, showInvestigations } from "./investigations.js";
import { showJob } from "./job.js";
import { connectForgetButton, signInByLink } from "./key.js";
import { link, nameTab } from "./layout.js";
import { showJobs, showModels, showMonitors } from "./lists.js";
import { problemText } from "./messages.js";
import { showModel } from "./model.js";
import { showBacktest } from "./monitoring/backtest.js";
import { showEditor } from "./monitoring/editor.js";
import { showIncident, showIncidents } from "./monitoring/incident.js";
import { showMonitor } from "./monitoring/monitor.js";
import { showOverview } from "./monitoring/overview.js";
import { showPeers } from "./monitoring/peers.js";
import { showReplay } from "./monitoring/replay.js";
import { showSituation, showSituations } from "./monitoring/situation.js";
import { showSuggestions } from "./monitoring/suggestions.js";
import { byId, element, fill } from "./report/dom.js";
import { zoneText } from "./report/times.js";
import { showUpload } from "./upload.js";

// Each has a path, where * is an id; its view; and the section that it belongs to. A view may
// return a function that takes a new query, and so keep its place when only that changes.
const ROUTES = [
  ["", showOverview, ""],
  ["situations", showSituations, "situations"],
  ["situations/*", showSituation, "situations"],
  ["incidents", showIncidents, "incidents"],
  ["incidents/*", showIncident, "incidents"],
  ["investigations", showInvestigations, "investigations"],
  ["investigations/*", showInvestigation, "investigations"],
  ["investigate", showInvestigate, "investigations"],
  ["alert", showAlert, "investigations"],
  ["monitors", showMonitors, "monitors"],
  ["monitors/*", showMonitor, "monitors"],
  ["monitors/*/edit", showEditor, "monitors"],
  ["monitors/*/peers", showPeers, "monitors"],
  ["new-monitor", showEditor, "monitors"],
  ["watch", showSuggestions, "monitors"],
  ["new", showUpload, "new"],
  ["replay/*", showReplay, "new"],
  ["models", showModels, "models"],
  ["models/*", showModel, "models"],
  ["jobs", showJobs, "jobs"],
  ["jobs/*", showJob, "jobs"],
  ["backtests/*", showBacktest, "jobs"],
];

let shown = {};

function parsedAddress() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*?)\/?(?:\?(.*))?$/s);
  return { path, query: new URLSearchParams(query) };
}

async function route() {
  const { path, query } = parsedAddress();
  const [name, id, ...rest] = path.split("/");
  const pattern = id ? [name, "*", ...rest].join("/") : name;
  const [, show, section] = ROUTES.find(([known]) => known === pattern) ?? ROUTES[0];
  // Each view gets a new root, so a slow answer for the last view lands nowhere.
  const root = element("div");
  const view = (shown = { path });
  fill(byId("view"), root);
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.getAttribute("href") === `#/${section}` ? "page" : null;
    if (tab.ariaCurrent) nameTab(root, tab.textContent);
  }
  try {
    view.requery = await show(root, { id: id && encodeURIComponent(id), query });
  } catch (error) {
    const way = [404, 409].includes(error.status)
      ? link("#/", "Go to the overview")
      : element("button", { onclick: route }, "Try again");
    fill(root, element("div", { class: "page" }, problemText(error), element("p", {}, way)));
  }
}

function navigate() {
  byId("view").focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
}

addEventListener("hashchange", () => {
  if (signInByLink()) return;
  const { path, query } = parsedAddress();
  if (path === shown.path && shown.requery) shown.requery(query);
  else navigate();
});
addEventListener("restart", navigate);
for (const tab of document.querySelectorAll(".top a")) {
  // A link to the present address fires no hashchange, but should start the view afresh.
  tab.addEventListener("click", () => tab.href === location.href && navigate());
}
signInByLink();
connectForgetButton(route);
fill(byId("zone"), zoneText());
route();
