// A backtest: how often a definition would have paged, and for what.

import { call, command, read } from "../api.js";
import { menu } from "../controls.js";
import { finished } from "../job.js";
import { address, link, nameTab, note, widePage } from "../layout.js";
import { attempt, warningList } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { counted, short, whole } from "../report/format.js";
import { incidentList } from "../report/incident.js";
import { labelsText } from "../report/names.js";
import { replayedSituation, situationList } from "../report/situation.js";
import { durationText, instant, spanText, timeText } from "../report/times.js";
import { blamedFirst } from "./entity.js";
import { entityCount, incidentAddress } from "./states.js";

// The server keeps the series of this many.
const ENTITIES_DRAWN = 50;
const LISTED_AT_ONCE = 25;
const SILENCES_LISTED = 10;
const WEEK = 7 * 86_400_000;
// Less an hour, since a week's last row comes a step before its end.
const SHORTEST_FOR_A_RATE = WEEK - 3_600_000;

export async function showBacktest(root, { id, query }) {
  const backtest = await read(`v1/backtests/${id}`);
  if (query.has("situation")) return showSituation(root, backtest, query.get("situation"));
  const view = await backtestView(backtest, query.get("entity"));
  fill(root, widePage(element("h1", {}, "Backtest"), view));
}

async function showSituation(root, { id, incidents: all, entities }, situationId) {
  const situation = await read(`v1/backtests/${id}/situations/${encodeURIComponent(situationId)}`);
  const path = `backtests/${id}`;
  const entityLink = entities.length <= ENTITIES_DRAWN && ((entity) => address(path, { entity }));
  nameTab(root, situation.explanation);
  fill(
    root,
    widePage(
      note(link(address(path), "‹ The backtest"), " · Nobody was paged."),
      replayedSituation(situation, all, incidentAddress, entityLink),
    ),
  );
}

/**
 * Runs backtests into `node`, each in place of the last. The last one's id goes into the
 * browser's history, so that Back from one of its incidents finds it again.
 */
export function trials() {
  const [status, result] = [element("div"), element("div")];
  let id = history.state?.backtest;

  const show = (start, otherwise) =>
    attempt(status, "Replaying…", async (isLatest, progress) => {
      const job = await start();
      const ended = await finished(job, progress, isLatest);
      // The browser's history still leads to a resumed one.
      if (!isLatest()) return job.id !== id && discard(job.id);
      const backtest = await read(`v1/backtests/${ended.id}`);
      if (otherwise && backtest.alerts_per_week === null && isLatest()) {
        discard(job.id);
        return void otherwise();
      }
      const view = await backtestView(backtest);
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
    /** `make` gives the command, or a promise of it. `otherwise` runs if it judges no row. */
    run(make, otherwise) {
      result.classList.add("outdated");
      return show(async () => command("v1/backtests", await make()), otherwise);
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

async function backtestView(backtest, entityId) {
  const { id } = backtest;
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
    paged?.length > 0 &&
      element(
        "section",
        { class: "panel stack close" },
        element("h2", {}, "Situations that would page"),
        inParts(paged, (some) =>
          situationList(some, (situation) => address(`backtests/${id}`, { situation })),
        ),
      ),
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
        element("h2", {}, paged ? "All its incidents, paged for or not" : "Its incidents, in order"),
        inParts(backtest.incidents, (some) => incidentList(some, { link: incidentAddress })),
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

const timesText = (count) => (count === 1 ? "once" : `${whole(count)} times`);

function verdict({ incidents: all, situations, entities, start, end, actual }) {
  const count = (situations ?? all).flatMap(({ pages }) => pages).length;
  const judged = entities.filter((each) => each.judged_from).map((x) => instant(x.judged_from));
  const whom = entities.length > 1 ? `, ${entityCount(entities.length)}` : "";
  if (!judged.length) {
    const text = `Too few rows to learn from, so none was judged: ${spanText(start, end)}${whom}.`;
    return element("p", { class: "notice" }, text);
  }
  const from = Math.min(...judged);
  const length = instant(end) - from;
  const rate =
    length >= SHORTEST_FOR_A_RATE ? `: about ${short((count * WEEK) / length, 2)} a week` : "";
  const during = length ? ` in ${durationText(length)}` : "";
  const text = count
    ? `It would have paged ${timesText(count)}${during}${rate}.`
    : `It would not have paged${during}.`;
  const unjudged =
    judged.length < entities.length &&
    ` ${whole(entities.length - judged.length)} had too few rows to be judged.`;
  return element(
    "div",
    { role: "status" },
    element("p", { class: "sentence" }, text),
    actual && comparison(actual),
    note(`${spanText(from, end)}${whom}.`, unjudged),
  );
}

function comparison({ n_pages: pages, n_incidents: count, is_unchanged: same, agrees, reasons }) {
  const did = `${pages ? `paged ${timesText(pages)}` : "did not page"} in that time`;
  if (agrees) return element("p", {}, `The monitor itself ${did}, just as shown here.`);
  const why = same ? "Why they differ:" : "Besides your changes, they may differ for this:";
  return [
    element("p", {}, `The monitor itself ${did}, and had ${counted(count, "incident")}.`),
    reasons.length > 0 && element("p", { class: "notice" }, [why, ...reasons].join(" ")),
  ];
}

function judgedText({ judged_from: from }) {
  return note(
    from
      ? `Judged from ${timeText(from)}, after learning from what came before.`
      : "It had too few rows to be judged.",
  );
}

function inParts(all, list) {
  const node = element("div");
  function show(count) {
    const more = element(
      "button",
      { onclick: () => show(4 * count) },
      `More (${whole(all.length - count)})`,
    );
    fill(node, list(all.slice(0, count)), all.length > count && more);
  }
  show(LISTED_AT_ONCE);
  return node;
}
