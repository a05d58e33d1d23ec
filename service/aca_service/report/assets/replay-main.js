// A replay's page: its situations and incidents in order of time, or the one that the address names.

import { byId, element, fill } from "./dom.js";
import { whole } from "./format.js";
import { incidentList, incidentView } from "./incident.js";
import { labelsText } from "./names.js";
import { seriesView } from "./series.js";
import { replayedSituation, situationList } from "./situation.js";

const METRICS_AT_FIRST = 6;

const replay = JSON.parse(byId("document").textContent);
const incidents = replay.incidents.map((each, k) => ({ ...each, letter: String(k + 1) }));
const situations = replay.situations ?? [];
const link = (id) => `#${id}`;

function entityCharts() {
  const charts = element("div");
  function show({ id, series }) {
    const own = incidents.filter((incident) => incident.entity_id === id);
    fill(charts, seriesView(series, { incidents: own, link, most: METRICS_AT_FIRST }));
  }
  const menu = element(
    "select",
    { "aria-label": "Entity", onchange: () => show(replay.entities[menu.selectedIndex]) },
    replay.entities.map(({ labels, n_incidents: count }) =>
      element("option", {}, `${labelsText(labels)} (${whole(count)})`),
    ),
  );
  show(replay.entities[0]);
  const some = `The ${replay.entities.length} entities with the most incidents can be drawn.`;
  return element(
    "section",
    { class: "panel" },
    element("h2", {}, "Over time ", replay.n_entities > 1 && menu),
    replay.n_entities > replay.entities.length && element("p", { class: "note" }, some),
    charts,
  );
}

const listPanel = (title, list) =>
  element("section", { class: "panel" }, element("h2", {}, title), list);

const overview = [
  situations.length > 0 &&
    listPanel("Situations that would page", situationList(situations, link)),
  element(
    "div",
    { class: "replay" },
    listPanel(
      replay.situations ? "All incidents, paged for or not" : "Incidents, in order of time",
      incidentList(incidents, {
        link,
        none: replay.situations ? "None." : "Nobody would have been paged.",
      }),
    ),
    entityCharts(),
  ),
];

function showAddress() {
  const isNamed = ({ id }) => link(id) === location.hash;
  const all = situations.some(isNamed) ? situations : incidents;
  const place = all.findIndex(isNamed);
  byId("summary").hidden = place >= 0;
  if (place < 0) return fill(byId("drawn"), overview);
  const step = (to, text) => all[to] && element("a", { href: link(all[to].id) }, text);
  const home = situations.find(({ incident_ids: ids }) => ids.includes(all[place].id));
  fill(
    byId("drawn"),
    element(
      "nav",
      {},
      element("a", { href: "#" }, all === situations ? "All situations" : "All incidents"),
      home && element("a", { href: link(home.id) }, "Its situation"),
      element("span", { class: "quiet" }, `${place + 1} of ${all.length}`),
      step(place - 1, "← Earlier"),
      step(place + 1, "Later →"),
    ),
    all === situations
      ? replayedSituation(all[place], incidents, link)
      : incidentView(all[place], { link, isLive: false }),
  );
  scrollTo(0, 0);
}

addEventListener("hashchange", showAddress);
showAddress();
document.body.dataset.state = "drawn";
