// One entity of a monitor: its state in words, its series and its incidents.

import { annotationsOn } from "../annotations.js";
import { read } from "../api.js";
import { address, choices, link, note, titleRow } from "../layout.js";
import { redraw, redrawCharts } from "../live.js";
import { warningList } from "../messages.js";
import { element } from "../report/dom.js";
import { whole } from "../report/format.js";
import { incidentList } from "../report/incident.js";
import { labelsText } from "../report/names.js";
import { seriesView } from "../report/series.js";
import {
  incidentAddress,
  incidentCard,
  knowledgeNote,
  lastPoint,
  ownStateMark,
  silenceNotice,
} from "./states.js";

const WINDOWS = { "1h": "1 hour", "6h": "6 hours", "1d": "1 day", all: "All kept" };
const MOST_INCIDENTS = 50;
const METRICS_AT_FIRST = 12;

export function entityView({ name, path, chosen, href }) {
  const open = element("div", { class: "panel alarm" });
  const head = element("div", { class: "stack close" });
  const charts = element("div");
  const past = element("section", { class: "panel stack close" });
  const node = element(
    "div",
    { class: "stack" },
    open,
    element("section", { class: "panel stack close" }, head, charts),
    past,
  );
  let loaded = {};

  async function refresh(entity, monitor) {
    node.hidden = !entity;
    if (!entity) return;
    const { id, labels, last_time: lastTime } = entity;
    const window = chosen().window ?? "all";
    const subject = `${id} ${window}`;
    const isSame = loaded.subject === subject;
    const [incidents, series] = await Promise.all([
      read("v1/incidents", { monitor: name, entity_id: id, limit: MOST_INCIDENTS }),
      isSame && loaded.lastTime === lastTime
        ? loaded.series
        : read(`${path}/entities/${id}/series`, { window: window === "all" ? null : window }),
    ]);
    loaded = { subject, lastTime, series };
    const annotations = await annotationsOn(series, labels);

    const windows = Object.entries(WINDOWS).map(([key, text]) => [
      text,
      href({ entity: id, window: key }),
      key === window,
    ]);
    const title = element("h2", {}, labelsText(labels) || "Metrics", " ", ownStateMark(entity));
    redraw(open, incidents.items.filter((each) => each.state === "open").map(incidentCard));
    redraw(
      head,
      titleRow(title, choices("Time shown", windows)),
      condition(entity, series),
      entity.state === "learning"
        ? knowledgeNote(entity.knowledge, "notice")
        : differs(entity.knowledge, monitor.knowledge) && knowledgeNote(entity.knowledge),
      warningList(entity.warnings),
    );
    const most = Math.max(METRICS_AT_FIRST, charts.querySelectorAll(".metrics > *").length);
    redrawCharts(
      charts,
      [loaded.subject, lastTime, incidents, annotations],
      () => blamedFirst({ ...series, annotations }, incidents.items, most),
      { keepZoom: isSame },
    );
    redraw(
      past,
      element("h2", {}, "Incidents"),
      incidentList(
        incidents.items.map((each) => ({ ...each, monitor: null, labels: null })),
        { link: incidentAddress, none: "None so far." },
      ),
      incidents.total > MOST_INCIDENTS &&
        link(
          address("incidents", { monitor: name, entity_id: id }),
          `All ${whole(incidents.total)}`,
        ),
    );
  }

  return { node, refresh };
}

/** From what the top of the page says of the whole monitor. */
const differs = (own, typical) =>
  own.cycles.join() !== typical.cycles.join() ||
  Math.abs(own.history_seconds - typical.history_seconds) > typical.history_seconds / 2;

function condition(entity, { variables }) {
  const absent = variables
    .filter(({ values }) => values.at(-1) === null)
    .map((each) => each.variable);
  return silenceNotice(entity, absent) ?? note(lastPoint(entity.last_time));
}

/** The charts, with the metrics behind the incidents in view ahead of the rest. */
export function blamedFirst(series, incidents, most) {
  const first = Date.parse(series.times[0]);
  const inView = incidents.filter(({ end }) => !end || Date.parse(end) >= first);
  const blame = new Map();
  for (const { state, variables } of inView) {
    const weight = state === "open" ? inView.length : 1;
    for (const { variable, share } of variables) {
      blame.set(variable, (blame.get(variable) ?? 0) + weight * share);
    }
  }
  const blameOf = ({ variable }) => blame.get(variable) ?? 0;
  const variables = series.variables.toSorted((a, b) => blameOf(b) - blameOf(a));
  return seriesView({ ...series, variables }, { incidents: inView, link: incidentAddress, most });
}
