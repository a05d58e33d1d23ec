// One incident: what happened, when, where and why. The web interface and the offline pages share it.

import { element } from "./dom.js";
import { percent, scoreText, whole } from "./format.js";
import { blameTable, evidenceCharts, orderOfMoves } from "./incident-evidence.js";
import { incidentPlane } from "./incident-plane.js";
import { labelsText, shortNames, spacedName, withShortNames } from "./names.js";
import {
  agoText,
  clockText,
  durationText,
  instant,
  listedTime,
  spanText,
  utcText,
} from "./times.js";

const NAME_LENGTH = 48;
const FEWEST_CHARTS = 2;
const MOST_CHARTS = 6;
const MOST_LABELS = 2;
const MINOR_BLAME = 0.05;
const ENDINGS = {
  recovered: "Recovered",
  new_normal: "Became the new normal",
  false_alarm: "Closed as a false alarm",
  ignored: "Closed by maintenance",
  no_data: "Data stopped: recovery unknown",
  unwatched: "No longer watched",
};
const SEVERITY_NAMES = { info: "Info", warning: "Warning", critical: "Critical" };
const VERDICTS = { real: "real", false_alarm: "a false alarm", new_normal: "the new normal" };

/** `link(id)` gives another incident's address. `actions` go under the facts. */
export function incidentView(incident, { link, actions, isLive = true } = {}) {
  const all = [...incident.variables, ...(incident.series?.variables ?? [])];
  const names = shortNames([...new Set(all.map(({ variable }) => variable))], NAME_LENGTH);
  const isNamed = ({ variable }) =>
    [variable, spacedName(variable)].some((name) => incident.explanation.includes(`; ${name} `));
  const leading = incident.variables
    .filter((each, place) => place < FEWEST_CHARTS || each.share >= MINOR_BLAME || isNamed(each))
    .slice(0, MOST_CHARTS);
  const first = firstMover(incident);
  if (first && !leading.includes(first)) leading.push(first);
  const hasSeries = incident.series?.times.length > 0;
  const panel = (title, body) =>
    body && element("section", { class: "panel" }, element("h2", {}, title), body);
  return element(
    "article",
    { class: "incident" },
    element(
      "header",
      {},
      element(
        "p",
        { class: "incident-place" },
        severityBadge(incident.severity),
        stateBadge(incident),
        placeOf(incident),
      ),
      headline(withShortNames(incident.explanation, names)),
      facts(incident, names, isLive),
      incident.context && element("p", { class: "warnings" }, incident.context),
      actions,
    ),
    hasSeries
      ? panel("Before and during", evidenceCharts(incident, leading, names))
      : panel("The metrics behind it", blameTable(leading, names)),
    element(
      "div",
      { class: "incident-side" },
      panel("Which moved first", orderOfMoves(incident, names)),
      hasSeries && panel("On the abnormal components", incidentPlane(incident, names)),
      incident.similar &&
        panel(
          "Similar incidents",
          incidentList(incident.similar, { link, none: "None before it." }),
        ),
      incident.n_concurrent > 0 && panel("At the same time", concurrentList(incident, link)),
    ),
    incident.queries?.length > 0 && queryPanel(incident.queries, names),
  );
}

/** One row for each incident. `tools(incident)` gives its buttons. */
export function incidentList(incidents, { link, none = "No incidents.", tools } = {}) {
  if (!incidents.length) return element("p", { class: "quiet" }, none);
  const variables = incidents.flatMap((each) =>
    (each.variables ?? []).map(({ variable }) => variable),
  );
  const names = shortNames([...new Set(variables)], NAME_LENGTH);
  const rows = incidents.map((incident) => {
    const { id, start, end, explanation, peak_score: peak, verdict, letter, pages } = incident;
    const details = [
      placeOf(incident),
      end && `for\u00a0${durationText(instant(end) - instant(start))}`,
      peak && `peak\u00a0${scoreText(peak)}`,
      pages?.length > 1 && `paged ${pages.length} times`,
      incident.ending === "no_data" && "its data stopped",
      verdict && `marked as ${VERDICTS[verdict]}`,
    ];
    const body = [
      element(
        "span",
        {},
        letter && element("span", { class: "letter" }, letter),
        severityBadge(incident.severity),
        incident.state === "open" && stateBadge(incident),
        element("strong", {}, listedTime(start)),
        element("span", { class: "quiet" }, details.filter(Boolean).join(" · ")),
      ),
      explanation && element("span", {}, withShortNames(explanation, names)),
    ];
    return element(
      "li",
      {},
      element(link ? "a" : "div", { href: link?.(id) }, body),
      tools && element("span", { role: "group", "aria-label": "Verdict" }, tools(incident)),
    );
  });
  return element("ol", { class: "incident-list" }, rows);
}

