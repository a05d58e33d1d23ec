// Long names of series, cut down to the parts that tell them apart.

import { clipped } from "./format.js";

const LABELLED = /^([^{]*)\{(.*)\}$/s;
const LABEL = /(?:[^,"]|"(?:[^"\\]|\\.)*")+/gs;
const WORD = /[\p{L}\p{N}]+[^\p{L}\p{N}]*|[^\p{L}\p{N}]+/gu;

export const labelsText = (labels) =>
  Object.entries(labels ?? {})
    .map(([name, value]) => `${name}=${value}`)
    .join(", ");

/** A Map from each name to one of about `length` characters at most. No two become the same. */
export function shortNames(names, length) {
  const plain = withoutSharedLabels(names, length);
  const words = plain.map((name) => name.match(WORD) ?? []);
  const uses = tally(words.flatMap((own) => [...new Set(own)]));
  const cut = words.map((own) => rarestWords(own, uses, length));
  const copies = tally(cut);
  return new Map(names.map((name, k) => [name, copies.get(cut[k]) > 1 ? plain[k] : cut[k]]));
}

/** As a sentence writes a variable that was given a unit: with spaces, outside its labels. */
export const spacedName = (name) =>
  name.replace(/^[^{]*/, (own) => own.replaceAll("_", " ").trim());

/** A sentence with the names in it replaced as `shortNames` says. */
export function withShortNames(text, names) {
  const changed = [...names]
    .filter(([name, brief]) => name !== brief)
    .flatMap((pair) => [pair, pair.map(spacedName)]);
  changed.sort(([a], [b]) => b.length - a.length);
  return changed.reduce((done, [name, brief]) => done.replaceAll(name, () => brief), text);
}

function tally(items) {
  const counts = new Map();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}

/** A label that has the same value wherever it occurs tells no series from another. */
function withoutSharedLabels(names, length) {
  const parsed = names.map((name) => {
    const [, metric, inside] = name.match(LABELLED) ?? [];
    return { name, metric, labels: inside?.match(LABEL)?.map((label) => label.trim()) ?? [] };
  });
  const keyOf = (label) => label.split("=")[0];
  const values = tally([...new Set(parsed.flatMap(({ labels }) => labels))].map(keyOf));
  const plain = parsed.map(({ name, metric, labels }) => {
    const own = labels.filter((label) => values.get(keyOf(label)) > 1);
    if (name.length <= length || own.length === labels.length) return name;
    return `${metric}{${own.join(",") || "…"}}`;
  });
  const copies = tally(plain);
  return plain.map((name, k) => (copies.get(name) > 1 ? names[k] : name));
}

/** Leaves out the words that most names have, and among equals those nearest the middle. */
function rarestWords(words, uses, length) {
  const fromMiddle = (k) => Math.abs(k - (words.length - 1) / 2);
  const order = [...words.keys()].sort(
    (a, b) => uses.get(words[b]) - uses.get(words[a]) || fromMiddle(a) - fromMiddle(b),
  );
  const kept = [...words];
  const text = () => kept.join("").replace(/…+/g, "…");
  for (const k of order.slice(0, -1)) {
    if (text().length <= length) break;
    kept[k] = "…";
  }
  return clipped(text(), length);
}
