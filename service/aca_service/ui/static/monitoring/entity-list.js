// A monitor's entities, worst first, to search and choose from.

import { read } from "../api.js";
import { choices, note, pager } from "../layout.js";
import { redraw } from "../live.js";
import { element } from "../report/dom.js";
import { scoreText } from "../report/format.js";
import { shortNames } from "../report/names.js";
import { STATES, presentStates, stateCount, stateMark } from "./states.js";

const PAGE_SIZE = 50;
const MOST_WITHOUT_SEARCH = 8;
const NAME_LENGTH = 18;
const TYPING_MILLISECONDS = 250;

const entityName = (labels) => Object.values(labels).join(" · ");

export function entityList({ path, chosen, href }) {
  let typing;
  function oninput() {
    clearTimeout(typing);
    const search = () =>
      input.isConnected && location.replace(href({ q: input.value, from: null }));
    typing = setTimeout(search, TYPING_MILLISECONDS);
  }
  const input = element("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search the entities",
    value: chosen().q,
    oninput,
  });
  const heading = element("h2");
  const filters = element("div");
  const rows = element("div", { class: "entities" });
  const turns = element("div");
  const node = element(
    "aside",
    { class: "panel stack close" },
    heading,
    input,
    filters,
    rows,
    turns,
  );
  let page;

  async function refresh(monitor) {
    const { state, q, from } = chosen();
    page = await read(`${path}/entities`, { state, q, offset: from, limit: PAGE_SIZE });
    const states = presentStates(monitor);
    const total = states.reduce((sum, [, count]) => sum + count, 0);
    node.hidden = !monitor.by.length || !total;
    input.hidden = total <= MOST_WITHOUT_SEARCH && !q;
    if (document.activeElement !== input) input.value = q ?? "";
    const option = (text, only) => [
      text,
      href({ state: only, from: null, entity: null }),
      only === state,
    ];
    const options = [
      option("All"),
      ...states.map(([only, count]) => option(stateCount(only, count), only)),
    ];
    redraw(heading, `By ${monitor.by.join(", ")}`);
    redraw(filters, (!input.hidden || Boolean(state)) && choices("State", options));
    return page.items;
  }

  function show(current) {
    const names = shortNames(
      page.items.map(({ labels }) => entityName(labels)),
      NAME_LENGTH,
    );
    const links = page.items.map(({ id, labels, state, score, outage }) => {
      const isJudged = ["alerting", "healthy"].includes(state) && score !== null;
      return element(
        "a",
        {
          href: href({ entity: id }),
          "aria-current": id === current?.id && "true",
          title: `${entityName(labels)}: ${outage ?? STATES[state]}`,
        },
        stateMark(state, names.get(entityName(labels))),
        element(
          "span",
          { class: "note" },
          isJudged ? `score ${scoreText(Number(score.toFixed(2)))}` : STATES[state].toLowerCase(),
        ),
      );
    });
    redraw(rows, links.length ? links : note("None matches."));
    redraw(
      turns,
      pager(page, (from) => href({ from })),
    );
  }

  return { node, refresh, show };
}
