// The lists of models, monitors and jobs.

import { read } from "./api.js";
import { KIND_NAMES, isActive, statusText } from "./job.js";
import { modelName } from "./model.js";
import { element, fill } from "./report/dom.js";
import { clipped, whole } from "./report/format.js";

const PAGE_SIZE = 50;
const REFRESH_MILLISECONDS = 2000;

const link = (href, text) => element("a", { href }, text);
const when = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const reportLink = (id) => id && link(`#/models/${id}`, "Report");
const jobStatus = (job) =>
  element("span", { class: job.status === "failed" && "failed" }, statusText(job));

export const showModels = list(
  "models",
  "Models",
  ["There are no models yet. ", "#/new", "Fit one"],
  {
    Model: (model) => link(`#/models/${model.id}`, modelName(model)),
    "In use": (model) => model.is_current && "yes",
    Rows: (model) => (model.n_rows ? whole(model.n_rows) : "imported"),
    Anomalies: (model) => model.n_rows > 0 && whole(model.n_anomalies),
    Made: (model) => when(model.created_at),
    Variables: (model) => clipped(model.variables.join(", "), 80),
  },
);

export const showMonitors = list(
  "monitors",
  "Monitors",
  ["A monitor watches Prometheus metrics. There are none yet. ", "docs", "Make one with the API"],
  {
    Monitor: (monitor) => monitor.name,
    Model: (monitor) => reportLink(monitor.model_id) ?? "none yet",
    Window: (monitor) => monitor.window,
    "Next refit": (monitor) => when(monitor.next_refit_at),
    Queries: (monitor) => clipped(Object.keys(monitor.queries).join(", "), 40),
    "Last fit": ({ last_job: job }) => job && [jobStatus(job), job.error && `: ${job.error}`],
  },
);

export const showJobs = list("jobs", "Jobs", ["There are no jobs yet. ", "#/new", "Start a fit"], {
  Job: (job) => link(`#/jobs/${job.id}`, job.id),
  Kind: (job) => [KIND_NAMES[job.kind], job.monitor && ` (${job.monitor})`],
  Status: jobStatus,
  Submitted: (job) => when(job.created_at),
  Outcome: (job) => job.error ?? reportLink(job.model_id),
});

/** A view of a paged list. `columns` maps each heading to what makes its cells. */
function list(section, title, [emptyText, ...emptyLink], columns) {
  return async (root, { query }) => {
    const offset = Math.max(0, Number.parseInt(query.get("from")) || 0);
    for (;;) {
      const page = await read(`v1/${section}`, { limit: PAGE_SIZE, offset });
      // Redrawing would take the focus from a link.
      if (!root.contains(document.activeElement)) {
        const body = page.total
          ? [table(page.items, columns), pager(section, page)]
          : element("p", {}, emptyText, link(...emptyLink), ".");
        fill(root, element("div", { class: "page wide" }, element("h1", {}, title), body));
      }
      if (!page.items.some((item) => isActive(item.last_job ?? item))) return;
      await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
      if (!root.isConnected) return;
    }
  };
}

function table(items, columns) {
  const head = element(
    "tr",
    {},
    Object.keys(columns).map((heading) => element("th", { scope: "col" }, heading)),
  );
  const rows = items.map((item) =>
    element(
      "tr",
      {},
      Object.values(columns).map((cell) => element("td", {}, cell(item))),
    ),
  );
  return element(
    "div",
    { class: "panel scrolls" },
    element("table", { class: "list" }, element("thead", {}, head), element("tbody", {}, rows)),
  );
}

function pager(section, { items, total, offset }) {
  if (items.length === total) return null;
  const turn = (text, from) => link(`#/${section}?from=${Math.max(0, from)}`, text);
  return element(
    "p",
    { class: "actions" },
    offset > 0 && turn("Previous", offset - PAGE_SIZE),
    items.length > 0 &&
      element(
        "span",
        { class: "quiet" },
        `${whole(offset + 1)} to ${whole(offset + items.length)} of ${whole(total)}`,
      ),
    offset + items.length < total && turn("Next", offset + PAGE_SIZE),
  );
}
