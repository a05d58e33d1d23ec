// How monitors, entities and open incidents look wherever they are listed.

import { address, link, table } from "../layout.js";
import { element } from "../report/dom.js";
import { clipped, scoreText, whole } from "../report/format.js";
import { severityBadge } from "../report/incident.js";
import { labelsText, shortNames, withShortNames } from "../report/names.js";
import { agoText, durationText, timeText } from "../report/times.js";

const NAME_LENGTH = 48;
const MINUTE = 60_000;

// Worst first.
export const STATES = {
  alerting: "Alerting",
  failing: "Failing",
  no_data: "No data",
  learning: "Learning",
  healthy: "Healthy",
};

export const incidentAddress = (id) => `#/incidents/${id}`;

export const monitorAddress = (name, query) => address(`monitors/${name}`, query);

export const stateMark = (state, text = STATES[state]) =>
  element("span", { class: `state ${state}` }, text);

/** Of a monitor or an entity. A young one has not seen enough to be called plainly healthy. */
export const ownStateMark = ({ state, knowledge }) =>
  stateMark(state, state === "healthy" && knowledge.is_young ? "Healthy so far" : STATES[state]);

/** What it has learned, and when it will know more. */
export function knowledgeNote({ summary, ...times }, look = "quiet") {
  const coming = [
    ["Judging from", times.judging_at],
    ["The day by", times.day_at],
    ["The week by", times.week_at],
  ]
    .filter(([, time]) => time)
    .map(([text, time]) => `${text} ${timeText(Math.ceil(Date.parse(time) / MINUTE) * MINUTE)}`);
  return element(
    "p",
    { class: look },
    summary.replaceAll("'", "’"),
    coming.length > 0 && [element("br"), element("small", {}, coming.join(" · "))],
  );
}

function knowledgeText({ cycles, is_young: isYoung, judging_at: time, ...known }) {
  if (time) return ["judging begins ", Date.parse(time) - Date.now() < MINUTE ? "soon" : ago(time)];
  if (!isYoung || !known.history_seconds) return null;
  const learned = cycles.length ? `knows the ${cycles.join(" and the ")}` : "no cycle yet";
  return `${durationText(1000 * known.history_seconds)} of history, ${learned}`;
}

export const entityCount = (count) => `${whole(count)} ${count === 1 ? "entity" : "entities"}`;

export const ago = (time) =>
  element("time", { datetime: time, title: timeText(time) }, agoText(time));

/** [state, count] for each state that some entity is in. */
export const presentStates = ({ entities }) =>
  Object.keys(STATES)
    .map((state) => [state, entities[state]])
    .filter(([, count]) => count > 0);

export const stateCount = (state, count) => `${whole(count)} ${STATES[state].toLowerCase()}`;

export function incidentCard({
  id,
  monitor,
  labels,
  start,
  peak_score: peak,
  explanation,
  variables,
  verdict,
  severity,
}) {
  const names = shortNames(
    variables.map(({ variable }) => variable),
    NAME_LENGTH,
  );
  const [lead, ...rest] = withShortNames(explanation, names).split("; ");
  return element(
    "a",
    { class: "card", href: incidentAddress(id) },
    element(
      "span",
      {},
      severityBadge(severity),
      element("strong", {}, [monitor, labelsText(labels)].filter(Boolean).join(" · ")),
      element(
        "span",
        { class: "quiet" },
        " · began ",
        ago(start),
        ` · peak\u00a0score\u00a0${scoreText(peak)}`,
        verdict === "real" && " · marked as real",
      ),
    ),
    element(
      "span",
      {},
      element("span", { class: "sentence" }, lead),
      rest.map((clause) => `; ${clause}`),
    ),
  );
}

/** Says that an entity's data has stopped, or that some of its metrics have. */
export function silenceNotice({ data_fresh: isFresh, state, last_time: time, outage }, absent = []) {
  if (outage) return element("p", { class: "notice" }, outage, " ", lastPoint(time));
  if (isFresh || state === "learning") return null;
  const what = absent.length
    ? `No data for ${clipped(absent.join(", "), 200)}.`
    : `No fresh data, so ${state === "alerting" ? "its incident may be out of date" : "it isn’t being judged in full"}.`;
  return element("p", { class: "notice" }, what, " ", lastPoint(time));
}

export const lastPoint = (time) =>
  time ? ["The last point is from ", ago(time), "."] : "No point has come.";

export function sourceText({ source, queries, by }) {
  const what =
    source === "push"
      ? "Pushed points"
      : `Prometheus: ${clipped(Object.keys(queries).join(", "), 60)}`;
  return by.length ? `${what}, by ${by.join(", ")}` : what;
}

export function worstFirst(monitors) {
  const rank = ({ state }) => Object.keys(STATES).indexOf(state);
  return monitors.toSorted((a, b) => rank(a) - rank(b));
}

export const MONITOR_COLUMNS = {
  Monitor: ({ name }) => link(monitorAddress(name), element("strong", {}, name)),
  State: (monitor) => [
    ownStateMark(monitor),
    monitor.in_maintenance && element("span", { class: "quiet" }, " · in maintenance"),
    element("div", { class: "note" }, knowledgeText(monitor.knowledge)),
  ],
  Entities: (monitor) => monitor.by.length > 0 && entityCounts(monitor),
  "Last point": ({ last_time: time }) => (time ? ago(time) : "none yet"),
  Source: (monitor) => [
    sourceText(monitor),
    monitor.error
      ? failure(monitor)
      : monitor.silences.map(({ labels, explanation }) =>
          element("p", { class: "failed" }, [labelsText(labels), explanation].filter(Boolean).join(": ")),
        ),
  ],
};

export const monitorTable = (monitors) => table(monitors, MONITOR_COLUMNS);

function failure({ error, last_job: job }) {
  const what = job?.error === error ? "Its fit" : "Its evaluation";
  return element("p", { class: "failed" }, `${what} failed: ${error}`);
}

function entityCounts(monitor) {
  const counts = presentStates(monitor).map(([state, count]) =>
    link(monitorAddress(monitor.name, { state }), stateMark(state, stateCount(state, count))),
  );
  return counts.length ? element("span", { class: "counts" }, counts) : "none yet";
}
