// An uploaded table with times, replayed as a monitor would have met it.

import { field, form, menu } from "../controls.js";
import { address, nameTab, titleRow, widePage } from "../layout.js";
import { element, fill } from "../report/dom.js";
import { trials } from "./backtest.js";
import { startsOf } from "./learning.js";
import {
  byField,
  changeFields,
  draftOf,
  pagingField,
  sensitivityField,
  timezoneField,
  unitsField,
} from "./tuning.js";

export async function showReplay(root, { id, query }) {
  const { usual, starts } = await startsOf(id);
  const [definition, keep] = draftOf({
    source: "push",
    dataset_id: id,
    by: query.getAll("by"),
    page_for: "situations",
    start: usual,
  });
  const title = `Replay of ${query.get("file") ?? id}`;
  const replay = trials();
  const run = () => replay.run(() => definition);
  const watch = () =>
    location.assign(
      address("new-monitor", { definition: JSON.stringify({ ...definition, start: undefined }) }),
    );

  const start = menu(null, starts, definition.start);
  start.addEventListener("input", () => (definition.start = start.value));
  const more = element(
    "details",
    {},
    element("summary", {}, "More settings"),
    element(
      "div",
      { class: "fields" },
      changeFields(definition),
      timezoneField(definition),
      unitsField(definition),
    ),
  );
  const sensitivity = sensitivityField(definition);
  const settings = form(
    run,
    element(
      "div",
      { class: "fields" },
      pagingField(definition, sensitivity),
      sensitivity,
      byField(definition, "Columns, such as host, with commas between."),
      field("Only learn from", start, "The rows after it are judged."),
    ),
    more,
  );
  settings.classList.add("panel");
  settings.addEventListener("input", keep);
  settings.addEventListener("change", () => settings.requestSubmit());
  nameTab(root, title);
  fill(
    root,
    widePage(
      titleRow(
        element("h1", {}, title),
        element("button", { onclick: watch }, "Make a monitor of it"),
      ),
      settings,
      replay.node,
    ),
  );
  if (replay.hasRun()) replay.resume();
  else run();
}
