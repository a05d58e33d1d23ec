// One situation: what, when, how many and where. The interface and a replay's page share it.

import { element } from "./dom.js";
import { whole } from "./format.js";
import { incidentList, severityBadge } from "./incident.js";
import { pictureView } from "./picture.js";
import { agoText, clockText, durationText, instant, listedTime, spanText } from "./times.js";
import { quantityTexts } from "./units.js";

/**
 * @typedef {{id: string, labels: Record<string, string>, reason: "incident" | "pooled" | "newcomer",
 *   peak_score: number, incident_id: string | null}} Member
 * @typedef {{id: string, monitor: string, state: string, start: string, end: string | null,
 *   ending: string | null, pages: string[], severity: string, explanation: string, extent: string,
 *   n_entities: number, n_fleet: number, verdict: string | null, entities: Member[],
 *   incident_severity: string, incident_ids: string[], picture?: import("./picture.js").Picture,
 *   variables: {variable: string, value: number, expected: number, unit?: string}[]}} Situation
 * @typedef {(id: string) => string} Link
 */

/** @type {Record<string, string>} */
const SITUATION_ENDINGS = {
  recovered: "Recovered",
  false_alarm: "Closed as a false alarm",
  new_normal: "Became the new normal",
  no_data: "Data stopped",
  ignored: "Closed by maintenance",
  unwatched: "No longer watched",
};

/** One that has paged once is as severe as its worst incident. @param {Situation} situation */
export const situationBadge = ({ severity, incident_severity: worst }) =>
  severityBadge(severity === "warning" ? worst : severity);

/** @param {Situation} situation */
export const situationState = ({ state, ending }) =>
  element(
    "span",
    { class: `state-badge ${state}` },
    state === "open" ? "Open" : (SITUATION_ENDINGS[ending ?? ""] ?? "Closed"),
  );

/** @param {Situation} situation */
const extentText = ({ n_entities: count, n_fleet: all }) =>
  `${whole(count)} of ${whole(all)} entities`;

/** @param {Situation} situation @param {boolean} isLive Or else it paged nobody. */
export function situationFacts(situation, isLive) {
  const { start, end, pages, extent, n_fleet: all, variables } = situation;
  const [{ variable, value, expected, unit }] = variables;
  const [found, usual] = quantityTexts(value, expected, unit);
  const who =
    extent === "fleet"
      ? "The whole fleet moved together."
      : `${extentText(situation)} left the rest of the fleet.`;
  const paging = pages.length
    ? `${isLive ? "paged" : "would have paged"} at ${pages.map(clockText).join(", ")}`
    : "too slight to page";
  const when = [isLive && `began ${agoText(start)}`, spanText(start, end), paging];
  return [
    element(
      "p",
      {},
      situationBadge(situation),
      situationState(situation),
      when.filter(Boolean).join(" · "),
    ),
    element(
      "p",
      {},
      all > 1 && `${who} `,
      `At its worst, ${variable} is typically ${found}, expected about ${usual}.`,
    ),
  ];
}

/** A replay's situations, one to a row. @param {Situation[]} situations @param {Link} link */
export function situationList(situations, link) {
  const rows = situations.map((situation) => {
    const { id, start, end, pages, n_fleet: all } = situation;
    const details = [
      all > 1 && extentText(situation),
      end ? `for\u00a0${durationText(instant(end) - instant(start))}` : "still open",
      pages.length > 1 && `${pages.length} pages`,
    ];
    const head = element(
      "span",
      {},
      situationBadge(situation),
      element("strong", {}, listedTime(start)),
      element("span", { class: "quiet" }, details.filter(Boolean).join(" · ")),
    );
    const sentence = element("span", {}, situation.explanation);
    return element("li", {}, element("a", { href: link(id) }, head, sentence));
  });
  return element("ol", { class: "incident-list" }, rows);
}

/**
 * The parts of a replayed situation's page.
 * @param {Situation} situation @param {{id: string}[]} incidents All those of the replay.
 * @param {Link} link To an incident. @param {Link} [entityLink]
 */
export function replayedSituation(situation, incidents, link, entityLink) {
  const { picture, incident_ids: ids } = situation;
  const own = incidents.filter(({ id }) => ids.includes(id));
  const none = "Its entities were a little off together, or new and unlike their peers.";
  return [
    element("h1", {}, situation.explanation),
    situationFacts(situation, false),
    picture?.rows.length
      ? pictureView(picture, situation, entityLink)
      : element("p", { class: "note" }, "Only the worst situations of a replay are drawn."),
    element(
      "section",
      { class: "panel" },
      element("h2", {}, own.length ? "Its incidents" : "No incidents"),
      incidentList(own, /** @type {object} */ ({ link, none })),
    ),
  ];
}
