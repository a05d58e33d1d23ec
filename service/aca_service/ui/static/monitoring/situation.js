// A situation's page, which alerts link to, and the list of situations.

import { command, read } from "../api.js";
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
  section,
  table,
  titleRow,
  widePage,
} from "../layout.js";
import { keepFresh, redraw } from "../live.js";
import { attempt } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { scoreText, short, whole } from "../report/format.js";
import { labelsText } from "../report/names.js";
import { pictureView } from "../report/picture.js";
import { clockText, spanText, timeText } from "../report/times.js";
import { ago, entityCount, incidentAddress, monitorAddress, stateMark } from "./states.js";

/**
 * @typedef {{id: string, labels: Record<string, string>, reason: "incident" | "pooled" | "newcomer",
 *   peak_score: number, incident_id: string | null}} Member
 * @typedef {{id: string, monitor: string, state: string, start: string, end: string | null,
 *   ending: string | null, pages: string[], severity: string, explanation: string, extent: string,
 *   n_entities: number, n_fleet: number, verdict: string | null, entities: Member[],
 *   variables: {variable: string, value: number, expected: number}[]}} Situation
 */

const PAGE_SIZE = 50;
const ENTITIES_LISTED = 25;
const REASONS = { pooled: "A little off, with the others", newcomer: "New, and unlike its peers" };
/** @type {Record<string, string>} */
const ENDINGS = {
  recovered: "Recovered",
  false_alarm: "Closed as a false alarm",
  new_normal: "Became the new normal",
  ignored: "Closed by maintenance",
  unwatched: "No longer watched",
};
// Each has its button's text, and what it does.
const VERDICTS = {
  real: ["Real", "Its points stay out of what the monitor learns."],
  false_alarm: ["False alarm", "For five weeks, its like won’t page."],
  new_normal: ["New normal", "The present level is accepted as normal."],
};

/** @param {Situation} situation */
const situationAddress = ({ id }) => `#/situations/${id}`;

/** @param {Situation} situation */
function stateOf({ state, severity, ending, pages }) {
  if (!pages.length) return stateMark("learning", `Too slight to page, ${state}`);
  if (state === "open") return stateMark("alerting", `Open, ${severity}`);
  return element("span", { class: "quiet" }, ENDINGS[ending ?? ""] ?? "Closed");
}

/** @param {Situation} situation */
export const situationCard = (situation) =>
  element(
    "a",
    { class: "card", href: situationAddress(situation) },
    element(
      "span",
      {},
      element("strong", {}, situation.monitor),
      element(
        "span",
        { class: "quiet" },
        " · began ",
        ago(situation.start),
        ` · ${situation.severity}`,
      ),
    ),
    element("span", { class: "sentence" }, situation.explanation),
  );

/** @param {Situation[]} situations @param {boolean} areStored A backtest's have no page. */
export function situationTable(situations, areStored = true) {
  /** @type {Record<string, (each: Situation) => unknown>} */
  const columns = {
    Began: ({ start }) => timeText(start),
    ...(areStored ? { Monitor: ({ monitor }) => link(monitorAddress(monitor), monitor) } : {}),
    State: stateOf,
    What: (each) => (areStored ? link(situationAddress(each), each.explanation) : each.explanation),
  };
  return table(situations, columns);
}

