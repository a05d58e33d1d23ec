// Views that refresh themselves, and say so when they can't.

import { Problem } from "./api.js";
import { element, fill } from "./report/dom.js";
import { timeText } from "./report/times.js";

const PATIENCE_MILLISECONDS = 15_000;
const FOCUSABLE = "a, button, input, select, summary";

/**
 * Runs `refresh` now, and again every `seconds()` while `root` is shown. A first failure is thrown.
 * Returns a function that refreshes at once.
 */
export async function keepFresh(root, refresh, seconds = () => 10) {
  const banner = element("p", { class: "problem stale", role: "alert" });
  let refreshedAt;
  let timer;
  let turn = Promise.resolve();

  function succeed() {
    refreshedAt = Date.now();
    banner.remove();
    schedule();
  }

  function warn(reason) {
    banner.textContent = `Out of date: this is how things stood at ${timeText(refreshedAt)}. ${reason}`;
    if (!banner.isConnected) root.prepend(banner);
  }

  function fail(error) {
    if (!(error instanceof Problem)) console.error(error);
    warn(error.message);
    // Asking again would reopen the key dialog that the user has just closed.
    if (error.status !== 401) schedule();
  }

  async function refreshInTime() {
    const watchdog = setTimeout(warn, PATIENCE_MILLISECONDS, "The server is slow to answer.");
    await refresh().then(succeed, fail);
    clearTimeout(watchdog);
  }

  function schedule() {
    clearTimeout(timer);
    timer = setTimeout(again, 1000 * seconds());
  }

  // In turn, so that an older answer never overwrites a newer one.
  const again = () => (turn = turn.then(() => root.isConnected && refreshInTime()));

  await refresh();
  succeed();
  return again;
}

/** Fills `slot`, leaving a selection alone if nothing changed, and the keyboard's place always. */
export function redraw(slot, ...children) {
  const next = fill(slot.cloneNode(false), children);
  if (!next.isEqualNode(slot)) replace(slot, () => [...next.childNodes]);
}

function replace(slot, draw) {
  const focused = slot.contains(document.activeElement) && identity(document.activeElement);
  fill(slot, draw());
  if (!focused) return;
  const same = [...slot.querySelectorAll(FOCUSABLE)].find((node) => identity(node) === focused);
  same?.focus({ preventScroll: true });
}

const identity = (node) =>
  node.dataset.key ?? node.getAttribute("href") ?? node.ariaLabel ?? node.textContent;

const drawnFrom = new WeakMap();

/** Charts hold more than their markup, so `draw` runs only if `data` changed. */
export function redrawCharts(slot, data, draw, { keepZoom }) {
  const text = JSON.stringify(data);
  if (drawnFrom.get(slot) === text) return;
  if (keepZoom && slot.querySelector(".chart-key button:not([hidden])")) return;
  drawnFrom.set(slot, text);
  replace(slot, draw);
}
