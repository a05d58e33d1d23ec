// Starting an investigation: from a form, or at once from a link that names a monitor.

import { command, read, sendFile } from "./api.js";
import { field, form, menu } from "./controls.js";
import { investigationAddress } from "./investigations.js";
import { actions, address, note } from "./layout.js";
import { attempt } from "./messages.js";
import { element, fill } from "./report/dom.js";
import { instant, zoneText } from "./report/times.js";

/** @typedef {Record<string, string>} Entries */

const LONGEST_SPAN = 30 * 60_000;

/**
 * The link that investigates a span of a monitor, such as an incident's or a situation's.
 * Its beginning tells most of where a fault began, so a long span is cut short.
 * An incident also gives the symptom.
 * @param {{monitor: string, start: string, end: string | null, labels?: Entries,
 *   variables?: {variable: string}[]}} span
 */
export function investigateAddress({ monitor, start, end, labels = {}, variables = [] }) {
  const symptom = variables[0] && seriesName(variables[0].variable, labels);
  const last = Math.min(end ? instant(end) : Infinity, instant(start) + LONGEST_SPAN);
  return address("investigate", { monitor, at: start, end: new Date(last).toISOString(), symptom });
}

/** @param {string} variable @param {Entries} labels */
function seriesName(variable, labels) {
  const [, metric = variable, own] = variable.match(/^([^{]*)\{(.*")\}$/s) ?? [];
  const pairs = Object.entries(labels)
    .filter(([, value]) => value)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const inside = [...pairs, own].filter(Boolean).join(",");
  return inside ? `${metric}{${inside}}` : metric;
}

/** @param {HTMLElement} root @param {{query: URLSearchParams}} place */
export async function showInvestigate(root, { query }) {
  const { monitor, at, start, end, symptom } = Object.fromEntries(query);
  if (!monitor) return showForm(root);
  const asked = { monitors: query.getAll("monitor"), at, start, end, symptom };
  const job = await command("v1/investigations", asked);
  // Replaced, so that Back doesn't start another.
  if (root.isConnected) location.replace(investigationAddress(job.id));
}

/** @param {HTMLElement} root */
async function showForm(root) {
  /** @type {{items: {name: string}[]}} */
  const { items } = await read("v1/monitors", { limit: 1000 });
  const scopes = [
    ["selector", "A Prometheus selector"],
    ["file", "A file"],
    ...items.map(({ name }) => [`monitor:${name}`, `The monitor ${name}`]),
  ];
  /** @param {string} name @param {string} placeholder */
  const text = (name, placeholder) => element("input", { type: "text", name, placeholder });
  const scope = menu("scope", scopes, "selector");
  const file = element("input", { type: "file" });
  const slot = element("div");
  const selector = text("selector", '{namespace="shop"}');
  selector.required = file.required = true;
  const inputs = new Map([
    ["selector", field("Selector", selector, "Counters become rates, and histograms means.")],
    ["file", field("File", file, "Any table with times. It is stored as a dataset.")],
  ]);
  const showInput = () => fill(slot, inputs.get(scope.value));
  scope.addEventListener("change", showInput);
  showInput();
  const status = element("div");

  /** @param {Entries} entries */
  const submit = (entries) =>
    attempt(status, "Starting…", async () => {
      const asked = { ...questionOf(entries), ...(await sourceOf(entries, file.files[0])) };
      const job = await command("v1/investigations", asked);
      if (root.isConnected) location.assign(investigationAddress(job.id));
    });
  const calls = element("textarea", { name: "calls", rows: 2, placeholder: "web cart\ncart db" });
  const time = element("input", { type: "datetime-local", name: "at", max: "9999-12-31T00:00" });
  const fields = [
    field("When the alert fired", time, `${zoneText()}. Empty: the newest data.`),
    field("Symptom", text("symptom", 'latency{service="web"}'), "The series that alerted."),
    field("Label that names a service", text("by", "service"), "Empty: found by its name."),
  ];
  fill(
    root,
    element(
      "div",
      { class: "page" },
      element("h1", {}, "New investigation"),
      note("It finds when a change began, and ranks the services in which it may have started."),
      form(
        submit,
        field("Search", scope, null),
        slot,
        element("div", { class: "fields" }, fields),
        field("Calls", calls, "A caller and its callee on each line, or one PromQL query."),
        actions(element("button", { class: "primary" }, "Investigate")),
        status,
      ),
    ),
  );
}

/** @param {Entries} entries @param {File} file */
async function sourceOf({ scope = "", selector }, file) {
  if (scope === "selector") return { selector };
  if (scope === "file") return { dataset_id: (await sendFile("v1/datasets", file, {})).id };
  return { monitors: [scope.replace("monitor:", "")] };
}

/** @param {Entries} entries */
function questionOf({ at, symptom, by, calls = "" }) {
  const lines = calls.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => line.trim().split(/\s*(?:->|→|,)\s*|\s+/));
  const isQuery = /[({[]/.test(calls) || (pairs.length === 1 && pairs[0]?.length === 1);
  return {
    at: at ? new Date(at).toISOString() : null,
    symptom: symptom?.trim() || null,
    by: by?.trim() || null,
    ...(isQuery ? { calls_query: calls } : { calls: pairs }),
  };
}
