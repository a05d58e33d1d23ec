// Searching Prometheus' metrics, for a query that is fit to watch.

import { read } from "../api.js";
import { field } from "../controls.js";
import { note } from "../layout.js";
import { problemText } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { clipped } from "../report/format.js";
import { noPrometheus } from "./suggestions.js";

/**
 * @typedef {object} Metric
 * @property {string} metric
 * @property {string} measure
 * @property {string | null} help
 * @property {string} name
 * @property {string} query
 * @property {string | null} unit
 */
/** @typedef {{items: Metric[], warnings: string[], notices: {code: string}[]}} Found */

const TYPING_MILLISECONDS = 250;

/**
 * `labels` gives those that a query must keep.
 * @param {() => string[]} labels @param {(metric: Metric) => void} onpick
 */
export function metricPicker(labels, onpick) {
  const results = element("div", { class: "stack close", "aria-live": "polite" });
  const input = element("input", { type: "search", placeholder: "http requests" });
  const help = "Type a few words, and choose a result to add its query.";
  const picker = element(
    "div",
    { class: "stack close" },
    field("Find in Prometheus", input, help),
    results,
  );
  let timer = 0;

  async function search() {
    const words = input.value.trim();
    try {
      /** @type {Found} */
      const found = await read("v1/metric-suggestions", { q: words, by: labels() });
      if (found.notices.some(({ code }) => code === "no_prometheus")) {
        fill(picker, noPrometheus("Until then, a monitor can only watch pushed points."));
      } else if (words === input.value.trim()) {
        const rest = found.warnings.map((warning) => note(warning));
        const isEmpty = !found.items.length && !rest.length;
        const none = words && isEmpty && note("No name has all those words.");
        fill(results, found.items.map(choice), none || null, rest);
      }
    } catch (error) {
      if (words === input.value.trim()) fill(results, problemText(error));
    }
  }

  /** @param {Metric} metric */
  function choice(metric) {
    function onclick() {
      input.value = "";
      fill(results);
      input.focus();
      onpick(metric);
    }
    const about = [`Its ${metric.measure}.`, metric.help && clipped(metric.help, 140)];
    return element(
      "div",
      { class: "actions" },
      element("button", { type: "button", onclick }, metric.metric),
      element("span", { class: "note" }, about.filter(Boolean).join(" ")),
    );
  }

  input.addEventListener("input", (/** @type {Event} */ event) => {
    // A search changes nothing in the form around it.
    event.stopPropagation();
    clearTimeout(timer);
    timer = setTimeout(search, TYPING_MILLISECONDS);
  });
  // Enter would submit that form.
  input.addEventListener("keydown", (/** @type {KeyboardEvent} */ event) => {
    if (event.key === "Enter") event.preventDefault();
  });
  search();
  return picker;
}
