// An investigation's page, the list of them, and the link that an alert's template builds.

import { call, command, download, Problem, read } from "./api.js";
import { confirmed } from "./controls.js";
import { isActive } from "./job.js";
import {
  address,
  buttonLink,
  link,
  nameTab,
  note,
  offsetOf,
  pager,
  section,
  table,
  titleRow,
  widePage,
} from "./layout.js";
import { keepFresh, redraw, redrawCharts } from "./live.js";
import { alertText, attempt, busyText } from "./messages.js";
import { element, fill } from "./report/dom.js";
import { whole } from "./report/format.js";
import { investigationView } from "./report/investigation.js";
import { labelsText } from "./report/names.js";
import { agoText, listedTime } from "./report/times.js";

/**
 * investigations/schemas.py describes these.
 * @typedef {{labels: Record<string, string>, started_at: string, resolved_at: string | null}} Alert
 * @typedef {{id: string, status: string, error: string | null, scope: string, at: string | null,
 *   alert_name: string | null, headline: string | null, created_at: string}} Listed
 * @typedef {Listed & {request: object, alerts: Alert[], n_alerts: number,
 *   finding: import("./report/investigation.js").Finding | null}} Investigation
 * @typedef {{id: string, query: URLSearchParams}} Place
 */

const PAGE_SIZE = 50;

/** @param {string} id */
export const investigationAddress = (id) => `#/investigations/${id}`;

/** @param {HTMLElement} root @param {Place} place */
export const showInvestigation = (root, { id }) => follow(root, async () => id);

/**
 * The newest investigation of the alert that has the query's `fingerprint`, `started` and labels.
 * @param {HTMLElement} root @param {Place} place
 */
export function showAlert(root, { query }) {
  const { fingerprint, started, ...labels } = Object.fromEntries(query);
  const label = Object.entries(labels)
    .filter(([, value]) => value)
    .map((pair) => pair.join("="));
  // With nothing to match, the newest investigation of some other alert would pass for this one's.
  if (!fingerprint && !label.length) {
    throw new Problem("This link names no alert. It needs a fingerprint or labels.", 404);
  }
  return follow(root, async () => {
    const page = await read("v1/investigations", { fingerprint, started, label, limit: 1 });
    return page.items[0]?.id;
  });
}

/** @param {HTMLElement} root @param {() => Promise<string | undefined>} findId */
async function follow(root, findId) {
  const [head, status, body] = [element("div"), element("div"), element("div")];
  const alerts = element("div");
  let seconds = 3;

  async function load() {
    const id = await findId();
    if (!id) return redraw(body, noInvestigationYet());
    /** @type {Investigation} */
    const found = await read(`v1/investigations/${id}`);
    seconds = isActive(found) ? 1 : 30;
    nameTab(root, found.headline ?? "Investigation");
    const heading = () => titleRow(trail(found), tools(found, status));
    redrawCharts(head, [id, found.status, trail(found).textContent], heading, { keepZoom: false });
    redrawCharts(body, [id, found.status], () => outcome(found), { keepZoom: false });
    redraw(alerts, found.n_alerts > 0 && alertList(found));
  }

  await keepFresh(root, load, () => seconds);
  fill(root, widePage(head, status, body, alerts));
}

const noInvestigationYet = () =>
  element(
    "div",
    { class: "stack" },
    busyText("No investigation has this alert yet. This page shows it as soon as one does."),
    note("If none comes, check that Alertmanager routes the alert to this service."),
    link("#/investigations", "All investigations"),
  );

/** @param {Investigation} found */
function trail({ alert_name: name, at, scope }) {
  const alert = name && at && `${name} fired ${agoText(at)}`;
  const parts = [alert, scope].filter(Boolean).map((part) => ` · ${part}`);
  return note(link("#/investigations", "‹ Investigations"), parts);
}

/** @param {Investigation} found @param {HTMLElement} status */
function tools(found, status) {
  const path = `v1/investigations/${found.id}`;
  /** @param {string} text @param {() => Promise<unknown>} work */
  const button = (text, work) =>
    element("button", { class: "small", onclick: () => attempt(status, "Working…", work) }, text);
  async function again() {
    location.assign(investigationAddress((await command("v1/investigations", found.request)).id));
  }
  async function remove() {
    if (!(await confirmed("Delete this investigation?", "This can’t be undone.", "Delete"))) return;
    await call("DELETE", path);
    location.assign("#/investigations");
  }
  if (isActive(found)) return button("Cancel", () => command(`v1/jobs/${found.id}/cancel`));
  const save = () => download(`${path}/report`, `${found.id}.html`);
  return [
    found.finding && button("Download for a ticket", save),
    button("Run again", again),
    button("Delete", remove),
  ];
}

/** @param {Investigation} found */
function outcome({ finding, status, error }) {
  if (finding) return investigationView(finding);
  if (status === "queued") return busyText("Waiting for the newest samples, and for a worker…");
  if (status === "running") return busyText("Investigating…");
  return alertText(error ?? "The investigation was cancelled.");
}

/** @param {Investigation} found */
function alertList({ alerts, n_alerts: count }) {
  /** @type {Record<string, (alert: Alert) => unknown>} */
  const columns = {
    Alert: ({ labels }) => labels.alertname,
    Fired: (alert) => listedTime(alert.started_at),
    Resolved: (alert) => alert.resolved_at && listedTime(alert.resolved_at),
    Labels: ({ labels: { alertname: _, ...rest } }) => labelsText(rest),
  };
  const rest = count > alerts.length && note(`And ${whole(count - alerts.length)} more.`);
  return section("Its alerts", table(alerts, columns, null), rest);
}

/** @param {HTMLElement} root @param {Place} place */
export async function showInvestigations(root, { query }) {
  /** @type {Record<string, (each: Listed) => unknown>} */
  const columns = {
    Finding: ({ id, headline, status }) =>
      link(
        investigationAddress(id),
        element("span", { class: status === "failed" && "failed" }, headline ?? status),
      ),
    Alert: (each) => each.alert_name,
    About: (each) => listedTime(each.at ?? each.created_at),
    Scope: (each) => each.scope,
  };
  const body = element("div", { class: "stack" });
  let isBusy = false;
  async function load() {
    const page = await read("v1/investigations", { limit: PAGE_SIZE, offset: offsetOf(query) });
    isBusy = page.items.some(isActive);
    /** @param {number} from */
    const hrefFrom = (from) => address("investigations", { from });
    const none = "There are none yet. Start one here, from an incident, or from Alertmanager.";
    const rows = [table(page.items, columns, null), pager(page, hrefFrom)];
    redraw(body, page.total ? rows : element("p", {}, none));
  }
  await keepFresh(root, load, () => (isBusy ? 2 : 10));
  const start = buttonLink("#/investigate", "New investigation");
  fill(root, widePage(titleRow(element("h1", {}, "Investigations"), start), body));
}
