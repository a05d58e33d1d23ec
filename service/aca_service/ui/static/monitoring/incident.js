// An incident's page, which alerts link to, and the list of all incidents.

import { annotationsOn } from "../annotations.js";
import { download, read } from "../api.js";
import { SEVERITY_MENU, listFilter } from "../filter.js";
import { investigateAddress } from "../investigate.js";
import {
  actions,
  address,
  buttonLink,
  link,
  nameTab,
  note,
  offsetOf,
  pager,
  titleRow,
  widePage,
} from "../layout.js";
import { keepFresh, redraw, redrawCharts } from "../live.js";
import { attempt } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { incidentList, incidentView } from "../report/incident.js";
import { labelsText } from "../report/names.js";
import { agoText } from "../report/times.js";
import { incidentAddress, monitorAddress, silenceNotice } from "./states.js";
import { verdictControls } from "./verdicts.js";

const PAGE_SIZE = 50;
const STATE_MENU = {
  name: "state",
  label: "State",
  options: [
    ["", "Open and closed"],
    ["open", "Open"],
    ["closed", "Closed"],
  ],
};

export async function showIncident(root, { id }) {
  const trail = note();
  const [silence, body] = [element("div"), element("div")];
  const { status, buttons } = verdictControls(() => refresh());
  const save = () =>
    attempt(status, "Making the page…", () => download(`v1/incidents/${id}/report`, `${id}.html`));
  const ticket = element("button", { class: "small", onclick: save }, "Download for a ticket");
  const inquiry = element("span");
  const page = widePage(titleRow(trail, inquiry, ticket), silence, body);

  let shown = {};
  const refresh = await keepFresh(root, async () => {
    const incident = await read(`v1/incidents/${id}`);
    const place = [incident.monitor, labelsText(incident.labels)].filter(Boolean).join(" ");
    nameTab(root, `${place || "Incident"}: ${incident.explanation}`);
    const isLive = incident.state === "open" && !incident.backtest_id;
    const entity =
      isLive && (await read(`v1/monitors/${incident.monitor}/entities/${incident.entity_id}`));
    const annotations = await annotationsOn(incident.series, incident.labels);
    redraw(trail, trailTo(incident));
    redraw(
      inquiry,
      !incident.backtest_id && buttonLink(investigateAddress(incident), "Find the origin"),
    );
    redraw(silence, entity && silenceNotice(entity));
    // A zoom may hold back new points, but not an ending or a verdict.
    const keepZoom = incident.state === shown.state && incident.verdict === shown.verdict;
    shown = incident;
    redrawCharts(
      body,
      [incident, agoText(incident.start), annotations],
      () =>
        incidentView(
          { ...incident, series: { ...incident.series, annotations } },
          { link: incidentAddress, actions: [feedback(incident), status] },
        ),
      { keepZoom },
    );
    if (!page.isConnected) fill(root, page);
  });

  function feedback(incident) {
    if (incident.backtest_id) return note("From a backtest: nobody was paged.");
    const waits = incident.state === "open" && incident.severity === "critical" && !incident.verdict;
    return [
      waits && note("It is critical, so it won’t become normal by itself. It waits to recover, or for your verdict."),
      actions(element("span", { class: "quiet" }, "This is"), buttons(incident)),
    ];
  }
}

function trailTo({ monitor, backtest_id: backtest, entity_id: entity, labels }) {
  if (backtest) return link(address(`backtests/${backtest}`, { entity }), "‹ The backtest");
  return link(
    monitorAddress(monitor, { entity }),
    `‹ All metrics of ${labelsText(labels) || monitor}`,
  );
}

export async function showIncidents(root, { query }) {
  const filter = listFilter("incidents", query, [STATE_MENU, SEVERITY_MENU]);
  const { status, buttons } = verdictControls(() => refresh());
  const title = element("div");
  const body = element("div", { class: "stack" });
  fill(root, widePage(title, filter.node, body, status));

  async function load() {
    const place = { monitor: query.get("monitor"), entity_id: query.get("entity_id") };
    const asked = filter.asked();
    const offset = offsetOf(query);
    const page = await read("v1/incidents", { ...place, ...asked, limit: PAGE_SIZE, offset });
    const none = Object.values(asked).some(Boolean) ? "No incident matches." : "No incidents.";
    const whose = [place.entity_id && "one entity", place.monitor].filter(Boolean).join(" of ");
    redraw(
      title,
      titleRow(
        element("h1", {}, whose ? `Incidents of ${whose}` : "Incidents"),
        whose && link(filter.href({ monitor: null, entity_id: null }), "Of all monitors"),
      ),
    );
    const list = incidentList(page.items, { link: incidentAddress, none, tools: buttons });
    redraw(
      body,
      element("div", { class: "panel tight" }, list),
      pager(page, (from) => filter.href({ from })),
    );
  }

  const refresh = await keepFresh(root, load);
  return (next) => {
    query = next;
    filter.follow(next);
    scrollTo(0, 0);
    refresh();
  };
}
