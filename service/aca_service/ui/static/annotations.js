// Deploys and other changes, marked on the charts of incidents and entities.

import { read } from "./api.js";
import { EDGE, TimeScale } from "./report/chart.js";
import { element } from "./report/dom.js";
import { instant, timeText } from "./report/times.js";

/** @typedef {{id: string, time: string, text: string, labels: Record<string, string>}} Annotation */
/** @typedef {{times: string[]}} Series */

const MOST_READ = 500;
const MOST_MARKED = 12;

/**
 * The latest within a series, oldest first, but for those whose labels name another entity.
 * @param {Series} series @param {Record<string, string>} labels @returns {Promise<Annotation[]>}
 */
export async function annotationsOn({ times }, labels) {
  if (!times.length) return [];
  /** @type {{items: Annotation[]}} */
  const page = await read("v1/annotations", {
    since: times[0],
    until: times.at(-1),
    limit: MOST_READ,
  });
  /** @param {Annotation} each */
  const applies = (each) =>
    Object.entries(each.labels).every(([name, value]) => (labels[name] ?? value) === value);
  return page.items.filter(applies).slice(0, MOST_MARKED).reverse();
}

/**
 * Marks them on each chart in `view`, and lists them above the charts.
 * @param {HTMLElement} view @param {Series} series @param {Annotation[]} annotations
 */
export function annotated(view, series, annotations) {
  const key = view.querySelector(".chart-key");
  if (!key || !annotations.length) return view;
  const [first = 0, last = 1] = new TimeScale(series.times).whole;
  /** @param {Annotation} annotation @param {number} k */
  function mark({ time, text }, k) {
    const part = (instant(time) - first) / (last - first);
    const style = `left:calc(${EDGE.left}px + ${part} * (100% - ${EDGE.left + EDGE.right}px))`;
    return element("div", { class: "change", style }, element("b", { title: text }, `${k + 1}`));
  }
  function markCharts() {
    for (const chart of view.querySelectorAll(".chart:not(:has(.change))")) {
      chart.append(...annotations.map(mark));
    }
  }
  const entries = annotations.map(({ time, text }, k) =>
    element("span", {}, element("b", {}, `${k + 1}`), `${timeText(time)}: ${text}`),
  );
  key.after(element("p", { class: "curve-key note" }, entries));
  markCharts();
  // A click on "More metrics" adds charts.
  view.addEventListener("click", markCharts);
  return view;
}
