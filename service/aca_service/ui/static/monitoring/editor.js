// Making or changing a monitor, with a preview of how often it would have paged.

import { Problem, call, command, read } from "../api.js";
import { confirmed, field, form, menu } from "../controls.js";
import { actions, link, nameTab, note, widePage } from "../layout.js";
import { alertText, attempt } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { trials } from "./backtest.js";
import { recentStart, startsOf } from "./learning.js";
import { merged } from "./merging.js";
import { historyField, queryFields } from "./sources.js";
import { monitorAddress } from "./states.js";
import {
  byField,
  changeFields,
  draftOf,
  pagingField,
  sensitivityField,
  silenceField,
  textField,
  timezoneField,
  unitsField,
} from "./tuning.js";

const SOURCES = [
  ["prometheus", "Prometheus queries"],
  ["push", "Pushed points"],
];
const PASTS = [
  ["watched", "What it has watched"],
  ["history", "Its history"],
];
// With any of these changed, the monitor's stored points are not the definition's rows.
const ROWS = ["source", "queries", "by", "dataset_id", "window", "step"];

/** With `id` it edits that monitor. A new one may start from the query's `definition`. */
export async function showEditor(root, { id, query, refusal }) {
  // A draft goes with the edition that it began from, or saving it could undo a later one.
  const resumed = history.state?.definition && history.state.opened;
  const opened = id && (resumed || (await savedDefinition(id)));
  history.replaceState({ ...history.state, opened }, "");
  const saved = opened?.definition;
  const [definition, keep] = draftOf(
    structuredClone(saved) ?? JSON.parse(query.get("definition") ?? "{}"),
  );
  definition.source ??= "prometheus";
  definition.page_for ??= "situations";
  definition.notify_silence ??= true;
  const title = id ? `Edit ${id}` : "New monitor";
  const [status, sourceFields, remedies] = [
    element("div", {}, refusal && alertText(refusal)),
    element("div", { class: "stack close" }),
    element("div"),
  ];
  const preview = trials();

  function showSource() {
    const isPush = definition.source === "push";
    fill(sourceFields, isPush ? historyField(definition, remedies) : queryFields(definition));
    if (isPush) sourceFields.append(unitsField(definition));
    polling.forEach((node) => (node.hidden = isPush));
  }

  /** The definition without what belongs to the other source. */
  function settled() {
    const { name, queries, dataset_id, ...rest } = definition;
    if (definition.source === "push") return { ...rest, dataset_id };
    // The form trims a query, and one that differs by a space counts as changed.
    const asSaved = ([key, text]) => [
      key,
      saved?.queries?.[key]?.trim() === text ? saved.queries[key] : text,
    ];
    return { ...rest, queries: Object.fromEntries(Object.entries(queries).map(asSaved)) };
  }

  /** The definition, on the points that the monitor has kept. */
  function onWatched() {
    const { queries, dataset_id, ...rest } = settled();
    return { ...rest, source: "push", name: id, points_of: id };
  }

  async function onHistory() {
    const { source, dataset_id: dataset } = definition;
    const base = { ...settled(), name: id };
    if (source === "prometheus") return { ...base, start: recentStart(definition.window) };
    if (!dataset) throw new Problem("A preview needs rows to replay. Choose a file of history.");
    return { ...base, start: (await startsOf(dataset)).usual };
  }

  const hasHistory = () => Boolean(definition.source === "prometheus" || definition.dataset_id);

  function hasSameRows() {
    const text = (each) => JSON.stringify(ROWS.map((key) => each[key] ?? null));
    return Boolean(saved) && text(settled()) === text(saved);
  }

  function tryOut() {
    const controls = [...sourceFields.querySelectorAll("input, textarea")];
    if (!controls.every((control) => control.reportValidity())) return;
    const isWatched = hasHistory()
      ? hasSameRows() && past.value === "watched"
      : saved?.source === "push";
    history.replaceState({ ...history.state, past: past.value }, "");
    if (!isWatched) return preview.run(onHistory);
    preview.run(onWatched, hasHistory() && (() => ((past.value = "history"), tryOut())));
  }

  /** Resolves to whether the monitor now has this definition. */
  async function replace(confirm = false) {
    const query = { edition: opened.edition, confirm };
    try {
      return await call("PUT", `v1/monitors/${id}`, { query, body: JSON.stringify(settled()) });
    } catch (error) {
      if (error.code === "stale_edit") return catchUp(error.message);
      if (error.code !== "would_lose") throw error;
      const losses = error.fields.losses.join(" ").replaceAll("`by`", "“One model for each”");
      const isSure = await confirmed("Save this change?", losses.replaceAll("`", ""), "Save anyway");
      return isSure && replace(true);
    }
  }

  async function catchUp(changes) {
    const newer = await savedDefinition(id);
    if (!root.isConnected) return;
    const draft = merged(saved, settled(), newer.definition);
    history.replaceState({ opened: newer, definition: draft }, "");
    const refusal = `Not saved. ${changes.replaceAll("`", "")} The form now has that too, wherever you typed nothing else. Check it, and save again.`;
    await showEditor(root, { id, query, refusal });
  }

  async function save() {
    submit.disabled = true;
    await attempt(status, "Saving…", async (isLatest) => {
      const name = id ?? definition.name;
      if (!id) await command("v1/monitors", { ...settled(), name });
      else if (!(await replace())) return;
      if (isLatest()) location.replace(monitorAddress(name));
    });
    submit.disabled = false;
  }

  const name = element("input", {
    type: "text",
    value: definition.name,
    required: true,
    oninput: () => (definition.name = name.value.trim()),
  });
  const source = menu(null, SOURCES, definition.source);
  source.addEventListener("input", () => {
    definition.source = source.value;
    showSource();
  });
  const sensitivity = sensitivityField(definition);
  sensitivity.addEventListener("change", () => preview.hasRun() && tryOut());
  const polling = [
    textField(definition, "window", "History to learn from", "As in 7d or 4w.", "7d"),
    textField(definition, "step", "Time between points", "As in 30s or 5m."),
  ];
  const past = menu(null, PASTS, history.state?.past);
  past.addEventListener("change", tryOut);
  const pastChoice = element("label", {}, "Preview on ", past);
  const showPasts = () => (pastChoice.hidden = !(hasHistory() && hasSameRows()));
  const submit = element("button", { class: "primary" }, id ? "Save" : "Create the monitor");
  const fields = (...children) => element("div", { class: "fields" }, children);
  const node = form(
    save,
    element(
      "section",
      { class: "panel stack" },
      fields(
        !id && field("Name", name),
        field("Source", source),
        byField(definition, "Labels or columns, such as instance, with commas between."),
      ),
      sourceFields,
    ),
    element(
      "section",
      { class: "panel stack" },
      fields(
        pagingField(definition, sensitivity),
        sensitivity,
        changeFields(definition),
        timezoneField(definition),
        polling,
        textField(definition, "stale_after", "No data after", "How long a silence may last."),
      ),
      silenceField(definition),
    ),
    actions(
      element("button", { type: "button", onclick: tryOut }, "Preview"),
      submit,
      link(id ? monitorAddress(id) : "#/", "Cancel"),
      note("A preview replays the past, and pages nobody."),
      pastChoice,
    ),
    status,
  );
  node.addEventListener("input", () => {
    keep();
    showPasts();
    preview.outdate();
  });
  showSource();
  showPasts();
  nameTab(root, title);
  fill(root, widePage(element("h1", {}, title), node, remedies, preview.node));
  if (refusal) status.scrollIntoView({ block: "nearest" });
  if (preview.hasRun()) preview.resume();
}

/** Whatever the form doesn't show goes back as it came. */
async function savedDefinition(name) {
  const [monitor, api] = await Promise.all([read(`v1/monitors/${name}`), read("openapi.json")]);
  const fields = Object.keys(api.components.schemas.Definition.properties);
  const definition = Object.fromEntries(fields.map((key) => [key, monitor[key]]));
  return { definition, edition: monitor.edition };
}
