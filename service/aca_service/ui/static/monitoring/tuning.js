// The fields that a monitor, a preview and a replay share. Each writes into `definition`.

import { DIRECTIONS, field, menu } from "../controls.js";
import { element } from "../report/dom.js";

const SENSITIVITIES = [0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 20];

export function sensitivityText(weekly) {
  if (weekly < 1) return `one false alert every ${Number((1 / weekly).toPrecision(2))} weeks`;
  return weekly === 1 ? "one false alert a week" : `${weekly} false alerts a week`;
}

export function sensitivityField(definition) {
  const present = definition.false_alerts_per_week ?? 1;
  const steps = [...new Set([...SENSITIVITIES, present])].sort((a, b) => a - b);
  const help = element("span");
  const slider = element("input", {
    type: "range",
    max: steps.length - 1,
    value: steps.indexOf(present),
    oninput,
  });
  function oninput() {
    definition.false_alerts_per_week = steps[slider.value];
    slider.ariaValueText = sensitivityText(steps[slider.value]);
    const whom = definition.page_for === "situations" ? "the whole monitor" : "each entity";
    help.textContent = `Allows ${whom} about ${slider.ariaValueText}.`;
  }
  oninput();
  return field("Sensitivity", slider, help);
}

/** It changes whose budget the field `sensitivity` sets. */
export function pagingField(definition, sensitivity) {
  const kinds = [
    ["situations", "Situations"],
    ["incidents", "Each incident"],
  ];
  const choice = menu(null, kinds, definition.page_for);
  choice.addEventListener("input", () => {
    definition.page_for = choice.value;
    sensitivity.querySelector("input").dispatchEvent(new Event("input"));
  });
  return field("Page for", choice, "A situation is one page for a fault on many entities.");
}

/** An empty field leaves the choice to the server. */
export function textField(definition, name, label, help, placeholder = "Automatic") {
  function oninput({ target }) {
    const text = target.value.trim();
    // A duration may be a number of seconds.
    definition[name] = /^[\d.]+$/.test(text) ? Number(text) : text || undefined;
  }
  return field(
    label,
    element("input", { type: "text", value: definition[name], placeholder, oninput }),
    help,
  );
}

export function byField(definition, help) {
  function oninput({ target }) {
    definition.by = target.value
      .split(",")
      .map((name) => name.trim())
      .filter(Boolean);
  }
  const value = definition.by?.join(", ");
  return field(
    "One model for each",
    element("input", { type: "text", name: "by", value, placeholder: "One for all", oninput }),
    help,
  );
}

export function changeFields(definition) {
  const direction = menu(null, DIRECTIONS, definition.direction);
  direction.addEventListener("input", () => (definition.direction = direction.value));
  const least = element("input", {
    type: "number",
    min: 0,
    step: "any",
    placeholder: "0",
    value: Number((100 * definition.min_change).toPrecision(9)) || null,
    oninput: () => (definition.min_change = least.value / 100),
  });
  // The API can set these for each variable, which an edit here must not undo.
  const unlessByVariable = (name, control) =>
    typeof definition[name] === "object"
      ? element("input", { type: "text", value: "Set by variable", disabled: true })
      : control;
  return [
    field("Changes that matter", unlessByVariable("direction", direction)),
    field(
      "Least change, in percent",
      unlessByVariable("min_change", least),
      "Of the expected value.",
    ),
  ];
}

export const timezoneField = (definition) =>
  textField(
    definition,
    "timezone",
    "Time zone",
    "Days and weeks follow it, as in Europe/Paris.",
    "UTC",
  );

/** A line for each variable. Its name may hold "=" too, in its labels. */
export function unitsField(definition) {
  function oninput({ target }) {
    const lines = target.value.split("\n").filter((line) => line.trim());
    const pairs = lines.map((line) => line.trim().match(/^(.*\S)\s*=\s*([^=]+)$/)?.slice(1));
    const wrong = lines[pairs.indexOf(undefined)];
    target.setCustomValidity(wrong ? `“${wrong}” needs a variable, “=” and a unit.` : "");
    if (!wrong) definition.units = Object.fromEntries(pairs);
  }
  const text = Object.entries(definition.units ?? {}).map((pair) => pair.join(" = "));
  const look = { rows: 2, spellcheck: "false", placeholder: "disk_write = B/s" };
  return field(
    "Units",
    element("textarea", { ...look, oninput }, text.join("\n")),
    "A line for each variable. B, B/s, s and ratio are scaled, and any other is shown as it is.",
  );
}

export function silenceField(definition) {
  const box = element("input", {
    type: "checkbox",
    checked: definition.notify_silence,
    oninput: () => (definition.notify_silence = box.checked),
  });
  return element("label", {}, box, " Notify when data stops, as when an exporter dies");
}

/** The draft that Back or a reload returned to, or else `fresh`. `keep` stores it for them. */
export function draftOf(fresh) {
  const definition = history.state?.definition ?? fresh;
  return [definition, () => history.replaceState({ ...history.state, definition }, "")];
}
