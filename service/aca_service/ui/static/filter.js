// A list's search, time filter and menus. They are kept in the address, so a link shows the same.

import { menu } from "./controls.js";
import { address } from "./layout.js";
import { element } from "./report/dom.js";
import { instant, wallText } from "./report/times.js";

/** @typedef {Record<string, string | null | undefined>} Query */
/** @typedef {{name: string, label: string, options: string[][]}} Menu Options are [value, text]. */

const TYPING_MILLISECONDS = 250;
const HOUR = 3_600_000;
const RECENT = [
  { name: "1h", text: "Last hour", length: HOUR },
  { name: "1d", text: "Last 24 hours", length: 24 * HOUR },
  { name: "7d", text: "Last 7 days", length: 7 * 24 * HOUR },
  { name: "30d", text: "Last 30 days", length: 30 * 24 * HOUR },
];

/** @type {Menu} */
export const SEVERITY_MENU = {
  name: "severity",
  label: "Severity",
  options: [
    ["", "Any severity"],
    ["critical", "Critical"],
    ["warning", "Warning"],
  ],
};

/**
 * The view passes each new query to `follow`, and then refreshes. `asked()` gives the API's `q`,
 * `since`, `until` and each menu's value. `href` gives the present address with some changes.
 * @param {string} path @param {URLSearchParams} query @param {Menu[]} menus
 */
export function listFilter(path, query, menus = []) {
  /** @type {Query} */
  let chosen = {};
  let typing = 0;
  /** @param {Query} changes */
  const href = (changes) => address(path, { ...chosen, from: null, ...changes });
  // Replaced, so that Back leaves the list.
  /** @param {Query} changes */
  const go = (changes) => node.isConnected && location.replace(href(changes));

  const search = element("input", {
    type: "search",
    placeholder: "Search",
    maxlength: 200,
    "aria-label": `Search the ${path}`,
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(() => {
        typing = 0;
        go({ q: search.value });
      }, TYPING_MILLISECONDS);
    },
  });
  const selects = menus.map(({ name, label, options }) => {
    const select = menu(name, options, "");
    select.ariaLabel = label;
    select.onchange = () => go({ [name]: select.value });
    return select;
  });
  const recent = RECENT.map(({ name, text }) => [name, text]);
  const period = menu("last", [["", "Any time"], ...recent, ["between", "Between…"]], "");
  period.ariaLabel = "Time";
  period.onchange = () => {
    between.hidden = period.value !== "between";
    go({ last: between.hidden ? period.value : null, since: null, until: null });
  };
  const [since, until] = ["since", "until"].map((name) =>
    element("input", {
      type: "datetime-local",
      name,
      // A year that is half typed is no year to ask for.
      min: "1970-01-01T00:00",
      max: "9999-12-31T00:00",
      onchange: (/** @type {{target: HTMLInputElement}} */ { target }) =>
        target.validity.valid &&
        go({ [name]: target.value && new Date(target.value).toISOString() }),
    }),
  );
  const limits = [element("label", {}, "From ", since), element("label", {}, "to ", until)];
  const between = element("span", { class: "actions" }, limits);
  const node = element(
    "div",
    { class: "actions filter", role: "search" },
    search,
    selects,
    period,
    between,
  );

  /** A search that is being typed is left alone. @param {URLSearchParams} next */
  function follow(next) {
    chosen = Object.fromEntries(next);
    if (!typing) search.value = chosen.q ?? "";
    for (const select of selects) select.value = chosen[select.name] ?? "";
    for (const input of [since, until]) {
      const time = instant(chosen[input.name] ?? "");
      const text = Number.isFinite(time) ? wallText(time).slice(0, 16) : "";
      if (input.value !== text) input.value = text;
    }
    const isBetween = chosen.since || chosen.until || (period.value === "between" && !chosen.last);
    period.value = isBetween ? "between" : (lastOf(chosen)?.name ?? "");
    between.hidden = !isBetween;
  }

  /** @returns {Query} */
  function asked() {
    const last = lastOf(chosen);
    return {
      ...Object.fromEntries(menus.map(({ name }) => [name, chosen[name]])),
      q: chosen.q,
      since: last ? new Date(Date.now() - last.length).toISOString() : chosen.since,
      until: chosen.until,
    };
  }

  follow(query);
  return { node, follow, asked, href };
}

/** Exact times win over a recent period. @param {Query} chosen */
const lastOf = ({ last, since, until }) =>
  since || until ? undefined : RECENT.find(({ name }) => name === last);
