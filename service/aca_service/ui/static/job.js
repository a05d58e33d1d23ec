// One job: its progress while it runs, and then its model or its error.

import { Problem, command, read } from "./api.js";
import { alertText, attempt } from "./messages.js";
import { element, fill } from "./report/dom.js";
import { percent } from "./report/format.js";

const WAIT_SECONDS = 0.5;

export const KIND_NAMES = {
  fit: "Fit",
  refit: "Refit",
  monitor_fit: "Monitor’s fit",
  score: "Scoring",
  backtest: "Backtest",
  investigation: "Investigation",
};

export const isActive = (job) => job.status === "queued" || job.status === "running";

export const statusText = (job) =>
  job.status === "running" ? `running, ${percent(job.progress)}` : job.status;

/** The job once it has succeeded, or as it stands when it is no longer wanted. */
export async function finished(job, progress = () => {}, isWanted = () => true) {
  while (isActive(job)) {
    if (!isWanted()) return job;
    if (job.progress) progress(job.progress);
    job = await read(`v1/jobs/${job.id}`, { wait: WAIT_SECONDS });
  }
  if (job.status !== "succeeded") throw new Problem(job.error ?? "The job was cancelled.");
  return job;
}

export async function showJob(root, { id, query }) {
  let job = await read(`v1/jobs/${id}`);
  const title = element("h1", { "aria-live": "polite" });
  const done = element("p", { class: "quiet" });
  const bar = element("progress", { max: 1, "aria-label": "Progress" });
  const status = element("div");
  const cancel = () => attempt(status, "Cancelling…", () => command(`v1/jobs/${id}/cancel`));
  const page = element(
    "div",
    { class: "page" },
    title,
    bar,
    done,
    element("p", {}, element("button", { onclick: cancel }, "Cancel")),
    status,
  );
  fill(root, page);

  while (isActive(job) && root.isConnected) {
    const text = `${KIND_NAMES[job.kind]} ${job.status}`;
    if (title.textContent !== text) title.textContent = text;
    bar.value = job.progress;
    done.textContent =
      job.status === "queued"
        ? "Waiting for a worker to take it."
        : `${percent(job.progress)} done. It goes on if you leave this page.`;
    job = await read(`v1/jobs/${id}`, { wait: WAIT_SECONDS });
  }
  if (!root.isConnected) return;
  const made = job.status === "succeeded" && addressOfOutcome(job, query);
  // Replaced, so that Back doesn't bounce off the finished job.
  if (made) return location.replace(made);
  title.textContent = `${KIND_NAMES[job.kind]} ${job.status}`;
  fill(
    page,
    title,
    outcome(job),
    element("p", {}, element("a", { href: "#/new" }, "Start a new fit")),
  );
}

function addressOfOutcome({ id, kind, model_id: model, monitor }, query) {
  if (kind === "backtest") return `#/backtests/${id}`;
  if (kind === "investigation") return `#/investigations/${id}`;
  if (kind !== "score" && model)
    return `#/models/${model}${query.has("example") ? "?example" : ""}`;
  return monitor && `#/monitors/${monitor}`;
}

function outcome(job) {
  if (job.status === "failed") return alertText(job.error);
  if (job.status === "cancelled") return element("p", {}, "Nothing that it made was kept.");
  if (job.kind !== "score") return element("p", {}, "Its model has since been deleted.");
  return element(
    "p",
    {},
    "Its results are at ",
    element("code", {}, `/v1/jobs/${job.id}/results`),
    ".",
  );
}
