// Ready-made monitors: what Prometheus holds, with one click to watch it.

import { command, read } from "../api.js";
import { actions, address, buttonLink, link, nameTab, note, titleRow } from "../layout.js";
import { redraw } from "../live.js";
import { attempt, busyText, problemText, warningList } from "../messages.js";
import { element, fill } from "../report/dom.js";
import { monitorAddress } from "./states.js";

/**
 * @typedef {object} Suggestion
 * @property {string} title
 * @property {number} n_entities
 * @property {string[]} left_out
 * @property {string | null} watched_by
 * @property {string[]} unwatched
 * @property {{name: string, step: string, queries: Record<string, string>}} definition
 */
/** @typedef {{items: Suggestion[], warnings: string[], notices: {code: string}[]}} Found */

const FIRST_PAUSE_SECONDS = 2;
const LONGEST_PAUSE_SECONDS = 15;

/** @param {HTMLElement} root */
export function showSuggestions(root) {
  nameTab(root, "Ready-made monitors");
  const title = element("h1", {}, "Ready-made monitors");
  const heading = titleRow(title, buttonLink("#/new-monitor", "New monitor"));
  fill(root, element("div", { class: "page" }, heading, suggestionList()));
}

/** It fills itself, so that a slow Prometheus holds up nothing else on the page. */
export function suggestionList() {
  const slot = element("div", { class: "stack suggestions" }, busyText("Looking in Prometheus…"));

  let pause = FIRST_PAUSE_SECONDS;

  function lookAgain() {
    setTimeout(() => slot.isConnected && look(), 1000 * pause);
    pause = Math.min(pause + 1, LONGEST_PAUSE_SECONDS);
  }

  async function look() {
    /** @type {Found} */
    let found;
    try {
      found = await read("v1/monitor-suggestions");
    } catch (error) {
      const again = element("button", { onclick: look }, "Look again");
      fill(slot, problemText(error), actions(again));
      return;
    }
    const codes = found.notices.map(({ code }) => code);
    if (codes.includes("no_prometheus")) {
      fill(slot, noPrometheus("Then it offers monitors for the hosts and services that it finds."));
      return;
    }
    const isEarly = codes.includes("too_new");
    // Drawn again, an offer would lose the progress of its button.
    if (!slot.querySelector(".panel [role=status], .panel [role=alert]")) {
      const isEmpty = !found.items.length && !isEarly;
      redraw(slot, found.items.map(offer), warningList(found.warnings), isEmpty && nothingFound());
    }
    if (isEarly || !(codes.length || found.items.length)) lookAgain();
  }

  look();
  return slot;
}

/** @param {string} sequel */
export const noPrometheus = (sequel) =>
  element(
    "p",
    { class: "notice" },
    "No Prometheus is set. Start the service with its address in ",
    element("code", {}, "ACA_PROMETHEUS_URL"),
    `. ${sequel}`,
  );

const nothingFound = () =>
  element(
    "p",
    { class: "notice" },
    "Prometheus answers, but it has nothing from node_exporter, cAdvisor, OpenTelemetry, Micrometer, postgres_exporter or redis_exporter. A new monitor can watch any other metrics.",
  );

/** @param {string[]} names */
const inWords = (names) => names.join(", ").replaceAll("_", " ");

/** @param {Suggestion} suggestion */
function offer(suggestion) {
  const { title, n_entities: count, left_out: leftOut, definition } = suggestion;
  const { watched_by: watcher, unwatched } = suggestion;
  const absent =
    leftOut.length > 0 && note(`Left out, as Prometheus doesn’t have it: ${inWords(leftOut)}.`);
  if (watcher) {
    return element(
      "section",
      { class: "panel stack close" },
      element("h2", {}, `Found ${title}.`),
      element("p", {}, "Watched by the monitor ", link(monitorAddress(watcher), watcher), "."),
      unwatched.length > 0 &&
        note(`It lacks the offered ${inWords(unwatched)}. Delete it to take this offer again.`),
      absent,
    );
  }
  const status = element("div");
  const verb = count === 1 ? "Watch it" : "Watch them";
  const button = element("button", { class: "primary", onclick: watch }, verb);

  async function watch() {
    button.disabled = true;
    await attempt(status, "Making the monitor…", async () => {
      const made = await command("v1/monitors", definition);
      if (button.isConnected) location.assign(monitorAddress(made.name));
    });
    button.disabled = false;
  }

  const form = address("new-monitor", { definition: JSON.stringify(definition) });
  return element(
    "section",
    { class: "panel stack close" },
    element("h2", {}, `Found ${title}. ${verb}?`),
    element("p", {}, `Every ${definition.step}: ${inWords(Object.keys(definition.queries))}.`),
    absent,
    actions(button, link(form, "Review the queries first")),
    status,
  );
}
