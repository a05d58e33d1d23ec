// An incident's page, which alerts link to, and the list of all incidents.

import { annotated, annotationsOn } from "../annotations.js";
import { command, download, read } from "../api.js";
import { confirmed } from "../controls.js";
import { investigateAddress } from "../investigate.js";
import {
  actions,
  address,
  buttonLink,
  choices,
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

const PAGE_SIZE = 50;
// Each has its button's text, and what it does.
const VERDICTS = {
  real: ["Real", "Its points stay out of what the monitor learns."],
  false_alarm: ["False alarm", "For five weeks, its like in size and length won’t alert."],
  new_normal: ["New normal", "The present level is accepted as normal."],
};
const ROUTINE = "What happened is expected each day at that time.";
const effectOf = (verdict, state) =>
  verdict === "new_normal" && state === "closed" ? ROUTINE : VERDICTS[verdict][1];

export async function showIncident(root, { id }) {
  const trail = note();
  const [silence, body] = [element("div"), element("div")];
  const status = element("div", { role: "status" });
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
        annotated(
          incidentView(incident, { link: incidentAddress, actions: [feedback(incident), status] }),
          incident.series,
          annotations,
        ),
      { keepZoom },
    );
    if (!page.isConnected) fill(root, page);
  });

  function feedback(incident) {
    if (incident.backtest_id) return note("From a backtest: nobody was paged.");
    const buttons = Object.entries(VERDICTS).map(([verdict, [text]]) =>
      element(
        "button",
        {
          title: effectOf(verdict, incident.state),
          "aria-pressed": String(incident.verdict === verdict),
          onclick: () => judge(incident, verdict),
        },
        text,
      ),
    );
    const withdraw = () => tell(null, "The verdict is withdrawn.");
    return actions(
      element("span", { class: "quiet" }, "This is"),
      buttons,
      incident.verdict && element("button", { onclick: withdraw }, "Withdraw"),
    );
  }

  async function judge({ state }, verdict) {
    const [[text], effect] = [VERDICTS[verdict], effectOf(verdict, state)];
    const closes = state === "open" && verdict !== "real";
    const question = `Close this incident as ${verdict === "new_normal" ? "the" : "a"} ${text.toLowerCase()}?`;
    if (closes && !(await confirmed(question, `Its alert is resolved. ${effect}`, "Close it")))
      return;
    await tell(verdict, effect);
  }

  async function tell(verdict, effect) {
    await attempt(status, "Saving…", async () => {
      await command(`v1/incidents/${id}/feedback`, { verdict });
      await refresh();
      fill(status, note(`Saved. ${effect}`));
    });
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
  const filter = {
    monitor: query.get("monitor"),
    entity_id: query.get("entity_id"),
    state: query.get("state"),
  };
  const states = [
    ["All", null],
    ["Open", "open"],
    ["Closed", "closed"],
  ].map(([text, state]) => [
    text,
    address("incidents", { ...filter, state }),
    state === filter.state,
  ]);
  const title = filter.monitor ? `Incidents of ${filter.monitor}` : "Incidents";
  const body = element("div", { class: "stack" });
  fill(root, widePage(titleRow(element("h1", {}, title), choices("State", states)), body));

  await keepFresh(root, async () => {
    const page = await read("v1/incidents", {
      ...filter,
      limit: PAGE_SIZE,
      offset: offsetOf(query),
    });
    redraw(
      body,
      element("div", { class: "panel tight" }, incidentList(page.items, { link: incidentAddress })),
      pager(page, (from) => address("incidents", { ...filter, from })),
    );
  });
}