const firstMover = ({ variables, first_mover: first }) =>
  variables.find(({ variable, moved }) => variable === first && moved);

function queryPanel(queries, names) {
  const rows = queries.map(({ variable, query, link: href }) =>
    element(
      "div",
      {},
      element("h3", { title: variable }, names.get(variable) ?? variable),
      /^https?:\/\//i.test(href) &&
        element("a", { href, target: "_blank", rel: "noreferrer" }, "Open in Prometheus"),
      element("code", {}, query),
    ),
  );
  return element("section", { class: "panel queries" }, element("h2", {}, "Its queries"), rows);
}

/** The first clause is the news, and any others stand back. */
function headline(sentence) {
  const [first, ...others] = sentence.split(/(?<=;)(?= )/);
  return element("h1", {}, first, others.length > 0 && element("span", {}, others));
}

function concurrentList({ concurrent, n_concurrent: count }, link) {
  const items = concurrent.map(({ id, labels, start, severity }) =>
    element(
      "tr",
      {},
      element("th", {}, element(link ? "a" : "span", { href: link?.(id) }, labelsText(labels))),
      element("td", {}, severityBadge(severity), `from ${clockText(start)}`),
    ),
  );
  const rest = count - concurrent.length;
  return [
    element("table", { class: "moves" }, items),
    rest > 0 && element("p", { class: "note" }, `And ${whole(rest)} more.`),
  ];
}

const placeOf = ({ monitor, labels }) => [monitor, labelsText(labels)].filter(Boolean).join(" · ");

/** A word, a shape and a fill tell them apart, as well as a colour. */
export const severityBadge = (severity) =>
  SEVERITY_NAMES[severity] &&
  element("span", { class: `severity ${severity}` }, SEVERITY_NAMES[severity]);

function stateBadge({ state, ending }) {
  const text = state === "open" ? "Open" : (ENDINGS[ending] ?? "Closed");
  return element("span", { class: `state-badge ${state}` }, text);
}

/** A page that is not live may be read at any time, so it can't say how long ago. */
function facts(incident, names, isLive) {
  const { start, end, peak_time: peak, verdict } = incident;
  const first = firstMover(incident)?.variable;
  const until = end ?? incident.series?.times.at(-1);
  const [again, ...later] = incident.pages.slice(1);
  const lasted = until && instant(until) - instant(start);
  const fact = (term, value, ...notes) =>
    element(
      "div",
      {},
      element("dt", {}, term),
      element(
        "dd",
        {},
        element("strong", {}, value),
        element("span", {}, notes.filter(Boolean).join(" · ")),
      ),
    );
  return element(
    "dl",
    { class: "incident-facts" },
    fact("When", spanText(start, end), isLive && `began ${agoText(start)}`, utcText(start)),
    lasted > 0 && fact(end ? "Lasted" : "So far", durationText(lasted)),
    again &&
      fact(
        "Paged again",
        [again, ...later].map(clockText).join(", "),
        "it got worse, or a new fault joined",
      ),
    fact("Peak score", scoreText(incident.peak_score), peak && `at ${clockText(peak)}`),
    first && incident.variables.length > 1 && fact("Moved first", names.get(first) ?? first),
    mostBlamedLabels(incident).map(({ label, value, share }) =>
      fact(`By ${label}`, value, `${percent(share)} of the blame`),
    ),
    verdict && fact("Marked as", VERDICTS[verdict]),
  );
}

/** Each label's first value, such as the service or the disk, where it has most of the blame. */
function mostBlamedLabels({ by_label: shares }) {
  return (shares ?? []).filter(({ share }) => share > 0.5).slice(0, MOST_LABELS);
}
