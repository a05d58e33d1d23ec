// Axes on which one far row can't squash the others.

import { short } from "./format.js";
import { multipleFor, multiplesOf, quantityText, withUnit } from "./units.js";

// Up to this many half-widths of the normal rows, a plain axis still shows them well.
const FAR = 7;
const LINEAR_MARGIN = 1.15;

/** A double logarithm, for 1 to `largest`. It is flatter when that is vast, and so tames 1e250. */
function compressor(largest) {
  const softness = largest > 1e6 ? 0.6 : 2;
  return (logarithm) => 1 + softness * Math.log1p(logarithm / softness);
}

export function extent(values) {
  return values.reduce(
    ([low, high], v) => [Math.min(low, v), Math.max(high, v)],
    [Infinity, -Infinity],
  );
}

/** The middle and half-width of the range that holds nearly all the normal rows. */
function bulkOf(normal, all) {
  const sorted = Float64Array.from(normal).sort();
  const skip = Math.floor(0.005 * sorted.length);
  const [low, high] = sorted.length ? [sorted[skip], sorted.at(-1 - skip)] : [0, 0];
  const middle = low / 2 + high / 2;
  const gaps = all.map((value) => Math.abs(value - middle)).filter((gap) => gap > 0);
  const half = high > low ? (high / 2 - low / 2) * LINEAR_MARGIN : extent(gaps)[0];
  return { middle, half: Number.isFinite(half) ? half : 1 };
}

/** `place` maps a value to the plot, `layout` is Plotly's, and `shaded` the compressed ranges. */
export function valueAxis(normal, all, mayCompress) {
  const { middle, half } = bulkOf(normal, all);
  const [low, high] = extent(all);
  const reach = Math.max(high - middle, middle - low) / half;
  const isFar = reach > FAR;
  if (!isFar || !mayCompress) {
    return {
      isFar,
      place: (value) => value,
      shaded: [],
      layout: { range: padded(low, high), nticks: 7 },
    };
  }
  // Linear over the normal rows, and compressed beyond them.
  const compress = compressor(reach);
  const place = (value) => {
    const offset = value - middle;
    if (Math.abs(offset) <= half) return offset / half;
    const logarithm = Math.log(Math.abs(offset)) - Math.log(half);
    return Math.sign(offset) * compress(logarithm);
  };
  const range = padded(place(low), place(high));
  const shaded = [
    [range[0], -1],
    [1, range[1]],
  ].filter(([from, to]) => from < to);
  const ticks = roundValues(half, Math.max(Math.abs(low), Math.abs(high)));
  return {
    isFar,
    place,
    shaded,
    layout: spacedTicks([0, ...ticks.flatMap((v) => [v, -v])], place, range),
  };
}

/** Scores: linear up to the threshold, and compressed above it. */
export function scoreAxis(scores) {
  const top = Math.max(1.1, extent(scores)[1]);
  const compress = compressor(top);
  const place = (score) => (score <= 1 ? score : compress(Math.log(score)));
  const range = padded(0, place(top));
  const ticks = [1, 0, 2, ...roundValues(10, top), 0.5];
  return {
    isScore: true,
    title: "Score",
    value: (point) => point.score,
    place,
    shaded: [],
    layout: spacedTicks(ticks, place, range),
  };
}

/** Each of `ticks` has a `value` and a `text`, round in the unit shown. An unknown unit is left to the title. */
export function linearAxis(levels, unit, mostTicks = 5.5) {
  const [low, high] = levels.length ? extent(levels) : [0, 1];
  const margin = high > low ? 0 : Math.abs(low) / 10;
  const range = padded(low - margin, high + margin);
  const known = multiplesOf(unit) && unit;
  const [size, name] = multipleFor(Math.max(-low, high), known);
  const least = (range[1] - range[0]) / size / mostTicks;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(range[0] / size / step);
  const values = [0, 1, 2, 3, 4, 5]
    .map((k) => (first + k) * step)
    .filter((value) => value * size <= range[1]);
  const largest = Math.max(step, ...values.map(Math.abs));
  const digits = Math.floor(Math.log10(largest)) - Math.floor(Math.log10(step)) + 1;
  function text(value, k) {
    if (digits <= 5) return value ? withUnit(tickText(value, largest, digits), name) : "0";
    // A steady metric's ticks differ only in their last digits, so they count from the first.
    if (!k) return `≈${withUnit(tickText(value, largest, 3), name)}`;
    return `+${known ? quantityText(k * step * size, unit) : tickText(k * step, 5 * step, 2)}`;
  }
  const ticks = values.map((value, k) => ({ value: value * size, text: text(value, k) }));
  return { place: (value) => value, range, ticks };
}

/** Such as 1.5M, narrow enough for a phone's margin. */
function tickText(value, largest, digits) {
  if (largest < 1e4 || largest >= 1e15) return short(value, digits || 1);
  const compact = { notation: "compact", maximumSignificantDigits: digits };
  return value.toLocaleString("en-US", compact).replace("B", "G");
}

function padded(low, high) {
  const margin = 0.06 * (high - low) || 1;
  return [low - margin, high + margin];
}

/** Powers of ten first, since the earlier of two crowded ticks is the one kept. */
function roundValues(smallest, largest) {
  const powers = [];
  for (let k = Math.floor(Math.log10(smallest)) - 1; k <= Math.log10(largest) + 1; k++) {
    powers.push(Number(`1e${k}`));
  }
  return [1, 5, 2].flatMap((step) => powers.map((power) => step * power));
}

function spacedTicks(candidates, place, range) {
  const room = (range[1] - range[0]) / 8;
  const kept = [];
  for (const value of candidates) {
    const at = place(value);
    const fits = at >= range[0] && at <= range[1];
    if (fits && kept.every((other) => Math.abs(place(other) - at) >= room)) kept.push(value);
  }
  const label = (value) =>
    Math.abs(value) >= 1e5 ? value.toExponential(0).replace("+", "") : short(value);
  return {
    range,
    values: kept,
    tickvals: kept.map(place),
    ticktext: kept.map(label),
    tickangle: 0,
  };
}
