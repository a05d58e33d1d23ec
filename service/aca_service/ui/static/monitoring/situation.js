// A situation's page, which alerts link to, and the list of situations.

import { command, read } from "../api.js";
import { confirmed } from "../controls.js";
import { listFilter, SEVERITY_MENU } from "../filter.js";
import { investigateAddress } from "../investigate.js";
import {
  actions,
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
import { scoreText, whole } from "../report/format.js";
import { labelsText } from "../report/names.js";
import { pictureView } from "../report/picture.js";
import { situationBadge, situationFacts, situationState } from "../report/situation.js";
import { listedTime } from "../report/times.js";
import { ago, entityCount, incidentAddress, monitorAddress } from "./states.js";

/** @typedef {import("../report/situation.js").Situation} Situation */
/** @typedef {import("../report/situation.js").Member} Member */

const PAGE_SIZE = 50;
const ENTITIES_LISTED = 25;
/** @type {[string, string | null][]} */
const KINDS = [
  ["Paged", null],
  ["Open", "open"],
  ["All", "all"],
];
const REASONS = { pooled: "A little off, with the others", newcomer: "New, and unlike its peers" };
/** Each has its button's text, and what it does. @type {Record<string, string[]>} */
const VERDICTS = {
  real: ["Real", "Its points stay out of what the monitor learns."],
  false_alarm: ["False alarm", "For five weeks, its like won’t page."],
  new_normal: ["New normal", "The present level is accepted as normal."],
};

/** @param {Situation} situation */
const situationAddress = ({ id }) => `#/situations/${id}`;

/** @param {Situation} situation */
export const situationCard = (situation) =>
  element(
    "a",
    { class: "card", href: situationAddress(situation) },
    element(
      "span",
      {},
      situationBadge(situation),
      element("strong", {}, situation.monitor),
      element("span", { class: "quiet" }, " · began ", ago(situation.start)),
    ),
    element("span", { class: "sentence" }, situation.explanation),
  );

/** @param {Situation[]} situations @param {(each: Situation) => unknown} withdraw */
function situationTable(situations, withdraw) {
  /** @type {Record<string, (each: Situation) => unknown>} */
  const columns = {
    Began: ({ start }) => listedTime(start),
    Monitor: ({ monitor }) => link(monitorAddress(monitor), monitor),
    Severity: situationBadge,
    State: situationState,
    What: (each) => link(situationAddress(each), each.explanation),
  };
  /** @param {Situation} each */
  const verdict = (each) =>
    each.verdict && [
      element("span", { class: "quiet" }, `${VERDICTS[each.verdict][0]} `),
      element("button", { class: "small", onclick: () => withdraw(each) }, "Withdraw"),
    ];
  return table(situations, columns, verdict);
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
      situationFacts(situation, true),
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
  let place = query;
  const filter = listFilter("situations", query, [SEVERITY_MENU]);
  const [head, body] = [element("div"), element("div", { class: "stack" })];
  const status = element("div", { role: "status" });
  fill(root, widePage(head, filter.node, status, body));

  const refresh = await keepFresh(root, async () => {
    const [monitor, show, asked] = [place.get("monitor"), place.get("show"), filter.asked()];
    const page = await read("v1/situations", {
      ...asked,
      monitor,
      state: show === "open" ? "open" : null,
      paged: show ? null : true,
      limit: PAGE_SIZE,
      offset: offsetOf(place),
    });
    const kinds = KINDS.map(([text, kind]) => [text, filter.href({ show: kind }), kind === show]);
    const title = element("h1", {}, monitor ? `Situations of ${monitor}` : "Situations");
    const none = Object.values(asked).some(Boolean)
      ? "No situation matches."
      : "None. A monitor that pages for situations gathers its incidents into them.";
    redraw(head, titleRow(title, choices("Show", kinds)));
    redraw(
      body,
      page.total ? situationTable(page.items, withdraw) : note(none),
      pager(page, (/** @type {number} */ from) => filter.href({ from: String(from) })),
    );
  });

  /** @param {Situation} situation */
  function withdraw({ id }) {
    return attempt(status, "Saving…", async () => {
      await command(`v1/situations/${id}/feedback`, { verdict: null });
      await refresh();
      fill(status, note("The verdict is withdrawn."));
    });
  }

  return (/** @type {URLSearchParams} */ next) => {
    place = next;
    filter.follow(next);
    refresh();
  };
}
