// Where a monitor's rows come from: named queries, or a file of history before pushed points.

import { sendFile } from "../api.js";
import { field, fileButton } from "../controls.js";
import { actions, note } from "../layout.js";
import { attempt } from "../messages.js";
import { readingNotices, readingRemedy } from "../reading.js";
import { element, fill } from "../report/dom.js";
import { clipped, counted } from "../report/format.js";
import { metricPicker } from "./picker.js";

const UNITS = ["B", "B/s", "s", "ms", "ratio", "%", "req/s", "/s"];

/** Tells the form around `node` that its definition changed, as typing would. */
const announce = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export function queryFields(definition) {
  const rows = element("div", { class: "stack close", oninput: collect });
  const controlsOf = (row) => [...row.querySelectorAll("input, textarea")];
  // Settings by variable follow their row when it is renamed, and go when it is removed.
  const settingsOf = new Map();
  const byVariable = ["direction", "min_change", "min_amount"].filter(
    (key) => definition[key] && typeof definition[key] === "object",
  );
  const own = (settings, name) =>
    Object.entries(settings ?? {})
      .filter(([key]) => key.split("{")[0] === name)
      .map(([key, value]) => [key.slice(name.length), value]);

  function collect() {
    definition.queries = {};
    // A push monitor must keep its settings through a mere look at this source.
    if ([...rows.children].some((row) => controlsOf(row)[0].value.trim())) {
      for (const key of ["units", ...byVariable]) definition[key] = {};
    }
    for (const row of rows.children) {
      const [name, query, unit] = controlsOf(row);
      const [key, text] = [name.value.trim(), query.value.trim()];
      // A row is either whole or empty, and an empty one is passed over.
      name.required = query.required = Boolean(key || text) || row === rows.firstChild;
      name.setCustomValidity(
        Object.hasOwn(definition.queries, key) ? "Another query has this name." : "",
      );
      if (!key) continue;
      definition.queries[key] = text;
      for (const [setting, values] of settingsOf.get(row)) {
        for (const [labels, value] of values) definition[setting][key + labels] = value;
      }
      if (unit.value.trim()) definition.units[key] = unit.value.trim();
      else delete definition.units[key];
    }
  }

  function add([name, query, unit = definition.units?.[name]] = []) {
    function remove() {
      row.remove();
      if (!rows.children.length) add();
      more.focus();
      announce(rows);
    }
    const row = element(
      "div",
      { class: "query" },
      field("Metric", element("input", { type: "text", value: name, placeholder: "cpu" })),
      field(
        "PromQL",
        element(
          "textarea",
          {
            rows: 1,
            spellcheck: "false",
            placeholder: 'sum by (instance) (rate(node_cpu_seconds_total{mode!="idle"}[5m]))',
          },
          query,
        ),
      ),
      field("Unit", element("input", { type: "text", value: unit, list: "units", maxlength: 30 })),
      element("button", { type: "button", onclick: remove }, "Remove"),
    );
    settingsOf.set(
      row,
      ["units", ...byVariable].map((key) => [key, own(definition[key], name)]),
    );
    return rows.appendChild(row);
  }

  const isBlank = (row) => controlsOf(row).every((control) => !control.value.trim());

  // A form that has nothing yet is most likely for a fleet of instances.
  const isFresh = () => !definition.by?.length && [...rows.children].every(isBlank);

  function pick({ name, query, unit }) {
    const by = rows.closest("form").elements.by;
    if (isFresh() && by) {
      by.value = "instance";
      announce(by);
    }
    let free = name;
    for (let k = 2; Object.hasOwn(definition.queries, free); k++) free = `${name}_${k}`;
    [...rows.children].filter(isBlank).forEach((row) => row.remove());
    add([free, query, unit]);
    announce(rows);
  }

  const more = element(
    "button",
    { type: "button", onclick: () => add().querySelector("input").focus() },
    "Add a query",
  );
  Object.entries(definition.queries ?? {}).forEach(add);
  if (!rows.children.length) add();
  collect();
  const picker = metricPicker(() => (isFresh() ? ["instance"] : (definition.by ?? [])), pick);
  const units = UNITS.map((value) => element("option", { value }));
  return [picker, rows, actions(more), element("datalist", { id: "units" }, units)];
}

/** `remedies` is a place outside the form, for the form that settles an ambiguous file. */
export function historyField(definition, remedies) {
  const chosen = element("div", { class: "stack close" });
  const say = (...text) => fill(chosen, note(text));
  say(
    definition.dataset_id
      ? `Its history is the dataset ${definition.dataset_id}.`
      : "Optional. Without a history it learns from the first points, and can’t alert until then.",
  );

  function upload(file, options = {}) {
    async function store(isLatest) {
      const dataset = await sendFile("v1/datasets", file, options);
      if (!isLatest()) return;
      definition.dataset_id = dataset.id;
      say(
        `${file.name}: ${counted(dataset.n_rows, "row")} of ${clipped(dataset.variables.join(", "), 120)}`,
      );
      chosen.append(
        readingNotices({ ...dataset, options }, (changes) =>
          upload(file, { ...options, ...changes }),
        ) ?? "",
      );
      announce(chosen);
    }
    attempt(
      remedies,
      `Reading ${file.name}…`,
      store,
      readingRemedy(options, (changed) => upload(file, changed)),
    );
  }

  return [actions(fileButton("Choose a file of history", upload, { isPrimary: false })), chosen];
}
