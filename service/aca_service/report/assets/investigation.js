// An investigation's finding: the likeliest origin beside the symptom, and then the rest.

import { element } from "./dom.js";
import { percent, whole } from "./format.js";
import { curveChart, curveKey } from "./investigation-chart.js";
import { clockText } from "./times.js";

/**
 * The parts of the document that are drawn. analysis/investigation/schemas.py describes them.
 * @typedef {{kind: "size" | "timing" | "likeness" | "calls", text: string}} Reason
 * @typedef {{group: string, score: number, began: string | null, reasons: Reason[],
 *   variables: string[], path: string[]}} Origin
 * @typedef {{variable: string, unit: string, values: (number | null)[], low: number | null,
 *   high: number | null}} Curve
 * @typedef {{headline: string, explanation: string, suspect: string | null, basis: string,
 *   stands_out: boolean, at: string | null, start: string, end: string, symptom: string | null,
 *   origins: Origin[], closest: Origin[], times: string[], curves: Curve[], warnings: string[],
 *   components: {sentence: string, n_variables: number, variables: string[]}[],
 *   annotations: {time: string, text: string, is_suspect: boolean}[]}} Finding
 */

const REASON_TITLES = { size: "Size", timing: "Timing", likeness: "Likeness", calls: "Calls" };
const LEADING_CHARTS = 4;

/**
 * It needs base.css and investigation.css.
 * @param {Finding} finding
 * @returns {HTMLElement}
 */
export function investigationView(finding) {
  const [first, ...rest] = finding.origins;
  return element(
    "article",
    { class: "investigation" },
    element(
      "header",
      {},
      element("h1", {}, finding.headline),
      element("p", { class: "lead" }, finding.explanation),
      finding.suspect &&
        element("p", { class: "suspect" }, element("strong", {}, "Suspect: "), finding.suspect),
      finding.warnings.length > 0 && warningList(finding.warnings),
    ),
    first ? evidencePanel(finding, first) : quietPanel(finding),
    rest.length > 0 && findingPanel("Next most likely", rest.map(originRow(finding))),
    callsPanel(finding.origins),
    finding.components.length > 0 && componentsPanel(finding),
    element(
      "p",
      { class: "note" },
      finding.basis,
      first && " These are likely origins, not proof.",
    ),
  );
}

/** @param {string} title @param {unknown[]} parts */
const findingPanel = (title, ...parts) =>
  element("section", { class: "panel" }, element("h2", {}, title), parts);

/** @param {string[]} warnings */
const warningList = (warnings) =>
  element(
    "div",
    { class: "warnings" },
    warnings.map((text) => element("p", {}, text)),
  );

/** @param {Reason[]} reasons */
const reasonList = (reasons) =>
  element(
    "dl",
    { class: "reasons" },
    reasons.map(({ kind, text }) => [
      element("dt", {}, REASON_TITLES[kind]),
      element("dd", {}, text),
    ]),
  );

/** The symptom is drawn second, beside the first of `names`.
 * @param {Finding} finding @param {string[]} names @param {string} role */
function besideSymptom(finding, names, role) {
  const [lead, ...others] = names;
  const shown = [...new Set([lead, finding.symptom, ...others])].filter((name) => name != null);
  return element(
    "div",
    { class: "curves leading" },
    shown
      .slice(0, LEADING_CHARTS)
      .map((name) => curveChart(finding, name, name === finding.symptom ? "Symptom" : role)),
  );
}

/** @param {Finding} finding @param {Origin} origin */
const evidencePanel = (finding, origin) =>
  findingPanel(
    `Why ${origin.group}`,
    reasonList(origin.reasons),
    besideSymptom(finding, origin.variables, "Origin"),
    curveKey(finding),
  );

/** @param {Finding} finding */
const quietPanel = (finding) =>
  findingPanel(
    "What came closest",
    besideSymptom(
      finding,
      finding.closest.flatMap(({ variables }) => variables.slice(0, 1)),
      "",
    ),
    curveKey(finding),
  );

/** @param {Finding} finding @returns {(origin: Origin, place: number) => HTMLElement} */
const originRow = (finding) => (origin, place) =>
  element(
    "div",
    { class: "origin-row" },
    element(
      "div",
      {},
      element(
        "h3",
        {},
        `${place + 2}. ${origin.group}`,
        element("span", {
          class: "evidence",
          style: `--share:${percent(origin.score)}`,
          title: `${percent(origin.score)} of the first's evidence`,
        }),
        origin.began && element("span", { class: "note" }, `from ${clockText(origin.began)}`),
      ),
      reasonList(origin.reasons),
    ),
    origin.variables.slice(0, 1).map((name) => curveChart(finding, name, "")),
  );

/** The first origin's path, and any other that is not a part of one already shown.
 * @param {Origin[]} origins */
function callsPanel(origins) {
  /** @type {string[][]} */
  const paths = [];
  for (const { group, path } of origins) {
    if (path.length > 1 && !paths.some((shown) => shown.includes(group))) paths.push(path);
  }
  /** @param {string} group @param {number} step */
  function stop(group, step) {
    const place = origins.findIndex((origin) => origin.group === group);
    const rank = place === 0 ? "likeliest origin" : place > 0 && `ranked ${place + 1}`;
    const note = [step === 0 && "symptom", rank].filter(Boolean).join(", ");
    const parts = [element("strong", {}, group), element("span", { class: "note" }, note)];
    return element("li", { class: place === 0 && "first" }, element("div", {}, parts));
  }
  const lists = paths.map((path) => element("ol", { class: "call-path" }, path.map(stop)));
  return paths.length > 0 && findingPanel("The path of calls", lists);
}

/** @param {Finding} finding */
const componentsPanel = (finding) =>
  findingPanel(
    "What moved together",
    finding.components.map(({ sentence, variables, n_variables: count }) =>
      element(
        "details",
        {},
        element("summary", {}, sentence),
        element(
          "div",
          { class: "curves" },
          variables.map((name) => curveChart(finding, name, "")),
        ),
        count > variables.length &&
          element("p", { class: "note" }, `And ${whole(count - variables.length)} more.`),
      ),
    ),
  );