/** @param {HTMLElement} root @param {{id: string}} place */
export async function showSituation(root, { id }) {
  const path = `v1/situations/${id}`;
  const [head, picture, members] = [0, 1, 2].map(() => element("div", { class: "stack close" }));
  const status = element("div", { role: "status" });
  const page = widePage(head, status, picture, members);

  const refresh = await keepFresh(root, async () => {
    const situation = await read(path);
    const { monitor, start, end, explanation } = situation;
    nameTab(root, `${monitor}: ${explanation}`);
    redraw(
      head,
      titleRow(
        link(monitorAddress(monitor), `‹ The monitor ${monitor}`),
        buttonLink(investigateAddress({ monitor, start, end }), "Find the origin"),
      ),
      element("h1", {}, explanation),
      facts(situation),
      tools(situation),
    );
    redraw(
      picture,
      pictureView(situation.picture, situation, (entity) => monitorAddress(monitor, { entity })),
    );
    redraw(members, entityTable(situation));
    if (!page.isConnected) fill(root, page);
  });

  /** @param {Situation} situation */
  function tools({ state, verdict: given, entities }) {
    const buttons = Object.entries(VERDICTS).map(([verdict, [text, effect]]) => {
      const closes = state === "open" && verdict !== "real";
      const question = `Close this situation and its incidents: ${text.toLowerCase()}?`;
      const onclick = async () =>
        (!closes || (await confirmed(question, `Its alert is resolved. ${effect}`, "Close it"))) &&
        tell("feedback", { verdict }, effect);
      return element(
        "button",
        { title: effect, "aria-pressed": String(given === verdict), onclick },
        text,
      );
    });
    const withdraw = () => tell("feedback", { verdict: null }, "The verdict is withdrawn.");
    const effect = `For an hour, nothing alerts on its ${entityCount(entities.length)}.`;
    const silence = async () =>
      (await confirmed("Start maintenance?", effect, "Start it")) &&
      tell("maintenance", { duration: "1h" }, effect);
    return actions(
      element("span", { class: "quiet" }, "All of this is"),
      buttons,
      given && element("button", { onclick: withdraw }, "Withdraw"),
      state === "open" && element("button", { onclick: silence }, "Maintenance"),
    );
  }

  /** @param {string} what @param {object} fields @param {string} effect */
  const tell = (what, fields, effect) =>
    attempt(status, "Saving…", async () => {
      await command(`${path}/${what}`, fields);
      await refresh();
      fill(status, note(`Saved. ${effect}`));
    });
}

/** @param {Situation} situation */
function facts(situation) {
  const { start, end, pages, extent, n_entities: count, n_fleet: all, variables } = situation;
  const [{ variable, value, expected }] = variables;
  const who =
    extent === "fleet"
      ? "The whole fleet moved together."
      : `${whole(count)} of ${entityCount(all)} left the rest of the fleet.`;
  return [
    element(
      "p",
      {},
      stateOf(situation),
      " · began ",
      ago(start),
      ` · ${spanText(start, end)}`,
      pages.length > 0 && ` · paged at ${pages.map(clockText).join(", ")}`,
    ),
    element(
      "p",
      {},
      all > 1 && `${who} `,
      `At its worst, ${variable} is typically ${short(value)}, expected about ${short(expected)}.`,
    ),
  ];
}

/** @param {Situation} situation */
function entityTable({ monitor, entities }) {
  /** @type {Record<string, (each: Member) => unknown>} */
  const columns = {
    Entity: ({ id, labels }) =>
      link(monitorAddress(monitor, { entity: id }), labelsText(labels) || monitor),
    "Peak score": ({ peak_score: peak }) => scoreText(peak),
    Why: ({ reason, incident_id: id }) =>
      id || reason === "incident" ? link(incidentAddress(id), "Its incident") : REASONS[reason],
  };
  const rest = entities.length - ENTITIES_LISTED;
  return section(
    "Its entities, worst first",
    table(entities.slice(0, ENTITIES_LISTED), columns),
    rest > 0 && note(`And ${whole(rest)} more. Each row of the picture opens its entity.`),
  );
}

/** @param {HTMLElement} root @param {{query: URLSearchParams}} place */
export async function showSituations(root, { query }) {
  const chosen = { monitor: query.get("monitor"), show: query.get("show") };
  const kinds = [
    ["Paged", null],
    ["Open", "open"],
    ["All", "all"],
  ].map(([text, show]) => [text, address("situations", { ...chosen, show }), show === chosen.show]);
  const title = chosen.monitor ? `Situations of ${chosen.monitor}` : "Situations";
  const body = element("div", { class: "stack" });
  fill(root, widePage(titleRow(element("h1", {}, title), choices("Show", kinds)), body));

  await keepFresh(root, async () => {
    const page = await read("v1/situations", {
      monitor: chosen.monitor,
      state: chosen.show === "open" ? "open" : null,
      paged: chosen.show ? null : true,
      limit: PAGE_SIZE,
      offset: offsetOf(query),
    });
    redraw(
      body,
      page.total
        ? situationTable(page.items)
        : note("None. A monitor that pages for situations gathers its incidents into them."),
      pager(page, (/** @type {number} */ from) => address("situations", { ...chosen, from })),
    );
  });
}
