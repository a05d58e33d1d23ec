// Deploys and other changes, for the charts of incidents and entities.

import { read } from "./api.js";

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
    Object.entries(each.labels).every(
      ([name, value]) => !Object.hasOwn(labels, name) || labels[name] === value,
    );
  return page.items.filter(applies).slice(0, MOST_MARKED).reverse();
}
