// A monitor's page: its entities, and one of them against its expected bands.

import { call, read } from "../api.js";
import { confirmed } from "../controls.js";
import { address, buttonLink, link, nameTab, titleRow, widePage } from "../layout.js";
import { keepFresh, redraw } from "../live.js";
import { alertText, attempt, warningList } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { percent } from "../report/format.js";
import { labelsText } from "../report/names.js";
import { entityList } from "./entity-list.js";
import { entityView } from "./entity.js";
import { maintenancePanel } from "./maintenance.js";
import { ago, knowledgeNote, monitorAddress, ownStateMark, sourceText } from "./states.js";
import { sensitivityText } from "./tuning.js";

const HOUR_SECONDS = 3600;

export async function showMonitor(root, { id: name, query }) {
  const path = `v1/monitors/${name}`;
  // What the address says: entity, window, state, q and from.
  let chosen = Object.fromEntries(query);
  let entity;
  const place = {
    name,
    path,
    chosen: () => chosen,
    href: (changes) => monitorAddress(name, { ...chosen, ...changes }),
  };

  const status = element("div");
  const title = element("h1");
  const summary = element("div", { class: "stack close" });
  const [list, view] = [entityList(place), entityView(place)];
  const maintenance = maintenancePanel(
    path,
    () => entity,
    () => refresh(),
  );
  const remove = element("button", { onclick: () => deleteMonitor(name, status) }, "Delete");
  const tools = [maintenance.button, buttonLink(`#/monitors/${name}/edit`, "Edit"), remove];
  const columns = element("div", { class: "beside" }, list.node, view.node);
  const page = widePage(titleRow(title, tools), status, summary, maintenance.node, columns);
  page.classList.add("widest");

  let monitor;
  const refresh = await keepFresh(
    root,
    async () => {
      monitor = await read(path);
      const [entities] = await Promise.all([list.refresh(monitor), maintenance.refresh()]);
      // Once shown, an entity stays, though another may become worse.
      const id = chosen.entity ?? entity?.id ?? entities[0]?.id;
      entity = entities.find((each) => each.id === id) ?? (id && (await findEntity(path, id)));
      list.show(entity);
      await view.refresh(entity, monitor);
      nameTab(root, name);
      redraw(title, name, " ", ownStateMark(monitor));
      redraw(
        summary,
        summaryOf(monitor),
        id && !entity && element("p", { class: "notice" }, "That entity is no longer watched."),
      );
      if (!page.isConnected) fill(root, page);
    },
    () => (isFitting(monitor) ? 1.5 : 10),
  );

  return (changed) => {
    chosen = Object.fromEntries(changed);
    if (!chosen.entity) entity = null;
    refresh();
  };
}

const isFitting = ({ last_job: job }) => job && !job.finished_at;

const findEntity = (path, id) =>
  read(`${path}/entities/${encodeURIComponent(id)}`).catch((error) => {
    if (error.status !== 404) throw error;
  });

function summaryOf(monitor) {
  const { error, last_job: job, model_id: model, source, last_time: lastTime } = monitor;
  const progress = job?.status === "queued" ? "waiting for a worker" : percent(job?.progress);
  return [
    element(
      "p",
      { class: "quiet" },
      `${sourceText(monitor)} · ${budgetText(monitor)}`,
      monitor.page_for === "situations" && [
        " · ",
        link(address("situations", { monitor: monitor.name }), "Its situations"),
      ],
      monitor.by.length > 0 && [" · ", link(`#/monitors/${monitor.name}/peers`, "Compare peers")],
      model && [" · ", link(`#/models/${model}`, "Report of its history")],
    ),
    error && alertText(error),
    monitor.silences.map(silenceCard),
    (lastTime ? monitor.state !== "learning" : source !== "push" && !isFitting(monitor) && !error) &&
      knowledgeNote(monitor.knowledge),
    isFitting(monitor) && element("p", { class: "notice" }, `Learning its history: ${progress}.`),
    warningList(job?.warnings ?? []),
    source === "push" && !lastTime && !isFitting(monitor) && pushingHelp(monitor),
  ];
}

function budgetText({ knowledge, false_alerts_per_week: weekly }) {
  const budget = `allows about ${sensitivityText(weekly)}`;
  if (!knowledge.is_young) return budget;
  return knowledge.history_seconds < HOUR_SECONDS
    ? "too young for a budget of false alerts"
    : `${budget}, but only once it has learned more`;
}

const silenceCard = ({ labels, start, explanation }) =>
  element(
    "div",
    { class: "panel alarm" },
    element(
      "p",
      { class: "card" },
      element(
        "span",
        {},
        element("strong", {}, ["No data", labelsText(labels)].filter(Boolean).join(" · ")),
        element("span", { class: "quiet" }, " · began ", ago(start)),
      ),
      element("span", {}, explanation),
    ),
  );

function pushingHelp({ name, by, learning_rows: rows }) {
  const point = { time: new Date().toISOString().replace(/:\d\d\.\d+/, ":00") };
  for (const label of by) point[label] = "a";
  const body = JSON.stringify([{ ...point, cpu: 41.5, latency: 120 }]).replaceAll("'", "\\u0027");
  const url = new URL(`v1/monitors/${name}/points`, location.href);
  return element(
    "section",
    { class: "panel stack" },
    element("h2", {}, "No point has arrived yet"),
    element(
      "p",
      {},
      `Send any table with times and your own metrics, a row at a time or many. It learns from the first ${rows} rows, or two weeks of them if that is fewer, and can’t alert until then.`,
    ),
    element("pre", { class: "scrolls" }, `curl ${url} \\\n  -d '${body}'`),
  );
}

export const monitorDeletion = (name) => ({
  verb: "Delete",
  subject: `the monitor ${name}`,
  effect: "Its points and incidents go with it, and its open alerts are resolved.",
  work: () => call("DELETE", `v1/monitors/${name}`),
});

async function deleteMonitor(name, status) {
  const { verb, subject, effect, work } = monitorDeletion(name);
  if (!(await confirmed(`${verb} ${subject}?`, effect, verb))) return;
  await attempt(status, "Deleting…", () => work().then(() => location.replace("#/")));
}
