// Carrying what was typed in a form over to a definition that someone has saved since.

/** @param {unknown} value @returns {value is Record<string, unknown>} */
const isMapping = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** @param {unknown} a @param {unknown} b */
const isSame = (a, b) => JSON.stringify(a ?? null) === JSON.stringify(b ?? null);

/**
 * `newer`, with each change that `typed` has made to `opened`. A mapping merges by its keys.
 * @param {unknown} opened
 * @param {unknown} typed
 * @param {unknown} newer
 * @returns {unknown}
 */
export function merged(opened, typed, newer) {
  if (!(isMapping(opened) && isMapping(typed) && isMapping(newer))) {
    return isSame(opened, typed) ? newer : typed;
  }
  const pairs = Object.keys({ ...newer, ...typed }).map((key) => [
    key,
    merged(opened[key], typed[key], newer[key]),
  ]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}
