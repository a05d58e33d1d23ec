// The first page: what is open now, and whether everything is being watched.

import { read } from "../api.js";
import { address, buttonLink, link, nameTab, section, titleRow, widePage } from "../layout.js";
import { keepFresh, redraw } from "../live.js";
import { element, fill } from "../report/dom.js";
import { counted, whole } from "../report/format.js";
import { incidentList } from "../report/incident.js";
import { situationCard } from "./situation.js";
import { entityCount, incidentAddress, incidentCard, monitorTable, worstFirst } from "./states.js";
import { showWelcome } from "./welcome.js";

const MOST_MONITORS = 10_000;
const MONITORS_SHOWN = 25;
const OPEN_FETCHED = 200;
const OPEN_SHOWN = 6;
const FEWEST_OF_A_MONITOR = 2;
const CLOSED_SHOWN = 5;

export async function showOverview(root) {
  const heading = element("h1", { "aria-live": "polite" });
  const body = element("div", { class: "stack roomy" });
  const tools = [
    buttonLink("#/watch", "Ready-made monitors"),
    buttonLink("#/new-monitor", "New monitor"),
  ];
  const page = widePage(titleRow(heading, tools), body);
  const welcome = element("div");

  await keepFresh(root, async () => {
    const monitors = await read("v1/monitors", { limit: MOST_MONITORS });
    if (!monitors.total) {
      if (!welcome.isConnected) showWelcome(root.appendChild(welcome));
      return page.remove();
    }
    // A new monitor must not sweep away an upload, or the demo's progress.
    const busy = [...welcome.querySelectorAll("[role=status], [role=alert], form")];
    if (busy.some((node) => !node.closest(".suggestions"))) return;
    const [allOpen, closed, situations] = await Promise.all([
      read("v1/incidents", { state: "open", limit: OPEN_FETCHED }),
      read("v1/incidents", { state: "closed", limit: CLOSED_SHOWN }),
      read("v1/situations", { state: "open", paged: true, limit: OPEN_FETCHED }),
    ]);
    const plain = monitors.items.filter((each) => each.page_for !== "situations");
    const open = plain.length === monitors.items.length ? allOpen : incidentsOf(plain, allOpen);
    const counts = [
      situations.total && counted(situations.total, "open situation"),
      open.total && counted(open.total, "open incident"),
    ];
    const calm = open.total < allOpen.total ? "Nothing has paged" : "No open incidents";
    const title = counts.filter(Boolean).join(", ") || calm;
    redraw(heading, title);
    nameTab(root, title);
    redraw(
      body,
      coverage(monitors.items),
      situations.total > 0 &&
        element("div", { class: "panel alarm" }, situations.items.map(situationCard)),
      openIncidents(open, plain),
      monitorSection(monitors),
      recent(closed),
    );
    if (!page.isConnected) fill(root, page);
  });
}

/** Where situations page, they stand for their incidents. */
function incidentsOf(monitors, { items }) {
  return {
    items: items.filter(({ monitor }) => monitors.some(({ name }) => name === monitor)),
    total: monitors.reduce((total, { entities }) => total + entities.alerting, 0),
  };
}

/** No incident is good news only where something is judged. */
function coverage(monitors) {
  const sum = (state) => monitors.reduce((total, { entities }) => total + entities[state], 0);
  const empty = (state) =>
    monitors.filter((each) => each.state === state && !each.entities[state]).length;
  const failing = monitors.filter(({ error }) => error).length;
  const silenced = monitors.filter((monitor) => monitor.in_maintenance).length;
  const gaps = [
    failing && `${counted(failing, "monitor")} failing`,
    empty("no_data") && `${counted(empty("no_data"), "monitor")} without data`,
    sum("no_data") && `${entityCount(sum("no_data"))} without data`,
    empty("learning") && `${counted(empty("learning"), "monitor")} still learning`,
    sum("learning") && `${entityCount(sum("learning"))} still learning`,
    silenced && `${counted(silenced, "monitor")} in maintenance`,
  ].filter(Boolean);
  if (gaps.length) {
    return element("p", { class: "notice" }, `Not everything is being judged: ${gaps.join(", ")}.`);
  }
  return element(
    "p",
    { class: "quiet" },
    monitors.some(({ state }) => state === "alerting")
      ? "Everything else is healthy."
      : "Every monitor has fresh data and is judging it.",
  );
}

/** By monitor, so that a storm in one can't push another's only incident off the page. */
function openIncidents({ items, total }, monitors) {
  const groups = new Map();
  for (const incident of items) {
    groups.set(incident.monitor, [...(groups.get(incident.monitor) ?? []), incident]);
  }
  for (const { name, state } of monitors) {
    if (state === "alerting" && !groups.has(name)) groups.set(name, []);
  }
  const most = Math.max(FEWEST_OF_A_MONITOR, Math.floor(OPEN_SHOWN / groups.size));
  const lists = [...groups].map(([name, incidents]) => {
    const { alerting = 0 } = monitors.find((monitor) => monitor.name === name)?.entities ?? {};
    const count = Math.max(incidents.length, total > items.length ? alerting : 0);
    const isCritical = ({ severity }) => severity === "critical";
    const shown = incidents
      .toSorted((a, b) => isCritical(b) - isCritical(a) || b.peak_score - a.peak_score)
      .slice(0, most);
    const summary = count > shown.length && storm(name, count, incidents);
    return count > 0 && element("div", { class: "panel alarm" }, summary, shown.map(incidentCard));
  });
  return total > 0 && element("div", { class: "stack close" }, lists);
}

function storm(monitor, count, incidents) {
  const leaders = incidents.map(({ variables }) => variables[0]?.variable);
  const commonest = leaders.find(
    (name) => 2 * leaders.filter((other) => other === name).length > leaders.length,
  );
  return element(
    "p",
    { class: "storm" },
    element("strong", {}, `${monitor} has ${counted(count, "open incident")}`),
    commonest ? `, led mostly by ${commonest}. ` : ". ",
    link(address("incidents", { monitor, state: "open" }), "See them all"),
  );
}

function monitorSection({ items, total }) {
  return section(
    "Monitors",
    monitorTable(worstFirst(items).slice(0, MONITORS_SHOWN)),
    total > MONITORS_SHOWN && element("p", {}, link("#/monitors", `All ${whole(total)} monitors`)),
  );
}

function recent({ items, total }) {
  if (!total) return null;
  return section(
    "Earlier incidents",
    element("div", { class: "panel tight" }, incidentList(items, { link: incidentAddress })),
    total > items.length &&
      element("p", {}, link("#/incidents?state=closed", `All ${whole(total)} earlier incidents`)),
  );
}
