// The overview while there is no monitor: what Prometheus holds, the demo, and both ways to begin.

import { command, read, sendFile } from "../api.js";
import { finished } from "../job.js";
import { actions, buttonLink, note } from "../layout.js";
import { attempt } from "../messages.js";
import { element } from "../report/dom.js";
import { showUpload } from "../upload.js";
import { suggestionList } from "./suggestions.js";

export function showWelcome(root) {
  const status = element("div");
  const start = element("button", { onclick }, "Start the demo");

  async function onclick() {
    start.disabled = true;
    await attempt(
      status,
      "Learning three weeks of three hosts… A new installation first compiles for a while.",
      async (isLatest) => {
        await makeDemo();
        if (isLatest()) dispatchEvent(new Event("restart"));
      },
    );
    start.disabled = false;
  }

  const introduction = [
    element("h1", {}, "What is abnormal, and why?"),
    suggestionList(),
    element(
      "section",
      { class: "panel stack" },
      element("h2", {}, "Watch live metrics"),
      element(
        "p",
        {},
        "There are no monitors yet. A monitor learns the daily and weekly rhythm of Prometheus queries or pushed points, and opens an incident when they leave it.",
      ),
      actions(start, buttonLink("#/new-monitor", "New monitor")),
      note(
        "The demo is a monitor of made-up hosts, with past incidents and a live one. It needs no Prometheus, and sends no alerts.",
      ),
      status,
    ),
  ];
  showUpload(root, { introduction });
}

/** `aca demo` makes the same calls. */
async function makeDemo() {
  const { monitor, history, points } = await read("examples/demo");
  const dataset = await sendFile("v1/datasets", history);
  const made = await command("v1/monitors", { ...monitor, dataset_id: dataset.id });
  await finished(made.last_job);
  await sendFile(`v1/monitors/${made.name}/points`, points, { top: 1 });
}
