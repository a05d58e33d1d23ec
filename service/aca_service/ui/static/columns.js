// A new fit's second step: choosing the variables and the settings, and starting the job.

import { command } from "./api.js";
import { field, form, menu } from "./controls.js";
import { alertText, attempt } from "./messages.js";
import { element, fill } from "./report/dom.js";

const REASONS = {
  timestamp: "times",
  text: "text",
  index: "row numbers",
  id: "labels",
  empty: "empty",
  not_chosen: "not chosen",
};
const DEPTHS = [
  ["projection", "Any table (projection)"],
  ["asymmetric", "Skewed values (asymmetric)"],
  ["tail", "Bursty metrics (tail)"],
];

export function columnsForm(dataset, draft, readAgain) {
  const status = element("div");
  const fit = element("button", { class: "primary" }, "Find the anomalies");

  async function submit(settings) {
    const variables = dataset.variables.filter((name) => !draft.leftOut.has(name));
    if (!variables.length) return fill(status, alertText("Choose at least one variable."));
    fit.disabled = true;
    await attempt(status, "Starting the fit…", async (isLatest) => {
      const job = await command("v1/models", {
        dataset_id: dataset.id,
        name: settings.name || null,
        variables: draft.leftOut.size ? variables : null,
        depth: settings.depth,
        n_components: Number(settings.components) || null,
        false_alarm_rate: settings.percent / 100,
        standardize: Boolean(settings.standardize),
      });
      if (isLatest()) location.hash = `#/jobs/${job.id}${draft.isExample ? "?example" : ""}`;
    });
    fit.disabled = false;
  }

  const node = form(
    submit,
    variablesPanel(dataset, draft.leftOut),
    settingsPanel(dataset, draft.settings, readAgain),
    element("p", {}, fit),
    status,
  );
  node.addEventListener("input", () => (draft.settings = Object.fromEntries(new FormData(node))));
  return node;
}

function variablesPanel(dataset, leftOut) {
  const count = element("h2");
  const boxes = dataset.variables.map((name) =>
    element("input", { type: "checkbox", checked: !leftOut.has(name), onchange: update }),
  );

  function update() {
    leftOut.clear();
    dataset.variables.forEach((name, k) => boxes[k].checked || leftOut.add(name));
    count.textContent = `Variables to model: ${boxes.length - leftOut.size} of ${boxes.length}`;
  }

  function setAll(text, checked) {
    function onclick() {
      for (const box of boxes) box.checked = checked;
      update();
    }
    return element("button", { type: "button", onclick }, text);
  }

  update();
  const aside = dataset.set_aside.map(
    ({ name, reason }) => `${name || "unnamed"} (${REASONS[reason] ?? reason})`,
  );
  return element(
    "section",
    { class: "panel stack" },
    element("div", { class: "actions" }, count, setAll("All", true), setAll("None", false)),
    element(
      "div",
      { class: "variables" },
      dataset.variables.map((name, k) => element("label", {}, boxes[k], " ", name)),
    ),
    aside.length > 0 && element("p", { class: "note" }, `Not modelled: ${aside.join(", ")}`),
  );
}

function settingsPanel(dataset, settings, readAgain) {
  const names = [...dataset.set_aside.map(({ name }) => name), ...dataset.variables].filter(
    Boolean,
  );
  const labels = menu(
    null,
    [["", "Automatic"], ...names.map((name) => [name, name])],
    dataset.id_column,
  );
  const input = (name, attributes) =>
    element("input", { name, value: settings[name], ...attributes });
  labels.addEventListener("change", () => readAgain({ id_column: labels.value }));
  return element(
    "section",
    { class: "panel fields" },
    field("Label rows by", labels, "Changing this reads the file again."),
    field(
      "Model’s name",
      input("name", { type: "text" }),
      "Optional. A name in use gets a new version.",
    ),
    field("Kind of data", menu("depth", DEPTHS, settings.depth)),
    field(
      "False alarms, in percent",
      input("percent", {
        type: "number",
        value: settings.percent ?? 1,
        min: 0.0001,
        max: 99,
        step: "any",
        required: true,
      }),
      "The share of normal rows that may be flagged.",
    ),
    field(
      "Components",
      input("components", { type: "number", min: 1, placeholder: "2" }),
      "Each shows one kind of anomaly.",
    ),
    field(
      "Units",
      menu(
        "standardize",
        [
          ["yes", "Standardised"],
          ["", "As in the file"],
        ],
        settings.standardize,
      ),
      "Keep the file’s only if all columns share one unit.",
    ),
  );
}
