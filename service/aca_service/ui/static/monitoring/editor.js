// Making or changing a monitor, with a preview of how often it would have paged.

import { Problem, call, command, read } from "../api.js";
import { field, form, menu } from "../controls.js";
import { actions, link, nameTab, note, widePage } from "../layout.js";
import { attempt } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { trials } from "./backtest.js";
import { recentStart, startsOf } from "./learning.js";
import { historyField, queryFields } from "./sources.js";
import { monitorAddress } from "./states.js";
import {
  byField,
  changeFields,
  draftOf,
  pagingField,
  sensitivityField,
  textField,
  timezoneField,
} from "./tuning.js";

const SOURCES = [
  ["prometheus", "Prometheus queries"],
  ["push", "Pushed points"],
];

/** With `id` it edits that monitor. A new one may start from the query's `definition`. */
export async function showEditor(root, { id, query }) {
  const saved = id && (await savedDefinition(id));
  const [definition, keep] = draftOf(
    structuredClone(saved) ?? JSON.parse(query.get("definition") ?? "{}"),
  );
  definition.source ??= "prometheus";
  definition.page_for ??= "situations";
  const title = id ? `Edit ${id}` : "New monitor";
  const [status, sourceFields, remedies] = [
    element("div"),
    element("div", { class: "stack close" }),
    element("div"),
  ];
  const preview = trials();

  function showSource() {
    const isPush = definition.source === "push";
    fill(sourceFields, isPush ? historyField(definition, remedies) : queryFields(definition));
    polling.forEach((node) => (node.hidden = isPush));
  }

  /** The definition without what belongs to the other source. */
  function settled() {
    const { name, queries, dataset_id, ...rest } = definition;
    return definition.source === "push" ? { ...rest, dataset_id } : { ...rest, queries };
  }

  /** The definition, with the rows to try it on. */
  async function backtest() {
    const { source, dataset_id: dataset } = definition;
    const base = { ...settled(), name: id };
    if (source === "prometheus") return { ...base, start: recentStart(definition.window) };
    if (saved?.source === "push" && dataset === saved.dataset_id) return { ...base, points_of: id };
    if (!dataset) throw new Problem("A preview needs rows to replay. Choose a file of history.");
    return { ...base, start: (await startsOf(dataset)).usual };
  }

  function tryOut() {
    const controls = [...sourceFields.querySelectorAll("input, textarea")];
    if (controls.every((control) => control.reportValidity())) preview.run(backtest);
  }

  async function save() {
    submit.disabled = true;
    await attempt(status, "Saving…", async (isLatest) => {
      const name = id ?? definition.name;
      if (id) await call("PUT", `v1/monitors/${id}`, { body: JSON.stringify(settled()) });
      else await command("v1/monitors", { ...settled(), name });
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
      id &&
        note(
          "With another source, other queries or entities, or another history or step to poll, it forgets what it has learned.",
        ),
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
    ),
    actions(
      element("button", { type: "button", onclick: tryOut }, "Preview"),
      submit,
      link(id ? monitorAddress(id) : "#/", "Cancel"),
      note("A preview replays the past, and pages nobody."),
    ),
    status,
  );
  node.addEventListener("input", () => {
    keep();
    preview.outdate();
  });
  showSource();
  nameTab(root, title);
  fill(root, widePage(element("h1", {}, title), node, remedies, preview.node));
  if (preview.hasRun()) preview.resume();
}

/** Whatever the form doesn't show goes back as it came. */
async function savedDefinition(name) {
  const [monitor, api] = await Promise.all([read(`v1/monitors/${name}`), read("openapi.json")]);
  const fields = Object.keys(api.components.schemas.Definition.properties);
  return Object.fromEntries(fields.map((key) => [key, monitor[key]]));
}
