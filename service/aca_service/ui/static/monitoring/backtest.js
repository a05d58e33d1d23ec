// A backtest: how often a definition would have paged, and for what.

import { call, command, read } from "../api.js";
import { menu } from "../controls.js";
import { finished } from "../job.js";
import { note, widePage } from "../layout.js";
import { attempt, warningList } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { counted, short, whole } from "../report/format.js";
import { incidentList } from "../report/incident.js";
import { labelsText } from "../report/names.js";
import { spanText, timeText } from "../report/times.js";
import { blamedFirst } from "./entity.js";
import { situationTable } from "./situation.js";
import { entityCount, incidentAddress } from "./states.js";

// The server keeps the series of this many.
const ENTITIES_DRAWN = 50;
const INCIDENTS_AT_ONCE = 25;
const SILENCES_LISTED = 10;

export async function showBacktest(root, { id, query }) {
  const view = await backtestView(id, query.get("entity"));
  fill(root, widePage(element("h1", {}, "Backtest"), view));
}

/**
 * Runs backtests into `node`, each in place of the last. The last one's id goes into the
 * browser's history, so that Back from one of its incidents finds it again.
 */
export function trials() {
  const [status, result] = [element("div"), element("div")];
  let id = history.state?.backtest;

  const show = (start) =>
    attempt(status, "Replaying…", async (isLatest, progress) => {
      const job = await start();
      const ended = await finished(job, progress, isLatest);
      if (!isLatest()) return discard(job.id);
      const view = await backtestView(ended.id);
      if (!isLatest()) return;
      if (id && id !== job.id) discard(id);
      id = job.id;
      history.replaceState({ ...history.state, backtest: id }, "");
      fill(result, view);
      result.classList.remove("outdated");
    });

  return {
    node: element("div", { class: "stack" }, status, result),
    hasRun: () => Boolean(id),
    outdate: () => result.classList.add("outdated"),
    resume: () => show(() => read(`v1/jobs/${id}`)),
    /** `make` gives the command, or a promise of it. */
    run(make) {
      result.classList.add("outdated");
      return show(async () => command("v1/backtests", await make()));
    },
  };
}

/** A superseded backtest is only clutter, so failing to delete it needs no message. */
async function discard(id) {
  try {
    if (!(await read(`v1/jobs/${id}`)).finished_at) await command(`v1/jobs/${id}/cancel`);
    await call("DELETE", `v1/jobs/${id}`);
  } catch {}
}

async function backtestView(id, entityId) {
  const backtest = await read(`v1/backtests/${id}`);
  const entities = backtest.entities.slice(0, ENTITIES_DRAWN);
  const [charts, status] = [element("div"), element("div")];

  async function draw() {
    const entity = entities[picker.selectedIndex];
    const series = await read(`v1/backtests/${id}/entities/${entity.id}/series`);
    const own = backtest.incidents.filter((incident) => incident.entity_id === entity.id);
    if (picker.value === entity.id) fill(charts, judgedText(entity), blamedFirst(series, own));
  }

  const names = entities.map((each) => [
    each.id,
    `${labelsText(each.labels)} (${counted(each.n_incidents, "incident")})`,
  ]);
  const picker = menu(null, names, entityId);
  picker.addEventListener("change", () => attempt(status, "Drawing…", draw));
  await draw();
  const paged = backtest.situations?.filter(({ pages }) => pages.length);
  return element(
    "div",
    { class: "stack" },
    verdict(backtest),
    warningList([...silenceTexts(backtest.silences), ...backtest.warnings]),
    paged?.length > 0 && situationTable(paged, false),
    element(
      "section",
      { class: "panel stack close" },
      entities.length > 1 && element("label", {}, "Entity ", picker),
      status,
      charts,
    ),
    backtest.incidents.length > 0 &&
      element(
        "section",
        { class: "panel stack close" },
        element("h2", {}, "Its incidents, in order"),
        incidents(backtest.incidents),
      ),
  );
}

function silenceTexts(silences) {
  const texts = silences.slice(0, SILENCES_LISTED).map(({ labels, start, end, variables }) => {
    const where = labelsText(labels) && ` on ${labelsText(labels)}`;
    return `No data${where} ${end ? "from " : ""}${spanText(start, end)}: ${variables.join(", ")}.`;
  });
  const rest = silences.length - texts.length;
  return rest ? [...texts, `And ${counted(rest, "more silence")}.`] : texts;
}

function verdict({ incidents: all, situations, alerts_per_week: weekly, entities, start, end }) {
  const count = (situations ?? all).flatMap(({ pages }) => pages).length;
  const judged = entities.filter((entity) => entity.judged_from).length;
  const span = `${spanText(start, end)}${entities.length > 1 ? `, ${entityCount(entities.length)}` : ""}`;
  if (weekly === null) {
    return element(
      "p",
      { class: "notice" },
      `Too few rows to learn from, so none was judged: ${span}.`,
    );
  }
  const times = count === 1 ? "once" : `${whole(count)} times`;
  const text = count
    ? `It would have paged ${times}: about ${short(situations ? weekly : (weekly * count) / all.length, 2)} a week.`
    : "It would not have paged.";
  const unjudged =
    judged < entities.length &&
    ` ${whole(entities.length - judged)} had too few rows to be judged.`;
  return element(
    "div",
    { role: "status" },
    element("p", { class: "sentence" }, text),
    note(`${span}.`, unjudged),
  );
}

function judgedText({ judged_from: from }) {
  return note(
    from
      ? `Judged from ${timeText(from)}, after learning from what came before.`
      : "It had too few rows to be judged.",
  );
}

function incidents(all) {
  const node = element("div");
  function show(count) {
    const more = element(
      "button",
      { onclick: () => show(4 * count) },
      `More (${whole(all.length - count)})`,
    );
    fill(
      node,
      incidentList(all.slice(0, count), { link: incidentAddress }),
      all.length > count && more,
    );
  }
  show(INCIDENTS_AT_ONCE);
  return node;
}
